"""The response to a load from a Fourier series, in which many controllers share the plant's values."""

import math
from functools import lru_cache

import numpy as np

from rootloop.core.algebra.transfer import TransferFunction
from rootloop.core.arrays import Complexes, Floats
from rootloop.core.control.discrete import tustin
from rootloop.core.frequency.whole.gain import loop_gain
from rootloop.core.frequency.whole.values import solved
from rootloop.core.loop.controller import is_cured, natural_span
from rootloop.core.loop.running import RunningLoop
from rootloop.core.tuning.at_frequencies import fourier_points
from rootloop.core.tuning.effective_plant import at_unit_gain

_POINTS = 8192
_LEFT_OVER = 5e-5
"""The share of the IAE that may lie in the last quarter of the span, or beyond it."""
_AGREEMENT = 2e-3
"""Between a series and its first half. What error remains is then that of a simulation, about 3e-4."""


def series_iae(loop: RunningLoop) -> float | None:
    """The load IAE of a stable loop that is dear to simulate. None unless the series shows itself right."""
    controller, period = loop.elements[1], loop.sample_period
    if not isinstance(controller, TransferFunction) or is_cured(loop) or loop.in_scheme:
        return None
    law, unit = tustin(controller, period) if period else None, at_unit_gain(loop)
    span = 2.0 ** math.ceil(math.log2(natural_span(unit.model)))
    for _ in range(6):
        s, seen, moved, growth = _plant_terms(unit, span)
        with np.errstate(all="ignore"):
            terms = moved / (1 + seen * (law.at(s, period) if law and period else controller(s)))
            areas = _areas(terms[1:], s[1:], growth)
            iae, tail = _absolute(areas), np.abs(areas[3 * _POINTS // 4 :]).sum()
            if max(tail, abs(areas.sum() - terms[0].real)) < _LEFT_OVER * iae:
                half = slice(1, _POINTS // 2 + 2)
                rough = _absolute(_areas(terms[half], s[half], growth[::2]))
                # The error goes as the square of the interval.
                return iae + (iae - rough) / 3 if abs(rough - iae) < _AGREEMENT * iae else None
        span *= 2
    return None


@lru_cache(maxsize=8)
def _plant_terms(unit: RunningLoop, span: float) -> tuple[Complexes, Complexes, Complexes, Floats]:
    """At each s: what the controller sees, and the response with it open. The first s stands for zero."""
    s, growth = fourier_points(span, _POINTS)
    s, gain = np.append(1e-7 / span, s), loop_gain(unit)
    seen = gain(s)
    if not unit.sample_period:
        return s, seen, seen / s, growth
    # Between the samples the output answers every held input, of which the load is a part.
    values, inputs = gain.values, unit.model.shape[1]
    held = []
    for part in values.batches(s):
        at = values.matrices(values.entries(part))
        identity = np.eye(at.rest.shape[1])
        held.append(solved(identity + at.rest @ at.plant, identity[:, values.driven])[:, :inputs, 0])
    row = unit.model.plant.select([unit.in_view], range(inputs))(s)[:, 0]
    return s, seen, (row * np.concatenate(held)).sum(axis=1) / s, growth


def _areas(terms: Complexes, s: Complexes, growth: Floats) -> Floats:
    """Under the response in each interval."""
    interval = math.pi / s[-1].imag
    # The last terms are faded out, as the ripple of a series that is cut short would count as area.
    faded = terms * np.exp(-20 * np.linspace(0, 1, len(s)) ** 8)
    return np.asarray(np.fft.irfft(faded * np.expm1(s * interval) / s)[: len(growth)] * growth / interval)


def _absolute(areas: Floats) -> float:
    """Their sizes' sum, and what cancels within an interval where a straight response changes its sign."""
    before, after = areas[:-1], areas[1:]
    turns = before * after < 0
    hidden = (before + after)[turns] ** 2 / (4 * np.abs(after - before)[turns])
    return float(np.abs(areas).sum() + hidden.sum())
