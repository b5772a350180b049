"""Reaching the right controller, whatever has become of its keeper; and what keepers record and say."""

import os
import pickle
import shlex
import shutil
import signal
import socket
from contextlib import closing, contextmanager
from pathlib import Path

import numpy as np
import pytest

from rootloop.core import load_example
from rootloop.core.control.pid import Pid
from rootloop.core.errors import DeviceError, RootloopError
from rootloop.devices import Emulator, LoopTest, RampSoak, StepTest, connect
from rootloop.devices.drivers.driver import Channel, Device, Driver, Reading
from rootloop.devices.drivers.kinds import Connection
from rootloop.devices.drivers.safety import OFF
from rootloop.devices.emulators.kinds import make_firmware
from rootloop.devices.keeper import client, process, records, whereabouts
from rootloop.devices.keeper.gain_requests import WritePid
from rootloop.devices.keeper.messages import Asking, Hello, Pulse, Update
from rootloop.devices.keeper.requests import StartRun
from rootloop.devices.keeper.rescue import put_back, recall_originals, switch_off
from rootloop.devices.keeper.wire import Garbled, Wire, decode, encode
from rootloop.devices.line.link import LineSettings, Link
from tests.devices.support import keeper_pid, until

MODBUS = "eurotherm-3200"
STEP = StepTest(to=50, duration=600, baseline=0)


@contextmanager
def two_units():
    """Units 1 and 2 on one line, with the second heating by itself."""
    with Emulator(MODBUS) as emulator:
        first, second = emulator.firmware, make_firmware(MODBUS)
        second.address, own_answer, own_step = 2, first.answer, first.step
        first.answer = lambda request: own_answer(request) + second.answer(request)
        first.step = lambda *how: (own_step(*how), second.step(*how))
        with connect(MODBUS, emulator.port, address=2) as bench:
            bench.set_point(60)
            bench.switch_heat(True)
            bench.close(leave_running=True)
        until(lambda: not whereabouts.names())
        yield emulator.port, first, second


def kill_both(bench):
    """As a power cut would: nobody is left to switch off."""
    bench.client._take_over = lambda _what: None
    os.kill(keeper_pid(), signal.SIGKILL)
    until(lambda: not bench.client.is_open and records.loose_ends())


@pytest.mark.slow
def test_off_reaches_another_unit_on_a_line_that_we_hold_and_leaves_the_run_alone(cli):
    with two_units() as (port, first, second), connect(MODBUS, port) as bench:
        bench.start(STEP, "log.csv", period=0.2)
        until(lambda: first.is_on)
        assert second.is_on
        assert cli.json("device", "off", MODBUS, port, "--address", 2)["safe"]
        assert (first.is_on, second.is_on, bool(bench.status.run)) == (True, False, True)
        assert "held for eurotherm-3200 unit 1" in cli.error("device", "off", "tclab", port, status=3)
        assert cli.json("device", "off", MODBUS, port, "--address", 1)["safe"]
        assert not first.is_on


@pytest.mark.slow
def test_the_warning_names_the_unit_and_only_that_units_off_clears_it(cli):
    with two_units() as (port, _, second):
        bench = connect(MODBUS, port, address=2, baud=19200)
        bench.set_point(70)
        kill_both(bench)
        assert cli.json("device", "off", MODBUS, port)["safe"]
        (loose,) = records.loose_ends()
        assert second.is_on
        assert f"{MODBUS} unit 2 on {port}" in loose.warning
        assert loose.warning.endswith("--address 2 --baud 19200`")
        assert cli.json(*shlex.split(loose.warning.split("`")[1])[1:])["safe"]
        assert not (second.is_on or records.loose_ends())


def test_a_warning_of_the_first_release_is_still_given_and_cleared():
    whereabouts.write(
        "1-ab.armed", "/dev/ttyACM0\ntclab on /dev/ttyACM0 was switched on and NEVER CONFIRMED OFF"
    )
    records.mark_safe(Connection("tclab", "/dev/ttyACM1"))
    assert records.loose_ends()[0].warning.startswith("tclab on")
    records.mark_safe(Connection("tclab", "/dev/ttyACM0"))
    assert not records.loose_ends()


class Meddler(Driver):
    device = Device(identity="", channels=(Channel(plausible=(0, 99), limits=(0, 99)),))
    refuses = False

    def __init__(self, address=1):
        self.link, self.restored = Link("loop://", LineSettings(9600)), []
        recall_originals(self, Connection(MODBUS, "/dev/ttyS9", address=address))

    def read(self):
        return [Reading(20)]

    def off(self):
        return OFF

    def put_back(self, name, value):
        if self.refuses:
            raise DeviceError("refused")
        self.restored.append((name, value))


def test_changes_are_on_disk_at_once_and_stay_there_until_that_controller_has_them_back():
    killed = Meddler()
    for name, value in (("mode", "on/off"), ("saving", 1), ("mode", "PID")):
        killed.originals.keep(name, value)
    assert not Meddler(address=2).originals.values
    stubborn = Meddler()
    stubborn.refuses = True
    safety = switch_off(stubborn)
    assert safety.safe
    assert "mode, saving could not be put back" in safety.text
    assert not put_back(willing := Meddler())
    assert willing.restored == [("saving", 1), ("mode", "on/off")]
    assert not whereabouts.files("*.originals")


@pytest.mark.slow
def test_what_a_killed_ramp_had_changed_is_put_back_on_the_next_connection(cli):
    remote_selected = 276
    with Emulator(MODBUS) as emulator:
        bench = connect(MODBUS, emulator.port)
        bench.start(RampSoak(segments=[(90, 1, 0)]), "log.csv", period=0.1)
        until(lambda: emulator.firmware.words[remote_selected] and emulator.is_on)
        kill_both(bench)
        assert "is put back" in cli.run("device", "status", MODBUS, emulator.port)[2]
        assert not emulator.firmware.words[remote_selected]


@pytest.fixture
def no_home(monkeypatch):
    """Even root cannot make a folder within a file."""
    Path("home").touch()
    monkeypatch.setenv("XDG_STATE_HOME", str(Path("home").absolute()))
    yield
    shutil.rmtree(whereabouts.spare_folder(), ignore_errors=True)


@pytest.mark.slow
def test_with_a_read_only_home_off_still_works_from_another_terminal(cli, no_home):
    with Emulator("tclab") as emulator, connect("tclab", emulator.port) as bench:
        assert "may not outlast a restart" in bench.client.remarks[0]
        bench.set_output(50)
        assert cli.json("device", "off", "tclab", emulator.port)["safe"]
        assert not emulator.is_on


@pytest.mark.slow
def test_nothing_is_switched_on_where_off_could_not_reach_it(no_home):
    whereabouts.spare_folder().mkdir()
    whereabouts.spare_folder().chmod(0o755)
    with Emulator("tclab") as emulator, connect("tclab", emulator.port) as bench:
        with pytest.raises(RootloopError, match="nothing is switched on"):
            bench.set_output(50)
        assert not emulator.is_on
        assert bench.off().safe


@pytest.mark.slow
def test_a_frozen_keeper_is_ended_by_its_client_which_says_so(monkeypatch):
    with Emulator("tclab") as emulator, connect("tclab", emulator.port) as bench:
        bench.start(STEP, "log.csv", period=0.1)
        until(lambda: emulator.is_on)
        monkeypatch.setattr(client, "FROZEN_SECONDS", 1.5)
        waited = bench.trend[-1].time + 0.3
        until(lambda: bench.trend[-1].time > waited or not bench.client.is_open)
        os.kill(keeper_pid(), signal.SIGSTOP)
        until(lambda: not bench.client.is_open)
        assert not emulator.is_on
        assert bench.status.notice.alarming
        assert (
            "the outputs are off; the process that held the port stopped responding"
            in bench.status.notice.text
        )


@pytest.mark.slow
def test_off_gets_past_the_frozen_keeper_of_a_detached_run(cli, monkeypatch):
    with Emulator("tclab") as emulator:
        with connect("tclab", emulator.port) as bench:
            bench.start(STEP, "log.csv", detach=True)
            until(lambda: emulator.is_on)
        monkeypatch.setattr(client, "GREETING_SECONDS", 0.2)
        os.kill(keeper_pid(), signal.SIGSTOP)
        assert "DOES NOT RESPOND" in cli.text("device", "runs")
        assert cli.json("device", "off", "tclab", emulator.port)["safe"]
        assert not (emulator.is_on or records.loose_ends())


def test_a_keeper_whose_session_is_stuck_has_no_pulse(monkeypatch):
    monkeypatch.setattr(process, "PULSE_SECONDS", 0.01)
    ours, theirs = map(Wire, socket.socketpair())
    with Emulator("tclab") as emulator, closing(ours):
        keeper = process.Keeper(Connection("tclab", emulator.port))
        served = keeper._admit(theirs)
        assert [type(ours.receive(30)) for _ in range(3)] == [Hello, Update, Pulse]
        monkeypatch.setattr(process, "STALLED_SECONDS", 0)
        with pytest.raises(TimeoutError):
            for _ in range(1000):
                ours.receive(0.1)
        served.finish()
        keeper.session.rig.driver.link.close()


@pytest.mark.slow
def test_a_network_port_is_ours_alone_under_any_of_its_names():
    with socket.create_server(("127.0.0.1", 0)) as server:
        number = server.getsockname()[1]
        with (
            closing(Link(f"socket://127.0.0.1:{number}", LineSettings(9600))),
            pytest.raises(DeviceError, match="busy"),
        ):
            connect("tclab", f"socket://localhost:{number}")
        Link(f"socket://localhost:{number}", LineSettings(9600)).close()


def test_requests_come_through_as_they_were_made():
    test = LoopTest(model=load_example("quadruple-tank"), to=(12.0, None), duration=60, start=(5, 5))
    for request in (StartRun(test, Path("é.csv"), 0.5, False), WritePid("heat", Pid(2, b=0.5), None)):
        assert decode(encode(Asking(1, request))).request == request
    assert decode(encode(Reading(1, extras={"type": 2}))).extras == {"type": 2}
    assert decode(encode(RampSoak(segments=np.array([[40, 0, 60]]), repeat=np.int64(2)))) == RampSoak(
        segments=((40, 0, 60),), repeat=2
    )


@pytest.mark.parametrize(
    "text", [pickle.dumps(STEP), '{"type": "Popen"}', '{"type": "Off", "method": "end"}', '{"name": "off"}']
)
def test_nothing_but_our_own_messages_is_built(text):
    with pytest.raises(Garbled):
        decode(text)
