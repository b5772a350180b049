"""A function given as a table, and read smoothly between its knots."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from itertools import pairwise

_LEAST_END_SLOPE = 0.25
"""As a share of the end piece's mean slope. A table that rises must go on rising beyond its ends."""


class Knots:
    """Cubic pieces by Steffen's rule (1990), which never overshoot the table; straight beyond its ends.

    The slope is continuous except at a corner. That is a knot given twice, or either end of a flat piece.
    `places` must not fall, and must hold two that differ.
    """

    def __init__(self, places: Sequence[float], values: Sequence[float]) -> None:
        runs: list[list[tuple[float, float]]] = [[]]
        for (x0, y0), (x1, y1) in pairwise(zip(places, values, strict=True)):
            if y0 != y1:
                runs[-1] += [(x1, y1)] if runs[-1] else [(x0, y0), (x1, y1)]
            else:
                runs += [[(x0, y0), (x1, y1)], []]
        pieces = [piece for run in runs if run and run[0][0] != run[-1][0] for piece in _cubics(run)]
        start, value, slope, _, _ = pieces[0]
        self._pieces = [(start, value, slope, 0.0, 0.0), *pieces]
        self.places = [piece[0] for piece in pieces] + [float(places[-1])]
        start, _, slope, square, cube = pieces[-1]
        width = places[-1] - start
        slope += width * (2 * square + 3 * cube * width)
        self._pieces.append((self.places[-1], float(values[-1]), slope, 0.0, 0.0))
        self._sign = math.copysign(1.0, values[-1] - values[0])
        self._heights = [self._sign * piece[1] for piece in self._pieces[1:]]

    def __call__(self, place: float) -> float:
        start, value, slope, square, cube = self._pieces[bisect_right(self.places, place)]
        past = place - start
        return value + past * (slope + past * (square + past * cube))

    def tangent(self, place: float) -> tuple[float, float]:
        """The value and the slope; at a corner, the slope above it."""
        start, value, slope, square, cube = self._pieces[bisect_right(self.places, place)]
        past = place - start
        rise = past * (slope + past * (square + past * cube))
        return value + rise, slope + past * (2 * square + 3 * past * cube)

    def slope(self, place: float) -> float:
        """At a corner it is the steeper side's, which is the safer one to tune for."""
        below = self.tangent(math.nextafter(place, -math.inf))[1]
        return max(self.tangent(place)[1], below, key=abs)

    def place_of(self, value: float) -> float:
        """The inverse, for a table that only rises or only falls.

        The value of a flat piece gives its edge: the last place, unless the table ends flat. So does a value
        beyond a flat end.
        """
        height, heights = self._sign * value, self._heights
        piece = bisect_right(heights, height)
        start, first, slope, square, cube = self._pieces[piece]
        if piece == 0:
            return (
                start + (value - first) / slope
                if slope
                else self.places[bisect_right(heights, heights[0]) - 1]
            )
        if piece == len(heights):
            return (
                start + (value - first) / slope if slope else self.places[bisect_left(heights, heights[-1])]
            )
        low, high = 0.0, self.places[piece] - start
        past = high * (height - heights[piece - 1]) / (heights[piece] - heights[piece - 1])
        for _ in range(60):
            miss = first - value + past * (slope + past * (square + past * cube))
            low, high = (past, high) if self._sign * miss <= 0 else (low, past)
            steepness = slope + past * (2 * square + 3 * past * cube)
            better = past - miss / steepness if steepness else -1.0
            better = better if low <= better <= high else (low + high) / 2
            if abs(better - past) <= 1e-14 * better:
                break
            past = better
        return start + past


def _cubics(run: list[tuple[float, float]]) -> list[tuple[float, float, float, float, float]]:
    """For each piece between two corners: where it starts, and its coefficients from the constant up."""
    widths = [x1 - x0 for (x0, _), (x1, _) in pairwise(run)]
    means = [(y1 - y0) / width for ((_, y0), (_, y1)), width in zip(pairwise(run), widths, strict=True)]
    slopes = [_end_slope(widths[:2], means[:2])]
    for (w0, m0), (w1, m1) in pairwise(zip(widths, means, strict=True)):
        parabola = (m0 * w1 + m1 * w0) / (w0 + w1)
        least = min(abs(parabola), 2 * abs(m0), 2 * abs(m1))
        slopes.append(math.copysign(least, m0) if (m0 > 0) == (m1 > 0) else 0.0)
    slopes.append(_end_slope(widths[:-3:-1], means[:-3:-1]))
    return [
        (float(x), float(y), s0, (3 * mean - 2 * s0 - s1) / width, (s0 + s1 - 2 * mean) / width / width)
        for (x, y), width, mean, (s0, s1) in zip(run, widths, means, pairwise(slopes), strict=False)
    ]


def _end_slope(widths: list[float], means: list[float]) -> float:
    """That of the parabola through the three knots at one end, counted from that end."""
    if len(means) == 1:
        return means[0]
    parabola = means[0] + (means[0] - means[1]) * widths[0] / sum(widths)
    return means[0] * min(max(parabola / means[0], _LEAST_END_SLOPE), 2.0)
