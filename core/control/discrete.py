"""Functions in sampled time: a controller by the trapezoid rule, and a plant behind a hold."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from rootloop.core.algebra.exponential import doubled, expm1
from rootloop.core.algebra.realisation import realise
from rootloop.core.algebra.transfer import Entry, TransferFunction, add
from rootloop.core.arrays import Complexes, Floats, Ints
from rootloop.core.errors import RootloopError

MAX_STATES = 1500


class Recurrence(NamedTuple):
    """x⁺ = a x + Σ b[n] e[k - n] and u = c x + Σ d[n] e[k - n], where `taps[n]` is (b[n], d[n])."""

    a: Floats
    c: Floats
    taps: dict[int, tuple[Floats, float]]

    def at(self, s: Complexes, period: float) -> Complexes:
        """Its transfer function at each z = exp(s·period)."""
        order = len(self.c)
        # Both z and a are near 1 for a short period, so 1 is taken from each before they meet.
        step, change = np.expm1(s * period)[:, None], self.a - np.eye(order)
        seen: np.ndarray
        if order < 2:
            seen = self.c / (step - change.ravel())
        elif order == 2:
            # Every PID is of this order, so Cramer's rule pays.
            (p, q), (r, t) = change.tolist()
            seen = ((step - [t, p]) * self.c + self.c[::-1] * [r, q]) / ((step - p) * (step - t) - q * r)
        else:
            gaps = step[..., None] * np.eye(order) - change.T
            seen = np.linalg.solve(gaps, np.broadcast_to(self.c[:, None], (len(s), order, 1)))[..., 0]
        parts = (np.exp(-lag * period * s) * (seen @ b + d) for lag, (b, d) in self.taps.items())
        return np.asarray(sum(parts, np.zeros(len(s), dtype=complex)))


@dataclass(frozen=True)
class Discrete:
    """A matrix of recurrences. Column k of b and d takes input `sources[k]`, `lags[k]` samples late."""

    a: Floats
    b: Floats
    c: Floats
    d: Floats
    sources: Ints
    lags: Ints


def whole_periods(delay: float, period: float) -> tuple[int, float]:
    """A dead time as whole periods and a share of one."""
    count = min(delay / period, 1e15)
    whole = math.floor(count * (1 + 1e-12))
    return whole, count - whole if count - whole > 1e-12 * count else 0.0


def split_derivative(function: TransferFunction) -> tuple[TransferFunction, TransferFunction | None]:
    """The proper part, and the ideal derivative if there is one."""
    if function.relative_degree >= 0:
        return function, None
    derivative = TransferFunction(function.gain, (0j,), (), function.delay)
    return add([function, -derivative]), derivative


@lru_cache(maxsize=256)
def tustin(function: TransferFunction, period: float) -> Recurrence:
    """The trapezoid rule, with a backward difference for an ideal derivative.

    A dead time that is no whole number of periods interpolates between two samples.
    """
    proper, derivative = split_derivative(function)
    if any(abs(pole * period - 2) < 1e-9 for pole in proper.poles):
        raise RootloopError("a controller pole at 2 / sample period has no sampled form; change the period")
    a, b, c, d = realise(proper)
    half = np.linalg.inv(np.eye(len(b)) - a * period / 2).astype(float)
    drive, difference = half @ b * period, derivative.gain / period if derivative else 0.0
    now, last = d + float(c @ drive) / 2 + difference, -difference
    whole, share = whole_periods(function.delay, period)
    taps = {
        whole: ((1 - share) * drive, (1 - share) * now),
        whole + 1: (share * drive, share * now + (1 - share) * last),
        whole + 2: (0 * drive, share * last),
    }
    return Recurrence(
        2 * half - np.eye(len(b)), c @ half, {n: t for n, t in taps.items() if t[1] or t[0].any()}
    )


class ZeroOrderHold:
    """The rational part of an element behind a zero-order hold. Its state ends with the held input.

    If it is `loaded`, the level and the slope of a load come before that, at LOAD and SLOPE.
    """

    LOAD, SLOPE = -3, -2

    def __init__(self, function: TransferFunction, period: float, *, loaded: bool = False) -> None:
        a, b, c, d = realise(function)
        reaches = [1.0, 0.0, 1.0] if loaded else [1.0]
        self._generator = np.zeros((len(b) + len(reaches),) * 2)
        self._generator[: len(b)] = np.hstack([a, np.outer(b, reaches)]) * period
        if loaded:
            self._generator[self.LOAD, self.SLOPE] = period
        self.output = np.append(c, np.multiply(d, reaches))

    def over(self, share: float = 1.0) -> Floats:
        """The map of the state over this share of a period."""
        return np.asarray(np.eye(len(self.output)) + expm1(self._generator * share))

    def readers(self, shares: Floats) -> Floats:
        """For each share of a period, the row that gives the output then from the state at its start."""
        series, changes = self._reading_steps
        # A series for what is left below the smallest bit, and then one exact map for each bit.
        counts = np.ldexp(shares, len(changes) - 1)
        whole = np.floor(counts)
        rows = np.vander(counts - whole, len(series), increasing=True) @ series
        for change in changes:
            half = np.floor(whole / 2)
            rows, whole = np.where((whole > 2 * half)[:, None], rows + rows @ change, rows), half
        return np.asarray(rows)

    @cached_property
    def _reading_steps(self) -> tuple[Floats, list[Floats]]:
        """The output's Taylor series over a small share of a period; the change over that, twice that, .."""
        bits = max(0, math.ceil(math.log2(np.abs(self._generator).sum(axis=1).max() or 1)) + 3)
        small = np.ldexp(self._generator, -bits)
        series = accumulate(range(1, 11), lambda row, order: row @ small / order, initial=self.output)
        changes = accumulate(range(bits), lambda change, _: doubled(change), initial=expm1(small))
        return np.array(list(series)), list(changes)


@lru_cache(maxsize=256)
def held(function: TransferFunction, period: float) -> Recurrence:
    """An element behind a zero-order hold, read just before the hold changes."""
    hold, (whole, share) = ZeroOrderHold(function, period), whole_periods(function.delay, period)
    entire, late = hold.over()[:-1], hold.over(1 - share)[:-1, -1]
    taps = {whole: (late, 0.0), whole + 1: (entire[:, -1] - late, float(hold.output[-1]))}
    return Recurrence(entire[:, :-1], hold.output[:-1], taps)


def assembled(parts: list[tuple[int, int, Recurrence]], rows: int) -> Discrete:
    taps = {tap: at for at, tap in enumerate({(j, lag): 0 for _, j, part in parts for lag in part.taps})}
    states = sum(len(part.c) for _, _, part in parts)
    if max(states, len(taps) // 2) > MAX_STATES:
        raise RootloopError(f"a sampled controller may have at most {MAX_STATES} states")
    a, b = np.zeros((states, states)), np.zeros((states, len(taps)))
    c, d = np.zeros((rows, states)), np.zeros((rows, len(taps)))
    at = 0
    for row, column, part in parts:
        own = slice(at, at + len(part.c))
        a[own, own], c[row, own], at = part.a, part.c, own.stop
        for lag, (drive, direct) in part.taps.items():
            b[own, taps[column, lag]] = drive
            d[row, taps[column, lag]] += direct
    sources, lags = np.array(list(taps), dtype=np.intp).reshape(-1, 2).T
    return Discrete(a, b, c, d, sources, lags)


class DigitalFilter:
    """A matrix of functions, called once in each period. `rule` is the trapezoid's, or `held`."""

    def __init__(
        self,
        entries: list[Entry],
        shape: tuple[int, int],
        period: float,
        rule: Callable[[TransferFunction, float], Recurrence] = tustin,
    ) -> None:
        parts = [(i, j, rule(g, period)) for i, j, g in entries]
        self._system = assembled(parts, shape[0])
        self._state = np.zeros(len(self._system.a))
        depth = self._system.lags.max(initial=0) + 1
        if depth * shape[1] > 5_000_000:
            raise RootloopError("the controller's dead times span too many sample periods")
        self._past, self._count = np.zeros((depth, shape[1])), 0

    def _taps(self, value: Floats | float) -> Floats:
        self._past[self._count % len(self._past)] = value
        return self._past[(self._count - self._system.lags) % len(self._past), self._system.sources]

    def preview(self, value: Floats | float) -> Floats:
        """What the next call would give for this value."""
        return self._system.c @ self._state + self._system.d @ self._taps(value)

    def __call__(self, value: Floats | float) -> Floats:
        system, taps = self._system, self._taps(value)
        self._count += 1
        output = system.c @ self._state + system.d @ taps
        self._state = system.a @ self._state + system.b @ taps
        return output
