"""The plan and its law on a rig that is not its model: two lags and a dead time, stepped here."""

import math
from collections import deque

import numpy as np
import pytest

from rootloop.core import GainSchedule, Pid, parse
from rootloop.core.control.law import Actuator, PidLaw
from rootloop.core.knots import Knots
from rootloop.core.planning.follower import Aim, Follower
from rootloop.core.planning.law import PlannedLaw
from rootloop.core.planning.plan import RigStart
from rootloop.core.planning.planner import plan_profile
from rootloop.core.planning.profile import Profile

MODEL, PID, HEATER = (
    parse("4.7exp(-2s)/((340s+1)(30s+1))"),
    Pid(5.5, 60, 15, 10, b=0.15, c=0),
    Actuator(0, 100),
)
REFLOW = Profile([(150, 45, 0), (180, 20, 0), (235, 36, 0)])


def run(profile, gain=4.7, lag=340, planned=True, model=MODEL):
    """The set points, the readings and the verdict."""
    plan = plan_profile(model, profile, RigStart(25, 0), HEATER, 1.0) if planned else None
    follower, law, alone = Follower(profile, 25, plan), PlannedLaw(PID, HEATER), PidLaw(PID, HEATER)
    slow, quick, on_the_way, rows = 0.0, 0.0, deque([0.0, 0.0]), []
    while True:
        y = 25 + gain * (lag * slow - 30 * quick) / (lag - 30)
        aim = follower.step(len(rows), y)
        rows.append((aim.set_point, y))
        if aim.phase == "done":
            return *np.array(rows).T, follower.verdict()
        on_the_way.append(law.step(aim, y, 1.0) if planned else alone.step(aim.set_point, y, 1.0))
        u = on_the_way.popleft()
        slow, quick = u + (slow - u) * math.exp(-1 / lag), u + (quick - u) * math.exp(-1 / 30)


def test_reflow_is_followed_where_the_pid_alone_lags_by_the_closed_form():
    r, y, _ = run(REFLOW)
    assert np.abs(r - y)[60:].max() < 4
    assert y.max() == pytest.approx(235, abs=1)
    r, y, _ = run(REFLOW, planned=False)
    assert (r - y)[165] == pytest.approx(0.75 * 60 * (1 - 0.15 + 1 / 5.5 / 4.7), rel=0.02)


@pytest.mark.parametrize(("gain", "lag"), [(3.6, 340), (6.1, 340), (4.7, 260), (4.7, 440)])
@pytest.mark.slow
def test_a_wrong_model_still_beats_the_pid_alone(gain, lag):
    assert run(REFLOW, gain, lag)[2].rms < 0.4 * run(REFLOW, gain, lag, planned=False)[2].rms
    _, y, verdict = run(Profile.hold(200, 900), gain, lag)
    assert verdict.overshoot < 0.03 * 175
    assert y[-1] == pytest.approx(200, abs=0.1)


@pytest.mark.parametrize("gain", [3.3, 6.1])
@pytest.mark.slow
def test_a_cold_start_stays_at_full_power_until_the_rig_itself_is_near(gain):
    _, y, _ = run(Profile.hold(200, 900), gain)
    t = np.arange(len(y)) - 2.0
    flat_out = 25 + 100 * gain * (1 - (340 * np.exp(-t / 340) - 30 * np.exp(-t / 30)) / 310)
    assert np.argmax(y > 170) <= np.argmax(flat_out > 170) + 3


@pytest.mark.parametrize(("gain", "target"), [(4.7 / 0.7, 450), (9.4, 200)])
@pytest.mark.slow
def test_a_rig_that_is_stronger_than_its_model_lands_without_overshoot(gain, target):
    _, y, verdict = run(Profile.hold(target, 1800), gain)
    assert verdict.overshoot < 0.005 * (target - 25)
    assert y[-1] == pytest.approx(target, abs=0.1)


def test_a_rig_is_not_held_back_by_a_model_that_thinks_it_too_weak():
    _, y, verdict = run(Profile.hold(200, 900), model=MODEL * 0.35)
    assert y[-1] == pytest.approx(200, abs=0.5)
    assert verdict.overshoot < 1.2 * (100 - 175 / 4.7) / PID.kc  # what it takes to cut the excess


@pytest.mark.slow
def test_the_plan_is_back_in_step_after_a_soak_that_waited_longer_than_planned():
    r, y, verdict = run(Profile([(150, 0, 300), (180, 10, 100)], within=1), gain=3.5)
    assert verdict.soaks[0].in_band == pytest.approx(300, abs=30)
    assert np.abs(r - y)[-280:].max() < 1.5


@pytest.mark.slow
def test_repeats_beyond_those_planned_are_followed_as_well():
    _, y, _ = run(Profile([(100, 20, 60), (90, 5, 60)], repeat=6))
    second, fifth = (y[405 + 270 * k :][:270] for k in (0, 3))
    assert fifth == pytest.approx(second, abs=0.1)
    assert (second.min(), second.max()) == pytest.approx((90, 100), abs=0.2)


def test_the_clock_does_not_wait_for_a_warm_rig_that_is_not_falling_as_planned():
    hold = Profile.hold(200, 900)
    plan = plan_profile(MODEL, hold, RigStart(180, 0), HEATER, 1.0, rest=(200, 37))
    follower = Follower(hold, 180, plan)
    inputs = [follower.step(time, min(180 + time / 3, 200)).input for time in range(70)]
    assert inputs[0] == 100 > inputs[-1]


def aim(response, planned_input):
    return Aim(0, "soaking", response, response, planned_input, response)


def test_it_starts_at_the_planned_input_whatever_the_gap():
    assert PlannedLaw(Pid(5, 1e9, 15, 10), HEATER).step(aim(100, 40), 97, 1.0) == pytest.approx(40)


def test_nothing_winds_up_at_a_limit():
    law = PlannedLaw(Pid(5, 60), HEATER)
    for reading in [100, *[80] * 500]:
        law.step(aim(100, 100), reading, 1.0)
    assert law.step(aim(100, 40), 100, 1.0) == pytest.approx(40, abs=1)


def test_the_correction_follows_a_schedule_or_the_inverse():
    schedule = GainSchedule([(0, 1, 1e9), (100, 3, 1e9)])
    steep = Knots((0, 50, 50, 100), (0, 50, 50, 250))
    for law, correction in (
        (PlannedLaw(Pid(9, 1e9), HEATER, schedule=schedule), 3),
        (PlannedLaw(Pid(8, 1e9), HEATER, inverse=(steep, 20)), 8 / 4),
    ):
        law.step(aim(200, 70), 200, 1.0)
        assert law.step(aim(200, 70), 199, 1.0) == pytest.approx(70 + correction)
