"""What a controller saw and did, row by row."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from rootloop.core.arrays import Floats
from rootloop.core.identification.sensor import quick_noise, rounding, sample_period

Flags = NDArray[np.bool_]

SCATTER = 4.0
"""Standard deviations. Normal noise goes further in one row of 16,000."""
LEAP = 20.0
"""A reading that changes by this many times its brisk changes has met a fault: no process is so quick."""


@dataclass(frozen=True, eq=False)
class LoopTrace:
    """Rows that all have a reading. `target` is the set point, if it was logged."""

    time: Floats
    reading: Floats
    output: Floats
    target: Floats | None

    @cached_property
    def period(self) -> float:
        return sample_period(self.time)

    @cached_property
    def noise(self) -> float:
        """Of the reading, with its rounding."""
        return max(quick_noise(self.reading), rounding(self.reading) / 12**0.5)

    @property
    def scatter(self) -> float:
        """How far noise alone can take a reading."""
        return SCATTER * self.noise

    @cached_property
    def leaps(self) -> Flags:
        """For each row, whether the sensor failed or came back since the row before."""
        changes = np.abs(np.diff(self.reading, prepend=self.reading[0]))
        return np.asarray(changes > LEAP * max(float(np.quantile(changes, 0.9)), self.scatter))

    @cached_property
    def departure(self) -> Floats:
        """The reading less the set point, if that is known."""
        return self.reading if self.target is None else self.reading - self.target

    @cached_property
    def limits_met(self) -> tuple[bool, bool]:
        """Whether the output stayed at its lowest, and at its highest, while the reading went on moving."""
        stayed = np.append(False, (np.diff(self.output) == 0) & ~self.leaps[1:])
        readings = (
            self.reading[stayed & (self.output == end)] for end in (self.output.min(), self.output.max())
        )
        low, high = (bool(len(each) and np.ptp(each) > 2 * self.scatter) for each in readings)
        return low, high

    @cached_property
    def at_limit(self) -> Flags:
        return np.asarray((self.output == self.output.min()) | (self.output == self.output.max()))
