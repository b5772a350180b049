"""Relay autotuning, after Åström and Hägglund."""

import cmath
import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from rootloop.core.errors import RootloopError
from rootloop.devices.drivers.driver import Device
from rootloop.devices.drivers.gains import FULL
from rootloop.devices.experiments.base import (
    Experiment,
    Findings,
    Steps,
    Unfinished,
    check_range,
    check_swing,
)
from rootloop.devices.experiments.guard import Limits
from rootloop.devices.experiments.live_rig import LiveRig
from rootloop.devices.experiments.times import spelt_time

LONGEST = 2 * 86400
_FEWEST_SAMPLES = 8

Cycle = list[tuple[float, float, float]]
"""Time, output and temperature, from one switching on to the next. Each output holds until the next."""


class RelayFeedback:
    """A thermostat: the heater is on below a band around a temperature, and off above it."""

    def __init__(self, rig: LiveRig, channel: int, around: float, hysteresis: float, percent: float) -> None:
        self._rig, self._channel, self._percent = rig, channel, percent
        self._around, self._hysteresis = around, hysteresis
        if rig.readings[channel].cooling and rig.device.cooling == "switched":
            rig.switch_cool(False)
        self._switch(self._error() > 0)

    def cycle(self, deadline: float, doing: str) -> Steps[Cycle]:
        """Run until the heater next comes on."""
        rig, cycle = self._rig, Cycle()
        while True:
            if rig.time >= deadline:
                raise Unfinished(f"no steady oscillation about {self._around:g} came in the time allowed")
            yield doing
            before = rig.sample.readings[self._channel]
            cycle.append((rig.sample.time, before.output or 0.0, before.measurement))
            if (-self._error() if self._on else self._error()) >= self._hysteresis:
                self._switch(not self._on)
                if self._on:
                    return [*cycle, (rig.time, 0.0, self._around - self._error())]

    def _error(self) -> float:
        return self._around - self._rig.readings[self._channel].measurement

    def _switch(self, on: bool) -> None:
        self._on = on
        self._rig.relay(on, self._channel, self._around, self._percent)


def check_relay(device: Device, limits: Limits, around: float, channel: int) -> None:
    if not device.relay:
        raise RootloopError("switching this controller back and forth would wear out its memory")
    limits.check(f"the {device.channels[channel].name}", around, channel)
    if device.relay != "output":
        check_swing(around, limits, channel)


@dataclass(frozen=True, kw_only=True)
class RelayTest(Experiment):
    """Switch the output on and off about a value, and find the ultimate gain and period. For `Bench.run`.

    channel: counted from 1.
    around, hysteresis: the value, and how far past it the reading goes before a switch, in the channel's
        unit.
    power: the output when on, in percent.
    cycles, duration: it ends when so many cycles agree, and gives up after so many seconds.

    Its findings are `ultimate_gain`, `ultimate_period`, `phase_deg`, `amplitude`, and a PID's `kc`, `ti` and
    `td`.

    >>> import pathlib, tempfile
    >>> from rootloop.devices import RelayTest, connect
    >>> with tempfile.TemporaryDirectory() as folder, connect("tclab", "emulator", speed=1000) as bench:
    ...     result = bench.run(RelayTest(around=50), pathlib.Path(folder, "relay.csv"))
    >>> result.findings["ultimate_gain"] > 0
    True
    """

    NAME = "relay"

    around: float
    hysteresis: float = 0.5
    power: float = FULL
    cycles: int = 3
    duration: float = 4 * 3600

    def uses_set_point(self, device: Device) -> bool:
        return device.relay != "output"

    def switches_cooling(self) -> bool | None:
        return False

    def check(self, device: Device, limits: Limits) -> None:
        super().check(device, limits)
        check_relay(device, limits, self.around, self.channel - 1)
        degree = device.channels[self.channel - 1].degree
        check_range("the hysteresis", self.hysteresis, 0.01 * degree, 10 * degree)
        check_range("the power", self.power, 1, FULL)
        check_range("the number of cycles", self.cycles, 2, 50)
        check_range("the duration", self.duration, 1, LONGEST)
        if device.relay != "output" and self.power != FULL:
            raise RootloopError("this controller's relay is always at full power")

    def describe(self, device: Device) -> str:
        channel = device.channels[self.channel - 1]
        return (
            f"Switch the {channel.output_name} between off and {self.power:g} % "
            f"about {self.around:g} {channel.unit}, "
            f"which it will overshoot, for at most {spelt_time(self.duration)}."
        )

    def perform(self, rig: LiveRig) -> Steps[Findings]:
        deadline = rig.time + self.duration
        yield "starting"
        relay = RelayFeedback(rig, self.channel - 1, self.around, self.hysteresis, self.power)
        yield from relay.cycle(deadline, "approaching")
        recent: deque[Cycle] = deque(maxlen=self.cycles)
        count = 0
        while len(recent) < self.cycles or not _agree(recent):
            count += 1
            recent.append((yield from relay.cycle(deadline, f"cycle {count}")))
        if min(map(len, recent)) < _FEWEST_SAMPLES:
            raise Unfinished("the cycles are too fast for the sampling; shorten its period")
        return relay_findings(recent)


def relay_findings(cycles: Sequence[Cycle]) -> Findings:
    """The plant's response at the oscillation's frequency, from the first harmonics, and a PID from that.

    Hysteresis and a lopsided relay put that point short of -180 degrees, so its true phase is used: the PID,
    with Ti = 4 Td, moves it to half the unit circle's radius at -135 degrees.
    """
    period = sum(map(span, cycles)) / len(cycles)
    response = sum(map(_response, cycles)) / len(cycles)
    lead = math.pi / 4 - cmath.phase(-response)
    if not abs(lead) < math.radians(80):
        raise Unfinished("the oscillation is far from the ultimate frequency; narrow the hysteresis")
    omega = 2 * math.pi / period
    ti = 2 * (math.tan(lead) + 1 / math.cos(lead)) / omega
    temperatures = [y for cycle in cycles for _, _, y in cycle]
    return {
        "ultimate_gain": 1 / abs(response),
        "ultimate_period": period,
        "phase_deg": math.degrees(cmath.phase(-response)) - 180,
        "amplitude": (max(temperatures) - min(temperatures)) / 2,
        "kc": 0.5 * math.cos(lead) / abs(response),
        "ti": ti,
        "td": ti / 4,
    }


def span(cycle: Cycle) -> float:
    return cycle[-1][0] - cycle[0][0]


def _agree(cycles: Sequence[Cycle]) -> bool:
    periods = [span(cycle) for cycle in cycles]
    return max(periods) - min(periods) <= max(0.15, 2 / len(cycles[0])) * max(periods)


def _response(cycle: Cycle) -> complex:
    start, omega = cycle[0][0], 2 * math.pi / span(cycle)
    mean = sum(y for _, _, y in cycle) / len(cycle)
    output = temperature = 0j
    for (t0, u, y0), (t1, _, y1) in pairwise(cycle):
        turn0, turn1 = (cmath.exp(-1j * omega * (t - start)) for t in (t0, t1))
        output += u * (turn0 - turn1) / (1j * omega)
        temperature += ((y0 - mean) * turn0 + (y1 - mean) * turn1) * (t1 - t0) / 2
    if abs(output) < 1e-6 or not temperature:
        raise Unfinished("the heater's output did not follow the relay, or is not known")
    return temperature / output
