import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.signal import lsim

from rootloop.core import Curve, Pid, parse
from rootloop.core.control.law import Actuator, PidLaw
from rootloop.core.planning.plan import RigStart
from rootloop.core.planning.planner import CannotPlan, plan_profile
from rootloop.core.planning.profile import Profile

OVEN = parse("4.7exp(-2s)/((340s+1)(30s+1))")
REFLOW = [(150, 45, 0), (180, 20, 0), (235, 36, 0)]
COLD, HEATER = RigStart(25, 0, 0), Actuator(0, 100)


def planned(segments, plant=OVEN, start=COLD, actuator=HEATER, period=1.0, **more):
    profile = segments if isinstance(segments, Profile) else Profile(segments)
    return plan_profile(plant, profile, start, actuator, period, **more)


def series(plan, name, t):
    return np.interp(t, plan.times, getattr(plan, name))


def replayed(plan, plant, start):
    """By scipy, with the dead time as a shift."""
    t = np.linspace(0, plan.times[-1], 4000)
    y = lsim((plant.numerator, plant.denominator), series(plan, "inputs", t) - start.input, t)[1]
    return t, start.reading + np.interp(t - plant.delay, t, y, left=0)


@pytest.mark.parametrize(
    ("plant", "start", "segments"),
    [
        ("4.7exp(-2s)/((340s+1)(30s+1))", COLD, REFLOW),
        ("2exp(-40s)/(60s+1)", COLD, [(120, 0, 400)]),
        ("-0.4exp(-5s)/(100s+1)", COLD, [(5, 0, 400)]),
        ("0.01exp(-5s)/(s(10s+1))", RigStart(10, 40), [(50, 0, 300), (20, 10, 100)]),
        ("2(1-20s)/((50s+1)(10s+1))", COLD, [(100, 0, 400)]),
        ("2/(100s^2+2s+1)", COLD, [(100, 0, 200)]),
    ],
)
@pytest.mark.slow
def test_the_planned_input_gives_the_planned_response_and_no_overshoot(plant, start, segments):
    plan = planned(segments, parse(plant), start)
    t, y = replayed(plan, parse(plant), start)
    targets = [target for target, _, _ in segments]
    span = np.ptp([start.reading, *targets])
    farthest = max(targets, key=lambda target: abs(target - start.reading))
    assert np.abs(y - series(plan, "responses", t)).max() < 0.004 * span
    assert ((y - farthest) * np.sign(farthest - start.reading)).max() < 0.003 * span
    assert y[-1] == pytest.approx(targets[-1], abs=0.003 * span)
    assert 0 <= min(plan.inputs) <= max(plan.inputs) <= 100


def test_a_ramp_takes_the_input_of_the_closed_form():
    plan = planned([(225, 6, 0)])  # u = (rise + slope · all lags and dead time) / gain
    assert plan.at(plan.inputs, 1000) == pytest.approx((100 + 0.1 * 372) / 4.7, abs=0.02)
    assert not plan.shortfalls


def test_a_cold_start_is_at_full_power_and_nearly_the_fastest():
    plan = planned(Profile.hold(225), parse("4exp(-5s)/(500s+1)"))
    (shortfall,) = plan.shortfalls
    fastest = 5 - 500 * math.log(1 - 198 / 400)
    assert (shortfall.begins, shortfall.input, shortfall.gap) == (0, 100, -200)
    assert fastest - 2 < shortfall.ends < 1.02 * fastest
    assert plan.inputs[-1] == pytest.approx(50, abs=0.01)


def test_a_target_out_of_reach_is_said_to_be():
    plan = planned(Profile.hold(600))
    assert plan.responses[-1] == pytest.approx(25 + 470, abs=0.2)
    assert plan.shortfalls[0].ends == plan.segments[0].ends
    with pytest.raises(CannotPlan, match=r"stops at 49[45].* would wait for ever"):
        planned(Profile([(600, 0, 60)], within=5))


def test_a_soak_is_not_left_early_to_meet_a_step():
    plan = planned([(100, 0, 600), (400, 0, 1200)])
    assert np.abs(series(plan, "responses", np.arange(300, 600)) - 100).max() < 1


def test_a_peak_is_not_cut_to_make_up_for_slow_cooling():
    plan = planned([*REFLOW, (50, 120, 0)])
    assert max(plan.responses) == pytest.approx(235, abs=0.5)
    assert (plan.shortfalls[-1].segment, plan.shortfalls[-1].input) == (4, 0)


def test_a_late_rig_heats_until_the_falling_ramp_meets_it():
    plan = planned([(480, 0, 100), (200, 20, 0)], parse("4/(300s+1)"))
    t = np.arange(900.0)
    assert max(plan.responses) == pytest.approx(
        np.minimum(425 - 400 * np.exp(-t / 300), 480 - (t - 100) / 3).max(), abs=1
    )


def test_a_rate_limit_is_kept_and_reported():
    plan = planned([(60, 30, 200)], actuator=Actuator(0, 100, 0.5))
    assert np.abs(np.diff(series(plan, "inputs", np.arange(400)))).max() < 0.51
    assert plan.shortfalls[0].input is None


def test_a_warm_rig_that_is_steady_keeps_its_input_whatever_the_model_says():
    plan = planned(Profile.hold(200), start=RigStart(200, 45), rest=(200, 37))
    assert plan.inputs == pytest.approx([45] * len(plan.inputs), abs=0.01)


def test_a_rig_that_was_switched_off_is_taken_to_be_cooling():
    plan = planned(Profile.hold(200), start=RigStart(200, 0), rest=(200, 37))
    assert plan.at(plan.responses, 2) == pytest.approx(200 - 2 * 37 * 4.7 / 340, abs=0.01)
    assert plan.inputs[0] > 50
    assert plan.inputs[-1] == pytest.approx(37, abs=0.01)


def test_a_heater_that_has_only_just_gone_off_is_still_warm():
    just, long_ago = (
        planned(Profile.hold(200), start=RigStart(200, 0), rest=(200, 37), history=[(900, 37), (ago, 0)])
        for ago in (1, 600)
    )
    assert min(just.responses) > 199.5 > 197 > min(long_ago.responses)


def test_a_linear_model_of_a_hot_kiln_does_not_expect_a_cold_one_to_warm_by_itself():
    plan = planned([(800, 5, 600)], parse("8/(1500s+1)"), RigStart(20, 0), period=5, rest=(800, 50))
    assert not plan.shortfalls
    assert plan.inputs[-1] == pytest.approx(50, abs=0.01)


@pytest.mark.slow
def test_a_curve_is_planned_on_its_own_equations():
    readings, inputs = np.linspace(20, 320, 31), np.linspace(0, 100, 21)

    def loss(y):
        return 0.15 * (y - 20) + 5e-4 * (y - 20) ** 2

    def capacity(y):
        return 10 + y / 5

    curve = Curve(
        inputs=inputs,
        drive=inputs**2 / 100,
        readings=readings,
        loss=loss(readings),
        capacity=capacity(readings),
        delay=4,
        actuator_lag=12,
        sensor_lag=5,
    )
    plan = planned([(120, 0, 200), (250, 30, 300)], curve, RigStart(20, 0, 0))

    def rates(t, x):
        u = np.interp(t - 4, plan.times, plan.inputs, left=0)
        return (u * u / 100 - x[0]) / 12, (x[0] - loss(x[1])) / capacity(x[1]), (x[1] - x[2]) / 5

    true = solve_ivp(rates, (0, 760), (0, 20, 20), max_step=2)
    assert np.abs(true.y[2] - series(plan, "responses", true.t)).max() < 0.5
    assert plan.inputs[-1] == pytest.approx(math.sqrt(100 * loss(250)), abs=0.05)


@pytest.mark.parametrize("pid", [Pid(5, 60, 15, 10, c=0), Pid(5, 60, b=0.5, tf=2)])
def test_the_shaped_set_point_makes_a_pid_give_the_planned_input(pid):
    plan = planned([(150, 20, 200)], own_loop=pid)
    law, t = PidLaw(pid, rest=25), np.arange(0, 570, 0.5)
    outputs = [law.step(plan.at(plan.shaped, now), plan.at(plan.responses, now), 0.5) for now in t]
    assert np.abs(outputs - series(plan, "inputs", t))[t > 20].max() < 3


def test_the_shaped_set_point_keeps_to_its_range():
    plan = planned(Profile.hold(60), own_loop=Pid(1, 100), set_point_range=(20, 70))
    assert (max(plan.shaped), plan.shaped[-1]) == pytest.approx((70, 60), abs=0.1)


def test_a_pid_that_stops_its_integral_is_sent_the_target_while_it_is_flat_out():
    plan = planned(Profile.hold(200), own_loop=Pid(5, 60, 15, 10, c=0, clamp=True))
    law, t = PidLaw(Pid(5, 60, 15, 10, c=0, clamp=True), HEATER, rest=25), np.arange(0, 400, 0.5)
    outputs = [law.step(plan.at(plan.shaped, now), plan.at(plan.responses, now), 0.5) for now in t]
    assert plan.at(plan.shaped, 60) == 200
    assert np.abs(outputs - series(plan, "inputs", t)).mean() < 1


def test_a_firmware_with_a_band_is_either_flat_out_or_within_it():
    plan = planned(Profile.hold(200), own_loop=Pid(3, 60, c=0), band=10)
    for time, sent, reading in zip(plan.times, plan.shaped, plan.responses, strict=True):
        assert abs(sent - reading) < 10 or (sent, plan.at(plan.inputs, time)) == (200, 100)


@pytest.mark.slow
def test_many_repeats_take_no_more_room_than_three():
    few, many = (planned(Profile([(100, 30, 60), (80, 10, 60)], repeat)) for repeat in (3, 5000))
    assert few.times == many.times
    assert [many.segments.index(many.segment(index)) for index in (0, 2, 7, 9997, 9999)] == [0, 2, 3, 3, 5]


@pytest.mark.parametrize(
    ("plant", "reason"), [("1/(s-1)", "unstable"), ("1/s^2", "unstable"), ("s/(s+1)", "no lasting effect")]
)
def test_what_cannot_be_planned_says_why(plant, reason):
    with pytest.raises(CannotPlan, match=reason):
        planned([(30, 0, 10)], parse(plant))


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.slow
def test_any_scale_of_plant_and_profile(seed):
    rng = np.random.default_rng(seed)
    lag, gain = 10 ** rng.uniform(-2, 4), 10 ** rng.uniform(-3, 3) * (-1) ** seed
    plant = parse(f"{gain}exp(-{lag * rng.uniform(0, 0.5)}s)/(({lag}s+1)({lag * rng.uniform(0.02, 1)}s+1))")
    segments = [(gain * rng.uniform(10, 80), abs(gain) * 3000 / lag * (k % 2), 10 * lag) for k in range(3)]
    plan = planned(segments, plant, RigStart(0.0), period=lag / 100)
    t, y = replayed(plan, plant, RigStart(0.0))
    assert np.abs(y - series(plan, "responses", t)).max() < 0.5 * abs(gain)
    for (target, _, _), segment in zip(segments, plan.segments, strict=True):
        assert np.interp(segment.ends, t, y) == pytest.approx(target, abs=0.5 * abs(gain))
