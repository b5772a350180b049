"""The simplest plant that the latest samples follow. It is only to steer by: no gains come of it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rootloop.core.arrays import Floats

SMOOTHING = 0.4
"""A row of the fit spans this share of the dead time: enough to quiet the noise, but not to blur a move."""
MEMORY = 2.5
"""A row's weight has halved after so many dead times, so the model is of where a curved rig is now."""
STILL = 2.0
"""Moves of the output with less RMS than so many percent say little of what it does."""
# The grid of the search. Times are in dead times, as last found.
_SECOND_LAGS, _LONGEST_DELAY, _DELAYS, _ROWS = (0.0, 0.5, 1.0, 2.0), 2.5, 25, 120
_TINY = 1e-12


@dataclass(frozen=True)
class RoughModel:
    """Each sample adds `push` × the level that is acting, less `decay` × the reading, and a `bias`.

    A level acts after the `delay`, and through a second `lag`. Without that lag, a rise that is still
    gathering speed would pass for a weak rig. Times are in samples.
    """

    push: float
    decay: float
    bias: float
    delay: int
    lag: float

    def holding(self, reading: float) -> float:
        """The level at which this reading would stay."""
        return (self.decay * reading - self.bias) / self.push

    def effect(self, samples: float) -> float:
        """Of a unit step, so long after it has begun to act."""
        return self.push * (-math.expm1(-self.decay * samples) / self.decay if self.decay else samples)

    def ahead(self, reading: float, levels: Sequence[float]) -> float:
        """Where the levels that are still on their way will take this reading."""
        acting = _lagged(levels, len(levels) - self.delay - 1, self.lag).tolist()
        for level in acting[1:]:
            reading += self.effect(1) * (level - self.holding(reading))
        return float(reading + self.effect(self.lag) * (acting[-1] - self.holding(reading)))


def fit_rough_model(
    readings: Sequence[float], levels: Sequence[float], delay: float, longest: int, last: RoughModel | None
) -> RoughModel:
    """By least squares at each of a few second lags and dead times, about `delay` and at most `longest`.

    `levels[k]` was held from `readings[k]` to the next. While the level hardly moves, the `last` push stands.
    """
    width = max(min(round(SMOOTHING * delay), len(levels) // 5), 2)
    rows = np.arange(len(readings) - 2 * width, -1, -(width // 2))[:_ROWS]
    delays = np.unique(np.linspace(0, min(_LONGEST_DELAY * delay, longest), _DELAYS).round().astype(int))
    weights = 1 / (1 + ((rows[0] - rows) / (MEMORY * delay)) ** 2)
    weights /= weights.sum()
    first = max(int(rows[-1] - delays[-1]), 0)
    y, lags = (
        np.array(readings[first:]),
        [share * max(delay, min(last.lag, longest) if last else 0) for share in _SECOND_LAGS],
    )

    def smoothed(values: Floats, starts: NDArray[np.intp]) -> tuple[Floats, Floats]:
        """Under a triangular window: the rows' mean, and their departures from it."""
        sums, at = np.cumsum(np.cumsum(np.append([0.0, 0.0], values))), starts - first
        means = (sums[at + 2 * width] - 2 * sums[at + width] + sums[at]) / width**2
        return means @ weights, means - (means @ weights)[..., None]

    (mean_slope, slope), (mean_y, y_) = smoothed(np.diff(y), rows), smoothed((y[1:] + y[:-1]) / 2, rows)
    delayed = rows + (delays[-1] - delays)[:, None]
    each = [smoothed(_lagged(levels, first - int(delays[-1]), lag), delayed) for lag in lags]
    mean_u, u_ = (np.concatenate(part) for part in zip(*each, strict=True))
    uu, uy, us = (u_ * u_) @ weights + _TINY, (u_ * y_) @ weights, (u_ * slope) @ weights
    if last:
        uu, us = uu + STILL**2, us + STILL**2 * last.push
    yy, ys = (y_ * y_) @ weights, (y_ * slope) @ weights
    decay = np.clip((uy * us / uu - ys) / np.maximum(yy - uy * uy / uu, _TINY), 0, 1)
    push = (us + decay * uy) / uu
    best = int(((slope + decay[:, None] * y_ - push[:, None] * u_) ** 2 @ weights).argmin())
    bias = mean_slope + decay[best] * mean_y - push[best] * mean_u[best]
    lag, late = divmod(best, len(delays))
    return RoughModel(float(push[best]), float(decay[best]), float(bias), int(delays[late]), lags[lag])


def _lagged(levels: Sequence[float], first: int, lag: float) -> Floats:
    """Through a lag, from the sample `first` on. Before the first level, the output was off."""
    kernel = np.exp(-np.arange(math.ceil(7 * lag)) / lag) if lag else np.ones(1)
    start = first - len(kernel) + 1
    padded = np.append(np.zeros(max(-start, 0)), levels[max(start, 0) :])
    return np.convolve(padded, kernel / kernel.sum(), "valid")
