"""Saying in the app that an output is a relay."""

import pytest

from rootloop.core.loop.rig import saved_rig
from tests.driving import in_loop, running
from tests.tui.screens.test_bench import to_emulator

pytestmark = pytest.mark.slow


@in_loop
async def test_the_tuning_table_takes_a_cycle_and_shows_its_ripple():
    async with running("2exp(-4s)/(300s+1)") as user:
        await user.press("t", "k")
        await user.answer("10")
        assert [known.stage.cycle for known in saved_rig(user.model).inputs.values()] == [10]
        await user.until("Recommended", 60)
        await user.press("i")
        # Half of 100 for 5 s, through 2/(300s).
        await user.until("1.7 peak to peak at 50 % duty", 60)


@in_loop
async def test_the_bench_takes_a_cycle_and_refuses_one_that_is_too_short():
    async with running() as user:
        await to_emulator(user, "tclab", 20)
        await user.press("k")
        await user.answer("0.01")
        await user.until("from 0.1 to 3600")
        await user.answer("1m")
        await user.until("relay cycle 60 s")
        await user.until("by relay")
