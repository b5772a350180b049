"""The values of a diagram's matrices at many points at once."""

from typing import NamedTuple

import numpy as np

from rootloop.core.arrays import Complexes, Floats
from rootloop.core.control.discrete import held, tustin
from rootloop.core.errors import RootloopError
from rootloop.core.frequency.whole.diagram import Diagram
from rootloop.core.frequency.whole.recycle import WEAK, HeldRecycle

_AT_ONCE = 300_000

Cells = tuple[tuple[int, int], ...]


class Matrices(NamedTuple):
    """The plant; the controller less the elements in view; and theirs, with a row for each input driven."""

    plant: Complexes
    rest: Complexes
    own: Complexes


def on_axis(omega: Floats) -> Complexes:
    return np.asarray(1j * omega, dtype=complex)


def solved(matrices: Complexes | Floats, right: Complexes | Floats) -> Complexes:
    """`np.linalg.solve` on a stack, with NaN for the singular ones."""
    try:
        return np.linalg.solve(matrices, right)  # type: ignore[return-value]
    except np.linalg.LinAlgError:
        singular = (np.linalg.slogdet(matrices)[0] == 0)[..., None, None]
        return np.where(singular, np.nan, np.linalg.solve(matrices + singular * np.nan, right))


def _trace(matrices: Complexes) -> Complexes:
    return np.asarray(matrices[:, 0, 0] if matrices.shape[1] == 1 else np.trace(matrices, axis1=1, axis2=2))


class DiagramValues:
    """`cells` are the controller's elements in view, by input and output. With a period, z is exp(s·period).

    They lie in one row or one column, so that the determinant is linear in a gain that they share.
    The plant's entries from an input that nothing drives are right only `with_loads`.
    """

    def __init__(
        self, diagram: Diagram, cells: Cells | None, period: float | None, with_loads: bool = False
    ) -> None:
        self.diagram, self.period = diagram, period
        self.driven = list(dict.fromkeys(j for j, _ in cells or [(0, 0)]))
        # A slice spares the usual case a copy.
        self._driven = self.driven if self.driven[1:] else slice(self.driven[0], self.driven[0] + 1)
        (outputs, inputs), functions = diagram.shape, diagram.functions
        self.own = [k for cell in cells or () for k in diagram.cells.get(cell, ())]
        self.identity = np.eye(outputs)
        area = outputs * inputs
        flat = [i * inputs + j for i, j, _ in diagram.plant] + [
            2 * area + self.driven.index(j) * outputs + i if k in self.own else area + j * outputs + i
            for k, (j, i, _) in enumerate(diagram.controller)
        ]
        self._cells, self._order = np.array(flat), np.argsort(flat, kind="stable")
        self._filled, self._starts = np.unique(self._cells[self._order], return_index=True)
        self.delays = np.array([g.delay for g in functions])
        self._gains = np.array([g.gain for g in functions])
        if not with_loads:
            # The dead time of such an input has no say in the loop, and could overflow far to the left.
            driven = {j for j, _, _ in diagram.controller}
            self.delays[[k for k, (_, j, _) in enumerate(diagram.plant) if j not in driven]] = 0
        self._lags, self._lag_of = np.unique(self.delays, return_inverse=True)
        # Each zero and pole is a factor slope·s - root. The first, a constant 1, fills up the shorter lists.
        depth, places = max(max(len(g.zeros), len(g.poles)) for g in functions), dict[complex, int]()
        self._factors = np.zeros((2, depth, len(functions)), dtype=np.intp)
        for k, function in enumerate(functions):
            for side, roots in enumerate((function.zeros, function.poles)):
                self._factors[side, : len(roots), k] = [places.setdefault(r, len(places) + 1) for r in roots]
        self._roots = np.array([-1, *places], dtype=complex)[:, None]
        self._slopes = np.array([0] + [1] * len(places), dtype=complex)[:, None]
        self._recycles = [HeldRecycle(recycle, functions, period or 0.0) for recycle in diagram.held_recycles]
        self.cost = self._factors.size + 3 * area + 200 * len(self._recycles)
        self._recurrences = []
        if period:
            plant = [(tustin if j in diagram.passing else held)(g, period) for _, j, g in diagram.plant]
            if not all(np.isfinite(part.a).all() for part in plant):
                raise RootloopError("the plant runs away within one sample period")
            self._recurrences = plant + [tustin(k, period) for _, _, k in diagram.controller]

    def batches(self, s: Complexes) -> list[Complexes]:
        """The points in lots that fit in memory."""
        count = len(s) * self.cost // _AT_ONCE
        return np.array_split(s, 1 + count) if count else [s]

    def entries(self, s: Complexes) -> Complexes:
        """Each entry (last axis) at each point."""
        if self.period:
            values = np.stack([part.at(s, self.period) for part in self._recurrences], axis=-1)
            for own in self._recycles:
                values[:, own.recycle.forward] += own.added(s)
            return values
        above, below = (self._slopes * s - self._roots)[self._factors]
        lagged = self._gains[:, None] * np.exp(-self._lags[:, None] * s)[self._lag_of]
        return np.asarray((lagged * (above / below).prod(axis=0)).T)

    def matrices(self, entries: Complexes | Floats) -> Matrices:
        outputs, inputs = self.diagram.shape
        area = outputs * inputs
        flat = np.zeros((len(entries), 2 * area + len(self.driven) * outputs), dtype=complex)
        if len(self._filled) == len(self._cells):
            flat[:, self._cells] = entries
        else:
            flat[:, self._filled] = np.add.reduceat(entries[:, self._order], self._starts, axis=1)
        return Matrices(
            flat[:, :area].reshape(-1, outputs, inputs),
            flat[:, area : 2 * area].reshape(-1, inputs, outputs),
            flat[:, 2 * area :].reshape(-1, len(self.driven), outputs),
        )

    def _with_slopes(self, s: Complexes) -> tuple[Matrices, Matrices]:
        """Of a continuous loop: the matrices and their derivatives."""
        entries = self.entries(s)
        above, below = (self._slopes / (self._slopes * s - self._roots))[self._factors].sum(axis=1)
        return self.matrices(entries), self.matrices(entries * ((above - below).T - self.delays))

    def difference(self, at: Matrices, gain: float) -> Complexes:
        """I + GK, with the element in view multiplied by `gain`."""
        return np.asarray(self.identity + at.plant @ at.rest + gain * at.plant[:, :, self._driven] @ at.own)

    def log_determinant(self, s: Complexes, differences: Complexes) -> Complexes:
        """Of these return differences at these points, without the poles that a held recycle gives them."""
        sign, level = np.linalg.slogdet(differences)
        return np.asarray(level + 1j * np.angle(sign) + self.log_recycles(s))

    def log_recycles(self, s: Complexes) -> Complexes:
        return np.asarray(sum((np.log(own.recycle.difference(s)) for own in self._recycles), 0 * s))

    def logarithms(self, s: Complexes) -> Complexes:
        """Two columns: log L of the loop in view, and log det(I + GK) of the others."""
        found = []
        for part in self.batches(s):
            loop, others = self._loop_and_others(part)
            found.append(np.stack([np.log(loop), self.log_determinant(part, others)], axis=1))
        return np.concatenate(found)

    def loop(self, s: Complexes) -> Complexes:
        """L of the loop in view."""
        return np.concatenate([self._loop_and_others(part)[0] for part in self.batches(s)])

    def _loop_and_others(self, s: Complexes) -> tuple[Complexes, Complexes]:
        at = self.matrices(self.entries(s))
        others = self.identity + at.plant @ at.rest
        return _trace(at.own @ solved(others, at.plant[:, :, self._driven])), others

    def determinant_slope(self, s: Complexes, gain: float) -> Complexes:
        """Of a continuous loop: the derivative of the logarithm of det(`difference`)."""
        found = []
        for part in self.batches(s):
            at, rates = self._with_slopes(part)
            for each in (at, rates):
                each.rest[:, self._driven] += gain * each.own
            ratio = solved(self.identity + at.plant @ at.rest, rates.plant @ at.rest + at.plant @ rates.rest)
            found.append(_trace(ratio))
        return np.concatenate(found)

    def log_slope(self, s: Complexes) -> tuple[Complexes, Complexes]:
        """Of a continuous loop: log L of the loop in view, and its derivative."""
        found = []
        for part in self.batches(s):
            at, rates = self._with_slopes(part)
            inverse = solved(self.identity + at.plant @ at.rest, self.identity)
            moved = inverse @ at.plant[:, :, self._driven]
            change = rates.plant[:, :, self._driven] - (rates.plant @ at.rest + at.plant @ rates.rest) @ moved
            loop, slope = _trace(at.own @ moved), _trace(rates.own @ moved + at.own @ inverse @ change)
            found.append(np.array([np.log(loop), slope / loop]))
        logs, slopes = np.concatenate(found, axis=1)
        return logs, slopes

    def envelope(self, omega: Floats) -> Floats:
        """A bound on |L| at each frequency, whatever the dead times' phases; infinite if there is none."""
        found = []
        for part in self.batches(on_axis(omega)):
            entries = self.entries(part)
            prompt = self.matrices(entries * (self.delays == 0))
            near = self.matrices(np.abs(entries) * (self.delays == 0))
            sizes = self.matrices(np.abs(entries))
            inverse = np.abs(solved(self.identity + prompt.plant @ prompt.rest, self.identity))
            late = inverse @ (sizes.plant @ sizes.rest - near.plant @ near.rest).real
            driving = inverse @ sizes.plant[:, :, self._driven]
            right = np.concatenate([driving, np.ones_like(driving[:, :, :1])], axis=2)
            echoed = solved(self.identity - late, right).real
            # A positive solution for the column of ones shows that the echoes die out.
            bound = _trace(sizes.own @ echoed[:, :, :-1]).real
            for own in self._recycles:
                bound = np.where(own.recycle.strength(part.imag) <= WEAK, 3 * bound, np.inf)
            found.append(np.where((echoed[:, :, -1] > 0).all(axis=1), bound, np.inf))
        return np.concatenate(found)
