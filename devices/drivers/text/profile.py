"""Reading a text profile: the line, and each channel's names, units and commands."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from rootloop.core.control.output_stage import KEYS, OutputStage
from rootloop.core.errors import RootloopError
from rootloop.devices.drivers.driver import LONGEST_PERIOD, SHORTEST_PERIOD, Channel
from rootloop.devices.drivers.gains import FULL
from rootloop.devices.drivers.profile import ProfileFile, ProfileTable, blaming, read_answer_within, read_line
from rootloop.devices.drivers.staging import check_stage
from rootloop.devices.drivers.text.template import Template
from rootloop.devices.line.link import LineSettings

MAX_CHANNELS = 8
READING, OUTPUT, SET_POINT, ON = "reading", "output", "set_point", "on"
COOL_OUTPUT, ON_TIME = "cool_output", "on_time"
ON_TIME_WRAPS = 1_000_000
"""A board counts the milliseconds for which its relay was on up to this, and then starts again."""
GAINS = ("p", "i", "d")
_NUMBERED, _DESCRIBED = "{n}", 10
_TOP = "format protocol title line fence refusal describe period host_timeout channel"
_CHANNEL = (
    "name unit limits plausible output_name output_unit output_range answer_within full_scale decimals "
    f"read output cool_output on_time set_point on off read_gains write_gains gains {' '.join(KEYS)}"
)
ANY_CHANNEL = Channel(plausible=(0, 1), limits=(0, 1), output_range=(-FULL, FULL))
"""Stands for one that the board has not described yet."""
_SIGNAL_NAME = re.compile(r"[A-Za-z]([A-Za-z0-9 _-]{0,22}[A-Za-z0-9])?")
_UNIT = re.compile(r"[^\x00-\x20\x7f-\xa0(),;\"|]{0,12}")


@dataclass(frozen=True)
class Exchange:
    """A command and its answer. A board that only prints has no `send`; a silent command has no `reply`."""

    send: Template | None
    reply: Template | None


@dataclass(frozen=True, kw_only=True)
class TextChannel:
    """`full_scale` is the number on the line at full output. `gains` is `parallel`, `standard` or `raw`."""

    signals: Channel
    full_scale: float
    decimals: int
    read: tuple[Exchange, ...]
    output: Exchange | None
    cool_output: Exchange | None
    on_time: Exchange | None
    set_point: Exchange | None
    on: Exchange | None
    off: Exchange | None
    read_gains: Exchange | None
    write_gains: Exchange | None
    gains: str

    @property
    def reported(self) -> set[str]:
        return {name for exchange in self.read if exchange.reply for name in exchange.reply.names}

    @property
    def reports_output(self) -> bool:
        return OUTPUT in self.reported and (COOL_OUTPUT in self.reported or not self.cool_output)

    @property
    def counts(self) -> float:
        """On the line, for each unit of output."""
        return self.full_scale / self.signals.full_output

    @property
    def abilities(self) -> tuple[bool, ...]:
        printed = (exchange.send is None for exchange in self.read)
        return (bool(self.output), bool(self.set_point), self.reports_output, any(printed))


@dataclass(frozen=True, kw_only=True)
class TextProfile:
    """With `describe`, the board names its own channels, and `tables` is the one pattern for them all."""

    title: str
    line: LineSettings
    ending: str
    boot: float
    fence: Exchange | None
    refusal: Template | None
    describe: str
    period: float | None
    host_timeout: float | None
    tables: tuple[Mapping[str, Any], ...]

    def channels(self, described: Sequence[Channel] = ()) -> tuple[TextChannel, ...]:
        given: Sequence[Channel | None] = described or [None] * len(self.tables)
        tables = self.tables * len(described) if described else self.tables
        numbered = zip(tables, range(1, len(given) + 1), given, strict=True)
        return tuple(_channel(*each, self.host_timeout) for each in numbered)


def text_profile(file: ProfileFile) -> TextProfile:
    with blaming(file.path):
        top = ProfileTable(dict(file.data), "", _TOP)
        line = ProfileTable(top.get("line", dict, {}), "line", "baud framing timeout ending boot")
        refusal = top.get("refusal", str, "")
        profile = TextProfile(
            title=top.get("title", str, file.name),
            line=read_line(line),
            ending=line.one_of("ending", ("\n", "\r", "\r\n"), "\n"),
            boot=line.within("boot", 0, 10) or 0.0,
            fence=_exchange(top, "fence", "", set(), set(), answered=True),
            refusal=_template(refusal, "refusal") if refusal else None,
            describe=top.get("describe", str, ""),
            period=top.within("period", SHORTEST_PERIOD, LONGEST_PERIOD),
            host_timeout=top.within("host_timeout", 0.1, 3600),
            tables=tuple(top.get("channel", list)),
        )
        _check(profile)
    return profile


def described_channel(text: str) -> Channel:
    """From a board's own words: name, unit, plausible range, limits, output's name, unit and range.

    Any keys of an output stage follow, as in `cycle=2`. A board that names a window switches by itself.
    """
    parts = [part.strip() for part in text.split(",")]
    try:
        name, unit, *ranges, output_name, output_unit, low, high = parts[:_DESCRIBED]
        least, most, low_limit, high_limit = map(float, ranges)
        table = {"name": name, "unit": unit, "plausible": [least, most], "limits": [low_limit, high_limit]}
        table |= {"output_name": output_name, "output_unit": output_unit}
        channel = _signals(ProfileTable(table | {"output_range": [float(low), float(high)]}, "its channel"))
    except ValueError:
        raise RootloopError("it is not two words, four numbers, two words and two numbers") from None
    stage = OutputStage.parse(" ".join(parts[_DESCRIBED:]))
    return replace(channel, stage=stage, switches_itself=bool(stage.delay))


def description(channel: Channel) -> str:
    """The inverse of `described_channel`."""
    measured = (channel.name, channel.unit, *channel.plausible, *channel.limits)
    parts = (*measured, channel.output_name, channel.output_unit, *channel.output_range)
    return ",".join(
        part if isinstance(part, str) else f"{part:.6g}" for part in (*parts, *str(channel.stage).split())
    )


def _check(profile: TextProfile) -> None:
    if not 1 <= len(profile.tables) <= MAX_CHANNELS:
        raise RootloopError(f"give from 1 to {MAX_CHANNELS} [[channel]] tables")
    if profile.describe:
        if len(profile.tables) > 1 or _NUMBERED not in profile.describe or not profile.refusal:
            raise RootloopError("describe needs {n} in it, a refusal, and one [[channel]] to stand for all")
        _template(profile.describe, "describe")
    channels = profile.channels([ANY_CHANNEL] if profile.describe else ())
    if len({channel.abilities for channel in channels}) > 1:
        raise RootloopError("every channel needs the same kinds of command, and to report its output or not")
    if channels[0].read[0].send is None and (profile.fence or profile.describe):
        raise RootloopError("a board that prints its readings unasked takes no fence or describe")


def _channel(data: object, number: int, described: Channel | None, host_timeout: float | None) -> TextChannel:
    table = ProfileTable(data, f"channel {number}", _CHANNEL)
    signals, n, gains = described or _signals(table), str(number), set(GAINS)
    reads = table.data.get("read")
    listed = [{"read": each} for each in (reads if isinstance(reads, list) else [reads]) if each is not None]
    places = (ProfileTable(each, f"channel {number}") for each in listed[:MAX_CHANNELS])
    channel = TextChannel(
        signals=replace(
            _staged(signals, table), answer_within=read_answer_within(table), host_timeout=host_timeout
        ),
        full_scale=table.within("full_scale", 1e-6, 1e9) or signals.full_output,
        decimals=table.whole("decimals", 0, 8, 3),
        read=tuple(
            filter(None, (_exchange(place, "read", n, set(), None, answered=True) for place in places))
        ),
        output=_exchange(table, "output", n, {OUTPUT}, {OUTPUT}),
        cool_output=_exchange(table, COOL_OUTPUT, n, {OUTPUT}, {OUTPUT}),
        on_time=_exchange(table, ON_TIME, n, set(), {ON_TIME}, answered=True),
        set_point=_exchange(table, "set_point", n, {SET_POINT}, {SET_POINT}),
        on=_exchange(table, "on", n, set(), set()),
        off=_exchange(table, "off", n, set(), set()),
        read_gains=_exchange(table, "read_gains", n, set(), gains, answered=True),
        write_gains=_exchange(table, "write_gains", n, gains, gains),
        gains=table.one_of("gains", ("raw", "parallel", "standard"), "raw"),
    )
    if fault := _fault(channel):
        raise RootloopError(f"channel {number} {fault}")
    if channel.off or not (channel.output and channel.output.send):
        return channel
    zero = Template.parse(channel.output.send.filled({OUTPUT: "0"}))
    return replace(channel, off=Exchange(zero, channel.output.reply))


def _staged(signals: Channel, table: ProfileTable) -> Channel:
    """With the table's output stage. What a board says of itself comes first."""
    keys = {key: table.get(key, float) for key in KEYS if key in table.data}
    if COOL_OUTPUT in table.data:
        keys, full = {"deadband": 0.0} | keys, signals.full_output
        signals = replace(signals, output_range=(-full, full))
    try:
        stage = OutputStage.of(keys | signals.stage.keys())
        check_stage(stage, signals)
    except RootloopError as error:
        raise RootloopError(f"{table.prefix.removesuffix('.')}: {error}") from None
    return replace(signals, stage=stage)


def _fault(channel: TextChannel) -> str:
    printed = [exchange.send is None for exchange in channel.read]
    commands = [
        c for c in (channel.output, channel.cool_output, channel.set_point, channel.on, channel.off) if c
    ]
    told = channel.read_gains and channel.read_gains.reply and channel.read_gains.reply.names == set(GAINS)
    if READING not in channel.reported:
        return "needs a read whose reply has {reading}"
    if any(printed) and (not all(printed) or channel.read_gains or any(c.reply for c in commands)):
        return "prints its readings unasked, so it takes no other reply and no gains"
    if bool(channel.set_point) != bool(channel.on) or (channel.on and not channel.off):
        return "has a loop of its own only with all of set_point, on and off"
    if channel.off and not (channel.output or channel.on):
        return "has an off, but no output or set_point"
    if channel.signals.stage and (channel.on or not channel.output):
        return "takes a cycle or a cooler only with an output, and with no loop of its own"
    if channel.signals.switches_itself and not (
        channel.on_time and channel.on_time.reply and channel.on_time.reply.names
    ):
        return "switches its relay by itself, so it needs an on_time whose reply has {on_time}"
    if (channel.read_gains or channel.write_gains) and not (told and channel.write_gains and channel.on):
        return "takes gains only with a loop of its own, and with {p}, {i} and {d} both read and written"
    return ""


def _signals(table: ProfileTable) -> Channel:
    words: dict[str, Any] = {}
    for key, usual in (
        ("name", "temperature"),
        ("unit", "C"),
        ("output_name", "heater"),
        ("output_unit", "%"),
    ):
        words[key] = table.get(key, str, usual)
        if key.endswith("name") and not _SIGNAL_NAME.fullmatch(words[key]):
            raise RootloopError(f"{table.prefix}{key} must be a short name of plain letters and digits")
        if key.endswith("unit") and not (_UNIT.fullmatch(words[key]) and words[key].isprintable()):
            raise RootloopError(f"{table.prefix}{key} must be a short unit, with no blank, bracket or comma")
    low, high = limits = _range(table, "limits", None)
    plausible = _range(table, "plausible", (low - (high - low), high + 2 * (high - low)))
    output_range = _range(table, "output_range", (0.0, FULL))
    if not output_range[0] <= 0 < output_range[1]:
        raise RootloopError(f"{table.prefix}output_range must hold zero, which is off, and reach above it")
    unit = words.pop("unit").removeprefix("°")
    return Channel(unit=unit, plausible=plausible, limits=limits, output_range=output_range, **words)


def _range(table: ProfileTable, key: str, usual: tuple[float, float] | None) -> tuple[float, float]:
    given = table.get(key, list) if usual is None else table.get(key, list, list(usual))
    numbers = [float(end) for end in given if type(end) in (int, float) and abs(end) <= 1e12]
    if len(given) != 2 or len(numbers) != 2 or not numbers[1] - numbers[0] >= 1e-9:
        raise RootloopError(f"{table.prefix}{key} must be two numbers, the lower first")
    return numbers[0], numbers[1]


def _exchange(
    table: ProfileTable, key: str, n: str, sent: set[str], heard: set[str] | None, *, answered: bool = False
) -> Exchange | None:
    """Its command has exactly the places `sent`. Its reply may have those `heard`, or with None any."""
    if key not in table.data:
        return None
    given, place = table.data[key], table.prefix + key
    pair = ProfileTable({"send": given} if isinstance(given, str) else given, place, "send reply")
    send, reply = (
        _template(pair.get(part, str).replace(_NUMBERED, n), f"{place}.{part}")
        if part in pair.data or needed
        else None
        for part, needed in (("send", key != "read"), ("reply", answered))
    )
    if send and set(send.places) != sent:
        wanted = ", ".join(f"{{{name}}}" for name in sorted(sent))
        raise RootloopError(f"{place}.send must have {wanted or 'no place for a value'}")
    if reply and heard is not None and (unknown := reply.names - heard):
        raise RootloopError(f"{place}.reply cannot have {{{min(unknown)}}}; {{_}} passes over a number")
    return Exchange(send, reply)


def _template(text: str, place: str) -> Template:
    try:
        return Template.parse(text)
    except RootloopError as error:
        raise RootloopError(f"{place} {error}") from None
