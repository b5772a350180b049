"""How far the fitted numbers can be trusted when the residuals are correlated.

The textbook formula takes each row as fresh evidence, and on a drifting rig is several times too confident.
Here the noise is white noise plus a first-order lag of white noise. Every pair of correlation time and
proportion on a grid is weighed by its restricted likelihood, which allows for the slow noise that the fit
itself has soaked up, and the sandwich variances of least squares are averaged with those weights. The
cosine transform makes each such noise covariance nearly diagonal.
"""

import math
from dataclasses import dataclass

import numpy as np

from rootloop.core.arrays import Floats
from rootloop.core.identification.response import CHUNK
from rootloop.core.identification.solution import Solution

CONFIDENCE = 0.95
MOST_BLOCKS = 512
_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """For each of a solution's coefficients and then each number of its paths.

    `margins` are half the width of the intervals. `noise` is the power of the noise where it bears on that
    number, which for white noise is the variance of one sample. `correlation` relates their errors.
    """

    margins: Floats
    noise: Floats
    correlation: Floats


def uncertainty(solution: Solution) -> Uncertainty:
    from scipy.special import stdtrit

    rows, factor = len(solution.problem.time), solution.factor[:-1, :-1]
    sizes = np.maximum(np.linalg.norm(factor, axis=0), _ROUNDING)
    _, strengths, directions = np.linalg.svd(factor / sizes)
    seen = strengths > 1e-8 * strengths[0]
    # The columns times `mixing` are orthonormal, and `mixing` times the noise along them is the error.
    mixing = directions[seen].T / strengths[seen] / sizes[:, None]
    unseen = np.linalg.norm(directions[~seen], axis=0) > 1e-3

    means, residual, within = _blocks(solution, mixing, math.ceil(rows / MOST_BLOCKS))
    chances, covariances = _slow_noise(means, residual)
    variances = np.einsum("ia,gab,ib->gi", mixing, covariances, mixing, optimize=True)
    variances += np.max([np.einsum("ia,ab,ib->i", mixing, part, mixing) for part in within], axis=0)
    variances = np.maximum(variances, 1e-300)
    # Student's t, with the degrees of freedom that match how unsure the variance itself is.
    logs = np.log(variances)
    typical = chances @ logs
    freedom = 1 / (chances @ (logs - typical) ** 2 / 2 + 1 / max(len(residual) - len(mixing), 1))
    variance = np.exp(typical)
    margins = stdtrit(np.maximum(freedom, 1), (1 + CONFIDENCE) / 2) * np.sqrt(variance)
    covariance = mixing @ (np.tensordot(chances, covariances, 1) + within[0]) @ mixing.T
    spread = np.sqrt(np.maximum(np.diag(covariance), 1e-150))
    return Uncertainty(
        np.where(unseen, np.inf, margins),
        variance / np.maximum(np.sum(mixing**2, axis=1), 1e-150),
        np.clip(covariance / np.outer(spread, spread), -1, 1),
    )


def _blocks(solution: Solution, mixing: Floats, size: int) -> tuple[Floats, Floats, tuple[Floats, Floats]]:
    """Split the orthonormal columns and the residual into sums over blocks of rows, and what is left.

    What is left is quick, so blocks are independent and its covariance can be read off their scatter. That
    misses a transient which lies in one block, for which the white-noise value is given too.
    """
    sums = []
    count = mixing.shape[1]
    scatter, gram = np.zeros((count, count)), np.zeros((count + 1, count + 1))
    for piece in solution.linearised(max(CHUNK // size, 1) * size):
        columns = solution.problem.in_time(np.vstack([mixing.T @ piece[:-1], piece[-1]]))
        starts = np.arange(0, columns.shape[1], size)
        lengths = np.diff(starts, append=columns.shape[1])
        totals = np.add.reduceat(columns, starts, axis=1)
        sums.append(totals / np.sqrt(lengths))
        columns -= np.repeat(totals / lengths, lengths, axis=1)
        scores = np.add.reduceat(columns[:-1] * columns[-1], starts, axis=1)
        scatter += scores @ scores.T
        gram += columns @ columns.T
    means = np.hstack(sums)
    white = gram[:-1, :-1] * gram[-1, -1] / max(len(solution.problem.time) - means.shape[1], 1)
    return means[:-1], means[-1], (white, scatter)


def _slow_noise(columns: Floats, residual: Floats) -> tuple[Floats, Floats]:
    """For each spectrum on the grid: its probability, and the covariance of the noise along the columns."""
    from scipy.fft import dct

    count, length = columns.shape
    spectra = _spectra(length)
    both = np.asarray(dct(np.vstack([columns, residual]), norm="ortho"), dtype=float)
    products = (both[:, None] * both).reshape(-1, length).T
    plain = (spectra @ products).reshape(-1, count + 1, count + 1)[:, :-1, :-1]
    whitened = (1 / spectra @ products).reshape(-1, count + 1, count + 1)
    normal, cross = (
        whitened[:, :-1, :-1] * (1 + 1e-13 * np.eye(count)) + 1e-12 * np.eye(count),
        whitened[:, :-1, -1:],
    )
    left = whitened[:, -1, -1] - np.sum(cross * np.linalg.solve(normal, cross), axis=(1, 2))
    freedom = max(length - count, 1)
    power = np.maximum(left / freedom, _ROUNDING**2)
    deviance = np.log(spectra).sum(axis=1) + np.linalg.slogdet(normal)[1] + freedom * np.log(power)
    chances = np.exp((deviance.min() - deviance) / 2)
    # White noise alone starts out as likely as all the other spectra together.
    chances[0] *= len(spectra) - 1
    return chances / chances.sum(), plain * power[:, None, None]


def _spectra(length: int) -> Floats:
    """White noise, then mixtures of it with lagged noise; each has unit power at the lowest frequency."""
    cosines = np.cos(np.pi * np.arange(length) / length)
    poles = np.exp(-1 / np.geomspace(0.5, length / 2, 16))[:, None, None]
    lagged = (1 - poles) ** 2 / (1 - 2 * poles * cosines + poles**2)
    white = np.geomspace(0.5, 1e-6, 16)[:, None]
    return np.vstack([np.ones(length), (white + (1 - white) * lagged).reshape(-1, length)])
