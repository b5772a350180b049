"""The drive within its limits whose response is nearest to a wanted one, by least squares.

The drive is straight between the times of a grid, over which the plant's equations are solved exactly.
A curve is made linear along the last answer, until the answer no longer moves.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array, csr_array, diags_array, vstack

from rootloop.core.algebra.exponential import expm1
from rootloop.core.arrays import Floats, Ints
from rootloop.core.planning.dynamics import CannotPlan, PlantDynamics, Rates
from rootloop.core.planning.quadratic import solve

_MOST_PASSES = 25
_SETTLED = 1e-3
"""The passes end when no reading moves by this share of the span. Far less than that is then left."""
_FIRMNESS = 1e5
"""A reading past its bound costs so many times what an error does. It is no hard bound, since a rig that is
moving at the start may be unable to stop."""


class Wanted(NamedTuple):
    """At each time: the reading, the weight of its error, its bounds, and a load that adds to the drive.

    A change of drive costs `roughness` times the square of its rate.
    """

    times: Floats
    readings: Floats
    weights: Floats
    floor: Floats
    ceiling: Floats
    loads: Floats
    roughness: Floats


class DriveLimits(NamedTuple):
    """Of the drive, which is `held` at the start."""

    low: float
    high: float
    rate: float
    held: float


def nearest(
    dynamics: PlantDynamics,
    wanted: Wanted,
    first: Floats,
    limits: DriveLimits,
    span: float,
    pause: Callable[[], None],
) -> tuple[Floats, Floats]:
    """The drives and the readings from the `first` states. The `span` is the scale of the errors."""
    count, size = len(wanted.times), len(first)
    # The unknowns of each time are the multipliers of the step to it, its states, and its drive.
    places = np.arange(count * (2 * size + 1)).reshape(count, -1)
    states_at, drive_at = places[:, size:-1], places[:, -1]
    reading = _matrix(
        np.arange(count)[:, None], places[:, size:], dynamics.reads / span, (count, places.size)
    )
    drive = _matrix(np.arange(count), drive_at, 1.0, (count, places.size))
    change, steps = drive[1:] - drive[:-1], np.diff(wanted.times)
    weights, roughness = wanted.weights / steps.min(), wanted.roughness[1:] / steps / steps.min() / span**2
    cost = reading.T @ diags_array(weights) @ reading + change.T @ diags_array(roughness) @ change
    pull = reading.T @ (weights * (wanted.readings - dynamics.origin) / span)

    low, high, width = np.full(count, limits.low), np.full(count, limits.high), limits.high - limits.low
    moves = np.append(steps[0], steps) * limits.rate
    low[0], high[0] = max(low[0], limits.held - moves[0]), min(high[0], limits.held + moves[0])
    give = 1 / (_FIRMNESS * np.gradient(wanted.times) / steps.min())
    parts = [
        (drive / width, low / width, high / width, 0 * give),
        (change / width, -moves[1:] / width, moves[1:] / width, 0 * steps),
        (reading, (wanted.floor - dynamics.origin) / span, (wanted.ceiling - dynamics.origin) / span, give),
    ]
    bounds = np.concatenate([side for _, least, most, _ in parts for side in (-least, most)])
    bounded = np.flatnonzero(np.isfinite(bounds))
    rows = vstack([side for part, *_ in parts for side in (-part, part)], format="csr")[bounded]
    gives = np.concatenate([part[3] for part in parts for _ in range(2)])[bounded]

    readings = wanted.readings
    states = np.array([dynamics.states(value, 0.0)[0] for value in readings.tolist()])
    rates = dynamics.rates((states[1:] + states[:-1]) / 2)
    for _ in range(_MOST_PASSES):
        equations, known = _equations(rates, wanted, first, places)
        z = solve((cost + equations + equations.T).tocsr(), pull + known, rows, bounds[bounded], gives, pause)
        before, readings, states = readings, dynamics.origin + span * (reading @ z), z[states_at]
        used, rates = rates, dynamics.rates((states[1:] + states[:-1]) / 2)
        if np.array_equal(used.a, rates.a) or np.abs(readings - before).max() < _SETTLED * span:
            return z[drive_at], readings
    raise CannotPlan("the search for the input did not settle on the curve")


def _equations(rates: Rates, wanted: Wanted, first: Floats, places: Ints) -> tuple[csr_array, Floats]:
    """Each time's states from those before, in the rows of their multipliers; and the known side."""
    size, steps = len(first), np.diff(wanted.times)
    # Beside the states run the drive, its change over the step, and the constant 1.
    whole = np.zeros((len(steps), size + 3, size + 3))
    whole[:, :size] = steps[:, None, None] * np.dstack([rates.a, rates.b, 0 * rates.b, rates.constant])
    whole[:, size, size + 1] = 1.0
    over = expm1(whole)[:, :size] + np.eye(size, size + 3)
    late, early = over[..., size + 1], over[..., size] - over[..., size + 1]
    rows, shape = places[:, :size], (places.size, places.size)
    equations = (
        _matrix(rows, places[:, size:-1], 1.0, shape)
        - _matrix(rows[1:, :, None], places[:-1, None, size:], np.dstack([over[..., :size], early]), shape)
        - _matrix(rows[1:], places[1:, -1:], late, shape)
    )
    known, loads = np.zeros(places.size), wanted.loads[:, None]
    known[rows] = np.vstack([first, over[..., -1] + early * loads[:-1] + late * loads[1:]])
    return equations, known


def _matrix(rows: Ints, columns: Ints, values: Floats | float, shape: tuple[int, int]) -> csr_array:
    i, j, entries = (part.ravel() for part in np.broadcast_arrays(rows, columns, values))
    return coo_array((entries, (i, j)), shape=shape).tocsr()
