"""What a fit leaves: the sensor's white noise, and a wander from loads and from what the model lacks.

Each residual is set against what the earlier ones predict of it. A fit is then judged on the quick
transients that matter to a controller, and a slow drift is no evidence of a curve.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rootloop.core.arrays import Floats
from rootloop.core.identification.curved.blocks import Blocks
from rootloop.core.identification.curved.recurrence import recur

MISFIT, DRIFT = 0.015, 0.3
"""Correlation times of the wander, as shares of the log."""
FINEST = 2e-4
"""As a share of the readings' range: the stepping is no more exact than this."""
_MOST_MISFIT = 10.0
"""Times the white noise's power. With a stronger quick wander, a curve's whole misfit would pass as noise."""
_WANDERS = (0.0, *np.geomspace(0.01, 300, 10).tolist())


@dataclass(frozen=True, eq=False)
class Noise:
    """`white` is the RMS in one row. `wander` is the wander's power over that of the white noise."""

    blocks: Blocks
    white: float
    wander: float = 0.0
    memory: float = MISFIT

    @classmethod
    def likeliest(cls, blocks: Blocks, residual: Floats, memory: float = MISFIT) -> "Noise":
        # What is forgotten within a row or two is white. Only a drift may dwarf the white noise.
        most = 0 if memory < 2 * blocks.spacing else _MOST_MISFIT if memory <= MISFIT else math.inf
        trials = (cls(blocks, 1.0, wander, memory) for wander in _WANDERS if wander <= most)
        return min((trial._sized(residual) for trial in trials), key=lambda noise: noise.deviance(residual))

    @classmethod
    def plain(cls, blocks: Blocks, residual: Floats) -> "Noise":
        """With no wander."""
        return cls(blocks, 1.0)._sized(residual)

    def _sized(self, residual: Floats) -> "Noise":
        return replace(self, white=math.hypot(math.sqrt(np.mean(self.whitened(residual) ** 2)), FINEST))

    @cached_property
    def _factor(self) -> tuple[Floats, Floats]:
        """What is kept of the wander in each step, and the Cholesky factor of what that leaves."""
        from scipy.linalg import cholesky_banded

        kept, own = np.exp(-np.diff(self.blocks.time) / self.memory), 1 / self.blocks.counts
        band = np.zeros((2, len(own)))
        band[0] = own + np.append(self.wander, self.wander * (1 - kept**2) + kept**2 * own[:-1])
        band[1, :-1] = -kept * own[:-1]
        return kept, np.asarray(self.white * cholesky_banded(band, lower=True))

    def whitened(self, values: Floats) -> Floats:
        """Along the last axis. Noise of this kind comes out independent, and of unit size."""
        kept, (diagonal, below) = self._factor
        fresh = values.copy()
        fresh[..., 1:] -= kept * values[..., :-1]
        return recur(-below[:-1] / diagonal[1:], fresh / diagonal)

    def deviance(self, residual: Floats) -> float:
        """Minus twice the logarithm of its likelihood, less a constant."""
        return float(np.sum(self.whitened(residual) ** 2) + 2 * np.log(self._factor[1][0]).sum())


def least_deviance(blocks: Blocks, residual: Floats) -> float:
    """How ill each row is predicted, with any drift allowed for. It compares models of every kind."""
    return min(Noise.likeliest(blocks, residual, memory).deviance(residual) for memory in (MISFIT, DRIFT))
