"""A curve's tables, against the formulas that they were sampled from."""

import math

import numpy as np
import pytest

from rootloop.core import Curve, RootloopError
from rootloop.core.knots import Knots

STRAIGHT = {"inputs": (0, 100), "drive": (0, 50), "readings": (20, 70), "loss": (0, 50), "capacity": (9, 9)}


def test_a_conical_tank_has_the_gain_and_lag_of_its_formula():
    levels = np.geomspace(1, 60, 40)
    tank = Curve(
        inputs=(0, 15, 100),
        drive=(0, 0, 85),
        readings=levels,
        loss=9 * np.sqrt(levels),
        capacity=0.2 * levels**2,
        delay=3,
        sensor_lag=2,
    )
    assert tank.dead_band == (0, 15) and tank.tested == (1, 60)
    for level in (2.0, 17.0, 55.0):
        gain = 2 * math.sqrt(level) / 9
        assert tank.input_at(level) == pytest.approx(15 + 9 * math.sqrt(level), rel=1e-4)
        assert tank.reading_at(tank.input_at(level)) == pytest.approx(level, rel=1e-12)
        expected = gain * np.exp(-0.03j) / (0.002j * level**2 * gain + 1) / (0.02j + 1)
        assert complex(tank.plant_at(level)(0.01j)) == pytest.approx(expected, rel=3e-3)


def test_a_corner_is_kept_and_takes_the_steeper_side():
    peltier = Curve(**STRAIGHT | {"inputs": (-100, 0, 0, 100), "drive": (30, 0, 0, -10)})
    assert [peltier.gain_at(at) for at in (19.9, 20, 20.1)] == pytest.approx([-0.1, -0.3, -0.3])
    assert peltier.input_at(15) == pytest.approx(50) and peltier.dead_band is None


def test_beyond_its_tables_a_curve_goes_straight_on():
    curve = Curve(**STRAIGHT | {"readings": (0, 1, 2), "loss": (0, 2, 6), "capacity": (1, 2, 10)})
    assert [curve.lag_at(at) for at in (-50, 2, 900)] == pytest.approx([1, 2, 2])  # the loss is x + x²
    assert curve.input_at(12) == pytest.approx(2 * 56)


@pytest.mark.parametrize("seed", range(20))
def test_a_table_that_never_falls_is_read_as_one_and_inverted(seed):
    random = np.random.default_rng(seed)
    places = np.cumsum(random.lognormal(0, 2, 9))
    rises = random.lognormal(0, 3, 9) * (random.random(9) < 0.7)
    rises[4] += 1
    sign = random.choice([-1, 1])
    knots = Knots(places.tolist(), (sign * np.cumsum(rises)).tolist())
    assert [knots(place) for place in places] == pytest.approx(sign * np.cumsum(rises))
    values = [knots(place) for place in np.linspace(-5, places[-1] + 5, 300)]
    assert (sign * np.diff(values) >= -1e-12 * rises.sum()).all()
    assert [knots(knots.place_of(value)) for value in values] == pytest.approx(
        values, abs=1e-10 * rises.sum()
    )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"drive": (0, 0)}, "drive must rise"),
        ({"inputs": (0, 1, 2), "drive": (0, 2, 1)}, "not do both"),
        ({"inputs": (0, 1, 1), "drive": (0, 1, 2)}, "must not jump"),
        ({"inputs": (1, 0)}, "inputs must rise"),
        ({"loss": (5, 5)}, "loss must rise"),
        ({"loss": (0, 1, 2)}, "2 readings, but 3 values of loss"),
        ({"capacity": (1, 0)}, "above zero"),
        ({"capacity": (1, math.nan)}, "finite"),
        ({"readings": "12"}, "list of numbers"),
        ({"delay": -1}, "zero or positive"),
        ({"tested": (3, 2)}, "lower one first"),
    ],
)
def test_a_bad_table_is_refused(change, message):
    with pytest.raises(RootloopError, match=message):
        Curve(**STRAIGHT | change)
