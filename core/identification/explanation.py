"""One account of a log: a kind of model with its numbers, a start, and loads."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rootloop.core.arrays import Floats
from rootloop.core.identification.disturbance import FINEST, Spectrum, Waves, predicted
from rootloop.core.identification.kinds.kind import ModelKind
from rootloop.core.identification.problem import Problem, Start
from rootloop.core.identification.response import UNIT_STEP
from rootloop.core.identification.solution import Solution
from rootloop.core.identification.uncertainty import Uncertainty, uncertainty

STILL_ROWS = 2.0
"""So many must pass before the response to switching on, or the rig may have been warming already."""
BEYOND_OFF = 1.5
"""A start may seem so many times as large as switching on, as a rig curves and a room drifts."""
_SAMPLE = 5000


@dataclass(frozen=True, eq=False)
class Explanation:
    solution: Solution

    @property
    def problem(self) -> Problem:
        return self.solution.problem

    @property
    def kind(self) -> ModelKind:
        return self.solution.kind

    @property
    def paths(self) -> Floats:
        return self.solution.paths

    @property
    def gains(self) -> Floats:
        return self.solution.coefficients[: len(self.paths)]

    @cached_property
    def uncertainty(self) -> Uncertainty:
        return uncertainty(self.solution)

    @cached_property
    def _prediction(self) -> tuple[float, Spectrum | None]:
        problem, coefficients = replace(self.problem, disturbance=None), self.solution.coefficients
        rows, count = np.hstack(list(replace(self.solution, problem=problem).linearised())), len(coefficients)
        # Beforehand, a gain or a dead time is in doubt by its own size, and none by next to nothing.
        spacing, paths = problem.spacing, self.paths.tolist()
        doubts = np.array([[*self.kind.doubts(path, spacing), path[-1] + 3 * spacing] for path in paths])
        return predicted(
            Waves(problem.time, problem.spacing),
            rows[:count] * np.hypot(coefficients, 1)[:, None],
            rows[-1],
            rows[count:-1] * doubts.reshape(-1, 1),
            abs(self.kind.poles(self.paths[self.main_input].tolist())[0]),
        )

    @property
    def deviance(self) -> float:
        """How ill it predicts each row from those before: minus twice the logarithm of their likelihood."""
        return self._prediction[0]

    @property
    def disturbance(self) -> Spectrum | None:
        """That with which it predicts best; None for white noise."""
        return self._prediction[1]

    @property
    def simulation_error(self) -> float:
        """The variance of the residuals, unweighted."""
        return float(np.var(self.problem.output - self.solution.simulate())) + FINEST**2

    @property
    def cost(self) -> float:
        return self.solution.cost + FINEST**2 * len(self.problem.time)

    @property
    def rms(self) -> float:
        """Of the weighted residuals, which under a disturbance is the white noise."""
        return math.sqrt(self.solution.cost / len(self.problem.time))

    @cached_property
    def certainty(self) -> float:
        """By how many standard errors the inputs move the output.

        An unsettled record leaves the gain open but not the rate, so this asks what their terms explain.
        """
        count, columns = len(self.gains), self.solution.factor[:, : len(self.solution.coefficients)]
        driven, others = columns[:, :count] @ self.gains, columns[:, count:]
        own = driven - others @ np.linalg.lstsq(others, driven, rcond=1e-9)[0]
        return math.sqrt(own @ own / self.uncertainty.noise[:count].min())

    @cached_property
    def effects(self) -> Floats:
        """How far each input moves the output."""
        sample = self.problem.time[:: 1 + len(self.problem.time) // _SAMPLE]
        return np.asarray(
            np.ptp(self.solution.terms().at(sample)[: len(self.gains)], axis=1) * abs(self.gains)
        )

    @property
    def main_input(self) -> int:
        return int(self.effects.argmax()) if len(self.paths) > 1 else 0

    @property
    def dampings(self) -> Floats:
        """Of each path; infinite unless it is of second order."""
        return np.array([self.kind.damping(path) for path in self.paths.tolist()])

    def slowest_lag(self, channel: int) -> float:
        """Infinite for an integrator."""
        pole = abs(self.kind.poles(self.paths[channel].tolist())[0])
        return 1 / pole if pole else math.inf

    def watched(self, channel: int) -> float:
        """For how long the record shows the response to this input."""
        is_off = self.problem.runs[0].start is Start.OFF
        first = (0.0 if is_off else self.problem.inputs[channel].first_move) + float(self.paths[channel, -1])
        return max(1 - first, self.problem.spacing)

    @property
    def sign(self) -> int:
        """Of the response to the main input, as far as the log shows it."""
        main = self.main_input
        response = self.kind.response(UNIT_STEP, self.paths[main, :-1].tolist())
        return 1 if self.gains[main] * response(np.array([self.watched(main)]))[0] > 0 else -1

    @property
    def _rests(self) -> bool:
        *shape, delay = self.paths[self.main_input].tolist()
        quick = max(self.kind.quick_lag(shape) - max(self.kind.lead(shape), 0), 0)  # a lead undoes a lag
        return bool(delay + quick > STILL_ROWS * self.problem.spacing)

    @property
    def was_switched_on(self) -> bool:
        """At its first row, after which the output is seen to rest."""
        return self.problem.starts[0] is Start.OFF and self._rests

    @property
    def starts(self) -> tuple[Start, ...]:
        """As far as they are seen: switching on looks like a moving start unless the output first rests."""
        unseen = () if self._rests else (Start.OFF,)
        return tuple(
            Start.MOVING if run.start in unseen and Start.MOVING in run.possible else run.start
            for run in self.problem.runs
        )

    @property
    def starts_beyond_off(self) -> bool:
        """Whether its first start takes an earlier input far on the other side of zero, as no heater has."""
        run, terms = self.problem.runs[0], self.solution.terms()
        if len(self.paths) > 1 or self.kind.integrates or Start.OFF not in run.possible:
            return False
        step = self.solution.coefficients @ terms.at_first_inputs() - self.solution.coefficients[1]
        return bool(step * self.gains[0] * -run.off[0] > BEYOND_OFF * (self.gains[0] * run.off[0]) ** 2)

    @property
    def objection(self) -> str:
        """Its kind's, to the main input's path."""
        return self.kind.objection(self.paths[self.main_input, :-1].tolist(), self.watched(self.main_input))

    @property
    def creeps(self) -> bool:
        return self.kind.creeps(self.paths[self.main_input, :-1].tolist(), self.watched(self.main_input))

    def by_path(self, values: Floats) -> Floats:
        """The part of an array in `Uncertainty` that belongs to the paths, in their shape."""
        return values[len(self.solution.coefficients) :].reshape(self.paths.shape)


Fits = dict[ModelKind, Explanation]
