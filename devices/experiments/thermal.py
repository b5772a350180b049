"""Measuring a chamber's thermal capacitance and thermal resistance."""

from dataclasses import dataclass
from itertools import pairwise

from rootloop.core.errors import RootloopError
from rootloop.devices.drivers.driver import Channel, Device, degrees_per_kelvin
from rootloop.devices.drivers.gains import FULL
from rootloop.devices.experiments.base import (
    Experiment,
    Findings,
    Steps,
    Unfinished,
    check_range,
    check_swing,
    wait,
)
from rootloop.devices.experiments.guard import Limits
from rootloop.devices.experiments.live_rig import SWING, LiveRig
from rootloop.devices.experiments.relay import LONGEST, Cycle, RelayFeedback, check_relay, span
from rootloop.devices.experiments.times import spelt_time

_AGREEMENT, _BETWEEN_READINGS, _WATCH = 0.25, 10.0, 60.0
_BLOCK = 300.0


@dataclass(frozen=True, kw_only=True)
class CapacitanceTest(Experiment):
    """From rest, heat at full power and find the peak, which gives the thermal capacitance. For `Bench.run`.

    channel: counted from 1.
    watts: the heater's full power.
    rise: it heats until the temperature is up by so many degrees.
    duration: it gives up after so many seconds.

    Its findings are `capacitance` in J/°C, `heating_time`, `start` and `peak`.

    >>> import pathlib, tempfile
    >>> from rootloop.devices import CapacitanceTest, connect
    >>> with tempfile.TemporaryDirectory() as folder, connect("tclab", "emulator", speed=1000) as bench:
    ...     result = bench.run(CapacitanceTest(watts=1, rise=5), pathlib.Path(folder, "burst.csv"))
    >>> result.findings["peak"] - result.findings["start"] >= 5
    True
    """

    NAME = "capacitance"

    watts: float
    rise: float = 10.0
    duration: float = 3600.0

    def uses_set_point(self, device: Device) -> bool:
        return not device.sets_output

    def switches_cooling(self) -> bool | None:
        return False

    def check(self, device: Device, limits: Limits) -> None:
        super().check(device, limits)
        _check_thermal(device.channels[self.channel - 1])
        check_range("the heater's power", self.watts, 1e-3, 1e7)
        low, high = limits.ranges[self.channel - 1]
        check_range("the rise", self.rise, 0.5, high - low)
        check_range("the duration", self.duration, 1, LONGEST)

    def describe(self, device: Device) -> str:
        unit = device.channels[self.channel - 1].unit
        return (
            f"Switch the outputs off and wait for rest; then heat at full power until it is up by "
            f"{self.rise:g} {unit}, which it will overshoot. At most {spelt_time(self.duration)}."
        )

    def perform(self, rig: LiveRig) -> Steps[Findings]:
        from rootloop.core.plants.chamber.thermal import thermal_capacitance

        channel, deadline = self.channel - 1, rig.time + self.duration
        rig.switch_heat(False, channel)
        if rig.device.cooling == "switched":
            rig.switch_cool(False)
        start = yield from self._at_rest(rig, deadline)
        rig.limits.check("the temperature to reach", start + self.rise, channel)
        if rig.device.sets_output:
            rig.set_output(rig.device.channels[channel].full_output, channel)
        else:
            check_swing(start + self.rise, rig.limits, channel)
            rig.go_to(round(start + self.rise + SWING, 1), channel)
            rig.switch_heat(True, channel)
        began = rig.time
        while self.measurement(rig) < start + self.rise:
            _check_time(rig, deadline, "the temperature did not rise that far")
            yield "heating"
        rig.switch_heat(False, channel)
        seconds, peak, peaked = rig.time - began, self.measurement(rig), rig.time
        while rig.time < peaked + _WATCH:
            _check_time(rig, deadline, "the temperature did not peak")
            yield "watching for the peak"
            if self.measurement(rig) > peak:
                peak, peaked = self.measurement(rig), rig.time
        kelvins = (peak - start) / degrees_per_kelvin(rig.device.channels[channel].unit)
        capacitance = thermal_capacitance(self.watts, seconds, kelvins)
        return {"capacitance": capacitance, "heating_time": seconds, "start": start, "peak": peak}

    def _at_rest(self, rig: LiveRig, deadline: float) -> Steps[float]:
        while True:
            before = self.measurement(rig)
            yield from wait(rig, rig.time + _BETWEEN_READINGS, "waiting for rest")
            if abs(self.measurement(rig) - before) <= _AGREEMENT:
                return self.measurement(rig)
            _check_time(rig, deadline, "the temperature did not come to rest")


@dataclass(frozen=True, kw_only=True)
class ResistanceTest(Experiment):
    """Hold a temperature until the mean power is steady, and find the thermal resistance. For `Bench.run`.

    channel: counted from 1.
    watts: the heater's full power.
    at, ambient: the temperature to hold, and the room's, which is by default the first reading.
    duration: it gives up after so many seconds.

    A controller that does not report its output is run as a thermostat, so that the time on gives the power.
    Its findings are `resistance` in °C/W, `mean_power`, `temperature` and `ambient`.

    >>> import pathlib, tempfile
    >>> from rootloop.devices import ResistanceTest, connect
    >>> with tempfile.TemporaryDirectory() as folder, connect("tclab", "emulator", speed=1000) as bench:
    ...     result = bench.run(ResistanceTest(watts=1, at=40), pathlib.Path(folder, "hold.csv"))
    >>> sorted(result.findings)
    ['ambient', 'mean_power', 'resistance', 'temperature']
    """

    NAME = "resistance"

    watts: float
    at: float
    ambient: float | None = None
    duration: float = 8 * 3600

    def uses_set_point(self, device: Device) -> bool:
        return True

    def switches_cooling(self) -> bool | None:
        return False

    def check(self, device: Device, limits: Limits) -> None:
        super().check(device, limits)
        _check_thermal(device.channels[self.channel - 1])
        check_range("the heater's power", self.watts, 1e-3, 1e7)
        check_range("the duration", self.duration, 1, LONGEST)
        limits.check("the temperature", self.at, self.channel - 1)
        if self.ambient is not None:
            coldest = device.channels[self.channel - 1].plausible[0]
            check_range("the ambient temperature", self.ambient, coldest, self.at - 1)
        if not device.reads_output:
            check_relay(device, limits, self.at, self.channel - 1)

    def describe(self, device: Device) -> str:
        how = "" if device.reads_output else ", by switching full power on and off, which overshoots,"
        return (
            f"Hold {self.at:g} {device.channels[self.channel - 1].unit}{how} until the mean power is steady. "
            f"At most {spelt_time(self.duration)}."
        )

    def perform(self, rig: LiveRig) -> Steps[Findings]:
        from rootloop.core.plants.chamber.thermal import thermal_resistance

        channel, deadline = self.channel - 1, rig.time + self.duration
        ambient = self.measurement(rig) if self.ambient is None else self.ambient
        if self.at < ambient + 1:
            raise Unfinished(f"{self.at:g} is not above the ambient {ambient:g}; give the true ambient")
        relay = None if rig.device.reads_output else RelayFeedback(rig, channel, self.at, 0.2, FULL)
        if relay is None:
            rig.go_to(self.at, channel)
            rig.switch_heat(True, channel)
        output, temperature = _means((yield from self._block(rig, relay, deadline, "approaching")))
        while True:
            before = (output, temperature)
            doing = f"averaging, {output:.3g} {rig.device.channels[channel].output_unit} so far"
            output, temperature = _means((yield from self._block(rig, relay, deadline, doing)))
            rise = temperature - ambient
            if (
                rise > 0
                and output > 0
                and abs(output / rise * (before[1] - ambient) - before[0]) <= 0.01 * output
            ):
                break
        watts = self.watts * output / rig.device.channels[channel].full_output
        resistance = thermal_resistance(watts, rise / degrees_per_kelvin(rig.device.channels[channel].unit))
        return {"resistance": resistance, "mean_power": watts, "temperature": temperature, "ambient": ambient}

    def _block(self, rig: LiveRig, relay: RelayFeedback | None, deadline: float, doing: str) -> Steps[Cycle]:
        """At least five minutes of samples; under a thermostat, whole cycles."""
        block = Cycle()
        while not block or span(block) < _BLOCK:
            _check_time(rig, deadline, "the power did not become steady")
            if relay:
                block = block[:-1] + (yield from relay.cycle(deadline, doing))
            else:
                yield doing
                reading = rig.sample.readings[self.channel - 1]
                block.append((rig.sample.time, reading.output or 0.0, reading.measurement))
        return block


def _check_thermal(channel: Channel) -> None:
    if not channel.is_thermal:
        raise RootloopError(f"this test needs a temperature, and the {channel.name} is none")


def _means(block: Cycle) -> tuple[float, float]:
    """Of the output and of the temperature."""
    weighted = [(u * (t1 - t0), y * (t1 - t0)) for (t0, u, y), (t1, _, _) in pairwise(block)]
    return sum(u for u, _ in weighted) / span(block), sum(y for _, y in weighted) / span(block)


def _check_time(rig: LiveRig, deadline: float, failure: str) -> None:
    if rig.time >= deadline:
        raise Unfinished(f"{failure} in the time allowed")
