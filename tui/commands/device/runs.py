"""The actions that run an experiment: their flags come from `tui/options/`."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING

from rootloop.core.errors import RootloopError
from rootloop.devices.bench import attach
from rootloop.devices.experiments.base import Experiment
from rootloop.devices.experiments.following import Hold, RampSoak
from rootloop.devices.experiments.loop import LoopTest
from rootloop.devices.experiments.model_run import Plannable
from rootloop.devices.experiments.relay import RelayTest
from rootloop.devices.experiments.step import StepTest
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
from rootloop.tui.options.bench import ACTUATOR, CHANNEL, RUN, SAFETY
from rootloop.tui.options.option import Option, Options

if TYPE_CHECKING:
    from rootloop.core.model.model import Model

_GAINS = Options(
    Option(
        "model",
        help="run this model's controller, plan the output by its plant, and watch the sensor by it",
        metavar="MODEL",
        read=str,
    ),
    Option(
        "controller",
        help="the PID that the computer runs, in the rig's units and seconds",
        metavar="EXPR",
        read=str,
    ),
    title="the gains, if not the controller's present ones",
)


def add_run_arguments(parser: argparse.ArgumentParser, own: Options, *, heats: bool = True) -> None:
    add_connection_arguments(parser)
    (own + RUN + Options(CHANNEL)).add_flags(parser)
    if heats:
        ACTUATOR.add_flags(parser)
        SAFETY.add_flags(parser)


def _action(summary: str, kind: type[Experiment], own: Options) -> Action:
    """For an experiment that takes its options as they are."""

    def add(parser: argparse.ArgumentParser) -> None:
        add_run_arguments(parser, own, heats=kind.HEATS)
        if issubclass(kind, Plannable):
            _GAINS.add_flags(parser)

    def perform(args: argparse.Namespace) -> Output:
        given = own.given(args)
        if getattr(args, "model", None) is not None:
            if args.controller is not None:
                raise RootloopError("give --model or --controller, not both")
            given["model"] = _read_model(args.model)
        with connected_for_run(args, given.get("model"), heats=kind.HEATS) as bench:
            if "baseline" in own.by_name:
                given.setdefault("baseline", min(2 * args.period, args.duration / 4))
            return run_experiment(bench, kind(channel=args.channel, **given), args)

    return summary, add, perform


def _read_model(source: str) -> Model:
    from rootloop.tui.commands.arguments import read_model

    return read_model(source)


def _add_loop(parser: argparse.ArgumentParser) -> None:
    add_run_arguments(parser, options.LOOP)
    add = parser.add_argument
    add("model", metavar="MODEL", help="a file or an example's name, whose controller the computer runs")
    add("--force", action="store_true", help="run a model that is not shown stable")


def _loop(args: argparse.Namespace) -> Output:
    test = LoopTest(model=_read_model(args.model), **options.LOOP.given(args))
    with connected_for_run(args, test.model) as bench:
        return run_experiment(bench, test, args)


def _add_attach(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("port", metavar="PORT", nargs="?", help="which run, if there are several")


def _attach(args: argparse.Namespace) -> Output:
    warn_of_loose_ends()
    with held(attach(port=args.port)) as bench:
        return follow(bench, args)


ACTIONS: Actions = {
    "hold": _action("hold a set point, until stopped or for a time", Hold, options.HOLD),
    "step": _action("run a logged step test", StepTest, options.STEP),
    "relay": _action("run a relay test", RelayTest, options.RELAY),
    "capacitance": _action("measure the thermal capacitance", CapacitanceTest, options.CAPACITANCE),
    "resistance": _action("measure the thermal resistance", ResistanceTest, options.RESISTANCE),
    "profile": _action("run a ramp-and-soak profile", RampSoak, options.PROFILE),
    "loop": ("close all loops of a model on the computer, and step their set points", _add_loop, _loop),
    "watch": _action("log a controller, changing nothing", Watch, options.WATCH),
    "attach": ("follow a detached run to its end", _add_attach, _attach),
}
