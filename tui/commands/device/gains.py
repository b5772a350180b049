"""The action that reads a controller's gains, or sends new ones."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING

from rootloop.core.errors import RootloopError
from rootloop.devices.bench import Bench
from rootloop.tui.commands.device.common import (
    Actions,
    add_connection_arguments,
    confirm,
    connected,
    require_consent,
)
from rootloop.tui.commands.device.logs import add_loop_arguments, read_scaled_loop
from rootloop.tui.commands.output import Output
from rootloop.tui.formatting import read_numbers
from rootloop.tui.options.bench import YES
from rootloop.tui.views.text.bench import describe_connection
from rootloop.tui.views.text.bench_gains import gains_table, proposal_lines

if TYPE_CHECKING:
    from rootloop.devices.drivers.gains import Values
    from rootloop.devices.drivers.sending import Proposal


def _add_gains(parser: argparse.ArgumentParser) -> None:
    add_connection_arguments(parser)
    add = parser.add_argument
    add("--which", metavar="NAME", help="`cool` for a controller's cooling gains; default: heat")
    source = parser.add_mutually_exclusive_group().add_argument
    source("--send", dest="model", metavar="MODEL", help="send the controller of this model")
    source("--controller", metavar="EXPR", help="send this PID, in percent per degree and seconds")
    source("--set", metavar="P,I,D", type=read_numbers, help="send the controller's own numbers")
    add_loop_arguments(parser)
    add("--force", action="store_true", help="send gains that are not stable on the model")
    YES.add_flag(parser)


def _gains(args: argparse.Namespace) -> Output:
    sending = any(source is not None for source in (args.model, args.controller, args.set))
    if sending:
        require_consent(args)
    with connected(args) as bench:
        device = bench.device
        which = args.which or device.heat_gains(0)
        form = device.gain_form(which)
        if not sending:
            values = bench.read_gains(which=which)
            data = {"which": which, "labels": form.labels, "values": values}
            return Output(data, [*gains_table(device, which, {which: values}), form.note])
        if not device.regulates:
            raise RootloopError("this loop runs on the computer: give its gains to each run, by --controller")
        if args.set is not None:
            return send_gains(args, bench, which, form.checked(args.set), [])
        proposal = _proposal(args, bench, which)
        notes = proposal_lines(proposal, device)
        if proposal.judgement and not proposal.judgement.stable and not args.force:
            raise RootloopError(f"{notes[-1]} Add --force to send them all the same")
        return send_gains(args, bench, which, proposal.values, notes)


def send_gains(args: argparse.Namespace, bench: Bench, which: str, new: Values, notes: list[str]) -> Output:
    """Show old and new with the notes, ask, write, and read back."""
    device, old = bench.device, bench.read_gains(which=which)
    form = device.gain_forms[which]
    notes = [form.note, *notes]
    confirm(args, [describe_connection(bench), *gains_table(device, which, {"old": old, "new": new}), *notes])
    read = bench.write_gains(new, which=which)
    restore = f"To restore the old gains: --set {','.join(f'{value:g}' for value in old)}"
    lines = [*gains_table(device, which, {"old": old, "read back": read}), *notes, restore]
    return Output({"which": which, "labels": form.labels, "values": read, "old": old, "notes": notes}, lines)


def _proposal(args: argparse.Namespace, bench: Bench, which: str) -> Proposal:
    from rootloop.devices.drivers.sending import LoopUnits, channel_of_loop, pid_of, propose
    from rootloop.tui.commands.arguments import read_expression

    if args.controller is not None:
        return propose(bench.device, which, pid_of(read_expression("--controller", args.controller)))
    loop = read_scaled_loop(args, LoopUnits.of(bench.device.channel_of(which)))
    channel_of_loop(loop.model, loop.output, bench.device)
    return propose(bench.device, which, loop)


ACTIONS: Actions = {"gains": ("read the gains, or send new ones", _add_gains, _gains)}
