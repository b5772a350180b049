"""Choosing a controller, an emulator or a detached run to connect to."""

from dataclasses import replace
from functools import partial

from rootloop.core.errors import RootloopError
from rootloop.core.progress import Progress
from rootloop.devices.bench import Bench
from rootloop.devices.drivers.kinds import EMULATOR, Connection, find_kind, kinds
from rootloop.devices.keeper import records
from rootloop.devices.keeper.client import KeeperClient
from rootloop.devices.keeper.finding import connections
from rootloop.devices.line.link import Asleep, list_ports
from rootloop.tui.fields import Field
from rootloop.tui.formatting import table
from rootloop.tui.options.bench import LINE
from rootloop.tui.screens.bench.desk import BenchDesk

USUAL_SPEED = 20


async def controller(desk: BenchDesk) -> Bench | None:
    await review_loose_ends(desk)
    last = desk.last_connection
    kind = await _choose_kind(desk, "Which controller?", last.kind if last else "")
    if kind is None:
        return None
    ports = list_ports()
    port = last.port if last else ""
    if ports:
        names = [name for name, _ in ports]
        options = [*table(ports), "Another: type a path or a pyserial URL"]
        note = "Nothing is sent to a port until you choose it."
        index = await desk.screen.choose(
            "On which port?", options, names.index(port) if port in names else 0, note
        )
        if index is None:
            return None
        port = [*names, ""][index]
    connection = await _line_settings(desk, kind, port, bool(ports))
    if connection is None:
        return None
    desk.last_connection = connection
    try:
        return await _open(desk, connection)
    except Asleep as error:
        if not await desk.screen.confirm(
            "Send ON?", f"{error}. Send ON, with heat and cool off, and try again?"
        ):
            raise
    return await _open(desk, replace(connection, wake=True))


async def emulator(desk: BenchDesk) -> Bench | None:
    kind = await _choose_kind(desk, "Which controller shall be emulated?", "")
    if kind is None:
        return None
    note = (
        "The speed is emulated seconds to each real one. The plant is a model's file, an expression, or an "
        "example such as quadruple-tank. Nothing real is heated."
    )
    fields = LINE.only("speed", "plant").changed("speed", label="Speed").fields({"speed": USUAL_SPEED})
    connection = await desk.screen.form("Emulator", fields, partial(Connection, kind, EMULATOR), note)
    return await _open(desk, connection) if connection else None


async def detached_run(desk: BenchDesk) -> Bench | None:
    runs = await desk.screen.compute("Looking for runs", lambda _: _detached_runs())
    if not runs:
        raise RootloopError("no run is detached")
    index = await desk.screen.choose("Attach to which run?", table(row for _, row in runs))
    return (
        None
        if index is None
        else await desk.screen.compute("Attaching", lambda _: Bench(KeeperClient.join(runs[index][0])))
    )


async def review_loose_ends(desk: BenchDesk) -> None:
    for loose in records.loose_ends():
        if await desk.screen.confirm("Have you checked that it is off?", loose.warning):
            loose.forget()


def _detached_runs() -> list[tuple[str, list[str]]]:
    runs = []
    for client in connections()[0]:
        client.step_back()
        if client.is_detached and (run := client.status.run):
            runs.append(
                (client.keeper, [client.connection.kind, client.connection.port, run.log.name, run.doing])
            )
    return runs


async def _choose_kind(desk: BenchDesk, title: str, current: str) -> str | None:
    titles = kinds()
    names = list(titles)
    index = await desk.screen.choose(
        title, table(titles.items()), names.index(current) if current in names else 0
    )
    return None if index is None else names[index]


async def _line_settings(desk: BenchDesk, kind: str, port: str, any_listed: bool) -> Connection | None:
    known = find_kind(kind)
    usual = {"baud": known.line.baud, "framing": known.line.framing, "address": known.address}
    fields = {"port": Field("Port", port, _read_port)} | LINE.without("plant").fields(usual, known)
    note = (
        "Connecting only reads."
        if any_listed
        else "No serial port was found; type one. Connecting only reads."
    )
    return await desk.screen.form("Connect", fields, partial(Connection, kind), note)


def _read_port(text: str) -> str:
    if not text.strip():
        raise RootloopError("give its path, such as /dev/ttyUSB0")
    return text.strip()


async def _open(desk: BenchDesk, connection: Connection) -> Bench:
    def work(progress: Progress) -> Bench:
        bench = Bench(KeeperClient.launch(connection))
        try:
            progress(1.0)
        except BaseException:  # the user has given up waiting, and the port must not stay held
            bench.close()
            raise
        return bench

    return await desk.screen.compute("Connecting", work)
