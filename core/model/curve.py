"""The curve of a rig: one store with a balance, between a quick actuator and a quick sensor."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import TYPE_CHECKING

from rootloop.core.errors import RootloopError
from rootloop.core.knots import Knots
from rootloop.core.results import TIME, readable

# The algebra is imported where it is used: the process that runs a rig needs the curve, and not numpy.
if TYPE_CHECKING:
    from rootloop.core.algebra.transfer import TransferFunction

MAX_KNOTS = 200
LARGEST = 1e30
_CLOSEST = 1e-12
"""Neighbours in a table differ by at least this share of its span, or its slopes would be rounding error."""


@readable(delay=TIME, actuator_lag=TIME, sensor_lag=TIME)
@dataclass(frozen=True, kw_only=True)
class Curve:
    """A rig whose gain and lag change with the working point: capacity(x) dx/dt = drive(u) - loss(x).

    The input u and the reading x are in the rig's own units, and do not count from rest. Tables are read
    smoothly between their knots. Beyond them drive and loss go straight on, and the capacity stays as it is.

    inputs, drive: rising values of the input, and the drive at each, which only rises or only falls. A flat
        piece is a dead band. A knot that is given twice is a corner.
    readings, loss, capacity: rising values of the reading; the loss at each, which rises too, in the drive's
        unit; and the capacity at each, in that unit times the time unit over the reading's.
    delay, actuator_lag, sensor_lag: the drive acts after the first two, and x is read after the third.
    tested: the lowest and highest reading that measurements vouch for; by default the ends of `readings`.
    sensor_range: readings are held within these.

    `input_at`, `gain_at`, `lag_at` and `plant_at` take a steady reading, and give the input that holds it,
    the gain, the main lag and the linear model there. `reading_at` is the inverse of the first. `dead_band`
    is the lowest and highest input of the widest flat piece, or None.

    >>> from rootloop.core import Curve
    >>> heater = Curve(
    ...     inputs=(0, 50, 100), drive=(0, 25, 100), readings=(20, 120), loss=(0, 100), capacity=(60, 60)
    ... )
    >>> print(heater.input_at(45), heater.plant_at(45))
    50.0 1/(60s+1)
    """

    inputs: tuple[float, ...]
    drive: tuple[float, ...]
    readings: tuple[float, ...]
    loss: tuple[float, ...]
    capacity: tuple[float, ...]
    delay: float = 0.0
    actuator_lag: float = 0.0
    sensor_lag: float = 0.0
    tested: tuple[float, float] = (-math.inf, math.inf)
    sensor_range: tuple[float, float] = (-math.inf, math.inf)

    def __post_init__(self) -> None:
        for name in ("inputs", "drive", "readings", "loss", "capacity", "tested", "sensor_range"):
            object.__setattr__(self, name, _numbers(name, getattr(self, name)))
        _check_table("inputs", self.inputs, drive=self.drive)
        _check_table("readings", self.readings, loss=self.loss, capacity=self.capacity)
        if not (_rises(self.drive, flat=True) or _rises(self.drive[::-1], flat=True)):
            raise RootloopError("the drive must rise with the input, or fall with it, and not do both")
        if not _rises(_once(self.readings, self.loss)):
            raise RootloopError("the loss must rise with the reading")
        if not min(self.capacity) >= 1 / LARGEST:
            raise RootloopError("the capacity must be above zero")
        for name in ("delay", "actuator_lag", "sensor_lag"):
            if not (getattr(self, name) == 0 or 1 / LARGEST <= getattr(self, name) <= LARGEST):
                raise RootloopError(f"{name} must be a finite number, zero or positive")
            object.__setattr__(self, name, float(getattr(self, name)))
        for name in ("tested", "sensor_range"):
            if len(ends := getattr(self, name)) != 2 or not ends[0] < ends[1]:
                raise RootloopError(f"{name} must be two readings, the lower one first")
        if not math.isfinite(self.tested[1] - self.tested[0]):
            object.__setattr__(self, "tested", (self.readings[0], self.readings[-1]))

    @cached_property
    def drive_of(self) -> Knots:
        return Knots(self.inputs, self.drive)

    @cached_property
    def loss_of(self) -> Knots:
        return Knots(self.readings, self.loss)

    @cached_property
    def _capacities(self) -> Knots:
        return Knots(self.readings, self.capacity)

    def capacity_of(self, reading: float) -> float:
        return self._capacities(min(max(reading, self.readings[0]), self.readings[-1]))

    @property
    def dead_band(self) -> tuple[float, float] | None:
        """The ends of the widest stretch of inputs over which the drive does not change."""
        ends: dict[float, list[float]] = {level: [] for level in self.drive}
        for place, level in zip(self.inputs, self.drive, strict=True):
            ends[level].append(place)
        widest = max(ends.values(), key=lambda places: places[-1] - places[0])
        return (widest[0], widest[-1]) if widest[-1] > widest[0] else None

    def input_at(self, reading: float) -> float:
        """The input that holds this reading. If none does, because the drive ends flat, the nearest."""
        return self.drive_of.place_of(self.loss_of(reading))

    def reading_at(self, held_input: float) -> float:
        """Where the rig settles under this input, whatever the sensor's range."""
        return self.loss_of.place_of(self.drive_of(held_input))

    def gain_at(self, reading: float) -> float:
        """In the reading's unit over the input's."""
        return self.drive_of.slope(self.input_at(reading)) / self.loss_of.slope(reading)

    def lag_at(self, reading: float) -> float:
        """The store's time constant."""
        return self.capacity_of(reading) / self.loss_of.slope(reading)

    def plant_at(self, reading: float) -> TransferFunction:
        """The linear model for small moves about this steady reading."""
        from rootloop.core.algebra.transfer import TransferFunction

        lags = [lag for lag in (self.lag_at(reading), self.actuator_lag, self.sensor_lag) if lag]
        poles = tuple(complex(-1 / lag) for lag in lags)
        return TransferFunction(self.gain_at(reading) / math.prod(lags), (), poles, self.delay)


def _numbers(name: str, given: object) -> tuple[float, ...]:
    try:
        if not isinstance(given, str | bytes):
            return tuple(map(float, given))  # type: ignore[call-overload]
    except (TypeError, ValueError, OverflowError):
        pass
    raise RootloopError(f"{name} must be a list of numbers")


def _check_table(name: str, places: tuple[float, ...], **columns: tuple[float, ...]) -> None:
    if not 2 <= len(places) <= MAX_KNOTS:
        raise RootloopError(f"{name} must have from 2 to {MAX_KNOTS} values")
    for column, values in {name: places, **columns}.items():
        if len(values) != len(places):
            raise RootloopError(f"there are {len(places)} {name}, but {len(values)} values of {column}")
        if not all(abs(value) <= LARGEST for value in values):
            raise RootloopError(f"{column} must hold finite numbers, up to {LARGEST:g}")
    if not _rises(places, flat=True):
        raise RootloopError(f"{name} must rise")
    for column, values in columns.items():
        if len(set(zip(places, values, strict=True))) > len(set(places)):
            raise RootloopError(f"{column} must not jump: a knot that is given twice needs one value")


def _once(places: tuple[float, ...], values: tuple[float, ...]) -> list[float]:
    """The values, with that at a corner given once."""
    return list(dict(zip(places, values, strict=True)).values())


def _rises(values: tuple[float, ...] | list[float], *, flat: bool = False) -> bool:
    span = values[-1] - values[0]
    steps = (b - a for a, b in pairwise(values))
    return span >= 1 / LARGEST and all(step >= _CLOSEST * span or (flat and not step) for step in steps)
