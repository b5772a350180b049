"""Other people's PIDs: what each does that ours does not, as data, and the one law that runs them all."""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Protocol

from rootloop.core.control.law import Actuator, PidLaw
from rootloop.core.control.pid import Pid
from rootloop.core.errors import RootloopError

ANTI_WINDUPS = ("none", "range", "pause", "late pause", "model")
MOST_LATE_PERIODS = 100_000

# RepRapFirmware makes its gains from a heater's model: Td = 0.7 D, Ti = 1.14 τ^¼ D^¾, and on the way to a new
# target Ti = √(τ D). It has arrived once the error is within half of its band.
MODEL_TD, MODEL_TI, _ARRIVED = 0.7, 1.14, 0.5


@dataclass(frozen=True, kw_only=True)
class Firmware:
    """How a parallel PID that sums the error by rectangles acts at its limits, and when its output acts.

    anti_windup: with "range" the integral is kept within the output's range. With "pause" it also stops while
        the output is at a limit, and with "late pause" for one sample after that or a change of set point.
        With "model" it is preset from the heater's model during full power, and is slower beyond `band`.
    band: a size of the error. Beyond it the output is full or nothing if `switches`, and the integral starts
        again from zero if `clears`.
    delay: between a measurement and the output that answers it.
    least_change, refresh: a change of under this share of the range waits until `refresh` after the last.
    own_window: it switches an on/off heater itself, by its latest output, so the window adds no dead time.
    """

    anti_windup: str = "range"
    band: float = math.inf
    switches: bool = False
    clears: bool = False
    delay: float = 0.0
    least_change: float = 0.0
    refresh: float = 0.0
    own_window: bool = False

    def __post_init__(self) -> None:
        if self.anti_windup not in ANTI_WINDUPS:
            raise RootloopError(f"anti_windup must be one of {', '.join(map(repr, ANTI_WINDUPS))}")
        if not (self.band > 0 and 0 <= self.least_change <= 1):
            raise RootloopError("band must be above zero, and least_change from 0 to 1")
        if not (0 <= self.delay < 1e15 and 0 <= self.refresh < 1e15):
            raise RootloopError("delay and refresh must be from 0 to 1e15")

    @property
    def switches_beyond(self) -> float:
        return self.band if self.switches else math.inf

    def mean_delay(self, period: float) -> float:
        """For small signals, all of whose changes are held back; beyond that of the hold itself."""
        return self.delay + max(self.refresh - period, 0.0) / 2

    def with_times_by(self, factor: float) -> "Firmware":
        return replace(self, delay=self.delay * factor, refresh=self.refresh * factor)


class Fixes(Protocol):
    """The settings of a `Pid` that a controller fixes. None leaves one free."""

    @property
    def n(self) -> float | None: ...
    @property
    def derivative_lag(self) -> float | None: ...
    @property
    def tf(self) -> float | None: ...
    @property
    def b(self) -> float | None: ...
    @property
    def c(self) -> float | None: ...
    @property
    def tt(self) -> float | None: ...
    @property
    def clamp(self) -> bool: ...


def with_fixed(pid: Pid, fixed: Fixes, factor: float = 1.0) -> Pid:
    """These gains with all that is fixed. `factor` turns the PID's times into the controller's."""
    n = pid.n if fixed.n is None else fixed.n
    if fixed.derivative_lag is not None:
        n = pid.td * factor / fixed.derivative_lag if fixed.derivative_lag else math.inf
    return replace(
        pid,
        n=n if pid.td else math.inf,
        b=pid.b if fixed.b is None else fixed.b,
        c=pid.c if fixed.c is None or not pid.td else fixed.c,
        tf=pid.tf if fixed.tf is None else fixed.tf / factor,
        tt=pid.tt if fixed.tt is None else fixed.tt / factor,
        clamp=fixed.clamp or pid.clamp,
    )


class FirmwareLaw(PidLaw):
    """The PID's terms under a `Firmware`'s rules, at a fixed period. Signals count from rest.

    `zero` is the output that the firmware calls zero, counted from the actuator's low end. `holding` gives
    the output that holds a measurement, as a firmware with a model reckons it.
    """

    def __init__(
        self,
        pid: Pid,
        actuator: Actuator,
        *,
        firmware: Firmware,
        zero: float = 0.0,
        holding: Callable[[float], float] = lambda _: 0.0,
    ) -> None:
        super().__init__(pid, actuator, rest=0.0)
        self._firmware, self._zero, self._holding = firmware, actuator.low + zero, holding
        self._is_limited = math.isfinite(actuator.high - actuator.low)
        self._asked = self._sent = self._waited = 0.0
        self._has_arrived, self._on_the_way = True, deque[float]()

    def step(self, setpoint: float, measurement: float, elapsed: float, bias: float = 0.0) -> float:
        firmware, pid, (low, high, _) = self._firmware, self.pid, self.actuator
        error, is_new = setpoint - measurement, setpoint != self._setpoint
        self._advance(setpoint, measurement, elapsed)
        growth = pid.kc * error * elapsed / pid.ti
        # Kc includes the half of the latest rectangle by which their sum is ahead of the trapezoids'.
        direct = self._direct_terms() - growth / 2 + bias
        is_far = self._is_limited and abs(error) > firmware.band
        if is_far and firmware.clears:
            self.integral, self._slope = self._zero, 0.0
        if is_far and firmware.switches:
            demand = high if pid.kc * error > 0 else low
        elif firmware.anti_windup == "model":
            self._has_arrived = (self._has_arrived and not is_new) or abs(error) <= _ARRIVED * firmware.band
            demand = self._by_model(direct, growth, is_far, self._holding(measurement))
        else:
            demand = direct + self._integrated(direct, growth, is_new)
        self._asked = min(max(demand, low), high)
        self.cuts, self.excess = self.cuts + (self._asked in (low, high)), self._asked - demand
        lowest, highest = self.actuator.reach(self.output, elapsed)
        self.output = min(max(self._delayed(self._held_back(elapsed), elapsed), lowest), highest)
        return self.output

    def _integrated(self, direct: float, growth: float, is_new: bool) -> float:
        """The integral that acts now, which a pause does not keep."""
        rule, (low, high, _) = self._firmware.anti_windup, self.actuator
        if rule == "late pause" and (is_new or not low < self._asked < high):
            return self.integral
        integral = self.integral + growth if rule == "none" else min(max(self.integral + growth, low), high)
        if rule != "pause" or low <= direct + integral <= high:
            self.integral = integral
        return integral

    def _by_model(self, direct: float, growth: float, is_far: bool, expected: float) -> float:
        pid, (low, high, _) = self.pid, self.actuator
        if not low <= direct + expected <= high:
            if direct + expected > high and growth > 0 > self._slope and not self._has_arrived:
                self.integral = expected
            return direct + expected
        if is_far and not self._has_arrived and pid.td:
            growth *= MODEL_TI**2 * pid.td / MODEL_TD / pid.ti
        return direct + self._integrated(direct, growth, False)

    def _held_back(self, elapsed: float) -> float:
        firmware, (low, high, _) = self._firmware, self.actuator
        self._waited += elapsed
        is_due = self._waited >= firmware.refresh * (1 - 1e-9) and self._sent != low
        least = firmware.least_change and firmware.least_change * (high - low)
        if is_due or abs(self._asked - self._sent) >= least:
            self._sent, self._waited = self._asked, 0.0
        return self._sent

    def _delayed(self, output: float, period: float) -> float:
        """A delay that ends within a period gives the mean of the two outputs that share it."""
        whole, share = divmod(self._firmware.delay / period * (1 + 1e-12), 1)
        if not self._on_the_way:
            if whole > MOST_LATE_PERIODS:
                raise RootloopError("the firmware's delay spans too many sample periods")
            self._on_the_way.extend([0.0] * (int(whole) + 1))
        self._on_the_way.append(output)
        older = self._on_the_way.popleft()
        return self._on_the_way[0] + share * (older - self._on_the_way[0])
