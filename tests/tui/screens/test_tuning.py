from dataclasses import replace

import pytest
from pytest import approx

from rootloop.core import Model, Pid, TransferMatrix, margins, running_loop
from rootloop.core.loop.scenario_table import saved_scenario
from rootloop.devices import connect
from rootloop.tui.screens.bench.attachment import Attachment
from tests.driving import in_loop, running
from tests.marks import slow

TANK = "3.4353/(111.7417s+1)"


def pid_of(model, output=0):
    return Pid.from_transfer_function(model.loop(output)[1])


@pytest.mark.slow
@in_loop
async def test_enter_typed_ahead_adopts_a_robust_row():
    async with running("exp(-s)/(10s+1)") as user:
        user.send("t", "enter")
        await user.until("Adopted optimal PI", 60)
        plant, controller = user.model.loop()
        assert margins(controller * plant).ms == approx(1.6, abs=0.01)
        await user.press("u")
        assert pid_of(user.model) == Pid(1)


@pytest.mark.slow
@in_loop
async def test_placement_from_goals_to_the_simulators_prefilter():
    async with running(TANK) as user:
        await user.press("t", "1", "down", "down")
        await user.answer("100")
        await user.until("2.311")
        await user.press("2", "3")
        await user.until("1-DOF  overshoot 17.09 %")
        await user.press("6")
        await user.answer("30")
        await user.until("cases of ±30 %")
        await user.press("7")
        await user.until("Dead time %")
        await user.press("escape")
        await user.press("5", "enter")
        await user.until("Adopted place PI")
        assert 2.3111 < pid_of(user.model).kc < 2.5
        assert saved_scenario(user.model).prefilters["y1"].poles[0] == approx(-1 / pid_of(user.model).ti)


@pytest.mark.slow
@in_loop
async def test_gains_typed_in_another_form_and_unit():
    async with running(TANK) as user:
        await user.press("t", "4", "4", "4", "7", "3")
        assert "PB (%)" in user.screen
        user.send("ctrl+e", "ctrl+u", *"25", "down")
        await user.answer("2")
        await user.until("> typed")
        await user.press("enter")
        assert pid_of(user.model) == Pid(4, 120)


@pytest.mark.slow
@in_loop
async def test_an_unstable_row_needs_a_yes_and_a_refusal_says_why():
    async with running(TANK) as user:
        await user.press("t", "3")
        await user.answer("-5")
        await user.until("Do not use")
        await user.press("enter", "n", "m", "end", "enter")
        assert "does not apply" in user.screen
        assert pid_of(user.model) == Pid(1)


@pytest.mark.slow
@in_loop
async def test_a_matrix_loop_by_loop_and_all_together():
    async with running("wood-berry") as user:
        await user.press("L", "n", "t")
        assert "bottom by steam" in user.screen
        await user.press("4", "2")
        assert "Settle IAE" in user.screen
        await user.press("enter")
        await user.until("All loops closed")
        assert pid_of(user.model, 1).kc < 0
        user.send("t", "8")
        await user.until("Detuned by F = 2.54", 60)
        await user.press("5", "2")
        await user.until("disturb each other")
        await user.press("5", "1", "enter")
        assert pid_of(user.model, 1).ti == approx(23.6, abs=0.05)


@pytest.mark.slow
@in_loop
async def test_the_rig_is_stated_and_the_pace_is_turned():
    async with running("exp(-2s)/((10s+1)(2s+1))") as user:
        await user.press("t", "9")
        for text in ("0.5", "0.2"):
            user.send("ctrl+e", "ctrl+u", *text, "down")
        await user.answer("0:100")
        await user.until(">*optimal       PID")
        assert "Act%" in user.screen
        user.send("-", "-", "-", "+")
        await user.until("Ms 1.40; activity 1.5 %")
        assert "Effort with noise" in await user.steady()
        assert "gentle --#------ fast" in user.screen
        await user.press("enter")
        await user.until("Adopted optimal PID")
        assert running_loop(user.model).noise == 0.2
        assert margins(user.model).ms == approx(1.4, abs=0.005)


@pytest.mark.slow
@in_loop
async def test_the_cure_is_adopted_with_the_gains():
    async with running(TANK) as user:
        await user.press("t", "c")
        await user.until("Cured")
        await user.press("enter")
        assert pid_of(user.model).cure == 1


@pytest.mark.slow
@in_loop
async def test_gains_are_made_for_a_named_controller():
    async with running(TANK) as user:
        await user.press("t", "0", "2")
        await user.until("for the Arduino PID library")
        await user.press("7")
        assert "SetSampleTime(100)" in user.screen
        await user.press("escape", "enter")
        assert running_loop(user.model).sample_period == approx(0.1)
        assert (pid_of(user.model).b, pid_of(user.model).tf) == (1, 0)


@pytest.mark.slow
@in_loop
async def test_a_connected_controller_is_tuned_for_without_asking():
    async with running(Model.single_loop("0.6exp(-20s)/(145s+1)", input_units=("%",))) as user:
        with connect("eurotherm-2000", "emulator") as bench:
            user.app.bench = Attachment(bench, user.app, lambda: None)
            await user.press("t")
            await user.until("for Eurotherm")
            await user.press("enter")
            await user.until("Adopted")
            adopted = pid_of(user.model)
            bench.write_pid(adopted)
            # Without a derivative, c has no effect.
            assert f"{bench.read_pid():.6}" == f"{replace(adopted, c=0):.6}"
            user.app.bench = None


@pytest.mark.parametrize("rows", [[["0"]], *slow([["s+1"]], [["?", "1"]], [["2"], ["1/s"]])])
@pytest.mark.slow
@in_loop
async def test_odd_models_get_a_message(rows):
    async with running(Model.of(TransferMatrix.of(rows))) as user:
        await user.press("L", "t", "down", "v", "tab", "tab", "7", "escape", "8", "enter")
        assert not user.app.faults
