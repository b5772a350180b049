"""One output's rows, and all that may account for them: the inputs, how each log began, and loads."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from enum import Enum, auto
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rootloop.core.arrays import Floats, Ints
from rootloop.core.identification.disturbance import Spectrum, Whitening
from rootloop.core.identification.kinds.kind import ModelKind, Shape
from rootloop.core.identification.response import CHUNK, UNIT_STEP, Steps

_NUDGE = 1e-6


class Start(Enum):
    """What the process was doing before its log began."""

    REST = auto()
    """At rest under the first logged input."""
    OFF = auto()
    """At rest with the input at zero, and switched on at the first row."""
    SWITCHED = auto()
    """At rest under some other input. For an integrator, that is a first input which does not balance it."""
    MOVING = auto()
    """In any state."""

    @property
    def is_fitted(self) -> bool:
        """Whether it has numbers of its own."""
        return self in (Start.SWITCHED, Start.MOVING)


class Run(NamedTuple):
    """One log. Its fitted rows begin at `begins`, and its inputs were first logged at `logged`.

    `off` is the level of each input at which it is zero. `start` is one of the `possible`.
    """

    begins: float
    logged: float
    off: tuple[float, ...]
    possible: tuple[Start, ...]
    start: Start = Start.REST


class SharedLags(NamedTuple):
    """Inputs whose paths take the shape of the lender's, and keep their own gains and dead times."""

    lender: int
    borrowers: tuple[int, ...]


NONE_SHARED = SharedLags(0, ())


@dataclass(frozen=True, eq=False)
class Problem:
    """Scaled data: `time` runs from 0 to 1, typically by `spacing`, through all `runs` in turn.

    In each run the inputs start from zero. `loads` are the times at which an unlogged one steps. The
    residuals are multiplied by `weights`, or whitened for a `disturbance`. `tick` is called often, and may
    raise.
    """

    time: Floats
    output: Floats
    inputs: tuple[Steps, ...]
    spacing: float
    tick: Callable[[], None]
    runs: tuple[Run, ...]
    loads: tuple[float, ...] = ()
    weights: Floats | None = None
    disturbance: Spectrum | None = None
    start_ends: float = math.inf
    """A move before a log began must show within this time, or it could pass for a logged one's response."""
    delay_limit: float = math.inf
    sign: int = 0
    """That of the gain, where a search is to find no other."""
    ends: tuple[float, float] = (-math.inf, math.inf)
    """The sensor's, if the log has readings that are held at them."""
    shared_lags: SharedLags = NONE_SHARED
    pinned: int | None = None
    """The place, among the numbers of all paths, of one that the solver must leave as it is."""

    @property
    def first_move(self) -> float:
        return min(steps.first_move for steps in self.inputs)

    @property
    def starts(self) -> tuple[Start, ...]:
        return tuple(run.start for run in self.runs)

    def starting(self, starts: tuple[Start, ...]) -> Problem:
        runs = (run._replace(start=start) for run, start in zip(self.runs, starts, strict=True))
        return replace(self, runs=tuple(runs))

    def logged_late(self) -> Problem:
        """As if each row gave the input that was held up to it, and not from it on."""
        return replace(self, inputs=tuple(Steps(s.times - self.spacing, s.levels) for s in self.inputs))

    def select(self, rows: Ints | slice) -> Problem:
        weights = None if self.weights is None else self.weights[rows]
        return replace(self, time=self.time[rows], output=self.output[rows], weights=weights)

    def pieces(self, size: int = CHUNK) -> Iterator[Problem]:
        size = len(self.time) if self.disturbance else size
        for start in range(0, len(self.time), size):
            self.tick()
            yield self if len(self.time) <= size else self.select(slice(start, start + size))

    @cached_property
    def _whitening(self) -> Whitening | None:
        return Whitening(self.disturbance, self.time, self.spacing) if self.disturbance else None

    def weighted(self, rows: Floats) -> Floats:
        """An array whose last axis runs over the samples. Under a disturbance it then runs over waves."""
        rows = rows if self.weights is None else rows * self.weights
        return self._whitening(rows) if self._whitening else rows

    def in_time(self, weighted: Floats) -> Floats:
        """With the last axis over the samples again."""
        return self._whitening.waves.in_time(weighted) if self._whitening else weighted

    def run_at(self, time: Floats) -> Ints:
        return np.searchsorted([run.begins for run in self.runs[1:]], time, side="right")

    def run_rows(self, number: int) -> slice:
        edges = [-math.inf, *(run.begins for run in self.runs[1:]), math.inf]
        return slice(*np.searchsorted(self.time, edges[number : number + 2]).tolist())

    @cached_property
    def _steps(self) -> list[list[Steps]]:
        """For each input and run."""
        return [[self._own_steps(k, run) for run in range(len(self.runs))] for k in range(len(self.inputs))]

    def _own_steps(self, channel: int, number: int) -> Steps:
        steps, run = self.inputs[channel], self.runs[number]
        if len(self.runs) == 1 and run.start is not Start.OFF:
            return steps
        own = np.flatnonzero(self.run_at(steps.times[1:]) == number) + 1
        levels = np.append(0.0, steps.levels[own]) - run.off[channel] * (run.start is Start.OFF)
        return Steps.of(np.append(steps.times[own].min(initial=run.logged), steps.times[own]), levels)

    def response(self, kind: ModelKind, channel: int, shape: Shape) -> Callable[[Floats, Floats], Floats]:
        """To one input, with unit gain, as a function of the times and the dead time."""
        first, *others = (kind.response(steps, shape) for steps in self._steps[channel])

        def response(time: Floats, delay: Floats) -> Floats:
            output = first(time - delay)
            for run, own in zip(self.runs[1:], others, strict=True):
                output = np.where(time >= run.begins, own(time - delay), output)
            return output

        return response

    def longest_delay(self, channel: int) -> float:
        """With any more, the input's first move would not show in the record."""
        return max(min(1 - float(self.inputs[channel].times[0]), self.delay_limit), self.spacing)

    def bounds(self, kind: ModelKind) -> tuple[Floats, Floats]:
        shape = kind.bounds(self.spacing)
        limits = np.array([[*shape, (0, self.longest_delay(k))] for k in range(len(self.inputs))])
        return limits[..., 0], limits[..., 1]


class Terms:
    """The signals whose weighted sum is the model's output.

    They are one for each input, each run's baseline, and then the responses to steps that were not logged:
    for each input those that make up the starts, and last two for each load. Two steps a row apart can leave
    a second-order model in any state, so a load may act anywhere in the plant, and between rows.

    `paths` has a row for each input: its shape, then its dead time.
    """

    def __init__(self, problem: Problem, kind: ModelKind, paths: Floats) -> None:
        self.problem, self.kind, self.paths = problem, kind, paths
        self._responses = [problem.response(kind, k, path[:-1].tolist()) for k, path in enumerate(paths)]

    def at(self, time: Floats) -> Floats:
        """A row for each term."""
        driven = [f(time, path[-1]) for f, path in zip(self._responses, self.paths, strict=True)]
        baselines = [np.ones(len(time)), *(time >= run.begins for run in self.problem.runs[1:])]
        unlogged = (self._unlogged(k, path, time) for k, path in enumerate(self.paths))
        return np.vstack([*driven, *baselines, *unlogged])

    def onsets(self, channel: int, delay: float) -> list[float]:
        """The times at which the unlogged steps through this path begin to show."""
        problem, times = self.problem, []
        for run in problem.runs:
            if run.start.is_fitted:
                times.append(run.begins + min(delay, problem.start_ends))
            if run.start is Start.MOVING:
                times += [run.begins - row * problem.spacing for row in range(self.kind.states)]
        if channel == len(self.paths) - 1:
            times += [load + row * problem.spacing for load in problem.loads for row in (0, 1)]
        return times

    def at_first_inputs(self) -> Floats:
        """The size of the step behind each term, in the first log before any input or load has moved."""
        problem, run = self.problem, self.problem.runs[0]
        sizes = [-off * (run.start is Start.OFF) for off in run.off] + [1.0] + [0.0] * (len(problem.runs) - 1)
        own = run.start.is_fitted + self.kind.states * (run.start is Start.MOVING)
        for channel in range(len(self.paths)):
            sizes += [1.0] * own + [0.0] * (len(self.onsets(channel, 0.0)) - own)
        return np.array(sizes)

    def _unlogged(self, channel: int, path: Floats, time: Floats) -> Floats:
        onsets = np.array(self.onsets(channel, path[-1]))[:, None]
        if not len(onsets):
            return np.empty((0, len(time)))
        rows = self.kind.response(UNIT_STEP, path[:-1].tolist())(time - onsets)
        if len(self.problem.runs) > 1:
            rows *= self.problem.run_at(time) == self.problem.run_at(onsets + 2 * self.problem.spacing)
        return rows

    def slopes(self, coefficients: Floats) -> Callable[[Floats, Floats], Floats]:
        """The output's derivative by each number in `paths`, given the times and the terms there."""
        problem, trials = self.problem, []
        first = len(self.paths) + len(problem.runs)
        for channel, path in enumerate(self.paths):
            own = slice(first, first := first + len(self.onsets(channel, 0.0)))
            for place in range(len(path)):
                is_delay = place == self.kind.numbers
                moved, nudge = path.copy(), 1e-4 * problem.spacing if is_delay else _NUDGE
                moved[place] += nudge
                response = self._responses[channel]
                response = response if is_delay else problem.response(self.kind, channel, moved[:-1].tolist())
                trials.append((channel, moved, nudge, response, own))

        def slopes(time: Floats, terms: Floats) -> Floats:
            rows = np.empty((len(trials), len(time)))
            for row, (channel, path, nudge, response, own) in zip(rows, trials, strict=True):
                row[:] = coefficients[channel] * (response(time, path[-1]) - terms[channel])
                if own.stop > own.start:
                    row += coefficients[own] @ (self._unlogged(channel, path, time) - terms[own])
                row /= nudge
            lender, borrowers = problem.shared_lags
            by_path = rows.reshape(*self.paths.shape, -1)
            for borrower in borrowers:
                by_path[lender, :-1] += by_path[borrower, :-1]
                by_path[borrower, :-1] = 0
            if problem.pinned is not None:
                rows[problem.pinned] = 0
            return rows

        return slopes
