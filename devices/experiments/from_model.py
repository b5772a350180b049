"""From an experiment's model to the run that the keeper can do: checked, in the rig's units, and planned."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import Any

from rootloop.core.control.law import Actuator
from rootloop.core.digits import significant
from rootloop.core.errors import RootloopError
from rootloop.core.loop.schedule_table import InverseDrive
from rootloop.core.loop.working_point import at_working_point
from rootloop.core.planning.plan import Plan, RigStart
from rootloop.core.planning.planner import CannotPlan, plan_profile
from rootloop.core.progress import Progress, no_progress
from rootloop.devices.drivers.driver import USUAL_PERIOD, Device
from rootloop.devices.drivers.sending import (
    check_sendable,
    propose,
)
from rootloop.devices.experiments.channel_model import ChannelModel
from rootloop.devices.experiments.guard import Limits
from rootloop.devices.experiments.live_rig import Sample
from rootloop.devices.experiments.model_run import MOST_WRITES, ModelRun, Plannable
from rootloop.devices.experiments.step import StepTest

_POINTS_ON_THE_WAY = 6
_MARLIN_BAND = 10.0
"""Its usual PID_FUNCTIONAL_RANGE. Farther than this from its set point, Marlin gives full power or none."""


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
    run = _judged(run, model, now.measurement, period, progress)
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
    run = _judged(run, ChannelModel(held, device, channel), reading, period, progress)
    return replace(run, controller=pid, gains=proposal.values, runs=f"{pid:.3}")


def _judged(
    run: ModelRun, model: ChannelModel, reading: float, period: float, progress: Progress
) -> ModelRun:
    """A loop that is unstable at a target is refused. One that only passes such a place may still be run."""
    model.check_stable(period, _targets(run), progress)
    if not (model.loop.curved and any(segment.rate for segment in run.asked.profile.segments)):
        return run
    low, high = min(reading, *_targets(run)), max(reading, *_targets(run))
    way = [significant(low + (high - low) * k / _POINTS_ON_THE_WAY, 3) for k in range(_POINTS_ON_THE_WAY + 1)]
    try:
        model.check_stable(period, way, progress)
    except RootloopError as error:
        return _noted(run, f"WARNING: it may swing on a ramp, since {error}.")
    return run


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
