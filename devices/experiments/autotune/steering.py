"""Choosing the moves of an autotune test: find the response, go to the working point, and swing about it.

Readings are shares of the way, and times are in samples. More `level` leads towards the working point.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Generator, Iterator, Sequence

from rootloop.devices.experiments.autotune.history import RigHistory

Moves = Iterator[None]
"""Is resumed after each sample."""

BAND = 0.1
"""The most that the reading should swing each way: the rig is then seen only near the working point."""
SWING = 0.25
"""The output swings by this share of the one that holds the aim. Few actuators curve much within that."""
ANSWER_NOISES, LEAST_ANSWER = 5.0, 0.02
"""A reading has answered once it has moved by so many times the noise, and further than a room drifts."""
HYSTERESIS_NOISES = 2.0
"""The reading has crossed the aim once it is so many times the noise beyond, or noise would switch it."""
PULSE_SHARE, PULSE_SPACING = 1 / 8, 1.4
"""A pulse adds this share to the energy given so far, which a rig with a long dead time can bear. The next
comes when the step is so many times as old."""
FIRST_PULSE = 30, 10.0
"""In samples and in seconds: most rigs have answered by then, and are spared the pulses."""
PATIENCE = 600, 900.0
"""In samples and in seconds: no dead time is so long, so a step that is still unanswered was too weak."""
STRONG_DIP, WRONG_WAY = 0.2, 0.7
"""A first step that takes the reading so far the wrong way is halved: if that is an inverse response, the rig
is a strong one. By the second share, the output simply leads the wrong way."""
INVERSE = 0.35
"""Where the reading was already leaving, a dip within this share may still be an inverse response."""
SHOWN, HORIZON, AGES = 1.5, 2.7, 20
"""In dead times: how long a move takes to show what it does; in how long the rest of the way is to be gone,
which is as quick as can be stopped again; and after how long a reading will do no more."""
LEVELLED = 0.1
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
        self, history: RigHistory, aims: Sequence[float], ceiling: float, levels: tuple[float, float]
    ) -> None:
        self._history, self._aims, self._ceiling = history, list(aims), ceiling
        self._bottom, self._top = levels
        self.level, self.doing, self.crossings = 0.0, "waiting for the response", list[int]()
        self._levels = [0.0] * (len(history.times) - history.first - 1)
        self._noise = self._delay = 0.0
        self._dipped = 0
        """For how long the first step's inverse response lasted. To a controller that is dead time too."""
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
        side, due = 1, self._began + SHOWN * self._delay
        while True:
            share, speed = self._look(self._delay / 2)
            if side * (share - self.aim) > HYSTERESIS_NOISES * self._noise:
                side, due = -side, 0
                self.crossings.append(self._history.first + self._now)
            if len(self.crossings) > 2 and len(self._aims) > 1:
                self._aims, self.crossings = self._aims[1:], []
                side = 1 if self.aim > share else -1
            if self._now >= due:
                self._lower_aims_if_stalled()
                self._steer(side, share, speed)
                due = self._now + self._delay / (2 if self.crossings else 4)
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
        """A few times in each dead time, and at each crossing. The reading is to go up (1) or down (-1)."""

    @abstractmethod
    def _brake(self) -> None:
        """In between, when the reading is heading well past the aim."""

    def _seek(self, step: float, highest: float) -> Generator[None, None, bool]:
        """Whether this step moves the reading. If not, it lies in a dead band, or is far too weak.

        A dead band and a dead time look alike, so only brief pulses go higher until one of them is answered.
        """
        self._move(step)
        self._began, first = self._now, step
        foot, pulse, pulse_ends = self._look(8)[0], step, -math.inf
        due, answered, strayed = self._samples(*FIRST_PULSE), 0, 0
        while True:
            yield from self._sample()
            age = self._now - self._began
            if not answered:
                self._noise = self._history.noise / abs(self._history.rise)
            clear = max(ANSWER_NOISES * self._noise, LEAST_ANSWER)
            share, speed = self._look(max(age / 6, 6))
            strayed = strayed or (age if share < -clear else 0)
            if share < self._drifted(age) - clear:
                self._dipped = age
            if share < -clear and self._is_falling_away(share, speed, age, strayed):
                self._delay = age
                self._move(min(2 * step, highest))
                return True
            if share < self._drifted(age) - STRONG_DIP:
                step = first / 2
            if answered or (share - foot > clear and speed > 0):
                self._move(step)
                self._delay = answered = answered or age
                lately, rushing = self._look(age - answered + 4)
                if self._would_pass(lately, rushing - 2 * self._noise / (age - answered + 1) ** 1.5):
                    self._brake()
                    return True
                is_judged = age >= SHOWN * answered
                if is_judged and speed * answered > clear / 2:
                    return True
                if is_judged and SHOWN * pulse_ends > answered:
                    return False
                if is_judged:
                    answered, foot = 0, share
                continue
            if step < highest and not strayed:
                if age > self._samples(*PATIENCE):
                    return False
                if age >= due:
                    pulse, due = min(2 * pulse, highest), PULSE_SPACING * age
                    pulse_ends = age + math.floor(PULSE_SHARE * age * step / (pulse - step))
            self._move(pulse if age < pulse_ends else step)

    def _is_falling_away(self, share: float, speed: float, age: int, strayed: int) -> bool:
        """Whether a reading that has gone the wrong way does so by itself, and needs more to turn it."""
        is_leaving, by_itself = self._history.is_leaving, self._drifted(age)
        never_turns = age > AGES * strayed and speed <= 0
        if share < by_itself - WRONG_WAY or (never_turns and not is_leaving):
            raise WrongWay
        return is_leaving and (never_turns or by_itself < share < -INVERSE)

    def _drifted(self, age: int) -> float:
        """The lowest that the reading can have got by itself, as its drift may have doubled."""
        history = self._history
        return min(2 * history.drift / history.rise * history.period * age, 0.0)

    def _lower_aims_if_stalled(self) -> None:
        """A rig that cannot get to its aim is tested as near to it as it can swing."""
        held = self._now - self._moved
        if self.level == self._top and held > AGES * self._delay:
            share, speed = self._look(held / 4)
            if share > LEAST_ANSWER and speed * held < min(LEVELLED * share, (self.aim - share) / 2):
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

    def _samples(self, count: int, seconds: float) -> float:
        """The longer of the two."""
        return max(count, seconds / self._history.period)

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
