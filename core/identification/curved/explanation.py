"""One explanation of a log: which parts of the balance may curve, its best numbers, and its evidence.

Each part brings a few directions in which the numbers may move, sized so that a move of 1 is ordinary. The
cost is the whitened residual's plus the square of those moves, which prefers the straightest curves that fit.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np

from rootloop.core.arrays import Floats
from rootloop.core.identification.curved import balance as place
from rootloop.core.identification.curved.balance import COUNT, KNOTS, Balance
from rootloop.core.identification.curved.noise import Noise

Parts = frozenset[str]

WIDEST_BAND = 0.9
"""As a share of the highest level, which must lie outside the band for the rig to have moved at all."""
_LOOSE = 10.0
"""The size of a direction that only the log decides."""


def _along(*sized: tuple[int | slice, float]) -> Floats:
    directions = np.zeros((len(sized), COUNT))
    for row, (where, size) in zip(directions, sized, strict=True):
        row[where] = size
    return directions


def _bends(*wheres: slice) -> Floats:
    """Ways for a logarithm to vary over the range: evenly, as a power of the level, or in gentle waves."""
    waves = [np.cos(math.pi * n * KNOTS) / n**2 for n in range(2, 7)]
    shapes = np.array([1.5 * KNOTS, 0.4 * np.log(KNOTS + 0.02), 0.5 * np.log(KNOTS + 0.2), *waves])
    directions = np.zeros((len(shapes), COUNT))
    for where in wheres:
        directions[:, where] = shapes - shapes.mean(axis=1, keepdims=True)
    return directions


_ALWAYS = _along((place.FIRST, _LOOSE), (place.DELAY, 1), (place.LOSS, _LOOSE), (place.CAPACITY, _LOOSE))
PARTS = {
    "start": _along((place.IMBALANCE, 1), (place.ACTUATOR_OFFSET, 1), (place.SENSOR_OFFSET, 0.3)),
    "actuator lag": _along((place.ACTUATOR_LAG, 0.05)),
    "sensor lag": _along((place.SENSOR_LAG, 0.05)),
    "band": _along((place.BAND, 0.3)),
    "power": _along((place.POWER, 0.5)),
    "growth": _along((place.GROWTH, 1.5)),
    "skew": _along((place.SKEW, 0.3)),
    "loss": _bends(place.LOSS),
    "capacity": _bends(place.CAPACITY),
    "sensor": _bends(place.LOSS, place.CAPACITY),
    "creep": _along((place.CREEP, 0.5), (place.CREEP_LAG, 2)),
    "drift": _along(*((wave, 0.03) for wave in place.DRIFT)),
}
"""A curved sensor bends the loss and the capacity alike."""

_LOW, _HIGH = np.full(COUNT, -np.inf), np.full(COUNT, np.inf)
_LOW[[place.DELAY, place.ACTUATOR_LAG, place.SENSOR_LAG, place.BAND]] = 0
_HIGH[[place.DELAY, place.ACTUATOR_LAG, place.SENSOR_LAG, place.BAND]] = 1, 1, 1, WIDEST_BAND
_LOW[[place.POWER, place.GROWTH, place.SKEW, place.CREEP_LAG]] = -1.5, -8, -2, -12
_HIGH[[place.POWER, place.GROWTH, place.SKEW, place.CREEP_LAG]] = 1.5, 8, 2, 2
_CLOSENESS = np.where(np.arange(COUNT) < place.LOSS.start, 1e10, 1e3)
"""In a first guess the single numbers are kept as they are, and the curves are smoothed a little."""


@cache
def _directions(parts: Parts) -> tuple[Floats, Floats, Floats]:
    """A row for each, and the least and the most move along it."""
    rows = np.vstack([_ALWAYS, *(directions for name, directions in PARTS.items() if name in parts)])
    main = np.abs(rows).argmax(axis=1)
    sizes = np.abs(rows).max(axis=1)
    return rows, _LOW[main] / sizes, _HIGH[main] / sizes


def moves_towards(balance: Balance, parts: Parts) -> Floats:
    """Those that come nearest to its numbers. Their squares say how far from ordinary it is."""
    rows, low, high = _directions(parts)
    weighted = rows * _CLOSENESS
    moves = np.linalg.solve(weighted @ rows.T + np.eye(len(rows)), weighted @ balance.numbers)
    return np.asarray(np.clip(moves, low, high), dtype=float)


@dataclass(frozen=True, eq=False)
class CurvedExplanation:
    """`moves` along the directions of its `parts` give the `balance`, whose store follows `stored`."""

    parts: Parts
    moves: Floats
    balance: Balance
    stored: Floats
    noise: Noise

    @classmethod
    def near(cls, balance: Balance, parts: Parts, noise: Noise, guess: Floats) -> "CurvedExplanation | None":
        """With the numbers of this balance, as far as these parts allow."""
        moves = moves_towards(balance, parts)
        return cls(parts, moves, balance, guess, noise).at(moves)

    def at(self, moves: Floats) -> "CurvedExplanation | None":
        """None if the response to these is not found."""
        balance = self.balance_at(moves)
        stored = balance.stored(self.stored)
        return None if stored is None else replace(self, moves=moves, balance=balance, stored=stored)

    @cached_property
    def modelled(self) -> Floats:
        return self.balance.reading(self.stored)

    @cached_property
    def residual(self) -> Floats:
        return self.balance.blocks.residual(self.modelled)

    @cached_property
    def _whitened(self) -> Floats:
        return self.noise.whitened(self.residual)

    @cached_property
    def cost(self) -> float:
        return float(self._whitened @ self._whitened + self.moves @ self.moves)

    @cached_property
    def _slopes(self) -> Floats:
        slopes = self.balance.slopes(self.stored, _directions(self.parts)[0])
        return self.noise.whitened(slopes * ~self.balance.blocks.held(self.modelled))

    @cached_property
    def information(self) -> Floats:
        """The inverse of the moves' covariance."""
        return self._slopes @ self._slopes.T + np.eye(len(self.moves))

    @cached_property
    def surprise(self) -> float:
        """Minus twice the logarithm of the evidence, by Laplace's method: how ill it predicts the log."""
        return self.cost + float(np.linalg.slogdet(self.information)[1])

    @property
    def complexity(self) -> float:
        """What its freedom and its bends add to its `surprise`."""
        return self.surprise - float(self._whitened @ self._whitened)

    def balance_at(self, moves: Floats) -> Balance:
        return replace(self.balance, numbers=moves @ _directions(self.parts)[0])

    def spreads(self, measure: Callable[[Balance], Floats]) -> Floats:
        """For each figure that `measure` gives, the likeliest moves that raise it by one standard error."""
        _, low, high = _directions(self.parts)
        # A number at its limit stays there, but a dead time of nothing may well be more.
        free = (low < self.moves) & (self.moves < high) | (_directions(self.parts)[0][:, place.DELAY] > 0)
        nudged = [measure(self.balance_at(self.moves + 1e-6 * row)) for row in np.eye(len(free))[free]]
        slopes = (np.array(nudged) - measure(self.balance)) / 1e-6
        along = np.linalg.solve(self.information[np.ix_(free, free)], slopes)
        spreads = np.zeros((slopes.shape[1], len(free)))
        spreads[:, free] = (along / np.sqrt(np.maximum(np.sum(slopes * along, axis=0), 1e-300))).T
        return spreads

    def pushed(self, by: Floats) -> Balance:
        """Moved so far, or as far that way as the limits allow."""
        _, low, high = _directions(self.parts)
        room = np.where(by > 0, high - self.moves, self.moves - low)
        share = float(np.min(room[by != 0] / np.abs(by[by != 0]), initial=1))
        return self.balance_at(np.clip(self.moves + share * by, low, high))

    def refined(
        self, tick: Callable[[], None], rounds: int = 30, goal: float = math.inf
    ) -> "CurvedExplanation":
        """The nearest optimum, by Levenberg and Marquardt's method within the limits.

        It gives up early if at its pace it would not get the cost down to the `goal`.
        """
        _, low, high = _directions(self.parts)
        best, damping = self, 1e-4
        for left in reversed(range(rounds)):
            tick()
            pull = best._slopes @ best._whitened - best.moves
            free = ~(((best.moves <= low) & (pull < 0)) | ((best.moves >= high) & (pull > 0)))
            normal = best.information[np.ix_(free, free)]
            while damping < 1e4:
                moves = best.moves.copy()
                moves[free] += np.linalg.solve(normal + damping * np.diag(np.diag(normal)), pull[free])
                trial = best.at(np.clip(moves, low, high))
                if trial and trial.cost < best.cost:
                    break
                damping *= 8
            else:
                break
            assert trial
            saved, best, damping = best.cost - trial.cost, trial, max(damping / 10, 1e-12)
            if (saved < 0.1 and damping < 1e-5) or (left < rounds - 3 and best.cost - left * saved > goal):
                break
        return best
