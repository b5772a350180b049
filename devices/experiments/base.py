"""What every experiment has, and the pieces that several share."""

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Generator
from dataclasses import dataclass
from typing import ClassVar, TypeVar

from rootloop.core.errors import RootloopError
from rootloop.devices.drivers.driver import Device
from rootloop.devices.drivers.gains import LoopSettings
from rootloop.devices.experiments.guard import Limits
from rootloop.devices.experiments.live_rig import SWING, LiveRig, check_drivable
from rootloop.devices.experiments.times import clock_time

T = TypeVar("T")

Steps = Generator[str, None, T]
"""Yields what it is doing, and is resumed at the next sample."""
Findings = dict[str, float]

MAX_SECONDS = 100 * 86400
STEADY_SECONDS, STEADY_DEGREES = 120.0, 0.4
LONGEST_WAIT = 6 * 3600
EARLY = 1e-6
"""In seconds. A sample that comes so little early, by rounding, is not worth a whole further period."""


class Unfinished(RootloopError):
    """The experiment ran, and did not come to a result."""


@dataclass(frozen=True, kw_only=True)
class Experiment(ABC):
    """`channel` counts from 1. Values are in the channel's units, and times in seconds."""

    NAME: ClassVar[str]
    HEATS: ClassVar[bool] = True

    channel: int = 1

    @property
    def name(self) -> str:
        return self.NAME

    @property
    def is_endless(self) -> bool:
        """Whether it has no end of its own, so that switching it off finishes it."""
        return False

    @property
    def is_planned(self) -> bool:
        """Whether it keeps `rig.planned` up to date, for the log."""
        return False

    @abstractmethod
    def describe(self, device: Device) -> str:
        """What it will do, for the user to confirm."""

    @abstractmethod
    def perform(self, rig: LiveRig) -> Steps[Findings]: ...

    @abstractmethod
    def uses_set_point(self, device: Device) -> bool: ...

    def check(self, device: Device, limits: Limits) -> None:
        """Raise, before anything is switched on, if it cannot be run as given."""
        check_channel(self.channel, device)
        if self.HEATS:
            check_drivable(device)

    def check_rig(self, rig: LiveRig) -> None:  # noqa: B027
        """As `check`, for what only the readings and the gains can tell. It must change nothing."""

    def prepare(self, rig: LiveRig) -> Steps[None]:
        """Bring the rig to where the experiment begins. The log starts when this is done."""
        yield from ()

    def conclude(self, rig: LiveRig, finished: bool) -> str:
        """Once the outputs are off, however the run ended. Never raises; returns what to tell the user."""
        return ""

    def facts(self, device: Device) -> dict[str, str]:
        """For the top of the log."""
        return {}

    def loop_settings(self, rig: LiveRig, cools: bool) -> LoopSettings | None:
        """Of the one PID that turns the logged set point into the output, if there is one."""
        return rig.settings(self.channel - 1, cools)

    def channels(self) -> list[int]:
        """Those that it drives, counted from 0."""
        return [self.channel - 1]

    def switches_cooling(self) -> bool | None:
        """Whether it runs with cooling on; None leaves that as it is."""
        return None

    def measurement(self, rig: LiveRig) -> float:
        return rig.readings[self.channel - 1].measurement

    def wait_until_steady(self, rig: LiveRig) -> Steps[None]:
        start, recent = rig.time, deque[tuple[float, float]]()
        channel = rig.device.channels[self.channel - 1]
        while True:
            recent.append((rig.time, self.measurement(rig)))
            if rig.time - recent[0][0] >= STEADY_SECONDS:
                values = [value for _, value in recent]
                if max(values) - min(values) <= STEADY_DEGREES * channel.degree:
                    return
                recent.popleft()
            if rig.time - start > LONGEST_WAIT:
                raise Unfinished(f"the {channel.name} did not become steady in six hours")
            yield f"waiting for a steady {channel.name}"


def wait(rig: LiveRig, until: float, doing: str) -> Steps[None]:
    while rig.time < until - EARLY:
        yield f"{doing}, {clock_time(until - rig.time)} left"


def check_channel(channel: int, device: Device) -> None:
    if channel not in range(1, len(device.channels) + 1):
        raise RootloopError(
            f"this controller has {len(device.channels)} channel(s), so there is no channel {channel}"
        )


def check_range(what: str, value: float, low: float, high: float) -> None:
    if not low <= value <= high:
        raise RootloopError(f"{what} must be from {low:g} to {high:.10g}, not {value:g}")


def check_swing(value: float, limits: Limits, channel: int) -> None:
    limits.check(f"the set point that holds the heater on, {SWING:g} degrees higher,", value + SWING, channel)
