"""A profile of ramps and soaks. A hold is one step with a soak that never ends."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

from rootloop.core.digits import significant
from rootloop.core.errors import RootloopError

MAX_SEGMENTS, MAX_REPEATS = 200, 10_000
_LARGEST = 1e12
_BAND = 0.01
"""Where no band is given, it is this share of the profile's span."""


class Segment(NamedTuple):
    """To `target` at `rate` a minute, or at once for 0; and then `soak` seconds there."""

    target: float
    rate: float
    soak: float

    def ramp_time(self, start: float) -> float:
        return 60 * abs(self.target - start) / self.rate if self.rate else 0.0

    def set_point(self, start: float, elapsed: float) -> float:
        whole = self.ramp_time(start)
        return start + (self.target - start) * elapsed / whole if elapsed < whole else self.target


@dataclass(frozen=True)
class Profile:
    """The segments, run `repeat` times. A soak starts only once the reading is `within` this of its target.

    Values are in the reading's own unit, and times in seconds. The first ramp starts from the reading.
    """

    segments: tuple[Segment, ...]
    repeat: int = 1
    within: float | None = None

    def __post_init__(self) -> None:
        try:
            segments = tuple(Segment(*map(float, _row(segment))) for segment in self.segments)
        except (TypeError, ValueError, OverflowError):
            raise RootloopError("each segment must be three numbers: target, rate and soak") from None
        object.__setattr__(self, "segments", segments)
        if not 1 <= len(segments) <= MAX_SEGMENTS:
            raise RootloopError(f"a profile must have from 1 to {MAX_SEGMENTS} segments")
        if not (isinstance(self.repeat, int) and 1 <= self.repeat <= MAX_REPEATS):
            raise RootloopError(f"the number of repeats must be a whole number from 1 to {MAX_REPEATS}")
        if self.within is not None and not 0 < self.within <= _LARGEST:
            raise RootloopError("the band for a soak must be above zero")
        for number, (target, rate, soak) in enumerate(segments, 1):
            if not abs(target) <= _LARGEST:
                raise RootloopError(f"the target of segment {number} must be a number up to {_LARGEST:g}")
            if not (rate == 0 or 1 / _LARGEST <= rate <= _LARGEST):
                raise RootloopError(f"the rate of segment {number} must be above zero, or 0 for a step")
            if not (0 <= soak <= _LARGEST or (soak == math.inf and number == self.count)):
                raise RootloopError(
                    f"the soak of segment {number} must be zero or more; only the last may be endless"
                )

    @classmethod
    def hold(cls, at: float, duration: float = math.inf) -> "Profile":
        return cls((Segment(at, 0.0, duration),))

    @property
    def count(self) -> int:
        """Of segments, with their repeats."""
        return len(self.segments) * self.repeat

    def segment(self, index: int) -> Segment:
        return self.segments[index % len(self.segments)]

    def duration(self, start: float) -> float:
        """From this reading, if no soak has to wait."""

        def once(reading: float) -> float:
            starts = [reading, *(segment.target for segment in self.segments)]
            return sum(s.ramp_time(at) + s.soak for s, at in zip(self.segments, starts, strict=False))

        return once(start) + ((self.repeat - 1) * once(self.segments[-1].target) if self.repeat > 1 else 0)

    def span(self, start: float) -> float:
        readings = [start, *(segment.target for segment in self.segments)]
        return max(readings) - min(readings)

    def band(self, start: float, least: float = 0.0) -> float:
        """How near counts as being at a target. `least` is the nearest that the sensor can tell."""
        return self.within or significant(max(_BAND * self.span(start), least), 1)


def _row(segment: Iterable[float]) -> Iterable[float]:
    if isinstance(segment, str | bytes):
        raise TypeError
    return segment
