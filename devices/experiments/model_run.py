"""A hold, a profile or a step with a model behind it, as the keeper runs it.

The client has turned the model into plain numbers (`from_model.py`), so that the keeper needs no numpy.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace

from rootloop.core.control.law import Actuator, PidLaw
from rootloop.core.control.pid import Pid
from rootloop.core.control.schedule import GainSchedule
from rootloop.core.errors import DeviceError
from rootloop.core.model.curve import Curve
from rootloop.core.planning.follower import Aim, Follower
from rootloop.core.planning.law import PlannedLaw
from rootloop.core.planning.plan import Plan
from rootloop.devices.drivers.driver import Device
from rootloop.devices.drivers.gains import LoopSettings, Values
from rootloop.devices.drivers.restoring import keep_gains
from rootloop.devices.experiments.base import Experiment, Findings, Steps, wait
from rootloop.devices.experiments.following import SHORTEST_WEARING_SOAK, Hold, RampSoak, doing, least_band
from rootloop.devices.experiments.guard import Limits
from rootloop.devices.experiments.host_laws import HostLaw, ModelController, OneChannel
from rootloop.devices.experiments.live_rig import LiveRig, Planned
from rootloop.devices.experiments.step import StepTest, regulate
from rootloop.devices.line.link import Interrupted

MOST_WRITES = 100
"""Of a shaped set point that the controller stores. A memory that bears 100,000 lasts a thousand runs."""
WRITE_SECONDS = 4.0
"""The least time between two of those, which is within what the drivers allow."""
_HYSTERESIS = 0.6
"""In steps of the stored set point. At a half, a value on the edge between two would flip to and fro."""

Plannable = Hold | RampSoak | StepTest


@dataclass(frozen=True, kw_only=True)
class ModelRun(Experiment):
    """Values are in the channel's units, and times in seconds.

    asked: the experiment, less its model.
    source, runs: the model's name; and which controller runs, in words.
    notes: what the user should know before agreeing.
    plan, plant: for the output to follow, and for the guard. Either is None if the model gives none.
    is_only_shown: the plan is not followed, but tells the best that the rig could do.
    controller: what the computer runs; or the PID that a controller with its own loop runs.
    schedule, inverse, tuned_at: how a PID follows the curve while it corrects a plan; see `PlannedLaw`.
    actuator: the lowest and highest output, and its rate.
    gains: the controller's own numbers for its PID, which it has for this run only.
    write_step: where each set point that is written is stored, the shaped one moves in steps of this.
    """

    asked: Plannable
    source: str
    runs: str = ""
    notes: tuple[str, ...] = ()
    plan: Plan | None = None
    is_only_shown: bool = False
    plant: Curve | None = None
    controller: Pid | ModelController | None = None
    schedule: GainSchedule | None = None
    inverse: Curve | None = None
    tuned_at: float = 0.0
    actuator: tuple[float, float, float] = (-math.inf, math.inf, math.inf)
    gains: Values = ()
    write_step: float = 0.0

    @property
    def name(self) -> str:
        return self.asked.name

    @property
    def is_endless(self) -> bool:
        return self.asked.is_endless

    @property
    def is_planned(self) -> bool:
        return self.plan is not None and not self.is_only_shown

    def uses_set_point(self, device: Device) -> bool:
        return self.asked.uses_set_point(device)

    def switches_cooling(self) -> bool | None:
        return self.asked.switches_cooling()

    def check(self, device: Device, limits: Limits) -> None:
        self.asked.check(device, limits)

    def check_rig(self, rig: LiveRig) -> None:
        if isinstance(self.controller, ModelController):  # what it needs is loaded before anything is on
            self.controller.start(rig.device, self.channel - 1, 0.0)

    def describe(self, device: Device) -> str:
        return self.asked.describe(device)

    def facts(self, device: Device) -> dict[str, str]:
        return {"model": self.source} | ({"model's controller": self.runs} if self.runs else {})

    def loop_settings(self, rig: LiveRig, cools: bool) -> LoopSettings | None:
        own = super().loop_settings(rig, cools)
        if self.controller is None:
            return own
        if isinstance(self.controller, Pid) and own and not (rig.host and self.plan):
            return replace(own, heat=self.controller)
        return None

    def prepare(self, rig: LiveRig) -> Steps[None]:
        if self.gains:
            self._send_gains(rig, rig.device.heat_gains(self.channel - 1))
        if self.plant:
            rig.plants[self.channel - 1] = self.plant
        yield from self.asked.prepare(rig)

    def perform(self, rig: LiveRig) -> Steps[Findings]:
        if self.controller is None or not (rig.host or self.is_planned):
            return (yield from self.asked.perform(rig))
        channel, profile = self.channel - 1, self.asked.profile
        if isinstance(self.asked, StepTest):
            yield from wait(rig, rig.time + (self.asked.baseline or 0.0), "baseline")
        else:
            yield "starting"
        band = least_band(rig.device, channel)
        follower = Follower(profile, self.measurement(rig), self.plan, least_band=band)
        rig.tracking, began = follower.verdict, rig.time
        pursue, length = self._pursuit(rig), profile.duration(self.measurement(rig))
        while (aim := follower.step(rig.time - began, self.measurement(rig))).phase != "done":
            pursue(aim)
            rig.planned = Planned(channel, aim.set_point, aim.response) if self.plan else None
            yield doing(profile, aim.segment, aim.phase, rig.time - began, length)
        return {}

    def conclude(self, rig: LiveRig, finished: bool) -> str:
        if self.gains:  # switching off has put the old ones back
            with suppress(Exception, Interrupted):
                rig.learn_gains()
        return ""

    def _send_gains(self, rig: LiveRig, which: str) -> None:
        form, old = rig.device.gain_forms[which], rig.read_gains(which)
        if old != self.gains:
            keep_gains(rig.driver, which, old, self.gains)
            rig.persist(lambda: rig.loops.write_gains(which, self.gains))
            if not form.agree(self.gains, rig.read_gains(which)):
                raise DeviceError("the controller did not take the model's gains")

    def _pursuit(self, rig: LiveRig) -> Callable[[Aim], None]:
        """What is to be done with each sample's aim."""
        channel, cool = self.channel - 1, self.asked.cool
        if host := rig.host:
            low, high = rig.device.channels[channel].output_range
            output = min(max(rig.readings[channel].output or 0.0, low), high)
            rig.set_output(output, channel)  # which ends any loop or ramp that was set going by hand
            host.run(self._law(rig.device, output), [channel])
            return lambda aim: host.aim_at(aim, channel)
        stored = _StoredSetPoint(self.write_step)

        def send(aim: Aim) -> None:
            if rig.device.streams:
                rig.stream(rig.driver.within_limits(aim.shaped, channel), channel)
                if cool and not rig.readings[channel].cooling:
                    rig.switch_cool(True)
            elif stored.moves(aim.shaped, self.asked.profile.segment(aim.segment).target, rig.time):
                regulate(rig, channel, rig.driver.within_limits(stored.value, channel), None, cool)

        return send

    def _law(self, device: Device, output: float) -> HostLaw:
        channel, actuator = self.channel - 1, Actuator(*self.actuator)
        if isinstance(self.controller, ModelController):
            return self.controller.start(device, channel, output, planned=self.is_planned)
        assert self.controller
        if self.plan is None:
            return OneChannel(channel, PidLaw(self.controller, actuator, output=output))
        inverse = (self.inverse.drive_of, self.tuned_at) if self.inverse else None
        law = PlannedLaw(self.controller, actuator, output=output, schedule=self.schedule, inverse=inverse)
        return OneChannel(channel, law)


class _StoredSetPoint:
    """A shaped set point in whole steps from its target, so that it is seldom written and ends on target."""

    def __init__(self, step: float) -> None:
        self._step, self._writes, self._written_at = step, 0, -math.inf
        self.value = self._target = math.inf

    def moves(self, shaped: float, target: float, now: float) -> bool:
        pause = WRITE_SECONDS if self._writes < 2 * MOST_WRITES else SHORTEST_WEARING_SOAK
        is_near = target == self._target and abs(shaped - self.value) < _HYSTERESIS * self._step
        if is_near or now - self._written_at < pause:
            return False
        value = round(target + self._step * round((shaped - target) / self._step), 6)
        before, self.value, self._target = self.value, value, target
        if value != before:
            self._writes, self._written_at = self._writes + 1, now
        return value != before
