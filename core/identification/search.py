"""Finding the best fit of one kind without a starting guess.

A scan of shapes and dead times on a sample of the rows gives a few starts. They are refined on a larger
sample, and the best of them on every row.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from rootloop.core.arrays import Floats
from rootloop.core.identification.kinds.kind import Clues, ModelKind, Shape
from rootloop.core.identification.kinds.table import LINEAR_KINDS
from rootloop.core.identification.problem import Problem, Terms
from rootloop.core.identification.response import Steps, integral
from rootloop.core.identification.solution import Solution, refine, solve_linear

SCAN_ROWS, SAMPLE_ROWS = 250, 3000
MOST_CHANGES = 8000
STARTS = SWEEPS = 3


def best_fit(problem: Problem, kind: ModelKind, hint: Solution | None = None) -> Solution:
    """`hint` is a fit of its source to the same data, from which the search also starts."""
    if hint and kind.needs_misfit and hint.leaves_only_noise:
        return solve_linear(problem, kind, kind.widened(hint.paths, problem.spacing))
    found = [_search(few, kind, hint).paths for few in _previews(problem)]
    paths = min(found, key=lambda p: solve_linear(problem, kind, p).cost) if len(found) > 1 else found[0]
    best = refine(problem, kind, paths)
    if kind.has_corner and len(problem.time) <= SAMPLE_ROWS and len(paths) == 1 and not problem.disturbance:
        for side in (-1, 1):
            trial = refine(problem, kind, best.paths + np.array([0, side * problem.spacing]))
            if trial.cost < best.cost * (1 - 0.01 / len(problem.time)):
                return trial
    return best


def all_kinds(problem: Problem) -> dict[ModelKind, Solution]:
    found: dict[ModelKind, Solution] = {}
    for kind in LINEAR_KINDS:
        found[kind] = best_fit(problem, kind, found[kind.source] if kind.source else None)
    return found


def preview(problem: Problem) -> Problem:
    """The problem itself, or one like it of modest size."""
    return _previews(problem)[0]


def counted_preview(problem: Problem) -> Problem:
    """A problem of modest size whose rows are weighted to count for those that were left out."""
    few = preview(problem)
    if len(few.time) == len(problem.time):
        return few
    counts = np.gradient(np.searchsorted(problem.time, few.time).astype(float))
    return replace(few, weights=few.weighted(np.sqrt(counts)))


def _previews(problem: Problem) -> list[Problem]:
    """Smaller problems like this one. Restless inputs are both averaged and cut short: either may mislead."""
    if problem.disturbance:
        return [problem]
    busy = [steps for steps in problem.inputs if len(steps.times) > 2 * MOST_CHANGES]
    if not busy:
        return [_sample(problem, SAMPLE_ROWS)]
    end = min(
        float(steps.times[np.searchsorted(steps.times, 0) :][:MOST_CHANGES].max(initial=0)) for steps in busy
    )
    opening = problem.select(slice(max(int(np.searchsorted(problem.time, end)), 10)))
    previews = (
        replace(problem, inputs=tuple(averaged(s) if s in busy else s for s in problem.inputs)),
        replace(opening, inputs=tuple(until(s, end) for s in problem.inputs)),
    )
    return [_sample(few, SAMPLE_ROWS) for few in previews]


def averaged(steps: Steps) -> Steps:
    edges = np.linspace(steps.times[0], max(steps.times[-1], 1.0), MOST_CHANGES)
    return Steps.of(edges[:-1], np.diff(integral(steps)(edges)) / np.diff(edges))


def until(steps: Steps, end: float) -> Steps:
    count = max(int(np.searchsorted(steps.times, end)), 2)
    return Steps(steps.times[:count], steps.levels[:count])


def _sample(problem: Problem, count: int) -> Problem:
    """Rows from all over, and more just after the largest steps, whose transients may be brief."""
    total = len(problem.time)
    if total <= 1.5 * count:
        return problem
    if problem.disturbance:  # its waves need even rows
        return problem.select(slice(None, None, total // (2 * count) or 1))
    # Multiples of the golden ratio spread evenly, yet keep in step with no periodic input.
    rows = [(np.arange(count) * 0.6180339887498949 % 1 * total).astype(np.intp)]
    offsets = np.geomspace(1, total / 10, count // 12).astype(np.intp) - 1
    for steps in problem.inputs:
        largest = np.argsort(-np.abs(np.diff(steps.levels)), kind="stable")[:3] + 1
        rows += [row + offsets for row in np.searchsorted(problem.time, steps.times[largest])]
    return problem.select(np.unique(np.minimum(np.concatenate(rows), total - 1)))


def _search(problem: Problem, kind: ModelKind, hint: Solution | None) -> Solution:
    """Each input's path is scanned in turn with the others held; with several, again while that helps."""
    count = len(problem.inputs)
    found = hint.paths.tolist() if hint else [[]] * count
    paths = np.array([kind.first_guess(path, problem.spacing) for path in found])
    promising = kind.trusts_guess(count)
    best = refine(problem, kind, paths, rough=True) if promising else solve_linear(problem, kind, paths)
    few = _sample(problem, SCAN_ROWS)
    for sweep in range(SWEEPS if count > 1 and kind.scans_again else 1):
        before = best.cost
        for channel in range(count):
            paths, delays = best.paths, _delays(problem, channel, best.paths[channel, -1])
            shapes = kind.shapes(Clues(problem.spacing, found[channel], partial(_ringing, problem, hint)))
            for path in _scan(few, kind, paths, channel, shapes, delays, yielding=sweep == 1):
                start = paths.copy()
                start[channel] = path
                best = min(best, refine(problem, kind, start, rough=True), key=_cost)
        if sweep and best.cost > 0.98 * before:
            break
    if hint and hint.kind is kind.parent:
        # The simpler kind is a case of this one, which must never fit worse.
        best = min(best, solve_linear(problem, kind, kind.widened(hint.paths, problem.spacing)), key=_cost)
    return best


def _cost(solution: Solution) -> tuple[bool, float]:
    return bool(solution.coefficients[0] * solution.problem.sign < 0), solution.cost


def _ringing(problem: Problem, hint: Solution | None) -> float:
    """1/ω for the strongest swing in what this fit leaves of the output."""
    residual = problem.output - (solve_linear(problem, hint.kind, hint.paths).simulate() if hint else 0)
    residual = problem.in_time(problem.weighted(residual))
    even = np.interp(np.linspace(0, problem.time[-1], 4096), problem.time, residual)
    cycles = (4 + np.argmax(np.abs(np.fft.rfft(even, 4 * 4096))[4:])) / 4
    return max(float(problem.time[-1] / (2 * math.pi * cycles)), problem.spacing / 4)


def _delays(problem: Problem, channel: int, present: float) -> Floats:
    longest = 0.8 * problem.longest_delay(channel)
    steady = np.linspace(0, longest, 17)
    growing = np.geomspace(problem.spacing / 2, longest / 4, 20)
    return np.unique(np.concatenate([steady, growing, [present], _echo(problem, channel)]).clip(0, longest))


def _echo(problem: Problem, channel: int) -> Floats:
    """Dead times near that at which the output's moves best match the input's. A quick input needs these."""
    end = float(problem.time[-1])
    grid = np.linspace(0, end, min(max(round(end / problem.spacing), 4), 8192) + 1)
    steps = problem.inputs[channel]
    moves = (
        np.diff(steps.levels[steps.latest(grid)[0]]),
        np.diff(np.interp(grid, problem.time, problem.output)),
    )
    applied, seen = (np.fft.rfft(move, 2 * len(move)) for move in moves)
    match = np.abs(np.fft.irfft(seen * applied.conj())[: len(grid) - 1])
    return np.asarray(grid[np.argmax(match)] - grid[1] * np.array([0, 1, 3, 8]), dtype=float)


def _leeway(problem: Problem, kind: ModelKind, paths: Floats, channel: int) -> Floats:
    """How the output would change as the other inputs' paths gave way a little."""
    terms = Terms(problem, kind, paths)
    values = terms.at(problem.time)
    slopes = terms.slopes(np.where(np.arange(len(values)) < len(paths), 1.0, 0.0))(problem.time, values)
    return np.delete(slopes.reshape(*paths.shape, -1), channel, axis=0).reshape(-1, len(problem.time))


def _scan(
    problem: Problem,
    kind: ModelKind,
    paths: Floats,
    channel: int,
    shapes: Sequence[Shape],
    delays: Floats,
    yielding: bool,
) -> Iterable[list[float]]:
    """The best few paths for one input, each from another valley of the cost over dead time.

    The other paths stay as they are, unless they are `yielding`.
    """
    explained = np.empty((len(shapes), len(delays)))
    leeway = _leeway(problem, kind, paths, channel) if yielding else np.empty((0, len(problem.time)))
    for row, shape in zip(explained, shapes, strict=True):
        problem.tick()
        trial = paths.copy()
        trial[channel] = [*shape, 0]
        others = np.delete(Terms(problem, kind, trial).at(problem.time), channel, axis=0)
        _, sizes, basis = np.linalg.svd(problem.weighted(np.vstack([others, leeway])), full_matrices=False)
        basis = basis[sizes > 1e-9 * sizes[0]]
        output = problem.weighted(problem.output)
        output = output - basis @ output @ basis
        driven = problem.weighted(problem.response(kind, channel, shape)(problem.time, delays[:, None]))
        driven -= driven @ basis.T @ basis
        match = driven @ output
        row[:] = match**2 * (match * problem.sign >= 0) / (np.einsum("ij,ij->i", driven, driven) + 1e-18)
        row -= output @ output
    profile = np.concatenate([[-np.inf], explained.max(axis=0), [-np.inf]])
    valleys = np.flatnonzero((profile[1:-1] > profile[:-2]) & (profile[1:-1] >= profile[2:]))
    ranked = valleys[np.argsort(-profile[valleys + 1])][:STARTS]
    near = [k for k in ranked if -profile[k + 1] <= -4 * profile[ranked[0] + 1]] or ranked[:1].tolist()
    return [[*shapes[int(explained[:, k].argmax())], delays[k]] for k in near]
