"""A log's columns, and choosing among them the record to fit."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace

import numpy as np

from rootloop.core.arrays import Floats
from rootloop.core.errors import RootloopError
from rootloop.core.identification.actuators import with_declared_stage
from rootloop.core.identification.logs.column import Column, guess_time
from rootloop.core.identification.logs.flags import without_faults
from rootloop.core.identification.logs.header import PLAIN_HEADER
from rootloop.core.identification.logs.roles import Roles, choose
from rootloop.core.identification.logs.stated import gains_in_columns
from rootloop.core.identification.logs.survey import Survey, Trace, thinned
from rootloop.core.identification.logs.timeline import in_order, measured_time, row_order
from rootloop.core.identification.record import LARGEST, Input, Record, Signal, StatedGains
from rootloop.core.identification.remarks import Remark, UnsettledError
from rootloop.core.results import result
from rootloop.core.wording import counted

Key = str | int
"""A column's name, or its number counted from 1."""
Keys = Key | Sequence[Key]
MOST_COLUMNS = 24
"""Those with the likeliest names that are weighed by their numbers, which bounds the work."""


@result()
@dataclass(frozen=True, eq=False)
class Log:
    r"""The numbers in a file, as `read_log` gives them. Its `record()` is what `identify` takes.

    columns: in the file's order, each with a `name`, a `unit` and `values`; `column(key)` finds one.
    skipped, remarks: how many lines held no numbers; and what was noticed, each with a `text`.
    time_unit: the one that the user gave, if any.

    >>> import pathlib, tempfile
    >>> from rootloop.core import read_log
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     file = pathlib.Path(folder, "step.csv")
    ...     _ = file.write_text("t,Q,T\n" + "".join(f"{k},{50 * (k > 2)},{20 + k * k}\n" for k in range(9)))
    ...     log = read_log(file)
    >>> log.record(time="t", input="Q", output="T").outputs[0].name
    'T'
    """

    columns: tuple[Column, ...]
    skipped: int
    remarks: tuple[Remark, ...]
    _: KW_ONLY
    name: str = ""
    time_unit: str | None = None
    declared: Mapping[str, Sequence[str]] = field(default_factory=dict, repr=False)
    """The columns that the file's comments name."""
    sparse: bool = field(default=False, repr=False)
    """Each signal has its own rows, so that a gap is no loss."""
    gains: Mapping[str, StatedGains] = field(default_factory=dict, repr=False)
    """Those that a printer's log states, by the tag of their heater."""

    def column(self, key: Key) -> Column:
        """By name or number; else by name in any case, with or without its unit; else by a name's start."""
        text = str(key).strip()
        tests = (
            lambda c: isinstance(key, str) and c.name == text,
            lambda c: text in map(str, c.numbers),
            lambda c: _bare(text) in (_bare(c.name), _bare(c.name + c.unit)),
            lambda c: bool(text) and not text.isdigit() and c.name.casefold().startswith(text.casefold()),
        )
        for test in tests:
            found = list(filter(test, self.columns))
            if len(found) == 1:
                return found[0]
        listing = ", ".join(f"{c.numbers[-1]} {c.name}" for c in self.columns[:12])
        raise RootloopError(f"{text[:40]!r} names no single column of numbers; there are: {listing}")

    def roles(
        self,
        *,
        time: Key | None = None,
        input: Keys | None = None,
        output: Keys | None = None,
        period: float | None = None,
    ) -> Roles:
        """The columns given, and a guess for those left as None. An empty list of inputs means none."""
        inputs, outputs = self._several(input), self._several(output)
        if period is not None and time is not None:
            raise RootloopError("give the time column or the sample period, not both")
        free = [c for c in self.columns if c not in (*(inputs or ()), *(outputs or ()))]
        clock = self.column(time) if time is not None else None if period else guess_time(free)
        free = [c for c in free if c is not clock and not c.is_stamp]
        if inputs is None:
            inputs = self._declared("input", free)
        if outputs is None:
            outputs = self._declared("output", free)
        given = [*(inputs or ()), *(outputs or ())]
        chosen = [*filter(None, [clock]), *given]
        if twice := next((c for c in chosen if chosen.count(c) > 1), None):
            raise RootloopError(f"the column {twice.name!r} is chosen twice")
        survey = self._survey(clock, given, [c for c in free if c not in given])
        return replace(choose(survey, inputs, outputs), time=clock)

    def _survey(self, clock: Column | None, given: Sequence[Column], free: Sequence[Column]) -> Survey:
        def merit(column: Column) -> tuple[bool, bool, float]:
            return column.suggests == "set point", column.moves, max(column.hint[1:])

        likeliest = sorted(free, key=merit, reverse=True)[:MOST_COLUMNS]
        count = len(self.columns[0].values)
        times = measured_time(clock, self.time_unit)[0] if clock else np.arange(count, dtype=float)
        rows = row_order(times)
        traces = [Trace.of(c, rows) for c in self.columns if c in given or c in likeliest]
        return Survey(traces, thinned(times[rows]))

    def record(
        self,
        *,
        time: Key | None = None,
        input: Keys | None = None,
        output: Keys | None = None,
        period: float | None = None,
    ) -> Record:
        """The chosen or guessed columns, in order of time. `period` stands in for a time column.

        Where the log leaves a real choice of columns, the error names the ones to choose from.
        """
        roles = self.roles(time=time, input=input, output=output, period=period)
        times, unit, remarks = self._times(roles.time, period)
        if not roles.outputs:
            raise UnsettledError("no column is left to be the output", "output")
        if roles.question:
            raise UnsettledError(roles.question.text, roles.question.setting)
        signals = (*roles.inputs, *roles.outputs)
        columns = (*signals, *filter(None, [roles.set_point]))
        flags = [c for c in self.columns if c is not roles.time and c not in columns]
        values = [column.values for column in columns]
        for place, column in enumerate(roles.outputs, len(roles.inputs)):
            values[place], flagged = without_faults(column, flags)
            remarks += flagged
        if self.sparse and roles.time:
            used = ~np.isnan(values).all(axis=0)
            times, values = times[used], [column[used] for column in values]
        times, values, dropped, more = in_order(times, values)
        remarks += [*more, *roles.remarks]
        ordered = [Signal(c.name, c.unit, column) for c, column in zip(columns, values, strict=True)]
        for column, kept in zip(() if self.sparse else signals, values, strict=False):
            if gaps := int(min(np.isnan(kept).sum(), np.isnan(column.values).sum())):
                fate = "the value before is held" if column in roles.inputs else "these are not fitted"
                remarks.append(Remark(f"{column.name} has no number in {counted(gaps, 'row')}; {fate}."))
        inputs = tuple(
            self._with_stage(replace(Input.sampled(times, signal), limits=column.limits), times[0])
            for signal, column in zip(ordered, roles.inputs, strict=False)
        )
        for late in (u for u in inputs if np.searchsorted(times, u.first_logged or 0) > 3 and u.first_logged):
            remarks.append(
                Remark(
                    f"{late.name} is first logged at {late.first_logged:g} {unit}, as {late.before:g}, "
                    "and is taken to have been that all along.",
                    "input_before",
                )
            )
        has_set_point = roles.set_point and not np.isnan(ordered[-1].values).all()
        return Record(
            times,
            inputs,
            tuple(ordered[len(inputs) : len(signals)]),
            unit,
            self.name,
            (*self.remarks, *remarks),
            self.skipped + dropped,
            roles.time.name if roles.time else "",
            set_point=Input.sampled(times, ordered[-1]) if has_set_point else None,
            stated_gains=self._gains(roles),
        )

    def _times(self, clock: Column | None, period: float | None) -> tuple[Floats, str, list[Remark]]:
        if clock:
            return measured_time(clock, self.time_unit)
        if period is None:
            raise UnsettledError("no column rises like a time; name one, or give the sample period", "period")
        if not 1 / LARGEST < period < LARGEST:
            raise RootloopError("the sample period must be a finite number above zero")
        ticks = Column("", "", period * np.arange(len(self.columns[0].values), dtype=np.float64), ())
        return measured_time(ticks, self.time_unit or "s")

    def _gains(self, roles: Roles) -> StatedGains | None:
        if len(roles.inputs) != 1 or len(roles.outputs) != 1:
            return None
        (u,), (y,) = roles.inputs, roles.outputs
        is_own_heater = u.suggests == "input" and u.tag == y.tag
        return (self.gains.get(u.tag) if is_own_heater else None) or gains_in_columns(self.columns)

    def like(self, other: Record, period: float | None = None) -> Record:
        """The record with the same columns as another. Any that this log lacks are guessed, with a remark."""
        mine = {_bare(column.name): column.name for column in self.columns}
        mine |= {column.name: column.name for column in self.columns}

        def same(names: Sequence[str]) -> list[str] | None:
            found = [mine.get(name) or mine.get(_bare(name), "") for name in names]
            return found if all(found) else None

        wanted = [u.name for u in other.inputs], [y.name for y in other.outputs]
        inputs, outputs = map(same, wanted)
        clock = None if period else mine.get(other.time_name) or mine.get(_bare(other.time_name))
        record = self.record(time=clock, input=inputs, output=outputs, period=period)
        found = [u.name for u in record.inputs], [y.name for y in record.outputs]
        remarks = [
            Remark(f"{self.name or 'The log'} has no {', '.join(names)}; {taken[0]} is taken instead.")
            for names, taken in zip(wanted, found, strict=True)
            if taken and same(names) is None
        ]
        return replace(record, remarks=(*record.remarks, *remarks))

    def _several(self, keys: Keys | None) -> tuple[Column, ...] | None:
        """A text may list several, parted by commas."""
        if keys is None:
            return None
        found: list[Column] = []
        for key in [keys] if isinstance(keys, str | int) else keys:
            try:
                found.append(self.column(key))
            except RootloopError:
                found += map(self.column, str(key).split(","))
        return tuple(found)

    def _with_stage(self, applied: Input, start: float) -> Input:
        """The note names the column of what was asked, and then describes the actuator."""
        if not (note := self.declared.get(f"actuator of {applied.name.lower()}")):
            return applied
        asked = (c.values[0] for c in self.columns if c.name == note[0] and np.isfinite(c.values[0]))
        return with_declared_stage(applied, note[1:], start, next(map(float, asked), None))

    def _declared(self, role: str, free: Sequence[Column]) -> tuple[Column, ...] | None:
        return tuple(c for name in self.declared.get(role, ()) for c in free if c.name == name) or None


def _bare(name: str) -> str:
    return "".join(each for each in name.translate(PLAIN_HEADER).casefold() if each not in " ()[]{}/")
