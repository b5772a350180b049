"""Arguments that several subcommands share."""

import argparse
from dataclasses import dataclass, replace

from rootloop.core.algebra.delay_system import System, one_dead_time
from rootloop.core.algebra.transfer import TransferFunction
from rootloop.core.analysis.all_loops import all_loops_stability
from rootloop.core.control.pid import Pid
from rootloop.core.criteria.verdict import Stability
from rootloop.core.errors import ExpressionError, RootloopError
from rootloop.core.expressions.named import completed
from rootloop.core.expressions.parser import doubts, parse
from rootloop.core.loading.opening import named_file, open_model
from rootloop.core.loop.curve_table import needed_path
from rootloop.core.loop.own_controller import own_elements, with_own_controller
from rootloop.core.loop.period import keeping_period
from rootloop.core.loop.running import RunningLoop, running_loop
from rootloop.core.loop.scheme_table import is_in_scheme, needs_others
from rootloop.core.loop.working_point import at_working_point
from rootloop.core.model.model import Model
from rootloop.core.model.parameters import known_values
from rootloop.tui.commands.output import warn
from rootloop.tui.formatting import read_number
from rootloop.tui.options.loop import SAMPLE_PERIOD
from rootloop.tui.views.text.expressions import is_pasted, remark
from rootloop.tui.views.text.verdicts import verdict_rows
from rootloop.tui.views.text.working_point import working_point


def add_model_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", metavar="MODEL", help="a file, an example's name or an expression")


def read_model(source: str) -> Model:
    """Open MODEL, and show back any expression that was pasted or whose reading is in doubt."""
    model = open_model(source)
    pasted = [f"read as {model.plant[0, 0]:.6}"] if is_pasted(source) and not named_file(source) else []
    for note in model.doubts()[:5] or pasted:
        warn(note)
    return model


def add_around_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--around", metavar="VALUE", type=read_number, help="the working point, for a model with a curve"
    )


def read_model_around(args: argparse.Namespace) -> Model:
    """Open MODEL, and move it to any working point that --around gives."""
    model = read_model(args.model)
    if args.around is None:
        return model
    try:
        is_edited, moved = not needed_path(model).agrees_with(model), at_working_point(model, args.around)
    except RootloopError as error:
        raise RootloopError(f"--around: {error}") from None
    if is_edited:
        warn("--around takes the plant from the model's curve, in place of the one in its matrix")
    return moved


def verdict_keys(stability: Stability) -> dict[str, object]:
    return {"stable": stability.stable, "verdict": stability.verdict, "reason": stability.reason}


def all_loops_keys(whole: Stability | None) -> dict[str, object]:
    """The JSON for a matrix's verdict with all loops closed; nothing for a single loop's None."""
    return {} if whole is None else {"all_loops": verdict_keys(whole)}


def add_sampling_arguments(parser: argparse.ArgumentParser) -> None:
    either = parser.add_mutually_exclusive_group()
    SAMPLE_PERIOD.add_flag(either)
    either.add_argument("--continuous", action="store_true", help="ignore the model's sample period")


def read_running_loop(args: argparse.Namespace, model: Model) -> RunningLoop:
    """The model as it runs under the sampling flags. What had to be left out is said on standard error."""
    loop = running_loop(model, sample_period=args.sample_period, continuous=args.continuous)
    for note in loop.notes:
        warn(note)
    return loop


def read_output(args: argparse.Namespace, model: Model, otherwise: str = "") -> int:
    """The output, counted from 0, that --loop chooses. `otherwise` names another way to take a matrix."""
    outputs, inputs = model.shape
    if args.loop is None and model.shape != (1, 1):
        raise RootloopError(
            f"the model is {outputs}x{inputs}; choose one of its loops with --loop N{otherwise}"
        )
    output: int = 0 if args.loop is None else args.loop - 1
    if not 0 <= output < outputs:
        raise RootloopError(f"--loop must be from 1 to {outputs}")
    return output


@dataclass(frozen=True)
class ChosenLoop:
    """What a single-loop command works on.

    `loop` has the --controller times the --gain, and `shape` is that controller before the gain. `whole` is
    the verdict on a matrix with this controller in place and all loops closed, which is `within`.
    """

    loop: RunningLoop
    shape: System
    whole: Stability | None
    within: RunningLoop

    def keys(self, stability: Stability) -> dict[str, object]:
        return verdict_keys(stability) | all_loops_keys(self.whole)

    def heading(self, stability: Stability, subject: str = "Closed loop") -> list[str]:
        plant, controller = self.loop.elements
        pid = Pid.from_transfer_function(controller) if isinstance(controller, TransferFunction) else None
        unit = self.loop.model.time_unit
        written = pid if pid and (pid.options or not controller.is_constant) else controller
        rows = [
            ("Plant", f"{plant:.6}"),
            *(("", words) for words in [remark(plant, unit, is_controller=False)] if words),
            *(("Working point", words) for words in [working_point(self.loop)] if words),
            ("Controller", f"{written:.6}"),
            *(("", words) for words in [remark(controller, unit, is_controller=True)] if words),
            *verdict_rows(self.loop, stability, self.whole, subject),
        ]
        return [f"{name:14}{text}" for name, text in rows]


def add_others_argument(parser: argparse.ArgumentParser, default: str | None = "open") -> None:
    """With no default, `others_closed` decides."""
    unless = "" if default else ", unless this loop acts through them"
    parser.add_argument(
        "--others",
        choices=("open", "closed"),
        default=default,
        help=f"the matrix's other loops; default: open{unless}",
    )


def others_closed(args: argparse.Namespace, model: Model, output: int) -> bool:
    return bool(args.others == "closed") if args.others else needs_others(model, output)


def add_loop_arguments(parser: argparse.ArgumentParser) -> None:
    """MODEL and the flags of the single-loop commands."""
    add_model_argument(parser)
    parser.add_argument("--controller", metavar="EXPR", help="default: the model's own, or 1")
    parser.add_argument(
        "--gain", metavar="K", type=read_number, default=1.0, help="multiplies the controller"
    )
    parser.add_argument("--loop", metavar="N", type=int, help="which loop of a matrix")
    add_others_argument(parser, None)
    add_around_argument(parser)
    add_sampling_arguments(parser)


def read_loop(args: argparse.Namespace) -> ChosenLoop:
    model = read_model_around(args)
    output = read_output(args, model)
    closed = others_closed(args, model, output)
    in_scheme = closed or not needs_others(model, output)
    plant, shape = own_elements(model, output) if in_scheme else model.loop_systems(output)

    def under(model: Model, controller: System) -> Model:
        return (
            with_own_controller(model, output, controller)
            if in_scheme
            else model.with_loop(output, plant, controller)
        )

    if args.controller is not None:
        shape = read_system("--controller", completed(args.controller, known_values(model)))
        if not (shape.is_zero or is_in_scheme(model, output)):
            # A controller in z brings its period. Any other runs at the model's.
            model = keeping_period(model, under(model, shape))
    whole = read_running_loop(args, model)
    # The loop is chosen first: a controller of zero would lose its place in the pairing.
    controller = shape if args.gain == 1 else args.gain * shape
    loop = whole.within(output) if closed else whole.single(output)
    loop = loop.with_controller(controller, loop.prefilter).sampled_every(whole.sample_period)
    whole = replace(whole, model=under(model, controller))
    return ChosenLoop(
        loop, shape, all_loops_stability(whole), loop if loop.in_scheme else whole.within(output)
    )


def read_expression(flag: str, text: str) -> TransferFunction:
    """One with at most one dead time."""
    return one_dead_time(read_system(flag, text), flag)


def read_system(flag: str, text: str) -> System:
    try:
        for doubt in doubts(text):
            warn(f"{flag}: {doubt}")
    except ExpressionError as error:
        raise RootloopError(f"{flag}, {error}") from None
    return parse(text)
