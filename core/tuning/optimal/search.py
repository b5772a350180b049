"""The search for the times of a PI or PID, and of its filter.

For given times the bounds fix the highest gain, and the IAE is at least Ti/Kc. So a grid over the times is
cheap, and finds the basin; a simplex search then polishes. The result is checked on the exact loop.
"""

import math
from dataclasses import replace
from itertools import dropwhile

import numpy as np

from rootloop.core.arrays import Floats
from rootloop.core.control.pid import Pid
from rootloop.core.digits import significant
from rootloop.core.errors import RootloopError
from rootloop.core.tuning.assessment import bounded_ms
from rootloop.core.tuning.design import INTEGRAL, MS_RANGE, Task, knows_the_rig, time_scales
from rootloop.core.tuning.optimal.simplex import minimise
from rootloop.core.tuning.optimal.trials import Trials

_TD_SHARES = (0.01, 0.03, 0.07, 0.12, 0.18, 0.25, 0.35, 0.5, 0.8, 1.5, 3.0, 10.0)
_LOWERED = (1.0, 0.997, 0.98, 0.95, 0.9, 0.82, 0.7, 0.5, 0.3)
"""The shares of the best gain that are tried where the controller rounds its settings."""

Times = tuple[float, ...]
"""Ti; then Td if there is a derivative; then the filter's time if there is one to choose."""


class Search:
    """Among the controllers with a derivative, or among those without."""

    def __init__(self, task: Task, trials: Trials, derivative: bool) -> None:
        self.task, self.trials, self.derivative = task, trials, derivative
        self.filtered = trials.has_filter(derivative)
        low, high = time_range(task)
        times = np.geomspace(low, high, min(int(6 * math.log10(high / low)), 70)).tolist()
        self.grid: list[Times] = [(1.0,)] if task.kind == INTEGRAL else [(ti,) for ti in times]
        if derivative:
            self.grid = [(ti, ti * share) for ti in times for share in _TD_SHARES if low < ti * share < high]
            self.grid += [(high, td) for td in times]
        if self.filtered:
            shares = (0.25,) if derivative else (1e-3, 0.1)
            self.grid = [(*entry, share * entry[-1]) for entry in self.grid for share in shares]

    def shape(self, times: Times) -> Pid | None:
        # Without a floor the search could run off towards integral action alone.
        ti = times[0] if self.task.kind == INTEGRAL else max(times[0], self.trials.shortest)
        td = times[1] if self.derivative else 0.0
        if 0 < td < self.trials.shortest or not 1e-29 < min(times) <= max(times) < 1e29:
            return None
        return self.trials.shape(ti, td, times[-1] if self.filtered else 0.0)

    def highest(self, times: Times, bound: float, share: float = 1.0) -> Pid | None:
        """With the highest gain within the bounds, or as near to this share of it as they allow."""
        if shape := self.shape(times):
            low, high = self.trials.gains(shape, bound)
            if high:
                return replace(shape, kc=max(high * share, low))
        return None

    def highest_for_all(self, times: Times, bound: float) -> Pid | None:
        """The same on every plant, and not only on those that are watched so far."""
        while (pid := self.highest(times, bound)) and self.trials.watch_worst(pid, bound):
            pass
        return pid

    def best(self, bound: float) -> Pid | None:
        start = self._start(bound)
        if start is None:
            return None
        # The samples miss a little of the peak, so aim lower by what they are found to miss.
        aim, size = bound * (1 - 1e-5), 0.3
        for _ in range(8 + len(self.trials.everyone)):
            start, pid = self._polished(start, aim, size)
            if pid is None:
                return None
            if self.trials.watch_worst(pid, aim):
                # The start may suit the new plant at no gain.
                if not self.highest(_times(start), aim) and (start := self._start(bound)) is None:
                    return None
                size = 0.1
            elif size > 0.05:
                size = 0.05
                if not knows_the_rig(self.task.loop) and bound < (ms := self.exact_ms(pid)) < math.inf:
                    aim *= bound / ms * (1 - 1e-4)
            elif settled := self.settled(pid, bound):
                return settled
            else:
                ms = self.exact_ms(pid)
                if ms == math.inf:
                    return None
                aim, size = aim * min(bound / ms, 1.0) * (1 - 1e-4), 0.01
        return None

    def settled(self, pid: Pid, bound: float) -> Pid | None:
        """In numbers that can be typed, and that the controller can hold, if the exact Ms allows any."""
        task, trials = self.task, self.trials
        if task.target.restricts_gains:
            lowered = (self._typed(replace(pid, kc=share * pid.kc)) for share in _LOWERED)
            held = {each: None for low in lowered for each in task.target.neighbours(low, trials.unit)}
            found = sorted(
                (each for each in held if each.ti < math.inf and trials.admits(each, bound)), key=trials.cost
            )[:4]
        else:
            shares = (0.9995, 0.997) if knows_the_rig(task.loop) else (1.0,)
            found = [self._typed(replace(pid, kc=share * pid.kc)) for share in shares]
        return next((each for each in found if self.exact_ms(each) <= bound), None)

    def exact_ms(self, pid: Pid) -> float:
        return bounded_ms(self.task.loop.with_controller(self.task.controller(pid)))

    def least_ms(self, low: float) -> float:
        """About the lowest bound that any controller on the grid can keep."""
        trials, high = self.trials, 5 * MS_RANGE[1]

        def from_first_within(shapes: list[Pid], bound: float) -> list[Pid]:
            def misses(shape: Pid) -> bool:
                return not (trials.gains(shape, bound)[1] and trials.gains(shape, bound, trials.everyone)[1])

            return list(dropwhile(misses, shapes))

        shapes = [shape for times in self.grid if (shape := self.shape(times))]
        if not (shapes := from_first_within(shapes, high)):
            return math.inf
        while high > 1.01 * low:
            middle = math.sqrt(low * high)
            if within := from_first_within(shapes, middle):
                shapes, high = within, middle
            else:
                low = middle
        return high

    def _typed(self, pid: Pid) -> Pid:
        short = self.task.pid(pid.kc, pid.ti, pid.td)
        n, tf = (significant(value, 4) for value in (pid.n, pid.tf))
        n = pid.n if self.task.goals.asks_for("n") else n
        return self.task.target.imposed_on(replace(short, n=n, tf=tf), self.trials.unit)

    def _start(self, bound: float) -> Floats | None:
        trials = self.trials
        found = [(times, pid) for times in self.grid if (pid := self.highest(times, bound))]
        least, start = math.inf, None
        for times, pid in sorted(found, key=lambda entry: entry[1].ti / entry[1].kc)[:80]:
            if pid.ti / pid.kc < least and (cost := trials.cost(pid)) < least:
                least, start = cost, (times, pid)
        if start is None:
            return None
        if trials.watch_worst(start[1], bound) and not self.highest(start[0], bound):
            return self._start(bound)
        return np.asarray(np.log(start[0]))

    def _polished(self, start: Floats, bound: float, size: float) -> tuple[Floats, Pid | None]:
        """`start` holds the logarithms of the times."""

        def settings(place: Floats) -> Pid | None:
            share = math.exp(-(place[len(start) :] ** 2).sum())
            return self.highest(_times(place[: len(start)]), bound, share)

        def cost(place: Floats) -> float:
            pid = settings(place)
            return self.trials.cost(pid) if pid else math.inf

        fineness = 5 if self.filtered else 1
        place = start if self.task.kind == INTEGRAL else minimise(cost, start, size, fineness * 1e-3)
        # Under a loose bound the best gain lies below the highest; a further coordinate lowers it.
        if cost(np.append(place, 0.1)) < cost(place):
            place = minimise(cost, np.append(place, 0.2), 0.2, fineness * 3e-3)
        if self.filtered:
            # A filter that hardly helps is one more setting to get wrong.
            without = place.copy()
            without[len(start) - 1] = math.log(self.trials.shortest / 1000)
            if cost(without) <= 1.003 * cost(place):
                return place[: len(start)], settings(without)
        return place[: len(start)], settings(place)


def time_range(task: Task) -> tuple[float, float]:
    """The shortest and the longest Ti and Td worth trying."""
    times = time_scales(task.plant) or [1.0]
    low = max(times[0], task.plant.delay / 10) / 30
    if not task.plant.poles and not task.plant.zeros and not task.plant.delay and task.loop.noise:
        raise RootloopError("the plant is a plain gain, which sets no time scale: give a sample period")
    return max(low, (task.loop.sample_period or 0.0) / 10), 300 * times[-1]


def _times(place: Floats) -> Times:
    return tuple(np.exp(place).tolist())
