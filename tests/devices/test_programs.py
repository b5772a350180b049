"""Printed schemes are compiled or executed, and given the samples of a simulation that meets its limits."""

import shutil
import subprocess
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from rootloop.core import (
    Change,
    Model,
    RootloopError,
    Scenario,
    TransferMatrix,
    design_cascade,
    design_decoupler,
    design_feedforward,
    load_example,
    running_loop,
    simulate,
)
from rootloop.core.control.output_stage import OutputStage, Switching
from rootloop.core.loop.period import with_sample_period
from rootloop.core.loop.rig import InputRange, Rig, with_rig
from rootloop.devices import gains_destination
from tests.marks import quick_only

AT, REST = 30.0, 40.0
SINGLE = """
    Pid pid; double r, y;
    pid_start(&pid, 40, 30);
    while (scanf("%lf %lf", &r, &y) == 2) printf("%.14g\\n", pid_step(&pid, r, y));
"""
MATRIX = """
    static Controller own; double row[9], y[] = {40, 40}, u[] = {30, 30}, d[] = {30};
    controller_start(&own, y, u START); (void)d;
    for (;;) {
        for (int k = 0; k < WIDTH; k++) if (scanf("%lf", row + k) != 1) return 0;
        controller_step(&own, row, row + ROWS STEP, u);
        for (int k = 0; k < COLUMNS; k++) printf("%.14g\\n", u[k]);
    }
"""


def run_c(code, main, rows):
    if not shutil.which("cc"):
        pytest.skip("no C compiler")
    Path("main.c").write_text(f"#include <stdio.h>\n{code}\nint main(void) {{{main}}}\n")
    subprocess.run(["cc", "-std=c99", "-Wall", "-Werror", "main.c", "-o", "main", "-lm"], check=True)
    text = "".join(" ".join(map(repr, row)) + "\n" for row in rows)
    return list(map(float, subprocess.check_output(["./main"], input=text, text=True).split()))


def outputs_of(language, code, shape, rows):
    """Each row has the set points, the measurements, and any one disturbance."""
    (n, m), measured = shape, len(rows[0]) > 2 * shape[0]
    if language == "c":
        main = SINGLE if shape == (1, 1) else MATRIX
        words = {"START": ", d" * measured, "STEP": ", row + 2 * ROWS" * measured, "WIDTH": len(rows[0])}
        for word, value in (words | {"ROWS": n, "COLUMNS": m}).items():
            main = main.replace(word, str(value))
        return np.reshape(run_c(code, main, rows), (-1, m)).T
    exec(code, names := {})
    if shape == (1, 1):
        pid = names["Pid"](REST, AT)
        return np.array([[pid.step(*row) for row in rows]])
    own = names["Controller"]([REST] * n, [AT] * m, *[[AT]] * measured)
    return np.transpose([own.step(row[:n], row[n : 2 * n], *[row[2 * n :]] * measured) for row in rows])


def limited(model, period, low=29.0, high=32.0):
    rig = Rig(inputs=dict.fromkeys(model.inputs, InputRange(low=low, high=high, at=AT)))
    return with_sample_period(with_rig(model, rig), period)


def smith():
    model = Model.single_loop("2exp(-10.3s)/((5s+1)(s+1))", "smith(pid(1.2, 5), 2exp(-9.7s)/((5s+1)(s+1)))")
    return limited(model, 0.5), 3.5


def integral_alone():
    return limited(Model.single_loop("2exp(-10s)/(5s+1)", "0.03/s"), 0.5), 3.9


def cascade():
    model = limited(load_example("water-bath"), 2.0)
    return design_cascade(model, inner_range=(-0.7, 0.9), rule="simc", kind="pid").model, 0.6


def decoupler():
    return design_decoupler(limited(load_example("wood-berry"), 0.4, 29.9, 30.2), rule="simc").model, 1.0


def feedforward():
    plant = TransferMatrix.of([["2exp(-2s)/(10s+1)", "exp(-5s)/(7s+1)"]])
    model = limited(Model(plant, TransferMatrix.of([["pid(1, 10)"], ["0"]])), 0.5)
    return design_feedforward(model, 1).model, 3.5


@pytest.mark.parametrize(
    "scheme", quick_only([smith, integral_alone, cascade, decoupler, feedforward], smith)
)
@pytest.mark.parametrize("language", quick_only(["python", "c"], "python"))
def test_the_program_gives_the_simulators_outputs_through_the_limits(language, scheme):
    model, size = scheme()
    loop = running_loop(model)
    period, led = loop.sample_period, model.outputs[-1]
    led = "sample" if scheme is cascade else led
    load = (Change(model.inputs[1], 100 * period, 0.8),) if scheme is feedforward else ()
    changes = (Change(led, size=size), Change(led, 300 * period, -1.5 * size))
    scenario = Scenario(setpoints=changes, loads=load, duration=600 * period, dt=period)
    run = simulate(model, scenario, sample_period=period)
    limit = loop.scenario.limits[model.inputs[0]]
    assert run.u[0].min() == approx(limit.low) or run.u[0].max() == approx(limit.high)
    measured = [AT + 0.8 * (run.t > 99.5 * period)] if load else []
    rows = np.vstack([REST + run.setpoints, REST + run.y, *measured]).T[:-1].tolist()
    code = gains_destination(language, model).settings_of(model).values["code"]
    assert outputs_of(language, code, model.shape, rows) == approx(AT + run.u[:, :-1], abs=1e-6)


STAGES = [
    OutputStage(cycle=10, min_on=2, min_off=3, cool_strength=0.4, deadband=4, cool_cycle=30, cool_min_on=8),
    OutputStage(cycle=10, cool_strength=2),
    OutputStage(cycle=4),
]


@pytest.mark.parametrize("stage", STAGES)
@pytest.mark.parametrize("language", quick_only(["python", "c"], "python"))
def test_the_program_switches_and_splits_as_the_bench_does(language, stage):
    known = InputRange(low=0, high=100).with_stage(stage)
    model = with_rig(Model.single_loop("1/(50s+1)", "pid(1, 50)"), Rig(sample_period=1, inputs={"u1": known}))
    code = gains_destination(language, model).settings_of(model).values["code"]
    asked = np.random.default_rng(1).uniform(1.2 * known.low - 20, 120, 60).clip(known.low, 100).repeat(50)
    rows, switching = (
        list(zip(asked.tolist(), (0.25 * np.arange(3000)).tolist(), strict=True)),
        Switching(stage),
    )
    wanted = [switching.step(stage.duty(output, 100), now) for output, now in rows]
    if language == "c":
        main = 'double u, t; while (scanf("%lf %lf", &u, &t) > 1) printf("%.9f ", stage_level(&stage, u, t));'
        found = run_c(code, main, rows)
    else:
        exec(code, names := {})
        found = [names["stage"].level(*row) for row in rows]
    assert found == approx(wanted, abs=1e-8)


def test_a_signals_name_cannot_end_its_comment():
    model = replace(limited(load_example("wood-berry"), 1), outputs=("a\nimport os\\", "b"))
    for language in ("c", "python"):
        code = gains_destination(language, model).settings_of(model).values["code"]
        assert "a_import os_, b" in code


def test_what_cannot_be_printed_is_refused():
    model = with_sample_period(Model.single_loop("1/(s+1)", "1/(2+exp(-s))"), 0.1)
    with pytest.raises(RootloopError, match="several dead times"):
        gains_destination("c", model).settings_of(model)
    with pytest.raises(RootloopError, match="runs one PID"):
        gains_destination("arduino", model).settings_of(model)
