"""`--for`: each controller's law is written out here from its source, and run on the pasted settings."""

import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from rootloop.core import Change, Pid, Scenario, load_model, parse, running_loop, simulate
from rootloop.devices.targets.catalogue import gains_destination
from tests.marks import quick_only

MODEL = """[plant]
matrix = [["0.6exp(-10s)/((145s+1)(20s+1))"]]
[rig]
sample_period = 2
inputs = [{input = "u1", low = 0, high = 100, at = 30}]
outputs = [{output = "y1", noise = 0.02}]
"""


@pytest.fixture
def model():
    Path("heater.toml").write_text(MODEL)
    return "heater.toml"


def firmware(kp, ki, kd, period, setpoints, measurements):
    """The error is summed by rectangles; the derivative is of the measurement."""
    total = last = 0.0
    for r, y in zip(setpoints, measurements, strict=True):
        total += (r - y) * period
        slope, last = (y - last) / period, y
        yield kp * (r - y) + ki * total - kd * slope


# The period, and the output at full power. Those with a delay or a band
# are in tests/devices/test_targets.py.
FIRMWARE = {
    "arduino": (0.1, 255),
    "esphome": (2, 1),
    "simple-pid": (2, 100),
}


@pytest.mark.parametrize("name", quick_only(FIRMWARE, "esphome"))
@pytest.mark.slow
def test_the_pasted_settings_do_what_was_simulated(cli, model, name):
    period, full = FIRMWARE[name]
    result = cli.json(
        "tune", model, "--rule", "optimal", "--type", "pid", "--for", name, "--save", "for.toml"
    )
    assert result["sample_period"] == approx(period)
    assert result["ms"] <= 1.6
    assert result["activity_percent"] <= 3
    gains = [result["settings"][key] for key in ("kp", "ki", "kd")]
    assert set(gains) <= set(map(float, re.findall(r"\d+\.?\d*", result["settings"]["text"])))
    assert all(gains)
    scenario = Scenario(setpoints=(Change("y1", size=0.5),), duration=400 * period, dt=period)
    run = simulate(running_loop(load_model("for.toml"), scenario, sample_period=period))
    theirs = np.array(list(firmware(*gains, period, run.setpoints[0], run.y[0])))
    assert 100 * theirs[:-1] / full == approx(run.u[0, :-1], abs=1e-6)


def test_units_and_the_action_are_converted():
    hours = load_model_text(
        'time_unit = "min"\n[plant]\nmatrix = [["1/(s+1)"]]\ninput_units = ["%"]\noutput_units = ["F"]\n'
    )
    found = gains_destination("klipper", hours).settings(Pid(10, 2, 0.5)).values
    # 10 % per F is 45.9 counts per C; the rectangles take back half a period's worth of Ki.
    assert list(found.values()) == approx([45.9 * (1 - 0.15 / 120), 45.9 / 120, 45.9 * 30], abs=1e-3)
    assert gains_destination("arduino", hours).settings(Pid(-10, 2)).values["direction"] == "REVERSE"
    assert gains_destination("simple-pid", hours, sample_period=0.1).settings(Pid(-10, 2)).values[
        "kp"
    ] == approx(-9.75)


def load_model_text(text):
    Path("model.toml").write_text(text)
    return load_model("model.toml")


PIDS = [
    Pid(12, 60, 14, 8, b=0.3, c=0, tf=1.5),
    Pid(9, 70, 10, c=0.5, clamp=True),
    Pid(8, 70, 10, tf=3, cure=100, tt=20),
    Pid(6),
]
DRIVER = """#include <stdio.h>
#include "pid.c"
int main(void) {
    Pid pid;
    double r, y;
    pid_start(&pid, 40, 30);
    while (scanf("%lf %lf", &r, &y) == 2) printf("%.12g\\n", pid_step(&pid, r, y));
    return 0;
}
"""


def outputs_of(language, code, samples):
    if language == "python":
        names = {}
        exec(code, names)
        pid = names["Pid"](40, 30)
        return [pid.step(r, y) for r, y in samples]
    if not shutil.which("cc"):
        pytest.skip("no C compiler")
    Path("pid.c").write_text(code)
    Path("main.c").write_text(DRIVER)
    subprocess.run(["cc", "-std=c99", "-Wall", "-Werror", "main.c", "-o", "main", "-lm"], check=True)
    text = "".join(f"{r!r} {y!r}\n" for r, y in samples)
    return list(map(float, subprocess.check_output(["./main"], input=text, text=True).split()))


@pytest.mark.parametrize("pid", PIDS, ids=str)
@pytest.mark.parametrize("language", quick_only(["python", "c"], "python"))
def test_the_program_gives_the_simulators_outputs_through_the_limits(model, language, pid):
    loop = running_loop(load_model(model)).with_controller(pid.transfer_function())
    changes = (Change("y1", size=35), Change("y1", 500, -45))
    run = simulate(loop.model, Scenario(setpoints=changes, duration=1000, dt=2))
    assert (run.u.min(), run.u.max()) == (-30, 70)
    samples = list(zip((40 + run.setpoints[0]).tolist(), (40 + run.y[0]).tolist(), strict=True))[:-1]
    code = gains_destination(language, loop).settings(pid).values["code"]
    assert outputs_of(language, code, samples) == approx(30 + run.u[0, :-1], abs=1e-6)


def test_a_program_is_printed_alone(cli, model):
    names = {}
    exec(cli.text("tune", model, "--rule", "simc", "--for", "python"), names)
    assert names["Pid"](20.0, 30.0).step(20.0, 20.0) == 30


@pytest.mark.parametrize("kind", quick_only(["eurotherm-2000", "sun-tc01", "sun-tc10", "watlow-f4", "tclab"]))
def test_a_device_kind_runs_exactly_the_gains_that_were_judged(cli, model, kind):
    from rootloop.devices import connect

    result = cli.json("tune", model, "--rule", "optimal", "--type", "pid", "--for", kind)
    assert result["ms"] <= 1.6
    assert result["activity_percent"] <= 3
    with connect(kind, "emulator", speed=100) as bench:
        labels = bench.device.gain_form(bench.device.heat_gains(0)).labels
        if bench.device.regulates:
            bench.write_gains([result["settings"][label] for label in labels])
        else:
            bench.write_pid(Pid.from_transfer_function(parse(result["settings"]["controller"])))
        running = bench.read_pid()
    s = 1j * np.array([0.01, 0.1, 1])
    assert running.transfer_function()(s) == approx(parse(result["controller"])(s), rel=1e-5)
    assert (running.b, running.c if running.td else result["c"]) == (result["b"], result["c"])


def test_gains_that_are_not_stable_there_are_given_no_settings(cli, model):
    status, out, err = cli.run("tune", model, "--gains", "900,20", "--for", "arduino", "--json")
    assert (status, '"settings": null' in out, "Do not use" in err) == (0, True, True)


@pytest.mark.parametrize(
    ("words", "why"),
    [
        (("--for", "nonesuch"), "klipper"),
        (("--for", "marlin"), "range"),
        (("--for", "esphome", "--range", "0:1"), "sample period"),
        (("--for", "c"), "sample period"),
        (("--for", "arduino", "--continuous"), "sampled"),
        (("--for", "arduino", "--cure"), "cure"),
    ],
)
def test_what_is_missing_is_named(cli, words, why):
    assert why in cli.error("tune", "exp(-s)/(10s+1)", "--rule", "simc", *words)


def test_a_printer_takes_no_negative_gain(cli):
    assert "heaters" in cli.error(
        "tune", "-exp(-s)/(10s+1)", "--rule", "simc", "--for", "klipper", "--range", "0:1"
    )


@pytest.mark.slow
def test_the_target_stays_with_the_model_until_another_is_named(cli, model):
    made = cli.json("tune", model, "--rule", "simc", "--for", "klipper", "--save", "k.toml")
    assert load_model("k.toml").loop()[0].delay == 10
    assert cli.json("margins", "k.toml")["ms"] == approx(made["ms"])
    assert cli.json("tune", "k.toml", "--rule", "present")["settings"] == made["settings"]
    cli.text("report", "k.toml", "k.txt")
    assert all(text in Path("k.txt").read_text() for text in ("Judged as Klipper", "0.3 s late", "pid_Kp"))
    assert "Klipper" in cli.error("tune", "k.toml", "--rule", "smith")
    free = cli.json("tune", "k.toml", "--rule", "present", "--for", "any", "--save", "any.toml")
    assert free["ms"] < made["ms"] - 0.01
    assert "target" not in load_model("any.toml").tables


@pytest.mark.slow
@pytest.mark.parametrize(
    "words",
    [
        ("cascade", "water-bath", "--rule", "simc"),
        ("decouple", "wood-berry", "--rule", "simc"),
        ("tune", "wood-berry", "--all-loops"),
        ("tune", "exp(-10s)/(5s+1)", "--rule", "smith"),
    ],
    ids=" ".join,
)
def test_a_scheme_is_printed_alone_and_again_from_its_model(cli, words):
    code = cli.text(*words, "--for", "python", "--sample-period", "0.5", "--save", "m.toml")
    assert "def step(" in code
    exec(code, {})
    assert cli.text("tune", "m.toml", "--rule", "present", "--for", "python").count("\n") == code.count("\n")


def test_a_matrix_needs_a_period_and_stability_for_a_program(cli):
    assert "sample period" in cli.error("decouple", "wood-berry", "--for", "python")
    status, out, err = cli.run(
        "tune", "wood-berry", "--rule", "present", "--for", "c", "--sample-period", "30"
    )
    assert (status, out.strip(), "no program" in err) == (0, "", True)
