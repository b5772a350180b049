"""What a design report says: the model, its structure, gains, margins and responses."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import chain
from typing import TypeVar

from rootloop.core.algebra.predictor import Predictor
from rootloop.core.analysis.simulate import Simulation
from rootloop.core.analysis.whole_plant import WholePlant
from rootloop.core.criteria.verdict import Stability
from rootloop.core.errors import RootloopError
from rootloop.core.locus.gain import GainedController
from rootloop.core.loop.running import RunningLoop
from rootloop.core.loop.scheme_table import saved_scheme
from rootloop.core.model.matrix import TransferMatrix
from rootloop.core.model.model import Model
from rootloop.core.multivariable.interaction.measure import Interaction
from rootloop.core.multivariable.interaction.relative_gain import SteadyMeasures
from rootloop.core.report.findings import DesignReview, LoopFindings
from rootloop.tui.formatting import table, with_unit
from rootloop.tui.views.plots.interaction import PERRON, measure_plot
from rootloop.tui.views.plots.locus import View, branch_series, plane_plot
from rootloop.tui.views.plots.plot import Plot
from rootloop.tui.views.plots.responses import bode_plots, step_plots
from rootloop.tui.views.plots.simulation import simulation_plots
from rootloop.tui.views.text import loop as loop_text
from rootloop.tui.views.text import whole as whole_text
from rootloop.tui.views.text.diagrams import diagram_lines
from rootloop.tui.views.text.frequencies import model_axis
from rootloop.tui.views.text.interaction import gain_lines, peak_text
from rootloop.tui.views.text.simulation import metrics_table, verdict_line
from rootloop.tui.views.text.structure import structure_lines
from rootloop.tui.views.text.target import target_lines
from rootloop.tui.views.text.tuning.one_loop import form_lines
from rootloop.tui.views.text.verdicts import sampling, verdict_rows

MAX_PLOTTED_LOOPS = 8

T = TypeVar("T")
Content = tuple[Sequence[str], Sequence[Plot]]


@dataclass(frozen=True)
class Section:
    title: str
    lines: Sequence[str]
    plots: Sequence[Plot]


@dataclass(frozen=True)
class Report:
    """`scope` says which loop the verdict is about."""

    title: str
    stability: Stability
    scope: str
    sections: tuple[Section, ...]


def build_report(found: DesignReview) -> Report:
    model = found.loop.model
    sections = [
        Section("Model", _model(found.loop), ()),
        *_section("Control scheme", _scheme(found.loop), lambda lines: (lines, ())),
        *_section("Structure", found.structure, lambda structure: (structure_lines(model, structure), ())),
        *_section("Interaction", found.interaction, lambda measures: _interaction(model, *measures)),
        *_section("All loops together", found.whole, _whole),
    ]
    for output, figures in found.loops.items():
        name = f"Loop {output + 1}: {model.outputs[output]} by {model.inputs[model.paired_input(output)]}"
        title = name if found.loop.is_single else f"{name}, with the other loops open"
        sections += _section(title, figures, partial(_loop, found, output))
    sections += _section("Simulation", found.simulation, _simulation)
    return Report(model.name, found.stability, _scope(found.loop), tuple(sections))


def _section(title: str, found: T | RootloopError | None, write: Callable[[T], Content]) -> list[Section]:
    """A section that could not be computed says why, and the others still stand."""
    if isinstance(found, RootloopError):
        return [Section(title, [f"Not computed: {found}"], ())]
    return [] if found is None else [Section(title, *write(found))]


def _scheme(loop: RunningLoop) -> list[str] | RootloopError | None:
    """A diagram, if the controller is more than its matrix shows."""
    elements = chain(*loop.model.controller.rows)
    predicts = any(isinstance(getattr(element, "settings", None), Predictor) for element in elements)
    try:
        return diagram_lines(loop) if predicts or saved_scheme(loop.model).acts else None
    except RootloopError as error:
        return error


def _whole(review: WholePlant) -> Content:
    return [*whole_text.summary(review), "", *whole_text.loop_lines(review)], ()


def _scope(loop: RunningLoop) -> str:
    limits = ", the inputs' limits" if loop.scenario.limits else ""
    timing = sampling(loop) or "in continuous time"
    return f"This verdict is for the loop {timing}, with all loops closed{limits} and exact dead time."


def _model(loop: RunningLoop) -> list[str]:
    def elements(matrix: TransferMatrix, targets: Sequence[str], sources: Sequence[str]) -> list[str]:
        places = zip(*matrix.pattern.nonzero(), strict=True)
        return table([f"  {sources[j]} to {targets[i]}", str(matrix[i, j])] for i, j in places) or ["  0"]

    model = loop.model
    return [
        f"Time unit: {model.time_unit}",
        f"Inputs: {', '.join(map(with_unit, model.inputs, model.input_units))}",
        f"Outputs: {', '.join(map(with_unit, model.outputs, model.output_units))}",
        "Plant:",
        *elements(model.plant, model.outputs, model.inputs),
        "Controller, acting on set point less output:",
        *elements(model.controller, model.inputs, model.outputs),
        *loop.notes,
    ]


def _interaction(model: Model, steady: SteadyMeasures, measure: Interaction) -> Content:
    axis = model_axis(model)
    lines = [*gain_lines(model, steady), "", f"{PERRON}: {peak_text(measure, axis)}"]
    return lines, [measure_plot(PERRON, [measure], axis)]


def _loop(found: DesignReview, output: int, figures: LoopFindings) -> Content:
    loop, unit = figures.loop, figures.loop.model.time_unit
    gained, plots = GainedController.of(loop.elements[1]), list[Plot]()
    gains = loop_text.ranges(figures.stable_gains)
    # A single loop's verdict is the report's own, and is not given twice.
    verdicts = (
        []
        if found.loop.is_single
        else verdict_rows(loop, figures.margins.stability, found.stability, "This loop")
    )
    lines = [
        *table(verdicts),
        *(form_lines(gained.pid, unit, unit) if gained.pid else [f"Controller: {loop.elements[1]}"]),
        *target_lines(loop, found.stability.stable and figures.margins.stability.stable),
        "",
        *loop_text.margin_table(figures.margins, unit),
        f"{'Stable gains:' if found.loop.is_single else 'Alone, stable for'} {gains}",
    ]
    if isinstance(figures.plane, RootloopError):
        lines += ["", f"Root locus not computed: {figures.plane}"]
    else:
        (locus, roots, poles), title = figures.plane, loop_text.plane_title("Root locus", loop)
        curves = [branch_series(locus.branches)]
        plots.append(plane_plot(title, View.of(locus.window), curves, roots, poles, unit))
    through = f", through the prefilter {loop.prefilter}" if loop.prefilter else ""
    for title, remark, response, target in (
        ("Set-point step", through, figures.setpoint_step, 1.0),
        ("Load step", "", figures.load_step, 0.0),
    ):
        if isinstance(response, RootloopError):
            lines += ["", f"{title} not computed: {response}"]
        else:
            lines += ["", title + remark, *loop_text.metric_table(response.metrics, unit), *response.notes]
            plots += step_plots(response, title, unit, target=target)
    if not isinstance(figures.bode, RootloopError):
        plots += bode_plots(figures.bode, figures.margins, unit)
    return lines, plots if output < MAX_PLOTTED_LOOPS else ()


def _simulation(run: Simulation) -> Content:
    """A run with loops open is about another loop than the report's, so it needs a verdict of its own."""
    opened = [verdict_line(run)] if run.scenario.open_loops else []
    return [*opened, *run.notes, "", *metrics_table(run)], simulation_plots(run)
