"""The kinds that settle: one lag, two, and two with a zero."""

import math
from collections.abc import Sequence

import numpy as np

from rootloop.core.arrays import Floats
from rootloop.core.identification.estimate import Estimate
from rootloop.core.identification.kinds.kind import (
    Clues,
    ModelKind,
    Shape,
    ShapeEstimates,
    lag_bounds,
    lag_estimate,
    lag_ladder,
)
from rootloop.core.identification.response import (
    UNIT_STEP,
    Response,
    Steps,
    first_order,
    second_order,
    time_constants,
)

LONGEST_LAG = 1e3
LEAST_DAMPING, MOST_DAMPING = 1e-3, 1e3
LARGEST_ZERO = 50.0
CREEP = 0.35
"""A slow tail of up to this share of the response is a creep, which a test cannot tell from drift."""
VISIBLE = 0.02
"""An inverse response counts from this share of the response. A smaller one only imitates a dead time."""


class FirstOrder(ModelKind):
    """Its shape is log τ."""

    numbers, states, has_corner = 1, 1, True

    def response(self, steps: Steps, shape: Shape) -> Response:
        return first_order(steps, math.exp(shape[0]))

    def poles(self, shape: Shape) -> list[complex]:
        return [complex(-math.exp(-shape[0]))]

    def bounds(self, spacing: float) -> list[tuple[float, float]]:
        return [lag_bounds(spacing, LONGEST_LAG)]

    def first_guess(self, path: Shape, spacing: float) -> Shape:
        return [math.log(0.1), 0.0]

    def shapes(self, clues: Clues) -> Sequence[Shape]:
        return [[math.log(lag)] for lag in lag_ladder(clues.spacing)]

    def estimates(self, shape: Floats, margins: Floats, correlations: Sequence[float]) -> ShapeEstimates:
        return ShapeEstimates((lag_estimate(shape[0], margins[0]),))

    def trusts_guess(self, inputs: int) -> bool:
        return False


class SecondOrder(ModelKind):
    """Its shape is log(2ζT), which is the sum of the lags, and log(1 + 1/ζ²).

    The second is 0 for one lag alone and passes smoothly through critical damping, so that one search covers
    every case.
    """

    numbers, states = 2, 2

    def response(self, steps: Steps, shape: Shape) -> Response:
        return second_order(steps, *_period_and_damping(shape), self.lead(shape))

    def poles(self, shape: Shape) -> list[complex]:
        period, damping = _period_and_damping(shape)
        if damping >= 1:
            return [complex(-1 / lag) for lag in time_constants(period, damping)]
        pole = complex(-damping, math.sqrt(1 - damping**2)) / period
        return [pole, pole.conjugate()]

    def damping(self, shape: Shape) -> float:
        return _period_and_damping(shape)[1]

    def objection(self, shape: Shape, watched: float) -> str:
        rings = self.damping(shape) <= 2 * LEAST_DAMPING
        return "it rings for ever, so it is tracing some other misfit" if rings else ""

    def doubts(self, shape: Shape, spacing: float) -> list[float]:
        """The spread is four times the ratio of the lags, if that is small. A lag may be a sample long."""
        return [1.0, min(shape[1] + 4 * spacing / math.exp(shape[0]), 1), 1.0][: self.numbers]

    def bounds(self, spacing: float) -> list[tuple[float, float]]:
        spread = (second_order_shape(1, MOST_DAMPING)[1], second_order_shape(1, LEAST_DAMPING)[1])
        return [lag_bounds(spacing, LONGEST_LAG), spread]

    def first_guess(self, path: Shape, spacing: float) -> Shape:
        """The second lag takes over a part of the dead time."""
        lag, delay = math.exp(path[0]), path[-1]
        second = max(min(delay, lag) / 2, lag / 50)
        return [*two_lag_shape(lag, second), max(delay - second, 0)]

    def shapes(self, clues: Clues) -> Sequence[Shape]:
        period = clues.ringing()
        damped = [second_order_shape(lag, 0.6) for lag in lag_ladder(clues.spacing)[:-1]]
        return damped + [second_order_shape(period, damping) for damping in (0.05, 0.25)]

    def estimates(self, shape: Floats, margins: Floats, correlations: Sequence[float]) -> ShapeEstimates:
        return ShapeEstimates(*_lags_and_damping(shape[:2], margins[:2], correlations[1]))


class SecondOrderWithZero(SecondOrder):
    """It adds the zero's time constant, as a share of the sum of the lags. Below 0 it responds inversely."""

    numbers, has_zero, needs_misfit, scans_again = 3, True, True, False

    def lead(self, shape: Shape) -> float:
        return shape[2] * math.exp(shape[0])

    def bounds(self, spacing: float) -> list[tuple[float, float]]:
        return [*super().bounds(spacing), (-LARGEST_ZERO, LARGEST_ZERO)]

    def objection(self, shape: Shape, watched: float) -> str:
        slow, fast = (1 / abs(pole) for pole in self.poles(shape))
        has_hardly_begun = slow > 2 * watched and self.lead(shape) > fast
        if has_hardly_begun or (self.creeps(shape, watched) and watched < 2 * slow):
            return "its zero only traces a slow creep, which may be drift"
        response = self.response(UNIT_STEP, shape)(np.geomspace(1e-4 * watched, watched, 200))
        if self.lead(shape) < 0 and -response.min() < VISIBLE * abs(response[-1]):
            return "the log shows no clear inverse response"
        return super().objection(shape, watched)

    def creeps(self, shape: Shape, watched: float) -> bool:
        slow, fast = (-1 / pole.real for pole in self.poles(shape))
        if slow < 4 * fast or slow < watched / 10:
            return False
        quick = (self.lead(shape) - fast) / (slow - fast)
        tail = self.response(UNIT_STEP, shape)(np.array([watched]))[0] - quick
        return bool(abs(tail) < CREEP / (1 - CREEP) * abs(quick))

    def unseen(self, spacing: float) -> float:
        return 0.0

    def first_guess(self, path: Shape, spacing: float) -> Shape:
        return [*path[:-1], 0.0, path[-1]]

    def trusts_guess(self, inputs: int) -> bool:
        return False

    def shapes(self, clues: Clues) -> Sequence[Shape]:
        """Inverse responses, overshoots and creeps, around the response without a zero."""
        lag = min(max(math.exp(clues.path[0]), 2 * clues.spacing), 0.3)
        inverse = [
            [*two_lag_shape(slow, slow / ratio), zero]
            for slow in (lag, 3 * lag)
            for ratio in (1.5, 6)
            for zero in (-0.3, -1.5)
        ]
        tails = [
            [*two_lag_shape(slow, fast), (quick * slow + (1 - quick) * fast) / (slow + fast)]
            for fast in (lag / 3, lag)
            for slow in (max(3 * fast, 0.05), max(10 * fast, 0.3))
            for quick in (0.7, 1.3, 3)
        ]
        return inverse + tails

    def estimates(self, shape: Floats, margins: Floats, correlations: Sequence[float]) -> ShapeEstimates:
        return (
            super()
            .estimates(shape, margins, correlations)
            ._replace(lead=_lead(shape, margins, correlations[2]))
        )


def second_order_shape(period: float, damping: float) -> tuple[float, float]:
    return math.log(2 * damping * period), math.log1p(damping**-2)


def two_lag_shape(first: float, second: float) -> tuple[float, float]:
    period = math.sqrt(first * second)
    return second_order_shape(period, (first + second) / (2 * period))


def _period_and_damping(shape: Sequence[float]) -> tuple[float, float]:
    damping = 1 / math.sqrt(math.expm1(shape[1]))
    return math.exp(shape[0]) / (2 * damping), damping


def _lags_and_damping(
    shape: Floats, margins: Floats, correlation: float
) -> tuple[tuple[Estimate, ...], Estimate]:
    """The extremes around the shape's error ellipse: near critical damping the lags are not linear in it."""
    period, damping = _period_and_damping(shape.tolist())
    values = [*time_constants(period, damping), damping]
    if margins.max() > 20:
        slow, fast, ratio = (Estimate(value, 0, math.inf) for value in values)
        return (slow, fast), ratio
    around = [values]
    for angle in np.linspace(0, 2 * math.pi, 48, endpoint=False).tolist():
        total, spread = shape + margins * [math.cos(angle), math.cos(angle + math.acos(correlation))]
        if spread > 0:
            t, z = _period_and_damping([total, spread])
            around.append([*(time_constants(t, z) if damping >= 1 else (t, t)), z])
        else:
            around.append([math.exp(total) if damping >= 1 else 0, 0, math.inf])
    slow, fast, ratio = map(
        Estimate, values, np.min(around, axis=0).tolist(), np.max(around, axis=0).tolist()
    )
    return (slow, fast), ratio


def _lead(path: Floats, margins: Floats, correlation: float) -> Estimate:
    """The zero's time constant is the product of its share and the sum of the lags."""
    total, share = math.exp(path[0]), float(path[2])
    if not np.isfinite(margins[[0, 2]]).all():
        return Estimate(share * total, -math.inf, math.inf)
    by_total, by_share = share * float(margins[0]), float(margins[2])
    margin = math.sqrt(max(by_total**2 + by_share**2 + 2 * correlation * by_total * by_share, 0))
    return Estimate(share, share - margin, share + margin).scaled(total)
