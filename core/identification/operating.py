"""Where a test ran: each actuator's range, and the operating point within it."""

import math

import numpy as np

from rootloop.core.digits import significant
from rootloop.core.errors import RootloopError
from rootloop.core.identification.curved.fit import CurvedFit
from rootloop.core.identification.record import Input
from rootloop.core.loop.rig import InputRange, is_percent

EDGE = 0.05
"""An actuator within this share of its range from a limit has no room to control."""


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


def working_point(
    curved: CurvedFit, applied: Input, end: float, stated: InputRange, around: float | None
) -> float:
    """As stated; or else where the log ends up, if the actuator has room to control there."""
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
    last = curved.last_reading
    if not least + room <= last <= most - room:
        last = (max(least, lowest) + min(most, highest)) / 2
    return round(last, 3 - math.floor(math.log10(highest - lowest)))


def _mean_once_moved(applied: Input, end: float) -> float:
    held = np.diff(np.minimum(applied.times, end), append=end)
    return float(held @ applied.levels / held.sum()) if held.any() else applied.before
