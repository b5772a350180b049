"""Reading rows of delimited cells into columns of numbers."""

import re
from array import array
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import chain

import numpy as np

from rootloop.core.arrays import Floats
from rootloop.core.errors import RootloopError
from rootloop.core.identification.logs.column import Column, guess_time
from rootloop.core.identification.logs.header import declared_roles, header_width, names_in_rows, read_header
from rootloop.core.identification.logs.layout import DELIMITERS, RowLayout, find_layout
from rootloop.core.identification.logs.log import Log
from rootloop.core.identification.logs.numbers import (
    are_switches,
    decimal_mark,
    is_missing,
    is_number,
    read_cells,
    split_unit,
)
from rootloop.core.identification.logs.options import DECIMALS, ReadOptions, check_size
from rootloop.core.identification.logs.rows import Pieces, Skipped, columns_of
from rootloop.core.identification.logs.stamps import Stamps, is_dashed_clock, short_clock, stamp_parts
from rootloop.core.identification.logs.tags import TagReader, by_tag, find_tags
from rootloop.core.identification.record import LARGEST
from rootloop.core.identification.remarks import Remark


@dataclass(frozen=True)
class _Source:
    """Where a column's cells are, and how to read them. A date and its clock time may be two cells."""

    places: tuple[int, ...]
    read: Callable[[Sequence[str]], Floats]
    unit: str = ""
    stamps: Stamps | None = None
    is_switch: bool = False


def read_table(pieces: Pieces, line_count: int, options: ReadOptions) -> Log:
    reader = _Reader(options)
    reader.read(pieces, line_count)
    return reader.log()


class _Reader:
    def __init__(self, options: ReadOptions) -> None:
        self.options, self.decimal = options, DECIMALS.get(options.decimal or "")
        self.tags: TagReader | None = None
        self.codes = array("d")
        self.remarks: list[Remark] = []
        self.skipped = Skipped()
        self.above: list[str] = []
        self.header: list[tuple[str, str]] | None = None
        self.sources: list[tuple[_Source, array[float]]] = []

    def read(self, parts: Pieces, line_count: int) -> None:
        head, unfinished = next(parts, ([], False))
        layout = find_layout(head, DELIMITERS.get(self.options.delimiter or ""))
        self.above = head[: layout.first]
        self._plan(layout)
        self._find_tags(layout)
        check_size(line_count, len(self.sources))
        filled = [k for k in range(layout.width) if not all(is_missing(r[k]) for r in layout.rows[:200])]
        needed = 1 + max(k for source, _ in self.sources for k in source.places if k in filled or not k)
        start = layout.first + 1
        for lines, cut in chain([(head[layout.first :], unfinished)], parts):
            cells, numbers = columns_of(lines, start, layout, needed, cut, self.skipped)
            start += len(lines)
            if numbers:
                self._keep(cells, numbers)

    def _plan(self, layout: RowLayout) -> None:
        """Decide from the first rows what each column holds."""
        rows = layout.rows[:: 1 + len(layout.rows) * layout.width // 3000]
        columns = [[cell for cell in column if not is_missing(cell)] for column in zip(*rows, strict=True)]
        marks = [decimal_mark(cells) for cells in columns]
        proven = Counter(mark for mark, _ in marks if mark).most_common(1)
        parts = [Counter(map(stamp_parts, cells[:40])).most_common(1) for cells in columns]
        kinds = [part[0][0] if part else (False, False) for part in parts]
        dashed = [is_dashed_clock(cells) for cells in columns]
        kinds = [(False, True) if is_clock else kind for kind, is_clock in zip(kinds, dashed, strict=True)]
        sources = []
        for k, cells in enumerate(columns):
            if kinds[k] == (True, False) and kinds[k + 1 : k + 2] == [(False, True)]:
                continue
            if any(kinds[k]):
                dated = k > 0 and kinds[k - 1 : k + 1] == [(True, False), (False, True)]
                minutes_first, remarks = (False, []) if dated else short_clock(cells, self.options.time_unit)
                self.remarks += remarks
                stamps = Stamps(minutes_first, {}, dashed[k] and not dated)
                sources.append(_Source((k - 1, k) if dated else (k,), stamps.read, stamps=stamps))
            elif (is_switch := are_switches(cells)) or 4 * sum(map(is_number, cells[:40])) >= len(cells[:40]):
                decimal = self._decimal(*marks[k], proven[0][0] if proven else "", layout.delimiter)
                unit = split_unit(cells[len(cells) // 2])[1] if cells else ""
                sources.append(_Source((k,), partial(read_cells, decimal=decimal), unit, is_switch=is_switch))
            elif re.match(r"\s*-?\d+[.,]\d", cells[len(cells) // 2]):
                sample = cells[len(cells) // 2].strip()[:30]
                self.remarks.append(Remark(f"Column {k + 1} is left out: {sample!r} is no number.", "input"))
        if not sources:
            raise RootloopError("it is not a log: it has no column of numbers")
        self.sources = [(source, array("d")) for source in sources]
        self._name(layout, [s.places[0] for s in sources if len(s.places) == 2], bool(proven))

    def _find_tags(self, layout: RowLayout) -> None:
        numeric = [source.places[0] for source, _ in self.sources if not source.stamps]
        names = [name for name, _ in self.header or ()]
        if places := find_tags(names, layout.rows, numeric):
            self.tags = TagReader(places)
            if places.value not in numeric:  # the first tags hold words
                source = _Source((places.value,), partial(read_cells, decimal=self.decimal or ""))
                self.sources.append((source, array("d")))

    def _decimal(self, own: str, doubtful: str, elsewhere: str, delimiter: str) -> str:
        if self.decimal or own:
            return self.decimal or own
        if not doubtful:
            return elsewhere
        written = doubtful[-4]
        # Loggers seldom group thousands: without other evidence, the mark is the decimal one.
        decimal = elsewhere or written
        if decimal != written or (not elsewhere and (written == "," or delimiter == ";")):
            value = doubtful.replace(written, "." if decimal == written else "")
            if not any(remark.setting == "decimal" for remark in self.remarks):
                self.remarks.append(
                    Remark(f"{doubtful} can be read in two ways; taken as {value}.", "decimal")
                )
        return decimal

    def _name(self, layout: RowLayout, dates: list[int], has_decimals: bool) -> None:
        # Rows may end in delimiters that the header lacks, or lack the header's last cells.
        used = max(k + 1 for row in layout.rows[:200] for k, cell in enumerate(row) if cell.strip())
        named = header_width(self.above, layout.delimiter)
        for width in (layout.width, used, max(named, used)):
            if header := read_header(self.above, layout.delimiter, width):
                self.header = header + [("", "")] * layout.width
                return
        if dates and (header := read_header(self.above, layout.delimiter, used - 1)):
            # A space parts the date from the clock in the rows, but the header has one name for both.
            self.header = [*header[: dates[0]], ("", ""), *header[dates[0] :], *[("", "")] * layout.width]
        elif layout.delimiter == "," and 1 < named < used and not has_decimals:
            raise RootloopError(
                f"the header has {named} cells but line {layout.first + 1} has {used}: commas seem "
                "to part both cells and decimals; save the log with semicolons or tabs"
            )
        else:
            self.header = names_in_rows(layout.rows)

    def _keep(self, cells: Sequence[Sequence[str]], numbers: Sequence[int]) -> None:
        columns = []
        for source, _ in self.sources:
            first, *second = (cells[k] for k in source.places)
            joined = (
                [f"{a.strip()} {b.strip()}" for a, b in zip(first, *second, strict=True)] if second else first
            )
            columns.append(source.read(joined))
        table = np.array(columns)
        table[~(np.abs(table) < LARGEST)] = np.nan
        empty = np.isnan(table).all(axis=0)
        if empty.any():
            self.skipped.add("with no numbers", numbers[int(empty.argmax())], int(empty.sum()))
        for (_, values), column in zip(self.sources, table, strict=True):
            values.frombytes(column[~empty].tobytes())
        if self.tags:
            self.codes.frombytes(self.tags.read(cells)[~empty].tobytes())

    def log(self) -> Log:
        columns: list[Column] = []
        for source, data in self.sources:
            values, number = np.frombuffer(data), source.places[-1] + 1
            if np.isnan(values).all():
                continue
            if source.stamps:
                self.remarks += source.stamps.resolve(values, self.options.dates)
            name, unit = self.header[number - 1] if self.header else ("", "")
            if not name or any(column.name == name for column in columns):
                name = f"{name} {number}" if name else f"column {number}"
            numbers = tuple(place + 1 for place in source.places)
            is_stamp, unit = bool(source.stamps), unit or source.unit
            columns.append(Column(name, unit, values, numbers, is_stamp, is_switch=source.is_switch))
        if not columns:
            raise RootloopError("it is not a log: it has no column of numbers")
        remarks = (*self.remarks, *self.skipped.remarks())
        if not self.tags:
            return Log(tuple(columns), self.skipped.total, remarks, declared=declared_roles(self.above))
        places = self.tags.places
        value = next((c for c in columns if c.numbers == (places.value + 1,)), None)
        others = [c for c in columns if c is not value and c.numbers != (places.tag + 1,)]
        clock = guess_time(others) or next(iter(others), None)
        if value is None or clock is None:
            raise RootloopError("it has one tag a row, but no column of times or none of numbers")
        tagged, more = by_tag(clock, np.frombuffer(self.codes), value.values, self.tags.labels)
        return Log(tagged, self.skipped.total, (*remarks, *more), sparse=True)
