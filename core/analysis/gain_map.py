"""Where two loops' gains leave the whole plant stable, and within a peak sensitivity."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from rootloop.core.analysis.arguments import LoopLike, as_loop
from rootloop.core.analysis.margins import stable_gains
from rootloop.core.arrays import Bools, Floats
from rootloop.core.digits import significant
from rootloop.core.errors import RootloopError
from rootloop.core.frequency.whole.sensitivity import Sensitivity
from rootloop.core.frequency.whole.two_gains import TwoGainPencil, by_cell
from rootloop.core.locus.gain import GainedController
from rootloop.core.loop.own_controller import own_elements, with_own_controller
from rootloop.core.loop.running import RunningLoop
from rootloop.core.progress import Progress, no_progress
from rootloop.core.results import result

MAX_POINTS = 200
"""Along each axis."""
_AT_ONCE = 1_000_000
"""Elements of matrices."""


@result()
@dataclass(frozen=True, eq=False)
class GainMap:
    """Stability over the gains of two loops, as `gain_map` gives it. A gain is Kc for a PID.

    outputs, present: the two loops, counted from 0, and the gains that they have now.
    first, second: the gains along each axis. The other arrays have a row for each of the second loop's gains,
        and a column for each of the first's.
    stable, undecided: where the whole is stable, and where that could not be told.
    peak_sensitivity: infinite where it is not stable.

    `at(first, second)` is the `RunningLoop` with two of these gains.

    >>> from rootloop.core import gain_map, load_example
    >>> gain_map(load_example("wood-berry"), points=(4, 3)).stable.shape
    (3, 4)
    """

    loop: RunningLoop
    outputs: tuple[int, int]
    present: tuple[float, float]
    first: Floats
    second: Floats
    stable: Bools
    undecided: Bools
    peak_sensitivity: Floats

    def at(self, first: float, second: float) -> RunningLoop:
        """The loop with these two gains."""
        return _with_gains(self.loop, self.outputs, (first, second))


def gain_map(
    loop: LoopLike,
    outputs: tuple[int, int] = (0, 1),
    *,
    largest: tuple[float, float] | None = None,
    points: tuple[int, int] = (40, 20),
    progress: Progress = no_progress,
) -> GainMap:
    """The stability and the peak sensitivity of the whole, over the gains of two of its loops.

    loop: a `RunningLoop` or `Model`, sampled if it has a period. The other loops stay closed as they are.
    outputs: the two loops, counted from 0.
    largest: the gain at the far end of each axis, with its sign; by default a little past instability.
    points: how many gains there are along each axis, evenly from just above zero.
    progress: is called with the share done, and cancels by raising.

    The verdicts are exact, for small signals. The peak sensitivities are good to 0.1 %.

    Gives a `GainMap`.

    >>> from rootloop.core import gain_map, load_example
    >>> found = gain_map(load_example("wood-berry"), points=(4, 3))
    >>> bool(found.stable[0, 0]), bool(found.stable[-1, -1])
    (True, False)
    """
    loop = replace(as_loop(loop).all_closed().linearised(), focus=None)
    count = loop.model.shape[0]
    if len(set(outputs)) != 2 or not all(0 <= output < count for output in outputs):
        raise RootloopError(f"a map needs two different loops of the model's {count}")
    if not all(2 <= size <= MAX_POINTS for size in points):
        raise RootloopError(f"a map has from 2 to {MAX_POINTS} gains along each axis")
    if largest and not all(1e-100 < abs(gain) < 1e100 for gain in largest):
        raise RootloopError("the largest gains of a map must be numbers other than zero")
    one, other = (GainedController.of(loop.within(output).elements[1]).gain for output in outputs)
    if not (one and other):
        raise RootloopError("both loops of a map need a controller that is not zero")
    largest = largest or (_reach(loop, outputs, (one, other)), _reach(loop, outputs[::-1], (other, one)))
    first, second = (top * np.arange(1, size + 1) / size for top, size in zip(largest, points, strict=True))
    stable, undecided = np.zeros((2, len(second), len(first)), dtype=bool)
    for row, gain in enumerate(second.tolist()):
        progress(0.7 * row / len(second))
        try:
            for low, high in _ranges(loop, outputs, gain, largest[0] < 0):
                stable[row] |= (low < first) & (first < high)
        except RootloopError:
            undecided[row] = True
    found = GainMap(
        loop, outputs, (one, other), first, second, stable, undecided, np.full(stable.shape, np.inf)
    )
    with np.errstate(all="ignore"):
        _fill_in_peaks(found, lambda share: progress(0.7 + 0.3 * share))
    return found


def _with_gains(loop: RunningLoop, outputs: tuple[int, int], gains: tuple[float, float]) -> RunningLoop:
    model = loop.model
    for output, gain in zip(outputs, gains, strict=True):
        turned = GainedController.of(own_elements(model, output)[1]).at(gain)
        model = with_own_controller(model, output, turned)
    return replace(loop, model=model)


def _ranges(
    loop: RunningLoop, outputs: tuple[int, int], other: float, negative: bool
) -> list[tuple[float, float]]:
    """The stable gains of the first loop, with the second at this gain."""
    return stable_gains(_with_gains(loop, outputs, (1.0, other)).within(outputs[0]), negative=negative)


def _reach(loop: RunningLoop, outputs: tuple[int, int], gains: tuple[float, float]) -> float:
    """For the first loop: past its largest stable gain, with the second as it is or nearly open."""
    edges: list[float] = []
    for share in (1.0, 1e-2):
        with suppress(RootloopError):
            ranges = _ranges(loop, outputs, share * gains[1], gains[0] < 0)
            edges += [abs(edge) for span in ranges for edge in span if 0 < abs(edge) < math.inf]
    size = abs(gains[0])
    top = 1.2 * max(edges, default=4 * size)
    top = max(top, 1.2 * size) if size < 3 * top else top
    return math.copysign(significant(top, 2), gains[0])


def _fill_in_peaks(found: GainMap, progress: Progress) -> None:
    rows, columns = np.nonzero(found.stable)
    if not len(rows):
        return
    loop = found.at(1.0, 1.0)
    sensitivity = Sensitivity(loop.model, loop.sample_period)
    cells = [loop.within(output).cells for output in found.outputs]
    gains = np.column_stack([found.first[columns], found.second[rows]])
    largest = np.array([found.first[-1], found.second[-1]])
    for inner, outer in ((0, 1), (1, 0)):
        if set(cells[outer]) < set(cells[inner]):  # a cascade's outer element has both gains as factors
            cells[inner] = tuple(cell for cell in cells[inner] if cell not in cells[outer])
            gains[:, outer] *= gains[:, inner]
            largest[outer] *= largest[inner]
    # The frequencies that matter at the stable gains farthest out, and nearest in.
    corners = sorted({int(rows.argmax()), int(columns.argmax()), 0})
    omega = sensitivity.frequencies([by_cell(cells, gains[k].tolist()) for k in corners])
    plane = TwoGainPencil(sensitivity, cells, largest, omega)
    count = max(_AT_ONCE // (len(omega) * loop.model.shape[0] ** 2), 1)
    for lot in (slice(first, first + count) for first in range(0, len(rows), count)):
        progress(lot.start / len(rows))
        found.peak_sensitivity[rows[lot], columns[lot]] = plane.peaks(gains[lot] / largest)
