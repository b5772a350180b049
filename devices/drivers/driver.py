"""The one interface that every controller sits behind."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

from rootloop.core.control.output_stage import DIRECT, OutputStage
from rootloop.core.errors import RootloopError
from rootloop.devices.drivers.gains import FULL, Algorithm, GainForm, Values
from rootloop.devices.drivers.originals import Original, Originals
from rootloop.devices.drivers.safety import Safety
from rootloop.devices.line.link import Link

MAX_COMMAND = 120
UNITS = ("C", "F", "K")
SHORTEST_PERIOD, USUAL_PERIOD, LONGEST_PERIOD = 0.01, 1.0, 10.0
"""In seconds, between the bench's samples."""


def from_celsius(value: float, unit: str) -> float:
    return {"C": value, "F": value * 1.8 + 32, "K": value + 273.15}[unit]


def degrees_per_kelvin(unit: str) -> float:
    return 1.8 if unit == "F" else 1.0


@dataclass(frozen=True, kw_only=True)
class Channel:
    """One measurement, and the output that goes with it.

    name, unit: of the measurement. A temperature's unit is C, F or K.
    plausible: a reading outside this range is a fault of the sensor.
    limits: the range outside which the outputs go off, until the user sets another.
    output_name, output_unit, output_range: of the output, which is off at zero.
    answer_within: the seconds at full output after which a healthy rig has surely moved its reading. A run
        that gives no time of its own allows this, or with None five minutes.
    host_timeout: the seconds after which the board's watchdog drops an output that has not been set again.
    stage, switches_itself: its relays and its cooler, and whether the board times the relays. A text profile
        fills these in; for any other driver, leave them to `Bench.set_actuator`.

    >>> from rootloop.devices import Channel
    >>> Channel(name="level", unit="cm", plausible=(-1, 30), limits=(0, 20)).is_thermal
    False
    """

    name: str = "temperature"
    unit: str = "C"
    plausible: tuple[float, float]
    limits: tuple[float, float]
    output_name: str = "heater"
    output_unit: str = "%"
    output_range: tuple[float, float] = (0.0, FULL)
    answer_within: float | None = None
    stage: OutputStage = DIRECT
    switches_itself: bool = False
    host_timeout: float | None = None

    @property
    def is_thermal(self) -> bool:
        return self.unit in UNITS

    @property
    def is_heater(self) -> bool:
        """Whether more output is known to mean a higher reading."""
        return self.is_thermal and self.output_name == "heater"

    @property
    def full_output(self) -> float:
        return self.output_range[1]

    @property
    def gain_unit(self) -> str:
        return f"{self.output_unit or 1}/{self.unit or 1}"

    @property
    def degree(self) -> float:
        """The change of the measurement that counts as a degree does in a temperature: small, but real."""
        return 1.0 if self.is_thermal else (self.limits[1] - self.limits[0]) / 100


@dataclass(frozen=True, kw_only=True)
class Device:
    """What a controller is, and what it can do.

    identity: its make and model, for people.
    example_command: a harmless one, which the console suggests.
    channels: one for each measurement.
    gain_forms: by the name of each set of gains, those that the channels heat with first; or else
        each by its channel's name, where some channels may have none.
    algorithm: `standard` if its loop is a `Pid`, and `chamber` for Sun's.
    period: the seconds between the samples of its own loop, if known; without one, those that suit it.
    regulates: the loop runs in the controller. If not, the bench runs one on the computer, with its own
        gains, and the driver needs only `read`, `set_output` and `off`.
    switches: it can keep its heater off whatever the set point.
    sets_output, reads_output: it takes a fixed output; it reports the output that it is giving.
    ramps: it has a ramp rate of its own.
    streams: its set point may be rewritten at every sample without wearing its memory.
    cooling: whether it cools, and if so whether that has a switch of its own.
    relay: what may be switched back and forth, many times, to turn full power on and off.

    >>> from rootloop.devices import Channel, Device
    >>> oven = Channel(plausible=(-50, 500), limits=(0, 150))
    >>> Device(identity="My oven", channels=(oven,), regulates=False, sets_output=True).unit
    'C'
    """

    identity: str
    example_command: str = ""
    channels: tuple[Channel, ...]
    gain_forms: Mapping[str, GainForm] = field(default_factory=dict)
    algorithm: Algorithm = "standard"
    period: float | None = None
    regulates: bool = True
    switches: bool = True
    sets_output: bool = False
    reads_output: bool = False
    ramps: bool = False
    streams: bool = False
    cooling: Literal["none", "switched", "with heat"] = "none"
    relay: Literal["", "output", "switch", "set point"] = ""

    @property
    def unit(self) -> str:
        """That of the first channel."""
        return self.channels[0].unit

    def heat_gains(self, channel: int) -> str:
        """The name of the gains that this channel heats with; empty if it has none."""
        names = [name for name in self.gain_forms if name != "cool"]
        if set(names) <= set(map(self.label, range(len(self.channels)))):
            return self.label(channel) if self.label(channel) in names else ""
        return names[channel] if channel < len(names) else ""

    def gain_form(self, name: str) -> GainForm:
        if name not in self.gain_forms:
            known = ", ".join(self.gain_forms)
            if known and not name:
                raise RootloopError(f"that channel has no PID gains; this controller's gains are: {known}")
            raise RootloopError(
                f"this controller's gains are: {known}" if known else "no gains are known here"
            )
        return self.gain_forms[name]

    def channel_of(self, gains: str) -> Channel:
        """The one that this set of gains controls."""
        return next((c for k, c in enumerate(self.channels) if self.heat_gains(k) == gains), self.channels[0])

    def label(self, channel: int) -> str:
        """The measurement's name, with its number if another has that name too."""
        return _label([each.name for each in self.channels], channel)

    def output_label(self, channel: int) -> str:
        return _label([each.output_name for each in self.channels], channel)


def _label(names: list[str], index: int) -> str:
    return f"{names[index]} {index + 1}" if names.count(names[index]) > 1 else names[index]


@dataclass(frozen=True)
class Reading:
    """One channel now, in its own units. What the controller does not tell is None.

    measurement: what the sensor reads; NaN if it reads nothing.
    set_point: the one in force.
    output: the one being given, negative for cooling.
    heating, cooling: whether the heater, or the cooling, may come on.
    automatic: whether the set point then decides it.
    fault: a complaint of the controller's own. Nothing is switched on, or stays on, while there is one.
    programmed: whether a stored program is in command. Nothing is switched on while it is.
    working: where a ramp has got to on its way to the set point. The bench fills this in.
    sensor_fault: why the measurement is not to be believed, if the controller says so.
    extras: further columns for the log, by their headings, such as `cooling output (%)`.

    >>> from rootloop.devices import Reading
    >>> Reading(21.5, output=0.0, heating=False).measurement
    21.5
    """

    measurement: float
    set_point: float | None = None
    output: float | None = None
    heating: bool | None = None
    cooling: bool = False
    automatic: bool = True
    fault: str = ""
    programmed: bool = False
    working: float | None = None
    sensor_fault: str = ""
    extras: Mapping[str, float] = field(default_factory=dict)


class Driver(ABC):
    """Speaks one kind of controller's protocol. Limits, logging, retrying and loops are the bench's work.

    The constructor sets `link` and `device`; it may read from the controller, and never writes. Channels
    count from 0. Every write is checked, by reading it back where that is possible, and is safe to repeat.
    A method raises `LineFault` if asking again may work, and otherwise `DeviceError`. Beyond `read` and
    `off`, a driver overrides the methods for what its `device` says that it can do.

    Those are `switch_heat`, `switch_cool`, `set_point`, `stream_set_point`, `set_output`, `set_rate`,
    `read_rate`, `read_gains`, `write_gains`, `power_on`, `facts`, `console`, `only_reads`, `check_command`
    and `put_back`. It may use `originals` and `within_limits`.

    >>> from rootloop.devices import Channel, Device, Driver, Reading, Safety
    >>> class Thermometer(Driver):
    ...     device = Device(identity="Thermometer", channels=(Channel(plausible=(0, 99), limits=(5, 40)),))
    ...     def read(self): return [Reading(21.5)]
    ...     def off(self): return Safety("off", "it has no outputs")
    >>> Thermometer().within_limits(0, channel=0)
    5
    """

    device: Device
    link: Link
    user_limits: Sequence[tuple[float, float]] = ()
    """Of each channel. The bench keeps this up to date; see `within_limits`."""

    @abstractmethod
    def read(self) -> Sequence[Reading]:
        """One reading for each channel."""

    @abstractmethod
    def off(self) -> Safety:
        """Switch every output off: send first, and confirm after. Raise if an output is still on.

        Only a working output that reads zero, or a status that says as much, is `off`: reading back what
        was written is not. Otherwise the result is `told off`, or `parked`, with the reason in its text.
        """

    def switch_heat(self, on: bool, channel: int) -> None:
        """Let the set point drive the heater, or keep the heater off."""
        raise RootloopError("this controller has no switch for its output")

    def switch_cool(self, on: bool) -> None:
        raise RootloopError("this controller has no separate switch for cooling")

    def set_point(self, value: float, channel: int) -> None:
        raise RootloopError("this controller takes no set point")

    def stream_set_point(self, value: float, channel: int) -> None:
        """For `streams`: a set point that is about to be replaced."""
        self.set_point(value, channel)

    def set_output(self, value: float, channel: int) -> None:
        """Hold this output, in the channel's `output_unit`."""
        raise RootloopError("this controller takes set points, not a heater output")

    def time_on(self, channel: int) -> float:
        """For `switches_itself`: the seconds at full output since the last call, less those of cooling."""
        raise RootloopError("this controller does not tell for how long its output was on")

    def set_rate(self, rate: float | None) -> float | None:
        """For `ramps`: set degrees per minute, or with None the fastest. Returns the rate now in force."""
        raise RootloopError("this controller has no ramp rate")

    def read_rate(self) -> float | None:
        return None

    def read_gains(self, name: str) -> Values:
        """The controller's own numbers, for one of `gain_forms`."""
        raise RootloopError("this controller does not tell its gains")

    def write_gains(self, name: str, values: Values) -> None:
        """The bench reads them back."""
        raise RootloopError("this controller takes no gains")

    def power_on(self) -> None:  # noqa: B027
        """Get ready to heat, with the outputs still off. Only on a user's word: never in mid-run."""

    def facts(self) -> Mapping[str, str]:
        """For the top of a run's log: what bears on the run and stays as it is, such as a power limit."""
        return {}

    def console(self, text: str) -> list[str]:
        """Send a command as typed, and return the reply."""
        raise RootloopError("this controller has no console")

    def only_reads(self, text: str) -> bool:
        """Whether a console command is known to change nothing."""
        return False

    def check_command(self, text: str) -> None:
        """Raise if a console command is malformed."""
        if not (text.strip() and text.isascii() and text.isprintable() and len(text) <= MAX_COMMAND):
            raise RootloopError(f"a command is one line of at most {MAX_COMMAND} plain ASCII characters")

    def put_back(self, name: str, value: Original) -> None:
        """Restore a setting that was kept in `originals`, perhaps by an earlier connection."""
        raise RootloopError(f"this driver cannot put back {name}")

    # For drivers to use

    @cached_property
    def originals(self) -> Originals:
        """Call `originals.keep(name, value)` before changing a setting that the user did not ask to change.

        The bench has it put back once the outputs are off, or else on the next connection. So keep nothing
        whose return would switch an output on.
        """
        return Originals()

    def within_limits(self, value: float, channel: int) -> float:
        """The nearest set point that the user's limits allow, for a controller that must be parked."""
        low, high = self.user_limits[channel] if self.user_limits else self.device.channels[channel].limits
        return min(max(value, low), high)
