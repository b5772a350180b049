"""The watch by a model's plant, which runs beside the rig on the outputs that the rig is given.

It knows from the first sample how soon, and by how much, the reading should answer. A model is never right,
so the reading is held only to the weakest rig that the model could stand for. The words are a heater's.
"""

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
    """Of one run on one channel, from where it begins: at this reading, under this output.

    A reading that keeps up with the weakest rig is believed, and the plants go on from it. One that falls
    short may be a load's work or a loose sensor's. It is borne until the rig, had it gone on as the model
    says, would be at its limit.
    """

    def __init__(self, plant: Curve, channel: Channel, reading: float, output: float) -> None:
        self.plant, self._channel, self._first = plant, channel, reading
        self._rest, self._sign = plant.reading_at(0.0), 1
        # Heat that is on its way cannot be called back, so it counts as soon as it is given.
        self._likely = CurvedPlant(replace(plant, delay=0.0, actuator_lag=0.0), reading, held_input=output)
        self._weak = {
            pace: CurvedPlant(_weakened(plant), reading, held_input=output)
            for pace in (1 - MODEL_ERROR, 1 + MODEL_ERROR)
        }
        self._has_answered = abs(reading - self._rest) > 2 * TELLING_CLIMB * channel.degree

    @property
    def expected(self) -> float:
        """Where the rig is, by the plant."""
        return self._likely.store

    def doubt(self, now: Moment, limits: tuple[float, float]) -> Doubt:
        output, degree = [now.output * self._channel.full_output], self._channel.degree
        self._likely.advance(output, now.seconds)
        for pace, weak in self._weak.items():
            weak.advance(output, now.seconds / pace)
        if push := self.plant.drive_of(output[0]) - self.plant.drive_of(0.0):
            self._sign = 1 if push > 0 else -1
        sign, blur = self._sign, NOISE_MARGIN * now.noise + now.step
        self._has_answered |= abs(now.reading - self._first) > PLAIN_RISE * degree + blur
        if behind := [weak for weak in self._weak.values() if sign * (now.reading - weak.sensor) >= 0]:
            for plant in (self._likely, *behind):
                plant.store, plant.sensor = plant.store + now.reading - plant.sensor, now.reading
        if behind or not push:
            return ""
        # The room may be colder than it was when the model was made.
        colder = max(sign * (self._rest - self._first), 0.0)
        least = min(sign * weak.outputs()[0] for weak in self._weak.values()) - colder - blur
        if not self._has_answered and least - sign * self._first >= TELLING_CLIMB * degree:
            return "no answer"
        is_short = sign * now.reading < least - LEAST_HEIGHT * degree
        return "past its limit" if is_short and sign * self.expected >= sign * limits[sign > 0] else ""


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
