"""The watch by a model's plant, which runs beside the rig on the outputs that the rig is given.

It knows from the first sample how soon, and by how much, the reading should answer. A model is never right,
so the reading is held only to the weakest rig that the model could stand for. The words are a heater's.
"""

from dataclasses import replace
from functools import lru_cache, partial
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
HEAVIEST_LOAD = 4.0
"""An open door, or a fan, multiplies the losses by up to this much."""
_FAR, _FAR_SHARE = 2 * TELLING_CLIMB, 0.25
"""A sensor that has kept up for so many degrees, or for this share of the way to the limit, is on the rig."""
_LONGEST_ANSWER = 86400.0

Doubt = Literal["", "no answer", "past its limit"]


class PlantWatch:
    """Of one run on one channel, from where it begins: at this reading, under this output.

    A reading that keeps up with the weakest rig is believed, and the plants go on from it. One that falls
    behind is put down to a load, unless it fell faster than any load could make it, or has never kept up.
    Even then it is borne until the rig, had it gone on as the model says, would be at its limit.
    """

    def __init__(self, plant: Curve, channel: Channel, reading: float, output: float) -> None:
        self.plant, self._channel, self._first = plant, channel, reading
        self._rest, self._sign = plant.reading_at(0.0), 1
        start, weak = partial(CurvedPlant, reading=reading, held_input=output), _weakened(plant)
        # Heat that is on its way cannot be called back, so it counts as soon as it is given.
        self._likely = start(replace(plant, delay=0.0, actuator_lag=0.0))
        self._slow, self._quick, self._loaded = start(weak), start(weak), start(_loaded(weak))
        self._has_answered = self._has_kept_up = abs(reading - self._rest) > _FAR * channel.degree
        self._has_slumped = False

    @property
    def expected(self) -> float:
        """Where the rig is, by the plant."""
        return self._likely.store

    def doubt(self, now: Moment, limits: tuple[float, float]) -> Doubt:
        output, degree = now.output * self._channel.full_output, self._channel.degree
        self._likely.advance([output], now.seconds)
        self._slow.advance([output], now.seconds / (1 + MODEL_ERROR))
        for plant in (self._quick, self._loaded):
            plant.advance([output], now.seconds / (1 - MODEL_ERROR))
        if push := self.plant.drive_of(output) - self.plant.drive_of(0.0):
            self._sign = 1 if push > 0 else -1
        # From here on, higher is the way that the output pushes.
        sign, blur = self._sign, NOISE_MARGIN * now.noise + now.step
        reading, first, plants = (
            sign * now.reading,
            sign * self._first,
            (self._slow, self._quick, self._loaded),
        )
        slow, quick, loaded = (sign * plant.outputs()[0] for plant in plants)
        for plant in plants:
            if sign * plant.sensor < reading:
                _go_on_from(now.reading, plant)
        self._has_answered |= abs(reading - first) > PLAIN_RISE * degree + blur
        if reading >= (weakest := min(slow, quick)):
            _go_on_from(now.reading, self._likely)
            has_arrived = self._has_answered and now.set_point is not None and reading >= sign * now.set_point
            far = min(_FAR * degree, _FAR_SHARE * (sign * limits[sign > 0] - first))
            self._has_kept_up |= has_arrived or reading - first > far
            self._has_slumped = False
            return ""
        # The room may be colder than it was when the model was made.
        slack = blur + max(sign * self._rest - first, 0.0)
        if push and not self._has_answered and weakest - slack - first >= TELLING_CLIMB * degree:
            return "no answer"
        highest = reading + slack + LEAST_HEIGHT * degree
        self._has_slumped |= highest < min(slow, loaded)
        is_suspect = push and highest < weakest and (self._has_slumped or not self._has_kept_up)
        return "past its limit" if is_suspect and sign * (self.expected - limits[sign > 0]) >= 0 else ""


def _go_on_from(reading: float, plant: CurvedPlant) -> None:
    plant.store, plant.sensor = plant.store + reading - plant.sensor, reading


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


def _loaded(plant: Curve) -> Curve:
    off = plant.drive_of(0.0)
    return replace(plant, loss=tuple(off + HEAVIEST_LOAD * (loss - off) for loss in plant.loss))
