"""Running a loop through its scenario, and keeping its outputs and inputs at chosen times."""

import math
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from rootloop.core.arrays import Floats
from rootloop.core.criteria.verdict import Stability, Verdict
from rootloop.core.errors import RootloopError
from rootloop.core.loop.controller import elements, has_limits
from rootloop.core.loop.running import RunningLoop
from rootloop.core.simulation.curved_engine import CurvedEngine
from rootloop.core.simulation.engine import TOLERANCE, Engine, Stopped
from rootloop.core.simulation.fine_sampling import needs_sampling
from rootloop.core.simulation.held_engine import HeldEngine, suits
from rootloop.core.simulation.sampled import SampledController
from rootloop.core.simulation.scheme_links import scheme_network
from rootloop.core.simulation.slow_tail import FIRST_PERIODS, ROUNDS, agree

MAX_STEPS = 500_000
DIVERGED = 1e6
"""How far an output may outgrow what the changes could cause in one pass through controller and plant."""
UNSTABLE_STEPS = 10_000
"""A continuous loop that is known to diverge is followed no further than this many steps."""
PACE_STEPS = 2000
"""A swing that never dies out has shown by then how many steps the whole run would take."""
LONG_RUN = 100_000
"""A sampled run with fewer periods to go, which take a second or two, does not look for a slow tail."""
_PERIODS_A_STEP = 16
"""About as many cost as much as one step of a continuous run."""
_OVERFLOWING = 1e150


class Recording:
    """`signals` has a row for each output and then each input; its first `filled` columns are known.

    `stability` is the verdict for small signals. `limited_until` is about when a limit last acted.
    With `periods`, a sampled run is not refused for its length: it stops after so many, unless by then only a
    slow tail is left.
    """

    def __init__(
        self,
        loop: RunningLoop,
        stability: Stability,
        times: Floats,
        tolerance: float = TOLERANCE,
        periods: int | None = None,
    ) -> None:
        self.times, self.filled, self.steps = times, 0, 0
        self.signals = np.zeros((sum(loop.model.shape), len(times)))
        self.stopped, self.diverged, self.limited_until = "", False, -math.inf
        self._outputs, self._duration = loop.model.outputs, float(times[-1])
        limited, period = has_limits(loop), loop.sample_period
        # With no pole right of the axis a signal can only ramp, which is no reason to stop.
        self._bound = _bound(loop) if limited or stability.unstable_poles != 0 else _OVERFLOWING
        self._doomed = grows(stability) and not limited and not period
        self._lasts = stability.verdict is Verdict.MARGINAL and not limited and not period
        self._tail = _SlowTail(loop, times) if stability.stable and has_slow_tail(loop) else None
        self._periods, self._is_sampled = periods, bool(period)
        if period and periods:
            times = times[times <= periods * period]
        self._within = len(times)
        controller = SampledController(loop, float(times[-1])) if period else None
        self._engine: Engine | HeldEngine | CurvedEngine
        parts = elements(loop.model) if controller else None
        if controller and (loop.curved or loop.staged):
            self._engine = CurvedEngine(loop, times, controller)
        elif controller and parts and not parts.recycle and suits(parts.plant, controller.law.period):
            self._engine = HeldEngine(loop, parts.plant, times, controller, self._bound)
        else:
            self._engine = Engine(scheme_network(loop), times, controller, tolerance)

    @property
    def time(self) -> float:
        return min(self._engine.time, self._duration)

    def run(self, most_steps: int = MAX_STEPS) -> Iterator[None]:
        """Yields after each step. A run that cannot reach its end says why in `stopped`."""
        cuts = 0
        try:
            for _ in self._steps():
                self.steps += 1
                if self._engine.cuts != cuts:
                    cuts, self.limited_until = self._engine.cuts, self.time
                self._check(most_steps)
                if self.steps % 64 == 0:
                    self.catch_up()
                yield
        except Stopped as cause:
            self.stopped = str(cause)
        self.catch_up()

    def _steps(self) -> Iterator[None]:
        for _ in self._engine.steps():
            yield
            if self._tail and self._tail.is_due(self._engine.time):
                self.catch_up()
                if self._tail.joins(self.signals[:, : self.filled]):
                    self._engine, self._within = self._tail.engine, len(self.times)
                    yield from self._tail.steps
                    return
        if self._within < len(self.times):
            raise Stopped(f"it has taken the limit of {self._periods:,} sample periods")

    def _check(self, most_steps: int) -> None:
        peaks = self._engine.peaks
        if self._engine.time > self._duration:
            return
        outputs = peaks[: len(self._outputs)]
        if outputs.max() > self._bound or peaks.max() > _OVERFLOWING:
            self.diverged = True
            raise Stopped(
                f"{self._outputs[outputs.argmax()] if outputs.max() > self._bound else 'it'} diverges"
            )
        if self.steps >= most_steps:
            raise Stopped(f"it has taken the limit of {most_steps:,} steps")
        # A swing between the limits may yet die out, so it is given longer.
        cycles = (
            self.steps == UNSTABLE_STEPS and self.limited_until > 0.9 * self.time and not self._is_sampled
        )
        endless = cycles or (self._lasts and self.steps == PACE_STEPS)
        if endless and self.steps * self._duration > 2 * most_steps * self.time:
            raise Stopped(f"it keeps swinging, and so long a run is beyond the limit of {most_steps:,} steps")
        if self._doomed and self.steps >= UNSTABLE_STEPS:
            raise Stopped("the loop is unstable, and swings too fast to follow further")

    def catch_up(self) -> None:
        """Fill in the times that the engine has passed."""
        passed = int(self.times.searchsorted(self._engine.time - self._engine.tick))
        part = slice(self.filled, max(self.filled, min(passed, self._within)))
        self.signals[:, part], self.filled = self._engine.read(part) + 0.0, part.stop


def has_slow_tail(loop: RunningLoop) -> bool:
    """Whether it is sampled, and can also run without: then a long run may end as `slow_tail` describes."""
    return bool(loop.sample_period) and not needs_sampling(loop)


class _SlowTail:
    """The same loop without its sampling, which catches up with the sampled run to be compared with it."""

    def __init__(self, loop: RunningLoop, times: Floats) -> None:
        self._loop, self._times, self._period = loop, times, loop.sample_period or 0.0
        self._last, self._started = last_change(loop), False
        self._wait = FIRST_PERIODS * self._period

    def is_due(self, now: float) -> bool:
        return self._last + self._wait <= now < self._times[-1] - LONG_RUN * self._period

    def joins(self, sampled: Floats) -> bool:
        """Whether it agrees with these signals over the later half of the time since the last change."""
        times, self._wait = self._times[: sampled.shape[1]], 2 * self._wait
        since = times[-1] - self._last
        late = times >= self._last + since / 2
        with suppress(RootloopError, Stopped):
            if not self._started:
                network = scheme_network(self._loop.sampled_every(None))
                self._round = 2 * max(link.function.delay for link in network.links)
                self.engine = Engine(network, self._times, None, TOLERANCE)
                self.steps, self._started = self.engine.steps(), True
            if since < ROUNDS * self._round or late.sum() < 2 * ROUNDS:
                return False
            for _ in range(int(since / self._period / _PERIODS_A_STEP)):
                if self.engine.time <= times[-1]:
                    next(self.steps)
            return self.engine.time > times[-1] and agree(
                sampled[:, late], self.engine.values(times[late]), np.abs(sampled).max(axis=1)
            )
        self._wait = math.inf
        return False


def last_change(loop: RunningLoop) -> float:
    """When the last set point or load has stopped moving."""
    return max(change.time + change.ramp for change in loop.scenario.setpoints + loop.scenario.loads)


def _bound(loop: RunningLoop) -> float:
    """The size at which an output is taken to diverge."""
    model, scenario = loop.model, loop.scenario
    drives = np.ones(model.shape[1])
    for row, _, k in model.controller.systems():
        drives[row] = max(drives[row], abs(k.low_frequency_gain))
    gain = max([1.0, *(abs(g.low_frequency_gain) * float(drives[j]) for _, j, g in model.plant.systems())])
    sizes = [*(abs(change.size) for change in scenario.setpoints + scenario.loads), *scenario.noise.values()]
    return min(DIVERGED * gain * max(sizes), _OVERFLOWING)


def grows(stability: Stability) -> bool:
    """Whether a pole is known to lie right of the axis."""
    return stability.verdict is Verdict.UNSTABLE and stability.unstable_poles != 0
