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
STILL = 0.05
"""Moves of the output with an RMS under this share of its mean, or of 1 %, say little of what it does."""
# The grid of the search. Times are in dead times, as last found.
_SECOND_LAGS, _LONGEST_DELAY, _DELAYS, _ROWS = (0.0, 0.5, 1.0, 2.0), 2.5, 25, 120
_INVERSES = (0.0, 0.5, 1.0, 2.0, 4.0)
_TINY = 1e-12


@dataclass(frozen=True)
class RoughModel:
    """Each sample adds `push` × the level that is acting, less `decay` × the reading, and a `bias`.

    A level acts after the `delay`, and through a second `lag`. Without that lag, a rise that is still
    gathering speed would pass for a weak rig. An `inverse` response has a zero whose time constant is so many
    times that lag. Times are in samples.
    """

    push: float
    decay: float
    bias: float
    delay: int
    lag: float
    inverse: float

    def holding(self, reading: float) -> float:
        """The level at which this reading would stay."""
        return (self.decay * reading - self.bias) / self.push

    def effect(self, samples: float) -> float:
        """Of a unit step, so long after it has begun to act."""
        return self.push * (-math.expm1(-self.decay * samples) / self.decay if self.decay else samples)

    def ahead(self, reading: float, levels: Sequence[float]) -> float:
        """Where the levels that are still on their way will take this reading."""
        first = len(levels) - self.delay - 1
        for level in _acting(levels, first, self.lag, self.inverse)[1:].tolist():
            reading += self.effect(1) * (level - self.holding(reading))
        held = float(_acting(levels, len(levels) - 1, self.lag, 0.0)[0]) - self.holding(reading)
        return reading + self.effect(self.lag) * (1 + self.inverse) * held


def fit_rough_model(
    readings: Sequence[float],
    levels: Sequence[float],
    delay: float,
    longest: int,
    last: RoughModel | None,
    dips: bool = False,
) -> RoughModel:
    """By least squares at each of a few second lags and dead times, about `delay` and at most `longest`.

    `levels[k]` was held from `readings[k]` to the next. While the level hardly moves, the `last` push stands.
    An inverse response is tried only if the reading `dips` at a step.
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
    shapes = [(lag, inverse) for lag in lags for inverse in (_INVERSES if dips and lag else (0.0,))]
    delayed = rows + (delays[-1] - delays)[:, None]
    each = [smoothed(_acting(levels, first - int(delays[-1]), *shape), delayed) for shape in shapes]
    mean_u, u_ = (np.concatenate(part) for part in zip(*each, strict=True))
    uu, uy, us = (u_ * u_) @ weights + _TINY, (u_ * y_) @ weights, (u_ * slope) @ weights
    if last:
        still = (STILL * max(abs(mean_u[0]), 1.0)) ** 2
        uu, us = uu + still, us + still * last.push
    yy, ys = (y_ * y_) @ weights, (y_ * slope) @ weights
    decay = np.clip((uy * us / uu - ys) / np.maximum(yy - uy * uy / uu, _TINY), 0, 1)
    push = (us + decay * uy) / uu
    best = int(((slope + decay[:, None] * y_ - push[:, None] * u_) ** 2 @ weights).argmin())
    bias = mean_slope + decay[best] * mean_y - push[best] * mean_u[best]
    shape, late = divmod(best, len(delays))
    return RoughModel(float(push[best]), float(decay[best]), float(bias), int(delays[late]), *shapes[shape])


def _acting(levels: Sequence[float], first: int, lag: float, inverse: float) -> Floats:
    """Through a lag and a zero, from the sample `first` on. Before the first level, the output was off."""
    kernel = np.exp(-np.arange(math.ceil(7 * lag)) / lag) if lag else np.ones(1)
    start = first - len(kernel) + 1
    padded = np.append(np.zeros(max(-start, 0)), levels[max(start, 0) :])
    kernel *= (1 + inverse) / kernel.sum()
    kernel[0] -= inverse
    return np.convolve(padded, kernel, "valid")
