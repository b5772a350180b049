"""A few of the benchmark's logs of ordinary operation, through the command and judged on the true rig."""

from pathlib import Path

import numpy as np
import pytest

from rootloop.tui.views.plots.fit import without_faults
from rootloop.tui.views.plots.plot import Axis, Plot, Series
from tests.benchmarks.ordinary_logs import one_log
from tests.benchmarks.ordinary_rigs import make_ordinary_rig, operate

pytestmark = pytest.mark.slow


def test_a_cooler_that_is_on_at_the_first_row_under_a_thermostat():
    outcome = one_log(5, Path())
    assert (outcome.verdict, outcome.advice) == ("good", ())
    assert (outcome.design["warnings"], outcome.design["present"]) == ([], None)


def test_a_running_pid_with_a_load_and_spikes_shows_its_present_gains():
    outcome, true = one_log(11, Path()), operate(make_ordinary_rig(11)).controller
    assert (outcome.verdict, outcome.advice, outcome.design["warnings"]) == ("good", (), [])
    assert outcome.design["present"]["ti"] == pytest.approx(true.ti, rel=0.05)


def test_a_steady_loop_names_a_test_that_works():
    outcome = one_log(15, Path())
    assert (outcome.verdict, outcome.advice) == ("good", ("test",))


@pytest.mark.parametrize(("faults", "label"), [(7, "measured, 7 off the scale"), (15, "measured")])
def test_a_few_fault_codes_do_not_flatten_the_plot(faults, label):
    time = np.arange(100.0)
    series = Series(time, np.where(time < faults, 1023.75, time), "measured"), Series(time, time, "model")
    assert without_faults(Plot("Fit", Axis(""), Axis(""), series)).series[0].label == label


@pytest.mark.parametrize("seed", [166, 237])
def test_a_sluggish_loop_does_not_pass_for_one_with_no_dead_time(seed):
    outcome = one_log(seed, Path())
    assert (outcome.verdict, outcome.advice) == ("good", ("test",))
