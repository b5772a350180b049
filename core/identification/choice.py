"""Choosing among the explanations of a log, by how well each predicts rows that it has not seen.

An explanation's `surprise` is the deviance of predicting each row from those before it, plus a price for
whatever it assumes that is unusual. Kinds, starts, loads and signs are all ranked by this.
"""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from rootloop.core.identification.curved.blocks import real_moves
from rootloop.core.identification.disturbance import Spectrum, Waves, predicted
from rootloop.core.identification.explanation import Explanation
from rootloop.core.identification.kinds.kind import ModelKind
from rootloop.core.identification.kinds.table import FOPDT, LINEAR_KINDS, with_second_lag
from rootloop.core.identification.loads import likeliest_load
from rootloop.core.identification.problem import Problem, Start
from rootloop.core.identification.search import all_kinds, best_fit
from rootloop.core.identification.solution import Solution, refine

CLOSE = 12.0
"""An explanation with at most this much more surprise than the best is not ruled out: odds of 400 to 1."""
START_PRICES = {Start.REST: 0.0, Start.OFF: 6.0, Start.SWITCHED: 8.0, Start.MOVING: 12.0}
"""Of starts that predict alike, the plainest is taken."""
LAG_PRICE = 6.0
"""For each lag or zero. A log that is silent on one does not get it."""
WHOLE_LOG = 30.0
"""Following the whole log without a look at it counts as much as predicting so many rows, or a tenth of a
short log's. Else a drift that is large enough could stand in for the response."""
WORTHWHILE = 0.02
"""A fitted start or a load must lower the errors' variance by this share, or in a long log any small misfit
would pay for one."""
UNUSUAL = 0.2
"""So must, by this share, a plant under which the running controller would be positive feedback; a start
that no input could have caused; and a dead time that reaches the next move, which can credit a weak move with
a strong one's response."""
LONG_DELAY = 0.1
"""Below this share of the log, a dead time is seen so often that it cannot borrow from the next move."""
SHOWN, SURE = 3.0, 8.0
"""An input's effect is shown from so many standard errors. Where a drift or a controller could imitate it, it
takes so many."""
MOST_LOADS = 8
_ROUNDS, _SETTLED = 3, 5


class Contest:
    """The explanations of one digest that have been tried.

    `feedback` is the sign of gain that a running controller took for granted, or 0 if none ran. `plain` are
    the least-squares fits from the plainest start, if no controller ran.
    """

    def __init__(self, problem: Problem, feedback: int) -> None:
        self.problem, self.feedback = problem, feedback
        self.surprises: dict[Explanation, float] = {}
        self.plain = {} if feedback else all_kinds(problem)
        if self.plain:
            self._enter(self.plain.values())
            if limit := prompt_delay(self.best):
                self._enter(all_kinds(replace(problem, delay_limit=limit)).values())
        # Each question is searched under the best answers so far to the others.
        if feedback or self.best.disturbance:
            self._search_starts()
            self._enter(all_kinds(self._as_best()).values())
            self._add_loads()
        for kind in sorted(LINEAR_KINDS, key=lambda kind: self.surprises[self.best_of(kind)]):
            self._vary_start(kind)
        if self.best.disturbance and len(problem.inputs) == 1 and self.best.sign != feedback:
            self._search(replace(self._as_best(), sign=-self.best.sign))

    @property
    def ranked(self) -> list[Explanation]:
        return sorted(self.surprises, key=self.surprises.__getitem__)

    @property
    def best(self) -> Explanation:
        return min(self.surprises, key=self.surprises.__getitem__)

    @property
    def close(self) -> list[Explanation]:
        """All that are not ruled out, the best first."""
        least = self.surprises[self.best]
        return [fit for fit in self.ranked if self.surprises[fit] <= least + CLOSE]

    def best_of(self, kind: ModelKind) -> Explanation:
        return next(fit for fit in self.ranked if fit.kind is kind)

    def _surprise(self, fit: Explanation) -> float:
        problem, rows = fit.problem, len(fit.problem.time)
        starts = [start for start, run in zip(fit.starts, problem.runs, strict=True) if len(run.possible) > 1]
        further = len(problem.loads) + len(fit.paths) * sum(start.is_fitted for start in starts)
        unusual = (fit.sign == -self.feedback) + (prompt_delay(fit) is not None) + fit.starts_beyond_off
        # A load could have come at any row.
        prices = sum(START_PRICES[start] for start in starts) + 2 * math.log(rows) * len(problem.loads)
        # A fitted start follows any test more closely, so there it earns nothing until it halves the error.
        error = fit.simulation_error * (2 if not self.feedback and any(s.is_fitted for s in starts) else 1)
        prices += LAG_PRICE * fit.kind.numbers + min(WHOLE_LOG, rows / 10) * math.log(error)
        prices += rows * (WORTHWHILE * further + UNUSUAL * unusual)
        # Where the readings drift, a creep cannot be told from that.
        return math.inf if fit.objection or (fit.creeps and fit.disturbance) else fit.deviance + prices

    def _enter(self, solutions: Iterable[Solution]) -> Explanation:
        """A fit that comes near the best is fitted again under its own disturbance. The last one is given."""
        for solution in solutions:
            fit, gained = Explanation(solution), math.inf
            self.surprises[fit] = self._surprise(fit)
            for _ in range(_ROUNDS):
                if (
                    not gained > CLOSE / 3
                    or not self._is_near(fit)
                    or fit.disturbance == fit.problem.disturbance
                ):
                    break
                problem, before = replace(fit.problem, disturbance=fit.disturbance), fit
                fit = Explanation(refine(problem, fit.kind, fit.paths))
                self.surprises[fit] = self._surprise(fit)
                gained = self.surprises[before] - self.surprises[fit]
                del self.surprises[before if gained > 0 else fit]
                fit = fit if gained > 0 else before
        return fit

    def _is_near(self, fit: Explanation) -> bool:
        """Whether another start or disturbance might yet bring it close. This only saves time."""
        return self.surprises[fit] <= self.surprises[self.best] + 4 * CLOSE + 0.05 * len(self.problem.time)

    def _as_best(self) -> Problem:
        best = self.best
        return replace(best.problem, disturbance=best.disturbance, sign=best.sign * bool(self.feedback))

    def _search_starts(self) -> None:
        """A wrong start leads to another valley, so each is searched. A moving one includes the rest."""
        runs = self.problem.runs
        for starts in dict.fromkeys(
            tuple(start if start in run.possible else run.start for run in runs)
            for start in (Start.OFF, Start.MOVING)
        ):
            problem = self.problem.starting(starts)
            if Start.MOVING not in starts:  # a drift that is large enough could hide the response
                self._enter([_two_lags(problem)])
            self._search(
                replace(
                    problem, disturbance=self.best.disturbance if self.surprises else _without_input(problem)
                )
            )

    def _search(self, problem: Problem) -> None:
        """For two lags. If it finds an unusual sign or dead time, it looks for a usual one too."""
        found = self._enter([_two_lags(problem)])
        if found.sign == -self.feedback or prompt_delay(found):
            limit = prompt_delay(found) or math.inf
            self._enter([_two_lags(replace(problem, sign=self.feedback or problem.sign, delay_limit=limit))])

    def _add_loads(self) -> None:
        """One at a time. A door opens and shuts, so a step that does not pay is given one more."""
        fit, unloaded, misses = self.best, self.best, 0
        while len(fit.paths) == 1 and fit.disturbance and misses < 2 and len(fit.problem.loads) < MOST_LOADS:
            time, saved = likeliest_load(fit)
            if saved < CLOSE:
                break
            loaded = replace(fit.problem, loads=(*fit.problem.loads, time), disturbance=fit.disturbance)
            fit = self._enter([refine(loaded, fit.kind, fit.paths, rough=True)])
            if not self.feedback and fit.certainty < SURE <= unloaded.certainty:
                del self.surprises[fit]  # in a test, loads may not stand in for the response
                break
            misses = 0 if fit is self.best else misses + 1
        if self.best.problem.loads:
            self._search(self._as_best())
            others = [self.best_of(kind) for kind in LINEAR_KINDS if kind is not self.best.kind]
            self._enter([refine(self._as_best(), fit.kind, fit.paths, rough=True) for fit in others])

    def _vary_start(self, kind: ModelKind) -> None:
        """An integrator's first input need not balance it, so one may be far behind for its start alone."""
        for index, run in enumerate(self.problem.runs):
            fit = self.best_of(kind)
            # Where only noise is left, a further lag has nothing to gain from another start.
            best, channel = self.best, self.best.main_input
            is_open = (
                kind is best.kind
                or best.disturbance
                or self.feedback
                or kind.integrates != best.kind.integrates
            )
            may_ramp = kind.integrates and best.watched(channel) < _SETTLED * best.slowest_lag(channel)
            hopeful = run.possible if is_open and self._is_near(fit) else (Start.SWITCHED,) * may_ramp
            for start in hopeful:
                if start in run.possible and start is not fit.problem.starts[index]:
                    starts = (*fit.problem.starts[:index], start, *fit.problem.starts[index + 1 :])
                    problem = replace(fit.problem, disturbance=self.best.disturbance).starting(starts)
                    self._enter([refine(problem, kind, fit.paths, rough=True)])


def _two_lags(problem: Problem) -> Solution:
    first, kind = best_fit(problem, FOPDT), with_second_lag(FOPDT)
    guess = np.array([kind.first_guess(path, problem.spacing) for path in first.paths.tolist()])
    return refine(problem, kind, guess)


def prompt_delay(fit: Explanation, least: float = LONG_DELAY) -> float | None:
    """If its dead time reaches towards the next move, a limit that keeps each response with its own.

    Switching on at the first row is a move too.
    """
    delay, problem = float(fit.paths[0, -1]), fit.problem
    if problem.starts[0] is Start.OFF and delay >= problem.start_ends:
        return problem.start_ends / 2
    if len(fit.paths) > 1 or delay <= least:
        return None
    gaps = np.diff(real_moves(problem.inputs[0]))
    gaps = gaps[gaps < 2 * delay]
    return max(float(gaps.max()) / 2, least) if len(gaps) else None


def _without_input(problem: Problem) -> Spectrum | None:
    """That with which the output's own past predicts it best."""
    levels = np.array([problem.time >= run.begins for run in problem.runs], dtype=float)
    nothing = np.empty((0, len(problem.time)))
    return predicted(Waves(problem.time, problem.spacing), levels, problem.output, nothing, 1.0)[1]
