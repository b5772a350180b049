"""The moves of an autotune test where we set the output."""

import math
from collections.abc import Sequence

from rootloop.devices.drivers.gains import FULL
from rootloop.devices.experiments.autotune.history import RigHistory
from rootloop.devices.experiments.autotune.rough_model import RoughModel, fit_rough_model
from rootloop.devices.experiments.autotune.steering import (
    AGES,
    BAND,
    HORIZON,
    SHOWN,
    SWING,
    Moves,
    Steering,
    WrongWay,
)

SWING_NOISES, WIDEST_SWING = 8.0, 0.6
"""A swing is widened until it moves the reading by so many times the noise in a dead time, so that it can be
fitted; but only to this share of the holding output, as an actuator curves most near off."""
QUICKENING = 0.92
"""One fit may shorten the dead time only to this share, as a single noisy fit must not hurry the rig."""
GROWTH = 0.7
"""The output may exceed the highest that has been seen to act by this share of it: the rig may be far
stronger there."""


class OutputSteering(Steering):
    """Its level is the output, in percent of full. A rough model of the rig says which holds the aim."""

    def __init__(
        self, history: RigHistory, aims: Sequence[float], ceiling: float, step: float, bottom: float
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
        """Not below the holding output, or a rig with a long dead time would never arrive."""
        if not self.crossings:
            self._move(min(self.level, self._plant.holding(self.aim)) if self._plant else 0.0)

    def _steer(self, side: int, share: float, speed: float) -> None:
        history = self._history
        self._shares += map(history.share, history.readings[history.first + len(self._shares) :])
        plant = fit_rough_model(
            self._shares, self._levels, self._delay, self._now - self._began, self._plant, bool(self._dipped)
        )
        if plant.push <= 0:
            if self._now - self._agreed > AGES * self._delay:
                raise WrongWay
            self._move(self.level if side > 0 else min(self.level, 0.0))
            return
        self._plant, self._agreed = plant, self._now
        self._delay = max(plant.delay + 1, QUICKENING * self._delay, self._dipped, 3)
        ahead, holding = plant.ahead(share, self._levels), plant.holding(self.aim)
        swing, gap = self._swing(plant, holding), side * (self.aim - ahead)
        haste = math.exp(-plant.decay * HORIZON * self._delay) / plant.effect(HORIZON * self._delay)
        level = holding + side * (swing + haste * (max(gap, 0.0) + min(gap + 2 * self._band, 0.0)))
        level = min(level, self._highest(ahead), FULL)
        if speed > 0 and not self.crossings and self.level >= 0:
            # Whatever the model says, the reading is not hurried more than gets it there by the horizon.
            level = min(level, self.level * max((self.aim - share) / (speed * HORIZON * self._delay), 1.0))
        if abs(level - self.level) > SWING * swing or level == FULL:
            self._move(level)

    def _swing(self, plant: RoughModel, holding: float) -> float:
        """How far the output goes each way."""
        per_share = 1 / plant.effect(self._delay)
        wanted = max(SWING * abs(holding), per_share * SWING_NOISES * self._noise)
        room = max(WIDEST_SWING * (holding - self._bottom), BAND * abs(self.level))
        return min(wanted, room, per_share * self._band)

    def _highest(self, ahead: float) -> float:
        """The nearer the aim, the less may be ventured."""
        self._tried = max(self._tried, min(self._levels[-round(SHOWN * self._delay) :]))
        left = min(max(1 - ahead / self.aim, 0.0), 1.0) if self.aim > 0 else 0.0
        return self._tried + max(self._step, GROWTH * self._tried * left)
