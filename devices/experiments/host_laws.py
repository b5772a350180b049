"""What the computer can run on a rig: a PID, a plan with its PID, or a model's whole controller."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Protocol

from rootloop.core.control.law import Actuator, PidLaw
from rootloop.core.control.pid import Pid
from rootloop.core.planning.follower import Aim
from rootloop.core.planning.law import PlannedLaw
from rootloop.devices.drivers.driver import Device

if TYPE_CHECKING:
    from rootloop.core.model.model import Model


class HostLaw(Protocol):
    def step(self, aims: Sequence[Aim], readings: Sequence[float], seconds: float) -> Mapping[int, float]:
        """From every channel's aim and reading, `seconds` after the last call: the outputs that it sets."""


def standing(set_point: float) -> Aim:
    """A set point that belongs to no profile."""
    return Aim(0, "soaking", set_point, set_point, 0.0, set_point)


@dataclass(frozen=True, eq=False)
class OneChannel:
    channel: int
    law: PidLaw | PlannedLaw

    def step(self, aims: Sequence[Aim], readings: Sequence[float], seconds: float) -> Mapping[int, float]:
        aim, reading, law = aims[self.channel], readings[self.channel], self.law
        if isinstance(law, PlannedLaw):
            return {self.channel: law.step(aim, reading, seconds)}
        return {self.channel: law.step(aim.set_point, reading, seconds)}


@dataclass(frozen=True)
class ModelController:
    """The controller of a model of one loop, where that is more than a PID, to be run every `period` seconds.

    It may have a schedule, an inverse, a prefilter or a predictor. The keeper loads numpy for it.
    """

    model: Model
    period: float

    def start(self, device: Device, channel: int, output: float, *, planned: bool = False) -> HostLaw:
        from rootloop.devices.experiments.wiring import WiredLaw, wiring

        wired = wiring(self.model, device, [channel])
        return WiredLaw(
            wired.counting_from_operating_point(), {channel: output}, self.period, planned=planned
        )


def start_law(controller: Pid | ModelController, device: Device, channel: int, output: float) -> HostLaw:
    """It takes over from this output without a bump."""
    if isinstance(controller, ModelController):
        return controller.start(device, channel, output)
    return OneChannel(
        channel, PidLaw(controller, Actuator(*device.channels[channel].output_range), output=output)
    )
