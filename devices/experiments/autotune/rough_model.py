"""The simplest plant that the latest samples follow. It is only to steer by: no gains come of it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rootloop.core.arrays import Floats

_SMOOTHING, _MEMORY, _LONGEST_DELAY = 0.4, 2.5, 2.5
"""In dead times as last found: how wide a row is, when its weight has halved, and the most tried."""
_ROWS, _DELAYS = 120, 25
_STILL = 2.0
"""Moves of the level with less RMS than this say little of what it does."""
_TINY = 1e-12


@dataclass(frozen=True)
class RoughModel:
    """Each sample adds `push` × the level of `delay` ago, less `decay` × the reading, and a `bias`.

    Times are in samples. Any further lag or inverse response passes for dead time.
    """

    push: float
    decay: float
    bias: float
    delay: int

    def holding(self, reading: float) -> float:
        """The level at which this reading would stay."""
        return (self.decay * reading - self.bias) / self.push

    def effect(self, samples: float) -> float:
        """Of a unit step, so long after it has begun to act."""
        return self.push * (-math.expm1(-self.decay * samples) / self.decay if self.decay else samples)

    def ahead(self, reading: float, levels: Sequence[float]) -> float:
        """Where the levels that are still on their way will take this reading."""
        for level in levels[len(levels) - self.delay :]:
            reading += self.effect(1) * (level - self.holding(reading))
        return reading


def fit_rough_model(
    readings: Sequence[float], levels: Sequence[float], delay: float, longest: int, last: RoughModel | None
) -> RoughModel:
    """By least squares at each of a few dead times, about `delay` and no more than `longest`.

    `levels[k]` was held from `readings[k]` to the next. Old samples count for little, so that the model of a
    rig that curves is of where it is now. While the level hardly moves, the `last` model's push stands.
    """
    width = max(min(round(_SMOOTHING * delay), len(levels) // 5), 2)
    rows = np.arange(len(readings) - 2 * width, -1, -(width // 2))[:_ROWS]
    delays = np.unique(np.linspace(0, min(_LONGEST_DELAY * delay, longest), _DELAYS).round().astype(int))
    weights = 1 / (1 + ((rows[0] - rows) / (_MEMORY * delay)) ** 2)
    weights /= weights.sum()
    first = max(int(rows[-1] - delays[-1]), 0)
    y, u = np.array(readings[first:]), np.append(np.zeros(delays[-1]), levels[first:])

    def smoothed(values: Floats, starts: NDArray[np.intp]) -> tuple[Floats, Floats]:
        """Under a triangular window: the rows' mean, and their departures from it."""
        sums, at = np.cumsum(np.cumsum(np.append([0.0, 0.0], values))), starts - first
        means = (sums[at + 2 * width] - 2 * sums[at + width] + sums[at]) / width**2
        return means @ weights, means - (means @ weights)[..., None]

    (mean_slope, slope), (mean_y, y_) = smoothed(np.diff(y), rows), smoothed((y[1:] + y[:-1]) / 2, rows)
    mean_u, u_ = smoothed(u, rows + (delays[-1] - delays)[:, None])
    uu, uy, us = (u_ * u_) @ weights + _TINY, (u_ * y_) @ weights, (u_ * slope) @ weights
    if last:
        uu, us = uu + _STILL**2, us + _STILL**2 * last.push
    yy, ys = (y_ * y_) @ weights, (y_ * slope) @ weights
    decay = np.clip((uy * us / uu - ys) / np.maximum(yy - uy * uy / uu, _TINY), 0, 1)
    push = (us + decay * uy) / uu
    best = ((slope + decay[:, None] * y_ - push[:, None] * u_) ** 2 @ weights).argmin()
    bias = mean_slope + decay[best] * mean_y - push[best] * mean_u[best]
    return RoughModel(float(push[best]), float(decay[best]), float(bias), int(delays[best]))
