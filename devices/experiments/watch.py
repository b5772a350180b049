"""Logging a controller as it goes about its own business."""

from dataclasses import dataclass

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
from rootloop.devices.experiments.live_rig import LiveRig
from rootloop.devices.experiments.times import spelt_time


@dataclass(frozen=True, kw_only=True)
class Watch(Experiment):
    """It switches nothing on, and nothing off."""

    NAME = "watch"
    HEATS = False

    duration: float

    def uses_set_point(self, device: Device) -> bool:
        return device.regulates

    def check(self, device: Device, limits: Limits) -> None:
        super().check(device, limits)
        check_range("the duration", self.duration, 0.01, MAX_SECONDS)

    def describe(self, device: Device) -> str:
        return f"Log for {spelt_time(self.duration)} and change nothing."

    def perform(self, rig: LiveRig) -> Steps[Findings]:
        yield from wait(rig, rig.time + self.duration, "watching")
        return {}
