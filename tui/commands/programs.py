"""--for c and --for python, for a whole controller."""

import argparse
from dataclasses import replace
from typing import TYPE_CHECKING

from rootloop.core.criteria.verdict import Stability
from rootloop.core.errors import RootloopError
from rootloop.core.loop.running import RunningLoop
from rootloop.tui.commands.output import Output, warn
from rootloop.tui.formatting import verdict

if TYPE_CHECKING:
    from rootloop.devices.targets.destination import PasteableSettings

LANGUAGES = ("c", "python")


def check_program(args: argparse.Namespace, loop: RunningLoop) -> None:
    """Refuse what cannot be printed, before any work is done."""
    if args.destination not in (None, *LANGUAGES):
        raise RootloopError("only --for c and --for python take all loops at once; any other is for one loop")
    if args.destination and not loop.sample_period:
        raise RootloopError("give the sample period at which the program will run")


def settings_keys(found: "PasteableSettings") -> dict[str, object]:
    return {**found.values, "text": "\n".join(found.lines), "notes": found.notes}


def with_program(args: argparse.Namespace, output: Output, loop: RunningLoop, stability: Stability) -> Output:
    """The program is printed alone, so that it can be sent to a file."""
    if args.destination is None:
        return output
    if not stability.stable:
        warn(f"no program is given. With all loops closed it is {verdict(stability)}.")
        return replace(output, data={**output.data, "settings": None}, lines=())
    from rootloop.devices.targets.catalogue import gains_destination

    found = gains_destination(args.destination, loop).settings_of(loop)
    return Output({**output.data, "settings": settings_keys(found)}, found.lines)
