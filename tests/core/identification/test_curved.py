"""Fitting rigs that curve. Logs come from scipy's integrator, and expected values from the physics."""

import math
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.signal import lfilter

from rootloop.core import Model, Record, RootloopError, autotune, check_model, identify, margins, running_loop
from rootloop.core.identification.curved import balance as place
from rootloop.core.identification.curved.balance import COUNT, KNOTS, Balance
from rootloop.core.identification.curved.blocks import Blocks, has_two_levels
from rootloop.core.identification.curved.cautions import untested
from rootloop.core.identification.curved.noise import Noise
from rootloop.core.identification.curved.one_step import is_physical
from rootloop.core.identification.response import Steps
from rootloop.core.identification.sensor import held_ends
from tests.core.identification.curved_logs import STAIRS, logged, square_law, straight

slow = pytest.mark.slow


@cache
def heater():
    return identify(logged(square_law, STAIRS, 2060), model="best")


def small_balance():
    time = np.linspace(0, 1, 400)
    steps = Steps.of(np.array([0.1, 0.4, 0.7]), np.array([0.5, 1.0, 0.3]))
    blocks = Blocks(time, time.copy(), np.ones(400), steps, 1 / 400, 0.0, (-math.inf, math.inf))
    numbers = np.zeros(COUNT)
    numbers[[place.DELAY, place.ACTUATOR_LAG, place.SENSOR_LAG]] = 0.0113, 0.02, 0.01
    numbers[[place.BAND, place.POWER]] = 0.2, math.log(2)
    numbers[place.LOSS], numbers[place.CAPACITY] = KNOTS, math.log(0.1) - KNOTS
    return Balance(blocks, 1.0, numbers)


def test_the_response_of_a_balance_is_that_of_its_equation():
    def rates(t, x):
        u = [0, 0.5, 1, 0.3][np.searchsorted([0.1, 0.4, 0.7], t - 0.0113)]
        drive = (max(u - 0.2, 0) / 0.8) ** 2
        return (drive - x[0]) / 0.02, (x[0] - math.expm1(x[1])) * 10 * math.exp(x[1]), (x[1] - x[2]) / 0.01

    balance = small_balance()
    time = balance.blocks.time
    exact = solve_ivp(rates, (0, 1), [0, 0, 0], t_eval=time, rtol=1e-7, max_step=0.005).y[2]
    assert balance.reading(balance.stored(time)) == pytest.approx(exact, abs=1e-3)


def test_its_derivatives_are_those_of_its_response():
    balance = small_balance().nudged(place.CREEP, 0.2)
    x = balance.stored(balance.blocks.time)
    for number, slopes in enumerate(balance.slopes(x, np.eye(COUNT))):
        up, down = (balance.nudged(number, by) for by in (1e-4, -1e-4))
        expected = (up.reading(up.stored(x)) - down.reading(down.stored(x))) / 2e-4
        assert slopes == pytest.approx(expected, abs=0.01 * np.abs(expected).max() + 1e-4), number


def test_the_deviance_of_noise_is_the_gaussian_one():
    rng = np.random.default_rng(0)
    time, counts, values = np.sort(rng.uniform(0, 1, 30)), rng.uniform(1, 9, 30), rng.normal(size=30)
    noise = Noise(replace(small_balance().blocks, time=time, counts=counts), 0.7, 3.0, 0.2)
    covariance = 0.49 * (np.diag(1 / counts) + 3 * np.exp(-np.abs(time - time[:, None]) / 0.2))
    expected = values @ np.linalg.solve(covariance, values) + np.linalg.slogdet(covariance)[1]
    assert noise.deviance(values) == pytest.approx(expected)


@slow
def test_a_staircase_gives_the_linear_model_at_any_reading():
    assert heater().supported == ("curved",) and heater().around == pytest.approx(72, abs=0.4)
    assert not heater().warnings
    for held in (20, 40, 58):
        there = heater().working_at(held**2 / 50)
        path = there.fits[0].paths[0]
        assert path.gain.value == pytest.approx(held / 25, rel=0.01)
        assert [lag.value for lag in path.time_constants] == pytest.approx([100, 8], abs=0.6)
        assert path.delay.low < 4 < path.delay.high < 5
        assert there.input_ranges()[0].at == pytest.approx(held, abs=0.1)
        assert there.model.plant[0, 0].dc_gain == pytest.approx(path.gain.value, rel=1e-4)
    assert heater().fits[0].simulate(np.array([5000.0])) == pytest.approx(72, abs=0.05)


@slow
def test_the_curves_that_a_clean_log_leaves_open_are_few_and_close():
    fit = heater().working_at(32)
    path = running_loop(fit.model).curved
    later = [other.delay - path.curve.delay for other in path.plausible]
    assert 4 <= len(later) <= 11 and 0.19 < max(later) < 1
    assert [other.gain_at(32) for other in path.plausible] == pytest.approx([1.6] * len(later), rel=0.02)
    assert (path.curve.inputs[0], path.curve.inputs[-1]) == (0, pytest.approx(1.3 * 60))


@pytest.mark.parametrize(("around", "is_guess"), [(108, False), (112, True), (-8, False), (-12, True)])
def test_a_working_point_counts_as_tested_within_a_tenth_of_the_range(around, is_guess):
    assert bool(untested("y", (0, 100), around)) == is_guess


@pytest.mark.parametrize(("power", "is_real"), [(1, True), (0.5, True), (0.25, False)])
def test_a_loss_may_flatten_as_a_square_root_does_but_not_much_more(power, is_real):
    balance = small_balance()
    balance.numbers[place.LOSS] = (power - 1) * np.log(KNOTS + 1e-3)
    assert is_physical(frozenset({"loss"}), balance, 1.0, "cm") == is_real


@slow
def test_no_kind_explains_a_curve_by_dead_time():
    assert heater().using("fopdt").fits[0].paths[0].delay.value <= 250


@slow
def test_gains_hold_on_the_true_rig_over_the_range_that_is_claimed():
    tuned = autotune(heater(), around=18)
    low, high = tuned.holds_over
    assert tuned.around == 18 and low < 18 < high < 70

    def true_ms(reading):
        plant = f"{math.sqrt(50 * reading) / 25}exp(-4s)/((100s+1)(8s+1))"
        return margins(tuned.tuning.loop.with_plant(plant)).ms

    assert true_ms(18) < 1.62 and 1.8 < true_ms(high) < 2.02
    assert running_loop(tuned.model).curved.around == 18


@slow
def test_a_working_point_beyond_the_log_is_warned_of_and_then_refused():
    fit = heater().stating(ranges=[(0, 100)])
    assert "is a guess" in fit.working_at(85).warnings[0].text
    with pytest.raises(RootloopError, match="covers only"):
        autotune(fit, around=95)
    with pytest.raises(RootloopError, match="and not 500"):
        fit.working_at(500)
    with pytest.raises(RootloopError, match="not both"):
        fit.stating(operating_point=[30], around=20)


@slow
def test_a_dead_band_is_not_dead_time_even_where_both_fit():
    """The first step does nothing, and the log ends before a dead time of 300 s would answer the second."""
    record = logged(lambda x, u: straight(x, max(u - 20, 0)), [(40, 20), (340, 40)], 640)
    fit = identify(record, model="best").fits[0]
    assert fit.paths[0].delay.value < 8 and fit.paths[0].gain.low < 1 < fit.paths[0].gain.high
    assert fit.curve.reading_at(20) == pytest.approx(0, abs=0.2)


@slow
@pytest.mark.parametrize("delay", [103, 300])
def test_a_dead_time_that_truly_reaches_towards_the_next_step_stays(delay):
    record = logged(straight, [(340, 20), (540, 50), (700, 10)], 700 + 3 * delay, delay=delay)
    assert identify(record, model="best").fits[0].paths[0].delay.value == pytest.approx(delay, abs=1)


@slow
def test_a_cut_does_not_credit_a_step_before_it():
    record = logged(square_law, STAIRS, 2060)
    for model in ("fopdt", "best"):
        path = identify(record, model=model, start=1500).fits[0].paths[0]
        assert path.delay.value < 15 and path.gain.value == pytest.approx(2.1, rel=0.15)


@slow
def test_a_straight_rig_in_a_drifting_room_gets_no_curve_but_safe_gains():
    record = logged(straight, STAIRS, 2060, lag=14, delay=2)
    (output,) = record.outputs
    drifting = replace(output, values=output.values + 3 * np.sin(record.time / 280))
    tuned = autotune(replace(record, outputs=(drifting,)))
    assert tuned.fit.fits[0].curve is None
    assert margins(tuned.tuning.loop.with_plant("exp(-2s)/((100s+1)(14s+1))")).ms < 1.8


@slow
def test_a_curve_is_given_when_asked_for_and_is_straight_if_the_rig_is():
    fit = identify(logged(straight, STAIRS, 2060), model="curved")
    assert fit.supported == ("sopdt",) and fit.fits[0].kind == "curved"
    assert [fit.fits[0].curve.gain_at(y) for y in (5, 55)] == pytest.approx([1, 1], abs=0.01)


def test_a_curve_needs_one_input_and_one_output():
    time = np.arange(50.0)
    with pytest.raises(RootloopError, match="one input and one output"):
        identify(Record.of(time, time > 5, {"a": time, "b": time}), model="curved")


@slow
@pytest.mark.parametrize(("rate", "top", "gain"), [(straight, 52, 1), (square_law, 55, 1.8)])
def test_readings_at_the_sensors_end_count_as_at_least_that(rate, top, gain):
    record = logged(rate, [*STAIRS, (2060, 30)], 2500)
    (output,) = record.outputs
    fit = identify(
        replace(record, outputs=(replace(output, values=output.values.clip(max=top)),)), model="best"
    )
    assert fit.working_at(40.5).fits[0].paths[0].gain.value == pytest.approx(gain, rel=0.01)
    assert fit.fits[0].rms < 0.055 and (fit.fits[0].curve is None) == (rate is straight)


@pytest.mark.parametrize("lag", [1, 3, 20, 100])
@pytest.mark.parametrize("step", [1e-9, 0.01, 1])
def test_a_reading_that_settles_is_not_held(lag, step):
    rise = -50 * np.expm1(-np.maximum(np.arange(3000) - 30, 0) / lag)
    assert held_ends(step * np.round(rise / step)) == (-math.inf, math.inf)


@slow
def test_a_curve_predicts_a_log_that_starts_anywhere():
    record = logged(square_law, [(30, 25), (300, 55), (500, 35)], 900, first=60, before=10)
    (output,) = check_model(heater().model, record).outputs
    assert output.agrees and output.rms < 0.06
    other = logged(lambda x, u: square_law(x, 1.15 * u), [(130, 50)], 900, first=60, before=10)
    assert not check_model(heater().model, other).agrees


@slow
def test_a_linear_fit_predicts_a_log_that_starts_anywhere():
    fitted = identify(logged(straight, [(200, 60), (600, 20)], 1000, first=70, before=30), model="sopdt")
    assert fitted.fits[0].baseline.value == pytest.approx(30, abs=0.1)
    record = logged(straight, [(20, 50), (400, 10)], 900, first=-20, before=40)
    assert check_model(fitted.model, record).outputs[0].rms < 0.07
    assert not check_model(Model.single_loop("1.5exp(-4s)/((100s+1)(8s+1))"), record).agrees


@slow
def test_an_input_that_is_logged_a_row_late_is_fitted_and_checked_so():
    def late(seed):
        levels = np.random.default_rng(seed).uniform(10, 90, 400)
        decay, values = math.exp(-0.2), [50.0]
        for level in levels:
            values.append(decay * values[-1] + (1 - decay) * level**2 / 50)
        return Record.of(np.arange(400.0), levels, values[1:] + np.random.default_rng(9).normal(0, 0.2, 400))

    fit = identify(late(1), model="curved").working_at(50)
    assert fit.fits[0].paths[0].gain.value == pytest.approx(2, rel=0.02)
    assert check_model(fit.model, late(2)).outputs[0].rms < 0.3


@slow
def test_spikes_that_hold_most_of_the_noise_are_down_weighted_unasked():
    record = logged(straight, [(60, 20)], 800)
    assert identify(record, robust=None).fits[0].rms == identify(record).fits[0].rms
    record.outputs[0].values[[35, 44, 200]] += 8
    path = identify(record, model="best", robust=None).fits[0].paths[0]
    assert [lag.value for lag in path.time_constants] == pytest.approx([100, 8], abs=1.5)


@slow
def test_a_long_log_of_a_quick_rig_is_not_blurred():
    rng = np.random.default_rng(3)
    levels = np.repeat(rng.uniform(10, 90, 5000), 4)
    decay = math.exp(-1 / 6)
    values = 50 + lfilter([0, 0, 1 - decay], [1, -decay], levels**2 / 50 - 50) + rng.normal(0, 0.2, 20_000)
    fit = identify(Record.of(np.arange(20_000.0), levels, values), model="curved", start=10).working_at(50)
    assert fit.fits[0].rms < 0.22
    assert fit.fits[0].paths[0].time_constants[0].value == pytest.approx(6, rel=0.02)


def test_noise_on_a_logged_input_is_no_further_level():
    time = np.arange(500.0)
    step = 40.0 * (time >= 50) + np.random.default_rng(0).normal(0, 0.2, 500)
    assert has_two_levels(time, step, 500) and not has_two_levels(time, step - 5 * (time > 400), 500)
    assert has_two_levels(time, step - 20 * (abs(time - 51) < 2), 500)  # an input that takes 3 rows to move
