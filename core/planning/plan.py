"""The plan of a run: plain data, which the keeper replays."""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from operator import itemgetter

from rootloop.core.planning.profile import Profile
from rootloop.core.results import result

PLANNED_REPEATS = 3
"""The first, the last, and one that stands for all those between."""


@dataclass(frozen=True)
class RigStart:
    """The rig when the run starts: its reading, and the input that it has had for some time.

    `slope` is the reading's change a second. Without it, a rig whose input is within its range is taken to
    be steady, and one whose input is at a limit to be moving as the model says.
    """

    reading: float
    input: float = 0.0
    slope: float | None = None


@result(begins="s", ends="s")
@dataclass(frozen=True)
class ProfileShortfall:
    """A stretch in which the rig cannot keep up: the planned reading is outside the profile's band.

    segment: in which it begins, counted from 1.
    begins, ends: in seconds from the start.
    gap: the planned reading less the set point, where they are farthest apart.
    input: the limit that the input is at; None if only the rig's lags or a rate limit hold it back.
    """

    segment: int
    begins: float
    ends: float
    gap: float
    input: float | None


@dataclass(frozen=True)
class PlannedSegment:
    """Where a segment lies in the plan's time.

    The plan can wait at `rest`, late in the soak, where the input `holding` keeps the target. If the rig
    is late for the soak but catches up before then, it `lands` at that time: from below if `direction` is 1.

    If it is flat out on that way, it last leaves the limit when it `brakes`, and there are two tables at even
    steps. `losses` go from the first reading to the target, as shares of the full drive. `holdings` are the
    inputs for none to all of the drive that keeps the target. Drives count from that which kept the start.
    """

    begins: float
    rest: float
    ends: float
    holding: float
    lands: float = -1.0
    direction: float = 0.0
    brakes: float = -1.0
    losses: tuple[float, ...] = ()
    holdings: tuple[float, ...] = ()


@result(times="s")
@dataclass(frozen=True)
class Plan:
    """The input that takes a rig through a profile, and what the rig will do. All in the rig's own units.

    times: in seconds from the start. Each series is straight between them, and keeps its last value.
    set_points: the profile.
    inputs, responses: the planned input, and the reading that the model gives for it.
    shaped: the set point that makes a controller's own loop give that input; empty unless it has one.
    shortfalls: where the rig cannot keep up. Each has `segment`, `begins`, `ends`, `gap` and `input`.
    """

    profile: Profile
    times: tuple[float, ...]
    set_points: tuple[float, ...]
    inputs: tuple[float, ...]
    responses: tuple[float, ...]
    shaped: tuple[float, ...] = ()
    shortfalls: tuple[ProfileShortfall, ...] = ()
    segments: tuple[PlannedSegment, ...] = field(default=(), repr=False)
    flat_out: tuple[tuple[float, float], ...] = field(default=(), repr=False)
    """From when to when the input is at a limit, while the reading is behind the profile."""
    lag: float = field(default=1.0, repr=False)
    """In seconds: how soon the reading can answer the input."""

    def at(self, series: Sequence[float], time: float) -> float:
        """The value of one of its series."""
        times = self.times
        after = bisect_right(times, time)
        if not 0 < after < len(times):
            return series[-1 if after else 0]
        share = (time - times[after - 1]) / (times[after] - times[after - 1])
        return series[after - 1] + share * (series[after] - series[after - 1])

    def shaped_at(self, time: float, shift: float) -> float:
        """The set point to send, moved by `shift` but never beyond those that were planned."""
        low, high = self._shaped_range
        return min(max(self.at(self.shaped, time) + shift, low), high)

    @cached_property
    def _shaped_range(self) -> tuple[float, float]:
        planned = self.shaped + self.set_points
        return min(planned), max(planned)

    def is_flat_out(self, time: float) -> bool:
        after = bisect_right(self.flat_out, time, key=itemgetter(0))
        return after > 0 and time <= self.flat_out[after - 1][1]

    def segment(self, index: int) -> PlannedSegment:
        """For the profile's segment with this index, counted from 0 through all the repeats."""
        each = len(self.profile.segments)
        repeat, within = divmod(index, each)
        last = len(self.segments) // each - 1
        return self.segments[(last if repeat == self.profile.repeat - 1 else min(repeat, 1)) * each + within]
