"""Gains that were made from a log, in plain words, for the subcommand and the fit screen."""

import math
from collections.abc import Sequence

from rootloop.core.control.pid import Pid
from rootloop.core.identification.controller.thermostat import Thermostat
from rootloop.core.tuning.assessment import Tuning
from rootloop.core.tuning.autotune import Autotuning
from rootloop.core.tuning.from_log.present import AS_GOOD, improvements, usual_miss
from rootloop.core.tuning.rules import OPTIMAL
from rootloop.tui.formatting import number, verdict, with_unit
from rootloop.tui.views.text.actuator import ripple_words
from rootloop.tui.views.text.fit import reading
from rootloop.tui.views.text.tuning import one_loop as text
from rootloop.tui.views.text.tuning.over import holding_line, range_lines


def autotuning_lines(
    result: Autotuning, form: str, warnings: Sequence[str], notes: Sequence[str]
) -> list[str]:
    """The answer first, then what speaks against it, and then what it rests on."""
    tuning, unit = result.tuning, result.fit.record.time_unit
    lines = [f"{purpose(result)}:"]
    if pid := tuning.pid:
        forms = dict.fromkeys([form, "parallel"])
        lines += [f"  {line}" for line in text.form_lines(pid, unit, unit, forms)[: len(forms)]]
        lines += [f"  {line}" for line in _further_settings(pid, unit)]
    else:
        lines.append(f"  {tuning.controller:.4}")
    # The usual rule's first note only repeats its goals.
    usual = "The least load IAE" if tuning.rule == OPTIMAL else "\0"
    notes = [*notes, *(note for note in text.explanation(tuning) if not note.startswith(usual))]
    return [
        *lines,
        *(f"Warning: {warning}" for warning in warnings),
        _outlook(tuning),
        *([f"Ripple {ripple_words(tuning.loop)}."] if tuning.ripple else []),
        *_range_lines(result),
        *filter(None, [against_present(result)]),
        _fit_line(result),
        *(f"Note: {note}" for note in notes),
    ]


def purpose(result: Autotuning) -> str:
    """It names both columns, and says which way they act, so that a wrong one is seen."""
    (applied,), (output,) = result.fit.record.inputs, result.fit.record.outputs
    kind = f"{result.tuning.kind.upper()} gains" if result.tuning.kind else "A controller"
    lowers = ", which lowers it" if result.tuning.loop.plant.low_frequency_gain < 0 else ""
    near = f"{number(result.around, 3)} {output.unit}".rstrip()
    return f"{kind} to hold {output.name} near {near} with {with_unit(applied.name, applied.unit)}{lowers}"


def gains(pid: Pid, unit: str) -> str:
    """In the standard form."""
    times = (("Ti", pid.ti if pid.ti < math.inf else 0), ("Td", pid.td))
    parts = (f"{name} {number(time, 3)} {unit}".rstrip() for name, time in times if time)
    return ", ".join([f"Kc {number(pid.kc, 3)}", *parts])


def _further_settings(pid: Pid, unit: str) -> list[str]:
    lags = (("derivative", pid.derivative_lag), ("reading", pid.tf))
    filters = ", ".join(f"{name} {number(lag, 3)} {unit}".rstrip() for name, lag in lags if lag)
    weights = ", ".join([f"b {pid.b:g}", *([f"c {pid.c:g}"] if pid.td else [])])
    parts = [f"Filters   {filters}"] if filters else []
    if pid.b != 1 or (pid.td and pid.c != 1):
        parts.append(f"{'s' if parts else 'S'}et-point weights {weights}")
    return ["; ".join(parts)] if parts else []


def margin(tuning: Tuning) -> str:
    if not tuning.stability.stable:
        return verdict(tuning.stability)
    ms, worst = number(tuning.ms, 3), number(tuning.ms_worst, 3)
    return f"STABLE, with Ms {ms}" + (f" ({worst} at worst)" if worst != ms else "")


def _outlook(tuning: Tuning) -> str:
    line, unit = margin(tuning), tuning.loop.model.time_unit
    if (settling := tuning.setpoint.settling_time) is None:
        return f"{line}."
    overshoot = f"{tuning.overshoot_percent:.0f} %"
    return f"{line}. A step overshoots {overshoot}, settles in {number(settling, 3)} {unit}."


def tuning_warnings(result: Autotuning) -> list[str]:
    unit = result.fit.record.time_unit
    own = filter(None, [text.warning(result.tuning), text.shortfall_line(result.gave_way, unit)])
    return [*own, *(result.over.warnings if result.over else ())]


def against_present(result: Autotuning) -> str:
    """What was running, and what would improve. Empty if the log shows no controller."""
    record, ours, present = result.fit.record, result.tuning, result.present
    controller = result.fit.controller
    if present is None or present.pid is None:
        if not (controller and isinstance(law := controller.law, Thermostat)):
            return ""
        return (
            f"Now: a thermostat, on at {number(law.on_at, 4)} and off at {reading(result.fit, law.off_at)}, "
            f"swings it by {reading(result.fit, law.swing)} every {number(law.period, 3)} "
            f"{record.time_unit}. These gains would end that, if the output can be varied or pulsed."
        )
    stated = record.stated_gains
    written = f" ({stated.written})" if stated and stated.firmware else ""
    now = f"Now: {gains(present.pid, record.time_unit)}{written}."
    names = improvements(present, ours)
    better = [_improvement(name, present, ours) for name in names]
    slower = (ours.iae_load or 0) > AS_GOOD * (present.iae_load or math.inf)
    if names in ([], ["overshoot"]):
        weights = f" A set-point weight would {better[0]}." if better else ""
        worth = "quicker, with less margin" if slower else "about as good"
        return f"{now} Those are {worth}, so there is no need to change them.{weights}"
    price = ", but answer a load more slowly" if slower else ""
    listed = " and ".join(filter(None, (", ".join(better[:-1]), better[-1])))
    return f"{now} The new gains would {listed}{price}."


def _improvement(name: str, present: Tuning, ours: Tuning) -> str:
    if name == "ms":
        return f"ring less (Ms is {number(present.ms, 2)} now)" if present.ms else "end the swinging"
    if name == "overshoot":
        return f"cut the overshoot from {present.overshoot_percent:.0f} %"
    if name == "activity":
        return f"cut the noise at the actuator from {present.activity_percent:.0f} % of its range"
    ratio = (present.iae_load or math.inf) / (ours.iae_load or math.inf)
    if ratio == math.inf:
        return "leave no offset after a load"
    return f"make the error after a load {number(ratio, 2)} times smaller"


def _fit_line(result: Autotuning) -> str:
    miss = f"{number(usual_miss(result.fit), 2)} {result.fit.record.outputs[0].unit}".rstrip()
    return f"Model {result.tuning.loop.elements[0]:.3}, typically off by {miss}."


def _range_lines(result: Autotuning) -> list[str]:
    if result.over:
        return range_lines(result.over)
    return [holding_line(result.tuning.loop, result.holds_over)] if result.tuning.loop.curved else []
