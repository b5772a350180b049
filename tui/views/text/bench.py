"""The bench in words, for the screen and the subcommands alike."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Mapping
from typing import TYPE_CHECKING

from rootloop.core.wording import counted
from rootloop.devices.drivers.staging import relay_warning
from rootloop.devices.experiments.model_run import ModelRun
from rootloop.devices.experiments.times import spelt_time
from rootloop.tui.formatting import number, table
from rootloop.tui.views.text.actuator import stage_words

if TYPE_CHECKING:
    from rootloop.core.criteria.verdict import Stability
    from rootloop.devices.bench import Bench
    from rootloop.devices.drivers.driver import Channel, Device, Reading
    from rootloop.devices.experiments.base import Experiment
    from rootloop.devices.experiments.result import RunResult
    from rootloop.devices.logs.prediction import Comparison


def sentence(text: str) -> str:
    return text[:1].upper() + text[1:] + ("" if text[-1:] in ".)!?" else ".")


def describe_connection(bench: Bench, width: int | None = None) -> str:
    """To fit a `width`, words are dropped from the controller's name."""
    connection = bench.connection
    where = f"EMULATED at {connection.speed:g}x" if connection.emulated else f"on {connection.port}"
    if connection.address is not None:
        where = f"unit {connection.address} {where}"
    name = bench.device.identity
    if width is not None and len(name) + len(where) + 2 > width:
        name = textwrap.shorten(name, max(width - len(where) - 2, 1), placeholder="…")
    return f"{name}, {where}"


def describe_reading(reading: Reading, device: Device, channel: int) -> str:
    own = device.channels[channel]
    decimals = 1 if own.is_thermal else max(1 - math.floor(math.log10(own.degree)), 0)
    name = "" if own.name == "temperature" else own.name
    parts = [f"{name and ' '}{name}{reading.measurement:{5 + decimals}.{decimals}f} {own.unit}"]
    if not (device.regulates or device.sets_output):
        return parts[0] + (
            "" if reading.output is None else f"   output {reading.output:.4g} {own.output_unit}"
        )
    if reading.automatic or reading.set_point is not None:
        gap = 0.0 if reading.working is None else abs(reading.working - (reading.set_point or 0))
        ramping = f" (at {number(reading.working)})" if gap > 0.05 * own.degree else ""
        parts.append(f"set point {number(reading.set_point, 5)}{ramping}")
    if reading.output is not None:
        digits = max(2 - math.floor(math.log10(own.full_output)), 0)
        parts.append(
            f"output {'' if device.reads_output else '~'}{reading.output:.{digits}f} {own.output_unit}"
            + (" by relay" if (own.stage.cool_cycle if reading.output < 0 else own.stage.cycle) else "")
        )
    state = {None: "unknown", False: "off", True: "ON" if reading.automatic else "ON, manual"}[
        reading.heating
    ]
    parts.append(f"{switch_name(device, channel)} {state}")
    if device.cooling == "switched":
        parts.append(f"cool {'ON' if reading.cooling else 'off'}")
    return "   ".join(parts)


def switch_name(device: Device, channel: int) -> str:
    own = device.channels[channel]
    return "heat and cool" if device.cooling == "with heat" else "heat" if own.is_heater else own.output_name


def describe_limits(bench: Bench) -> str:
    pairs = zip(bench.status.limits.ranges, bench.device.channels, strict=True)
    return " and ".join(
        dict.fromkeys(f"{low:g} to {high:g} {own.unit}".strip() for (low, high), own in pairs)
    )


def heating_warning(bench: Bench, plan: str, stop: str) -> list[str]:
    """What the user agrees to. `stop` says when the outputs go off."""
    no_off = ["This controller has NO OFF SWITCH: in place of off, its set point is put low."]
    device = bench.device
    driven = ((device.output_label(k), stage_words(own.stage, "s")) for k, own in enumerate(device.channels))
    stages = " ".join(f"The {name}: {', '.join(words)}." for name, words in driven if words)
    relay = filter(None, [stages, relay_warning(device)])
    return [describe_connection(bench), plan, stop, *([] if bench.device.switches else no_off), *relay]


def loop_verdict_line(verdict: Stability, period: float) -> str:
    how = f"with all loops closed and sampled every {period:g} s"
    return (
        f"The model is stable {how}."
        if verdict.stable
        else f"WARNING: the model is NOT SHOWN STABLE {how} ({verdict})."
    )


def run_warning(bench: Bench, experiment: Experiment, detached: bool) -> list[str]:
    ending = (
        "It is DETACHED: it carries on if this program or its terminal goes."
        if detached
        else "They also go off if this program or its terminal goes."
    )
    plants = {experiment.channel: experiment.plant} if isinstance(experiment, ModelRun) else {}
    times = dict.fromkeys(
        spelt_time(bench.status.limits.time_to_answer(own, plants.get(number)))
        for number, own in enumerate(bench.device.channels, 1)
    )
    end = "" if experiment.is_endless else "at its end, "
    stop = (
        f"The outputs go off {end}on a fault, outside {describe_limits(bench)}, or if "
        f"{' or '.join(times)} of full output does not show."
    )
    return heating_warning(bench, experiment.describe(bench.device), f"{stop} {ending}")


def result_lines(result: RunResult, device: Device) -> list[str]:
    """Of a run that has finished."""
    missed = f", {result.missed} missed" if result.missed else ""
    ignored = f"; {counted(result.ignored, 'bad reading')} passed over" if result.ignored else ""
    return [
        sentence(f"{result.story}; {result.safety}"),
        f"{result.samples} samples{missed} in {result.log}{ignored}",
        *finding_lines(result.findings, device.channels[result.channel - 1]),
        *verdict_lines(result, device),
    ]


def verdict_lines(result: RunResult | None, device: Device) -> list[str]:
    """How well a hold or a profile was followed, however it ended."""
    if result is None or result.tracking is None:
        return []
    from rootloop.tui.views.text.profile import tracking_lines

    return tracking_lines(result.tracking, device.channels[result.channel - 1].unit)


def finding_lines(found: Mapping[str, float], channel: Channel) -> list[str]:
    from rootloop.core.plants.chamber.thermal import JOULES

    unit = channel.unit
    shown = {name: number(value) for name, value in found.items()}
    if "ultimate_gain" in found:
        bound = "at least" if found["phase_deg"] > -170 else "about"
        return [
            f"Period {shown['ultimate_period']} s at {found['phase_deg']:.0f} degrees; "
            f"ultimate gain {bound} {shown['ultimate_gain']} {channel.gain_unit}",
            f"Suggested PID: Kc {shown['kc']} {channel.gain_unit}, Ti {shown['ti']} s, Td {shown['td']} s",
        ]
    if "fits" in found:
        passed = f"; the {channel.name} overshot by {shown['passed_by']} {unit}" if found["passed_by"] else ""
        return [f"The gains settled in {spelt_time(round(found['length']))}{passed}"]
    if "rms_gap" in found:
        return [
            f"The new gains stay: a step of {shown['step']} {unit} was {found['rms_gap']:.2g} RMS "
            "off its prediction",
            f"The error after a knock was {found['recovery']:.2f} times the predicted one",
        ]
    if "capacitance" in found:
        values = " = ".join(
            f"{number(found['capacitance'] / size)} {name}/C" for name, size in JOULES.items()
        )
        heating = f"full power for {spelt_time(found['heating_time'])}"
        return [f"Ct = {values}", f"From {shown['start']} to a peak of {shown['peak']} {unit}, on {heating}"]
    if "resistance" in found:
        values = " = ".join(
            f"{number(found['resistance'] * size)} C s/{name}" for name, size in JOULES.items()
        )
        rise = f"{shown['temperature']} {unit} against an ambient of {shown['ambient']}"
        return [f"Rt = {values}", f"A mean of {shown['mean_power']} W holds {rise}"]
    return []


def comparison_lines(comparison: Comparison) -> list[str]:
    unit = comparison.unit
    rows = [["", f"overshoot ({unit})", "rise time (s)", f"IAE ({unit} s)", f"RMS gap ({unit})"]]
    for title, figures in (
        ("measured", comparison.measured_figures),
        ("predicted", comparison.predicted_figures),
    ):
        rows.append(
            [title, *(number(value, 3) for value in (figures.overshoot, figures.rise_time, figures.iae))]
        )
    rows[-1].append(number(comparison.rms, 2))
    return table(rows)
