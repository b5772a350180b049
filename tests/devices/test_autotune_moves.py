"""The moves of an autotune test, judged on true rigs. No fit is made: the test ends after its first swing."""

import math
from dataclasses import replace

import numpy as np
import pytest

from rootloop.core.control.pid import Pid
from rootloop.core.errors import RootloopError
from rootloop.devices.experiments.autotune import interim
from rootloop.devices.experiments.autotune.experiment import AutotuneTest
from rootloop.devices.experiments.autotune.rough_model import fit_rough_model
from rootloop.devices.keeper.gain_requests import WriteGains
from tests.benchmarks.curved_rigs import FAMILIES, make_curved_rig
from tests.benchmarks.rigs import TrueRig
from tests.devices import true_rigs
from tests.devices.support import emulated_session, rows
from tests.devices.true_rigs import TrueRigDriver, run_on, session_on


@pytest.fixture(autouse=True)
def _sure_at_once(monkeypatch):
    monkeypatch.setattr(
        interim, "interim_gains", lambda _, swings, *__: interim.InterimGains(swings, Pid(1, 1), True)
    )


def given_in_turn(monkeypatch, kcs):
    """Each fit gives the next of these gains, and is not sure of it."""
    found = (Pid(kc, 1) for kc in kcs)
    monkeypatch.setattr(
        interim, "interim_gains", lambda _, swings, *__: interim.InterimGains(swings, next(found), False)
    )


def oven(gain=1.0, lags=(100, 8), delay=3, noise=0.03):
    return TrueRig(0, "lag-dominant", gain, lags, 0, delay, 1, noise, noise, at=0, rest=20)


@pytest.fixture
def flown(monkeypatch):
    """Gives the result, the share of the rise by which it passed, the outputs and the readings."""

    def fly(rig, channel=(), before=lambda session: None, **settings):
        usual = true_rigs.channel_of(rig)
        monkeypatch.setattr(true_rigs, "channel_of", lambda _: replace(usual, **dict(channel)))
        session = session_on(TrueRigDriver(rig))
        before(session)
        result, past = run_on(session, "log.csv", **settings)
        logged = np.array(rows("log.csv"))
        return result, past, logged[:, 1], logged[:, -1]

    return fly


def test_a_rough_model_finds_a_lag_with_dead_time():
    levels = [0.0] * 20 + [30.0] * 60 + [10.0] * 40
    readings, kept = [0.0], math.exp(-1 / 25)
    for k in range(len(levels)):
        readings.append(kept * readings[-1] + (1 - kept) * 0.04 * (levels[k - 7] if k >= 7 else 0))
    found = fit_rough_model(readings, levels, 8, 100, None)
    assert (found.delay, found.holding(1)) == (7, pytest.approx(25))
    assert found.effect(25) == pytest.approx(0.04 * (1 - 1 / math.e), rel=0.001)


def test_a_rough_model_is_of_the_rig_as_it_is_now_and_outlasts_a_still_output():
    levels, readings = [20.0 + 10 * (k // 12 % 2) for k in range(500)], [0.0]
    for k in range(500):
        readings.append(0.9 * readings[-1] + (1 + (k > 455)) * (levels[k - 5] - 25))
    found = fit_rough_model(readings, levels, 6, 400, None)
    assert found.push == pytest.approx(2, rel=0.15)
    noise = np.random.default_rng(0).normal(0, 1, 201).tolist()
    for level in (0.0, 25.0):
        assert fit_rough_model(noise, [level] * 200, 2, 1, found).push == pytest.approx(found.push, rel=0.05)


def test_a_rough_model_foresees_what_a_second_lag_still_holds():
    running, levels = oven(lags=(1e5, 16), delay=0).start(), [0.0] * 20 + [30.0] * 25
    readings = [running.y, *(running.hold(level) or running.y for level in levels)]
    found = fit_rough_model(readings, levels, 8, 25, None)
    assert found.ahead(readings[-1], levels) - 20 == pytest.approx(30 * 25 / 1e5, rel=0.05)


@pytest.mark.parametrize(
    "family", [pytest.param(name, marks=() if name == "cone" else pytest.mark.slow) for name in FAMILIES]
)
def test_the_last_moves_are_at_the_working_point_and_go_both_ways(flown, family):
    rig = make_curved_rig(FAMILIES.index(family) + 96)
    result, past, outputs, readings = flown(rig)
    assert result.outcome == "finished", result.reason
    assert 0 < past <= 0.25
    since = round(result.findings["swings_from"] / rig.period)
    assert outputs[since:].min() < rig.at < outputs[since:].max()
    assert np.median(np.abs(readings[since:] - rig.rest)) < 0.15 * abs(rig.rise)


@pytest.mark.parametrize("gain", [0.4, 3, 10])
def test_a_weak_rig_is_driven_hard_and_a_strong_one_held_back(flown, gain):
    """The working point needs from 75 % of the output down to 3 %."""
    result, past, _, _ = flown(oven(gain), around=50)
    assert result.outcome == "finished"
    assert 0 < past <= 0.25


@pytest.mark.parametrize("lags", [(94, 16, 10, 6), (144, 54, 44), (37, 27, 8)])
def test_a_strong_rig_is_not_taken_for_a_weak_one_while_it_gathers_speed(flown, lags):
    result, past, _, _ = flown(oven(6, lags, delay=1, noise=0.1), around=50)
    assert result.outcome == "finished", result.reason
    assert past <= 0.25


def test_a_first_step_is_halved_if_a_deep_dip_shows_the_rig_to_be_strong(flown):
    result, past, outputs, _ = flown(replace(oven(5, (73, 17, 4), delay=6), lead=-28), around=50)
    assert result.outcome == "finished", result.reason
    assert past <= 0.25 and list(dict.fromkeys(outputs))[:3] == [0, 20, 10]


@pytest.mark.slow
def test_a_dead_band_is_found_in_minutes(flown):
    rig = make_curved_rig(FAMILIES.index("dead_band"))
    assert rig.steady(20.0)[-1] == 0
    result = flown(rig)[0]
    assert result.outcome == "finished"
    assert result.findings["length"] < 5 * 60


@pytest.mark.slow
def test_a_long_dead_time_is_not_taken_for_a_dead_band(flown):
    result, past, outputs, _ = flown(oven(lags=(40, 10), delay=400), around=50)
    assert result.outcome == "finished"
    assert past <= 0.25
    assert outputs[:400].mean() < 30


@pytest.mark.slow
def test_a_rig_that_does_not_answer_gets_brief_pulses_and_after_a_quarter_hour_a_higher_step(flown):
    """Its noise and its creep of 1 % of the rise must not pass for an answer."""
    outputs = flown(oven(0.015, noise=0.3), {"answer_within": 1e4}, around=50, duration=1000)[2][15:]
    pulses = np.flatnonzero(np.diff(outputs[:880]) > 0) + 1
    assert pulses[0] == 30 and pulses[3:] / pulses[2:-1] == pytest.approx(1.4, abs=0.25)
    assert (outputs[pulses[-2] : pulses[-1]] - 20).sum() == pytest.approx(20 * pulses[-2] / 8, rel=0.1)
    assert outputs[880] == 20 < outputs[902:].min()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("noise", "delay", "share"), [(0.003, 3, 0.25), (0.25, 5, 0.48), (0.5, 3, 0.6), (0.003, 60, 0.125)]
)
def test_the_output_swings_by_a_quarter_unless_noise_needs_more_or_the_reading_moves_too_far(
    flown, monkeypatch, noise, delay, share
):
    """In a dead time of 60 s, an eighth of the output moves the reading by a tenth of the rise."""
    given_in_turn(monkeypatch, [1, 2, 2])
    result, _, outputs, _ = flown(oven(lags=(40, 1), delay=delay, noise=noise), around=50)
    low, high = np.percentile(outputs[round(result.findings["swings_from"]) :], [20, 80])
    assert (high - low) / 2 / 30 == pytest.approx(share, rel=0.25)


@pytest.mark.slow
def test_noise_does_not_count_as_crossing_the_working_point(flown):
    result, _, outputs, _ = flown(oven(lags=(100, 10), delay=10, noise=0.3), around=50)
    swing = outputs[round(result.findings["swings_from"]) :]
    assert np.count_nonzero(swing < 25) > 20 and np.count_nonzero(swing > 35) > 20


@pytest.mark.slow
def test_a_weak_rig_is_given_full_output_only_by_stages(flown):
    outputs = flown(oven(0.4, lags=(300, 8)), around=50)[2]
    highest = np.unique(np.maximum.accumulate(outputs))[1:]
    assert highest[-1] == 100 and (highest[1:] <= 2 * highest[:-1]).all()
    assert len(highest) <= 6 and (highest[3:] <= 1.7 * highest[2:-1]).all()


@pytest.mark.slow
@pytest.mark.parametrize(("kcs", "fits"), [([1, 1.2, 1.35], 3), ([1.2**k for k in range(20)], 7)])
def test_it_ends_when_the_gains_agree_or_after_seven_fits(flown, monkeypatch, kcs, fits):
    given_in_turn(monkeypatch, kcs)
    assert flown(oven(lags=(40, 4), delay=1), around=50)[0].findings["fits"] == fits


@pytest.mark.parametrize(("noise", "rise"), [(0.1, 1), (0.001, 0.1)])
def test_a_rise_within_the_noise_or_the_last_digits_is_no_room(flown, noise, rise):
    result = flown(oven(noise=noise), {"unit": "C", "output_name": "heater"}, around=20 + rise)[0]
    assert "no room" in result.reason


def test_a_rig_that_goes_the_wrong_way_gets_no_gains(flown):
    result, _, outputs, readings = flown(oven(-3, lags=(30, 3)), around=50)
    assert "away from 50" in result.reason
    assert outputs.max() == 20 and readings.min() > 20 - 30


@pytest.mark.slow
def test_an_inverse_response_that_starts_at_once_is_waited_out(flown):
    result, _, _, readings = flown(replace(oven(1, (60, 20), delay=0), lead=-60), around=50)
    assert result.outcome == "finished", result.reason
    assert readings.max() < 50 + 30 / 4


@pytest.mark.slow
def test_a_small_first_step_serves_a_strong_rig_with_a_long_dead_time(flown):
    result, past, _, _ = flown(oven(9, (30, 8, 2.5), delay=96), around=50, first_step=4, duration=2000)
    assert result.outcome == "finished", result.reason
    assert past < 0.35


def test_a_small_rise_far_above_the_noise_is_room_enough(flown):
    result, past, _, _ = flown(oven(0.03, noise=0.002), {"unit": "C", "output_name": "heater"}, around=21)
    assert result.outcome == "finished", result.reason
    assert past <= 0.25


@pytest.mark.parametrize(
    ("gain", "around", "name"),
    [(1, 5, "heater"), (1, 35, "u"), (-1, 5, "u"), (-1, 35, "u"), (1, 20.01, "heater")],
)
def test_an_output_of_either_sign_is_used_whatever_its_name(flown, gain, around, name):
    channel = {"unit": "C", "output_name": name, "output_range": (-100, 100)}
    result, _, outputs, readings = flown(oven(gain, lags=(40, 4), delay=1), channel, around=around)
    assert result.outcome == "finished", result.reason
    assert outputs[-20:].mean() == pytest.approx((around - 20) / gain, abs=6)
    assert readings[-1] == pytest.approx(around, abs=1.5)


@pytest.mark.slow
def test_a_working_point_just_under_the_limit_is_tested_without_passing_that(flown):
    result, past, _, _ = flown(oven(lags=(60, 15), delay=10), {"limits": (0, 61.5)}, around=60)
    assert result.outcome == "finished", result.reason
    assert 60 + 40 * past < 61.5
    assert result.findings["around"] == pytest.approx(60, abs=1)


def test_a_working_point_out_of_reach_is_tested_as_near_as_it_can_be(flown):
    found = flown(oven(0.3, lags=(40, 4), delay=1), around=70)[0].findings
    assert found["asked"] == 70
    assert 42 < found["around"] < 50


def test_a_range_is_cut_to_what_the_output_can_reach(flown):
    found = flown(oven(0.3, lags=(40, 4), delay=1), around=35, over=(30, 70))[0].findings
    assert (found["around"], found["over_low"]) == (35, 30)
    assert found["over_high"] == pytest.approx(50, abs=0.5)


def test_a_rig_that_is_held_at_its_working_point_is_first_let_down(flown):
    def hold(session):
        session.rig.set_output(40, 0)
        session.rig.driver.running = replace(oven(), at=40, rest=60).start()

    result, _, _, readings = flown(oven(), {"unit": "C", "output_name": "heater"}, hold, around=60)
    assert result.outcome == "finished", result.reason
    assert readings.min() < 50 and readings.max() < 64


def test_over_a_range_it_swings_at_both_ends_and_last_at_the_working_point(flown):
    result, _, _, readings = flown(oven(noise=0.01), around=50, over=(35, 70))
    assert result.outcome == "finished", result.reason
    for level in (35, 70, 50):
        assert np.count_nonzero(np.diff(readings > level)) >= 3
    assert readings.max() < 75
    assert readings[-1] == pytest.approx(50, abs=1)


@pytest.mark.parametrize(("over", "cause"), [((55, 70), "from 55 to 70"), ((30, 900), "outside the limits")])
def test_a_range_must_hold_the_working_point_and_be_within_the_limits(over, cause):
    with pytest.raises(RootloopError, match=cause):
        run_on(session_on(TrueRigDriver(oven())), "log.csv", around=50, over=over)


@pytest.mark.slow
@pytest.mark.parametrize("gains", [(60, 40, 0), (2, 30, 0)], ids=["winds up", "hot"])
def test_present_gains_that_overshoot_are_held_back_by_the_set_point(gains):
    with emulated_session("omega-cn7500") as (_, session):
        WriteGains("heat", gains).perform(session)
        session.begin(AutotuneTest(around=52), period=3)
        found = session.finish().findings
    assert 0 < found["passed_by"] <= found["rise"] / 4
