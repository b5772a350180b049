"""Figures of all the loops together: the peak sensitivity, and what happens when one loop fails."""

import math
from dataclasses import dataclass, replace

import numpy as np

from rootloop.core.algebra.transfer import ZERO
from rootloop.core.analysis.arguments import LoopLike, as_loop
from rootloop.core.analysis.margins import margins, stable_gains
from rootloop.core.analysis.stability import stability
from rootloop.core.arrays import Floats
from rootloop.core.criteria.margins import Margins, least
from rootloop.core.criteria.small_signal import small_signal_stability
from rootloop.core.criteria.verdict import Stability
from rootloop.core.errors import RootloopError
from rootloop.core.frequency.whole.gain import check_signals
from rootloop.core.frequency.whole.sensitivity import Sensitivity, sensitivities
from rootloop.core.locus.gain import GainedController
from rootloop.core.loop.running import RunningLoop
from rootloop.core.loop.scheme_table import saved_scheme
from rootloop.core.model.matrix import TransferMatrix
from rootloop.core.model.model import Model
from rootloop.core.progress import Progress, no_progress
from rootloop.core.results import result


def peak_sensitivity(loop: LoopLike) -> float:
    """The most by which all the loops together amplify a disturbance of the outputs, at any frequency.

    loop: a `RunningLoop` or `Model` of any shape, sampled if it has a period.

    It is the peak of the largest singular value of (I + GK)⁻¹, so for one loop it is Ms. It depends on the
    outputs' units, and it is infinite unless the whole is stable for small signals.

    >>> from rootloop.core import peak_sensitivity
    >>> round(peak_sensitivity("exp(-s)/(2s)"), 3)
    1.59
    """
    loop = as_loop(loop).all_closed().linearised()
    if not small_signal_stability(loop).stable:
        return math.inf
    if not loop.model.plant.pattern.any():
        return 1.0
    with np.errstate(all="ignore"):
        sensitivity = Sensitivity(loop.model, loop.sample_period)

        def inverse(omega: Floats) -> Floats:
            values = sensitivities(sensitivity.differences(omega.ravel()))
            return np.fmin(1 / values, np.inf).reshape(omega.shape)

        omega = sensitivity.frequencies()
        return 1 / least(inverse, omega, inverse(omega))


@result()
@dataclass(frozen=True)
class LoopFailure:
    """What the failure of one loop does to the rest, as `check_integrity` gives it.

    output: whose loop fails, counted from 0.
    opened, saturated: the `Stability` of the rest with that loop in manual, and with its input stuck.
    stable: whether both are.

    >>> from rootloop.core import check_integrity, load_example
    >>> failure = check_integrity(load_example("wood-berry"))[1]
    >>> print(failure.output, failure.opened)
    1 stable
    """

    output: int
    opened: Stability
    saturated: Stability

    @property
    def stable(self) -> bool:
        return self.opened.stable and self.saturated.stable


def check_integrity(loop: LoopLike, *, progress: Progress = no_progress) -> tuple[LoopFailure, ...]:
    """Whether the rest stays stable when any one loop fails, for each loop that has a controller.

    loop: as for `peak_sensitivity`.
    progress: is called with the share done, and cancels by raising.

    An opened loop is in manual: nothing acts on its output any more. A saturated one has its input stuck,
    while its output still drives any other inputs. The two differ only if the controller is not diagonal.

    Gives a `LoopFailure` for each.

    >>> from rootloop.core import check_integrity, load_example
    >>> [failure.stable for failure in check_integrity(load_example("wood-berry"))]
    [True, True]
    """
    loop = as_loop(loop).all_closed().linearised()
    model, outputs, found = loop.model, closed_loops(loop.model), list[LoopFailure]()
    check_signals(model)

    def without(row: int | None, column: int | None) -> Model:
        rows = enumerate(model.controller.rows)
        cells = [[ZERO if j == row or i == column else k for i, k in enumerate(own)] for j, own in rows]
        return replace(model, controller=TransferMatrix.of(cells))

    inner = {stage.inner for stage in saved_scheme(model).stages}
    for output in outputs:
        progress(len(found) / len(outputs))
        opened, stuck = without(None, output), without(model.paired_input(output), None)
        if output in inner:  # in manual it no longer follows the outer loop either
            opened = stuck
        first = small_signal_stability(replace(loop, model=opened))
        second = first if stuck == opened else small_signal_stability(replace(loop, model=stuck))
        found.append(LoopFailure(output, first, second))
    return tuple(found)


def closed_loops(model: Model) -> list[int]:
    """The outputs whose own element of the controller is not zero."""
    return [k for k in range(model.shape[0]) if model.controller.pattern[model.paired_input(k), k]]


@dataclass(frozen=True)
class LoopWithin:
    """One loop with the others closed: its gain (Kc, for a PID) and the gains that keep the whole stable.

    Where the margins cannot be found, they are the error that says why.
    """

    gain: float
    stable_gains: list[tuple[float, float]]
    margins: Margins | RootloopError
    failure: LoopFailure


@dataclass(frozen=True)
class WholePlant:
    loop: RunningLoop
    stability: Stability
    peak_sensitivity: float
    loops: tuple[LoopWithin, ...]


def review_whole(loop: RunningLoop, progress: Progress = no_progress) -> WholePlant:
    """All the figures of a matrix's loops together."""
    loop, found = loop.all_closed(), list[LoopWithin]()
    for matrix in (loop.model.plant, loop.model.controller):
        list(matrix.systems())  # refuses an element that is not modelled
    # Limits have their say once, in the verdict.
    linear = replace(loop, scenario=replace(loop.scenario, limits={}))
    failures = check_integrity(loop, progress=lambda share: progress(share / 3))
    for failure in failures:
        progress((1 + 2 * len(found) / len(failures)) / 3)
        own = linear.within(failure.output)
        gained = GainedController.of(own.elements[1])
        try:
            ranges = stable_gains(own.with_controller(gained.shape), negative=gained.gain < 0)
            found.append(LoopWithin(gained.gain, ranges, margins(own), failure))
        except RootloopError as error:
            found.append(LoopWithin(gained.gain, [], error, failure))
    return WholePlant(loop, stability(loop), peak_sensitivity(loop), tuple(found))
