"""What screens and widgets may ask of the app, so that none of them imports it."""

import asyncio
from collections.abc import Coroutine
from typing import TYPE_CHECKING, Any, Generic, Protocol, TypeVar

from textual.app import App

from rootloop.tui.actions import Action
from rootloop.tui.unattended import UnattendedRuns
from rootloop.tui.workspace import Workspace

if TYPE_CHECKING:
    from rootloop.devices.drivers.driver import Device

MIN_WIDTH, MIN_HEIGHT = 80, 24

ProgramT = TypeVar("ProgramT")


class ConnectedBench(Protocol):
    """What the app needs of a connected controller."""

    @property
    def device(self) -> "Device":
        """What the controller is, and how it holds its gains."""

    @property
    def keeper(self) -> str:
        """The name of the process that holds its port."""

    def outputs_off(self) -> None:
        """Begin switching off, without blocking; the bench reports how it went."""

    def badge(self) -> str:
        """A few words for every screen's heading, such as `HEATING`."""

    def quit_warning(self) -> str:
        """What quitting now would interrupt, or nothing."""

    def run_to_leave(self) -> str:
        """The name of a run that the user may want to carry on without the app, or nothing."""

    def detach(self) -> None:
        """Let that run carry on, blocking until that is agreed."""

    def let_go(self, cause: str) -> None:
        """Begin closing, without blocking."""

    def close(self) -> None:
        """Leave the device safe, blocking until it is. Raises DeviceError if that is not confirmed."""

    def parting_words(self) -> str:
        """What closing did, for the terminal after the app has left it; or nothing."""


class Shell(App[None], Generic[ProgramT], inherit_bindings=False):
    """The state that all screens share. The app adds the ways between them."""

    def __init__(self, workspace: Workspace, ascii_only: bool, low_bandwidth: bool) -> None:
        super().__init__(ansi_color=True)
        self.workspace = workspace
        self.ascii_only, self.low_bandwidth = ascii_only, low_bandwidth or ascii_only
        self.bench: ConnectedBench | None = None
        self.unattended = UnattendedRuns()
        self.faults: list[Exception] = []
        self.tasks: set[asyncio.Task[None]] = set()

    @property
    def program(self) -> ProgramT:
        """The top screen that is no dialog."""
        raise NotImplementedError

    def open_program(self, name: str) -> ProgramT:
        """Bring a program to the top. It keeps its state between visits, and Esc leads back."""
        raise NotImplementedError

    def show_model(self) -> None:
        """Open the program that suits the model: the locus for one loop, the editor for a matrix."""
        raise NotImplementedError

    def perform_everywhere(self, screen: ProgramT, action: Action) -> None:
        """Carry out one of the actions that every screen has."""
        raise NotImplementedError

    def leave(self) -> None:
        """Quit, the user having saved or discarded their work."""
        self.workspace.modified = False
        self.exit()

    def describe(self) -> str:
        """The right of every heading."""
        small = self.size.width < MIN_WIDTH or self.size.height < MIN_HEIGHT
        rest = f"Window too small: needs {MIN_WIDTH}x{MIN_HEIGHT}" if small else self.workspace.describe()
        badges = (self.unattended.badge(), self.bench.badge() if self.bench else "")
        return "  ".join([*(f"[{badge}]" for badge in badges if badge), rest])

    def outputs_off(self) -> None:
        """Of the connected controller, and of every run that the heading shows."""
        raise NotImplementedError

    def spawn(self, work: Coroutine[Any, Any, None]) -> None:
        task = asyncio.create_task(work)
        self.tasks.add(task)
        task.add_done_callback(self.tasks.discard)
