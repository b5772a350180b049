"""A controller's gains in words, and what will come of sending new ones."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING

from rootloop.core.control.pid import Pid
from rootloop.core.errors import RootloopError
from rootloop.devices.keeper.trials import held_gains
from rootloop.tui.formatting import number, table

if TYPE_CHECKING:
    from rootloop.devices.bench import Bench
    from rootloop.devices.drivers.driver import Device
    from rootloop.devices.drivers.gains import Values
    from rootloop.devices.drivers.sending import Judgement, Proposal
    from rootloop.devices.experiments.model_run import ModelRun
    from rootloop.devices.logs.tuning import RigTuning


def gains_table(device: Device, which: str, columns: Mapping[str, Values]) -> list[str]:
    """The controller's own numbers, and beside them the standard form if they have one."""
    form, unit = device.gain_forms[which], device.channel_of(which).gain_unit
    rows = [["", *form.labels, "as Kc, Ti, Td"]]
    for title, values in columns.items():
        if not values:
            rows.append([title, *["-"] * len(form.labels), "a model's whole controller"])
            continue
        try:
            pid = form.to_pid(values)
            ti = f"{number(pid.ti, 3)} s" if math.isfinite(pid.ti) else "-"
            standard = f"{number(pid.kc, 3)} {unit}, {ti}, {number(pid.td, 3)} s"
        except RootloopError:
            standard = "not converted"
        rows.append([title, *(number(value, 5) for value in values), standard])
    return table(rows)


def proposal_lines(proposal: Proposal, device: Device) -> list[str]:
    """How the PID will run, and then the verdict if it has been judged."""
    pid, judgement, lines = proposal.running, proposal.judgement, []
    if not device.regulates:
        lines.append(f"It runs exactly as {pid:.4}.")
        if pid.td and not (pid.derivative_lag or pid.tf):
            lines.append("Its derivative has no filter, so noise will shake the output.")
    elif proposal.changes_form:
        lines.append(f"The firmware fixes the form: {_form_in_words(proposal.wanted, pid)}.")
    if judgement is None:
        return lines
    if judgement.overshoots:
        tuned, coming = judgement.overshoots
        lines.append(f"So a small step overshoots by {coming:.0f} %; as tuned it would be {tuned:.0f} %.")
    if judgement.drops_prefilter:
        lines.append("The model's prefilter on the set point is NOT sent.")
    if judgement.drops_schedule:
        lines.append("The model's gains follow its curve, but only those of its working point are sent.")
    assumed = "" if proposal.period_is_known else " (assumed)"
    return [*lines, *_verdict_lines(judgement, f"sampled every {proposal.period:g} s{assumed}")]


def present_gains_line(bench: Bench, channel: int) -> str:
    """Of a loop on the computer, which starts with gains that nobody has chosen."""
    held = held_gains(bench.client, bench.device.heat_gains(channel))
    gains = f"{held:.3}" if isinstance(held, Pid) else "a model's whole controller"
    return f"With no model there is no plan, and the computer runs its present gains: {gains}."


def model_run_lines(run: ModelRun, device: Device) -> list[str]:
    """What the model does in a run, and where the rig will not keep up."""
    from rootloop.tui.views.text.profile import plan_lines

    own, lines = device.channels[run.channel - 1], []
    if run.gains:
        lines.append(f"For this run only, the controller is given {run.runs}.")
    elif run.runs:
        lines.append(f"The computer runs {run.runs}.")
    if run.plan and run.plan.shaped:
        low, high = min(run.plan.shaped), max(run.plan.shaped)
        lines.append(f"It is sent a shaped set point, between {low:.4g} and {high:.4g} {own.unit}.")
    return [*lines, *(plan_lines(run.plan, own.unit, own.output_unit) if run.plan else ()), *run.notes]


def rig_tuning_lines(result: RigTuning) -> list[str]:
    """The gains, what speaks against them, and what they rest on, in a few lines."""
    from rootloop.tui.views.text.tuning.one_loop import shortfall_line

    tuning = result.tuning
    figures = {
        "Ms": tuning.ms,
        "worst Ms": tuning.ms_worst,
        "noise at the output (%)": tuning.activity_percent,
        "overshoot (%)": tuning.overshoot_percent,
        "ripple": tuning.ripple,
    }
    remarks = (*result.fit.record.remarks[-1:], *result.fit.warnings[:1])
    cautions = [shortfall_line(result.gave_way, "s"), *(remark.text for remark in remarks)]
    return [
        f"{tuning.pid or tuning.controller:.3}",
        f"for the plant {tuning.loop.plant:.3}",
        ", ".join(f"{name} {value:.3g}" for name, value in figures.items() if value is not None),
        *([f"They hold from {holds[0]:.4g} to {holds[1]:.4g}."] if (holds := result.holds_over) else []),
        *filter(None, cautions),
        *([f"They cannot be sent: {result.obstacle}."] if result.obstacle else []),
    ]


def _form_in_words(wanted: Pid, running: Pid) -> str:
    parts = []
    if wanted.td:
        source = {0.0: "the measurement", 1.0: "the error"}.get(running.c, f"c = {running.c:g}")
        lag = f"N = {running.n:.3g}" if running.derivative_lag else "no known filter"
        parts.append(f"the derivative is of {source}, with {lag}")
    if lost := [name for name in ("b", "tf", "cure") if getattr(wanted, name) != getattr(running, name)]:
        parts.append(f"it cannot take {', '.join(f'{name} = {getattr(wanted, name):.3g}' for name in lost)}")
    return "; ".join(parts)


def _verdict_lines(judgement: Judgement, sampled: str) -> list[str]:
    margins, whole = judgement.margins, judgement.all_loops
    if not margins.stability.stable:
        return [f"WARNING: the new gains are NOT SHOWN STABLE on the model, {sampled} ({margins.stability})."]
    fragile = ": little margin, so expect ringing" if margins.ms > 2 else ""
    lines = [f"On the model, the new gains are stable, {sampled}, with Ms {margins.ms:.3g}{fragile}."]
    if whole is not None:
        lines.append(
            "With the model's other loops closed too, it is stable."
            if whole.stable
            else f"WARNING: it is NOT SHOWN STABLE with the model's other loops closed too ({whole})."
        )
    return lines
