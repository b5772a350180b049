"""The PID that was running, by regression of its output on its three terms.

Between its limits a PID is linear in its gains. What is not known of it (the integral when it left a limit, a
set point that was not logged) is a line in time, so each stretch of rows is given a line of its own.
"""

import math
from dataclasses import dataclass

import numpy as np

from rootloop.core.arrays import Floats, Ints
from rootloop.core.control.pid import Pid
from rootloop.core.digits import significant
from rootloop.core.identification.controller.trace import Flags, LoopTrace
from rootloop.core.identification.curved.recurrence import recur

FEWEST_ROWS = 30
"""Between the limits. With fewer, five gains and a line for each stretch could explain anything."""
STRETCH = 250
"""The most rows that share a line: the integral of rounded readings strays from the controller's own."""
UNEXPLAINED = 0.3
"""The share of the output's power that a PID may leave, if it explains every quick move; less if it does not.
A controller is a formula, but one that acts more often than it logs sees readings that the log has not."""
UNEXPLAINED_WITHOUT_TARGET = 0.15
"""What is left may then be a set point that ramps, which puts the gains far off."""
JUMP = 8.0
"""A move of the output that misses the law by this many times the usual miss is a new set point or mode."""
FILTERS = (0, 0.5, 1, 2, 4, 8, 16, 32)
"""The lags of the derivative that are tried, in rows."""
NEEDED = 1.05
"""A term is there if the law misses by this many times more power without it."""


@dataclass(frozen=True, eq=False)
class _Law:
    """`table` has the columns of `_terms`, which the `gains` weigh, and then the output."""

    table: Floats
    gains: Floats
    lag: float
    quick_unexplained: float

    @property
    def unexplained(self) -> float:
        return _unexplained(self.table, self.gains)

    def needs(self, column: int) -> bool:
        without = np.delete(self.table, column, axis=1)
        return _unexplained(without, _solved(without)) > NEEDED * self.unexplained + 1e-12


def running_pid(trace: LoopTrace) -> Pid | None:
    """In the log's units; None unless one PID explains the output's slow moves and its quick ones.

    The inverse of the plant explains slow moves too, but the sensor's noise does not pass through it.
    """
    if np.count_nonzero(np.diff(trace.output)[~trace.at_limit[1:]]) < FEWEST_ROWS:
        return None
    # A logger may write the output that the last reading caused.
    laws = (_fitted(trace, rows * trace.period, late) for rows in FILTERS for late in (0, 1))
    law = min(filter(None, laws), key=lambda each: each.unexplained, default=None)
    most = UNEXPLAINED_WITHOUT_TARGET if trace.target is None else UNEXPLAINED
    if law is None or law.unexplained > most * (1 - law.quick_unexplained):
        return None
    kp, ki, kd, weight, kick = law.gains.tolist()
    has_integral, has_derivative = law.needs(1), law.needs(2)
    if not kp or (has_integral and ki * kp < 0):
        return None
    td = significant(kd / kp, 3) if has_derivative and kd * kp > 0 else 0.0
    # A plant's inverse is a gain and a derivative. It has no integral to speak of, no limit and no set point.
    if not (has_integral and td < kp / ki) and trace.target is None and not any(trace.limits_met):
        return None
    return Pid(
        significant(kp, 3),
        significant(kp / ki, 3) if has_integral else math.inf,
        td,
        # A backward difference lags by half a row.
        significant(td / (law.lag + trace.period / 2), 2) if td else math.inf,
        b=round(min(max(1 + weight / kp, 0), 1), 1),
        c=float(bool(td) and kick / kd > 0.5),
        clamp=True,
    )


def _terms(trace: LoopTrace, lag: float) -> Floats:
    """Columns for Kp, Ki and Kd, and for what the set point adds to the first and the last."""
    kept = lag / (lag + trace.period)
    target = np.zeros(len(trace.time)) if trace.target is None else trace.target
    changes = np.diff([trace.reading, target], prepend=[[trace.reading[0]], [target[0]]])
    changes[0, trace.leaps] = 0
    slope, kick = recur(np.full(len(target) - 1, kept), changes * (1 - kept) / trace.period)
    area = np.cumsum(trace.departure * np.diff(trace.time, prepend=trace.time[0]))
    return np.column_stack([-trace.departure, -area, -slope, target, kick])


def _fitted(trace: LoopTrace, lag: float, late: int) -> _Law | None:
    """With the output `late` by so many rows."""
    count = len(trace.time) - late
    table = np.column_stack([_terms(trace, lag)[:count], trace.output[late:]])
    time, free = trace.time[:count], ~trace.at_limit[late:]
    joined = free[1:] & free[:-1] & ~trace.leaps[1:count] & (np.diff(time) < 3 * trace.period)
    if np.count_nonzero(joined) < FEWEST_ROWS:
        return None
    moves = np.diff(table, axis=0)
    joined[joined] = _regular(moves[joined], np.diff(time)[joined])
    starts = np.append(True, ~joined)
    starts[::STRETCH] = True
    stretches = np.cumsum(starts) - 1
    within = _less_lines(table, stretches, time if trace.target is None else None)
    if np.count_nonzero(moves[joined, -1]) < FEWEST_ROWS:
        return None
    gains, moves = _solved(within), _less_lines(moves[joined], stretches[1:][joined], None)
    return _Law(within, gains, lag, _unexplained(moves, gains))


def _unexplained(table: Floats, gains: Floats) -> float:
    """The share of the last column's power."""
    power = float(np.sum(table[:, -1] ** 2))
    return float(np.sum((table[:, -1] - table[:, :-1] @ gains) ** 2)) / power if power else math.inf


def _regular(moves: Floats, gaps: Floats) -> Flags:
    """Which moves from row to row follow the law that most of them follow."""
    table = np.column_stack([gaps, moves])
    least = float(np.abs(moves[:, -1][moves[:, -1] != 0]).min(initial=np.inf))
    kept = np.abs(moves[:, -1]) <= max(JUMP * float(np.quantile(np.abs(moves[:, -1]), 0.9)), least)
    for _ in range(3):
        misses = np.abs(table[:, -1] - table[:, :-1] @ _solved(table[kept]))
        kept = misses <= max(JUMP * float(np.quantile(misses, 0.7)), 2 * least)
    return np.asarray(kept)


def _solved(table: Floats) -> Floats:
    """The weights by which the other columns best make the last. One that is flat has none."""
    sizes = np.sqrt(np.sum(table[:, :-1] ** 2, axis=0))
    sizes[sizes <= 1e-9 * sizes.max()] = np.inf
    return np.asarray(np.linalg.lstsq(table[:, :-1] / sizes, table[:, -1], rcond=1e-7)[0] / sizes)


def _less_lines(table: Floats, stretches: Ints, time: Floats | None) -> Floats:
    """Each column less its mean over each stretch, and less its slope too if `time` is given."""

    def mean(values: Floats) -> Floats:
        return np.asarray(np.bincount(stretches, values)[stretches] / np.bincount(stretches)[stretches])

    columns = [column - mean(column) for column in table.T]
    if time is not None:
        time = time - mean(time)
        spread = np.maximum(mean(time**2), 1e-300)
        columns = [column - time * mean(column * time) / spread for column in columns]
    return np.column_stack(columns)
