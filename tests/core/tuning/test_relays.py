"""A relay's window is dead time to verdicts and tuning, and its ripple is foretold."""

import math

import pytest

from rootloop.core import (
    Model,
    TransferMatrix,
    design_cascade,
    load_example,
    margins,
    running_loop,
    stability,
    tune,
)
from rootloop.core.control.output_stage import DIRECT, OutputStage
from rootloop.core.loop.rig import InputRange, Plausible, Rig, saved_rig, with_rig, with_stage
from rootloop.core.tuning.conditions import with_range
from rootloop.core.tuning.ripple import ripple, ripple_notes
from tests.benchmarks.relays import seeded, true_ms, true_ripple, tuned
from tests.devices.relay_rigs import Oven

RELAY = OutputStage(cycle=10)


def test_margins_and_the_verdict_count_the_window():
    """An integrator k/s behind a dead time L is stable up to k L = pi/2."""
    model = Model.single_loop("exp(-2s)/s", "0.2")
    assert stability(model).stable
    assert not stability(with_stage(model, 0, RELAY)).stable
    gentle = with_stage(Model.single_loop("exp(-2s)/s", "0.1"), 0, RELAY)
    assert margins(gentle).gain_margin == pytest.approx(math.pi / 2 / 12 / 0.1)


@pytest.mark.parametrize("name", ["kiln", "water-bath", "wood-berry"])
def test_it_is_counted_once_in_the_plant_and_the_curve_but_not_in_the_model(name):
    model = with_stage(load_example(name), 0, RELAY)
    loop = running_loop(model)
    once = loop.averaged()
    assert loop.model.plant == model.plant
    assert once.model.plant[0, 0].delay == pytest.approx(model.plant[0, 0].delay + 10)
    assert bool(once.curved) == bool(loop.curved)
    assert running_loop(once.model).averaged().model == once.model


@pytest.mark.slow
def test_a_plausible_plant_has_the_window_too():
    model = Model.single_loop("exp(-s)/(50s+1)")
    slower = Model.single_loop("exp(-4s)/(50s+1)").plant[0, 0]
    rig = Rig(plausible=(Plausible(model.outputs[0], model.inputs[0], slower),))
    found = tune(with_stage(with_rig(model, rig), 0, RELAY), "simc")
    worst = margins(Model.single_loop("exp(-14s)/(50s+1)", found.controller))
    assert found.ms_worst == pytest.approx(worst.ms, rel=1e-6)


@pytest.mark.parametrize(("at", "period"), [(50, 10), (20, 10), (4, 50), (95, 40)])
def test_the_ripple_of_a_lag_is_the_closed_form(at, period):
    """Pulses too short for the relay come only every so many windows."""
    model = Model.single_loop("3/(40s+1)")
    known = InputRange(low=0, high=100, at=at, stage=OutputStage(cycle=10, min_on=2, min_off=2))
    on, off, both = (-math.expm1(-share * period / 40) for share in (at / 100, 1 - at / 100, 1))
    loop = running_loop(with_rig(model, Rig(inputs={model.inputs[0]: known})))
    assert ripple(loop) == pytest.approx(300 * on * off / both, rel=0.01)


def test_a_cooler_sets_the_low_end_of_the_range():
    model = with_stage(Model.single_loop("1/(s+1)"), 0, OutputStage(cool_strength=0.4, deadband=2))
    (known,) = saved_rig(model).inputs.values()
    assert (known.low, known.high) == (-42, 100)
    assert running_loop(with_range(model, 0, (0, 10))).input_range.low == -6
    assert running_loop(with_stage(model, 0, DIRECT)).input_range.low == 0


@pytest.mark.slow
@pytest.mark.parametrize(
    ("oven", "stage", "duty"),
    [
        *map(seeded, (101, 102)),
        (Oven(probe=2, delay=1), OutputStage(cycle=20), 0.9),
        (Oven(cooling=2.5), OutputStage(cycle=4, cool_strength=2.5, deadband=2, cool_cycle=16), -0.5),
    ],
)
def test_the_gains_keep_their_promise_on_an_oven_that_is_really_switched(oven, stage, duty):
    tuning = tuned(oven, stage, duty)
    assert 1.1 < true_ms(oven, stage, duty, tuning.pid) < tuning.ms + 0.1
    swing, offset = true_ripple(oven, stage, duty, tuning.pid)
    assert swing == pytest.approx(tuning.ripple, rel=0.05)
    assert abs(offset) < 0.05 * swing


@pytest.mark.slow
def test_a_long_window_bounds_the_gain_at_its_own_frequency():
    tuning = tuned(Oven(probe=2, delay=1), OutputStage(cycle=20), 0.5)
    s = 2j * math.pi / 20
    assert abs(tuning.controller(s) * tuning.loop.plant(s)) == pytest.approx(0.1, rel=0.02)
    assert not ripple_notes(tuning.loop)
    assert "react to the relay's own ripple" in ripple_notes(tuning.loop.with_controller("pid(4, 70, 9)"))[0]


@pytest.mark.slow
def test_a_cascade_is_tuned_as_if_the_window_were_dead_time_and_keeps_its_plant():
    def rig(more):
        paths = [[f"exp(-{2 + more}s)/(10s+1)"], [f"2exp(-{6 + more}s)/((10s+1)(80s+1))"]]
        return Model.of(TransferMatrix.of(paths))

    found, delayed = (design_cascade(each, rule="simc") for each in (with_stage(rig(0), 0, RELAY), rig(10)))
    assert [loop.pid for loop in found.loops] == [loop.pid for loop in delayed.loops]
    assert found.model.plant == rig(0).plant
