"""A PID that follows a curved rig: by a schedule of gains, or through the inverse of the actuator's curve."""

import math
from bisect import bisect_right
from dataclasses import dataclass, replace
from itertools import accumulate, pairwise
from operator import itemgetter
from typing import NamedTuple

from rootloop.core.control.law import UNLIMITED, Actuator, PidLaw
from rootloop.core.control.pid import Pid
from rootloop.core.errors import RootloopError
from rootloop.core.knots import Knots
from rootloop.core.results import readable

MAX_ROWS = 200


class ScheduleRow(NamedTuple):
    """The settings of a PID in the standard form, for the reading `at`."""

    at: float
    kc: float
    ti: float
    td: float = 0.0


@readable()
@dataclass(frozen=True)
class GainSchedule:
    """PID settings by the reading. Each is straight between two rows, and stays as it is beyond the ends.

    rows: each is `(at, kc, ti, td)`, with `at` in the reading's own unit and rising. Every row has integral
        action.

    `pid_at(reading)` gives the `Pid` there.

    >>> from rootloop.core import GainSchedule
    >>> print(GainSchedule([(100, 2, 600, 0), (500, 4, 200, 0)]).pid_at(200))
    pid(2.5, 500, 0)
    """

    rows: tuple[ScheduleRow, ...]

    def __post_init__(self) -> None:
        try:
            rows = tuple(ScheduleRow(*map(float, row)) for row in self.rows)
        except (TypeError, ValueError, OverflowError):
            raise RootloopError("each row of a schedule must be the numbers at, kc, ti and td") from None
        object.__setattr__(self, "rows", rows)
        if not 1 <= len(rows) <= MAX_ROWS:
            raise RootloopError(f"a schedule must have from 1 to {MAX_ROWS} rows")
        if not all(math.isfinite(value) for row in rows for value in row):
            raise RootloopError("a schedule must hold finite numbers")
        if not all(low.at < high.at for low, high in pairwise(rows)):
            raise RootloopError("the rows of a schedule must be in the order of rising readings")
        if not (all(row.kc > 0 for row in rows) or all(row.kc < 0 for row in rows)):
            raise RootloopError("a schedule's values of kc must have one sign, and none may be zero")
        if not all(row.ti > 0 and row.td >= 0 for row in rows):
            raise RootloopError("each row of a schedule needs a ti above zero, and a td of zero or more")

    def pid_at(self, reading: float) -> Pid:
        return scheduled(Pid(1.0), self, reading)


def scheduled(pid: Pid, schedule: GainSchedule, reading: float) -> Pid:
    """The schedule's settings for this reading, with the filters, weights and anti-windup of this PID."""
    _, kc, ti, td = _row_at(schedule, reading)[1]
    return replace(pid, kc=kc, ti=ti, td=td)


def _row_at(schedule: GainSchedule, reading: float) -> tuple[int, ScheduleRow]:
    """The number of the row below this reading, or else of the first; and the settings at the reading."""
    rows = schedule.rows
    above = bisect_right(rows, reading, key=itemgetter(0))
    below = max(above - 1, 0)
    low, high = rows[below], rows[min(above, len(rows) - 1)]
    share = (reading - low.at) / (high.at - low.at) if high is not low else 0.0
    kc, ti, td = (a + share * (b - a) for a, b in zip(low[1:], high[1:], strict=True))
    return below, ScheduleRow(reading, kc, ti, td)


class ScheduledLaw(PidLaw):
    """A PID under a schedule, which needs no memory of its gains and so never bumps.

    The set point and the measurement each pass through the integral of Kc over the reading, and a PID of gain
    1 acts on those. So about any steady reading it is the schedule's PID there, and across a large step it
    has the mean Kc of the way still to go. Ti and Td follow the measurement.

    `pid` gives the filters, weights and anti-windup. `origin` is the reading from which the signals count.
    """

    def __init__(
        self,
        pid: Pid,
        schedule: GainSchedule,
        actuator: Actuator = UNLIMITED,
        *,
        output: float = 0.0,
        rest: float | None = None,
        origin: float = 0.0,
    ) -> None:
        self._schedule, self._origin = schedule, origin
        areas = ((low.kc + high.kc) / 2 * (high.at - low.at) for low, high in pairwise(schedule.rows))
        self._areas = list(accumulate(areas, initial=0.0))
        weighed = None if rest is None else self._weighed(rest)
        super().__init__(replace(pid, kc=1.0), actuator, output=output, rest=weighed)

    def retune(self, pid: Pid) -> None:
        """Change the filters, weights and anti-windup. The gains stay the schedule's."""
        super().retune(replace(pid, kc=1.0, ti=self.pid.ti, td=self.pid.td))

    def step(self, setpoint: float, measurement: float, elapsed: float, bias: float = 0.0) -> float:
        here = _row_at(self._schedule, self._origin + measurement)[1]
        if (here.ti, here.td) != (self.pid.ti, self.pid.td):
            self._take(replace(self.pid, ti=here.ti, td=here.td))
        return super().step(self._weighed(setpoint), self._weighed(measurement), elapsed, bias)

    def _weighed(self, signal: float) -> float:
        """The integral of Kc, from the first row to this reading."""
        below, here = _row_at(self._schedule, self._origin + signal)
        low = self._schedule.rows[below]
        return self._areas[below] + (low.kc + here.kc) / 2 * (here.at - low.at)


class InverseLaw(PidLaw):
    """A PID that asks for drive, and gives the output which the actuator's curve turns into that.

    Its gains mean what they say where the output is `tuned_at`, in the actuator's own unit. `origin` is the
    output from which the signals count. A `bias` is drive too, in the output's unit at `tuned_at`.
    """

    def __init__(
        self,
        pid: Pid,
        drive: Knots,
        tuned_at: float,
        actuator: Actuator = UNLIMITED,
        *,
        output: float = 0.0,
        rest: float | None = None,
        origin: float = 0.0,
    ) -> None:
        self._drive, self._scale, self._origin = drive, drive.slope(tuned_at), origin
        self._range, self._given = actuator, output
        super().__init__(pid, output=self._asked(output), rest=rest)

    def step(self, setpoint: float, measurement: float, elapsed: float, bias: float = 0.0) -> float:
        low, high = self._range.reach(self._given, elapsed)
        self.actuator = Actuator(self._asked(low), self._asked(high))
        asked = super().step(setpoint, measurement, elapsed, bias)
        # At a limit within a dead band, the output is that limit: off, and not the band's edge.
        if asked <= self.actuator.low and self.excess >= 0 and low > -math.inf:
            self._given = low
        elif asked >= self.actuator.high and high < math.inf:
            self._given = high
        else:
            self._given = min(max(self._drive.place_of(asked * self._scale) - self._origin, low), high)
        return self._given

    def _asked(self, output: float) -> float:
        return output if math.isinf(output) else self._drive(self._origin + output) / self._scale
