"""The bench screen: the live trend, and the menu that leads to everything else."""

from __future__ import annotations

import asyncio
import math
import textwrap
import time
from collections.abc import Awaitable, Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, cast

from rich.text import Text
from textual.app import ComposeResult

from rootloop.core.errors import RootloopError
from rootloop.core.progress import Progress, no_progress
from rootloop.devices.bench import Bench
from rootloop.devices.experiments.autotune.experiment import AutotuneTest
from rootloop.devices.experiments.autotune.trial import GainTrial
from rootloop.devices.experiments.result import RunResult
from rootloop.tui.actions import Action
from rootloop.tui.screens.bench import autotuning, controls, gains, hints
from rootloop.tui.screens.bench.attachment import Attachment
from rootloop.tui.screens.bench.desk import BenchDesk
from rootloop.tui.screens.bench.menus import (
    ACTUATOR,
    CONNECTED,
    DISCONNECTED,
    FAULT,
    HELP,
    NEXT_CHANNEL,
    WELCOME,
)
from rootloop.tui.views.plots.bench import comparison_plot, run_plots, trend_plots
from rootloop.tui.views.plots.plot import Plot
from rootloop.tui.views.text import bench as bench_text
from rootloop.tui.widgets.lines import Lines
from rootloop.tui.widgets.plot_view import PlotView
from rootloop.tui.workspace import JobStep

if TYPE_CHECKING:
    from rootloop.tui.screens.fit.screen import FitScreen

SPANS = (60, 120, 300, 600, 1200, 2400, 4800, 12000, 48000)
FRAME_SECONDS, SLOW_FRAME_SECONDS = 0.5, 3.0
_READING_SHARE = 0.05
"""Of the processor's time, that may go on reading a growing log again."""
_LEAST_PREVIEW = 6


@dataclass
class _Still:
    """Plots and lines about a run, in place of the trend. A `growing` log is read again when `due`."""

    plots: Sequence[Plot]
    lines: Sequence[str] = ()
    growing: Path | None = None
    due: float = math.inf


class BenchScreen(BenchDesk):
    HEADING = "Bench"
    HELP = HELP
    NEEDS_MODEL = False
    CSS_PATH = "screen.tcss"

    def __init__(self) -> None:
        super().__init__()
        self.state, self.main, self.lower = (
            Lines(id="bench-state"),
            PlotView(id="bench-main"),
            PlotView(id="bench-lower"),
        )
        self.span = SPANS.index(600)
        self.last_log: Path | None = None
        self._still: _Still | None = None
        self._preview: Sequence[Plot] = ()
        self._result: RunResult | None = None
        self._drawn, self._frame_due, self._was_armed = -math.inf, False, False

    @contextmanager
    def previewing(self, plots: Sequence[Plot], question: Sequence[str]) -> Iterator[None]:
        if plots:
            width, height = self.app.size
            # The dialog has a border and a margin on each side, and the heading takes a line.
            free = height - 3 - sum(len(textwrap.wrap(line, min(width, 120) - 4)) for line in question)
            both = free >= 3 * _LEAST_PREVIEW
            self._preview, upper = plots if both else plots[:1], free * 2 // 3 if both else free
            self.main.styles.height, self.lower.styles.height = max(upper, _LEAST_PREVIEW), free - upper
            self._draw()
        try:
            yield
        finally:
            self._preview, self.main.styles.height, self.lower.styles.height = (), None, None
            if self.shell.is_running:
                self._draw()

    def follow_run(self, duration: float) -> None:
        if duration:
            self.span = next((k for k, span in enumerate(SPANS) if span >= 1.3 * duration), len(SPANS) - 1)
        self._still = None
        self._draw()

    def body(self) -> ComposeResult:
        yield from (self.state, self.main, self.lower)

    def on_mount(self) -> None:
        self._draw()

    def on_screen_resume(self) -> None:
        self._draw()

    def actions(self) -> Sequence[Action]:
        if self.attachment is None:
            return DISCONNECTED
        bench = self.bench
        actions = list(CONNECTED)
        if bench.device.sets_output and not bench.device.regulates:
            actions.append(ACTUATOR)
        if len(bench.device.channels) > 1:
            actions.append(NEXT_CHANNEL)
        return [*actions, FAULT] if bench.connection.emulated else actions

    def back(self) -> None:
        if self._still:
            self._show_still(None)
        else:
            super().back()

    def converse(self, dialog: Callable[[BenchDesk], Awaitable[None]]) -> Awaitable[None]:
        return dialog(self)

    async def connect(self, choose: Callable[[BenchDesk], Awaitable[Bench | None]]) -> None:
        if bench := await choose(self):
            self.shell.bench = self.attachment = Attachment(bench, self.shell, self._news)
            self.shell.unattended.look(bench.keeper)
            self.channel, self._still, self._result = 0, None, None
            self.forms, self.first_gains, self.rig_tuning = {}, {}, None
            self._draw()
            attached = "Attached." if bench.status.run else "Connected; nothing was changed."
            attached += (
                " a autotunes; 4 has other tests." if bench.device.gain_forms and not bench.status.run else ""
            )
            news = bench.status.trouble or " ".join(map(bench_text.sentence, bench.remarks))
            self.say(news or attached, error=bool(news))

    async def disconnect(self) -> None:
        assert self.attachment
        attachment = self.attachment
        if await controls.may_disconnect(self, attachment):
            # If this wait is cancelled, or the outputs are not confirmed off, `_news` still sees it through.
            attachment.let_go("you disconnected")
            await self.command(attachment.bench.close)

    def outputs_off(self) -> None:
        self.shell.outputs_off()

    def zoom(self, step: int) -> None:
        self.span = min(max(self.span + step, 0), len(SPANS) - 1)
        self._show_still(None)

    def next_channel(self) -> None:
        self.channel = (self.channel + 1) % len(self.bench.device.channels)
        self._draw()

    async def next_view(self) -> None:
        if self._still:
            self._show_still(None)
        else:
            await self._show_run(self._log())

    async def open_run(self) -> None:
        if path := await self.pick_file("Open a run log"):
            await self._show_run(path)
            self.last_log = path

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
            self, run.units, outputs.index(measured.name) if measured.name in outputs else None
        )
        if loop:
            result = await self.compute(
                "Predicting", lambda progress: compare(run, modelled_plant(loop, run), progress=progress)
            )
            self._show_still(_Still([comparison_plot(result)], bench_text.comparison_lines(result)))

    def _log(self) -> Path:
        run = self.attachment.bench.status.run if self.attachment else None
        if log := run.log if run else self.last_log:
            return log
        raise RootloopError("there is no run yet: run an experiment, or open a run log with r")

    async def _show_run(self, log: Path) -> None:
        run = self.attachment.bench.status.run if self.attachment else None
        still = await self.compute("Reading", partial(_whole_run, log))
        self._show_still(still if run and run.log == log else replace(still, growing=None))

    async def _read_again(self, still: _Still, log: Path) -> None:
        """Behind the scenes, so that the view of a run keeps up with it."""
        run, still.due = self.bench.status.run, math.inf
        with suppress(RootloopError):
            newer = await asyncio.to_thread(_whole_run, log, no_progress)
            if self._still is still:
                self._show_still(newer if run and run.log == log else replace(newer, growing=None))
        if self._still is still:
            self._show_still(None)

    def _show_still(self, still: _Still | None) -> None:
        self._still = still
        self._draw()

    def _news(self) -> None:
        if self.attachment is None:
            return
        bench, status = self.bench, self.bench.status
        if status.armed and not self._was_armed:
            self._still = None  # nothing that is over may hide what is now on
        self._was_armed = status.armed
        if status.result != self._result:
            self._result = status.result
            if status.result:
                self._ended(status.result)
        if not bench.is_open:
            self._disconnected(self.attachment)
        elif self.shell.program is self and not self._frame_due:
            self._frame_due = True
            pause = SLOW_FRAME_SECONDS if self.shell.low_bandwidth else FRAME_SECONDS
            self.set_timer(max(self._drawn + pause - time.monotonic(), 0.001), self._frame)

    def _ended(self, result: RunResult) -> None:
        self.last_log, is_trial = result.log, result.experiment == GainTrial.NAME
        if is_trial and result.outcome == "fault":
            self.rig_tuning = None  # they failed, and must not be offered for a hold
        if result.outcome == "finished":
            self.workspace.did(JobStep.SEND if is_trial else JobStep.TEST)
            if self.app.screen is self:
                self.start(self._follow_up, result)

    async def _follow_up(self, result: RunResult) -> None:
        """Offer an autotune test's gains, show their trial beside its prediction, and a profile whole."""
        if result.experiment == AutotuneTest.NAME:
            await autotuning.offer(self)
        elif result.experiment == GainTrial.NAME and self.rig_tuning:
            from rootloop.devices.logs.prediction import compare
            from rootloop.devices.logs.reading import read_run

            plant = self.rig_tuning.tuning.loop.plant
            shown = await self.compute(
                "Predicting", lambda p: compare(read_run(result.log), plant, progress=p)
            )
            self._show_ended(_Still([comparison_plot(shown)], bench_text.comparison_lines(shown)))
            self.say(f"It did as predicted, so the new gains stay; {result.safety}.")
        elif result.tracking and result.samples >= hints.FEWEST_SAMPLES:
            whole = await asyncio.to_thread(_whole_run, result.log, no_progress)
            self._show_ended(replace(whole, growing=None))

    def _show_ended(self, still: _Still) -> None:
        """Unless something else has been switched on while it was being made."""
        if self.attachment and not self.bench.status.armed:
            self._show_still(still)

    def _disconnected(self, attachment: Attachment) -> None:
        self.shell.bench = self.attachment = None
        self.shell.unattended.look("")
        self._show_still(None)
        program, status = self.shell.program, attachment.bench.status
        program.refresh_bars()
        if status.danger:
            program.start(partial(program.page, "DANGER", [bench_text.sentence(status.danger)], wrap=True))
        elif attachment.is_leaving or not status.notice.alarming:
            words = attachment.parting_words()
            program.say(f"Disconnected; {words}." if words else "Disconnected.")

    def _frame(self) -> None:
        self._frame_due = False
        if (still := self._still) and still.growing and time.monotonic() >= still.due and self.attachment:
            self.start(self._read_again, still, still.growing)
        self.start(self._draw)

    def _draw(self) -> None:
        self._drawn = time.monotonic()
        lines: list[Text | str] = list(self._state_lines()) if self.attachment else []
        plots: Sequence[Plot] = ()
        if self._preview:
            plots, lines = self._preview, []
        elif self._still:
            plots, lines = self._still.plots, [*lines, *self._still.lines]
        elif self.attachment:
            bench = self.bench
            plots = trend_plots(
                list(bench.trend.copy()), bench.device, bench.status.limits, SPANS[self.span], self.channel
            )
        self.state.styles.height = len(lines)
        self.state.show(lines)
        self.lower.display = len(plots) > 1
        for view, plot in zip((self.main, self.lower), plots, strict=False):
            if view.plots != (plot,):
                view.plot(plot)
        if not plots:
            self.main.show(WELCOME)
        self.suggest(hints.next_step(self, self.last_log))
        self.refresh_bars()

    def _state_lines(self) -> list[Text | str]:
        bench, status = self.bench, self.bench.status
        device, rate = bench.device, f"   ramp {status.rate:g}/min" if status.rate else ""
        limits = f"   limits {bench_text.describe_limits(bench)}{rate}"
        lines: list[Text | str] = [
            bench_text.describe_connection(bench, self.app.size.width - len(limits)) + limits
        ]
        for channel, reading in enumerate(bench.trend[-1].readings if bench.trend else ()):
            mark = (
                f"{'>' if channel == self.channel else ' '}{channel + 1}" if len(device.channels) > 1 else ""
            )
            lines.append(
                Text(
                    mark + bench_text.describe_reading(reading, device, channel),
                    "" if status.trouble else "bold",
                )
            )
        if alarm := status.danger or status.trouble:
            lines.append(Text(f"!! {alarm}", "bold red reverse"))
        elif run := status.run:
            detached = " (detached)" if run.detached else ""
            doing = f"{run.experiment}{detached}: {run.doing}"
            logging = f"{doing}; logging to {run.log.name}"
            lines.append(logging if len(logging) <= self.app.size.width else doing)
        elif (result := status.result) and not status.armed:
            lines += bench_text.verdict_lines(result, device) if self.last_log == result.log else []
            if not self._still:
                lines += bench_text.finding_lines(result.findings, device.channels[result.channel - 1])
                lines.append(f"Last run: {result.log.name}, {result.samples} samples.")
        return lines


def _whole_run(log: Path, progress: Progress) -> _Still:
    from rootloop.devices.logs.reading import read_run

    began = time.thread_time()
    plots = run_plots(read_run(log, progress=progress))
    pause = max(SLOW_FRAME_SECONDS, (time.thread_time() - began) / _READING_SHARE)
    return _Still(plots, growing=log, due=time.monotonic() + pause)
