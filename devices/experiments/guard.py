"""What must not happen while we are heating: a reading past its limit, stuck, or deaf to the heat."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from statistics import median

from rootloop.core.errors import RootloopError
from rootloop.core.model.curve import Curve
from rootloop.devices.drivers.driver import Channel, Device, Reading
from rootloop.devices.experiments.answering import ANSWER_WITHIN, SATURATED, AnswerWatch, Moment, Silence
from rootloop.devices.experiments.expecting import PlantWatch, slowest_answer
from rootloop.devices.experiments.screening import ReadingScreen
from rootloop.devices.experiments.sticking import STALE_SECONDS, StuckWatch
from rootloop.devices.experiments.times import spelt_time

_FAR_DEGREES = 5.0
_LONGEST = 86400
_WIDEN = "--high-limit and --low-limit change them, or 8 on the bench screen"


@dataclass(frozen=True)
class Limits:
    """Each channel's low and high limit, and two times in seconds. None leaves a time to the guard.

    stale: for how long a reading that has cause to move may stay the same.
    answer_within: how much heating, as time at full output, may go unanswered.
    """

    ranges: tuple[tuple[float, float], ...]
    stale: float | None = None
    answer_within: float | None = None

    def __post_init__(self) -> None:
        for low, high in self.ranges:
            if not -math.inf < low < high < math.inf:
                raise RootloopError(f"the low limit ({low:g}) must be below the high limit ({high:g})")
        for what, seconds in (("a stale reading", self.stale), ("an answer", self.answer_within)):
            if seconds is not None and not 0 < seconds <= _LONGEST:
                raise RootloopError(f"the time for {what} must be above zero, and at most a day")

    @classmethod
    def usual(cls, device: Device) -> "Limits":
        return cls(tuple(channel.limits for channel in device.channels))

    def changed(
        self, ranges: Iterable[tuple[float, float]], stale: float | None, answer_within: float | None
    ) -> "Limits":
        """A time that is None stays as it is."""
        within = self.answer_within if answer_within is None else answer_within
        return Limits(tuple(ranges), self.stale if stale is None else stale, within)

    def time_to_answer(self, channel: Channel, plant: Curve | None = None) -> float:
        """A model's `plant` may show that a rig whose kind states no time needs longer than is usual."""
        stated = self.answer_within or channel.answer_within
        return stated or max(ANSWER_WITHIN, slowest_answer(plant, channel) if plant else 0.0)

    def allow(self, value: float, channel: int) -> bool:
        low, high = self.ranges[channel]
        return low <= value <= high

    def check(self, what: str, value: float, channel: int) -> None:
        if not self.allow(value, channel):
            low, high = self.ranges[channel]
            raise RootloopError(f"{what} ({value:g}) is outside the limits of {low:g} to {high:g}; {_WIDEN}")

    def breach(self, readings: Sequence[Reading], device: Device) -> str:
        """The first reason why nothing may be on, or nothing."""
        for reading, (low, high), channel in zip(readings, self.ranges, device.channels, strict=False):
            if reading.measurement > high:
                return f"{reading.measurement:g} {channel.unit} is above the limit of {high:g}"
            if reading.measurement < low:
                return f"{reading.measurement:g} {channel.unit} is below the limit of {low:g}"
            if reading.fault:
                return reading.fault
        return ""


class Guard:
    """Watches that one channel's reading follows its output. It learns from every sample, ours or not."""

    def __init__(self, device: Device, channel: int, screen: ReadingScreen) -> None:
        self._channel, self._own, self._screen = channel, device.channels[channel], screen
        self._names = device.label(channel), device.output_label(channel)
        self._answers: AnswerWatch | None = None
        self._opening: tuple[float, Moment] | None = None
        self._stuck = StuckWatch()
        self._expecting: PlantWatch | None = None
        self._reads_output = device.reads_output
        self._last: tuple[float, Reading] | None = None

    def restart(self) -> None:
        """When the outputs are switched on anew."""
        self._stuck = StuckWatch()
        if self._answers and self._last:
            self._answers.restart(self._last[1].measurement)

    def objection(self, time: float, reading: Reading, limits: Limits, plant: Curve | None = None) -> str:
        """Why the outputs must go off at this sample, or nothing. `plant` is that of the run's model."""
        (then, before), self._last = self._last or (time, reading), (time, reading)
        if time <= then:
            return ""
        is_acting = before.automatic and (before.heating is not False or before.cooling)
        set_point = before.working if is_acting else None
        screen, within = self._screen, limits.time_to_answer(self._own, plant)
        now = Moment(
            time - then, reading.measurement, self._share(before), set_point, screen.noise, screen.step
        )
        self._stuck.add(now)
        ranges = limits.ranges[self._channel]
        if doubt := self._doubt_by_plant(plant, before, now, limits):
            return doubt
        if self._answers is None:
            # Where the rig rests is taken from its first three readings, since one may be a spike.
            if self._opening is None:
                self._opening = before.measurement, now
                return ""
            first, second = self._opening
            self._answers = AnswerWatch(self._own, median([first, second.reading, now.reading]))
            self._answers.silence(second, within, ranges)
        if silence := self._answers.silence(now, within, ranges):
            return self._unanswered(silence, reading)
        is_stale = self._stuck.seconds >= (limits.stale or STALE_SECONDS)
        if is_stale and (limits.stale or self._stuck.is_beyond_doubt(now, self._answers.rate, within)):
            return (
                f"the reading is stale: it has stayed at exactly {reading.measurement:g} for "
                f"{spelt_time(round(self._stuck.seconds))}, when it had cause to move. Check the sensor, or "
                "allow a steady rig more with --stale"
            )
        return ""

    def _doubt_by_plant(self, plant: Curve | None, before: Reading, now: Moment, limits: Limits) -> str:
        """An output that is only estimated may stray too far from the real one to drive a plant."""
        if plant is None or before.output is None or not self._reads_output:
            self._expecting = None
            return ""
        if self._expecting is None or self._expecting.plant is not plant:
            self._expecting = PlantWatch(plant, self._own, before.measurement, before.output)
        doubt, unit = self._expecting.doubt(now, limits.ranges[self._channel]), self._own.unit
        if not doubt or (doubt == "no answer" and limits.answer_within):
            return ""
        found = f"by the model, {self._names[0]} should be near {self._expecting.expected:.4g} {unit}".strip()
        if doubt == "no answer":
            return f"{found}, but has not moved; check that the sensor is in place, and the model this rig's"
        return (
            f"{found}, which is past its limit, but reads {now.reading:.4g}; check that the sensor is in "
            "place. For so large a load, widen the limits or run without the model"
        )

    def _share(self, reading: Reading) -> float:
        """Of full output. One that is not known is taken to be full far below the set point."""
        if reading.output is not None:
            return reading.output / self._own.full_output
        gap = 0.0 if reading.set_point is None else reading.set_point - reading.measurement
        return SATURATED if gap > _FAR_DEGREES * self._own.degree and reading.heating is not False else 0.0

    def _unanswered(self, silence: Silence, reading: Reading) -> str:
        (name, output), value = self._names, f"{reading.measurement:.4g} {self._own.unit}".strip()
        check = "check that the sensor is in place"
        if silence.energy is None:
            return (
                f"{name} ran against the {output} to {value}, and may be at its limit unseen; {check}. "
                "For so large a load, widen the limits and --answer-within"
            )
        return (
            f"{spelt_time(round(silence.energy))} of full output did not show in {name} ({value}). "
            f"Allow a slow rig more with --answer-within; or {check}, and not stale"
        )
