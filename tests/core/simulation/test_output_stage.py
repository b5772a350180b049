"""The simulator really switches relays, and splits the range."""

import math

import numpy as np
import pytest

from rootloop.core import Change, Model, Scenario, simulate
from rootloop.core.analysis.simulate import MOST_WINDOWS
from rootloop.core.control.output_stage import OutputStage
from rootloop.core.loop.rig import InputRange, Rig, with_rig


def staged(controller, at, **keys):
    model = Model.single_loop("3/(40s+1)", controller)
    known = InputRange(low=0, high=100, at=at).with_stage(OutputStage(**keys))
    return with_rig(model, Rig(sample_period=1.0, inputs={model.inputs[0]: known}))


def step(size, **more):
    return Scenario(setpoints=(Change("y1", size=size),), **more)


def test_a_relay_leaves_its_ripple_about_the_set_point():
    run = simulate(staged("pid(0.3, 40)", 20, cycle=10), step(60, duration=600, dt=0.5))
    late = run.y[0, -101:-1]
    on, off, both = (-math.expm1(-seconds / 40) for seconds in (4, 6, 10))
    assert (late.mean(), np.ptp(late)) == pytest.approx((60, 300 * on * off / both), rel=0.01)
    assert run.stability.stable


def test_cooling_takes_the_deadband_and_no_more_than_the_cooler_has():
    model = staged("pid(1, 40)", 10, cool_strength=0.5, deadband=4)
    # From 10 % of heat to 20 % of the heater's power taken away.
    run = simulate(model, step(-90, duration=600))
    assert (run.y[0, -1], run.u[0, -1]) == pytest.approx((-90, -34), rel=1e-3)
    run = simulate(model, step(-500, duration=600))
    assert (run.y[0, -1], run.u[0, -1]) == pytest.approx((-180, -64), rel=1e-3)


def test_countless_windows_are_run_as_dead_time():
    run = simulate(staged("pid(1, 40)", None, cycle=0.001), step(10, duration=0.002 * MOST_WINDOWS))
    assert "run as dead time" in " ".join(run.notes)
    assert run.y[0, -1] == pytest.approx(10, rel=0.01)
