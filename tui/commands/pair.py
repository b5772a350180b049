"""rootloop pair MODEL"""

import argparse

from rootloop.core.errors import RootloopError
from rootloop.core.model.model import Model
from rootloop.core.multivariable.interaction.severity import grade_interaction
from rootloop.core.multivariable.pairing.search import Candidate, find_pairings
from rootloop.core.multivariable.partition import manipulated_inputs, named
from rootloop.tui.commands.arguments import add_model_argument, read_model
from rootloop.tui.commands.matrix_arguments import add_frequency_arguments, read_axis, save_paired
from rootloop.tui.commands.output import Output, keys_of
from rootloop.tui.commands.saving import add_save_arguments
from rootloop.tui.views.plots.interaction import candidates_plot
from rootloop.tui.views.text import pairing as pairing_text


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_model_argument(parser)
    add = parser.add_argument
    add("--max-block", metavar="B", type=int, default=1, help="the most loops in one block; default: 1")
    add("--count", metavar="N", type=int, default=5, help="how many candidates to list; default: 5")
    add_frequency_arguments(parser)
    add_save_arguments(parser, "with the recommended structure applied")


def run(args: argparse.Namespace) -> Output:
    model = read_model(args.model)
    axis = read_axis(args, model)
    inputs = manipulated_inputs(model)
    found = find_pairings(
        model.plant,
        max_block=args.max_block,
        omega=axis.omega,
        norm=args.norm,
        count=args.count,
        inputs=inputs,
    )
    best, saved = found.recommended, []
    if best is None:
        advice = [pairing_text.no_recommendation(found, args.max_block, min(model.shape[0], len(inputs)))]
        if args.save is not None:
            raise RootloopError(f"nothing was saved. {advice[0]}")
    else:
        advice = [f"Recommended, {pairing_text.recommendation_verdict(found)}:"]
        advice += (f"  {line}" for line in pairing_text.candidate_lines(model, best))
        advice.append(pairing_text.severity_conclusion(grade_interaction(axis.omega, best.roots), axis))
        saved = save_paired(args, model, best.blocks)
    lines = [
        f"{model.name}, {axis}",
        "",
        *advice,
        "",
        f"Candidates by r(C) alone: {pairing_text.search_verdict(found)}",
    ]
    lines += pairing_text.candidate_rows(found, axis)
    for rank, candidate in enumerate(found.candidates, 1):
        if candidate != best:
            blocks = pairing_text.candidate_lines(model, candidate)
            lines += ["", f"Candidate {rank}", *(f"  {line}" for line in blocks)]
    data = {
        "recommended": None if best is None else _candidate_keys(model, best),
        "candidates": [_candidate_keys(model, candidate) for candidate in found.candidates],
        **keys_of(found),
        "omega": axis.omega,
    }
    return Output(data, lines + saved, lambda: [candidates_plot(found, axis)])


def _candidate_keys(model: Model, candidate: Candidate) -> dict[str, object]:
    return keys_of(candidate) | {"blocks": [named(model, block) for block in candidate.blocks]}
