"""Logs of running loops: starts, unlogged loads, faulty sensors, and several logs. The plants are known."""

from collections import deque

import numpy as np
import pytest

from rootloop.core import Record, RootloopError, identify
from rootloop.core.identification.digest import digest
from rootloop.core.identification.disturbance import Waves, predicted
from rootloop.core.identification.excitation import has_outside_cause
from rootloop.core.identification.faults import stuck_rows
from rootloop.core.identification.scaling import scaled_problem
from rootloop.core.identification.spikes import wild_rows
from tests import step_tests as made

slow = pytest.mark.slow
GAIN, LAG, SENSOR, DELAY = 0.9, 120.0, 10.0, 4


def thermostat(target=45.0):
    on = True

    def law(row, reading):
        nonlocal on
        on = reading < target + (1 if on else -1)
        return 100.0 * on

    return law


def pi(target=lambda row: 45.0, integral=0.0):
    def law(row, reading):
        nonlocal integral
        error = target(row) - reading
        integral = min(max(integral + 0.06 * error, 0), 100)
        return min(max(4 * error + integral, 0), 100)

    return law


def run(law, rows=700, load=lambda row: 0.0, early=0, sign=1, noise=0.03):
    """Two lags and a dead time from rest at 20, stepped exactly. The log begins `early` rows in."""
    poles, modes, waiting = np.exp(-1 / np.array([LAG, SENSOR])), np.zeros(2), deque([0.0] * DELAY)
    errors, logged = np.random.default_rng(1).normal(0, noise, early + rows), []
    for row in range(-early, rows):
        rise = GAIN * (LAG * modes[0] - SENSOR * modes[1]) / (LAG - SENSOR) + errors[row + early]
        waiting.append(applied := law(row, 20 + rise))
        logged.append((applied, 20 + sign * rise))
        modes += (1 - poles) * (waiting.popleft() + load(row) - modes)
    return Record.of(np.arange(float(rows)), *np.array(logged[early:]).T)


def numbers(result):
    path = result.fits[0].paths[0]
    return [path.gain.value, *(lag.value for lag in path.time_constants), path.delay.value]


def noted(result):
    return " ".join(note.text for note in result.notes)


def problem_of(record):
    return scaled_problem([record], 0, slice(None), None, lambda: None)[0]


@slow
@pytest.mark.parametrize("sign", [1, -1])
def test_a_thermostat_that_is_on_from_the_first_row_with_a_load(sign):
    result = identify(run(thermostat(), load=lambda row: -12.0 * (row >= 400), sign=sign), model="best")
    assert numbers(result) == pytest.approx([sign * GAIN, LAG, SENSOR, DELAY], rel=0.03)
    assert result.fits[0].at_rest and not result.warnings and not result.rivals
    assert "off until the log began" in noted(result) and "changed at 40" in noted(result)
    assert result.around == pytest.approx(20 + sign * 25, abs=1.5)


@slow
def test_a_pid_under_a_drifting_load_leaves_the_true_plant_plausible():
    law = pi(lambda row: 45.0 + 4 * (row >= 250) - 4 * (row >= 500))
    result = identify(run(law, load=lambda row: 8 * np.sin(row / 70), early=600), model="best")
    s = 0.08j  # where a loop on this plant works
    true = GAIN * np.exp(-DELAY * s) / (LAG * s + 1) / (SENSOR * s + 1)
    plants = [other.plant for other in (*result.rig.plausible, *result.rivals)]
    assert min(abs(plant(s) / true - 1) for plant in plants) < 0.1
    assert not result.doubtful


@slow
def test_a_pid_that_only_answers_a_load_shows_no_plant():
    result = identify(run(pi(), load=lambda row: -8.0 * (300 <= row < 330), early=900), model="best")
    assert result.doubtful and "sign" in result.warnings[0].text


@pytest.mark.parametrize(("step", "is_seen"), [(0.0, False), (0.08, False), (0.18, True)])
def test_a_step_of_the_set_point_is_an_outside_cause_if_it_stands_out(step, is_seen):
    record = run(pi(lambda row: 45 + step * (row >= 100)), rows=200, early=900)
    (applied,) = record.inputs
    rounded = Record.of(record.time, (applied.at(record.time) * 20).round() / 20, record.outputs[0].values)
    assert has_outside_cause(problem_of(rounded)) == is_seen


@slow
def test_a_log_and_a_test_are_fitted_together_each_from_its_own_start():
    first = run(thermostat(), rows=300, early=400)
    second = run(lambda row, _: 30.0 + 20 * (row >= 30), rows=250, early=1500)
    result = identify([first, second], model="best")
    assert numbers(result) == pytest.approx([GAIN, LAG, SENSOR, DELAY], rel=0.06)
    assert result.fits[0].rows == 550
    assert result.fits[0].further[0](second.time) == pytest.approx(second.outputs[0].values, abs=0.15)


def test_logs_that_do_not_go_together_are_refused():
    time = np.arange(50.0)
    first = Record.of(time, time > 9, time, units={"y": "C"})
    for logs, cause in [
        ([], "a list of up to"),
        ([first, "log.csv"], "a list of up to"),
        ([first, Record.of(time, None, time)], "as many inputs"),
        ([first, Record.of(time, time > 9, time, units={"y": "F"})], "in F where the first log is in C"),
    ]:
        with pytest.raises(RootloopError, match=cause):
            identify(logs)
    with pytest.raises(RootloopError, match="one log"):
        identify([first, first], model="curved")


@slow
def test_a_door_in_a_step_test_is_no_part_of_the_gain():
    result = identify(
        run(lambda row, _: 40.0 * (row >= 30), load=lambda row: -10.0 * (row >= 400)), model="best"
    )
    assert numbers(result) == pytest.approx([GAIN, LAG, SENSOR, DELAY], rel=0.06)


@slow
def test_an_input_that_is_logged_a_row_late_is_no_controller():
    levels, values = np.random.default_rng(1).uniform(0.1, 0.7, 300), [0.4]
    for level in levels:
        values.append(values[-1] + (level - values[-1]) * (1 - np.exp(-0.2)))
    result = identify(
        Record.of(np.arange(300.0), levels, 98 - 18 * np.array(values[1:]) + made.noise(1, 300, 0.02))
    )
    assert numbers(result)[:2] == pytest.approx([-18, 5], rel=0.03) and not result.doubtful


@pytest.mark.parametrize(
    ("rows", "value", "dropped"),
    [
        (slice(100, 120), 1023.75, range(100, 121)),
        (slice(0, 3), 0.0, range(3)),
        (slice(100, 250), -127.0, range(100, 251)),
        (slice(100, 106), None, range(101, 106)),
        (slice(100, 103), None, ()),  # a jump of three rows' rise is within a process's ways
        (slice(100, 102), 1023.75, ()),
    ],
)
def test_a_code_or_a_frozen_reading_is_left_out(rows, value, dropped):
    values = 20 + np.arange(300.0)
    values[rows] = values[rows][0] if value is None else value
    assert np.flatnonzero(stuck_rows(values)).tolist() == list(dropped)


@pytest.mark.parametrize(("rows", "is_fault"), [(30, True), (70, False)])
def test_a_reading_that_is_stuck_much_of_the_time_is_no_fault(rows, is_fault):
    values = np.arange(300.0)
    values[50 : 50 + rows], values[180 : 180 + rows] = 50, 180
    assert stuck_rows(values).any() == is_fault


def test_neither_a_coarse_sensor_nor_a_quick_plant_is_stuck():
    time = np.arange(400.0)
    assert not stuck_rows(np.round(60 * -np.expm1(-time / 80) + made.noise(1, 400, 0.1))).any()
    assert not stuck_rows(np.repeat(np.random.default_rng(1).integers(0, 9, 40) ** 3.0, 10)).any()


def test_the_peak_of_a_quick_swing_is_no_spike():
    values = np.abs(np.arange(400.0) % 40 - 20) * (np.arange(400) > 300) + made.noise(1, 400, 0.01)
    values[50] += 5
    assert np.flatnonzero(wild_rows(values)).tolist() == [50]


@pytest.mark.parametrize(("lag", "spacing"), [(20, 1), (150, 3), (4000, 10)])
def test_a_long_log_is_thinned_only_as_far_as_its_plant_allows(lag, spacing):
    time = np.arange(30_000.0)
    rise = made.response(time, [(17_000, 1)], made.lag(lag), 1, 0)
    few = digest(problem_of(Record.of(time, time >= 17_000, rise + 1e-9 * np.sin(time))), in_loop=False)
    assert len(few.time) <= 3000 and few.spacing * time[-1] == pytest.approx(spacing)
    assert few.time[0] * time[-1] < 16_900 and few.time[-1] * time[-1] > 19_000


def test_the_deviance_is_that_of_the_best_one_step_prediction():
    """A random walk is best predicted by its last row, and white noise by its mean."""
    time, shocks = np.linspace(0, 1, 800), np.random.default_rng(3).normal(0, 0.01, 800)
    for values, is_white in [(shocks, True), (np.cumsum(shocks), False)]:
        deviance, spectrum = predicted(
            Waves(time, 1 / 799), np.ones((1, 800)), values, np.empty((0, 800)), 1.0
        )
        assert (spectrum is None) == is_white
        assert deviance / 800 == pytest.approx(np.log(shocks.var()), abs=0.04)
