"""Whether steps up and down, or steps at different levels, meet clearly different gains."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from rootloop.core.identification.explanation import Explanation
from rootloop.core.identification.problem import SharedLags
from rootloop.core.identification.response import Steps
from rootloop.core.identification.search import preview
from rootloop.core.identification.solution import refine

CLEAR_RATIO = 1.2
LEAST_PART = 0.15
"""Each of the two parts of an input must span this share of its swing."""
MOST_STEPS = 200
"""With more, most moves up and down are noise."""


@dataclass(frozen=True)
class TwoGains:
    """Scaled as in a `Problem`: for steps up and down, or, if there is a `level`, above and below that."""

    first: float
    second: float
    level: float | None


def unequal_gains(fit: Explanation, closest: float) -> TwoGains | None:
    """The input is split into two that share the path's lags, and their gains are compared.

    A creep can pass for unequal gains, so they must fit better than the `closest` RMS of any one gain.
    """
    solution, channel, found = fit.solution, fit.main_input, []
    if solution.leaves_only_noise or not _levels_are_held(fit):
        return None
    problem, last = preview(solution.problem), len(solution.paths)
    runs = tuple(run._replace(off=(*run.off, 0.0)) for run in problem.runs)
    for first, second, level in _splits(problem.inputs[channel]):
        inputs = (*problem.inputs[:channel], first, *problem.inputs[channel + 1 :], second)
        split = replace(problem, inputs=inputs, runs=runs, shared_lags=SharedLags(channel, (last,)))
        both = Explanation(refine(split, fit.kind, solution.paths[[*range(last), channel]]))
        gains, margins = both.gains[[channel, last]], both.uncertainty.margins[[channel, last]]
        if not np.isfinite(margins).all() or both.rms > 0.9 * closest:
            continue
        # The error that the two gains have in common does not bear on their difference.
        shared = 2 * both.uncertainty.correlation[channel, last] * margins.prod()
        clear = np.ptp(gains) ** 2 > 2 * (margins @ margins - shared)
        if clear and np.abs(gains).max() > CLEAR_RATIO * np.abs(gains).min() and _both_seen(both, channel):
            found.append((both.cost, TwoGains(float(gains[0]), float(gains[1]), level)))
    return min(found, key=lambda pair: pair[0])[1] if found else None


def _levels_are_held(fit: Explanation) -> bool:
    """A step that is cut short shows a rate, and not a gain. A controller's many moves are not judged so."""
    times = fit.solution.problem.inputs[fit.main_input].times
    if fit.kind.integrates or len(times) > MOST_STEPS:
        return True
    holds = np.sort(np.diff(times.clip(max=1), append=1))
    return bool(holds[-2] > 1.5 * fit.slowest_lag(fit.main_input))


def _both_seen(both: Explanation, channel: int) -> bool:
    """A step just before the log ends shows no gain."""
    return min(both.watched(channel), both.watched(len(both.gains) - 1)) > 10 * both.solution.problem.spacing


def _splits(steps: Steps) -> Iterator[tuple[Steps, Steps, float | None]]:
    times, levels = steps.times[steps.times < 1], steps.levels[steps.times < 1]
    moves = np.diff(levels, prepend=0.0)
    if len(moves) <= MOST_STEPS and min(moves.max(), -moves.min()) > LEAST_PART:
        yield Steps(times, np.cumsum(moves.clip(min=0))), Steps(times, np.cumsum(moves.clip(max=0))), None
    low, high = levels.min(), levels.max()
    level = float(levels[np.abs(levels - (low + high) / 2).argmin()])
    if min(level - low, high - level) > LEAST_PART:
        above, below = levels.clip(min=level), levels.clip(max=level)
        yield Steps(times, above - above[0]), Steps(times, below - below[0]), level
