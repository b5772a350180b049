"""Holds and profiles: their verdict, their endings, and what a model does in them."""

import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from rootloop.core import GainSchedule, Model, Pid, RootloopError, load_example, with_curve, with_schedule
from rootloop.core.loop.period import with_sample_period
from rootloop.core.loop.running import running_loop
from rootloop.devices import Hold, RampSoak, StepTest, connect
from rootloop.devices.experiments.guard import Limits
from rootloop.devices.experiments.model_run import MOST_WRITES, WRITE_SECONDS
from rootloop.devices.keeper.wire import decode, encode
from rootloop.devices.logs.reading import read_run
from tests.devices.fallen_sensors import Rig, session_of
from tests.devices.support import FAST, emulated_session, log_columns
from tests.devices.true_rigs import emulated_rig
from tests.devices.with_models import begin, model_of, prepared

PLATE = Rig.usual("plate", noise=0.0)
LINEAR_PLATE = "1.6/((330s+1)(10s+1)(6s+1))"


def run_on(rig, experiment, **limits):
    session, driver = session_of(rig, **limits)
    if experiment.model:
        begin(session, experiment, rig.period)
    else:
        session.begin(experiment, rig.period)
    result, columns = (
        session.finish(),
        {name: np.array(values) for name, values in log_columns("log.csv").items()},
    )
    Path("log.csv").rename("last.csv")
    assert driver.output == 0
    return result, columns


def test_the_verdict_is_that_of_the_log():
    result, log = run_on(PLATE, RampSoak(segments=[(50, 15, 100), (40, 3, 0)]))
    errors = (log["temperature (C)"] - log["set point (C)"])[2:]
    tracking, soak = result.tracking, result.tracking.soaks[0]
    assert tracking.worst == approx(np.abs(errors).max(), abs=0.01)
    assert tracking.rms == approx(np.sqrt(np.mean(errors**2)), abs=0.01)
    assert tracking.overshoot == approx(log["temperature (C)"].max() - 50, abs=0.01)
    soaking = log["set point (C)"][2:] == 50
    assert (soak.duration, soak.in_band) == approx((100, np.sum(np.abs(errors[soaking]) <= 0.5)), abs=2)


def test_a_run_that_misses_its_peak_says_so():
    result, log = run_on(PLATE, RampSoak(segments=[(110, 60, 0), (22, 0, 60)]))
    short = 110 - log["temperature (C)"].max()
    assert result.outcome == "finished"
    assert result.story == f"the profile run finished, but the temperature stayed {short:.3g} C short of 110"
    assert "short of 110" in Path("last.csv").read_text()


def test_an_endless_hold_finishes_when_it_is_switched_off_and_a_timed_one_does_not():
    for duration, outcome in ((None, "finished"), (1000, "stopped")):
        session, driver = session_of(PLATE)
        session.begin(Hold(at=30, duration=duration))
        session.sample_until(lambda: session.rig.time > 300)  # noqa: B023
        session.ask.off()
        result = session.status.result
        assert (result.outcome, result.safe, driver.output) == (outcome, True, 0)
        assert result.tracking.soaks[0].duration == approx(300, abs=3)
        Path("log.csv").unlink()


@pytest.mark.slow
def test_a_model_takes_the_lag_out_of_a_ramp_and_the_log_tells_all():
    profile = RampSoak(segments=[(60, 12, 100)])
    alone, _ = run_on(PLATE, profile)
    planned, log = run_on(PLATE, replace(profile, model=model_of(PLATE)))
    time, later = log["time (s)"], log["time (s)"] > 100
    assert log["set point (C)"][1:] == approx(np.minimum(22 + (time[1:] - 1) / 5, 60), abs=0.01)
    assert np.abs(log["temperature (C)"] - log["set point (C)"])[later].max() < 0.6 < alone.tracking.overshoot
    assert log["planned temperature (C)"] == approx(log["temperature (C)"], abs=0.3)
    assert planned.tracking.overshoot < 0.1
    run = read_run("last.csv")
    assert run.planned == approx(log["planned temperature (C)"])
    assert not run.follows_set_point


@pytest.mark.slow
def test_a_model_in_other_units_runs_the_same():
    """Minutes, degrees F, and a share of full power that has no unit, against seconds, C and percent."""
    usual = Model.single_loop(LINEAR_PLATE, "pid(4, 150)", output_units=("C",), input_units=("%",))
    plant = "2.88/((5.5s+1)(s/6+1)(0.1s+1))"
    other = Model.single_loop(plant, "pid(4/1.8, 2.5)", time_unit="min", output_units=("F",))
    first, second = (run_on(PLATE, Hold(at=50, duration=300, model=m))[1] for m in (usual, other))
    assert second["heater (%)"] == approx(first["heater (%)"], abs=0.05)
    assert first["temperature (C)"][-1] == approx(50, abs=0.3)


@pytest.mark.slow
@pytest.mark.parametrize("how", ["schedule", "inverse", "predictor", "step"])
def test_every_kind_of_controller_holds(how):
    model = {
        "schedule": with_schedule(model_of(PLATE), GainSchedule([(30, 3, 200, 0), (90, 6, 120, 0)])),
        "inverse": with_schedule(model_of(PLATE), None, invert_drive=True),
        "predictor": Model.single_loop("1.6exp(-16s)/(330s+1)", "smith(pid(6, 150), 1.6exp(-16s)/(330s+1))"),
        "step": model_of(PLATE),
    }[how]
    weaker = PLATE.but(top=0.85 * PLATE.top)
    kind, target = (StepTest, {"to": 60}) if how == "step" else (Hold, {"at": 60})
    result, log = run_on(weaker, kind(**target, duration=1000, model=model))
    assert result.story == f"the {kind.NAME} run finished"
    assert log["temperature (C)"][-1] == approx(60, abs=0.1)
    assert log["heater (%)"][-1] == approx(100 * weaker.loss(38), abs=0.5)


def plate(plant=LINEAR_PLATE, controller="pid(4, 150)", **names):
    return Model.single_loop(plant, controller, **names)


@pytest.mark.parametrize(
    ("model", "said"),
    [
        (plate(output_units=("cm",)), "no temperature"),
        (plate(input_units=("V",)), "is in V, but the rig's is in %"),
        (plate("-1.6/(330s+1)", "pid(-4, 150)"), "lowers"),
        (plate(controller="pid(-4, 150)"), "not shown stable"),
        (plate(controller="pid(400, 150)"), "not shown stable"),
        (Model.single_loop(LINEAR_PLATE), "no controller yet"),
        (with_sample_period(plate(), 0.4), "tuned for a sample every 0.4 s"),
        (load_example("wood-berry"), "2x2"),
    ],
)
def test_a_model_that_does_not_suit_the_rig_is_refused_before_heating(model, said):
    session, _ = session_of(PLATE)
    with pytest.raises(RootloopError, match=said):
        begin(session, Hold(at=50, model=model), 1.0)
    assert not session.status.armed
    assert not Path("log.csv").exists()


@pytest.mark.slow
def test_twice_the_tuned_period_is_still_borne():
    assert prepared(session_of(PLATE)[0], Hold(at=50, model=with_sample_period(plate(), 0.5)), 1.0).plan


@pytest.mark.slow
def test_gains_that_are_unstable_at_a_later_target_are_refused():
    """Its capacity falls steeply on the way up, which raises the loop's gain as much."""
    model = model_of(PLATE)
    curve = running_loop(model).curved.curve
    model = with_curve(plate(controller="pid(8, 170)"), replace(curve, capacity=np.geomspace(330, 1, 9)), 25)
    session, _ = session_of(PLATE)
    prepared(session, RampSoak(segments=[(30, 5, 60)], model=model), 1.0)
    with pytest.raises(RootloopError, match="at 120 C"):
        prepared(session, RampSoak(segments=[(30, 5, 60), (120, 5, 60)], model=model), 1.0)
    hot, _ = session_of(PLATE.but(found_at=100.0))
    (note,) = prepared(hot, RampSoak(segments=[(30, 5, 60)], model=model), 1.0).notes
    assert "may swing on a ramp" in note


@pytest.mark.slow
def test_a_ramp_that_was_begun_by_hand_gives_way_to_the_plan():
    session, _ = session_of(PLATE)
    session.ask.set_rate(0.1)
    session.ask.switch_heat(True, 1)
    session.ask.set_point(100, 1)
    begin(session, Hold(at=40, duration=150, model=plate()), 1.0)
    assert session.finish().tracking.soaks[0].in_band > 30


def own_model(kind, period):
    rig = emulated_rig(kind, period, 0.0)
    (slow, quick), lag = rig.lags, rig.lags[1] + period
    pid = Pid(slow / rig.gain / lag / 1.5, 3 * lag, 0.4 * lag, 8)
    return Model.single_loop(f"{rig.gain}/(({slow}s+1)({quick}s+1))", pid)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["eurotherm-3200", "sun-tc10"])
def test_a_controller_with_its_own_loop_is_lent_the_gains_and_sent_a_shaped_set_point(kind):
    with emulated_session(kind) as (emulator, session):
        old, start = session.ask.read_gains("heat"), session.rig.readings[0].measurement
        session.ask.set_limits(Limits(((0, 80),)))
        run = begin(session, RampSoak(segments=[(60, 6, 200)], model=own_model(kind, 2)), 2)
        session.sample_until(lambda: emulator.is_on)
        assert session.ask.read_gains("heat") == approx(run.gains) != old
        result = session.finish()
        assert session.ask.read_gains("heat") == old
        assert not emulator.is_on
    log = {name: np.array(values) for name, values in log_columns("log.csv").items()}
    time, sent = log["time (s)"], log["sent set point (C)"]
    assert log["set point (C)"][1:] == approx(np.minimum(start + (time[1:] - 2) / 10, 60), abs=0.11)
    assert np.abs(log["temperature (C)"] - log["set point (C)"])[time > 100].max() < 1.2
    assert result.tracking.overshoot < 0.8
    assert sent.max() <= 70
    assert read_run("log.csv").set_points[0] == approx(sent)
    if kind == "sun-tc10":
        written = time[2:][np.diff(sent[1:]) != 0]
        assert 20 < len(written) <= MOST_WRITES
        assert np.diff(written).min() >= WRITE_SECONDS


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "segments", "said"),
    [
        ("julabo", [(40, 0, 600)], "keeps its own gains"),
        ("sun-tc10", [(100, 0.2, 600), (30, 0.1, 0)] * 3, "would wear its memory"),
    ],
)
def test_a_set_point_that_cannot_be_shaped_is_sent_plain_and_says_why(kind, segments, said):
    with emulated_session(kind) as (_, session):
        run = prepared(session, RampSoak(segments=segments, model=own_model(kind, 1)), 1)
    assert said in run.notes[-1]
    assert run.plan
    assert not run.is_planned


def test_a_predictor_cannot_go_to_a_controller_with_its_own_loop():
    model = plate("exp(-9s)/(90s+1)", "smith(pid(5, 90), exp(-9s)/(90s+1))")
    with (
        emulated_session("eurotherm-3200") as (_, session),
        pytest.raises(RootloopError, match="more than a PID"),
    ):
        begin(session, Hold(at=50, model=model), 1.0)


@pytest.mark.slow
def test_the_keeper_runs_a_scheduled_plan_without_numpy():
    model = with_schedule(model_of(PLATE), GainSchedule([(30, 3, 200, 0), (90, 6, 120, 0)]))
    run = prepared(session_of(PLATE)[0], Hold(at=50, model=model), 1.0)
    assert decode(encode(run)) == run
    program = (
        "import sys, rootloop.devices.keeper.process; from rootloop.devices.keeper.wire import decode; "
        "run = decode(sys.stdin.read()); print(run.plant.input_at(50) > 0, 'numpy' in sys.modules)"
    )
    ran = subprocess.run([sys.executable, "-c", program], input=encode(run), text=True, capture_output=True)
    assert ran.stdout.split() == ["True", "False"], ran.stderr


@pytest.mark.slow
def test_the_library_runs_at_the_models_period_and_leaves_the_standing_gains():
    model = with_sample_period(plate("0.6/((140s+1)(17s+1))", "pid(10, 60)"), 4)
    with connect("tclab", "emulator", speed=FAST) as bench:
        before = bench.read_pid(which="heater 2")
        result = bench.run(Hold(at=40, duration=600, channel=2, model=model), "log.csv")
        assert bench.read_pid(which="heater 2") == before
    assert np.diff(log_columns("log.csv")["time (s)"]) == approx(4)
    assert result.tracking.soaks[0].in_band > 250
