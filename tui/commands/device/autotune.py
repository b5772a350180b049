"""rootloop device autotune"""

from __future__ import annotations

import argparse
import sys
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

from rootloop.core.errors import RootloopError
from rootloop.devices.bench import Bench
from rootloop.devices.experiments.autotune.experiment import AutotuneTest, usual_period
from rootloop.devices.keeper.trials import check_takes_pid, plan_trial, start_trial
from rootloop.tui.commands.device.common import Actions, agrees
from rootloop.tui.commands.device.running import connected_for_run, follow, run_experiment
from rootloop.tui.commands.device.runs import add_run_arguments
from rootloop.tui.commands.output import Output, warn
from rootloop.tui.options.experiments import AUTOTUNE
from rootloop.tui.views.text.bench import run_warning
from rootloop.tui.views.text.bench_gains import gains_table, proposal_lines

if TYPE_CHECKING:
    from rootloop.devices.experiments.result import RunResult
    from rootloop.devices.logs.tuning import RigTuning
    from rootloop.tui.views.plots.plot import Plot


def _add(parser: argparse.ArgumentParser) -> None:
    add_run_arguments(parser, AUTOTUNE.without("over"))  # which comes with tuning's flags
    parser.add_argument(
        "--send", action="store_true", help="then send the gains, and try them with a step and a knock"
    )
    parse = parser.parse_known_args

    def parse_with_all_flags(*given: Any) -> tuple[argparse.Namespace, list[str]]:
        """Tuning's flags load numpy, for which no other action, least of all `off`, should wait."""
        from rootloop.tui.commands.autotune import add_design_arguments

        add_design_arguments(parser)
        parsed: tuple[argparse.Namespace, list[str]] = parse(*given)
        return parsed

    setattr(parser, "parse_known_args", parse_with_all_flags)  # noqa: B010


def _autotune(args: argparse.Namespace) -> Output:
    from rootloop.tui.commands.tune.arguments import read_goals
    from rootloop.tui.commands.tune.over import check_over

    read_goals(args)
    check_over(args)
    if args.detach and (args.send or args.save):
        raise RootloopError("a detached test only logs; give its log to `rootloop autotune` afterwards")
    if args.continuous:
        raise RootloopError("a real loop is sampled, so --continuous does not apply")
    test = AutotuneTest(channel=args.channel, ms=args.ms, activity=args.activity, **AUTOTUNE.given(args))
    period = args.period
    with connected_for_run(args) as bench:
        if args.send:
            check_takes_pid(bench.client, args.channel)
        args.period = period or usual_period(bench.device)
        ran = run_experiment(bench, test, args)
        if args.detach:
            return ran
        result, tuned = _tuned(bench, bench.finished_run(), args)
        data = {**ran.data, **tuned.data, "sent": False, "values": None, "old": None, "trial": None}
        output = replace(tuned, data=data, lines=[*ran.lines, "", *tuned.lines, ""])
        return _offered(bench, result, output, args)


def _tuned(bench: Bench, test: RunResult, args: argparse.Namespace) -> tuple[RigTuning, Output]:
    from rootloop.devices.logs.tuning import fit_test, for_rig, target_of, tested_range
    from rootloop.tui.commands.autotune import tuned_from

    args.around, args.over = test.findings["around"], tested_range(test)
    result, output = tuned_from(fit_test(test), args, partial(target_of, bench.device, test.channel - 1))
    return for_rig(result, test, bench.device), output


def _offered(bench: Bench, result: RigTuning, output: Output, args: argparse.Namespace) -> Output:
    """Sends the gains on --send, or if somebody at the terminal agrees."""
    device, proposal = bench.device, result.proposal
    if proposal is None:
        refusal = f"the gains are not sent: {result.obstacle}"
        if args.json:
            warn(refusal)
        return replace(output, lines=[*output.lines, f"Note: {refusal}."])
    which = device.heat_gains(args.channel - 1)
    old, trial = bench.read_gains(which=which), plan_trial(bench.client, result)
    lines = [*output.lines, *gains_table(device, which, {"old": old, "new": proposal.values})]
    data = {**output.data, "values": proposal.values, "old": old}
    plan = [*proposal_lines(proposal, device), *run_warning(bench, trial, False)]
    agreed = args.send if args.yes else agrees([*lines, *plan], "Send the gains, and try them?")
    if not args.yes and sys.stdout.isatty():
        lines = []  # they have just been shown
    if not agreed:
        return replace(output, data=data, lines=[*lines, "Nothing was sent.", *_how_to_use(bench, result)])
    start_trial(bench.client, result)
    tried = follow(bench, args)
    data |= {key: tried.data[key] for key in ("safe", "left", "safety")} | {"sent": True, "trial": tried.data}
    lines += ["", *tried.lines, *([] if device.regulates else _how_to_use(bench, result))]
    return replace(
        output, data=data, lines=lines, plots=output.plots if args.show else _beside(result, bench)
    )


def _how_to_use(bench: Bench, result: RigTuning) -> list[str]:
    assert result.proposal
    if bench.device.regulates:
        return [f"To send them: device gains --set {','.join(f'{v:g}' for v in result.proposal.values)}"]
    return [
        "This loop runs on the computer. Give `device hold` or `device profile` the model that --save",
        "writes, as --model FILE; or only the gains:",
        f'  --controller "{result.proposal.running:.4}" --period {result.proposal.period:g}',
    ]


def _beside(result: RigTuning, bench: Bench) -> Callable[[], list[Plot]]:
    from rootloop.devices.logs.prediction import compare
    from rootloop.devices.logs.reading import read_run
    from rootloop.tui.views.plots.bench import comparison_plot

    log = bench.finished_run().log
    return lambda: [comparison_plot(compare(read_run(log), result.tuning.loop.plant))]


ACTIONS: Actions = {"autotune": ("test, fit and tune, given only the working point", _add, _autotune)}
