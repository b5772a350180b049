"""The driver of any text profile."""

import math
import re
import time
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from operator import itemgetter
from pathlib import Path

from rootloop.core.control.pid import Pid
from rootloop.core.errors import DeviceError, RootloopError
from rootloop.devices.drivers.driver import Channel, Device, Driver, Reading
from rootloop.devices.drivers.gains import GainForm, Values, parallel_gains, parallel_pid, usual_pid
from rootloop.devices.drivers.kind import DeviceKind, DriverOptions
from rootloop.devices.drivers.profile import ProfileFile
from rootloop.devices.drivers.safety import OFF, Safety
from rootloop.devices.drivers.text.boards import AskedBoard, Found, PrintingBoard
from rootloop.devices.drivers.text.profile import (
    ANY_CHANNEL,
    COOL_OUTPUT,
    GAINS,
    MAX_CHANNELS,
    ON,
    ON_TIME,
    ON_TIME_WRAPS,
    OUTPUT,
    READING,
    SET_POINT,
    Exchange,
    TextChannel,
    TextProfile,
    described_channel,
    text_profile,
)
from rootloop.devices.line.dialogue import plain_number
from rootloop.devices.line.link import LineFault, Link, Refused, retried

_LOOKS_AT_OFF = 4
_TOLD_OFF = Safety("told off", "the board was told off and still answers, but does not report its outputs")
_AT_ZERO = Safety(
    "told off",
    "the board was told off and its outputs are zero, but it does not report that its loop stopped",
)
_NO_OUTPUTS = Safety("alone", "this device takes no commands, so nothing was switched off")


def text_kind(file: ProfileFile) -> DeviceKind:
    profile = text_profile(file)
    return DeviceKind(profile.title, profile.line, partial(TextDriver, profile), partial(_send_off, profile))


def sketch() -> str:
    """The Arduino sketch that the kind `arduino` talks to."""
    return (Path(__file__).parents[1] / "sketch" / "rootloop_rig" / "rootloop_rig.ino").read_text("ascii")


@dataclass(frozen=True)
class _BoardGains(GainForm):
    """`counts` are on the line for each unit of output."""

    is_parallel: bool
    counts: float

    def to_pid(self, values: Values) -> Pid:
        first, second, third = values
        if self.is_parallel:
            return parallel_pid(first / self.counts, second / self.counts, third / self.counts)
        return usual_pid(first / self.counts, second, third)

    def from_pid(self, pid: Pid) -> Values:
        if self.is_parallel:
            return self.rounded(tuple(gain * self.counts for gain in parallel_gains(pid)))
        return self.rounded((pid.kc * self.counts, pid.ti if math.isfinite(pid.ti) else 0.0, pid.td))


def gain_form(channel: TextChannel) -> GainForm:
    if channel.gains == "raw":
        return GainForm(("P", "I", "D"), "The profile does not say what these mean.")
    note = (
        f"As the profile says: {channel.full_scale:g} is full output. The derivative is taken to be of the "
        "measurement."
    )
    labels = ("Kp", "Ki (1/s)", "Kd (s)") if channel.gains == "parallel" else ("Kc", "Ti (s)", "Td (s)")
    return _BoardGains(labels, note, channel.gains == "parallel", channel.counts)


@dataclass
class _Told:
    """What a channel was last told, for a board that does not report it."""

    set_point: float | None = None
    regulating: bool | None = None
    output: float | None = None
    on_time: float | None = None
    """The board's count when it was last asked."""


class TextDriver(Driver):
    def __init__(self, profile: TextProfile, link: Link, options: DriverOptions) -> None:
        self.link = link
        _wait_for_boot(profile, link)
        self._board = _board(profile, link)
        self._channels = profile.channels(self._ask_channels(profile) if profile.describe else ())
        self._told = [_Told() for _ in self._channels]
        self._queries = {e.send.filled({}) for e in _queries(profile, self._channels) if e.send}
        first, several = self._channels[0], len(self._channels) > 1
        forms = {
            f"channel {number}" if several else "heat": gain_form(channel)
            for number, channel in enumerate(self._channels, 1)
            if all(each.read_gains for each in self._channels)
        }
        self.device = Device(
            identity=profile.title,
            example_command=first.read[0].send.filled({}) if first.read[0].send else "",
            channels=tuple(channel.signals for channel in self._channels),
            gain_forms=forms,
            period=profile.period,
            regulates=bool(first.set_point),
            sets_output=bool(first.output),
            reads_output=first.reports_output,
            streams=True,
            relay="output" if first.output else "set point" if first.set_point else "",
        )
        retried(self.read, 3)  # the first words after a restart may be lost

    def read(self) -> Sequence[Reading]:
        replies = iter(self._board.read([exchange for each in self._channels for exchange in each.read]))
        found = [{k: v for _ in each.read for k, v in next(replies).items()} for each in self._channels]
        return [_reading(*each) for each in zip(self._channels, found, self._told, strict=True)]

    def off(self) -> Safety:
        if not (commands := _off_commands(self._channels)):
            return _NO_OUTPUTS
        self._board.send_without_reading(*commands)
        for told in self._told:
            told.regulating, told.output = False, None
        # A line that was on its way as the command arrived still shows the old output.
        for _ in range(_LOOKS_AT_OFF):
            still_on = [k for k, reading in enumerate(self.read()) if reading.output or reading.heating]
            if not still_on:
                has_stopped = all(map(self._has_stopped, range(len(self._channels))))
                return _TOLD_OFF if not self.device.reads_output else OFF if has_stopped else _AT_ZERO
        raise DeviceError(f"the board reports that its {self.device.output_label(still_on[0])} is still on")

    def switch_heat(self, on: bool, channel: int) -> None:
        own = self._channels[channel]
        exchange = own.on if on else own.off
        self._command(exchange, channel, {})
        for other, told in zip(self._channels, self._told, strict=True):
            if exchange in (other.on, other.off):  # several may share the command
                told.regulating, told.output = on, None

    def set_point(self, value: float, channel: int) -> None:
        own = self._channels[channel]
        self._set(own.set_point, channel, SET_POINT, value, 0.1 * own.signals.degree)
        self._told[channel].set_point = value

    def set_output(self, value: float, channel: int) -> None:
        own = self._channels[channel]
        sides = [(own.output, max(value, 0.0)), (own.cool_output, max(-value, 0.0))]
        # The side that goes off is told first, so that the two are never on together.
        for exchange, level in sorted(sides, key=itemgetter(1)) if own.cool_output else [(own.output, value)]:
            self._set(exchange, channel, OUTPUT, level * own.counts, 0.01 * own.full_scale)
        self._told[channel].regulating, self._told[channel].output = False, value

    def time_on(self, channel: int) -> float:
        count, told = (
            self._command(self._channels[channel].on_time, channel, {})[ON_TIME],
            self._told[channel],
        )
        if not math.isfinite(count):
            raise LineFault("the board's time on is not a number")
        before, told.on_time = told.on_time, count
        return 0.0 if before is None else math.remainder(count - before, ON_TIME_WRAPS) / 1000

    def read_gains(self, name: str) -> Values:
        channel = list(self.device.gain_forms).index(name)
        found = self._command(self._channels[channel].read_gains, channel, {})
        if not all(map(math.isfinite, found.values())):
            raise LineFault("the board's gains are not numbers")
        return tuple(found[key] for key in GAINS)

    def write_gains(self, name: str, values: Values) -> None:
        channel = list(self.device.gain_forms).index(name)
        texts = {key: plain_number(value, 10) for key, value in zip(GAINS, values, strict=True)}
        self._command(self._channels[channel].write_gains, channel, texts)

    def console(self, text: str) -> list[str]:
        if not (self.device.regulates or self.device.sets_output):
            raise RootloopError("the profile has no off, so nothing is sent to this device")
        return self._board.console(text)

    def only_reads(self, text: str) -> bool:
        return text.strip() in self._queries or not (self.device.regulates or self.device.sets_output)

    def _has_stopped(self, channel: int) -> bool:
        """A loop that missed the command also gives no output, for as long as it is above its set point."""
        own = self._channels[channel]
        if not own.on or ON in own.reported:
            return True
        if own.off and own.off.reply:
            self._command(own.off, channel, {})
            return True
        return False

    def _set(self, exchange: Exchange | None, channel: int, name: str, value: float, slack: float) -> None:
        decimals = self._channels[channel].decimals
        text = plain_number(value, decimals) if decimals else str(round(value))
        heard = self._command(exchange, channel, {name: text}).get(name, float(text))
        if not abs(heard - float(text)) <= slack:
            raise LineFault(f"the board was sent {text}, but answers {heard:g}")

    def _command(self, exchange: Exchange | None, channel: int, texts: dict[str, str]) -> Found:
        if exchange is None:
            raise RootloopError("the profile has no command for that")
        return self._board.command(exchange, texts, self._channels[channel].read[0])

    def _ask_channels(self, profile: TextProfile) -> list[Channel]:
        """Each in turn, until the board refuses. It answers with the question and then its description."""
        assert isinstance(self._board, AskedBoard)
        channels: list[Channel] = []
        for number in range(1, MAX_CHANNELS + 1):
            question = profile.describe.replace("{n}", str(number))
            try:
                line = retried(partial(self._board.talk.ask, question, re.escape(question) + " .+,.+"), 3)
            except Refused:
                if channels:
                    break
                raise
            try:
                text = line.removeprefix(question).encode("latin-1").decode(errors="replace")
                channels.append(described_channel(text))
            except RootloopError as error:
                raise DeviceError(f"the board's answer to {question} cannot be used: {error}") from None
        return channels


def _reading(channel: TextChannel, found: Found, told: _Told) -> Reading:
    measurement = found.pop(READING)
    if not all(math.isfinite(found.get(name, 0.0)) for name in (OUTPUT, COOL_OUTPUT, SET_POINT, ON)):
        raise LineFault("the board's output, set point or switch is not a number")
    heat, cool = found.pop(OUTPUT, 0.0), found.pop(COOL_OUTPUT, 0.0) if channel.cool_output else 0.0
    output = (heat - cool) / channel.counts if channel.reports_output else None
    regulating = bool(found.pop(ON)) if ON in found else told.regulating
    set_point = found.pop(SET_POINT, told.set_point)
    extras = {name: value if math.isfinite(value) else math.nan for name, value in found.items()}
    heating = True if told.output or ((heat or cool) and not regulating) else regulating
    fault = "the board reports its heater and its cooler both on" if heat and cool else ""
    return Reading(
        measurement, set_point, output, heating, automatic=not told.output, fault=fault, extras=extras
    )


def _board(profile: TextProfile, link: Link) -> AskedBoard | PrintingBoard:
    prints = not profile.describe and profile.channels()[0].read[0].send is None
    return PrintingBoard(link, profile) if prints else AskedBoard(link, profile)


def _wait_for_boot(profile: TextProfile, link: Link) -> None:
    if not link.is_virtual:
        time.sleep(profile.boot)  # opening the port restarts most Arduinos


def _queries(profile: TextProfile, channels: Sequence[TextChannel]) -> list[Exchange]:
    own = (
        exchange for channel in channels for exchange in (*channel.read, channel.read_gains, channel.on_time)
    )
    return list(filter(None, (profile.fence, *own)))


def _off_commands(channels: Sequence[TextChannel]) -> list[str]:
    """A cooler is told by itself too, since the profile's off may be the heater's alone."""
    exchanges = [*(each.off for each in channels), *(each.cool_output for each in channels)]
    return list(dict.fromkeys(each.send.filled({OUTPUT: "0"}) for each in exchanges if each and each.send))


def _send_off(profile: TextProfile, link: Link, _options: DriverOptions) -> None:
    _wait_for_boot(profile, link)
    channels = profile.channels([ANY_CHANNEL] * MAX_CHANNELS if profile.describe else ())
    for command in _off_commands(channels):
        link.write((command + profile.ending).encode("ascii"))
