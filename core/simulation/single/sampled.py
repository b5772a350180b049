"""The step response of one sampled loop, exact between the samples too.

The loop is linear, so a block of periods is one matrix. The whole periods of all its dead times are taken as
one delay of the measurement, which costs only the memory of the readings that are on their way.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial

import numpy as np

from rootloop.core.algebra.realisation import StateSpace
from rootloop.core.algebra.transfer import TransferFunction
from rootloop.core.arrays import Floats, Ints
from rootloop.core.control.discrete import ZeroOrderHold, tustin, whole_periods
from rootloop.core.control.pid import setpoint_extra
from rootloop.core.criteria.small_signal import loop_response
from rootloop.core.errors import RootloopError
from rootloop.core.progress import Progress
from rootloop.core.simulation.single.continuous import Signals, UnitStep, continuous_signals
from rootloop.core.simulation.single.method_of_steps import TooFastError
from rootloop.core.simulation.slow_tail import AGREEMENT, FIRST_PERIODS, ROUNDS, agree

BLOCK = 128
MAX_PERIODS = 4_000_000
LONG_RUN = 500_000
"""So many periods cost about as much as looking for a slow tail does."""
_PROBES = 256


def sampled_signals(step: UnitStep, period: float, progress: Progress) -> Signals:
    sampled = _period_by_period(step, period, progress)
    joined = _WithSlowTail(sampled, cache(partial(continuous_signals, step, progress)), period)
    return replace(sampled, y=partial(joined.signal, 0), u=partial(joined.signal, 1))


class _WithSlowTail:
    """`sampled` up to the joint, and `smooth` from then on. The joint is sought only for a long run."""

    def __init__(self, sampled: Signals, smooth: Callable[[], Signals], period: float) -> None:
        self._sampled, self._smooth, self._period = sampled, smooth, period
        self._due = max(FIRST_PERIODS * period, 2 * sampled.start + ROUNDS * sampled.period)
        # With dead times too long to compare over, the hold must cost less phase than could be seen.
        unseen = self._due >= MAX_PERIODS * period and period * sampled.ringing < AGREEMENT
        self._joint = 0.0 if unseen else math.inf

    def signal(self, row: int, t: Floats) -> Floats:
        if (end := float(t.max(initial=0.0))) > LONG_RUN * self._period:
            self._seek_joint(end)
        values, late = np.empty(len(t)), t >= self._joint
        if not late.all():
            values[~late] = (self._sampled.y, self._sampled.u)[row](t[~late])
        if late.any():
            values[late] = (self._smooth().y, self._smooth().u)[row](t[late])
        return values

    def _seek_joint(self, end: float) -> None:
        while self._due < min(end, MAX_PERIODS * self._period, self._joint):
            late = self._due * np.geomspace(0.5, 1, _PROBES)
            t = np.concatenate([np.geomspace(self._period, late[0], _PROBES // 4), late])
            sampled = np.array([self._sampled.y(t), self._sampled.u(t)])
            try:
                smooth = np.array([self._smooth().y(late), self._smooth().u(late)])
            except RootloopError:
                # Such as an ideal derivative, which only the sampling makes proper.
                self._due = math.inf
                return
            if agree(sampled[:, -_PROBES:], smooth, np.abs(sampled).max(axis=1)):
                self._joint = self._due
            self._due *= 2


def _period_by_period(step: UnitStep, period: float, progress: Progress) -> Signals:
    plant, controller = step.plant.cancelled(), step.controller.cancelled()
    if plant.relative_degree < 0 or controller.relative_degree < -1:
        raise RootloopError("the response holds impulses: there are more zeros than poles")
    hold, (whole, share) = ZeroOrderHold(plant, period), whole_periods(plant.delay, period)
    late = whole_periods(controller.delay, period)[0]
    # A set point waits in the prefilter and the controller, and a load in neither.
    waits = 0.0 if step.load else period * (late + whole_periods(step.prefilter.delay, period)[0])
    with np.errstate(all="ignore"):
        blocks = _Blocks(_one_period(step, hold, share, period), whole + late + 1, progress)

    def located(t: Floats) -> tuple[Floats, Floats]:
        """The plant's state at the start of the period of each time, and the share of it that has passed."""
        periods = np.clip(t / period, 0, 1e18)
        counts = np.floor(periods * (1 + 1e-13) + 1e-9)
        states = np.where((t >= -1e-9 * period)[:, None], blocks.states(counts.astype(np.intp)), 0.0)
        return states, np.clip(periods - counts, 0, 1)

    @np.errstate(all="ignore")
    def y(t: Floats) -> Floats:
        states, shares = located(t - waits - plant.delay)
        return np.asarray(np.vecdot(hold.readers(shares), states) + 0.0)

    @np.errstate(all="ignore")
    def u(t: Floats) -> Floats:
        return np.asarray(located(t - waits)[0][:, -1] - (1.0 if step.load else 0.0))

    roots = plant.poles + plant.zeros + controller.poles + controller.zeros + step.prefilter.poles
    crossovers = []
    if step.closed and not (plant.is_zero or controller.is_zero):
        with suppress(RootloopError):
            response = loop_response(plant, controller, period)
            crossovers = [response.omega(own) for own in response.gain_crossovers()]
    delay = plant.delay + controller.delay + period
    ringing = max([*crossovers, *(pole.imag for pole in plant.poles)], default=math.pi / delay)
    rates = [abs(root) for root in roots if root] + crossovers + [1 / delay]
    return Signals(y, u, waits + plant.delay, rates, ringing, period * (whole + late + 1))


def _one_period(step: UnitStep, hold: ZeroOrderHold, share: float, period: float) -> tuple[Floats, Floats]:
    """Two maps from a constant 1, the loop's other states and the reading that arrives.

    One gives the next states and the reading that sets off; the other, the plant's state with its new input.
    """
    controller = step.controller.cancelled()
    parts = [
        _digital(function, period) for function in (step.prefilter, controller, setpoint_extra(controller))
    ]
    sizes = [1, *(len(part.b) for part in parts), len(hold.output) - 1]
    one, *own, plant, arriving = np.split(np.eye(sum(sizes) + 1), np.cumsum(sizes))
    following = [one]

    def through(part: StateSpace, state: Floats, signal: Floats) -> Floats:
        following.append(part.a @ state + part.b[:, None] * signal)
        return np.asarray(part.c @ state + part.d * signal)

    nothing = np.zeros_like(one)
    setpoint = through(parts[0], own[0], nothing if step.control.is_zero else one)
    applied = through(parts[1], own[1], setpoint - (arriving if step.closed else nothing))
    applied += through(parts[2], own[2], setpoint) + (one if step.load else nothing)
    start = np.vstack([plant, applied])
    return np.vstack(
        [*following, hold.over()[:-1] @ start, hold.output @ hold.over(1 - share) @ start]
    ), start


def _digital(function: TransferFunction, period: float) -> StateSpace:
    """Under the trapezoid rule, less its whole periods of dead time. Past inputs are the last states."""
    a, c, taps = tustin(function, period)
    whole = whole_periods(function.delay, period)[0]
    order, memory = len(c), max(taps, default=whole) - whole
    # Rows give the next states and then the output; columns take the states, this input and the earlier ones.
    system = np.zeros((order + memory + 1, order + 1 + memory))
    system[:order, :order], system[-1, :order] = a, c
    system[order:-1, order:-1] = np.eye(memory)
    for lag, (drive, direct) in taps.items():
        system[:order, order + lag - whole], system[-1, order + lag - whole] = drive, direct
    states, now = np.delete(system, order, axis=1), system[:, order]
    return StateSpace(states[:-1], now[:-1], states[-1], float(now[-1]))


class _Blocks:
    """The loop's state at the start of each block, and every reading, as far as they have been asked for."""

    def __init__(self, maps: tuple[Floats, Floats], lag: int, progress: Progress) -> None:
        advance, shown = maps
        self._lag, self._progress = lag, progress
        order, self._known = len(advance) - 1, min(lag, BLOCK)
        # Each column follows one state, or one reading that was on its way when the block began.
        columns = np.eye(order + self._known)
        now, readings, tables = columns[: order + 1].copy(), list(columns[order:]), []
        for count in range(BLOCK):
            now[-1] = readings[count]
            tables.append(shown @ now)
            now = advance @ now
            readings.append(now[-1].copy())
        self._block, self._tables = np.vstack([now[:-1], *readings[self._known :]]), np.array(tables)
        self._starts, self._readings = np.eye(1, order), np.zeros(BLOCK)
        self._done, self._frozen = 0, False

    def states(self, counts: Ints) -> Floats:
        """A row for each of these periods."""
        self._extend(int(counts.max(initial=0)) // BLOCK)
        blocks, within = np.minimum(counts // BLOCK, self._done), counts % BLOCK
        parts = []
        for part in np.array_split(
            np.arange(len(counts)), 1 + len(counts) * self._tables[0].size // 1_000_000
        ):
            given = np.hstack([self._starts[blocks[part]], self._arriving(blocks[part, None])])
            parts.append(np.vecdot(self._tables[within[part]], given[:, None]))
        return np.concatenate(parts)

    def _arriving(self, blocks: Ints) -> Floats:
        places = blocks * BLOCK - self._lag + np.arange(self._known)
        return np.where(places >= 0, self._readings[np.maximum(places, 0)], 0.0)

    def _extend(self, last: int) -> None:
        while self._done < last and not self._frozen:
            if self._done >= MAX_PERIODS // BLOCK:
                raise TooFastError(
                    f"the response lasts more than the limit of {MAX_PERIODS:,} sample periods"
                )
            self._progress(self._done / last)
            end = min(last, 2 * self._done + 8, MAX_PERIODS // BLOCK)
            order, more = self._starts.shape[1], end - self._done
            self._starts = starts = np.pad(self._starts, ((0, more), (0, 0)))
            self._readings = readings = np.pad(self._readings, (0, more * BLOCK))
            for block in range(self._done, end):
                first = block * BLOCK - self._lag
                given = (
                    readings[first : first + self._known] if first >= 0 else self._arriving(np.array(block))
                )
                result = self._block @ np.concatenate([starts[block], given])
                starts[block + 1], readings[block * BLOCK : (block + 1) * BLOCK] = (
                    result[:order],
                    result[order:],
                )
            self._done = end
            self._frozen = not np.isfinite(starts[-1]).all() or self._is_at_rest()

    def _is_at_rest(self) -> bool:
        """Whether nothing has moved, beyond rounding, in the second half of a run of several dead times."""
        half = self._done // 2
        return half * BLOCK > 2 * self._lag and all(
            (np.ptp(rows[len(rows) // 2 :], axis=0) <= 1e-10 * np.abs(rows).max(axis=0)).all()
            for rows in (self._starts, self._readings[: self._done * BLOCK])
        )
