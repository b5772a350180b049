"""The requests about gains. `which` names a set of them."""

from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from rootloop.core.control.pid import Pid
from rootloop.core.errors import DeviceError
from rootloop.devices.drivers.driver import LONGEST_PERIOD, SHORTEST_PERIOD
from rootloop.devices.drivers.gains import Values
from rootloop.devices.drivers.restoring import keep_gains
from rootloop.devices.experiments.autotune.trial import GainTrial
from rootloop.devices.experiments.base import check_range
from rootloop.devices.experiments.host_laws import ModelController
from rootloop.devices.keeper.requests import Request, StartRun
from rootloop.devices.keeper.session import Session
from rootloop.devices.line.link import Interrupted

T = TypeVar("T")


@dataclass(frozen=True)
class ReadGains(Request[Values]):
    which: str

    def perform(self, session: Session) -> Values:
        session.rig.device.gain_form(self.which)
        return session.rig.read_gains(self.which)


@dataclass(frozen=True)
class WriteGains(Request[Values]):
    """Answers with what was read back. If that is not what was sent, the old gains are put back."""

    which: str
    values: Values

    def perform(self, session: Session) -> Values:
        session.check_idle()
        form, old = session.rig.device.gain_form(self.which), session.rig.read_gains(self.which)
        new = form.checked(self.values)
        try:
            read = self._write(session, new)
            if form.agree(new, read):
                return read
            cause = f"the gains read back as {_listed(read)}, not {_listed(new)}"
        except DeviceError as error:
            cause = str(error)
        except Interrupted:
            raise DeviceError(f"cut short: the gains may be half written; they were {_listed(old)}") from None
        try:
            restored = form.agree(old, self._write(session, old))
        except DeviceError:
            restored = False
        if restored:
            raise DeviceError(f"{cause}; the old gains ({_listed(old)}) were put back")
        with session.commanding(heats=False):
            raise DeviceError(f"{cause}; the old gains ({_listed(old)}) COULD NOT BE PUT BACK")

    def _write(self, session: Session, values: Values) -> Values:
        session.rig.persist(lambda: session.rig.loops.write_gains(self.which, values))
        return session.rig.read_gains(self.which)


@dataclass(frozen=True)
class ReadPid(Request[Pid]):
    which: str

    def perform(self, session: Session) -> Pid:
        rig, form = session.rig, session.rig.device.gain_form(self.which)
        return rig.host.pid(self.which) if rig.host else form.to_pid(rig.read_gains(self.which))


@dataclass(frozen=True)
class ReadController(Request[Pid | ModelController]):
    """Of a loop on the computer."""

    which: str

    def perform(self, session: Session) -> Pid | ModelController:
        assert session.rig.host
        return session.rig.host.controller(self.which)


@dataclass(frozen=True)
class WriteController(Request[None]):
    """Give a loop on the computer a model's whole controller."""

    which: str
    controller: ModelController

    def perform(self, session: Session) -> None:
        assert session.rig.host
        session.check_idle()
        session.rig.host.use_pid(self.which, self.controller)
        session.set_period(self.controller.period)
        session.rig.learn_gains()


@dataclass(frozen=True)
class WritePid(Request[Values]):
    """A loop on the computer runs it exactly, every `period`; a controller gets its nearest numbers."""

    which: str
    pid: Pid
    period: float | None

    def perform(self, session: Session) -> Values:
        rig, form = session.rig, session.rig.device.gain_form(self.which)
        if not rig.host:
            return WriteGains(self.which, form.from_pid(self.pid)).perform(session)
        session.check_idle()
        period = rig.period if self.period is None else self.period
        check_range("the sampling period", period, SHORTEST_PERIOD, LONGEST_PERIOD)
        rig.host.use_pid(self.which, self.pid)
        session.set_period(period)
        return rig.read_gains(self.which)


@dataclass(frozen=True)
class StartTrial(Request[None]):
    """Send a PID and start its trial in one go, so that it is never left in force untried."""

    trial: GainTrial
    pid: Pid
    log: Path
    period: float

    def perform(self, session: Session) -> None:
        device, old = session.rig.device, self.trial.old
        which = device.heat_gains(self.trial.channel - 1)
        session.check_idle()
        if isinstance(old, tuple):
            keep_gains(session.rig.driver, which, old, device.gain_form(which).from_pid(self.pid))
        WritePid(which, self.pid, self.period).perform(session)
        try:
            StartRun(self.trial, self.log, self.period, False).perform(session)
        except BaseException:
            self.trial.conclude(session.rig, finished=False)
            raise


class Conversion(Request[T]):
    """Needs no word with the controller, so it is answered at once, in any thread."""


@dataclass(frozen=True)
class ToPid(Conversion[Pid]):
    which: str
    values: Values

    def perform(self, session: Session) -> Pid:
        return session.rig.device.gain_form(self.which).to_pid(self.values)


@dataclass(frozen=True)
class FromPid(Conversion[Values]):
    which: str
    pid: Pid

    def perform(self, session: Session) -> Values:
        return session.rig.device.gain_form(self.which).from_pid(self.pid)


@dataclass(frozen=True)
class RoundGains(Conversion[Values]):
    which: str
    values: Values

    def perform(self, session: Session) -> Values:
        return session.rig.device.gain_form(self.which).checked(self.values)


def _listed(values: Values) -> str:
    return ", ".join(f"{value:g}" for value in values)
