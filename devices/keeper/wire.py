"""Messages as lines of JSON. A value is an object that names its type, and only our types are built."""

import json
import numbers
import select
import socket
from collections.abc import Iterable, Mapping
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Any

from rootloop.core.control.output_stage import OutputStage
from rootloop.core.control.pid import Pid
from rootloop.core.control.schedule import GainSchedule
from rootloop.core.errors import RootloopError
from rootloop.core.model.curve import Curve
from rootloop.core.planning.plan import Plan, PlannedSegment, ProfileShortfall
from rootloop.core.planning.profile import Profile
from rootloop.core.planning.tracking import Soak, Tracking
from rootloop.devices.drivers.driver import Channel, Device, Reading
from rootloop.devices.drivers.gains import GainForm
from rootloop.devices.drivers.kinds import Connection
from rootloop.devices.drivers.safety import Safety
from rootloop.devices.experiments.autotune.experiment import AutotuneTest
from rootloop.devices.experiments.autotune.trial import GainTrial
from rootloop.devices.experiments.following import Hold, RampSoak
from rootloop.devices.experiments.guard import Limits
from rootloop.devices.experiments.host_laws import ModelController
from rootloop.devices.experiments.live_rig import Planned, Sample
from rootloop.devices.experiments.loop import LoopTest
from rootloop.devices.experiments.model_run import ModelRun
from rootloop.devices.experiments.relay import RelayTest
from rootloop.devices.experiments.result import RunResult
from rootloop.devices.experiments.step import StepTest
from rootloop.devices.experiments.thermal import CapacitanceTest, ResistanceTest
from rootloop.devices.experiments.watch import Watch
from rootloop.devices.keeper import gain_requests, messages, requests
from rootloop.devices.keeper.run import RunState
from rootloop.devices.keeper.status import Notice, Status

_LONGEST_MESSAGE = 50_000_000
_VALUES = (Channel, Connection, Device, GainForm, Limits, Notice, Pid, Reading, RunResult, RunState, Safety)
_FROM_MODELS = (
    Curve,
    GainSchedule,
    ModelController,
    Plan,
    Planned,
    PlannedSegment,
    Profile,
    ProfileShortfall,
)
_EXPERIMENTS = (
    AutotuneTest,
    GainTrial,
    CapacitanceTest,
    Hold,
    LoopTest,
    ModelRun,
    RampSoak,
    RelayTest,
    ResistanceTest,
    StepTest,
    Watch,
)
_MESSAGES = tuple(
    kind
    for module in (messages, requests, gain_requests)
    for kind in vars(module).values()
    if isinstance(kind, type) and is_dataclass(kind) and kind.__module__ == module.__name__
)
_TYPES: dict[str, Any] = {
    kind.__name__: kind
    for kind in (
        *_VALUES,
        *_FROM_MODELS,
        OutputStage,
        Sample,
        Soak,
        Status,
        Tracking,
        *_EXPERIMENTS,
        *_MESSAGES,
    )
}
_FIELDS: dict[type, list[str]] = {kind: [field.name for field in fields(kind)] for kind in _TYPES.values()}


class Garbled(ValueError):
    """What came is no message of ours."""


def encode(message: object) -> str:
    return json.dumps(message, default=_as_object, separators=(",", ":"))


def decode(text: str | bytes) -> Any:
    try:
        return json.loads(text, object_hook=_from_object)
    except (ValueError, KeyError, TypeError, RecursionError, RootloopError) as error:
        raise Garbled(str(error)) from None


def _as_object(value: object) -> object:
    """For what JSON has no form of its own."""
    # Only the labels of a driver's own form are sent; its conversions stay with the driver.
    kind = GainForm if isinstance(value, GainForm) else type(value)
    if kind in _FIELDS:
        return {"type": kind.__name__} | {name: _boxed(getattr(value, name)) for name in _FIELDS[kind]}
    if isinstance(value, Path):
        return {"type": "Path", "text": str(value)}
    if isinstance(value, numbers.Real):
        return int(value) if isinstance(value, numbers.Integral) else float(value)
    if hasattr(value, "tolist"):
        return value.tolist()
    from rootloop.core.files.saving import model_to_toml
    from rootloop.core.model.model import Model

    if isinstance(value, Model):
        return {"type": "Model", "text": model_to_toml(value)}
    if isinstance(value, Iterable):
        return list(value)
    raise RootloopError(f"the bench cannot take a {kind.__name__}")


def _boxed(value: object) -> object:
    """A mapping's keys are not ours to choose, so they are kept apart from the name of a type."""
    return {"type": "Mapping", "items": list(value.items())} if isinstance(value, Mapping) else value


def _from_object(data: dict[str, Any]) -> object:
    name = data.pop("type")
    if name == "Mapping":
        return dict(data["items"])
    if name == "Path":
        return Path(data["text"])
    if name == "Model":
        from rootloop.core.files.model_file import model_from_toml

        return model_from_toml(data["text"])
    return _TYPES[name](**{key: _frozen(value) for key, value in data.items()})


def _frozen(value: object) -> object:
    return tuple(map(_frozen, value)) if isinstance(value, list) else value


class Wire:
    """One end of the line between a keeper and a client."""

    def __init__(self, line: socket.socket) -> None:
        self._line, self._buffer = line, bytearray()
        self._poll = select.poll()
        self._poll.register(line, select.POLLIN)

    def send(self, message: object) -> None:
        self._line.sendall(encode(message).encode() + b"\n")

    def receive(self, patience: float | None = None) -> Any:
        """Raises EOFError if the other end has gone, and TimeoutError after `patience` silent seconds."""
        while (end := self._buffer.find(b"\n")) < 0:
            if bytes(self._buffer[:1]) not in (b"", b"{") or len(self._buffer) > _LONGEST_MESSAGE:
                raise Garbled("it is no line of JSON")
            self._wait(patience)
            if not (data := self._line.recv(1 << 18)):
                raise EOFError
            self._buffer += data
        text = bytes(self._buffer[:end])
        del self._buffer[: end + 1]
        return decode(text)

    def close(self) -> None:
        self._line.close()

    def _wait(self, patience: float | None) -> None:
        # In short spells, so that the time for which the whole computer stood still is not counted.
        if patience is not None and not any(self._poll.poll(100 * patience) for _ in range(10)):
            raise TimeoutError
