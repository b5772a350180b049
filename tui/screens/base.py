"""What every screen has: a heading, a status line, a menu of actions, questions and background work."""

from __future__ import annotations

import asyncio
import inspect
from collections.abc import Awaitable, Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, TypeVar, cast

from rich.text import Text
from textual.app import ComposeResult
from textual.containers import Vertical
from textual.screen import Screen
from textual.widgets import Static

from rootloop.core.errors import RootloopError
from rootloop.core.progress import Progress
from rootloop.tui.actions import EVERYWHERE, Action
from rootloop.tui.background import Job
from rootloop.tui.fields import Field
from rootloop.tui.shell import Shell
from rootloop.tui.terminal import printable
from rootloop.tui.widgets.bars import Heading, KeyBar
from rootloop.tui.widgets.dialogs import Choice, Confirm, Dialog, Form, Pager
from rootloop.tui.widgets.menu import menu_actions, menu_line
from rootloop.tui.workspace import Workspace

if TYPE_CHECKING:
    from rootloop.core.model.model import Model
    from rootloop.tui.views.plots.plot import Plot

T = TypeVar("T")

PROGRESS_INTERVAL = 0.15


class ProgramScreen(Screen[None]):
    """A subclass gives HEADING, HELP, ACTIONS, `body` and `model_changed`.

    A RootloopError raised by an action or by `model_changed` appears in the status line.
    """

    AUTO_FOCUS = ""
    HEADING = ""
    HELP = ""
    """What the screen is for and what its plots mean, in paragraphs. The keys are added from ACTIONS."""
    NEEDS_MODEL = True
    ACTIONS: ClassVar[tuple[Action, ...]] = ()

    def __init__(self) -> None:
        super().__init__()
        self._heading, self._status, self._key_bar = Heading(), Static(id="status"), KeyBar()
        self._message = self._suggestion = self._shown_status = Text()
        self._jobs: dict[str, Job[Any]] = {}
        self._seen: tuple[Model, int] | None = None

    # What a subclass overrides

    def body(self) -> ComposeResult:
        return ()

    def model_changed(self) -> Awaitable[None] | None:
        """Show the workspace's model. Called on opening and on each change while in view; may be async."""
        return None

    def actions(self) -> Sequence[Action]:
        """The actions now on offer. A screen with modes overrides this, then calls `refresh_bars`."""
        return self.ACTIONS

    def can(self, action: Action) -> bool:
        """Whether it could act now. One that could not is not offered, though its key still says why."""
        return True

    def heading(self) -> str:
        return self.HEADING

    def menu_hint(self) -> str:
        """Words at the key bar's end, for keys that are best shown as a group."""
        return ""

    def help_text(self) -> str:
        return self.HELP

    def plots(self) -> Sequence[Plot]:
        """What the export key saves: by default, every plot in view."""
        return [plot for view in self.query("PlotView") if view.region for plot in cast("Any", view).plots]

    def back(self) -> Awaitable[None] | None:
        """Esc with nothing running. A screen with modes leaves its mode first."""
        self.app.pop_screen()
        return None

    # What a subclass calls

    @property
    def shell(self) -> Shell[ProgramScreen]:
        return cast("Shell[ProgramScreen]", self.app)

    @property
    def workspace(self) -> Workspace:
        return self.shell.workspace

    def say(self, message: str, *, error: bool = False) -> None:
        """Put a message in the status line, until the next key."""
        self._message = Text(
            printable(f"Error: {message}" if error else message), "bold red" if error else ""
        )
        self._show_status(self._message or self._suggestion)

    def unsay(self, message: str) -> None:
        """Take back a message that no longer holds, if it is still shown."""
        if self._message.plain == printable(message):
            self.say("")

    def suggest(self, step: str) -> None:
        """Say what to do next, in at most 73 characters. It stands in the status line between messages."""
        self._suggestion = Text.assemble(("Next:", "bold"), f" {printable(step)}") if step else Text()
        if not self.busy:
            self._show_status(self._message or self._suggestion)

    def menu_page(self, *reason: str) -> list[Text | str]:
        """For a screen with nothing else to show: the lines that say why, and then its menu."""
        entries = [Text("  ") + menu_line(action) for action in menu_actions(self.offered())]
        return ["", *(f"  {line}" for line in reason), "", *entries]

    async def ask(
        self, title: str, current: str, read: Callable[[str], T], note: str = "", *, at_top: bool = False
    ) -> T | None:
        """One value. Enter keeps `current`; an error from `read` appears beside the field."""
        return await self.form(title, [Field("", current, read)], lambda value: value, note, at_top=at_top)

    async def form(
        self,
        title: str,
        fields: Sequence[Field[object]] | Mapping[str, Field[object]],
        make: Callable[..., T],
        note: str = "",
        *,
        at_top: bool = False,
    ) -> T | None:
        """Several values, which `make` takes in order, or by name if the fields have names.

        `make` may refuse them. `at_top` puts the box on top.
        """
        if isinstance(fields, Mapping):
            names, by_name = list(fields), make
            fields, make = (
                list(fields.values()),
                lambda *values: by_name(**dict(zip(names, values, strict=True))),
            )
        dialog = Form(title, fields, make, note)
        dialog.set_class(at_top, "at-top")
        return await self.show_dialog(dialog)

    async def choose(
        self, title: str, options: Sequence[str], current: int = 0, note: str = ""
    ) -> int | None:
        return await self.show_dialog(Choice(title, options, current, note))

    async def confirm(self, title: str, note: str) -> bool:
        return bool(await self.show_dialog(Confirm(title, note)))

    async def page(self, title: str, lines: Sequence[str], *, wrap: bool = False) -> None:
        await self.show_dialog(Pager(title, lines, wrap))

    async def pick_file(self, title: str, suggested: str = "", *, saving: bool = False) -> Path | None:
        """An existing file or, when `saving`, a place to write; overwriting is confirmed."""
        from rootloop.tui.widgets.file_picker import FilePicker

        path = await self.show_dialog(FilePicker(title, suggested, saving))
        if path and saving and path.exists() and not await self.confirm("Overwrite?", f"{path} exists."):
            return None
        return path

    async def show_dialog(self, dialog: Dialog[T]) -> T | None:
        """One at a time: it waits for any other to be answered, and gives None if that asks the same."""
        while isinstance(other := self.app.screen, Dialog) and not (
            other.answer.done() or other.ASKS_FURTHER
        ):
            if other.question == dialog.question:
                return None
            await asyncio.wait([other.answer])
            await asyncio.sleep(0)  # for the action that asked, which may have a further question
        self.app.push_screen(dialog)
        return await dialog.answer

    async def compute(self, label: str, work: Callable[[Progress], T]) -> T:
        """Run `work(progress)` in a thread, showing `label` if it lasts.

        Esc, or a newer job of the same label, cancels it; the calling action then ends here, silently.
        """
        self.cancel(label)
        job = Job(label, work, self._jobs.get(label))
        self._jobs[label] = job
        try:
            while not (await asyncio.wait([job.result], timeout=PROGRESS_INTERVAL))[0]:
                share = "" if job.share is None else f" {job.share:.0%}"
                self._show_status(Text(f"{printable(label)}...{share}  (Esc cancels)"))
            return job.result.result()
        finally:
            job.result.cancel()
            if self._jobs.get(label) is job:
                del self._jobs[label]
                self._show_status(self._message or self._suggestion)

    async def work_done(self) -> None:
        """Wait for every computation. On a slow link, a key may arrive before the result that it is for."""
        while self._jobs:
            await asyncio.wait([job.result for job in self._jobs.values()])
            await asyncio.sleep(0)  # for the action that asked to take its result

    def cancel(self, label: str) -> None:
        """End the computation of this label, if one is running."""
        if job := self._jobs.get(label):
            job.result.cancel()

    def start(self, method: Callable[..., object], *arguments: object) -> None:
        """Call a method, plain or async, as an action is called."""
        try:
            result = method(*arguments)
        except Exception as error:
            self._failed(error)
        else:
            if inspect.isawaitable(result):
                self.shell.spawn(self._guarded(result))

    def refresh_bars(self) -> None:
        self._heading.left = self.heading()
        self._heading.right = self.shell.describe()
        self._heading.redraw()
        offer = self.offered(), self.menu_hint()
        if (self._key_bar.actions, self._key_bar.hint) != offer:
            self._key_bar.actions, self._key_bar.hint = offer
            self._key_bar.redraw()

    # What the app calls

    @property
    def busy(self) -> bool:
        return bool(self._jobs)

    def offered(self) -> list[Action]:
        """For the key bar, the menu and the palette."""
        return list(filter(self.can, self.actions()))

    def all_actions(self) -> list[Action]:
        return [*self.actions(), *EVERYWHERE]

    def perform(self, action: Action) -> None:
        self.say("")
        if action.method == "back" and self.busy:
            for job in self._jobs.values():
                job.result.cancel()
            self.say("Cancelled.")
        elif action.method == "go" or (action in EVERYWHERE and action.method != "back"):
            self.shell.perform_everywhere(self, action)
        else:
            self.start(getattr(self, action.method), *action.arguments)

    def catch_up(self) -> None:
        """Follow the workspace, if it has changed since this screen last looked."""
        if not self.is_mounted:
            return
        if self.NEEDS_MODEL or self.workspace.is_open:
            model, loop = self.workspace.model, self.workspace.loop
            if self._seen is None or self._seen[0] is not model or self._seen[1] != loop:
                self._seen = (model, loop)
                self.start(self.model_changed)
        self.refresh_bars()

    def compose(self) -> ComposeResult:
        self._key_bar.spell_arrows = self.shell.ascii_only
        yield self._heading
        with Vertical(id="body"):
            yield from self.body()
        yield self._status
        yield self._key_bar

    def on_screen_resume(self) -> None:
        self.catch_up()

    async def _guarded(self, work: Awaitable[object]) -> None:
        try:
            await work
        except Exception as error:
            self._failed(error)

    def _failed(self, error: Exception) -> None:
        if isinstance(error, RootloopError):
            self.say(str(error), error=True)
        else:
            # A fault of ours must not cost the user their model or a running experiment.
            self.shell.faults.append(error)
            self.say(
                f"rootloop failed here ({type(error).__name__}: {error}); the model is unharmed", error=True
            )

    def _show_status(self, text: Text) -> None:
        if text != self._shown_status:
            lines = 1 + (text.cell_len >= self.size.width) + (self._shown_status.cell_len >= self.size.width)
            self._shown_status = text
            self._status.update(text, layout=lines > 1)
