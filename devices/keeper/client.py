"""A client's end of a connection: asking the keeper, hearing its news, and standing in if it fails."""

import itertools
import os
import socket
import subprocess
import sys
import threading
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, Self, TypeVar

from rootloop.core.control.pid import Pid
from rootloop.core.errors import DeviceError, RootloopError
from rootloop.devices.drivers.driver import Device
from rootloop.devices.drivers.gains import GainForm, Values
from rootloop.devices.drivers.kinds import Connection
from rootloop.devices.drivers.safety import UNTOUCHED, not_off
from rootloop.devices.drivers.staging import with_relay_danger, with_stages
from rootloop.devices.experiments.live_rig import Sample
from rootloop.devices.keeper import records, whereabouts
from rootloop.devices.keeper.gain_requests import FromPid, RoundGains, ToPid
from rootloop.devices.keeper.messages import Asking, Failure, Hello, Inject, Leave, Pulse, Update
from rootloop.devices.keeper.requests import Request
from rootloop.devices.keeper.rescue import switch_off_unit
from rootloop.devices.keeper.session import TREND_SAMPLES
from rootloop.devices.keeper.status import Notice, Status
from rootloop.devices.keeper.wire import Garbled, Wire
from rootloop.devices.line.ports import from_any_folder
from rootloop.devices.line.recording import start_recording

T = TypeVar("T")

GREETING_SECONDS = 5.0
FROZEN_SECONDS = 10.0
"""After this long without even a pulse, the keeper is taken to have frozen."""

OFF_SECONDS = 60.0
"""After this long without word of switching off, the keeper is taken to have hung."""


class Unresponsive(DeviceError):
    """The keeper is there, but is frozen or belongs to another release."""


class KeeperClient:
    """`status` and `trend` are kept up to date by a thread, which calls `changed` when there is news."""

    def __init__(self, wire: Wire, process: subprocess.Popen[bytes] | None) -> None:
        self._wire, self._process = wire, process
        hello, update = (
            _first(wire, kind, None if process else GREETING_SECONDS) for kind in (Hello, Update)
        )
        self.connection: Connection = hello.connection
        self.keeper: str = hello.name
        self.remarks: tuple[str, ...] = hello.remarks
        forms = hello.device.gain_forms.items()
        device = replace(
            hello.device, gain_forms={name: _KeepersForm(f.labels, f.note, name, self) for name, f in forms}
        )
        self.device: Device = with_stages(device, update.status.stages)
        self.status: Status = update.status
        self.trend: deque[Sample] = deque(update.samples, TREND_SAMPLES)
        self.changed: Callable[[], None] = lambda: None
        self._numbers, self._sending = itertools.count(), threading.Lock()
        self._pending: dict[int, Future[Any]] = {}
        self._news, self._over = threading.Condition(), threading.Event()
        threading.Thread(target=self._listen, args=(update,), daemon=True).start()

    @classmethod
    def launch(cls, connection: Connection) -> Self:
        """Start a keeper for this connection."""
        if os.name != "posix":
            raise RootloopError("the bench needs Linux, macOS or another Unix")
        # A terminal in another folder may have to switch this off.
        kind, port = records.ControllerId.of(connection).kind, from_any_folder(connection.port)
        record = start_recording(connection.record) if connection.record else None
        connection = replace(connection, kind=kind, port=port, record=record)
        ours, theirs = socket.socketpair()
        with theirs:
            process = subprocess.Popen(
                [sys.executable, "-P", "-m", "rootloop.devices.keeper.process", str(theirs.fileno())],
                pass_fds=[theirs.fileno()],
                start_new_session=True,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                env={"OPENBLAS_NUM_THREADS": "1", **os.environ},
            )
        threading.Thread(target=process.wait, daemon=True).start()
        wire = Wire(ours)
        try:
            wire.send(connection)
            return cls(wire, process)
        except BaseException:
            wire.close()
            raise

    @classmethod
    def join(cls, keeper: str) -> Self:
        """Become one more client of the keeper of this name."""
        line = whereabouts.dial(keeper)
        if line is None:
            raise DeviceError("that connection has ended")
        return cls(Wire(line), None)

    @property
    def is_open(self) -> bool:
        return not self._over.is_set()

    @property
    def is_detached(self) -> bool:
        """Whether a run is going that will carry on when this is closed."""
        run = self.status.run
        return bool(run and run.detached)

    def ask(self, request: Request[T]) -> T:
        answer: T = self.post(request).result()
        return answer

    def post(self, request: Request[Any] | Leave | Inject) -> Future[Any]:
        """Ask without waiting."""
        future: Future[Any] = Future()
        with self._sending:
            if not self.is_open:
                future.set_exception(DeviceError(self.status.danger or "the connection is closed"))
                return future
            number = next(self._numbers)
            self._pending[number] = future
            with suppress(OSError):  # the listening thread sees the same, and answers for it
                self._wire.send(Asking(number, request))
        return future

    def begin_closing(self, reason: str) -> None:
        """If switching off fails, the keeper goes on trying after we have gone."""
        self.post(Leave(reason))

    def close(self) -> None:
        """Raises DeviceError if what we switched on cannot be confirmed off."""
        self.begin_closing("the connection was closed")
        if not self._over.wait(OFF_SECONDS):
            self._end_keeper()
            if not self._over.wait(OFF_SECONDS):
                raise DeviceError(not_off("the process that holds the port does not respond").text)
        if danger := self.status.danger:
            result = self.status.result
            reason = result.reason if result and result.left == "unknown" else ""
            danger = danger if reason in danger else f"{danger}; the run stopped: {reason}"
            is_trying = any(entry.keeper == self.keeper for entry in records.unattended())
            raise DeviceError(f"{danger}; rootloop keeps trying in the background" if is_trying else danger)

    def wait_until_idle(self, timeout: float | None) -> None:
        with self._news:
            self._news.wait_for(lambda: self.status.run is None or not self.is_open, timeout)

    def step_back(self) -> None:
        """Close a client that only came to look."""
        self.begin_closing("")
        self._over.wait(GREETING_SECONDS)

    def _listen(self, update: Update) -> None:
        try:
            while not update.last:
                if not isinstance(message := self._wire.receive(FROZEN_SECONDS), Pulse):
                    self._take(update := message)
        except (TimeoutError, Garbled):
            self._end_keeper()
            self._take_over("stopped responding, and was ended")
        except (EOFError, OSError):
            self._take_over("was killed")
        finally:
            with self._sending, self._news:
                self._wire.close()
                self._over.set()
                self._news.notify_all()
            for future in self._pending.values():
                future.set_exception(DeviceError(self.status.danger or "the connection has ended"))
            self.changed()

    def _take(self, update: Update) -> None:
        with self._news:
            self.trend.extend(update.samples)
            if update.status.stages != self.status.stages:
                self.device = with_stages(self.device, update.status.stages)
            self.status = update.status
            self._news.notify_all()
        for reply in update.replies:
            future = self._pending.pop(reply.number)
            if isinstance(reply.answer, Failure):
                future.set_exception(reply.answer.error())
            else:
                future.set_result(reply.answer)
        self.changed()

    def _end_keeper(self) -> None:
        whereabouts.end_keeper(self.keeper)
        if self._process:
            self._process.kill()

    def _take_over(self, what: str) -> None:
        """The keeper has gone, so switching off is left to us."""
        status, safety = self.status, UNTOUCHED
        story = f"the process that held the port {what}"
        # A request that was not answered may have switched something on.
        if (status.armed or records.mark_of(self.keeper)) and not self.connection.emulated:
            time.sleep(0.2)  # its hold on the port may outlast its socket by a moment
            safety = with_relay_danger(switch_off_unit(self.connection, limits=status.limits), self.device)
        notice, danger = Notice(status.notice.number + 1, f"{safety.text}; {story}", True), safety.danger
        self.status = replace(
            status, armed=bool(danger), danger=danger, trouble=story, run=None, result=None, notice=notice
        )


@dataclass(frozen=True)
class _KeepersForm(GainForm):
    """The conversions belong to the driver, which runs in the keeper; so they work only while connected."""

    which: str
    client: KeeperClient = field(compare=False)

    def to_pid(self, values: Values) -> Pid:
        return self.client.ask(ToPid(self.which, values))

    def from_pid(self, pid: Pid) -> Values:
        return self.client.ask(FromPid(self.which, pid))

    def rounded(self, values: Values) -> Values:
        return self.client.ask(RoundGains(self.which, values))


def _first(wire: Wire, kind: type, patience: float | None) -> Any:
    try:
        message = wire.receive(patience)
    except (TimeoutError, Garbled):
        error: RootloopError = Unresponsive("that connection does not respond, or belongs to another release")
    except (EOFError, OSError):
        error = DeviceError("the process that holds the port has failed")
    else:
        if isinstance(message, kind):
            return message
        error = message.error()
    wire.close()
    raise error
