"""A controller as experiments see it: the same moves for every driver, tried again if the line falters."""

import math
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Future, wait
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeVar

from rootloop.core.control.law import Actuator, Law
from rootloop.core.control.pid import Pid
from rootloop.core.errors import DeviceError, RootloopError
from rootloop.core.model.curve import Curve
from rootloop.core.planning.tracking import Tracking
from rootloop.devices.drivers.driver import USUAL_PERIOD, Channel, Device, Driver, Reading
from rootloop.devices.drivers.gains import FULL, LoopSettings, Values
from rootloop.devices.drivers.staging import StagedDriver
from rootloop.devices.experiments.guard import Limits
from rootloop.devices.experiments.host import HostLoops
from rootloop.devices.experiments.ramp import Ramp
from rootloop.devices.experiments.screening import ReadingScreen
from rootloop.devices.line.clock import Clock
from rootloop.devices.line.link import Interrupted, LineFault, retried

T = TypeVar("T")

PATIENCE = 4
"""For how many reply time-outs a faltering line is tried again."""
SWING = 20.0
"""How many degrees beyond the temperature a set point is put, to hold the output at its limit."""


@dataclass(frozen=True)
class Planned:
    """Of a planned run at one sample: the profile's set point, and the reading that the plan expects."""

    channel: int
    set_point: float
    reading: float


@dataclass(frozen=True)
class Sample:
    """`raw` is what the sensors read, if any of that was passed over. NaN is no number at all."""

    time: float
    readings: tuple[Reading, ...]
    raw: tuple[float, ...] = ()
    planned: Planned | None = None


class LiveRig:
    """`readings` are the newest; `sample` is the last that was completed, with the outputs then applied."""

    def __init__(self, driver: Driver, clock: Clock) -> None:
        self.driver, self._time_waits = driver, clock.is_elastic
        self.staged = StagedDriver(driver, clock.now)
        """The outputs as the computer's own loops meet them."""
        is_hosted = driver.device.sets_output and not driver.device.regulates
        self.host = HostLoops(self.staged) if is_hosted else None
        self.loops: Driver | HostLoops = self.host or driver
        """Whichever runs them."""
        self.limits = Limits.usual(self.device)
        self.period = USUAL_PERIOD if self.device.regulates else self.device.period or USUAL_PERIOD
        """The seconds between samples while something is on, unless a run has its own."""
        self.run_period = self.period
        self.time = 0.0
        self.readings: list[Reading] = []
        self.sample = Sample(0.0, ())
        self.rate = self._device_rate = driver.read_rate()
        """The ramp rate that the user has chosen, in degrees a minute."""
        self.gains: dict[str, Pid] = {}
        self.plants: dict[int, Curve] = {}
        """For the guard to go by, on the channels that a run has a model of."""
        self.planned: Planned | None = None
        self.tracking: Callable[[], Tracking] | None = None
        """Says how well the run has kept to its profile so far, if it has one."""
        self._ramps: dict[int, Ramp] = {}
        self._shadows: dict[int, Law] = {}
        self._moved = False
        self.screens = list(map(ReadingScreen, self.device.channels))
        self.raw: tuple[float, ...] = ()
        """As in a `Sample`, for the newest readings."""
        self._asked_again = 0
        if not self.device.reads_output:
            self.learn_gains()

    @property
    def device(self) -> Device:
        return self.loops.device

    def set_limits(self, limits: Limits) -> None:
        if len(limits.ranges) != len(self.device.channels):
            raise RootloopError(f"give limits for {len(self.device.channels)} channel(s)")
        self.limits, self.driver.user_limits = limits, limits.ranges

    @property
    def needs_us(self) -> bool:
        """Whether the controller, left alone, would do something other than hold its set point."""
        manual = any(reading.heating and not reading.automatic for reading in self.readings)
        return not self.device.regulates or manual or (bool(self._ramps) and not self.device.ramps)

    def persist(self, work: Callable[[], T]) -> T:
        link, start, attempts = self.driver.link, time.monotonic(), 0
        while True:
            try:
                return work()
            except LineFault:
                attempts += 1
                if link.is_gone or (attempts > 2 and time.monotonic() - start > PATIENCE * link.line.timeout):
                    raise
            if link.interrupt.wait(link.line.timeout / 20):
                raise Interrupted

    def is_ready(self, work: Future[Any]) -> bool:
        """Whether work in another thread is done. Only an emulator's time stands still for it."""
        link = self.driver.link
        while self._time_waits and not wait([work], 0.05).done:
            link.used_at = time.monotonic()
            if link.interrupt.is_set():
                raise Interrupted
        return work.done()

    @property
    def ignored(self) -> int:
        """How many readings have been passed over, as spikes or faults."""
        return self._asked_again + sum(screen.ignored for screen in self.screens)

    def observe(self, now: Callable[[], float], *, screened: bool = False) -> None:
        """Read the controller. A reading that is absurd or past a limit may be the line's, and is repeated.

        If `screened`, spikes and short faults are passed over. Nothing is switched on by such a reading.
        """
        for attempt in range(3):
            self.time, readings = self.persist(lambda: (now(), list(self.loops.read())))
            faults = list(map(_sensor_fault, readings, self.device.channels))
            if not any(faults) and not self._newly_outside(readings):
                self._asked_again += attempt > 0
                break
        raw = tuple(reading.measurement for reading in readings)
        for channel, (reading, fault, screen) in enumerate(zip(readings, faults, self.screens, strict=True)):
            if not fault:
                value = screen.believe(self.time, reading.measurement, strictly=screened)
                readings[channel] = replace(reading, measurement=value)
            elif screened and (last := screen.bridge(self.time)) is not None:
                readings[channel] = replace(reading, measurement=last, sensor_fault="")
            else:
                raise DeviceError(f"the reading is absurd ({fault}); check the sensor")
        self.readings = readings
        self.raw = () if raw == tuple(reading.measurement for reading in readings) else raw

    def complete(self) -> Sample:
        """Move ramps on, run our own loops, and say what now holds."""
        seconds = self.time - self.sample.time
        for channel in list(self._ramps):
            self._follow(channel)
        if self._moved and self.device.regulates and self.device.reads_output:
            # The output read before the move would put the controller's answer to it a whole sample late.
            for channel, reading in enumerate(self.persist(self.driver.read)):
                self._note(channel, output=reading.output)
        self._moved = False
        readings: Sequence[Reading] = self.readings
        if host := self.host:
            # Asking again must not integrate the same interval twice.
            intervals = iter([seconds])
            readings = self.persist(lambda: host.regulate(self.readings, next(intervals, 0.0)))
        self.readings = [self._with_working(reading, channel) for channel, reading in enumerate(readings)]
        if not self.device.reads_output:
            for channel in range(len(readings)):
                self._note(channel, output=self._estimated_output(channel, seconds))
        before, self.sample = self.sample, Sample(self.time, tuple(self.readings), self.raw, self.planned)
        pairs = zip(before.readings, self.readings, self.device.channels, strict=False)
        moves = [abs((new.output or 0.0) - (old.output or 0.0)) / own.full_output for old, new, own in pairs]
        for screen in self.screens:
            screen.note_move(max(moves, default=0.0))
        return self.sample

    def restart_interval(self) -> None:
        """A loop that starts now must not integrate the time since the last sample."""
        self.sample = replace(self.sample, time=self.time)

    def power_on(self) -> None:
        self.persist(self.driver.power_on)

    def go_to(self, target: float, channel: int, rate: float | None = None) -> None:
        """Change the set point, at `rate` degrees a minute or else at once."""
        self.limits.check("the set point", target, channel)
        reading = self._with_working(self.readings[channel], channel)
        self._ramps.pop(channel, None)
        self._moved = True
        if self.device.ramps:
            if rate is None or rate != self._device_rate:
                self._device_rate = self.persist(lambda: self.driver.set_rate(rate))
            self.persist(lambda: self.loops.set_point(target, channel))
            self._ramps[channel] = Ramp(
                self.time, reading.measurement, target, self._device_rate or math.inf, fastest=rate is None
            )
        elif rate:
            self.check_rate(rate)
            start = reading.working if reading.heating and reading.automatic else None
            start = self.driver.within_limits(reading.measurement if start is None else start, channel)
            self._ramps[channel] = Ramp(self.time, start, target, rate)
            self._follow(channel)
            return
        else:
            self.persist(lambda: self.loops.set_point(target, channel))
        self._note(channel, set_point=target)

    def ramp(self, channel: int) -> Ramp | None:
        """The set point's way to its target, unless it is there."""
        return self._ramps.get(channel)

    def check_rate(self, rate: float) -> None:
        if not 0.01 <= rate <= 1000:
            raise RootloopError("a ramp rate must be from 0.01 to 1000 degrees a minute")
        if not (self.device.ramps or self.device.streams):
            raise RootloopError("a ramp would rewrite this controller's set point until its memory wore out")

    def choose_rate(self, rate: float | None) -> None:
        """The rate for set points that the user gives from now on."""
        if rate is not None:
            self.check_rate(rate)
        if self.device.ramps:
            self._device_rate = self.persist(lambda: self.driver.set_rate(rate))
        self.rate = rate

    def switch_heat(self, on: bool, channel: int) -> None:
        self.persist(lambda: self.loops.switch_heat(on, channel))
        self._moved = True
        self._note(channel, heating=on, automatic=True)
        if self.device.cooling == "with heat":
            self._note(channel, cooling=on)
        if not on and not self.device.ramps:
            self._ramps.pop(channel, None)

    def switch_cool(self, on: bool) -> None:
        self.persist(lambda: self.driver.switch_cool(on))
        self._note(0, cooling=on)

    def set_output(self, value: float, channel: int) -> None:
        check_output(value, self.device, channel)
        self._ramps.pop(channel, None)
        self.persist(lambda: self.loops.set_output(value, channel))
        self._note(channel, output=value, heating=value != 0, automatic=False)

    def stream(self, set_point: float, channel: int) -> None:
        """Regulate to a set point that will soon be replaced, and so is never stored."""
        self._ramps[channel] = Ramp(self.time, set_point, set_point, fleeting=True)
        if not (self.readings[channel].heating and self.readings[channel].automatic):
            self._follow(channel)
            self.switch_heat(True, channel)

    def relay(self, on: bool, channel: int, around: float, percent: float) -> None:
        """Turn the heater hard on, or off, in a way that may be repeated."""
        if self.device.relay == "output":
            share = self.device.channels[channel].full_output / FULL
            self.set_output(percent * share if on else 0.0, channel)
        elif self.device.relay == "switch":
            if on and self.readings[channel].set_point != round(around + SWING, 1):
                self.go_to(round(around + SWING, 1), channel)
            self.switch_heat(on, channel)
        else:
            target = around + SWING if on else self.driver.within_limits(around - SWING, channel)
            self.stream(target, channel)
            self._moved = True

    def forget_moves(self) -> None:
        """Before the outputs are switched off: nothing may go on moving a set point or an output."""
        self._ramps.clear()
        self.plants.clear()
        self.planned = None
        if self.host:
            self.host.stop()

    def restore_rate(self) -> None:
        """After an experiment, which may have changed the controller's own rate."""
        if self.device.ramps and self.rate and self.rate != self._device_rate:
            self._device_rate = self.driver.set_rate(self.rate)

    def read_gains(self, name: str) -> Values:
        values = self.persist(lambda: self.loops.read_gains(name))
        self._note_gains(name, values)
        return values

    def learn_gains(self) -> None:
        """A controller that will not tell its gains can still be run; its output is then not estimated."""
        self.gains.clear()
        for name in self.device.gain_forms:
            with suppress(DeviceError):
                self._note_gains(name, retried(partial(self.loops.read_gains, name), 2))

    def settings(self, channel: int, cools: bool) -> LoopSettings | None:
        """Of this channel's loop, if its gains are known."""
        heat = self.gains.get(self.device.heat_gains(channel))
        low, high = self.device.channels[channel].output_range
        actuator = Actuator(-high if cools else low, high)
        return LoopSettings(self.device.algorithm, heat, self.gains.get("cool"), actuator) if heat else None

    def _newly_outside(self, readings: Sequence[Reading]) -> bool:
        def outside(some: Sequence[Reading]) -> bool:
            return not all(self.limits.allow(reading.measurement, k) for k, reading in enumerate(some))

        return outside(readings) and not outside(self.readings) and not any(r.fault for r in readings)

    def _follow(self, channel: int) -> None:
        ramp = self._ramps[channel]
        if self.device.ramps:
            told = self.readings[channel].set_point
            if told is None or abs(told - ramp.target) > 0.101:
                del self._ramps[channel]  # changed at the panel
            elif ramp.fastest and ramp.is_overtaken(self.readings[channel].measurement, self.time):
                self._ramps[channel] = replace(ramp, rate=math.inf)
            return
        value = ramp.at(self.time)
        if value == ramp.target and not ramp.fleeting:
            self.persist(lambda: self.loops.set_point(value, channel))
            del self._ramps[channel]
        else:
            self.persist(lambda: self.loops.stream_set_point(value, channel))
        self._note(channel, set_point=value)

    def _with_working(self, reading: Reading, channel: int) -> Reading:
        ramp = self._ramps.get(channel)
        return replace(reading, working=ramp.at(self.time) if ramp else reading.set_point)

    def _estimated_output(self, channel: int, seconds: float) -> float | None:
        """What the controller's gains make of the error that it sees."""
        reading, settings = self.readings[channel], self.settings(channel, self.device.cooling != "none")
        if settings is None or reading.heating is None:
            return None
        if reading.working is None or not (reading.heating or reading.cooling):
            self._shadows.pop(channel, None)
            return 0.0
        if channel not in self._shadows:
            self._shadows[channel] = settings.start()
        demand = self._shadows[channel].step(reading.working, reading.measurement, seconds)
        return demand if (reading.heating if demand > 0 else reading.cooling) else 0.0

    def _note_gains(self, name: str, values: Values) -> None:
        self.gains.pop(name, None)
        self._shadows.clear()
        with suppress(RootloopError):  # such as on/off control
            self.gains[name] = (
                self.host.pid(name) if self.host else self.device.gain_forms[name].to_pid(values)
            )

    def _note(self, channel: int, **changes: Any) -> None:
        self.readings[channel] = replace(self.readings[channel], **changes)


def _sensor_fault(reading: Reading, channel: Channel) -> str:
    value, (low, high) = reading.measurement, channel.plausible
    if reading.sensor_fault or math.isnan(value):
        return reading.sensor_fault or reading.fault or "a fault code"
    return "" if low <= value <= high else f"{value:g} {channel.unit}"


def check_output(value: float, device: Device, channel: int) -> None:
    check_drivable(device)
    if not device.sets_output:
        raise RootloopError("this controller takes set points, not a heater output")
    own = device.channels[channel]
    low, high = own.output_range
    if not low <= value <= high:
        raise RootloopError(
            f"a {own.output_name}'s output must be from {low:g} to {high:g} {own.output_unit}, not {value:g}"
        )


def check_drivable(device: Device) -> None:
    if not (device.regulates or device.sets_output):
        raise RootloopError("this device only reports its readings, so it can only be watched")
