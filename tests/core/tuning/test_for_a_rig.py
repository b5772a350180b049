"""`optimal` and the recommendation where the period, the noise and the doubt are known."""

import math
import re
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from rootloop.core import (
    Change,
    Model,
    Pid,
    RootloopError,
    RunningLoop,
    Scenario,
    TuningGoals,
    compare_tunings,
    parse,
    simulate,
    tune,
)
from rootloop.core.loop.rig import InputRange, Plausible, Rig, Sensor, with_rig
from rootloop.core.loop.running import running_loop
from rootloop.core.tuning.aggressiveness import paced
from rootloop.core.tuning.assessment import assess
from rootloop.core.tuning.autotune import autotune
from rootloop.core.tuning.conditions import with_range
from rootloop.core.tuning.target import ControllerDial, TargetController
from tests.benchmarks.rigs import Gains, best_iae, judge, make_rig
from tests.marks import quick_only

HEATER = "0.6exp(-10s)/((145s+1)(20s+1))"


def on_rig(plant, period=2.0, noise=0.1, plausible=()):
    rig = Rig(
        sample_period=period,
        inputs={"u1": InputRange(low=0, high=100, at=30)},
        outputs={"y1": Sensor(noise=noise)},
        plausible=tuple(Plausible("y1", "u1", parse(other)) for other in plausible),
    )
    return running_loop(with_rig(Model.single_loop(plant), rig))


def gains_of(pid):
    return Gains(pid.kc, pid.ti, pid.td, pid.n, pid.tf)


@pytest.mark.parametrize("seed", quick_only([2, 4, 5]))
def test_with_the_true_plant_it_is_within_a_few_percent_of_an_independent_optimum(seed):
    rig = make_rig(seed)
    ours = tune(on_rig(rig.expression, rig.period, rig.sigma), "optimal", kind="pid")
    marks = judge(rig, gains_of(ours.pid))
    assert (ours.ms, ours.iae_load) == approx((marks.ms, marks.iae), rel=2e-3)
    # The judge's activity is the spread of 10,000 correlated samples.
    assert ours.activity_percent == approx(marks.activity, rel=0.04)
    assert ours.ms <= 1.6
    assert ours.activity_percent <= 3
    assert marks.iae <= 1.06 * best_iae(rig)
    assert ours.overshoot_percent < 10


@pytest.mark.parametrize("seed", quick_only([12, 13, 15]))
def test_from_a_step_test_to_gains_that_meet_the_marks_on_the_true_rig(seed):
    rig = make_rig(seed)
    rig.write_step_test("step.csv")
    result = autotune("step.csv")
    assert judge(rig, gains_of(result.tuning.pid)).meets(best_iae(rig))
    assert assess(running_loop(result.model)).ms_worst == approx(result.tuning.ms_worst, rel=1e-6)


def test_the_activity_of_a_plain_gain_has_a_closed_form():
    # Behind a hold the plant is a period late, so u = -k·n/(1 + k/z), whose variance is k²/(1 - k²).
    loop = on_rig("1", noise=2.0).with_controller(parse("0.5"))
    assert assess(loop).activity_percent == approx(2 * 0.5 / math.sqrt(0.75), rel=1e-3)


def test_without_a_period_the_noise_is_taken_at_its_worst_frequency():
    # Kc (s + 1)/(s + 1 + Kc) rises to Kc.
    assert assess(on_rig("1/(s+1)", None).with_controller(parse("7"))).activity_percent == approx(0.7, 1e-4)


def test_the_bound_holds_on_every_plausible_plant():
    others = ["exp(-1.5s)/(10s+1)", "1.2exp(-s)/((10s+1)(0.3s+1))", "0.7exp(-0.5s)/(10s+1)"]
    result = tune(on_rig("exp(-s)/(10s+1)", None, 0.0, others), "optimal")
    s = 1j * np.geomspace(0.01, 30, 5000)
    peaks = [np.abs(1 / (1 + result.controller(s) * parse(other)(s))).max() for other in others]
    assert result.ms_worst == approx(max(peaks), rel=1e-4)
    assert result.ms < 1.5 < 1.59 < result.ms_worst <= 1.6


def test_a_plausible_plant_that_is_not_stable_shows_even_where_its_peak_is_low():
    # k·exp(-θs)/s is stable while k·θ < π/2.
    result = assess(
        on_rig("exp(-s)/s", None, 0.0, ["exp(-1.1s)/s", "9exp(-s)/s"]).with_controller(parse("0.5"))
    )
    assert result.stability.stable
    assert result.ms_worst == math.inf


@pytest.mark.slow
@pytest.mark.parametrize(
    ("plant", "period", "noise"),
    [("1/(s+1)", 0.1, 0), ("1/(s+1)", None, 0.1), ("1/((s+1)(2s+1))", None, 0.1), ("1/s", 1, 1)],
)
def test_with_noise_or_a_period_there_is_a_best(plant, period, noise):
    result = tune(on_rig(plant, period, noise), "optimal", kind="pid")
    assert result.ms <= 1.6
    at_a_bound = result.ms > 1.59 or (result.ms_mistimed or 0) > 1.97
    assert at_a_bound or result.activity_percent == approx(3, rel=0.01)


@pytest.mark.slow
def test_the_weight_holds_the_overshoot_at_the_limits_too():
    rig = make_rig(4)
    result = tune(
        on_rig(rig.expression, rig.period, 0.01), "optimal", kind="pid", goals=TuningGoals(overshoot=3)
    )
    pid, size, h = result.pid, result.large_step.size, rig.period
    running, integral, slope, last, seen, highest, at_limit = rig.start(), rig.at, 0.0, 0.0, 0.0, 0.0, False
    for k in range(600):
        y = running.y - rig.rest
        new = ((2 * pid.tf - h) * seen + h * (y + last)) / (2 * pid.tf + h) if pid.tf else y
        lag = pid.td / pid.n
        slope = ((2 * lag - h) * slope + 2 * (new - seen)) / (2 * lag + h)
        integral += pid.kc / pid.ti * h * (size - new + (size - seen if k else 0)) / 2
        demand = pid.kc * (pid.b * size - new - pid.td * slope) + integral
        u = min(max(demand, 0), 100)
        integral += h / math.sqrt(pid.ti * pid.td) * (u - demand)
        last, seen, highest, at_limit = y, new, max(highest, y), at_limit or u != demand
        running.hold(u)
    assert at_limit
    assert result.large_step.overshoot_percent == approx(max(100 * (highest / size - 1), 0), abs=0.05)
    assert result.overshoot_percent <= 3


@pytest.mark.slow
def test_the_recommended_row_is_the_best_that_meets_every_goal():
    found = compare_tunings(on_rig(HEATER), goals=TuningGoals(overshoot=2))
    meeting = [
        row
        for row in found.tunings
        if row.ms and row.ms <= 1.6 and row.activity_percent <= 3 and row.overshoot_percent <= 2.005
    ]
    assert found.recommended is min(meeting, key=lambda row: row.iae_load)
    assert (found.recommended.kind, found.gave_way) == ("pid", ())


@pytest.mark.slow
def test_a_goal_that_cannot_be_met_is_named_and_the_others_hold():
    shown = []
    goals = TuningGoals(overshoot=5, settling=2)
    found = compare_tunings("exp(-s)/(10s+1)", kind="pi", goals=goals, watch=shown.append)
    assert [each.goal for each in found.gave_way] == ["settling"]
    assert found.recommended.ms <= 1.6
    assert found.recommended.overshoot_percent <= 5.005
    assert (len(shown[0].tunings), len(shown[-1].tunings)) == (1, len(found.tunings))


def test_the_pace_moves_both_bounds_and_comes_back():
    gentle = paced(paced(TuningGoals(), False), False)
    assert (gentle.ms, gentle.activity) == (1.4, 1.5)
    assert paced(paced(gentle, True), True) == TuningGoals(ms=1.6, activity=3)
    assert paced(TuningGoals(ms=2.5), True) == TuningGoals(ms=2.5)


PANEL = TargetController(
    form="band",
    time_unit="min",
    period=1 / 30,
    dials=(
        ControllerDial(low=20, high=999, step=1),
        ControllerDial(step=0.5, high=99),
        ControllerDial(step=0.05, high=9),
    ),
    n=8,
    tf=0,
    b=1,
    c=0,
    clamp=True,
)


@pytest.mark.slow
def test_no_setting_of_a_coarse_panel_nearby_is_better():
    loop = on_rig(HEATER, period=0.5, noise=0.05)
    result = tune(loop, "optimal", kind="pid", target=PANEL)
    band, ti, td = PANEL.settings(result.pid, "s")
    assert result.loop.sample_period == approx(2)
    assert f"{result.pid:.9}" == f"{Pid(100 / band, 60 * ti, 60 * td, 8, c=0, clamp=True):.9}"
    assert (result.ms <= 1.6, result.activity_percent <= 3, band >= 20) == (True, True, True)
    for db, di, dd in np.ndindex(3, 3, 3):
        other = replace(
            result.pid, kc=100 / (band + db - 1), ti=60 * ti + 30 * (di - 1), td=60 * td + 3 * (dd - 1)
        )
        found = assess(result.loop.with_controller(other.transfer_function()))
        if other.kc <= 5 and found.ms and found.ms <= 1.6 and found.activity_percent <= 3:
            assert found.iae_load >= 0.99 * result.iae_load


def test_a_rule_is_judged_as_the_controller_rounds_it():
    whole = TargetController(
        form="parallel",
        dials=(ControllerDial(step=1, high=3), ControllerDial(step=0.25), ControllerDial(high=0)),
        period=1e-3,
    )
    result = tune(RunningLoop.of("-exp(-s)/(10s+1)"), "simc", target=whole)
    assert (result.pid.kc, result.pid.ti) == approx((-3, 6))
    assert result.iae_load == approx(2, rel=0.01)
    assert "nearest" in result.notes[-1]


def test_dials_scale_and_invert():
    dials = (ControllerDial(scale=2.55), ControllerDial(inverse=True, step=0.1), ControllerDial(high=0))
    assert TargetController(time_unit="min", dials=dials).settings(Pid(2, 29, 5), "s") == (5.1, 2.1, 0)
    with pytest.raises(RootloopError, match="low ≤ high"):
        ControllerDial(low=2, high=1)


def random_loop(rng):
    scale, gain = 10 ** rng.uniform(-3, 4), rng.choice([-1, 1]) * 10 ** rng.uniform(-3, 3)
    lags = "".join(f"({lag * scale:.3g}s+1)" for lag in 10 ** rng.uniform(-1.5, 1, rng.integers(0, 4)))
    other = rng.choice(["1", "1", "s", f"({5 * scale:.3g}s-1)", f"({scale**2:.3g}s^2+{scale / 2:.3g}s+1)"])
    top = rng.choice(["1", "1", f"({rng.normal() * scale:.3g}s+1)"]) if lags else "1"
    plant = (
        f"{gain:.3g}*{top}*exp(-{rng.choice([0, 1, 1]) * scale * rng.uniform(0.02, 2):.3g}s)/({other}{lags})"
    )
    period = rng.choice([None, *(scale * 10 ** rng.uniform(-1.5, 0.5, 3))])
    return on_rig(
        plant, period and float(period), float(rng.choice([0, 1, 1]) * abs(gain) * rng.uniform(0, 1))
    )


@pytest.mark.parametrize("seed", quick_only(range(5)))
def test_on_any_rig_optimal_keeps_its_bounds_and_the_simulator_agrees(seed):
    loop = random_loop(np.random.default_rng(seed))
    try:
        result = tune(loop, "optimal", kind="pid")
    except RootloopError as error:
        assert re.search("no best|was found|no time scale", str(error))
        return
    assert result.ms <= 1.6 or "out of reach" in result.notes[0]
    assert (result.activity_percent or 0) <= 3
    small = Scenario(setpoints=(Change("y1", size=1e-9),), sample_period=loop.sample_period)
    assert simulate(result.loop.model, small).stability.stable


@pytest.mark.slow
def test_a_large_step_at_a_very_short_period_is_that_of_the_continuous_loop():
    model = with_range(Model.single_loop("exp(-20s)/(600s+1)", "pid(15, 100)"), 0, (0, 100))
    fine, smooth = (assess(running_loop(model, sample_period=period)) for period in (0.1, None))
    finest = assess(running_loop(model, sample_period=1e-5))  # stepping would exceed the limit on periods
    assert finest.large_step == smooth.large_step
    assert finest.large_step.overshoot_percent == approx(fine.large_step.overshoot_percent, abs=0.2)
