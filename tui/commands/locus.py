"""rootloop locus"""

import argparse
from contextlib import suppress

from rootloop.core.analysis.margins import stable_gains
from rootloop.core.analysis.stability import stability
from rootloop.core.errors import RootloopError
from rootloop.core.frequency.whole.gain import OpenLoop, open_loop
from rootloop.core.locus.approximation import Approximation, read_pade
from rootloop.core.locus.branches import Branch, RootLocus, root_locus
from rootloop.core.locus.delay_locus import delay_locus
from rootloop.core.locus.framing import framed, sweep_window
from rootloop.core.locus.phase_map import phase_map
from rootloop.core.locus.poles import open_loop_roots
from rootloop.core.locus.sweep import SweepStep, sweep_gains, sweep_step
from rootloop.core.locus.window import Window
from rootloop.tui.commands.arguments import ChosenLoop, add_loop_arguments, read_loop
from rootloop.tui.commands.output import Output, warn
from rootloop.tui.commands.plane import add_plane_arguments
from rootloop.tui.formatting import number, read_numbers, read_positive, root, table
from rootloop.tui.views.plots.locus import (
    DAMPING_RATIOS,
    View,
    branch_series,
    marks,
    phase_map_series,
    plane_plot,
)
from rootloop.tui.views.plots.plot import Plot
from rootloop.tui.views.text import loop as loop_text


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_loop_arguments(parser)
    add_plane_arguments(parser)
    parser.add_argument("--negative", action="store_true", help="negative gains (as does a negative --gain)")
    parser.add_argument(
        "--sweep", metavar="FIRST,LAST[,STEP]", type=read_numbers, help="list the poles at these gains"
    )
    approximation = parser.add_mutually_exclusive_group()
    approximation.add_argument(
        "--pade", metavar="ORDER", type=read_pade, help="overlay this approximation's locus; 0/1 is a lag"
    )
    approximation.add_argument("--taylor", metavar="ORDER", type=int, help="the same, for the Taylor series")
    view = parser.add_mutually_exclusive_group()
    view.add_argument(
        "--phase-map", metavar="DEG", nargs="?", const=5.0, type=read_positive, help="plot Baker's phase map"
    )
    view.add_argument(
        "--delay", metavar="MAX", nargs="?", const=0.0, type=read_positive, help="vary the dead time instead"
    )


def run(args: argparse.Namespace) -> Output:
    chosen = read_loop(args)
    if args.delay is not None:
        return _against_dead_time(chosen, args)
    running, verdict = chosen.loop.with_controller(chosen.shape), stability(chosen.loop)
    loop, unit, negative = open_loop(running), running.model.time_unit, args.negative or args.gain < 0
    locus = root_locus(loop, args.window, negative=negative)
    gains = stable_gains(running, negative=negative)
    data: dict[str, object] = {
        **chosen.keys(verdict),
        "branches": [_branch_keys(branch, "gain") for branch in locus.branches],
        "break_points": locus.break_points,
        "crossings": locus.crossings,
        "stable_gains": gains,
        "window": [locus.window.xmin, locus.window.xmax, locus.window.ymax],
    }
    lines = [*chosen.heading(verdict), *_gain_lines(chosen, gains, negative)]
    approximation = args.pade if args.taylor is None else Approximation("taylor", args.taylor)
    if approximation:
        wrong = root_locus(approximation.of(loop), locus.window, negative=negative)
        data["approximate_stable_gains"] = wrong.stable_gains
        lines.append(f"{approximation} would say {loop_text.ranges(wrong.stable_gains)}")
    lines += [
        "",
        *loop_text.continuous_note(running, "locus and its landmarks"),
        *loop_text.landmark_tables(locus, unit),
    ]
    steps = _sweep(loop, locus, args) if args.sweep else []
    if steps:
        data["sweep"] = steps
        rows = ([number(step.gain, 6), *(root(s, 5) for s in step.poles if s.imag >= 0)] for step in steps)
        lines += ["", *table([["Gain", "Poles"], *rows])]

    def plots() -> list[Plot]:
        """The figures above cover the locus's own window. The picture closes in on the poles in use."""
        window, signed = args.window or _framed(loop, negative, args), -loop if negative else loop
        drawn = locus if window == locus.window else root_locus(loop, window, negative=negative)
        shown = [branch_series(drawn.branches)]
        if approximation:
            branches = root_locus(approximation.of(loop), window, negative=negative).branches
            shown.append(branch_series(branches, str(approximation), dotted=True))
        if steps:
            shown.append(marks([s for step in steps for s in step.poles], "+", "green", "sweep"))
        if args.phase_map:
            shown = phase_map_series(*phase_map(signed, window, args.phase_map))
        try:
            present = sweep_step(loop, args.gain, window, args.bairstow).poles
        except RootloopError as error:
            warn(f"the present poles are not marked: {error}")
            present = ()
        title, damping = (
            loop_text.plane_title("Root locus", running),
            () if args.phase_map else DAMPING_RATIOS,
        )
        return [
            plane_plot(title, View.of(window), shown, open_loop_roots(signed, window), present, unit, damping)
        ]

    return Output(data, lines, plots)


def _framed(loop: OpenLoop, negative: bool, args: argparse.Namespace) -> Window:
    first, last = args.sweep[:2] if args.sweep else (args.gain, args.gain)
    if (first + last < 0) == negative:
        with suppress(RootloopError):
            return sweep_window(loop, first, last)
    return framed(-loop if negative else loop)


def _gain_lines(chosen: ChosenLoop, gains: list[tuple[float, float]], negative: bool) -> list[str]:
    """The gains of one loop alone say nothing of the whole, and must not seem to."""
    text = loop_text.ranges(gains)
    if other_sign := stable_gains(chosen.loop.with_controller(chosen.shape), negative=not negative):
        text += f" (of the other sign: {loop_text.ranges(other_sign)})"
    if chosen.whole is None or chosen.loop.focus is not None:
        return [f"Stable gains  {text}"]
    try:
        whole = loop_text.ranges(stable_gains(chosen.within.with_controller(chosen.shape), negative=negative))
    except RootloopError as error:
        whole = f"not known: {error}"
    return [f"Stable alone  {text}", f"Stable gains  {whole} (with the other loops closed)"]


def _branch_keys(branch: Branch, parameter: str) -> dict[str, object]:
    return {parameter: branch.gain, "re": branch.s.real, "im": branch.s.imag}


def _sweep(loop: OpenLoop, locus: RootLocus, args: argparse.Namespace) -> list[SweepStep]:
    if len(args.sweep) not in (2, 3):
        raise RootloopError("--sweep takes FIRST,LAST or FIRST,LAST,STEP")
    first, last, *step = args.sweep
    gains = sweep_gains(first, last, step[0] if step else None, locus.branches)
    own, wanted = locus.window, args.window or _framed(loop, first + last < 0, args)
    window = Window(min(own.xmin, wanted.xmin), max(own.xmax, wanted.xmax), max(own.ymax, wanted.ymax))
    steps = [sweep_step(loop, gain, window, args.bairstow) for gain in gains]
    if not all(step.converged for step in steps):
        warn(loop_text.NOT_CONVERGED)
    return steps


def _against_dead_time(chosen: ChosenLoop, args: argparse.Namespace) -> Output:
    if args.sweep or args.negative or args.bairstow or args.pade is not None or args.taylor is not None:
        raise RootloopError(
            "--delay holds the gain fixed, so it takes no sweep, solver, sign or approximation"
        )
    running, verdict = chosen.loop, stability(chosen.loop)
    loop, unit = open_loop(running), running.model.time_unit
    locus = delay_locus(loop, args.window, max_delay=args.delay or None)
    data = {
        **chosen.keys(verdict),
        "branches": [_branch_keys(branch, "delay") for branch in locus.branches],
        "crossings": [{"omega": omega, "delay": delay} for delay, omega in locus.crossings],
        "stable_delays": locus.stable_delays,
    }
    title = f"Dead time 0 to {number(locus.max_delay)} {unit}"
    title = loop_text.plane_title(title, running)
    lines = [
        *chosen.heading(verdict),
        *loop_text.continuous_note(running, "locus and its stable dead times"),
        f"{title}; stable for {loop_text.ranges(locus.stable_delays)}",
    ]
    curves, present = [branch_series(locus.branches)], sweep_step(loop, 1.0, locus.window).poles
    roots = open_loop_roots(loop, locus.window)
    return Output(
        data, lines, lambda: [plane_plot(title, View.of(locus.window), curves, roots, present, unit)]
    )
