"""Running an experiment from the command line: checking it, asking, and following it to its end."""

from __future__ import annotations

import argparse
import math
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout, suppress
from dataclasses import asdict, replace
from functools import partial
from typing import TYPE_CHECKING

from rootloop.core.errors import RootloopError
from rootloop.devices.bench import Bench
from rootloop.devices.drivers.safety import Safety
from rootloop.devices.drivers.staging import relay_warning
from rootloop.devices.experiments.base import Experiment
from rootloop.devices.experiments.following import Hold, RampSoak
from rootloop.devices.experiments.loop import LoopTest
from rootloop.devices.experiments.model_run import ModelRun
from rootloop.devices.experiments.result import RunResult
from rootloop.devices.keeper.preparing import period_of, prepared
from rootloop.devices.keeper.records import off_command
from rootloop.tui.commands.device.common import (
    confirm,
    connected,
    require_consent,
    safety_keys,
)
from rootloop.tui.commands.output import Output, emit, warn
from rootloop.tui.options.bench import ACTUATOR, RUN
from rootloop.tui.terminal import printable
from rootloop.tui.views.text.bench import loop_verdict_line, result_lines, run_warning
from rootloop.tui.views.text.bench_gains import present_gains_line, proposal_lines

if TYPE_CHECKING:
    from rootloop.core.model.model import Model
    from rootloop.tui.views.plots.plot import Plot


@contextmanager
def connected_for_run(
    args: argparse.Namespace, model: Model | None = None, *, heats: bool = True
) -> Iterator[Bench]:
    """What can be refused without the port is refused first. Fills in `args.period`, by any `model`."""
    if heats:
        require_consent(args)
    with connected(args, wake=heats and args.yes) as bench:
        if args.period is None:
            duration = getattr(args, "duration", None) or math.inf
            args.period = period_of(bench.client, model) or _usual_period(bench.status.period, duration)
        yield bench


def run_experiment(bench: Bench, experiment: Experiment, args: argparse.Namespace) -> Output:
    """Returns when it has finished, or at once if it is to be detached."""
    if any(value is not None for value in ACTUATOR.given(args).values()):
        for channel in experiment.channels():
            bench.set_actuator(**ACTUATOR.given(args), channel=channel + 1)
    experiment.check(bench.device, bench.status.limits)
    notes = []
    if isinstance(experiment, LoopTest):
        verdict = experiment.verdict(bench.device, args.period)
        notes = [loop_verdict_line(verdict, args.period)]
        if not verdict.stable and not args.force:
            raise RootloopError(f"{notes[0]} Add --force to run it all the same")
    elif getattr(args, "controller", None) is not None:
        notes = _give_host_pid(bench, experiment, args.controller)
    elif isinstance(experiment, Hold | RampSoak) and not (experiment.model or bench.device.regulates):
        notes = [present_gains_line(bench, experiment.channel - 1)]
    ready = prepared(bench.client, experiment, args.period)
    if isinstance(ready, ModelRun):
        _show_plan(ready, bench, args)
    if experiment.HEATS:
        confirm(args, [*run_warning(bench, ready, args.detach), *notes])
        if args.yes and (danger := relay_warning(bench.device)):
            warn(danger)
    # While the question stood, the rig may have moved on from where the plan starts.
    bench.start(ready if getattr(args, "yes", True) else experiment, **RUN.given(args))
    if not args.detach:
        return follow(bench, args)
    log = args.log.absolute()
    how = f"`rootloop device attach` follows it, and `{off_command(bench.connection)}` stops it."
    return Output({"detached": True, "log": str(log)}, [f"The run carries on, logging to {log}.", how])


def _show_plan(run: ModelRun, bench: Bench, args: argparse.Namespace) -> None:
    """On standard error. A script is told only what may go wrong, and only whoever is asked sees plots."""
    from rootloop.tui.views.plots.bench import planned_plots
    from rootloop.tui.views.text.bench_gains import model_run_lines

    if args.json and args.yes and not (run.notes or (run.plan and run.plan.shortfalls)):
        return
    shown = Output({}, model_run_lines(run, bench.device), partial(planned_plots, run, bench.device))
    with redirect_stdout(sys.stderr):
        plain = argparse.Namespace(ascii=args.ascii, json=False, save_plot=None)
        emit(replace(shown, plots=tuple) if args.yes else shown, plain)


def _usual_period(own: float, duration: float) -> float:
    """Even a short run should have samples enough to fit."""
    fitting = next((period for period in (own, 1.0, 0.5, 0.2) if duration >= 30 * period), 0.1)
    return min(own, fitting)


def _give_host_pid(bench: Bench, experiment: Experiment, expression: str) -> list[str]:
    from rootloop.devices.drivers.sending import pid_of, propose
    from rootloop.tui.commands.arguments import read_expression

    if bench.device.regulates:
        raise RootloopError("this controller keeps its own gains; send them with `rootloop device gains`")
    if not experiment.uses_set_point(bench.device):
        raise RootloopError("--controller needs --drive set-point")
    pid = pid_of(read_expression("--controller", expression))
    for which in map(bench.device.heat_gains, experiment.channels()):
        proposal = propose(bench.device, which, pid)
        bench.write_pid(pid, which=which)
    return proposal_lines(proposal, bench.device)


def follow(bench: Bench, args: argparse.Namespace) -> Output:
    shown = ""
    try:
        while bench.wait(timeout=0.5) is None and (run := bench.status.run):
            readings = zip(
                bench.trend[-1].readings if bench.trend else (), bench.device.channels, strict=False
            )
            values = "  ".join(f"{reading.measurement:.4g} {own.unit}" for reading, own in readings)
            shown = _show(f"{values}  {run.doing}", shown)
    finally:
        _show("", shown)
    result = bench.finished_run()
    data = {key: getattr(result, key) for key in ("experiment", "samples", "missed", "ignored")}
    data |= safety_keys(args, Safety(result.left, result.safety))
    data |= {
        "log": str(result.log),
        "unit": bench.device.channels[result.channel - 1].unit,
        **result.findings,
    }
    if result.tracking:
        data["tracking"] = asdict(result.tracking)
    if result.reason and args.json:
        warn(result.story)
    return Output(data, result_lines(result, bench.device), partial(_plots, result))


def _show(line: str, before: str) -> str:
    """Progress on one line of a terminal."""
    line = printable(line)[:79]
    with suppress(OSError):
        if line != before and sys.stderr.isatty():
            print(f"\r{line:{len(before)}}\r", end="", file=sys.stderr, flush=True)
    return line


def _plots(result: RunResult) -> list[Plot]:
    from rootloop.devices.logs.reading import read_run
    from rootloop.tui.views.plots.bench import run_plots

    # The run has succeeded, even if it was too short to draw.
    with suppress(RootloopError):
        return run_plots(read_run(result.log))
    return []
