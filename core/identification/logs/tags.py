"""Logs with one tag a row, as historians and Home Assistant export them."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from rootloop.core.arrays import Floats
from rootloop.core.errors import RootloopError
from rootloop.core.identification.logs.column import Column
from rootloop.core.identification.logs.header import name_and_unit
from rootloop.core.identification.logs.labels import Label
from rootloop.core.identification.logs.layout import MAX_COLUMNS, is_value
from rootloop.core.identification.logs.numbers import are_switches, is_missing
from rootloop.core.identification.logs.options import check_size
from rootloop.core.identification.remarks import Remark
from rootloop.core.wording import counted

# In order of preference, for an export that has several such columns.
_TAG_NAMES = (
    r"entity(id)?|tag(name|path|id|index)?|topic|field|(data)?point(name|id)?|item(name|id)?",
    r"(variable|signal|sensor|channel|metric|parameter|measurement|series)(name|id)?|name|key|id",
)
_VALUE_NAMES = r"(float|real|num|numeric)?val(ue)?|state|reading|payload|wert"


@dataclass(frozen=True)
class TagPlaces:
    """The places in a row, from 0, of the tag, its value, and any unit and quality."""

    tag: int
    value: int
    unit: int | None = None
    quality: int | None = None


@dataclass
class TagReader:
    """Turns each row's tag into a number. A row whose quality is bad has none."""

    places: TagPlaces
    labels: list[Label] = field(default_factory=list)
    codes: dict[str, int] = field(default_factory=dict)

    def read(self, cells: Sequence[Sequence[str]]) -> Floats:
        tags, unit, quality = cells[self.places.tag], self.places.unit, self.places.quality
        known = {}
        for tag, row in dict(zip(tags, range(len(tags)), strict=True)).items():
            name = tag.strip(" \"'")
            if name and name not in self.codes:
                self.codes[name] = len(self.labels)
                self.labels.append(
                    Label(*name_and_unit(name, "" if unit is None else cells[unit][row].strip()))
                )
            known[tag] = self.codes.get(name, math.nan)
        words = {
            cell for cell in set(cells[self.places.value]) if cell[-1:].isalpha() and are_switches([cell])
        }
        switched = {tag for tag, cell in zip(tags, cells[self.places.value], strict=True) if cell in words}
        for code in (int(known[tag]) for tag in switched if not math.isnan(known[tag])):
            self.labels[code] = self.labels[code]._replace(is_switch=True)
        if len(self.labels) > MAX_COLUMNS:
            raise RootloopError(f"it has more than the limit of {MAX_COLUMNS:,} tags")
        codes = np.fromiter(map(known.__getitem__, tags), float, len(tags))
        if quality is not None:
            codes[[cell.strip().lower().startswith("bad") for cell in cells[quality]]] = np.nan
        return codes


def find_tags(
    names: Sequence[str], rows: Sequence[Sequence[str]], numeric: Sequence[int]
) -> TagPlaces | None:
    """`names` are the header's, if any. `numeric` are the places of numbers, a time perhaps among them."""
    bare = [re.sub(r"[\W_]", "", name.lower()) for name in names[: len(rows[0])]]

    def place(pattern: str) -> int | None:
        return next((k for k, name in enumerate(bare) if re.fullmatch(pattern, name)), None)

    value, tag = place(_VALUE_NAMES), next((k for k in map(place, _TAG_NAMES) if k is not None), None)
    if value is not None and tag is not None and len(numeric) <= 4:
        tags = {row[tag] for row in rows}
        if 2 * len(tags) <= len(rows) and (len(tags) > 1 or tag not in numeric):
            return TagPlaces(
                tag, value, place(r"units?|uom|unitofmeasurement|engunits?"), place("quality|status")
            )
    if len(rows[0]) > 4 or not 0 < len(numeric) <= 2:
        return None
    # With no telling header, tags take turns from row to row, which the words of a status never do.
    for k in set(range(len(rows[0]))).difference(numeric):
        words = [row[k].strip() for row in rows[:200]]
        turns = sum(map(str.__ne__, words, words[1:]))
        is_text = not any(is_value(word) or is_missing(word) for word in set(words))
        valued = sum(map(is_value, rows[len(rows) // 2]))
        if is_text and valued <= 2 and 4 * len(set(words)) <= len(words) < 1.5 * turns:
            return TagPlaces(k, numeric[-1])
    return None


def by_tag(
    clock: Column, tags: Floats, values: Floats, labels: Sequence[Label]
) -> tuple[tuple[Column, ...], list[Remark]]:
    """A row for each time, and a column for each tag that has numbers. `tags` are places in `labels`."""
    known = ~(np.isnan(clock.values) | np.isnan(tags) | np.isnan(values))
    if not known.any():
        raise RootloopError("it is not a log: no row has a tag, a time and a number")
    times, rows = np.unique(clock.values[known], return_inverse=True)
    present, places = np.unique(tags[known].astype(np.intp), return_inverse=True)
    check_size(len(times), len(present) + 1)
    table = np.full((len(present), len(times)), np.nan)
    table[places, rows] = values[known]
    columns = [replace(clock, values=times, numbers=(1,))]
    for code, column in zip(present, table, strict=True):
        name, unit, meaning, is_switch = labels[code]
        columns.append(Column(name, unit, column, (len(columns) + 1,), False, meaning, is_switch))
    remarks = []
    if lost := int(np.sum(~known)):
        remarks.append(Remark(f"Skipped {counted(lost, 'row')} with no tag, no time or no good number."))
    if repeats := len(rows) - int(np.sum(~np.isnan(table))):
        remarks.append(Remark(f"{counted(repeats, 'row')} repeat a tag at one time; the last one counts."))
    return tuple(columns), remarks
