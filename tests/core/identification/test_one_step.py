"""Gains from one step, which cannot show the actuator's curve. The true plants come from the physics."""

import math
from dataclasses import replace

import numpy as np
import pytest

from rootloop.core import Record, autotune, load_model, margins, running_loop, save_model, tune
from rootloop.core.identification.curved.unseen_drive import unseen_steepness
from rootloop.core.loop.rig import InputRange
from tests.core.identification.curved_logs import logged, square_law, straight

slow = pytest.mark.slow
LAGS = "exp(-4s)/((100s+1)(8s+1))"


def called(record, applied, output, unit):
    inputs, outputs = (
        replace(record.inputs[0], name=applied),
        replace(record.outputs[0], name=output, unit=unit),
    )
    return replace(record, inputs=(inputs,), outputs=(outputs,))


def true_ms(tuned, gain):
    return margins(tuned.tuning.loop.with_plant(f"{gain}{LAGS}")).ms


@pytest.mark.parametrize(
    ("names", "levels", "at", "expected"),
    [
        (("heater", "%", "T", "C"), [0, 40], 40, 2),
        (("heater", "%", "T", "C"), [0, 40], 30, 1.5),
        (("heater", "%", "T", "C"), [30, 50], 50, 1.25),
        (("heater", "%", "T", "C"), [0, 40, 35], 40, 1),
        (("heater", "%", "T", "C"), [0, 100, 0, 100], 80, 1),
        (("heater", "%", "T", "C"), [0, 100, 0], 80, 1.6),
        (("Peltier", "%", "T", "C"), [0, -40], -40, 2),
        (("heater duty", "%", "T", "C"), [0, 40], 40, 1),
        (("heater", "W", "T", "C"), [0, 40], 40, 1),
        (("supply", "V", "T", "C"), [0, 6], 6, 2),
        (("u", "", "y", ""), [0, 1], 1, 1),
        (("Lüfter", "%", "T", "C"), [0, 40], 40, 40 / 12),
        (("pwm", "%", "y", "L/min"), [0, 40], 40, 40 / 12),
        (("u", "", "water level", ""), [0, 40], 40, 40 / 12),
        (("pump", "%", "y", ""), [0, 80], 80, 80 / 30),
        (("pump", "%", "y", ""), [30, 50], 50, 20 / 15),
        (("u", "%", "infant incubator", "C"), [0, 40], 40, 2),
    ],
)
def test_the_slope_that_two_levels_leave_open_goes_by_what_the_signals_are(names, levels, at, expected):
    applied, unit, output, output_unit = names
    values = np.repeat(levels, 20)
    time, units = np.arange(len(values)), {applied: unit, output: output_unit}
    record = Record.of(time, {applied: values}, {output: time}, units=units)
    ends = {"low": -100 * (at < 0), "high": 100} if unit == "%" else {}
    assert unseen_steepness(record, InputRange(at=at, **ends)) == pytest.approx(expected, abs=0.005)


def test_three_actuators_give_one_log():
    rates = straight, square_law, lambda x, u: straight(x, 3 * max(u - 100 / 3, 0))
    first, *others = (logged(rate, [(60, 50)], 300).outputs[0].values for rate in rates)
    assert all(other == pytest.approx(first, abs=1e-5) for other in others)


@slow
@pytest.mark.parametrize(("names", "slope"), [(("heater", "T", "C"), 2), (("pump", "level", "cm"), 3)])
def test_gains_from_that_log_are_safe_on_the_steepest_and_are_saved_so(names, slope, tmp_path):
    tuned = autotune(called(logged(straight, [(60, 50)], 700), *names))
    assert 1.9 < true_ms(tuned, slope) < 2.5 and true_ms(tuned, 1) < 1.6
    assert any("held back" in note for note in tuned.tuning.notes)
    assert "step to 44" in tuned.notes[-1].text and not tuned.warnings
    save_model(tuned.model, tmp_path / "rig.toml")
    again = tune(running_loop(load_model(tmp_path / "rig.toml")), "optimal", kind="pid")
    assert again.pid.kc == pytest.approx(tuned.tuning.pid.kc, rel=0.01)


@slow
def test_gains_that_tolerate_the_steepest_actuator_are_left_as_they_are():
    record = logged(straight, [(60, 50)], 700, first=30, before=30)
    heater, duty = (autotune(called(record, name, "T", "C")) for name in ("heater", "duty"))
    assert heater.tuning.pid == duty.tuning.pid and heater.tuning.notes == duty.tuning.notes


@slow
def test_the_small_test_that_is_named_gives_the_gains_of_the_true_slope():
    record = logged(lambda x, u: straight(x, 3 * max(u - 100 / 3, 0)), [(60, 50), (700, 44), (900, 50)], 1100)
    tuned = autotune(called(record, "pump", "level", "cm"), around=50)
    gain = tuned.fit.fits[0].paths[0].gain
    assert gain.low <= 3 <= gain.high < 2 * gain.low
    assert true_ms(tuned, 3) < 1.6 and not tuned.notes


@slow
@pytest.mark.parametrize(("before", "to", "noted"), [(20, 60, True), (20, 40, False), (0, 15, True)])
def test_a_step_that_is_large_or_starts_from_off_says_what_it_cannot_show(before, to, noted):
    notes = autotune(logged(square_law, [(60, to)], 600, first=before**2 / 50, before=before)).notes
    assert ["cannot show the actuator's curve" in note.text for note in notes] == [True] * noted


@slow
def test_one_step_of_a_titration_is_tuned_for_its_steepest_reading():
    def acidity(excess):
        return 7 + math.asinh(10 * excess)

    record = logged(lambda x, u: (u / 40 - 1 - x) / 80, [(60, 40)], 1000, first=-1, noise=0.01, shown=acidity)
    tuned = autotune(called(record, "reagent", "acidity", "pH"), around=7)
    assert "One large step" in tuned.fit.warnings[0].text and "step to 35" in tuned.fit.warnings[0].text
    gain = tuned.fit.fits[0].paths[0].gain
    assert gain.low < 0.25 < gain.high
    assert margins(tuned.tuning.loop.with_plant("0.25exp(-4s)/((80s+1)(8s+1))")).ms < 1.6
