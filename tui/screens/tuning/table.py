"""The comparison table, with a cursor."""

from collections.abc import Sequence

from rich.text import Text

from rootloop.core.tuning.assessment import PRESENT, TYPED, Tuning
from rootloop.core.tuning.comparison import Refusal
from rootloop.core.tuning.design import INTEGRAL
from rootloop.core.tuning.rules import OPTIMAL, SMITH
from rootloop.tui.views.text.tuning.table import comparison_lines
from rootloop.tui.widgets.lines import Lines

Row = Tuning | Refusal
_LEADING = (TYPED, OPTIMAL, "simc", SMITH)


class RowTable(Lines):
    """`>` marks the cursor and `*` the recommended row. Of `all_rows`, it shows the `rows` that matter."""

    def __init__(self) -> None:
        super().__init__()
        self.all_rows: Sequence[Row] = ()
        self.rows: Sequence[Row] = ()
        self.shows_all = False
        self.recommended: Tuning | None = None
        self.cursor = self._top = 0
        self.form = "standard"
        self.unit = self.gain_unit = ""

    @property
    def row(self) -> Row | None:
        return self.rows[self.cursor] if self.rows else None

    def fill(self, rows: Sequence[Row], recommended: Tuning | None, chosen: Row | None = None) -> None:
        """With the cursor on the `chosen` row, or else on the first."""
        self.all_rows, self.recommended, self._top = rows, recommended, 0
        self.rows = [row for row in rows if self.shows_all or row is chosen or self._matters(row)]
        self.cursor = next((at for at, row in enumerate(self.rows) if row is chosen), 0)
        self.redraw()

    def _matters(self, row: Row) -> bool:
        """The user's own gains, the best of each type, the usual rule to check them by, and a predictor."""
        if isinstance(row, Refusal):
            return False
        return (
            row is self.recommended or (row.rule in _LEADING and row.kind != INTEGRAL) or row.rule == PRESENT
        )

    def show_all(self, wanted: bool) -> None:
        self.shows_all = wanted
        self.fill(self.all_rows, self.recommended, self.row)

    def move(self, step: int) -> None:
        self.cursor = max(0, min(self.cursor + step, len(self.rows) - 1))
        self.redraw()

    def draw(self, width: int, height: int) -> Sequence[Text | str]:
        if not self.rows:
            return []
        head, *body = comparison_lines(self.rows, self.form, self.unit, self.gain_unit, width - 2)
        room = height - 1
        if room < 1:
            return []
        self._top = max(0, self.cursor - room + 1, min(self._top, self.cursor, len(body) - room))
        lines = [Text(f"  {head}", "bold")]
        for at in range(self._top, min(self._top + room, len(body))):
            row, here = self.rows[at], at == self.cursor
            line = Text(f"{'>' if here else ' '}{'*' if row is self.recommended else ' '}{body[at]}")
            line.truncate(width, overflow="ellipsis")
            failed = isinstance(row, Tuning) and not row.stability.stable
            line.stylize("reverse" if here else "red" if failed else "")
            lines.append(line)
        hidden = len(self.all_rows) - len(self.rows)
        return (
            [*lines, f"  m shows {hidden} more rows: every other rule"]
            if hidden and len(lines) < height
            else lines
        )
