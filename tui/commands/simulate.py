"""rootloop simulate"""

import argparse
import math
from collections.abc import Callable
from dataclasses import asdict, replace
from typing import Any, TypeVar

from rootloop.core.analysis.simulate import simulate
from rootloop.core.errors import RootloopError
from rootloop.core.files.text import write_text
from rootloop.core.loop.noise import rig_noise
from rootloop.core.loop.running import running_loop
from rootloop.core.loop.scenario import Change, Limit, Scenario
from rootloop.core.loop.scenario_table import saved_scenario, stale_note
from rootloop.core.model.model import Model
from rootloop.tui.commands.arguments import (
    add_around_argument,
    add_model_argument,
    add_sampling_arguments,
    read_expression,
    read_model_around,
    verdict_keys,
)
from rootloop.tui.commands.output import Output, warn
from rootloop.tui.fields import read_optional
from rootloop.tui.formatting import number, read_number
from rootloop.tui.options.actuator import ACTUATOR, with_stage_flags
from rootloop.tui.options.profile import SIMULATED_PROFILE
from rootloop.tui.views.plots.profile import profile_plots
from rootloop.tui.views.plots.simulation import graph_columns, shown_graphs, simulation_plots
from rootloop.tui.views.text.profile import simulation_lines
from rootloop.tui.views.text.simulation import (
    describe_change,
    describe_limit,
    metrics_table,
    read_graph,
    read_signal,
    verdict_line,
)

T = TypeVar("T")

# Flags that may be repeated, each with its form and its help.
_REPEATED = {
    "step": ("LOOP:TIME:SIZE", "a step of the set point; default 1:0:1"),
    "ramp": ("LOOP:TIME:SIZE:LENGTH", "a set point that rises by SIZE over LENGTH"),
    "load": ("INPUT:TIME:SIZE", "a step added at the plant's input"),
    "load-ramp": ("INPUT:TIME:SIZE:LENGTH", "a ramp added at the plant's input"),
    "open": ("LOOP", "do not feed this output back"),
    "prefilter": ("LOOP:EXPR", "filter this set point"),
    "limit": ("INPUT:LOW:HIGH", "limit this input; a side may be empty"),
    "rate": ("INPUT:RATE", "the most that this input can move in one time unit"),
    "noise": ("LOOP:RMS", "add random noise to each sample of this measurement"),
    "graph": ("SIGNAL:LOW:HIGH", "draw this output or input, up to six; the axis limits may be left out"),
}
_NOT_FOR_A_PROFILE = ("step", "ramp", "load", "load-ramp", "open", "graph", "duration", "dt")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_model_argument(parser)
    for flag, (form, summary) in _REPEATED.items():
        parser.add_argument(f"--{flag}", metavar=form, action="append", default=[], help=summary)
    parser.add_argument("--no-anti-windup", action="store_true", help="let integrals wind up at the limits")
    parser.add_argument("--rig-noise", action="store_true", help="add the noise that was measured on the rig")
    parser.add_argument("--seed", metavar="N", type=int, help="another seed gives other noise; default 0")
    add_around_argument(parser)
    add_sampling_arguments(parser)
    parser.add_argument("--duration", metavar="T", type=read_number, help="default: until it settles")
    parser.add_argument("--dt", metavar="H", type=read_number, help="spacing of the reported samples")
    parser.add_argument("--fresh", action="store_true", help="ignore the scenario saved with the model")
    parser.add_argument("--csv", metavar="FILE", help="save every signal, a row for each sample")
    ACTUATOR.add_flags(parser)
    SIMULATED_PROFILE.changed("segments", required=False).add_flags(parser)


def run(args: argparse.Namespace) -> Output:
    model, stage = read_model_around(args), ACTUATOR.given(args)
    if model.shape[1] > 1 and any(value is not None for value in stage.values()):
        raise RootloopError("the actuator's flags are for a model with one input; use the file's [rig] table")
    model = with_stage_flags(model, 0, stage)
    saved = Scenario() if args.fresh else saved_scenario(model)
    if not args.fresh and (stale := stale_note(model)):
        warn(stale)
    scenario = _scenario(model, saved, args)
    if args.segments:
        return _profile(model, scenario, args)
    if args.start is not None or args.within is not None or args.repeat > 1 or args.alone:
        raise RootloopError("--from, --repeat, --within and --no-plan are for a profile; give its --segments")
    result = simulate(model, scenario, sample_period=args.sample_period, continuous=args.continuous)
    if args.csv:
        write_text(args.csv, result.to_csv())
    stability, scenario = result.stability, result.scenario
    data = {
        "t": result.t,
        "y": result.y,
        "u": result.u,
        **verdict_keys(stability),
        "setpoints": result.setpoints,
        "outputs": model.outputs,
        "inputs": model.inputs,
        "unstable_poles": stability.unstable_poles,
        "verdict_covers": result.covers,
        "sample_period": scenario.sample_period,
        "metrics": [asdict(metrics) for metrics in result.metrics],
        "stopped": result.stopped or None,
        "notes": result.notes,
    }
    lines = [verdict_line(result), *filter(None, [result.stopped]), *result.notes]
    for title, changes in (("Set point", scenario.setpoints), ("Load", scenario.loads)):
        lines += [f"{title} {describe_change(change, model.time_unit)}" for change in changes]
    lines += [f"Limits {name}: {describe_limit(limit)}" for name, limit in scenario.limits.items()]
    lines += [
        f"Noise {name}: RMS {number(rms)}, seed {scenario.seed}" for name, rms in scenario.noise.items()
    ]
    columns = graph_columns(len(shown_graphs(model, scenario)))
    return Output(data, [*lines, "", *metrics_table(result)], lambda: simulation_plots(result), columns)


def _profile(model: Model, scenario: Scenario, args: argparse.Namespace) -> Output:
    from rootloop.core.planning.simulation import simulate_profile

    for flag in _NOT_FOR_A_PROFILE:
        if getattr(args, flag.replace("-", "_")) not in (None, []):
            raise RootloopError(f"--{flag} does not go with --segments")
    loop = running_loop(model, scenario, sample_period=args.sample_period, continuous=args.continuous)
    given = SIMULATED_PROFILE.given(args)
    result = simulate_profile(loop, planned=not given.pop("alone"), **given)
    if args.csv:
        write_text(args.csv, result.to_csv())
    data = {
        "t": result.t,
        "y": [result.y],
        "u": [result.u],
        **verdict_keys(result.stability),
        "setpoints": [result.setpoints],
        "outputs": model.outputs,
        "inputs": model.inputs,
        "verdict_covers": result.covers,
        "tracking": asdict(result.tracking),
        "shortfalls": result.plan and [asdict(shortfall) for shortfall in result.plan.shortfalls],
        "notes": result.notes,
    }
    return Output(data, simulation_lines(result), lambda: profile_plots(result)[:2])


def _scenario(model: Model, saved: Scenario, args: argparse.Namespace) -> Scenario:
    """Each kind of flag that is given replaces that part of the saved scenario."""

    def output(text: str) -> str:
        return _numbered(text, model.outputs, "loop")

    def input_(text: str) -> str:
        return _numbered(text, model.inputs, "input")

    def limit(name: str, low: str, high: str) -> tuple[str, Limit]:
        least, most = read_optional(low), read_optional(high)
        return input_(name), Limit(-math.inf if least is None else least, math.inf if most is None else most)

    args.graph = [text if ":" in text else f"{text}::" for text in args.graph]
    given: dict[str, Any] = {
        "setpoints": _changes(args, "step", output) + _changes(args, "ramp", output),
        "loads": _changes(args, "load", input_) + _changes(args, "load-ramp", input_),
        "open_loops": _each(args, "open", output),
        "prefilters": dict(
            _each(args, "prefilter", lambda loop, f: (output(loop), read_expression("EXPR", f)))
        ),
        "limits": dict(_each(args, "limit", limit)),
        "noise": (rig_noise(model) if args.rig_noise else {})
        | dict(_each(args, "noise", lambda loop, rms: (output(loop), read_number(rms)))),
        "graphs": _each(
            args, "graph", lambda name, *axis: read_graph(model, name, *map(read_optional, axis))
        ),
    }
    given = {field: value for field, value in given.items() if value}
    given |= {key: value for key in ("duration", "dt", "seed") if (value := getattr(args, key)) is not None}
    scenario = replace(saved, **given)
    # The rig's own limits take a rate, and lose their anti-windup, like any others.
    limits = dict(running_loop(model, scenario).scenario.limits)
    for name, rate in _each(args, "rate", lambda name, rate: (input_(name), read_number(rate))):
        limits[name] = replace(limits.get(name, Limit()), rate=rate)
    if args.no_anti_windup:
        limits = {name: replace(each, anti_windup=False) for name, each in limits.items()}
    return replace(scenario, limits=limits)


def _numbered(text: str, names: tuple[str, ...], kind: str) -> str:
    """Here a number means the position, even if another signal has it for a name."""
    return {str(k): name for k, name in enumerate(names, 1)}.get(text.strip()) or read_signal(
        text, names, kind
    )


def _changes(args: argparse.Namespace, flag: str, signal: Callable[[str], str]) -> list[Change]:
    def change(name: str, time: str, size: str, ramp: str = "0") -> Change:
        return Change(signal(name), read_number(time), read_number(size), ramp=read_number(ramp))

    return _each(args, flag, change)


def _each(args: argparse.Namespace, flag: str, read: Callable[..., T]) -> list[T]:
    """`read` is given the parts of each value, as the flag's form names them."""
    form, found = _REPEATED[flag][0], []
    for text in getattr(args, flag.replace("-", "_")):
        parts = text.rsplit(":", form.count(":"))
        try:
            if len(parts) <= form.count(":"):
                raise RootloopError(f"write it as {form}")
            found.append(read(*parts))
        except RootloopError as error:
            raise RootloopError(f"--{flag} {text.strip()[:40]}: {error}") from None
    return found
