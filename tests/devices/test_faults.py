"""Each fault of the line is survived or reported, and never gives a wrong number."""

import os
import random
import select
import socket
import threading
from contextlib import suppress

import pytest

from rootloop.core.errors import DeviceError
from rootloop.devices import Emulator, StepTest, connect
from rootloop.devices.keeper import records
from rootloop.devices.keeper.inbox import Inbox
from rootloop.devices.keeper.requests import Off
from rootloop.devices.line.link import LineFault, retried
from tests.devices.support import FAMILIES, LEFT, emulated, in_session, rows, until
from tests.marks import quick_only

TIMEOUT = 0.15


def prepared(driver):
    """Values that differ, so that a reply to the wrong question shows."""
    retried(lambda: driver.set_output(0.5, 0) if not driver.device.regulates else driver.set_point(77, 0), 5)


def assert_right(driver):
    first, *others = driver.read()
    assert 20 < first.measurement < 26
    assert first.set_point == 77 if driver.device.regulates else first.output == 0.5
    assert all(other.output == 0 and 20 < other.measurement < 26 for other in others)
    assert not first.fault


@pytest.mark.parametrize("kind", FAMILIES)
@pytest.mark.parametrize("fault", ["echo", "split", "unprompted"])
@pytest.mark.slow
def test_a_lasting_nuisance_is_survived(kind, fault):
    with Emulator(kind) as emulator:
        emulator.inject(fault)
        with in_session(kind, emulator.port) as session:
            session.begin(StepTest(to=50, duration=20), period=5)
            result = session.finish()
        assert result.outcome == "finished"
        assert result.left == LEFT.get(kind, "off")
        assert not emulator.is_on
        assert all(20 < row[-1] < 55 for row in rows("log.csv"))


@pytest.mark.parametrize("kind", FAMILIES)
@pytest.mark.parametrize("fault", quick_only(["silence", "garbage", "late"], "garbage"))
@pytest.mark.slow
def test_a_passing_fault_is_reported_by_the_driver_which_then_recovers(kind, fault):
    with emulated(kind, timeout=2 * TIMEOUT) as (emulator, driver):
        prepared(driver)
        emulator.late_seconds = 5 * TIMEOUT
        emulator.inject(fault, requests=1)
        with pytest.raises(LineFault, match="garbled" if fault == "garbage" else "no answer"):
            driver.read()
        retried(lambda: assert_right(driver), 10)


@pytest.mark.slow
@pytest.mark.parametrize("kind", FAMILIES)
def test_a_controller_that_is_always_late_never_gives_a_wrong_number(kind):
    with emulated(kind, timeout=TIMEOUT) as (emulator, driver):
        prepared(driver)
        emulator.late_seconds = 1.6 * TIMEOUT
        emulator.inject("late", requests=6)
        for _ in range(10):
            with suppress(LineFault):
                assert_right(driver)
        retried(lambda: assert_right(driver), 30)


@pytest.mark.slow
@pytest.mark.parametrize("kind", FAMILIES)
def test_random_faults_never_give_a_wrong_number(kind):
    chance = random.Random(kind)
    with emulated(kind, timeout=TIMEOUT) as (emulator, driver):
        prepared(driver)
        for _ in range(10):
            emulator.late_seconds = chance.uniform(0.5, 2.5) * TIMEOUT
            fault = chance.choice(["silence", "mute", "garbage", "echo", "split", "late", "unprompted"])
            emulator.inject(fault, requests=chance.randint(1, 2))
            with suppress(LineFault):
                assert_right(driver)
        retried(lambda: assert_right(driver), 30)


@pytest.mark.slow
@pytest.mark.parametrize("fault", ["silence", "garbage", "late", "absurd"])
def test_a_run_outlasts_a_passing_fault(fault):
    with Emulator("tclab") as emulator, connect("tclab", emulator.port, timeout=0.5) as bench:
        bench.start(StepTest(to=40, duration=600, baseline=0), "log.csv", period=0.1)
        until(lambda: emulator.is_on and len(rows("log.csv")) > 1)
        emulator.late_seconds = 0.8
        emulator.inject(fault, requests=2)
        before = len(rows("log.csv"))
        until(lambda: len(rows("log.csv")) > before + 4)
        bench.off()
        result = bench.wait()
    assert (result.outcome, result.safe) == ("stopped", True)
    assert result.samples == len(rows("log.csv"))
    assert (result.missed > 0) or fault == "absurd"
    assert all(20 < row[-1] < 30 for row in rows("log.csv"))


@pytest.mark.slow
@pytest.mark.parametrize("kind", FAMILIES)
def test_off_is_sent_even_to_a_controller_that_cannot_be_heard(kind):
    with Emulator(kind) as emulator:
        bench = connect(kind, emulator.port, timeout=2 * TIMEOUT, speed=10)
        bench.start(StepTest(to=50, duration=9000, baseline=0), "log.csv")
        until(lambda: emulator.is_on and bench.status.run.doing != "starting")
        emulator.inject("mute")
        result = bench.wait()
        assert (result.outcome, result.safe, result.left) == ("fault", False, "unknown")
        assert "MAY STILL BE ON" in bench.status.danger
        assert not emulator.is_on
        with pytest.raises(DeviceError, match="MAY STILL BE ON"):
            bench.switch_heat(True)
        emulator.inject("mute", requests=0)
        until(lambda: not bench.status.danger)
        bench.close()


@pytest.mark.slow
@pytest.mark.parametrize("fault", ["silence", "garbage", "stuck"])
def test_switching_off_is_tried_again_until_it_is_confirmed(fault):
    with Emulator("tclab") as emulator, connect("tclab", emulator.port, timeout=2 * TIMEOUT) as bench:
        bench.set_output(60)
        emulator.inject(fault)
        with pytest.raises(DeviceError, match="MAY STILL BE ON"):
            bench.off()
        emulator.inject(fault, requests=0)
        until(lambda: not bench.status.armed)
        assert not emulator.is_on


@pytest.mark.slow
def test_the_off_request_does_not_wait_for_a_reply_that_will_not_come():
    with Emulator("tclab") as emulator, connect("tclab", emulator.port, timeout=10) as bench:
        bench.set_output(60)
        emulator.inject("mute", requests=1)
        until(lambda: not emulator.has_fault("mute"))
        bench.client.post(Off())
        until(lambda: not emulator.is_on, timeout=6)


def test_off_drops_what_was_asked_before_it_and_leaves_the_line_uninterrupted():
    interrupt = threading.Event()
    inbox = Inbox(interrupt)
    heat = inbox.submit(print)
    off = inbox.preempt(print)
    later = inbox.submit(print)
    assert "cancelled" in str(heat.exception(0))
    assert interrupt.is_set()
    assert inbox.take(0) is None
    assert inbox.take_urgent()[1] is off
    assert not interrupt.is_set()
    assert inbox.take(0)[1] is later


@pytest.mark.slow
def test_unplugging_is_reported_loudly_and_remembered():
    with Emulator("sun-tc10") as emulator:
        bench = connect("sun-tc10", emulator.port)
        bench.start(StepTest(to=50, duration=600, baseline=0), "log.csv", period=0.1)
        until(lambda: emulator.is_on)
        emulator.inject("unplug")
        assert "unplugged" in bench.wait().reason
        with pytest.raises(DeviceError, match="MAY STILL BE ON"):
            bench.close()
    assert "NEVER CONFIRMED OFF" in until(records.loose_ends)[0].warning


@pytest.mark.slow
def test_a_line_that_is_lost_and_comes_back_is_opened_again():
    def carry():
        """A serial server that drops its first connection on request."""
        for _ in range(2):
            with server.accept()[0] as line:
                while not dropping.is_set():
                    ready = select.select([line, far], [], [], 0.02)[0]
                    if far in ready:
                        line.sendall(os.read(far, 999))
                    if line in ready and not os.write(far, line.recv(999)):
                        break
            dropping.clear()

    dropping = threading.Event()
    with Emulator("tclab") as emulator, socket.create_server(("127.0.0.1", 0)) as server:
        far = os.open(emulator.port, os.O_RDWR | os.O_NOCTTY)
        carrier = threading.Thread(target=carry, daemon=True)
        carrier.start()
        with connect("tclab", f"socket://127.0.0.1:{server.getsockname()[1]}") as bench:
            bench.start(StepTest(to=40, duration=3, baseline=0), "log.csv", period=0.1)
            until(lambda: emulator.is_on)
            dropping.set()
            emulator.firmware.outputs[0] = 0  # the board restarts
            assert bench.wait().outcome == "finished"
        carrier.join(10)
        os.close(far)
        assert not carrier.is_alive()
        assert not emulator.is_on
    assert rows("log.csv")[-1][1] == 40
