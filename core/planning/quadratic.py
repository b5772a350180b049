"""A banded quadratic programme, by Mehrotra's predictor-corrector interior-point method (1992)."""

from collections.abc import Callable

import numpy as np
from scipy.sparse import csr_array, diags_array
from scipy.sparse.linalg import splu

from rootloop.core.arrays import Floats
from rootloop.core.planning.dynamics import CannotPlan

_MOST_STEPS = 80
_FIRST_FORCE = 1e7
"""From far above, the forces come down in a few steps. From below they can only creep up."""
_GAP = 1e-10
"""The mean product of slack and multiplier at which it stops, for a problem scaled to about 1."""


def solve(
    system: csr_array, right: Floats, rows: csr_array, bounds: Floats, give: Floats, pause: Callable[[], None]
) -> Floats:
    """The z with `system` z = `right`, but for the forces that keep `rows` z within `bounds`.

    `system` holds the cost and the equalities, with their multipliers among the unknowns, in an order that
    keeps it banded. A bound yields by `give` times its force, so one that has some can always be met.
    """
    z, slack, force = np.zeros(len(right)), np.ones(len(bounds)), np.full(len(bounds), _FIRST_FORCE)
    across, unmet = rows.T.tocsr(), 1.0
    for _ in range(_MOST_STEPS):
        pause()
        gap = float(slack @ force) / len(bounds)
        if gap < _GAP and unmet < _GAP:
            return z
        stiffness = 1 / (slack / force + give)
        try:
            factors = splu((system + across @ diags_array(stiffness) @ rows).tocsc(), permc_spec="NATURAL")
        except RuntimeError:
            break
        unbalanced = right - system @ z - across @ force
        excess = rows @ z + slack - give * force - bounds
        wanted = -slack * force
        for is_corrector in (False, True):
            pushed = excess + wanted / force
            dz = factors.solve(unbalanced - across @ (stiffness * pushed))
            dforce = stiffness * (rows @ dz + pushed)
            dslack = (wanted - slack * dforce) / force
            step = 1 / max(
                1.0, float(np.max(-dslack / slack)) / 0.995, float(np.max(-dforce / force)) / 0.995
            )
            if not is_corrector:
                nearer = float((slack + step * dslack) @ (force + step * dforce)) / len(bounds) / gap
                wanted += nearer**3 * gap - step * dslack * dforce
        z, slack, force, unmet = (
            z + step * dz,
            slack + step * dslack,
            force + step * dforce,
            unmet * (1 - step),
        )
    raise CannotPlan("the search for the input did not converge")
