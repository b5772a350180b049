"""From records to a problem whose times and signals are all of about unit size."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from rootloop.core.arrays import Floats
from rootloop.core.errors import RootloopError
from rootloop.core.identification.curved.blocks import REAL_MOVE
from rootloop.core.identification.disturbance import PAUSE
from rootloop.core.identification.faults import stuck_rows
from rootloop.core.identification.problem import Problem, Run, Start
from rootloop.core.identification.record import Input, Record
from rootloop.core.identification.remarks import UnsettledError
from rootloop.core.identification.response import Steps
from rootloop.core.identification.sensor import held_ends

FEW_ROWS = 20
"""For each input. Fewer cannot tell a start from the response, nor one kind from another."""


@dataclass(frozen=True)
class Scales:
    """What 0 and 1 in a `Problem` stand for. Each log has its own of the `origins` of time.

    `stuck` is how many readings were left out as a faulty sensor's.
    """

    origins: tuple[float, ...]
    span: float
    level: float
    size: float
    swings: tuple[float, ...]
    stuck: int = 0

    @property
    def start(self) -> float:
        return self.origins[0]


def scaled_problem(
    records: Sequence[Record], index: int, rows: slice, at_rest: bool | None, tick: Callable[[], None]
) -> tuple[Problem, Scales]:
    """For the output of this `index`. `rows` are those of the first record; the others follow it, whole."""
    first, name = records[0], records[0].outputs[index].name
    times, readings, stuck = zip(
        *(_sound(record, index, slice(None) if k else rows) for k, record in enumerate(records)), strict=True
    )
    gaps = np.diff(times[0])
    period = float(np.median(gaps[gaps > 0], overwrite_input=True))
    del gaps
    origins, span = [float(times[0][0])], float(np.ptp(times[0]))
    for time in times[1:]:
        origins.append(float(time[0]) - span - 2 * PAUSE * period)
        span = float(time[-1]) - origins[-1]
    logged = [[_until(u, float(time[-1])) for u in r.inputs] for r, time in zip(records, times, strict=True)]
    swings = [max(u.swing for u in column) for column in zip(*logged, strict=True)]
    for applied, swing in zip(first.inputs, swings, strict=True):
        if swing <= 1e-30:
            raise _constant_input(applied, first)
    values = _joined(readings)
    level, size = float(values.mean()), float(np.ptp(values))
    if size <= max(1e-13 * abs(level), 1e-30):
        raise UnsettledError(f"the output {name!r} never moves: it stays at {level:g}", "output")
    runs, steps = [], []
    for record, time, origin, inputs in zip(records, times, origins, logged, strict=True):
        off = tuple(0.0 if u.relative else -u.before / swing for u, swing in zip(inputs, swings, strict=True))
        possible = _possible_starts(inputs, time, float(record.time[0]), at_rest)
        runs.append(
            Run((time[0] - origin) / span, (record.time[0] - origin) / span, off, possible, possible[0])
        )
    for column, swing in zip(zip(*logged, strict=True), swings, strict=True):
        moves = [(u.times - origin) / span for u, origin in zip(column, origins, strict=True)]
        moves[1:] = [own.clip(min=run.begins) for own, run in zip(moves[1:], runs[1:], strict=True)]
        steps.append(Steps.of(_joined(moves), _joined([(u.levels - u.before) / swing for u in column])))
    scaled = (values - level) / size
    time = _joined([(time - origin) / span for time, origin in zip(times, origins, strict=True)])
    spacing = min(max(period / span, 1e-8), 0.25)
    problem = Problem(time, scaled, tuple(steps), spacing, tick, tuple(runs), ends=held_ends(scaled))
    return problem, Scales(tuple(origins), span, level, size, tuple(swings), sum(stuck))


def _joined(parts: Sequence[Floats]) -> Floats:
    return parts[0] if len(parts) == 1 else np.concatenate(parts)


def _sound(record: Record, index: int, rows: slice) -> tuple[Floats, Floats, int]:
    """The times and values of the readings that are neither missing nor stuck, and how many are stuck."""
    output = record.outputs[index]
    time, values = record.time[rows], output.values[rows]
    if not (known := ~np.isnan(values)).all():
        time, values = time[known], values[known]
    if (stuck := stuck_rows(values)).any():
        time, values = time[~stuck], values[~stuck]
    least = 4 + 4 * len(record.inputs)
    if len(time) < least:
        raise RootloopError(
            f"the record is too short: {output.name!r} has {len(time)} rows; a fit needs {least}"
        )
    if time[-1] - time[0] < 1e-9:
        raise UnsettledError("the time does not advance", "time")
    return time, values, int(stuck.sum())


def _possible_starts(
    inputs: Sequence[Input], time: Floats, logged: float, at_rest: bool | None
) -> tuple[Start, ...]:
    """Where the input steps by the first reading, the log or the user has said what it was before."""
    if at_rest is False:
        return (Start.MOVING,)
    is_cut = time[0] - logged > time[min(PAUSE, len(time) - 1)] - time[0]
    if not is_cut and any(len(u.times) and u.times[0] <= time[0] for u in inputs):
        return (Start.REST,)
    is_off = all(abs(u.before) <= REAL_MOVE * u.swing for u in inputs)
    resting = (Start.REST,) if is_off else (Start.REST, Start.OFF)
    # A start can imitate any response to moves that all come before it.
    moves_within = any(len(u.times) and u.times[-1] > time[0] for u in inputs)
    if at_rest or not moves_within or len(time) < FEW_ROWS * len(inputs):
        return resting
    return (*resting, Start.SWITCHED, Start.MOVING)


def _until(applied: Input, end: float) -> Input:
    """The input's moves that can show in a record that ends then."""
    count = int(np.searchsorted(applied.times, end))
    return replace(applied, times=applied.times[:count], levels=applied.levels[:count])


def _constant_input(applied: Input, record: Record) -> UnsettledError:
    if applied.swing > 1e-30:
        return UnsettledError(f"the input {applied.name!r} does not move before the fitted range ends", "end")
    stays = f"the input {applied.name!r} is constant at {applied.before:g}"
    if len(record.inputs) > 1:
        return UnsettledError(f"{stays}; leave it out, or state what it was before the log began", "input")
    return missing_input(record, stays, "state the step, or what the input was before the log began")


def missing_input(record: Record, fault: str, remedy: str) -> UnsettledError:
    """Stating a step is poor advice if the input may be in a column that was passed over."""
    passed_over = next((remark.text for remark in record.remarks if remark.setting == "input"), None)
    if passed_over is None:
        return UnsettledError(f"{fault}; {remedy}", "step")
    return UnsettledError(f"{fault}. {passed_over} Choose the input, or else {remedy}", "input_or_step")
