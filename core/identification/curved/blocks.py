"""A log of any length as a modest number of means: of single rows just after each move, and of more later."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rootloop.core.arrays import Bools, Floats, Ints
from rootloop.core.identification.problem import Problem
from rootloop.core.identification.response import Steps
from rootloop.core.identification.search import MOST_CHANGES, averaged, until
from rootloop.core.identification.spikes import SPIKE, first_weights

FINENESS = 20
"""A block spans this share, inverted, of the time since the input last moved."""
FEWEST_BLOCKS, MOST_BLOCKS = 200, 3000
"""Fewer would blur a slow bend, and more would take seconds to fit."""
_MOST_ROWS = 250_000
"""A longer log is thinned to so many, which bounds the memory."""
WAVES = 8
"""A drift may turn round so often in a log: about twice for each of four stairs."""
REAL_MOVE = 0.02
"""As a share of the input's swing. A smaller move starts no transient worth a close look."""
_OTHER_LEVEL, _BRIEF = 0.05, 0.01
"""A third level is this share of the swing from the other two, and is held for this share of the time."""


@dataclass(frozen=True, eq=False)
class Blocks:
    """Scaled as in a `Problem`. `counts` are how many sound rows each mean stands for.

    `ends` are the sensor's, or infinite. `zero` is the level of `steps` at which the actuator is off.
    """

    time: Floats
    reading: Floats
    counts: Floats
    steps: Steps
    spacing: float
    zero: float
    ends: tuple[float, float]

    @classmethod
    def of(cls, problem: Problem, zero: float, lag: float) -> "Blocks":
        """Where so few means would blur a rig of this `lag`, they cover only the beginning of the log."""
        steps, problem = (
            problem.inputs[0],
            problem.select(slice(None, None, 1 + len(problem.time) // _MOST_ROWS)),
        )
        starts = _first_rows(problem.time, steps, problem.spacing, lag)
        rows = problem.select(slice(starts[MOST_BLOCKS] if len(starts) > MOST_BLOCKS else None))
        weights, starts = first_weights(rows.output), starts[:MOST_BLOCKS]
        np.maximum(np.square(weights, out=weights), 1e-9, out=weights)
        counts = np.add.reduceat(weights, starts)
        time, reading = (np.add.reduceat(weights * x, starts) / counts for x in (rows.time, rows.output))
        steps = until(steps, float(rows.time[-1])) if len(rows.time) < len(problem.time) else steps
        steps = averaged(steps) if len(steps.times) > 2 * MOST_CHANGES else steps
        return cls(time, reading, counts, steps, problem.spacing, zero, problem.ends)

    @cached_property
    def extent(self) -> tuple[float, float]:
        """The lowest and the highest reading, spikes apart."""
        sound = self.reading[self.counts > SPIKE**2]
        return float(sound.min()), max(float(sound.max()), float(sound.min()) + 1e-6)

    @cached_property
    def moves(self) -> int:
        """How many the input makes from the first row on. About two levels, the rest is its noise."""
        times, levels = self.steps.times, self.steps.levels
        crossings = times[1:][np.diff(levels > (levels.min() + levels.max()) / 2)]
        moves = crossings if self.has_two_levels and len(crossings) else real_moves(self.steps)
        return int(np.count_nonzero(moves >= -self.spacing))

    @cached_property
    def has_two_levels(self) -> bool:
        return has_two_levels(self.steps.times.clip(min=0), self.steps.levels, float(self.time[-1]))

    @property
    def covers_log(self) -> bool:
        return bool(self.time[-1] > 1 - 2 / FEWEST_BLOCKS - self.spacing)

    @property
    def is_restless(self) -> bool:
        """Whether the input moves in most rows."""
        return self.moves * self.spacing > float(self.time[-1]) / 2

    @cached_property
    def waves(self) -> Floats:
        """Slow ones, of which a smooth drift can be made."""
        return np.asarray(np.polynomial.legendre.legvander(2 * self.time - 1, WAVES).T[1:], dtype=float)

    def logged_late(self) -> "Blocks":
        """As if each row gave the input that was held up to it, and not from it on."""
        return replace(self, steps=Steps(self.steps.times - self.spacing, self.steps.levels))

    def residual(self, modelled: Floats) -> Floats:
        return np.where(self.held(modelled), 0.0, self.reading - modelled)

    def rms(self, residual: Floats) -> float:
        return float(np.sqrt(np.average(residual**2, weights=self.counts)))

    def held(self, modelled: Floats) -> Bools:
        """Where the sensor is at an end that the model is beyond, so that the two agree."""
        low, high = self.ends
        below, above = np.maximum(self.reading, modelled), np.minimum(self.reading, modelled)
        return np.asarray((below <= low + 1e-9) | (above >= high - 1e-9))


def has_two_levels(times: Floats, levels: Floats, end: float) -> bool:
    """Whether an input with these levels from these times is nearly always at its lowest or its highest."""
    first = max(int(np.searchsorted(times, times[0], side="right")) - 2, 0)
    held, levels = np.diff(times[first:].clip(max=end), append=end), levels[first:]
    between = np.minimum(levels - levels.min(), levels.max() - levels) > _OTHER_LEVEL * np.ptp(levels)
    return bool(held[between].sum() <= _BRIEF * held.sum())


def real_moves(steps: Steps) -> Floats:
    """The times at which the input gets noticeably further."""
    marks = np.divide(steps.levels, REAL_MOVE, dtype=np.float32).round()
    return np.asarray(steps.times[1:][marks[1:] != marks[:-1]])


def _first_rows(time: Floats, steps: Steps, spacing: float, lag: float) -> Ints:
    moves = np.append(min(time[0], steps.times[0]), real_moves(steps))
    ages = time - moves[np.searchsorted(moves, time, side="right") - 1]
    shares = np.diff(time, prepend=time[0]) / np.clip(ages / FINENESS, spacing / 2, 1 / FEWEST_BLOCKS)
    passed = np.cumsum(np.minimum(shares, 1))
    passed *= min(max((MOST_BLOCKS - 1) / passed[-1], FINENESS / 2 * spacing / lag), 1)
    return np.flatnonzero(np.diff(np.floor(passed + 1e-6), prepend=-1))
