from dataclasses import replace

import numpy as np
import pytest

from rootloop.core import (
    Curve,
    Model,
    RootloopError,
    load_example,
    running_loop,
    simulate_profile,
    with_curve,
)
from rootloop.core.control.output_stage import OutputStage
from rootloop.core.loop.rig import InputRange, Rig, Sensor, with_rig
from rootloop.core.loop.target_table import KeptTarget, with_target


def oven(plant="2/(100s+1)", controller="pid(5, 50)", period=1.0, stage=None, **more):
    known = InputRange(low=0, high=100, at=40)
    known = replace(known, stage=stage) if stage else known
    rig = Rig(sample_period=period, inputs={"u1": known}, outputs={"y1": Sensor(at=100)})
    return with_rig(Model.single_loop(plant, controller, **more), rig)


def test_the_pid_alone_lags_a_ramp_by_the_closed_form_and_the_plan_does_not():
    alone, planned = (simulate_profile(oven(), [(120, 10, 0)], planned=each) for each in (False, True))
    assert (alone.y[0], alone.t[-1]) == pytest.approx((20, 600))
    assert alone.setpoints[-1] - alone.y[-1] == pytest.approx(10 / 60 * 50 / (5 * 2), rel=0.01)
    assert planned.tracking.rms < 0.02


@pytest.mark.slow
def test_a_model_in_minutes_runs_as_it_does_in_seconds():
    minutes = oven("2exp(-0.1s)/(2s+1)", "pid(3, 1)", 1 / 60, time_unit="min")
    one, other = (
        simulate_profile(m, [(90, 0, 300)]) for m in (oven("2exp(-6s)/(120s+1)", "pid(3, 60)"), minutes)
    )
    assert one.y == pytest.approx(other.y, abs=0.02)


def test_a_warm_start_is_steady():
    run = simulate_profile(oven(), [(60, 0, 100)], start=60)
    assert (run.y, run.u) == (pytest.approx(60, abs=1e-3), pytest.approx(20, abs=0.01))


@pytest.mark.slow
def test_a_curve_starts_where_it_rests_with_its_input_off():
    curve = Curve(
        inputs=(0, 50, 100), drive=(0, 25, 100), readings=(20, 120), loss=(0, 100), capacity=(60, 60)
    )
    model = with_curve(Model.single_loop("1", "pid(3, 30)", input_units=("%",)), curve, 45)
    run = simulate_profile(running_loop(model, sample_period=1), [(45, 0, 200)])
    assert (run.y[0], run.u[0], run.y.max(), run.u[-1]) == pytest.approx((20, 100, 45, 50), abs=0.1)


@pytest.mark.slow
def test_somebody_elses_controller_is_sent_a_shaped_set_point():
    run = simulate_profile(with_target(oven(), 0, KeptTarget("", "theirs", b=1.0)), [(120, 10, 100)])
    assert run.plan.shaped
    assert run.tracking.worst < 0.25


@pytest.mark.slow
def test_an_on_off_output_really_switches():
    run = simulate_profile(oven(controller="pid(1, 100)", stage=OutputStage(cycle=10)), [(100, 0, 600)])
    assert np.ptp(run.y[-50:]) == pytest.approx((220 - 100) / 100 * 4, rel=0.15)  # the rise in a pulse of 4 s


def test_what_cannot_be_planned_runs_alone_and_an_unstable_loop_is_called_so():
    run = simulate_profile(
        running_loop(Model.single_loop("1/(10s-1)", "0.5"), sample_period=1), [(1, 0, 900)]
    )
    assert (run.plan, run.stability.stable) == (None, False)
    assert "runs away" in run.notes[0]
    assert "the plant is unstable" in run.notes[-1]


def test_a_soak_that_would_wait_for_ever_ends_the_run():
    run = simulate_profile(oven(period=10.0), [(500, 0, 60)], within=1)
    assert "would wait for ever" in run.notes[0]
    assert run.tracking.soaks[0].short_by == pytest.approx(280)


@pytest.mark.parametrize(
    ("model", "segments", "message"),
    [
        (load_example("wood-berry"), [(1, 0, 60)], "for one loop"),
        (oven(), [(50, 0, 0)], "takes no time"),
        (oven(), [(50, 0, float("inf"))], "limit of 2,000,000"),
    ],
)
def test_refusals(model, segments, message):
    with pytest.raises(RootloopError, match=message):
        simulate_profile(model, segments)
