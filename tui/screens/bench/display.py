"""What the bench screen shows: the state of the controller above its trend, a whole run, or a planned one."""

import asyncio
import math
import textwrap
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from rich.text import Text

from rootloop.core.errors import RootloopError
from rootloop.core.progress import Progress, no_progress
from rootloop.devices.bench import Bench
from rootloop.devices.keeper.session import TREND_SAMPLES
from rootloop.tui.screens.base import ProgramScreen
from rootloop.tui.views.plots.bench import run_plots, trend_plots
from rootloop.tui.views.plots.plot import Plot
from rootloop.tui.views.text import bench as bench_text
from rootloop.tui.widgets.lines import Lines
from rootloop.tui.widgets.plot_view import PlotView

SPANS = (60, 120, 300, 600, 1200, 2400, 4800, 12000, 48000)
_READING_PAUSE, _READING_SHARE = 3.0, 0.05
"""A growing log is read again after so many seconds, or later, to take at most this share of the time."""
_LEAST_PREVIEW = 6

_WELCOME = (
    "",
    "   No controller is connected.",
    "",
    "   1 Connect          to a controller on a serial port; this changes nothing",
    "   2 Emulator         the whole job with no hardware, and sped up",
    "   3 Attach           to a run that was left to carry on detached",
    "   4 Open a run log   to see it, fit it, or compare it with the model",
    "",
    "   Once connected, autotune finds gains from the working point alone, and one",
    "   key holds it or runs a profile. From any screen, ! switches off.",
)


@dataclass
class RunView:
    """Plots and lines about a run, in place of the trend. A `growing` log is read again when `due`."""

    plots: Sequence[Plot]
    lines: Sequence[str] = ()
    growing: Path | None = None
    due: float = math.inf


def whole_run(log: Path, is_growing: bool, progress: Progress = no_progress) -> RunView:
    from rootloop.devices.logs.reading import read_run

    began = time.thread_time()
    plots = run_plots(read_run(log, progress=progress))
    pause = max(_READING_PAUSE, (time.thread_time() - began) / _READING_SHARE)
    return RunView(plots, growing=log if is_growing else None, due=time.monotonic() + pause)


class BenchDisplay:
    """`redraw` is to call `draw`."""

    def __init__(self, screen: ProgramScreen, redraw: Callable[[], None]) -> None:
        self._screen, self._redraw = screen, redraw
        self.state, self.main = Lines(id="bench-state"), PlotView(id="bench-main")
        self.lower = PlotView(id="bench-lower")
        self.view: RunView | None = None
        self._preview: Sequence[Plot] = ()
        self._span = SPANS.index(600)

    def show(self, view: RunView | None) -> None:
        """None is the live trend."""
        self.view = view
        self._redraw()

    def zoom(self, step: int) -> None:
        self._span = min(max(self._span + step, 0), len(SPANS) - 1)
        self.show(None)

    def follow_run(self, duration: float = 0.0, period: float = math.inf) -> None:
        """A run has started, which lasts this many seconds; or zero if that is not known."""
        if duration:
            wanted = min(1.3 * duration, TREND_SAMPLES * period)
            self._span = next((k for k, span in enumerate(SPANS) if span >= wanted), len(SPANS) - 1)
        self.show(None)

    @contextmanager
    def previewing(self, plots: Sequence[Plot], question: Sequence[str]) -> Iterator[None]:
        """Show a planned run above a dialog that has these lines."""
        if plots:
            width, height = self._screen.app.size
            # The dialog has a border and a margin on each side, and the heading takes a line.
            free = height - 3 - sum(len(textwrap.wrap(line, min(width, 120) - 4)) for line in question)
            both = free >= 3 * _LEAST_PREVIEW
            self._preview, upper = plots if both else plots[:1], free * 2 // 3 if both else free
            self.main.styles.height, self.lower.styles.height = max(upper, _LEAST_PREVIEW), free - upper
            self._redraw()
        try:
            yield
        finally:
            self._preview, self.main.styles.height, self.lower.styles.height = (), None, None
            if self._screen.shell.is_running:
                self._redraw()

    async def keep_up(self, bench: Bench) -> None:
        """Read a growing log again, behind the scenes, if it is time."""
        view, run = self.view, bench.status.run
        if not (view and view.growing and time.monotonic() >= view.due):
            return
        view.due, newer = math.inf, None
        with suppress(RootloopError):
            newer = await asyncio.to_thread(whole_run, view.growing, bool(run and run.log == view.growing))
        if self.view is view:
            self.show(newer)

    def draw(self, bench: Bench | None, channel: int, log: Path | None) -> None:
        """`log` is the one that the screen's keys would act on."""
        lines = self._state_lines(bench, channel, log) if bench else []
        plots: Sequence[Plot] = ()
        if self._preview:
            plots, lines = self._preview, []
        elif self.view:
            plots, lines = self.view.plots, [*lines, *self.view.lines]
        elif bench:
            samples = list(bench.trend.copy())
            plots = trend_plots(samples, bench.device, bench.status.limits, SPANS[self._span], channel)
        self.state.styles.height = len(lines)
        self.state.show(lines)
        self.lower.display = len(plots) > 1
        for view, plot in zip((self.main, self.lower), plots, strict=False):
            if view.plots != (plot,):
                view.plot(plot)
        if not plots:
            self.main.show(_WELCOME)

    def _state_lines(self, bench: Bench, chosen: int, log: Path | None) -> list[Text | str]:
        status, device, width = bench.status, bench.device, self._screen.app.size.width
        rate = f"   ramp {status.rate:g}/min" if status.rate else ""
        limits = f"   limits {bench_text.describe_limits(bench)}{rate}"
        lines: list[Text | str] = [bench_text.describe_connection(bench, width - len(limits)) + limits]
        for channel, reading in enumerate(bench.trend[-1].readings if bench.trend else ()):
            mark = f"{'>' if channel == chosen else ' '}{channel + 1}" if len(device.channels) > 1 else ""
            described = bench_text.describe_reading(reading, device, channel)
            lines.append(Text(mark + described, "" if status.trouble else "bold"))
        if alarm := status.danger or status.trouble:
            lines.append(Text(f"!! {alarm}", "bold red reverse"))
        elif run := status.run:
            doing = f"{run.experiment}{' (detached)' if run.detached else ''}: {run.doing}"
            logging = f"{doing}; logging to {run.log.name}"
            lines.append(logging if len(logging) <= width else doing)
        elif (result := status.result) and not status.armed:
            lines += bench_text.verdict_lines(result, device) if log == result.log else []
            if not self.view:
                lines += bench_text.finding_lines(result.findings, device.channels[result.channel - 1])
                lines.append(f"Last run: {result.log.name}, {result.samples} samples.")
        return lines
