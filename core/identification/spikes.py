"""Weights that keep spikes from pulling a fit."""

import numpy as np

from rootloop.core.arrays import Bools, Floats
from rootloop.core.identification.faults import JUMP
from rootloop.core.identification.response import CHUNK
from rootloop.core.identification.sensor import rounding

_WINDOW = 9
_TOLERATED = 3.0
SPIKE = 0.5
"""A row whose weight is below this counts as a spike."""
WILD = 0.1
"""Before there is a model, only a weight below this is sure to be a spike's."""


def first_weights(output: Floats) -> Floats:
    """Before there is a model: by the distance from a running median, which follows steps but not spikes."""
    from scipy.ndimage import median_filter

    smooth = median_filter(output, _WINDOW, mode="mirror")
    noise = _deviation(np.diff(output)) / np.sqrt(2)
    return _weights(output - smooth, max(noise, _finest(output, smooth)))


def would_mislead(output: Floats, weights: Floats) -> bool:
    """Whether the rows that `first_weights` finds wild hold most of the noise."""
    jumps = np.diff(output) ** 2
    wild = np.minimum(weights[1:], weights[:-1]) < WILD
    return bool(jumps[wild].sum() > jumps[~wild].sum())


def residual_weights(output: Floats, residual: Floats) -> Floats:
    return _weights(residual, max(_deviation(residual), _finest(output, output - residual)))


def _deviation(values: Floats) -> float:
    """The standard deviation of the normal noise that has the same median size."""
    return 1.4826 * float(np.median(np.abs(values), overwrite_input=True))


def _finest(output: Floats, smooth: Floats) -> float:
    """A quiet, coarse sensor has no noise to measure by, and its last digit is no spike."""
    return max(0.003 * float(np.ptp(smooth)), rounding(output[:CHUNK]) / 2, 1e-12)


def _weights(errors: Floats, deviation: float) -> Floats:
    """1 up to three deviations, then falling so that the larger a spike is, the less it costs."""
    weights = np.abs(errors)
    weights /= _TOLERATED * deviation
    np.maximum(weights, 1, out=weights)
    weights **= -2
    return weights


def wild_rows(output: Floats) -> Bools:
    """Sure spikes. The peak of a quick swing stands out too, but its neighbours move as fast."""
    wild = first_weights(output) < WILD
    rows = np.flatnonzero(wild)
    around = output[(rows[:, None] + np.arange(-_WINDOW, _WINDOW + 1)).clip(0, len(output) - 1)]
    steps = np.abs(np.diff(around))
    own = steps[:, _WINDOW - 2 : _WINDOW + 2]
    sides = np.maximum(*(np.median(side, axis=1) for side in (steps[:, 2:_WINDOW], steps[:, _WINDOW:-2])))
    wild[rows] = own.max(axis=1, initial=0) > JUMP * sides
    return wild
