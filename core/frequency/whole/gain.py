"""The gain round one loop, where that is no single product with one dead time."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import ArrayLike

from rootloop.core.algebra.delay_system import System
from rootloop.core.algebra.transfer import TransferFunction
from rootloop.core.algebra.wiring import hidden_poles
from rootloop.core.arrays import Complexes
from rootloop.core.errors import RootloopError
from rootloop.core.frequency.whole.diagram import loop_diagram
from rootloop.core.frequency.whole.values import Cells, DiagramValues
from rootloop.core.loop.running import RunningLoop
from rootloop.core.model.model import Model

MAX_SIGNALS = 40


def check_signals(model: Model) -> None:
    rows, columns = model.shape
    if max(rows, columns) > MAX_SIGNALS:
        raise RootloopError(
            f"a {rows}x{columns} plant is above the limit of {MAX_SIGNALS}x{MAX_SIGNALS} "
            "for figures with all loops closed"
        )


@dataclass(frozen=True)
class LoopGain:
    """L, such that the whole has the characteristic function a(s)·(1 + L(s)), and L is in proportion to the
    controller's element `cell` (by input and output). `gain` multiplies that element, and any `beside` it in
    its row or its column.

    `guesses` are where closed-loop poles are likely, such as those at a nearby gain. They only save time.
    """

    model: Model
    cell: tuple[int, int]
    period: float | None = None
    gain: float = 1.0
    guesses: Sequence[complex] = field(default=(), compare=False)
    beside: Cells = ()

    def __post_init__(self) -> None:
        check_signals(self.model)

    @cached_property
    def values(self) -> DiagramValues:
        """They leave out `gain`."""
        return _values(self.model, (self.cell, *self.beside), self.period)

    @property
    def delay(self) -> float:
        """The longest dead time in the characteristic function, at most."""
        return self.values.diagram.total_delay

    @cached_property
    def is_zero(self) -> bool:
        """Whether no path leads from the element's input back to its output."""
        plant, controller = self.model.plant.pattern, self.model.controller.pattern

        def returns(driven: int, output: int) -> bool:
            reached = plant[:, driven]
            for _ in range(len(plant)):
                reached = reached | plant @ (controller @ reached)
            return bool(controller[driven, output] and reached[output])

        return not (self.gain and any(returns(*cell) for cell in (self.cell, *self.beside)))

    @property
    def hidden(self) -> tuple[complex, ...]:
        """Poles that a zero hides within an element: they stay closed-loop poles at every gain."""
        matrices = self.model.plant, self.model.controller
        return tuple(pole for matrix in matrices for _, _, g in matrix.systems() for pole in hidden_poles(g))

    @property
    def closed(self) -> Model:
        """The model at this gain."""
        matrix = self.model.controller
        for cell in (self.cell, *self.beside):
            matrix = matrix.with_element(*cell, matrix.system(*cell) * self.gain)
        return replace(self.model, controller=matrix)

    def __call__(self, s: ArrayLike) -> Complexes:
        at = np.asarray(s, dtype=complex)
        with np.errstate(all="ignore"):
            return np.asarray(self.gain * self.values.loop(at.ravel()).reshape(at.shape))

    def __mul__(self, factor: float) -> LoopGain:
        return replace(self, gain=self.gain * factor)

    __rmul__ = __mul__

    def __neg__(self) -> LoopGain:
        return self * -1.0


OpenLoop = TransferFunction | LoopGain
"""What the methods of the s-plane work on, under unity negative feedback."""
AnyLoop = RunningLoop | Model | System | LoopGain | str


def loop_gain(loop: RunningLoop) -> LoopGain:
    """Of the loop in view, or of the only one, with all loops closed."""
    model = loop.linearised().model
    cell, *beside = loop.cells
    bare = Model(model.plant, model.controller, outputs=model.outputs)
    return LoopGain(bare, cell, loop.sample_period, beside=tuple(beside))


def open_loop(loop: AnyLoop) -> OpenLoop:
    """For the s-plane, which knows no sample period: the product of controller and plant, if it is one."""
    if isinstance(loop, OpenLoop):
        return loop
    if not isinstance(loop, RunningLoop):
        loop = RunningLoop(loop) if isinstance(loop, Model) else RunningLoop.of(loop)
    loop = loop.linearised()
    return loop.controller * loop.plant if loop.is_plain else loop_gain(loop.sampled_every(None))


@lru_cache(maxsize=16)
def _values(model: Model, cells: Cells, period: float | None) -> DiagramValues:
    with np.errstate(all="ignore"):
        return DiagramValues(loop_diagram(model.plant, model.controller, sampled=bool(period)), cells, period)
