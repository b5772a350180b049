import csv
from pathlib import Path

import numpy as np
import pytest

from rootloop.core.files.saving import save_model
from rootloop.core.loop.rig import InputRange, Rig, Sensor, with_rig
from rootloop.core.loop.scenario import Change, Scenario
from rootloop.core.loop.scenario_table import with_scenario
from tests.core.simulation.cases import model_of

TIMES = ("--duration", 20, "--dt", 0.5)


@pytest.fixture
def two_loops():
    save_model(model_of("2/(s+1), 0; 0, 4/(s+4)"), "two.toml")
    return "two.toml"


def finals(data):
    return pytest.approx([signal[-1] for signal in data["y"]], abs=1e-6)


def test_steps_and_open_loops(cli, two_loops):
    data = cli.json("simulate", two_loops, "--step", "1:0:1", "--step", "y2:3:-1", *TIMES)
    assert finals(data) == [2 / 3, -1 / 2] and data["stable"] is True
    assert np.shape(data["u"]) == (2, 41) and data["t"][-1] == 20 and data["y"][1][6] == 0
    assert finals(cli.json("simulate", two_loops, "--open", 1, *TIMES)) == [2, 0]


def test_the_other_flags(cli, two_loops):
    flags = ["--ramp", "1:0:3:2", "--limit", "1::0.5", "--load", "2:1:1", "--load-ramp", "2:1:2:1"]
    assert finals(cli.json("simulate", two_loops, *flags, "--no-anti-windup", *TIMES)) == [1, 1.5]
    assert finals(cli.json("simulate", two_loops, "--prefilter", "1:3/(s+1)", *TIMES)) == [2, 0]
    sampled = cli.json("simulate", "1/s", "--sample-period", 2.5, *TIMES)
    assert sampled["stable"] is False and sampled["y"][0][5] == pytest.approx(2.5)


def test_the_rig_brings_its_period_limits_and_noise(cli):
    rig = Rig(
        sample_period=1, inputs={"u1": InputRange(low=0, high=100, at=40)}, outputs={"y1": Sensor(noise=0.1)}
    )
    save_model(with_rig(model_of("0.01/(20s+1)", "pid(50,20)"), rig), "rig.toml")
    plain = cli.json("simulate", "rig.toml")
    assert (plain["sample_period"], max(plain["u"][0]), plain["metrics"][0]["final"]) == (1, 60, 0.6)
    assert "out of reach" in plain["notes"][0]
    assert cli.json("simulate", "rig.toml", "--continuous")["sample_period"] is None
    slewed = cli.json("simulate", "rig.toml", "--rate", "1:2", "--duration", 60, "--dt", 1)
    assert slewed["u"][0][:3] == [2, 4, 6] and max(slewed["u"][0]) == 60
    known, typed, other = (
        cli.json("simulate", "rig.toml", *flags, *TIMES)["u"]
        for flags in (["--rig-noise"], ["--noise", "y1:0.1"], ["--rig-noise", "--seed", 3])
    )
    assert known == typed != other


def test_flags_replace_their_part_of_the_saved_scenario(cli):
    scenario = Scenario(setpoints=[Change("y1", 0, 4)], loads=[Change("u1", 0, 2)], duration=20)
    save_model(with_scenario(model_of("1/(s+1)"), scenario), "one.toml")
    assert finals(cli.json("simulate", "one.toml")) == [3]
    assert finals(cli.json("simulate", "one.toml", "--step", "1:0:8")) == [5]
    assert finals(cli.json("simulate", "one.toml", "--fresh", *TIMES)) == [0.5]


def test_text_graphs_and_csv(cli, two_loops):
    text = cli.text(
        "simulate", two_loops, "--graph", "u2:-5:5", "--graph", "y1", "--csv", "run.csv", "--ascii", *TIMES
    )
    assert text.startswith("STABLE (all loops closed)") and text.isascii()
    assert "\nu2" in text and "\nu1" not in text and "0.6667" in text
    heading, *rows = csv.reader(Path("run.csv").read_text().splitlines())
    assert heading == ["time (s)", "y1", "y2", "y1 set point", "y2 set point", "u1", "u2"]
    assert [float(cell) for cell in rows[-1]] == pytest.approx([20, 2 / 3, 0, 1, 0, 1 / 3, 0])


def test_a_diverging_run_says_so(cli):
    data = cli.json("simulate", "-3/(s+1)", "--duration", 1000)
    assert (
        data["stable"] is False and "diverges" in data["stopped"] and len(data["t"]) == len(data["y"][0]) < 20
    )


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["1/s", "--step", "1:0"], "LOOP:TIME:SIZE"),
        (["1/s", "--step", "0:0:1"], "from 1 to 1"),
        (["1/s", "--step", "1:nan:1"], "finite"),
        (["1/s", "--open", "2"], "--open 2"),
        (["1/s", "--duration", "0"], "above zero"),
        (["1/s", "--dt", "-1"], "above zero"),
        (["1/s", "--dt", "1e-12"], "limit"),
        (["1/s", "--graph", "y7"], "no signal"),
        (["1/s", "--rate", "1:0"], "rate limit must be above zero"),
        (["1/s", "--noise", "1:-1"], "noise must be"),
        (["1/s", "--rig-noise"], "does not know"),
        (["1/s", "--seed", "-1"], "seed"),
        (["-1"], "ill-posed"),
        (["s+1"], "improper"),
        (["milling"], "not modelled"),
    ],
)
def test_bad_input(cli, words, message):
    assert message in cli.error("simulate", *words)


def test_a_period_too_short_for_any_run_to_show_the_response_is_refused(cli):
    assert "too short for this loop to respond" in cli.error(
        "simulate", "wood-berry", "--sample-period", 1e-9
    )
    assert cli.json("simulate", "dead-time", "--sample-period", 1e-9, "--duration", 1e-6)["stable"]


@pytest.mark.slow
def test_a_profile_is_planned_and_says_where_the_rig_cannot_keep_up(cli):
    rig = Rig(sample_period=1, inputs={"u1": InputRange(low=0, high=100, at=0)})
    save_model(with_rig(model_of("2/(100s+1)", "pid(5,50)"), rig), "rig.toml")
    words = ("simulate", "rig.toml", "--from", 20, "--segments", "120:10:1m", "300:0:15m")
    planned, alone = cli.json(*words, "--csv", "run.csv"), cli.json(*words, "--no-plan")
    (shortfall,) = planned["shortfalls"]
    assert (shortfall["segment"], shortfall["begins"], shortfall["input"]) == (2, 660, 100)
    assert planned["tracking"]["soaks"][1]["short_by"] == pytest.approx(300 - 220, abs=0.1)
    assert planned["y"][0][500] == pytest.approx(20 + 500 / 6, abs=0.01)
    assert (alone["shortfalls"], alone["y"][0][500]) == (None, pytest.approx(20 + 495 / 6, abs=0.02))
    assert len(Path("run.csv").read_text().splitlines()) == 1 + len(planned["t"])


@pytest.mark.parametrize(
    ("flags", "message"),
    [(["--no-plan"], "give its --segments"), (["--segments", "1:0:9", "--dt", "1"], "--dt does not go")],
)
def test_flags_that_do_not_go_with_a_profile_or_without_one(cli, flags, message):
    assert message in cli.error("simulate", "1/(s+1)", *flags)


@pytest.mark.slow
def test_the_actuators_flags_make_the_output_switch(cli, two_loops):
    rig = Rig(inputs={"u1": InputRange(low=0, high=100, at=0)})
    save_model(with_rig(model_of("2/(100s+1)", "pid(1,100)"), rig), "rig.toml")
    data = cli.json("simulate", "rig.toml", "--segments", "80:0:10m", "--cycle", 10, "--sample-period", 1)
    assert np.ptp(data["y"][0][-50:]) == pytest.approx((200 - 80) / 100 * 4, rel=0.15)
    assert "one input" in cli.error("simulate", two_loops, "--cycle", 10)
