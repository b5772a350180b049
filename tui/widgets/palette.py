"""Searching every action by name."""

from textual.app import ComposeResult
from textual.binding import Binding
from textual.fuzzy import Matcher
from textual.widgets import OptionList

from rootloop.tui.actions import Action
from rootloop.tui.widgets.dialogs import Dialog, TextBox, plain


class Palette(Dialog[Action]):
    """Textual's own palette blinks, animates and searches in the background, which costs a slow link."""

    BINDINGS = [
        Binding("enter", "run", priority=True),
        Binding("down", "move(1)", priority=True),
        Binding("up", "move(-1)", priority=True),
    ]

    def __init__(self, actions: list[Action]) -> None:
        super().__init__("Search every action", "type  Up/Down move  Enter run  Esc cancel")
        self.actions = self.matches = actions
        self.field, self.options = TextBox(""), OptionList(compact=True)
        self.options.can_focus = False
        self.searched: str | None = None

    def compose(self) -> ComposeResult:
        with self.box:
            yield from (self.field, self.options)

    def on_mount(self) -> None:
        self.set_focus(self.field)
        self.on_input_changed()

    def on_input_changed(self) -> None:
        query = self.field.value.strip().lower()[:40]
        if query == self.searched:
            return
        self.searched, actions = query, self.actions
        self.matches = [
            a for a in actions if all(w in f"{a.label} {a.description}".lower() for w in query.split())
        ]
        if not self.matches:
            self.matches = [action for action in actions if Matcher(query).match(action.description)]
        self.options.set_options(
            plain(f"{next(iter(a.key_names), ''):7}{a.description}") for a in self.matches
        )
        self.options.highlighted = 0 if self.matches else None

    def action_move(self, step: int) -> None:
        self.on_input_changed()
        if self.matches:
            self.options.highlighted = ((self.options.highlighted or 0) + step) % len(self.matches)

    def action_run(self) -> None:
        self.on_input_changed()
        if self.options.highlighted is not None:
            self.action_answer(self.matches[self.options.highlighted])
