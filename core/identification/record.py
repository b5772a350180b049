"""The data of one test, ready to be fitted."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from rootloop.core.arrays import Floats
from rootloop.core.control.output_stage import DIRECT, OutputStage
from rootloop.core.errors import RootloopError
from rootloop.core.identification.remarks import Remark
from rootloop.core.results import TIME, readable, result

MAX_ROWS = 3_000_000
MAX_SIGNALS = 12
LARGEST = 1e30
"""Loggers write values such as 9.9e37 for a broken sensor; from here on a number counts as missing."""


@result()
@dataclass(frozen=True, eq=False)
class Signal:
    """Its `name`, its `unit` and its `values`, one for each row; NaN where there is none."""

    name: str
    unit: str
    values: Floats


@result()
@dataclass(frozen=True, eq=False)
class Input:
    """An input, with its `name` and `unit`: `before` at first, then each of `levels` from its `times`."""

    name: str
    unit: str
    before: float
    times: Floats
    levels: Floats
    limits: tuple[float, float] | None = field(default=None, repr=False)
    """The actuator's range, where the source of the log settles it."""
    relative: bool = field(default=False, repr=False)
    """Whether only the moves are known, and not the level that they began from."""
    first_logged: float | None = field(default=None, repr=False)
    """The time of its first value, if that comes after the first row."""
    stage: OutputStage = field(default=DIRECT, repr=False)
    """Its relays and its cooler, where the log declares them. Its levels are what they delivered."""

    @classmethod
    def sampled(cls, time: Floats, signal: Signal) -> Input:
        """Each sample holds until the next; the first is taken to have held for a long while."""
        known = ~np.isnan(signal.values)
        if not known.any():
            raise RootloopError(f"the input {signal.name!r} has no values")
        late = None if known[0] else float(time[known.argmax()])
        time, values = (time, signal.values) if known.all() else (time[known], signal.values[known])
        moved = values[1:] != values[:-1]
        return cls(
            signal.name, signal.unit, float(values[0]), time[1:][moved], values[1:][moved], first_logged=late
        )

    @property
    def swing(self) -> float:
        """From its lowest level to its highest."""
        return float(self.levels.max(initial=self.before) - self.levels.min(initial=self.before))

    def at(self, time: Floats) -> Floats:
        return np.append(self.before, self.levels)[np.searchsorted(self.times, time, side="right")]

    def averaged(self, end: float) -> Input:
        """With a relay's pulses until `end` as their mean in each window, which is what a plot can show."""
        window = self.stage.delay
        if not (window and len(self.times) and 1 <= (count := (end - self.times[0]) // window) <= MAX_ROWS):
            return self
        times, edges = (
            np.append(self.times, max(end, self.times[-1])),
            self.times[0] + window * np.arange(count + 1),
        )
        areas = np.interp(edges, times, np.append(0, np.cumsum(self.levels * np.diff(times))))
        return replace(self, times=edges[:-1], levels=np.diff(areas) / window)


@dataclass(frozen=True)
class StatedGains:
    """The gains that a log says were running, as the parallel PID `kp + ki/s + kd s`.

    They are in the logged input's unit for each unit of the output, with time in seconds.
    """

    kp: float
    ki: float
    kd: float
    written: str
    """As the log has them, such as `pid_Kp 22.2, pid_Ki 1.08, pid_Kd 114`."""
    firmware: str = ""
    """`klipper` or `marlin`. Without one, the units above are only the usual ones, and need checking."""


@readable(time=TIME, time_unit="")
@dataclass(frozen=True, eq=False)
class Record:
    """A test as `identify` takes it. Make one with `Record.of` or `read_log(path).record()`.

    time: an array that never decreases, in `time_unit`.
    inputs: what drove the plant, each with a `name` and a `unit`.
    outputs: what was measured, each with a `name`, a `unit` and `values`.
    set_point: what a controller was asked to hold the one output at, if that was logged.
    stated_gains: those that the log says were running, as `kp`, `ki` and `kd`; else None.
    name, time_name: of the test, and of its time column.
    skipped, remarks: how many lines of its log were left out; and what was noticed, each with a `text`.

    `with_steps` states the steps of an input that was not logged, and `with_inputs_before` its earlier level.

    >>> from rootloop.core import Record
    >>> record = Record.of([0, 1, 2, 3], {"heater": [0, 50, 50, 50]}, {"T": [20, 20, 21, 22]})
    >>> record.outputs[0].name, record.outputs[0].values.tolist()
    ('T', [20.0, 20.0, 21.0, 22.0])
    """

    time: Floats
    inputs: tuple[Input, ...]
    outputs: tuple[Signal, ...]
    time_unit: str = "s"
    name: str = ""
    remarks: tuple[Remark, ...] = ()
    skipped: int = 0
    """How many lines of its log were left out; `remarks` say why."""
    time_name: str = ""
    set_point: Input | None = None
    stated_gains: StatedGains | None = None

    def __post_init__(self) -> None:
        if max(len(self.inputs), len(self.outputs)) > MAX_SIGNALS:
            raise RootloopError(f"the limit is {MAX_SIGNALS} inputs and {MAX_SIGNALS} outputs")

    @classmethod
    def of(
        cls,
        time: ArrayLike,
        inputs: Mapping[str, ArrayLike] | ArrayLike | None,
        outputs: Mapping[str, ArrayLike] | ArrayLike,
        *,
        units: Mapping[str, str] | None = None,
        time_unit: str = "s",
        name: str = "",
        set_point: ArrayLike | None = None,
    ) -> Record:
        """From arrays of one length: one array, or several by name. NaN marks a missing value.

        `inputs` is None if they were not recorded; see `with_steps`. `units` are by name.
        `set_point` is that of a loop which was running, in the output's unit.
        """
        at = _array("time", time)
        if not len(at) or np.isnan(at).any() or (at[1:] < at[:-1]).any():
            raise RootloopError("the times must be finite numbers that never decrease")

        def signals(given: Mapping[str, ArrayLike] | ArrayLike, lone_name: str) -> Iterable[Signal]:
            for key, values in given.items() if isinstance(given, Mapping) else [(lone_name, given)]:
                signal = Signal(key, (units or {}).get(key, ""), _array(key, values))
                if len(signal.values) != len(at):
                    raise RootloopError(f"{key!r} has {len(signal.values)} values for {len(at)} times")
                yield signal

        applied = () if inputs is None else tuple(Input.sampled(at, s) for s in signals(inputs, "u"))
        wanted = None if set_point is None else Input.sampled(at, *signals(set_point, "set point"))
        return cls(at, applied, tuple(signals(outputs, "y")), time_unit, name, set_point=wanted)

    def with_steps(self, steps: Iterable[tuple[float, float]]) -> Record:
        """The input stated as (time, size) steps, in place of a logged one, whose name it keeps."""
        table = np.array(sorted(steps), dtype=float).reshape(-1, 2)
        if len(self.inputs) > 1:
            raise RootloopError("steps can be stated for one input only")
        if not (np.abs(table) < LARGEST).all() or not table[:, 1].any():
            raise RootloopError("a step needs a finite time and a size that is not zero")
        if table[0, 0] >= self.time[-1]:
            raise RootloopError(f"the step comes after the log's end, at {self.time[-1]:g} {self.time_unit}")
        name, unit = (self.inputs[0].name, self.inputs[0].unit) if self.inputs else ("u", "")
        stated = Input(name, unit, 0.0, table[:, 0], np.cumsum(table[:, 1]), relative=True)
        moves = [u.times[0] for u in self.inputs if len(u.times)]
        replaced = [
            Remark(f"The stated steps replace {name}, which the log has moving at {t:g}.") for t in moves
        ]
        return replace(self, inputs=(stated,), remarks=(*self.remarks, *replaced))

    def with_inputs_before(self, *values: float) -> Record:
        """What each input was until it was first logged, for a log that begins with its step."""
        if not self.inputs:
            raise RootloopError("no input was logged, so state the step instead")
        if len(values) != len(self.inputs) or not all(abs(value) < LARGEST for value in values):
            raise RootloopError(f"give one finite earlier value for each input, {len(self.inputs)} in all")
        inputs = []
        for u, value in zip(self.inputs, values, strict=True):
            first = self.time[0] if u.first_logged is None else u.first_logged
            times, levels = np.append(first, u.times), np.append(u.before, u.levels)
            inputs.append(u if value == u.before else replace(u, before=value, times=times, levels=levels))
        remarks = tuple(remark for remark in self.remarks if remark.setting != "input_before")
        return replace(self, inputs=tuple(inputs), remarks=remarks)

    def rows(self, start: float | None, end: float | None) -> slice:
        """The rows from `start` to `end`, both included."""
        low, high = -math.inf if start is None else start, math.inf if end is None else end
        if not low < high:
            raise RootloopError("the time range must end after it starts")
        return slice(int(np.searchsorted(self.time, low)), int(np.searchsorted(self.time, high, "right")))


def _array(name: str, given: ArrayLike) -> Floats:
    try:
        values = np.asarray(given, dtype=float)
    except (TypeError, ValueError, OverflowError):
        raise RootloopError(f"{name!r} must be an array of numbers") from None
    if values.ndim != 1:
        raise RootloopError(f"{name!r} must have one dimension; give several signals by name")
    if len(values) > MAX_ROWS:
        raise RootloopError(f"{name!r} has {len(values):,} rows, above the limit of {MAX_ROWS:,}")
    usable = np.abs(values) < LARGEST
    return values if usable.all() else np.where(usable, values, np.nan)
