"""From the explanation that predicts one output best to the fits that are given, of every kind."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rootloop.core.identification.choice import CLOSE, UNUSUAL, WORTHWHILE, Contest, prompt_delay
from rootloop.core.identification.controller.running import RunningController
from rootloop.core.identification.couplings import with_shared_lags
from rootloop.core.identification.curved.balance import DELAY
from rootloop.core.identification.curved.blocks import has_two_levels, real_moves
from rootloop.core.identification.curved.noise import least_deviance
from rootloop.core.identification.curved.tables import Units
from rootloop.core.identification.curved.trial import LATE, SEVERAL, Finding, Trial
from rootloop.core.identification.digest import MOST_ROWS, digest
from rootloop.core.identification.estimates import path_function
from rootloop.core.identification.explanation import Explanation, Fits
from rootloop.core.identification.kinds.kind import Kind, ModelKind
from rootloop.core.identification.kinds.table import CURVED, FOPDT, LINEAR_KINDS
from rootloop.core.identification.linearity import TwoGains, unequal_gains
from rootloop.core.identification.problem import Problem, Start
from rootloop.core.identification.record import Record, Signal
from rootloop.core.identification.results import Rival
from rootloop.core.identification.rivals import MATTERS, apart, distinct, rival
from rootloop.core.identification.scaling import FEW_ROWS, Scales
from rootloop.core.identification.search import all_kinds, best_fit, until
from rootloop.core.identification.solution import Solution, refine
from rootloop.core.identification.spikes import first_weights, residual_weights, would_mislead

HELD = 0.02
"""Fewer readings at a sensor's end, as a share of all, do no harm, and may be a true low or high."""
HALVED = 0.25
"""A fit that cuts the sum of squares to this share, and so halves the RMS, is plainly the better."""


@dataclass(frozen=True, eq=False)
class Findings:
    """`robust` and `at_rest` are as for `identify`. Each part is worked out when it is first asked for."""

    record: Record
    output: Signal
    problem: Problem
    scales: Scales
    seeming_controller: RunningController | None
    robust: bool | None
    at_rest: bool | None

    @cached_property
    def rows(self) -> Problem:
        """Without the readings that are held at the sensor's ends."""
        problem, (low, high) = self.problem, self.problem.ends
        if math.isfinite(low) or math.isfinite(high):
            free = np.flatnonzero((low < problem.output) & (problem.output < high))
            if FEW_ROWS * len(problem.inputs) <= len(free) < (1 - HELD) * len(problem.time):
                problem = problem.select(free)
        if self.feedback:
            return problem
        problem = replace(problem, start_ends=max(problem.first_move / 2, 0.0))
        return problem.logged_late() if self.is_logged_late else problem

    @cached_property
    def is_logged_late(self) -> bool:
        """Whether each row gives the input that was held up to it. Only a restless input can show that.

        It then seems to answer the reading as a controller does, and a controller seems to be logged late. It
        is late if the input as it stands already explains the output, through a lag and with no set point.
        """
        problem = self.problem.select(slice(MOST_ROWS))
        steps, rows = until(problem.inputs[0], problem.time[-1]), len(problem.time)
        if len(problem.inputs) > 1 or len(steps.times) < rows / 2 or self.record.set_point is not None:
            return False
        problem = replace(problem, inputs=(steps,))
        plain = Explanation(best_fit(problem, FOPDT))
        if self.seeming_controller and self.seeming_controller.sign == plain.sign:
            return False
        late = Explanation(refine(problem.logged_late(), FOPDT, plain.paths))
        explains = plain.cost < rows * np.var(problem.output) / 2 and late.slowest_lag(0) > problem.spacing
        return bool(explains and late.rms < LATE * plain.rms)

    @property
    def controller(self) -> RunningController | None:
        return None if self.is_logged_late else self.seeming_controller

    @cached_property
    def feedback(self) -> int:
        """The sign of gain that a running controller took for granted; 0 if none ran.

        Where its law is not found, a set point shows it too: the input is high while the error is.
        """
        if self.controller:
            return int(self.controller.sign)
        record, wanted = self.record, self.record.set_point
        if wanted is None or len(record.inputs) > 1 or len(record.inputs[0].times) < FEW_ROWS:
            return 0
        rows = slice(None, None, 1 + len(record.time) // MOST_ROWS)
        time, applied = record.time[rows], record.inputs[0].at(record.time[rows])
        error = np.nan_to_num(wanted.at(time) - self.output.values[rows])
        return int(np.sign(np.sign(error) @ (applied - applied.mean())))

    @property
    def is_under_pid(self) -> bool:
        """And not under a thermostat, whose input has two levels."""
        return bool(self.feedback) and not has_two_levels(
            self.rows.inputs[0].times, self.rows.inputs[0].levels, 1.0
        )

    @cached_property
    def contest(self) -> Contest:
        return Contest(digest(self.rows, bool(self.feedback)), self.feedback)

    @cached_property
    def taken(self) -> Explanation:
        """The best, or the first close one that would have behaved as the rig did under its controller."""
        best, controller = self.contest.best, self.controller
        if controller is None:
            return best
        likely = self.contest.close
        possible = (
            fit for fit in likely if not controller.rules_out(path_function(fit.solution, self.scales, 0))
        )
        return next(possible, best)

    @cached_property
    def weighs_spikes(self) -> bool:
        output = self.rows.output
        return would_mislead(output, first_weights(output)) if self.robust is None else self.robust

    @cached_property
    def _simulated(self) -> Fits:
        """Plain least squares on every row, with the start that was taken and no loads."""
        fits = self._least_squares(self.rows)
        limit = prompt_delay(fits[FOPDT]) or prompt_delay(fits[self.taken.kind])
        if limit and self.taken.paths[0, -1] < limit:
            return self._least_squares(replace(self.rows, delay_limit=limit))
        return fits

    def _least_squares(self, problem: Problem) -> Fits:
        contest, taken = self.contest, self.taken
        is_whole = contest.problem is problem and not self.weighs_spikes
        problem = replace(problem, weights=first_weights(problem.output) if self.weighs_spikes else None)
        is_known = is_whole and taken.problem.starts == problem.starts
        found = contest.plain if is_known else all_kinds(problem.starting(taken.problem.starts))
        found = {kind: self._with_own_start(solution) for kind, solution in found.items()}
        if self.weighs_spikes:
            found = {kind: _reweighted(solution) for kind, solution in found.items()}
            weights = found[taken.kind].problem.weights  # costs can be compared only under the same
            found = {k: refine(replace(s.problem, weights=weights), k, s.paths) for k, s in found.items()}
        return {kind: Explanation(solution) for kind, solution in found.items()}

    def _with_own_start(self, solution: Solution) -> Solution:
        """A kind that is still in the running keeps the start with which it is."""
        own = self.contest.best_of(solution.kind)
        is_running = solution.kind is not self.taken.kind and own.deviance < self.taken.deviance + CLOSE
        if (
            not is_running
            or own.problem.starts == solution.problem.starts
            or own.kind.integrates == self.taken.kind.integrates
        ):
            return solution
        return refine(solution.problem.starting(own.problem.starts), own.kind, own.paths)

    @cached_property
    def by_prediction(self) -> bool:
        """Whether the fits that are given are those that predict best, and not those that simulate best.

        Plain least squares draws the closest curve through a test. It is kept unless a controller or loads
        have led it astray, which for a drift only a test of several moves can show.
        """
        taken = self.taken
        if self.feedback:
            return True
        if not (taken.problem.disturbance or taken.problem.loads) or self.finding.curved:
            return False
        plain = self._simulated[self._linear_kind(self._simulated)]
        if taken.problem.loads:
            loaded = refine(replace(plain.problem, loads=taken.problem.loads), taken.kind, taken.paths)
            if loaded.cost < HALVED * plain.cost:
                return True
        # With several inputs, a weak path traces the drift and spares the others.
        moves = len(real_moves(self.rows.inputs[0])) if len(self.rows.inputs) == 1 else 0
        return plain.sign != taken.sign or (moves >= SEVERAL and apart(taken, plain) > MATTERS)

    @cached_property
    def _predicting(self) -> Fits:
        taken, fits = self.taken, {}
        for kind in LINEAR_KINDS:
            own = taken if kind is taken.kind else self.contest.best_of(kind)
            problem = replace(taken.problem.starting(own.problem.starts), sign=0)
            fits[kind] = own if own is taken else Explanation(refine(problem, kind, own.paths, rough=True))
        return fits

    @cached_property
    def fits(self) -> Fits:
        fits = self._predicting if self.by_prediction else self._simulated
        # A curve can mislead a straight fit into a dead time that skips a move.
        limit = (curved := self.finding.curved) and not self.feedback and prompt_delay(fits[FOPDT], 0.0)
        if curved and limit and curved.taken.balance.numbers[DELAY] < limit:
            fits = self._least_squares(replace(self.rows, delay_limit=limit))
        return with_shared_lags(fits)

    @cached_property
    def best(self) -> Explanation:
        """The supported linear fit."""
        return self.fits[self._linear_kind(self._predicting if self.by_prediction else self._simulated)]

    def _linear_kind(self, fits: Fits) -> ModelKind:
        """That which was taken, unless its further numbers come to nothing in the fit that is given."""
        kind = self.taken.kind
        while kind.parent and fits[kind] is not self.taken:
            fit, drifts = fits[kind], self.taken.disturbance is not None
            # A lead can trace a drift, so beside one it must halve the RMS.
            needed = (
                HALVED if drifts and kind.lead(fit.paths[fit.main_input].tolist()) > 0 else 1 - WORTHWHILE
            )
            if not (fit.objection or (drifts and fit.creeps)) and fit.cost < needed * fits[kind.parent].cost:
                break
            kind = kind.parent
        return kind

    @cached_property
    def trial(self) -> Trial | None:
        """Of a curve, which is for one input and one output in one log."""
        if len(self.record.inputs) * len(self.record.outputs) * len(self.problem.runs) > 1:
            return None
        fits = self._predicting if self.feedback else self._simulated
        if not self.feedback and (limit := prompt_delay(self.taken)):  # a dead band can pass for dead time
            fits = self._least_squares(replace(self.rows, delay_limit=limit))
        units = Units(self.scales, self.record.inputs[0].before, self.output.unit)
        return Trial.of(self.problem, fits, self._linear_kind(fits), units, self.at_rest)

    @cached_property
    def finding(self) -> Finding:
        """A curve must also predict better than the loads or the long dead time that could pass for it.

        A PID holds the rig at one level for most of its log, and its answers to loads look like a curve.
        """
        if self.trial is None or self.is_under_pid:
            return Finding()
        finding, blocks, taken = self.trial.judged(self.problem.tick), self.trial.blocks, self.taken
        is_late = not self.feedback and prompt_delay(taken) is not None
        if is_late and (not finding.curved or taken.problem.starts[0] is Start.OFF):
            return Finding()
        if not finding.curved:
            return finding
        linear, curved = (
            least_deviance(blocks, blocks.residual(model(blocks.time)))
            for model in (taken.solution.at, finding.curved.scaled_response)
        )
        price = 2 * CLOSE * len(taken.problem.loads) + UNUSUAL * len(blocks.time) * is_late
        return Finding() if price and linear + price < curved else finding

    @cached_property
    def rivals(self) -> list[Explanation]:
        """Straight plants are no rivals to a curve."""
        return [] if self.finding.curved else distinct(self.taken, self.contest.close)

    def described(self, fit: Explanation) -> Rival:
        return rival(fit, self.taken, self.scales, self.record, self.output.name)

    @cached_property
    def unequal(self) -> TwoGains | None:
        if self.by_prediction or len(self.problem.runs) > 1:
            return None
        return unequal_gains(self.best, min(fit.rms for fit in self.fits.values()))

    @property
    def kind(self) -> Kind:
        """The supported one."""
        return CURVED if self.finding.curved else self.best.kind

    @property
    def stretch(self) -> tuple[float, float] | None:
        """The first and the last time, if the fits are of the busiest stretch of a long log."""
        fitted, whole = (rows.time[rows.run_rows(0)] for rows in (self.best.problem, self.rows))
        if len(self.record.outputs) > 1 or fitted[-1] - fitted[0] > 0.9 * (whole[-1] - whole[0]):
            return None
        first, last = (self.scales.start + self.scales.span * fitted[[0, -1]]).tolist()
        return first, last


def _reweighted(solution: Solution) -> Solution:
    for _ in range(3):
        problem = solution.problem
        weights = residual_weights(problem.output, problem.output - solution.simulate())
        solution = refine(replace(problem, weights=weights), solution.kind, solution.paths)
    return solution
