"""The actions that work on every screen."""

import re
import time
from functools import partial
from pathlib import Path

from rootloop.core.errors import RootloopError
from rootloop.core.progress import Progress
from rootloop.tui import state
from rootloop.tui.actions import EVERYWHERE
from rootloop.tui.screens.base import ProgramScreen
from rootloop.tui.shell import ConnectedBench
from rootloop.tui.topics import TOPICS
from rootloop.tui.widgets.menu import ActionMenu


async def help(screen: ProgramScreen) -> None:
    paragraphs = [" ".join(paragraph.split()) for paragraph in screen.help_text().strip().split("\n\n")]
    lines = ["\n\n".join(paragraphs)]
    for title, actions in (("Keys here", screen.actions()), ("Keys on every screen", EVERYWHERE)):
        lines += ["", title, *(f"  {' '.join(a.key_names):13} {a.description}" for a in actions)]
    await screen.page(f"Help: {screen.heading()}", lines, wrap=True)


async def menu(screen: ProgramScreen) -> None:
    if action := await screen.show_dialog(ActionMenu(screen.heading(), screen.offered())):
        screen.perform(action)


async def palette(screen: ProgramScreen) -> None:
    from rootloop.tui.widgets.palette import Palette

    is_matrix = screen.workspace.is_open and screen.workspace.model.shape[0] > 1
    elsewhere = [topic.action for topic in TOPICS if is_matrix or not topic.needs_matrix]
    if action := await screen.show_dialog(Palette([*screen.offered(), *EVERYWHERE, *elsewhere])):
        screen.perform(action)


def outputs_off(screen: ProgramScreen) -> None:
    screen.shell.outputs_off()


def go(screen: ProgramScreen, program: str, method: str = "") -> None:
    opened = screen.shell.open_program(program)
    if method:
        opened.call_later(opened.start, getattr(opened, method))


def undo(screen: ProgramScreen) -> None:
    screen.say("Undone." if screen.workspace.undo() else "Nothing to undo.")


def redo(screen: ProgramScreen) -> None:
    screen.say("Redone." if screen.workspace.redo() else "Nothing to redo.")


async def open_model(screen: ProgramScreen) -> None:
    from rootloop.core.loading.opening import load_model

    path = await screen.pick_file("Open a model")
    if path:
        model = await screen.compute("Reading", lambda _: load_model(path))
        if await may_discard(screen):
            screen.workspace.open_file(model, path)
            screen.say(next(iter(model.doubts()), f"Opened {path}."))


async def save_model(screen: ProgramScreen, rename: bool = False) -> bool:
    """Whether all of the model was saved."""
    workspace = screen.workspace
    path = workspace.path
    if path is None or rename:
        suggested = str(path) if path else f"{file_stem(screen)}.toml"
        path = await screen.pick_file("Save the model as", suggested, saving=True)
    elif workspace.changed_on_disk() and not await screen.confirm(
        "Overwrite?", f"{path} has changed on disk."
    ):
        return False
    if path is None:
        return False
    lost = workspace.save(path)
    screen.say(f"Saved {path}. {lost} Save as NAME.toml to keep all." if lost else f"Saved {path}.")
    return not lost


async def may_discard(screen: ProgramScreen) -> bool:
    """Before the model is replaced or the app closed: offer to save, and say whether to go on."""
    if not screen.workspace.modified:
        return True
    choice = await screen.choose(
        f"{screen.workspace.model.name} has unsaved changes", ["Save them", "Discard them"]
    )
    return choice == 1 or (choice == 0 and await save_model(screen))


async def export(screen: ProgramScreen) -> None:
    from rootloop.tui.views.plots.export import save_plots

    plots = screen.plots()
    if not plots:
        raise RootloopError("there is no plot on this screen")
    path = await screen.pick_file(
        "Export the plot (.svg, .csv or .txt)", f"{file_stem(screen)}.svg", saving=True
    )
    if path:
        await screen.compute("Exporting", lambda _: save_plots(plots, path, screen.shell.ascii_only))
        screen.say(f"Wrote {path}.")


async def report(screen: ProgramScreen) -> None:
    def write(path: Path, progress: Progress) -> None:
        from rootloop.core.loop.running import running_loop
        from rootloop.core.report.findings import review_design
        from rootloop.tui.views.report.sections import build_report
        from rootloop.tui.views.report.writing import is_html, write_report

        is_html(path)
        write_report(
            build_report(review_design(running_loop(model), progress)), path, screen.shell.ascii_only
        )

    model = screen.workspace.model
    path = await screen.pick_file(
        "Write the report (.html or .txt)", f"{file_stem(screen)}.html", saving=True
    )
    if path:
        await screen.compute("Writing the report", partial(write, path))
        screen.say(f"Wrote {path}.")


async def quit(screen: ProgramScreen) -> None:
    bench = screen.shell.bench
    leaves_running = await ask_to_let_go(screen, bench, "Quit?") if bench else False
    if leaves_running is None or not await may_discard(screen):
        return
    if bench and leaves_running:
        await screen.compute("Detaching", lambda _: bench.detach())
    screen.shell.leave()


async def ask_to_let_go(screen: ProgramScreen, bench: ConnectedBench, title: str) -> bool | None:
    """Whether its run is to be left running; None if the user would rather stay."""
    if run := bench.run_to_leave():
        options = [f"Stop the {run}, and switch the outputs off", f"Leave the {run} running"]
        note = (
            "A run that is left keeps its limits and its log, for as long as this computer stays on. "
            "The bench screen takes it up again, and ! stops it."
        )
        choice = await screen.choose(title, options, note=note)
        return None if choice is None else choice == 1
    warning = bench.quit_warning()
    return False if not warning or await screen.confirm(title, warning) else None


async def offer_drafts(screen: ProgramScreen) -> None:
    for draft in state.abandoned_drafts():
        when = time.strftime("%Y-%m-%d %H:%M", time.localtime(draft.written))
        choice = await screen.choose(
            "Unsaved work was found",
            ["Recover it", "Keep it for later", "Delete it"],
            note=f"{draft.name}, last changed {when}",
        )
        if choice == 0:
            screen.workspace.recover(draft)
            screen.say("Recovered. Press w to save it.")
            return
        if choice == 2:
            state.drop_draft(draft.file)


def file_stem(screen: ProgramScreen) -> str:
    """The model's name, fit to name a file."""
    return re.sub(r"\W+", "-", screen.workspace.model.name.lower()).strip("-")[:40] or "model"
