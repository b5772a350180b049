"""All loops of a matrix at once: detuning for interaction, and feedforward."""

import asyncio
import textwrap
from dataclasses import replace

from textual.app import ComposeResult

from rootloop.core.analysis.stability import closed_loop_stability
from rootloop.core.errors import RootloopError
from rootloop.core.loop.running import running_loop
from rootloop.core.model.model import Model
from rootloop.core.tuning.assessment import PRESENT
from rootloop.core.tuning.design import KINDS, TuningGoals
from rootloop.core.tuning.matrix_design import MatrixDesign, MatrixMethod, design_matrix
from rootloop.core.tuning.multiloop import BLT
from rootloop.core.tuning.rules import OPTIMAL, RULES, SMITH
from rootloop.tui.actions import Action
from rootloop.tui.screens.base import ProgramScreen
from rootloop.tui.screens.tuning import questions
from rootloop.tui.views.plots.tuning_views import Page, matrix_page
from rootloop.tui.views.text.tuning.multiloop import whole_verdict
from rootloop.tui.widgets.lines import Lines
from rootloop.tui.widgets.plot_view import PlotView

_RULES = {
    BLT: "Luyben's BLT",
    PRESENT: "Keep the present controllers",
    **{name: rule.title for name, rule in RULES.items() if name != SMITH},
}
_FEEDFORWARD = ("None", "Exact elements only", "Exact, or else their steady gains")


class MatrixTuningScreen(ProgramScreen):
    CSS_PATH = "tuning.tcss"
    HEADING = "Tuning all loops"
    HELP = """
    Each paired loop is tuned alone by one rule. Then every gain is divided, and every integral time
    multiplied, by one factor F, until the closed-loop log modulus peaks at 2 dB for each loop (the guide in
    the plot). A higher peak means more ringing from the loops' interaction. Luyben's BLT starts from
    Ziegler and Nichols's ultimate gain. The rule optimal instead moves all settings together, to the least
    load IAE with the whole plant's peak sensitivity within the bound on Ms.

    Feedforward is for a triangular plant, in which loops disturb each other in one direction only. Each
    element passes one loop's action on to another loop's input, so that the disturbance cancels. One that
    would have to predict, differentiate or be unstable cannot be realised.

    C opens the schemes: decouplers, a cascade, and feedforward from a disturbance.

    The verdict is exact, for all loops closed together, and sampled if the model has a period.
    Nothing changes until Enter adopts the design.
    """
    ACTIONS = (
        Action("enter", "adopt", "adopt", "Adopt this design, and go back to the locus"),
        Action("1", "edit_goals", "goals", "Set the bounds on Ms, noise, overshoot and settling time, and λ"),
        Action("2", "choose_rule", "rule", "Choose the rule that each loop starts from"),
        Action("3", "choose_kind", "type", "Choose the type of controller: P, PI or PID"),
        Action("4", "toggle_detuning", "detuning", "Turn the detuning for interaction off or on"),
        Action("5", "choose_feedforward", "feedforward", "Add feedforward elements to a triangular plant"),
        Action("7 i", "details", "details", "The whole result, in a window that scrolls"),
    )

    def __init__(self, goals: TuningGoals) -> None:
        super().__init__()
        self.method = MatrixMethod(goals, kind="pi")
        self.words, self.picture = Lines(id="words"), PlotView()
        self._page = Page()
        self._design: asyncio.Future[MatrixDesign] | None = None

    def body(self) -> ComposeResult:
        yield from (self.words, self.picture)

    async def model_changed(self) -> None:
        loop, method = running_loop(self.workspace.model), self.method
        self._show(Page())
        self.suggest("")
        self._design = asyncio.ensure_future(self.compute("Tuning", lambda p: design_matrix(method, loop, p)))
        try:
            design = await self._design
            self._show(matrix_page(design))
            self.suggest("Enter adopts these gains" if design.stability.stable else "2 tries another rule")
        except RootloopError as error:
            self._show(Page([f"No design: {error}."]))
            self.suggest("2 tries another rule; I checks the pairing")

    def _show(self, page: Page) -> None:
        self._page, method, (width, height) = page, self.method, self.size
        together = "all together" if method.rule == OPTIMAL else "detuned"
        how = (
            ""
            if method.rule == PRESENT
            else f", {str(method.kind).upper()}, {together if method.detune else 'each alone'}"
        )
        lines = [
            f"{_RULES[method.rule]}{how}{', with feedforward' if method.feedforward else ''}",
            *page.lines,
        ]
        lines = [part for line in lines for part in textwrap.wrap(line, max(width, 20))]
        if len(lines) > (room := height - 4):
            lines[room - 1 :] = ["7 shows the rest."]
        self.words.styles.height = len(lines)
        self.words.show(lines)
        self.picture.plot(*page.plots if room - len(lines) >= 8 else ())

    def on_resize(self) -> None:
        self._show(self._page)

    async def _follow(self, method: MatrixMethod) -> None:
        self.method = method
        await self.model_changed()

    async def edit_goals(self) -> None:
        if goals := await questions.goals(self, self.method.goals):
            await self._follow(replace(self.method, goals=goals))

    async def choose_rule(self) -> None:
        names = list(_RULES)
        choice = await self.choose("Rule", list(_RULES.values()), names.index(self.method.rule))
        if choice is not None:
            await self._follow(replace(self.method, rule=names[choice]))

    async def choose_kind(self) -> None:
        choice = await self.choose("Type", [kind.upper() for kind in KINDS], KINDS.index(self.method.kind))
        if choice is not None:
            await self._follow(replace(self.method, kind=KINDS[choice]))

    async def toggle_detuning(self) -> None:
        await self._follow(replace(self.method, detune=not self.method.detune))

    async def choose_feedforward(self) -> None:
        choice = await self.choose("Feedforward", _FEEDFORWARD, self.method.feedforward + self.method.static)
        if choice is not None:
            await self._follow(replace(self.method, feedforward=choice > 0, static=choice == 2))

    async def details(self) -> None:
        await self.page(self.HEADING, self._page.lines, wrap=True)

    async def adopt(self) -> None:
        if self._design is None or self._design.cancelled():
            raise RootloopError("there is no design; 2 and Enter compute it again")
        before = self.workspace.model
        design = await self._design
        model, stability = design.model, design.stability
        if not stability.stable and not await self.confirm(
            "Adopt it all the same?", whole_verdict(stability)
        ):
            return
        if self.workspace.model is before and (below := adopted(self, model)):
            below.say(f"Adopted; u undoes it, S simulates it. {whole_verdict(stability)}")


def adopted(screen: ProgramScreen, model: Model) -> ProgramScreen | None:
    """Take the model and leave the screen, unless keys typed ahead have left it. Gives the screen in view."""
    shell = screen.shell
    if shell.screen is screen:
        shell.pop_screen()
    shell.workspace.update(model)
    return shell.screen if isinstance(shell.screen, ProgramScreen) else None


async def tell_whole_verdict(screen: ProgramScreen, message: str) -> None:
    """One loop's gains can unsettle the others, so its adoption is followed by the verdict on all."""
    model = screen.workspace.model
    stability = await screen.compute("Judging all loops", lambda p: closed_loop_stability(model, progress=p))
    if screen.workspace.model is model:
        screen.say(f"{message.strip()} {whole_verdict(stability)}")
