"""The animated sweep of the gain."""

import asyncio
import math
from dataclasses import replace

from rootloop.core.digits import significant
from rootloop.core.errors import RootloopError
from rootloop.core.locus.branches import RootLocus
from rootloop.core.locus.framing import sweep_window
from rootloop.core.locus.gain import GainedController
from rootloop.core.locus.sweep import sweep_gains, sweep_step
from rootloop.core.progress import Progress
from rootloop.tui.fields import choice_field, number_field, optional_field
from rootloop.tui.formatting import read_positive
from rootloop.tui.screens.locus import options
from rootloop.tui.screens.locus.display import LocusDisplay
from rootloop.tui.screens.locus.frame import Picture, Trail, cached_locus
from rootloop.tui.views.plots.locus import View
from rootloop.tui.views.text import loop as loop_text

FRAME_SECONDS = 0.1


class Sweep:
    """Shows one gain after another without touching the model."""

    def __init__(self, shown: LocusDisplay, gains: list[float], lines: bool, view: View) -> None:
        self.shown, self.gains, self.lines, self.view = shown, gains, lines, view
        self.playing = asyncio.Event()
        self.playing.set()
        self.stopped = False
        self._before = shown.settings

    @classmethod
    async def asked_for(cls, shown: LocusDisplay) -> "Sweep | None":
        loop = shown.loop_in_view()
        gained = GainedController.of(loop.elements[1])
        stable = (shown.frame.stable_gains or ()) if shown.frame else ()
        edges = [abs(edge) for gains in stable for edge in gains if 0 < abs(edge) < math.inf]
        reach = gained.sign * (1.25 * max(edges) if edges else 10 * abs(gained.gain) or 1.0)
        first, last, step = (
            options.saved_number(shown, key) for key in ("first_gain", "last_gain", "gain_step")
        )

        def make(low: float, high: float, size: float | None, style: str) -> tuple[float, float, float, bool]:
            if min(low * gained.sign, high * gained.sign) < 0:
                raise RootloopError("both gains must have the sign of the present gain; r reverses that")
            sweep_gains(low, high, size, ())  # refuses too many steps
            return low, high, size or 0.0, style == "lines"

        fields = [
            number_field("First gain", first or 0.0),
            number_field("Last gain", last or significant(reach, 3)),
            optional_field("Step", step or None, read_positive),
            choice_field("Draw as (points or lines)", "points", ("points", "lines")),
        ]
        answer = await shown.screen.form("Sweep", fields, make)
        if answer is None:
            return None
        low, high, size, lines = answer

        def trace(_progress: Progress) -> tuple[View, RootLocus]:
            """A view that the user has zoomed or typed is kept."""
            shape = gained.unit_loop(loop)
            view = shown.settings.view or View.of(sweep_window(shape, low, high))
            return view, cached_locus(shape, view.window(), gained.gain < 0)

        view, locus = await shown.screen.compute("Tracing", trace)
        # At exactly zero the controller would forget its integral and derivative times.
        tiny = 1e-9 * (low + high or gained.sign)
        return cls(
            shown, [gain or tiny for gain in sweep_gains(low, high, size, locus.branches)], lines, view
        )

    async def play(self) -> None:
        shown = self.shown
        loop = shown.loop_in_view()
        shape, view = GainedController.of(loop.elements[1]).unit_loop(loop), self.view
        picture = Picture.LOCUS if shown.settings.picture is Picture.LOCUS else Picture.BOTH
        solver, window = shown.settings.solver if loop.is_plain and not shape.delay else None, view.window()
        poles: tuple[complex, ...] = ()
        failures = 0
        for gain in self.gains:
            await self.playing.wait()
            pause = asyncio.create_task(
                asyncio.sleep(FRAME_SECONDS * (3 if shown.screen.shell.low_bandwidth else 1))
            )
            step = await asyncio.to_thread(sweep_step, shape, gain, window, solver)
            await self.playing.wait()
            if self.stopped:
                return
            poles, failures = poles + step.poles, failures + (not step.converged)
            trail = Trail(self.gains[0], gain, poles, self.lines)
            shown.settings = replace(shown.settings, trail=trail, view=view, picture=picture)
            await shown.repaint()
            await pause
        if not self.stopped:
            shown.screen.say(
                f"Warning: at {failures} gains, {loop_text.NOT_CONVERGED}." if failures else "Sweep done."
            )

    def toggle(self) -> None:
        if self.playing.is_set():
            self.playing.clear()
            self.shown.screen.say("Paused.")
        else:
            self.playing.set()

    def stop(self) -> None:
        self.stopped = True
        self.playing.set()
        self.shown.settings = replace(
            self.shown.settings, trail=None, view=self._before.view, picture=self._before.picture
        )
