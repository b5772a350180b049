"""A log of any length as a few thousand even rows, on which its explanations are compared."""

import math
from dataclasses import replace

import numpy as np

from rootloop.core.arrays import Floats
from rootloop.core.identification.problem import Problem
from rootloop.core.identification.response import Steps, integral
from rootloop.core.identification.sensor import quick_noise
from rootloop.core.identification.spikes import wild_rows

MOST_ROWS = 3000
BLUR = 0.025
"""Rows are thinned only so far that the reading moves by at most this share of its range between two."""
_PARTS, _EARLIER_MOVES = 40, 500


def digest(problem: Problem, in_loop: bool, most: int = MOST_ROWS) -> Problem:
    """Without spikes; and if there are too many rows, thinned, and cut to where the input is busiest.

    Rows are thinned by taking means. Those would mix a reading's noise with a controller's answer to it, so
    `in_loop` single rows are picked instead. The problem itself is given if nothing has to go.
    """
    if (wild := wild_rows(problem.output)).any():
        problem = problem.select(np.flatnonzero(~wild))
    if len(problem.time) <= most:
        return problem
    stride = math.ceil(len(problem.time) / most)
    while stride > 1 and _blurs(problem.output, stride):
        stride = (stride + 1) // 2
    times, readings, most = [], [], most // len(problem.runs)
    for own in map(problem.run_rows, range(len(problem.runs))):
        run = problem.time[own], problem.output[own]
        every = min(stride, len(run[0]))
        time, reading = (rows[::every] if in_loop else _means(rows, every) for rows in run)
        busiest = _busiest(problem, time, most)
        times.append(time[busiest])
        readings.append(reading[busiest])
    time = np.concatenate(times)
    return replace(
        problem,
        time=time,
        output=np.concatenate(readings),
        inputs=tuple(_between(steps, time, problem) for steps in problem.inputs),
        spacing=problem.spacing * stride,
    )


def _means(rows: Floats, count: int) -> Floats:
    return np.asarray(rows[: len(rows) // count * count].reshape(-1, count).mean(axis=1))


def _blurs(readings: Floats, stride: int) -> bool:
    means = _means(readings, stride)
    return bool(np.abs(np.diff(means)).max() > BLUR * np.ptp(means) + 8 * quick_noise(means))


def _busiest(problem: Problem, time: Floats, count: int) -> slice:
    """So many rows, with the inputs' largest moves early among them, so that their responses follow."""
    if len(time) <= count:
        return slice(None)
    size = max(count // _PARTS, 1)
    means = (_means(steps.levels[steps.latest(time)[0]], size) for steps in problem.inputs)
    moves = np.sum([np.diff(levels, prepend=levels[0]) ** 2 for levels in means], axis=0)
    worth = np.interp(np.arange(_PARTS), [0, _PARTS // 8, _PARTS], [0.8, 1, 0.5])
    first = size * int(np.correlate(moves, worth).argmax())
    return slice(first, first + count)


def _between(steps: Steps, time: Floats, problem: Problem) -> Steps:
    """If it has far more moves than there are rows: its mean between rows, and coarser before them."""
    if len(steps.times) <= 2 * len(time):
        return steps
    earlier = time[0] - np.geomspace(max(time[0] - steps.times[0], 1e-12), 1e-12, _EARLIER_MOVES)
    earlier = earlier[earlier < time[0] - problem.spacing]
    edges = np.unique(np.concatenate([earlier, time, [run.begins for run in problem.runs[1:]]]))
    return Steps.of(edges[:-1], np.diff(integral(steps)(edges)) / np.diff(edges))
