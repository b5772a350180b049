"""A rough run, until the loop's fate is plain. It gives the default duration, and the verdict at limits."""

import math
from dataclasses import dataclass, replace
from enum import Enum, auto

import numpy as np

from rootloop.core.arrays import Floats
from rootloop.core.criteria.verdict import Stability
from rootloop.core.errors import RootloopError
from rootloop.core.loop.controller import elements, is_cured, natural_span
from rootloop.core.loop.running import RunningLoop
from rootloop.core.loop.scenario import LARGEST
from rootloop.core.progress import Progress
from rootloop.core.simulation.fine_sampling import bandwidth, quickest_likeness
from rootloop.core.simulation.metrics import rounded_up, turning_points
from rootloop.core.simulation.recording import Recording, grows, has_slow_tail, last_change
from rootloop.core.simulation.sampled import most_periods
from rootloop.core.simulation.steady import steady_state
from rootloop.core.simulation.time_scales import time_scales

TRIAL_ELEMENTS = 120
"""A larger model is not tried only to find a duration."""
TRIAL_STEPS = 6000
TRIAL_PERIODS = 300_000
TRIAL_TOLERANCE = 1e-4
_TURNS = 20
"""So many peaks and troughs, each time that the time doubles, show whether a swing dies out."""
_TO_REST = 1000
"""In the slowest time constants. It leaves room for a closed-loop pole that is slower than they suggest."""
_BEFORE = _AN_OCTAVE = 100
"""Samples: up to the last change, and then each time that the time since doubles."""


class Fate(Enum):
    SETTLES = auto()
    RUNS_AWAY = auto()
    SWINGS = auto()
    UNKNOWN = auto()


class TooLongError(RootloopError):
    """It is plain beforehand that a trial would end before the loop can come to rest."""


@dataclass(frozen=True)
class Outcome:
    """`shown_by` is how long after the last change this is plain to see, in this `output`."""

    fate: Fate
    shown_by: float | None = None
    output: int = 0


_recent: dict[RunningLoop, Outcome] = {}


def trial(loop: RunningLoop, stability: Stability, progress: Progress) -> Outcome:
    """`stability` is the verdict for small signals. What only shapes the report of a run has no say."""
    loop = loop.averaged()  # a relay's ripple is no swing
    loop = replace(loop, scenario=replace(loop.scenario, duration=None, dt=None, graphs=(), noise={}, seed=0))
    if (outcome := _recent.get(loop)) is None:
        with np.errstate(all="ignore"):
            outcome = _Trial(quickest_likeness(loop), stability).outcome(progress)
        if len(_recent) >= 8:
            _recent.clear()
        _recent[loop] = outcome
    return outcome


def default_duration(loop: RunningLoop, stability: Stability, progress: Progress) -> float:
    """Until the signals have settled after the last change or, if they do not, until that is plain to see."""
    model, longest = loop.model, longest_run(loop)
    if longest < math.inf and (late := _too_late(loop, longest)):
        raise RootloopError(
            f"the limit of {most_periods(loop):,} sample periods is only {longest:.4g} {model.time_unit}, "
            f"too short for {late}; give a longer sample period, or a duration"
        )
    return min(full_duration(loop, stability, progress), longest)


def full_duration(loop: RunningLoop, stability: Stability, progress: Progress) -> float:
    """The default duration, if there were no limit on sample periods."""
    model, last, span = loop.model, last_change(loop), natural_span(loop.model)
    if model.plant.pattern.sum() + model.controller.pattern.sum() <= TRIAL_ELEMENTS:
        try:
            span = trial(loop, stability, progress).shown_by or span
        except TooLongError as error:
            raise RootloopError(f"{error}; give a duration") from None
        except RootloopError:
            pass  # The run itself will say what is wrong.
    return rounded_up(min(last + max(span, 20 * (loop.sample_period or 0.0), last / 4), LARGEST))


def _too_late(loop: RunningLoop, end: float) -> str:
    """What a run would not get to see by this time, if anything."""
    if end < last_change(loop):
        return "the last change of a set point or load"
    if end >= natural_span(loop.model) / 100:
        return ""
    # A slow path need not hold the loop up.
    delay = min((g.delay for _, _, g in elements(loop.model).plant), default=0.0)
    return "this loop to respond" if end < 10 * (delay + 1 / bandwidth(loop)) else ""


def longest_run(loop: RunningLoop) -> float:
    return most_periods(loop) * loop.sample_period * (1 - 1e-9) if loop.sample_period else math.inf


class _Trial:
    def __init__(self, loop: RunningLoop, stability: Stability) -> None:
        self._loop, self._stability, self._outputs = loop, stability, loop.model.shape[0]
        self._last, self._cured = last_change(loop), is_cured(loop)
        prefilters = [6 * prefilter.response_time for prefilter in loop.scenario.prefilters.values()]
        self._span = max(natural_span(loop.model), 20 * (loop.sample_period or 0.0), *prefilters)
        self._quickest, self._slowest = time_scales(loop)
        self._usual = max(abs(change.size) for change in loop.scenario.setpoints + loop.scenario.loads)
        # The cure can stall short of where the linear loop would rest.
        steady = steady_state(loop) if stability.stable and not self._cured else None
        self._rest = steady.signals if steady else None

    def outcome(self, progress: Progress) -> Outcome:
        if self._rest is not None and len(endless := np.flatnonzero(np.isinf(self._rest[: self._outputs]))):
            return Outcome(Fate.RUNS_AWAY, None, int(endless[0]))
        if _cannot_turn_back(self._loop):
            self._rest = None
        period, found = self._loop.sample_period, Outcome(Fate.UNKNOWN)
        # A sampled run costs the same for each period, and a continuous one resolves a share of its length.
        if not (self._stability.stable or grows(self._stability)):
            spans: tuple[float, ...] = (4,)
        else:
            spans = (1e6,) if period else (16, 1e3, 1e6)
        horizons = [count * self._span for count in spans]
        if self._rest is not None:
            horizons[-1] = max(horizons[-1], _TO_REST * self._slowest)
        periods = min(TRIAL_PERIODS, most_periods(self._loop) - 1)
        if period:
            self._check_reach(periods, period)
            if not (self._rest is not None and has_slow_tail(self._loop)):
                horizons = [min(horizon, periods * period - self._last) for horizon in horizons]
        for horizon in horizons:
            first = min(min(horizon, self._span) * 4e-6, self._quickest)
            after = np.geomspace(first, horizon, int(_AN_OCTAVE * math.log2(horizon / first)))
            times = np.concatenate([np.linspace(0, self._last, _BEFORE), self._last + after])
            run, due = Recording(self._loop, self._stability, times, TRIAL_TOLERANCE, periods), self._span
            for _ in run.run(TRIAL_STEPS):
                progress(0.0)
                if run.time - self._last >= due or run.steps % 256 == 0:
                    run.catch_up()
                    if (found := self._judge(run, after)).fate is not Fate.UNKNOWN:
                        return found
                    due = max(due, 1.5 * (run.time - self._last))
            found = self._judge(run, after, ended=bool(run.stopped) or horizon >= horizons[-1])
            if found.fate is not Fate.UNKNOWN or run.stopped:
                break
        return found

    def _check_reach(self, periods: int, period: float) -> None:
        """Refuses a trial that would be over before the last change, or before the actuators got anywhere."""
        model, limits, end = self._loop.model, self._loop.scenario.limits, periods * period
        too_long = f"the limit of {periods:,} sample periods, which is {end:.4g} {model.time_unit}"
        if end <= self._last:
            raise RootloopError(f"the last change comes after {too_long}")
        rates = np.array([limits[name].rate if name in limits else np.inf for name in model.inputs])
        if self._rest is None or np.isinf(rates).all():
            return
        # An input gets no farther than its rate lets it, and an output no farther than its inputs take it.
        gains = np.abs(model.plant(1 / end))
        reach = np.append(np.where(gains > 0, gains * rates, 0.0).sum(axis=1), rates) * end
        if (np.abs(self._rest) > reach).any():
            name = model.inputs[int(rates.argmin())]
            raise TooLongError(f"at the rate limit of {name}, coming to rest takes longer than {too_long}")

    def _judge(self, run: Recording, after: Floats, ended: bool = False) -> Outcome:
        """From the signals so far. `ended` says that no more will come."""
        signals, after = run.signals[:, : run.filled], after[: max(0, run.filled - _BEFORE)]
        output = int(np.abs(signals[: self._outputs]).max(axis=1, initial=0).argmax())
        y = signals[output, _BEFORE:]
        grown = next(iter(after[np.abs(y) > 30 * self._usual].tolist()), None)
        if run.diverged or (grown and grows(self._stability)):
            return Outcome(Fate.RUNS_AWAY, grown, output)
        if len(after) < 2 * _AN_OCTAVE + 1:
            return Outcome(Fate.UNKNOWN)
        now, rest = float(after[-1]), signals[:, -1] if self._rest is None else self._rest
        distance = _distance(signals, rest, self._outputs)[:, _BEFORE:]
        settled = float(after[(distance > 1).any(axis=0)].max(initial=0.0))
        # Standing still says less than standing where the loop is known to rest.
        waited = ended or now >= self._span * (3.9 if self._rest is None else 0.99)
        if waited and settled < now / 2 and not grows(self._stability):
            return Outcome(Fate.SETTLES, 1.15 * settled or None)
        limited = self._cured or bool(self._loop.curved) or run.limited_until - self._last > now / 4
        if limited and _swings_ever_wider(y):
            return Outcome(Fate.SWINGS, grown or now, output)
        if limited and ended and grown and _ramps(y):
            return Outcome(Fate.RUNS_AWAY, grown, output)
        return self._judge_swing(signals[:, _BEFORE:], distance, now, limited, ended)

    def _judge_swing(
        self, signals: Floats, distance: Floats, now: float, limited: bool, ended: bool
    ) -> Outcome:
        """By the signal that is farthest from rest: its last octave of time against the one before."""
        stable, farthest = self._stability.stable, distance[:, -_AN_OCTAVE:].max(axis=1)
        earlier, late = signals[farthest.argmax(), -2 * _AN_OCTAVE :].reshape(2, -1)
        # A loop that is not stable to begin with is only to be shown, which a few swings do.
        enough = _TURNS if stable else 4
        swings = min(len(turning_points(part)) for part in (earlier, late)) >= enough
        ratio = float(np.ptp(late) / np.ptp(earlier)) if swings else math.nan
        if limited and ratio >= 0.97:
            return Outcome(Fate.SWINGS, now * 4 / enough, int(farthest[: self._outputs].argmax()))
        # A swing about a level that is still far from rest says nothing of when that will be reached.
        is_offset = distance[farthest.argmax(), -_AN_OCTAVE:].min() > farthest.max() / 2
        if stable and not limited and ((ratio < 0.9 and not is_offset) or ended):
            # The swing lost so much in a quarter of the time so far, and goes on at that rate.
            quarters = math.log(farthest.max()) / -math.log(ratio) if ratio < 1 else 0.0
            return Outcome(Fate.SETTLES, min(1.15 * now * (2 + max(quarters, 2)) / 4, 15 * now))
        return Outcome(Fate.UNKNOWN, now if stable and ended else None)


def _cannot_turn_back(loop: RunningLoop) -> bool:
    """An integrator whose input rests at a limit, as a tank with no drain, stays wherever it overshoots."""
    is_one_way = any(0 in (limit.low, limit.high) for limit in loop.scenario.limits.values())
    return is_one_way and any(element.integrators > 0 for _, _, element in loop.model.plant.systems())


def _ramps(y: Floats) -> bool:
    """Whether it has grown by half, without turning, in each of the last two octaves of time."""
    first, middle, last = np.abs(y[-2 * _AN_OCTAVE - 1 :: _AN_OCTAVE])
    return bool(last > 1.5 * middle > 2.25 * first) and not len(turning_points(y[-2 * _AN_OCTAVE :]))


def _swings_ever_wider(y: Floats) -> bool:
    """Whether each of the last few swings outdid the one before, far beyond the first."""
    swings = np.abs(np.diff(y[turning_points(y)]))
    last = swings[-8:]
    return len(last) == 8 and bool((last[2:] > 1.02 * last[:-2]).all()) and last[-1] > 3 * swings[0]


def _distance(signals: Floats, rest: Floats, outputs: int) -> Floats:
    """From rest, in bands: for outputs 0.5 % of the largest or 2 % of their own peaks if less; inputs 2 %."""
    peaks = np.abs(signals).max(axis=1)
    bands = np.maximum(0.02 * peaks, 1e-4 * peaks[:outputs].max())
    bands[:outputs] = np.minimum(bands[:outputs], 0.005 * peaks[:outputs].max())
    return np.asarray(np.abs(signals - rest[:, None]) / np.maximum(bands, 1e-300)[:, None])
