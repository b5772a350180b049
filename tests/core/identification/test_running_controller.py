"""The controller is recovered from loops that are simulated here, with none of the product's laws."""

import math
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from rootloop.core import Record
from rootloop.core.expressions.parser import parse_function
from rootloop.core.identification.controller.running import running_controller
from tests.benchmarks.ordinary_rigs import HobbyPid, Thermostat


def looped(law, targets, *, gain=2.0, noise=0.02, every=1, logs_target=True, fault=(), load=0.0):
    """On gain·exp(-5s)/(100s+1), from 20. The law acts each second, and each `every`th row is logged."""
    rng, y, rows = np.random.default_rng(0), 0.0, []
    for k, target in enumerate(targets):
        reading = round(20 + y + noise * rng.standard_normal(), 2)
        rows.append((k, 0.0, -127, target) if k in fault else (k, law(target, reading), reading, target))
        y += -math.expm1(-1 / 100) * (gain * (rows[k - 5][1] if k >= 5 else 0) + load * (k > 700) - y)
    time, u, reading, target = np.array(rows[::every]).T
    return Record.of(time, u.round(1), reading, set_point=target if logs_target else None)


def pid(kc=3.0, ti=40.0, td=2.0, smoothing=2.0, on_error=False):
    return HobbyPid(kc, ti, td, 1.0, smoothing, on_error, clamps=True)


def plant(gain=2, delay=5):
    return parse_function(f"{gain}exp(-{delay}s)/(100s+1)")


STEPS = np.repeat([100.0, 105, 60, 64], 300)


@pytest.mark.parametrize("logs_target", [True, False])
@pytest.mark.parametrize("fault", [(), (450,), range(700, 720)])
def test_a_pid_is_recovered_with_its_limits(logs_target, fault):
    found = running_controller(looped(pid(), STEPS, logs_target=logs_target, fault=fault))
    assert (found.law.kc, found.law.ti) == approx((3, 40), rel=0.03)
    assert found.law.td == approx(2, abs=0.25)  # a quarter of a row
    assert (found.limits, found.swing, found.sign) == ((0, 100), None, 1)


def test_a_coolers_pi_has_its_sign_and_no_derivative_and_no_limit_that_it_did_not_meet():
    found = running_controller(looped(pid(-3, td=0), np.repeat([5.0, 3], 400), gain=-0.5))
    assert (found.law.kc, found.law.ti, found.law.td) == approx((-3, 40, 0), rel=0.02)
    assert (found.limits, found.sign) == (None, -1)


def test_a_derivative_of_the_error_is_told_from_one_of_the_reading():
    ramp = 100 + 5 * np.sin(np.arange(900) / 30)
    assert [running_controller(looped(pid(on_error=own), ramp)).law.c for own in (False, True)] == [0, 1]


def test_a_pid_that_acts_more_often_than_it_logs_is_found_roughly():
    found = running_controller(
        looped(pid(td=3, smoothing=0), np.repeat([100.0, 103], 900), every=3, noise=0.1)
    )
    assert found.law.kc / found.law.ti == approx(3 / 40, rel=0.4)


@pytest.mark.parametrize("noise", [0, 0.002, 0.05])
@pytest.mark.parametrize("moves", ["random", "sine", "square"])
@pytest.mark.parametrize("lag", [0.01, 5])
def test_an_open_loop_has_no_controller_though_its_plant_has_an_inverse(noise, moves, lag):
    rng, time, y = np.random.default_rng(1), np.arange(600.0), [0.0]
    u = {
        "random": rng.uniform(size=600),
        "sine": np.sin(time / 9),
        "square": np.repeat(np.arange(40) % 2, rng.multinomial(480, np.full(40, 1 / 40)) + 3),
    }[moves]
    for level in u:
        y.append(y[-1] - math.expm1(-1 / lag) * (-18 * level - y[-1]))
    found = running_controller(Record.of(time, u, y[1:] + noise * rng.standard_normal(600)))
    assert found is None or found.sign == -1


def test_under_a_steady_pid_a_plant_that_would_swing_is_ruled_out():
    found = running_controller(looped(pid(td=0), STEPS))
    # Under Kc 3 the loop is stable up to a plant gain of about 9.
    verdicts = [found.rules_out(plant(gain)) for gain in (-2, 0.1, 2, 12, 25)]
    assert verdicts == [True, False, False, False, True]


def test_under_a_swinging_pid_a_plant_that_would_be_steady_is_ruled_out():
    found = running_controller(looped(pid(16, td=0), np.full(600, 100.0)))
    assert found.swing == approx(4 * 5.5, rel=0.15)
    assert [found.rules_out(each) for each in (plant(), plant(0.5), plant(2, 0.5))] == [False, True, True]


def test_a_swing_that_dies_away_or_that_the_set_point_drives_is_steady():
    assert running_controller(looped(pid(13, td=0), np.full(300, 100.0), noise=0)).swing is None
    assert running_controller(looped(pid(), 100 + 3 * np.sin(np.arange(900) / 8))).swing is None


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("logs_target", [True, False])
def test_a_thermostat_is_recovered_as_it_last_ran(sign, logs_target):
    targets = 20 + sign * np.repeat([70.0, 90], 500)
    record = looped(Thermostat(sign * 2.0), targets, gain=2 * sign, logs_target=logs_target, load=-20 * sign)
    found = running_controller(record)
    assert (found.law.on_at, found.law.off_at) == approx((20 + sign * 88, 20 + sign * 92), abs=1.2)
    assert (found.sign, found.limits) == (sign, (0, 100))
    assert not found.rules_out(plant(2 * sign))
    assert all(
        found.rules_out(plant(gain * sign, delay)) for gain, delay in ((-2, 5), (5, 5), (0.8, 5), (2, 12))
    )


def test_a_few_rows_or_a_stated_step_show_no_controller():
    record = looped(pid(), STEPS)
    assert running_controller(record, 0, 40) is None
    assert running_controller(replace(record, set_point=None).with_steps([(0, 10)])) is None


def test_under_ramps_that_were_not_logged_no_wrong_gains_are_given():
    ramps = np.interp(np.arange(900), [0, 200, 330, 520, 640, 900], [60, 90, 90, 110, 110, 125])
    found = running_controller(looped(pid(), ramps, logs_target=False))
    assert found is None or (found.law.kc, found.law.ti) == approx((3, 40), rel=0.3)
