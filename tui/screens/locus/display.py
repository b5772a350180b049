"""Keeping the locus screen's picture in step with its loop."""

import asyncio
import time
from dataclasses import replace
from functools import partial
from typing import Any

from textual.app import ComposeResult
from textual.containers import Horizontal

from rootloop.core.algebra.delay_system import System
from rootloop.core.analysis.all_loops import all_loops_stability
from rootloop.core.criteria.verdict import Stability
from rootloop.core.errors import RootloopError
from rootloop.core.expressions.named import values_in
from rootloop.core.locus.gain import GainedController
from rootloop.core.loop.curve_table import path_in_force
from rootloop.core.loop.own_controller import own_elements, with_own_controller
from rootloop.core.loop.running import RunningLoop, running_loop
from rootloop.core.model.matrix import Element
from rootloop.core.model.model import Model
from rootloop.core.model.parameters import named_values
from rootloop.tui.screens.base import ProgramScreen
from rootloop.tui.screens.locus.frame import Frame, LocusSettings, Picture, build_frame
from rootloop.tui.screens.locus.readout import (
    all_loops_line,
    curve_line,
    field_lines,
    named_line,
    next_step,
    result_lines,
)
from rootloop.tui.widgets.lines import FittedLines
from rootloop.tui.widgets.plot_view import PlotView

PATIENCE = 0.3
"""Seconds for which a frame in the making is awaited, and the one before it left standing."""
SLOW_LINK_FRAME = 0.15
JUDGING = "Judging all loops"
WORKING_POINT = "@"
"""Stands for the working point among the named values, none of which can have this name."""


class LocusDisplay:
    """What the screen shows, and the settings that choose it. It never changes the model."""

    def __init__(self, screen: ProgramScreen) -> None:
        self.screen = screen
        self.settings = LocusSettings()
        self.selected = "kc"
        self.selected_name = ""
        """The named value that the arrows turn instead of the `selected` setting, if any."""
        self.frame: Frame | None = None
        self.fields, self.results = FittedLines(id="fields"), FittedLines(id="results")
        self.main, self.side = PlotView(), PlotView()
        self._plant: tuple[int, Element] | None = None
        self.others_closed = False
        self._begun = -PATIENCE
        self._requests = 0
        self._whole: tuple[Model, Stability] | None = None
        """The matrix that was last judged with all loops closed, and its verdict."""

    def body(self) -> ComposeResult:
        yield self.fields
        yield Horizontal(self.main, self.side, id="panes")
        yield self.results

    def elements(self) -> tuple[System, System]:
        """The plant and controller on show: the model's, or during a sweep its present gain."""
        plant, controller = own_elements(self.screen.workspace.model, self.screen.workspace.loop)
        trail = self.settings.trail
        return plant, GainedController.of(controller).at(trail.gain) if trail else controller

    def named_values(self) -> dict[str, float]:
        """Those of the model that this loop's two elements share."""
        model = self.screen.workspace.model
        own = [
            pair for g in model.loop_systems(self.screen.workspace.loop) for pair in values_in(g.text).items()
        ]
        shared = named_values(model) if own else {}
        return {name: value for name, value in own if shared[name] == value}

    @property
    def has_curve(self) -> bool:
        """Whether this loop's plant is the linear model of a curve."""
        model, output = self.screen.workspace.model, self.screen.workspace.loop
        path = path_in_force(model)[0]
        return path is not None and path.place(model) == (output, model.paired_input(output))

    @property
    def turns_working_point(self) -> bool:
        return self.selected_name == WORKING_POINT and self.has_curve

    def _show_fields(self, plant: System, controller: System) -> None:
        named, unit = self.named_values(), self.screen.workspace.model.time_unit
        selected = "" if self.selected_name in named or self.turns_working_point else self.selected
        lines = field_lines(plant, controller, selected, unit)
        if self.has_curve:
            lines.append(curve_line(RunningLoop(self.screen.workspace.model), self.turns_working_point))
        self.fields.show([*lines, named_line(named, self.selected_name)] if named else lines)

    def adjust(self, **changes: Any) -> None:
        self.settings = replace(self.settings, **changes)
        self.screen.start(self.repaint)

    async def model_changed(self) -> None:
        model, output = self.screen.workspace.model, self.screen.workspace.loop
        plant = output, model.plant[output, model.paired_input(output)]
        if plant != self._plant:
            self.settings = replace(self.settings, view=None, duration=None, max_delay=None)
        self._plant = plant
        await self.repaint()

    async def repaint(self) -> None:
        """One frame is made at a time, always of the latest state, so a held key queues nothing."""
        self._requests += 1
        self.screen.cancel(JUDGING)
        if time.monotonic() - self._begun < PATIENCE:
            return
        answered = None
        while answered != self._requests:
            answered, begun = self._requests, time.monotonic()
            self._begun = begun
            outdated = asyncio.get_running_loop().call_later(PATIENCE, self._show_pending, begun)
            try:
                settings = replace(self.settings, last_poles=self.frame.poles if self.frame else ())
                work = partial(build_frame, self._shown_model(), self.screen.workspace.loop, settings)
                self._show(await self.screen.compute("Computing", work))
                if self.screen.shell.low_bandwidth and answered != self._requests:
                    await asyncio.sleep(SLOW_LINK_FRAME)
            except BaseException as error:
                self._show_pending(begun, str(error) if isinstance(error, RootloopError) else "Not computed.")
                if isinstance(error, RootloopError) and self._begun == begun:
                    self.side.display = False
                    self.main.show(self.screen.menu_page()[1:])
                    self.screen.suggest("1 edits this loop's plant; E opens the whole model")
                raise
            finally:
                outdated.cancel()
                if self._begun == begun:
                    self._begun = -PATIENCE
        if self.frame and self._has_others_open(self.frame):
            self.screen.start(self._judge_all_loops, answered)

    def _has_others_open(self, frame: Frame) -> bool:
        return self.screen.workspace.model.shape != (1, 1) and frame.loop.focus is None

    def loop_in_view(self) -> RunningLoop:
        """The model's present one, with the other loops as the last frame had them."""
        whole, output = running_loop(self.screen.workspace.model), self.screen.workspace.loop
        return whole.within(output) if self.others_closed else whole.single(output)

    def _shown_model(self) -> Model:
        model = self.screen.workspace.model
        return (
            with_own_controller(model, self.screen.workspace.loop, self.elements()[1])
            if self.settings.trail
            else model
        )

    async def _judge_all_loops(self, request: int) -> None:
        """This may take long, so it follows the frame, and the next key ends it."""
        model = self._shown_model()
        if request != self._requests or (self._whole and self._whole[0] is model):
            return
        outcome: Stability | str = "not judged"
        try:
            if whole := await self.screen.compute(JUDGING, partial(all_loops_stability, running_loop(model))):
                self._whole, outcome = (model, whole), whole
        finally:
            if self.frame and request == self._requests:
                self.results.show(result_lines(self.frame, all_loops_line(outcome)))
                self._advise(self.frame, outcome)

    def _advise(self, frame: Frame, whole: Stability | str) -> None:
        """Nothing is advised during a sweep, nor on one loop alone until the whole has been judged."""
        known = whole if isinstance(whole, Stability) else None
        silent = self.settings.trail or (known is None and self._has_others_open(frame))
        self.screen.suggest("" if silent else next_step(frame, known))

    def redraw(self) -> None:
        if self.frame:
            self._show(self.frame)

    def _show(self, frame: Frame) -> None:
        self.frame, model, picture = frame, self.screen.workspace.model, self.settings.picture
        if self.others_closed != (frame.loop.focus is not None):
            self.others_closed = not self.others_closed
            self.screen.refresh_bars()
        self._show_fields(*frame.loop.elements)
        whole = (
            self._whole[1] if self._whole and self._whole[0] is model and not self.settings.trail else "..."
        )
        self.results.show(
            result_lines(frame, all_loops_line(whole) if self._has_others_open(frame) else None)
        )
        self._advise(frame, whole)
        panes = {
            Picture.LOCUS: (frame.main, None),
            Picture.RESPONSE: (frame.response[:1], frame.response[1:]),
            Picture.BODE: (frame.main[:1], frame.main[1:]),
        }
        # A tall window has room for the controller's output under the response.
        main, side = panes.get(picture, (frame.main, frame.response[: 1 + (self.screen.size.height >= 36)]))
        self.side.display = side is not None
        self.main.plot(*main)
        self.side.plot(*side or ())
        if frame.notes:
            self.screen.say(" ".join(note[0].upper() + note[1:] for note in frame.notes))

    def _show_pending(self, begun: float, reason: str = "Computing...") -> None:
        """An old verdict must never stand beside a new gain."""
        if self._begun != begun:
            return
        self.frame = None
        self.results.show([reason], keep_height=True)
        self.screen.suggest("")
        self.main.plot()
        self.side.plot()
        try:
            self._show_fields(*self.elements())
        except RootloopError:
            self.fields.show([], keep_height=True)
