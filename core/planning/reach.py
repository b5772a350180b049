"""The profile as far as the rig can reach it: where it cannot keep up it is late, and never early.

The response nearest to the profile itself would leave a soak halfway through to meet a step, or cut a peak
to make up for slow cooling. So the planner aims at this, which is found with the rig as one store.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from rootloop.core.arrays import Floats
from rootloop.core.planning.dynamics import CannotPlan
from rootloop.core.planning.profile import Profile, Segment

Store = Callable[[float], tuple[float, float, float]]
"""From a reading to the loss, its slope and the capacity."""

_MOST_TIMES = 200_000
_STEPS = 40
"""Each move is made in about so many steps."""
_LANDED, _LANDING_STEP = 0.005, 0.25
"""A landing ends within this share of the move. Each of its steps is this share of what is left."""
_STALLED = 1e-4
"""The reading goes no farther once it is this share of its move from where it would settle."""


class Leg(NamedTuple):
    """One segment in the plan's time, in which the set point goes from `start` to `target`.

    `arrives` is when its ramp ends, and `reached` when the rig is at the target, or infinity.
    The rig comes from below if `direction` is 1.
    """

    start: float
    target: float
    begins: float
    arrives: float
    reached: float
    ends: float
    direction: float


@dataclass
class Reach:
    """`readings` are straight between `times`. At the `corners` the input has to change abruptly.

    From each of the `pauses` the reading stands still, for as long as the short lags take to fill.
    """

    times: list[float]
    readings: list[float]
    corners: list[float] = field(default_factory=list)
    pauses: list[float] = field(default_factory=list)
    legs: list[Leg] = field(default_factory=list)

    def at(self, times: Floats, lags: float) -> Floats:
        """The readings, with each pause rounded as one lag of this length would round it."""
        pauses = np.array([-np.inf, *self.pauses])
        since = times - pauses[pauses.searchsorted(times, "right") - 1]
        early: Floats = times + lags * np.exp(-since / (lags or 1.0))
        return np.asarray(np.interp(early, self.times, self.readings))


def reach(
    profile: Profile,
    count: int,
    store: Store,
    drives: tuple[float, float],
    *,
    start: float,
    first: tuple[float, float],
    lags: float,
    landing: float,
    tail: float,
) -> Reach:
    """Of `count` segments, from the set point `start`, and the `first` time and reading that we can sway.

    `lags` is the sum of those that the store leaves out. A soak is approached as by the lag `landing`.
    An endless soak is cut off after `tail`.
    """
    march, begins = _March(store, drives, lags, landing, Reach([first[0]], [first[1]], [first[0]])), 0.0
    for index in range(count):
        segment = profile.segment(index)
        arrives = soaks = begins + segment.ramp_time(start)
        direction = math.copysign(1.0, segment.target - march.reading)
        march.begin(segment, start, begins)
        march.run(arrives)
        if profile.within is not None and abs(march.reading - segment.target) > profile.within:
            march.run(math.inf, profile.within)
            if abs(march.reading - segment.target) > profile.within:
                raise CannotPlan(
                    f"by the model the reading stops at {march.reading:.4g}, so the soak at "
                    f"{segment.target:g} would wait for ever"
                )
            soaks = march.time + lags
        march.run(soaks + segment.soak)
        ends = soaks + segment.soak if segment.soak < math.inf else max(march.time, soaks) + tail
        march.found.corners += [arrives, ends]
        march.found.legs.append(Leg(start, segment.target, begins, arrives, march.reached, ends, direction))
        start, begins = segment.target, ends
    march.run(begins + tail)
    return march.found


class _March:
    """The store, driven after the set point as hard as the limits allow."""

    def __init__(
        self, store: Store, drives: tuple[float, float], lags: float, landing: float, found: Reach
    ) -> None:
        self._store, self._drives, self.found = store, drives, found
        self._lags, self._landing = lags, landing
        self._is_behind, self._heading, self._moves_from = False, 0.0, 0.0

    @property
    def time(self) -> float:
        return self.found.times[-1]

    @property
    def reading(self) -> float:
        return self.found.readings[-1]

    def begin(self, segment: Segment, start: float, begins: float) -> None:
        self._segment, self._start, self._begins, self.reached = segment, start, begins, math.inf
        self._is_landing = False
        self._move = max(abs(segment.target - start), abs(segment.target - self.reading))

    def _set_point(self, time: float) -> float:
        segment, elapsed = self._segment, time - self._begins
        has_arrived = time >= self._begins + segment.ramp_time(self._start)
        return segment.target if has_arrived else segment.set_point(self._start, elapsed)

    def run(self, until: float, near: float = 0.0) -> None:
        """Without an end, until the reading is this `near` the target, or goes no farther."""
        target, ramp = self._segment.target, self._segment.ramp_time(self._start)
        while self.time < until and (until < math.inf or abs(self.reading - target) > near):
            end = min(until, self.time + ramp / _STEPS) if self.time < self._begins + ramp else until
            if end > self.time and (self._keeps_up(end) or self._goes_flat_out(end)):
                if self.reading == target:
                    self.reached = min(self.reached, self.time)
            else:
                break

    def _keeps_up(self, end: float) -> bool:
        reading, wanted = self.reading, self._set_point(end)
        loss, _, capacity = self._store((reading + wanted) / 2)
        needed = loss + capacity * (wanted - reading) / (end - self.time)
        if reading != self._set_point(self.time) or not self._drives[0] <= needed <= self._drives[1]:
            return False
        if reading == self._segment.target:
            self.reached = min(self.reached, self.time)
        self._is_behind = False
        self._add(end, wanted)
        return True

    def _goes_flat_out(self, end: float) -> bool:
        """One stride at a limit, or less if that meets the set point. False if it would last for ever."""
        time, reading = self.time, self.reading
        (loss, leak, capacity), gap = self._store(reading), self._set_point(time) - reading
        rises = (gap or self._set_point(end) - reading or loss - self._drives[0]) > 0
        net = self._drives[1 if rises else 0] - loss
        room = abs(net) / leak if leak > 0 else math.inf
        span, stride = end - time, 0.0
        if not self._is_behind:
            self.found.corners.append(time)
        is_too_fast = not 0 < capacity * self._segment.rate / 60 < abs(net)
        if net and self._heading * net <= 0 and is_too_fast:
            # From rest, or after a turn, the short lags must be filled first.
            self._moves_from, self._heading = time + self._lags, net
            self.found.pauses += [time] if self._lags else []
        if time < self._moves_from:
            end = min(end, self._moves_from)
            span = end - time
        elif net and room > _STALLED * (self._move or room):
            stride = math.copysign(min(max(self._move, abs(gap)) / _STEPS or math.inf, room / 8), net)
            whole = self._store(reading + stride / 2)[2] * stride / (net - leak * stride / 2)
            if self._lands(gap, whole / stride):
                self.found.corners += [] if self._is_landing else [time]
                self._is_landing = True
                share = _LANDING_STEP if abs(gap) > _LANDED * self._move else 1.0
                stride, whole = share * gap, share * self._landing / (1 - _LANDING_STEP / 2)
            span, stride = (whole, stride) if whole <= span else (span, stride * span / whole)
        if span == math.inf or (end == room == math.inf and gap * net < 0):
            return False
        left = self._set_point(time + span) - self._set_point(time) + (gap - stride)
        self._is_behind = not gap or gap * left > 0
        if self._is_behind:
            self._add(end if span == end - time else time + span, reading + stride)
        else:
            self.found.corners.append(met := time + span * gap / (gap - left))
            self._add(met, self._set_point(met))
        return True

    def _lands(self, gap: float, slowness: float) -> bool:
        """Whether it is about to meet a set point that stands still. `slowness` is one over its rate."""
        is_still = self._set_point(self.time) == self._segment.target
        return is_still and gap != 0 and 0 <= gap * slowness < self._landing

    def _add(self, time: float, reading: float) -> None:
        if reading != self.reading or not self._is_behind:
            self._heading = reading - self.reading
        if len(self.found.times) > _MOST_TIMES:
            raise CannotPlan("the profile is too long to plan")
        self.found.times.append(time)
        self.found.readings.append(reading)
