"""Writing a run's CSV log, a sample at a time."""

import math
import os
import re
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from operator import attrgetter
from pathlib import Path
from typing import NamedTuple, TypeVar

from rootloop.core.digits import significant
from rootloop.core.errors import DeviceError, RootloopError
from rootloop.core.files.csv.text import csv_line
from rootloop.core.files.text import file_error
from rootloop.devices.drivers.driver import Device, Reading
from rootloop.devices.drivers.gains import LoopSettings, parallel_gains
from rootloop.devices.drivers.staging import ASKED
from rootloop.devices.experiments.live_rig import Planned

T = TypeVar("T")

FORMAT_KEY, FORMAT = "rootloop run log", 2
SET_POINT, WORKING, SENT = "set point", "working set point", "sent set point"
ESTIMATE, PLANNED = "estimate", "planned"
DISK_SECONDS = 5.0


class LogFault(DeviceError):
    """The log cannot be written any more."""


class _LogColumn(NamedTuple):
    name: str
    unit: str
    channel: int
    value: Callable[[Reading], float | None]
    planned: Callable[[Planned], float] | None = None
    """Gives the value in place of that, while a plan is being followed."""


class Layout:
    """The columns of one run: each quantity for every channel, the driven channels first.

    `has_output` says for each channel whether its output is read or estimated. Where a driven one's is not,
    the set point stands in for it. `first` are readings that show which extras the controller gives.
    A run that `is_planned` also has the planned reading, and the set point that a controller's loop was sent.
    """

    def __init__(
        self,
        device: Device,
        driven: list[int],
        has_set_point: bool,
        has_output: Sequence[bool],
        first: Sequence[Reading],
        is_planned: bool = False,
    ) -> None:
        own, order = device.channels, driven + [k for k in range(len(device.channels)) if k not in driven]
        lacks_output = not all(has_output[k] for k in driven)

        def numbered(name: str, channel: int) -> str:
            return f"{name} {channel + 1}" if len(own) > 1 else name

        def output_name(channel: int) -> str:
            return device.output_label(channel) + ("" if device.reads_output else f" {ESTIMATE}")

        targeted = driven if has_set_point or (lacks_output and device.regulates) else []
        targets = [
            _LogColumn(numbered(SET_POINT, k), own[k].unit, k, _set_point, attrgetter("set_point"))
            for k in targeted
        ]
        is_shaped = is_planned and device.regulates
        name, value = (SENT, _set_point) if is_shaped else (WORKING, _working)
        working = [
            _LogColumn(numbered(name, k), own[k].unit, k, value)
            for k in targeted
            if is_shaped or device.ramps
        ]
        planned = [
            _LogColumn(f"{PLANNED} {device.label(k)}", own[k].unit, k, _measurement, attrgetter("reading"))
            for k in driven
            if is_planned
        ]
        outputs = [_LogColumn(output_name(k), own[k].output_unit, k, _output) for k in order if has_output[k]]
        measured = [_LogColumn(device.label(k), own[k].unit, k, _measurement) for k in order]
        extras = [
            _LogColumn(
                heading if len(own) == 1 else f"channel {k + 1} {heading}", "", k, partial(_extra, heading)
            )
            for k in order
            for heading in first[k].extras
        ]
        self._columns = [*targets, *working, *planned, *outputs, *extras, *measured]
        inputs = (working if is_planned else targets) if lacks_output else outputs[: len(driven)]
        named = {"inputs": inputs, "outputs": measured[: len(driven)], "set points": working or targets}
        self.facts = {key: " | ".join(c.name for c in columns) for key, columns in named.items() if columns}
        """Which columns a fit should take."""
        believable = (own[k].plausible for k in driven)
        self.facts["sensor ranges"] = " | ".join(f"{low:.8g} {high:.8g}" for low, high in believable)
        if not lacks_output and device.cooling == "none":
            ranges = (own[k].output_range for k in driven)
            self.facts["input ranges"] = " | ".join(f"{low:.8g} {high:.8g}" for low, high in ranges)
        for k in (k for k in driven if own[k].stage):
            asked = ASKED if len(own) == 1 else f"channel {k + 1} {ASKED}"
            self.facts[f"actuator of {output_name(k)}"] = (
                f"{asked} | {own[k].full_output:.8g} | {own[k].stage}"
            )

    def header(self) -> str:
        return csv_line(["time (s)", *(f"{c.name} ({c.unit})" if c.unit else c.name for c in self._columns)])

    def row(
        self, time: float, readings: Sequence[Reading], raw: Sequence[float] = (), plan: Planned | None = None
    ) -> str:
        """`raw` is what the sensors read, where that was not believed. A cell with no number is empty."""
        values = [
            c.planned(plan) if plan and c.planned else c.value(readings[c.channel]) for c in self._columns
        ]
        if raw:
            values[-len(raw) :] = (
                raw[c.channel] if math.isfinite(raw[c.channel]) else None for c in self._columns[-len(raw) :]
            )
        return csv_line([round(time, 3), *(None if value is None else _rounded(value) for value in values)])


def _rounded(value: float) -> float:
    """To four decimals, or to four digits if that keeps more."""
    return round(value, 4) + 0.0 if abs(value) >= 0.1 else significant(value, 4) + 0.0


def _measurement(reading: Reading) -> float:
    return reading.measurement


def _output(reading: Reading) -> float:
    return reading.output or 0.0


def _extra(heading: str, reading: Reading) -> float | None:
    return reading.extras.get(heading)


def _set_point(reading: Reading) -> float:
    return _while_acting(reading.set_point, reading)


def _working(reading: Reading) -> float:
    return _while_acting(reading.working, reading)


def _while_acting(value: float | None, reading: Reading) -> float:
    """While no loop is acting, the set point follows the measurement."""
    acting = reading.automatic and (reading.heating or reading.cooling)
    return value if acting and value is not None else reading.measurement


def settings_facts(settings: LoopSettings) -> dict[str, str]:
    facts: dict[str, str] = {"algorithm": settings.algorithm}
    for name, pid in (("heat", settings.heat), ("cool", settings.cool)):
        if pid:
            facts[f"{name} gains"] = " ".join(f"{v:.8g}" for v in (*parallel_gains(pid), pid.derivative_lag))
    if settings.algorithm == "standard":
        options = (f"{name}={value:.8g}" for name, value in settings.heat.options.items())
        facts["pid options"] = " ".join(options) or "none"
    low, high, _ = settings.actuator
    return facts | {"lowest output": f"{low:.8g}", "highest output": f"{high:.8g}"}


def comments(facts: Mapping[str, str]) -> str:
    """With nothing in them that would end the line, or start a new cell in a spreadsheet."""
    lines = (re.sub(r"[^ !#-+.-:<-~-]+", " ", f"{key}: {text}") for key, text in facts.items())
    return "".join(f"# {line}\n" for line in lines)


class LogWriter:
    """A new file, in which every line is whole. A disk that stalls must not stall the watch on the heater,
    so the writing is done in another thread and waited for only so long."""

    def __init__(self, path: Path, opening: str) -> None:
        self.path, self._size = path, 0
        self._disk = ThreadPoolExecutor(1)
        self._file = self._do(self._create)
        try:
            self.write(opening)
        except RootloopError:
            self.close("")
            with suppress(OSError):
                path.unlink()
            raise

    def write(self, text: str) -> None:
        self._do(lambda: self._append(text.encode()))

    def close(self, ending: str) -> None:
        """Never raises: by now the run's outcome is known, and is reported by other means."""
        with suppress(RootloopError):
            self.write(ending)
        with suppress(RootloopError):
            self._do(lambda: os.fsync(self._file))
        self._disk.submit(os.close, self._file)
        self._disk.shutdown(wait=False)

    def _create(self) -> int:
        try:
            return os.open(self.path, os.O_WRONLY | os.O_CREAT | os.O_EXCL | os.O_APPEND, 0o666)
        except FileExistsError:
            raise RootloopError(f"{self.path} exists, and a log is never overwritten") from None
        except OSError as error:
            raise file_error("create", self.path, error) from None

    def _append(self, data: bytes) -> None:
        try:
            done = 0
            while done < len(data):
                done += os.write(self._file, data[done:])
        except OSError:
            with suppress(OSError):
                os.ftruncate(self._file, self._size)
            raise
        self._size += len(data)

    def _do(self, work: Callable[[], T]) -> T:
        try:
            return self._disk.submit(work).result(DISK_SECONDS)
        except TimeoutError:
            raise LogFault(f"the disk that holds {self.path} does not respond") from None
        except OSError as error:
            raise LogFault(f"{file_error('write', self.path, error)}; is the disk full?") from None
