"""The balance capacity(x)·dx/dt = drive(u) - loss(x) in the solver's numbers, and its response to a log.

All steps of the response are solved for together, by Newton's method on a banded system (quasilinearisation,
after Bellman and Kalaba). The same system gives the response's derivative by every number.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rootloop.core.arrays import Floats, Ints
from rootloop.core.identification.curved.blocks import WAVES, Blocks
from rootloop.core.identification.curved.recurrence import lagged, recur
from rootloop.core.identification.response import Steps, integral, lagged_integral

KNOTS = np.linspace(0, 1, 12) ** 1.5
"""Shares of the readings' range. Levels and absolute temperatures curve most at its low end."""

# Where each number stands. Times and signals are scaled as in a `Problem`.
FIRST, IMBALANCE, ACTUATOR_OFFSET, SENSOR_OFFSET = range(4)
"""The store at the first row; and by how much the store, the actuator and the sensor are then out of rest."""
DELAY, ACTUATOR_LAG, SENSOR_LAG = range(4, 7)
BAND, POWER, GROWTH, SKEW = DRIVE = range(7, 11)
"""See `Balance.drive`."""
CREEP, CREEP_LAG = 11, 12
"""The share of the response that comes through a further lag, and its logarithm. No `Curve` has one."""
DRIFT = range(13, 13 + WAVES)
"""The sizes of slow waves that are added to the reading. No `Curve` has these either."""
LOSS = slice(DRIFT.stop, DRIFT.stop + len(KNOTS))
CAPACITY = slice(LOSS.stop, LOSS.stop + len(KNOTS))
"""The logarithms of the loss's slope and of the capacity, at each knot."""
COUNT = CAPACITY.stop

_EDGES = np.interp(np.linspace(0, len(KNOTS) - 1, 8 * len(KNOTS) - 7), np.arange(len(KNOTS)), KNOTS)
_HATS = np.array([np.interp((_EDGES[1:] + _EDGES[:-1]) / 2, KNOTS, row) for row in np.eye(len(KNOTS))])
_NUDGE = 1e-6
_MOST_ROUNDS, _LONGEST_STRIDE, _SETTLED = 40, 0.3, 1e-5
"""Of Newton's method; the last two are shares of the readings' range."""


class Integral:
    """Of a function of the reading whose logarithm runs straight between the knots, and is level outside."""

    def __init__(self, logarithms: Floats, extent: tuple[float, float]) -> None:
        self.edges = extent[0] + (extent[1] - extent[0]) * _EDGES
        self.slopes = np.exp(np.clip(logarithms @ _HATS, -40, 40))
        self.values = np.append(0.0, np.cumsum(self.slopes * np.diff(self.edges)))

    def cells(self, x: Floats) -> Ints:
        return np.searchsorted(self.edges[1:-1], x)

    def at(self, x: Floats, cells: Ints) -> Floats:
        return np.asarray(self.values[cells] + self.slopes[cells] * (x - self.edges[cells]))

    def along(self, directions: Floats, x: Floats, cells: Ints) -> Floats:
        """The derivative along each row of changes in the logarithms."""
        slopes, widths = directions @ _HATS * self.slopes, np.diff(self.edges)
        at_zero = np.cumsum(slopes * widths, axis=1) - slopes * self.edges[1:]
        return np.asarray(at_zero.take(cells, axis=1) + slopes.take(cells, axis=1) * x)


@dataclass(frozen=True, eq=False)
class Balance:
    """`sign` is that of the gain. The drive spans 1 over the levels of the log, and is 0 before its moves."""

    blocks: Blocks
    sign: float
    numbers: Floats
    run: Steps | None = None
    """The input, if it goes on beyond the blocks' own."""

    def nudged(self, place: int, by: float) -> "Balance":
        numbers = self.numbers.copy()
        numbers[place] += by
        return replace(self, numbers=numbers)

    def through(self, time: Floats, steps: Steps) -> "Balance":
        """The same curves, for a longer run whose first times are the blocks'. The rest are not read."""
        blocks, counts = self.blocks, np.zeros(len(time))
        counts[: len(blocks.time)] = blocks.counts
        reading = np.interp(time, blocks.time, blocks.reading)
        longer = replace(blocks, time=time, reading=reading, counts=counts)
        return replace(self, blocks=longer, run=steps)

    @cached_property
    def loss(self) -> Integral:
        return Integral(self.numbers[LOSS], self.blocks.extent)

    @cached_property
    def store(self) -> Integral:
        return Integral(self.numbers[CAPACITY], self.blocks.extent)

    @property
    def reach(self) -> float:
        """How far from off the input went."""
        return float(np.abs(self.blocks.steps.levels - self.blocks.zero).max())

    def drive(self, levels: Floats) -> Floats:
        """Nothing within a dead band about off; then a power of the rest, which may grow exponentially.

        The skew makes one side of off stronger than the other.
        """
        band, power, growth, skew = self.numbers[BAND : SKEW + 1].tolist()
        logged = self.blocks.steps.levels
        opening = (np.append(levels, (logged.min(), logged.max(), 0)) - self.blocks.zero) / self.reach
        side = np.sign(opening)
        passed = side * (np.maximum(np.abs(opening) - band, 0) / (1 - band)) ** math.exp(power)
        passed *= np.exp(skew * side)
        grown = np.expm1(np.minimum(growth * passed, 50)) / growth if abs(growth) > 1e-12 else passed
        return np.asarray(self.sign * (grown[:-3] - grown[-1]) / max(grown[-2] - grown[-3], 1e-100))

    def needed(self, x: Floats) -> Floats:
        """The drive that holds the store at each of these."""
        both = np.append(x, self.numbers[FIRST])
        lost = self.loss.at(both, self.loss.cells(both))
        return np.asarray(lost[:-1] - lost[-1] - self.numbers[IMBALANCE])

    def smoothly(self, which: slice, x: Floats) -> Floats:
        """The slope of the `LOSS`, or the `CAPACITY`, at each of these."""
        low, high = self.blocks.extent
        return np.exp(np.interp(x, low + (high - low) * KNOTS, self.numbers[which]))

    @cached_property
    def supplied(self) -> Floats:
        """What the actuator gives the store in each step, beyond what it was losing at first."""
        steps, time = self.run or self.blocks.steps, self.blocks.time
        delay, lag = self.numbers[[DELAY, ACTUATOR_LAG]]
        driven = Steps(steps.times, self.drive(steps.levels))
        total = (lagged_integral(driven, float(lag)) if lag > 1e-12 else integral(driven))(time - delay)
        total += self.numbers[IMBALANCE] * time
        total -= self.numbers[ACTUATOR_OFFSET] * lag * np.exp(-np.minimum(time / max(lag, 1e-12), 100))
        return np.diff(total)

    @cached_property
    def _spans(self) -> tuple[Floats, Floats]:
        """For how much of each step the loss is that of its start, and of its end: exact for a plain lag."""
        widths, cells = np.diff(self.blocks.time), self.loss.cells(self.blocks.reading[1:])
        z = np.clip(widths * self.loss.slopes[cells] / self.store.slopes[cells], 1e-4, 1e9)
        late = widths * (-1 / np.expm1(-z) - 1 / z)
        return widths - late, late

    def _corrected(self, cells: Ints, first: Floats | float, surplus: Floats) -> Floats:
        """How the store moves for a small change at first, and a small surplus in each step."""
        (early, late), capacity, leak = self._spans, self.store.slopes[cells], self.loss.slopes[cells]
        stiffness = capacity[1:] + late * leak[1:]
        forcing = np.empty((*surplus.shape[:-1], len(cells)))
        forcing[..., 0], forcing[..., 1:] = first, surplus / stiffness
        return recur((capacity[:-1] - early * leak[:-1]) / stiffness, forcing)

    def stored(self, guess: Floats) -> Floats | None:
        """The store at each time, from a guess at it. None if it is not found."""
        x, (early, late) = guess.copy(), self._spans
        x[0] = self.numbers[FIRST]
        for _ in range(_MOST_ROUNDS):
            cells = self.loss.cells(x)
            lost = self.loss.at(x, cells)
            lost -= lost[0]
            surplus = self.supplied - np.diff(self.store.at(x, cells)) - early * lost[:-1] - late * lost[1:]
            move = self._corrected(cells, 0.0, surplus)
            stride = _LONGEST_STRIDE + np.abs(x) / 2
            x += np.clip(move, -stride, stride)
            if np.abs(move).max() < _SETTLED:
                return x
        return None

    def _sensed(self, x: Floats, first: Floats | float) -> Floats:
        time = self.blocks.time
        shown = lagged(time, x, self.numbers[SENSOR_LAG], first)
        if creep := self.numbers[CREEP]:
            shown += creep * (lagged(time, shown, math.exp(self.numbers[CREEP_LAG]), first) - shown)
        return shown

    def reading(self, x: Floats) -> Floats:
        shown = self._sensed(x, x[0] + self.numbers[SENSOR_OFFSET])
        return shown + self.numbers[DRIFT] @ self.blocks.waves if self.numbers[DRIFT].any() else shown

    def slopes(self, x: Floats, directions: Floats) -> Floats:
        """The reading's derivative along each row of `directions`."""
        cells, (early, late) = self.loss.cells(x), self._spans
        lost = self.loss.along(directions[:, LOSS], x, cells)
        lost -= lost[:, :1] + self.loss.slopes[cells[0]] * directions[:, [FIRST]]
        stored = self.store.along(directions[:, CAPACITY], x, cells)
        surplus = stored[:, :-1] - stored[:, 1:] - early * lost[:, :-1] - late * lost[:, 1:]
        for row, size, nudged in self._nudges(
            directions, (IMBALANCE, ACTUATOR_OFFSET, DELAY, ACTUATOR_LAG, *DRIVE)
        ):
            surplus[row] += size * (nudged.supplied - self.supplied)
        rows = self._corrected(cells, directions[:, FIRST], surplus)
        rows, shown = self._sensed(rows, directions[:, FIRST] + directions[:, SENSOR_OFFSET]), self.reading(x)
        for row, size, nudged in self._nudges(directions, (SENSOR_LAG, CREEP, CREEP_LAG)):
            rows[row] += size * (nudged.reading(x) - shown)
        return rows + directions[:, DRIFT] @ self.blocks.waves if directions[:, DRIFT].any() else rows

    def _nudges(self, directions: Floats, places: tuple[int, ...]) -> Iterator[tuple[int, float, "Balance"]]:
        """For each row that moves one of these numbers: the row, and a nudged balance with its weight."""
        for row, column in np.argwhere(directions[:, places]).tolist():
            place = places[column]
            nudge = _NUDGE * (100 * self.blocks.spacing if DELAY <= place <= SENSOR_LAG else 1)
            yield row, directions[row, place] / nudge, self.nudged(place, nudge)
