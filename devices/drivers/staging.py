"""A driver's relays and coolers, made to look like plain outputs that take any value in their range."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from rootloop.core.control.output_stage import DIRECT, OutputStage, Switching
from rootloop.core.errors import RootloopError
from rootloop.devices.drivers.driver import Channel, Device, Driver, Reading
from rootloop.devices.drivers.safety import Safety

SHORTEST_CYCLE, LONGEST_CYCLE = 0.1, 3600.0
"""In seconds. A command takes some milliseconds, so a shorter window would have few levels."""
ASKED, COOLER = "asked output", "cooler"
"""The further columns of a run log."""


def check_stage(stage: OutputStage, channel: Channel) -> None:
    """Raise unless the bench can drive this channel's output so. Times are in seconds."""
    for key, cycle in (("cycle", stage.cycle), ("cool_cycle", stage.cool_cycle)):
        if cycle is not None and not SHORTEST_CYCLE <= cycle <= LONGEST_CYCLE:
            raise RootloopError(f"{key} must be from {SHORTEST_CYCLE:g} to {LONGEST_CYCLE:g} seconds")
    if stage.cools and channel.output_range[0] >= 0:
        raise RootloopError("cool_strength, deadband and cool_cycle need a cooler, and this output has none")
    if (stage.deadband or 0.0) > channel.full_output:
        raise RootloopError(f"deadband must be at most the full output, {channel.full_output:g}")


def with_stages(device: Device, stages: Sequence[OutputStage]) -> Device:
    """As its loops see it: a cooler reaches as far below zero as it is strong."""
    channels = (
        replace(own, stage=stage, output_range=(stage.lowest(own.full_output), own.full_output))
        if stage.cools
        else replace(own, stage=stage)
        for own, stage in zip(device.channels, stages, strict=True)
    )
    return replace(device, channels=tuple(channels))


def unwatched_relays(device: Device) -> list[str]:
    """The names of those that stay as they are, perhaps fully on, if the computer stops switching them."""
    return [
        device.output_label(k)
        for k, own in enumerate(device.channels)
        if own.stage.delay and not (own.switches_itself or own.host_timeout)
    ]


def relay_warning(device: Device) -> str:
    """For whoever is about to switch on; empty if there is nothing to fear."""
    if not (names := unwatched_relays(device)):
        return ""
    return (
        "The board is not known to have a watchdog: if this computer or the line fails, the "
        f"{names[0]} relay may stay on, at full power."
    )


def with_relay_danger(safety: Safety, device: Device) -> Safety:
    """A failure to switch off leaves such a relay at all or nothing, and not at the output that was asked."""
    if safety.danger and (names := unwatched_relays(device)):
        return replace(safety, text=f"{safety.text}; the {names[0]} relay may be at full power")
    return safety


class Tally(NamedTuple):
    """By this time, each output had delivered so much: its effect times seconds. `levels` are its effects."""

    time: float
    totals: tuple[float, ...]
    levels: tuple[float, ...]

    def since(self, earlier: "Tally") -> tuple[float, ...]:
        """The mean of each output in between."""
        span = self.time - earlier.time
        if span <= 0:
            return self.levels
        return tuple((now - then) / span for now, then in zip(self.totals, earlier.totals, strict=True))


@dataclass
class _Output:
    """`level` is the duty that the board has: the one `sent`, unless it reports another. `total` is what it
    had delivered by `counted_at`."""

    switching: Switching
    asked: float | None = None
    sent: float = 0.0
    level: float = 0.0
    total: float = 0.0
    counted_at: float = 0.0
    is_unsent: bool = False
    is_fresh: bool = False
    """Whether another duty has been sent since the last reading, which may therefore not show it yet."""


class StagedDriver(Driver):
    """It splits each output between heater and cooler, and switches relays when `switch` is called by `due`.

    A reading's output is the one that was asked. What was really delivered is in `tally`, as of that reading.
    """

    def __init__(self, driver: Driver, now: Callable[[], float]) -> None:
        self._driver, self._now, self.link = driver, now, driver.link
        self.device = with_stages(driver.device, [own.stage for own in driver.device.channels])
        self._outputs = [_Output(_switching(own)) for own in self.device.channels]
        self.tally = self.count()

    @property
    def stages(self) -> tuple[OutputStage, ...]:
        return tuple(own.stage for own in self.device.channels)

    @property
    def due(self) -> float:
        return min(self._now() if output.is_unsent else output.switching.due for output in self._outputs)

    def use_stage(self, stage: OutputStage, channel: int) -> None:
        """While the output is off."""
        raw, own = self._driver.device.channels[channel], self.device.channels[channel]
        check_stage(stage, raw)
        if own.stage.cools and not stage.cools:
            stage = replace(stage, deadband=0.0)  # the cooler is there all the same
        is_retimed = (stage.window, stage.cool_window) != (own.stage.window, own.stage.cool_window)
        if raw.switches_itself and is_retimed:
            raise RootloopError(
                f"the board has its own window, of {own.stage.delay:g} s; change that in its sketch"
            )
        if (raw.stage.cycle and not stage.cycle) or (raw.stage.cool_cycle and not stage.cool_cycle):
            raise RootloopError("the profile says that this output is a relay, so it needs a cycle time")
        stages = [stage if k == channel else old for k, old in enumerate(self.stages)]
        self.device = with_stages(self._driver.device, stages)
        if is_retimed:
            self._outputs[channel].switching = _switching(self.device.channels[channel])

    def read(self) -> Sequence[Reading]:
        now, readings = self._now(), list(self._driver.read())
        for channel, own in enumerate(self.device.channels):
            if own.stage:
                readings[channel] = self._seen(readings[channel], channel, now - self.tally.time)
        self.tally = self.count(now)
        return readings

    def set_output(self, value: float, channel: int) -> None:
        if not self.device.channels[channel].stage:
            self._driver.set_output(value, channel)
            return
        self._outputs[channel].asked = value
        self._send(channel, self._step(channel))

    def switch(self) -> None:
        """Move each relay whose time has come. After a fault of the line it may be called again."""
        for channel, output in enumerate(self._outputs):
            if output.asked is not None and (
                (level := self._step(channel)) != output.level or output.is_unsent
            ):
                self._send(channel, level)

    def stop(self) -> None:
        """Before the outputs are switched off: no relay goes on again, and none waits out its least time."""
        now = self._now()
        self.tally = self.count(now)
        for output in self._outputs:
            output.switching.stop(now)
            output.asked, output.sent, output.level, output.is_unsent = None, 0.0, 0.0, False

    def off(self) -> Safety:
        self.stop()
        return self._driver.off()

    def release(self) -> None:
        """Before anybody else sets the outputs: a relay must not be left on, with nothing to switch it."""
        switched = [k for k, own in enumerate(self.device.channels) if own.stage.delay]
        self.stop()
        for channel in switched:
            self._driver.set_output(0.0, channel)

    def count(self, now: float | None = None) -> Tally:
        now = self._now() if now is None else now
        levels = []
        for own, output in zip(self.device.channels, self._outputs, strict=True):
            levels.append(own.stage.effect(output.level, own.full_output))
            if not own.switches_itself:
                output.total += levels[-1] * max(now - output.counted_at, 0.0)
            output.counted_at = max(now, output.counted_at)
        return Tally(now, tuple(output.total for output in self._outputs), tuple(levels))

    def as_delivered(self, readings: Sequence[Reading], means: Sequence[float]) -> tuple[Reading, ...]:
        """For the log: readings whose outputs are what went on to be delivered."""
        return tuple(
            replace(reading, output=mean, extras={**reading.extras, **_columns(own, reading.output, mean)})
            if own.stage
            else reading
            for own, reading, mean in zip(self.device.channels, readings, means, strict=True)
        )

    def _step(self, channel: int) -> float:
        own, output = self.device.channels[channel], self._outputs[channel]
        return output.switching.step(own.stage.duty(output.asked or 0.0, own.full_output), self._now())

    def _send(self, channel: int, level: float) -> None:
        output = self._outputs[channel]
        # Until the board has confirmed it, the relay is due: being cut short must not lose an edge.
        output.is_unsent = True
        self._driver.set_output(level * self._scale(channel, level), channel)
        self.count()
        output.is_unsent = False
        output.is_fresh |= level != output.sent
        output.level = output.sent = level

    def _scale(self, channel: int, side: float) -> float:
        """The driver's own number for a duty of 1, on this side of zero."""
        low, high = self._driver.device.channels[channel].output_range
        return -low if side < 0 and self.device.channels[channel].stage.cools else high

    def _seen(self, reading: Reading, channel: int, seconds: float) -> Reading:
        own, output = self.device.channels[channel], self._outputs[channel]
        asked, full = output.asked, own.full_output
        # A count that is far beyond the time that has passed is from a board that has restarted.
        if own.switches_itself and abs(on := self._driver.time_on(channel)) <= 2 * seconds:
            output.total += own.stage.effect(on, full)
        if reading.output is not None:
            # The board has the last word, as when its watchdog has dropped the output.
            duty = reading.output / self._scale(channel, reading.output)
            if not output.is_fresh and not math.isclose(duty, output.level, abs_tol=0.01):
                output.level = duty
            if not asked:
                asked = own.stage.output(duty, full)
        output.is_fresh = False
        level = own.stage.effect(output.level, full)
        return replace(reading, output=asked, extras={**reading.extras, **_columns(own, asked, level)})


def _switching(channel: Channel) -> Switching:
    return Switching(DIRECT if channel.switches_itself else channel.stage)


def _columns(channel: Channel, asked: float | None, effect: float) -> dict[str, float]:
    unit, full = f" ({channel.output_unit})" if channel.output_unit else "", channel.full_output
    columns = {ASKED + unit: asked or 0.0}
    if channel.stage.cools:
        columns[COOLER + unit] = min(effect, 0.0) / channel.stage.effect(-1.0, full) * full
    return columns
