"""The bundled worked examples give the answers of their publications, as recomputed independently."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from scipy.special import lambertw

from rootloop.core import RootloopError, design_tanks, load_example, simulate, stability, with_named_values
from rootloop.core.examples import WORKED, describe_example, example_names, examples_in, what_to_look_at
from rootloop.core.files.saving import save_model
from rootloop.core.loop.running import running_loop
from rootloop.core.model.matrix import TransferMatrix


def poles(cli, *words):
    return np.array([complex(*pole) for pole in cli.json("poles", *words)["poles"]])


def has_poles(found, *wanted, within=1e-5):
    return all(np.abs(found - pole).min() < within for pole in wanted)


def test_each_example_is_in_one_list_and_says_what_to_look_at():
    assert sorted(name for folder in ("", *WORKED) for name in examples_in(folder)) == example_names()
    for name in example_names():
        assert len(name) <= 18 and len(describe_example(name)) <= 55, name
        assert 0 < len(what_to_look_at(load_example(name))) <= 150, name


def test_decatrel_with_each_controller(cli):
    """By Routh's test and the quadratic's discriminant, on 5200s² + 208s + 1 and a gain of 0.292."""
    assert has_poles(poles(cli, "decatrel-pid"), -0.03460, -0.00360, -0.00180)
    breakaway = (208**2 / (4 * 5200) - 1) / 0.292
    assert has_poles(poles(cli, "decatrel-p", "--gain", breakaway / 0.02), -208 / (2 * 5200))
    limit = 208 / (0.292 * (5200 / 5 - 208))
    assert 0.02 * cli.json("margins", "decatrel-pi")["gain_margin"] == approx(limit)
    assert has_poles(poles(cli, "decatrel-pd"), *np.roots([5200, 208 + 0.02 * 0.292, 1 + 0.02 * 0.292]))


def test_decatrel(cli):
    assert has_poles(poles(cli, "decatrel"), -0.03460, -0.00360, -0.00180)
    assert has_poles(poles(cli, "decatrel", "--gain", 5), -0.03530, -0.00235 + 0.00513j)


def test_bakers_lag(cli):
    exact = [lambertw(-0.485 * np.exp(0.1), k) - 0.1 for k in range(3)]
    assert has_poles(poles(cli, "baker-lag"), *exact)
    locus = cli.json("locus", "baker-lag", "--controller", 1, "--pade", 1)
    assert locus["break_points"][0]["gain"] == approx(3.32871, abs=1e-5)
    assert locus["stable_gains"] == [approx([0, 16.35055])]
    assert locus["approximate_stable_gains"] == [approx([0, 21])]


def test_bakers_pure_delay(cli):
    assert has_poles(poles(cli, "baker-delay", "--gain", 2), np.pi * 1j, 3j * np.pi)


def test_bakers_gain_for_45_degrees(cli):
    pole = poles(cli, "baker-damping")[0]
    assert -pole.real == approx(abs(pole.imag), rel=1e-4)


@pytest.mark.parametrize(
    ("name", "zero", "points"),
    [
        ("baker-pi", 0.22, [-0.72335, -0.54036, -0.05628]),
        ("baker-pi", 0.23, [-0.05585]),
        ("baker-pid", 0.13, [-0.91408, -0.26155, -0.05438]),
        ("baker-pid", 0.18, [-0.04469]),
    ],
)
def test_bakers_zeros(cli, name, zero, points):
    save_model(with_named_values(load_example(name), z=zero), "model.toml")
    found = cli.json("locus", "model.toml")["break_points"]
    assert sorted(point["s"] for point in found) == approx(points, abs=1e-5)


@pytest.mark.parametrize(
    ("name", "finals"),
    [("gear-uncoupled", [2 / 3, 1 / 2]), ("gear-one-way", [1, 2 / 3]), ("gear-shared-pole", [2 / 3, 1 / 6])],
)
def test_gears_stable_simulations(name, finals):
    run = simulate(load_example(name))
    assert run.stability.stable and [m.final for m in run.metrics] == approx(finals)


def test_gears_ramp():
    run = simulate(load_example("gear-ramp"))
    # u1 ends at 1/3, so loop 2 meets a ramp of 2/3, of which its gain of 4 leaves a fifth.
    assert not run.stability.stable and np.gradient(run.y[1], run.t)[-1] == approx(2 / 15, rel=1e-3)


def test_gears_feedforward_is_drawn_as_a_flat_line(cli):
    run = simulate(load_example("gear-feedforward"))
    assert np.abs(run.y[1]).max() < run.resolution[0][1] < 1e-3
    assert "e-" not in cli.text("simulate", "gear-feedforward")


def test_gears_dominance(cli):
    none = cli.json("dominance", "gear-undominated", "--omega=0")
    assert none["row"][0][0] == approx([0.364, 0.545, 0.091], abs=5e-4)
    assert none["row_pairing"] is none["column_pairing"] is None
    assert cli.json("dominance", "gear-dominant")["column_pairing"] == ["u1", "u2"]
    swapped = cli.json("dominance", "gear-swap")
    assert (swapped["row_pairing"] or swapped["column_pairing"]) == ["u1", "u3", "u2"]
    assert "1.5873" in cli.text("dominance", "gear-scaling")


def test_the_quadruple_tanks_two_degree_design():
    model = load_example("quadruple-tank")
    designed = design_tanks(model, method="two-degree")
    for k in range(2):
        # Around K/(Ts+1), a PI gives s² + (1 + K·Kc)/T s + K·Kc·z/T.
        # 5 % in 100 s is ζ = 0.6901, ζωn = 0.04.
        plant, controller = designed.loop(k)
        loop_gain, zero = plant.gain * controller.gain, -controller.zeros[0].real
        assert loop_gain - plant.poles[0].real == approx(0.08, rel=1e-4)
        assert loop_gain * zero == approx((0.04 / 0.69011) ** 2, rel=1e-4)
        assert running_loop(designed).single(k).prefilter.poles == approx([-zero], rel=1e-5)
    with pytest.raises(RootloopError, match="minimum phase"):
        design_tanks(load_example("quadruple-tank-nmp"), method="two-degree")


def test_the_published_settings_give_the_published_response():
    designed = design_tanks(load_example("quadruple-tank"), method="published")
    printed = TransferMatrix.of([["3.4353/(111.7417s+1)", "0"], ["0", "3.5115/(131.8047s+1)"]])
    metrics = simulate(replace(designed, plant=printed)).metrics[0]
    assert (metrics.overshoot_percent, metrics.settling_time) == approx((4.995, 97.7), rel=1e-3)
    assert stability(designed).stable
