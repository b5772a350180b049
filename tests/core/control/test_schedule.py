"""The laws that follow a curve, against a plain PID on the rig that they straighten."""

import math

import numpy as np
import pytest

from rootloop.core import GainSchedule, Pid, RootloopError
from rootloop.core.control.law import Actuator, PidLaw
from rootloop.core.control.schedule import InverseLaw, ScheduledLaw
from rootloop.core.knots import Knots

SCHEDULE = GainSchedule([(0, 1, 40, 0), (10, 3, 20, 4), (20, 9, 10, 2)])


@pytest.mark.parametrize(
    ("reading", "gains"), [(-50, (1, 40, 0)), (5, (2, 30, 2)), (17.5, (7.5, 12.5, 2.5)), (99, (9, 10, 2))]
)
def test_about_any_reading_a_schedule_is_its_pid_there(reading, gains):
    options = {"n": 8, "b": 0.3, "c": 0.5, "tf": 2}
    law = ScheduledLaw(Pid(1, 1, **options), SCHEDULE, output=7, origin=reading, rest=0)
    plain = PidLaw(Pid(*gains, **options), output=7, rest=0)
    for wanted, measured in 1e-6 * np.random.default_rng(0).normal(size=(50, 2)):
        assert law.step(wanted, measured, 1) - 7 == pytest.approx(
            plain.step(wanted, measured, 1) - 7, abs=2e-10
        )


def test_crossing_the_rows_at_no_error_never_moves_the_output():
    law = ScheduledLaw(Pid(1, 1), SCHEDULE, output=30)
    assert [law.step(y, y, 1) for y in np.linspace(-5, 25, 61)] == pytest.approx([30] * 61)


def test_a_large_step_has_the_mean_gain_of_the_way_to_go():
    assert ScheduledLaw(Pid(1, 1), SCHEDULE, rest=0).step(20, 0, 0) == pytest.approx(10 * 2 + 10 * 6)


def test_noise_is_not_rectified_into_the_output():
    """Gains changed by `retune` at each sample would drift by kc' σ², or 0.15 a sample."""
    law = ScheduledLaw(Pid(1, 1), GainSchedule([(10, 3, 1e9), (20, 9, 1e9)]), rest=15)
    for reading in np.random.default_rng(1).normal(15, 0.5, 2000):
        law.step(15, reading, 1)
    assert law.step(15, 15, 1) == pytest.approx(0, abs=1e-4)


@pytest.mark.parametrize("sign", [1, -1])
def test_the_inverse_of_a_square_law_is_the_root_of_a_plain_pid(sign):
    volts = np.linspace(0, 10, 41)
    square = Knots(volts.tolist(), (sign * volts**2).tolist())
    law = InverseLaw(Pid(2, 5, 1, 8), square, 5, Actuator(1, 9), output=4)
    plain = PidLaw(Pid(20, 5, 1, 8), Actuator(1, 81), output=16)
    for measured in np.sin(np.arange(200) / 9):
        assert law.step(0.2, measured, 1) == pytest.approx(math.sqrt(plain.step(0.2, measured, 1)))
    assert law.cuts == plain.cuts > 0


def test_the_inverse_jumps_a_dead_band_within_the_rate_limit_and_is_off_at_rest():
    pump = Knots([0, 30, 100], [0, 0, 70])
    law = InverseLaw(Pid(1), pump, 50, Actuator(0, 100), rest=0)
    assert [law.step(wanted, 0, 1) for wanted in (0, 2, -1)] == pytest.approx([0, 32, 0])
    slow = InverseLaw(Pid(1), pump, 50, Actuator(0, 100, rate=12), rest=0)
    outputs = [slow.step(wanted, 0, 1) for wanted in (2, 2, 2, 2, -1, -1, -1)]
    assert outputs == pytest.approx([12, 24, 32, 32, 20, 8, 0])


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([], "from 1 to 200 rows"),
        ([(2, 1, 1), (1, 1, 1)], "rising"),
        ([(1, 1, 1), (2, -1, 1)], "one sign"),
        ([(1, 1, 0)], "ti above zero"),
        ([(1, 1, math.inf)], "finite"),
        ([(1, "x", 1)], "must be the numbers"),
    ],
)
def test_a_bad_schedule_is_refused(rows, message):
    with pytest.raises(RootloopError, match=message):
        GainSchedule(rows)
