"""Separate heat and cool outputs on one loop, at the bench."""

import pytest

from rootloop.core import Model, save_model
from rootloop.core.control.output_stage import OutputStage
from rootloop.core.control.pid import Pid
from rootloop.core.identification.actuators import SURE_STRENGTH
from rootloop.core.loop.rig import with_stage
from rootloop.devices import Hold, RampSoak, StepTest, connect, fit_run
from rootloop.devices.experiments.autotune.experiment import AutotuneTest
from rootloop.devices.logs.tuning import tune_test
from tests.devices.relay_rigs import ROOM, Oven, OvenDriver
from tests.devices.support import emulated_session, in_session, log_columns
from tests.devices.test_text_profiles import OWN_ARDUINO, board, profile
from tests.devices.true_rigs import session_on, tried_on

SPLIT = OWN_ARDUINO.replace("[0, 90]", "[-40, 90]") + 'cool_output = "c{output}"\n'
REPORTING = SPLIT.replace("{reading} C", "{reading} C {output} {cool_output}")


def test_one_loop_holds_either_side_of_the_room():
    driver = OvenDriver(Oven(load=60, probe=4, delay=1, cooling=0.3), cool_strength=0.3, deadband=4, cycle=2)
    session = session_on(driver)
    assert session.rig.device.channels[0].output_range == (-34, 100)
    session.rig.host.use_pid("heater", Pid(2, 40))
    session.begin(RampSoak(segments=((ROOM + 40, 600, 300), (ROOM - 30, 600, 400))))
    assert session.finish().outcome == "finished"
    log = log_columns("log.csv")
    # 30 degrees below the room take 15 % of the heater's power away, which is half of the cooler's.
    assert (log["temperature (C)"][-2], log["cooler (%)"][-2]) == (
        pytest.approx(-10, abs=0.1),
        pytest.approx(50, abs=1),
    )
    assert (log["heater (%)"][-2], log["asked output (%)"][-2]) == pytest.approx((-15, -19), abs=0.3)


@pytest.mark.slow
@pytest.mark.parametrize("keys", ["", "cycle = 3\nmin_on = 1.5\ncool_cycle = 5\n"])
def test_the_two_are_never_on_together_and_off_reaches_both(keys):
    with (
        board(lambda line: "temp: 20.0 C\r\n" * (line == "t")) as (port, heard, _),
        in_session(profile(SPLIT + keys + 'off = "p0"\n'), port) as session,
    ):
        for output in (60, -60, 100, -100, 30, -100):
            session.ask.set_output(output, 1)
            for _ in range(3):
                session._turn()
        session.ask.off()
    state, seen = {"p": 0, "c": 0}, set()
    for command in (command for command in heard if command != "t"):
        state[command[0]] = int(command[1:])
        seen.add((bool(state["p"]), bool(state["c"])))
    assert (seen, state) == ({(True, False), (False, True), (False, False)}, {"p": 0, "c": 0})


@pytest.mark.slow
def test_a_board_that_reports_both_on_is_a_fault_and_is_not_off():
    answer = {"t": "temp: 20.0 C 0 0\r\n"}
    with (
        board(lambda line: answer.get(line, "")) as (port, _, _),
        in_session(profile(REPORTING), port) as session,
    ):
        session.begin(StepTest(to=40, duration=60))
        answer["t"] = "temp: 20.0 C 255 255\r\n"
        result = session.finish()
    assert (result.reason, result.left) == ("the board reports its heater and its cooler both on", "unknown")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fault", "reason"), [("absurd", "absurd"), ("frozen", "stale"), ("mute", "no answer")]
)
def test_a_fault_while_cooling_switches_the_cooler_off(fault, reason):
    with emulated_session(profile(REPORTING + "cool_cycle = 6\n")) as (emulator, session):
        session.begin(Hold(at=5, duration=3000))
        session.sample_until(lambda: session.rig.readings[0].measurement < 15 and emulator.is_on)
        emulator.inject(fault)
        result = session.finish()
        assert (result.outcome, reason in result.reason, emulator.is_on) == ("fault", True, False)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("strength", "around", "keys"),
    [(0.3, 100, {"cycle": 5}), (2.5, 0, {"cycle": 4, "cool_cycle": 10}), (0.5, -30, {})],
)
def test_autotune_finds_the_strength_whichever_side_holds_the_working_point(strength, around, keys):
    session = session_on(OvenDriver(Oven(cooling=strength), seed=7, deadband=2, **keys))
    session.begin(AutotuneTest(around=around))
    found = tune_test(session.finish(), session.rig.device)
    (known,) = found.fit.input_ranges()
    assert known.stage.cool_strength == pytest.approx(strength, rel=0.05)
    assert (known.low, known.at) == pytest.approx((-2 - 100 * strength, (around - ROOM) / 2), rel=0.05)
    session.use_stage(known.stage, 0)
    assert tried_on(session, found, "trial.csv").outcome == "finished"


@pytest.mark.slow
def test_a_log_that_only_heats_does_not_tell_the_strength():
    session = session_on(OvenDriver(Oven(cooling=0.5), deadband=0))
    session.begin(StepTest(to=40, duration=600))
    fit = fit_run(session.finish().log, model="sopdt")
    assert fit.input_ranges()[0].stage.cool_strength is None
    assert "does not show how strong the cooler is" in " ".join(r.text for r in fit.record.remarks)


@pytest.mark.slow
def test_the_trial_of_autotune_runs_at_the_strength_that_was_found():
    with connect(profile(REPORTING), "emulator", speed=2000, timeout=5) as bench:
        assert bench.autotune(45, "test.csv", period=2, send=True).kept
        assert bench.device.channels[0].stage.cool_strength == pytest.approx(0.5, rel=SURE_STRENGTH)


@pytest.mark.slow
def test_an_emulated_sketch_switches_by_itself_and_is_logged_by_its_own_count():
    stage = OutputStage(cycle=4, cool_strength=0.4, deadband=2, cool_cycle=10)
    model = Model.single_loop("2/(100s+1)", input_units=("%",), output_units=("C",), time_unit="s")
    save_model(with_stage(model, 0, stage), "oven.toml")
    with connect("arduino", "emulator", speed=1000, plant="oven.toml", timeout=5) as bench:
        assert bench.device.channels[0].switches_itself
        bench.run(StepTest(to=-12, duration=700), "log.csv")
    _, given, asked, cooler, reading = log_columns("log.csv").values()
    assert (asked[-2], sum(given[-201:-1]) / 200, max(cooler)) == pytest.approx((-12, -10, 100), abs=0.1)
    assert sum(reading[-200:]) / 200 == pytest.approx(21 - 20, abs=0.2)
