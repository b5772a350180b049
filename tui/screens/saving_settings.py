"""Saving a program, or settings to paste, to a file."""

from collections.abc import Sequence

from rootloop.core.files.text import write_text
from rootloop.core.loop.period import with_sample_period
from rootloop.core.loop.running import running_loop
from rootloop.core.model.model import Model
from rootloop.tui.formatting import read_positive
from rootloop.tui.screens.base import ProgramScreen

_SUFFIXES = {"c": ".c", "python": ".py"}


async def sampled_model(screen: ProgramScreen) -> Model | None:
    """The model in hand, with a sample period that is asked for if it has none."""
    model = screen.workspace.model
    if running_loop(model).sample_period:
        return model
    title, note = f"Sample period ({model.time_unit})", "How often the controller will run."
    return await screen.ask(title, "", lambda text: with_sample_period(model, read_positive(text)), note)


async def save_lines(screen: ProgramScreen, key: str, lines: Sequence[str]) -> None:
    """`key` names the controller that they are for."""
    what = "program" if key in _SUFFIXES else "settings"
    suggested = f"controller{_SUFFIXES[key]}" if key in _SUFFIXES else "settings.txt"
    if path := await screen.pick_file(f"Save the {what}", suggested, saving=True):
        write_text(path, "".join(f"{line}\n" for line in lines))
        screen.say(f"Saved the {what} as {path}.")
