"""What the numbers alone show of a column: that it is a clock, a formula of another, or a set point.

A trace is a column's values in order of time, with no gaps.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from rootloop.core.arrays import Floats, Ints

EXACT = 0.02
"""A formula leaves less than this share of a column's moves, which is the rounding of its digits."""
ROUGHLY = 0.1
"""The same share where the moves are those of single rows, beside which rounding is larger."""
MOSTLY = 0.8
"""A rule holds if it does in this share of the rows, since clocks wrap and set points step."""
STRETCHES = 100
"""Moves are taken across a hundredth of the log, so that rounding does not hide them."""
FEWEST = 10
"""Rows for each unknown; fewer would fit a formula by chance."""
JUMP = 2
"""A move of so many times a column's large moves has a cause of its own."""
WILD = 10
"""A jump of so many times a reading's large moves is no plant's doing."""
PLACES, LONGEST_MEAN = 300, 64
"""These bound the work: the rows at which a formula is tried, and those in a running mean."""


def keeps_pace(values: Floats, clock: Floats | None = None) -> bool:
    """Whether it advances in step with the clock, or else with the rows. It may have gaps."""
    for lag in {1, _lag(values)}:
        rows = np.arange(lag, len(values), 1 + len(values) // PLACES)
        with np.errstate(all="ignore"):
            paces = _moves(values, rows, lag) / (lag if clock is None else _moves(clock, rows, lag))
        paces = paces[np.isfinite(paces)]
        usual = np.median(paces) if len(paces) > 2 else 0.0
        if usual and np.mean(np.abs(paces - usual) <= EXACT * abs(usual)) >= MOSTLY:
            return True
    return False


def is_proportional(trace: Floats, source: Floats) -> bool:
    """Whether it is a multiple of the source, plus something that steps or ramps as a set point does.

    So are a copy in other units, an error and a proportional term.
    """
    rows = _places(trace, 2 * _lag(trace))
    return _is_sum(_bends(trace, rows), _bends(source, rows))


def is_formula(trace: Floats, source: Floats) -> bool:
    """Whether it is the source converted or smoothed, or a term of a PID that acts on it."""
    rows = _places(trace, 1)
    return (
        is_converted(trace, source)
        or is_converted(-trace, source)
        or is_smoothed(trace, source)
        or is_proportional(trace, source)
        or is_proportional(trace, np.cumsum(source - source.mean()))  # its integral
        or _is_sum(_moves(trace, rows, 1), trace[rows - 1], _moves(source, rows, 1))  # its filtered slope
    )


def is_converted(trace: Floats, source: Floats) -> bool:
    """Whether it is a rising function of the source, as a temperature is of a thermocouple's voltage.

    The source must turn back, since any two columns that only rise would pass.
    """
    if np.abs(np.diff(source)).sum() < (1 + ROUGHLY) * np.ptp(source):
        return False
    in_turn = trace[np.argsort(source, kind="stable")]
    return bool(np.abs(in_turn - np.sort(trace)).mean() < ROUGHLY * np.abs(np.diff(trace)).mean())


def is_limited(trace: Floats, demand: Floats) -> bool:
    """Whether it follows the demand as far as it can, and rests at its limits while that goes on moving."""
    goes_on = [np.ptp(demand[rows]) > 0 for rows in rests(trace)]
    return bool(goes_on) and all(goes_on) and is_converted(trace, demand)


def rests(trace: Floats) -> list[Ints]:
    """For each end of its range at which it stays for a while, the rows in which it does."""
    held = trace[1:] == trace[:-1]
    found = (np.flatnonzero(held & (trace[1:] == end)) for end in (trace.min(), trace.max()))
    return [rows for rows in found if len(rows) >= FEWEST]


def is_smoothed(trace: Floats, source: Floats) -> bool:
    """Whether it is the source's exponential or running mean."""
    rows = _places(trace, 1)
    moves, spans = _moves(trace, rows, 1), np.arange(2, LONGEST_MEAN + 1)[:, None]
    if len(rows) < FEWEST:
        return False
    # A mean of n rows moves by the reading that enters it, less the one that leaves, over n.
    left = np.abs((source[rows] - source[np.maximum(rows - spans, 0)]) / spans - moves).sum(axis=1)
    is_running = bool(left.min() < ROUGHLY * np.abs(moves - moves.mean()).sum())
    return is_running or _is_sum(moves, source[rows] - trace[rows - 1])


def is_fahrenheit(trace: Floats, celsius: Floats) -> bool:
    return bool(np.mean(np.abs(trace - 32 - 1.8 * celsius)) < EXACT * np.std(trace))


def is_total(trace: Floats, source: Floats) -> bool:
    """Whether it rises by the sum of the source, as the energy that a heater has used does."""
    lag = 2 * _lag(trace)
    rows = _places(trace, lag)
    return _is_sum(_moves(trace, rows, lag), _moves(np.cumsum(source), rows, lag))


def addends(whole: Floats, known: Floats, others: Sequence[Floats]) -> list[int]:
    """The places of one or two `others` that make the whole with the `known` part, as a PID's terms do."""
    rows = _places(whole, 1)
    if len(rows) < FEWEST or not others:
        return []
    table = np.array([*(other[rows] for other in others), np.zeros(len(rows))])
    first, second = np.triu_indices(len(table), 1)
    left = np.median(np.abs((whole - known)[rows] - table[first] - table[second]), axis=1)
    best, size = left.argmin(), np.median(np.abs(known[rows] - np.median(known[rows])))
    return [int(k) for k in (first[best], second[best]) if k < len(others) and left[best] < ROUGHLY * size]


def holds(trace: Floats) -> bool:
    return bool(np.mean(trace[1:] == trace[:-1]) >= MOSTLY)


def ramps(trace: Floats) -> bool:
    """Whether it is made of straight lines with no noise, as a programmed set point is."""
    lag = _lag(trace)
    rows = _places(trace, 2 * lag)
    straight = np.abs(_bends(trace, rows)) < EXACT * np.abs(_moves(trace, rows, lag))
    return len(rows) >= FEWEST and bool(straight.mean() >= MOSTLY) and not holds(trace)


def reaction(trace: Floats, reading: Floats) -> float:
    """From 0 to 1, how surely it answers the reading's noise within the same row, as a controller does."""
    bends = np.diff(reading, 2)
    agreement = np.sign(np.diff(trace, 2) * bends)[bends != 0]
    return abs(float(agreement.sum())) / max(len(agreement), FEWEST)


def obeys(trace: Floats, command: Floats) -> bool:
    """Whether it jumps at most of the command's steps, and mostly moves at other times."""
    moves, rows = np.abs(np.diff(trace)), np.flatnonzero(np.diff(command))
    if np.count_nonzero(moves) * (1 - MOSTLY) <= len(rows):
        return False
    jumps = np.maximum(moves[rows], moves[np.minimum(rows + 1, len(moves) - 1)])
    return bool(len(rows) and np.median(jumps) > JUMP * np.quantile(moves[moves > 0], MOSTLY))


def fault_rows(values: Floats) -> NDArray[np.bool_]:
    """Where a reading is missing, or has jumped to a code beyond all others, such as -127 or 1023.75."""
    faulty = np.isnan(values)
    known = values[~faulty]
    moves = np.abs(np.diff(known))
    for code in (known.min(), known.max()) if len(moves) else ():
        coded = known == code
        others = moves[~(coded[1:] | coded[:-1]) & (moves > 0)]
        if len(others) >= FEWEST and np.abs(known[~coded] - code).min() > WILD * np.quantile(others, MOSTLY):
            faulty |= values == code
    return faulty


def _lag(trace: Floats) -> int:
    return max(len(trace) // STRETCHES, 1)


def _places(trace: Floats, first: int) -> Ints:
    """Rows in which it moves: a column that holds still would fit any formula."""
    rows = first + np.flatnonzero(trace[first:] != trace[first - 1 : -1])
    return rows[:: 1 + len(rows) // PLACES]


def _moves(trace: Floats, rows: Ints, lag: int) -> Floats:
    return trace[rows] - trace[rows - lag]


def _bends(trace: Floats, rows: Ints) -> Floats:
    lag = _lag(trace)
    return _moves(trace, rows, lag) - _moves(trace, rows - lag, lag)


def _is_sum(target: Floats, *terms: Floats) -> bool:
    """Whether some multiples of the terms add up to the target in most rows."""
    if len(target) < FEWEST * len(terms):
        return False
    table, kept = np.column_stack(terms), np.ones(len(target), bool)
    for _ in range(3):
        left = np.abs(target - table @ np.linalg.lstsq(table[kept], target[kept], rcond=None)[0])
        kept = left <= np.sort(left)[int(MOSTLY * len(left))]
    return bool(left[kept].sum() < EXACT * np.abs(target[kept] - target[kept].mean()).sum())
