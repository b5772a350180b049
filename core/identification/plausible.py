"""The plants that a log cannot rule out.

Each number of a path is pushed both ways, while the others give way to hide it, until the response differs
from the fitted one by as much as the noise can explain (a profile of the likelihood). This starts from a
model with a further lag, so it finds the dead time or the small lag that is too short to see.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from rootloop.core.arrays import Floats
from rootloop.core.identification.explanation import Explanation
from rootloop.core.identification.problem import NONE_SHARED
from rootloop.core.identification.search import counted_preview
from rootloop.core.identification.solution import Solution, refine

DOUBT = 4.0
"""How far the cost may rise, in units of the noise's power: two standard errors."""
LEAST_DELAY = 0.1
"""However clean the log, this share of a sample period may be added to the dead time."""
LONGEST_PUSH = 2.0
"""Of a logarithm: beyond this, a longer or shorter lag is the same plant to a controller."""


@dataclass(frozen=True, eq=False)
class Surroundings:
    """One path of a fit, on a few rows. `margins` and `allowed` costs are for each number of the path.

    `following` says how those numbers go with the gain, when that moves by its `gain_margin`.
    """

    fitted: Solution
    margins: Floats
    allowed: Floats
    gain_margin: float
    following: Floats
    first_place: int
    """The numbers before this one are not pushed."""

    @classmethod
    def of(cls, centre: Explanation, channel: int, sensor_noise: float, creeps: bool) -> "Surroundings":
        """`sensor_noise` is scaled as the output is. The lags of a model that `creeps` are left to follow."""
        solution, doubt = centre.solution, centre.uncertainty
        problem = solution.problem
        runs = tuple(run._replace(off=(run.off[channel],)) for run in problem.runs)
        alone = replace(problem, inputs=(problem.inputs[channel],), runs=runs, shared_lags=NONE_SHARED)
        alone = counted_preview(replace(alone, tick=lambda: None))
        coefficients = solution.coefficients[[channel] if len(problem.inputs) > 1 else slice(None)]
        return cls(
            Solution(alone, solution.kind, solution.paths[[channel]], coefficients, 0.0),
            centre.by_path(doubt.margins)[channel],
            DOUBT * np.maximum(centre.by_path(doubt.noise)[channel], max(sensor_noise**2, 1e-10)),
            float(doubt.margins[channel]),
            centre.by_path(doubt.correlation[channel])[channel],
            solution.kind.numbers if creeps else 0,
        )

    def extremes(self) -> Iterator[Solution]:
        """The most telling first."""
        fitted, margins, allowed = self.fitted, self.margins, self.allowed
        response = fitted.coefficients[0] * fitted.terms().at(fitted.problem.time)[0]
        if len(fitted.coefficients) > 1:  # loads and a start must be hidden too, and move with the lags
            response = fitted.simulate()
        exact = replace(fitted, problem=replace(fitted.problem, output=response))
        delay = len(margins) - 1
        longest = _pushed(exact, delay, margins[delay], allowed[delay])
        least = exact.paths.copy()
        least[0, delay] += LEAST_DELAY * exact.problem.spacing
        yield longest if longest.paths[0, delay] >= least[0, delay] else replace(exact, paths=least)
        yield exact
        for place in reversed(range(self.first_place, delay)):
            for side in (1, -1):
                yield _pushed(exact, place, side * margins[place], allowed[place])
        yield _pushed(exact, delay, -margins[delay], allowed[delay])
        gain = float(exact.coefficients[0])
        # Only across a short interval do the other numbers follow the gain in a straight line.
        if self.gain_margin < abs(gain) / 2 and margins.max() < 1 and not self.first_place:
            moved = exact.paths + math.copysign(1, gain) * self.following * margins
            stronger = exact.coefficients * (1 + self.gain_margin / abs(gain))
            yield replace(
                exact, paths=np.clip(moved, *exact.problem.bounds(exact.kind)), coefficients=stronger
            )


def _pushed(exact: Solution, place: int, guess: float, allowed: float) -> Solution:
    """The solution whose cost is about `allowed`, with one number moved in the direction of `guess`."""
    problem, start = replace(exact.problem, pinned=place), float(exact.paths[0, place])
    is_delay = place == exact.paths.shape[1] - 1
    low, high = (float(limits[0, place]) for limits in problem.bounds(exact.kind))
    room = min(high - start if guess > 0 else start - low, math.inf if is_delay else LONGEST_PUSH)
    inside, near, far = exact, 0.0, math.inf
    distance = min(abs(guess), room, 0.02 if is_delay else 0.2)
    for _ in range(7 if distance > 1e-9 else 0):
        paths = inside.paths.copy()
        paths[0, place] = start + math.copysign(distance, guess)
        trial = refine(problem, exact.kind, paths, rough=True)
        if trial.cost <= 1.2 * allowed and _is_like(trial, exact):
            inside, near = trial, distance
            if trial.cost >= 0.8 * allowed or distance >= room:
                break
        else:
            far = distance
        # The cost grows as the square of the distance at first, and faster once other numbers meet limits.
        distance = min(distance * min(math.sqrt(allowed / max(trial.cost, 1e-300)), 4), room)
        if math.isfinite(far) and near:
            distance = float(np.clip(distance, 0.7 * near + 0.3 * far, 0.3 * near + 0.7 * far))
    return inside


def _is_like(trial: Solution, exact: Solution) -> bool:
    """A path that is hardly seen could take either sign, or ring; no tuning could allow for those."""
    rings = Explanation(trial).dampings[0] < min(Explanation(exact).dampings[0] / 2, 0.5)
    return bool(trial.coefficients[0] * exact.coefficients[0] > 0 and not rings)
