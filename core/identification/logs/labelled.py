"""Gathering lines of labelled values into columns."""

from array import array
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from rootloop.core.arrays import Floats
from rootloop.core.errors import RootloopError
from rootloop.core.identification.logs.column import Column
from rootloop.core.identification.logs.labels import Label, LabelledLine, LineReader
from rootloop.core.identification.logs.layout import MAX_COLUMNS, is_comment, is_value, split
from rootloop.core.identification.logs.log import Log
from rootloop.core.identification.logs.numbers import are_switches, decimal_mark, read_cells, split_unit
from rootloop.core.identification.logs.options import DECIMALS, MAX_CELLS, ReadOptions, check_size
from rootloop.core.identification.logs.rows import Pieces, Skipped, plain_line
from rootloop.core.identification.logs.stamps import Stamps, short_clock, stamp_parts
from rootloop.core.identification.record import LARGEST
from rootloop.core.identification.remarks import Remark

RARE = 0.05
"""A label in fewer rows than this share of the commonest is chatter, unless it is named like an input."""
_CLOCK = "\0clock"


class _Values:
    """The values of one label, and the rows that they are in. Cells are read a piece at a time."""

    def __init__(self, label: Label) -> None:
        self.label = label
        self.rows, self.values = array("i"), array("d")
        self.cells: list[str] = []
        self.last_cell = ""
        self.stamps: Stamps | None = None
        self.remarks: list[Remark] = []
        self._read: Callable[[Sequence[str]], Floats] | None = None

    def convert(self, options: ReadOptions) -> None:
        if not self.cells:
            return
        self._read = self._read or self._reader(self.cells[:: 1 + len(self.cells) // 200], options)
        self.values.frombytes(self._read(self.cells).tobytes())
        self.last_cell, self.cells = self.cells[-1], []

    def _reader(self, cells: list[str], options: ReadOptions) -> Callable[[Sequence[str]], Floats]:
        middle = cells[len(cells) // 2]
        if any(stamp_parts(middle)):
            minutes_first, self.remarks = short_clock(cells, options.time_unit)
            self.stamps = Stamps(minutes_first, {})
            return self.stamps.read
        self.label = self.label._replace(
            unit=self.label.unit or split_unit(middle)[1], is_switch=are_switches(cells)
        )
        proven, doubtful = decimal_mark(cells)
        if "," in doubtful and not options.decimal:
            taken = doubtful.replace(",", ".")
            self.remarks = [Remark(f"{doubtful} can be read in two ways; taken as {taken}.", "decimal")]
        return partial(read_cells, decimal=DECIMALS.get(options.decimal or "", proven))

    def column(self, rows: int, options: ReadOptions) -> Column:
        values = np.full(rows, np.nan)
        values[np.frombuffer(self.rows, np.intc)] = np.frombuffer(self.values)
        values[~(np.abs(values) < LARGEST)] = np.nan
        if self.stamps and not np.isnan(values).all():
            self.remarks += self.stamps.resolve(values, options.dates)
        name, unit, meaning, is_switch = self.label
        return Column(name, unit, values, (), bool(self.stamps), meaning, is_switch)

    def is_chatter(self, commonest: int) -> bool:
        named = Column(self.label.name, self.label.unit, np.empty(0), (), False, self.label.meaning)
        return len(self.rows) < max(RARE * commonest, 3) and named.hint.as_input <= 0


class _Gatherer:
    """Lines make one row until a label comes again, or the clock moves on."""

    def __init__(self, clock_unit: str) -> None:
        self.by_name = {_CLOCK: _Values(Label("clock", clock_unit))}
        self.row, self.clock = -1, ""
        self.in_row: set[str] = set()

    def add(self, line: LabelledLine) -> None:
        names = [label.name for label in line.labels]
        if self.row < 0 or line.clock not in ("", self.clock) or not self.in_row.isdisjoint(names):
            self.row, self.clock = self.row + 1, line.clock
            self.in_row.clear()
            if line.clock:
                self.by_name[_CLOCK].rows.append(self.row)
                self.by_name[_CLOCK].cells.append(line.clock)
        self.in_row.update(names)
        for label, cell in zip(line.labels, line.cells, strict=True):
            values = self.by_name.get(label.name)
            if values is None:
                if len(self.by_name) > 10 * MAX_COLUMNS:
                    raise RootloopError(f"it has more than the limit of {10 * MAX_COLUMNS:,} labels")
                values = self.by_name[label.name] = _Values(label)
            values.rows.append(self.row)
            values.cells.append(cell)

    def is_cut(self, text: str, line: LabelledLine) -> bool:
        """Whether a last line with no line end may stop within its last number, as `21.5` may stop at `2`."""
        known = self.by_name.get(line.labels[-1].name)
        before = "" if known is None else known.cells[-1] if known.cells else known.last_cell
        return text.rstrip(".,").endswith(line.cells[-1]) and len(line.cells[-1]) < len(before)


def read_labelled(pieces: Pieces, read_line: LineReader, options: ReadOptions, clock_unit: str = "") -> Log:
    gathered, skipped, number = _Gatherer(clock_unit), Skipped(), 0
    typical = ""
    for lines, unfinished in pieces:
        last = number + len(lines)
        for text in map(plain_line, lines):
            number += 1
            if not text.strip(" \t,;"):
                continue
            line = None if is_comment(text) else read_line(text)
            if not line or not line.labels:
                skipped.add("with no labelled values", number)
            elif unfinished and number == last and gathered.is_cut(text, line):
                skipped.add("cut off", number)
            else:
                gathered.add(line)
                typical = text if gathered.row <= 20 else typical
        for values in gathered.by_name.values():
            values.convert(options)
        if sum(len(values.rows) for values in gathered.by_name.values()) > MAX_CELLS:
            raise RootloopError(f"it has more than the limit of {MAX_CELLS:,} values")
    return _log(gathered, skipped, typical, options)


def _log(gathered: _Gatherer, skipped: Skipped, typical: str, options: ReadOptions) -> Log:
    clock, *labelled = gathered.by_name.values()
    commonest = max((len(values.rows) for values in labelled), default=0)
    kept = [values for values in labelled if not values.is_chatter(commonest)]
    if commonest < 3:
        raise RootloopError("it is not a log: it has no rows of numbers")
    check_size(gathered.row + 1, len(kept) + 1)
    used = np.zeros(gathered.row + 1, dtype=bool)
    for values in kept:
        used[np.frombuffer(values.rows, np.intc)] = True
    if "clock" in gathered.by_name:
        clock.label = clock.label._replace(name="line clock")
    kept = [clock, *kept] if 2 * len(clock.rows) > commonest else kept
    columns = [values.column(len(used), options) for values in kept]
    columns = [replace(c, values=c.values[used]) for c in columns if not np.isnan(c.values[used]).all()]
    if not columns:
        raise RootloopError("it is not a log: it has no column of numbers")
    remarks = list(dict.fromkeys(remark for values in kept for remark in values.remarks))
    if rare := [values.label.name for values in labelled if values.is_chatter(commonest)]:
        listed = ", ".join(rare[:5]) + (", ..." if len(rare) > 5 else "")
        remarks.append(Remark(f"Left out labels that are rare: {listed}."))
    numbered = (replace(c, numbers=n) for c, n in zip(columns, _numbers(typical, len(columns)), strict=True))
    return Log(tuple(numbered), skipped.total, (*remarks, *skipped.remarks()), sparse=True)


def _numbers(line: str, count: int) -> list[tuple[int]]:
    """Where spaces set every value apart, as in `T: 21 Q: 10`, its column has the number of its word."""
    places = [place for place, word in enumerate(split(line, " "), 1) if is_value(word)]
    return [(place,) for place in (places if len(places) == count else range(1, count + 1))]
