"""rootloop tune MODEL"""

import argparse
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from rootloop.core.analysis.all_loops import all_loops_stability
from rootloop.core.analysis.stability import stability
from rootloop.core.control.forms import FORMS, pid_from_form
from rootloop.core.errors import RootloopError
from rootloop.core.loop.running import RunningLoop, running_loop
from rootloop.core.model.model import Model
from rootloop.core.progress import no_progress
from rootloop.core.tuning.assessment import PRESENT, TYPED, Tuning, assess
from rootloop.core.tuning.comparison import Refusal, compare_tunings
from rootloop.core.tuning.conditions import at_period_of
from rootloop.core.tuning.design import INTEGRAL, KINDS, TuningGoals, one_loop, redesigned
from rootloop.core.tuning.examinations import EXAMINATIONS, Subject
from rootloop.core.tuning.holding import holds_over
from rootloop.core.tuning.matrix_design import MatrixMethod, design_matrix
from rootloop.core.tuning.multiloop import BLT
from rootloop.core.tuning.over.design import RangeTuning
from rootloop.core.tuning.overshoot_cure import cured
from rootloop.core.tuning.recommendation import shortfalls
from rootloop.core.tuning.rules import OPTIMAL, RULES, judged_as_held, tune
from rootloop.core.tuning.target import ANY_CONTROLLER, TargetController
from rootloop.core.units import TIME_UNITS, time_factor
from rootloop.tui.commands.arguments import (
    add_around_argument,
    add_model_argument,
    add_others_argument,
    all_loops_keys,
    others_closed,
    read_model_around,
    read_output,
    read_running_loop,
    verdict_keys,
)
from rootloop.tui.commands.output import Output, warn
from rootloop.tui.commands.programs import LANGUAGES, check_program, with_program
from rootloop.tui.commands.saving import add_save_arguments, save
from rootloop.tui.commands.tune.arguments import (
    add_goal_arguments,
    add_rig_arguments,
    add_view_arguments,
    read_destination,
    read_goals,
    read_subject,
    with_settings,
    with_stated_rig,
)
from rootloop.tui.commands.tune.json_keys import design_keys, shortfall_keys, tuning_keys
from rootloop.tui.commands.tune.over import add_over_arguments, check_over, range_keys, tuned_over
from rootloop.tui.commands.watching import watched
from rootloop.tui.fields import read_unbounded
from rootloop.tui.formatting import verdict
from rootloop.tui.options.actuator import ACTUATOR
from rootloop.tui.views.plots.plot import Plot
from rootloop.tui.views.plots.tuning_views import VIEWS, Page, matrix_page
from rootloop.tui.views.text.tuning import one_loop as text
from rootloop.tui.views.text.tuning.multiloop import whole_verdict
from rootloop.tui.views.text.tuning.over import following_change, holding_line, range_lines
from rootloop.tui.views.text.tuning.table import comparison_lines
from rootloop.tui.views.text.verdicts import qualified, sampling
from rootloop.tui.views.text.working_point import working_point


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_model_argument(parser)
    add = parser.add_argument
    names = [*RULES, BLT, PRESENT]
    add("--rule", metavar="NAME", choices=names, help=f"{', '.join(names)}; default: compare them")
    add("--type", choices=(*KINDS, INTEGRAL), help="default: pi, or p for a rule that sets only the gain")
    add("--loop", metavar="N", type=int, help="which loop of a matrix")
    add_others_argument(parser, None)
    add_around_argument(parser)
    add_over_arguments(parser)
    add_rig_arguments(parser)
    add_goal_arguments(parser)
    add = parser.add_argument_group("gains").add_argument
    add("--gains", metavar="A,B,C", help="judge these settings instead of a rule's")
    add("--cure", action="store_true", help="add Baker's cure for overshoot to the design")
    add("--form", choices=list(FORMS), default="standard", help="of --gains and of the comparison")
    add("--time-unit", choices=list(TIME_UNITS), help="of the gains typed and shown; default: the model's")
    add_view_arguments(parser)
    add = parser.add_argument_group("matrices").add_argument
    add("--all-loops", action="store_true", help="tune every loop by --rule (default: blt), then detune")
    add("--no-detune", action="store_true", help="leave each loop as it was tuned alone")
    add("--feedforward", action="store_true", help="add feedforward elements to a triangular plant")
    add("--static", action="store_true", help="a steady gain stands in for one that cannot be realised")
    add_save_arguments(parser, "with the design, or the recommended one")


def run(args: argparse.Namespace) -> Output:
    check_over(args)
    model, goals = read_model_around(args), read_goals(args)
    as_it_is = args.rule == PRESENT and args.destination in LANGUAGES and args.loop is None
    if args.all_loops or args.feedforward or args.rule == BLT or (as_it_is and model.shape != (1, 1)):
        return _matrix(args, model, goals)
    if args.no_detune or args.static:
        raise RootloopError("--no-detune goes with --all-loops, and --static with --feedforward")
    output = read_output(args, model, ", or give --all-loops")
    whole = read_running_loop(args, with_stated_rig(args, model, output))
    args.others = "closed" if others_closed(args, model, output) else "open"
    where = read_destination(args, whole.single(output))
    target = where.target if where else ANY_CONTROLLER
    whole = at_period_of(target, whole, output)
    loop = one_loop(_in_view(args, whole, output))
    factor = time_factor(model.time_unit, args.time_unit or model.time_unit)
    if args.over:
        if args.gains is not None or args.cure:
            raise RootloopError("--over finds the gains itself, so --gains and --cure cannot go with it")
        over = tuned_over(args, loop, goals, target)
        return with_settings(_single(args, whole, output, over.single, goals, over), where, over.single, over)
    if args.rule is None and args.gains is None and args.show is None and not args.cure:
        shown, tuning = _comparison(args, whole, output, goals, target)
        return with_settings(shown, where, tuning) if tuning else shown
    tuning = _tuning(args, loop, goals, target, factor)
    if args.cure and target.fixes_derivative_filter:
        raise RootloopError(f"{target.name} cannot run Baker's cure")
    tuning = _with_cure(tuning) if args.cure else tuning
    return with_settings(_single(args, whole, output, tuning, goals), where, tuning)


def _in_view(args: argparse.Namespace, whole: RunningLoop, output: int) -> RunningLoop:
    return whole.within(output) if args.others == "closed" else whole.single(output)


def _tuning(
    args: argparse.Namespace, loop: RunningLoop, goals: TuningGoals, target: TargetController, factor: float
) -> Tuning:
    if args.gains is not None:
        if args.rule:
            raise RootloopError("give either --rule or --gains")
        values = [read_unbounded(part) for part in args.gains.replace(",", " ").split()]
        pid = pid_from_form(values, args.form, factor=factor, n=float(goals.n))
        return judged_as_held(loop, pid, TYPED, target)
    if args.rule in (None, PRESENT):
        own = assess(loop)
        if not own.pid or target is ANY_CONTROLLER:
            return own
        return judged_as_held(loop, own.pid, TYPED if args.destination else PRESENT, target)
    with watched("tuning") as progress:
        return tune(loop, args.rule, kind=args.type, goals=goals, target=target, progress=progress)


def _with_cure(tuning: Tuning) -> Tuning:
    loop = tuning.loop.with_controller(cured(tuning.loop, tuning.pid).transfer_function(), tuning.prefilter)
    found = assess(loop, rule=TYPED if tuning.rule == PRESENT else tuning.rule)
    return replace(found, reduced=tuning.reduced, notes=tuning.notes)


def _single(
    args: argparse.Namespace,
    whole: RunningLoop,
    output: int,
    tuning: Tuning,
    goals: TuningGoals,
    over: RangeTuning | None = None,
) -> Output:
    subject, loop = read_subject(args, tuning, args.time_unit), tuning.loop
    page, unit = examined(subject, args.show) if args.show else Page(), subject.unit
    gave_way = shortfalls(tuning, goals) if tuning.rule == OPTIMAL else ()
    data = design_keys(subject, gave_way)
    on_curve = _on_curve(args, tuning, over, data)
    if page.data:
        data[args.show.replace("-", "_")] = page.data
    alone = "" if whole.is_single else f"with the other loops {args.others}"
    lines = [
        f"Plant        {loop.elements[0]:.6}",
        *([f"Rig          {rig}"] if (rig := text.rig_line(loop)) else []),
        *([f"Around       {point}"] if (point := working_point(loop.single(loop.in_view))) else []),
        f"Rule         {text.title(tuning)}",
        f"Controller   {tuning.pid or tuning.controller:.6}",
        f"Closed loop  {qualified(verdict(tuning.stability), alone, sampling(loop))}",
    ]
    forms = tuning.pid and args.show != "forms"
    sections = [
        [
            *filter(None, [text.warning(tuning), text.shortfall_line(gave_way, unit)]),
            *text.explanation(tuning),
        ],
        text.form_lines(subject.pid, unit, args.time_unit or unit) if forms else [],
        text.summary_lines(tuning, unit),
        on_curve,
        page.lines,
        page.details,
    ]
    lines += [line for section in sections if section for line in ("", *section)]
    if args.json and (tuning.ms_worst is None or tuning.ms_worst == float("inf")):
        warn(text.warning(tuning))
    lines += _adopted(args, whole, output, tuning, data, over)
    columns = 1 if len(page.plots) == 1 else 2
    return Output(data, lines, lambda: page.plots if args.show else preview(subject), columns)


def _comparison(
    args: argparse.Namespace, whole: RunningLoop, output: int, goals: TuningGoals, target: TargetController
) -> tuple[Output, Tuning | None]:
    """With the recommended tuning."""
    loop, unit = _in_view(args, whole, output), whole.model.time_unit
    with watched("comparing") as progress:
        found = compare_tunings(loop, kind=args.type, goals=goals, target=target, progress=progress)
    best, own = found.recommended, assess(loop)
    rows: list[Tuning | Refusal] = [own, *found.tunings, *found.others, *found.refusals]
    head, *body = comparison_lines(rows, args.form, unit, args.time_unit or unit)
    lines = [f"Plant {loop.elements[0]:.6}", *([f"Rig   {rig}"] if (rig := text.rig_line(loop)) else [])]
    lines += [] if whole.is_single else [f"The other loops are {args.others}."]
    lines += ["", f"  {head}"]
    lines += [f"{'*' if row is best else ' '} {line}" for row, line in zip(rows, body, strict=True)]
    reductions: dict[str, list[str]] = {}
    for tuning in found.tunings:
        if tuning.reduced:
            reductions.setdefault(f"{tuning.reduced:.4}", []).append(f"{tuning.rule} {tuning.kind.upper()}")
    lines += ["", *(f"Reduced to {reduced} for {', '.join(users)}" for reduced, users in reductions.items())]
    lines += [f"smith: {' '.join(said)}" for row in found.others if (said := text.predictor_lines(row))]
    data = {
        "tunings": [tuning_keys(tuning) for tuning in found.tunings],
        "other_tunings": [tuning_keys(tuning) for tuning in found.others],
        "refusals": [{"rule": r.rule, "type": r.kind, "reason": r.reason} for r in found.refusals],
        "present": tuning_keys(own),
        "recommended": best and tuning_keys(best),
        **shortfall_keys(found.gave_way),
        "holds_over": None,
        **range_keys(None),
    }
    if best is None:
        if args.save is not None:
            raise RootloopError("no rule gives a loop that is safely stable, so nothing is saved")
        data |= all_loops_keys(all_loops_stability(whole))
        return Output(data, [*lines, "No rule gives a loop that is safely stable."]), None
    lines.append(f"* Recommended: {best.rule} {best.kind.upper()}, {best.pid or best.controller:.4}.")
    lines += filter(
        None, [text.warning(best), text.shortfall_line(found.gave_way, unit), text.unknowns(loop)]
    )
    lines += _on_curve(args, best, None, data)
    lines += _adopted(args, whole, output, best, data)
    return Output(data, lines, lambda: preview(Subject(best)), columns=2), best


def _on_curve(
    args: argparse.Namespace, tuning: Tuning, over: RangeTuning | None, data: dict[str, Any]
) -> list[str]:
    """Over what range the gains hold, which is also put into `data`. Nothing for a plant with no curve."""
    loop = tuning.loop.single(tuning.loop.in_view)
    ends = over.holds_over if over else holds_over(loop)
    data |= {"holds_over": ends and list(ends), **range_keys(over)}
    if over is None:
        return [holding_line(loop, ends)] if loop.curved and tuning.stability.stable else []
    for line in over.warnings if args.json else ():
        warn(line)
    return [*range_lines(over, args.time_unit), *(f"Warning: {line}" for line in over.warnings)]


def _adopted(
    args: argparse.Namespace,
    whole: RunningLoop,
    output: int,
    tuning: Tuning,
    data: dict[str, Any],
    over: RangeTuning | None = None,
) -> list[str]:
    """The verdict on a whole matrix, which is also put into `data`, and the outcome of --save."""
    tuned = whole.model if tuning.rule == PRESENT else (over or tuning).applied_to(whole.model, output)
    lines, caution = [], text.warning(tuning)
    if ending := text.scheme_warning(whole.model, output, tuning):
        warn(ending)
    if together := all_loops_stability(redesigned(whole, tuned)):
        data |= all_loops_keys(together)
        lines, caution = (
            ["", whole_verdict(together)],
            caution if together.stable else whole_verdict(together),
        )
    return lines + _saved(args, tuned, f"{caution} {following_change(whole.model, tuned)}".strip())


def _saved(args: argparse.Namespace, model: Model, caution: str) -> list[str]:
    """The file keeps its period, so gains that were made without it are judged with it before they go in."""
    if args.save is not None and args.continuous and (loop := running_loop(model).all_closed()).sample_period:
        found = stability(loop)
        if not found.stable:
            caution = f"As the file runs, {sampling(loop)}, it is {verdict(found)}. Do not use these gains."
    return save(args, model, caution)


def _matrix(args: argparse.Namespace, model: Model, goals: TuningGoals) -> Output:
    for flag in ("loop", "gains", "cure", "show", "time_unit", "noise", "range", "over", *ACTUATOR.by_name):
        if getattr(args, flag) is not None and getattr(args, flag) is not False:
            raise RootloopError(f"--{flag.replace('_', '-')} is for one loop, not for all at once")
    if args.form != "standard":
        raise RootloopError("--form is for one loop, not for all at once")
    rule = args.rule or (BLT if args.all_loops else PRESENT)
    method = MatrixMethod(goals, rule, args.type, not args.no_detune, args.feedforward, args.static)
    loop = read_running_loop(args, with_stated_rig(args, model, 0))
    check_program(args, loop)
    with watched("tuning") as progress:
        design = design_matrix(method, loop, progress)
    page, found = matrix_page(design), design.stability
    caution = "" if found.stable else whole_verdict(found)
    if args.json and caution:
        warn(caution)
    lines = [*page.lines, *([f"The loops are {sampling(loop)}."] if loop.sample_period else [])]
    matrix = [list(map(str, row)) for row in design.model.controller.rows]
    data = {**page.data, **verdict_keys(found), **all_loops_keys(found), "controller": matrix}
    shown = Output(data, lines + _saved(args, design.model, caution), lambda: page.plots)
    return with_program(args, shown, redesigned(loop, design.model), found)


def examined(subject: Subject, view: str) -> Page:
    return VIEWS[view].page(subject, EXAMINATIONS[view](subject, no_progress))


def preview(subject: Subject) -> Sequence[Plot]:
    """The gains stand even if their response is beyond drawing."""
    try:
        return examined(subject, "rig" if subject.tuning.loop.noise else "response").plots
    except RootloopError as error:
        warn(f"no plot: {error}")
        return ()
