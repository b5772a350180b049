"""On/off outputs at the bench: the switching, the log, the fit, and every way of ending."""

import os
import signal
from contextlib import contextmanager
from itertools import pairwise
from pathlib import Path
from statistics import fmean

import pytest

from rootloop.core import Model, identify, load_model, read_log
from rootloop.core.control.output_stage import OutputStage
from rootloop.core.errors import RootloopError
from rootloop.core.loop.rig import saved_rig, with_stage
from rootloop.devices import Emulator, Hold, StepTest, connect
from rootloop.devices.drivers.kinds import find_kind
from rootloop.devices.experiments.autotune.experiment import AutotuneTest
from rootloop.devices.keeper import whereabouts
from rootloop.devices.logs.tuning import tune_test
from tests.devices.relay_rigs import Oven, OvenDriver
from tests.devices.support import (
    driver_on,
    emulated_session,
    in_session,
    keeper_memory,
    keeper_pid,
    log_columns,
    process,
    until,
)
from tests.devices.test_text_profiles import OWN_ARDUINO, OWN_LOOP, board, profile
from tests.devices.true_rigs import session_on, tried_on

RELAY = OWN_ARDUINO + "cycle = 4\n"
REPORTING = RELAY.replace("{reading} C", "{reading} C {output}")
SLOW_RELAY = REPORTING.replace("cycle = 4", "cycle = 600\nmin_on = 100")
"""Its first pulse outlasts any test, so that whatever happens finds the relay on."""


def stepped(driver, **step):
    session = session_on(driver)
    session.begin(StepTest(**step))
    assert session.finish().outcome == "finished"
    return log_columns("log.csv")


def test_the_relay_is_switched_between_samples_and_the_log_holds_what_it_gave():
    driver = OvenDriver(Oven(), cycle=10)
    log = stepped(driver, to=35, duration=100, baseline=0)
    assert [level for _, level in driver.levels[1:]][:20] == [100, 0] * 10
    assert [b[0] - a[0] for a, b in pairwise(driver.levels[1:6])] == pytest.approx([3.5, 6.5] * 2)
    start = driver.levels[1][0] - log["time (s)"][log["heater (%)"].index(100)]
    given = [driver.mean(start + at, start + at + 1) for at in log["time (s)"][:-1]]
    assert log["heater (%)"][:-1] == pytest.approx(given)
    assert log["asked output (%)"][-2] == 35


def test_a_small_output_is_given_in_few_pulses_of_the_least_length():
    driver = OvenDriver(Oven(), cycle=10, min_on=3)
    stepped(driver, to=7, duration=600)
    assert driver.mean(0, 600) == pytest.approx(7, abs=0.5)
    assert min(b[0] - a[0] for a, b in pairwise(driver.levels[:-1]) if a[1]) >= 3 - 1e-6


@pytest.mark.slow
@pytest.mark.parametrize("start", [0, 30])
def test_a_fit_finds_the_plant_itself_and_carries_the_window(start):
    stepped(
        OvenDriver(Oven(), cycle=20, min_off=2),
        start=start,
        settle=3000 if start else None,
        to=55,
        duration=900,
    )
    fit = identify(read_log("log.csv").record(), model="sopdt")
    plant = fit.model.plant[0, 0]
    assert (plant.dc_gain, plant.delay) == (pytest.approx(2, rel=0.02), pytest.approx(4, abs=1))
    assert saved_rig(fit.model).inputs["heater"].stage == OutputStage(cycle=20, min_off=2)


def test_a_damaged_note_on_the_actuator_is_refused():
    stepped(OvenDriver(Oven(), cycle=20), to=55, duration=30)
    Path("bad.csv").write_text(Path("log.csv").read_text().replace("cycle=20", "cycle=soon"))
    with pytest.raises(RootloopError, match="note on the actuator of heater is damaged"):
        read_log("bad.csv").record()


@pytest.mark.slow
def test_autotune_finds_gains_for_the_window_that_pass_their_trial():
    session = session_on(OvenDriver(Oven(), cycle=20))
    session.begin(AutotuneTest(around=100))
    found = tune_test(session.finish(), session.rig.device)
    assert found.tuning.loop.plant.delay == pytest.approx(4, abs=0.5)
    assert "20 s relay window" in found.tuning.loop.covers
    assert tried_on(session, found, "trial.csv").outcome == "finished"


def test_the_guard_stops_a_relay_whose_heat_does_not_show():
    driver = OvenDriver(Oven(load=1e9), cycle=10)
    session = session_on(driver)
    session.begin(StepTest(to=50, duration=3000))
    assert "did not show" in session.finish().reason
    assert (driver.levels[-1][1], driver.running.time) == (0, pytest.approx(600, abs=15))


def test_off_does_not_wait_for_the_least_time_on_but_the_relay_still_rests():
    driver = OvenDriver(Oven(), cycle=60, min_on=20, min_off=15)
    session = session_on(driver)
    session.ask.set_output(50, 1)
    session.ask.off()
    session.ask.set_output(50, 1)
    while len(driver.levels) < 4:
        session._turn()
    (on, _), (off, _), (again, _) = driver.levels[1:]
    assert (off - on, again - off) == (0, pytest.approx(15))


@pytest.mark.slow
def test_a_board_is_only_ever_sent_nothing_or_full_scale():
    with (
        board(lambda line: "temp: 20.0 C\r\n" * (line == "t")) as (port, heard, _),
        in_session(profile(RELAY), port) as session,
    ):
        session.begin(StepTest(to=40, duration=40))
        session.finish()
    assert set(heard) == {"t", "p0", "p255"}
    assert fmean(log_columns("log.csv")["heater (%)"]) == pytest.approx(40, abs=2)


@pytest.mark.slow
def test_the_emulator_is_a_relay_that_only_switches():
    kind = profile(REPORTING)
    with Emulator(kind) as emulator, driver_on(emulator, kind) as driver:
        driver.set_output(40, 0)
        assert not emulator.is_on
    with emulated_session(kind) as (_, session):
        session.begin(StepTest(to=40, duration=600))
        session.finish()
    assert log_columns("log.csv")["temperature (C)"][-1] == pytest.approx(21 + 0.4 * 0.7 * 90, abs=0.5)


@pytest.mark.slow
def test_a_raw_command_does_not_leave_the_relay_on():
    with emulated_session(profile(SLOW_RELAY)) as (emulator, session):
        session.ask.set_output(40, 1)
        assert emulator.is_on
        session.ask.console("hello")
        assert not emulator.is_on


@pytest.mark.slow
def test_the_log_follows_a_board_that_reports_no_output():
    with emulated_session(profile(SLOW_RELAY)) as (emulator, session):
        emulator.inject("stuck")
        session.begin(StepTest(to=40, duration=60))
        session.finish()
    assert set(log_columns("log.csv")["heater (%)"][4:-1]) == {0}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fault", "requests", "outcome", "left"),
    [("garbage", 2, "finished", "off"), ("silence", 2, "finished", "off"), ("mute", 1e9, "fault", "unknown")],
)
def test_a_fault_of_the_line_at_the_end_of_a_pulse_does_not_lose_it(fault, requests, outcome, left):
    with emulated_session(profile(REPORTING)) as (emulator, session):
        session.begin(StepTest(to=40, duration=20))
        session.sample_until(lambda: emulator.is_on and session.rig.staged.due < session._schedule.due)
        emulator.inject(fault, requests=requests)
        session._turn()
        assert not emulator.is_on
        result = session.finish()
    assert (result.outcome, result.left) == (outcome, left)


@pytest.mark.slow
@pytest.mark.parametrize("watchdog", [False, True])
def test_a_lost_line_says_that_the_relay_may_be_at_full_power(watchdog):
    kind = profile("host_timeout = 15\n" * watchdog + SLOW_RELAY)
    with emulated_session(kind) as (emulator, session):
        session.begin(StepTest(to=40, duration=60))
        session.sample_until(lambda: emulator.is_on)
        emulator.inject("silence")
        result = session.finish()
        assert result.left == "unknown"
        assert ("relay may be at full power" in result.safety) == (not watchdog)


@contextmanager
def switching(*more, head=""):
    kind = profile(head + SLOW_RELAY)
    words = [
        "--to",
        "40",
        "--duration",
        "600",
        "--period",
        "0.1",
        "--timeout",
        "1",
        "--log",
        "log.csv",
        "--yes",
    ]
    with Emulator(kind) as emulator, process("device", "step", kind, emulator.port, *words, *more) as child:
        until(lambda: emulator.is_on or child.poll() is not None)
        yield emulator, child


@pytest.mark.slow
@pytest.mark.parametrize(
    ("victim", "number"),
    [
        ("client", signal.SIGINT),
        ("client", signal.SIGKILL),
        ("keeper", signal.SIGKILL),
        ("keeper", signal.SIGSTOP),
    ],
)
def test_a_relay_that_is_on_goes_off_whoever_dies(victim, number):
    with switching() as (emulator, child):
        assert keeper_memory() < 40e6
        os.kill(child.pid if victim == "client" else keeper_pid(), number)
        child.wait(60)
        assert "not known to have a watchdog" in child.stderr.read()
        until(lambda: not any(map(whereabouts.is_alive, whereabouts.names())))
        assert not emulator.is_on


@pytest.mark.slow
def test_a_relay_is_not_detached_without_a_watchdog():
    with switching("--detach") as (emulator, child):
        assert (child.wait(60), emulator.is_on) == (2, False)
        assert "takes a board with a watchdog" in child.stderr.read()


@pytest.mark.slow
def test_a_watchdog_drops_the_relay_of_a_detached_keeper_that_is_killed():
    with switching("--detach", head="host_timeout = 3\n") as (emulator, child):
        assert (child.wait(60), child.stderr.read()) == (0, "")
        os.kill(keeper_pid(), signal.SIGKILL)
        until(lambda: not emulator.is_on)


@pytest.mark.slow
def test_cycle_makes_any_output_a_relay_and_reaches_the_model(cli):
    words = "device step tclab emulator --speed 1000 --to 40 --duration 600 --cycle 20s --log log.csv --yes"
    cli.json(*words.split())
    assert set(log_columns("log.csv")["heater 1 (%)"]) >= {0, 100}
    found = cli.json("autotune", "log.csv", "--save", "model.toml")
    assert found["ripple"] > 0
    assert saved_rig(load_model("model.toml")).inputs["heater 1"].stage.cycle == 20


@pytest.mark.slow
def test_a_model_brings_its_window_to_the_bench():
    model = Model.single_loop("0.6/((140s+1)(18s+1))", "pid(4, 120)", time_unit="s")
    with connect("tclab", "emulator", speed=1000) as bench:
        bench.run(Hold(at=40, duration=200, model=with_stage(model, 0, OutputStage(cycle=8))), "log.csv")
        assert [own.stage.cycle for own in bench.device.channels] == [8, None]
    assert "cycle=8" in Path("log.csv").read_text()


@pytest.mark.slow
def test_what_cannot_be_a_relay_is_refused():
    with connect("eurotherm-3200", "emulator") as bench, pytest.raises(RootloopError, match="at its panel"):
        bench.set_actuator(cycle=2)
    with connect("tclab", "emulator") as bench:
        for keys, message in (({"cycle": 0.01}, "from 0.1 to 3600"), ({"deadband": 2}, "need a cooler")):
            with pytest.raises(RootloopError, match=message):
                bench.set_actuator(**keys)
        bench.set_output(10)
        with pytest.raises(RootloopError, match="switch the outputs off"):
            bench.set_actuator(cycle=2)


@pytest.mark.parametrize(
    ("body", "message"),
    [
        (OWN_ARDUINO + "cycle = 0\n", "channel 1: an on/off output needs a cycle above zero"),
        (OWN_ARDUINO + 'cycle = "2s"\n', "channel 1.cycle must be a number"),
        (OWN_ARDUINO + "min_on = 1\n", "needs a cycle"),
        (RELAY + "min_on = 3\nmin_off = 3\n", "must be at least min_on"),
        (RELAY + "cool_strength = 1\n", "need a cooler"),
        (OWN_LOOP + "cycle = 2\n", "with no loop of its own"),
    ],
)
def test_a_profile_with_a_bad_relay_is_refused(body, message):
    with pytest.raises(RootloopError, match=message):
        find_kind(profile(body))


@pytest.mark.slow
def test_device_autotune_takes_one_cycle_for_the_test_and_the_gains(cli):
    words = "device autotune tclab emulator --speed 1000 --around 45 --period 2 --cycle 20s --log a.csv --yes"
    assert cli.json(*words.split())["ripple"] == pytest.approx(0.3, rel=0.2)
