"""A profile in the simulator, by the follower and the law that the bench runs."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np

from rootloop.core.analysis.stability import stability
from rootloop.core.arrays import Floats
from rootloop.core.control.pid import Pid
from rootloop.core.control.schedule import GainSchedule
from rootloop.core.criteria.verdict import Stability
from rootloop.core.errors import RootloopError
from rootloop.core.files.csv.text import csv_line
from rootloop.core.loop.controller import natural_span, start_law
from rootloop.core.loop.running import RunningLoop, running_loop
from rootloop.core.loop.scenario import Change, Limit
from rootloop.core.loop.schedule_table import InverseDrive
from rootloop.core.model.model import Model
from rootloop.core.planning.follower import Aim, Follower
from rootloop.core.planning.law import PlannedLaw
from rootloop.core.planning.modelled_rig import ModelledRig
from rootloop.core.planning.plan import Plan
from rootloop.core.planning.planner import CannotPlan, plan_profile
from rootloop.core.planning.profile import Profile
from rootloop.core.planning.tracking import Tracking
from rootloop.core.progress import Progress, no_progress
from rootloop.core.results import result
from rootloop.core.simulation.fine_sampling import finely_sampled

MAX_SAMPLES = 2_000_000
MOST_KEPT = 10_000
"""Of a longer run, every second sample is kept, or every fourth, and so on. The tracking sees them all."""
_PATIENCE = 3.0
"""A soak is waited for up to so many times as long as the plant takes to settle."""
_RUNAWAY = 1e6
"""Times the profile's span."""

Law = Callable[[Aim, float], float]


@result(t="s")
@dataclass(frozen=True, eq=False)
class ProfileSimulation:
    """A run through a profile, as `simulate_profile` gives it. Signals are in the rig's own units.

    model: the loop that was run.
    t, setpoints, y, u: the times in seconds, the profile, the true reading and the controller's output.
    tracking: its `worst` and `rms` error, `overshoot`, and `soaks`, as the bench gives them.
    plan: None if the controller ran alone. Its `shortfalls` are where the rig cannot keep up.
    stability, covers: the verdict at the profile's lowest and highest target, and which loop it is about.
    notes: what else the user should know, such as why there is no plan, or why the run ended early.

    `to_csv()` gives the text of a table with a row for each sample.

    >>> from rootloop.core import Model, simulate_profile
    >>> oven = Model.single_loop("2/(100s+1)", "pid(5, 50)", input_units=("%",))
    >>> simulate_profile(oven, [(150, 120, 300)], start=20).plan.shortfalls[0].input
    100.0
    """

    model: Model
    t: Floats
    setpoints: Floats
    y: Floats
    u: Floats
    tracking: Tracking
    plan: Plan | None
    stability: Stability
    covers: str
    notes: tuple[str, ...] = ()

    def to_csv(self) -> str:
        (output,), (driven,), (unit,) = self.model.outputs, self.model.inputs, self.model.output_units
        names = ("time", output, f"{output} set point", driven)
        units = ("s", unit, unit, self.model.input_units[0])
        heading = [f"{name} ({unit})" if unit else name for name, unit in zip(names, units, strict=True)]
        rows = np.column_stack([self.t, self.y, self.setpoints, self.u]).tolist()
        return "".join(map(csv_line, chain([heading], rows)))


def simulate_profile(
    model: Model | RunningLoop,
    segments: Iterable[Sequence[float]],
    *,
    start: float | None = None,
    repeat: int = 1,
    within: float | None = None,
    planned: bool = True,
    progress: Progress = no_progress,
) -> ProfileSimulation:
    """Take one loop through ramps and soaks as the bench would, with its input planned from the model.

    model: a `Model` or a `RunningLoop` of one loop. Its limits, sample period and noise apply, and the set
        points and loads of its scenario do not.
    segments: each is (target, change a minute or 0 for a step, seconds of soak), in the reading's own unit.
    start: the reading at which the rig is steady; by default where it rests with its input off.
    repeat, within: how often the segments are run; and how near its target the reading starts a soak.
    planned: False runs the controller alone. So does a loop that cannot be planned, with a note.
    progress: is called with the share done, and cancels by raising.

    Gives a `ProfileSimulation`.

    >>> from rootloop.core import Model, simulate_profile
    >>> oven = Model.single_loop("4.7exp(-2s)/((340s+1)(30s+1))", "pid(5, 60, 15, 10)", input_units=("%",))
    >>> reflow = [(150, 45, 0), (180, 20, 0), (235, 36, 10)]
    >>> round(simulate_profile(oven, reflow, start=25).y.max())
    235
    """
    loop = model if isinstance(model, RunningLoop) else running_loop(model)
    if not loop.is_single:
        rows, columns = loop.model.shape
        raise RootloopError(f"a profile is for one loop, but the model is {rows}x{columns}")
    profile = Profile(tuple(segments), repeat, within)  # type: ignore[arg-type]
    rig = ModelledRig(loop.all_closed(), start)
    duration, notes = profile.duration(rig.start.reading) / rig.seconds, list(loop.notes)
    if not duration and within is None:
        raise RootloopError("the profile takes no time; give a segment a rate or a soak")
    loop = rig.loop if loop.sample_period else finely_sampled(rig.loop, duration)
    period = loop.sample_period or 0.0
    if duration > MAX_SAMPLES * period:
        raise RootloopError(f"the profile lasts for more than the limit of {MAX_SAMPLES:,} sample periods")
    if not math.isfinite(rig.actuator.high - rig.actuator.low):
        notes.append(f"The range of {loop.model.inputs[0]} is not known, so nothing holds it back; limit it.")
    plan = None
    try:
        plan = _plan(loop, rig, profile, lambda share: progress(share / 10)) if planned else None
    except CannotPlan as error:
        notes.append(f"There is no plan, so the controller runs alone: {error}.")
    follower = Follower(profile, rig.start.reading, plan, least_band=2 * loop.noise)
    samples, stopped = _run(loop, rig, profile, follower, _law(loop, rig, plan), progress)
    t, setpoints, y, u = np.array(samples).T
    return ProfileSimulation(
        loop.model,
        t,
        setpoints,
        y,
        u,
        tracking=follower.verdict(),
        plan=plan,
        stability=_stability(loop, rig, profile),
        covers=loop.covers,
        notes=tuple(filter(None, (stopped, *notes))),
    )


def _has_own_loop(loop: RunningLoop) -> bool:
    """Whether the gains are for somebody else's controller, which takes only a set point."""
    return any(target.runs_only_a_pid for target in loop.targets.values())


def _pid(loop: RunningLoop) -> Pid:
    if not loop.is_plain or (pid := Pid.from_transfer_function(loop.controller)) is None:
        raise CannotPlan("a plan needs a PID, and a plant with one dead time")
    return pid


def _plan(loop: RunningLoop, rig: ModelledRig, profile: Profile, progress: Progress) -> Plan:
    pid, seconds = _pid(loop), rig.seconds
    firmwares = [target.firmware for target in loop.targets.values() if target.firmware]
    own = replace(pid, ti=pid.ti * seconds, td=pid.td * seconds, tf=pid.tf * seconds)
    return plan_profile(
        rig.in_seconds(),
        profile,
        rig.start,
        rig.actuator._replace(rate=rig.actuator.rate / seconds),
        (loop.sample_period or 0.0) * seconds,
        rest=rig.operating_point,
        own_loop=own if _has_own_loop(loop) else None,
        band=min((each.band for each in firmwares if each.switches), default=math.inf),
        progress=progress,
    )


def _law(loop: RunningLoop, rig: ModelledRig, plan: Plan | None) -> Law:
    (low, high, rate), period = rig.actuator, loop.sample_period or 0.0
    rest, held = rig.start.reading, rig.start.input
    if plan and not plan.shaped:
        schedule, path = loop.scheduling if isinstance(loop.scheduling, GainSchedule) else None, loop.curved
        inverse = (
            (path.curve.drive_of, path.held_input) if path and loop.scheduling == InverseDrive() else None
        )
        planned = PlannedLaw(_pid(loop), rig.actuator, output=held, schedule=schedule, inverse=inverse)
        return lambda aim, reading: planned.step(aim, reading, period)
    name, scenario = loop.model.inputs[0], loop.scenario
    limit = replace(scenario.limits.get(name, Limit()), low=low - held, high=high - held, rate=rate)
    # A prefilter is ours, and is no part of a controller that is sent a shaped set point.
    scenario = replace(scenario, limits={name: limit}, prefilters={} if plan else scenario.prefilters)
    own = start_law(replace(loop, scenario=scenario), rest=(rest, held))
    return lambda aim, reading: held + own.step([aim.shaped - rest], [reading - rest])[0]


def _run(
    loop: RunningLoop, rig: ModelledRig, profile: Profile, follower: Follower, law: Law, progress: Progress
) -> tuple[list[tuple[float, ...]], str]:
    """Rows of the time, the set point, the reading and the output; and why it ended early, if it did."""
    period, rest = (loop.sample_period or 0.0), rig.start.reading
    noise = loop.scenario.noise.get(loop.model.outputs[0], 0.0)
    random, duration = np.random.default_rng(loop.scenario.seed), profile.duration(rest)
    farthest = _RUNAWAY * (profile.span(rest) or 1.0)
    patience = _PATIENCE * max(natural_span(loop.model), duration / rig.seconds / profile.count)
    samples, stride, waited, segment = list[tuple[float, ...]](), 1, 0.0, 0
    for count in range(MAX_SAMPLES + 2):
        time, true = count * period * rig.seconds, rig.reading()
        reading = true + noise * random.standard_normal() if noise else true
        aim = follower.step(time, reading)
        row = (time, aim.set_point, true, output := law(aim, reading))
        waited, segment = (
            waited + period if (aim.phase, aim.segment) == ("waiting", segment) else 0.0,
            aim.segment,
        )
        if aim.phase == "done":
            return [*samples, row], ""
        if not abs(true - rest) < farthest:
            return [*samples, row], "The run was stopped, since the reading runs away."
        if waited > patience:
            return [*samples, row], f"The run was stopped: the soak at {aim.set_point:g} would wait for ever."
        if not count % stride:
            samples.append(row)
            if len(samples) == MOST_KEPT:
                samples, stride = samples[::2], 2 * stride
        if not count % 512:
            progress(0.1 + 0.9 * time / max(duration, time + 1))
        rig.hold(output, period)
    return samples, f"The run was stopped at the limit of {MAX_SAMPLES:,} sample periods."


def _stability(loop: RunningLoop, rig: ModelledRig, profile: Profile) -> Stability:
    """A plan adds to the controller's output, and so has no bearing on it."""
    targets, around = [segment.target for segment in profile.segments], rig.operating_point[0]
    for target in sorted({min(targets), max(targets)}):
        step = Change(loop.model.outputs[0], 0.0, target - around)
        verdict = stability(replace(loop, scenario=replace(loop.scenario, setpoints=(step,), loads=())))
        if not verdict.stable:
            break
    return verdict
