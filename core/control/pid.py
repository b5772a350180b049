"""The PID controller: its settings, and the linear functions that they stand for."""

from __future__ import annotations

import math
from dataclasses import KW_ONLY, dataclass, replace
from typing import TYPE_CHECKING

from rootloop.core.digits import significant
from rootloop.core.errors import RootloopError

# The algebra is imported where it is used: the process that runs a rig needs the settings, and not numpy.
if TYPE_CHECKING:
    from rootloop.core.algebra.transfer import TransferFunction

OPTIONS = ("b", "c", "tf", "tt", "clamp", "cure")
"""The settings that are given by name, and that a transfer function alone cannot hold."""


@dataclass(frozen=True)
class Pid:
    """u = Kc ((b·r - y) + (r - y)/(Ti s) + Td s (c·r - y)/(Td s/N + 1)), with y lagged by 1/(tf·s + 1).

    kc: the gain, in the input's unit per the output's. Negative for a reverse-acting loop.
    ti, td: integral and derivative time, in the model's time unit. An infinite or zero `ti` means none.
    n: the derivative is lagged by Td/N. Infinite or zero leaves it ideal.
    b, c: the set point's weight in the proportional and in the derivative term.
    tf: the time constant of the filter on the measurement.
    tt: at a limit, the integral is wound back with this time constant: by default Ti, or √(Ti·Td) with a
        derivative. Infinite lets it wind up.
    clamp: instead of being wound back, the integral stops where it would carry the output past a limit.
    cure: Baker's cure for overshoot. The rate of integration is scaled by max(0, 1 - |Kc·error|/cure), so
        this is in the input's unit: 1 is his own, and 0 is off.

    `transfer_function()` is the feedback path, and `setpoint_function()` the set point's.
    `from_transfer_function` goes the other way.

    >>> from rootloop.core import Pid
    >>> print(Pid(2, 30, 5, 10, b=0.5, c=0))
    pid(2, 30, 5, 10, b=0.5, c=0)
    """

    kc: float
    ti: float = math.inf
    td: float = 0.0
    n: float = math.inf
    _: KW_ONLY
    b: float = 1.0
    c: float = 1.0
    tf: float = 0.0
    tt: float | None = None
    clamp: bool = False
    cure: float = 0.0

    def __post_init__(self) -> None:
        if not math.isfinite(self.kc):
            raise RootloopError("Kc must be a finite number")
        for name, value in (("Ti", self.ti), ("Td", self.td), ("N", self.n)):
            if not value >= 0:
                raise RootloopError(
                    f"{name} must be zero or positive; a reverse-acting loop takes a negative Kc"
                )
        if math.isinf(self.td):
            raise RootloopError("Td must be a finite number")
        for name in ("b", "c", "tf", "cure"):
            if not 0 <= getattr(self, name) < math.inf:
                raise RootloopError(f"{name} must be a finite number, zero or positive")
        if self.tt is not None and not self.tt > 0:
            raise RootloopError("the tracking time tt must be above zero; inf lets the integral wind up")
        if self.clamp not in (0, 1):
            raise RootloopError("clamp must be 0 or 1")
        self.__dict__.update(ti=self.ti or math.inf, n=self.n or math.inf, clamp=bool(self.clamp))

    @property
    def derivative_lag(self) -> float:
        """Td/N; zero for an ideal derivative."""
        return self.td / self.n

    @property
    def tracking_time(self) -> float:
        """`tt` with its default filled in; infinite where there is no integral to wind back."""
        if math.isinf(self.ti):
            return math.inf
        return self.tt or (math.sqrt(self.ti * self.td) if self.td else self.ti)

    @property
    def options(self) -> dict[str, float]:
        """Those of OPTIONS that differ from their defaults."""
        values = {name: getattr(self, name) for name in OPTIONS}
        return {name: float(value) for name, value in values.items() if value != getattr(Pid, name)}

    def transfer_function(self) -> TransferFunction:
        """From the measurement to minus the output, which decides stability. It remembers these settings."""
        from rootloop.core.algebra.transfer import TransferFunction, spelled

        function = self._weighted(1.0, 1.0)
        if self.tf:
            function *= TransferFunction(1 / self.tf, poles=(-1 / self.tf,))
        return spelled(function, str(self), self if self.options else None)

    def setpoint_function(self) -> TransferFunction:
        """From the set point to the output."""
        return self._weighted(self.b, self.c)

    def scaled(self, factor: float) -> TransferFunction:
        """The controller with Kc multiplied by this factor."""
        return replace(self, kc=self.kc * factor).transfer_function()

    def __mul__(self, other: TransferFunction | Pid | float) -> TransferFunction:
        """Its feedback path in series with a function; a number turns Kc."""
        return self.transfer_function() * (other.transfer_function() if isinstance(other, Pid) else other)

    __rmul__ = __mul__

    def _weighted(self, b: float, c: float) -> TransferFunction:
        from rootloop.core.algebra.transfer import TransferFunction, add

        terms = [TransferFunction(b), TransferFunction(1 / self.ti, poles=(0j,))]
        if self.derivative_lag:
            terms.append(TransferFunction(c * self.n, (0j,), (-self.n / self.td,)))
        else:
            terms.append(TransferFunction(c * self.td, (0j,)))
        return self.kc * add(terms)

    @classmethod
    def from_transfer_function(cls, function: TransferFunction) -> Pid | None:
        """The settings that give this controller, or None if it is no P, PI, PD or PID."""
        if isinstance(function.settings, Pid):
            return function.settings
        if function.settings:  # given in z: as a PID it would forget its period
            return None
        integrators = function.poles.count(0)
        lags = [-1 / pole for pole in function.poles if pole]
        if function.delay or integrators > 1 or len(lags) > 1 or len(function.zeros) > integrators + 1:
            return None
        lag = lags[0].real if lags else 0.0
        top = [*(function.numerator[::-1] * (lag or 1.0)).tolist(), 0.0, 0.0]
        ki = top.pop(0) if integrators else 0.0
        kp = top[0] - ki * lag
        kd = top[1] - kp * lag
        if function.is_zero:
            return cls(0.0)
        if kp == 0 or lag < 0 or ki / kp < 0 or kd / kp < 0 or (lag and kd == 0) or (integrators and not ki):
            return None
        settings = (kp, kp / ki if ki else math.inf, kd / kp, kd / kp / lag if lag else math.inf)
        return cls(*(significant(value, 12) for value in settings))

    def __format__(self, digits: str) -> str:
        """`f"{pid:.4}"` is the expression to 4 digits."""
        from rootloop.core.notation import format_number

        count = int(digits.strip(".g") or 14)
        values = [self.kc, self.ti, self.td] + ([self.n] if self.derivative_lag else [])
        words = [format_number(value, count) for value in values]
        words += [f"{name}={format_number(value, count)}" for name, value in self.options.items()]
        return f"pid({', '.join(words)})"

    def __str__(self) -> str:
        return format(self)


def setpoint_function(controller: TransferFunction) -> TransferFunction:
    """What the set point passes through: the controller itself, unless it is a PID that treats it apart."""
    pid = controller.settings
    if isinstance(pid, Pid) and (pid.b != 1 or pid.tf or (pid.c != 1 and pid.td)):
        return pid.setpoint_function()
    return controller


def setpoint_extra(controller: TransferFunction) -> TransferFunction:
    """What the set point adds to the output of a controller that acts on the error. It never integrates."""
    from rootloop.core.algebra.transfer import ZERO, add

    weighted = setpoint_function(controller)
    return ZERO if weighted is controller else add([weighted, -controller]).cancelled()
