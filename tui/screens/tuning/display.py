"""Keeping the tuning screen's table and view in step with its loop."""

import asyncio
import textwrap
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial

from rich.text import Text
from textual.app import ComposeResult

from rootloop.core.control.pid import Pid
from rootloop.core.errors import RootloopError
from rootloop.core.loop.curve_table import TABLE as CURVE
from rootloop.core.loop.running import RunningLoop, running_loop
from rootloop.core.loop.scheme_table import needs_others
from rootloop.core.loop.target_table import saved_targets, with_target
from rootloop.core.progress import Progress
from rootloop.core.tuning.assessment import PRESENT, TYPED, Tuning, assess
from rootloop.core.tuning.comparison import Refusal, RuleComparison, compare_tunings, rule_result
from rootloop.core.tuning.design import TuningGoals, one_loop
from rootloop.core.tuning.examinations import EXAMINATIONS, Subject
from rootloop.core.tuning.recommendation import Shortfall
from rootloop.core.tuning.robustness import USUAL_CHANGE
from rootloop.core.tuning.rules import OPTIMAL, RULES, judged_as_held
from rootloop.core.tuning.target import ANY_CONTROLLER, TargetController
from rootloop.devices.targets.destination import GainsDestination
from rootloop.tui.screens.base import ProgramScreen
from rootloop.tui.screens.tuning.destinations import CONNECTED, found_destination
from rootloop.tui.screens.tuning.table import Row, RowTable
from rootloop.tui.views.plots.tuning_views import VIEWS, Page
from rootloop.tui.views.text.tuning import one_loop as text
from rootloop.tui.views.text.working_point import working_reading
from rootloop.tui.widgets.lines import Lines
from rootloop.tui.widgets.plot_view import PlotView

PANES = ("both", "table", "view")
Place = tuple[str, str]
"""A row's rule and kind."""


class TuningDisplay:
    """What the screen shows, and the settings that choose it. It never changes the model."""

    def __init__(self, screen: ProgramScreen, others_closed: bool) -> None:
        self.screen, self.others_closed = screen, others_closed
        self.goals, self.view, self.pane = TuningGoals(), "response", PANES[0]
        self.change = USUAL_CHANGE
        self.step: float | None = None
        self.typed: Pid | None = None
        self.table, self.picture = RowTable(), PlotView()
        self.about, self.words = Lines(id="about"), Lines(id="words")
        self._page = Page()
        self._gave_way: tuple[Shortfall, ...] = ()
        self._optimal: dict[tuple[TuningGoals, str], Row] = {}
        self.compared = asyncio.Event()
        self.whole_table = False
        """Whether the table has every rule, for goals that differ from the present at most in their pace."""
        self._runs = 0
        self.wanted: Place | None = None
        """The row for the cursor, once the model has changed."""
        self.runs_on: str | None = None
        """The name of what will run the gains. It is empty for any PID, and None until one is chosen."""
        self.destination: GainsDestination | None = None

    @property
    def target(self) -> TargetController:
        return self.destination.target if self.destination else ANY_CONTROLLER

    @property
    def destination_name(self) -> str:
        """Until one is chosen, it is the one that the model keeps, or else a connected controller."""
        if self.runs_on is not None:
            return self.runs_on
        model = self.screen.workspace.model
        kept = saved_targets(model).get(model.outputs[self.screen.workspace.loop])
        return (kept and kept.key) or (CONNECTED if self.screen.shell.bench else "")

    @property
    def is_within(self) -> bool:
        """Whether the other loops are closed, as they must be for one that acts through them."""
        return self.others_closed or needs_others(self.screen.workspace.model, self.screen.workspace.loop)

    @property
    def running(self) -> RunningLoop:
        output = self.screen.workspace.loop
        model = (
            with_target(self.screen.workspace.model, output, None)
            if self.runs_on == ""
            else self.screen.workspace.model
        )
        whole = self.target.running(running_loop(model), output)
        return whole.within(output) if self.is_within else whole.single(output)

    def body(self) -> ComposeResult:
        yield from (self.table, self.about, self.words, self.picture)

    def heading(self) -> str:
        model, output = self.screen.workspace.model, self.screen.workspace.loop
        pair = f"{model.outputs[output]} by {model.inputs[model.paired_input(output)]}"
        place = f"{self.table.cursor + 1}/{len(self.table.rows)}" if self.table.rows else ""
        others = ", others closed" if self.is_within else " alone"
        place += f" at {point}" if CURVE in model.tables and (point := working_reading(self.running)) else ""
        place += f" for {self.target.name}" if self.destination else ""
        return f"{self.screen.HEADING} {place}" + ("" if model.shape == (1, 1) else f": {pair}{others}")

    async def model_changed(self) -> None:
        self.table.unit = self.table.gain_unit = self.screen.workspace.model.time_unit
        self._optimal.clear()
        wanted, self.wanted = self.wanted, None
        await self.compare(wanted)

    @contextmanager
    def filling(self) -> Iterator[int]:
        """Keys that need the table wait until the latest of these has ended."""
        self._runs += 1
        run = self._runs
        self.compared.clear()
        try:
            yield run
        finally:
            if run == self._runs:
                self.compared.set()

    async def compare(self, wanted: Place | None = None) -> None:
        """Fill the table, row by row. The cursor then goes to the `wanted` row, or to the recommended one."""
        goals, typed, events = self.goals, self.typed, asyncio.get_running_loop()

        def show_so_far(rows: list[Row]) -> None:
            if run == self._runs and not self.compared.is_set():
                self.table.fill(rows, None)

        def work(progress: Progress) -> tuple[list[Row], RuleComparison]:
            own: list[Row] = [assess(one_loop(loop), progress=progress)]
            if typed:
                own.insert(0, judged_as_held(loop, typed, TYPED, target))

            def watch(found: RuleComparison) -> None:
                with suppress(RuntimeError):  # the app has closed
                    events.call_soon_threadsafe(show_so_far, [*own, *found.tunings])

            return own, compare_tunings(loop, goals=goals, target=target, progress=progress, watch=watch)

        with self.filling() as run:
            self.whole_table = False
            self.table.fill([], None)
            await self.preview()
            await self._find_destination()
            loop, target = self.running, self.target
            if run == 1 and loop.noise:
                self.view = "rig"
            self._fill(*await self.screen.compute("Comparing rules", work), wanted)
            self.whole_table = True
        await self.preview()

    async def _find_destination(self) -> None:
        self.destination, bench = None, self.screen.shell.bench
        if name := self.destination_name:
            work = partial(
                found_destination, name, self.screen.workspace.model, self.screen.workspace.loop, bench
            )
            try:
                self.destination = await self.screen.compute("Comparing rules", work)
            except RootloopError as error:
                self.runs_on = self.runs_on if name == CONNECTED else ""
                self.screen.say(f"These gains are for any PID: {error}.", error=True)
        self.screen.refresh_bars()

    async def follow_pace(self, kind: str) -> None:
        """Only `optimal` follows the pace. The row of this kind is worked out and shown before the others."""
        goals, loop, rows = self.goals, self.running, list(self.table.all_rows)
        own = [row for row in rows if row.rule in (PRESENT, TYPED)]
        others = [row for row in rows if row.rule not in (PRESENT, TYPED, OPTIMAL)]
        optimal = {row.kind: row for row in rows if row.rule == OPTIMAL}
        with self.filling():
            self.whole_table = False
            for each in sorted(RULES[OPTIMAL].kinds, key=lambda other: other != kind):
                if (goals, each) not in self._optimal:
                    work = partial(rule_result, loop, OPTIMAL, each, goals, self.target)
                    self._optimal[goals, each] = await self.screen.compute("Comparing rules", work)
                optimal[each] = self._optimal[goals, each]
                found = RuleComparison.of([*optimal.values(), *others], goals)
                self._fill(own, found, (OPTIMAL, kind))
                if each == kind:
                    await self.preview()
            self.whole_table = True

    def _fill(self, own: list[Row], found: RuleComparison, wanted: Place | None) -> None:
        rows, best = [*own, *found.tunings, *found.others, *found.refusals], found.recommended
        chosen = next((row for row in rows if (row.rule, row.kind) == wanted), best)
        self._gave_way = found.gave_way
        self.table.fill(rows, best, chosen)
        if best is None:
            self.screen.say("No rule gives a loop that is safely stable.")
            self.screen.suggest("3 judges gains of your own")
        elif self.destination:
            what = "program" if self.destination.is_program else "settings"
            self.screen.suggest(f"7 shows the {what} and s saves; Enter adopts the row")
        elif best.activity_percent is None:
            missing = "the actuator's range" if best.loop.noise else "the sensor's noise"
            self.screen.suggest(f"Enter adopts the row; 9 gives {missing}, which a PID needs")
        else:
            self.screen.suggest("Enter adopts the row; -+ gentler or faster; 0 fits it to your controller")

    async def preview(self) -> None:
        row, view = self.table.row, VIEWS[self.view]
        self.screen.refresh_bars()
        if not isinstance(row, Tuning) or self.pane == "table":
            self._show(Page())
            return
        # The last row's plots may stand for a moment, so that a slow link is not sent a blank between them.
        outdated = asyncio.get_running_loop().call_later(0.2, self.show_if, row, view.title, Page())
        try:
            page = await self.built(row)
        finally:
            outdated.cancel()
        self.show_if(row, view.title, page)

    async def built(self, row: Tuning) -> Page:
        subject, view, examine = self.subject(row), VIEWS[self.view], EXAMINATIONS[self.view]
        try:
            return await self.screen.compute("Drawing", lambda p: view.page(subject, examine(subject, p)))
        except RootloopError as error:
            return Page([f"Not available: {error}."])

    def subject(self, row: Tuning) -> Subject:
        return Subject(row, self.goals.ms, self.change, self.step, self.table.gain_unit)

    def show_if(self, row: Row, title: str, page: Page) -> None:
        if row is self.table.row and title == VIEWS[self.view].title:
            self._show(page)

    def _show(self, page: Page) -> None:
        self._page, (width, height) = page, self.screen.size
        # The other views have words above their plots, for which the table makes room.
        wordless, alone = self.view in ("response", "rig", "load"), self.pane == "table"
        least = 7 - len(page.lines) if wordless else 4
        rows = min(least + max(height - 30, 0), max(len(self.table.rows) + 1, least))
        self.table.styles.height = "1fr" if alone else 2 if self.pane == "view" else rows
        self.about.styles.height = room = 2 if wordless or alone else 1
        self.about.show(self._about(max(width, 20), room))
        lines = [] if alone else [part for line in page.lines for part in _wrapped(line, width)]
        self.words.styles.height = len(lines)
        self.words.show(lines)
        self.picture.display = not alone
        self.picture.plot(*page.plots, columns=max(len(page.plots), 1))

    def _about(self, width: int, height: int) -> list[Text]:
        row = self.table.row
        if row is None:
            return []
        if isinstance(row, Refusal):
            warning, words = "", f"{text.title(row)} does not apply: {row.reason}."
        else:
            missed = text.shortfall_line(self._gave_way, self.table.unit)
            starred = row is self.table.recommended
            warning = f"{text.warning(row)} {missed if starred else ''}".strip()
            # The table has no columns for the weights and the measurement's filter.
            whole = [f"{row.pid:.4}."] if row.pid and (starred or row.pid.options) else []
            whole = ["Recommended:", *whole] if starred else whole
            words = " ".join([*whole, *text.explanation(row)]) or f"{text.title(row)}."
            words = f"{VIEWS[self.view].title}." if height == 1 else words
        lines = textwrap.wrap(f"{warning} {words}".strip(), width, max_lines=height, placeholder=" ... (7)")
        return [Text(line, "bold" if warning else "") for line in lines]

    def redraw(self) -> None:
        self._show(self._page)


def _wrapped(line: str, width: int) -> list[str]:
    return textwrap.wrap(line, max(width, 20)) or [""]
