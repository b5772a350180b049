"""Tuning results in words, for the screen, the subcommand and the report."""

import math
from collections.abc import Iterable, Sequence

from rootloop.core.control.forms import FORMS, form_units, pid_to_form
from rootloop.core.control.pid import Pid
from rootloop.core.criteria.margins import FRAGILE_MS
from rootloop.core.errors import RootloopError
from rootloop.core.loop.own_controller import scheme_obstacle
from rootloop.core.loop.running import RunningLoop
from rootloop.core.loop.scheme_table import needs_others
from rootloop.core.model.model import Model
from rootloop.core.tuning.aggressiveness import PACES, nearest_pace
from rootloop.core.tuning.assessment import NOISY_PERCENT, PRESENT, TYPED, Tuning
from rootloop.core.tuning.comparison import Refusal
from rootloop.core.tuning.design import TuningGoals
from rootloop.core.tuning.recommendation import Shortfall
from rootloop.core.tuning.rules import RULES, SMITH
from rootloop.core.tuning.timing import ALLOWANCE
from rootloop.core.units import time_factor
from rootloop.tui.formatting import number, table, verdict
from rootloop.tui.views.text.actuator import ripple_words, stage_words
from rootloop.tui.views.text.tuning.table import brief, peak, setting
from rootloop.tui.views.text.verdicts import sampling

_OWN = {PRESENT: "The present controller", TYPED: "The typed gains"}


def title(row: Tuning | Refusal) -> str:
    name = RULES[row.rule].title if row.rule in RULES else _OWN[row.rule]
    if isinstance(row, Tuning) and row.inner_pid:
        name = name if row.rule == SMITH else f"{name}: a Smith predictor"
        return f"{name} around a {row.kind.upper()}"
    return f"{name}, {row.kind.upper()}" if row.kind else name


def warning(tuning: Tuning) -> str:
    """What must be said before these gains go into a controller, if anything."""
    worst, activity = tuning.ms_worst or math.inf, tuning.activity_percent or 0.0
    mistimed = tuning.ms_mistimed or 0.0
    if not tuning.stability.stable:
        return f"{verdict(tuning.stability)}. Do not use these gains."
    if worst == math.inf:
        return "Not stable on a plant that the log cannot rule out. Do not use these gains."
    if mistimed == math.inf:
        return "Not stable if the dead time is off by half a sample period. Do not use these gains."
    if tuning.large_step and not tuning.large_step.arrives:
        return (
            "After a large step it keeps leaving the band where its PID acts: allow a higher Ms, or widen it."
        )
    if tuning.margins.ms > FRAGILE_MS:
        return f"Fragile: Ms is {tuning.margins.ms:.3g}, so a small error in the model may make it unstable."
    if worst > FRAGILE_MS:
        return f"Fragile: Ms is {worst:.3g} on a plant that the log cannot rule out."
    if mistimed > max(FRAGILE_MS, ALLOWANCE * worst):
        return f"Fragile: Ms is {mistimed:.3g} if the dead time is off by half a sample period."
    if activity > NOISY_PERCENT:
        return f"Noisy: the measurement's noise moves the actuator by {brief(activity)} % of its range."
    return ""


def shortfall_line(shortfalls: Sequence[Shortfall], unit: str) -> str:
    """Which goals gave way, if any did."""
    names = {"ms": "Ms", "settling": "settling time"}
    units = {"ms": "", "settling": f" {unit}"}
    parts = [
        f"{names.get(each.goal, each.goal)} is {number(each.reached, 3, units.get(each.goal, ' %'))}, "
        f"not {each.asked:g}"
        for each in shortfalls
    ]
    return f"{'A goal' if len(parts) == 1 else 'Goals'} gave way: {'; '.join(parts)}." if parts else ""


def explanation(tuning: Tuning) -> list[str]:
    """How the rule came to its settings."""
    reduced = [f"Reduced to {tuning.reduced:.4}."] if tuning.reduced else []
    prefilter = [f"Prefilter {tuning.prefilter:.4}."] if tuning.prefilter else []
    offset = ["A load leaves an offset."] if tuning.iae_load == math.inf else []
    return [*predictor_lines(tuning), *reduced, *tuning.notes, *prefilter, *offset]


def predictor_lines(tuning: Tuning) -> list[str]:
    lines = ["These gains need the predictor around them."] if tuning.inner_pid else []
    if borne := tuning.dead_time_range:
        least, most = (number(time, 4) for time in borne)
        lines.append(
            f"It is stable for true dead times from {least} to {most} {tuning.loop.model.time_unit}."
        )
    return lines


def rig_line(loop: RunningLoop) -> str:
    """What is known of the rig, or nothing."""
    model, known, count = loop.single(loop.in_view).model, loop.input_range, len(loop.plausible_plants)
    parts = [
        sampling(loop),
        f"noise {number(loop.noise, 3)} {model.output_units[0]}".rstrip() if loop.noise else "",
        f"input {number(known.low)} to {number(known.high)} {model.input_units[0]}".rstrip() if known else "",
        *(stage_words(known.stage, model.time_unit) if known else ()),
        f"{count + 1} plausible plants" if count else "",
    ]
    return ", ".join(filter(None, parts))


def unknowns(loop: RunningLoop) -> str:
    """What the recommendation could not allow for, if anything."""
    if not loop.noise:
        return "The noise is not known, so nothing bounds how much of it a PID passes to the actuator."
    return "" if loop.input_range else "The actuator's range is not known, so nothing bounds the noise there."


def setting_lines(name: str, lines: Sequence[str], notes: Sequence[str]) -> list[str]:
    return [f"Settings for {name}:", *(f"    {line}".rstrip() for line in lines), *filter(None, notes)]


def scheme_warning(model: Model, output: int, tuning: Tuning) -> str:
    """What adopting this tuning would undo, if anything."""
    is_alone = needs_others(model, output) and not tuning.loop.in_scheme
    if tuning.rule == PRESENT or not (is_alone or scheme_obstacle(model, output, tuning.controller)):
        return ""
    return "This loop is part of a cascade or a decoupler, which this controller would end."


def pace_bar(goals: TuningGoals) -> str:
    marks = "".join("#" if ms == nearest_pace(goals) else "-" for ms in PACES)
    return f"gentle {marks} fast"


def margin_line(tuning: Tuning) -> str:
    """The margins and the activity, short enough to stand above a plot."""
    if not tuning.stability.stable:
        return verdict(tuning.stability)
    margins, unit = tuning.margins, f" {tuning.loop.model.time_unit}"
    line = f"Margins: gain {brief(margins.gain_margin, 2)}, phase {margins.phase_margin_deg:.0f} deg, "
    worst = "worst " if tuning.loop.plausible_plants else ""
    line += f"delay {number(margins.delay_margin, 3, unit)}; {worst}Ms {peak(tuning.ms_worst)}"
    if tuning.ripple:
        return f"{line}; ripple {brief(tuning.ripple, 2)}"
    activity = tuning.activity_percent
    return line if activity is None else f"{line}; activity {brief(activity, 2)} %"


def form_lines(pid: Pid, unit: str, wanted: str, forms: Iterable[str] = FORMS) -> list[str]:
    """The settings in each of these forms, with times converted from the model's `unit`."""
    factor, rows = time_factor(unit, wanted), []
    for form in forms:
        try:
            values = zip(
                FORMS[form], pid_to_form(pid, form, factor=factor), form_units(form, wanted), strict=True
            )
            cells = [
                f"{name} {setting(value, 5)} {'' if setting(value) == 'off' else u}"
                for name, value, u in values
            ]
        except RootloopError:
            cells = ["none"]
        rows.append([form.title(), *cells])
    lines = table(rows)
    if pid.td and pid.n < math.inf:
        lines.append(
            f"The derivative's filter is a lag of {number(pid.td / pid.n * factor)} {wanted} (N {pid.n:.4g})."
        )
    if pid.tf:
        lines.append(f"The measurement's filter is a lag of {number(pid.tf * factor)} {wanted}.")
    if pid.b != 1 or (pid.td and pid.c != 1):
        derivative = f", and c = {pid.c:g} in the derivative" if pid.td else ""
        lines.append(f"The set point's weight is b = {pid.b:g} in the proportional term{derivative}.")
    if pid.cure:
        lines.append(f"Baker's cure stops the integral where |Kc·error| reaches {pid.cure:g}.")
    if pid.kc < 0:
        lines.append("The gain is negative: the output must fall as set point less measurement rises.")
    return lines


def summary_lines(tuning: Tuning, unit: str) -> list[str]:
    return table(summary_rows(tuning, unit))


def summary_rows(tuning: Tuning, unit: str) -> list[list[str]]:
    if not tuning.stability.stable:
        return []
    margins, step, time = tuning.margins, tuning.setpoint, f" {unit}"
    room = f"gain {number(margins.gain_margin)}, phase {number(margins.phase_margin_deg, 4, ' deg')}"
    overshoot, settling = number(step.overshoot_percent, 4, " %"), number(step.settling_time, 4, time)
    worst = (
        f"; {number(tuning.ms_worst)} on the worst plausible plant" if tuning.loop.plausible_plants else ""
    )
    rows = [
        ["Ms", number(margins.ms) + worst],
        ["Margins", f"{room}, delay {number(margins.delay_margin, 4, time)}"],
        ["Set point", f"overshoot {overshoot}, settling {settling}"],
    ]
    if large := tuning.large_step:
        size = f"{number(large.size)} {tuning.loop.model.output_units[tuning.loop.in_view]}".rstrip()
        rows.append(
            ["Large step", f"overshoot {large.overshoot_percent:.1f} % for {size}, within the limits"]
        )
    rows.append(["Load IAE", number(tuning.iae_load, 5)])
    if tuning.activity_percent is not None:
        rows.append(
            ["Activity", f"noise moves the actuator by {brief(tuning.activity_percent)} % of its range"]
        )
    return rows + ([["Ripple", ripple_words(tuning.loop)]] if tuning.ripple else [])
