"""Typing commands to the controller."""

import asyncio
from functools import partial

from textual.app import ComposeResult
from textual.binding import Binding
from textual.widgets import Static

from rootloop.core.errors import RootloopError
from rootloop.devices.keeper.requests import OnlyReads
from rootloop.tui.screens.bench.controls import heat
from rootloop.tui.screens.bench.desk import BenchDesk
from rootloop.tui.widgets.dialogs import Dialog, TextBox, plain

_SHOWN_LINES, _LONGEST_REPLY = 8, 17


async def console(desk: BenchDesk) -> None:
    await desk.screen.show_dialog(_ConsoleDialog(desk))


class _ConsoleDialog(Dialog[None]):
    """It stays open while a reply is awaited, so that the next command is never taken for menu keys."""

    BINDINGS = [Binding("enter", "send", priority=True), Binding("up", "recall", priority=True)]
    ASKS_FURTHER = True

    def __init__(self, desk: BenchDesk) -> None:
        super().__init__("Console", "Enter send  Up last command  Esc close")
        self.desk, self.bench = desk, desk.bench
        self.field, self.transcript = TextBox(""), Static()
        self.said = [f"Commands are sent as typed, such as {self.bench.device.example_command}"]
        self.last, self.turn = "", asyncio.Lock()

    def compose(self) -> ComposeResult:
        with self.box:
            yield from (self.transcript, self.field)

    def on_mount(self) -> None:
        self.set_focus(self.field)
        self._add([])

    def action_recall(self) -> None:
        self.field.value = self.last
        self.field.cursor_position = len(self.last)

    def action_send(self) -> None:
        if text := self.field.value.strip():
            self.last, self.field.value = text, ""
            self.desk.screen.start(self._exchange, text)

    async def _exchange(self, text: str) -> None:
        lines = [f"> {text}"]

        def send() -> None:
            lines.extend(self.bench.console(text) or ["(no reply)"])

        async with self.turn:
            if self.answer.done():
                return
            try:
                if await self.desk.command(partial(self.bench.ask, OnlyReads(text))):
                    await self.desk.command(send)
                elif not await heat(self.desk, f"Send {text}, which may heat or change a setting.", send):
                    lines.append("(not sent)")
            except RootloopError as error:
                lines.append(f"Error: {error}")
            self._add(lines)

    def _add(self, lines: list[str]) -> None:
        self.said = [*self.said, *lines][-max(_SHOWN_LINES, min(len(lines), _LONGEST_REPLY)) :]
        self.transcript.update(plain("\n".join(self.said)))
