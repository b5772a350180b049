"""One trial of the search: the controller that some times stand for, the gains it may have, and its cost."""

import math
from dataclasses import replace

import numpy as np

from rootloop.core.arrays import Complexes
from rootloop.core.control.pid import Pid
from rootloop.core.tuning.actuator import most_noise_gain
from rootloop.core.tuning.at_frequencies import pid_values
from rootloop.core.tuning.design import INTEGRAL, Task
from rootloop.core.tuning.optimal.load import LoadSeries
from rootloop.core.tuning.ripple import most_gain_at_window
from rootloop.core.tuning.sensitivity import FrequencySamples, frequency_samples

NO_GAIN = (0.0, 0.0)
_NARROWEST = 0.996
"""A range of gain must reach down to this share of its top, or it leaves no room to round the gain."""
_AT_BOUND = 0.98
"""A gain that is this share of the highest has only been rounded down."""
_MUCH_MORE = 6.0
"""Overshoot beyond this many percent above what is free costs four times the price."""


class Trials:
    """Bounds are checked on the `watched` plants only: those that have been found to matter."""

    def __init__(self, task: Task, shortest: float) -> None:
        loop, target = task.loop, task.target
        self.task, self.shortest, self.count = task, shortest, 0
        self.period, self.unit = loop.sample_period, loop.model.time_unit
        self.most_noise = most_noise_gain(loop, task.goals)
        self._at_window = most_gain_at_window(loop)
        self.everyone, self._rows = frequency_samples(loop), [0]
        self.watched = self.everyone.only(self._rows)
        self._series = LoadSeries(task)
        self.price = self.free_overshoot = 0.0
        noisy = self.most_noise < math.inf
        self._usual_n = not (task.goals.asks_for("n") or target.fixes_derivative_filter)
        self._chooses_n = noisy and self._usual_n
        self._chooses_tf = noisy and target.tf is None and task.kind != INTEGRAL

    def tick(self, _share: float = 0.0) -> None:
        self.task.progress(1 - 0.998**self.count)

    def has_filter(self, derivative: bool) -> bool:
        """Whether there is a filter's time to choose."""
        return self._chooses_tf or (derivative and self._chooses_n)

    def shape(self, ti: float, td: float = 0.0, smoothing: float = 0.0) -> Pid:
        """Of unit gain. For a given total lag, two equal lags pass the least noise, so one time sets both."""
        period, n = self.period or 0.0, float(self.task.goals.n)
        # A lag below half a period would make the derivative ring from one sample to the next.
        if td and self._chooses_n:
            n = max(td / max(smoothing, period / 2 or self.shortest), 1.0)
        elif td and period and self._usual_n:
            n = max(min(n, 2 * td / period), 1.0)
        tf = smoothing if self._chooses_tf and smoothing > (period / 20 or self.shortest / 10) else 0.0
        return self.task.target.imposed_on(Pid(1.0, ti, td, n if td else math.inf, tf=tf), self.unit)

    def values(self, pid: Pid, w: Complexes) -> Complexes:
        return pid.kc / pid.ti / w if self.task.kind == INTEGRAL else pid_values(pid, w, self.period)

    def gains(self, shape: Pid, ms: float, samples: FrequencySamples | None = None) -> tuple[float, float]:
        """The highest range of gain within every bound, or NO_GAIN."""
        self.count += 1
        self.tick()
        samples = samples or self.watched
        least, most = self.task.target.gain_range(shape.ti, shape.td, self.unit)
        if self._at_window:
            s, gain = self._at_window
            most = min(most, gain / float(abs(self.values(shape, np.array([s]))[0])))
        values = self.values(shape, samples.w)
        for low, high in reversed(samples.gains_within(ms, values) if most else []):
            if low > _NARROWEST * high:
                continue
            low, high = max(low, least), min(high, most)
            if self.most_noise < math.inf and low <= high:
                high = self._quiet_enough(samples, values, low, high)
            if low <= high < math.inf:
                return low, high
        return NO_GAIN

    def _quiet_enough(self, samples: FrequencySamples, shape: Complexes, low: float, high: float) -> float:
        """The highest gain up to `high` whose noise is within the bound. Noise is nearly proportional."""
        gain = high if high < math.inf else max(low, self.most_noise / float(abs(shape[-1])))
        power, before = 1.0, None
        for _ in range(8):
            excess = float(samples.noise_gains(gain * shape).max(initial=0.0)) / self.most_noise
            if excess <= 1 and (gain == high or excess > 1 - 1e-3):
                return gain
            if gain <= low and excess > 1:
                break
            if before and gain != before[0]:
                power = min(max(math.log(excess / before[1]) / math.log(gain / before[0]), 0.3), 3.0)
            before = gain, excess
            gain = min(max(gain * (excess * (1 + 2e-4)) ** (-1 / power), low), high)
        return 0.0

    def admits(self, pid: Pid, ms: float, samples: FrequencySamples | None = None) -> bool:
        low, high = self.gains(replace(pid, kc=1.0), ms, samples or self.everyone)
        return low * (1 - 1e-9) <= pid.kc <= high * (1 + 1e-9)

    def watch_worst(self, pid: Pid, ms: float) -> bool:
        """Also watch the plant that this controller suits least, if there is one that it does not suit."""
        others = [row for row in range(len(self.everyone)) if row not in self._rows]
        if not others or self.admits(replace(pid, kc=pid.kc * (1 - 1e-3)), ms):
            return False
        shape, everyone = replace(pid, kc=1.0), self.everyone
        values = self.values(pid, everyone.w)
        peaks = np.maximum(everyone.peaks(values), everyone.peaks(_NARROWEST * values)) / everyone.allowance
        worst = max(others, key=peaks.__getitem__)
        # The gain may be too low for a plant as well as too high. If no Ms is to blame, the noise is.
        if peaks[worst] <= ms:
            worst = min(others, key=lambda row: self.gains(shape, ms, everyone.only([row]))[1])
        self._rows.append(worst)
        self.watched = self.everyone.only(sorted(self._rows))
        return True

    def is_held_back_by_steepness(self, pid: Pid, ms: float) -> bool:
        """Whether a little more gain would break the bound with the steepest actuator."""
        everyone = self.everyone
        peaks = everyone.peaks(self.values(pid, everyone.w) / _AT_BOUND) / everyone.allowance
        return bool((peaks[len(everyone.loops) :] > ms).any())

    def cost(self, pid: Pid) -> float:
        """The load IAE, raised by `price` for each percent of overshoot that no weight can take away.

        The error's integral is Ti/Kc exactly, so the series only has to give its negative part.
        """
        integral, alone = pid.ti / pid.kc, self.task.kind == INTEGRAL
        times = 0.0 if alone else pid.ti + pid.td + pid.tf
        areas, interval = self._series.areas(lambda w: self.values(pid, w), integral, times)
        cost = integral - 2 * float(np.minimum(areas, 0).sum())
        if self.price:
            # The set point enters where a load does, through the controller's three terms.
            target, y = self.task.target, areas / interval
            excess = (np.cumsum(areas) - max(areas.sum(), integral)) / integral
            excess += pid.kc * (target.b or 0.0) * y
            if target.c:
                excess += pid.kc * target.c * pid.td * np.gradient(y, interval)
            over = 100 * float(excess.max()) - self.free_overshoot
            cost *= 1 + self.price * (max(over, 0.0) + 3 * max(over - _MUCH_MORE, 0.0))
        return cost if cost < math.inf else math.inf
