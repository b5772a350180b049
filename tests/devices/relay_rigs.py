"""A rig with relays and a cooler, from its physics, and a driver on it. None of it is the product's model."""

import random
from collections import deque
from dataclasses import dataclass

from rootloop.core.control.output_stage import OutputStage
from rootloop.devices.drivers.driver import Channel, Device, Driver, Reading
from rootloop.devices.drivers.safety import OFF
from rootloop.devices.line.link import LineSettings, Link

ROOM = 20.0


@dataclass(frozen=True)
class Oven:
    """An element warms a load, and a probe reads that late. A cooler takes its heat from the element's side.

    Full heat raises the load by `rise`. The times are in seconds.
    """

    rise: float = 200.0
    load: float = 300.0
    probe: float = 15.0
    delay: float = 4.0
    cooling: float = 0.0
    noise: float = 0.02

    @property
    def plant(self):
        return f"{self.rise / 100}exp(-{self.delay}s)/(({self.load}s+1)({self.probe}s+1))"


class Running:
    """By the midpoint rule in short steps. It rests under `power`, the share of full heat."""

    def __init__(self, oven, power=0.0):
        self.oven, self.time, self._power = oven, 0.0, power
        self.load = self.probe = ROOM + oven.rise * power
        self._coming = deque()

    def switch(self, duty):
        self._coming.append((self.time + self.oven.delay, duty * (self.oven.cooling if duty < 0 else 1)))

    def run_to(self, end):
        oven = self.oven
        while self.time < end - 1e-12:
            while self._coming and self._coming[0][0] <= self.time + 1e-12:
                self._power = self._coming.popleft()[1]
            until = min(end, self.time + oven.probe / 8, self._coming[0][0] if self._coming else end)
            dt, aim = until - self.time, ROOM + oven.rise * self._power
            load = self.load + dt / 2 * (aim - self.load) / oven.load
            probe = self.probe + dt / 2 * (self.load - self.probe) / oven.probe
            self.load += dt * (aim - load) / oven.load
            self.probe += dt * (load - probe) / oven.probe
            self.time = until


class OvenDriver(Driver):
    """`levels` holds each time at which its output changed, and to what. `truth` has its readings."""

    def __init__(self, oven, seed=0, period=1.0, **keys):
        self.link, self.running, self.clock = Link("loop://", LineSettings(9600)), Running(oven), None
        self.levels, self.truth, self._chance = [(0.0, 0.0)], [], random.Random(seed)
        channel = Channel(
            plausible=(-500, 2000),
            limits=(-150, ROOM + oven.rise),
            output_range=(-100.0 if oven.cooling else 0.0, 100.0),
            stage=OutputStage(**keys),
        )
        self.device = Device(
            identity="an oven", channels=(channel,), period=period, regulates=False, sets_output=True
        )

    def read(self):
        self.running.run_to(self.clock.now() if self.clock else 0.0)
        self.truth.append((self.running.time, self.running.probe))
        return [Reading(self.running.probe + self._chance.gauss(0, self.running.oven.noise))]

    def set_output(self, value, channel):
        self.running.run_to(self.clock.now())
        if value != self.levels[-1][1]:
            self.levels.append((self.running.time, value))
            self.running.switch(value / 100)

    def off(self):
        self.set_output(0.0, 0)
        return OFF

    def mean(self, start, end):
        ends = [time for time, _ in self.levels[1:]] + [end]
        spans = (max(min(b, end) - max(a, start), 0) for (a, _), b in zip(self.levels, ends, strict=True))
        return sum(span * level for span, (_, level) in zip(spans, self.levels, strict=True)) / (end - start)
