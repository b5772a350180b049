"""Choosing the moves of an autotune test: find the response, go to the working point, and swing about it.

Readings are shares of the way, and times are in samples. More `level` leads towards the working point.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Generator, Iterator, Sequence

from rootloop.devices.drivers.gains import FULL
from rootloop.devices.experiments.autotune.history import PASSING, History
from rootloop.devices.experiments.autotune.rough_model import RoughModel, fit_rough_model

Moves = Iterator[None]
"""Is resumed after each sample."""

BAND = 0.1
"""The most that the reading should swing each way."""
SWING, _WIDEST_SWING = 0.25, 0.6
"""Of the holding output: few actuators curve much within the one, and noise may call for the other."""
_SWING_NOISES, _ANSWER_NOISES, _HYSTERESIS_NOISES = 8.0, 5.0, 2.0
_LEAST_ANSWER, _SURE_ANSWER = 0.02, 0.15
_PULSE_SHARE, _PULSE_SPACING = 1 / 8, 1.4
"""A pulse adds this share to what has gone in so far, which a rig with a long dead time can bear."""
_FIRST_PULSE_SAMPLES, _FIRST_PULSE_SECONDS = 30, 10.0
_PATIENT_SAMPLES, _PATIENT_SECONDS = 600, 900.0
_INVERSE, _WRONG = 0.35, 0.7
"""An inverse response to a first step stays within the one; by the other, the output leads the wrong way."""
_SHOWN, _HORIZON, _AGES = 1.5, 2.7, 20
"""In dead times: for a move to show what it does, to go the rest of the way in, and to be sure of a stall."""
_QUICKENING, _GROWTH = 0.9, 0.7
"""One fit may shorten the dead time to the one share, and add the other to the highest output tried."""
SET_POINT_STEP = 0.1
"""The last digit of most controllers' set points."""
_LEVELLED = 0.1
"""A reading that would add less than this share in as long again has stopped."""


class WrongWay(Exception):
    """More level takes the reading away from the working point."""


class Steering(ABC):
    """A relay about an aim. `level` is what is to be applied until the next sample.

    aims: where to swing, in order. It makes one swing at each, and stays at the last.
    ceiling: the reading's limit.
    levels: the lowest and the highest.
    crossings: the history's samples at which the reading has crossed the present `aim`.
    """

    def __init__(
        self, history: History, aims: Sequence[float], ceiling: float, levels: tuple[float, float]
    ) -> None:
        self._history, self._aims, self._ceiling = history, list(aims), ceiling
        self._bottom, self._top = levels
        self.level, self.doing, self.crossings = 0.0, "waiting for the response", list[int]()
        self._levels = [0.0] * (len(history.times) - history.first - 1)
        self._noise = self._delay = 0.0
        self._began = self._moved = 0

    @property
    def aim(self) -> float:
        return self._aims[0]

    @property
    def has_arrived(self) -> bool:
        return len(self._aims) == 1 and bool(self.crossings)

    def moves(self) -> Moves:
        """They never end, except by `WrongWay`."""
        yield from self._begin()
        side, due = 1, self._began + _SHOWN * self._delay
        while True:
            share, speed = self._look(self._delay / 2)
            if side * (share - self.aim) > _HYSTERESIS_NOISES * self._noise:
                side, due = -side, 0
                self.crossings.append(self._history.first + self._now)
            if len(self.crossings) > 2 and len(self._aims) > 1:
                self._aims, self.crossings = self._aims[1:], []
                side = 1 if self.aim > share else -1
            if self._now >= due:
                self._lower_aims_if_stalled()
                self._steer(side, share, speed)
                due = self._now + self._delay / 2
            elif self._would_pass(share, speed):
                self._brake()
            where = f"{self._history.reading_at(self.aim):.4g}"
            self.doing = f"swinging about {where}" if self.crossings else f"going to {where}"
            yield from self._sample()

    @abstractmethod
    def _begin(self) -> Moves:
        """Until the reading has answered, and so shown a first dead time."""

    @abstractmethod
    def _steer(self, side: int, share: float, speed: float) -> None:
        """Twice in each dead time, and at each crossing. The reading is to go up (1) or down (-1)."""

    @abstractmethod
    def _brake(self) -> None:
        """In between, when the reading is heading well past the aim."""

    def _seek(self, step: float, highest: float) -> Generator[None, None, bool]:
        """Whether this step moves the reading. If not, it lies in a dead band, or is far too weak.

        A dead band and a dead time look alike, so only brief pulses go higher until one of them is answered.
        """
        self._move(step)
        self._began, period = self._now, self._history.period
        foot, pulse, pulse_ends = self._look(8)[0], step, -math.inf
        due, answered, strayed = max(_FIRST_PULSE_SAMPLES, _FIRST_PULSE_SECONDS / period), 0, 0
        while True:
            yield from self._sample()
            age = self._now - self._began
            if not answered:
                self._noise = self._history.noise / abs(self._history.rise)
            clear = max(_ANSWER_NOISES * self._noise, _LEAST_ANSWER)
            share, speed = self._look(max(age / 6, 6))
            strayed = strayed or (age if share < -clear else 0)
            if share < -clear and self._is_falling_away(share, speed, age, strayed):
                self._delay = age
                self._move(min(2 * step, highest))
                return True
            if answered or (share - foot > clear and speed > 0):
                self._move(step)
                self._delay = answered = answered or age
                lately, rushing = self._look(age - answered + 4)
                if self._would_pass(lately, rushing - 2 * self._noise / (age - answered + 1) ** 1.5):
                    self._brake()
                    return True
                is_judged = age >= _SHOWN * answered
                if share - foot > _SURE_ANSWER + clear or (is_judged and speed * answered > clear / 2):
                    return True
                if is_judged and _SHOWN * pulse_ends > answered:
                    return False
                if is_judged:
                    answered, foot = 0, share
                continue
            if step < highest and not strayed:
                if age > max(_PATIENT_SAMPLES, _PATIENT_SECONDS / period):
                    return False
                if age >= due:
                    pulse, due = min(2 * pulse, highest), _PULSE_SPACING * age
                    pulse_ends = age + math.floor(_PULSE_SHARE * age * step / (pulse - step))
            self._move(pulse if age < pulse_ends else step)

    def _is_falling_away(self, share: float, speed: float, age: int, strayed: int) -> bool:
        """Whether a reading that has gone the wrong way does so by itself, and needs more to turn it."""
        history, is_for_good = self._history, share < -_WRONG or (age > _AGES * strayed and speed <= 0)
        if not history.is_leaving and is_for_good:
            raise WrongWay
        by_itself = history.drift / history.rise * history.period * age
        return history.is_leaving and (is_for_good or 2 * by_itself < share < -_INVERSE)

    def _lower_aims_if_stalled(self) -> None:
        """A rig that cannot get to its aim is tested as near to it as it can swing."""
        held = self._now - self._moved
        if self.level == self._top and held > _AGES * self._delay:
            share, speed = self._look(held / 4)
            if share > _LEAST_ANSWER and speed * held < min(_LEVELLED * share, (self.aim - share) / 2):
                self._aims = [min(aim, (1 - SWING / 2) * share) for aim in self._aims]
                self.crossings = []

    def _would_pass(self, share: float, speed: float) -> bool:
        """Whether a dead time more at this speed takes the reading well past the aim."""
        return speed > 0 and share + speed * self._delay > self.aim + self._band

    @property
    def _band(self) -> float:
        return min(BAND, (self._ceiling - self.aim) / 3)

    @property
    def _now(self) -> int:
        return len(self._levels)

    def _look(self, samples: float) -> tuple[float, float]:
        """The reading and its speed, from a line through so many of the latest."""
        history = self._history
        reading, slope = history.trend(max(round(samples), 4))
        return history.share(reading), slope * history.period / history.rise

    def _move(self, level: float) -> None:
        level = min(max(level, self._bottom), self._top)
        if level != self.level:
            self.level, self._moved = level, self._now

    def _sample(self) -> Moves:
        yield
        self._levels.append(self.level)


class OutputSteering(Steering):
    """Its level is the output, in percent of full. A rough model of the rig says which holds the aim."""

    def __init__(
        self, history: History, aims: Sequence[float], ceiling: float, step: float, bottom: float
    ) -> None:
        super().__init__(history, aims, ceiling, (bottom, FULL))
        self._step, self._tried, self._agreed = step, 0.0, 0
        self._shares = list[float]()
        self._plant: RoughModel | None = None

    def _begin(self) -> Moves:
        step = self._step
        while not (yield from self._seek(step, FULL)):
            step = min(max(2 * step, max(self._levels) / 4), FULL)
        self._tried, self._agreed = max(self.level, step), self._now

    def _brake(self) -> None:
        if self._plant is None:
            self._move(0.0)

    def _steer(self, side: int, share: float, speed: float) -> None:
        history = self._history
        self._shares += map(history.share, history.readings[history.first + len(self._shares) :])
        plant = fit_rough_model(self._shares, self._levels, self._delay, self._now - self._began, self._plant)
        if plant.push <= 0:
            if self._now - self._agreed > _AGES * self._delay:
                raise WrongWay
            self._move(self.level if side > 0 else min(self.level, 0.0))
            return
        self._plant, self._agreed = plant, self._now
        self._delay = max(plant.delay + 1, _QUICKENING * self._delay, 3)
        ahead, holding = plant.ahead(share, self._levels), plant.holding(self.aim)
        swing, gap = self._swing(plant, holding), side * (self.aim - ahead)
        haste = math.exp(-plant.decay * _HORIZON * self._delay) / plant.effect(_HORIZON * self._delay)
        level = holding + side * (swing + haste * (max(gap, 0.0) + min(gap + 2 * self._band, 0.0)))
        level = min(level, self._highest(ahead), FULL)
        if speed > 0 and not self.crossings and self.level >= 0:
            # Whatever the model says, the reading is not hurried more than gets it there by the horizon.
            level = min(level, self.level * max((self.aim - share) / (speed * _HORIZON * self._delay), 1.0))
        if abs(level - self.level) > SWING * swing or level == FULL:
            self._move(level)

    def _swing(self, plant: RoughModel, holding: float) -> float:
        """How far the output goes each way."""
        per_share = 1 / plant.effect(self._delay)
        wanted = max(SWING * abs(holding), per_share * _SWING_NOISES * self._noise)
        room = max(_WIDEST_SWING * (holding - self._bottom), BAND * abs(self.level))
        return min(wanted, room, per_share * self._band)

    def _highest(self, ahead: float) -> float:
        """The rig may be far stronger at an untried output. Near the aim that matters most."""
        self._tried = max(self._tried, min(self._levels[-round(_SHOWN * self._delay) :]))
        left = min(max(1 - ahead / self.aim, 0.0), 1.0) if self.aim > 0 else 0.0
        return self._tried + max(self._step, _GROWTH * self._tried * left)


class SetPointSteering(Steering):
    """Its level is the set point, as a share of the way. The controller's present gains do the driving.

    The set point is put a little beyond the aim: less if that takes the output from heating to cooling, and
    further only if the reading is slow to get there.
    """

    def __init__(self, history: History, aims: Sequence[float], ceiling: float, full_output: float) -> None:
        super().__init__(history, aims, ceiling, (min(0.0, *aims) - BAND, min(max(aims) + PASSING, ceiling)))
        self._full_output, self._usual = full_output, BAND / 2
        self._side, self._beyond, self._fastest = 0, 0.0, 0.0

    def _begin(self) -> Moves:
        yield from self._seek(self.aim / 2, self.aim / 2)

    def _brake(self) -> None:
        self._move(min(self.level, self.aim / 2))

    def _steer(self, side: int, share: float, speed: float) -> None:
        history = self._history
        if not self.crossings and share < self.aim / 2 and speed > self._fastest:
            # Under full power the answer comes early. The steepest tangent tells how long the reading coasts.
            self._fastest, age = speed, self._now - self._began
            self._delay = max(self._delay, _SHOWN * (age - share / speed))
        if side != self._side:
            outputs = history.outputs[self.crossings[0] - 1 :] if len(self.crossings) > 1 else [0.0]
            least = max(_ANSWER_NOISES * self._noise, SET_POINT_STEP / abs(history.rise))
            if max(outputs) - min(outputs) > self._full_output and self._usual > least:
                # From heating to cooling and back shows only the mean of their gains, so it is not counted.
                self._usual, self.crossings = least, []
            self._side, self._beyond = side, min(max(self._usual, least), self._band)
        elif self._now - self._moved > _HORIZON * self._delay:
            share, speed = self._look(self._delay)
            if side * (share + speed * 2 * _HORIZON * self._delay - self.aim) < 0:
                self._beyond = min(2 * self._beyond, 2 * PASSING)
        if self._would_pass(share, speed):
            self._brake()
        else:
            self._move(self.aim + side * self._beyond)
