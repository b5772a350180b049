"""What decouple, cascade and feedforward share."""

import argparse
from typing import Any

from rootloop.core.loop.period import with_sample_period
from rootloop.core.loop.running import RunningLoop, running_loop
from rootloop.core.schemes.loops import SCHEME_KINDS, SCHEME_RULES
from rootloop.core.schemes.results import SchemeDesign
from rootloop.core.tuning.design import TuningGoals
from rootloop.core.tuning.rules import OPTIMAL
from rootloop.tui.commands.arguments import (
    add_model_argument,
    add_sampling_arguments,
    read_model,
    read_running_loop,
    verdict_keys,
)
from rootloop.tui.commands.output import Output, warn
from rootloop.tui.commands.programs import LANGUAGES, check_program, with_program
from rootloop.tui.commands.saving import add_save_arguments, save
from rootloop.tui.formatting import read_number
from rootloop.tui.views.plots.schemes import design_plots
from rootloop.tui.views.text.schemes import design_data, design_lines


def add_scheme_arguments(parser: argparse.ArgumentParser) -> None:
    add_model_argument(parser)
    add_sampling_arguments(parser)
    parser.add_argument(
        "--for", dest="destination", choices=LANGUAGES, help="print only the scheme as a program"
    )
    add_save_arguments(parser, "with the scheme")


def add_method_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("tuning the loops").add_argument
    add("--rule", choices=SCHEME_RULES, default=OPTIMAL, metavar="RULE", help="as for tune; default: optimal")
    add("--type", choices=SCHEME_KINDS, default="pi", dest="kind", help="default: pi")
    add("--ms", metavar="M", type=read_number, help="the bound on each loop's Ms; default: 1.6")
    add(
        "--activity", metavar="P", type=read_number, help="the bound on noise, in %% of the range; default: 3"
    )


def read_method(args: argparse.Namespace) -> dict[str, Any]:
    return {"rule": args.rule, "kind": args.kind, "goals": TuningGoals(ms=args.ms, activity=args.activity)}


def read_whole_loop(args: argparse.Namespace) -> RunningLoop:
    """A period that is given goes into the model, so that --save keeps what the scheme was made for."""
    model = read_model(args.model)
    if args.sample_period is not None:
        model = with_sample_period(model, args.sample_period)
    if args.continuous and args.save is not None and running_loop(model).sample_period:
        warn("the saved model keeps its sample period, which this design ignores")
    loop = read_running_loop(args, model)
    check_program(args, loop)
    return loop


def reported(args: argparse.Namespace, design: SchemeDesign) -> Output:
    caution = "" if design.stability.stable else "Its loop is not shown to be stable."
    plots = design_plots(design)
    output = Output(
        verdict_keys(design.stability) | design_data(design),
        [*design_lines(design), *save(args, design.model, caution)],
        lambda: plots,
        columns=min(len(plots), 2) or 1,
    )
    return with_program(args, output, design.loop, design.stability)
