"""rootloop autotune LOG"""

import argparse
import shutil
import textwrap
from collections.abc import Callable

from rootloop.core.control.forms import FORMS
from rootloop.core.errors import RootloopError
from rootloop.core.identification.curved.cautions import untested
from rootloop.core.identification.kinds.table import CURVED
from rootloop.core.identification.results import Identification
from rootloop.core.loop.running import RunningLoop
from rootloop.core.tuning.assessment import Tuning
from rootloop.core.tuning.autotune import Autotuning, tunable_model, tuned, usual_kind
from rootloop.core.tuning.design import INTEGRAL, KINDS
from rootloop.core.tuning.examinations import Subject
from rootloop.core.tuning.over.design import RangeTuning
from rootloop.core.tuning.rules import OPTIMAL, RULES, tune
from rootloop.core.tuning.target import ANY_CONTROLLER, TargetController
from rootloop.tui.commands.arguments import read_running_loop
from rootloop.tui.commands.identify import add_fit_arguments, fit_data, fit_log, flags_named, with_flag
from rootloop.tui.commands.output import Output, warn
from rootloop.tui.commands.saving import add_save_arguments, save
from rootloop.tui.commands.tune import examined, preview
from rootloop.tui.commands.tune.arguments import (
    add_goal_arguments,
    add_rig_arguments,
    read_destination,
    read_goals,
    with_settings,
    with_stated_rig,
)
from rootloop.tui.commands.tune.json_keys import design_keys
from rootloop.tui.commands.tune.over import add_over_arguments, check_over, range_keys, tuned_over
from rootloop.tui.commands.watching import watched
from rootloop.tui.views.plots.fit import fit_plots, input_plot, with_input, without_faults
from rootloop.tui.views.plots.plot import Plot
from rootloop.tui.views.plots.tuning_views import VIEWS, Page
from rootloop.tui.views.text.fit import advice
from rootloop.tui.views.text.tuning import one_loop as text
from rootloop.tui.views.text.tuning.from_log import autotuning_lines, tuning_warnings

SHORTEST_PLOT, TALLEST_PLOT = 9, 20


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_fit_arguments(parser, model="best", robust=None)
    add_design_arguments(parser)


def add_design_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--rule", metavar="NAME", choices=list(RULES), default=OPTIMAL, help="as for tune; default: optimal")
    add("--type", choices=(*KINDS, INTEGRAL), help="default: pid, or pi if the actuator's range is not known")
    add("--form", choices=list(FORMS), default="standard", help="in which the gains are printed")
    add("--show", choices=list(VIEWS), help="add one of tune's views")
    add_over_arguments(parser)
    add_rig_arguments(parser)
    add_goal_arguments(parser)
    add_save_arguments(parser, "that was fitted, with its rig and the gains")


def run(args: argparse.Namespace) -> Output:
    if args.save is not None and args.continuous:
        raise RootloopError("a fitted model keeps its sample period, so --continuous cannot go with --save")
    read_goals(args)  # a bad one is refused before the fit is made
    check_over(args)
    return tuned_from(fit_log(args, [args.range] if args.range else (), args.sample_period), args)[1]


def tuned_from(
    fit: Identification,
    args: argparse.Namespace,
    usual_target: Callable[[RunningLoop], TargetController] = lambda _: ANY_CONTROLLER,
) -> tuple[Autotuning, Output]:
    """`usual_target` gives the controller that will run the gains, unless --for names one."""
    goals = read_goals(args)
    with flags_named():
        loop = read_running_loop(args, with_stated_rig(args, tunable_model(fit), 0))
    where = read_destination(args, loop)
    target = where.target if where else usual_target(loop)

    def design(loop: RunningLoop) -> Tuning | RangeTuning:
        kind = args.type or (None if RULES[args.rule].gain_only else usual_kind(loop))
        if args.over and loop.curved:
            return tuned_over(args, loop, goals, target, kind)
        with watched("tuning") as progress:
            return tune(loop, args.rule, kind=kind, goals=goals, target=target, progress=progress)

    result = tuned(fit, loop, design, goals, bool(args.over))
    return result, with_settings(report(result, args), where, result.tuning, result.over)


def report(result: Autotuning, args: argparse.Namespace) -> Output:
    """The answer and the fit's plot in one screenful, with any --save carried out."""
    fit, subject = result.fit, Subject(result.tuning, args.ms)
    page = examined(subject, args.show) if args.show else Page()
    warnings, notes = _warnings(result, args.over), [*map(with_flag, result.notes)]
    if args.json:
        for line in (*warnings, *notes):
            warn(line)
    data = design_keys(subject, result.gave_way) | {"fit": fit_data(fit), "warnings": warnings}
    data |= {"around": result.around, "holds_over": result.holds_over and list(result.holds_over)}
    data["present"] = result.present and design_keys(Subject(result.present, args.ms), ())
    data |= range_keys(result.over)
    if page.data:
        data[args.show.replace("-", "_")] = page.data
    columns, rows = shutil.get_terminal_size()
    lines = [
        part
        for line in autotuning_lines(result, args.form, warnings, notes)
        for part in textwrap.wrap(line, max(columns, 40), subsequent_indent="  ") or [""]
    ]
    lines += [*page.lines, *page.details]
    if args.save is not None:
        lines += save(args, result.model, text.warning(result.tuning))[1:]

    def plots() -> list[Plot]:
        if args.show:
            return list(page.plots)
        if args.save_plot:
            return [*fit_plots(fit, 0), *preview(subject)]
        return [with_input(without_faults(fit_plots(fit, 0)[0]), input_plot(fit.record, fit.start, fit.end))]

    height = TALLEST_PLOT if args.show else min(max(rows - len(lines) - 2, SHORTEST_PLOT), TALLEST_PLOT)
    return Output(data, lines, plots, 2 if args.save_plot or len(page.plots) > 1 else 1, height)


def _warnings(result: Autotuning, over: tuple[float, float] | None) -> list[str]:
    fit = result.fit
    warnings = [*tuning_warnings(result), *map(with_flag, result.warnings)]
    if fit.supported[0] == CURVED.name and not fit.fits[0].curve:
        warnings.append(with_flag(advice(fit)[0]))
    if over and not result.over:
        beyond = (untested(fit.record.outputs[0].name, fit.covered, end) for end in over)
        warnings += [remark.text for remark in beyond if remark]
    return warnings
