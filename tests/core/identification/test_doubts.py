"""A fit must not mislead: its sign, its kind, its one gain, and what it predicts."""

import numpy as np
import pytest
from scipy.signal import lsim

from rootloop.core.errors import RootloopError
from rootloop.core.identification.checking import check_model
from rootloop.core.identification.fit import identify
from rootloop.core.identification.record import Record
from rootloop.core.identification.spikes import first_weights
from rootloop.core.model.model import Model
from tests import step_tests as made
from tests.benchmarks.fit_batch import judged
from tests.marks import quick_only

TIME = np.arange(300.0)


def fitted(steps, shape, gain=1.5, delay=5, extra=0, noise=0.01):
    measured = 20 + made.response(TIME, steps, shape, gain, delay) + extra + made.noise(1, 300, noise)
    return identify(Record.of(TIME, 5 + made.held(TIME, steps), measured), model="best")


def said(result):
    return " ".join(warning.text for warning in result.warnings)


def creeping(quick, slow, share):
    return lambda t: (1 - share) * made.lag(quick)(t) + share * made.lag(slow)(t)


# The later ones once had a wrong sign or kind with no word of it.
@pytest.mark.parametrize(
    "seed",
    quick_only(
        [*range(20), 25, 59, 76, 89, 129, 172, 176, 179, 359, 1049, 2069, 3049, 4109, 5069, 5126], 4, 5
    ),
)
def test_no_wrong_sign_or_kind_without_a_warning(seed):
    assert not [fact for fact in judged(seed)[1] if "SILENT" in fact]


@pytest.mark.parametrize(("early", "gain"), [(3, 2), pytest.param(1, -2, marks=pytest.mark.slow)])
@pytest.mark.slow
def test_a_starting_state_does_not_imitate_a_settling_step(early, gain):
    result = fitted([(early, 1)], creeping(5, 200, 0.12), gain, delay=0.5, noise=0.02)
    (fit,) = result.fits
    assert (fit.kind, fit.at_rest, result.doubtful) == ("fopdt", True, False)
    assert fit.paths[0].gain.value == pytest.approx(0.94 * gain, rel=0.04)
    assert "slow creep" in result.evidence[0].reason


@pytest.mark.slow
def test_a_start_that_the_first_rows_show_overturns_the_sign():
    result = fitted([(30, 1)], made.lag(40), extra=8 * np.exp(-TIME / 40))
    assert result.fits[0].paths[0].gain.value == pytest.approx(1.5, rel=0.02)
    assert identify(result.record, at_rest=True).fits[0].paths[0].gain.value < 0


@pytest.mark.slow
def test_a_start_that_cannot_be_seen_is_called_so():
    result = fitted([(1, 1)], made.lag(40), delay=0, extra=8 * np.exp(-TIME / 40), noise=0.05)
    assert "sign" in said(result) and {"initially", "input_before"} & {
        warning.setting for warning in result.warnings
    }
    assert "sign" not in said(identify(result.record, at_rest=True))


@pytest.mark.slow
def test_a_loop_that_only_rejects_noise_gives_no_model_to_trust():
    measured = made.noise(2, 300, 1, 0.9)
    result = identify(Record.of(TIME, 50 - 2 * measured, measured), model="best")
    assert result.doubtful and "sign" in result.warnings[0].text


@pytest.mark.slow
def test_a_short_run_cannot_tell_a_lag_from_an_integrator():
    assert "kind is in doubt" in said(fitted([(30, 1)], made.lag(3000), gain=20, noise=0.05))


@pytest.mark.parametrize(
    ("top", "bottom", "kind", "expected"),
    [
        ([0.02], [12, 1, 0], "integrating-lag", [0.02, 12]),
        ([-30, 2], [240, 38, 1], "sopdt-zero", [2, 30, 8, -15]),
        ([-140, -2], [240, 38, 1], "sopdt-zero", [-2, 30, 8, 70]),
    ],
)
def test_recovers_an_integrator_with_a_lag_an_inverse_response_and_an_overshoot(top, bottom, kind, expected):
    applied = made.held(TIME, [(20, 1), (170, -2)])
    measured = lsim((top, bottom), made.held(TIME - 6, [(20, 1), (170, -2)]), TIME, interp=False)[1]
    result = identify(Record.of(TIME, applied, measured + made.noise(3, 300, 0.002)), model="best")
    path = result.fits[0].paths[0]
    found = [path.gain, *path.time_constants, *filter(None, [path.lead]), path.delay]
    assert result.supported == (kind,)
    assert [estimate.value for estimate in found] == pytest.approx([*expected, 6], rel=0.02)
    assert all(abs(e.value - true) < e.high - e.low for e, true in zip(found, [*expected, 6], strict=True))
    s = 0.1j
    assert path.function(s) == pytest.approx(
        np.polyval(top, s) / np.polyval(bottom, s) * np.exp(-6 * s), rel=0.01
    )


@pytest.mark.parametrize(
    ("steps", "gains", "words"),
    [
        ([(20, 1), (160, -1)], (2, 1), "is 2 for steps up and 1 for steps down"),
        ([(20, 1), (160, 1)], (1, 3), "is 3 above u = 6 and 1 below"),
        ([(20, 1), (160, -1)], (2, 2), None),
    ],
)
@pytest.mark.slow
def test_unequal_gains_are_named_and_the_stronger_is_plausible(steps, gains, words):
    measured = sum(made.response(TIME, [s], made.lag(20), k, 5) for s, k in zip(steps, gains, strict=True))
    result = identify(Record.of(TIME, 5 + made.held(TIME, steps), measured + made.noise(1, 300, 0.002)))
    assert words in said(result) if words else not result.warnings
    assert max(other.plant.dc_gain for other in result.rig.plausible) > 0.99 * max(gains)


def test_a_check_predicts_any_model_at_uneven_times_in_its_own_unit():
    time = np.sort(np.random.default_rng(4).uniform(0, 300, 200))
    steps = [(40.3, 2), (170.7, -3)]
    measured = 7 + made.response(time, steps, made.two_lags(30, 6), 1.5, 12)
    record = Record.of(time, None, measured).with_steps(steps)
    check = check_model(Model.single_loop("1.5exp(-0.2s)/((0.5s+1)(0.1s+1))", time_unit="min"), record)
    assert check.agrees and check.outputs[0].predicted == pytest.approx(measured, abs=2e-3)
    weak = check_model(Model.single_loop("exp(-12s)/((30s+1)(6s+1))"), record)
    assert not weak.agrees and weak.outputs[0].gain_ratio == pytest.approx(1.5, rel=1e-3)
    with pytest.raises(RootloopError, match="runs away"):
        check_model(Model.single_loop("1/(0.1s-1)"), record)
    with pytest.raises(RootloopError, match="nothing to predict"):
        check_model(Model.single_loop("1/s"), Record.of(time, 0 * time, measured))


@pytest.mark.slow
def test_a_response_that_begins_before_the_models_is_no_moving_start():
    assert judged(2198)[1] == {"logs"}


def test_the_last_digit_of_a_coarse_sensor_is_no_spike():
    assert first_weights(np.round(TIME / 60 + made.noise(5, 300, 0.1))).min() == 1
