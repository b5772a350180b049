"""rootloop whole"""

import argparse

from rootloop.core.analysis.gain_map import GainMap, gain_map
from rootloop.core.analysis.whole_plant import LoopWithin, review_whole
from rootloop.core.criteria.margins import FRAGILE_MS
from rootloop.core.errors import RootloopError
from rootloop.core.loop.running import RunningLoop
from rootloop.tui.commands.arguments import (
    add_model_argument,
    add_sampling_arguments,
    read_model,
    read_running_loop,
    verdict_keys,
)
from rootloop.tui.commands.output import Output, keys_of
from rootloop.tui.formatting import read_numbers
from rootloop.tui.views.plots.gain_map import gain_map_plot
from rootloop.tui.views.text import whole as whole_text

POINTS = (72, 18)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_model_argument(parser)
    add_sampling_arguments(parser)
    parser.add_argument(
        "--map",
        metavar="I,J",
        nargs="?",
        const=(1, 2),
        type=_pair,
        help="map these loops' gains; default 1,2",
    )
    parser.add_argument("--largest", metavar="K1,K2", type=_pair, help="the map's far ends, with their signs")
    parser.add_argument(
        "--ms",
        metavar="LIMIT",
        type=whole_text.read_limit,
        help=f"mark where the map is within this peak sensitivity; default {FRAGILE_MS:g}",
    )


def run(args: argparse.Namespace) -> Output:
    loop = read_running_loop(args, read_model(args.model))
    found = _map(loop, args) if args.map or args.largest or args.ms else None
    review = review_whole(loop)
    data = {
        **verdict_keys(review.stability),
        "peak_sensitivity": review.peak_sensitivity,
        "integrity": all(own.failure.stable for own in review.loops),
        "loops": [_loop_keys(own) for own in review.loops],
    }
    lines = [*whole_text.summary(review), "", *whole_text.loop_lines(review)]
    if found is None:
        return Output(data, lines)
    limit = args.ms or FRAGILE_MS
    data["map"] = {
        "loops": [output + 1 for output in found.outputs],
        **keys_of(found, without=("outputs", "present")),
        "within": found.peak_sensitivity <= limit,
    }
    return Output(data, lines, lambda: [gain_map_plot(found, limit)])


def _map(loop: RunningLoop, args: argparse.Namespace) -> GainMap:
    first, second = args.map or (1, 2)
    if first % 1 or second % 1:
        raise RootloopError("--map takes the numbers of two loops")
    return gain_map(loop, (int(first) - 1, int(second) - 1), largest=args.largest, points=POINTS)


def _loop_keys(own: LoopWithin) -> dict[str, object]:
    known = not isinstance(own.margins, RootloopError)
    figures = {} if isinstance(own.margins, RootloopError) else keys_of(own.margins)
    return {
        "loop": own.failure.output + 1,
        "gain": own.gain,
        "stable_gains": own.stable_gains if known else None,
        **{key: figures.get(key) for key in ("gain_margin", "phase_margin_deg", "ms")},
        "opened": verdict_keys(own.failure.opened),
        "saturated": verdict_keys(own.failure.saturated),
    }


def _pair(text: str) -> tuple[float, float]:
    values = read_numbers(text)
    if len(values) != 2:
        raise RootloopError("give two numbers, with a comma between them")
    return values[0], values[1]
