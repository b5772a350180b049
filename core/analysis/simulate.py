"""Simulating a plant matrix under its controller, with exact dead times."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain
from types import NoneType

import numpy as np

from rootloop.core.analysis.stability import within_limits
from rootloop.core.arrays import Floats
from rootloop.core.control.schedule import GainSchedule
from rootloop.core.criteria.small_signal import small_signal_stability
from rootloop.core.criteria.verdict import Stability
from rootloop.core.errors import RootloopError
from rootloop.core.files.csv.text import csv_line
from rootloop.core.loop.controller import elements, has_limits
from rootloop.core.loop.curve_table import CurvedPath
from rootloop.core.loop.running import RunningLoop, curve_note, running_loop
from rootloop.core.loop.scenario import Limit, Scenario
from rootloop.core.loop.scenario_table import saved_scenario, stale_note
from rootloop.core.loop.schedule_table import InverseDrive
from rootloop.core.loop.scheme_table import saved_scheme
from rootloop.core.model.model import Model
from rootloop.core.progress import Progress, no_progress
from rootloop.core.results import TIME, result
from rootloop.core.simulation.fine_sampling import finely_sampled, needs_sampling
from rootloop.core.simulation.network import build_network
from rootloop.core.simulation.recording import Recording
from rootloop.core.simulation.resolution import resolutions
from rootloop.core.simulation.run_metrics import OutputMetrics, measuring_times, run_metrics, setpoint
from rootloop.core.simulation.steady import steady_state
from rootloop.core.simulation.trial import default_duration, longest_run

DEFAULT_INTERVALS = 1000
MAX_VALUES = 3_100_000
MOST_WINDOWS = 50_000
"""Of a relay. So many take some seconds, and no plot could show their ripple."""
WATCH_INTERVAL = 0.3
_BEYOND_TESTED = 0.05
"""A run may leave a curve's tested range by this share of it, as by an overshoot, without a note."""


@result(t=TIME)
@dataclass(frozen=True, eq=False)
class Simulation:
    """A run, as `simulate` gives it. Signals count from rest, and at a jump they hold the value after it.

    model, scenario: what was run, with the scenario's defaults filled in.
    t: the times, in the model's unit.
    y, setpoints: a row for each output, in its own unit.
    u: a row for each input, after limits and before loads.
    stability, covers: the verdict, and which loop it is about.
    metrics: for each output, `OutputMetrics`.
    stopped: why the run ended early, if it did.
    notes: what else the user should know.

    `to_csv()` gives the text of a table with a row for each sample.

    >>> from rootloop.core import Model, Scenario, simulate
    >>> run = simulate(Model.single_loop("1/s"), Scenario(duration=1))
    >>> round(float(run.y[0, -1]), 4)  # 1 - 1/e
    0.6321
    """

    model: Model
    scenario: Scenario
    t: Floats
    y: Floats
    u: Floats
    setpoints: Floats
    stability: Stability
    covers: str
    metrics: tuple[OutputMetrics, ...] = ()
    stopped: str = ""
    notes: tuple[str, ...] = ()

    @cached_property
    def resolution(self) -> tuple[Floats, Floats]:
        """For each output, and for each input: a change smaller than this may be the computation's error."""
        return resolutions(self.model, self.scenario.duration or 1.0, self.y, self.u)

    def to_csv(self) -> str:
        """A row for each sample: the time, the outputs, their set points and the inputs."""
        model = self.model
        names = ["time", *model.outputs, *(f"{name} set point" for name in model.outputs), *model.inputs]
        units = [model.time_unit, *model.output_units * 2, *model.input_units]
        heading = [f"{name} ({unit})" if unit else name for name, unit in zip(names, units, strict=True)]
        rows = np.vstack([self.t, self.y, self.setpoints, self.u]).T
        return "".join(map(csv_line, chain([heading], (row.tolist() for row in rows))))


def simulate(
    model: Model | RunningLoop,
    scenario: Scenario | None = None,
    *,
    sample_period: float | None = None,
    continuous: bool = False,
    progress: Progress = no_progress,
    watch: Callable[[Simulation], None] | None = None,
) -> Simulation:
    """Run a loop from rest through its scenario. Accuracy does not depend on the scenario's time step.

    A model with a curve runs that curve, and any schedule, from its working point. Relays really switch.

    model: a `Model`, with its rig's sample period and limits; or a `RunningLoop`.
    scenario: stands in for the model's own.
    sample_period: in the model's time unit; overrides all others.
    continuous: ignore every sample period.
    watch: is given the samples so far, a few times a second during a long run.
    progress: is called with the share done, and cancels by raising.

    Gives a `Simulation`.

    >>> from rootloop.core import Model, simulate
    >>> run = simulate(Model.single_loop("4/(s^3+3s^2+2s)"), sample_period=0.05)
    >>> run.metrics[0].final, round(run.metrics[0].overshoot_percent, 1)
    (1.0, 73.2)
    """
    if isinstance(model, Model):
        notes = [stale_note(model) if scenario is None else ""]
        scenario = scenario or saved_scenario(model)
        loop = running_loop(model, scenario, sample_period=sample_period, continuous=continuous)
    else:
        notes, loop = [], replace(model, scenario=scenario or model.scenario)
        if continuous and sample_period is not None:
            raise RootloopError("a loop is either continuous or has a sample period; give one of the two")
        if continuous or sample_period is not None:
            loop = loop.sampled_every(sample_period)
    with np.errstate(all="ignore"):
        return _simulated(loop.with_default_step(), notes, progress, watch)


def _simulated(
    loop: RunningLoop, notes: list[str], progress: Progress, watch: Callable[[Simulation], None] | None
) -> Simulation:
    loop = _at_working_points(loop, notes)
    model, scenario = loop.model, loop.scenario
    notes += [_start_on_curve(loop), curve_note(model), *saved_scheme(model).notes]
    if scenario.duration:
        _sample_times(model, scenario.duration, scenario.dt)
    cause = "" if loop.sample_period else needs_sampling(loop)
    # What cannot run is refused before any time is spent on its verdict.
    if build_network(loop.sampled_every(1.0) if cause else loop).derivatives:
        notes.append("An ideal derivative is improper: its impulses move the outputs, but are not in u.")
    small_signal = small_signal_stability(loop, lambda _: progress(0.0))
    verdict = within_limits(loop, small_signal, progress)
    duration = scenario.duration or max(default_duration(loop, small_signal, progress), scenario.dt or 0)
    if not scenario.duration and duration == longest_run(loop):
        notes.append("The run ends at the limit on its sample periods, perhaps before it has settled.")
    scenario = replace(scenario, duration=duration, dt=scenario.dt or duration / DEFAULT_INTERVALS)
    covers, empty = loop.covers + (", with its limits" if has_limits(loop) else ""), np.zeros(0)
    if obstacle := _cannot_switch(loop, duration):
        loop = loop.averaged()
        cause = cause and needs_sampling(loop)
        notes.append(f"{obstacle}, so a relay's window is run as dead time, with no ripple or deadband.")
    elif any(known.stage.delay for known in loop.staged.values()):
        notes.append("Relays really switch; an input shows what the controller asks of its relay.")
    if cause:
        loop = finely_sampled(loop, duration)
        notes.append(
            f"For {cause}, the controller is sampled every {loop.sample_period:g} {model.time_unit}."
        )
    if verdict.stable and has_limits(loop):
        notes.append(_out_of_reach(loop))
    run = Simulation(model, scenario, empty, empty, empty, empty, verdict, covers)
    return _record(replace(run, notes=tuple(filter(None, notes))), loop, small_signal, progress, watch)


def _at_working_points(loop: RunningLoop, notes: list[str]) -> RunningLoop:
    """An output stage works on the whole output, not on its change. Where that is not known, it is half."""
    for column, known in loop.staged.items():
        if known.at is None:
            name, path = loop.model.inputs[column], loop.curved
            held = path.held_input if path and path.input == name else known.high / 2
            known = replace(known, at=min(max(held, known.low), known.high))
            limits = {name: known.limit() or Limit(), **loop.scenario.limits}
            rig = replace(loop.rig, inputs={**loop.rig.inputs, name: known})
            loop = replace(loop, rig=rig, scenario=replace(loop.scenario, limits=limits))
            notes.append(f"{name} is taken to rest at {known.at:.3g}; give another as `at` in [rig].")
    return loop


def _cannot_switch(loop: RunningLoop, duration: float) -> str:
    """Why its output stages cannot be run as they are, if they cannot."""
    cycles = [
        cycle for known in loop.staged.values() for cycle in (known.stage.cycle, known.stage.cool_cycle)
    ]
    if any(cycle and duration / cycle > MOST_WINDOWS for cycle in cycles):
        return f"The run spans more than {MOST_WINDOWS:,} windows"
    return "The plant has a dead time in a loop" if loop.staged and elements(loop.model).recycle else ""


def _start_on_curve(loop: RunningLoop) -> str:
    if (path := loop.curved) is None:
        return ""
    row, column = path.place(loop.model)
    reading = f"{path.around:.5g} {loop.model.output_units[row]}".rstrip()
    held = f"{path.input} {path.held_input:.3g} {loop.model.input_units[column]}".rstrip()
    law = {GainSchedule: " under its schedule", InverseDrive: " with its drive inverted", NoneType: ""}
    return f"The curve is run{law[type(loop.scheduling)]}, from rest at {reading} and {held}."


def _beyond_tested(run: Simulation, path: CurvedPath | None) -> tuple[str, ...]:
    if path is None:
        return ()
    (low, high), readings = path.curve.tested, path.around + run.y[path.place(run.model)[0]]
    slack = _BEYOND_TESTED * (high - low)
    if low - slack <= readings.min() and readings.max() <= high + slack:
        return ()
    return (
        f"The run goes from {readings.min():.4g} to {readings.max():.4g}, "
        f"but the curve was tested only from {low:.4g} to {high:.4g}.",
    )


def _out_of_reach(loop: RunningLoop) -> str:
    """Tells of the inputs that end at a limit, and of the outputs that fall short for it."""
    steady, model = steady_state(loop), loop.model
    if not steady:
        return ""
    outputs, ends, wanted = model.shape[0], steady.signals, steady.unlimited
    short = np.flatnonzero(~np.isclose(ends[:outputs], wanted[:outputs], rtol=1e-6, atol=0)).tolist()
    misses = [f"{model.outputs[i]} ends at {ends[i]:.4g} instead of {wanted[i]:.4g}" for i in short[:3]]
    stops = [
        f"{model.inputs[j]} stops at {ends[outputs + j]:.4g} and needs {wanted[outputs + j]:.4g}"
        for j in steady.held[:3]
    ]
    return f"The limits put the set point out of reach: {'; '.join(misses + stops)}." if short else ""


def _sample_times(model: Model, duration: float, dt: float | None) -> Floats:
    dt = dt or duration / DEFAULT_INTERVALS
    count = math.floor(duration / dt * (1 + 1e-12)) + 1
    most = MAX_VALUES // (1 + 2 * model.shape[0] + model.shape[1])
    if count > most:
        raise RootloopError(
            f"{count:.7g} samples are above this model's limit of {most:,}; use a longer time step"
        )
    if count < 2:
        raise RootloopError("the time step is longer than the duration")
    return np.asarray(np.minimum(np.arange(count) * dt, duration), dtype=float)


def _record(
    run: Simulation,
    loop: RunningLoop,
    small_signal: Stability,
    progress: Progress,
    watch: Callable[[Simulation], None] | None,
) -> Simulation:
    """Fill in the samples and the metrics."""
    model, scenario, outputs = run.model, run.scenario, run.model.shape[0]
    duration = scenario.duration or 0.0
    t = _sample_times(model, duration, scenario.dt)
    times = np.union1d(t, measuring_times(loop, duration))
    places = times.searchsorted(t)
    recording = Recording(loop, small_signal, times)

    def so_far() -> Simulation:
        known = places[places < recording.filled]
        wanted = np.array([setpoint(scenario, name, t[: len(known)]) for name in model.outputs])
        y, u = np.split(recording.signals[:, known], [outputs])
        return replace(run, t=t[: len(known)], y=y, u=u, setpoints=wanted)

    shown = time.monotonic()
    for _ in recording.run():
        progress(recording.time / duration)
        if watch and time.monotonic() > shown + WATCH_INTERVAL:
            recording.catch_up()
            watch(so_far())
            shown = time.monotonic()
    if not recording.filled:
        raise RootloopError(f"the run cannot start: {recording.stopped}")
    times, signals = times[: recording.filled], recording.signals[:outputs, : recording.filled]
    stopped = f"The run stopped at {recording.time:.4g} {model.time_unit}: {recording.stopped}."
    metrics = run_metrics(loop, run.stability.stable, times, signals)
    run = replace(so_far(), metrics=metrics, stopped=stopped if recording.stopped else "")
    return replace(run, notes=run.notes + _beyond_tested(run, loop.curved) + notes_on_metrics(run))


def notes_on_metrics(run: Simulation) -> tuple[str, ...]:
    """Why a stable run lacks figures for a set point's change, or does not show what they describe."""
    scenario, notes = run.scenario, []
    moved = {change.signal for change in scenario.setpoints if change.size and change.time < run.t[-1]}
    led = [pair for pair in zip(run.model.outputs, run.metrics, strict=True) if pair[0] in moved]
    if run.stability.stable and (names := [name for name, m in led if m.overshoot_percent is None]):
        notes.append(
            f"No overshoot, rise or settling time for {', '.join(names[:3])}: it has not settled at a new "
            "level when the run ends or the next change comes."
        )
    quick = [m.rise_time for _, m in led if m.overshoot_percent and m.rise_time]
    if quick and scenario.dt and min(quick) < scenario.dt < 2 * run.t[-1] / DEFAULT_INTERVALS:
        notes.append(
            "The rise is over between two samples: the figures include it, and a shorter run shows it."
        )
    return tuple(notes)
