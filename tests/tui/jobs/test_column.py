"""A distillation column paired, decoupled and retuned by the keys that the screens offer."""

import numpy as np
import pytest

from rootloop.core import load_example, save_model
from rootloop.core.loop.scheme_table import saved_scheme
from tests.driving import in_loop, running


def responses(model):
    """The closed loop from the set points to the outputs, at each of many frequencies."""
    s = 1j * np.geomspace(1e-3, 10, 500)
    forward = model.plant(s) @ model.controller(s)
    return np.linalg.solve(np.eye(2) + forward, forward)


@pytest.mark.slow
@in_loop
async def test_pair_decouple_and_retune():
    column = load_example("wood-berry")
    save_model(column.of(column.plant.select([0, 1], [1, 0]), inputs=("steam", "reflux")), "column.toml")
    async with running("column.toml") as user:
        await user.press("I")
        await user.until("Enter")
        await user.press("enter")
        await user.holds(lambda: user.model.inputs == ("reflux", "steam"))
        await user.press("C")
        await user.until("1 decouple")
        await user.press("1", "enter")
        await user.until("Enter adopts it", 120)
        await user.press("enter")
        await user.until("L retunes")
        designed = saved_scheme(user.model).stages[0].pid
        await user.press("L", "down")
        await user.holds(lambda: saved_scheme(user.model).stages[0].pid != designed)
        assert saved_scheme(user.model).stages[0].pid.kc == pytest.approx(designed.kc / 2, rel=1e-3)
        assert "UNSTABLE" not in await user.steady()
        await user.until("t compares tunings")
        await user.press("t")
        await user.until("Enter adopts", 120)
        await user.press("enter")
        await user.until("Adopted optimal")
        closed = responses(user.model)
    assert np.abs(closed[:, 0, 1]).max() < 1e-6 and np.abs(closed[:, 1, 0]).max() < 1e-6
    assert np.abs(1 - closed[:, 0, 0]).max() == pytest.approx(1.6, abs=0.02)
