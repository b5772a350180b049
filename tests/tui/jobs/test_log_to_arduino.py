"""From a log to gains in an Arduino sketch, by the keys that the screens themselves offer."""

import re
from pathlib import Path

import numpy as np
import pytest

from rootloop.core import running_loop
from rootloop.core.tuning.assessment import assess
from tests.driving import in_loop, running


def oven(power, state, dt):
    """A heater's element and the air, in C above the room."""
    element, air = state
    return element + (3 * power - element) * dt / 25, air + (element - air) * dt / 240


def write_log():
    state, rows, noise = (0.0, 0.0), ["time (s),heater (%),temperature (C)"], np.random.default_rng(1)
    for tenth in range(9000):
        if tenth % 30 == 0:
            rows.append(
                f"{tenth / 10:g},{40 * (600 <= tenth < 5400)},{21 + state[1] + noise.normal(0, 0.05):.2f}"
            )
        state = oven(40 * (700 <= tenth < 5500), state, 0.1)
    Path("oven.csv").write_text("\n".join(rows))


@pytest.mark.slow
@in_loop
async def test_a_log_to_arduino_gains():
    write_log()
    async with running() as user:
        await user.until("7 fits a log")
        await user.press("7")
        await user.until("1 opens a log")
        await user.press("1")
        await user.answer("oven.csv")
        await user.until("t compares", 120)
        user.send("t")
        await user.until("0 controller")
        user.send("0")
        await user.until("2 Arduino PID library")
        user.send("2")
        await user.until("7 shows the settings and s saves", 120)
        await user.press("s")
        await user.until("settings.txt")
        await user.press("enter")
        await user.until("Saved the settings")
        await user.press("enter")
        await user.until("Adopted")
        assert running_loop(user.model).targets["temperature"].key == "arduino"
        promised = assess(running_loop(user.model)).overshoot_percent

    # The library's law on the oven itself, from cold.
    kp, ki, kd = map(
        float, re.search(r"setpoint, (\S+), (\S+), (\S+), DIRECT", Path("settings.txt").read_text()).groups()
    )
    state, integral, last, powers, airs = (0.0, 0.0), 0.0, 0.0, [0.0] * 100, []
    for _ in range(15_000):
        air = state[1]
        integral = min(max(integral + ki * 0.1 * (100 - air), 0), 255)
        powers.append(min(max(kp * (100 - air) + integral - kd * (air - last) / 0.1, 0), 255) / 2.55)
        state, last = oven(powers[-101], state, 0.1), air
        airs.append(air)
    assert max(airs) - 100 == pytest.approx(promised, abs=5)
    assert airs[-3000:] == pytest.approx([100] * 3000, abs=0.5)
