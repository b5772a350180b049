from dataclasses import replace

import pytest

from rootloop.core import TransferMatrix, parse, running_loop
from rootloop.core.control.pid import Pid
from rootloop.core.criteria import delay_margin
from rootloop.core.locus.approximation import read_pade
from rootloop.core.model.matrix import Unmodelled
from rootloop.core.model.model import Model
from tests.driving import in_loop, running

LAG = "exp(-s)/(10s+1)"


def pid(user, loop=0):
    return Pid.from_transfer_function(user.model.loop(loop)[1])


@pytest.mark.slow
@in_loop
async def test_arrows_move_the_poles_and_the_response():
    async with running(LAG) as user:
        assert "Root locus" in user.screen
        assert "final 0.5 " in user.screen
        await user.press("up", "up")
        assert "final 0.8 " in user.screen
        await user.press("right", ".")
        assert pid(user).kc == 4.444
        await user.press("u")
        assert pid(user).kc == 1


@pytest.mark.slow
@in_loop
async def test_keys_typed_ahead_reach_the_prompt_that_they_open():
    async with running(LAG) as user:
        user.send("g", *"4.86", "backspace", "5", "enter", "tab", "g", "8", "enter")
        await user.until("[Ti 8 s]")
        assert pid(user) == Pid(4.85, 8)


@pytest.mark.slow
@in_loop
async def test_a_held_key_ends_on_the_latest_value():
    async with running(LAG) as user:
        user.send(*["up"] * 5)
        await user.until("[Kc 32]")
        await user.until("UNSTABLE")


@pytest.mark.slow
@in_loop
async def test_jumps():
    async with running(LAG) as user:
        await user.press("b")
        assert pid(user).kc == pytest.approx(3.32871)
        await user.press("3", "2")
        await user.answer("0.70710678")
        assert pid(user).kc == pytest.approx(4.8427, abs=1e-4)
        assert "damping 0.707" in user.screen
        await user.press("m")
        assert pid(user).kc == pytest.approx(16.35055)
        assert "MARGINAL" in user.screen
        assert "period 3.85 s" in user.screen


@pytest.mark.slow
@in_loop
async def test_an_undecided_delay_margin_is_explained(monkeypatch):
    monkeypatch.setattr(delay_margin, "_MOST_ROUNDS", 1)
    model = Model.single_loop(LAG, "pid(3, 10)", tables={"rig": {"sample_period": 1}})
    async with running(model) as user:
        assert "delay margin cannot be decided" in user.screen


@pytest.mark.slow
@in_loop
async def test_a_bad_plant_is_refused_beside_the_field():
    async with running(LAG) as user:
        await user.press("1")
        await user.answer("1/(s+[b]")
        assert "column 7" in user.screen
        await user.press("escape")
        assert str(user.model.plant[0, 0]) == LAG
        await user.press("1")
        await user.answer("-1/s")
        assert "r reverses" in user.screen
        await user.press("r")
        assert "Poles -1 " in user.screen


@pytest.mark.slow
@in_loop
async def test_every_view():
    async with running(LAG) as user:
        for shown in (
            "Root locus: Im",
            "Controller: u",
            "Loop gain: dB",
            "Nyquist",
            "Gain: Im",
            "Stable for dead times",
        ):
            await user.press("v")
            assert shown in user.screen
        await user.press("4", "8")
        assert "3.328711" in user.screen


@pytest.mark.slow
@in_loop
async def test_zoom_and_pan():
    async with running(LAG) as user:
        screen = user.app.program
        first = screen.shown.frame.view
        await user.press("+", "l", "k")
        assert screen.shown.frame.view.right - screen.shown.frame.view.left == pytest.approx(
            (first.right - first.left) / 2
        )
        assert screen.shown.frame.view.top > -screen.shown.frame.view.bottom
        await user.press("z")
        assert screen.shown.frame.view == first


@pytest.mark.slow
@in_loop
async def test_pade_overlay_shows_its_error():
    async with running(LAG) as user:
        await user.press("7", "1", "enter")
        assert "Padé 1 would call gains of 0 to 21 stable" in user.screen


@pytest.mark.slow
@in_loop
async def test_lin_bairstow_warns():
    async with running("1/s^4") as user:
        await user.press("8", "2", "2", "0", "down", "0", "enter")
        assert "did not converge" in user.screen


@pytest.mark.slow
@in_loop
async def test_a_sweep_pauses_and_can_leave_its_gain():
    async with running(LAG) as user:
        user.send("6", "2", "down", *"30", "down", "2", "enter")
        await user.until("Sweep: Im")
        await user.press("space")
        await user.holds(lambda: user.app.program.running_sweep.playing._waiters)
        assert user.app.program.shown.settings.trail.gain < 30
        assert pid(user).kc == 1
        await user.press("space")
        await user.until("Sweep done")
        await user.press("enter")
        assert pid(user).kc == 30


@pytest.mark.slow
@in_loop
async def test_a_loop_of_a_matrix_is_written_back():
    async with running("wood-berry") as user:
        await user.press("5", "n", "down")
        assert "bottom by steam" in user.screen
        assert "all loops closed" in user.screen
        assert (pid(user, 0), pid(user, 1)) == (Pid(0.375, 8.29), Pid(-0.0375, 23.6))


@in_loop
async def test_no_old_verdict_stands_beside_a_loop_that_fails():
    async with running("wood-berry") as user:
        await user.press("5")
        user.app.workspace.update(
            replace(user.model, plant=user.model.plant.with_element(0, 0, Unmodelled.COUPLED))
        )
        await user.idle()
        assert "STABLE" not in user.screen
        assert "not modelled" in user.screen


@pytest.mark.slow
@in_loop
async def test_a_loop_that_its_sampling_makes_unstable_is_not_called_stable():
    # Held for h, k/s has its pole at z = 1 - k·h.
    async with running(Model.single_loop("1/s", "1.5", tables={"scenario": {"sample_period": 1}})) as user:
        assert "UNSTABLE" not in user.screen
        assert "Sampled every 1 s   Stable gains: 0 to 2\n" in user.screen
        assert "Root locus (continuous)" in user.screen and "Continuous poles -1.5 " in user.screen
        await user.press("up")
        assert "UNSTABLE" in user.screen
        await user.press("m")
        assert user.model.loop(0)[1].gain == pytest.approx(2)


@pytest.mark.slow
@in_loop
async def test_the_sample_period_is_edited_for_every_program():
    async with running(Model.single_loop("1/s", "3", tables={"rig": {"sample_period": 0.5}})) as user:
        assert "Stable gains: 0 to 4\n" in user.screen
        await user.press("0")
        await user.answer("1")
        assert "UNSTABLE" in user.screen and running_loop(user.model).sample_period == 1
        await user.press("0")
        await user.answer("")
        assert "Stable gains: 0 to inf" in user.screen and not user.model.tables


@pytest.mark.slow
@in_loop
async def test_a_pids_options_are_edited_and_outlive_its_gain():
    async with running(Model.single_loop("1/(s+1)", "pid(2, 3, 0.5, 10)")) as user:
        user.send("2", *["down"] * 4)
        for text in ("0.5", "0", "0.2", "off", "auto"):
            user.send("ctrl+e", "ctrl+u", *text, "down")
        await user.answer("-")
        assert "Baker's cure: '-' is not a number" in user.screen
        await user.answer("0")
        await user.press("up", "r", "r", "tab", "up")
        assert str(user.model.loop(0)[1]) == "pid(4, 6, 0.5, 10, b=0.5, c=0, tf=0.2, tt=inf)"
        assert "b 0.5   c 0   Tf 0.2 s   no anti-windup" in user.screen


@pytest.mark.slow
@in_loop
async def test_the_verdict_with_all_loops_closed_stands_under_that_of_one():
    # With loop 2 closed, loop 1 has its pole at -1 - k + 2k: it is lost for k > 1.
    plant = TransferMatrix.of([["1/(s+1)", "4/(s+1)"], ["1", "1"]])
    async with running(Model.of(plant).with_loop(0, plant[0, 0], parse("0.75"))) as user:
        await user.press("L")
        await user.until("STABLE (all loops closed)   Stable gains: 0 to 1\n")
        assert "Poles -0.25 " in user.screen
        await user.press("a")
        await user.until("All loops closed: STABLE")
        assert "Alone, stable for 0 to inf" in user.screen
        await user.press("up")
        await user.until("All loops closed: UNSTABLE")
        assert "\nSTABLE (other loops open)" in user.screen


@pytest.mark.slow
@in_loop
async def test_the_models_prefilter_shapes_the_set_point_step():
    tables = {"scenario": {"prefilters": [{"output": "y1", "filter": "0.25/(s+1)"}]}}
    async with running(Model.single_loop("1/s", tables=tables)) as user:
        assert "Prefiltered step" in user.screen
        assert "final 0.25 " in user.screen


@pytest.mark.slow
@pytest.mark.parametrize(("above", "below"), [(0, 1), (1, 2), (2, 1), (0, 3), (3, 5)])
def test_pade_terms_of_unequal_orders(above, below):
    import control

    ours = read_pade(f"{above}/{below}").of("exp(-3s)")
    if above <= below:
        assert ours(0.7j) == pytest.approx(control.tf(*control.pade(3, below, above))(0.7j))
    else:
        assert ours(0.7j) == pytest.approx((1 - 1.4j - 2.1**2 / 6) / (1 + 0.7j))


@pytest.mark.slow
@in_loop
async def test_a_plain_lag_would_call_every_gain_stable():
    async with running("baker-lag") as user:
        await user.press("7", "4")
        assert "Padé 0/1 would call gains of 0 to inf stable" in user.screen
        await user.press("7", "1")
        await user.answer("1/")
        assert "give an order such as 2" in user.screen


@in_loop
async def test_all_four_unstable_poles_are_drawn_and_counted_by_nyquist():
    async with running("5.6exp(-93.9s)/(40.2s+1)") as user:
        assert (await user.steady()).count("■") == 4 + 1  # and the legend's
        assert "damping  ■" in user.screen and "0.707" in user.screen
        await user.press("4", "5")
        assert "4 turns clockwise round -1" in user.screen and set("<>^") & set(user.screen)
