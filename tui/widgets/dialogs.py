"""Questions put to the user. Each gives None on Esc."""

import asyncio
from collections.abc import Callable, Sequence
from typing import Generic, TypeVar

from rich.cells import cell_len
from rich.text import Text
from textual.app import ComposeResult
from textual.binding import Binding
from textual.containers import Horizontal, Vertical, VerticalScroll
from textual.events import Paste
from textual.message import Message
from textual.screen import ModalScreen
from textual.widgets import Input, OptionList, Static

from rootloop.core.errors import ExpressionError, MissingValues, RootloopError
from rootloop.tui.fields import Field
from rootloop.tui.terminal import printable

T = TypeVar("T")


def plain(text: str) -> Text:
    """Text, on one line or several, that is read as neither markup nor escape codes."""
    return Text("\n".join(map(printable, text.split("\n"))))


class Dialog(ModalScreen[None], Generic[T]):
    """A box along the bottom, which leaves the screen above it in view."""

    BINDINGS = [Binding("escape,ctrl+c", "answer(None)", priority=True)]
    ASKS_FURTHER = False
    """Whether it puts questions of its own while it is open, which then stand above it."""

    def __init__(self, title: str, hint: str) -> None:
        super().__init__()
        self.question, self.box = title, Vertical(classes="dialog")
        self.box.border_title = plain(title)
        self.box.border_subtitle = plain(hint)
        self.answer: asyncio.Future[T | None] = asyncio.get_running_loop().create_future()

    def action_answer(self, value: T | None) -> None:
        """Close. The asker resumes before the next key is read, which `dismiss` alone does not promise."""
        self.dismiss()
        if not self.answer.done():
            self.answer.set_result(value)


class TextBox(Input):
    """A text field whose cursor does not blink, since an idle screen must send nothing."""

    def __init__(self, value: str) -> None:
        super().__init__(printable(value), compact=True)
        self.cursor_blink = False
        self._passed_over: tuple[str, ...] = ()

    @property
    def text(self) -> str:
        """Its value, which remembers any statements of the last paste that were passed over."""
        if not self.value:
            self._passed_over = ()
        if not self._passed_over:
            return self.value
        from rootloop.core.expressions.layout import Line

        return Line.of(self.value, self._passed_over)

    class PasteRefused(Message):
        def __init__(self, cause: str) -> None:
            super().__init__()
            self.cause = cause

    def on_paste(self, event: Paste) -> None:
        """Textual keeps only the first line. Several lines are one expression, and go in as one line."""
        from rootloop.core.expressions.layout import one_line, passed_over

        event.prevent_default().stop()
        text = event.text
        try:
            line = one_line(text) if len(text.strip().splitlines()) > 1 else None
        except ExpressionError as error:
            self.post_message(self.PasteRefused(error.cause))
        else:
            text, self._passed_over = (
                (text.strip("\r\n"), ()) if line is None else (line.strip(), passed_over(line))
            )
            self.replace(printable(text.expandtabs(1)), *sorted(self.selection))


class Form(Dialog[T]):
    """Fields that show their present values. `make` turns the values into the result, or raises."""

    BINDINGS = [
        Binding("enter", "submit", priority=True),
        Binding("down,tab", "move(1)", priority=True),
        Binding("up,shift+tab", "move(-1)", priority=True),
    ]

    def __init__(
        self, title: str, fields: Sequence[Field[object]], make: Callable[..., T], note: str
    ) -> None:
        moving = "Up/Down Tab move  " if len(fields) > 1 else ""
        super().__init__(title, f"{moving}Enter accept  Esc cancel")
        self.fields, self.make, self.note = fields, make, note
        self.boxes = [TextBox(field.text) for field in fields]
        self.error, self.reading = Static(classes="error"), Static()
        self.reading.display = False

    def compose(self) -> ComposeResult:
        width = max(len(field.label) for field in self.fields)
        with self.box:
            if self.note:
                yield Static(plain(self.note))
            with VerticalScroll(can_focus=False):
                for field, box in zip(self.fields, self.boxes, strict=True):
                    yield Horizontal(Static(plain(f"{field.label:{width}} > " if width else "> ")), box)
            yield from (self.reading, self.error)

    def on_mount(self) -> None:
        self.error.display = False
        self.set_focus(self.boxes[0])

    def action_move(self, step: int) -> None:
        at = self.boxes.index(self.focused) if isinstance(self.focused, TextBox) else 0
        self.set_focus(self.boxes[(at + step) % len(self.boxes)])

    def action_submit(self) -> None:
        try:
            result = self.make(*map(self._value, self.fields, self.boxes))
        except MissingValues as error:
            self._ask_for(error.names[0])
        except RootloopError as error:
            self._say(f"Error: {error}")
        else:
            self.action_answer(result)

    def _say(self, text: str) -> None:
        self.error.update(plain(text))
        self.error.display = True

    def _ask_for(self, name: str) -> None:
        """The value is typed where it belongs: at the end of the expression."""
        if isinstance(box := self.focused, TextBox):
            from rootloop.core.expressions.layout import one_line

            box.value = f"{one_line(box.value).strip()}; {name} = "
            box.cursor_position = len(box.value)
        self._say(
            f"{name} has no value yet: type {'the sample period' if name == 'Ts' else 'it'}, then Enter."
        )

    def on_text_box_paste_refused(self, refusal: TextBox.PasteRefused) -> None:
        self._say(f"Not pasted: {refusal.cause}")

    def on_input_changed(self, event: Input.Changed) -> None:
        field = next(field for field, box in zip(self.fields, self.boxes, strict=True) if box is event.input)
        if field.show_back is None or (event.value == field.text and not self.reading.display):
            return
        try:
            lines = field.show_back(self.boxes[self.fields.index(field)].text, self.app.size.width - 6)
        except RootloopError:
            lines = []
        # Its height stays, so that the box does not jump at each key.
        self.reading.update(plain("\n".join([*lines, "", "", "", ""][:4])))
        self.reading.display = True

    def _value(self, field: Field[object], box: TextBox) -> object:
        """A fault names its field, and takes the cursor to that field."""
        try:
            return field.read(box.text)
        except RootloopError as error:
            if self.focused is not box:
                self.set_focus(box)
            if isinstance(error, MissingValues):
                raise
            name = field.label.partition(" (")[0].strip()
            place = _pointed_at(box.value, error.column) if isinstance(error, ExpressionError) else ""
            raise RootloopError(f"{name}: {error}{place}" if name else f"{error}{place}") from None


def _pointed_at(text: str, column: int) -> str:
    """Two lines that show the place of a fault, so that the cursor can stay where the user left it."""
    start = max(column - 41, 0)
    return f"\n{text[start : start + 70]}\n{' ' * cell_len(text[start : column - 1])}^"


class Choice(Dialog[int]):
    """A numbered list; gives the index. A digit chooses at once."""

    BINDINGS = [
        Binding("enter", "choose(-1)", priority=True),
        *(Binding(str((k + 1) % 10), f"choose({k})") for k in range(10)),
    ]

    def __init__(self, title: str, options: Sequence[str], current: int, note: str) -> None:
        super().__init__(title, "digit, or Up/Down Enter  Esc cancel")
        numbered = [plain(f"{(k + 1) % 10 if k < 10 else ' '} {option}") for k, option in enumerate(options)]
        self.options, self.current, self.note = OptionList(*numbered, compact=True), current, note

    def compose(self) -> ComposeResult:
        with self.box:
            if self.note:
                yield Static(plain(self.note))
            yield self.options

    def on_mount(self) -> None:
        self.options.highlighted = self.current
        self.set_focus(self.options)

    def action_choose(self, index: int) -> None:
        if index < self.options.option_count:
            self.action_answer(self.options.highlighted if index < 0 else index)


class Confirm(Dialog[bool]):
    """Only `y` says yes, so that a stray Enter never starts a heater or overwrites a file."""

    BINDINGS = [Binding("y,Y", "answer(True)"), Binding("n,N", "answer(False)")]

    def __init__(self, title: str, note: str) -> None:
        super().__init__(title, "y yes  n no  Esc cancel")
        self.note = note

    def compose(self) -> ComposeResult:
        with self.box:
            yield Static(plain(self.note))


class Pager(Dialog[None]):
    """Text to read, scrolled by the arrows. Unless it is wrapped, it scrolls sideways too."""

    BINDINGS = [Binding("enter,q,question_mark", "answer(None)")]

    def __init__(self, title: str, lines: Sequence[str], wrap: bool) -> None:
        super().__init__(title, "Up/Down PgUp PgDn scroll  Esc close")
        self.text = VerticalScroll(Static(plain("\n".join(lines))), classes="" if wrap else "wide")

    def compose(self) -> ComposeResult:
        with self.box:
            yield self.text

    def on_mount(self) -> None:
        self.set_focus(self.text)
