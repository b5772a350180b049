"""The responses by which a controller is judged, for small signals."""

import math

from rootloop.core.analysis.step import StepResponse, step_response
from rootloop.core.errors import RootloopError
from rootloop.core.loop.controller import natural_span
from rootloop.core.loop.running import RunningLoop
from rootloop.core.progress import Progress
from rootloop.core.tuning.effective_plant import small_signals
from rootloop.core.tuning.load_series import series_iae

_MANY_PERIODS = 100_000
"""Stepping through so many costs more than a series does."""

_recent: dict[tuple[RunningLoop, bool], StepResponse] = {}
"""A rule often tries the very settings that are then judged."""


def small_step(loop: RunningLoop, progress: Progress, *, load: bool = False) -> StepResponse:
    key = small_signals(loop), load
    if (response := _recent.get(key)) is None:
        response = step_response(key[0], load=load, progress=progress)
        if len(_recent) >= 16:
            _recent.clear()
        _recent[key] = response
    return response


def load_iae(loop: RunningLoop, progress: Progress) -> float | None:
    """Of a stable loop. None if the response is beyond computing."""
    if loop.elements[1].integrators < 1 and loop.elements[0].integrators >= 0:
        return math.inf
    try:
        quick = series_iae(loop) if _is_dear(loop) else None
        return quick or small_step(loop, progress, load=True).metrics.iae
    except RootloopError:
        return None


def _is_dear(loop: RunningLoop) -> bool:
    """To simulate."""
    period = loop.sample_period or math.inf
    return not loop.is_plain or natural_span(loop.model) > _MANY_PERIODS * period
