from pathlib import Path

import numpy as np
import pytest

from rootloop.core.expressions.parser import parse
from rootloop.core.loading.opening import load_model
from rootloop.core.loop.running import running_loop
from tests import step_tests as made


@pytest.fixture(autouse=True)
def log():
    Path("rig.csv").write_text(made.heater_log(), encoding="utf-8")


def assert_heater(data):
    assert [data["gain"], *data["time_constants"], data["delay"]] == pytest.approx([0.7, 40, 8.5], rel=0.01)


@pytest.mark.slow
def test_json(cli):
    data = cli.json("identify", "rig.csv")
    assert_heater(data)
    assert data["rms"] == pytest.approx(0.03, rel=0.2)
    assert parse(data["expression"]).dc_gain == pytest.approx(0.7, rel=0.01)
    assert data["intervals"]["gain"][0] < data["gain"] < data["intervals"]["gain"][1]
    assert (data["supported"], data["inputs"], data["warnings"], data["skipped"]) == (
        "fopdt",
        ["heater"],
        [],
        0,
    )
    assert cli.json("identify", "rig.csv", "--model", "integrating")["time_constants"] == []


@pytest.mark.slow
def test_text_names_the_columns_the_intervals_and_the_flags(cli):
    Path("bare.txt").write_text(made.heater_log("") + "oops\n")
    text = cli.text("identify", "bare.txt", "--to", "90", "--ascii")
    for words in (
        "in answer to column 2",
        "95 % interval",
        "Skipped 1 line",
        "(--time-unit)",
        "too short",
        "Residuals",
    ):
        assert words in text
    assert text.isascii()


@pytest.mark.slow
def test_stating_the_step(cli):
    Path("alone.csv").write_text(made.heater_log("time,temperature", "{0},{2}"))
    assert "--step" in cli.error("identify", "alone.csv")
    assert_heater(cli.json("identify", "alone.csv", "--step", "20:40"))
    head, *lines = made.heater_log("t,u,y").splitlines(keepends=True)
    Path("late.csv").write_text(head + "".join(lines[10:]))
    assert "constant at 50" in cli.error("identify", "late.csv")
    assert_heater(cli.json("identify", "late.csv", "--input-before", "10"))
    assert cli.json("identify", "late.csv", "--step", "-40")["gain"] == pytest.approx(-0.7, rel=0.01)


@pytest.mark.slow
def test_a_matrix_is_saved_with_its_names(cli):
    time, first, second = np.arange(200.0), [(10, 1)], [(90, 2)]
    level = made.response(time, first, made.lag(9), 3, 2.5) + made.response(time, second, made.lag(20), -1, 6)
    table = np.column_stack([time, made.held(time, first), made.held(time, second), level])
    np.savetxt("two.csv", table, delimiter=",", header="t (min),pump,valve,level (cm)")
    assert "valve moved too" in cli.text("identify", "two.csv")
    data = cli.json("identify", "two.csv", "--input", "pump", "--input", "3", "--save", "two.toml")
    assert data["gain"][0] == pytest.approx([3, -1], rel=1e-4)
    model = load_model("two.toml")
    assert (model.inputs, model.output_units, model.time_unit) == (("pump", "valve"), ("cm",), "min")
    assert model.plant.function(0, 1).delay == pytest.approx(6, rel=1e-4)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["missing.csv"], "cannot read"),
        (["rig.csv", "--output", "9"], "3 temperature"),
        (["rig.csv", "--from", "500"], "too short"),
        (["rig.csv", "--step", "1:2:3"], "TIME:SIZE"),
        (["rig.csv", "--encoding", "rot13"], "--encoding"),
        (["rig.csv", "--save", "rig.csv", "--force"], "the log itself"),
        (["rig.csv", "--save", "."], "--force"),
    ],
)
def test_bad_input(cli, words, cause):
    assert cause in cli.error("identify", *words)


def test_the_rig_is_reported_and_saved(cli):
    data = cli.json("identify", "rig.csv", "--range", "5:80", "--operating-point", "30", "--save", "rig.toml")
    assert (data["sample_period"], data["range"], data["rounding"]) == (2, [5, 80], 0.01)
    assert data["noise"] == pytest.approx(0.03, rel=0.25)
    loop = running_loop(load_model("rig.toml"))
    assert (loop.sample_period, loop.noise, loop.input_range.at) == (2, data["noise"], 30)


@pytest.mark.slow
def test_it_says_how_to_get_the_supported_model(cli):
    text = cli.text("identify", "rig.csv", "--model", "integrating")
    assert "supports the model that is first order, not integrating (--model best gives it)" in text


@pytest.mark.slow
def test_checking_against_a_second_log(cli):
    time, steps = np.arange(200.0), [(30, -20), (120, 10)]
    for name, gain in (("same.csv", 0.7), ("other.csv", 1.4)):
        rows = [time, 50 + made.held(time, steps), 49 + made.response(time, steps, made.lag(40), gain, 8.5)]
        np.savetxt(name, np.column_stack(rows), delimiter=",", header="time,heater,temperature")
    assert cli.json("identify", "rig.csv", "--check", "same.csv")["check"]["agrees"]
    text = cli.text("identify", "rig.csv", "--check", "other.csv")
    assert "does NOT predict" in text and "is 2 times the predicted" in text and "predicted" in text
    check = cli.json("identify", "other.csv", "--against", "0.7exp(-8.5s)/(40s+1)")["check"]
    assert check["gain_ratio"] == pytest.approx(2, rel=1e-3)
    assert "log to check" in cli.error(
        "identify", "rig.csv", "--check", "same.csv", "--save", "same.csv", "--force"
    )
