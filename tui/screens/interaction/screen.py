"""The interaction measure screen."""

from contextlib import suppress
from typing import cast

from rootloop.core.errors import RootloopError
from rootloop.core.multivariable.partition import Sizes, saved_sizes
from rootloop.tui.actions import Action
from rootloop.tui.formatting import read_whole
from rootloop.tui.screens.interaction.answer_view import InteractionAnswer
from rootloop.tui.screens.interaction.measure_views import (
    ClosedLoopView,
    DividerView,
    MeasureView,
    MuView,
    StabilityView,
)
from rootloop.tui.screens.interaction.pairing_views import GainsView, SearchView
from rootloop.tui.screens.matrix_views.base import MatrixScreen
from rootloop.tui.screens.matrix_views.keys import NEXT_NORM, PAIR_DIAGONAL
from rootloop.tui.screens.matrix_views.questions import block_sizes

MOST_COMPARED = 5


class InteractionScreen(MatrixScreen):
    HEADING = "Interaction"
    HELP = """
    Which input should drive which output, and how much will the loops disturb one another? The answer (0)
    names the best pairing that integral action can hold, and Enter applies it.

    Loops that interact strongly can be gathered into a block. A partition cuts the diagonal into
    square blocks, each with its own controller. Type its sizes (2) or move dividers over the matrix (5).
    The last five partitions stay on the plots, ranked by their worst value; > marks the model's own.

    r(C) (3) measures the plant alone. Where it is below the dashed line at 1, the blocks can be tuned
    tightly one at a time; above it, they must be detuned. max(dj)·r(C) (4) weighs it by the peak gain of
    the closed blocks under the model's controller. The bound on mu (6) is a sharper measure than r(C) in the
    spectral norm. A gap in a curve is a singular block.

    The stability test (7) checks each assumption and covers all frequencies, whatever the range. It is
    sufficient only, so it says "stable" or "not shown"; the exact verdict stands beside it. The test and
    the measures are for continuous time: for a sampled loop, only the exact verdict can show stability.

    A relative gain (8) is a loop's gain with the other loops open, over its gain with them closed. With
    integral action, a negative one means that the loop or the rest turns unstable when another is opened,
    and a negative Niederlinski index that they cannot all be closed.

    The search (9) looks among all pairings and partitions for the least worst r(C) over the range. It
    marks with * the best that integral action can hold, and with ! those that it cannot. Enter
    reorders the model to a candidate and pairs the controller to match: a loop that changes its input
    restarts untuned. Then L tunes the loops and S simulates them.
    """
    VIEWS = (
        InteractionAnswer,
        MeasureView,
        ClosedLoopView,
        MuView,
        DividerView,
        StabilityView,
        GainsView,
        SearchView,
    )
    ACTIONS = (
        Action("1", "ask_range", "Frequencies", "Choose the range of frequencies"),
        Action("2", "type_partition", "Block sizes", "Gather loops into blocks, by typing the blocks' sizes"),
        Action(
            "3",
            "open_view",
            "Interaction",
            "Plot how much the blocks disturb one another: r(C)",
            (MeasureView,),
        ),
        Action(
            "4",
            "open_view",
            "As tuned",
            "Plot the interaction under the present controller: max(dj)·r(C)",
            (ClosedLoopView,),
        ),
        Action(
            "5",
            "open_view",
            "New partition",
            "Gather loops into blocks, by moving dividers over the matrix",
            (DividerView,),
        ),
        Action(
            "6",
            "open_view",
            "Sharper measure",
            "Plot a less cautious measure of interaction: the bound on mu",
            (MuView,),
        ),
        Action(
            "7", "open_view", "Stability", "Test whether all the loops are stable together", (StabilityView,)
        ),
        Action(
            "8",
            "open_view",
            "Relative gains",
            "Show how closing the other loops changes each gain",
            (GainsView,),
        ),
        Action("9", "search", "Search", "Search for the best pairs, or blocks of a size that you choose"),
        Action(
            "0",
            "open_view",
            "Answer",
            "Say which pairs to use, and how much they interact",
            (InteractionAnswer,),
        ),
        NEXT_NORM,
        PAIR_DIAGONAL,
    )

    def __init__(self) -> None:
        super().__init__()
        self.compared: list[Sizes] = []
        self.top: float | None = None

    def set_sizes(self, sizes: Sizes) -> None:
        with suppress(RootloopError):  # the new sizes replace a faulty table
            self.partitions()  # so that the present one stays on the plots
        super().set_sizes(sizes)

    def partitions(self) -> list[Sizes]:
        """The model's own, then the latest others that fit it."""
        own = saved_sizes(self.model)
        others = [sizes for sizes in self.compared if sizes != own and sum(sizes) == sum(own)]
        self.compared = [own, *others][:MOST_COMPARED]
        return self.compared

    async def type_partition(self) -> None:
        if sizes := await block_sizes(self):
            self.set_sizes(sizes)
            if type(self.view) not in (ClosedLoopView, MuView, StabilityView):
                self.open_view(MeasureView)

    async def search(self) -> None:
        view = cast("SearchView", self.views[SearchView])
        loops = min(self.workspace.model.shape)
        largest = await self.ask(
            "Largest block size",
            str(min(view.max_block, loops)),
            lambda text: read_whole(text, 1, loops),
            "1 pairs single loops. Larger blocks interact less, but need multivariable controllers.",
        )
        if largest:
            view.max_block = largest
            self.open_view(SearchView)
