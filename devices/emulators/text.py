"""A board made from its text profile, around a plant."""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

from rootloop.core.control.law import Actuator, PidLaw
from rootloop.core.control.output_stage import OutputStage, Switching
from rootloop.core.control.pid import Pid
from rootloop.core.errors import RootloopError
from rootloop.devices.drivers.driver import Channel, from_celsius
from rootloop.devices.drivers.gains import GainForm, Values, usual_pid
from rootloop.devices.drivers.profile import ProfileFile
from rootloop.devices.drivers.text.driver import gain_form
from rootloop.devices.drivers.text.profile import (
    COOL_OUTPUT,
    GAINS,
    ON,
    ON_TIME,
    ON_TIME_WRAPS,
    OUTPUT,
    READING,
    SET_POINT,
    Exchange,
    TextChannel,
    description,
    text_profile,
)
from rootloop.devices.drivers.text.template import REST, SKIP, Template
from rootloop.devices.emulators.firmware import EmulatedFirmware, lines
from rootloop.devices.emulators.plant import AMBIENT, RigPlant

_Obey = Callable[[int, dict[str, float]], None]

_PRINT_SECONDS = 0.02
_UNTOLD_STRENGTH = 0.5
"""Of a cooler whose strength neither the profile nor a model gives, so that there is one to be found."""
_OVEN = Channel(plausible=(-30, 120), limits=(0, 80))


class _TwoLags:
    """For a profile with no model: each output moves its own reading over 70 % of its limits, in 100 s."""

    def __init__(self, channels: Sequence[Channel]) -> None:
        self.channels, self.noise = list(channels), [0.02 * channel.degree for channel in channels]
        self._states = [(0.0, 0.0) for _ in channels]

    def advance(self, inputs: Sequence[float], dt: float) -> None:
        for k, (channel, (inner, outer)) in enumerate(zip(self.channels, self._states, strict=True)):
            share = inputs[k] / channel.full_output
            self._states[k] = (
                inner + (share - inner) * dt / 100,
                outer + (inner - outer) * dt / 15,
            )

    def outputs(self) -> list[float]:
        values = []
        for channel, (_, outer) in zip(self.channels, self._states, strict=True):
            low, high = channel.limits
            ambient = from_celsius(AMBIENT, channel.unit) if channel.is_thermal else low
            rest = ambient if low < ambient < high else low + 0.1 * (high - low)
            values.append(rest + 0.7 * (high - low) * outer)
        return values


@dataclass
class _State:
    """Of one channel. `set_at` is by the wall's clock. `rig` is the output stage as the plant feels it."""

    gains: Values
    rig: OutputStage
    switching: Switching | None
    """The board's own time-proportioning, if it has that."""
    output: float = 0.0
    cool_output: float = 0.0
    on_time: float = 0.0
    set_point: float = 0.0
    law: PidLaw | None = None
    set_at: float = 0.0


class TextFirmware(EmulatedFirmware):
    """A host time-out runs by the wall's clock, so that a sped-up board is not the more impatient."""

    UNPROMPTED = b"Starting\r\n"
    ABSURD = float("nan")

    def __init__(self, file: ProfileFile) -> None:
        super().__init__()
        profile = text_profile(file)
        self._profile, self.host_timeout, self._printed_at = profile, profile.host_timeout, 0.0
        self.STEP = min(profile.period or 0.5, 0.5)
        self._since_sample = self._time = 0.0
        self.use_plant(_TwoLags([_OVEN] if profile.describe else [c.signals for c in profile.channels()]))

    def use_plant(self, plant: RigPlant) -> None:
        """A board that describes itself takes the plant's names; any other keeps those of its profile."""
        self._plant = plant
        told = (replace(its, switches_itself=bool(its.stage.delay)) for its in plant.channels)
        self._channels = self._profile.channels(list(told) if self._profile.describe else ())
        if len(self._channels) != len(plant.channels):
            raise RootloopError(
                f"the profile has {len(self._channels)} channel(s) and the model {len(plant.channels)}; "
                "the kind `arduino` takes any model"
            )
        pairs = zip(plant.channels, (channel.signals for channel in self._channels), strict=True)
        self._rests = [
            from_celsius(AMBIENT, own.unit) if own.is_thermal and not its.unit else 0.0 for its, own in pairs
        ]
        self._states = list(map(_first_state, self._channels, plant.channels))
        self._commands = list(self._all_commands())

    @property
    def is_on(self) -> bool:
        return any(state.output or state.cool_output or state.law for state in self._states)

    def step(self, seconds: float, whole: bool) -> None:
        end = self._time + seconds
        while self._time < end:
            effects = list(map(self._effect, self._channels, self._states))
            until = min([end, *(state.switching.due for state in self._states if state.switching)])
            self._plant.advance(effects, until - self._time)
            for state in self._states:
                state.on_time += state.switching.level * (until - self._time) if state.switching else 0.0
            self._time = until
        self._since_sample += seconds
        if self.host_timeout:
            for state in self._states:
                if not state.law and time.monotonic() - state.set_at > self.host_timeout:
                    state.output = state.cool_output = 0.0
        if whole and self._since_sample >= (self._profile.period or self.STEP) - 1e-9:
            self._regulate(self._since_sample)
            self._since_sample = 0.0

    def answer(self, request: bytes) -> bytes:
        text, profile = request.decode("latin-1").strip(), self._profile
        for number, own in enumerate(self._channels, 1):
            if profile.describe and text == profile.describe.replace("{n}", str(number)):
                return f"{text} {description(own.signals)}\r\n".encode()
        heard = []
        for channel, exchange, obey in self._commands:
            if exchange.send and (values := exchange.send.values(text)) is not None:
                heard.append((channel, exchange))
                if not self.stuck:
                    obey(channel, values)
        if not heard:
            return lines(profile.refusal.filled({})) if profile.refusal else b""
        return self._replies(heard)

    def announcements(self) -> bytes:
        printed = [(k, e) for k, channel in enumerate(self._channels) for e in channel.read if not e.send]
        if not printed or time.monotonic() - self._printed_at < _PRINT_SECONDS:
            return b""
        self._printed_at = time.monotonic()
        return self._replies(printed)

    def _effect(self, channel: TextChannel, state: _State) -> float:
        """What the plant gets now. A heater and a cooler that are both on work against each other."""
        low, full = channel.signals.output_range
        if not state.rig:
            return state.output
        duty = state.output / (-low if state.output < 0 and state.rig.cools else full)
        duties = [
            state.switching.step(duty, self._time) if state.switching else duty,
            -state.cool_output / full,
        ]
        return sum(state.rig.effect(duty, full) for duty in duties)

    def _all_commands(self) -> Iterator[tuple[int, Exchange, _Obey]]:
        if self._profile.fence:
            yield 0, self._profile.fence, _nothing
        for k, own in enumerate(self._channels):
            actions: list[tuple[Exchange | None, _Obey]] = [
                (query, _nothing) for query in (*own.read, own.read_gains, own.on_time)
            ]
            actions += [(own.output, self._hold), (own.set_point, self._aim), (own.on, self._start)]
            actions += [(own.off, self._stop), (own.write_gains, self._retune), (own.cool_output, self._cool)]
            yield from ((k, exchange, obey) for exchange, obey in actions if exchange)

    def _replies(self, heard: Sequence[tuple[int, Exchange]]) -> bytes:
        """Replies of one form share a line, to which each channel gives the values that it names."""
        readings = self._readings()
        merged: dict[tuple[str, ...], dict[str, str]] = {}
        for channel, exchange in heard:
            if exchange.reply:
                slots, known = merged.setdefault(exchange.reply.texts, {}), self._values(channel, readings)
                if exchange is self._channels[channel].cool_output:
                    known[OUTPUT] = known[COOL_OUTPUT]
                for at, place in enumerate(exchange.reply.places):
                    if place != SKIP:
                        slots[str(at)] = "1" if place == REST else f"{known.get(place, 0.0):.7g}"
        numbered = (Template(texts, tuple(map(str, range(len(texts) - 1)))) for texts in merged)
        return lines(*(template.filled(merged[template.texts]) for template in numbered))

    def _values(self, channel: int, readings: Sequence[float]) -> dict[str, float]:
        state = self._states[channel]
        values = {READING: readings[channel], OUTPUT: state.output * self._channels[channel].counts}
        values |= {COOL_OUTPUT: state.cool_output * self._channels[channel].counts}
        values |= {ON_TIME: round(1000 * state.on_time) % ON_TIME_WRAPS}
        values |= {SET_POINT: state.set_point, ON: float(bool(state.law))}
        return values | dict(zip(GAINS, state.gains, strict=True))

    def _readings(self) -> list[float]:
        signals = zip(self._plant.outputs(), self._rests, self._plant.noise, strict=True)
        return [
            self.sensed(y + rest + self.noise.gauss(0, noise), k)
            for k, (y, rest, noise) in enumerate(signals)
        ]

    def _regulate(self, seconds: float) -> None:
        for channel, state in enumerate(self._states):
            if state.law and not math.isnan(reading := self._readings()[channel]):
                state.output = state.law.step(state.set_point, reading, seconds)

    def _hold(self, channel: int, values: dict[str, float]) -> None:
        own, state = self._channels[channel], self._states[channel]
        if math.isfinite(value := values[OUTPUT] / own.counts):
            state.output = _taken(max(value, 0.0) if own.cool_output else value, own.signals)
            state.law, state.set_at = None, time.monotonic()

    def _cool(self, channel: int, values: dict[str, float]) -> None:
        own, state = self._channels[channel], self._states[channel]
        if math.isfinite(value := values[OUTPUT] / own.counts):
            state.cool_output, state.set_at = abs(_taken(-max(value, 0.0), own.signals)), time.monotonic()

    def _aim(self, channel: int, values: dict[str, float]) -> None:
        self._states[channel].set_point = values[SET_POINT]

    def _start(self, channel: int, _values: dict[str, float]) -> None:
        own, state = self._channels[channel], self._states[channel]
        state.law = state.law or PidLaw(
            _pid(own, state.gains), Actuator(*own.signals.output_range), output=state.output
        )

    def _stop(self, channel: int, _values: dict[str, float]) -> None:
        self._hold(channel, {OUTPUT: 0.0})
        if switching := self._states[channel].switching:
            switching.stop(self._time)

    def _retune(self, channel: int, values: dict[str, float]) -> None:
        state, gains = self._states[channel], tuple(values[key] for key in GAINS)
        if all(0 <= gain <= 1e9 for gain in gains):
            state.gains = gains
            if state.law:
                state.law.retune(_pid(self._channels[channel], gains))


def _first_state(channel: TextChannel, plant: Channel) -> _State:
    stage = channel.signals.stage
    strength = plant.stage.cool_strength or stage.cool_strength or _UNTOLD_STRENGTH
    rig = replace(stage, cool_strength=strength) if stage.cools else stage
    return _State(_first_gains(channel), rig, Switching(stage) if channel.signals.switches_itself else None)


def _taken(value: float, channel: Channel) -> float:
    """A relay that the board does not time-proportion goes on at full scale, and is off at anything less."""
    low, high = channel.output_range
    value = min(max(value, low), high)
    is_relay = channel.stage.cool_cycle if value < 0 else channel.stage.cycle
    is_full = math.isclose(value, low if value < 0 else high, rel_tol=1e-3)
    return value if is_full or not is_relay or channel.switches_itself else 0.0


def _nothing(_channel: int, _values: dict[str, float]) -> None:
    """A query changes nothing."""


def _form(channel: TextChannel) -> GainForm:
    """Raw gains are taken to be parallel ones."""
    return gain_form(replace(channel, gains="parallel") if channel.gains == "raw" else channel)


def _pid(channel: TextChannel, gains: Values) -> Pid:
    return _form(channel).to_pid(gains)


def _first_gains(channel: TextChannel) -> Values:
    low, high = channel.signals.limits
    kc = min(3 * channel.signals.full_output / (high - low), 1e5 / channel.counts)
    return _form(channel).from_pid(usual_pid(kc, 100))
