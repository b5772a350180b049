"""What lies between a controller's output and the rig: relays that are time-proportioned, and a split range.

The keeper, the simulator and the emulators all run this code, so it does without numpy.
"""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields
from typing import Any, NamedTuple

from rootloop.core.digits import significant
from rootloop.core.errors import RootloopError

USUAL_LEAST = 0.05
"""The share of its window for which a relay stays on, or off, unless it is given a time of its own."""
MOST_UNEQUAL = 100.0
"""A cooler is at most so many times as strong as its heater, or as weak."""
_LARGEST = 1e9
_SLACK = 1e-9
"""Times this share of a window apart are one time."""


class RelayWindow(NamedTuple):
    """A relay goes on at most once in each `cycle`, and then stays on, or off, for at least these times."""

    cycle: float
    min_on: float
    min_off: float


@dataclass(frozen=True, kw_only=True)
class OutputStage:
    """Its fields are the keys of a model's [rig] table, of a text profile and of a run log. None is unset.

    cycle, min_on, min_off: the heater is on/off, with this window and these least times.
    cool_strength: outputs below zero drive a cooler, whose full effect is so many times the heater's.
    deadband: the cooler starts only this far below zero, in the output's unit.
    cool_cycle, cool_min_on, cool_min_off: the cooler is on/off.

    The controller's output counts in the heater's unit on both sides, so the loop's gain is the same on both.
    """

    cycle: float | None = None
    min_on: float | None = None
    min_off: float | None = None
    cool_strength: float | None = None
    deadband: float | None = None
    cool_cycle: float | None = None
    cool_min_on: float | None = None
    cool_min_off: float | None = None

    def __post_init__(self) -> None:
        for key, value in self.keys().items():
            if type(value) not in (int, float) or not 0 <= value <= _LARGEST:
                raise RootloopError(f"{key} must be a number from 0 to {_LARGEST:g}")
        if self.cool_strength is not None and not 1 / MOST_UNEQUAL <= self.cool_strength <= MOST_UNEQUAL:
            raise RootloopError(f"cool_strength must be from {1 / MOST_UNEQUAL:g} to {MOST_UNEQUAL:g}")
        self._window("")
        self._window("cool_")

    @classmethod
    def of(cls, table: Mapping[str, Any]) -> "OutputStage":
        """From those keys of a table that are its own."""
        return cls(**{key: table[key] for key in KEYS if key in table})

    @classmethod
    def parse(cls, text: str) -> "OutputStage":
        """The inverse of `str`: words such as `cycle=2 min_on=0.1`."""
        try:
            table = {key: float(value) for key, value in (word.split("=") for word in text.split())}
        except ValueError:
            table = {"": 0.0}
        if not table.keys() <= set(KEYS):
            raise RootloopError(f"{text[:40]!r} is no output stage, such as cycle=2 min_on=0.1")
        return cls(**table)

    def __str__(self) -> str:
        return " ".join(f"{key}={value:.8g}" for key, value in self.keys().items())

    def keys(self) -> dict[str, float]:
        """Those that are set."""
        return {key: value for key, value in asdict(self).items() if value is not None}

    def __bool__(self) -> bool:
        """False if the controller's output reaches the rig as it is."""
        return self != DIRECT

    def changed(self, keys: Mapping[str, float | None]) -> "OutputStage":
        """A key that is None stays as it is."""
        return self.of(self.keys() | {key: value for key, value in keys.items() if value is not None})

    def scaled(self, time: float, output: float = 1.0) -> "OutputStage":
        """In other units, to which these factors lead."""
        factors = {"cool_strength": 1.0, "deadband": output}
        return self.of(
            {key: significant(value * factors.get(key, time), 12) for key, value in self.keys().items()}
        )

    @property
    def window(self) -> RelayWindow | None:
        return self._window("")

    @property
    def cool_window(self) -> RelayWindow | None:
        return self._window("cool_")

    @property
    def delay(self) -> float:
        """The dead time that it counts as. A change of the output moves the end of the next pulse, which
        comes up to a whole window later."""
        return max(self.cycle or 0.0, self.cool_cycle or 0.0)

    @property
    def cools(self) -> bool:
        return any(value is not None for value in (self.cool_strength, self.deadband, self.cool_cycle))

    # `full` is the heater's full output. A duty is a share of the heater's power, or below zero the cooler's.

    def lowest(self, full: float) -> float:
        """The output at which the cooler is fully on."""
        return self.output(-1.0, full)

    def duty(self, output: float, full: float) -> float:
        """The split. One number stands for both sides, so they are never both on."""
        if output >= 0:
            return min(output / full, 1.0)
        return max(min(output + (self.deadband or 0.0), 0.0) / (self.cool_strength or 1.0) / full, -1.0)

    def output(self, duty: float, full: float) -> float:
        """The inverse of `duty`."""
        return self.effect(duty, full) - ((self.deadband or 0.0) if duty < 0 else 0.0)

    def effect(self, duty: float, full: float) -> float:
        """What the rig gets, in the heater's unit."""
        return duty * full * ((self.cool_strength or 1.0) if duty < 0 else 1.0)

    def _window(self, side: str) -> RelayWindow | None:
        cycle, *least = (getattr(self, side + key) for key in RelayWindow._fields)
        if cycle is None and least == [None, None]:
            return None
        if not cycle:
            raise RootloopError(f"an on/off output needs a {side}cycle above zero")
        on, off = (USUAL_LEAST * cycle if time is None else time for time in least)
        if on + off > cycle * (1 + _SLACK):
            raise RootloopError(
                f"{side}cycle ({cycle:g}) must be at least {side}min_on ({on:g}) and {side}min_off ({off:g}) "
                "together"
            )
        return RelayWindow(cycle, on, off)


KEYS = tuple(field.name for field in fields(OutputStage))
DIRECT = OutputStage()


class Relay:
    """Time-proportioning: on at the start of each window, for the share of it that is asked then.

    What a window leaves out or adds, by the least times or because a step came late, is carried over to the
    next, so the mean is right. A duty of zero ends a pulse, and one that leaves zero starts a window at once.
    """

    def __init__(self, window: RelayWindow) -> None:
        self._window, self.is_on = window, False
        self._owed = self._duty = self._then = 0.0
        self._ends_at = self._free_at = self._off_at = -math.inf

    @property
    def due(self) -> float:
        """The latest time for the next step."""
        if self.is_on:
            return min(max(self._off_at, self._free_at), self._ends_at)
        return max(self._ends_at, self._free_at) if self._duty else math.inf

    def step(self, duty: float, now: float) -> bool:
        """Whether to be on from now."""
        soon = now + _SLACK * self._window.cycle
        self._owed -= (now - self._then) * self.is_on
        self._then = now
        if self.is_on and not duty:
            self._off_at, self._owed = now, 0.0
        elif soon >= self._ends_at or (duty and not self._duty):
            if not self.is_on and soon < self._free_at:
                self._duty, self._ends_at = duty, self._free_at
                return False
            self._begin(duty, now)
        if self.is_on and soon >= self._ends_at:
            self._ends_at = self._free_at  # the pulse has to outlast its window
        if soon >= self._free_at and self.is_on != (wanted := soon < self._off_at):
            self.is_on = wanted
            self._free_at = now + (self._window.min_on if wanted else self._window.min_off)
        return self.is_on

    def stop(self, now: float) -> None:
        """It was switched off, whatever its least time on. It owes nothing, and still rests for its least."""
        self._free_at = now + self._window.min_off if self.is_on else self._free_at
        self.is_on, self._owed, self._duty, self._ends_at = False, 0.0, 0.0, -math.inf

    def _begin(self, duty: float, now: float) -> None:
        cycle, min_on, min_off = self._window
        # A late step keeps to the grid of windows. After a stall, no more than one window is made up for.
        start = self._ends_at if self._duty and now - self._ends_at < cycle else now
        carried = min(max(self._owed, -cycle), cycle) if 0 < duty < 1 else 0.0
        self._duty, self._ends_at, self._owed = duty, start + cycle, carried + duty * cycle
        slack = _SLACK * cycle
        if self._owed < max(min_on - slack, slack):
            self._off_at = now
        else:
            self._off_at = math.inf if self._owed > cycle - min_off + slack else now + self._owed


class Switching:
    """An output stage's relays as they run. A side with no window takes its duty as it is."""

    def __init__(self, stage: OutputStage) -> None:
        self._relays = {
            sign: Relay(window) for sign, window in ((1, stage.window), (-1, stage.cool_window)) if window
        }
        self.level = 0.0
        """The duty of this instant."""

    @property
    def due(self) -> float:
        """The latest time for the next step."""
        return min((relay.due for relay in self._relays.values()), default=math.inf)

    def step(self, duty: float, now: float) -> float:
        """The level from now on. One side waits until the other's relay has had its least time on."""
        sign = -1 if duty < 0 else 1
        own, other = self._relays.get(sign), self._relays.get(-sign)
        waits = bool(other and other.step(0.0, now))
        level = sign * own.step(0.0 if waits else abs(duty), now) if own else duty
        self.level = -sign if waits else level
        return self.level

    def stop(self, now: float) -> None:
        self.level = 0.0
        for relay in self._relays.values():
            relay.stop(now)

    def next_step(self, now: float, end: float) -> float:
        """For a simulation that runs on to `end`. What is due just then waits for that instant's output."""
        return due if (due := self.due) < end - _SLACK * (end - now) - 1e-15 * abs(end) else end
