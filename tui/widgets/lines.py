"""Lines of text that send only what has changed."""

import re
from collections.abc import Sequence
from itertools import takewhile, zip_longest
from operator import eq

from rich.cells import cell_len
from rich.segment import Segment
from rich.text import Text
from textual.geometry import Region
from textual.strip import Strip
from textual.widget import Widget

from rootloop.tui.terminal import printable

_NUMBER = re.compile(r"-?\d[\d.]*(e[-+]?\d+)?")


class Lines(Widget):
    """Shows strings as they are, never as markup; style with `rich.text.Text`. Give it a height in CSS.

    A subclass whose lines depend on its size overrides `draw`, and calls `redraw` when its data changes.
    """

    def __init__(self, *, id: str | None = None, classes: str | None = None) -> None:
        super().__init__(id=id, classes=classes)
        self._lines: Sequence[Text | str] = ()
        self._strips: list[Strip] = []

    def show(self, lines: Sequence[Text | str]) -> None:
        self._lines = lines
        self.redraw()

    def draw(self, width: int, height: int) -> Sequence[Text | str]:
        return self._lines[:height]

    def redraw(self) -> None:
        width, height = self.size
        if not width or not height:
            return
        before, self._strips = self._strips, [self._strip(line, width) for line in self.draw(width, height)]
        changed = [
            Region(0, y, width if old is None or new is None else _reach_of_change(old, new), 1)
            for y, (old, new) in enumerate(zip_longest(before, self._strips))
            if old is None or new is None or old != new
        ]
        if changed:
            self.refresh(*changed)

    def on_resize(self) -> None:
        self.redraw()

    def render_line(self, y: int) -> Strip:
        strip = self._strips[y] if y < len(self._strips) else Strip.blank(self.size.width)
        return strip.apply_style(self.rich_style)

    def _strip(self, line: Text | str, width: int) -> Strip:
        if isinstance(line, str):
            segments = [Segment(printable(line))]
        else:
            base = self.app.console.get_style(line.style) if line.style else None
            rendered = Segment.apply_style(line.render(self.app.console), base)
            segments = [Segment(printable(text), style) for text, style, _ in rendered]
        return _fitted(Strip(segments), width).simplify()


def _fitted(strip: Strip, width: int) -> Strip:
    """A number that the edge would cut is left out whole, since its first digits would read as another."""
    if strip.cell_length > width:
        text, cut = strip.text, len(strip.crop(0, width).text)
        if number := next((n for n in _NUMBER.finditer(text) if 0 < n.start() < cut < n.end()), None):
            strip = Strip.join([strip.crop(0, cell_len(text[: number.start()])), Strip([Segment("…")])])
    return strip.adjust_cell_length(width)


def _reach_of_change(old: Strip, new: Strip) -> int:
    """The cells up to the last that differs. Textual sends a line from its start, but can stop early."""
    before, after = ([(c, style) for text, style, _ in strip for c in text] for strip in (old, new))
    same = sum(1 for _ in takewhile(bool, map(eq, reversed(before), reversed(after))))
    return cell_len(new.text[: len(after) - same]) or new.cell_length


class FittedLines(Lines):
    """As tall as its lines. `keep_height` spares the other widgets from jumping for a passing message."""

    def show(self, lines: Sequence[Text | str], *, keep_height: bool = False) -> None:
        if not keep_height and len(lines) != self.size.height:
            self.styles.height = len(lines)
        super().show(lines)
