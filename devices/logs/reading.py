"""Reading a run log back."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from rootloop.core.arrays import Floats
from rootloop.core.control.law import Actuator
from rootloop.core.control.pid import OPTIONS, Pid
from rootloop.core.errors import RootloopError
from rootloop.core.files.text import PathLike, expand_path
from rootloop.core.identification.logs.reading import read_log
from rootloop.core.identification.record import Input, Record
from rootloop.core.progress import Progress, no_progress
from rootloop.devices.drivers.gains import FULL, Algorithm, LoopSettings, parallel_pid
from rootloop.devices.drivers.sending import LoopUnits
from rootloop.devices.logs.heading import can_be_predicted, read_facts
from rootloop.devices.logs.writing import ESTIMATE, FORMAT, FORMAT_KEY, PLANNED, SENT, SET_POINT, WORKING

_LOWEST, _HIGHEST = ("lowest output", "0"), ("highest output", "100")


@dataclass(frozen=True, eq=False)
class RunLog:
    """`record` has the driven outputs and their measurements.

    set_points: those that the loops acted on: an array for each measurement, or none.
    follows_set_point: whether one loop with known gains was in control, so that the run can be simulated.
    planned: of a planned run, the reading that the plan expected.
    profile: the profile's own set point, where the controller was sent a shaped one.
    """

    path: Path
    experiment: str
    record: Record
    set_points: tuple[Floats, ...]
    settings: LoopSettings | None
    follows_set_point: bool
    planned: Floats | None = None
    profile: Floats | None = None

    @property
    def is_estimated(self) -> bool:
        """Whether the heater's output was worked out from the gains, and not read."""
        return self.record.inputs[0].name.casefold().endswith(ESTIMATE)

    @property
    def units(self) -> LoopUnits:
        """Of the first driven channel."""
        full = self.settings.actuator.high if self.settings else FULL
        return LoopUnits(self.record.outputs[0].unit, self.record.inputs[0].unit, full)


def read_run(path: PathLike, *, progress: Progress = no_progress) -> RunLog:
    file = expand_path(path)
    log = read_log(file, progress=progress)
    facts = read_facts(file)
    if FORMAT_KEY not in facts:
        raise RootloopError(f"{file} is not a run log of the bench; `rootloop identify` reads other logs")
    if facts[FORMAT_KEY] not in map(str, range(1, FORMAT + 1)):
        raise RootloopError(
            f"{file} is a run log of format {facts[FORMAT_KEY][:10]}; this release reads 1 to {FORMAT}"
        )
    record = log.record()
    if not record.inputs:
        raise RootloopError(f"{file} has no column for the heater")
    names = {column.name.casefold(): column.name for column in log.columns}
    time, acted_on = record.time, _set_point_names(facts, record, WORKING in names)

    def columns(*headings: str) -> tuple[Floats, ...]:
        """All of these, or else none."""
        found = [names.get(heading.casefold(), "") for heading in headings]
        signals = log.record(input=[], output=found).outputs if found and all(found) else ()
        return tuple(Input.sampled(time, signal).at(time) for signal in signals)

    set_points, (planned, *_) = columns(*acted_on), (*columns(f"{PLANNED} {record.outputs[0].name}"), None)
    shaped = [name.replace(SENT, SET_POINT) for name in acted_on if name.startswith(SENT)]
    follows, (profile, *_) = can_be_predicted(facts) and len(set_points) == 1, (*columns(*shaped), None)
    try:
        record = _without_fault_codes(_ranged(record, facts), facts)
        experiment = facts.get("experiment", "")
        return RunLog(file, experiment, record, set_points, _settings(facts), follows, planned, profile)
    except (ValueError, RootloopError):
        raise RootloopError(f"the gains or the ranges noted at the top of {file} are damaged") from None


def _set_point_names(facts: dict[str, str], record: Record, ramps: bool) -> list[str]:
    if facts[FORMAT_KEY] != "1":
        return [name.strip() for name in facts.get("set points", "").split("|")]
    suffixes = (signal.name.casefold().removeprefix("temperature") for signal in record.outputs)
    return [(WORKING if ramps else SET_POINT) + suffix for suffix in suffixes]


def _ranged(record: Record, facts: dict[str, str]) -> Record:
    if "input ranges" not in facts:
        return record
    inputs = []
    for signal, text in zip(record.inputs, facts["input ranges"].split("|"), strict=True):
        low, high = _numbers(text, 2)
        if not low < high:
            raise ValueError
        inputs.append(replace(signal, limits=(low, high)))
    return replace(record, inputs=tuple(inputs))


def _without_fault_codes(record: Record, facts: dict[str, str]) -> Record:
    """The log keeps what a faulty sensor read, which is no measurement."""
    if "sensor ranges" not in facts:
        return record
    outputs = []
    for signal, text in zip(record.outputs, facts["sensor ranges"].split("|"), strict=True):
        (low, high), values = _numbers(text, 2, np.inf), signal.values
        outputs.append(replace(signal, values=np.where((low <= values) & (values <= high), values, np.nan)))
    return replace(record, outputs=tuple(outputs))


def _settings(facts: dict[str, str]) -> LoopSettings | None:
    if "heat gains" not in facts:
        return None
    (low,), (high,) = (_numbers(facts.get(*fact), 1) for fact in (_LOWEST, _HIGHEST))
    if not low <= 0 < high:
        raise ValueError
    heat = _with_options(parallel_pid(*_numbers(facts["heat gains"], 4)), facts.get("pid options"))
    cool = parallel_pid(*_numbers(facts["cool gains"], 4)) if "cool gains" in facts else None
    algorithm: Algorithm = "chamber" if facts.get("algorithm") == "chamber" else "standard"
    return LoopSettings(algorithm, heat, cool, Actuator(low, high))


def _with_options(usual: Pid, text: str | None) -> Pid:
    """A log that names none, as in format 1, ran the usual PID."""
    if text is None:
        return usual
    pairs = (word.split("=") for word in text.split() if word != "none")
    options: dict[str, Any] = {name: float(value) for name, value in pairs}
    if not options.keys() <= set(OPTIONS):
        raise ValueError
    return Pid(usual.kc, usual.ti, usual.td, usual.n, **options)


def _numbers(text: str, count: int, largest: float = 1e9) -> list[float]:
    numbers = [float(word) for word in text.split()]
    if len(numbers) != count or not all(abs(number) <= largest for number in numbers):
        raise ValueError
    return numbers
