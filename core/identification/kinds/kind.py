"""What the search, the choice and the report ask of a kind of model.

Each input's path to an output has a gain, a `shape` and a dead time, in the coordinates that the solver moves
in. A row of `paths` is the shape and then the dead time. Times are in units of the record's span.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from rootloop.core.arrays import Floats
from rootloop.core.identification.estimate import Estimate
from rootloop.core.identification.response import Response, Steps

Shape = Sequence[float]


class ShapeEstimates(NamedTuple):
    lags: tuple[Estimate, ...] = ()
    damping: Estimate | None = None
    lead: Estimate | None = None


class Clues(NamedTuple):
    """For a scan: the time between samples, and the path that the kind's `source` found, if it has one.

    `ringing` gives 1/ω for the strongest swing in what that fit leaves.
    """

    spacing: float
    path: Shape
    ringing: Callable[[], float]


@dataclass(frozen=True)
class Kind:
    name: str
    title: str
    integrates: ClassVar[bool] = False


@dataclass(frozen=True)
class ModelKind(Kind, ABC):
    """A linear kind. Its `parent` has one number less. Its search starts from the fit of its `source`."""

    parent: ModelKind | None = None
    source: ModelKind | None = None

    numbers: ClassVar[int]
    """How many the shape has."""
    states: ClassVar[int]
    has_zero: ClassVar[bool] = False
    has_corner: ClassVar[bool] = False
    """Whether its step response starts with one, which dents the cost as the dead time passes a sample."""
    needs_misfit: ClassVar[bool] = False
    """Whether it is worth a search only where its parent leaves more than noise."""
    scans_again: ClassVar[bool] = True
    """Whether, with several inputs, a second scan of each path is worth its time."""

    @abstractmethod
    def response(self, steps: Steps, shape: Shape) -> Response:
        """With unit gain and no dead time."""

    @abstractmethod
    def poles(self, shape: Shape) -> list[complex]:
        """The slowest first."""

    @abstractmethod
    def bounds(self, spacing: float) -> list[tuple[float, float]]:
        """The limits of the shape, for samples this far apart."""

    @abstractmethod
    def first_guess(self, path: Shape, spacing: float) -> Shape:
        """A path of this kind, from one of its source's."""

    @abstractmethod
    def shapes(self, clues: Clues) -> Sequence[Shape]:
        """Those that a scan tries, each with many dead times."""

    @abstractmethod
    def estimates(self, shape: Floats, margins: Floats, correlations: Sequence[float]) -> ShapeEstimates:
        """`correlations` are those of the shape's first number with each."""

    def lead(self, shape: Shape) -> float:
        """The time constant of the zero."""
        return 0.0

    def damping(self, shape: Shape) -> float:
        return math.inf

    def quick_lag(self, shape: Shape) -> float:
        """The lag beside the slowest one; 0 if there is none."""
        return sum(1 / abs(pole) for pole in self.poles(shape)[1:])

    def objection(self, shape: Shape, watched: float) -> str:
        """Why a path of this shape, seen for so long, is rather tracing some other misfit than the plant.

        It ends a sentence about the model, and is empty if there is none.
        """
        return ""

    def creeps(self, shape: Shape, watched: float) -> bool:
        """Whether the path is a quick response and a small tail that is far slower."""
        return False

    def doubts(self, shape: Shape, spacing: float) -> list[float]:
        """How far each number is in doubt before the log is seen: a lag, by a factor of e."""
        return [1.0] * self.numbers

    def time_scales(self, paths: Floats) -> Floats:
        """For each path, the time against which a change of its dead time is small or large."""
        return np.exp(paths[:, 0])

    def trusts_guess(self, inputs: int) -> bool:
        """Whether the `first_guess` is worth refining, or only the scan can find the optimum."""
        return True

    def widened(self, paths: Floats, spacing: float) -> Floats:
        """Its parent's paths as its own, with the further number too small to matter."""
        return np.insert(paths, self.numbers - 1, self.unseen(spacing), axis=1)

    def unseen(self, spacing: float) -> float:
        return self.bounds(spacing)[-1][0]


def lag_bounds(spacing: float, longest: float) -> tuple[float, float]:
    return math.log(spacing / 100), math.log(longest)


def lag_ladder(spacing: float) -> list[float]:
    """Lags from one sample to the whole record."""
    return list(np.geomspace(spacing, 1, 2 + round(-math.log(spacing))).tolist())


def lag_estimate(logarithm: float, margin: float) -> Estimate:
    if margin > 20:
        return Estimate(math.exp(logarithm), 0, math.inf)
    return Estimate(*(math.exp(logarithm + side * margin) for side in (0, -1, 1)))
