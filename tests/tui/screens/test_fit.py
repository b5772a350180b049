from pathlib import Path

import numpy as np
import pytest

from rootloop.core.expressions.parser import parse_function
from rootloop.core.identification.record import Record
from rootloop.core.identification.remarks import Remark
from rootloop.core.identification.results import Identification, Rival
from rootloop.core.loop.running import running_loop
from tests import step_tests as made
from tests.benchmarks.ordinary_files import write_log
from tests.benchmarks.ordinary_logs import following
from tests.benchmarks.ordinary_rigs import make_ordinary_rig, operate
from tests.core.identification.curved_logs import write_heater_log
from tests.core.identification.test_running_controller import STEPS, looped, pid
from tests.driving import in_loop, running


@pytest.fixture(autouse=True)
def log():
    Path("rig.csv").write_text(made.heater_log(), encoding="utf-8")


def assert_heater(model):
    plant = model.plant.function(0, 0)
    assert [plant.dc_gain, -1 / plant.poles[0].real, plant.delay] == pytest.approx([0.7, 40, 8.5], rel=0.01)


@pytest.mark.slow
@in_loop
async def test_from_a_file_to_the_locus_with_keys_typed_ahead():
    async with running() as user:
        user.send("7", "enter", *"rig.csv", "enter", "enter")
        await user.until("rig (1x1) *")
        assert_heater(user.model)
        assert (user.model.inputs, user.model.output_units) == (("heater",), ("°C",))
        assert type(user.app.program).__name__ == "LocusScreen"


@pytest.mark.slow
@in_loop
async def test_views_cropping_and_the_kind_of_model():
    async with running() as user:
        user.send("7", "1", *"rig.csv", "enter")
        await user.until("input heater (%), 10 to 50")
        await user.until("(supported)")
        await user.press("v")
        assert "Residuals" in user.screen
        await user.press("right", "space", "left", "+")
        assert "Range 4.76 to [233.24] s" in user.screen
        await user.press("3", "tab")
        await user.answer("90")
        assert "too short" in user.screen
        await user.press("5", "3")
        assert "Integrating:" in user.screen
        await user.press("9")
        assert "over 43 rows" in user.screen


@pytest.mark.slow
@in_loop
async def test_a_record_in_memory_with_two_outputs():
    time, heater, temperature = made.heater_rows().T
    async with running(size=(200, 60)) as user:
        user.app.open_program("fit").open_record(
            Record.of(time, heater, {"near": temperature, "[far]": -temperature})
        )
        await user.until("Residuals: near")
        await user.press("tab")
        assert "Fit: [far]" in user.screen and "Input: u" in user.screen
        await user.press("2")
        assert "came with its signals chosen" in user.screen
        await user.press("enter")
        assert user.model.shape == (2, 1)
        assert_heater(user.model)


@pytest.mark.slow
@in_loop
async def test_a_log_with_no_time_and_no_input_leads_to_the_keys_that_state_them():
    Path("bare.txt").write_text(made.heater_log("", "{2}"))
    async with running() as user:
        await user.press("7", "1")
        await user.answer("bare.txt")
        assert "(key 2)" in user.screen
        await user.press("2", "up")
        await user.answer("2000")
        assert "(key 4)" in user.screen
        await user.press("8", "tab", "tab", "tab")
        await user.answer("ms")
        await user.press("4")
        await user.answer("20:40")
        await user.press("enter")
        assert_heater(user.model)


@pytest.mark.slow
@in_loop
async def test_a_wrong_file_or_key_loses_nothing():
    Path("letter.txt").write_text("Dear reader,\n")
    async with running() as user:
        await user.press("7", *"23468+v9", "right")
        assert "no log is open" in user.screen
        await user.press("1")
        await user.answer("rig.csv")
        await user.press("1")
        await user.answer("letter.txt")
        assert "not a log" in user.screen and "First order" in user.screen


@pytest.mark.slow
@in_loop
async def test_checking_stating_the_rig_and_tuning():
    Path("second.txt").write_text(made.heater_log("", "t={:g} heater={:g} temperature={:.2f}"))
    async with running() as user:
        user.send("7", "1", *"rig.csv", "enter", "c")
        await user.until("The second log")
        await user.answer("second.txt")
        await user.until("The fit predicts temperature in second.txt")
        await user.press("v", "0")
        await user.answer("0:60")
        await user.press("t")
        await user.holds(lambda: type(user.app.screen).__name__ == "TuningScreen")
        assert running_loop(user.model).input_range.high == 60


@pytest.mark.slow
@in_loop
async def test_a_curve_is_shown_and_its_working_point_moves():
    async with running() as user:
        user.send("7", "1", *write_heater_log("stairs.csv"), "enter")
        await user.until("the gain goes from 0.7")
        assert "Curved, at 7" in user.screen
        await user.press("v", "v", "v")
        assert "Gain over the range" in user.screen
        await user.press("0", "up")
        await user.answer("18")
        await user.until("Curved, at 18 K")
        await user.press("enter")
        await user.until("stairs (1x1) *")
        assert user.model.plant.function(0, 0).dc_gain == pytest.approx(30 / 25, rel=0.01)


@pytest.mark.slow
@in_loop
async def test_a_running_loop_opens_on_its_gains_and_the_table_has_the_present_ones():
    record = looped(pid(1, 100, 0), STEPS)
    columns = record.time, record.inputs[0].at(record.time), record.outputs[0].values
    np.savetxt("loop.csv", np.transpose(columns), "%g", ",", header="time,heater (%),oven (C)", comments="")
    async with running() as user:
        user.send("7", "1", *"loop.csv", "enter")
        await user.until("PID gains to hold oven near")
        assert "Now: Kc " in user.screen and "Warning" not in user.screen
        await user.press("t")
        await user.holds(lambda: type(user.app.screen).__name__ == "TuningScreen")
        assert user.model.controller[0, 0].settings.ti == pytest.approx(100, rel=0.05)


@pytest.mark.slow
@in_loop
async def test_the_question_in_the_way_of_gains_is_asked_and_its_answer_applied(monkeypatch):
    doubt = Rival(parse_function("-1/(40s+1)"), "it was off", Remark("What was it?", "input_before"))
    rivals = property(lambda fit: (doubt,) if fit.record.inputs[0].before == 10 else ())
    monkeypatch.setattr(Identification, "rivals", rivals)
    async with running() as user:
        user.send("7", "1", *"rig.csv", "enter")
        await user.until("t answers the question")
        await user.press("t")
        assert "heater, before the log began" in user.screen and "What was it?" in user.screen
        await user.answer("10.01")
        await user.until("PID gains to hold")


@pytest.mark.slow
@in_loop
async def test_the_test_that_a_quiet_log_asks_for_is_added_to_it():
    run = operate(make_ordinary_rig(13))
    log = write_log(run, "quiet.csv")
    async with running() as user:
        user.send("7", "1", *"quiet.csv", "enter")
        await user.until("both logs")
        (test,) = following(" ".join(user.screen.split()), run, log)
        await user.press("a")
        await user.answer(test.name)
        await user.until("PID gains to hold")
        assert "with 1 more log" in user.screen
