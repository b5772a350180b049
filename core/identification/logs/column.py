"""A column of a log, and which of them is the time."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rootloop.core.arrays import Floats
from rootloop.core.identification.logs.names import HINTS, SWITCH, TIME, Hint, suggested, tag_of, words_of
from rootloop.core.identification.logs.relations import keeps_pace
from rootloop.core.identification.logs.wrapping import wrap_of
from rootloop.core.results import result


class Meaning(NamedTuple):
    """What a format says of a column: its `role`, the `tag` of the heater it belongs to, its `limits`."""

    role: str
    tag: str
    limits: tuple[float, float] | None = None


@result()
@dataclass(frozen=True, eq=False)
class Column:
    """A column of a log: its `name`, `unit` and `values`.

    Its numbers are its places in a row, from 1: a date and a clock time are one column, held in seconds.
    """

    name: str
    unit: str
    values: Floats
    numbers: tuple[int, ...]
    is_stamp: bool = field(default=False, repr=False)
    meaning: Meaning | None = field(default=None, repr=False)
    is_switch: bool = field(default=False, repr=False)
    """Written in words such as on and off, so that nothing lies beyond them."""

    @cached_property
    def words(self) -> str:
        return words_of(self.name)

    @cached_property
    def suggests(self) -> str:
        return self.meaning.role if self.meaning else suggested(self.words, self.unit)

    @property
    def hint(self) -> Hint:
        return HINTS[self.suggests]

    @property
    def is_actuator(self) -> bool:
        """Whether it is named as one, or as a controller's output."""
        return self.suggests in ("input", "actuator", "out")

    @cached_property
    def tag(self) -> str:
        return self.meaning.tag if self.meaning else tag_of(self.words) if self.suggests else ""

    @cached_property
    def motion(self) -> tuple[float, float, float, float]:
        """Its range; its largest move as a share of that; the shares of rows in which it rises and falls."""
        known = self.values[~np.isnan(self.values)]
        moves = np.diff(known)
        spread = float(np.ptp(known)) if len(known) else 0.0
        if not spread:
            return 0.0, 0.0, 0.0, 0.0
        jump = max(float(moves.max()), -float(moves.min())) / spread
        # An input that is logged only when it changes holds still in all the other rows.
        rows = len(moves) if 10 * len(known) > len(self.values) else len(self.values)
        return spread, jump, np.count_nonzero(moves > 0) / rows, np.count_nonzero(moves < 0) / rows

    @property
    def moves(self) -> bool:
        return self.motion[0] > 0

    @property
    def limits(self) -> tuple[float, float] | None:
        """The actuator's range, if its format or its words settle it and its values keep to it."""
        low, high = float(np.nanmin(self.values)), float(np.nanmax(self.values))
        limits = self.meaning.limits if self.meaning else None
        if self.is_switch or (SWITCH.search(self.words) and (low, high) == (0, 1) and self.motion[1] == 1):
            limits = limits or ((0.0, 1.0) if low >= 0 else (-1.0, float(high > 0)))
        return limits if limits and limits[0] <= low and high <= limits[1] else None


def guess_time(columns: Sequence[Column]) -> Column | None:
    def named(column: Column) -> bool:
        if column.meaning or (column.name == "T" and not one_way(column)) or column.unit.startswith("°"):
            return False
        return column.is_stamp or (
            bool(TIME.search(column.words)) and not re.fullmatch(r"t \d+", column.words)
        )

    def one_way(column: Column) -> bool:
        return min(column.motion[2:]) < 0.05 * max(column.motion[2:]) or bool(wrap_of(column.values))

    def may_be(column: Column) -> bool:
        _, jump, rises, falls = column.motion
        steps = jump * (1 - rises - falls) >= 0.3
        first = column is columns[0] and len(columns) > 1 and one_way(column) and not steps
        plain = column.suggests in ("", "status", "either")
        return column.moves and (named(column) or (plain and (first or keeps_pace(column.values))))

    def merit(column: Column) -> tuple[bool, bool, bool]:
        return named(column) and one_way(column), named(column), max(column.motion[2:]) > 0.95

    return max(filter(may_be, columns), key=merit, default=None)
