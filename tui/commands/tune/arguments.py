"""The flags that every command which tunes has."""

import argparse
import math
from dataclasses import replace
from typing import TYPE_CHECKING

from rootloop.core.errors import RootloopError
from rootloop.core.loop.period import with_sample_period
from rootloop.core.loop.running import RunningLoop
from rootloop.core.loop.target_table import with_target
from rootloop.core.model.model import Model
from rootloop.core.tuning.assessment import Tuning
from rootloop.core.tuning.conditions import with_noise, with_range
from rootloop.core.tuning.design import TuningGoals
from rootloop.core.tuning.examinations import Subject
from rootloop.core.tuning.over.design import RangeTuning
from rootloop.core.tuning.robustness import USUAL_CHANGE
from rootloop.tui.commands.arguments import add_sampling_arguments
from rootloop.tui.commands.output import Output, warn
from rootloop.tui.commands.programs import LANGUAGES, settings_keys
from rootloop.tui.formatting import read_number
from rootloop.tui.options.actuator import ACTUATOR, with_stage_flags
from rootloop.tui.options.tuning import GOALS, RIG, goals_from
from rootloop.tui.views.plots.tuning_views import VIEWS
from rootloop.tui.views.text.tuning.one_loop import setting_lines, warning

if TYPE_CHECKING:
    from rootloop.devices.targets.destination import GainsDestination

ANY = "any"


def add_goal_arguments(parser: argparse.ArgumentParser) -> None:
    GOALS.add_flags(parser)


def read_goals(args: argparse.Namespace) -> TuningGoals:
    return goals_from(**GOALS.given(args))


def add_rig_arguments(parser: argparse.ArgumentParser) -> None:
    add_sampling_arguments(parser)
    RIG.add_flags(parser)
    ACTUATOR.add_flags(parser)
    parser.add_argument(
        "--for",
        dest="destination",
        metavar="TARGET",
        help="the controller that will run the gains: arduino, marlin, klipper, reprapfirmware, esphome, "
        "smart-thermostat, kiln-controller, simple-pid, c, python, a kind of device, or any; "
        "default: the model's",
    )


def read_destination(args: argparse.Namespace, loop: RunningLoop) -> "GainsDestination | None":
    """What --for names for a single loop, or else its model. A program is printed only on request."""
    kept = loop.targets.get(loop.model.outputs[0])
    usual = kept.key if kept and kept.key not in LANGUAGES and not args.continuous else ""
    if (name := args.destination or usual or ANY) == ANY:
        return None
    if args.continuous:
        raise RootloopError("a real controller is sampled, so --for cannot go with --continuous")
    from rootloop.devices.targets.catalogue import gains_destination, range_destination

    try:
        if getattr(args, "over", None):
            return range_destination(name, loop, args.sample_period, args.zones)
        return gains_destination(name, loop, sample_period=args.sample_period)
    except RootloopError as error:
        if args.destination:
            raise
        raise RootloopError(f"the model's [target] fails, and --for {ANY} leaves it out: {error}") from None


def with_settings(
    output: Output, where: "GainsDestination | None", tuning: Tuning, over: RangeTuning | None = None
) -> Output:
    """With the settings to paste: those of the design `over` a range, if there is one.

    A program is printed alone, so that it can be sent to a file.
    """
    if where is None:
        return output
    tuning = over.chosen if over else tuning
    caution = warning(tuning)
    if not (tuning.pid or where.following) or tuning.ms_worst in (None, math.inf):
        warn(f"no settings are given. {caution or 'The controller is no PID.'}")
        return replace(
            output, data={**output.data, "settings": None}, lines=() if where.is_program else output.lines
        )
    found = where.settings_of(tuning)
    data = {**output.data, "settings": settings_keys(found)}
    if not where.is_program:
        return replace(
            output,
            data=data,
            lines=[*output.lines, "", *setting_lines(where.target.name, found.lines, found.notes)],
        )
    for line in filter(None, [caution, *(over.warnings if over else ())]):
        warn(line)
    return Output(data, found.lines)


def with_stated_rig(args: argparse.Namespace, model: Model, output: int) -> Model:
    """The model with what the flags say of its rig, so that --save keeps what the gains were made for."""
    if args.destination == ANY:
        model = with_target(model, output, None)
    if args.noise is not None:
        model = with_noise(model, output, args.noise)
    if args.range is not None:
        model = with_range(model, output, args.range)
    model = with_stage_flags(model, model.paired_input(output), ACTUATOR.given(args))
    return model if args.sample_period is None else with_sample_period(model, args.sample_period)


def add_view_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("views of one design").add_argument
    add("--show", choices=list(VIEWS), help="default: response")
    add(
        "--change",
        metavar="P",
        type=read_number,
        default=USUAL_CHANGE,
        help="robustness: ± percent; default: 20",
    )
    add("--step", metavar="SIZE", type=read_number, help="cure, rig: the size of the set-point step")


def read_subject(args: argparse.Namespace, tuning: Tuning, gain_unit: str | None = None) -> Subject:
    return Subject(tuning, args.ms, args.change, args.step, gain_unit)
