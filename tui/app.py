"""The app: it routes between screens, and ends safely."""

import asyncio
import os
import signal
import sys
import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from importlib import import_module

from textual import events
from textual.filter import LineFilter

from rootloop.core.errors import RootloopError
from rootloop.devices.keeper.records import Unattended, loose_ends
from rootloop.tui import keyboard, state
from rootloop.tui.actions import OUTPUTS_OFF, PROGRAMS, Action
from rootloop.tui.commands import DEVICE_FAULT
from rootloop.tui.commands.output import warn
from rootloop.tui.drafts import DraftKeeper
from rootloop.tui.line_filter import SafeText
from rootloop.tui.screens import everywhere
from rootloop.tui.screens.base import ProgramScreen
from rootloop.tui.screens.home import HomeScreen
from rootloop.tui.shell import Shell
from rootloop.tui.unattended import LOOK_SECONDS
from rootloop.tui.widgets.menu import pressed
from rootloop.tui.workspace import Workspace

EXIT_SECONDS = 3.0


class Rootloop(Shell[ProgramScreen], inherit_bindings=False):
    CSS_PATH = "style.tcss"
    ENABLE_COMMAND_PALETTE = False
    ALLOW_SELECT = False

    def __init__(
        self, workspace: Workspace, *, ascii_only: bool = False, low_bandwidth: bool = False
    ) -> None:
        self._safe_text = SafeText(ascii_only)
        super().__init__(workspace, ascii_only, low_bandwidth)
        self.theme, self.animation_level = "ansi-dark", "none"
        self._drafts = DraftKeeper(
            workspace, lambda message: self.call_later(self.program.say, message, error=True)
        )
        self._status = 0
        self._finishing = threading.Lock()

    def run_to_end(self) -> int:
        """Run in the terminal. However it ends, the bench is made safe and unsaved work is kept."""
        keyboard.part_escape_from_keys()
        try:
            self.run(mouse=False)
        finally:
            self.finish()
        if self.bench and (parting := self.bench.parting_words()):
            with suppress(OSError):
                warn(parting)
        return self._status or self.return_code or 0

    def finish(self) -> None:
        with self._finishing:
            try:
                if self.bench:
                    self.bench.close()
            finally:
                self._drafts.close()

    def get_default_screen(self) -> HomeScreen:
        return HomeScreen()

    def get_line_filters(self) -> Sequence[LineFilter]:
        return [*super().get_line_filters(), self._safe_text]

    def on_mount(self) -> None:
        self.workspace.listeners += [self._drafts.changed, lambda: self.program.catch_up()]
        if os.name == "posix" and not self.is_headless:
            # Not through the event loop, which a terminal that takes no more output can block.
            handler = partial(self._signalled, asyncio.get_running_loop())
            for number in (signal.SIGHUP, signal.SIGTERM, signal.SIGINT, signal.SIGQUIT):
                signal.signal(number, handler)
        if self.workspace.is_open and self.workspace.model.shape == (1, 1):
            self.show_model()
        elif self.workspace.is_open:
            self.call_later(self._introduce_model)
        self.call_later(self.program.catch_up)
        self.unattended.look("")
        self.set_interval(LOOK_SECONDS, self._look_for_runs)
        for run in self.unattended.runs[:1]:
            self.call_later(
                self.program.say, f"A detached run is on at {run.port}. ! stops it; B 3 attaches."
            )
        self.call_later(self._warn_of_loose_ends)
        if state.abandoned_drafts():
            self.call_later(self.program.start, everywhere.offer_drafts, self.program)

    @property
    def _may_be_on(self) -> bool:
        return bool(self.bench or self.unattended.runs)

    def outputs_off(self) -> None:
        if self.bench:
            self.bench.outputs_off()
        self._look_for_runs()
        if not self._may_be_on:
            raise RootloopError("no controller is connected, and no run is detached")
        for run in self.unattended.runs:
            self.program.say("Switching the outputs off...")
            self.program.start(self._switch_off, run)

    async def _switch_off(self, run: Unattended) -> None:
        from rootloop.devices.keeper.finding import switch_off_unattended

        safety = await asyncio.to_thread(switch_off_unattended, run)
        self._look_for_runs()
        self.program.say(f"The detached run at {run.port} is stopped; {safety.text}.")

    def _look_for_runs(self) -> None:
        badge = self.unattended.badge()
        gone = self.unattended.look(self.bench.keeper if self.bench else "")
        if self.screen_stack and self.unattended.badge() != badge:
            self.program.refresh_bars()
        if self.screen_stack and gone:
            self._warn_of_loose_ends()

    def _warn_of_loose_ends(self) -> None:
        for loose in loose_ends()[:1]:
            self.program.say(loose.warning, error=True)

    def _signalled(self, loop: asyncio.AbstractEventLoop, number: int, _frame: object) -> None:
        if self._status:
            return
        self._status = 128 + number
        if number == signal.SIGHUP:
            # The terminal is gone: a write to it would kill Textual's writer, and the exit would hang.
            with suppress(OSError):
                for stream in (sys.__stdout__, sys.__stderr__):
                    if stream and not stream.isatty():
                        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
        threading.Thread(target=self._see_out, args=(loop, signal.Signals(number)), daemon=True).start()

    def _see_out(self, loop: asyncio.AbstractEventLoop, cause: signal.Signals) -> None:
        """Make the bench safe and exit, by force if the terminal holds Textual up."""
        if self.bench:
            self.bench.let_go(f"by {cause.name}")
        with suppress(RuntimeError):  # the loop has ended already
            loop.call_soon_threadsafe(self.exit)
        time.sleep(EXIT_SECONDS)
        try:
            self.finish()
        except RootloopError:
            self._status = DEVICE_FAULT
        finally:
            time.sleep(EXIT_SECONDS / 4)  # for the main thread's last words, if it got this far too
            os._exit(self._status)

    @property
    def program(self) -> ProgramScreen:
        return next(screen for screen in reversed(self.screen_stack) if isinstance(screen, ProgramScreen))

    def open_program(self, name: str) -> ProgramScreen:
        if not self.is_screen_installed(name):
            module, _, kind = next(p.screen for p in PROGRAMS if p.name == name).partition(":")
            self.install_screen(getattr(import_module(f"rootloop.tui.screens.{module}"), kind)(), name)
        screen = self.get_screen(name, ProgramScreen)
        if screen not in self.screen_stack:
            self.push_screen(screen)
        while self.screen is not screen:
            self.pop_screen()
        return screen

    def show_model(self) -> None:
        self.open_program("locus" if self.workspace.model.shape == (1, 1) else "editor")
        self._introduce_model()

    def _introduce_model(self) -> None:
        from rootloop.core.examples import what_to_look_at

        model = self.workspace.model
        self.program.say(next(iter(model.doubts()), what_to_look_at(model)))

    def perform_everywhere(self, screen: ProgramScreen, action: Action) -> None:
        screen.start(getattr(everywhere, action.method), screen, *action.arguments)

    def on_resize(self) -> None:
        self.call_after_refresh(self.program.refresh_bars)

    async def on_event(self, event: events.Event) -> None:
        if isinstance(event, events.Key | events.Paste) and not event.is_forwarded:
            if isinstance(event, events.Key) and self._may_be_on and pressed([OUTPUTS_OFF], event):
                self.program.start(self.outputs_off)
                return
            await keyboard.settle(self)
            if isinstance(event, events.Key) and await keyboard.dispatch(self, event):
                return
        await super().on_event(event)
