"""Two jobs done by keys alone, each key taken from the words that the screen shows."""

import re
from pathlib import Path

import numpy as np
import pytest

from rootloop.devices.drivers.kinds import kinds
from tests.devices.support import log_columns
from tests.driving import in_loop, running

pytestmark = pytest.mark.slow


async def take(user, words):
    """Press the key that stands before these words."""
    offer = re.compile(rf"(?<!\S)(\S) +{re.escape(words)}")
    await user.holds(lambda: offer.search(user.screen), what=repr(words))
    await user.press(offer.search(user.screen)[1])


async def answer(user, texts):
    """Type into the fields whose labels begin with these words, and accept the form."""
    await user.until(next(iter(texts)))
    for label in re.findall(r"(?m)^│ (\S.*?) +> ", await user.steady()):
        text = next((text for words, text in texts.items() if label.startswith(words)), None)
        user.send(*([] if text is None else ["ctrl+e", "ctrl+u", *text]), "down")
    await user.press("enter")


async def emulate(user, kind, texts):
    await take(user, "Bench")
    await take(user, "Emulator")
    await user.press(*["down"] * list(kinds()).index(kind), "enter")
    await answer(user, texts)


def said(user):
    return " ".join(user.screen.replace("│", " ").split())


@in_loop
async def test_autotune_and_hold_overnight():
    async with running() as user:
        await emulate(user, "tclab", {"Speed": "500"})
        await take(user, "autotunes")
        await answer(user, {"Working point": "45", "Sample period": "3"})
        await take(user, "yes")
        await take(user, "Hold at 45 C")
        await user.until("Reaching 45 C takes")
        await take(user, "yes")
        await take(user, "can leave it running")
        await take(user, "Leave the hold running")
        await take(user, "Save")
        await user.answer("bath.toml")
    assert Path("bath.toml").exists()
    (log,) = Path().glob("hold-*.csv")
    async with running() as user:
        await user.until("A detached run is on")
        await take(user, "Bench")
        await take(user, "Attach")
        await take(user, "tclab")
        await user.holds(lambda: log.read_text().count("\n") > 300)
        await take(user, "stops the run")
        await user.until("Soak at 45 C: within 0.5 C")
    readings = np.array(log_columns(log)["temperature 1 (C)"])
    assert readings.max() < 45.7
    assert readings[80:] == pytest.approx(45, abs=0.7)


@in_loop
async def test_a_kilns_firing():
    """With the model that an earlier autotune would have left."""
    async with running("kiln") as user:
        assert "Esc back" in user.screen
        await user.press("escape")
        await emulate(user, "arduino", {"Speed": "5000", "Plant": "kiln"})
        await take(user, "profile")
        assert "150/h" in said(user)
        await answer(
            user,
            {"Segments": "200:200/h:10m 600:300/h:15m 100:3000/h:0", "Sample": "10", "Log": "firing.csv"},
        )
        await user.until("Cannot")
        assert "planned" in user.screen
        await take(user, "yes")
        await user.until("Never reached 100 C")
        assert "Soak at 600 C: within 6 C for 15 min" in said(user)
    log = {name: np.array(values) for name, values in log_columns("firing.csv").items()}
    climb = (log["time (s)"] > 300) & (log["time (s)"] < 9000)
    assert np.abs(log["temperature (C)"] - log["set point (C)"])[climb].max() < 3
