"""A connected controller as the whole app sees it, whichever screen is in view."""

import asyncio
from collections.abc import Callable
from contextlib import suppress

from rootloop.devices.bench import Bench
from rootloop.devices.drivers.driver import Device
from rootloop.devices.drivers.staging import unwatched_relays
from rootloop.devices.experiments.following import Hold, RampSoak
from rootloop.devices.keeper.requests import Detach, Off
from rootloop.tui.screens.base import ProgramScreen
from rootloop.tui.shell import Shell
from rootloop.tui.views.text.bench import sentence

_STILL_GOING = "the run carries on: `rootloop device attach`, or the bench screen, takes it up again"


class Attachment:
    """Meets the app's `ConnectedBench` protocol. `on_news` is called on the screen's thread."""

    def __init__(self, bench: Bench, app: Shell[ProgramScreen], on_news: Callable[[], None]) -> None:
        self.bench, self._app, self._on_news = bench, app, on_news
        self.offs = 0
        """How often the off key has been pressed."""
        self._loop = asyncio.get_running_loop()
        self._told, self._badge, self._warned = bench.status.notice.number, "", ""
        self._posted = self._had_heated = self.is_leaving = False
        bench.client.changed = self._post
        self._post()

    @property
    def device(self) -> Device:
        return self.bench.device

    @property
    def keeper(self) -> str:
        return self.bench.client.keeper

    def outputs_off(self) -> None:
        self.offs += 1
        self.bench.client.post(Off())
        self._app.program.say("Switching the outputs off...")

    def badge(self) -> str:
        bench, status = self.bench, self.bench.status
        if status.danger:
            return "!! MAY STILL BE ON !!"
        readings = bench.trend[-1].readings if bench.trend else ()
        on = any(r.heating or r.cooling or (r.heating is None and status.armed) for r in readings)
        lit = "HEAT ON" if bench.device.channels[0].is_thermal else "OUTPUT ON"
        state = "FAULT" if status.trouble else lit if on else "RUNNING" if status.run else ""
        if bench.connection.emulated:
            return f"emul. {state}" if state else "emulated"
        return state or "connected"

    def quit_warning(self) -> str:
        status = self.bench.status
        if status.danger:
            return sentence(status.danger)
        if self.bench.client.is_detached:
            return sentence(_STILL_GOING)
        stopped = f"The {status.run.experiment} run will be stopped. " if status.run else ""
        return f"{stopped}The outputs will be switched off." if status.armed else stopped.strip()

    def run_to_leave(self) -> str:
        bench, run = self.bench, self.bench.status.run
        if run is None or run.detached or run.experiment not in (Hold.NAME, RampSoak.NAME):
            return ""
        return "" if unwatched_relays(bench.device) and not bench.connection.emulated else run.experiment

    def detach(self) -> None:
        self.bench.ask(Detach())

    def let_go(self, cause: str) -> None:
        self.is_leaving = True
        self._had_heated |= self.bench.status.armed
        self.bench.client.begin_closing(cause)

    def close(self) -> None:
        self._had_heated |= self.bench.status.armed
        self.bench.client.changed = lambda: None
        self.bench.close()

    def parting_words(self) -> str:
        if self.bench.client.is_detached:
            return _STILL_GOING
        return self.bench.status.notice.text if self._had_heated else ""

    def _post(self) -> None:
        """From the listening thread. News that comes faster than the screen takes it is merged."""
        if not self._posted:
            self._posted = True
            with suppress(RuntimeError):  # the app has already closed its loop
                self._loop.call_soon_threadsafe(self._app.call_later, self._deliver)

    def _deliver(self) -> None:
        self._posted = False
        if self._app.bench is not self or not self._app.screen_stack:
            return
        program, status = self._app.program, self.bench.status
        notice = status.notice
        if notice.number != self._told:
            self._told = notice.number
            program.say(notice.text if notice.alarming else sentence(notice.text), error=notice.alarming)
            if notice.alarming:
                self._app.bell()
        if status.armed and not notice.alarming:
            program.unsay(sentence(notice.text))  # it told of outputs that were off
        if status.warning != self._warned:
            self._warned = status.warning
            program.say(status.warning, error=True)
        if self._badge != (badge := self.badge()):
            self._badge = badge
            program.refresh_bars()
        program.start(self._on_news)
