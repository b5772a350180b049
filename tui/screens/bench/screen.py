"""The bench screen: the live trend, and the menu that leads to everything else."""

from __future__ import annotations

import asyncio
import math
import time
from collections.abc import Awaitable, Callable, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, cast

from textual.app import ComposeResult

from rootloop.core.errors import RootloopError
from rootloop.devices.bench import Bench
from rootloop.devices.experiments.autotune.experiment import AutotuneTest
from rootloop.devices.experiments.autotune.trial import GainTrial
from rootloop.devices.experiments.result import RunResult
from rootloop.tui.actions import Action
from rootloop.tui.screens.base import ProgramScreen
from rootloop.tui.screens.bench import autotuning, controls, gains, hints
from rootloop.tui.screens.bench.attachment import Attachment
from rootloop.tui.screens.bench.desk import BenchDesk
from rootloop.tui.screens.bench.display import BenchDisplay, RunView, whole_run
from rootloop.tui.screens.bench.menus import (
    ACTUATOR,
    CONNECTED,
    DISCONNECTED,
    FAULT,
    HELP,
    NEXT_CHANNEL,
)
from rootloop.tui.views.plots.bench import comparison_plot
from rootloop.tui.views.text import bench as bench_text
from rootloop.tui.workspace import JobStep

if TYPE_CHECKING:
    from rootloop.tui.screens.fit.screen import FitScreen

FRAME_SECONDS, SLOW_FRAME_SECONDS = 0.5, 3.0


class BenchScreen(ProgramScreen):
    HEADING = "Bench"
    HELP = HELP
    NEEDS_MODEL = False
    CSS_PATH = "screen.tcss"

    def __init__(self) -> None:
        super().__init__()
        self.shown = BenchDisplay(self, self._draw)
        self.desk = BenchDesk(self, self.shown)
        self.last_log: Path | None = None
        self._result: RunResult | None = None
        self._drawn, self._frame_due, self._was_armed = -math.inf, False, False

    def body(self) -> ComposeResult:
        yield from (self.shown.state, self.shown.main, self.shown.lower)

    def on_mount(self) -> None:
        self._draw()

    def on_screen_resume(self) -> None:
        self._draw()

    def actions(self) -> Sequence[Action]:
        if self.desk.attachment is None:
            return DISCONNECTED
        bench = self.desk.bench
        actions = list(CONNECTED)
        if bench.device.sets_output and not bench.device.regulates:
            actions.append(ACTUATOR)
        if len(bench.device.channels) > 1:
            actions.append(NEXT_CHANNEL)
        return [*actions, FAULT] if bench.connection.emulated else actions

    def can(self, action: Action) -> bool:
        run = self.desk.bench.status.run if self.desk.attachment else None
        return hints.can(action, self.desk, run.log if run else self.last_log)

    def back(self) -> None:
        if self.shown.view:
            self.shown.show(None)
        else:
            super().back()

    def converse(self, dialog: Callable[[BenchDesk], Awaitable[None]]) -> Awaitable[None]:
        return dialog(self.desk)

    async def connect(self, choose: Callable[[BenchDesk], Awaitable[Bench | None]]) -> None:
        if bench := await choose(self.desk):
            self.shell.bench = self.desk.attachment = Attachment(bench, self.shell, self._news)
            self.shell.unattended.look(bench.client.keeper)
            self.desk.channel, self.shown.view, self._result = 0, None, None
            self.desk.forms, self.desk.first_gains, self.desk.rig_tuning = {}, {}, None
            self._draw()
            attached = "Attached; ! stops the run." if bench.status.run else "Connected; nothing was changed."
            if hints.can_autotune(bench.device) and not bench.status.run:
                attached += " a autotunes; 4 has other tests."
            news = bench.status.trouble or " ".join(map(bench_text.sentence, bench.client.remarks))
            self.say(news or attached, error=bool(news))

    async def disconnect(self) -> None:
        assert self.desk.attachment
        attachment = self.desk.attachment
        if await controls.may_disconnect(self.desk, attachment):
            # If this wait is cancelled, or the outputs are not confirmed off, `_news` still sees it through.
            attachment.let_go("you disconnected")
            await self.desk.command(attachment.bench.close)

    def outputs_off(self) -> None:
        self.shell.outputs_off()

    def zoom(self, step: int) -> None:
        self.shown.zoom(step)

    def next_channel(self) -> None:
        self.desk.channel = (self.desk.channel + 1) % len(self.desk.bench.device.channels)
        self._draw()

    async def next_view(self) -> None:
        if self.shown.view:
            self.shown.show(None)
        else:
            await self._show_run(self._log())

    async def open_run(self) -> None:
        if path := await self.pick_file("Open a run log"):
            await self._show_run(path)
            self.last_log = path
            self._draw()

    async def fit(self) -> None:
        from rootloop.devices.logs.fitting import fitting_record
        from rootloop.devices.logs.reading import read_run

        log = self._log()
        record = await self.compute("Fitting", lambda p: fitting_record(read_run(log, progress=p), p))
        cast("FitScreen", self.shell.open_program("fit")).open_record(record)

    async def compare(self) -> None:
        from rootloop.devices.logs.prediction import compare, modelled_plant
        from rootloop.devices.logs.reading import read_run

        log = self._log()
        run = await self.compute("Reading", lambda progress: read_run(log, progress=progress))
        measured = run.record.outputs[0]
        outputs = self.workspace.model.outputs if self.workspace.is_open else ()
        loop = await gains.scaled(
            self.desk, run.units, outputs.index(measured.name) if measured.name in outputs else None
        )
        if loop:
            result = await self.compute(
                "Predicting", lambda progress: compare(run, modelled_plant(loop, run), progress=progress)
            )
            self.shown.show(RunView([comparison_plot(result)], bench_text.comparison_lines(result)))

    def _log(self) -> Path:
        run = self.desk.attachment.bench.status.run if self.desk.attachment else None
        if log := run.log if run else self.last_log:
            return log
        raise RootloopError("there is no run yet: run an experiment, or open a run log with r")

    async def _show_run(self, log: Path) -> None:
        run = self.desk.attachment.bench.status.run if self.desk.attachment else None
        self.shown.show(await self.compute("Reading", partial(whole_run, log, bool(run and run.log == log))))

    def _news(self) -> None:
        if self.desk.attachment is None:
            return
        bench, status = self.desk.bench, self.desk.bench.status
        if status.armed and not self._was_armed:
            self.shown.view = None  # nothing that is over may hide what is now on
        self._was_armed = status.armed
        if status.result != self._result:
            self._result = status.result
            if status.result:
                self._ended(status.result)
        if not bench.client.is_open:
            self._disconnected(self.desk.attachment)
        elif self.shell.program is self and not self._frame_due:
            self._frame_due = True
            pause = SLOW_FRAME_SECONDS if self.shell.low_bandwidth else FRAME_SECONDS
            self.set_timer(max(self._drawn + pause - time.monotonic(), 0.001), self._frame)

    def _ended(self, result: RunResult) -> None:
        self.last_log, is_trial = result.log, result.experiment == GainTrial.NAME
        if is_trial and result.outcome == "fault":
            self.desk.rig_tuning = None  # they failed, and must not be offered for a hold
        if result.outcome == "finished":
            self.workspace.did(JobStep.SEND if is_trial else JobStep.TEST)
            if self.app.screen is self:
                self.start(self._follow_up, result)

    async def _follow_up(self, result: RunResult) -> None:
        """Offer an autotune test's gains, show their trial beside its prediction, and a profile whole."""
        if result.experiment == AutotuneTest.NAME:
            await autotuning.offer(self.desk)
        elif result.experiment == GainTrial.NAME and self.desk.rig_tuning:
            from rootloop.devices.logs.prediction import compare
            from rootloop.devices.logs.reading import read_run

            plant = self.desk.rig_tuning.tuning.loop.plant
            shown = await self.compute(
                "Predicting", lambda p: compare(read_run(result.log), plant, progress=p)
            )
            self._show_ended(RunView([comparison_plot(shown)], bench_text.comparison_lines(shown)))
            self.say(f"It did as predicted, so the new gains stay; {result.safety}.")
        elif result.tracking and result.samples >= hints.FEWEST_SAMPLES:
            self._show_ended(await asyncio.to_thread(whole_run, result.log, False))

    def _show_ended(self, view: RunView) -> None:
        """Unless something else has been switched on while it was being made."""
        if self.desk.attachment and not self.desk.bench.status.armed:
            self.shown.show(view)

    def _disconnected(self, attachment: Attachment) -> None:
        self.shell.bench = self.desk.attachment = None
        self.shell.unattended.look("")
        self.shown.show(None)
        program, status = self.shell.program, attachment.bench.status
        program.refresh_bars()
        if status.danger:
            program.start(partial(program.page, "DANGER", [bench_text.sentence(status.danger)], wrap=True))
        elif attachment.is_leaving or not status.notice.alarming:
            words = attachment.parting_words()
            program.say(f"Disconnected; {words}." if words else "Disconnected.")

    def _frame(self) -> None:
        self._frame_due = False
        if self.desk.attachment:
            self.start(self.shown.keep_up, self.desk.bench)
        self.start(self._draw)

    def _draw(self) -> None:
        self._drawn = time.monotonic()
        self.shown.draw(self.desk.bench if self.desk.attachment else None, self.desk.channel, self.last_log)
        self.suggest(hints.next_step(self.desk, self.last_log))
        self.refresh_bars()
