"""How far one running loop is from instability."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import TYPE_CHECKING

from rootloop.core.analysis.arguments import LoopLike, as_loop
from rootloop.core.analysis.stability import stability, within_limits
from rootloop.core.criteria.margins import Margins, NyquistCurve, PlainCurve, curve_margins
from rootloop.core.criteria.one_loop import mirrored, response_gains
from rootloop.core.criteria.small_signal import loop_response, small_signal_stability
from rootloop.core.errors import RootloopError
from rootloop.core.frequency.bode import Bode, response_bode
from rootloop.core.frequency.grid import frequency_grid
from rootloop.core.loop.running import RunningLoop
from rootloop.core.progress import no_progress

if TYPE_CHECKING:
    from rootloop.core.frequency.whole.gain import LoopGain


def margins(loop: LoopLike) -> Margins:
    """The gain, phase, delay and disk margins and the peak sensitivity of one loop, with its verdict.

    loop: a single `RunningLoop` or `Model`, sampled if it has a period; one loop `within` a matrix; or a
        function under unity negative feedback. The figures are for small signals.

    Gives a `Margins`.

    >>> from rootloop.core import RunningLoop, margins
    >>> found = margins(RunningLoop.of("2/(s^3+3s^2+2s)", sample_period=0.05))
    >>> round(found.gain_margin, 3), round(found.phase_margin_deg, 2)
    (2.793, 31.54)
    """
    loop = as_loop(loop).all_closed()
    if is_zero(loop):
        return Margins(stability(loop))
    verdict = small_signal_stability(loop)
    found = curve_margins(curve_of(loop), verdict)
    return replace(found, stability=within_limits(loop, verdict, no_progress))


def curve_of(loop: RunningLoop) -> NyquistCurve:
    """Of a closed loop that is not zero."""
    loop = loop.linearised()
    if loop.is_plain:
        return PlainCurve(loop_response(loop.plant, loop.controller, loop.sample_period))
    from rootloop.core.criteria.whole_margins import WholeCurve

    return WholeCurve(_gain(loop))


def stable_gains(loop: LoopLike, *, negative: bool = False) -> list[tuple[float, float]]:
    """Every open range of the factors by which the controller can be multiplied and leave one loop stable.

    loop: as for `margins`. The ranges are for small signals, and in rising order.
    negative: give the negative factors instead of the positive.

    >>> from rootloop.core import stable_gains
    >>> [(low, round(high, 6)) for low, high in stable_gains("1/(s+1)^3")]
    [(0.0, 8.0)]
    """
    loop = as_loop(loop).all_closed().linearised()
    if negative:
        return mirrored(stable_gains(loop.with_controller(-loop.elements[1])))
    if is_zero(loop):
        return [(0.0, math.inf)] if small_signal_stability(loop).stable else []
    if not loop.is_plain:
        from rootloop.core.criteria.whole_margins import whole_gains

        return list(whole_gains(_gain(loop)))
    return response_gains(loop_response(loop.plant, loop.controller, loop.sample_period))


def bode(loop: LoopLike) -> Bode:
    """The gain round one loop against frequency, in radians per time unit.

    loop: as for `margins`. The range holds its corners and crossovers, is sampled closely around each
        resonance, and ends at the Nyquist frequency if the loop is sampled.

    Gives a `Bode`.

    >>> from rootloop.core import bode
    >>> round(float(bode("10/(s+1)").magnitude_db[0]))
    20
    """
    loop = as_loop(loop).linearised()
    if is_zero(loop):
        raise RootloopError("the loop is zero, so it has no frequency response to plot")
    if not loop.is_plain:
        from rootloop.core.frequency.whole.sweep import FrequencySweep

        return FrequencySweep(_gain(loop), 1.0).bode()
    response = loop_response(loop.plant, loop.controller, loop.sample_period)
    omega = frequency_grid(
        (loop.plant, loop.controller),
        below=10,
        above=10,
        per_decade=100,
        delay_radians=100,
        including=map(response.omega, response.gain_crossovers()),
        sample_period=loop.sample_period,
    )
    reverses = (loop.plant.low_frequency_gain < 0) != (loop.controller.low_frequency_gain < 0)
    return response_bode(response, omega, reverses)


def _gain(loop: RunningLoop) -> LoopGain:
    """The methods for a loop that is not plain are loaded late, so that a plain one starts up sooner."""
    from rootloop.core.frequency.whole.gain import loop_gain

    return loop_gain(loop)


def is_zero(loop: RunningLoop) -> bool:
    """Whether nothing goes round the loop."""
    return loop.plant.is_zero or loop.controller.is_zero if loop.is_plain else _gain(loop).is_zero
