"""The exact response of a lag or an integrator to a held input, at any times.

The state is carried from each change of the input to the next, and from the latest change to the time asked
for. Nothing is put on a grid, so sampling may be uneven and a dead time is only a shift of those times.
"""

import cmath
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rootloop.core.arrays import Floats, Ints

Response = Callable[[Floats], Floats]
"""The output at each of an array of times."""

CHUNK = 16_384
"""Long arrays are worked through in pieces of this many rows, which bounds the memory."""


@dataclass(frozen=True, eq=False)
class Steps:
    """Zero at first, then each of `levels` from its time on. The first level is that zero."""

    times: Floats
    levels: Floats

    @classmethod
    def of(cls, times: Floats, levels: Floats) -> "Steps":
        return cls(np.append(times[0], times), np.append(0.0, levels))

    @cached_property
    def areas(self) -> Floats:
        """The integral up to each change."""
        return np.append(0.0, np.cumsum(self.levels[:-1] * np.diff(self.times)))

    @cached_property
    def first_move(self) -> float:
        """When it first leaves zero by more than its noise might."""
        sizes = np.abs(self.levels)
        return float(self.times[np.argmax(sizes >= 0.1 * sizes.max())])

    def latest(self, time: Floats) -> tuple[Ints, Floats]:
        """The last change before each time, and how long ago it was."""
        changes = self.times[1:]
        low, high = np.searchsorted(changes, [time.min(), time.max()], side="right").tolist()
        index = low + np.searchsorted(changes[low:high], time, side="right")
        return index, np.maximum(time - self.times[index], 0.0)


UNIT_STEP = Steps.of(np.zeros(1), np.ones(1))


def integral(steps: Steps) -> Response:
    """The response of 1/s."""

    def response(time: Floats) -> Floats:
        index, age = steps.latest(time)
        return steps.areas[index] + steps.levels[index] * age

    return response


def first_order(steps: Steps, time_constant: float) -> Response:
    """The response of 1/(τs+1)."""
    return _modal(steps, [(-1 / time_constant, 1.0)])


def lagged_integral(steps: Steps, time_constant: float) -> Response:
    """The response of 1/(s(τs+1)), which is 1/s - τ/(τs+1)."""
    ramp, lag = integral(steps), first_order(steps, time_constant)
    return lambda time: ramp(time) - time_constant * lag(time)


def second_order(steps: Steps, period: float, damping: float, lead: float = 0.0) -> Response:
    """The response of (lead·s+1)/(T²s²+2ζTs+1), where T is `period`."""
    # Partial fractions need distinct poles. This nudge is far below any noise, and far above rounding.
    root = cmath.sqrt(damping**2 - 1 if abs(damping - 1) > 1e-9 else 2e-9)
    slow, fast = -1 / (period * (damping + root)), -(damping + root) / period
    share = fast / (fast - slow) * (1 + lead * slow)
    if root.imag:
        return _modal(steps, [(slow, 2 * share)])
    return _modal(steps, [(slow.real, share.real), (fast.real, 1 - share.real)])


def time_constants(period: float, damping: float) -> tuple[float, float]:
    """The two lags of a second-order model, longest first; both are `period` if it oscillates."""
    spread = damping + math.sqrt(damping**2 - 1) if damping > 1 else 1.0
    return period * spread, period / spread


def _modal(steps: Steps, modes: list[tuple[complex, complex]]) -> Response:
    """A unit step gives 1 - Re Σ share·exp(pole·t), for the (pole, share) of each mode."""
    transients = [_Transient(steps, pole) for pole, _ in modes]

    def one_step(time: Floats) -> Floats:
        age = np.maximum(time - steps.times[1], 0.0)
        return np.asarray(steps.levels[1] * sum((share * (1 - _decay(p, age))).real for p, share in modes))

    def response(time: Floats) -> Floats:
        index, age = steps.latest(time)
        output = steps.levels[index]
        for (pole, share), transient in zip(modes, transients, strict=True):
            output -= (share * transient.at(index) * _decay(pole, age)).real
        return output

    return one_step if len(steps.times) == 2 else response


def _decay(pole: complex, age: Floats) -> NDArray[Any]:
    # Underflow is slow, and what is left after 100 time constants is nothing.
    return np.exp(pole * np.minimum(age, -100 / pole.real))


class _Transient:
    """Σ size·exp(pole·age) over the steps so far, at each change of the input.

    Only the stretch last asked for is kept: a long record is worked through from its start to its end.
    """

    def __init__(self, steps: Steps, pole: complex) -> None:
        self.steps, self.pole = steps, pole
        self.first, self.states = 0, np.zeros(1, dtype=complex if isinstance(pole, complex) else float)

    def at(self, index: Ints) -> NDArray[Any]:
        low, high = int(index.min()), int(index.max())
        if low < self.first:
            self.first, self.states = 0, np.zeros(1, dtype=self.states.dtype)
        last = self.first + len(self.states) - 1
        if high > last:
            first = min(low, last)
            states = np.empty(high + 1 - first, dtype=self.states.dtype)
            states[: last + 1 - first] = self.states[first - self.first :]
            for start in range(last, high, CHUNK):
                self._advance(start, states[start - first : start - first + CHUNK + 1])
            self.first, self.states = first, states
        return self.states[index - self.first]

    def _advance(self, start: int, states: NDArray[Any]) -> None:
        """Fill `states` from its first: a recurrence, solved as a banded system."""
        from scipy.linalg.blas import dtbsv, ztbsv

        solve: Any = ztbsv if isinstance(self.pole, complex) else dtbsv
        times, levels = (
            values[start : start + len(states)] for values in (self.steps.times, self.steps.levels)
        )
        band = np.zeros((2, len(states)), dtype=states.dtype, order="F")
        band[1, :-1] = -_decay(self.pole, times[1:] - times[:-1])
        states[1:] = levels[1:] - levels[:-1]
        states[:] = solve(1, band, states, lower=1, diag=1)
