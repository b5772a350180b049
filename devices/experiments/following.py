"""The hold, and the ramp-and-soak profile."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from rootloop.core.errors import RootloopError
from rootloop.core.planning.follower import Phase
from rootloop.core.planning.profile import MAX_SEGMENTS, Profile, Segment
from rootloop.core.planning.tracking import Tracker
from rootloop.devices.drivers.driver import Device
from rootloop.devices.experiments.base import (
    EARLY,
    MAX_SECONDS,
    Experiment,
    Findings,
    Steps,
    check_range,
)
from rootloop.devices.experiments.guard import Limits
from rootloop.devices.experiments.live_rig import LiveRig
from rootloop.devices.experiments.ramp import Ramp
from rootloop.devices.experiments.step import check_cooling, regulate
from rootloop.devices.experiments.times import clock_time, spelt_time

if TYPE_CHECKING:
    from rootloop.core.model.model import Model

SHORTEST_WEARING_SOAK = 60


@dataclass(frozen=True, kw_only=True)
class RampSoak(Experiment):
    """Take the set point through ramps and soaks. For `Bench.run`.

    channel: counted from 1.
    segments: each is (target, degrees a minute or 0 for a step, seconds of soak).
    repeat: how many times they are run.
    within: a soak starts only once the temperature is this near its target.
    cool: switch cooling on as well.
    model: as for a `Hold`. The plan then covers the whole profile.

    >>> import pathlib, tempfile
    >>> from rootloop.devices import RampSoak, connect
    >>> with tempfile.TemporaryDirectory() as folder, connect("sun-tc10", "emulator", speed=500) as bench:
    ...     bench.run(RampSoak(segments=[(30, 10, 20)]), pathlib.Path(folder, "ramp.csv")).outcome
    'finished'
    """

    NAME = "profile"

    segments: Sequence[tuple[float, float, float]]
    repeat: int = 1
    within: float | None = None
    cool: bool = False
    model: Model | None = None

    @property
    def profile(self) -> Profile:
        return Profile(tuple(Segment(*segment) for segment in self.segments), self.repeat, self.within)

    def uses_set_point(self, device: Device) -> bool:
        return True

    def switches_cooling(self) -> bool | None:
        return self.cool or None

    def check(self, device: Device, limits: Limits) -> None:
        super().check(device, limits)
        check_range("the number of segments", len(self.segments), 1, MAX_SEGMENTS)
        check_range("the number of repeats", self.repeat, 1, 10_000)
        if self.within is not None:
            check_range("the band for a soak", self.within, 0.01, 1000)
        check_cooling(self.cool, device)
        ramps = device.ramps or device.streams
        for number, (target, rate, soak) in enumerate(self.segments, 1):
            limits.check(f"the target of segment {number}", target, self.channel - 1)
            check_range(f"the soak of segment {number}", soak, 0, MAX_SECONDS)
            if rate:
                check_range(f"the rate of segment {number}", rate, 0.01, 1000)
            if not ramps and (rate or soak < SHORTEST_WEARING_SOAK):
                raise RootloopError(
                    "each set point written wears this controller's memory, so it takes no ramps: "
                    f"give each segment a rate of 0 and a soak of at least {SHORTEST_WEARING_SOAK} s"
                )
        if not device.ramps and device.regulates and len(self.segments) * self.repeat > MAX_SEGMENTS:
            raise RootloopError(
                f"each segment wears this controller's memory; the limit is {MAX_SEGMENTS} in all"
            )

    def describe(self, device: Device) -> str:
        unit = device.channels[self.channel - 1].unit
        parts = [
            f"{f'ramp at {rate:g}/min' if rate else 'step'} to {target:g} {unit}"
            + (f", soak {spelt_time(soak)}" if soak else "")
            for target, rate, soak in self.segments[:4]
        ]
        if len(self.segments) > len(parts):
            parts.append(f"{len(self.segments) - 4} more, the highest to {max(self.segments)[0]:g} {unit}")
        repeats = f", {self.repeat} times over" if self.repeat > 1 else ""
        what = "heat" if device.channels[self.channel - 1].is_heater else "the loop"
        return f"With {what}{' and cool' if self.cool else ''} on: {'; '.join(parts)}{repeats}."

    def perform(self, rig: LiveRig) -> Steps[Findings]:
        return follow(rig, self.channel - 1, self.profile, self.cool)


@dataclass(frozen=True, kw_only=True)
class Hold(Experiment):
    """Go to a set point and stay there. For `Bench.run` or `Bench.start`.

    channel: counted from 1.
    at: the set point, in the channel's unit.
    duration: in seconds from the start. With None, it finishes when the outputs are switched off.
    cool: switch cooling on as well.
    model: a tuned `Model` of the rig. Its controller runs in place of the present gains, its plant plans the
        way there, and the guard goes by that plant.

    >>> import pathlib, tempfile
    >>> from rootloop.devices import Hold, connect
    >>> with tempfile.TemporaryDirectory() as folder, connect("sun-tc10", "emulator", speed=1000) as bench:
    ...     result = bench.run(Hold(at=30, duration=300), pathlib.Path(folder, "hold.csv"))
    >>> result.outcome, result.tracking.soaks[0].target
    ('finished', 30.0)
    """

    NAME = "hold"

    at: float
    duration: float | None = None
    cool: bool = False
    model: Model | None = None

    @property
    def is_endless(self) -> bool:
        return self.duration is None

    @property
    def profile(self) -> Profile:
        return Profile.hold(self.at, self.duration or math.inf)

    def uses_set_point(self, device: Device) -> bool:
        return True

    def switches_cooling(self) -> bool | None:
        return self.cool or None

    def check(self, device: Device, limits: Limits) -> None:
        super().check(device, limits)
        if self.duration is not None:
            check_range("the duration", self.duration, 0.01, MAX_SECONDS)
        check_cooling(self.cool, device)
        limits.check("the set point", self.at, self.channel - 1)

    def describe(self, device: Device) -> str:
        name, unit = device.label(self.channel - 1), device.channels[self.channel - 1].unit
        length = "until it is stopped" if self.duration is None else f"for {spelt_time(self.duration)}"
        return f"Hold {name} at {self.at:g} {unit}{', with heat and cool on,' if self.cool else ''} {length}."

    def perform(self, rig: LiveRig) -> Steps[Findings]:
        return follow(rig, self.channel - 1, self.profile, self.cool)


def follow(rig: LiveRig, channel: int, profile: Profile, cool: bool) -> Steps[Findings]:
    """With the gains that the loop has, and by the controller's own ramps if it has them."""
    yield "starting"
    began, start = rig.time, rig.readings[channel].measurement
    tracker = Tracker(profile, start, profile.band(start, least_band(rig.device, channel)))
    rig.tracking, length = tracker.verdict, profile.duration(start)
    for index in range(profile.count):
        target, rate, soak = profile.segment(index)
        regulate(rig, channel, target, rate or None, cool)
        ramp = rig.ramp(channel) or Ramp(rig.time, target, target)
        for phase in _phases(rig, channel, ramp, soak, profile.within):
            yield doing(profile, index, phase, rig.time - began, length)
            set_point, soaking = ramp.at(rig.time) if rate else target, phase == "soaking" and soak > 0
            tracker.add(
                rig.time - began, index, set_point, rig.readings[channel].measurement, soaking=soaking
            )
    return {}


def _phases(rig: LiveRig, channel: int, ramp: Ramp, soak: float, within: float | None) -> Iterator[Phase]:
    """One for each sample of a segment, which has one at least."""
    first, began = rig.time, ramp.arrival
    while rig.time < began - EARLY:
        yield "ramping"
    while within is not None and abs(rig.readings[channel].measurement - ramp.target) > within:
        yield "waiting"
        began = rig.time
    while rig.time < began + soak - EARLY or rig.time == first:
        yield "soaking"


def doing(profile: Profile, index: int, phase: Phase, gone: float, length: float) -> str:
    """`gone` seconds into a run that has this `length` unless its soaks wait."""
    target, rate, _ = profile.segment(index)
    is_known = length < math.inf and profile.within is None
    time = f"{clock_time(max(length - gone, 0))} to the end" if is_known else f"{clock_time(gone)} so far"
    if profile.count == 1 and not rate and phase != "waiting":
        return f"holding at {target:g}, {time}"
    what = {"ramping": "ramping to", "waiting": f"waiting to come within {profile.within or 0:g} of"}
    return f"segment {index + 1} of {profile.count}: {what.get(phase, 'soaking at')} {target:g}, {time}"


def least_band(device: Device, channel: int) -> float:
    """The narrowest band in which a reading is counted as being at its target."""
    return device.channels[channel].degree / 2
