"""A plant as the planner needs it: linear in its drive, which always raises the reading."""

import math
from typing import NamedTuple, Protocol

import numpy as np

from rootloop.core.algebra.exponential import expm1
from rootloop.core.algebra.realisation import realise
from rootloop.core.algebra.transfer import TransferFunction
from rootloop.core.arrays import Floats
from rootloop.core.control.law import Actuator
from rootloop.core.errors import RootloopError
from rootloop.core.model.curve import Curve

MAX_ORDER = 12
_NEAR = 0.2
"""A linear model is trusted for this share of the actuator's range, to either side of its operating point."""


class CannotPlan(RootloopError):
    """The message says why. The PID can still run alone."""


class Rates(NamedTuple):
    """dx/dt = a x + b drive + constant, for each of some stretches of time."""

    a: Floats
    b: Floats
    constant: Floats


class PlantDynamics(Protocol):
    """The reading is `reads` · (states, drive) + `origin`, after the `delay`.

    Without its shorter lags, which add up to `lags`, it is one store: capacity · dy/dt = drive - loss.
    The model is `trusted` between two readings.
    """

    delay: float
    lags: float
    reads: Floats
    origin: float
    trusted: tuple[float, float]

    def drive(self, value: float) -> float: ...

    def input(self, drive: float) -> float: ...

    def store(self, reading: float) -> tuple[float, float, float]:
        """The loss, its slope and the capacity."""

    def gain(self, reading: float, frequency: float) -> float:
        """From the drive to the reading."""

    def states(self, reading: float, slope: float) -> tuple[Floats, float]:
        """Those of a rig that has had one drive for some time, and that drive."""

    def rates(self, states: Floats) -> Rates:
        """Linear about each row of states."""


class LinearDynamics:
    """A transfer function, which is steady at this reading under this input."""

    def __init__(self, function: TransferFunction, reading: float, held: float, actuator: Actuator) -> None:
        function = function.cancelled()
        _check(function)
        lags = sorted((-1 / pole.real for pole in function.poles if pole), reverse=True)
        gain = (function * TransferFunction(1.0, (0j,) * function.integrators)).cancelled().dc_gain
        self._sign, self._held = math.copysign(1.0, gain), held
        self._function = function * self._sign
        self._a, self._b, c, d = realise(self._function)
        self.delay, self.reads, self.origin = function.delay, np.append(c, d), reading
        self._leak = 0.0 if function.integrators else 1 / abs(gain)
        self._capacity = min(
            (lags[0] if self._leak and lags else 1.0) / abs(gain), self._least_capacity(lags)
        )
        self.lags = sum(sorted(1 / abs(pole) for pole in function.poles if pole)[: len(function.poles) - 1])
        self.lags += sum(1 / abs(zero) for zero in function.zeros if zero.real > 0)  # these act as dead time
        self.trusted = trusted_range(reading, gain if self._leak else math.inf, actuator)

    def _least_capacity(self, lags: list[float]) -> float:
        """By the steepest part of the step response, which a lead or a resonance makes steeper."""
        if self.reads[-1] or not lags:
            return 0.0 if self.reads[-1] else math.inf
        times = np.geomspace(1e-2 / np.abs(self._function.poles).max(), 3 * lags[0], 200)
        slopes = (self._b + expm1(self._a * times[:, None, None]) @ self._b) @ self.reads[:-1]
        return 1 / float(np.abs(slopes).max())

    def drive(self, value: float) -> float:
        return self._sign * (value - self._held)

    def input(self, drive: float) -> float:
        return self._held + self._sign * drive

    def store(self, reading: float) -> tuple[float, float, float]:
        return self._leak * (reading - self.origin), self._leak, self._capacity

    def gain(self, reading: float, frequency: float) -> float:
        return float(abs(self._function(1j * frequency)))

    def states(self, reading: float, slope: float) -> tuple[Floats, float]:
        moving = np.zeros(len(self._b))
        if slope and len(moving):
            # Only the slowest mode is left of whatever set it moving.
            poles, modes = np.linalg.eig(self._a)
            mode = modes[:, np.argmin(np.abs(poles))]
            moving = (slope * mode / (self.reads[:-1] @ mode)).real
        system = np.vstack([np.column_stack([self._a, self._b]), self.reads])
        found = np.linalg.solve(system, np.append(moving, reading - self.origin))
        return found[:-1], float(found[-1])

    def rates(self, states: Floats) -> Rates:
        return Rates(np.tile(self._a, (len(states), 1, 1)), np.tile(self._b, (len(states), 1)), 0 * states)


def _check(function: TransferFunction) -> None:
    if function.is_zero or 0 in function.zeros:
        raise CannotPlan("the input has no lasting effect on the reading")
    if function.relative_degree < 0:
        raise CannotPlan("the plant has more zeros than poles")
    if function.integrators > 1 or any(pole and pole.real >= 0 for pole in function.poles):
        raise CannotPlan("the plant is unstable, so it would not keep to a planned input")
    if len(function.poles) > MAX_ORDER:
        raise CannotPlan(f"the plant has more than the limit of {MAX_ORDER} poles")


class CurvedDynamics:
    """Its states are the actuator's drive, the store and the sensor, less those that have no lag."""

    def __init__(self, curve: Curve) -> None:
        self._curve, self._store = curve, int(curve.actuator_lag > 0)
        self.delay, self.lags, self.origin = curve.delay, curve.actuator_lag + curve.sensor_lag, 0.0
        self.trusted = curve.tested
        self.reads = np.array([0.0] * (self._store + (curve.sensor_lag > 0)) + [1.0, 0.0])

    def drive(self, value: float) -> float:
        curve = self._curve
        return curve.drive_of(value) if math.isfinite(value) else value * (curve.drive[-1] - curve.drive[0])

    def input(self, drive: float) -> float:
        return self._curve.drive_of.place_of(drive)

    def store(self, reading: float) -> tuple[float, float, float]:
        return *self._curve.loss_of.tangent(reading), self._curve.capacity_of(reading)

    def gain(self, reading: float, frequency: float) -> float:
        (_, leak, capacity), s = self.store(reading), 1j * frequency
        return 1 / abs(
            (capacity * s + leak) * (self._curve.actuator_lag * s + 1) * (self._curve.sensor_lag * s + 1)
        )

    def states(self, reading: float, slope: float) -> tuple[Floats, float]:
        store = reading + self._curve.sensor_lag * slope
        loss, _, capacity = self.store(store)
        drive = loss + capacity * slope
        return np.array([drive] * self._store + [store] + [reading] * (self._curve.sensor_lag > 0)), drive

    def rates(self, states: Floats) -> Rates:
        curve, own, (count, size) = self._curve, self._store, states.shape
        a, b, constant = np.zeros((count, size, size)), np.zeros((count, size)), np.zeros((count, size))
        stores = states[:, own]
        loss, leak, capacity = np.array([self.store(store) for store in stores.tolist()]).T
        a[:, own, own], constant[:, own] = -leak / capacity, (leak * stores - loss) / capacity
        if own:
            a[:, 0, 0], b[:, 0], a[:, 1, 0] = -1 / curve.actuator_lag, 1 / curve.actuator_lag, 1 / capacity
        else:
            b[:, 0] = 1 / capacity
        if curve.sensor_lag:
            a[:, -1, -2], a[:, -1, -1] = 1 / curve.sensor_lag, -1 / curve.sensor_lag
        return Rates(a, b, constant)


def trusted_range(reading: float, gain: float, actuator: Actuator) -> tuple[float, float]:
    """Of a linear model with its operating point at this reading."""
    reach = _NEAR * abs(gain) * (actuator.high - actuator.low)
    return reading - reach, reading + reach


def lasting_share(trusted: tuple[float, float], start: float, reading: float) -> float:
    """Of the drive that the model lacks to explain a rig at `start`, the share that it lacks at `reading`.

    Where the model is trusted, that drive is a load, and lasts. Elsewhere it is the model's error, as when a
    linear model of a hot kiln is asked about a cold one, and fades on the way to the readings that it knows.
    """
    low, high = trusted
    if low <= start <= high:
        return 1.0
    middle = (low + high) / 2
    return min(max((reading - middle) / (start - middle), 0.0), 1.0)
