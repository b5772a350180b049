"""Doubt is judged by the gains. The rivals here are made up, so that each case is plain."""

import re
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from rootloop.core import Pid, Record, RunningLoop, autotune, identify, margins, running_loop
from rootloop.core.expressions.parser import parse_function
from rootloop.core.identification.record import StatedGains
from rootloop.core.identification.remarks import Remark, UnsettledError
from rootloop.core.identification.results import Identification, Rival
from rootloop.core.tuning.autotune import tunable_model
from rootloop.core.tuning.from_log.next_test import next_test
from rootloop.core.tuning.from_log.present import improvements, long_reach
from rootloop.core.tuning.from_log.room import with_room_shown
from tests.benchmarks.ordinary_rigs import Thermostat
from tests.core.identification.test_running_controller import STEPS, looped, pid

pytestmark = pytest.mark.slow
TRUE = "2exp(-5s)/(100s+1)"


def by_hand(*levels):
    inputs = iter(np.repeat(levels, 300).tolist())
    return looped(lambda *_: next(inputs), np.zeros(300 * len(levels)), logs_target=False)


@pytest.fixture(scope="module")
def step():
    return identify(by_hand(0, 40, 40), model="best")


@pytest.fixture(scope="module")
def closed():
    return identify(looped(pid(), STEPS), model="best")


@pytest.fixture
def rivals(monkeypatch):
    def give(*plants, setting=""):
        found = [Rival(parse_function(each), "it was off", Remark("Was it?", setting)) for each in plants]
        monkeypatch.setattr(Identification, "rivals", property(lambda _: tuple(found)))

    return give


def test_rivals_that_accept_one_design_get_it_with_no_warning(step, rivals):
    others = ("2.6exp(-6s)/(100s+1)", "0.02exp(-5s)/s")
    rivals(*others)
    found = autotune(step)
    assert found.warnings == () and found.present is None
    for plant in (TRUE, *others):
        assert margins(RunningLoop.of(plant, found.tuning.controller, sample_period=1)).ms < 1.61


@pytest.mark.parametrize("plant", ["-2exp(-5s)/(100s+1)", "2exp(-14s)/(100s+1)", "0.45exp(-5s)/(100s+1)"])
def test_rivals_that_do_not_get_a_test_or_their_question(step, rivals, plant):
    rivals(plant)
    with pytest.raises(UnsettledError, match=r"hold u at 40 for .* at 13 for .* at 40 for"):
        tunable_model(step)
    rivals(plant, setting="input_before")
    with pytest.raises(UnsettledError, match=r"if it was off\. Was it\?") as refusal:
        tunable_model(step)
    assert refusal.value.remark.setting == "input_before"


def test_the_running_controller_rules_a_rival_out(closed, rivals):
    rivals("-2exp(-5s)/(100s+1)", "2exp(-200s)/(100s+1)")
    assert tunable_model(closed).plant[0, 0].delay == approx(5, abs=0.5)


def test_the_test_for_a_running_loop_asks_for_no_more_power_than_it_used(closed, rivals):
    rivals("0.2exp(-5s)/(100s+1)")
    with pytest.raises(UnsettledError, match="manual") as refusal:
        tunable_model(closed)
    levels = [float(word) for word in re.findall(r"at ([\d.]+) for", str(refusal.value))]
    assert levels[0] == levels[2] == approx(21, abs=4) and 0 <= levels[1] < levels[0] / 2


@pytest.mark.parametrize(
    ("running", "better"),
    [(pid(1, 100, 0), "iae"), (pid(11, 30, 0), "ms"), (pid(5, 14, 0), "overshoot")],
)
def test_the_present_gains_are_judged_beside_ours(running, better):
    found = autotune(looped(running, np.repeat([100.0, 105, 98], 300)), kind="pi")
    assert (found.present.pid.kc, found.present.pid.ti) == approx((running.kc, running.ti), rel=0.03)
    true = RunningLoop.of(TRUE, found.present.controller, sample_period=1)
    assert found.present.ms == approx(margins(true).ms, rel=0.05)
    assert better in improvements(found.present, found.tuning)
    assert improvements(found.tuning, found.tuning) == []


@pytest.mark.parametrize(("kp", "firmware", "kc"), [(3.1, "", 3.1), (7, "", 3), (7, "klipper", 7)])
def test_stated_gains_stand_if_a_firmware_or_the_log_bears_them_out(closed, kp, firmware, kc):
    record = replace(closed.record, stated_gains=StatedGains(kp, kp / 40, 2 * kp, "", firmware))
    present = autotune(replace(closed, record=record), kind="pi").present.pid
    assert (present.kc, present.ti) == approx((kc, 40), rel=0.02)


def test_an_input_that_went_up_and_down_earns_a_derivative_but_states_no_range(step):
    assert with_room_shown(step.model, step) is None
    found = autotune(by_hand(0, 40, 10, 30))
    assert found.tuning.kind == "pid" and found.tuning.output_noise <= 0.03 * 40
    assert running_loop(found.model).input_range is None


def test_an_input_far_from_zero_is_not_taken_to_reach_it(step):
    record = by_hand(0, 4, 1, 3)
    moved = Record.of(record.time, record.inputs[0].at(record.time) + 350, record.outputs[0].values)
    fit = identify(moved)
    assert running_loop(with_room_shown(fit.model, fit)).input_range.span == approx(40)


def test_a_set_point_is_no_actuator():
    record = looped(pid(), STEPS)
    with pytest.raises(UnsettledError, match="controller's output"):
        autotune(replace(record, inputs=(record.set_point,)))


def test_the_test_for_a_relay_only_switches_it():
    fit = identify(looped(Thermostat(2.0), np.full(600, 60.0)), model="best")
    on = np.diff([0, *fit.record.inputs[0].times])[::2].max()
    steps = re.findall(r"at ([\d.]+) for ([\d.]+) s", next_test(fit.stating(ranges=[(0, 100)])))
    assert [level for level, _ in steps] == ["0", "100", "0"] and on < float(steps[1][1]) <= 2.05 * on


def test_far_higher_gains_are_warned_of_only_if_the_model_is_loose(closed):
    ours, record = Pid(5, 30), closed.record
    assert long_reach(closed, Pid(1, 30), ours) is None
    rippled = replace(record.outputs[0], values=record.outputs[0].values + 0.22 * np.sin(record.time / 9))
    loose = replace(closed, record=replace(record, outputs=(rippled,)))
    assert "5 times" in long_reach(loose, Pid(1, 30), ours).text
    assert long_reach(loose, Pid(2, 30), ours) is None


def test_a_valve_that_a_thermostat_switched_is_not_held_back_for_a_dead_band():
    record = looped(Thermostat(2.0), np.full(600, 60.0))
    valve = replace(record, inputs=(replace(record.inputs[0], name="valve"),))
    known = running_loop(tunable_model(identify(valve, model="best"))).input_range
    assert (known.low, known.high, known.steeper) == (0, 100, 1)


@pytest.mark.parametrize(("usual", "other"), [(9, "3"), (4, "8")])
def test_the_test_steps_up_only_a_little_and_only_from_next_to_nothing(usual, other):
    fit = identify(by_hand(0, 100, usual, usual, usual, 0))
    assert re.findall(r"at ([\d.]+) for", next_test(fit))[:2] == [str(usual), other]
