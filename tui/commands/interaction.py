"""rootloop interaction MODEL"""

import argparse
from collections.abc import Sequence

import numpy as np

from rootloop.core.analysis.stability import stability
from rootloop.core.errors import RootloopError
from rootloop.core.loop.scheme_table import manipulated_plant
from rootloop.core.model.model import Model
from rootloop.core.multivariable.interaction.measure import (
    Interaction,
    closed_loop_interaction,
    interaction_measure,
    mu_bound,
)
from rootloop.core.multivariable.interaction.relative_gain import (
    condition_number,
    relative_gain_response,
    steady_state,
)
from rootloop.core.multivariable.interaction.severity import grade_interaction
from rootloop.core.multivariable.interaction.sufficient import sufficient_stability
from rootloop.core.multivariable.pairing.advice import diagonal_faults
from rootloop.core.multivariable.partition import saved_sizes
from rootloop.tui.commands.arguments import (
    add_model_argument,
    add_sampling_arguments,
    read_model,
    read_running_loop,
    verdict_keys,
)
from rootloop.tui.commands.matrix_arguments import add_frequency_arguments, read_axis
from rootloop.tui.commands.output import Output, warn
from rootloop.tui.formatting import read_positive, table
from rootloop.tui.views.plots import interaction as interaction_plots
from rootloop.tui.views.plots.plot import Plot
from rootloop.tui.views.text import interaction as interaction_text
from rootloop.tui.views.text.blocks import read_sizes, singular_lines, sizes_text
from rootloop.tui.views.text.frequencies import FrequencyAxis
from rootloop.tui.views.text.pairing import severity_conclusion, unsound_pairing

MOST_GAINS_PLOTTED = 6


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_model_argument(parser)
    add = parser.add_argument
    add("--blocks", metavar="2,2", help="block sizes; default: the model's own, or single loops")
    add(
        "--compare",
        metavar="1,3",
        action="append",
        default=[],
        help="another partition to rank; may be repeated",
    )
    add_frequency_arguments(parser)
    add_sampling_arguments(parser)
    add("--top", metavar="R", type=read_positive, help="the value at the top of the plots of r(C)")
    add("--gains", action="store_true", help="add relative gains and the condition number over frequency")


def run(args: argparse.Namespace) -> Output:
    model = read_model(args.model)
    plant, axis = manipulated_plant(model), read_axis(args, model)
    sizes = saved_sizes(model) if args.blocks is None else read_sizes(args.blocks, model)
    partitions = dict.fromkeys([sizes, *(read_sizes(text, model) for text in args.compare)])
    compared = [
        interaction_measure(plant, blocks=each, omega=axis.omega, norm=args.norm) for each in partitions
    ]
    perron = compared[0]
    singular = _report_singular(model, compared, axis)
    closed = closed_loop_interaction(model, blocks=sizes, omega=axis.omega, norm=args.norm)
    mu = mu_bound(plant, blocks=sizes, omega=axis.omega)
    measures = {
        interaction_plots.PERRON: perron,
        interaction_plots.CLOSED_LOOP: closed,
        interaction_plots.MU: mu,
    }
    loop, steady = read_running_loop(args, model).all_closed(), steady_state(plant, sizes)
    test, exact = sufficient_stability(loop, blocks=sizes, norm=args.norm), stability(loop)
    grade, faults = grade_interaction(perron.omega, perron.values), diagonal_faults(model, sizes)
    data = {
        "severity": grade.severity,
        "warnings": faults,
        "omega": axis.omega,
        "blocks": sizes,
        "perron": perron.values,
        "dmax_perron": closed.values,
        "mu_upper": mu.values,
        "singular": [{"block": block + 1, "omega": at} for block, at in perron.singular],
        "ranking": [
            {"blocks": each.blocks, "perron": each.peak} for each in interaction_text.ranked(compared)
        ],
        "rga": None if isinstance(steady.relative_gains, RootloopError) else steady.relative_gains,
        "niederlinski": steady.niederlinski,
        "condition_number": steady.condition_number,
        "stability_shown": test.shown,
        "checks": test.checks,
        **verdict_keys(exact),
    }
    lines = [
        f"{model.name}, blocks {sizes_text(sizes)}, {args.norm} norm, {axis}",
        f"{unsound_pairing(faults)} `rootloop pair` looks for one that it can."
        if faults
        else severity_conclusion(grade, axis),
        *singular,
        *table((name, interaction_text.peak_text(measure, axis)) for name, measure in measures.items()),
        "",
        *interaction_text.stability_lines(loop, test, exact),
        "",
        *interaction_text.gain_lines(model, steady),
    ]
    curves = {name: measure.values for name, measure in measures.items()}
    plots: list[Plot] = [
        interaction_plots.limit_plot(f"Blocks {sizes_text(sizes)[:24]}", curves, axis, 1.0, args.top)
    ]
    if len(compared) > 1:
        lines += [
            "",
            "Partitions by their worst r(C)",
            *interaction_text.ranking_lines(compared, sizes, axis),
        ]
        plots.append(interaction_plots.measure_plot(interaction_plots.PERRON, compared, axis, args.top))
    if args.gains:
        gains = relative_gain_response(plant, omega=axis.omega)
        condition = condition_number(plant, omega=axis.omega)
        data |= {"rga_magnitude": np.abs(gains), "condition_numbers": condition}
        diagonal = [(k, k) for k in range(min(*model.shape, MOST_GAINS_PLOTTED))]
        plots += interaction_plots.gain_plots(model, gains, condition, diagonal, axis)
    return Output(data, lines, lambda: plots)


def _report_singular(model: Model, compared: Sequence[Interaction], axis: FrequencyAxis) -> list[str]:
    """A singular block is an error if it leaves no value at all, and otherwise a warning."""
    lines = singular_lines(model, compared[0].blocks, compared[0].singular, axis)
    if lines and all(np.isinf(measure.values).all() for measure in compared):
        raise RootloopError(f"{lines[0]} Choose other --blocks, or let `rootloop pair` find some.")
    for line in lines[:1]:
        warn(line)
    return lines
