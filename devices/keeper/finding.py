"""Finding the keepers that other programs have started, and reaching their controllers."""

from contextlib import suppress

from rootloop.core.errors import DeviceError, RootloopError
from rootloop.core.files.text import read_text
from rootloop.devices.drivers.kinds import Connection
from rootloop.devices.drivers.safety import UNTOUCHED, Safety
from rootloop.devices.keeper import records, whereabouts
from rootloop.devices.keeper.client import KeeperClient, Unresponsive
from rootloop.devices.keeper.requests import Off
from rootloop.devices.keeper.rescue import switch_off_unit
from rootloop.devices.keeper.wire import Garbled, decode
from rootloop.devices.line.ports import same_port


def connections() -> tuple[list[KeeperClient], list[str]]:
    """A client of each of this user's keepers, to be closed; and the names of those that do not respond."""
    found, unresponsive = [], []
    for name in whereabouts.names():
        try:
            found.append(KeeperClient.join(name))
        except Unresponsive:
            unresponsive.append(name)
        except DeviceError:
            continue
    return found, unresponsive


def held_by(keeper: str) -> Connection | None:
    """What a keeper is connected to, from its record."""
    for file in whereabouts.files(f"{keeper}.holds"):
        with suppress(RootloopError, Garbled):
            connection: Connection = decode(read_text(file, 100_000))
            return connection
    return None


def free_port(keeper: str, port: str) -> None:
    """If this keeper, which does not respond, holds the port: end it, and switch off what it switched on."""
    connection, mark = held_by(keeper), records.mark_of(keeper)
    its_port = connection.port if connection else mark.controller.port if mark else ""
    if same_port(its_port, port):
        whereabouts.end_keeper(keeper)
        if connection and records.mark_of(keeper):
            switch_off_unit(connection)


def switch_off_unattended(entry: records.Unattended) -> Safety:
    """Stop a run that no program is attached to. Raises DeviceError unless its outputs go off."""
    try:
        client = KeeperClient.join(entry.keeper)
    except Unresponsive:
        connection = held_by(entry.keeper)
        whereabouts.end_keeper(entry.keeper)
        safety = switch_off_unit(connection) if connection else UNTOUCHED
        if safety.danger:
            raise DeviceError(safety.danger) from None
        return safety
    try:
        return client.ask(Off())
    finally:
        client.step_back()
