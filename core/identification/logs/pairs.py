"""How well one column predicts another, on stretches that it was not fitted to.

Each stretch is predicted by a least-squares fit to all the others, which has a closed form (Allen's PRESS).
"""

from collections.abc import Sequence

import numpy as np

from rootloop.core.arrays import Floats, Ints
from rootloop.core.identification.logs.relations import FEWEST

STRETCH_COUNTS = (40, 120, 360)
"""The log is cut into so many stretches in turn, since how quick the plant is is not known."""
PAST = ((0, 1), (1, 2), (2, 3), (3, 6))
"""The windows before a stretch that predict it, in half stretches. The input acts through one of them."""
LAGS = (0.01, 0.03, 0.09, 0.27, 0.81)
"""As shares of the log's length. Together they come close to any smooth response to a step."""
CHANCE = 0.08
"""An input that has no effect seldom removes more of the error than this, in the best of these tries."""
DECADES = 3
"""A response that leaves a thousandth of the squared error is as good as a log can show."""
UNIQUE = 0.02
"""A stretch with a leverage this near 1 is like no other, so that an input gets no credit for it."""
_TINY = 1e-12


def predicted_shares(output: Floats, inputs: Sequence[Floats]) -> Floats:
    """For each input, the share of the error that it removes in predicting the output, from 0 to 1."""
    y, u = _sums(output[None]), _sums(np.array(inputs))
    best = np.zeros(len(inputs))
    for length in {max(len(output) // count, 1) for count in STRETCH_COUNTS}:
        starts = np.arange(length, len(output) - length + 1, length)
        if len(starts) > FEWEST:
            best = np.maximum(best, _one_ahead(y, u, starts, length) - CHANCE)
    return np.maximum(best, [_from_steps(y, each) for each in inputs])


def _one_ahead(y: Floats, u: Floats, starts: Ints, length: int) -> Floats:
    """What each input's past adds to the output's own past and a drifting load (Granger's test)."""
    half = (length + 1) // 2
    windows = [(starts - half * far, starts - half * near) for near, far in PAST]
    past = [_means(y, *window)[0] for window in windows]
    basis, left, free = _fitted(_means(y, starts, starts + length)[0], [starts / starts[-1], *past])
    alone, shares = left / np.maximum(free, UNIQUE), []
    for window in windows:
        new = _means(u, *window)
        new -= new @ basis @ basis.T
        new /= np.sqrt((new**2).sum(axis=1, keepdims=True) + _TINY)
        errors = (left - (new @ left)[:, None] * new) / np.maximum(free - new**2, UNIQUE)
        errors = np.where(free - new**2 > UNIQUE, errors, alone)
        shares.append(1 - (np.sum(errors**2, axis=1) + _TINY) / (alone @ alone + _TINY))
    return np.asarray(np.max(shares, axis=0))


def _from_steps(y: Floats, applied: Floats) -> float:
    """A step or two are too few to learn from in that way, so the whole response to them is predicted.

    It is set against an output that settles by itself. Any step at about the right time removes much of
    the error, so the share is counted in decades: all of it for `DECADES`.
    """
    count, steps = len(applied), np.flatnonzero(np.diff(applied)) + 1
    length = max(count // STRETCH_COUNTS[1], 1)
    starts = np.arange(0, count - length + 1, length)
    if not 0 < len(steps) <= FEWEST or len(starts) <= 2 * FEWEST:
        return 0.0
    target, middles, errors = _means(y, starts, starts + length)[0], starts + (length - 1) / 2, []
    for rows, sizes in ((np.zeros(1), np.ones(1)), (steps, applied[steps] - applied[steps - 1])):
        since = np.maximum(middles[:, None] - rows, 0) / count
        _, left, free = _fitted(
            target, [np.expm1(-since / lag) @ sizes / np.abs(sizes).max() for lag in LAGS]
        )
        errors.append(np.sum((left / np.maximum(free, UNIQUE)) ** 2) + _TINY)
    return float(np.clip(np.log10(errors[0] / errors[1]) / DECADES, 0, 1))


def _fitted(target: Floats, terms: Sequence[Floats]) -> tuple[Floats, Floats, Floats]:
    """An orthonormal basis of the terms and a constant, what they leave, and 1 less each row's leverage."""
    basis, sizes, _ = np.linalg.svd(np.column_stack([np.ones(len(target)), *terms]), full_matrices=False)
    basis = basis[:, sizes > 1e-9 * sizes[0]]
    return basis, target - basis @ (basis.T @ target), 1 - (basis**2).sum(axis=1)


def _sums(traces: Floats) -> Floats:
    scaled = (traces - traces[:, :1]) / np.maximum(np.ptp(traces, axis=1, keepdims=True), 1e-300)
    return np.cumsum(np.pad(scaled, ((0, 0), (1, 0))), axis=1)


def _means(sums: Floats, starts: Ints, ends: Ints) -> Floats:
    """Before the log, each is as in its first row."""
    return np.asarray((sums[:, np.maximum(ends, 0)] - sums[:, np.maximum(starts, 0)]) / (ends - starts))
