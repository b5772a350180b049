"""The loops that run on the computer, for a controller that has none of its own."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from rootloop.core.control.pid import Pid
from rootloop.core.digits import significant
from rootloop.core.errors import RootloopError
from rootloop.core.planning.follower import Aim
from rootloop.devices.drivers.driver import Channel, Device, Driver, Reading
from rootloop.devices.drivers.gains import FULL, GainForm, Values, usual_pid
from rootloop.devices.experiments.host_laws import HostLaw, ModelController, OneChannel, standing, start_law

_NOTE = "This loop runs on the computer, and keeps its gains while it is connected."


@dataclass(frozen=True)
class _TypedGains(GainForm):
    """Four numbers always mean the `usual_pid`. Only a heater's Kc must be positive."""

    may_reverse: bool

    def to_pid(self, values: Values) -> Pid:
        return usual_pid(*values)

    def from_pid(self, pid: Pid) -> Values:
        # An unfiltered derivative would make the steps of a sensor's reading shake the output.
        kc, ti, td, n = _numbers(pid)
        return self.rounded((kc, ti, td, n or 10.0))

    def rounded(self, values: Values) -> Values:
        sign = -1 if self.may_reverse and values[0] < 0 else 1
        kc, *times = super().rounded((sign * values[0], *values[1:]))
        return (sign * kc, *times)


def _numbers(pid: Pid) -> Values:
    ti, n = (0.0 if value == float("inf") else value for value in (pid.ti, pid.n))
    return (pid.kc, ti, pid.td, n)


@dataclass
class _Loop:
    controller: Pid | ModelController
    """What switching the loop on runs. An experiment may run a law of its own instead."""
    aim: Aim | None = None
    law: HostLaw | None = None
    sent: float | None = None
    """The output that we are holding, if we are."""
    output: float | None = None


class HostLoops:
    """Gives a driver that only sets outputs what it lacks: set points, gains, and a switch for each loop.

    Every loop that the computer closes is stepped here, whoever has started it.
    """

    def __init__(self, driver: Driver) -> None:
        self._driver, own = driver, driver.device
        self._loops = [_Loop(_gentle_pid(channel)) for channel in own.channels]
        self._forms = {own.output_label(k): _form(channel) for k, channel in enumerate(own.channels)}

    @property
    def device(self) -> Device:
        own = self._driver.device
        return replace(own, gain_forms=self._forms, reads_output=True, streams=True, relay="output")

    def read(self) -> Sequence[Reading]:
        readings = self._driver.read()
        for loop, reading in zip(self._loops, readings, strict=True):
            loop.output = loop.sent if reading.output is None else reading.output
        return self._described(readings)

    def regulate(self, readings: Sequence[Reading], seconds: float) -> Sequence[Reading]:
        """Take one step of each loop, `seconds` after the last, and return the new state."""
        measured, outputs = [reading.measurement for reading in readings], dict[int, float]()
        aims = [loop.aim or standing(value) for loop, value in zip(self._loops, measured, strict=True)]
        for law in dict.fromkeys(loop.law for loop in self._loops if loop.law):
            outputs |= law.step(aims, measured, seconds)
        for channel, loop in enumerate(self._loops):
            if loop.law:
                loop.aim = aims[channel]
                self._write(outputs[channel], channel)
            elif loop.sent:
                # A restart, or a time-out of its own, switches a board's output off.
                self._write(loop.sent, channel)
        return self._described(readings)

    def run(self, law: HostLaw, channels: Iterable[int]) -> None:
        """Close the loops of these channels by an experiment's own law, until they are switched off."""
        for channel in channels:
            self._loops[channel].law = law

    def aim_at(self, aim: Aim, channel: int) -> None:
        self._loops[channel].aim = aim

    def stop(self) -> None:
        """Before the outputs are switched off, or changed by a raw command."""
        for loop in self._loops:
            loop.law = loop.sent = None

    @property
    def is_regulating(self) -> bool:
        return any(loop.law for loop in self._loops)

    def switch_heat(self, on: bool, channel: int) -> None:
        loop = self._loops[channel]
        if not on:
            self.set_output(0.0, channel)
        elif loop.law is None:
            loop.law = start_law(loop.controller, self.device, channel, loop.output or 0.0)

    def set_point(self, value: float, channel: int) -> None:
        self.aim_at(standing(value), channel)

    stream_set_point = set_point

    def set_output(self, value: float, channel: int) -> None:
        loop = self._loops[channel]
        loop.law = loop.aim = None
        self._write(value, channel)

    def read_gains(self, name: str) -> Values:
        """None, for a model's whole controller."""
        return _numbers(pid) if isinstance(pid := self.controller(name), Pid) else ()

    def write_gains(self, name: str, values: Values) -> None:
        self.use_pid(name, usual_pid(*values))

    def pid(self, name: str) -> Pid:
        if not isinstance(controller := self.controller(name), Pid):
            raise RootloopError("this loop runs a model's whole controller, which is more than one PID")
        return controller

    def controller(self, name: str) -> Pid | ModelController:
        return self._loops[list(self._forms).index(name)].controller

    def use_pid(self, name: str, controller: Pid | ModelController) -> None:
        """Run this exactly, with its weights, filters and anti-windup. A loop that is on takes no bump."""
        channel = list(self._forms).index(name)
        loop = self._loops[channel]
        if isinstance(controller, Pid) and controller.kc < 0 and self.device.channels[channel].is_heater:
            raise RootloopError("a heater under a negative gain does not regulate")
        loop.controller = controller
        if isinstance(controller, Pid) and isinstance(loop.law, OneChannel):
            loop.law.law.retune(controller)
        elif loop.law:
            loop.law = start_law(controller, self.device, channel, loop.output or 0.0)

    def _write(self, value: float, channel: int) -> None:
        self._loops[channel].sent = value
        self._driver.set_output(value, channel)
        self._loops[channel].output = value

    def _described(self, readings: Sequence[Reading]) -> list[Reading]:
        return [
            replace(
                reading,
                set_point=loop.aim.set_point if loop.aim else None,
                output=loop.output or 0.0,
                heating=bool(loop.law or loop.output),
                automatic=bool(loop.law),
            )
            for loop, reading in zip(self._loops, readings, strict=True)
        ]


def _gentle_pid(channel: Channel) -> Pid:
    """Until others are given: 2 % of the output for each degree."""
    return usual_pid(significant(2 * channel.full_output / FULL / channel.degree, 4), 200.0, 0.0, 10.0)


def _form(channel: Channel) -> GainForm:
    labels = (f"Kc ({channel.gain_unit})", "Ti (s)", "Td (s)", "filter N")
    return _TypedGains(labels, _NOTE, not channel.is_heater)
