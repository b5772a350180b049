"""Making a time column into times that never decrease, in a known unit."""

import re
from contextlib import suppress

import numpy as np

from rootloop.core.arrays import Floats, Ints
from rootloop.core.identification.logs.column import Column
from rootloop.core.identification.logs.wrapping import unwrapped, wrap_of
from rootloop.core.identification.remarks import Remark, UnsettledError
from rootloop.core.units import TIME_UNITS, time_unit_within
from rootloop.core.wording import counted

_EPOCHS = ((1e17, 1e-9, "nanoseconds"), (1e14, 1e-6, "microseconds"), (1e11, 1e-3, "milliseconds"))
LEAST_EPOCH = 1e8
MINUTE = 60
"""A logger that waits more than half of this between rows waits whole ones."""
_AS_SECONDS = Remark("The log gives no time unit: it is taken as seconds.", "time_unit")
MAY_BE_MILLISECONDS = Remark(f"{_AS_SECONDS.text[:-1]}, but may well be milliseconds.", "time_unit")


def measured_time(column: Column, given_unit: str | None) -> tuple[Floats, str, list[Remark]]:
    """The times and the model's time unit. Dates, clocks and epoch times count from the earliest row."""
    values, remarks = column.values, []
    if wrap := 0 if column.is_stamp else wrap_of(values):
        values = unwrapped(values, wrap)
        values -= np.nanmin(values)
        remarks.append(Remark(f"The clock wraps round at {wrap:.10g}; it is unwrapped, and counts from 0."))
    known = values[:: 1 + len(values) // 2000]
    known = known[~np.isnan(known)]
    if column.is_stamp:
        return np.round(values - np.nanmin(values), 7), "s", []
    typical = float(np.median(known)) if len(known) else 0.0
    unit = given_unit or time_unit_within(column.unit) or time_unit_within(column.words)
    factor = TIME_UNITS[unit or "s"]
    if unit is None:
        spacing = abs(float(np.ptp(known))) / len(values) if len(known) else 0.0
        epoch = next((epoch for epoch in _EPOCHS if typical > epoch[0]), None)
        if wrap and spacing >= 20:
            factor, words = (1e-6, "microseconds") if spacing >= 2e4 else (1e-3, "milliseconds")
            remarks.append(Remark(f"The log gives no time unit: it is taken as {words}.", "time_unit"))
        elif epoch:
            factor = epoch[1]
            remarks.append(Remark(f"The times are taken as {epoch[2]} since 1970.", "time_unit"))
        elif 36500 < typical < 73000 and spacing < 0.004 and re.search("date|stamp", column.words):
            remarks.append(Remark("The times are taken as a spreadsheet's days.", "time_unit"))
            return np.round((values - np.nanmin(values)) * TIME_UNITS["d"], 3), "s", remarks
        elif typical < LEAST_EPOCH:
            remarks.append(MAY_BE_MILLISECONDS if _like_milliseconds(values) else _AS_SECONDS)
    if typical >= LEAST_EPOCH:
        values = values - np.nanmin(values)
    if factor < 1:
        return values / round(1 / factor), "s", remarks
    return values, unit or "s", remarks


def _like_milliseconds(values: Floats) -> bool:
    gaps = np.abs(np.diff(values[:2000]))
    usual = float(np.median(gaps[gaps > 0])) if (gaps > 0).any() else 0.0
    return usual > MINUTE / 2 and abs(usual - MINUTE * round(usual / MINUTE)) > 1


def in_order(time: Floats, columns: list[Floats]) -> tuple[Floats, list[Floats], int, list[Remark]]:
    """The rows in order of time, how many were left out, and what was done."""
    total, remarks = len(time), []

    def keep(rows: Ints | slice, remark: str) -> None:
        nonlocal time, columns
        before, time, columns = len(time), time[rows], [column[rows] for column in columns]
        remarks.append(Remark(remark.format(counted(before - len(time), "row"))))

    if np.isnan(time).any():
        keep(np.flatnonzero(~np.isnan(time)), "Skipped {} with no time.")
    if np.sum(time[1:] < time[:-1]) > np.sum(time[1:] > time[:-1]):
        keep(slice(None, None, -1), "The newest row came first; the order is reversed.")
    if len(strays := _strays(time)):
        keep(np.delete(np.arange(len(time)), strays), "Skipped {} with a time far from all others.")
    backward = np.flatnonzero(time[1:] < time[:-1]) + 1
    if len(backward):
        order = np.argsort(time, kind="stable")
        runs = np.searchsorted(backward, order, "right")
        if len(backward) <= 10 and np.count_nonzero(np.diff(runs)) > 10 + 4 * len(backward):
            # Sorting would shuffle separate tests together.
            edges = [0, *backward.tolist(), len(time)]
            longest = int(np.argmax(np.diff(edges)))
            keep(
                slice(*edges[longest : longest + 2]),
                "The clock starts again: skipped {} outside its longest run.",
            )
        elif len(backward) > 10 and _is_sawtooth(time, backward):
            raise UnsettledError(
                f"the clock falls back {len(backward):,} times, as if it wraps round, but not at a count "
                "that can be worked out; name another time column, or give the sample period",
                "period",
            )
        else:
            keep(order, f"The time runs backwards at {counted(len(backward), 'place')}; the rows are sorted.")
    same = time[1:] == time[:-1]
    copies = same.copy()
    for column in columns:
        copies &= (column[1:] == column[:-1]) | np.isnan(column[1:])
    if same.any() and not same.all() and same.mean() > 0.4 and copies.sum() < same.sum() - 2:
        time = _spread(time)
        remarks.append(Remark("Several rows share each time; they are spread evenly up to the next."))
    elif copies.any():
        keep(np.flatnonzero(np.append(True, ~copies)), "Skipped {} repeating the row before.")
    return time, columns, total - len(time), remarks


def row_order(time: Floats) -> Ints | slice:
    """The rows that `in_order` keeps, in its order; the file's own if that cannot be worked out."""
    with suppress(UnsettledError):
        if not (time[1:] >= time[:-1]).all() and not np.isnan(time).all():
            return in_order(time, [np.arange(len(time), dtype=float)])[1][0].astype(np.intp)
    return slice(None)


def _is_sawtooth(time: Floats, backward: Ints) -> bool:
    """Whether it climbs through the same range again and again, unlike rows that are merely out of order."""
    falls = time[backward - 1] - time[backward]
    return bool(len(backward) < len(time) / 3 and np.median(falls) > 0.6 * np.ptp(time))


def _strays(time: Floats) -> Ints:
    """Garbled times: out of order, and further from the bulk of the log than it is long."""
    if len(time) < 20 or (time[1:] >= time[:-1]).all():
        return np.empty(0, np.intp)
    low, high = np.quantile(time, [0.05, 0.95])
    far = np.flatnonzero(np.abs(time - (low + high) / 2) > 1.5 * (high - low))
    return far if high > low and len(far) <= 1 + len(time) / 100 else far[:0]


def _spread(time: Floats) -> Floats:
    """For a clock that is coarser than the sampling. Its first and last ticks are only partly logged."""
    starts = np.flatnonzero(np.diff(time, prepend=-np.inf))
    counts = np.diff(starts, append=len(time))
    tick = float(np.median(np.diff(time[starts])))
    usual = float(np.median(counts))
    place = np.arange(len(time), dtype=float) - np.repeat(starts, counts)
    shares = counts.astype(float)
    shares[[0, -1]] = np.maximum(shares[[0, -1]], usual)
    place[: counts[0]] += shares[0] - counts[0]
    widths = np.minimum(np.diff(time[starts], append=np.inf), tick)
    return np.asarray(time + place * np.repeat(widths / shares, counts), dtype=float)
