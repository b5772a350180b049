"""From a model's loop, in the model's units, to the gains that are sent, and how they will run."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple

from rootloop.core.algebra.delay_system import System
from rootloop.core.algebra.transfer import TransferFunction
from rootloop.core.control.output_stage import OutputStage
from rootloop.core.control.pid import Pid
from rootloop.core.criteria.verdict import Stability
from rootloop.core.errors import RootloopError
from rootloop.core.loop.rig import InputRange, saved_rig, with_stage
from rootloop.core.loop.running import RunningLoop, running_loop
from rootloop.core.loop.scheme_table import needs_others
from rootloop.core.loop.target_table import with_target
from rootloop.core.model.model import Model
from rootloop.core.units import seconds_in
from rootloop.devices.drivers.driver import (
    LONGEST_PERIOD,
    SHORTEST_PERIOD,
    UNITS,
    USUAL_PERIOD,
    Channel,
    Device,
    degrees_per_kelvin,
    from_celsius,
)
from rootloop.devices.drivers.gains import FULL, Values

if TYPE_CHECKING:
    from rootloop.core.criteria.margins import Margins


class LoopUnits(NamedTuple):
    """Those of a real loop: its measurement's, its output's, and the output at full power."""

    measurement: str
    output: str = "%"
    full_output: float = FULL

    @classmethod
    def of(cls, channel: Channel) -> LoopUnits:
        return cls(channel.unit, channel.output_unit, channel.full_output)


@dataclass(frozen=True)
class ScaledLoop:
    """One loop of a model, in seconds and a real loop's units. The factors lead from the model's to those."""

    model: Model
    output: int
    time_factor: float
    measurement_factor: float
    output_factor: float

    @property
    def plant(self) -> TransferFunction:
        function = self.model.plant.function(self.output, self.model.paired_input(self.output))
        seconds = self.time_factor
        zeros, poles = (tuple(root / seconds for root in roots) for roots in (function.zeros, function.poles))
        gain = function.gain / seconds**function.relative_degree
        scaled = TransferFunction(gain, zeros, poles, function.delay * seconds)
        return scaled * (self.measurement_factor / self.output_factor)

    @property
    def pid(self) -> Pid:
        """With the anti-windup that the model's simulation gives it."""
        loop = running_loop(self.model).single(self.output)
        pid, limit = pid_of(loop.elements[1]), loop.scenario.limits.get(loop.model.inputs[0])
        if limit and not limit.anti_windup:
            pid = replace(pid, tt=math.inf, clamp=False)
        elif limit and limit.tracking:
            pid = replace(pid, tt=limit.tracking)
        return rescaled(pid, self.time_factor, self.measurement_factor, self.output_factor)

    def on(self, channel: Channel) -> ScaledLoop:
        """With its actuator as the bench will drive this channel."""
        column = self.model.paired_input(self.output)
        return replace(self, model=with_bench_stage(self.model, column, channel, self.output_factor))

    def whole_loop(self, pid: Pid, period: float) -> RunningLoop:
        """The model with this PID, in the real units, in the loop's place, sampled every `period` seconds."""
        own = rescaled(pid, 1 / self.time_factor, 1 / self.measurement_factor, 1 / self.output_factor)
        model = self.model.with_loop(
            self.output, self.model.loop_systems(self.output)[0], own.transfer_function()
        )
        return running_loop(with_target(model, self.output, None), sample_period=period / self.time_factor)


@dataclass(frozen=True)
class Judgement:
    """Of a PID as it will run, on the model's plant.

    margins: of this loop alone, with its verdict.
    all_loops: the verdict with the model's other loops closed too, if it has any.
    overshoots: in percent, as it was tuned and as it will run, where the controller changes its form.
    drops_prefilter: the model shapes its set point, which a PID alone does not.
    drops_schedule: the model's controller follows its curve, which a PID alone does not either.
    """

    margins: Margins
    all_loops: Stability | None
    overshoots: tuple[float, float] | None
    drops_prefilter: bool
    drops_schedule: bool = False

    @property
    def stable(self) -> bool:
        return bool(self.margins.stability.stable and (self.all_loops is None or self.all_loops.stable))


@dataclass(frozen=True)
class Proposal:
    """What sending a PID to a set of gains comes to. `Bench.write_pid(wanted, period=period)` sends it.

    values: the controller's own numbers.
    wanted, running: the PID that was asked for, and the one that will run.
    period: the seconds between its samples; `period_is_known` unless that is assumed.
    """

    values: Values
    wanted: Pid
    running: Pid
    period: float
    period_is_known: bool
    judgement: Judgement | None

    @property
    def changes_form(self) -> bool:
        return _changes_form(self.wanted, self.running)


def check_sendable(device: Device, channel: int) -> None:
    """Raise, with the cause, if no PID can be sent to this channel. The controller is asked nothing."""
    if not (which := device.heat_gains(channel)):
        raise RootloopError(f"the controller shows no PID gains for its {device.label(channel)}")
    form = device.gain_forms[which]
    form.to_pid((1.0,) * len(form.labels))  # raw gains refuse, whatever their values


def propose(device: Device, which: str, source: ScaledLoop | Pid) -> Proposal:
    """A model's loop is also judged. A bare PID is in seconds and the channel's units."""
    form, channel = device.gain_form(which), device.channel_of(which)
    loop, wanted = (None, source) if isinstance(source, Pid) else (source, source.pid)
    if loop and needs_others(loop.model, loop.output):
        name = loop.model.outputs[loop.output]
        raise RootloopError(
            f"the loop of {name} is part of a cascade or a decoupler, which one PID cannot run"
        )
    if wanted.kc == 0 or (wanted.kc < 0 and channel.is_heater):
        raise RootloopError(
            f"Kc is {wanted.kc:.4g}: a gain that is not positive does not regulate a {channel.output_name}"
        )
    values, period = form.from_pid(wanted), device.period or USUAL_PERIOD
    if device.regulates:
        running = form.to_pid(values)
    else:
        loop = loop and loop.on(channel)
        running, period = wanted, (tuned_period(loop.model) if loop else None) or period
    judgement = _judged(loop, wanted, running, period) if loop else None
    return Proposal(values, wanted, running, period, bool(device.period) or not device.regulates, judgement)


def bench_stage(model: Model, column: int, channel: Channel, output_factor: float) -> OutputStage:
    """For driving this channel as one of the model's inputs: its own keys, and the model's where it has none.

    A window goes whole, with its least times. A model cannot give a channel a cooler that it lacks.
    """
    modelled = saved_rig(model).inputs.get(model.inputs[column], InputRange()).stage
    own, settled = channel.stage, set[str]()
    if own.cycle or channel.switches_itself:
        settled |= {"cycle", "min_on", "min_off"}
    if own.cool_cycle or channel.switches_itself or channel.output_range[0] >= 0:
        settled |= {"cool_cycle", "cool_min_on", "cool_min_off"}
    if channel.output_range[0] >= 0:
        settled |= {"cool_strength", "deadband"}
    keys = modelled.scaled(seconds_in(model.time_unit), output_factor).keys()
    return OutputStage.of({key: keys[key] for key in keys.keys() - settled} | own.keys())


def with_bench_stage(model: Model, column: int, channel: Channel, output_factor: float) -> Model:
    stage = bench_stage(model, column, channel, output_factor)
    own = stage.scaled(1 / seconds_in(model.time_unit), 1 / output_factor)
    known = saved_rig(model).inputs.get(model.inputs[column], InputRange())
    return model if own == known.stage else with_stage(model, column, own)


def known_full_scale(unit: str, units: LoopUnits) -> float | None:
    """The value at full power of a model's input that has this unit, if the unit tells."""
    unit = unit.strip()
    if unit and unit == units.output:
        return units.full_output
    if temperature_unit(unit):
        raise RootloopError(
            f"the model's input is in {unit}: it runs from the set point, not from the heater"
        )
    return FULL if unit.lower() in ("%", "percent") else None


def scaled_loop(model: Model, output: int, units: LoopUnits, full_scale: float) -> ScaledLoop:
    """One loop of the model, whose input is `full_scale` at full power."""
    if not 1e-9 <= full_scale <= 1e9:
        raise RootloopError("the input at full power must be from 1e-9 to 1e9")
    measurement = measurement_factor(model.output_units[output], units.measurement)
    return ScaledLoop(model, output, seconds_in(model.time_unit), measurement, units.full_output / full_scale)


def measurement_factor(modelled: str, real: str) -> float:
    """What a change of one in a model's output is in the real unit. With no unit, it is taken to be that."""
    if modelled.strip() in ("", real):
        return 1.0
    if not (temperature_unit(modelled) and real in UNITS):
        kind = "no temperature" if real in UNITS else f"not in {real or 'the same unit'}"
        raise RootloopError(f"the model's output is in {modelled.strip()}, and so is {kind}")
    return degrees_per_kelvin(real) / degrees_per_kelvin(temperature_unit(modelled))


def measurement_zero(modelled: str, real: str) -> float:
    """What a reading of zero in a model's output is in the real unit."""
    own, theirs = temperature_unit(modelled), temperature_unit(real)
    if not (own and theirs):
        return 0.0
    return from_celsius(0, theirs) - measurement_factor(modelled, real) * from_celsius(0, own)


def channels_named(names: Sequence[str], labels: Sequence[str]) -> tuple[int, ...]:
    """The channel of each name. A model that has been paired holds its signals in another order."""

    def whole(name: str) -> str:
        return re.sub(r"[\s_]", "", name.casefold())

    def ending(name: str) -> str:
        return "".join(re.findall(r"\d+$", name.strip()))

    numbers = [str(k + 1) for k in range(len(labels))]
    for key, known in ((whole, list(map(whole, labels))), (ending, numbers)):
        given = list(map(key, names))
        if sorted(given) == sorted(known):
            return tuple(map(known.index, given))
    return tuple(range(len(names)))


def channel_of_loop(model: Model, output: int, device: Device) -> int:
    """Raises if the model pairs this measurement with another channel's output."""
    count = len(device.channels)
    labels = [device.label(k) for k in range(count)]
    if model.shape != (count, count):
        return labels.index(model.outputs[output]) if model.outputs[output] in labels else 0
    measured = channels_named(model.outputs, labels)[output]
    driven = channels_named(model.inputs, [device.output_label(k) for k in range(count)])[
        model.paired_input(output)
    ]
    if driven != measured:
        raise RootloopError(
            f"the model controls {labels[measured]} by {device.output_label(driven)}, which one channel's "
            "PID cannot; the experiment that closes all loops runs it"
        )
    return measured


def tuned_period(model: Model) -> float | None:
    """The model's sample period in seconds, or the nearest that the bench can keep."""
    period = running_loop(model).sample_period
    if period is None:
        return None
    return min(max(round(period * seconds_in(model.time_unit), 3), SHORTEST_PERIOD), LONGEST_PERIOD)


def pid_of(controller: System) -> Pid:
    pid = Pid.from_transfer_function(controller) if isinstance(controller, TransferFunction) else None
    if pid is None:
        raise RootloopError(f"the controller {controller:.4} is no P, PI or PID, so it cannot be sent")
    return pid


def _judged(loop: ScaledLoop, wanted: Pid, running: Pid, period: float) -> Judgement:
    # The keeper needs this module for its units, and is kept small.
    from rootloop.core.analysis.all_loops import all_loops_stability
    from rootloop.core.analysis.margins import margins
    from rootloop.core.analysis.step import step_response

    plant = replace(loop, model=running_loop(loop.model).averaged().model).plant
    tuned, held = (
        RunningLoop.of(plant, pid.transfer_function(), sample_period=period) for pid in (wanted, running)
    )
    found, overshoots, whole = margins(held), None, loop.whole_loop(running, period)
    if found.stability.stable and _changes_form(wanted, running):
        promised, coming = (step_response(each).metrics.overshoot_percent for each in (tuned, held))
        overshoots = None if promised is None or coming is None else (promised, coming)
    shaped = loop.model.outputs[loop.output] in whole.scenario.prefilters
    follows = running_loop(loop.model).single(loop.output).scheduling is not None
    return Judgement(found, all_loops_stability(whole), overshoots, shaped, follows)


def _changes_form(wanted: Pid, running: Pid) -> bool:
    def form(pid: Pid) -> tuple[float, ...]:
        derivative = (pid.c, round(pid.n, 2)) if wanted.td else ()
        return (pid.b, pid.tf, pid.cure, *derivative)

    return form(wanted) != form(running)


def rescaled(pid: Pid, time: float, measurement: float, output: float) -> Pid:
    times = {name: getattr(pid, name) * time for name in ("ti", "td", "tf")}
    tracking = None if pid.tt is None else pid.tt * time
    return replace(pid, kc=pid.kc * output / measurement, tt=tracking, cure=pid.cure * output, **times)


def temperature_unit(text: str) -> str:
    letters = text.upper().replace("°", "").replace("DEG", "").strip(" _")
    letters = {"CELSIUS": "C", "℃": "C", "FAHRENHEIT": "F", "℉": "F", "KELVIN": "K"}.get(letters, letters)
    return letters if letters in UNITS else ""
