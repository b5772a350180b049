"""The stability of a running loop while no input is at a limit, by whichever method suits the loop."""

import math
from collections.abc import Hashable
from contextlib import suppress
from functools import lru_cache

from rootloop.core.algebra.transfer import TransferFunction
from rootloop.core.criteria.idle import with_idle_poles
from rootloop.core.criteria.one_loop import open_loop_stability, response_stability
from rootloop.core.criteria.verdict import RAMPS, Stability, Verdict
from rootloop.core.errors import RootloopError
from rootloop.core.frequency.bands import FrequencyResponse
from rootloop.core.frequency.sampled import SampledResponse
from rootloop.core.loop.running import RunningLoop
from rootloop.core.progress import Progress, no_progress

_MOST_KEPT_ELEMENTS = 400
_recent: dict[Hashable, Stability] = {}
"""The margins and the response of one loop each ask for its verdict."""


def small_signal_stability(loop: RunningLoop, progress: Progress = no_progress) -> Stability:
    """One closed loop is judged along the imaginary axis, with no grid; all else by counting poles."""
    loop = loop.linearised()
    model = loop.model
    elements = model.plant[0, 0], model.controller[0, 0]
    if loop.is_single and all(isinstance(g, TransferFunction) for g in elements):
        if loop.opened:
            return with_idle_poles(open_loop_stability(loop.plant.cancelled().poles), model, loop.opened)
        # The count of poles needs neither the product of the two nor a sampled form in w.
        with suppress(RootloopError):
            plant, controller = loop.plant.cancelled(), loop.controller.cancelled()
            return with_idle_poles(_of_one_loop(plant, controller, loop.sample_period), model, frozenset())
    # A plain loop starts up sooner without the counters.
    from rootloop.core.criteria.matrix.pole_count import matrix_stability

    if math.prod(model.shape) > _MOST_KEPT_ELEMENTS:
        return matrix_stability(model, loop.opened, loop.sample_period, progress)
    key = model.plant, model.controller, model.outputs, loop.opened, loop.sample_period
    if (verdict := _recent.get(key)) is None:
        verdict = matrix_stability(model, loop.opened, loop.sample_period, progress)
        if len(_recent) >= 16:
            _recent.clear()
        _recent[key] = verdict
    return verdict


@lru_cache(maxsize=64)
def loop_response(
    plant: TransferFunction, controller: TransferFunction, period: float | None
) -> FrequencyResponse:
    """The gain round one loop in which neither part is zero."""
    return SampledResponse(plant, controller, period) if period else FrequencyResponse(controller * plant)


@lru_cache(maxsize=64)
def _of_one_loop(plant: TransferFunction, controller: TransferFunction, period: float | None) -> Stability:
    if plant.is_zero or controller.is_zero:
        return open_loop_stability(plant.poles + controller.poles)
    response = loop_response(plant, controller, period)
    found = response_stability(response)
    # An integrator that the other part's zero cancels still ramps, between the two.
    return RAMPS if found.verdict is Verdict.MARGINAL and 0 in response.hidden else found
