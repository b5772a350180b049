"""The actions that look at a controller, or change one setting."""

import argparse
from contextlib import ExitStack
from typing import Any

from rootloop.core.errors import DeviceError, RootloopError
from rootloop.devices.bench import Bench
from rootloop.devices.drivers.kinds import Connection, kinds, send_off_without_reading
from rootloop.devices.drivers.safety import Safety, not_off
from rootloop.devices.experiments.base import check_channel
from rootloop.devices.keeper import records
from rootloop.devices.keeper.finding import connections, free_port, held_by
from rootloop.devices.keeper.requests import OffAnotherUnit, OnlyReads, Refresh
from rootloop.devices.line.link import list_ports
from rootloop.devices.line.ports import same_port
from rootloop.devices.line.recording import start_recording
from rootloop.tui.commands.device.common import (
    Actions,
    add_connection_arguments,
    confirm,
    connected,
    no_arguments,
    read_connection,
    require_consent,
    safety_keys,
)
from rootloop.tui.commands.output import Output, warn
from rootloop.tui.formatting import read_number, table
from rootloop.tui.options.bench import CHANNEL, SAFETY
from rootloop.tui.views.text.bench import (
    describe_connection,
    describe_reading,
    sentence,
)


def _ports(_args: argparse.Namespace) -> Output:
    ports = list_ports()
    listed = [{"port": port, "description": description} for port, description in ports]
    return Output({"ports": listed}, table(ports) or ["No serial port was found."])


def _kinds(_args: argparse.Namespace) -> Output:
    titles = kinds()
    return Output({"kinds": titles}, table(titles.items()))


def _sketch(_args: argparse.Namespace) -> Output:
    from rootloop.devices.drivers.text.driver import sketch

    return Output({"sketch": sketch()}, sketch().splitlines())


def _status(args: argparse.Namespace) -> Output:
    with connected(args) as bench:
        return _state(bench)


def _state(bench: Bench) -> Output:
    if not bench.trend:
        raise DeviceError(bench.status.trouble)
    device, readings = bench.device, bench.trend[-1].readings
    channels = [
        {
            "temperature": reading.measurement if own.is_thermal else None,
            "measurement": reading.measurement,
            "name": own.name,
            "unit": own.unit,
            "set_point": reading.set_point,
            "output": reading.output if device.reads_output else None,
            "output_unit": own.output_unit,
            "heating": reading.heating,
            "cooling": reading.cooling,
        }
        for reading, own in zip(readings, device.channels, strict=True)
    ]
    lines = [describe_connection(bench), *(describe_reading(r, device, k) for k, r in enumerate(readings))]
    if bench.status.rate:
        lines.append(f"Ramp rate {bench.status.rate:g} {device.unit}/min")
    data = {"identity": device.identity, "unit": device.unit, "rate": bench.status.rate, "channels": channels}
    return Output(data, lines)


def _add_set(parser: argparse.ArgumentParser) -> None:
    add_connection_arguments(parser)
    SAFETY.add_flags(parser)
    parser.add_argument("--set-point", metavar="T", type=read_number, help="the reading to hold")
    parser.add_argument("--rate", metavar="R", type=read_number, help="degrees a minute; 0 for the fastest")
    CHANNEL.add_flag(parser)
    parser.add_argument("--heat", choices=("on", "off"), help="switch the heater")
    parser.add_argument("--cool", choices=("on", "off"), help="switch the cooling, if it has a switch")


def _set(args: argparse.Namespace) -> Output:
    given = {"rate": args.rate, "set point": args.set_point, "heat": args.heat, "cool": args.cool}
    changes = [f"{name} {value}" for name, value in given.items() if value is not None]
    if not changes:
        raise RootloopError("give --set-point, --rate, --heat or --cool")
    heats = args.set_point is not None or "on" in (args.heat, args.cool)
    if heats:
        require_consent(args)
    with connected(args, wake=heats and args.yes) as bench:
        device = bench.device
        check_channel(args.channel, device)
        if heats and not device.regulates:
            raise RootloopError("this loop runs on the computer; `rootloop device profile` holds a set point")
        if args.rate and not device.ramps:
            raise RootloopError("this controller has no ramp of its own; `rootloop device profile` ramps it")
        if args.cool and device.cooling != "switched":
            raise RootloopError("this controller has no separate switch for cooling")
        if args.set_point is not None:
            bench.status.limits.check("the set point", args.set_point, args.channel - 1)
        if heats:
            alone = "The controller is then LEFT RUNNING by itself, with nothing watching it."
            confirm(args, [describe_connection(bench), sentence(", ".join(changes)), alone])
        if args.rate is not None:
            bench.set_rate(args.rate or None)
        if args.heat == "off":
            bench.switch_heat(False, channel=args.channel)
        if args.set_point is not None:
            bench.set_point(args.set_point, channel=args.channel)
        if args.heat == "on":
            bench.switch_heat(True, channel=args.channel)
        if args.cool:
            bench.switch_cool(args.cool == "on")
        bench.ask(Refresh())
        bench.close(leave_running=heats)
        return _state(bench)


def _off(args: argparse.Namespace) -> Output:
    if args.record:
        try:
            start_recording(args.record)
        except RootloopError as error:  # nothing may stand in the way of an off
            warn(f"nothing is recorded: {error}")
            args.record = None
    wanted = read_connection(args)
    clients, unresponsive = connections()
    with ExitStack() as stack:
        for client in clients:
            stack.callback(client.step_back)
        for keeper in unresponsive:
            free_port(keeper, wanted.port)
        # A port that one of our own processes holds is switched off through that process.
        holders = [Bench(client) for client in clients if same_port(client.connection.port, wanted.port)]
        if holders and args.record:
            warn("nothing is recorded, since another connection holds the port")
        try:
            holders = holders or [stack.enter_context(connected(args, to_switch_off=True))]
        except DeviceError as error:
            send_off_without_reading(wanted)
            raise DeviceError(not_off(error).text) from None
        safety, *_ = [_off_through(bench, wanted) for bench in holders]
    return Output(safety_keys(args, safety), [sentence(safety.text)])


def _off_through(bench: Bench, wanted: Connection) -> Safety:
    asked, held = records.ControllerId.of(wanted), records.ControllerId.of(bench.connection)
    if wanted.emulated or asked.is_same(held):
        return bench.off()
    if asked.address == held.address:
        warn(f"that controller is connected as {held}, and is switched off as such")
        return bench.off()
    if asked.address is None or held.address is None:
        cause = f"the port is held for {held}, which `{records.off_command(bench.connection)}` switches off"
        raise DeviceError(not_off(cause).text)
    return bench.ask(OffAnotherUnit(wanted))


def _add_raw(parser: argparse.ArgumentParser) -> None:
    add_connection_arguments(parser)
    SAFETY.add_flags(parser)
    parser.add_argument("commands", metavar="COMMAND", nargs="+")
    parser.add_argument(
        "--leave-running", action="store_true", help="do not switch off after commands that may have heated"
    )


def _raw(args: argparse.Namespace) -> Output:
    commands = [command.strip() for command in args.commands]
    with connected(args) as bench:
        writes = [command for command in commands if not bench.ask(OnlyReads(command))]
        if writes:
            after = (
                "The outputs are then LEFT as they are." if args.leave_running else "The outputs then go off."
            )
            confirm(args, [describe_connection(bench), f"These may heat: {'; '.join(writes)}", after])
        replies = [bench.console(command) for command in commands]
        bench.ask(Refresh())
        bench.close(leave_running=args.leave_running and bool(writes))
    lines = [
        line for command, reply in zip(commands, replies, strict=True) for line in (f"> {command}", *reply)
    ]
    if writes and not args.leave_running:
        lines.append(sentence(bench.status.notice.text))
    return Output({"replies": replies}, lines)


def _add_runs(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--forget", action="store_true", help="clear the warnings about outputs left on, and stop trying"
    )


def _runs(args: argparse.Namespace) -> Output:
    listed = []
    clients, unresponsive = connections()
    for client in clients:
        client.step_back()
        status, run = client.status, client.status.run
        doing = status.danger or (
            f"{run.experiment}: {run.doing}" if run else "on" if status.armed else "watching"
        )
        listed.append(_listed(client.connection, doing, client.is_detached, str(run.log) if run else None))
    for connection in filter(None, map(held_by, unresponsive)):
        doing = f"DOES NOT RESPOND, and may be on: run `{records.off_command(connection)}`"
        listed.append(_listed(connection, doing, False, None))
    rows = [
        [
            run["kind"],
            run["port"],
            "" if run["address"] is None else f"unit {run['address']}",
            run["doing"],
            "detached" if run["detached"] else "",
            run["log"] or "",
        ]
        for run in listed
    ]
    loose_ends = records.loose_ends()
    for loose in loose_ends if args.forget else ():
        loose.forget()
    warnings = [loose.warning for loose in loose_ends]
    return Output(
        {"runs": listed, "warnings": warnings}, [*(table(rows) or ["Nothing is connected."]), *warnings]
    )


def _listed(connection: Connection, doing: str, detached: bool, log: str | None) -> dict[str, Any]:
    where = {
        "kind": connection.kind,
        "port": connection.port,
        "address": connection.unit_address,
    }
    return {**where, "doing": doing, "detached": detached, "log": log}


ACTIONS: Actions = {
    "ports": ("list the serial ports, without opening any", no_arguments, _ports),
    "kinds": ("list the kinds of controller", no_arguments, _kinds),
    "sketch": ("print the Arduino sketch for a rig of your own", no_arguments, _sketch),
    "status": ("read a controller, changing nothing", add_connection_arguments, _status),
    "set": ("change a controller's settings, and leave it running", _add_set, _set),
    "off": ("switch the outputs off, stopping any run", add_connection_arguments, _off),
    "raw": ("send commands as typed", _add_raw, _raw),
    "runs": ("list our connections and detached runs", _add_runs, _runs),
}
