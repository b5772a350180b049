"""A key that the bar or the menu offers does not refuse."""

import pytest

from rootloop.tui.widgets.menu import menu_actions
from tests.driving import in_loop, running


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "key"), [*(("dead-time", key) for key in "ESMIPFBC"), ("1/(s+1)^3", "L"), ("wood-berry", "C")]
)
@in_loop
async def test_no_offered_key_refuses(model, key):
    refusals = []
    async with running(model) as user:
        await user.press(key)
        screen = user.app.program
        for action in menu_actions(screen.offered()):
            if action not in screen.offered() or action.keys.split()[0] == "enter":
                continue
            await user.press(action.keys.split()[0])
            refusals += [(action.keys, line) for line in user.screen.splitlines() if "Error:" in line]
            while user.app.screen is not screen and screen in user.app.screen_stack:
                await user.press("escape")
            if user.app.screen is not screen:
                break
    assert not refusals, str(refusals)
