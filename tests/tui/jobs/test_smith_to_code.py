"""From a plant with a long dead time to a Smith predictor that runs, by the keys that the screens offer."""

import math
import runpy
from pathlib import Path

import pytest

from tests.driving import in_loop, running


def assert_it_regulates(path):
    """On exp(-10s)/(5s+1), every 0.5 s. The PI inside would swing by a third without its predictor."""
    pid, reading, inputs, readings = runpy.run_path(path)["Pid"](0.0), 0.0, [0.0] * 20, []
    for _ in range(160):
        inputs.append(pid.step(1.0, reading))
        reading += (inputs[-21] - reading) * -math.expm1(-0.5 / 5)
        readings.append(reading)
    assert max(readings) < 1.005
    assert readings[80:] == pytest.approx([1] * 80, abs=0.02)


@pytest.mark.slow
@in_loop
async def test_a_smith_predictor_to_running_code():
    Path("controller.py").write_text("mine")
    async with running("exp(-10s)/(5s+1)") as user:
        await user.press("ctrl+p", *"smith")
        await user.until("Go to: Control schemes")
        await user.press("enter")
        await user.until("6 for a long dead time")
        await user.press("6")
        await user.until("Enter adopts it", 60)
        await user.press("enter")
        await user.until("8 saves it as code")
        await user.press("8")
        await user.until("2 Python")
        await user.press("2")
        await user.until("Sample period")
        await user.answer("0.5")
        await user.until("Save the program")
        await user.press("enter")
        await user.until("Overwrite?")
        assert Path("controller.py").read_text() == "mine"
        await user.press("y")
        await user.until("Saved the program")
    assert_it_regulates("controller.py")


@pytest.mark.slow
@in_loop
async def test_the_same_from_the_tuning_table():
    async with running("exp(-10s)/(5s+1)") as user:
        await user.press("t", "end")
        await user.until("> smith", 60)
        assert "m shows" in user.screen
        await user.press("0")
        await user.until("8 A small program in Python")
        await user.press("8")
        await user.answer("0.5")
        await user.until("7 shows the program", 60)
        await user.press("s", "enter")
        await user.until("Saved the program")
        await user.press("enter")
        await user.until("Adopted the Smith predictor around a PI")
    assert_it_regulates("controller.py")
