"""From data to positions along an axis, with round ticks."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from rootloop.core.arrays import Floats
from rootloop.core.notation import format_number
from rootloop.tui.views.plots.plot import Axis, Plot

_HUGE = 1e300
_FINEST_PLACE, _FINEST_SIGNAL = 1e-13, 1e-7
"""The least share of its size by which an axis may run: any axis, and one that follows a signal."""


@dataclass(frozen=True)
class Scale:
    """The limits are logarithms if `log` is set."""

    low: float
    high: float
    log: bool = False

    def share(self, values: ArrayLike) -> Floats:
        """Positions from 0 at the low limit to 1 at the high; NaN where a value cannot be shown."""
        with np.errstate(all="ignore"):
            return (_along(values, self.log) - self.low) / (self.high - self.low)

    def ticks(self, most: int) -> list[tuple[float, str]]:
        """At most about `most` round values, as (position, label)."""
        most, span = max(most, 2), self.high - self.low
        if not self.log:
            values = _round_values(self.low, self.high, most)
        elif span >= 1.5:
            stride = math.ceil(span / most)
            values = [
                10.0**k for k in range(math.ceil(self.low), math.floor(self.high) + 1) if k % stride == 0
            ]
        else:
            values = _round_values(10**self.low, 10**self.high, most)
        places = self.share(values).tolist()
        digits = next((d for d in range(4, 16) if len({f"{v:.{d}g}" for v in values}) == len(values)), 16)
        labels = [format_number(value, digits + 1) for value in values]
        return [(p, label) for p, label in zip(places, labels, strict=True) if -1e-5 <= p <= 1 + 1e-5]

    def widened(self, span: float) -> "Scale":
        margin = max(0.0, span - (self.high - self.low)) / 2
        return replace(self, low=self.low - margin, high=self.high + margin)


def scales(plot: Plot) -> tuple[Scale, Scale]:
    """The x and y scales. An automatic y range covers only the data within the x range."""
    xs = [_along(series.x, plot.x.log) for series in plot.series]
    x = _fit(plot.x, xs, _FINEST_PLACE, outward=plot.square)
    ys = [
        _along(series.y, plot.y.log)[(at >= x.low) & (at <= x.high)]
        for series, at in zip(plot.series, xs, strict=True)
    ]
    follows = plot.y.low is None and plot.y.high is None
    return x, _fit(plot.y, ys, _FINEST_SIGNAL if follows else _FINEST_PLACE, outward=True)


def squared(x: Scale, y: Scale, aspect: float) -> tuple[Scale, Scale]:
    """Both scales with equal units, on a canvas `aspect` times as wide as high."""
    if x.log or y.log:
        return x, y
    return x.widened((y.high - y.low) * aspect), y.widened((x.high - x.low) / aspect)


def _along(values: ArrayLike, log: bool) -> Floats:
    data = np.atleast_1d(np.asarray(values, dtype=float))
    with np.errstate(all="ignore"):
        data = np.where(np.abs(data) < _HUGE, data, np.nan)
        return np.log10(np.where(data > 1 / _HUGE, data, np.nan)) if log else data


def _fit(axis: Axis, data: list[Floats], finest: float, outward: bool) -> Scale:
    present = [values for values in (d[np.isfinite(d)] for d in data) if len(values)]
    low = min((float(values.min()) for values in present), default=0.0)
    high = max((float(values.max()) for values in present), default=1.0)
    given = _along(
        [math.nan if limit is None else limit for limit in (axis.low, axis.high)], axis.log
    ).tolist()
    free_low, free_high = map(math.isnan, given)
    low, high = low if free_low else given[0], high if free_high else given[1]
    error = max(axis.resolution if free_low or free_high else 0.0, 1e-280)
    if high - low <= max(error, finest * max(abs(low), abs(high), 10 if axis.log else 0)):
        centre = low if free_high else high
        if axis.log:
            return Scale(centre - 0.5, centre + 0.5, log=True)
        centre = centre if abs(centre) > error else 0.0
        margin = max(abs(centre) / 10 or 1.0, 1e4 * error)
        # Off centre, since the middle lies between two rows of dots, and the error would flit between them.
        return Scale(centre - margin, centre + 1.01 * margin)
    if outward and not axis.log:
        # Round limits also keep the frame still while the data changes a little.
        step = _round_step((high - low) / 10)
        low = math.floor(low / step + 1e-6) * step if free_low else low
        high = math.ceil(high / step - 1e-6) * step if free_high else high
    return Scale(low, high, axis.log)


def _round_step(least: float) -> float:
    power = 10.0 ** math.floor(math.log10(least))
    return next(m * power for m in (1, 2, 5, 10) if m * power >= least * (1 - 1e-6))


def _round_values(low: float, high: float, most: int) -> list[float]:
    step = _round_step((high - low) / most)
    values = [k * step for k in range(math.ceil(low / step - 1e-6), math.floor(high / step + 1e-6) + 1)]
    return values if len(values) > 1 else _round_values(low, high, most + 1)
