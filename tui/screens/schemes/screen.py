"""The model's controller as a block diagram, and designing a scheme in its place."""

import asyncio
import textwrap
from collections.abc import Awaitable, Callable

from rich.cells import cell_len
from textual.app import ComposeResult

from rootloop.core.analysis.all_loops import all_loops_stability
from rootloop.core.analysis.stability import stability
from rootloop.core.errors import RootloopError
from rootloop.core.loop.period import with_sample_period
from rootloop.core.loop.running import running_loop
from rootloop.core.loop.scheme_table import saved_scheme
from rootloop.core.schemes.disturbances import with_disturbance
from rootloop.core.schemes.loops import Method
from rootloop.core.schemes.results import SchemeDesign
from rootloop.core.tuning.design import TuningGoals
from rootloop.core.tuning.rules import OPTIMAL
from rootloop.tui.actions import Action
from rootloop.tui.formatting import verdict
from rootloop.tui.screens.base import ProgramScreen
from rootloop.tui.screens.saving_settings import sampled_model, save_lines
from rootloop.tui.screens.schemes import questions
from rootloop.tui.views.plots.schemes import step_plots
from rootloop.tui.views.text.diagrams import diagram_lines
from rootloop.tui.views.text.schemes import design_lines, evidence_lines, verdict_line
from rootloop.tui.widgets.lines import Lines
from rootloop.tui.widgets.plot_view import PlotView

_USES = {
    "decouple": "coupled loops",
    "cascade": "an inner loop",
    "feedforward": "a disturbance",
    "Smith": "a long dead time",
}
_LEAST_PLOT = 9


class SchemesScreen(ProgramScreen):
    CSS_PATH = "schemes.tcss"
    HEADING = "Control schemes"
    HELP = """
    The diagram shows the controller as it is built: r is a set point, (+) a sum, and each block is explained
    below it. Wires join at a dot or a T, and not where they only cross.

    A decoupler adds links between loops that disturb each other, so that each moves only its own output. A
    cascade lets the loop of the output that matters set the set point of one that answers sooner. Feedforward
    answers a measured disturbance before the loop sees it. Every link can be built: where the exact one would
    have to predict, differentiate or be unstable, a note says what stands in for it. A Smith predictor lets a
    PI act on what a model expects once a long dead time has passed.

    The table and the plots compare unit steps, without limits, with the scheme and without it. IAE is the
    integral of the error's size. Where the scheme gains little, keep the simpler controller.

    The verdict is for all loops closed, sampled and within their limits. Nothing changes until Enter adopts
    the design. 8 saves the controller that is shown as a program in C or in Python.
    """
    ACTIONS = (
        Action("1", "design", "decouple", "Design a decoupler for a block of loops", (questions.decoupler,)),
        Action("2", "design", "cascade", "Design a cascade of two loops on one input", (questions.cascade,)),
        Action(
            "3", "design", "feedforward", "Design feedforward from a disturbance", (questions.feedforward,)
        ),
        Action("4", "edit_method", "tuning", "Choose the rule, type and bounds for a scheme's loops"),
        Action("5", "mark", "disturbance", "Mark an input as a measured disturbance, or unmark it"),
        Action(
            "6", "design", "Smith", "Design a Smith predictor, for a long dead time", (questions.predictor,)
        ),
        Action("7 i", "details", "details", "The whole diagram and result, in a window that scrolls"),
        Action("8", "save_program", "code", "Save this controller as a program in C or in Python"),
    )
    WITH_DESIGN = (
        Action("enter", "adopt", "adopt", "Adopt this design"),
        Action("v", "next_view", "view", "Next view: the diagram, or the response to each step"),
        *ACTIONS,
    )

    def __init__(self) -> None:
        super().__init__()
        self.method = Method(OPTIMAL, "pi", TuningGoals())
        self.words, self.picture = Lines(id="words"), PlotView()
        self._work: questions.Work | None = None
        self._coming: asyncio.Future[SchemeDesign] | None = None
        self._design: SchemeDesign | None = None
        self._lines: list[str] = []
        self._view = 0

    def body(self) -> ComposeResult:
        yield from (self.words, self.picture)

    def actions(self) -> tuple[Action, ...]:
        return self.WITH_DESIGN if self._work else self.ACTIONS

    def can(self, action: Action) -> bool:
        outputs, inputs = self.workspace.model.shape
        needs = {
            "decouple": min(outputs, inputs),
            "cascade": outputs,
            "feedforward": inputs,
            "disturbance": inputs,
        }
        return needs.get(action.label, 2) > 1

    def _uses(self) -> str:
        uses = (f"{a.key_names[0]} {_USES[a.label]}" for a in self.offered() if a.label in _USES)
        return ", ".join(uses).replace(" ", " for ", 1)

    def heading(self) -> str:
        return f"{self.HEADING}: not adopted" if self._design else self.HEADING

    async def model_changed(self) -> None:
        self.cancel("Designing")
        self._work = self._coming = None
        self._show(None, [])
        loop = running_loop(self.workspace.model).all_closed()
        diagram = ["", *diagram_lines(loop)]
        self._show(None, ["", *diagram])
        found = await self.compute(
            "Judging", lambda p: all_loops_stability(loop, p) or stability(loop, progress=p)
        )
        if not self._work:
            self._show(None, [f"The present controller: {verdict(found)} ({loop.covers}).", *diagram])

    def _show(self, design: SchemeDesign | None, lines: list[str]) -> None:
        self._design, self._lines, self._view = design, lines, 0
        self.suggest("Enter adopts it; v shows each step" if design else self._uses())
        self.refresh_bars()
        self._draw()

    def _draw(self) -> None:
        (width, height), design, lines = self.size, self._design, self._lines
        if design and self._view:
            lines = [verdict_line(design), *evidence_lines([design.tests[self._view - 1]])]
        # A diagram is narrower than the window, so only sentences are broken.
        lines = [
            part
            for line in lines
            for part in (textwrap.wrap(line, max(width, 80)) if cell_len(line) > max(width, 80) else [line])
        ]
        if len(lines) > (room := height - 4):
            lines = [line for line in lines if line]
        if len(lines) > room:
            lines[room - 1 :] = ["7 shows the rest."]
        self.words.styles.height = len(lines)
        self.words.show(lines)
        tests = design.tests if design and room - len(lines) >= _LEAST_PLOT else ()
        plots = step_plots(tests[max(self._view - 1, 0)]) if tests else []
        self.picture.plot(*plots[: max(width // 38, 1)], columns=max(min(len(plots), width // 38), 1))

    def on_resize(self) -> None:
        self._draw()

    async def design(self, ask: Callable[[ProgramScreen], Awaitable[questions.Work | None]]) -> None:
        if work := await ask(self):
            await self._carry_out(work)

    async def _carry_out(self, work: questions.Work) -> None:
        loop, method = running_loop(self.workspace.model), self.method
        self.cancel("Judging")
        self._work = work
        self._show(None, [])
        self._coming = asyncio.ensure_future(self.compute("Designing", lambda p: work(loop, method, p)))
        try:
            design = await self._coming
        except RootloopError as error:
            self._show(None, [f"No design: {error}.", "", "Esc shows the present controller."])
        else:
            self._show(design, design_lines(design))

    async def edit_method(self) -> None:
        if method := await questions.method(self, self.method):
            self.method = method
            if self._work:
                await self._carry_out(self._work)

    async def mark(self) -> None:
        model, field = self.workspace.model, questions.disturbance_field(self)
        source = await self.form(
            "Disturbance", [field], int, "If it is marked, the mark and its feedforward go."
        )
        if source is not None:
            measured = source not in saved_scheme(model).disturbances
            self.workspace.update(with_disturbance(model, source, measured))
            self.say(f"{model.inputs[source]} is now {'a measured disturbance' if measured else 'an input'}.")

    def next_view(self) -> None:
        self._view = (self._view + 1) % (1 + len(self._design.tests if self._design else ()))
        self._draw()

    async def details(self) -> None:
        await self.page(self.HEADING, self._lines)

    async def adopt(self) -> None:
        if self._coming is None or self._coming.cancelled():
            raise RootloopError("there is no design; 1, 2, 3 or 6 makes one")
        before, design = self.workspace.model, await self._coming
        if not design.stability.stable and not await self.confirm(
            "Adopt it all the same?", verdict_line(design)
        ):
            return
        if self.workspace.model is before:
            self.workspace.update(design.model)
            self.say("Adopted; u undoes it, L retunes, S simulates, 8 saves it as code.")

    async def save_program(self) -> None:
        """Of the design in view, or else of the present controller. It is judged at its period."""
        from rootloop.devices.targets.catalogue import gains_destination
        from rootloop.devices.targets.programs.program import LANGUAGES

        choice = await self.choose("Save the controller as a program", list(LANGUAGES.values()))
        if choice is None or (sampled := await sampled_model(self)) is None:
            return
        model = (await self._coming).model if self._coming else sampled
        model = with_sample_period(model, running_loop(sampled).sample_period)
        loop, key = running_loop(model).all_closed(), list(LANGUAGES)[choice]
        found = await self.compute("Judging the program", lambda p: stability(loop, progress=p))
        if not found.stable:
            raise RootloopError(f"no program is saved, as the loop is {verdict(found)} ({loop.covers})")
        if not self._work and sampled is not self.workspace.model:
            self.workspace.update(sampled)
        await save_lines(self, key, gains_destination(key, loop).settings_of(loop).lines)

    def back(self) -> Awaitable[None] | None:
        return self.model_changed() if self._work else super().back()
