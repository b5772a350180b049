"""The screen that takes a log to a model."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from textual.app import ComposeResult

from rootloop.core.algebra.transfer import ONE
from rootloop.core.errors import RootloopError
from rootloop.core.identification.kinds.table import KINDS
from rootloop.core.identification.record import Record
from rootloop.core.identification.remarks import Remark, UnsettledError
from rootloop.core.identification.results import MODELS, Identification
from rootloop.core.model.model import Model
from rootloop.core.progress import Progress
from rootloop.core.tuning.autotune import Autotuning, autotune
from rootloop.core.tuning.from_log.room import with_room_shown
from rootloop.tui.actions import Action
from rootloop.tui.screens import everywhere
from rootloop.tui.screens.base import ProgramScreen
from rootloop.tui.screens.fit import questions
from rootloop.tui.screens.fit.checking import ask_and_check
from rootloop.tui.screens.fit.display import WELCOME, FitDisplay
from rootloop.tui.screens.fit.study import Columns, FitStudy
from rootloop.tui.screens.fit.summary import KEYS, answer_lines, with_key
from rootloop.tui.views.plots.fit import curve_plots, fit_plots
from rootloop.tui.views.plots.plot import Plot
from rootloop.tui.views.text.fit import describe_record, details, rig_lines

CROP_STEP = 0.02
TUNING = "Finding gains"
STARTS = {None: "Let the data decide", True: "At rest", False: "Moving: fit its state too"}


class FitScreen(ProgramScreen):
    HEADING = "Fit a model to a log"
    NEEDS_MODEL = False
    CSS_PATH = "fit.tcss"
    HELP = """
    Open the log of a test, or of a loop as it runs. The gains that it gives stand at the top, beside those
    that were running. Check that they name the right columns. Then t opens the table that compares, adopts
    and exports gains, and Enter opens the model alone.

    If the log does not settle the gains, a question or a test stands there instead. Answer the question with
    t; or run the test, and add its log with a.

    The plot has the measured output as dots and the model's response to the logged input as a line. That
    input is the dotted curve, scaled to fit, or has a plot of its own (v). Upright dotted lines mark the
    fitted range; moves of the input before it still drive the model. The residuals (v) are measured less
    model: a good fit leaves a flat band of noise, and a shape that follows the input is something that the
    model lacks.

    Each parameter is followed by its 95 % interval, which allows for residuals that drift. The supported
    model is the simplest that no richer one beats by more than the noise explains. RMS is the typical
    residual, in the output's unit.

    If the gain or the lag changes over the range, the model is curved, and v plots both. The numbers are then
    those at the working point, which is where the log ends up unless you give another (0).

    The model keeps the sample period, the noise and the actuator's range (0) for tuning. The surest test of
    it is a second log (c), which it must predict without being fitted again.

    With several inputs and outputs (2), each output is fitted to all the inputs, giving a transfer matrix.
    """
    ACTIONS = (
        Action("1", "pick_log", "open", "Open a log"),
        Action("a", "add_log", "add", "Add another log of the same rig, to be fitted with this one"),
        Action("2", "choose_columns", "columns", "Choose the time, input and output columns"),
        Action("3", "choose_range", "range", "Type the time range to fit"),
        Action("4", "state_step", "step", "State a step that was not logged"),
        Action("5", "choose_model", "model", "Choose the kind of model"),
        Action("6", "toggle_spikes", "spikes", "Down-weight spikes, or stop doing so"),
        Action("7", "choose_start", "start", "Say whether the process starts at rest"),
        Action(
            "8", "choose_reading", "format", "Say how to read the file: delimiter, decimals, time unit, sheet"
        ),
        Action("9", "show_details", "details", "Every parameter, warning and note"),
        Action("0", "state_rig", "rig", "State the actuator's range, working point or sample period"),
        Action("c", "check", "check", "Check the fit against a second log, or the open model against this"),
        Action("enter", "adopt", "use model", "Make the fit the open model"),
        Action("t", "tune", "tune", "Make the fit the open model, and compare or export gains for it"),
        Action("v", "next_view", "view", "Show the fit, the residuals, the input or the curve"),
        Action("left", "crop", "", "Move the marked end of the fitted range earlier", (-1,)),
        Action("right", "crop", "", "Move the marked end of the fitted range later", (1,)),
        Action("space", "other_end", "", "Mark the other end of the fitted range"),
        Action("+", "zoom", "", "Show only the fitted range", (True,)),
        Action("- z", "zoom", "", "Show the whole log", (False,)),
        Action("tab", "next_output", "output", "Show the next output"),
    )

    def __init__(self) -> None:
        super().__init__()
        self.shown = FitDisplay()

    def body(self) -> ComposeResult:
        yield from self.shown.widgets

    def on_mount(self) -> None:
        self.call_later(self._show)

    def on_resize(self) -> None:
        self._show()

    def heading(self) -> str:
        record, path = self.shown.study.record, self.shown.study.path
        name = path.name if path else record.name if record else ""
        return f"Fit: {name}" if name else self.HEADING

    def plots(self) -> Sequence[Plot]:
        return self.shown.views

    def open_record(self, record: Record) -> None:
        """Plot and fit data that is in memory. It may be called before the screen is mounted."""
        self._begin(FitStudy(logged=record, record=record))

    def actions(self) -> Sequence[Action]:
        several = self.shown.study.record is not None and len(self.shown.study.record.outputs) > 1
        return self.ACTIONS if several else self.ACTIONS[:-1]

    def can(self, action: Action) -> bool:
        shown, study = self.shown, self.shown.study
        is_asking = bool(shown.question and shown.question.setting)
        is_fitting = study.record is not None and not shown.obstacle
        is_single = study.record is not None and len(study.record.inputs) * len(study.record.outputs) == 1
        needs = {
            "pick_log": True,
            "choose_columns": study.log is not None,
            "choose_reading": study.path is not None,
            "state_rig": is_fitting,
            "check": is_fitting,
            "adopt": is_fitting or is_asking,
            "tune": is_asking or (is_fitting and is_single and not shown.question),
        }
        return needs.get(action.method, study.record is not None)

    def menu_hint(self) -> str:
        return "←→ crop  +- zoom" if self.shown.study.record else ""

    # Actions

    async def pick_log(self) -> None:
        if path := await self.pick_file("Open a log", self.shown.study.folder):
            await self._open(FitStudy(path))

    async def add_log(self) -> None:
        study = self._opened()
        if path := await self.pick_file("Another log of the same rig", study.folder):
            self._change(await self.compute("Working", partial(study.with_other, path)))

    async def choose_columns(self) -> None:
        study = self.shown.study if self.shown.study.log else self._opened()
        await self._use_columns(await questions.ask_columns(self, study))

    async def choose_range(self) -> None:
        self._change(await questions.ask_range(self, self._opened()))

    async def state_step(self) -> None:
        self._change(await questions.ask_step(self, self._opened()))

    async def choose_model(self) -> None:
        options = [
            KINDS[name].title.capitalize() if name in KINDS else "What the data supports" for name in MODELS
        ]
        index = await self.choose("Model, with dead time", options, MODELS.index(self.shown.choice))
        if index is not None:
            if result := self.shown.result:  # a curve that cannot be had is refused before it is chosen
                await self.compute("Working", lambda _: result.using(MODELS[index]).fits)
            self.shown.choice, self.shown.checked = MODELS[index], None
            await self._replot()

    def toggle_spikes(self) -> None:
        self._change(replace(self._opened(), robust=not self.shown.study.robust))

    async def choose_start(self) -> None:
        study, starts = self._opened(), list(STARTS)
        index = await self.choose(
            "The process at the first row", list(STARTS.values()), starts.index(study.at_rest)
        )
        if index is not None:
            self._change(replace(study, at_rest=starts[index]))

    async def choose_reading(self) -> None:
        if reading := await questions.ask_reading(self, self.shown.study):
            await self._open(replace(self.shown.study, reading=reading))

    async def state_rig(self) -> None:
        result = await self._fitted()
        if rig := await questions.ask_rig(self, self.shown.study.rig, result):
            self.shown.study, self.shown.result = replace(self.shown.study, rig=rig), rig.applied_to(result)
            self.say(" ".join(rig_lines(self.shown.result)))
            await self._replot()

    async def check(self) -> None:
        result = await self._fitted()
        self.shown.checked = await ask_and_check(self, self.shown.study, result)
        self._show()

    async def show_details(self) -> None:
        record = self._opened().record
        assert record is not None
        lines = [
            *self.shown.sentences(),
            "",
            describe_record(record),
            *(details(self.shown.result) if self.shown.result else ()),
            "",
            *self.shown.remarks(),
        ]
        await self.page("Details", lines, wrap=True)

    async def adopt(self) -> None:
        await self.work_done()
        if not self.is_active:
            return
        if self.shown.result is None and self.shown.question and self.shown.question.setting:
            await self._ask(self.shown.question)
        elif self.shown.study.record is None:
            await self.pick_log()
        elif self.shown.result is None and self.shown.obstacle:
            raise RootloopError(f"there is no fit: {self.shown.obstacle}")
        elif self.shown.result is None:
            self._change(self.shown.study)
        else:
            result = self.shown.result
            if await self._open_as_model(await self.compute("Working", lambda _: result.model)):
                self._pass_on(result.warnings)

    async def tune(self) -> None:
        await self.work_done()
        if self.shown.question and self.shown.question.setting:
            await self._ask(self.shown.question)
            return
        result = await self._fitted()
        if self.shown.question:
            raise RootloopError("there are no gains, for the reason above")
        if len(result.record.inputs) * len(result.record.outputs) > 1:
            raise RootloopError("press Enter to open this matrix, and pair its loops before tuning them")
        if self.shown.tuned is None:
            await self._find_gains(result)
        tuned = self.shown.tuned
        if tuned and (model := await self._to_compare(tuned)) and await self._open_as_model(model):
            from rootloop.tui.screens.tuning.screen import TuningScreen

            self._pass_on(tuned.warnings)
            self.app.push_screen(TuningScreen())

    def next_view(self) -> None:
        self.shown.view = 0 if self.shown.checked else (self.shown.view + 1) % max(len(self.shown.views), 1)
        self.shown.checked = None
        self._show()

    def crop(self, direction: int) -> None:
        study = self._opened()
        start, end = study.cropped
        first, last = study.cropped if self.shown.zoomed else study.whole
        move = direction * CROP_STEP * (last - first)
        start, end = (start, end + move) if self.shown.at_end else (start + move, end)
        if end - start > abs(move) and (moved := study.with_range(start, end)).cropped != study.cropped:
            self._change(moved)

    def other_end(self) -> None:
        self.shown.at_end = not self.shown.at_end
        self._show()

    def zoom(self, closer: bool) -> None:
        self.shown.zoomed = closer
        if closer and self._opened().cropped == self.shown.study.whole:
            self.say("The whole log is fitted. Crop it with the arrows or key 3, and + shows that range.")
        self._show()

    async def next_output(self) -> None:
        record = self._opened().record
        assert record is not None
        self.shown.output = (self.shown.output + 1) % len(record.outputs)
        await self._replot()

    # Work. Every job but the tuning has one label, so that a newer one always replaces an older.

    def _opened(self) -> FitStudy:
        if self.shown.study.record is None:
            raise RootloopError(self.shown.obstacle or "no log is open; press 1 to open one")
        return self.shown.study

    async def _ask(self, question: Remark) -> None:
        """In a dialog of its own, or else in that of the key which holds its setting."""
        if question.setting in ("input", "output") and self.shown.study.log:
            await self._use_columns(await questions.ask_column(self, self.shown.study, question))
        elif question.setting == "input_before":
            self._change(await questions.ask_input_before(self, self._opened(), question))
        else:
            key = KEYS[question.setting][0]
            self.start(getattr(self, next(action.method for action in self.ACTIONS if action.keys == key)))

    async def _use_columns(self, columns: Columns | None) -> None:
        if columns is None:
            return
        study = self.shown.study
        try:
            self._change(await self.compute("Working", lambda _: study.with_columns(columns)))
        except UnsettledError as error:
            if study.record:
                raise
            self.shown.study = replace(study, columns=columns)  # one answer may lead to the next question
            self._obstructed(error)

    async def _to_compare(self, tuned: Autotuning) -> Model | None:
        """The model under the gains that were running. A range that was only inferred is asked for."""
        model = tuned.tuning.loop.with_controller(tuned.present.controller if tuned.present else ONE).model
        if roomy := with_room_shown(model, tuned.fit):
            return await questions.ask_actuator_range(self, roomy)
        return model

    def _pass_on(self, warnings: Sequence[Remark]) -> None:
        if warnings:
            self.shell.program.say(f"From the fit (F): {warnings[0].text}")

    async def _open_as_model(self, model: Model) -> bool:
        if not await everywhere.may_discard(self):
            return False
        self.workspace.open(model, unsaved=True)
        self.shell.show_model()
        return True

    async def _fitted(self) -> Identification:
        await self.work_done()
        self._opened()
        if self.shown.result is None:
            raise RootloopError(f"there is no fit: {self.shown.obstacle or 'press Enter to make it'}")
        return self.shown.result

    async def _open(self, study: FitStudy) -> None:
        try:
            study = await self.compute("Working", study.read)
            study = await self.compute("Working", lambda _: study.with_columns(study.columns))
        except RootloopError as error:
            if (
                study.log is None
                and self.shown.study.record is not None
                and not isinstance(error, UnsettledError)
            ):
                raise  # a wrong file costs nothing of what is open
            self._begin(study)
            self._obstructed(error)
        else:
            self._begin(study)

    def _begin(self, study: FitStudy) -> None:
        self.shown.output, self.shown.at_end, self.shown.zoomed, self.shown.view = 0, False, False, 0
        self._change(study)

    def _change(self, study: FitStudy | None) -> None:
        if study is None:
            return
        self.shown.study, self.shown.result, self.shown.obstacle, self.shown.fit_plots = study, None, "", ()
        self.shown.checked = None
        self._forget_gains()
        if study.record:
            self.shown.output = min(self.shown.output, len(study.record.outputs) - 1)
            self.start(self._refit, study)
        self._show()

    async def _refit(self, study: FitStudy) -> None:
        try:
            self.shown.result = await self.compute("Working", study.fit)
        except RootloopError as error:
            self._obstructed(error)
        else:
            await self._replot()

    async def _replot(self) -> None:
        if self.shown.result:
            result = self.shown.result = self.shown.result.using(self.shown.choice)
            self._forget_gains()

            def work(_progress: Progress) -> tuple[Plot, ...]:
                return (*fit_plots(result, self.shown.output), *curve_plots(result))

            self.shown.fit_plots = await self.compute("Working", work)
            if len(result.record.inputs) * len(result.record.outputs) == 1:
                self._show()
                await self._find_gains(result)
        self._show()

    def _forget_gains(self) -> None:
        self.cancel(TUNING)
        self.shown.tuned = self.shown.question = None

    async def _find_gains(self, result: Identification) -> None:
        def work(progress: Progress) -> Autotuning:
            tuned = autotune(result, progress=progress)
            answer_lines(tuned)  # the present gains are judged here, off the screen's thread
            return tuned

        try:
            self.shown.tuned = await self.compute(TUNING, work)
        except RootloopError as error:
            self.shown.question = error.remark if isinstance(error, UnsettledError) else Remark(str(error))
        self._show()

    def _obstructed(self, error: RootloopError) -> None:
        self.shown.obstacle = with_key(error.remark) if isinstance(error, UnsettledError) else f"{error}."
        self.shown.question = error.remark if isinstance(error, UnsettledError) else None
        self._show()

    def _show(self) -> None:
        if self.is_mounted:
            self.refresh_bars()
            self.suggest(self.shown.next_step())
            self.shown.draw(self.size.height, self.menu_page(*WELCOME))
