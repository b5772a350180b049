"""How well a run kept to its profile, found sample by sample in constant memory."""

import math
from dataclasses import dataclass

from rootloop.core.planning.profile import Profile
from rootloop.core.results import result


@result(duration="s", in_band="s")
@dataclass(frozen=True)
class Soak:
    """What happened at one segment's target. Repeats are taken together.

    segment, target: its number from 1, and its target.
    duration, in_band: the seconds of soak that were run, and those with the reading within the band.
    short_by: by how much the reading failed to reach the target, in the worst repeat; 0 if it got there.
    """

    segment: int
    target: float
    duration: float
    in_band: float
    short_by: float


@result()
@dataclass(frozen=True)
class Tracking:
    """How well the reading kept to a profile, in the reading's unit.

    worst, rms: the largest and the RMS error from the set point. Nothing can follow a step, so the way to a
        step's target is left out of them, unless the reading never got there.
    worst_at: when the largest was, in seconds from the start.
    overshoot: the farthest that the reading went past a target at which the profile stops or turns back.
    band: how near counts as being at a target.
    soaks: one for each segment that was reached, with its `segment`, `target`, `duration`, the seconds
        `in_band`, and how far the reading stayed `short_by`.
    """

    worst: float
    rms: float
    worst_at: float
    overshoot: float
    band: float
    soaks: tuple[Soak, ...]


@dataclass
class _Errors:
    time: float = 0.0
    squares: float = 0.0
    worst: float = 0.0
    worst_at: float = 0.0

    def add(self, now: float, error: float, elapsed: float) -> None:
        self.time, self.squares = self.time + elapsed, self.squares + error * error * elapsed
        if error > self.worst:
            self.worst, self.worst_at = error, now

    def joined(self, other: "_Errors") -> "_Errors":
        worse = max(self, other, key=lambda errors: errors.worst)
        return _Errors(self.time + other.time, self.squares + other.squares, worse.worst, worse.worst_at)


@dataclass
class _Visit:
    """To one target, from below (`direction` 1) or above (-1). `past` is the farthest beyond it so far."""

    index: int
    target: float
    direction: float
    past: float = -math.inf
    is_due: bool = False
    """The set point has got there."""
    soaked: float = 0.0


class Tracker:
    """Give it every sample, with `add`; `verdict()` can be asked at any time."""

    def __init__(self, profile: Profile, start: float, band: float) -> None:
        self._profile, self._band = profile, band
        self._errors, self._time, self._overshoot = _Errors(), 0.0, 0.0
        self._approach: _Errors | None = None
        """Of the way to a step's target, until the reading is within the band and no longer closing in."""
        self._last_error = math.inf
        self._visit = _Visit(-1, start, 0.0)
        self._before: _Visit | None = None
        self._soaked: dict[int, list[float]] = {}
        self._short: dict[int, float] = {}

    def add(self, time: float, index: int, set_point: float, reading: float, *, soaking: bool) -> None:
        """`time` counts from the start, and `index` is the segment's, from 0 through all the repeats."""
        while self._visit.index < index:
            self._begin(self._visit.index + 1)
        error, elapsed, self._time = abs(reading - set_point), time - self._time, time
        if self._approach and self._last_error <= min(error, self._band):
            self._approach = None
        (self._approach or self._errors).add(time, error, elapsed)
        self._last_error = error
        visit, before = self._visit, self._before
        visit.is_due = visit.is_due or set_point == visit.target
        self._reach(visit, reading, counts=True)
        if before:
            # A peak comes a little after the profile has turned.
            self._reach(before, reading, counts=before.direction != visit.direction)
        if soaking:
            self._soak(elapsed)

    def _soak(self, elapsed: float) -> None:
        """Count up to this much more of the present soak, by the last reading."""
        visit = self._visit
        elapsed = min(elapsed, self._profile.segment(visit.index).soak - visit.soaked)
        totals = self._soaked.setdefault(visit.index % len(self._profile.segments), [0.0, 0.0])
        visit.soaked += elapsed
        totals[0] += elapsed
        totals[1] += elapsed if self._last_error <= self._band else 0.0

    def _reach(self, visit: _Visit, reading: float, *, counts: bool) -> None:
        # With no direction, the profile starts at its target, and there is nothing to overshoot.
        past = visit.direction * (reading - visit.target)
        visit.past = max(visit.past, past)
        if counts and past > self._overshoot and (visit is not self._visit or not self._runs_on(visit)):
            self._overshoot = past

    def _runs_on(self, visit: _Visit) -> bool:
        """Whether the profile passes this target without a stop."""
        profile = self._profile
        if profile.segment(visit.index).soak or visit.index + 1 == profile.count:
            return False
        return visit.direction * (profile.segment(visit.index + 1).target - visit.target) > 0

    def _begin(self, index: int) -> None:
        if self._visit.soaked:
            self._soak(math.inf)  # its end fell between two samples
        self._errors = self._all_errors()
        self._visit.is_due = True
        self._short = self._shortfalls(self._before)
        self._before = last = self._visit if index else None
        segment, start = self._profile.segment(index), self._visit.target
        move = segment.target - start
        direction = math.copysign(1.0, move) if move else last.direction if last else 0.0
        self._visit = _Visit(index, segment.target, direction)
        self._approach = _Errors() if not segment.rate and abs(move) > self._band else None
        self._last_error = math.inf

    def _all_errors(self) -> _Errors:
        missed = self._approach if self._last_error > self._band else None
        return self._errors.joined(missed) if missed else self._errors

    def _shortfalls(self, *visits: _Visit | None) -> dict[int, float]:
        short = dict(self._short)
        for visit in visits:
            if visit and visit.is_due and visit.past > -math.inf:
                place = visit.index % len(self._profile.segments)
                short[place] = max(short.get(place, 0.0), -visit.past)
        return short

    def verdict(self) -> Tracking:
        errors, soaks = self._all_errors(), []
        for place, short_by in sorted(self._shortfalls(self._before, self._visit).items()):
            duration, in_band = self._soaked.get(place, (0.0, 0.0))
            soaks.append(Soak(place + 1, self._profile.segments[place].target, duration, in_band, short_by))
        rms = math.sqrt(errors.squares / errors.time) if errors.time else errors.worst
        return Tracking(errors.worst, rms, errors.worst_at, self._overshoot, self._band, tuple(soaks))
