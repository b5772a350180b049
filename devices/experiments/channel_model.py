"""A model's loop on one channel of a rig: whether it suits it, and its parts in its units."""

import math
from contextlib import suppress
from dataclasses import replace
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
from rootloop.core.loop.scheme_table import needs_others
from rootloop.core.loop.window_delay import averaged
from rootloop.core.model.curve import Curve
from rootloop.core.model.model import Model
from rootloop.core.progress import Progress
from rootloop.core.units import seconds_in
from rootloop.devices.drivers.driver import Device, from_celsius
from rootloop.devices.drivers.sending import (
    ScaledLoop,
    channel_of_loop,
    measurement_zero,
)
from rootloop.devices.experiments.answering import USUAL_ROOM
from rootloop.devices.experiments.host_laws import ModelController
from rootloop.devices.experiments.wiring import WiredLaw, Wiring, wiring

SLOWEST_SAMPLING = 2.0
"""So many times its tuned period leaves a controller with other margins than it was given."""
_MOST_STOPS = 6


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
