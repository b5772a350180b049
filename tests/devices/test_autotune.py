"""The test that sizes itself, and the trial of its gains."""

import math
from dataclasses import replace
from pathlib import Path

import pytest

from rootloop.core import Record, autotune
from rootloop.core.control.pid import Pid
from rootloop.core.errors import RootloopError
from rootloop.devices import Emulator, connect
from rootloop.devices.experiments.autotune.experiment import AutotuneTest
from rootloop.devices.experiments.autotune.interim import InterimGains, Swings
from rootloop.devices.experiments.autotune.trial import GainTrial
from rootloop.devices.keeper.gain_requests import ReadGains, StartTrial
from rootloop.devices.keeper.requests import Off
from rootloop.devices.logs.tuning import tune_test
from tests.benchmarks.autotune import marks_of
from tests.benchmarks.curved_rigs import FAMILIES, make_curved_rig
from tests.benchmarks.rigs import TrueRig, best_iae, make_rig, relay_test
from tests.devices.support import FAST, emulated_session, rows
from tests.devices.true_rigs import TrueRigDriver, run_on, session_on, tried_on, tuned_on

OVEN = "2/((600s+1)(25s+1))"
TRIAL = GainTrial(
    start=47, around=50, duration=400, plant=OVEN, noise=0.04, farthest=57, patience=2000, old=(14, 180, 0)
)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("seed", "moving"),
    [(13, False), (11, True), (2014, True)],
    ids=["dead time", "reverse, moving", "seems an inverse response"],
)
def test_gains_for_a_rig_of_no_fitted_kind(seed, moving):
    rig = make_rig(seed)
    result, overshoot = tuned_on(rig, "log.csv", moving)
    assert marks_of(rig, result.tuning.pid).meets(best_iae(rig))
    assert result.test.findings["length"] <= relay_test(rig)[1]
    assert overshoot <= 0.25


@pytest.mark.slow
@pytest.mark.parametrize("family", ["cryostat", "dead_band"])
def test_gains_for_a_rig_that_curves(family):
    rig = make_curved_rig(FAMILIES.index(family) + 12)
    session = session_on(TrueRigDriver(rig))
    result = tune_test(run_on(session, "log.csv")[0], session.rig.device)
    assert marks_of(rig.linear, result.tuning.pid).meets(best_iae(rig.linear))
    assert result.holds_over[0] < result.around == rig.rest <= result.holds_over[1]
    assert tried_on(session, result, "trial.csv").outcome == "finished"


@pytest.mark.slow
def test_sluggish_gains_fail_their_trial_although_the_rig_does_as_predicted():
    session = session_on(TrueRigDriver(make_curved_rig(FAMILIES.index("relay"))))
    result = tune_test(run_on(session, "log.csv")[0], session.rig.device)
    pid, old = result.proposal.wanted, session.rig.host.pid("heater")
    trial = tried_on(session, result, "trial.csv", replace(pid, kc=pid.kc / 2, ti=3 * pid.ti, b=1))
    assert "sluggish" in trial.reason
    assert session.rig.host.pid("heater") == old


@pytest.mark.slow
def test_what_no_model_explains_on_the_way_is_left_out_of_the_fit():
    rig = TrueRig(0, "lag-dominant", 1, (300, 20), 0, 5, 1, 0.02, 0.01, at=0, rest=20)
    running, outputs, readings = rig.start(), [], []
    for time in range(900):
        readings.append(running.read())
        outputs.append(0 if time < 20 else 60 if time < 450 else 55 - 25 * (time // 60 % 2))
        running.hold(outputs[-1] + 150 * math.sin(time / 9) * (100 < time < 250))
    record, swings = Record.of(range(900), outputs, readings), Swings(readings[-1], 540, False, False)
    fit = swings.fit(record).stating(ranges=[(0, 100)], operating_point=[42])
    assert fit.start > 250
    assert marks_of(rig, autotune(fit).tuning.pid).meets(best_iae(rig))


def test_gains_have_moved_by_the_larger_change_of_kc_and_of_ki():
    def gains(kc, ti):
        return InterimGains(Swings(50, 0, False, False), Pid(kc, ti), False)

    assert gains(1.1, 55).change_from(gains(1, 50)) == pytest.approx(0.1)
    assert gains(1, 40).change_from(gains(1, 50)) == pytest.approx(0.25)
    assert gains(-1, 50).change_from(gains(1, 50)) == gains(1, 50).change_from(None) == math.inf


@pytest.mark.slow
def test_a_bath_that_cannot_be_autotuned_is_refused_and_left_running():
    with Emulator("lauda") as emulator:
        with connect("lauda", emulator.port) as bench:
            bench.set_point(35)
            bench.switch_heat(True)
            bench.close(leave_running=True)
        with connect("lauda", emulator.port) as bench:
            with pytest.raises(RootloopError, match="neither its output nor gains"):
                bench.autotune(50, "log.csv")
            assert not bench.status.armed
        assert emulator.is_on
    assert not Path("log.csv").exists()


def test_a_working_point_below_ambient_is_refused_with_the_heater_off():
    with emulated_session("tclab") as (emulator, session):
        session.begin(AutotuneTest(around=18), period=5)
        assert "leaves no room" in session.finish().reason
    assert not any(row[1] for row in rows("log.csv"))
    assert not emulator.is_on


@pytest.mark.parametrize(
    ("plant", "pid", "cause"),
    [
        (OVEN, Pid(8, 150), ""),
        pytest.param("2exp(-60s)/(600s+1)", Pid(8, 150), "off its prediction", marks=pytest.mark.slow),
        pytest.param(OVEN, Pid(30, 8), "under the new gains", marks=pytest.mark.slow),
    ],
)
@pytest.mark.slow
def test_new_gains_stay_only_if_the_rig_does_as_predicted(plant, pid, cause):
    with emulated_session("eurotherm-3200") as (emulator, session):
        StartTrial(replace(TRIAL, plant=plant), pid, Path("log.csv"), 10).perform(session)
        result = session.finish()
        assert cause in result.reason
        assert ("the old gains are back" in result.reason) == bool(cause)
        assert ReadGains("heat").perform(session) == (TRIAL.old if cause else (12.5, 150, 0))
        assert not emulator.is_on


def test_a_trial_that_is_stopped_puts_the_old_gains_back():
    with emulated_session("eurotherm-3200") as (emulator, session):
        StartTrial(TRIAL, Pid(8, 150), Path("log.csv"), 10).perform(session)
        session.sample_until(lambda: emulator.is_on)
        Off().perform(session)
        assert ReadGains("heat").perform(session) == TRIAL.old


@pytest.mark.slow
def test_one_command_through_a_controller_that_takes_only_set_points(cli):
    line = ("omega-cn7500", "emulator", "--speed", FAST, "--period", 4, "--log", "log.csv", "--yes")
    found = cli.json("device", "autotune", *line, "--around", 60, "--send", "--save", "oven.toml")
    assert found["sent"] and found["safe"] and found["stable"]
    assert found["values"] != found["old"]
    assert found["trial"]["rms_gap"] < 0.1 * found["trial"]["step"]
    assert max(row[-1] for row in rows("log.csv")) < 60 + (60 - 22) / 4
    true = cli.json("margins", OVEN, "--controller", found["controller"], "--sample-period", 1)
    assert true["ms"] <= 1.8
    assert Path("oven.toml").exists()
