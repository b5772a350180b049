"""--over, for every command that tunes."""

import argparse
from dataclasses import asdict, replace
from typing import Any

from rootloop.core.errors import RootloopError
from rootloop.core.loop.running import RunningLoop
from rootloop.core.tuning.design import TuningGoals
from rootloop.core.tuning.over.design import FOLLOWING, SCHEDULE, RangeTuning, tune_over
from rootloop.core.tuning.rules import OPTIMAL
from rootloop.core.tuning.target import TargetController
from rootloop.tui.commands.tune.json_keys import tuning_keys
from rootloop.tui.commands.watching import watched
from rootloop.tui.options.loop import OVER


def add_over_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("a range, on a rig that curves")
    OVER.add_flag(group)
    add = group.add_argument
    add(
        "--follow",
        choices=FOLLOWING,
        help="the curve, by a schedule or the actuator's inverse; default: a schedule if clearly better",
    )
    add("--zones", metavar="N", type=int, help="a table for a controller that switches among N sets of gains")


def check_over(args: argparse.Namespace) -> None:
    """Refuse what cannot go with --over, before any work is done."""
    if args.over is None:
        if args.follow or args.zones is not None:
            raise RootloopError("--follow and --zones go with --over")
        return
    low, high = args.over
    if not low < high:
        raise RootloopError("--over must be two readings, the lower one first")
    if args.around is not None and not low <= args.around <= high:
        raise RootloopError(f"--around {args.around:g} is not within --over {low:g}:{high:g}")
    TargetController(zones=args.zones)
    if args.rule not in (None, OPTIMAL) or args.type not in (None, "pi", "pid"):
        raise RootloopError(f"--over gives a PI or a PID by the rule {OPTIMAL}")


def tuned_over(
    args: argparse.Namespace,
    loop: RunningLoop,
    goals: TuningGoals,
    target: TargetController,
    kind: str | None = None,
) -> RangeTuning:
    with watched("tuning") as progress:
        return tune_over(
            loop,
            args.over,
            kind=kind or args.type,
            follow=args.follow or (SCHEDULE if (args.zones or 1) > 1 else None),
            goals=goals,
            target=replace(target, zones=args.zones) if args.zones else target,
            progress=progress,
        )


def range_keys(found: RangeTuning | None) -> dict[str, Any]:
    """Beside the keys of the single PID, and its `holds_over`. Without --over, each is null."""
    rows = found and found.schedule and [row._asdict() for row in found.schedule.rows]
    over = found and {
        "range": list(found.over),
        "points": list(map(asdict, found.points)),
        "advantage": found.advantage,
        "following": found.following and tuning_keys(found.following),
        "invert_drive": found.inverts,
        "warnings": found.warnings,
    }
    return {"schedule": rows, "over": over}
