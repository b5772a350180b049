"""The partitions that the interaction screen's views compare, and the top of their plots."""

from typing import Protocol, cast

from rootloop.core.multivariable.partition import Sizes
from rootloop.tui.fields import optional_field
from rootloop.tui.formatting import read_positive
from rootloop.tui.screens.matrix_views.base import MatrixView
from rootloop.tui.screens.matrix_views.keys import prompt_key

TOP_KEY = prompt_key("t", "ask_top", "Axis top", "Type the value at the top of the plot")


class Comparing(Protocol):
    """What the views ask of their screen."""

    compared: list[Sizes]
    top: float | None

    def partitions(self) -> list[Sizes]: ...


class ComparingView(MatrixView):
    @property
    def program(self) -> Comparing:
        return cast("Comparing", self.screen)

    async def ask_top(self) -> None:
        def keep(top: float | None) -> None:
            self.program.top = top

        field = optional_field("Top", self.program.top, read_positive)
        await self.screen.form("Top of the axis", [field], keep, "auto follows the curves.")
        self.screen.reload()
