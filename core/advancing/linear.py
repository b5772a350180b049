"""A transfer function as a plant that advances, exactly."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from rootloop.core.advancing.plant import DeadTime
from rootloop.core.algebra.transfer import TransferFunction
from rootloop.core.arrays import Floats
from rootloop.core.control.discrete import ZeroOrderHold
from rootloop.core.errors import RootloopError

_LARGEST = 1e100
"""An unstable plant that is left alone stands still here, short of overflowing."""


class LinearPlant:
    """It starts at rest, where it reads `reading` under `held_input`."""

    def __init__(self, function: TransferFunction, reading: float = 0.0, held_input: float = 0.0) -> None:
        if function.relative_degree < 0:
            raise RootloopError("the plant is improper: it has more zeros than poles")
        self._hold, self._dead_time = ZeroOrderHold(function, 1.0), DeadTime(function.delay, 0.0)
        self._reading, self._held, self._rise = reading, held_input, 0.0
        self._state = np.zeros(len(self._hold.output))
        self._map = lru_cache(64)(self._map_over)

    def advance(self, inputs: Sequence[float], dt: float) -> None:
        for value, span in self._dead_time.passed(inputs[0] - self._held, dt):
            if abs(self._rise) < _LARGEST:
                self._state[-1] = value
                self._state = self._map(span).dot(self._state)
                self._rise = self._state.item(-1)

    def outputs(self) -> list[float]:
        return [self._reading + self._rise]

    def _map_over(self, span: float) -> Floats:
        """From the states and the held input, to the states and the output."""
        with np.errstate(all="ignore"):
            over = self._hold.over(span)
            both = np.vstack([over[:-1], self._hold.output @ over])
            return np.clip(np.nan_to_num(both, nan=_LARGEST), -_LARGEST, _LARGEST)
