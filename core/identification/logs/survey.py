"""What each column of a log is, by its numbers: a signal, a clock, a formula of others or a set point."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from rootloop.core.arrays import Floats, Ints
from rootloop.core.identification.logs import relations
from rootloop.core.identification.logs.column import Column

MOST_ROWS, MOST_SOURCES = 10_000, 6
"""These bound the work: the rows that are looked at, and the readings whose formulas are sought."""
STEP = 0.15
"""A column that holds, and jumps by this share of its range, moves in steps. A coarse sensor's are less."""
CENTRED = 0.1
"""An error or a derivative is usually within this share of its range of zero."""
HELD = 0.15
"""A loop usually keeps its reading within this share of its range of the set point."""
SAME_SCALE = 0.3
"""A reading that never comes within this share of its set point is in other units."""


@dataclass(frozen=True, eq=False)
class Trace:
    """A column's `values` in order of time, held through its gaps and its sensor's faults.

    `applied` keeps the latter, since an actuator may well jump to an end.
    """

    column: Column
    values: Floats
    applied: Floats

    @classmethod
    def of(cls, column: Column, rows: Ints | slice) -> Trace:
        values = column.values[rows]
        values = thinned(_held(values, np.isnan(values)))
        return cls(column, _held(values, relations.fault_rows(values)), values)

    @cached_property
    def range(self) -> float:
        return float(np.ptp(self.values))

    @cached_property
    def at_ends(self) -> float:
        """The share of the rows in which it is at its lowest or its highest."""
        return float(np.isin(self.values, (self.values.min(), self.values.max())).mean())

    @cached_property
    def is_stepped(self) -> bool:
        """Whether it jumps or ramps between levels, as an actuator, a flag or a set point does."""
        if self.at_ends == 1 or relations.ramps(self.values):
            return True
        moves = np.abs(np.diff(self.values))
        moves = moves[moves > 0]
        # A steady reading from a coarse sensor holds too, but then flickers by its last digit.
        flickers = len(moves) > relations.FEWEST and np.median(moves / moves.min()).round() == 1
        return relations.holds(self.values) and moves.max() > STEP * self.range and not flickers

    @cached_property
    def offset(self) -> float:
        """How far from zero it usually is, as a share of its range."""
        return abs(float(np.median(self.values))) / (self.range or np.inf)

    @cached_property
    def scaled(self) -> Floats:
        """With a mean of 0 and, if it moves, a standard deviation of 1."""
        shares = (self.values - self.values.mean()) / (self.range or np.inf)
        return np.asarray(shares / (shares.std() or 1.0))

    @cached_property
    def roughness(self) -> float:
        return float(np.mean(np.diff(self.scaled) ** 2))

    def distance(self, set_point: Trace) -> float:
        """How far from the set point it usually is. One of 0 is switched off."""
        return float(np.median(np.abs(set_point.values - self.values)[set_point.values != 0]))


class Survey:
    """`derived` are the clocks, the totals and the formulas of readings.

    `echoes` are an actuator's copies, and what its controller asked for before any limit.
    """

    def __init__(self, traces: Sequence[Trace], time: Floats) -> None:
        self.traces = traces
        unknown = [trace for trace in traces if trace.range and not trace.column.meaning]
        self.clocks = {t for t in unknown if any(relations.keeps_pace(t.values, c) for c in (time, None))}
        self.derived = self.clocks | {trace for trace in unknown if self._is_total(trace)}
        signals = [trace for trace in unknown if not trace.is_stepped and trace not in self.derived]
        self.echoes = {trace for trace in signals if self._is_echo(trace)}
        self.held = self._held()
        """The readings that a loop keeps at a set point."""
        self._find_terms(signals, self._find_formulas(signals))

    def set_point(self, reading: Trace) -> Trace | None:
        """One that is named so need only be on the reading's scale, since a poor loop never gets there."""
        mine = reading.column

        def fits(trace: Trace) -> bool:
            its = trace.column
            if its.meaning:
                return (its.suggests, mine.suggests, its.tag) == ("set point", "output", mine.tag)
            if its.suggests == "set point":
                on = trace.values != 0
                gaps, level = np.abs(trace.values - reading.values)[on], np.abs(trace.values[on]).max()
                return bool(gaps.min() <= max(SAME_SCALE * level, relations.EXACT * reading.range))
            may_be = its.suggests in ("", "output") and trace.is_stepped and trace not in self.derived
            is_flag = np.isin(trace.values, (0, 1)).all()
            return may_be and not is_flag and reading.distance(trace) < HELD * reading.range

        def merit(trace: Trace) -> tuple[bool, bool, bool, float]:
            its = trace.column
            # Where the target is ramped or shaped on its way, the controller acts on what arrives.
            is_acted_on = its.name.lower().startswith(("sent ", "working "))
            return its.suggests == "set point", its.tag == mine.tag, is_acted_on, -reading.distance(trace)

        others = (trace for trace in self.traces if trace is not reading and trace.values.any())
        return max(filter(fits, others), key=merit, default=None)

    def _held(self) -> set[Trace]:
        """The readings that follow a set point, about as closely as any other does."""
        readings = (t for t in self.traces if not (t.is_stepped or t in self.derived or t.column.is_actuator))
        goals = {t: goal for t in readings if t.offset > CENTRED and (goal := self.set_point(t))}
        gaps = {reading: reading.distance(goal) for reading, goal in goals.items()}
        return {
            reading
            for reading, goal in goals.items()
            if gaps[reading] <= 2 * min(gaps[other] for other in goals if goals[other] is goal)
            and gaps[reading] < HELD * reading.range * (1 + reading.offset)
        }

    def _is_total(self, trace: Trace) -> bool:
        others = (other for other in self.traces if other is not trace and other.range)
        only_rises = bool(np.diff(trace.values).min() >= 0)
        return only_rises and any(relations.is_total(trace.values, other.applied) for other in others)

    def _is_echo(self, trace: Trace) -> bool:
        better = (t for t in self.traces if t.column.hint.as_input > max(trace.column.hint.as_input, 0))
        if any(t.column.is_actuator and relations.is_proportional(trace.values, t.values) for t in better):
            return True
        # A demand that is split between heating and cooling is the only column to hold both.
        others = [t for t in self.traces if t is not trace and t.at_ends < 1 and t.column.hint.as_input >= 0]
        heats, cools = (
            any(relations.is_limited(other.applied, sign * trace.applied) for other in others)
            for sign in (1, -1)
        )
        return heats and not cools

    def _find_formulas(self, signals: Sequence[Trace]) -> list[Trace]:
        """A formula can be turned round, so the likelier reading is taken as its source. Gives these."""

        def likeness(trace: Trace) -> tuple[bool, bool, float, float]:
            tests, others = (relations.is_fahrenheit, relations.is_smoothed), set(sources) - {trace}
            is_made = any(test(trace.values, other.values) for test in tests for other in others)
            size = trace.range if trace.column.suggests == "output" else trace.offset
            return trace in self.held, not is_made, trace.column.hint.as_output, size

        # A proportional controller's output is such a formula too: only its name or its limits tell.
        doubtful = [trace for trace in signals if not trace.column.is_actuator]
        named = (t for t in doubtful if t.column.hint.as_output >= 0 or t.column.suggests == "surroundings")
        sources = [trace for trace in named if trace.offset > CENTRED or trace.column.suggests == "output"]
        sources = sorted(sources, key=likeness, reverse=True)[:MOST_SOURCES]
        for source in (source for source in sources if source not in self.derived):
            goal = self.set_point(source)
            forms = [source.values, *([source.values - goal.values] if goal and goal.range else [])]
            for trace in (t for t in doubtful if t not in self.derived and not _is_its_own(t, source)):
                if any(relations.is_formula(trace.values, form) for form in forms):
                    self.derived.add(trace)
        return [source for source in sources if source not in self.derived]

    def _find_terms(self, signals: Sequence[Trace], readings: Sequence[Trace]) -> None:
        """Columns that add up to another, where one of them follows a reading, are a controller's terms."""
        rest = [trace for trace in signals if trace not in readings[:1]]
        for part in rest:
            if any(y is not part and relations.is_proportional(part.values, y.values) for y in readings):
                for whole in (trace for trace in rest if trace is not part and trace not in self.derived):
                    others = [trace for trace in rest if trace not in (part, whole)]
                    if places := relations.addends(whole.values, part.values, [t.values for t in others]):
                        self.derived.update([part, *(others[place] for place in places)])
                        return


def _is_its_own(trace: Trace, source: Trace) -> bool:
    """However like the source: a sensor with another number, or an actuator that rests at a limit."""
    if trace is source or all(
        t.column.suggests == "output" and t.column.tag.isdigit() for t in (trace, source)
    ):
        return True
    return any(np.ptp(source.values[rows]) > STEP * source.range for rows in relations.rests(trace.applied))


def thinned(values: Floats) -> Floats:
    """At most MOST_ROWS of them, and at least the three that a bend needs."""
    return np.pad(values[:: 1 + len(values) // MOST_ROWS], (0, max(3 - len(values), 0)), "edge")


def _held(values: Floats, gaps: NDArray[np.bool_]) -> Floats:
    if gaps.all() or not gaps.any():
        return np.zeros(len(values)) if gaps.all() else values
    return values[np.maximum.accumulate(np.where(gaps, gaps.argmin(), np.arange(len(values))))]
