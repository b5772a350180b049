"""The bench screen, by keys alone."""

import asyncio
import re
from pathlib import Path

import numpy as np
import pytest

from rootloop.core.errors import DeviceError
from rootloop.core.model.model import Model
from rootloop.devices import Emulator, StepTest, connect
from rootloop.devices.drivers.kinds import kinds
from rootloop.devices.keeper.requests import Refresh
from tests.devices.support import FAST, rows
from tests.driving import in_loop, running


async def choose_kind(user, kind):
    await user.until("Which controller")
    user.send("home", *["down"] * list(kinds()).index(kind))
    await user.press("enter")


async def to_emulator(user, kind, speed=2000, plant=""):
    await user.press("B", "2")
    await choose_kind(user, kind)
    await fill(user, str(speed), plant)
    await user.until("Connected")


async def to_port(user, kind, emulator):
    await user.press("B", "1")
    await choose_kind(user, kind)
    if "On which port?" in user.screen:
        await user.press("end", "enter")
    await user.answer(emulator.port)
    await user.until("Connected")


async def choose_experiment(user, title):
    await user.press("4")
    await user.press(re.search(rf"(\w) +{title}", user.screen)[1])


async def fill(user, *texts):
    """A form's fields from the top; None keeps one."""
    for text in texts:
        user.send(*([] if text is None else ["ctrl+e", "ctrl+u", *text]), "down")
    await user.press("enter")


def iae(log):
    time, set_point, _, _, temperature, _ = np.array(rows(log)).T
    return np.trapezoid(np.abs(set_point - temperature), time)


@pytest.mark.slow
@in_loop
async def test_from_step_test_to_better_gains():
    async def step(log):
        await user.press("4", "1")
        await fill(user, "35", "15m", "steady", *[None] * user.app.workspace.is_open, "5", log)
        await user.press("y")
        bench = user.app.bench.bench
        await asyncio.to_thread(bench.wait, timeout=200)
        await user.until(f"Last run: {log}")

    async with running() as user:
        await to_emulator(user, "tclab")
        await step("before.csv")
        await user.press("5")
        await user.until("Second order")
        await user.press("enter")
        assert user.model.loop()[0].dc_gain == pytest.approx(0.6, rel=0.05)
        await user.press("t")
        await user.until("optimal")
        await user.press("enter", "B", "6", "1")
        await user.until("the new gains are stable")
        assert "old  2 " in user.screen
        await user.press("y")
        await user.until("read back")
        await user.press("enter")
        await step("after.csv")
        await user.press("7")
        await user.until("Measured and predicted")
        measured, predicted = (series.y for series in user.app.program.plots()[0].series[:0:-1])
    assert iae("after.csv") < 0.5 * iae("before.csv")
    assert np.abs(measured - predicted).max() < 1.5


@pytest.mark.slow
@in_loop
async def test_the_quadruple_tank_from_step_tests_to_closed_loops():
    async def finished(log):
        await user.press("y")
        await asyncio.to_thread(user.app.bench.bench.wait, timeout=200)
        await user.until(f"Last run: {log}")

    async with running() as user:
        await to_emulator(user, "arduino", FAST, "quadruple-tank")
        await choose_experiment(user, "Step both pumps")
        await fill(user, None, "25m", "100", None, None, "10", "steps.csv")
        await finished("steps.csv")
        await user.press("+")
        assert "Next: 5 fits a model to this run\n" in user.screen
        await user.press("5")
        await user.until("RMS")
        await user.press("enter", "I")
        await user.until("below 1")
        await user.press("L", "t", "8")
        await user.until("All loops closed: STABLE")
        await user.press("enter", "B")
        await choose_experiment(user, "Close all loops")
        await fill(user, "14", "12", "50m", None, None, None, "loops.csv")
        await user.until("The model is stable with all loops closed")
        await finished("loops.csv")
    assert np.mean(rows("loops.csv")[-20:], axis=0)[-2:] == pytest.approx([14, 12], abs=0.05)


@pytest.mark.slow
@in_loop
async def test_autotune_offers_gains_and_shows_their_trial():
    async def finished():
        await user.holds(lambda: bench.status.run or bench.status.result != before)
        await asyncio.to_thread(bench.wait, timeout=400)

    async with running() as user:
        await to_emulator(user, "tclab")
        bench, before = user.app.bench.bench, None
        await user.press("a")
        await fill(user, "45", "3")
        await user.press("y")
        await finished()
        await user.until("Autotune: new gains")
        before = bench.status.result
        await user.press("1")
        await user.until("the old gains")
        await user.press("y")
        await finished()
        await user.until("Measured and predicted")
        assert bench.read_pid() == user.app.program.desk.rig_tuning.proposal.running
        assert not bench.status.armed
        await user.press("2", "1", "y")
        await user.holds(lambda: "Measured and predicted" not in user.screen)


@pytest.mark.slow
@in_loop
async def test_the_view_of_a_whole_run_keeps_up_with_it():
    async with running() as user:
        await to_emulator(user, "tclab", 20)
        await user.press("h", "enter", "y")
        await user.until("holding at 40, 0:1")
        await user.press("v")
        await user.until("csv: C")
        shown = len(user.app.program.plots()[0].series[0].y)
        await user.holds(lambda: len(user.app.program.plots()[0].series[0].y) > shown)


@pytest.mark.slow
@in_loop
async def test_a_smith_predictor_is_sent_to_a_loop_on_the_computer_and_refused_by_any_other():
    plant = "0.6exp(-17s)/(140s+1)"
    async with running(Model.single_loop(plant, f"smith(pid(10, 100), {plant})", input_units=("%",))) as user:
        await to_emulator(user, "eurotherm-3200", 1)
        await user.press("6")
        assert "no P, PI or PID" in " ".join(user.screen.split())
        await user.press("0")
        await user.until("No controller is connected")
        await to_emulator(user, "tclab", 300)
        bench = user.app.bench.bench
        before = bench.read_pid()
        await user.press("6", "1")
        await user.until("The computer runs smith(")
        await user.press("y", "1", "4", "1")
        await fill(user, "40", "10m", None, None, "2", "smith.csv")
        await user.press("y")
        await user.until("Last run: smith.csv")
        await user.press("g", "1", "3", "y", "1")
        assert bench.read_pid() == before
    assert rows("smith.csv")[-1][-2] == pytest.approx(40, abs=0.5)


@pytest.mark.slow
@in_loop
async def test_the_first_experiments_and_the_limits_read_the_same_on_every_controller():
    async with running() as user:
        for kind, plant in (("sun-tc10", ""), ("arduino", "1.1/(9s+1)")):
            await to_emulator(user, kind, 1000, plant)
            heading, ((low, high),) = user.screen.splitlines()[1], user.app.bench.bench.status.limits.ranges
            await user.press("4")
            assert "1 Step the set point" in user.screen
            assert "2 Ramp-and-soak profile" in user.screen
            await user.press("escape", "0")
            await user.until("No controller is connected")
    assert heading.endswith(f"limits {low:g} to {high:g}")


@pytest.mark.slow
@in_loop
async def test_heating_is_confirmed_and_one_key_switches_off_from_a_dialog_of_another_screen():
    with Emulator("sun-tc10") as emulator:
        async with running() as user:
            await to_port(user, "sun-tc10", emulator)
            await user.press("1")
            await user.answer("500")
            assert "outside the limits" in user.screen
            await user.answer("60")
            await user.press("2", "1", "enter", "n")
            assert not emulator.is_on
            await user.press("2", "1", "y", "escape", "t")
            assert emulator.is_on
            await user.holds(lambda: "[HEAT ON]" in user.screen)
            await user.press("!")
            await user.holds(lambda: not emulator.is_on)
            await user.press("escape")
            await user.until("[connected]")


@pytest.mark.slow
@pytest.mark.parametrize("key", ["!", "escape"])
@in_loop
async def test_a_change_of_mind_typed_right_behind_the_yes_wins(key):
    with Emulator("tclab") as emulator:
        async with running() as user:
            await to_port(user, "tclab", emulator)
            await user.press("2", "3")
            await user.answer("80")
            emulator.late_seconds = 0.1
            emulator.inject("late", requests=6)
            user.send("y", key)
            await user.holds(lambda: b"Q2 0" in emulator.heard)
            await user.idle()
            await asyncio.to_thread(user.app.bench.bench.ask, Refresh())
            await user.holds(lambda: not user.app.bench.bench.status.armed)
            assert not emulator.is_on


@pytest.mark.slow
@in_loop
async def test_quitting_says_what_it_stops_and_switches_off():
    with Emulator("tclab") as emulator:
        async with running() as user:
            await to_port(user, "tclab", emulator)
            await user.press("1")
            await user.answer("60")
            await user.press("2", "1", "y")
            await user.holds(lambda: emulator.is_on)
            await user.press("ctrl+c")
            assert "The outputs will be switched off" in user.screen
            await user.press("y")
        assert not emulator.is_on


@pytest.mark.slow
@in_loop
async def test_a_dead_line_is_loud_on_every_screen_and_the_keys_still_work():
    with Emulator("tclab") as emulator, pytest.raises(DeviceError, match="MAY STILL BE ON"):
        async with running() as user:
            await to_port(user, "tclab", emulator)
            await user.press("2", "3")
            await user.answer("80")
            await user.press("y")
            emulator.inject("silence")
            await user.press("escape", "?")
            assert "Keys on every screen" in user.screen
            await user.press("escape")
            emulator.inject("unplug")
            await user.until("[!! MAY STILL BE ON !!]")
            await user.until("switch off at the controller")
            await user.press("B")
            await user.until("!! THE OUTPUTS MAY STILL BE ON")


@pytest.mark.slow
@in_loop
async def test_gains_are_sent_in_the_controllers_units_and_restored():
    model = Model.single_loop("120/((10s+1)(0.4s+1))", "pid(0.2, 4, 0)", time_unit="min", output_units=("C",))
    async with running(model) as user:
        await to_emulator(user, "watlow-pm", 1)
        await user.press("6")
        await user.answer("1")
        # 20 % for each C is a band of 5 C, which is 9 F.
        assert "band (F)" in user.screen
        assert ["new", "9", "240", "0"] in [line.split()[1:5] for line in user.screen.splitlines()]
        await user.press("y", "1")
        bench = user.app.bench.bench
        assert bench.read_gains() == (9, 240, 0)
        await user.press("g", "3", "y", "1")
        assert bench.read_gains() == pytest.approx((25.2, 180, 0))


@pytest.mark.slow
@in_loop
async def test_gains_that_should_not_be_sent():
    async with running() as user:
        await to_emulator(user, "omega-cn7500", 1)
        await user.press("6")
        assert "no model is open" in user.screen
        for plant, controller, unit, said in (
            ("1/(s+1)", "1/(s+1)^3", "%", "no P, PI or PID"),
            ("1/(s+1)", "2", "C", "not from the heater"),
            ("exp(-9s)/(s+1)", "5", "%", "NOT SHOWN STABLE"),
        ):
            user.app.workspace.open(Model.single_loop(plant, controller, input_units=(unit,)))
            await user.press("6")
            assert said in " ".join(user.screen.split())


@pytest.mark.slow
@in_loop
async def test_the_console_shows_replies_as_text_and_confirms_what_may_heat():
    with Emulator("tclab") as emulator:
        async with running() as user:
            await to_port(user, "tclab", emulator)
            await user.press("9")
            await user.answer("R1")
            await user.until("0.000")
            await user.answer("[b]x")
            await user.until("may heat")
            await user.press("y")
            await user.until("[B]X")


@pytest.mark.slow
@in_loop
async def test_a_controller_may_be_left_running_only_on_purpose():
    with Emulator("omega-cn7500") as emulator:
        async with running() as user:
            await to_port(user, "omega-cn7500", emulator)
            await user.press("2", "1", "y", "0", "2", "y")
            await user.until("No controller is connected")
            assert user.app.bench is None
        assert emulator.is_on


@pytest.mark.slow
@in_loop
async def test_a_detached_run_outlives_the_app_and_is_attached_again():
    with Emulator("tclab") as emulator:
        async with running() as user:
            await to_port(user, "tclab", emulator)
            await user.press("4", "enter")
            await fill(user, None, None, "0", None, "long.csv", "y")
            assert "DETACHED" in user.screen
            await user.press("y", "q", "y")
        await user.holds(lambda: emulator.is_on)
        async with running() as user:
            await user.press("B", "3", "1")
            await user.until("step (detached): stepped")
            await user.press("!")
            await user.until("The step run stopped; the outputs are off")
        assert not emulator.is_on


@pytest.mark.slow
@in_loop
async def test_a_saved_log_is_shown_with_no_controller():
    with connect("tclab", "emulator", speed=FAST) as bench:
        bench.run(StepTest(to=50, duration=100), "saved.csv", period=5)
    Path("other.csv").write_text("t,u,y\n0,0,0\n1,1,0\n2,1,1\n")
    async with running("dead-time") as user:
        await user.press("B", "r")
        await user.answer("other.csv")
        assert "not a run log" in user.screen
        await user.press("r")
        await user.answer("saved.csv")
        assert "saved.csv: C" in user.screen
        await user.press("escape")
        assert "No controller is connected" in user.screen


@pytest.mark.slow
@in_loop
async def test_a_set_point_is_confirmed_where_it_alone_switches_the_heater_on():
    async with running() as user:
        await to_emulator(user, "watlow-f4", 1)
        await user.press("1")
        await user.answer("60")
        assert "Heat?" in user.screen
        assert "NO OFF SWITCH" in user.screen


@pytest.mark.slow
@in_loop
async def test_a_window_that_is_too_small_still_shows_that_the_heat_is_on():
    async with running(size=(70, 20)) as user:
        await user.press(*"821", "enter")
        await user.until("Connected")
        await user.press("4", "enter", "enter", "y", "L")
        await user.until("HEAT ON]  Window too small")
