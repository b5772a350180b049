"""The whole plant's screen: its verdict and integrity, and the map of two loops' gains."""

import math
from functools import partial

import numpy as np
from rich.text import Text
from textual.app import ComposeResult

from rootloop.core.analysis.gain_map import MAX_POINTS, GainMap, gain_map
from rootloop.core.analysis.stability import stability
from rootloop.core.analysis.whole_plant import WholePlant, closed_loops, peak_sensitivity, review_whole
from rootloop.core.criteria.margins import FRAGILE_MS
from rootloop.core.digits import significant
from rootloop.core.errors import RootloopError
from rootloop.core.loop.running import running_loop
from rootloop.tui.actions import Action
from rootloop.tui.fields import number_field
from rootloop.tui.formatting import number, read_number, read_whole, verdict
from rootloop.tui.screens.base import ProgramScreen
from rootloop.tui.views.plots.gain_map import gain_map_plot
from rootloop.tui.views.text import whole as whole_text
from rootloop.tui.widgets.lines import FittedLines, Lines
from rootloop.tui.widgets.plot_view import PlotView

JUDGING = "Judging this point"


class WholePlantScreen(ProgramScreen):
    CSS_PATH = "whole.tcss"
    HEADING = "The whole plant"
    HELP = """
    Loops that are each stable alone can be unstable together. This screen judges them together.

    The peak sensitivity is the most by which all the loops amplify a disturbance of the outputs. For one loop
    it is Ms; below about 2 is robust. It depends on the outputs' units, so give them comparable ones.

    Integrity says whether the rest stays stable when one loop is put in manual, or its input sticks at a
    limit. 1 lists that for each loop, with its margins and the gains that keep the whole stable.

    The map varies the gains of two loops (Kc, for a PID), and leaves all other settings and loops as they
    are. Where it is blank the whole is unstable. Move the cursor with the arrows, and Enter takes its gains.
    Higher gains answer faster, so look along the far edge of the region that is within the limit.
    """
    ACTIONS = (
        Action("1", "figures", "each loop", "Margins, stable gains and integrity of each loop"),
        Action("2", "choose_loops", "loops", "Choose the two loops of the map"),
        Action("3", "choose_limit", "limit", "Set the limit on the peak sensitivity"),
        Action("4", "choose_axes", "axes", "Type the largest gains of the map"),
        Action("enter", "take", "take gains", "Give the two loops the gains at the cursor"),
        Action("left h", "move", "", "Move the cursor left", (-1, 0)),
        Action("right l", "move", "", "Right", (1, 0)),
        Action("down j", "move", "", "Down", (0, -1)),
        Action("up k", "move", "", "Up", (0, 1)),
        Action("+ =", "zoom", "", "Zoom in, towards zero gain", (0.5,)),
        Action("-", "zoom", "", "Zoom out", (2.0,)),
        Action("z", "zoom", "", "Reset the zoom", (None,)),
    )

    def __init__(self) -> None:
        super().__init__()
        self.summary, self.picture, self.point = FittedLines(id="summary"), PlotView(), Lines(id="point")
        self.review: WholePlant | None = None
        self.map: GainMap | None = None
        self.limit, self.cursor = FRAGILE_MS, (0, 0)
        self.outputs: tuple[int, int] | None = None
        self.largest: tuple[float, float] | None = None

    def body(self) -> ComposeResult:
        yield from (self.summary, self.picture, self.point)

    def menu_hint(self) -> str:
        return "←→↑↓ move  +- zoom"

    async def model_changed(self) -> None:
        """An old verdict must never stand beside new gains."""
        self.review = None
        self._clear_map()
        self.summary.show(["Not computed."], keep_height=True)
        loop = running_loop(self.workspace.model)
        self.review = review = await self.compute("Computing", partial(review_whole, loop))
        colour = "green" if review.stability.stable else "red"
        first, *rest = whole_text.summary(review)
        self.summary.show([Text().append(first, f"bold {colour}"), *rest])
        await self._draw_map()

    def _clear_map(self) -> None:
        self.map = None
        self.cancel(JUDGING)
        self.picture.plot()
        self.point.show([])
        self.suggest("")

    async def _draw_map(self) -> None:
        self._clear_map()
        model, own = self.workspace.model, self.workspace.loop
        closed = sorted(closed_loops(model), key=lambda output: output != own)
        if len(closed) < 2:
            raise RootloopError("a map of gains needs two loops with a controller")
        if not (self.outputs and set(self.outputs) <= set(closed)):
            self.outputs, self.largest = (min(closed[:2]), max(closed[:2])), None
        across, up = (min(max(size, 8), MAX_POINTS) for size in (self.size.width - 8, self.size.height - 10))
        work = partial(gain_map, running_loop(model), self.outputs, largest=self.largest, points=(across, up))
        self.map = found = await self.compute("Computing", lambda progress: work(progress=progress))
        column, row = (
            int(np.abs(gains - now).argmin())
            for gains, now in zip((found.first, found.second), found.present, strict=True)
        )
        self.cursor = column, row
        self.suggest("move the cursor (X) into the # region, and Enter takes its gains")
        await self.move(0, 0)

    def _shown(self) -> GainMap:
        if self.map is None:
            raise RootloopError("there is no map")
        return self.map

    def _gains(self) -> tuple[float, float]:
        found, (column, row) = self._shown(), self.cursor
        return significant(found.first[column], 3), significant(found.second[row], 3)

    async def move(self, across: int, up: int) -> None:
        found, (column, row) = self._shown(), self.cursor
        # Negative gains grow to the left, or downwards.
        across, up = across if found.first[0] > 0 else -across, up if found.second[0] > 0 else -up
        self.cursor = (
            min(max(column + across, 0), len(found.first) - 1),
            min(max(row + up, 0), len(found.second) - 1),
        )
        gains = self._gains()
        self.picture.plot(gain_map_plot(found, self.limit, gains))
        place = f"At {number(gains[0])} and {number(gains[1])}: "
        self.point.show([f"{place}..."])
        loop = found.at(*gains)
        judged, peak = await self.compute(JUDGING, lambda _: (stability(loop), peak_sensitivity(loop)))
        self.point.show(
            [place + verdict(judged) + (f", peak sensitivity {number(peak, 3)}" if peak < math.inf else "")]
        )

    async def take(self) -> None:
        found = self._shown()
        loop = found.at(*self._gains())
        judged = await self.compute("Judging", lambda _: stability(loop))
        if judged.stable or await self.confirm("Take these gains?", f"The whole is then {judged}."):
            self.largest = float(found.first[-1]), float(found.second[-1])
            self.workspace.update(loop.model)

    async def zoom(self, factor: float | None) -> None:
        if factor:
            found = self._shown()
            self.largest = factor * float(found.first[-1]), factor * float(found.second[-1])
        else:
            self.largest = None
        await self._draw_map()

    async def figures(self) -> None:
        if self.review is None:
            raise RootloopError("the loops have not been computed")
        await self.page("Each loop, with the others closed", whole_text.loop_lines(self.review))

    async def choose_loops(self) -> None:
        count, closed = self.workspace.model.shape[0], closed_loops(self.workspace.model)

        def make(first: float, second: float) -> tuple[int, int]:
            if first == second or not {first - 1, second - 1} <= set(closed):
                raise RootloopError("choose two different loops that have a controller")
            return int(first) - 1, int(second) - 1

        fields = [
            number_field(label, output + 1, lambda text: read_whole(text, 1, count))
            for label, output in zip(("Loop across", "Loop up"), self.outputs or (0, 1), strict=True)
        ]
        if outputs := await self.form("Loops of the map", fields, make):
            self.outputs, self.largest = outputs, None
            await self._draw_map()

    async def choose_limit(self) -> None:
        if limit := await self.ask("Largest peak sensitivity", number(self.limit), whole_text.read_limit):
            self.limit = limit
            await self.move(0, 0)

    async def choose_axes(self) -> None:
        found = self._shown()
        fields = [
            number_field(f"Loop {output + 1}", float(gains[-1]), _nonzero)
            for output, gains in zip(found.outputs, (found.first, found.second), strict=True)
        ]
        note = "A negative gain maps the loop with its sign reversed."
        if largest := await self.form("Largest gains", fields, lambda first, second: (first, second), note):
            self.largest = largest
            await self._draw_map()


def _nonzero(text: str) -> float:
    if not (value := read_number(text)):
        raise RootloopError("the largest gain cannot be zero")
    return value
