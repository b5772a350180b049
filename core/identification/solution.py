"""Least squares on the simulated response of one output to all inputs.

Gains, baseline, starting state and loads enter linearly and are solved for at every trial (variable
projection), which leaves the solver only the shapes and dead times. Rows are folded into a small triangular
factor piece by piece, so the memory needed does not grow with their number.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rootloop.core.arrays import Floats
from rootloop.core.identification.kinds.kind import ModelKind
from rootloop.core.identification.problem import Problem, Terms
from rootloop.core.identification.response import CHUNK


@dataclass(frozen=True, eq=False)
class Solution:
    """`coefficients` weigh the `Terms`; `cost` is the sum of the squared, weighted residuals."""

    problem: Problem
    kind: ModelKind
    paths: Floats
    coefficients: Floats
    cost: float

    def terms(self) -> Terms:
        return Terms(self.problem, self.kind, self.paths)

    def simulate(self) -> Floats:
        return self.at(self.problem.time)

    def at(self, time: Floats) -> Floats:
        """The model's output at other times."""
        terms, output = self.terms(), np.empty(len(time))
        for start in range(0, len(time), CHUNK):
            self.problem.tick()
            output[start : start + CHUNK] = self.coefficients @ terms.at(time[start : start + CHUNK])
        return output

    @cached_property
    def leaves_only_noise(self) -> bool:
        """Whether each residual is unrelated to the one before, so that no shape is left to explain."""
        if self.problem.disturbance:
            return False
        terms, related = self.terms(), 0.0
        for piece in self.problem.pieces():
            residual = piece.weighted(piece.output - self.coefficients @ terms.at(piece.time))
            related += float(residual[1:] @ residual[:-1])
        return related < min(1 / math.sqrt(len(self.problem.time)), 0.07) * self.cost

    def linearised(self, size: int = CHUNK) -> Iterator[Floats]:
        """Piece by piece, weighted rows: the terms, the slopes, and last the residual."""
        terms = self.terms()
        slopes = terms.slopes(self.coefficients)
        for piece in self.problem.pieces(size):
            values = terms.at(piece.time)
            residual = piece.output - self.coefficients @ values
            yield piece.weighted(np.vstack([values, slopes(piece.time, values), residual]))

    @cached_property
    def factor(self) -> Floats:
        """The triangular factor of `linearised`."""
        return triangle(self.linearised())


def triangle(pieces: Iterable[Floats]) -> Floats:
    """The square R of a QR factorisation; each piece holds some samples of every column, as its rows."""
    from scipy.linalg.lapack import dgeqrf

    factor = np.empty((0, 0))
    for piece in pieces:
        width = len(piece)
        stacked = np.hstack([factor.T if factor.size else np.zeros((width, width)), piece])
        factor = np.triu(dgeqrf(stacked.T, overwrite_a=True)[0][:width])
    return factor


def _regress(factor: Floats, count: int) -> tuple[Floats, Floats]:
    """Coefficients and remainders of the later columns on the first `count`, which may be dependent."""
    basis, targets = factor[:, :count], factor[:, count:]
    sizes = np.maximum(np.linalg.norm(basis, axis=0), 1e-9)
    coefficients = np.linalg.lstsq(basis / sizes, targets, rcond=1e-9)[0] / sizes[:, None]
    return coefficients, targets - basis @ coefficients


def solve_linear(problem: Problem, kind: ModelKind, paths: Floats) -> Solution:
    """The best gains and baseline for these paths."""
    lender, borrowers = problem.shared_lags
    if borrowers:
        paths = paths.copy()
        paths[borrowers, :-1] = paths[lender, :-1]
    terms = Terms(problem, kind, paths)
    factor = triangle(p.weighted(np.vstack([terms.at(p.time), p.output])) for p in problem.pieces())
    coefficients, remainder = _regress(factor, len(factor) - 1)
    return Solution(problem, kind, paths, coefficients[:, 0], float(np.sum(remainder**2)))


def refine(problem: Problem, kind: ModelKind, paths: Floats, *, rough: bool = False) -> Solution:
    """The nearest least-squares optimum; a `rough` one is good enough to choose between starts."""
    from scipy.optimize import least_squares

    low, high = problem.bounds(kind)
    paths = np.clip(paths, low, high)
    # The solver moves from 1, in units that change the response about equally.
    scale = np.ones_like(paths)
    scale[:, -1] = np.clip(kind.time_scales(paths), problem.spacing, 0.2)
    scale /= 2
    latest: dict[bytes, Solution] = {}

    def solution(x: Floats) -> Solution:
        if x.tobytes() not in latest:
            moved = np.clip(paths + scale * (x.reshape(paths.shape) - 1), low, high)
            latest[x.tobytes()] = solve_linear(problem, kind, moved)
        return latest[x.tobytes()]

    # The solver sees the problem turned so that the whole residual lies along its first axis.
    def residual(x: Floats) -> Floats:
        return np.append(np.sqrt(solution(x).cost), np.zeros(paths.size))

    def jacobian(x: Floats) -> Floats:
        at = solution(x)
        _, remainders = _regress(at.factor, len(at.coefficients))
        turned = triangle([np.roll(remainders, 1, axis=1).T])
        return np.asarray(turned[:, 1:] * scale.ravel() * (-1 if turned[0, 0] > 0 else 1), dtype=float)

    result = least_squares(
        residual,
        np.ones(paths.size),
        jacobian,
        bounds=((1 + (low - paths) / scale).ravel(), (1 + (high - paths) / scale).ravel()),
        method="dogbox",
        # The cost is settled once it changes by a small share of one sample's part in it.
        ftol=1e-3 if rough else max((0.1 if problem.disturbance else 1e-3) / len(problem.time), 5e-7),
        xtol=1e-7,
        gtol=1e-14,
        max_nfev=(10 if rough or problem.disturbance else 40 if len(problem.time) <= 10 * CHUNK else 3)
        + 2 * paths.size,
    )
    return solution(result.x)
