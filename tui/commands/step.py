"""rootloop step"""

import argparse

from rootloop.core.analysis.step import step_response
from rootloop.tui.commands.arguments import add_loop_arguments, read_expression, read_loop
from rootloop.tui.commands.output import Output, keys_of, warn
from rootloop.tui.formatting import read_positive
from rootloop.tui.views.plots.responses import step_plots
from rootloop.tui.views.text import loop as loop_text


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_loop_arguments(parser)
    parser.add_argument("--open-loop", action="store_true", help="no feedback")
    parser.add_argument("--load", action="store_true", help="the step enters at the plant's input")
    parser.add_argument("--prefilter", metavar="EXPR", help="a filter on the set point; default: the model's")
    parser.add_argument("--duration", metavar="T", type=read_positive, help="default: until it has settled")
    parser.add_argument(
        "--dt", metavar="H", type=read_positive, help="spacing of the samples; not of the accuracy"
    )


def run(args: argparse.Namespace) -> Output:
    chosen = read_loop(args)
    response = step_response(
        chosen.loop,
        load=args.load,
        open_loop=args.open_loop,
        prefilter=read_expression("--prefilter", args.prefilter) if args.prefilter is not None else None,
        duration=args.duration,
        dt=args.dt,
    )
    unit = chosen.loop.model.time_unit
    title = ("Open-loop " if args.open_loop else "Closed-loop ") + ("load step" if args.load else "step")
    target = response.metrics.final_value if args.open_loop else 0.0 if args.load else 1.0
    lines = chosen.heading(response.stability, "Open loop" if args.open_loop else "Closed loop")
    lines += ["", *loop_text.metric_table(response.metrics, unit)]
    for note in response.notes:
        warn(note)
    if chosen.loop.prefilter and args.prefilter is None and not args.load:
        lines.append(f"The set point passes through the model's prefilter, {chosen.loop.prefilter:.6}.")
    if response.impulses:
        lines.append(
            "The ideal derivative puts impulses into u: y includes their effect, and u leaves them out."
        )
    data = keys_of(response, without=("impulses", "notes", "others")) | keys_of(response.metrics)
    if response.others:
        data["others"] = response.others
        lines += ["", *loop_text.others_table(response.others)]
    return Output(
        {**data, **chosen.keys(response.stability)},
        lines,
        lambda: step_plots(response, title, unit, target=target),
    )
