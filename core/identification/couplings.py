"""Giving a path that the record leaves open the lags of the best-known path to the same output.

Left free, a weak coupling trades gain against lag without limit, or traces some other misfit. The matrix then
fits the record, yet is useless for design.
"""

from dataclasses import replace

import numpy as np

from rootloop.core.arrays import Floats
from rootloop.core.identification.choice import CLOSE, WORTHWHILE
from rootloop.core.identification.explanation import Explanation, Fits
from rootloop.core.identification.problem import NONE_SHARED, SharedLags
from rootloop.core.identification.solution import refine, solve_linear

RINGING = 0.3
"""A damping ratio below this is suspect where another path to the same output does not ring."""
DRIFTS = 10.0
"""Where the noise on a path's lags is so many times white, its own lags must halve the RMS."""


def with_shared_lags(fits: Fits) -> Fits:
    """Each fit with borrowed lags, unless every path is determined or the data speaks against it."""
    borrowed: Fits = {}
    for kind, fit in fits.items():
        spacing = fit.solution.problem.spacing
        if len(fit.gains) == 1 or not kind.numbers:
            borrowed[kind] = fit
        elif kind.parent and kind.parent.numbers:
            borrowed[kind] = _borrowed(fit, [kind.widened(borrowed[kind.parent].solution.paths, spacing)])
        else:
            borrowed[kind] = _borrowed(fit, [])
    return borrowed


def _borrowed(free: Explanation, hints: list[Floats]) -> Explanation:
    solution, borrowing = free.solution, _borrowing(free)
    borrowers = list(borrowing.borrowers)
    if not borrowers:
        return free
    problem, kind = replace(solution.problem, shared_lags=borrowing), solution.kind
    prompt = solution.paths.copy()
    prompt[borrowers, -1] = prompt[borrowing.lender, -1]
    fits = [refine(problem, kind, start) for start in (solution.paths, prompt, *hints)]
    fits += [solve_linear(problem, kind, hint) for hint in hints]
    tied = min(map(Explanation, fits), key=lambda fit: (_is_undamped(fit), fit.cost))
    # The noise that bears on the borrowed numbers is large where a free path could be tracing a drift.
    noise = free.by_path(free.uncertainty.noise)[borrowers, :-1]
    is_better = tied.cost - free.cost > CLOSE * max(noise.mean(), WORTHWHILE * tied.cost / CLOSE)
    drifts = noise.mean() > DRIFTS * free.rms**2
    return (
        free if is_better and not _is_undamped(free) and not (drifts and free.cost > tied.cost / 4) else tied
    )


def _is_undamped(fit: Explanation) -> bool:
    return any(fit.kind.objection(path[:-1], fit.watched(k)) for k, path in enumerate(fit.paths.tolist()))


def _borrowing(free: Explanation) -> SharedLags:
    """A path borrows if it rings, or if the intervals of both its gain and its lag are wider than they."""
    paths, margins = free.solution.paths, free.uncertainty.margins
    with np.errstate(all="ignore"):
        doubts = 2 * margins[: len(paths)] / np.abs(free.solution.coefficients[: len(paths)])
    known, rings = doubts < 1, free.dampings < RINGING
    if not known.any():
        return NONE_SHARED
    lender = min(np.flatnonzero(known).tolist(), key=lambda k: (rings[k], doubts[k]))
    suspect = (~known & (free.by_path(margins)[:, 0] > 0.5)) | (rings & ~rings[lender])
    return SharedLags(lender, tuple(np.flatnonzero(suspect).tolist()))
