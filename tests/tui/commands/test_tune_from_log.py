from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from tests.benchmarks.rigs import Gains, best_iae, judge, make_rig
from tests.core.identification.curved_logs import write_heater_log

RIG = make_rig(4)


@pytest.fixture
def log():
    RIG.write_step_test("step.csv")
    return "step.csv"


@pytest.mark.slow
def test_a_log_gives_gains_that_work_on_the_rig(cli, log):
    result = cli.json("autotune", log, "--save", "tuned.toml")
    gains = Gains(*(result[key] for key in ("kc", "ti", "td", "n", "measurement_filter")))
    assert judge(RIG, gains).meets(best_iae(RIG))
    assert result["fit"]["sample_period"] == approx(RIG.period)
    assert cli.json("margins", "tuned.toml")["ms"] == approx(result["ms"])


@pytest.mark.slow
def test_it_is_one_screenful_with_the_gains_first(cli, log, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    monkeypatch.setenv("LINES", "24")
    lines = cli.text("autotune", log, "--form", "band").splitlines()
    assert lines[0].startswith("PID gains to hold temperature near ") and "with heater (%)" in lines[0]
    assert lines[1].startswith("  Band")
    assert any(line.startswith("Fit: temperature (C)") for line in lines)
    assert len(lines) <= 23
    assert max(map(len, lines)) <= 80


@pytest.mark.slow
def test_without_a_range_it_gives_a_pi_and_asks_for_one(cli, log):
    Path(log).write_text(Path(log).read_text().replace("(%)", "(V)"))
    result = cli.json("autotune", log)
    assert (result["type"], result["activity_percent"]) == ("pi", None)
    assert "range" in result["notes"][-1]
    bounded = cli.json("autotune", log, "--range", "0:60", "--activity", "1", "--sample-period", "2")
    assert (bounded["type"], bounded["sample_period"]) == ("pid", 2)
    assert bounded["activity_percent"] == approx(1, rel=0.02)


@pytest.mark.slow
def test_a_log_of_nothing_but_noise_gets_no_gains(cli):
    noise = np.random.default_rng(3).normal(size=200)
    rows = [f"{k},{30 + 20 * (k >= 40)},{value:.3f}" for k, value in enumerate(noise)]
    Path("flat.csv").write_text("\n".join(["time (s),heater (%),temperature (C)", *rows]))
    cli.error("autotune", "flat.csv", "--save", "none.toml")
    assert not Path("none.toml").exists()


@pytest.mark.slow
def test_a_rig_that_curves_is_tuned_for_a_reading_or_a_range(cli):
    log = write_heater_log("stairs.csv")
    result = cli.json("autotune", log, "--around", "18", "--over", "8:70", "--save", "tuned.toml")
    assert result["around"] == 18 and result["fit"]["gain"] == approx(30 / 25, rel=0.01)
    assert result["holds_over"][0] <= 8 and result["holds_over"][1] >= 70
    for row in result["fit"]["curve"][2:]:
        held = (50 * row["output"]) ** 0.5
        assert [row["input"], row["gain"], row["lag"]] == approx([held, held / 25, 100], rel=0.01)
    assert result["schedule"][0]["kc"] > 1.5 * result["schedule"][-1]["kc"]
    assert "schedule" in Path("tuned.toml").read_text()


@pytest.mark.slow
def test_a_straight_fit_warns_of_a_range_that_the_log_does_not_cover(cli, log):
    assert "is a guess" in " ".join(cli.text("autotune", log, "--over", "30:900").split())
