"""Cold starts on rigs that are stronger than their model, or answer later."""

import math

import numpy as np
import pytest

from rootloop.core import Pid, parse
from rootloop.core.control.law import Actuator
from rootloop.core.planning.follower import Aim, Follower
from rootloop.core.planning.law import PlannedLaw
from rootloop.core.planning.plan import RigStart
from rootloop.core.planning.planner import plan_profile
from rootloop.core.planning.profile import Profile

MODEL, HEATER = parse("4exp(-2s)/((300s+1)(8s+1))"), Actuator(0, 100)


def aims(gain, sign=1, wild_at=None):
    """For a rise of 200, by a model whose gain is 4, on a rig that stays at full output until it is there."""
    hold = Profile.hold(sign * 200, 900)
    plan = plan_profile(MODEL * sign, hold, RigStart(0, 0), HEATER, 1.0)
    follower, found = Follower(hold, 0, plan), []
    for time in range(600):
        t = max(time - 2, 0)
        y = 100 * gain * (1 - (300 * math.exp(-t / 300) - 8 * math.exp(-t / 8)) / 292)
        found.append(follower.step(time, sign * (199 if time == wild_at else min(y, 200))))
    return found


def braking(found):
    return next(aim for aim in found[5:] if aim.input < 100)


@pytest.mark.parametrize(("gain", "sign"), [(5, 1), (6, 1), (6, -1)])
@pytest.mark.slow
def test_a_stronger_rig_brakes_farther_out_and_is_given_the_input_that_holds_it(gain, sign):
    found = aims(gain, sign)
    assert found[-1].input + found[-1].easing == pytest.approx(200 / gain, abs=1)
    distance, planned = (200 - sign * braking(each).response for each in (found, aims(4, sign)))
    assert distance / planned == pytest.approx((100 * gain - 180) / (400 - 180), rel=0.1)  # as the speeds


def test_a_weaker_rig_is_given_no_more_than_was_planned():
    assert not any(aim.easing for aim in aims(3))


@pytest.mark.slow
def test_one_wild_reading_does_not_start_the_landing():
    assert braking(aims(6, wild_at=60)).response == pytest.approx(braking(aims(6)).response, abs=2)


def test_the_integral_keeps_the_easing_and_may_undo_it_but_no_more():
    closing, landed = Aim(0, "soaking", 100, 100, 40, 100, 1.0, -10), Aim(0, "soaking", 100, 100, 40, 100)
    law = PlannedLaw(Pid(2, 10), HEATER)
    assert [law.step(aim, 100, 1.0) for aim in (closing, closing, landed)] == pytest.approx([30] * 3)
    law = PlannedLaw(Pid(2, 10), HEATER)
    for reading in [100, *[99] * 200]:
        output = law.step(closing, reading, 1.0)
    assert output == pytest.approx(40 + 2, abs=0.3)


@pytest.mark.parametrize(
    ("target", "late", "waits"), [(30, 0.25, 0), (30, 0.7, 0.4), (30, 2, 0.6), (200, 2, 0)]
)
def test_only_a_plan_that_brakes_soon_waits_for_a_late_rig_and_not_for_long(target, late, waits):
    """In lags. The rig is late only from when the plan brakes."""
    hold = Profile.hold(target, 900)
    plan = plan_profile(MODEL, hold, RigStart(0, 0), HEATER, 1.0)
    follower, brakes = Follower(hold, 0, plan), plan.segment(0).brakes
    for time in range(round(brakes + 3 * plan.lag)):
        aim = follower.step(time, plan.at(plan.responses, time - late * plan.lag * (time > brakes + 2)))
    behind = time - np.interp(aim.response, plan.responses[:-1], plan.times[:-1])
    assert behind / plan.lag == pytest.approx(waits, abs=0.1)
