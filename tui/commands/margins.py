"""rootloop margins"""

import argparse
from collections.abc import Sequence

from rootloop.core.analysis.margins import is_zero, margins
from rootloop.tui.commands.arguments import add_loop_arguments, read_loop
from rootloop.tui.commands.output import Output, keys_of
from rootloop.tui.views.plots.plot import Plot
from rootloop.tui.views.text import loop as loop_text


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_loop_arguments(parser)
    parser.add_argument("--plot", choices=("bode", "nyquist", "none"), default="bode", help="default: bode")


def run(args: argparse.Namespace) -> Output:
    chosen = read_loop(args)
    loop, unit = chosen.loop, chosen.loop.model.time_unit
    result = margins(loop)

    def plots() -> Sequence[Plot]:
        from rootloop.core.analysis.encirclements import encirclements
        from rootloop.core.analysis.margins import bode
        from rootloop.tui.views.plots.nyquist import nyquist_plot
        from rootloop.tui.views.plots.responses import bode_plots

        if args.plot == "none" or is_zero(loop):
            return ()
        return (
            bode_plots(bode(loop), result, unit)
            if args.plot == "bode"
            else [nyquist_plot(bode(loop), result, encirclements(loop))]
        )

    data = chosen.keys(result.stability) | keys_of(result)
    return Output(data, [*chosen.heading(result.stability), "", *loop_text.margin_table(result, unit)], plots)
