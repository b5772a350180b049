"""Readings that are no readings: a code for a broken sensor, or a frozen value."""

import numpy as np

from rootloop.core.arrays import Bools, Floats

JUMP = 4.0
"""A change is a jump if it is so many times each of the changes beyond it. A process has no such corner."""
SHORTEST = 3
"""Fewer rows that stand out are spikes."""
USUAL = 0.3
"""If this share of the rows seems stuck, at several values, that is how the sensor or the process behaves."""
_BEYOND = 4


def stuck_rows(values: Floats) -> Bools:
    """Runs of one value that begin or end with a jump."""
    stuck = np.zeros(len(values), dtype=bool)
    edges = np.flatnonzero(np.diff(values, prepend=np.nan, append=np.nan) != 0)
    long = np.flatnonzero(np.diff(edges) >= SHORTEST)
    if not len(long) or len(edges) < 4 * _BEYOND:
        return stuck
    changes = np.pad(np.abs(np.diff(values[edges[:-1]])), (_BEYOND + 1, _BEYOND + 1))
    outwards = np.arange(_BEYOND + 1)
    before, after = (changes[long[:, None] + _BEYOND + side] for side in (-outwards, 1 + outwards))
    enters, leaves = (side[:, 0] > JUMP * side[:, 1:].max(axis=1) for side in (before, after))
    # With nothing beyond a change to judge it by, it is no jump.
    enters, leaves = enters & (before[:, -1] > 0), leaves & (after[:, -1] > 0)
    for run, is_code in zip(long[enters | leaves].tolist(), enters[enters | leaves].tolist(), strict=True):
        # A frozen value was right at first. The row after a code may be a blend of it and the truth.
        stuck[edges[run] + bool(run and not is_code) : edges[run + 1] + is_code] = True
    is_one_code = not stuck[0] and len(np.unique(values[stuck & np.roll(stuck, -1)])) == 1
    return stuck if stuck.mean() < USUAL or is_one_code else np.zeros_like(stuck)
