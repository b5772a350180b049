"""In a scheme, a loop's gain is that of its own PID. The oracle multiplies the matrices out with numpy."""

from dataclasses import replace

import numpy as np
import pytest

from rootloop.core import (
    Model,
    Pid,
    TransferMatrix,
    gain_map,
    margins,
    parse,
    running_loop,
    stability,
    stable_gains,
    tune,
)
from rootloop.core.control.stages import Stage
from rootloop.core.frequency.whole.gain import loop_gain
from rootloop.core.loop.own_controller import own_elements, scheme_obstacle, with_own_controller
from rootloop.core.loop.scheme import Scheme
from rootloop.core.loop.scheme_table import saved_scheme, with_scheme

S = 1j * np.geomspace(1e-3, 30, 4000)
COLUMN = [
    ["12.8exp(-s)/(16.7s+1)", "-18.9exp(-3s)/(21s+1)"],
    ["6.6exp(-7s)/(10.9s+1)", "-19.4exp(-3s)/(14.4s+1)"],
]
LINKS = ("6.6/19.4*(14.4s+1)exp(-4s)/(10.9s+1)", "18.9/12.8*(16.7s+1)exp(-2s)/(21s+1)")
BATH = [["exp(-2s)/((30s+1)(4s+1))"], ["2exp(-0.5s)/(4s+1)"]]


def decoupled(first=0.4, second=-0.1):
    stages = (
        Stage(0, 0, Pid(first, 12), links=((0, parse("1")), (1, parse(LINKS[0])))),
        Stage(1, 1, Pid(second, 10), links=((0, parse(LINKS[1])), (1, parse("1")))),
    )
    return with_scheme(Model.of(TransferMatrix.of(COLUMN)), Scheme(stages))


def cascade(outer=4.0, inner=1.5):
    model = Model(TransferMatrix.of(BATH), TransferMatrix.of([["0", f"pid({inner}, 4)"]]))
    return with_scheme(model, Scheme((Stage(0, 0, Pid(outer, 25), inner=1),)))


def matrix(rows):
    return np.array([[parse(text)(S) for text in row] for row in rows]).transpose(2, 0, 1)


def difference(build, first, second):
    """I + GK, from the scheme's block diagram."""
    if build is cascade:
        inner = f"{second}*(1+1/(4s))"
        return np.eye(2) + matrix(BATH) @ matrix([[f"{first}*(1+1/(25s))*{inner}", inner]])
    pids = matrix([[f"{first}*(1+1/(12s))", "0"], ["0", f"{second}*(1+1/(10s))"]])
    return np.eye(2) + matrix(COLUMN) @ matrix([["1", LINKS[1]], [LINKS[0], "1"]]) @ pids


CASES = [(decoupled, (0.4, -0.1)), (cascade, (4.0, 1.5))]


@pytest.mark.parametrize("output", [0, 1])
@pytest.mark.parametrize(("build", "gains"), CASES)
def test_the_loop_gain_is_in_proportion_to_its_own_pid(build, gains, output):
    loop = running_loop(build()).within(output)
    assert Pid.from_transfer_function(loop.elements[1]).kc == pytest.approx(gains[output])
    opened = [0.0 if k == output else gain for k, gain in enumerate(gains)]
    expected = np.linalg.det(difference(build, *gains)) / np.linalg.det(difference(build, *opened)) - 1
    np.testing.assert_allclose(loop_gain(loop)(S), expected, rtol=1e-6, atol=1e-9)


@pytest.mark.parametrize("output", [0, 1])
@pytest.mark.parametrize(("build", "gains"), CASES)
def test_another_gain_keeps_the_scheme(build, gains, output):
    model = build()
    pid = Pid.from_transfer_function(own_elements(model, output)[1])
    halved = with_own_controller(model, output, replace(pid, kc=pid.kc / 2).transfer_function())
    wanted = [gain / 2 if k == output else gain for k, gain in enumerate(gains)]
    assert len(saved_scheme(halved).stages) == len(saved_scheme(model).stages)
    found = np.eye(2) + halved.plant(S) @ halved.controller(S)
    np.testing.assert_allclose(
        found, difference(build, *wanted), rtol=1e-8, atol=1e-11
    )  # the cross terms are zero


def test_a_controller_that_would_end_the_scheme_is_named():
    assert "PI or a PID" in scheme_obstacle(decoupled(), 0, parse("2"))
    assert not scheme_obstacle(cascade(), 1, parse("2"))


@pytest.mark.slow
@pytest.mark.parametrize("period", [None, 0.25])
@pytest.mark.parametrize("output", [0, 1])
@pytest.mark.parametrize(("build", "gains"), CASES)
def test_the_margins_mark_where_the_whole_turns_unstable(build, gains, output, period):
    loop = running_loop(build(), sample_period=period).within(output)
    edge = max(high for _, high in stable_gains(loop))
    for share, stable in ((0.98, True), (1.02, False)):
        turned = build(*(gain * share * edge if k == output else gain for k, gain in enumerate(gains)))
        assert stability(running_loop(turned, sample_period=period)).stable == stable
    if period and not (build is cascade and output):  # sampling alone moves the delay margin but little
        continuous = margins(loop.sampled_every(None)).delay_margin
        assert margins(loop).delay_margin == pytest.approx(continuous, abs=period)


@pytest.mark.slow
@pytest.mark.parametrize(("build", "gains"), CASES)
def test_the_map_of_two_gains_turns_both_pids(build, gains):
    found = gain_map(build(), points=(6, 6))
    rows, columns = np.nonzero(found.stable)
    assert len(rows)
    for row, column in zip(rows[:4], columns[:4], strict=True):
        inverse = np.linalg.inv(difference(build, found.first[column], found.second[row]))
        peak = np.linalg.svd(inverse, compute_uv=False).max()
        assert found.peak_sensitivity[row, column] == pytest.approx(peak, rel=2e-3)


@pytest.mark.slow
@pytest.mark.parametrize("build", [decoupled, cascade])
def test_a_rule_tunes_the_loops_own_pid(build):
    tuning = tune(running_loop(build()).within(0), "optimal", kind="pi")
    model = tuning.applied_to(build(), 0)
    assert saved_scheme(model).stages[0].pid == tuning.pid
    sensitivity = np.linalg.inv(np.eye(2) + model.plant(S) @ model.controller(S))
    assert np.abs(sensitivity[:, 0, 0]).max() == pytest.approx(1.6, abs=0.01)
