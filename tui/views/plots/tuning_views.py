"""The ways of looking at one tuning. The screen and the subcommand show the same."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from rootloop.core.analysis.step import StepResponse
from rootloop.core.simulation.metrics import StepMetrics
from rootloop.core.tuning.actuator import LimitedRun
from rootloop.core.tuning.examinations import BreakPoints, LocusView, Subject, TwoDegrees
from rootloop.core.tuning.matrix_design import MatrixDesign
from rootloop.core.tuning.methods.reduction import ReactionCurve
from rootloop.core.tuning.overshoot_cure import OvershootCure
from rootloop.core.tuning.region import StableRegion
from rootloop.core.tuning.robustness import Robustness, Variation
from rootloop.tui.formatting import number, table
from rootloop.tui.views.plots import tuning as plots
from rootloop.tui.views.plots.plot import Plot
from rootloop.tui.views.plots.responses import step_plots
from rootloop.tui.views.text.tuning.multiloop import design_data, design_lines
from rootloop.tui.views.text.tuning.one_loop import form_lines, margin_line
from rootloop.tui.views.text.tuning.table import RESULT_HEADS, result_cells


@dataclass(frozen=True)
class Page:
    """`lines` go with the plots; `details` are a longer table; `data` is for JSON."""

    lines: Sequence[str] = ()
    plots: Sequence[Plot] = ()
    data: Mapping[str, Any] = field(default_factory=dict)
    details: Sequence[str] = ()


def matrix_page(design: MatrixDesign) -> Page:
    drawn = [plots.modulus_plot(design.tuned)] if design.tuned and not design.tuned.joint else []
    return Page(design_lines(design), drawn, design_data(design))


def _response(subject: Subject, found: tuple[LocusView | None, StepResponse]) -> Page:
    locus, response = found
    step = step_plots(response, "Set-point step", subject.unit, target=1.0)[0]
    sampled = bool(subject.tuning.loop.sample_period)
    return Page(response.notes, [plots.locus_plot(locus, subject.unit, sampled), step] if locus else [step])


def _rig(subject: Subject, run: LimitedRun) -> Page:
    data = {"t": run.t, "y": run.y, "u": run.u, "size": run.size, "load_time": run.load_time}
    return Page([margin_line(subject.tuning)], plots.rehearsal_plots(run, subject.unit), data)


def _load(subject: Subject, response: StepResponse) -> Page:
    data = {"t": response.t, "y": response.y, "u": response.u}
    return Page(response.notes, step_plots(response, "Load step", subject.unit, target=0.0), data)


def _two_degrees(subject: Subject, found: TwoDegrees) -> Page:
    runs = {"1-DOF": found.one, "2-DOF": found.two}
    peaks = {name: math.inf if run.impulses else float(np.abs(run.u).max()) for name, run in runs.items()}
    lines = table(
        [name, *_step_words(run.metrics, subject.unit), f"peak effort {number(peaks[name])}"]
        for name, run in runs.items()
    )
    data = {
        key: {**_step_data(run.metrics), "peak_effort": peaks[name], "y": run.y, "u": run.u}
        for key, (name, run) in zip(("one", "two"), runs.items(), strict=True)
    }
    drawn = plots.compared_plots("Output", found.two.t, runs, 1.0, subject.unit)
    return Page(lines, drawn, {**data, "t": found.two.t, "prefilter": str(found.prefilter)})


def _reduction(subject: Subject, steps: tuple[StepResponse, StepResponse]) -> Page:
    return Page([f"Reduced to {subject.tuning.reduced:.4}"], [plots.reduction_plot(*steps, subject.unit)])


def _reaction(subject: Subject, found: tuple[ReactionCurve, StepResponse]) -> Page:
    curve, unit = found[0], subject.unit
    line = f"Steepest slope {number(curve.slope, 5)} per {unit}; delay L {number(curve.delay, 5)} {unit}"
    return Page([line], [plots.reaction_plot(*found, unit)], {"slope": curve.slope, "delay": curve.delay})


def _baker(subject: Subject, found: BreakPoints) -> Page:
    limit, zero = found.limit, found.zero
    lines = [
        f"For {found.model.transfer_function():.4} under "
        f"{'PID with a double zero' if subject.pid.td else 'PI'}:",
        f"the locus re-enters the real axis up to z = {number(limit, 5)}"
        + (f"; here z = {number(zero, 5)}." if zero else "."),
    ]
    return Page(lines, [plots.break_point_plot(found, subject.unit)], {"limit": limit, "zero": zero})


def _cure(subject: Subject, result: OvershootCure) -> Page:
    runs = {"plain": result.plain, "cured": result.cured}
    lines = table([name.title(), *_step_words(run.metrics, subject.unit)] for name, run in runs.items())
    if result.stalled:
        lines.append(f"The cure stalls at this step: |Kc·error| stays above {result.pid.cure:g}, an offset.")
    data = {name: {**_step_data(run.metrics), "y": run.y, "u": run.u} for name, run in runs.items()}
    drawn = plots.compared_plots(f"Step of {number(result.size)}", result.t, runs, result.size, subject.unit)
    more = {"t": result.t, "size": result.size, "stalled": result.stalled, "controller": str(result.pid)}
    return Page(lines, drawn, {**data, **more})


def _region(subject: Subject, region: StableRegion) -> Page:
    pid = subject.pid
    held = f", with Td held at {number(pid.td)} {subject.unit}" if pid.td else ""
    kp, ki = region.boundary()
    line = f"Now Kp {number(pid.kc)} and Ki {number(pid.kc / pid.ti)}{held}."
    return Page([line], [plots.region_plot(region, subject.unit)], {"kp": kp, "ki": ki})


def _robustness(subject: Subject, found: tuple[Robustness, StepResponse, StepResponse]) -> Page:
    result, own, last = found
    worst, failed = result.worst, sum(not case.result.stability.stable for case in result.cases)
    count = f"{len(result.cases)} cases of ±{subject.change:g} %"
    lines = [
        f"NOT STABLE in {failed} of {count}."
        if failed
        else f"Stable in all {count}; the highest Ms is {number(worst.result.ms, 3)}.",
        f"Worst: {_named_changes(worst)}."
        if worst.named
        else "Worst: gain {} %, lags {} %, dead time {} %.".format(*_changes(worst)),
    ]
    rows = [
        [*_changes(case), *result_cells(case.result, RESULT_HEADS)] for case in result.cases if not case.named
    ]
    named = [[_named_changes(c), *result_cells(c.result, RESULT_HEADS)] for c in result.cases if c.named]
    cases = [
        {
            "gain": c.gain,
            "lag": c.lag,
            "delay": c.delay,
            "named": dict(c.named),
            "stable": c.result.stability.stable,
            "ms": c.result.ms,
            "iae_load": c.result.iae_load,
            **_step_data(c.result.setpoint),
        }
        for c in result.cases
    ]
    drawn = plots.compared_plots("Set-point step", last.t, {"model": own, "worst": last}, 1.0, subject.unit)
    details = table([["Gain %", "Lags %", "Dead time %", *RESULT_HEADS], *rows])
    details += ["", *table([["Named values", *RESULT_HEADS], *named])] if named else []
    return Page(lines, drawn, {"stable": result.stable, "cases": cases}, details)


def _forms(subject: Subject, _nothing: None) -> Page:
    formulas = [
        ["Standard", "Kc (1 + 1/(Ti s) + Td s)"],
        ["Parallel", "Kp + Ki/s + Kd s"],
        ["Series", "Kc (1 + 1/(Ti s)) (1 + Td s), which needs a standard Ti ≥ 4 Td"],
        ["Band", "standard, with PB = 100/Kc; in % if both signals are in % of span"],
    ]
    return Page(
        [*form_lines(subject.pid, subject.unit, subject.gain_unit or subject.unit), "", *table(formulas)]
    )


def _changes(case: Variation) -> list[str]:
    return [f"{change:+g}" if change else "0" for change in (case.gain, case.lag, case.delay)]


def _named_changes(case: Variation) -> str:
    return ", ".join(f"{name} {change:+g} %" for name, change in case.named.items())


def _step_words(metrics: StepMetrics, unit: str) -> list[str]:
    return [
        f"overshoot {number(metrics.overshoot_percent, 4, ' %')}",
        f"settling {number(metrics.settling_time, 4, f' {unit}')}",
    ]


def _step_data(metrics: StepMetrics) -> dict[str, float | None]:
    return {"overshoot_percent": metrics.overshoot_percent, "settling_time": metrics.settling_time}


@dataclass(frozen=True)
class TuningView:
    """`page` shows the result of the examination of the same name."""

    title: str
    page: Callable[[Subject, Any], Page]


VIEWS = {
    "response": TuningView("Root locus and set-point response", _response),
    "load": TuningView("Load response", _load),
    "two-dof": TuningView("1-DOF and 2-DOF: output and control effort", _two_degrees),
    "forms": TuningView("The gains in every form", _forms),
    "region": TuningView("Stable region in the Kp-Ki plane", _region),
    "robustness": TuningView("Changes of gain, lag and dead time", _robustness),
    "reduction": TuningView("The rule's reduced model beside the plant", _reduction),
    "reaction": TuningView("Reaction curve with its tangent", _reaction),
    "baker": TuningView("Baker: break points against the zero", _baker),
    "cure": TuningView("Baker: the overshoot cure", _cure),
    "rig": TuningView("A step and a load, with noise and limits", _rig),
}
