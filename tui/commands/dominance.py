"""rootloop dominance MODEL"""

import argparse
from functools import partial

import numpy as np

from rootloop.core.errors import RootloopError
from rootloop.core.loop.scheme_table import manipulated_plant
from rootloop.core.model.model import Model
from rootloop.core.multivariable.dominance.gershgorin import nyquist_array
from rootloop.core.multivariable.dominance.scaling import (
    DominanceScaling,
    apply_scaling,
    block_dominance,
    dominance_scaling,
)
from rootloop.core.multivariable.dominance.shares import (
    DOMINANT,
    Dominance,
    Side,
    dead_times,
    dominant_loops,
    find_dominance,
)
from rootloop.core.multivariable.pairing.applying import apply_pairing
from rootloop.core.multivariable.partition import saved_sizes
from rootloop.tui.commands.arguments import add_model_argument, read_model
from rootloop.tui.commands.matrix_arguments import add_frequency_arguments, read_axis
from rootloop.tui.commands.output import Output, keys_of
from rootloop.tui.commands.saving import add_save_arguments, save
from rootloop.tui.formatting import number, read_number
from rootloop.tui.views.plots import dominance as dominance_plots
from rootloop.tui.views.plots.plot import Plot
from rootloop.tui.views.text import dominance as dominance_text
from rootloop.tui.views.text.blocks import listed, matrix_lines, read_sizes, sizes_text
from rootloop.tui.views.text.frequencies import FrequencyAxis

MOST_PLOTTED = 6
MOST_FREQUENCIES_PRINTED = 3


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_model_argument(parser)
    add_frequency_arguments(parser)
    add = parser.add_argument
    add(
        "--side",
        choices=[str(side) for side in Side],
        default="row",
        help="M (row, the default) or N (column)",
    )
    add(
        "--beta",
        metavar="B",
        type=read_number,
        default=DOMINANT,
        help="the Z grid's lower bound; default: 0.5",
    )
    add("--upper", metavar="U", type=read_number, default=1.0, help="the Z grid's upper bound; default: 1")
    add("--blocks", metavar="2,2", help="block sizes for the block test; default: the model's own")
    add(
        "--plot",
        choices=["test", "shares", "polar", "nyquist", "inverse"],
        default="test",
        help="default: the block test",
    )
    add("--no-dead-times", action="store_true", help="leave the dead times' turning out of polar plots")
    add("--generalised", action="store_true", help="generalised Gershgorin circles")
    add_save_arguments(parser, "in its dominant order")
    add("--scale", action="store_true", help="make --save scale the model, not reorder it")


def run(args: argparse.Namespace) -> Output:
    model = read_model(args.model)
    axis, side = read_axis(args, model), Side(args.side)
    sizes = saved_sizes(model) if args.blocks is None else read_sizes(args.blocks, model)
    dominance = find_dominance(manipulated_plant(model), omega=axis.omega)
    z = dominance.z_grid(side, args.beta, args.upper)
    test = block_dominance(model.plant, blocks=sizes, omega=axis.omega, norm=args.norm)
    scaling, scaling_lines = _scaling(model, side, axis)
    legend = dominance_text.Z_LEGEND.format(*dominance_text.Z_MARKS)
    z_title = f"Z grid of {side.letter}, above {args.beta:g} and up to {args.upper:g} ({legend})"
    lines = [
        f"{model.name}, {axis}",
        *(dominance_text.order_verdict(model, dominance, either, axis) for either in Side),
        *_share_lines(model, dominance, axis),
        "",
        *matrix_lines(model, z_title, z, lambda extent: dominance_text.Z_MARKS[extent]),
        "",
        *scaling_lines,
        "",
        f"Blocks {sizes_text(sizes)}, dominant below 2",
        *dominance_text.block_test_lines(model, test, axis),
    ]
    data = {
        **keys_of(dominance, without=("response",)),
        **{f"{either}_pairing": _pairing(model, dominance, either) for either in Side},
        "z": z,
        "scaling": scaling and {"side": side, **keys_of(scaling)},
        "block_test": {"blocks": sizes, "root": test.root, "row": test.row, "column": test.column},
    }
    lines += _saved(args, model, dominance, axis)
    if args.plot == "test":
        return Output(data, lines, lambda: [dominance_plots.block_test_plot(test, axis)])
    if max(model.shape) > MOST_PLOTTED:
        lines.append(
            f"Only the first {MOST_PLOTTED} rows and columns are plotted; the app pages through all."
        )
    if args.plot == "shares":
        shown = range(min(model.shape[list(Side).index(side)], MOST_PLOTTED))
        plots = [dominance_plots.shares_plot(model, dominance, side, line, axis) for line in shown]
        return Output(data, lines, lambda: plots, min(len(plots), 2))
    return Output(data, lines, partial(_array, args, model, dominance), min(model.shape[1], MOST_PLOTTED))


def _pairing(model: Model, dominance: Dominance, side: Side) -> list[str | None] | None:
    pairing = dominance.pairing(side)
    return None if pairing is None else [None if j is None else model.inputs[j] for j in pairing]


def _share_lines(model: Model, dominance: Dominance, axis: FrequencyAxis) -> list[str]:
    lines = []
    for at in range(len(axis.omega)) if len(axis.omega) <= MOST_FREQUENCIES_PRINTED else [0]:
        for side in Side:
            title = f"|{side.letter}| at {axis.at(axis.omega[at])}"
            lines += ["", *matrix_lines(model, title, dominance.shares(side)[at], "{:.3f}".format)]
    return lines


def _scaling(model: Model, side: Side, axis: FrequencyAxis) -> tuple[DominanceScaling | None, list[str]]:
    try:
        scaling = dominance_scaling(model.plant, side=side, omega=axis.omega)
    except RootloopError as error:
        return None, [f"No scaling: {error}."]
    factors = zip(dominance_text.scaled_names(model, scaling), scaling.factors, strict=True)
    listing = listed(f"{name} {number(factor)}" for name, factor in factors)
    return scaling, [dominance_text.scaling_verdict(scaling), f"Factors: {listing}"]


def _saved(args: argparse.Namespace, model: Model, dominance: Dominance, axis: FrequencyAxis) -> list[str]:
    if args.save is None:
        if args.scale:
            raise RootloopError("--scale needs --save FILE")
        return []
    if args.scale:
        scaling = dominance_scaling(model.plant, side=args.side, omega=axis.omega)
        return save(args, apply_scaling(model, scaling), dominance_text.SCALING_NOTE)
    side, loops = dominant_loops(model, dominance, Side(args.side), axis.at)
    paired, note = apply_pairing(model, loops)
    return save(args, paired, f"It is {side} dominant. {note}")


def _array(args: argparse.Namespace, model: Model, dominance: Dominance) -> list[Plot]:
    rows, columns = (range(min(count, MOST_PLOTTED)) for count in model.shape)
    side, bare, inverse = Side(args.side), len(columns) > 2, args.plot == "inverse"
    if args.plot == "polar":
        delays = dead_times(model.plant) if args.no_dead_times else np.zeros(model.shape)
        return [
            dominance_plots.polar_plot(model, dominance, side, i, j, bare=bare, less_delay=delays[i, j])
            for i in rows
            for j in columns
        ]
    array = nyquist_array(dominance, side, inverse=inverse, generalised=args.generalised)
    return [dominance_plots.nyquist_plot(array, i, j, bare=bare) for i in rows for j in columns]
