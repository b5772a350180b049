"""Dates and clock times, read as seconds."""

import datetime
import math
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from rootloop.core.arrays import Floats
from rootloop.core.errors import RootloopError
from rootloop.core.identification.remarks import Remark

DAY = 86400.0
DATE_ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = rf"(?:{'|'.join(_MONTHS)})[a-z]*\.?"
_DATE = (
    rf"\d{{4}}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.] ?\d\d?[-/.] ?(?:\d{{4}}|\d\d)|\d{{8}}(?=[T _]\d)"
    rf"|\d\d?\.?[- /]?{_MONTH}[- /,]*(?:\d{{4}}|\d\d)|{_MONTH} +\d\d?,? +\d{{4}}"
    rf"|\d{{4}}[- /]{_MONTH}[- /]\d\d?"
)
STAMP_TEXT = (
    rf"(?:(?:{_DATE})[ T_,]+)?\d{{1,5}}:\d\d(?::\d\d(?:[.,:]\d+)?|\.\d+)?"
    r"(?: ?[AP]M\b)?(?:Z\b|[-+]\d\d:?\d\d)?"
)
"""Finds a clock time, with any date, within a line. It needs re.IGNORECASE."""
_STAMP = re.compile(
    rf"""[\s"'\[]*(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,?\s+)?({_DATE})?[\sT,_]*
    (?:(\d{{1,5}}):(\d\d)(?::(\d\d))?(?:[.,:](\d+))?\s*(?:([ap])\.?m\.?)?
    \s*(?:Z|UTC|GMT|[A-Z]{{1,3}}T)?\s*(?:([-+])(\d\d):?(\d\d)?)?)?[\s"'\]>-]*""".replace("\n    ", ""),
    re.IGNORECASE,
)
_DASHED = re.compile(r"(?<![\d.-])(\d\d?)([-.])(\d\d)\2(\d\d)([.,]\d+)?(?=\s*$)")
_COLONS = r"\1:\3:\4\5"


def _matched(cell: str) -> re.Match[str] | None:
    """After a date, the clock time may have dashes or points for its colons, as in a file's name."""
    if len(cell) >= 60:
        return None
    if match := _STAMP.fullmatch(cell):
        return match
    match = _STAMP.fullmatch(_DASHED.sub(_COLONS, cell))
    return match if match and match[1] else None


def is_dashed_clock(cells: Sequence[str]) -> bool:
    """Whether cells such as `14-00-07` are times of day.

    They are dates if all are valid ones, in an order whose year does not change from row to row.
    """
    if not cells or not all(_DASHED.fullmatch(cell.strip()) for cell in (cells[0], cells[len(cells) // 2])):
        return False
    found = [match for cell in dict.fromkeys(cells) if (match := _DASHED.fullmatch(cell.strip()))]
    if not all(int(match[1]) < 24 and int(match[3]) < 60 and int(match[4]) < 60 for match in found):
        return False
    for order in DATE_ORDERS:
        years = {match[1 if order == "ymd" else 4] for match in found}
        is_valid = not any(match[5] or math.isnan(_day(match[0], order)) for match in found)
        if is_valid and 2 * (len(years) - 1) < len(found):
            return False
    return True


def stamp_parts(cell: str) -> tuple[bool, bool]:
    """Whether the cell has a date, and whether it has a clock time."""
    match = _matched(cell)
    return (bool(match[1]), bool(match[2])) if match else (False, False)


@dataclass(frozen=True)
class Stamps:
    """Reads a column piece by piece. Which part of a date is the day shows only once all have been seen.

    Until `resolve`, a value is the seconds into the day, plus a multiple of `_SLOT` that says which date.
    """

    minutes_first: bool
    """Whether `12:30` is minutes and seconds."""
    dates: dict[str, int]
    dashed: bool = False
    """Whether `14-00-07` is a time of day."""

    _SLOT = 4 * DAY

    def read(self, cells: Sequence[str]) -> Floats:
        return np.fromiter(map(self._seconds, cells), float, len(cells))

    def _seconds(self, cell: str) -> float:
        match = _matched(_DASHED.sub(_COLONS, cell) if self.dashed else cell)
        if not match:
            return math.nan
        date, first, second, third, fraction, half, sign, zone_hours, zone_minutes = match.groups()
        if not first:
            # Spreadsheets write midnight as the date alone.
            return self._slot(date) if date else math.nan
        parts = (0, int(first), int(second)) if self.minutes_first and not third else None
        hours, minutes, seconds = parts or (int(first), int(second), int(third or 0))
        if int(second) > 59 or seconds > 60 or (hours > 24 if date else self.dates):
            return math.nan
        if half:
            hours = hours % 12 + 12 * (half in "pP")
        value = 3600 * hours + 60 * minutes + seconds + (float(f".{fraction}") if fraction else 0.0)
        if sign:
            value -= int(sign + "1") * 60 * (60 * min(int(zone_hours), 23) + int(zone_minutes or 0))
        return value + self._slot(date) if date else value

    def _slot(self, date: str) -> float:
        return self._SLOT * self.dates.setdefault(date, len(self.dates) + 1)

    def resolve(self, values: Floats, order: str | None) -> list[Remark]:
        """Turn what `read` gave into seconds from some midnight, in place."""
        known = ~np.isnan(values)
        if not self.dates:
            # The clock starts again at midnight, or on the hour; one that counts further never does.
            period = 3600 if self.minutes_first else DAY
            times = values[known]
            if len(times) and times.max() <= period:
                period = DAY / 2 if _is_twelve_hour(times) else period
                values[known] = times - period * np.append(0, np.cumsum(np.rint(np.diff(times) / period)))
            return []
        days, remarks = _day_numbers(list(self.dates), order)
        shifts = np.append(np.nan, (days - np.nanmin(days)) * DAY - self._SLOT * np.arange(1, len(days) + 1))
        slots = np.clip((values[known] + 1.5 * DAY) // self._SLOT, 0, len(days)).astype(np.intp)
        values[known] += shifts[slots]
        return remarks


def _is_twelve_hour(times: Floats) -> bool:
    """Whether the clock goes from 12:59 to 1:00."""
    jumps = np.abs(np.diff(times))
    return bool(times.min() >= 3600 and times.max() < 13 * 3600 and (jumps > 11.5 * 3600).any())


def _day_numbers(dates: list[str], order: str | None) -> tuple[Floats, list[Remark]]:
    """Of the orders that make the most dates valid, the one that gives the shortest log."""
    readings = {o: np.array([_day(date, o) for date in dates]) for o in ([order] if order else DATE_ORDERS)}
    most = max(int(np.isfinite(days).sum()) for days in readings.values())
    if not most:
        raise RootloopError(f"{dates[0]!r} is not a date{f' with the {DATE_ORDERS[order]}' if order else ''}")
    spans = {
        name: float(np.nanmax(days) - np.nanmin(days))
        for name, days in readings.items()
        if np.isfinite(days).sum() == most
    }
    best = min(spans, key=spans.__getitem__)
    if len(set(spans.values())) == 1:
        return readings[best], []
    text = f"Dates such as {dates[0]} can be read in more than one way; taken {DATE_ORDERS[best]}."
    return readings[best], [Remark(text, "dates")]


def _day(date: str, order: str) -> float:
    """The day's number, or NaN. `order` matters only where the date itself leaves it open."""
    parts = re.findall(r"\d+|[a-z]+", date.lower()) if len(date) != 8 or not date.isdigit() else []
    parts = parts or [date[:4], date[4:6], date[6:]]
    if len(parts[0]) == 4:
        order = "ymd"
    elif not parts[1].isdigit():
        order = "dmy"
    elif not parts[0].isdigit():
        order = "mdy"
    numbers = [int(part) if part.isdigit() else 1 + _MONTHS.index(part[:3]) for part in parts]
    year, month, day = (numbers[order.index(letter)] for letter in "ymd")
    with suppress(ValueError):
        return datetime.date(year + 2000 * (year < 100), month, day).toordinal()
    return math.nan


def short_clock(cells: Sequence[str], time_unit: str | None) -> tuple[bool, list[Remark]]:
    """Whether times with one colon are minutes and seconds, rather than hours and minutes."""
    matches = [match for cell in cells if len(cell) < 60 and (match := _STAMP.fullmatch(cell)) and match[2]]
    if not matches or any(match[1] or match[6] for match in matches):
        return False, []
    short = [match for match in matches if not match[4]]
    if len(short) < len(matches):
        return matches[0] in short[:1] and not int(matches[0][2]), []  # a stopwatch that gains a field
    if time_unit:
        return time_unit == "s", []
    if any(match[5] or int(match[2]) > 24 for match in short):
        return True, []
    stopwatch = min(int(match[2]) for match in (short[0], short[-1])) == 0
    reading = "minutes and seconds" if stopwatch else "hours and minutes"
    other = "min for hours and minutes" if stopwatch else "s for minutes and seconds"
    return stopwatch, [
        Remark(
            f"Times such as {short[-1][0].strip()} are taken as {reading}; the time unit is {other}.",
            "time_unit",
        )
    ]
