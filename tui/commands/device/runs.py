"""The actions that run an experiment: their flags come from `tui/options/`."""

from __future__ import annotations

import argparse

from rootloop.devices.bench import attach
from rootloop.devices.experiments.base import Experiment
from rootloop.devices.experiments.loop import LoopTest
from rootloop.devices.experiments.relay import RelayTest
from rootloop.devices.experiments.step import RampSoak, StepTest
from rootloop.devices.experiments.thermal import CapacitanceTest, ResistanceTest
from rootloop.devices.experiments.watch import Watch
from rootloop.tui.commands.device.common import (
    Action,
    Actions,
    add_connection_arguments,
    held,
    warn_of_loose_ends,
)
from rootloop.tui.commands.device.running import connected_for_run, follow, run_experiment
from rootloop.tui.commands.output import Output
from rootloop.tui.options import experiments as options
from rootloop.tui.options.bench import CHANNEL, RUN, SAFETY
from rootloop.tui.options.option import Option, Options

_CONTROLLER = Option(
    "controller",
    help="the PID that the computer runs, in the rig's units and seconds",
    metavar="EXPR",
    read=str,
)


def add_run_arguments(parser: argparse.ArgumentParser, own: Options, *, heats: bool = True) -> None:
    add_connection_arguments(parser)
    (own + RUN + Options(CHANNEL)).add_flags(parser)
    if heats:
        SAFETY.add_flags(parser)


def _action(summary: str, kind: type[Experiment], own: Options, *, host_pid: bool = False) -> Action:
    """For an experiment that takes its options as they are. With `host_pid` it may be given a PID."""

    def add(parser: argparse.ArgumentParser) -> None:
        add_run_arguments(parser, own, heats=kind.HEATS)
        if host_pid:
            _CONTROLLER.add_flag(parser)

    def perform(args: argparse.Namespace) -> Output:
        with connected_for_run(args, heats=kind.HEATS) as bench:
            given = own.given(args)
            if "baseline" in own.by_name:
                given.setdefault("baseline", min(2 * args.period, args.duration / 4))
            return run_experiment(bench, kind(channel=args.channel, **given), args)

    return summary, add, perform


def _add_loop(parser: argparse.ArgumentParser) -> None:
    add_run_arguments(parser, options.LOOP)
    add = parser.add_argument
    add("model", metavar="MODEL", help="a file or an example's name, whose controller the computer runs")
    add("--force", action="store_true", help="run a model that is not shown stable")


def _loop(args: argparse.Namespace) -> Output:
    from rootloop.devices.drivers.sending import tuned_period
    from rootloop.tui.commands.arguments import read_model

    model = read_model(args.model)
    args.period = tuned_period(model) if args.period is None else args.period
    test = LoopTest(model=model, **options.LOOP.given(args))
    with connected_for_run(args) as bench:
        return run_experiment(bench, test, args)


def _add_attach(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("port", metavar="PORT", nargs="?", help="which run, if there are several")


def _attach(args: argparse.Namespace) -> Output:
    warn_of_loose_ends()
    with held(attach(port=args.port)) as bench:
        return follow(bench, args)


ACTIONS: Actions = {
    "step": _action("run a logged step test", StepTest, options.STEP, host_pid=True),
    "relay": _action("run a relay test", RelayTest, options.RELAY),
    "capacitance": _action("measure the thermal capacitance", CapacitanceTest, options.CAPACITANCE),
    "resistance": _action("measure the thermal resistance", ResistanceTest, options.RESISTANCE),
    "profile": _action("run a ramp-and-soak profile", RampSoak, options.PROFILE, host_pid=True),
    "loop": ("close all loops of a model on the computer, and step their set points", _add_loop, _loop),
    "watch": _action("log a controller, changing nothing", Watch, options.WATCH),
    "attach": ("follow a detached run to its end", _add_attach, _attach),
}
