"""The response to a load from a Fourier series, which is quick enough to search with."""

import math
from collections.abc import Callable

import numpy as np

from rootloop.core.arrays import Complexes, Floats
from rootloop.core.tuning.at_frequencies import fourier_terms, trapezoid_s
from rootloop.core.tuning.design import Task
from rootloop.core.tuning.effective_plant import seen_values, simple_model

_POINTS = 512


class LoadSeries:
    """Of one loop, with the plant's sign taken out."""

    def __init__(self, task: Task) -> None:
        self.plant, self.period = simple_model(task.loop).plant, task.loop.sample_period
        self._sign, self._values = task.sign, seen_values(task.loop)
        self._dear = bool(self.period) or not task.loop.is_plain
        self._terms: dict[tuple[float, int], tuple[Complexes, Complexes, Complexes, Floats]] = {}

    def areas(
        self, controller: Callable[[Complexes], Complexes], integral: float, times: float
    ) -> tuple[Floats, float]:
        """The area under the response to a unit load in each of many equal intervals, and their length.

        `controller` gives its values in w. `integral` is 1/Ki, and `times` the sum of its times.
        """
        plant, unit = self.plant, self.period or 1.0
        settling = integral / abs(plant.dc_gain) if plant.dc_gain else 0.0
        lasting = times + plant.delay + settling
        # Where the plant's part of the series is dear, spans double so that it is seldom worked out anew.
        span = unit * 2.0 ** math.ceil(math.log2(10 * lasting / unit)) if self._dear else 16 * lasting
        span = max(span, 64 * self.period) if self.period else span
        for points in (2 * _POINTS, 8 * _POINTS, 32 * _POINTS):
            points = round(min(points / 2, span / self.period)) if self.period else points
            w, values, stepped, growth = self._series(span, points)
            y = np.fft.irfft(stepped / (1 + controller(w) * values))[:points] * growth
            interval = span / points
            if -np.minimum(y[3 * points // 4 :], 0).sum() < 2e-4 * np.abs(y).sum():
                break
            span *= 4
        return y, interval

    def _series(self, span: float, points: int) -> tuple[Complexes, Complexes, Complexes, Floats]:
        if known := self._terms.get((span, points)):
            return known
        s, step, growth = fourier_terms(span, points, self.period)
        values = self._sign * self._values(s)
        terms = trapezoid_s(s, self.period), values, values * step, growth
        if self._dear:
            self._terms[span, points] = terms
        return terms
