"""Where a test ran: each actuator's range, and the operating point within it."""

import math

import numpy as np

from rootloop.core.digits import significant
from rootloop.core.errors import RootloopError
from rootloop.core.identification.curved.fit import CurvedFit
from rootloop.core.identification.record import Input, Record, Signal
from rootloop.core.loop.rig import InputRange, is_percent

EDGE = 0.05
"""An actuator within this share of its range from a limit has no room to control."""
_ROWS = 20_000


def input_range(
    applied: Input, end: float, balance: float | None, stated: InputRange, holding: float | None = None
) -> InputRange:
    """What is `stated`, and for the rest what a log that ends then shows.

    `balance` is the value that holds an integrating process still; None for a process that settles.
    `holding` is the value that holds the working point, if that is given by its reading.
    """
    levels = np.append(applied.before, applied.levels)
    lowest, highest = float(levels.min()), float(levels.max())
    if math.isfinite(stated.low) or math.isfinite(stated.high):
        low, high = stated.low, stated.high
        if not applied.relative and (highest < low or lowest > high):
            raise RootloopError(
                f"{applied.name} ran from {lowest:g} to {highest:g}, outside the range {low:g} to {high:g}"
            )
    elif applied.limits:
        low, high = applied.limits
    elif is_percent(applied.unit) and (applied.relative or -101 <= lowest <= highest <= 101):
        low, high = -100.0 if lowest < -1 and not applied.relative else 0.0, 100.0
    else:
        low, high = -math.inf, math.inf
    if stated.at is not None or applied.relative:
        return InputRange(low=low, high=high, at=stated.at)
    if holding is not None:
        return InputRange(low=low, high=high, at=min(max(significant(holding, 6), low), high))
    at = _mean_once_moved(applied, end) if balance is None else balance
    if balance is None and min(at - low, high - at) < EDGE * (high - low) < math.inf:
        at = (lowest + highest) / 2
    return InputRange(low=low, high=high, at=min(max(significant(at, 6), low), high))


def loop_point(record: Record, output: Signal, rows: slice) -> tuple[float, float] | None:
    """The reading at which a loop was last held, and the mean input that held it.

    That is its last set point, as 0 means off. Without one, it is where the reading was before the input
    stopped moving.
    """
    (applied,), every = record.inputs, 1 + len(record.time[rows]) // _ROWS
    time, reading = record.time[rows][::every], output.values[rows][::every]
    is_on = ~np.isnan(reading) & (time <= applied.times.max(initial=-math.inf))
    time, reading = time[is_on], reading[is_on]
    if not len(time):
        return None
    wanted = record.set_point.at(time) if record.set_point else np.zeros(1)
    level = float(wanted[wanted != 0][-1] if wanted.any() else np.median(reading[-(1 + len(time) // 8) :]))
    near = np.abs(reading - level) <= max(EDGE * np.ptp(reading), np.quantile(np.abs(reading - level), 0.1))
    held = float(applied.at(time[near]).mean())
    # A loop that never came off a limit held nothing.
    return (
        (significant(level, 6), significant(held, 6))
        if applied.levels.min() < held < applied.levels.max()
        else None
    )


def working_point(
    curved: CurvedFit,
    applied: Input,
    end: float,
    stated: InputRange,
    around: float | None,
    held: float | None,
) -> float:
    """As stated; or else where a loop was `held` or the log ends up, if the actuator has room there."""
    curve, usual = curved.curve, input_range(applied, end, None, stated)
    low, high = (
        limit if math.isfinite(limit) else knot
        for limit, knot in ((usual.low, curve.inputs[0]), (usual.high, curve.inputs[-1]))
    )
    least, most = sorted(map(curve.reading_at, (low, high)))
    least, most = max(least, curve.sensor_range[0]), min(most, curve.sensor_range[1])
    if around is None and stated.at is not None:
        return significant(curve.reading_at(stated.at), 6)
    if around is not None and not least <= around <= most:
        raise RootloopError(
            f"by the fitted curve, {applied.name} from {low:.4g} to {high:.4g} holds readings from "
            f"{least:.4g} to {most:.4g}, and not {around:g}"
        )
    if around is not None:
        return around
    lowest, highest = curve.tested
    room = EDGE * (highest - lowest)
    last = curved.last_reading if held is None else held
    if not least + room <= last <= most - room:
        last = (max(least, lowest) + min(most, highest)) / 2
    return round(last, 3 - math.floor(math.log10(highest - lowest)))


def _mean_once_moved(applied: Input, end: float) -> float:
    held = np.diff(np.minimum(applied.times, end), append=end)
    return float(held @ applied.levels / held.sum()) if held.any() else applied.before
