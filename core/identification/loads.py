"""Finding when a load that was not logged, such as a fan or a door, stepped."""

import numpy as np

from rootloop.core.arrays import Bools, Floats
from rootloop.core.identification.explanation import Explanation
from rootloop.core.identification.response import UNIT_STEP

ABRUPT = 0.2
"""An input's move of this share of its swing starts a transient, whose misfit would pass for a load."""
_PEAKS = 4
_NEAR = np.array([-13, -8, -5, -3, -2, -1, 0, 1, 2, 3, 5, 8, 13])


def likeliest_load(fit: Explanation) -> tuple[float, float]:
    """The time at which one more step of load would help most, and by how much it would lower the deviance.

    A filter that is matched to the step's response points to a few times, near which each row is tried.
    """
    problem, time = fit.problem, fit.problem.time
    step = fit.kind.response(UNIT_STEP, fit.paths[0, :-1].tolist())
    (rows,) = fit.solution.linearised()
    _, sizes, basis = np.linalg.svd(_unit(rows[:-1]), full_matrices=False)
    basis = basis[sizes > 1e-7]
    residual = rows[-1] - basis @ rows[-1] @ basis
    spectra = (
        np.fft.rfft(x, 2 * len(time))
        for x in (
            problem.in_time(problem.weighted(problem.in_time(residual))),
            step(np.linspace(0, np.ptp(time), len(time))),
        )
    )
    allowed = _is_quiet(fit)
    match = np.abs(np.fft.irfft(next(spectra) * next(spectra).conj())[: len(time)]) * allowed
    peaks = np.flatnonzero((match[1:-1] > match[:-2]) & (match[1:-1] >= match[2:])) + 1
    tried = np.unique(peaks[np.argsort(-match[peaks])[:_PEAKS], None] + _NEAR).clip(0, len(time) - 1)
    onsets = time[tried[allowed[tried]]]
    if not len(onsets):
        return 0.0, 0.0
    pairs = step(time - np.array([onsets, onsets + problem.spacing])[..., None])
    pairs = problem.weighted(pairs * (problem.run_at(time) == problem.run_at(onsets)[:, None]))
    first, second = pairs - pairs @ basis.T @ basis
    first = _unit(first)
    second = _unit(second - np.sum(first * second, axis=1, keepdims=True) * first)
    saved = (first @ residual) ** 2 + (second @ residual) ** 2
    return float(onsets[saved.argmax()]), float(saved.max() * len(time) / fit.cost)


def _unit(rows: Floats) -> Floats:
    return np.asarray(rows / np.maximum(np.linalg.norm(rows, axis=-1, keepdims=True), 1e-12))


def _is_quiet(fit: Explanation) -> Bools:
    """The rows at which no response to a logged cause, or to the start of a log, is only just beginning.

    Where the input jumps about all the time, no one misfit stands out, and half of the rows are left.
    """
    problem, steps, path = fit.problem, fit.problem.inputs[0], fit.paths[0]
    causes = steps.times[1:][np.abs(np.diff(steps.levels)) > ABRUPT]
    causes = np.sort(np.append(causes, [run.begins for run in problem.runs]))
    ahead = 2 * problem.spacing
    begun = path[-1] + 2 * fit.kind.quick_lag(path[:-1].tolist()) + 3 * problem.spacing
    share = min(np.ptp(problem.time) / 2 / len(causes) / (ahead + begun), 1)
    first, last = (np.searchsorted(causes, problem.time + share * side) for side in (-begun, ahead))
    return np.asarray(first == last)
