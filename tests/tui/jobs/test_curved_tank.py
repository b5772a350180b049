"""A tank that drains as the root of its level, tuned at two levels by the keys that the screens offer."""

import math
from pathlib import Path

import numpy as np
import pytest

from rootloop.core import Pid
from tests.driving import in_loop, running

AREA, PUMP, DRAIN, PIPE_SECONDS, SENSOR_SECONDS = 150.0, 0.8, 10.0, 4.0, 3.0


def write_log():
    level, seen, rows, noise = 4.0, 4.0, ["time (s),pump (%),level (cm)"], np.random.default_rng(2)

    def pump(time):
        return [25, 40, 55, 70, 85, 60][min(max(int((time + 800) // 900), 0), 5)]

    for tenth in range(46_000):
        if tenth % 20 == 0:
            rows.append(f"{tenth / 10:g},{pump(tenth / 10)},{seen + noise.normal(0, 0.03):.2f}")
        level += (PUMP * pump(tenth / 10 - PIPE_SECONDS) - DRAIN * math.sqrt(level)) * 0.1 / AREA
        seen += (level - seen) * 0.1 / SENSOR_SECONDS
    Path("tank.csv").write_text("\n".join(rows))


def true_ms(pid, level):
    """From the tank's own physics at that level, with half of the 2 s period as dead time."""
    s = 1j * np.geomspace(1e-3, 1.5, 2000)
    plant = PUMP / (AREA * s + DRAIN / (2 * math.sqrt(level))) / (SENSOR_SECONDS * s + 1)
    return np.abs(1 / (1 + pid.transfer_function()(s) * plant * np.exp(-(PIPE_SECONDS + 1) * s))).max()


@pytest.mark.slow
@in_loop
async def test_a_curved_tank_at_two_levels():
    write_log()
    async with running() as user:
        await user.press("7")
        await user.until("1 opens a log")
        await user.press("1")
        await user.answer("tank.csv")
        await user.until("t compares", 120)
        await user.press("enter")
        for level in (10, 40):
            await user.until("(@ moves it)")
            await user.press("@")
            await user.answer(str(level))
            await user.until(f"at {level} cm")
            assert user.model.plant[0, 0].dc_gain == pytest.approx(
                2 * PUMP * math.sqrt(level) / DRAIN, rel=0.05
            )
            await user.press("t")
            await user.until("Enter adopts", 120)
            await user.press("enter")
            await user.until("Adopted")
            assert 1.4 < true_ms(Pid.from_transfer_function(user.model.controller[0, 0]), level) < 1.8
