"""The watch by a model's plant, which runs beside the rig on the outputs that the rig is given.

It knows from the first sample how soon, and by how much, the reading should answer. A model is never right,
so the reading is held only to the weakest rig that the model could stand for. The words are a heater's.
"""

import math
from dataclasses import replace
from functools import lru_cache
from typing import Literal

from rootloop.core.advancing.curved import CurvedPlant
from rootloop.core.model.curve import Curve
from rootloop.devices.drivers.driver import Channel
from rootloop.devices.experiments.answering import (
    LEAST_HEIGHT,
    NOISE_MARGIN,
    PLAIN_RISE,
    TELLING_CLIMB,
    Moment,
)

MODEL_ERROR = 0.4
"""By this share a healthy rig may be weaker than its model, and slower or quicker. That leaves a model which
is 30 % wrong some room for what no model has, such as a heavy wall."""
_LONGEST_ANSWER = 86400.0

Doubt = Literal["", "no answer", "past its limit"]


class PlantWatch:
    """Of one run on one channel, from where it begins: at this reading, under this output."""

    def __init__(self, plant: Curve, channel: Channel, reading: float, output: float) -> None:
        self.plant, self._channel, self._first = plant, channel, reading
        self._rest = plant.reading_at(0.0)
        # Heat that is on its way cannot be called back, so it counts as soon as it is given.
        self._likely = CurvedPlant(replace(plant, delay=0.0, actuator_lag=0.0), reading, held_input=output)
        self._weak = {
            pace: CurvedPlant(_weakened(plant), reading, held_input=output)
            for pace in (1 - MODEL_ERROR, 1 + MODEL_ERROR)
        }
        self._has_answered = abs(reading - self._rest) > 2 * TELLING_CLIMB * channel.degree

    def doubt(self, now: Moment, limits: tuple[float, float]) -> Doubt:
        """A reading far short of the plant's may be a load's work, and is borne while it is harmless."""
        output, degree = [now.output * self._channel.full_output], self._channel.degree
        self._likely.advance(output, now.seconds)
        for pace, weak in self._weak.items():
            weak.advance(output, now.seconds / pace)
        blur = NOISE_MARGIN * now.noise + now.step
        self._has_answered |= abs(now.reading - self._first) > PLAIN_RISE * degree + blur
        if not (push := self.plant.drive_of(output[0]) - self.plant.drive_of(0.0)):
            return ""
        sign = int(math.copysign(1, push))
        # The room may be colder than it was when the model was made.
        colder = max(sign * (self._rest - self._first), 0.0)
        least = min(sign * weak.outputs()[0] for weak in self._weak.values()) - colder - blur
        if not self._has_answered and least - sign * self._first >= TELLING_CLIMB * degree:
            return "no answer"
        is_short = sign * now.reading < least - LEAST_HEIGHT * degree
        return "past its limit" if is_short and sign * self._likely.store >= sign * limits[sign > 0] else ""

    @property
    def expected(self) -> float:
        """What the reading should be, by the plant."""
        return self._likely.store


@lru_cache(maxsize=8)
def slowest_answer(plant: Curve, channel: Channel) -> float:
    """The seconds of full output in which the weakest rig that this plant could stand for rises plainly."""
    rest, seconds, step = plant.reading_at(0.0), 0.0, 1.0
    weak = CurvedPlant(replace(_weakened(plant), sensor_range=Curve.sensor_range), rest, held_input=0.0)
    while abs(weak.outputs()[0] - rest) < PLAIN_RISE * channel.degree:
        if seconds > _LONGEST_ANSWER:
            return 0.0  # a plant that never answers is no reason to wait longer
        weak.advance([channel.full_output], step / (1 + MODEL_ERROR))
        seconds, step = seconds + step, max(seconds // 20, 1.0)
    return seconds


def _weakened(plant: Curve) -> Curve:
    off = plant.drive_of(0.0)
    return replace(plant, drive=tuple(off + (1 - MODEL_ERROR) * (drive - off) for drive in plant.drive))
