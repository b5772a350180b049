"""What the process screen shares with the actions of each process."""

from collections.abc import Callable
from typing import TypeVar

from rootloop.core.errors import RootloopError
from rootloop.core.model.model import Model
from rootloop.core.plants.process_model import Process
from rootloop.core.progress import Progress
from rootloop.tui.screens.base import ProgramScreen

T = TypeVar("T")


class ProcessState:
    def __init__(self, screen: ProgramScreen) -> None:
        self.screen = screen
        self.process: Process | None = None
        self.view = self.gain = 0
        self.stage = ""
        """The gain that the chamber's guided procedure is at, if it is running."""
        self.percent = 20.0
        self.edited = self.unfit = False
        """Whether the matrix has been changed since it was made; whether even its signals have."""

    def change(self, model: Model | None, gesture: str = "") -> None:
        """Take a form's answer, unless it was cancelled or changes nothing."""
        if model is not None and model != self.screen.workspace.model:
            self.screen.workspace.update(model, gesture)

    async def tune(self, work: Callable[[Progress], T]) -> T:
        """Keys still act while this runs, and gains found for one model must not land in another."""
        model = self.screen.workspace.model
        result = await self.screen.compute("Tuning", work)
        if self.screen.workspace.model is not model:
            raise RootloopError("the model changed during tuning, so the result was dropped")
        return result

    async def may_rebuild(self) -> bool:
        """Before work that makes the matrix from the parameters again."""
        note = "The matrix was edited after it was made from the parameters."
        return not self.edited or await self.screen.confirm("Replace the edited matrix?", note)

    async def run_again(self) -> None:
        """After a change of view or stage, which the model does not show."""
        if showing := self.screen.model_changed():
            await showing
