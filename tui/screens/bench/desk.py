"""What the bench's dialogs work with: the connection, and asking before anything heats."""

from __future__ import annotations

import asyncio
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, TypeVar

from rootloop.core.errors import DeviceError, RootloopError
from rootloop.core.progress import Progress
from rootloop.devices.bench import Bench
from rootloop.devices.drivers.driver import Channel, Reading
from rootloop.devices.drivers.kinds import Connection
from rootloop.devices.keeper.requests import Off
from rootloop.devices.keeper.trials import HeldGains
from rootloop.tui.screens.base import ProgramScreen
from rootloop.tui.screens.bench.attachment import Attachment
from rootloop.tui.screens.bench.display import BenchDisplay

if TYPE_CHECKING:
    from rootloop.core.model.model import Model
    from rootloop.devices.logs.tuning import RigTuning

T = TypeVar("T")


class BenchDesk:
    def __init__(self, screen: ProgramScreen, display: BenchDisplay) -> None:
        self.screen, self.display = screen, display
        self.attachment: Attachment | None = None
        self.channel = 0
        self.last_connection: Connection | None = None
        self.full_scale = ""
        self.forms: dict[str, dict[str, str]] = {}
        """What was last typed in each experiment's form."""
        self.first_gains: dict[str, HeldGains] = {}
        self.rig_tuning: RigTuning | None = None
        self.open_at_autotune: Model | None = None
        """The model that was open when those gains were found. Any other that is open now is newer."""

    @property
    def open_model(self) -> Model | None:
        return self.screen.workspace.model if self.screen.workspace.is_open else None

    @property
    def bench(self) -> Bench:
        if self.attachment is None:
            raise RootloopError("no controller is connected")
        return self.attachment.bench

    @property
    def idle_bench(self) -> Bench:
        if run := self.bench.status.run:
            raise RootloopError(f"the {run.experiment} run has the controller; ! stops it")
        return self.bench

    @property
    def reading(self) -> Reading:
        if not self.bench.trend:
            raise DeviceError(self.bench.status.trouble)
        return self.bench.trend[-1].readings[self.channel]

    @property
    def signals(self) -> Channel:
        """The names and units of the channel that is being worked on."""
        return self.bench.device.channels[self.channel]

    @property
    def channel_suffix(self) -> str:
        return f", channel {self.channel + 1}" if len(self.bench.device.channels) > 1 else ""

    async def command(self, call: Callable[[], T]) -> T:
        """Wait for the controller without holding up the screen."""
        try:
            return await self.screen.compute("Waiting for the controller", lambda _: call())
        except asyncio.CancelledError:
            self.screen.say("No longer waiting, but the controller may still carry that out.")
            raise

    async def heat(self, lines: Sequence[str], call: Callable[[], object]) -> bool:
        """Ask, and then do something that may heat. The off key or Esc, however soon after, undoes it."""
        assert self.attachment
        attachment, offs = self.attachment, self.attachment.offs

        def work(_progress: Progress) -> None:
            if attachment.offs != offs:
                raise RootloopError("that was not done, since the outputs were switched off meanwhile")
            try:
                call()
            finally:
                if attachment.offs != offs:
                    attachment.bench.client.post(Off())

        if not await self.screen.confirm(
            "Heat?" if self.signals.is_heater else "Switch on?", "\n".join(lines)
        ):
            return False
        try:
            await self.screen.compute("Switching on", work)
        except asyncio.CancelledError:
            if self.screen.shell.is_running:
                attachment.outputs_off()
            raise
        return True
