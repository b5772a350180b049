"""The tuning screen's keys."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

from textual.app import ComposeResult

from rootloop.core.control.forms import FORMS
from rootloop.core.control.pid import Pid
from rootloop.core.errors import RootloopError
from rootloop.core.loop.curve_table import TABLE as CURVE
from rootloop.core.loop.running import running_loop
from rootloop.core.loop.scheme_table import needs_others
from rootloop.core.model.model import Model
from rootloop.core.tuning.aggressiveness import paced
from rootloop.core.tuning.assessment import PRESENT, TYPED, Tuning
from rootloop.core.tuning.comparison import Refusal
from rootloop.core.tuning.conditions import at_period_of
from rootloop.core.tuning.holding import holds_over
from rootloop.core.tuning.overshoot_cure import cured
from rootloop.core.tuning.rules import OPTIMAL, RULES, judged_as_held
from rootloop.core.units import time_factor
from rootloop.devices.targets.destination import PasteableSettings
from rootloop.tui.actions import Action
from rootloop.tui.fields import number_field, optional_field
from rootloop.tui.screens.base import ProgramScreen
from rootloop.tui.screens.saving_settings import save_lines
from rootloop.tui.screens.tuning import questions
from rootloop.tui.screens.tuning.destinations import chosen_name
from rootloop.tui.screens.tuning.display import PANES, TuningDisplay
from rootloop.tui.screens.tuning.matrix import MatrixTuningScreen, adopted, tell_whole_verdict
from rootloop.tui.screens.tuning.ranges import asked_range, chosen_design
from rootloop.tui.screens.working_point import MOVE, ask_working_point
from rootloop.tui.views.plots.tuning_views import VIEWS
from rootloop.tui.views.text.tuning import one_loop as text
from rootloop.tui.views.text.tuning.over import following_change, holding_line, readings

_MATRIX = (
    Action("8", "all_loops", "all loops", "Tune all loops together, or add feedforward"),
    Action("n", "next_loop", "next loop", "Next loop of a matrix"),
)

_OTHERS = Action("a", "switch_others", "", "Close the other loops around this one, or open them again")

_CURVED = (
    MOVE,
    Action(
        "o", "tune_range", "range", "Find gains that hold over a range: one PID, a schedule or an inverse"
    ),
)

_SAVE = Action("s", "save_settings", "", "Save this row's settings, or its program, to a file")

GAIN_UNITS = ("ms", "s", "min", "h")


class TuningScreen(ProgramScreen):
    CSS_PATH = "tuning.tcss"
    HEADING = "Tuning"
    HELP = """
    Each row is one rule's settings, judged on the loop as it will run: sampled if the model has a period,
    and with its dead time exact. The cursor starts on the recommended row (*), which has the least load IAE
    of those that meet every goal. m shows every rule, and why one does not apply. The lines under the table
    say how the rule came to its settings. - and + move the optimal rows from gentle to fast.

    Stable is yes, NO, EDGE (on the limit) or ? (undecided). Ms, the peak sensitivity, is the best single
    measure of robustness: 1.4 is gentle and 2 is bold. WorstMs is the highest on any plant that the fitted
    log cannot rule out. Act% is how far the measurement's noise moves the actuator, as RMS in percent of its
    range; 9 sets the noise and the range. GM is the gain margin as a factor and PM the phase margin in
    degrees. Over% and Settle (to 2 %) are for a set-point step, through the prefilter if the rule has one;
    Over% also covers a large step that meets the actuator's limits. IAE is the integral of the absolute error
    after a unit load at the plant's input; it is inf if an offset remains.

    Stable region: dots are stable, + also meets the bound on Ms, and the square is this row. Changes: the
    design on plants with more and less gain, lag and dead time; i lists every case. 1-DOF and 2-DOF: without
    and with a prefilter that cancels the controller's zeros. Break points: left of the limit, the locus comes
    back to the real axis; Baker puts the zero just beyond it. His cure slows the integral while the error is
    large; c adds it to the row in hand.

    0 names the controller that will run the gains; the model's own, or a connected one, is taken without
    asking. Every row is then judged as that runs it. 7 shows the settings or the program, and s saves them.

    For a model with a curve the table is for the working point, which @ moves, and 7 says over what range a
    row holds. o finds the best single PID for a whole range, and beside it a schedule if that is clearly
    better; it can also put the PID behind the inverse of the actuator's curve.

    For a matrix the table is for one loop; a opens or closes the others. Adopting gives the verdict with all
    closed. The Smith predictor's row shows the gains inside it, which must not be used without it.
    """
    ACTIONS = (
        Action("enter", "adopt", "adopt", "Adopt this row, and go back to the locus"),
        Action("- _", "change_pace", "", "Gentler: lower the bounds on Ms and on noise", (False,)),
        Action("+ =", "change_pace", "", "Faster: raise the bounds on Ms and on noise", (True,)),
        Action("1", "edit_goals", "goals", "Set the bounds on Ms, noise, overshoot and settling time, and λ"),
        Action(
            "2", "choose_view", "view", "Choose the view: stable region, robustness, 2-DOF, Baker and more"
        ),
        Action("3 g", "type_gains", "gains", "Type gains, and judge them beside the rules"),
        Action("4 f", "choose_form", "form", "Standard, parallel, series or proportional band; time unit"),
        Action("5", "tighten", "", "Make pole placement meet the goals in simulation too, or stop"),
        Action(
            "6", "edit_checks", "checks", "Set the size of the model's changes, and of the step in the views"
        ),
        Action("7 i", "details", "details", "Everything about this row, in words"),
        Action("9", "edit_rig", "noise", "Set the sample period, the noise and the actuator's range"),
        Action("k", "edit_actuator", "", "Say that the output is a relay or an SSR, or heats and cools"),
        Action(
            "0 p",
            "choose_destination",
            "controller",
            "Choose the controller: Arduino, Klipper, C or Python code and more",
        ),
        Action("m", "switch_rows", "more", "Show every rule, or only the few that matter"),
        Action("c", "add_cure", "", "Add Baker's cure for overshoot to this row's gains"),
        Action("up", "move", "", "Previous row", (-1,)),
        Action("down", "move", "", "Next row", (1,)),
        Action("pageup", "move", "", "Six rows up", (-6,)),
        Action("pagedown", "move", "", "Six rows down", (6,)),
        Action("home", "move", "", "First row", (-1000,)),
        Action("end", "move", "", "Last row", (1000,)),
        Action("v right", "next_view", "", "Next view", (1,)),
        Action("left", "next_view", "", "Previous view", (-1,)),
        Action("tab", "next_pane", "enlarge", "Enlarge the table, then the view, then show both"),
    )

    def __init__(self, others_closed: bool = False) -> None:
        super().__init__()
        self.shown, self._pacing = TuningDisplay(self, others_closed), 0
        self._range: tuple[float, float] | None = None

    def body(self) -> ComposeResult:
        return self.shown.body()

    def heading(self) -> str:
        return self.shown.heading()

    async def model_changed(self) -> None:
        await self.shown.model_changed()

    def on_resize(self) -> None:
        self.shown.redraw()

    def actions(self) -> Sequence[Action]:
        model = self.workspace.model
        return (
            self.ACTIONS
            + ((_SAVE,) if self.shown.destination else ())
            + (_MATRIX if model.shape != (1, 1) else ())
            + (() if model.shape == (1, 1) or needs_others(model, self.workspace.loop) else (_OTHERS,))
            + (_CURVED if CURVE in model.tables else ())
        )

    def menu_hint(self) -> str:
        return f"↑↓ row  -+ {text.pace_bar(self.shown.goals)}"

    async def move(self, step: int) -> None:
        await self.shown.compared.wait()
        self.shown.table.move(step)
        await self.shown.preview()

    async def next_view(self, step: int) -> None:
        names = list(VIEWS)
        await self._use_view(names[(names.index(self.shown.view) + step) % len(names)])

    async def choose_view(self) -> None:
        names = list(VIEWS)
        choice = await self.choose(
            "View", [view.title for view in VIEWS.values()], names.index(self.shown.view)
        )
        if choice is not None:
            await self._use_view(names[choice])

    async def _use_view(self, name: str) -> None:
        self.shown.view, self.shown.pane = name, PANES[0] if self.shown.pane == "table" else self.shown.pane
        await self.shown.preview()

    async def next_pane(self) -> None:
        self.shown.pane = PANES[(PANES.index(self.shown.pane) + 1) % len(PANES)]
        await self.shown.preview()

    async def edit_goals(self) -> None:
        if goals := await questions.goals(self, self.shown.goals):
            self.shown.goals, row = goals, self.shown.table.row
            await self.shown.compare((row.rule, row.kind) if row else None)

    async def change_pace(self, faster: bool) -> None:
        if not self._pacing:
            await self.shown.compared.wait()
        before, self.shown.goals, row = (
            self.shown.goals,
            paced(self.shown.goals, faster),
            self.shown.table.row,
        )
        if self.shown.goals == before:
            self.say(f"This is the {'fastest' if faster else 'gentlest'} pace; 1 sets any goals.")
            return
        kind = row.kind if row and row.kind in RULES[OPTIMAL].kinds else "pi"
        self.shown.view, self.shown.pane = "rig", PANES[0] if self.shown.pane == "table" else self.shown.pane
        self.refresh_bars()
        if not (self.shown.whole_table or self._pacing):
            await self.shown.compare((OPTIMAL, kind))
            return
        self._pacing += 1
        try:
            await self.shown.follow_pace(kind)
        finally:
            self._pacing -= 1

    async def edit_rig(self) -> None:
        model = await questions.rig(self)
        if model and model is not self.workspace.model:
            self.workspace.update(model)

    async def edit_actuator(self) -> None:
        if model := await questions.actuator(self):
            self.workspace.update(model)

    async def move_working_point(self) -> None:
        await ask_working_point(self)

    async def tune_range(self) -> None:
        model, output = self.workspace.model, self.workspace.loop
        if not (span := await asked_range(self, running_loop(model).single(output), self._range)):
            return
        self._range = span
        await self.shown.compared.wait()
        whole = at_period_of(self.shown.target, running_loop(model), output)
        found = await chosen_design(
            self, whole.single(output), span, self.shown.goals, self.shown.destination
        )
        if found and self.workspace.model is model:
            tuned = found.applied_to(whole.model, output)
            self._leave_with(
                tuned, f"Adopted gains for {readings(whole.single(output), found.over)}", found.chosen
            )

    async def choose_destination(self) -> None:
        if chosen := await chosen_name(self, self.shown.destination_name):
            self.shown.runs_on, model = chosen
            row = self.shown.table.row
            # Only a program can run what is no PID, so whoever has such a row in hand wants that printed.
            self.shown.wanted = (row.rule, row.kind) if isinstance(row, Tuning) and not row.pid else None
            if model is self.workspace.model:
                await self.shown.model_changed()
            else:
                self.workspace.update(model)

    async def switch_rows(self) -> None:
        await self.shown.compared.wait()
        self.shown.table.show_all(not self.shown.table.shows_all)
        await self.shown.preview()

    async def save_settings(self) -> None:
        found = self._settings(await self._chosen())
        await save_lines(self, self.shown.target.key, found.lines)

    def _settings(self, row: Tuning) -> PasteableSettings:
        """Only for gains that were judged as the controller holds them."""
        where = self.shown.destination
        if where is None:
            raise RootloopError("0 chooses the controller")
        if row.ms_worst in (None, math.inf):
            raise RootloopError(f"no settings are given. {text.warning(row).removesuffix('.')}")
        if row.rule == PRESENT and row.pid and not where.target.holds(row.pid, row.loop.model.time_unit):
            raise RootloopError(f"{where.target.name} cannot hold exactly these gains; 3 judges the nearest")
        return where.settings_of(row)

    async def tighten(self) -> None:
        self.shown.goals, row = (
            replace(self.shown.goals, tighten=not self.shown.goals.tighten),
            self.shown.table.row,
        )
        self.say(
            "Placement is tightened until it meets the request."
            if self.shown.goals.tighten
            else "Not tightened."
        )
        await self.shown.compare(("place", row.kind if row and row.kind == "pid" else "pi"))

    async def edit_checks(self) -> None:
        def make(change: float, step: float | None) -> tuple[float, float | None]:
            if not 0 < change < 100:
                raise RootloopError("the change must be above 0 and below 100 %")
            return change, step

        fields = [
            number_field("Changes of gain, lag and dead time (± %)", self.shown.change),
            optional_field("Set-point step, with noise or the cure", self.shown.step),
        ]
        if sizes := await self.form("Checks", fields, make):
            self.shown.change, self.shown.step = sizes
            await self._use_view(self.shown.view if self.shown.view in ("cure", "rig") else "robustness")

    async def choose_form(self) -> None:
        forms, own = list(FORMS), self.workspace.model.time_unit
        options = [
            "Standard",
            "Parallel",
            "Series",
            "Proportional band",
            *(f"Times in {unit}" for unit in GAIN_UNITS),
        ]
        note = f"Now {self.shown.table.form}, with times in {self.shown.table.gain_unit}."
        choice = await self.choose("Form of the gains", options, forms.index(self.shown.table.form), note)
        if choice is None:
            return
        if choice < len(forms):
            self.shown.table.form = forms[choice]
        else:
            unit = GAIN_UNITS[choice - len(forms)]
            time_factor(own, unit)  # refuses a model whose unit cannot be converted
            self.shown.table.gain_unit = unit
        self.shown.table.redraw()
        await self.shown.preview()

    async def type_gains(self) -> None:
        row = self.shown.table.row
        start = row.pid if isinstance(row, Tuning) and row.pid and row.pid.kc else Pid(1.0)
        pid = await questions.gains(
            self, start, self.shown.table.form, self.shown.table.gain_unit, self.shown.goals.n
        )
        if pid:
            await self._judge(pid)

    async def add_cure(self) -> None:
        row = await self._chosen()
        if self.shown.target.fixes_derivative_filter:
            raise RootloopError(f"{self.shown.target.name} cannot run Baker's cure")
        pid = cured(row.loop, row.pid)
        self.shown.view = "cure"
        await self._judge(pid)
        self.say("The top row has Baker's cure; Enter adopts it.")

    async def _judge(self, pid: Pid) -> None:
        """Put these settings at the head of the table."""
        await self.shown.compared.wait()
        self.shown.typed, loop, target = pid, self.shown.running, self.shown.target
        with self.shown.filling():
            typed = await self.compute("Judging", lambda _: judged_as_held(loop, pid, TYPED, target))
            others = (row for row in self.shown.table.all_rows if row.rule != TYPED)
            self.shown.table.fill([typed, *others], self.shown.table.recommended)
        await self.shown.preview()

    async def details(self) -> None:
        row = await self._chosen()
        subject = self.shown.subject(row)
        sections = [
            [*filter(None, [text.warning(row)]), f"Controller {row.controller}", *text.explanation(row)],
            text.form_lines(row.pid, subject.unit, self.shown.table.gain_unit) if row.pid else [],
            text.summary_lines(row, subject.unit),
            [
                *filter(
                    None,
                    [f"Rig: {rig}." if (rig := text.rig_line(row.loop)) else "", text.unknowns(row.loop)],
                )
            ],
        ]
        with suppress(RootloopError):
            found = self._settings(row)
            sections.insert(1, text.setting_lines(self.shown.target.name, found.lines, found.notes))
        if (alone := row.loop.single(row.loop.in_view)).curved and row.stability.stable:
            ends = await self.compute("Judging", lambda _: holds_over(alone))
            sections.insert(1, [holding_line(alone, ends)])
        if self.shown.view == "robustness":
            page = await self.shown.built(row)
            self.shown.show_if(row, VIEWS[self.shown.view].title, page)
            sections.insert(0, list(page.details))
        lines = [line for section in sections if section for line in (*section, "")]
        await self.page(text.title(row), lines[:-1], wrap=True)

    async def adopt(self) -> None:
        model, output = self.workspace.model, self.workspace.loop
        row = await self._chosen()
        unsafe = text.warning(row) if row.ms_worst in (None, math.inf) else ""
        doubt = unsafe or text.scheme_warning(model, output, row)
        if doubt and not await self.confirm("Adopt it all the same?", doubt):
            return
        if self.workspace.model is not model or self.workspace.loop != output:
            return
        tuned = model
        if row.rule != PRESENT:
            tuned = row.applied_to(at_period_of(self.shown.target, running_loop(model), output).model, output)
        prefilter = " with its prefilter" if row.prefilter else ""
        what = f"the {text.title(row)}" if row.inner_pid else f"{row.rule} {row.kind.upper()}{prefilter}"
        self._leave_with(tuned, f"Adopted {what}", row)

    def _leave_with(self, tuned: Model, done: str, row: Tuning) -> None:
        model = self.workspace.model
        if below := adopted(self, tuned):
            done = f"{done}; u undoes it. {following_change(model, tuned)}".rstrip()
            message = f"{'The controller is unchanged.' if tuned is model else done} {text.warning(row)}"
            below.say(message)
            if model.shape != (1, 1):
                below.start(tell_whole_verdict, below, message)

    async def _chosen(self) -> Tuning:
        """The row under the cursor. A key typed ahead waits for the table."""
        await self.shown.compared.wait()
        row = self.shown.table.row
        if row is None:
            raise RootloopError("the table is empty; 1 and Enter compute it again")
        if isinstance(row, Refusal):
            raise RootloopError(f"{row.rule} does not apply: {row.reason}")
        return row

    async def switch_others(self) -> None:
        self.shown.others_closed = not self.shown.others_closed
        await self.shown.model_changed()

    def next_loop(self) -> None:
        self.shown.typed = None
        self.workspace.loop = (self.workspace.loop + 1) % self.workspace.model.shape[0]
        self.catch_up()

    def all_loops(self) -> None:
        self.app.switch_screen(MatrixTuningScreen(self.shown.goals))
