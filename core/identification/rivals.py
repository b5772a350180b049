"""The explanations that a log does not rule out, and what would tell them from the one that was taken."""

import cmath
import math
from collections.abc import Iterator, Sequence

import numpy as np

from rootloop.core.arrays import Complexes
from rootloop.core.identification.estimates import path_function
from rootloop.core.identification.explanation import Explanation
from rootloop.core.identification.problem import Start
from rootloop.core.identification.record import Record
from rootloop.core.identification.remarks import Remark
from rootloop.core.identification.results import Rival
from rootloop.core.identification.scaling import Scales
from rootloop.core.notation import format_number

ALIKE, MATTERS = 0.1, 0.3
"""Plants that are less than this far `apart` are the same to a controller; from this far, they want other
gains. At Ms 1.6 a loop is 0.6 from instability."""
MOST_RIVALS = 4
_LAG_AT_CROSSOVER = math.radians(135)


def apart(fit: Explanation, other: Explanation) -> float:
    """The logarithm of the ratio of their responses, in size and phase, where a loop on `fit` would work."""
    channel, spacing = fit.main_input, fit.problem.spacing
    s = 1j * np.geomspace(1, 2 / spacing, 100)

    def response(of: Explanation) -> Complexes:
        *shape, delay = of.paths[channel].tolist()
        lags = [s if not pole else 1 - s / pole for pole in of.kind.poles(shape)]
        return np.asarray(
            (1 + of.kind.lead(shape) * s) * np.exp(-(delay + spacing / 2) * s) / np.prod(lags, axis=0)
        )

    own = response(fit)
    place = int(np.argmax(np.append(np.unwrap(np.angle(own))[:-1] < -_LAG_AT_CROSSOVER, True)))
    ratio = other.gains[channel] * response(other)[place] / (fit.gains[channel] * own[place] or 1e-300)
    return abs(cmath.log(ratio or 1e-300))


def distinct(taken: Explanation, close: Sequence[Explanation]) -> list[Explanation]:
    """Those that tell another story than it and than each other. One of the other sign comes first."""
    kept = [taken]
    for fit in sorted(close, key=lambda fit: fit.sign == taken.sign):
        if all(apart(known, fit) > ALIKE or known.kind.integrates != fit.kind.integrates for known in kept):
            kept.append(fit)
    return kept[1 : 1 + MOST_RIVALS]


def rival(fit: Explanation, taken: Explanation, scales: Scales, record: Record, output: str) -> Rival:
    plant = path_function(fit.solution, scales, taken.main_input)
    return Rival(plant, *next(_differences(fit, taken, scales, record, output)))


def _differences(
    fit: Explanation, taken: Explanation, scales: Scales, record: Record, output: str
) -> Iterator[tuple[str, Remark]]:
    """The most telling first."""
    applied = record.inputs[taken.main_input]
    by_hand = Remark(f"A step of {applied.name} by hand, from rest, would tell.")
    starts = fit.problem.starts[0], taken.problem.starts[0]
    if fit.kind.integrates != taken.kind.integrates and apart(taken, fit) < MATTERS:
        yield (
            f"{output} {'never settles' if fit.kind.integrates else 'settles in the end'}",
            Remark("A longer test tells."),
        )
    if starts[0] is not starts[1]:
        differs = {
            Start.REST: f"{applied.name} had long been at {applied.before:g} when the log began",
            Start.OFF: f"{applied.name} was off until the log began",
            Start.SWITCHED: f"{applied.name} was at another level until the log began",
            Start.MOVING: f"{output} was already moving when the log began",
        }[starts[0]]
        if Start.MOVING in starts:
            yield differs, Remark(f"Was {output} at rest when the log began?", "initially")
        yield differs, Remark(f"What was {applied.name} before the log began?", "input_before")
    if len(fit.problem.loads) != len(taken.problem.loads):
        more, fewer = sorted((fit.problem.loads, taken.problem.loads), key=len, reverse=True)
        when = load_time(more[len(fewer)], fit, scales, record)
        yield f"{'a' if more is fit.problem.loads else 'no'} load changed at {when}", by_hand
    delay = format_number(float(fit.paths[taken.main_input, -1]) * scales.span, 2)
    if fit.sign != taken.sign:
        yield f"{applied.name} moves {output} the other way, after {delay} {record.time_unit}", by_hand
    yield f"the plant is {fit.kind.title}, with a dead time of {delay} {record.time_unit}", by_hand


def load_time(load: float, fit: Explanation, scales: Scales, record: Record) -> str:
    run = int(fit.problem.run_at(np.array([load]))[0])
    time = f"{format_number(scales.origins[run] + scales.span * load, 4)} {record.time_unit}"
    return f"{time} in log {run + 1}" if len(scales.origins) > 1 else time
