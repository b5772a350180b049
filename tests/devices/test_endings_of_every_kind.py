"""Signals, kills and dead lines on each way of speaking, in both parts of an autotune, and in a hold."""

import os
import signal
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import pytest

from rootloop.core import Model, Pid, save_model
from rootloop.core.errors import DeviceError
from rootloop.devices import Emulator, Hold, StepTest, attach, connect
from rootloop.devices.drivers.kinds import Connection, open_driver
from rootloop.devices.experiments.autotune.experiment import AutotuneTest
from rootloop.devices.keeper import records, whereabouts
from rootloop.devices.keeper.gain_requests import ReadGains, StartTrial
from rootloop.devices.keeper.requests import Detach
from rootloop.devices.keeper.rescue import put_back, recall_originals
from tests.benchmarks.rigs import TrueRig
from tests.devices.support import driver_on, emulated_session, in_session, keeper_pid, process, rows, until
from tests.devices.test_autotune import TRIAL
from tests.devices.test_text_profiles import OWN_LOOP, board, profile
from tests.devices.true_rigs import TrueRigDriver, emulated_rig, session_on
from tests.devices.with_models import begin

NEW_GAINS = Pid(8, 150)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "victim", "number", "status"),
    [
        ("marlin", "client", signal.SIGINT, 130),
        ("julabo", "client", signal.SIGKILL, -signal.SIGKILL),
        ("lakeshore-335", "keeper", signal.SIGKILL, 3),
        ("omron-e5cc", "keeper", signal.SIGTERM, 3),
        ("own loop", "keeper", signal.SIGKILL, 3),
        ("arduino", "keeper", signal.SIGSTOP, 3),
    ],
)
def test_an_autotune_that_is_cut_short_switches_off(kind, victim, number, status):
    kind = profile(OWN_LOOP) if kind == "own loop" else kind
    with Emulator(kind) as emulator:
        with driver_on(emulator, kind, timeout=5) as driver:
            around = round(driver.read()[0].measurement) + 30
        words = f"--around {around} --period 0.1 --timeout 5 --log log.csv --yes".split()
        with process("device", "autotune", kind, emulator.port, *words) as child:
            until(lambda: emulator.is_on or child.poll() is not None, 120)
            assert child.poll() is None, child.stderr.read()
            os.kill(child.pid if victim == "client" else keeper_pid(), number)
            assert child.wait(120) == status
            if number != signal.SIGKILL or victim != "client":
                assert not emulator.is_on
                assert "the outputs are off" in child.stderr.read()
        until(lambda: not any(map(whereabouts.is_alive, whereabouts.names())))
        assert not emulator.is_on
    assert not records.loose_ends()
    assert not whereabouts.files("*.originals")


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["eurotherm-3200", "marlin"])
def test_untried_gains_do_not_outlast_a_killed_keeper(kind):
    with Emulator(kind) as emulator:
        with connect(kind, emulator.port, timeout=5) as bench:
            old = bench.read_gains()
            bench.ask(StartTrial(replace(TRIAL, old=old), NEW_GAINS, Path("log.csv").absolute(), 0.2))
            until(lambda: emulator.is_on)
            assert bench.read_gains() != old
            os.kill(keeper_pid(), signal.SIGKILL)
            until(lambda: not bench.client.is_open)
        assert not emulator.is_on
        with driver_on(emulator, kind, timeout=5) as driver:
            assert driver.read_gains(driver.device.heat_gains(0)) == old


@pytest.mark.parametrize("chosen", [None, (33, 222, 11)])
def test_the_next_connection_takes_out_untried_gains_but_not_the_users_own(chosen):
    kind = "eurotherm-3200"
    with Emulator(kind) as emulator:
        connection = Connection(kind, emulator.port)
        with in_session(kind, emulator.port) as session:
            recall_originals(session.rig.driver, connection)
            StartTrial(TRIAL, NEW_GAINS, Path("log.csv"), 10).perform(session)
        with driver_on(emulator, kind) as driver:
            if chosen:
                driver.write_gains("heat", chosen)
            recall_originals(driver, connection)
            assert put_back(driver) == ""
            assert driver.read_gains("heat") == (chosen or TRIAL.old)
    assert not whereabouts.files("*.originals")


@pytest.mark.slow
def test_untried_gains_go_when_a_dead_line_comes_back():
    with emulated_session("eurotherm-3200") as (emulator, session):
        StartTrial(TRIAL, NEW_GAINS, Path("log.csv"), 10).perform(session)
        session.sample_until(lambda: emulator.is_on)
        emulator.inject("silence")
        assert "COULD NOT BE PUT BACK" in session.finish().reason
        emulator.inject("silence", requests=0)
        until(lambda: session._turn() or not session.status.danger)
        assert ReadGains("heat").perform(session) == TRIAL.old
        assert not emulator.is_on


@pytest.mark.slow
def test_an_autotune_gives_up_on_a_sensor_that_has_come_off():
    """It lies on the bench, with its noise, so its reading is never stale."""
    driver = TrueRigDriver(TrueRig(0, "lag-dominant", 1e-6, (300, 20), 0, 5, 1, 0.1, 0.01, at=0, rest=20))
    session = session_on(driver)
    session.begin(AutotuneTest(around=60, first_step=60, duration=3 * 3600))
    assert "check that the sensor is in place" in session.finish().reason
    assert driver.output == 0
    assert sum(row[1] == 100 for row in rows("log.csv")) <= 1210


@pytest.mark.slow
def test_a_run_given_relative_paths_is_rescued_from_another_folder(monkeypatch):
    kind = profile(OWN_LOOP)
    with Emulator(kind) as emulator:
        Path("tty").symlink_to(emulator.port)
        with connect(kind, "./tty", timeout=5) as bench:
            bench.start(StepTest(to=50, duration=600, baseline=0), "log.csv", detach=True)
        until(lambda: emulator.is_on)
        Path("elsewhere").mkdir()
        monkeypatch.chdir("elsewhere")
        with attach(port="../tty") as bench:
            os.kill(keeper_pid(), signal.SIGKILL)
            until(lambda: not bench.client.is_open)
        assert not emulator.is_on


def hot_board(line):
    """It is above its set point, so its output is zero; and it never hears STOP."""
    return {"S?": "70 60 0\n", "WHO": "KILN\n"}.get(line, "")


def test_a_loop_whose_output_is_only_resting_is_not_called_off():
    silent_about_its_loop = OWN_LOOP.replace(" {on}", "")
    with board(hot_board) as (port, _, _):
        unanswered = silent_about_its_loop.replace('{ send = "STOP", reply = "ok" }', '"STOP"')
        driver = open_driver(Connection(profile(unanswered), port, timeout=5), port)
        with closing(driver.link):
            assert driver.off().left == "told off"


@pytest.mark.slow
def test_a_loop_that_does_not_answer_its_off_raises_the_alarm():
    with board(hot_board) as (port, _, _):
        driver = open_driver(Connection(profile(OWN_LOOP.replace(" {on}", "")), port, timeout=1), port)
        with closing(driver.link), pytest.raises(DeviceError, match="STOP"):
            driver.off()


def test_a_loop_that_answers_its_off_is_confirmed():
    with emulated_session(profile(OWN_LOOP.replace(" {on}", ""))) as (_, session):
        assert session.rig.driver.off().safe


def tuned_model(kind):
    """For the kind's emulator."""
    rig = emulated_rig(kind, 1, 0.0)
    plant = f"{rig.gain}/({'*'.join(f'({lag}s+1)' for lag in rig.lags)})"
    return Model.single_loop(plant, Pid(2 / rig.gain, rig.lags[0]))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "victim", "number", "status"),
    [
        ("tclab", "client", signal.SIGINT, 130),
        ("arduino", "client", signal.SIGKILL, -signal.SIGKILL),
        ("eurotherm-3200", "keeper", signal.SIGKILL, 3),
    ],
)
def test_a_planned_hold_that_is_cut_short_switches_off_and_gives_the_gains_back(kind, victim, number, status):
    def gains():
        with driver_on(emulator, kind, timeout=5) as driver:
            return driver.device.regulates and driver.read_gains("heat")

    save_model(tuned_model(kind), "model.toml")
    with Emulator(kind) as emulator:
        old, words = gains(), "--at 50 --model model.toml --timeout 5 --log log.csv --yes"
        with process("device", "hold", kind, emulator.port, *words.split()) as child:
            until(lambda: emulator.is_on or child.poll() is not None, 120)
            assert child.poll() is None, child.stderr.read()
            os.kill(child.pid if victim == "client" else keeper_pid(), number)
            assert child.wait(120) == status
            assert ("Worst error" in child.stderr.read()) == (number == signal.SIGINT)
        until(lambda: not any(map(whereabouts.is_alive, whereabouts.names())))
        assert not emulator.is_on
        assert gains() == old
    assert not records.loose_ends()


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["tclab", "eurotherm-3200", "sun-tc10"])
@pytest.mark.parametrize(
    ("fault", "said"), [("absurd", "absurd"), ("frozen", ""), ("limit", "above the limit")]
)
def test_a_fault_ends_a_planned_hold_with_the_outputs_off(kind, fault, said):
    with emulated_session(kind) as (emulator, session):
        begin(session, Hold(at=50, duration=7200, model=tuned_model(kind)), 5)
        session.sample_until(lambda: session.rig.readings[0].measurement > 28)
        if fault == "limit":
            session.ask.set_limits(replace(session.rig.limits, ranges=((0, 30),) * len(session.rig.readings)))
        else:
            emulator.inject(fault)
        result = session.finish()
        assert (result.outcome, result.safe, emulator.is_on) == ("fault", True, False)
        assert said in result.reason
        assert result.tracking.worst > 15


@pytest.mark.slow
@pytest.mark.parametrize("froze_at", [21.5, 22.5, 24, 26, 28, 30, 34])
def test_a_sensor_that_freezes_early_in_a_climb_at_full_output_ends_a_hold(froze_at):
    """The output never changes, and the reading has not yet shown what the heater can do."""
    with emulated_session("tclab") as (emulator, session):
        session.ask.write_pid(session.rig.device.heat_gains(0), Pid(20, 100), None)
        session.begin(Hold(at=50, duration=1200), 5)
        session.sample_until(lambda: session.rig.readings[0].measurement > froze_at)
        emulator.inject("frozen")
        result = session.finish()
        assert (result.outcome, emulator.is_on) == ("fault", False)
        assert result.samples * 5 < 500


@pytest.mark.slow
def test_a_hold_that_is_detached_later_outlives_its_client_until_it_is_switched_off():
    with Emulator("tclab") as emulator:
        with connect("tclab", emulator.port, timeout=5) as bench:
            bench.start(Hold(at=50), "log.csv", period=0.1)
            bench.ask(Detach())
        count = len(rows("log.csv"))
        until(lambda: len(rows("log.csv")) > count + 3)
        assert emulator.is_on
        with attach() as bench:
            bench.off()
            assert bench.wait().outcome == "finished"
        assert not emulator.is_on
