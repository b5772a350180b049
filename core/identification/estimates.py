"""From the solver's coordinates to gains, time constants and dead times with their intervals."""

import math

import numpy as np

from rootloop.core.algebra.transfer import TransferFunction
from rootloop.core.identification.estimate import Estimate
from rootloop.core.identification.explanation import Explanation
from rootloop.core.identification.kinds.kind import ModelKind
from rootloop.core.identification.results import PathFit, plant_of
from rootloop.core.identification.scaling import Scales
from rootloop.core.identification.solution import Solution


def baseline(fit: Explanation, scales: Scales) -> Estimate:
    """Where the first log's start leaves the output, unless it drifts for ever."""
    shares, doubt = fit.solution.terms().at_first_inputs(), fit.uncertainty
    if fit.kind.integrates:
        shares = 1.0 * (np.arange(len(shares)) == len(fit.paths))
    terms = np.flatnonzero(shares)
    value = scales.level + scales.size * float(fit.solution.coefficients @ shares)
    margins = doubt.margins[terms] * shares[terms]
    related = doubt.correlation[np.ix_(terms, terms)]
    variance = float(margins @ related @ margins) if np.isfinite(margins).all() else math.inf
    margin = scales.size * math.sqrt(max(variance, 0))
    return Estimate(value, value - margin, value + margin)


def drift(fit: Explanation, scales: Scales) -> float:
    """How fast an integrator's output rises under the inputs' first values."""
    solution = fit.solution
    rate = solution.coefficients @ solution.terms().at_first_inputs() - solution.coefficients[len(fit.paths)]
    return float(rate) * scales.size / scales.span if fit.kind.integrates else 0.0


def gain_scale(kind: ModelKind, scales: Scales, channel: int) -> float:
    return scales.size / scales.swings[channel] / (scales.span if kind.integrates else 1)


def path_fit(fit: Explanation, scales: Scales, channel: int) -> PathFit:
    solution, kind, margins = fit.solution, fit.kind, fit.uncertainty.margins
    path, path_margins = solution.paths[channel], fit.by_path(margins)[channel]
    gain, margin = float(solution.coefficients[channel]), float(margins[channel])
    delay, delay_margin = _seen(float(path[-1]), solution), float(path_margins[-1])
    first = len(solution.coefficients) + len(path) * channel
    correlations = fit.uncertainty.correlation[first, first:].tolist()
    lags, damping, lead = kind.estimates(path[:-1], path_margins[:-1], correlations)
    return PathFit(
        Estimate(gain, gain - margin, gain + margin).scaled(gain_scale(kind, scales, channel)),
        tuple(lag.scaled(scales.span) for lag in lags),
        Estimate(delay, max(delay - delay_margin, 0), delay + delay_margin).scaled(scales.span),
        damping,
        lead and lead.scaled(scales.span),
        kind.integrates,
        _shortest_lag(solution, scales),
    )


def path_function(
    solution: Solution, scales: Scales, channel: int, without_creep: bool = False
) -> TransferFunction:
    """From this input, or from its only one; `without_creep`, as it is well above its slowest pole."""
    place = channel if len(solution.paths) > 1 else 0
    kind, (*shape, delay) = solution.kind, solution.paths[place].tolist()
    gain = float(solution.coefficients[place]) * gain_scale(kind, scales, channel)
    poles, lead = [pole / scales.span for pole in kind.poles(shape)], kind.lead(shape) * scales.span
    if without_creep and not poles[0].imag:
        gain, poles, lead = gain * lead * abs(poles[0]), poles[1:], 0.0
    return plant_of(gain, lead, poles, _seen(delay, solution) * scales.span, _shortest_lag(solution, scales))


def _shortest_lag(solution: Solution, scales: Scales) -> float:
    return solution.problem.spacing * scales.span / 50


def _seen(delay: float, solution: Solution) -> float:
    return delay if delay > 1e-6 * solution.problem.spacing else 0.0
