"""The watch for a reading that has stuck."""

import math
from collections import deque
from itertools import pairwise
from typing import NamedTuple

from rootloop.devices.experiments.answering import SATURATED, Moment

STALE_SECONDS = 120.0
PUSH = 0.1
"""A change of the output by this share is cause to move."""
MISSED_STEPS = 4
"""A coarse sensor may miss one of its steps, or two. So many cannot be chance."""
KEPT_PACE = 0.7
"""A rig that comes to rest takes its last steps at under this share of the pace of the last eight."""
_CHANGES = 9


class _Change(NamedTuple):
    """`energy` is all that had gone in by then."""

    time: float
    reading: float
    energy: float


def _pace(first: _Change, last: _Change) -> float:
    return abs(last.reading - first.reading) / (last.time - first.time) if last is not first else 0.0


class StuckWatch:
    """Times how long one channel's reading has stayed exactly the same while it had cause to move.

    A steady process may read the same for hours, so sameness alone is no fault. It has cause if the output
    has since changed, if a loop is at full power, or if under a fixed output it stopped dead in mid-flight.
    """

    def __init__(self) -> None:
        self.seconds = self._time = self._energy = 0.0
        self._changes: deque[_Change] = deque(maxlen=_CHANGES)
        self._output_then, self._was_noisy = 0.0, False

    def add(self, now: Moment) -> None:
        self._time, self._energy = self._time + now.seconds, self._energy + now.output * now.seconds
        if not self._changes or self._changes[-1].reading != now.reading:
            self._changes.append(_Change(self._time, now.reading, self._energy))
            self._output_then, self._was_noisy, self.seconds = now.output, now.noise >= now.step, 0.0
        elif now.output and (abs(now.output - self._output_then) >= PUSH or self._is_driven(now)):
            self.seconds += now.seconds
        else:
            self.seconds = 0.0

    def is_beyond_doubt(self, now: Moment, rate: float, within: float) -> bool:
        """Whether it should have moved by several steps, to judge by its own pace or by the output's change.

        rate: what a second at full output has been seen to do; or 0, and then `within` more must move it.
        """
        first, last = self._changes[0], self._changes[-1]
        stuck = self._time - last.time
        extra_energy = (self._energy - last.energy - self._output_before * stuck) * math.copysign(
            1, now.output
        )
        missed = (abs(extra_energy) * rate - _pace(first, last) * stuck) / now.step
        return self._stopped_dead(now) or (missed >= MISSED_STEPS if rate else extra_energy >= within)

    @property
    def _output_before(self) -> float:
        """The mean, over the reading's last changes."""
        first, last = self._changes[0], self._changes[-1]
        return self._output_then if last is first else (last.energy - first.energy) / (last.time - first.time)

    def _is_driven(self, now: Moment) -> bool:
        return self._stopped_dead(now) if now.set_point is None else abs(now.output) >= SATURATED

    def _stopped_dead(self, now: Moment) -> bool:
        """A rig that comes to rest slows first, or gets another output. Noise and a steady climb do not."""
        changes = self._changes
        first, last = changes[0], changes[-1]
        if len({change.reading for change in changes}) < MISSED_STEPS:
            return False
        if self._time - last.time < MISSED_STEPS * (last.time - first.time) / (len(changes) - 1):
            return False
        is_young = len(changes) < _CHANGES
        if len({b.reading > a.reading for a, b in pairwise(changes)}) > 1:
            return self._was_noisy and not is_young
        if abs(now.output - self._output_before) >= PUSH:
            return False
        if not is_young:
            return _pace(changes[-3], last) >= KEPT_PACE * _pace(first, last)
        # The mean pace of so few changes includes the dead time, so the last is held to the fastest.
        paces = [_pace(a, b) for a, b in pairwise(changes)]
        has_travelled = abs(last.reading - first.reading) > MISSED_STEPS * now.step
        return has_travelled and paces[-1] >= KEPT_PACE * max(paces)
