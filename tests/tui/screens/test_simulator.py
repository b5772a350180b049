import random
from dataclasses import replace
from pathlib import Path

import pytest

from rootloop.core.expressions.parser import parse
from rootloop.core.loading.opening import load_model
from rootloop.core.loop.rig import InputRange, Rig, Sensor, with_rig
from rootloop.core.loop.scenario import Change, Graph, Limit, Scenario
from rootloop.core.loop.scenario_table import saved_scenario, with_scenario
from tests.core.simulation.cases import matrix_of, model_of
from tests.driving import in_loop, running

TWO = model_of("2/(s+1), 0; 0, 4/(s+4)")


async def fill(user, *texts):
    """Type over the first fields of a form, and accept it."""
    for text in texts[:-1]:
        user.send("ctrl+e", "ctrl+u", *text, "down")
    await user.answer(texts[-1])


@pytest.mark.slow
@in_loop
async def test_every_setting_is_reached_by_its_number_and_saved_with_the_model():
    async with running(TWO) as user:
        await user.press("S", "v", "v", "3", "2")
        assert "open: y2" in user.screen
        for keys, texts in [
            ("4", ["0.5"]),
            ("5", ["20"]),
            ("62", ["3", "1", "2"]),
            ("8", ["0.5", "4"]),
            ("91", ["1/(s+1)"]),
            ("02", ["-1", "2", "no", "", "50"]),
            ("n1", ["0.0001", "7"]),
            ("d", ["0.25"]),
            ("74", [""]),
            ("71", ["y1", "-1", "1"]),
        ]:
            await user.press(*keys)
            await fill(user, *texts)
        await user.press("1")
        assert "\nSTABLE (1 of 2 loops open, sampled every 0.25 s, with its limits)" in user.screen
        await user.press("v")
        assert [line.split()[:2] for line in user.screen.splitlines() if line.startswith("y")][-2:] == [
            ["y1", "1"],
            ["y2", "2"],
        ]
        await user.press("w")
        await user.answer("two.toml")
    assert saved_scenario(load_model("two.toml")) == Scenario(
        setpoints=[Change("y1"), Change("y2", 1, 3, ramp=2)],
        loads=[Change("u1", 4, 0.5)],
        open_loops=["y2"],
        prefilters={"y1": parse("1/(s+1)")},
        limits={"u2": Limit(-1, 2, anti_windup=False, rate=50)},
        noise={"y1": 0.0001},
        seed=7,
        sample_period=0.25,
        duration=20,
        dt=0.5,
        graphs=[Graph("y1", low=-1, high=1), Graph("y2"), Graph("u1", is_input=True)],
    )


@pytest.mark.slow
@in_loop
async def test_cursor_zoom_overlay_redisplay_and_csv():
    async with running(with_scenario(TWO, Scenario(duration=10))) as user:
        await user.press("S", "t")
        await user.answer("1")
        assert "at 1 s" in user.screen and "y1 = 0.63348" in user.screen and "u1 = 0.36652" in user.screen
        await user.press("right", ",", "+", "+")
        assert "at 1.19 s" in user.screen and " 10" not in user.screen
        await user.press("z", "v", "v", "3", "1", "2")
        assert "Before the model was changed: STABLE (all loops closed)" in user.screen
        await user.press("1", "p", "left")
        assert "before" in user.screen and "y1 = 1.9999" in user.screen
        await user.press("c")
        await user.answer("run.csv")
        assert len(Path("run.csv").read_text().splitlines()) == 1002


@pytest.mark.slow
@in_loop
async def test_a_changed_controller_is_run_at_once_and_undo_brings_the_old_run_back():
    async with running(TWO) as user:
        await user.press("S")
        user.app.workspace.update(replace(TWO, controller=matrix_of("-1, 0; 0, 1")))
        await user.until("UNSTABLE (all loops closed): 1 pole")
        await user.press("5")
        await user.answer("100")
        await user.press("1")
        assert "y1 diverges" in user.screen
        await user.press("u", "u")
        assert "\nSTABLE (all loops closed)" in user.screen


@pytest.mark.slow
@in_loop
async def test_a_long_run_is_drawn_as_it_goes_and_can_be_cancelled():
    # With noise, every period has to be computed.
    scenario = Scenario(duration=15000, sample_period=0.01, noise={"y1": 0.01})
    model = with_scenario(model_of("1/(s+1)"), scenario)
    async with running(model) as user:
        user.send("S")
        await user.until("This run is unfinished")
        assert "set point" in user.screen
        await user.press("escape", "v")
        assert "An unfinished run has no metrics" in user.screen


@pytest.mark.parametrize(
    ("model", "message"),
    [
        ("milling", "is not modelled yet"),
        (model_of("-1, 0; 0, 1/s"), "loop of y1 is ill-posed"),
        (model_of("0, 0, 0"), "\nSTABLE"),
        (TWO.with_table("scenario", {"dt": "fine"}), "dt must be a number"),
        (TWO.with_table("scenario", {"setpoints": [{"output": "[gone]"}]}), "no such signal: [gone]"),
    ],
)
@in_loop
async def test_awkward_models_get_a_message(model, message):
    async with running(model) as user:
        await user.press("S")
        assert message in user.screen


@pytest.mark.slow
@in_loop
async def test_the_rigs_settings_are_shown_and_its_noise_is_offered():
    rig = Rig(
        sample_period=0.5,
        inputs={"u1": InputRange(low=0, high=1, at=0.5)},
        outputs={"y1": Sensor(noise=0.02)},
    )
    async with running(with_rig(model_of("1/(s+1)", "pid(0.5,1)"), rig)) as user:
        await user.press("S")
        assert (
            "\nSTABLE (all loops closed, sampled every 0.5 s" in user.screen and "out of reach" in user.screen
        )
        await user.press("v", "v", "n", "enter")
        assert "-0.5 to 0.5" in user.screen and saved_scenario(user.model).noise == {"y1": 0.02}


@pytest.mark.slow
@in_loop
async def test_a_bad_answer_is_explained_and_changes_nothing():
    async with running(TWO) as user:
        await user.press("S", "5")
        await user.answer("-3")
        assert "must be above zero" in user.screen
        await user.press("escape")
        assert user.model is TWO


@pytest.mark.slow
@in_loop
async def test_random_keys_cause_no_fault():
    keys = [*"1236789v+-hlzp.,u", "left", "right", "down", "enter", "enter"]
    async with running(TWO) as user:
        await user.press("S", *random.Random(3).choices(keys, k=40))
        assert not user.app.faults


@pytest.mark.slow
@in_loop
async def test_a_changed_loop_or_set_point_is_run_at_once_in_the_graphs():
    async with running(TWO) as user:
        await user.press("S")
        assert "y1 settles at 0.667 in 1.3 s, no overshoot; y2 stays still." in user.screen  # ln 50 / 3
        await user.press("3", "1")
        assert "Simulator: graphs" in user.screen and "y1 settles at 2 in 3.91 s" in user.screen
        await user.press("6", "1")
        await user.answer("3")
        assert "Simulator: graphs" in user.screen and "y1 settles at 6 in" in user.screen


@pytest.mark.slow
@in_loop
async def test_a_profile_follows_the_model_and_is_offered_only_for_one_loop():
    async with running(model_of("2/(100s+1)", "pid(5,50)")) as user:
        await user.press("S", "r")
        await fill(user, "300:0:15m")
        await user.until("The range of u1 is not known")
        await user.press("0")
        await fill(user, "0", "100")
        await user.until("Cannot reach 300 in time: it gets to 200, at 100 output.")
        await user.press("escape", "r")
        assert "300:0:15m" in user.screen
    async with running(TWO) as user:
        await user.press("S")
        assert "Ramp and soak" not in user.screen


@pytest.mark.slow
@in_loop
async def test_an_open_loop_is_not_sent_to_be_retuned():
    async with running(model_of("1/(s+1)", "pid(1,1)")) as user:
        await user.press("S", "3", "1")
        await user.until("3 closes the open loops again")
