"""What a client may ask of a keeper. Each request is a value, performed in the session's thread.

Channels count from 1. Input is checked before arming, so that a mistyped number leaves a watched controller
alone.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from pathlib import Path
from typing import Generic, TypeVar

from rootloop.core.control.output_stage import OutputStage
from rootloop.core.errors import DeviceError, RootloopError
from rootloop.devices.drivers.kinds import Connection
from rootloop.devices.drivers.safety import Safety
from rootloop.devices.experiments.base import Experiment
from rootloop.devices.experiments.guard import Limits
from rootloop.devices.experiments.live_rig import check_drivable, check_output
from rootloop.devices.keeper.rescue import switch_off_unit
from rootloop.devices.keeper.session import Session

T = TypeVar("T")


class Request(ABC, Generic[T]):
    """T is the type of its answer."""

    @abstractmethod
    def perform(self, session: Session) -> T: ...


@dataclass(frozen=True)
class Refresh(Request[None]):
    """Take a sample now."""

    def perform(self, session: Session) -> None:
        session.check_idle()
        with session.commanding(heats=False):
            session.take_sample()


@dataclass(frozen=True)
class SetLimits(Request[None]):
    limits: Limits

    def perform(self, session: Session) -> None:
        session.rig.set_limits(self.limits)


@dataclass(frozen=True)
class SetStage(Request[None]):
    stage: OutputStage
    channel: int

    def perform(self, session: Session) -> None:
        session.check_idle(self.channel)
        session.use_stage(self.stage, self.channel - 1)


@dataclass(frozen=True)
class StartRun(Request[None]):
    experiment: Experiment
    log: Path
    period: float
    detach: bool

    def perform(self, session: Session) -> None:
        session.check_idle()
        session.start(self.experiment, self.log, self.period, self.detach)


@dataclass(frozen=True)
class Detach(Request[None]):
    def perform(self, session: Session) -> None:
        session.detach()


@dataclass(frozen=True)
class SetPoint(Request[None]):
    value: float
    channel: int

    def perform(self, session: Session) -> None:
        rig = session.rig
        session.check_idle(self.channel)
        check_drivable(rig.device)
        rig.limits.check("the set point", self.value, self.channel - 1)
        with session.commanding(heats=True):
            rig.go_to(self.value, self.channel - 1, rig.rate)


@dataclass(frozen=True)
class SetRate(Request[None]):
    rate: float | None

    def perform(self, session: Session) -> None:
        session.check_idle()
        session.rig.choose_rate(self.rate)


@dataclass(frozen=True)
class SetOutput(Request[None]):
    value: float
    channel: int

    def perform(self, session: Session) -> None:
        session.check_idle(self.channel)
        check_output(self.value, session.rig.device, self.channel - 1)
        with session.commanding(heats=self.value != 0):
            session.rig.set_output(self.value, self.channel - 1)


@dataclass(frozen=True)
class SwitchHeat(Request[None]):
    on: bool
    channel: int

    def perform(self, session: Session) -> None:
        rig = session.rig
        session.check_idle(self.channel)
        check_drivable(rig.device)
        others = [reading.heating for k, reading in enumerate(rig.readings, 1) if k != self.channel]
        if self.on:
            _check_set_point(session, self.channel)
        elif not any(others) and not (rig.device.cooling == "switched" and rig.readings[0].cooling):
            Off().perform(session)
            return
        with session.commanding(heats=self.on):
            rig.switch_heat(self.on, self.channel - 1)


@dataclass(frozen=True)
class SwitchCool(Request[None]):
    on: bool

    def perform(self, session: Session) -> None:
        session.check_idle()
        if session.rig.device.cooling != "switched":
            raise RootloopError("this controller has no separate switch for cooling")
        if self.on:
            _check_set_point(session, 1)
        with session.commanding(heats=self.on):
            session.rig.switch_cool(self.on)


@dataclass(frozen=True)
class Off(Request[Safety]):
    def perform(self, session: Session) -> Safety:
        return _unless_dangerous(session.make_safe("stopped", ""))


@dataclass(frozen=True)
class OffAnotherUnit(Request[Safety]):
    """For a controller that shares the line with ours, which goes on as it was."""

    connection: Connection

    def perform(self, session: Session) -> Safety:
        return _unless_dangerous(switch_off_unit(self.connection, link=session.rig.driver.link))


@dataclass(frozen=True)
class Stop(Request[None]):
    """Unlike `Off`, this leaves a controller that is only watched alone."""

    reason: str

    def perform(self, session: Session) -> None:
        session.stop("stopped", self.reason)
        if danger := session.status.danger:
            raise DeviceError(danger)


@dataclass(frozen=True)
class LeaveRunning(Request[None]):
    """Hand what we switched on over to the controller, so that closing leaves it as it now is."""

    def perform(self, session: Session) -> None:
        session.check_idle()
        if session.status.danger:
            raise DeviceError(session.status.danger)
        if session.rig.needs_us:
            raise RootloopError("the controller cannot be left to this: its output or its ramp depends on us")
        session.rig.driver.originals.forget()
        session.disarm()


@dataclass(frozen=True)
class OnlyReads(Request[bool]):
    """Whether a console command is known to change nothing."""

    text: str

    def perform(self, session: Session) -> bool:
        session.rig.driver.check_command(self.text)
        return session.rig.driver.only_reads(self.text)


@dataclass(frozen=True)
class Console(Request[list[str]]):
    text: str

    def perform(self, session: Session) -> list[str]:
        driver, host = session.rig.driver, session.rig.host
        if OnlyReads(self.text).perform(session):
            return driver.console(self.text)
        session.check_idle()
        if host and host.is_regulating:
            raise RootloopError("a loop is running and would undo that; switch the outputs off first")
        with session.commanding(heats=True, raw=True):
            if host:
                host.stop()
                session.rig.persist(session.rig.staged.release)
            return driver.console(self.text)


def _check_set_point(session: Session, channel: int) -> None:
    """The set point may be one that somebody left there."""
    if (set_point := session.rig.readings[channel - 1].set_point) is not None:
        session.rig.limits.check("the controller's set point", set_point, channel - 1)


def _unless_dangerous(safety: Safety) -> Safety:
    if safety.danger:
        raise DeviceError(safety.danger)
    return safety
