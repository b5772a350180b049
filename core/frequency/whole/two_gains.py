"""The peak sensitivity of a whole loop at many pairs of gains for two of its controller's elements."""

from collections.abc import Sequence

import numpy as np

from rootloop.core.arrays import Bools, Complexes, Floats, Ints
from rootloop.core.frequency.peaks import highest_peaks, rival_distance
from rootloop.core.frequency.whole.sensitivity import Sensitivity, sensitivities
from rootloop.core.frequency.whole.values import Cells, solved

_CORNERS = np.array([[0.0, 0.0], [0.0, 1.0], [1.0, 0.0], [1.0, 1.0]])


def by_cell(cells: Sequence[Cells], gains: Sequence[float]) -> dict[tuple[int, int], float]:
    return {cell: gain for own, gain in zip(cells, gains, strict=True) for cell in own}


class TwoGainPencil:
    """Each gain multiplies its `cells`, which lie in one row or one column. `omega` must show every peak.

    A pair of gains is given as shares, from 0 to 1, of the factors `largest`. Each changes I + GK by a
    matrix of rank one. So its determinant and adjugate are bilinear in the shares: four corners give them.
    """

    def __init__(self, whole: Sensitivity, cells: Sequence[Cells], largest: Floats, omega: Floats) -> None:
        self._whole, self._omega = whole, omega
        self._factors = [by_cell(cells, pair) for pair in (_CORNERS[:3] * largest).tolist()]
        self._sampled = self._terms(omega)
        corners = _differences(self._sampled, _CORNERS[:, None])
        self._size, self._determinants = corners.shape[-1], np.linalg.det(corners)
        adjugates = solved(corners, np.eye(self._size)) * self._determinants[..., None, None]
        self._products = np.einsum("awij,bwij->abw", adjugates, adjugates.conj()).real.reshape(16, -1)

    def peaks(self, shares: Floats) -> Floats:
        """For each row of two shares."""

        def size_at(omega: Floats, rows: Ints) -> Floats:
            return sensitivities(_differences(self._terms(omega), shares[rows]))

        return highest_peaks(self._omega, self._sizes_near_peaks(shares), size_at)

    def _terms(self, omega: Floats) -> Complexes:
        """I + GK with both gains at zero, and what the first and the second add to it."""
        base, second, first = (self._whole.differences(omega, factors) for factors in self._factors)
        return np.stack([base, first - base, second - base])

    def _sizes_near_peaks(self, shares: Floats) -> Floats:
        """By pair and frequency. Singular values are dear: where no peak can be near, the size is NaN."""
        weights = np.where(_CORNERS, shares[:, None], 1 - shares[:, None]).prod(axis=2)
        volumes = np.abs(weights @ self._determinants) ** -2.0
        squares = (weights[:, :, None] * weights[:, None]).reshape(-1, 16) @ self._products * volumes
        found, highest = np.full(squares.shape, np.nan), np.zeros((len(shares), 1))
        # The higher the peak that a coarse pass has seen, the more the next can leave out.
        for stride in (64, 8, 1):
            part = np.s_[:, ::stride]
            near = ~stays_under(1 / rival_distance(highest), squares[part], volumes[part], self._size)
            near[:, 1:] |= near[:, :-1]
            near[:, :-1] |= near[:, 1:]
            rows, at = np.nonzero(near & np.isnan(found[part]))
            found[part][rows, at] = sensitivities(_differences(self._sampled[:, at * stride], shares[rows]))
            highest = np.fmax.reduce(found[part], axis=1, keepdims=True, initial=0.0)
        return found


def stays_under(level: Floats, total: Floats, product: Floats, count: int) -> Bools:
    """Whether `count` singular values must all be under `level`, by the sum and product of their squares.

    If one reached it, the sum would be least with the others equal; and so it only grows with that one.
    """
    square, others = level**2, count - 1
    least = square + others * (product / square) ** (1 / others)
    return np.asarray((total < least) & (total < count * square))


def _differences(terms: Complexes, shares: Floats) -> Complexes:
    first, second = np.moveaxis(shares[..., None, None], -3, 0)
    return np.asarray(terms[0] + first * terms[1] + second * terms[2])
