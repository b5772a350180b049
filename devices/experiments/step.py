"""The step test, and the ramp-and-soak profile."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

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
    wait,
)
from rootloop.devices.experiments.guard import Limits
from rootloop.devices.experiments.live_rig import LiveRig, check_output
from rootloop.devices.experiments.ramp import Ramp
from rootloop.devices.experiments.settling import (
    check_start,
    describe_start,
    one_each,
    settle_at,
    starting_outputs,
)
from rootloop.devices.experiments.times import clock_time, spelt_time

if TYPE_CHECKING:
    from rootloop.core.model.model import Model

Drive = Literal["set-point", "heater"]

SHORTEST_WEARING_SOAK = 60


@dataclass(frozen=True, kw_only=True)
class StepTest(Experiment):
    """Log a `baseline`, step to `to`, and end after `duration` in all. A baseline of None lasts until the
    reading is steady, and does not count towards the duration.

    channel: counted from 1. Values are in its units, and times in seconds. Give the test to `Bench.run`.

    `drive` is by default the set point, or the heater where the controller has no loop of its own.
    With `both`, the second channel steps halfway through, and `to` may give a value for each. `cool` switches
    cooling on as well. With `start`, the stepped outputs are first held at that value, or every output at
    its own, for `settle` seconds or else until the readings are steady; the log begins after that.

    With a `model` it is by default the set point that steps, as in a `Hold` with that model.

    >>> from rootloop.devices import StepTest
    >>> StepTest(start=5, to=5.5, both=True, duration=1800).channels()
    [0, 1]
    """

    NAME = "step"

    to: float | Sequence[float]
    duration: float
    baseline: float | None = 2.0
    drive: Drive | None = None
    both: bool = False
    cool: bool = False
    start: float | Sequence[float] | None = None
    settle: float | None = None
    model: Model | None = None

    @property
    def profile(self) -> Profile:
        """Of a step of the set point, once the baseline is over."""
        return Profile.hold(self._targets()[0][1], self.duration - (self.baseline or 0.0))

    def uses_set_point(self, device: Device) -> bool:
        return self.drive == "set-point" if self.drive else device.regulates or self.model is not None

    def channels(self) -> list[int]:
        return [0, 1] if self.both else super().channels()

    def switches_cooling(self) -> bool | None:
        return self.cool or None

    def check(self, device: Device, limits: Limits) -> None:
        super().check(device, limits)
        check_range("the duration", self.duration, 0.01, MAX_SECONDS)
        if self.baseline is not None and not 0 <= self.baseline < self.duration:
            raise RootloopError("the baseline must be zero or more, and shorter than the duration")
        if self.drive not in (None, "set-point", "heater"):
            raise RootloopError("a step drives the set-point or the heater")
        if self.both and len(device.channels) < 2:
            raise RootloopError("this controller has one channel")
        if self.model and (self.both or (self.baseline is None and self.uses_set_point(device))):
            raise RootloopError("a step with a model is of one channel, and its baseline is a time")
        _check_cooling(self.cool, device)
        if self.start is not None:
            check_start(self._starts(device), self.settle, device)
            if self.uses_set_point(device):
                raise RootloopError("only a step of the output starts from an operating point")
        for channel, to in self._targets():
            if self.uses_set_point(device):
                limits.check("the set point", to, channel)
            else:
                check_output(to, device, channel)

    def describe(self, device: Device) -> str:
        steps = []
        for channel, to in self._targets():
            own, number = device.channels[channel], f" {channel + 1}" if len(device.channels) > 1 else ""
            if self.uses_set_point(device):
                steps.append(f"{'' if number else 'the '}set point{number} to {to:g} {own.unit}")
            else:
                subject = f"{'' if number else 'the '}{device.output_label(channel)}"
                steps.append(f"{subject} to {to:g} {own.output_unit}")
        outputs = ", with heat and cool on" if self.cool else ""
        if self.uses_set_point(device) and device.channels[0].is_heater:
            outputs = outputs or ", with heat on"
        first = "" if self.start is None else describe_start(self._starts(device), self.settle, device) + " "
        return f"{first}Step {' and then '.join(steps)}{outputs}, for {spelt_time(self.duration)}."

    def prepare(self, rig: LiveRig) -> Steps[None]:
        if self.start is not None:
            yield from settle_at(rig, self._starts(rig.device), self.settle)

    def _starts(self, device: Device) -> dict[int, float]:
        return {} if self.start is None else starting_outputs(self.start, device, self.channels())

    def _targets(self) -> list[tuple[int, float]]:
        channels = self.channels()
        return list(zip(channels, one_each(self.to, len(channels), "value to step to"), strict=True))

    def perform(self, rig: LiveRig) -> Steps[Findings]:
        if self.baseline is None:
            yield from self.wait_until_steady(rig)
        end = rig.time + self.duration
        yield from wait(rig, rig.time + (self.baseline or 0), "baseline")
        targets, start = self._targets(), rig.time
        for done, (channel, to) in enumerate(targets, 1):
            if self.uses_set_point(rig.device):
                regulate(rig, channel, to, None, self.cool)
            else:
                rig.set_output(to, channel)
            yield "stepping"
            yield from wait(rig, start + (end - start) * done / len(targets), "stepped")
        return {}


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
        _check_cooling(self.cool, device)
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
            f"{f'ramp at {rate:g}/min' if rate else 'step'} to {target:g} {unit}, soak {spelt_time(soak)}"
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
    >>> result.tracking.soaks[0].in_band > 60
    True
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
        _check_cooling(self.cool, device)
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
    rig.tracking = tracker.verdict
    for index in range(profile.count):
        target, rate, soak = profile.segment(index)
        regulate(rig, channel, target, rate or None, cool)
        ramp = rig.ramp(channel) or Ramp(rig.time, target, target)
        for phase, until in _phases(rig, channel, ramp, soak, profile.within):
            yield doing(profile, index, phase, until - rig.time, rig.time - began)
            set_point, soaking = ramp.at(rig.time) if rate else target, phase == "soaking" and soak > 0
            tracker.add(
                rig.time - began, index, set_point, rig.readings[channel].measurement, soaking=soaking
            )
    return {}


def _phases(
    rig: LiveRig, channel: int, ramp: Ramp, soak: float, within: float | None
) -> Iterator[tuple[Phase, float]]:
    """For each sample of a segment, which has one at least: its phase, and when that will end."""
    first, began = rig.time, ramp.arrival
    while rig.time < began - EARLY:
        yield "ramping", began
    while within is not None and abs(rig.readings[channel].measurement - ramp.target) > within:
        yield "waiting", math.inf
        began = rig.time
    while rig.time < began + soak - EARLY or rig.time == first:
        yield "soaking", began + soak


def doing(profile: Profile, index: int, phase: Phase, left: float, gone: float) -> str:
    """`left` is of this phase, and infinite if that is not known. `gone` is of the whole run."""
    target, rate, _ = profile.segment(index)
    time = f"{clock_time(left)} left" if left < math.inf else f"{clock_time(gone)} so far"
    if profile.count == 1 and not rate and phase != "waiting":
        return f"holding at {target:g}, {time}"
    what = {"ramping": "ramping to", "waiting": f"waiting to come within {profile.within or 0:g} of"}
    return f"segment {index + 1} of {profile.count}: {what.get(phase, 'soaking at')} {target:g}, {time}"


def least_band(device: Device, channel: int) -> float:
    """The narrowest band in which a reading is counted as being at its target."""
    return device.channels[channel].degree / 2


def _check_cooling(cool: bool, device: Device) -> None:
    if cool and device.cooling == "none":
        raise RootloopError("this controller has no switch for cooling")


def regulate(rig: LiveRig, channel: int, target: float, rate: float | None, cool: bool) -> None:
    """The set point goes first, so that the heater never chases an old one."""
    rig.go_to(target, channel, rate)
    reading = rig.readings[channel]
    if not (reading.heating and reading.automatic):
        rig.switch_heat(True, channel)
    if cool and not rig.readings[channel].cooling:
        rig.switch_cool(True)
