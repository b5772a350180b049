"""The step test."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

from rootloop.core.errors import RootloopError
from rootloop.core.planning.profile import Profile
from rootloop.devices.drivers.driver import Device
from rootloop.devices.experiments.base import (
    MAX_SECONDS,
    Experiment,
    Findings,
    Steps,
    check_range,
    wait,
)
from rootloop.devices.experiments.guard import Limits
from rootloop.devices.experiments.live_rig import LiveRig, check_output
from rootloop.devices.experiments.settling import (
    check_start,
    describe_start,
    one_each,
    settle_at,
    starting_outputs,
)
from rootloop.devices.experiments.times import spelt_time

if TYPE_CHECKING:
    from rootloop.core.model.model import Model

Drive = Literal["set-point", "heater"]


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
        check_cooling(self.cool, device)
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


def check_cooling(cool: bool, device: Device) -> None:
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
