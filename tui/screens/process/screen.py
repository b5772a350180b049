"""The process models screen: it routes between the processes and their views."""

from __future__ import annotations

import asyncio
import textwrap
from collections.abc import Awaitable, Callable, Sequence
from dataclasses import replace
from functools import partial

from rich.text import Text
from textual.app import ComposeResult

from rootloop.core.errors import RootloopError
from rootloop.core.examples import load_example
from rootloop.core.model.model import Model
from rootloop.core.plants.chamber.guide import STAGES
from rootloop.core.plants.chamber.physics import Chamber
from rootloop.core.plants.process_model import matrix_agrees, saved_process, with_process
from rootloop.core.progress import Progress
from rootloop.tui.actions import Action
from rootloop.tui.screens import everywhere
from rootloop.tui.screens.base import ProgramScreen
from rootloop.tui.screens.process import chamber, chamber_actions, forms, tanks
from rootloop.tui.screens.process.page import ProcessPage
from rootloop.tui.screens.process.state import ProcessState
from rootloop.tui.views.text.process import cautions
from rootloop.tui.views.text.tanks import loop_texts
from rootloop.tui.widgets.lines import Lines
from rootloop.tui.widgets.plot_view import PlotView

# A title, the example to open, and the parameters to change in it.
_STARTERS: tuple[tuple[str, str, dict[str, float]], ...] = (
    ("Dual tank", "dual-tank", {}),
    ("Quadruple tank, minimum phase", "quadruple-tank", {}),
    ("Quadruple tank, non-minimum phase", "quadruple-tank-nmp", {}),
    ("Temperature chamber, slow probe", "chamber", {}),
    ("Temperature chamber, fast probe", "chamber", {"probe_lag": 1.0, "heater": 3.82}),
)
_BAR_ROWS, _PLOT_ROWS = 4, 28
_TITLES = [title for title, _, _ in _STARTERS]
_CHOOSING = tuple(Action(str(k + 1), "begin", "", title, (k,)) for k, title in enumerate(_TITLES))
_PROCESS = (
    Action("1", "choose_process", "process", "Start from another process"),
    Action("2", "edit_parameters", "parameters", "Edit the physical parameters"),
)
_GAIN = (
    Action("left", "scale", "less", "Lower the marked gain", (-1,)),
    Action("right", "scale", "more", "Raise the marked gain", (1,)),
)
_BROWSING = (
    Action("tab down", "mark", "next gain", "Mark the next gain", (1,)),
    Action("up", "mark", "", "Mark the previous gain", (-1,)),
    Action("v", "turn", "view", "Next view", (1,)),
    Action("V", "turn", "", "Previous view", (-1,)),
)
_REBUILD = (Action("r", "rebuild", "rebuild the matrix", "Make the plant matrix from the parameters again"),)


class ProcessScreen(ProgramScreen):
    CSS_PATH = "screen.tcss"
    HEADING = "Process models"
    NEEDS_MODEL = False
    HELP = """
    A process model is made from physical parameters. Its linear model at the operating point becomes the open
    model, for every other screen, and is saved (w) with its parameters.
    """

    def __init__(self) -> None:
        super().__init__()
        self.state = ProcessState(self)
        self.summary, self.picture = Lines(id="summary"), PlotView()
        self.page_shown = ProcessPage(())

    def body(self) -> ComposeResult:
        yield self.summary
        yield self.picture

    def on_mount(self) -> None:
        if not self.workspace.is_open:
            self._show(self._menu_page())

    def on_resize(self) -> None:
        self._show_text(self.page_shown)

    @property
    def views(self) -> tuple[str, ...]:
        return chamber.VIEWS if isinstance(self.state.process, Chamber) else tanks.VIEWS

    def heading(self) -> str:
        if self.state.process is None or self.state.unfit:
            return self.HEADING
        if self.state.stage:
            return f"Guided tuning ({list(STAGES).index(self.state.stage) + 1}/{len(STAGES)})"
        return f"{self.views[self.state.view].capitalize()} ({self.state.view + 1}/{len(self.views)})"

    def help_text(self) -> str:
        if self.state.process is None:
            return self.HELP
        return (
            f"{self.HELP.strip()}\n{chamber.HELP if isinstance(self.state.process, Chamber) else tanks.HELP}"
        )

    def actions(self) -> Sequence[Action]:
        if self.state.process is None:
            return _CHOOSING
        if self.state.unfit:
            return (_PROCESS[0], *_REBUILD)
        if self.state.stage:
            return (*_GAIN, *chamber_actions.GUIDE_ACTIONS)
        own = chamber_actions.ACTIONS if isinstance(self.state.process, Chamber) else tanks.ACTIONS
        return (*_PROCESS, *own, *_GAIN, *_BROWSING, *(_REBUILD if self.state.edited else ()))

    async def model_changed(self) -> None:
        model = self.workspace.model
        trouble = self._follow(model)
        self.refresh_bars()
        if self.state.process is None:
            self._show(self._menu_page(trouble or "The open model was not made from physical parameters."))
        elif trouble:
            self._show(
                ProcessPage(
                    ["", f"The parameters no longer fit: {trouble}.", "Press r to start again from them."]
                )
            )
        else:
            await self._run(model)

    def back(self) -> Awaitable[None] | None:
        if not self.state.stage:
            return super().back()
        self.state.stage = ""
        return self.model_changed()

    # Actions

    def do(self, action: Callable[[ProcessState], Awaitable[None] | None]) -> Awaitable[None] | None:
        return action(self.state)

    async def begin(self, starter: int) -> None:
        _, example, changes = _STARTERS[starter]
        model = load_example(example)
        if changes and (process := saved_process(model)):
            model = with_process(model, process.updated(changes))
        if await everywhere.may_discard(self):
            self.state.process = None
            self.workspace.open(model)

    async def choose_process(self) -> None:
        choice = await self.choose("Start from", _TITLES)
        if choice is not None:
            await self.begin(choice)

    async def edit_parameters(self) -> None:
        if self.state.process is None or not await self.state.may_rebuild():
            return
        if process := await forms.edit(self, self.state.process.TITLE, self.state.process):
            self.state.change(with_process(self.workspace.model, process))

    def rebuild(self) -> None:
        if self.state.process:
            self.state.change(with_process(self.workspace.model, self.state.process))
            self.say("Rebuilt from the parameters. u undoes it.")

    def scale(self, direction: int) -> None:
        scaled = chamber.scaled if isinstance(self.state.process, Chamber) else tanks.scaled
        self.state.change(
            scaled(self.workspace.model, self.state.gain, direction), f"process gain {self.state.gain}"
        )

    def mark(self, step: int) -> None:
        self.state.gain = (self.state.gain + step) % max(len(self._gain_labels()), 1)
        self._show_text(self.page_shown)

    async def turn(self, step: int) -> None:
        self.state.view = (self.state.view + step) % len(self.views)
        await self.model_changed()

    # Showing

    def _menu_page(self, *note: str) -> ProcessPage:
        lines = self.menu_page(*note, "Start from one of these, then give it your parameters:")
        return ProcessPage(list(map(str, lines)))

    def _advice(self) -> str:
        if self.state.process is None or self.state.unfit:
            return ""
        if self.state.stage:
            return "1 follows the advice; Enter keeps this gain and goes on"
        if isinstance(self.state.process, Chamber):
            return "2 takes your chamber's figures; 5 finds gains; 6 guides you to them"
        return "2 takes your rig's parameters; 5 designs its controller"

    def _follow(self, model: Model) -> str:
        """Take the model's process, and say what stands in the way of running it."""
        before, self.state.process = self.state.process, None
        self.state.edited = self.state.unfit = False
        try:
            self.state.process = saved_process(model)
            self.state.edited = self.state.process is not None and not matrix_agrees(
                model, self.state.process
            )
        except RootloopError as error:
            self.state.unfit, self.state.stage = True, ""
            return str(error)
        finally:
            if type(before) is not type(self.state.process):
                self.state.view, self.state.gain, self.state.stage = 0, 0, ""
        return ""

    async def _run(self, model: Model) -> None:
        # The verdict on the gains before must never stand under the new ones.
        if self.page_shown.plots:
            self.page_shown = replace(self.page_shown, lines=[""] * len(self.page_shown.lines))
        self._show_text(self.page_shown)
        try:
            page = await self.compute("Simulating", self._page_maker(model))
        except RootloopError as error:
            page = ProcessPage(["", f"This cannot be run: {error}."])
        except asyncio.CancelledError:
            if not self.busy and self.is_attached:
                self._show(ProcessPage(["", "Cancelled. Change the view (v) to run again."]))
            raise
        if model is self.workspace.model:
            self._show(page)

    def _page_maker(self, model: Model) -> Callable[[Progress], ProcessPage]:
        if not isinstance(self.state.process, Chamber):
            return partial(tanks.page, model, self.views[self.state.view])
        if self.state.stage:
            return partial(chamber.guide_page, model, self.state.stage)
        return partial(chamber.page, model, self.views[self.state.view], self.state.percent)

    def _gain_labels(self) -> list[str]:
        if self.state.process is None or self.state.unfit:
            return []
        try:
            labels = chamber.gain_labels if isinstance(self.state.process, Chamber) else loop_texts
            return labels(self.workspace.model)
        except RootloopError:
            return []

    def _show(self, page: ProcessPage) -> None:
        self.page_shown = page
        self.suggest(self._advice())
        self._show_text(page)
        self.picture.plot(*page.plots, columns=page.columns)

    def _show_text(self, page: ProcessPage) -> None:
        width = max(self.size.width, 20)
        lines: list[Text | str] = [*_marked(self._gain_labels(), self.state.gain, width)]
        if self.state.edited:
            lines.append(
                Text("The matrix was edited: this screen follows the parameters, not the matrix.", "bold")
            )
        notes = (
            cautions(self.workspace.model, self.state.process)
            if self.state.process and not self.state.unfit
            else []
        )
        for line in (*notes, *page.lines):
            lines += textwrap.wrap(line, width, subsequent_indent="  ") if len(line) > width else [line]
        if len(lines) + len(page.more) + (_PLOT_ROWS if page.plots else 0) <= self.size.height - _BAR_ROWS:
            lines += page.more
        self.summary.styles.height = len(lines)
        self.summary.show(lines)


def _marked(labels: Sequence[str], at: int, width: int) -> list[Text]:
    """The gains on as few lines as they need, with the one that the arrows change marked."""
    lines: list[Text] = []
    for k, label in enumerate(labels):
        entry = Text.assemble((f">{label}", "reverse") if k == at else f" {label}", " ")
        if not lines or lines[-1].cell_len + entry.cell_len > width + 1:
            lines.append(Text())
        lines[-1].append_text(entry)
    return lines
