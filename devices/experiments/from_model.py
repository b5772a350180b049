"""From an experiment's model to the run that the keeper can do: checked, in the rig's units, and planned."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import Any

from rootloop.core.algebra.transfer import TransferFunction
from rootloop.core.control.law import Actuator
from rootloop.core.control.pid import Pid
from rootloop.core.control.schedule import GainSchedule, ScheduleRow
from rootloop.core.errors import RootloopError
from rootloop.core.loop.curve_table import path_in_force
from rootloop.core.loop.rig import InputRange, Sensor
from rootloop.core.loop.running import running_loop
from rootloop.core.loop.scenario import Limit
from rootloop.core.loop.schedule_table import InverseDrive
from rootloop.core.loop.scheme_table import needs_others
from rootloop.core.loop.window_delay import averaged
from rootloop.core.loop.working_point import at_working_point
from rootloop.core.model.curve import Curve
from rootloop.core.model.model import Model
from rootloop.core.planning.plan import Plan, RigStart
from rootloop.core.planning.planner import CannotPlan, plan_profile
from rootloop.core.progress import Progress, no_progress
from rootloop.core.units import seconds_in
from rootloop.devices.drivers.driver import USUAL_PERIOD, Device, from_celsius
from rootloop.devices.drivers.sending import (
    ScaledLoop,
    channel_of_loop,
    check_sendable,
    measurement_zero,
    propose,
)
from rootloop.devices.experiments.answering import USUAL_ROOM
from rootloop.devices.experiments.guard import Limits
from rootloop.devices.experiments.host_laws import ModelController
from rootloop.devices.experiments.live_rig import Sample
from rootloop.devices.experiments.model_run import MOST_WRITES, ModelRun, Plannable
from rootloop.devices.experiments.step import StepTest
from rootloop.devices.experiments.wiring import WiredLaw, Wiring, wiring

SLOWEST_SAMPLING = 2.0
"""So many times its tuned period leaves a controller with other margins than it was given."""
_MOST_STOPS = 6
_MARLIN_BAND = 10.0
"""Its usual PID_FUNCTIONAL_RANGE. Farther than this from its set point, Marlin gives full power or none."""


class ChannelModel:
    """The loop of a model that belongs to one channel, in seconds and that channel's units.

    Raises if the model is of another rig.
    """

    def __init__(self, model: Model, device: Device, channel: int) -> None:
        self.device, self.channel, self.own = device, channel, device.channels[channel]
        single = running_loop(model).single(_output_of(model, device, channel))
        # The inner loop of a cascade runs by its own element.
        alone = single.model.with_table("scheme", None)
        self.wiring: Wiring = wiring(alone, device, [channel]).counting_from_operating_point()
        # A relay answers half a window late in the mean. The verdict, from `wiring`, allows a whole one.
        loop = running_loop(self.wiring.model)
        model, rig = averaged(loop.model, loop.rig, share=0.5) if loop.staged else (loop.model, loop.rig)
        self.loop = replace(loop, model=model, rig=rig, notes=single.notes)
        self.model = model
        (measurement,), (output,) = self.wiring.measurement_factors, self.wiring.output_factors
        self.scaled = ScaledLoop(model, 0, seconds_in(model.time_unit), measurement, output)
        self._zero = measurement_zero(model.output_units[0], self.own.unit)
        plant = self.loop.elements[0]
        if self.own.is_heater and isinstance(plant, TransferFunction) and _lowers_reading(plant):
            raise RootloopError(
                f"in the model more {model.inputs[0]} lowers {model.outputs[0]}, which a heater does not"
            )

    @property
    def is_tuned(self) -> bool:
        return self.model.controller != Model.of(self.model.plant).controller

    @property
    def plant(self) -> TransferFunction | Curve | None:
        """None for one with several dead times."""
        if not isinstance(self.loop.elements[0], TransferFunction):
            return None
        return scaled_plant(self.scaled, self.own.unit)

    @property
    def pid(self) -> Pid | None:
        """At the working point; None if the controller is no PID."""
        with suppress(RootloopError):
            return self.scaled.pid
        return None

    @property
    def schedule(self) -> GainSchedule | None:
        if not isinstance(own := self.loop.scheduling, GainSchedule):
            return None
        seconds, gain = self.scaled.time_factor, self.scaled.output_factor / self.scaled.measurement_factor
        return GainSchedule(
            tuple(
                ScheduleRow(self.reading(at), kc * gain, ti * seconds, td * seconds)
                for at, kc, ti, td in own.rows
            )
        )

    @property
    def operating_point(self) -> tuple[float, float] | None:
        """The reading, and the output that holds it."""
        reading = self.loop.rig.outputs.get(self.model.outputs[0], Sensor()).at
        output = self.loop.rig.inputs.get(self.model.inputs[0], InputRange()).at
        if reading is None or output is None:
            return None
        return self.reading(reading), output * self.scaled.output_factor

    def reading(self, modelled: float) -> float:
        return self._zero + self.scaled.measurement_factor * modelled

    def modelled(self, reading: float) -> float:
        return (reading - self._zero) / self.scaled.measurement_factor

    def actuator(self) -> Actuator:
        """The channel's range, within the limits that the model's scenario states."""
        stated = running_loop(self.model.with_table("rig", None)).scenario.limits
        own, factor = stated.get(self.model.inputs[0], Limit()), self.scaled.output_factor
        (low, high), at = self.own.output_range, self.wiring.operating_point[self.channel]
        rate = own.rate * factor / self.scaled.time_factor
        return Actuator(max(low, at + own.low * factor), min(high, at + own.high * factor), rate)

    def controller(self, period: float) -> Pid | ModelController:
        """For the computer to run with no plan."""
        if (pid := self.pid) and not (self.loop.scheduling or self.loop.prefilter):
            return pid
        WiredLaw(self.wiring, {self.channel: 0.0}, period, [0.0] * len(self.device.channels))
        return ModelController(self.wiring.model, period)

    def describe_controller(self) -> str:
        controller = self.pid or self.loop.elements[1]
        return f"{controller:.3}{self.wiring.following}"

    def check_tuned(self, period: float = 0.0) -> None:
        """Raise unless it has a controller, which was not made for much quicker samples than these."""
        if not self.is_tuned:
            raise RootloopError("the model has no controller yet; tune it first")
        tuned = (self.loop.sample_period or math.inf) * self.scaled.time_factor
        if period > SLOWEST_SAMPLING * tuned:
            raise RootloopError(
                f"the model is tuned for a sample every {tuned:g} s, but would get one every {period:g} s; "
                "tune it for that period"
            )

    def check_stable(self, period: float, targets: list[float], progress: Progress) -> None:
        """On a curve, also at these readings; of many, at a few that span them."""
        ordered = sorted(set(targets))
        spread = {
            ordered[round(k * (len(ordered) - 1) / (_MOST_STOPS - 1))] for k in range(_MOST_STOPS) if ordered
        }
        stops = {f"{at:g} {self.own.unit}".strip(): self.modelled(at) for at in sorted(spread)}
        resting = {self.channel: self.wiring.operating_point[self.channel]}
        if not (verdict := self.wiring.verdict(resting, period, stops, progress)).stable:
            raise RootloopError(
                f"the model's loop is not shown stable, sampled every {period:g} s ({verdict})"
            )

    def guarded_plant(self, reading: float) -> Curve | None:
        """For the guard, if it has a rest. A linear plant becomes a straight curve with its gain and lags."""
        plant = self.plant
        if not isinstance(plant, TransferFunction):
            return plant
        if not plant.poles or plant.integrators or any(pole.real >= 0 for pole in plant.poles):
            return None
        gain, (low, high) = plant.dc_gain, self.own.output_range
        lags = sorted((-1 / pole).real for pole in plant.poles)
        whole = sum(lags) - sum((-1 / zero).real for zero in plant.zeros) if gain else 0.0
        if whole <= 0:
            return None
        lag = min(lags[-1], whole)
        # Of the places where it may rest, the one that asks least of the reading: a real rig bends.
        rests = [reading, from_celsius(USUAL_ROOM, self.own.unit) if self.own.is_thermal else 0.0]
        if point := self.operating_point:
            rests[1] = point[0] - gain * point[1]
        rest = min(rests) if gain > 0 else max(rests)
        return Curve(
            inputs=(low, high),
            drive=(gain * low, gain * high),
            readings=(rest, rest + abs(gain) * high),
            loss=(0.0, abs(gain) * high),
            capacity=(lag, lag),
            delay=plant.delay,
            sensor_lag=whole - lag if whole - lag > 1e-9 * whole else 0.0,
        )


def model_run(
    asked: Plannable,
    device: Device,
    limits: Limits,
    trend: Sequence[Sample],
    period: float,
    progress: Progress = no_progress,
) -> ModelRun:
    """From where the `trend` has left the rig. Raises if the experiment's model must not run this rig."""
    assert asked.model
    asked.check(device, limits)
    now = trend[-1].readings[asked.channel - 1]
    whole, bare = asked.model, replace(asked, model=None)
    if isinstance(bare, StepTest):
        bare = replace(bare, drive="set-point" if asked.uses_set_point(device) else "heater")
    model = ChannelModel(whole, device, asked.channel - 1)
    run = ModelRun(
        channel=asked.channel, asked=bare, source=whole.name, plant=model.guarded_plant(now.measurement)
    )
    if not asked.uses_set_point(device):
        return run
    run = replace(run, notes=model.loop.notes)
    if device.regulates:
        return _in_own_loop(run, model, limits, trend, period, progress)
    model.check_tuned(period)
    model.check_stable(period, _targets(run), progress)
    actuator = model.actuator()
    run = replace(run, runs=model.describe_controller(), actuator=actuator)
    run = _planned(run, model, trend, actuator, period, progress)
    if not (run.plan and (pid := model.pid)):
        return replace(run, controller=model.controller(period))
    run = replace(run, controller=pid, schedule=model.schedule)
    if isinstance(model.loop.scheduling, InverseDrive) and (path := model.loop.curved):
        return replace(run, inverse=run.plant, tuned_at=path.held_input * model.scaled.output_factor)
    return run


def _in_own_loop(
    run: ModelRun,
    model: ChannelModel,
    limits: Limits,
    trend: Sequence[Sample],
    period: float,
    progress: Progress,
) -> ModelRun:
    """The controller is given the model's PID, and a set point that is shaped for it."""
    device, (low, high) = model.device, model.own.output_range
    now = trend[-1].readings[model.channel]
    cools = device.cooling == "with heat" or run.asked.cool or now.cooling
    plan = partial(_planned, model=model, trend=trend, actuator=Actuator(-high if cools else low, high))
    try:
        check_sendable(device, model.channel)
    except RootloopError as error:
        return _unshaped(plan(run, period=period, progress=progress), f"it keeps its own gains: {error}")
    run = _with_gains(run, model, now.measurement, progress)
    # If the computer fails, the controller keeps the last set point. That must be well short of the limits.
    (lowest, highest), visited = limits.ranges[model.channel], [now.measurement, *_targets(run)]
    room = (lowest + min(visited)) / 2, (highest + max(visited)) / 2
    band = _MARLIN_BAND if "marlin" in device.identity.lower() else math.inf
    run = plan(
        run, period=period, progress=progress, own_loop=run.controller, set_point_range=room, band=band
    )
    if run.plan is None or device.streams:
        return run
    if (step := _write_step(run.plan, model.own.degree)) >= _farthest(run.plan.shaped, run.plan.set_points):
        return _unshaped(run, "so many writes would wear its memory")
    return replace(run, write_step=step)


def _with_gains(run: ModelRun, model: ChannelModel, reading: float, progress: Progress) -> ModelRun:
    """The model's PID as the controller will hold it, if it is stable so."""
    device, channel, targets = model.device, model.channel, _targets(run)
    model.check_tuned()
    if model.pid is None:
        raise RootloopError(
            "the model's controller is more than a PID, which is all that this controller can run"
        )
    if model.loop.scheduling:
        farthest = max(targets, key=lambda target: abs(target - reading))
        with suppress(RootloopError):  # out of the actuator's reach
            model = ChannelModel(at_working_point(model.model, model.modelled(farthest)), device, channel)
        run = _noted(run, "The controller holds one set of gains, so they do not follow the model's curve.")
    proposal = propose(device, device.heat_gains(channel), model.scaled.pid)
    pid, period = proposal.running, device.period or USUAL_PERIOD
    held = model.scaled.whole_loop(pid, period).model.with_table("schedule", None)
    ChannelModel(held, device, channel).check_stable(period, targets, progress)
    return replace(run, controller=pid, gains=proposal.values, runs=f"{pid:.3}")


def _unshaped(run: ModelRun, cause: str) -> ModelRun:
    note = f"The controller is sent the plain set point, and may do worse than planned, since {cause}."
    return _noted(replace(run, plan=run.plan and replace(run.plan, shaped=()), is_only_shown=True), note)


def _planned(
    run: ModelRun,
    model: ChannelModel,
    trend: Sequence[Sample],
    actuator: Actuator,
    period: float,
    progress: Progress,
    **own_loop: Any,
) -> ModelRun:
    if (plant := model.plant) is None:
        return _noted(run, "There is no plan, since the plant has several dead times.")
    now = trend[-1].readings[model.channel]
    history = [(trend[-1].time - each.time, each.readings[model.channel].output or 0.0) for each in trend]
    start, rest = RigStart(now.measurement, now.output or 0.0), model.operating_point
    try:
        plan = plan_profile(
            plant,
            run.asked.profile,
            start,
            actuator,
            period,
            rest=rest,
            history=history,
            progress=progress,
            **own_loop,
        )
    except CannotPlan as error:
        return _noted(run, f"There is no plan, so the controller runs alone: {error}.")
    return replace(run, plan=plan)


def _write_step(plan: Plan, degree: float) -> float:
    """The step by which a shaped set point must move, for its writes to be few enough."""
    planned_repeats = len(plan.segments) / len(plan.profile.segments)
    travel = sum(abs(b - a) for a, b in pairwise(plan.shaped)) * plan.profile.repeat / planned_repeats
    least = degree / 10  # what most controllers can hold
    return least * max(math.ceil(travel / MOST_WRITES / least), 1)


def _farthest(some: Sequence[float], others: Sequence[float]) -> float:
    return max(abs(a - b) for a, b in zip(some, others, strict=True))


def _noted(run: ModelRun, note: str) -> ModelRun:
    return replace(run, notes=(*run.notes, note))


def _targets(run: ModelRun) -> list[float]:
    return [segment.target for segment in run.asked.profile.segments]


def _output_of(model: Model, device: Device, channel: int) -> int:
    """The model's output that is this channel's reading."""
    if model.shape == (1, 1):
        return 0
    wired = wiring(model, device)
    output = wired.measurements.index(channel)
    channel_of_loop(model, output, device)
    if needs_others(model, output):
        raise RootloopError(
            f"the loop of {model.outputs[output]} is part of a cascade or a decoupler; the experiment that "
            "closes all loops runs it"
        )
    return output


def _lowers_reading(plant: TransferFunction) -> bool:
    """In the end, if it is stable or integrates."""
    moving = [root for root in (*plant.zeros, *plant.poles) if root]
    is_stable = all(pole.real <= 0 for pole in plant.poles)
    return is_stable and (plant.gain * math.prod(-root for root in moving)).real < 0


def scaled_plant(loop: ScaledLoop, unit: str) -> TransferFunction | Curve:
    """The loop's curve if it has one, or else its function, in seconds and with its reading in this unit."""
    model, path = loop.model, path_in_force(loop.model)[0]
    if path is None or path.place(model) != (loop.output, model.paired_input(loop.output)):
        return loop.plant
    curve, seconds, degrees = path.curve, loop.time_factor, loop.measurement_factor
    zero = measurement_zero(model.output_units[loop.output], unit)
    changes: dict[str, Any] = {
        name: [zero + degrees * value for value in getattr(curve, name)]
        for name in ("readings", "tested", "sensor_range")
    }
    changes |= {name: seconds * getattr(curve, name) for name in ("delay", "actuator_lag", "sensor_lag")}
    return replace(
        curve,
        inputs=tuple(loop.output_factor * value for value in curve.inputs),
        capacity=tuple(seconds / degrees * value for value in curve.capacity),
        **changes,
    )
