"""From a measured log to gains, in one step."""

import math
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

from rootloop.core.errors import RootloopError
from rootloop.core.identification.curved.cautions import beyond_test, untested
from rootloop.core.identification.curved.unseen_drive import unseen_drive
from rootloop.core.identification.fit import identify
from rootloop.core.identification.logs.reading import read_log
from rootloop.core.identification.logs.timeline import MAY_BE_MILLISECONDS
from rootloop.core.identification.record import Record
from rootloop.core.identification.remarks import Remark, UnsettledError
from rootloop.core.identification.results import Identification
from rootloop.core.loop.period import with_sample_period
from rootloop.core.loop.rig import saved_rig
from rootloop.core.loop.running import RunningLoop, running_loop
from rootloop.core.model.model import Model
from rootloop.core.progress import Progress, no_progress
from rootloop.core.results import result
from rootloop.core.tuning.assessment import Tuning
from rootloop.core.tuning.design import TuningGoals, action_sign
from rootloop.core.tuning.from_log.doubt import check_leap, is_switched, settled_model
from rootloop.core.tuning.from_log.present import long_reach, present_pid, present_tuning
from rootloop.core.tuning.from_log.room import with_room_shown, without_room
from rootloop.core.tuning.holding import HOLDS, holds_over
from rootloop.core.tuning.over.design import RangeTuning, tune_over
from rootloop.core.tuning.over.points import FARTHEST
from rootloop.core.tuning.recommendation import Shortfall, shortfalls
from rootloop.core.tuning.rules import OPTIMAL, tune
from rootloop.core.tuning.target import ANY_CONTROLLER, TargetController

LogLike = str | os.PathLike[str] | Record


@result(around="")
@dataclass(frozen=True, eq=False)
class Autotuning:
    """From a log to gains, as `autotune` gives them.

    fit, tuning: the `Identification`, and the `Tuning` that was made from it.
    gave_way: the goals that it misses, each with the `goal`, what was `asked` and what was `reached`.
    model: the fitted `Model` under these gains, ready to save or simulate.
    around: the reading at the working point.
    holds_over: the lowest and the highest reading, of those that the log covers, between which these gains
        keep Ms under 2. None if they do not even at the working point.
    over: the `RangeTuning`, if a range was asked for and the rig curves. `tuning` is then its single PID, and
        `model` runs its schedule, if it has one.
    present: the `Tuning` of the PID that was running, on the same plant; None if the log shows none.
    warnings, notes: what could change your use of these gains; and what else was noticed. Each has a `text`.

    >>> import numpy as np
    >>> from rootloop.core import Record, autotune, stability
    >>> t = np.arange(300.0)
    >>> y = 20 - 30 * np.expm1(-np.maximum(t - 28, 0) / 60) + np.random.default_rng(1).normal(0, 0.1, 300)
    >>> stability(autotune(Record.of(t, 20.0 * (t >= 20), y), kind="pi").model).stable
    True
    """

    fit: Identification
    tuning: Tuning
    gave_way: tuple[Shortfall, ...]
    over: RangeTuning | None = field(default=None, kw_only=True)

    @classmethod
    def of(cls, fit: Identification, found: Tuning | RangeTuning, goals: TuningGoals) -> "Autotuning":
        """A range may have moved the working point."""
        if isinstance(found, Tuning):
            return cls(fit, found, shortfalls(found, goals) if found.ms else ())
        path = found.single.loop.curved
        fit = fit.working_at(path.around) if path and path.around != fit.around else fit
        return replace(cls.of(fit, found.single, goals), over=found)

    @property
    def model(self) -> Model:
        """The fitted model with its rig, under these gains: ready to save or simulate."""
        loop = self.tuning.loop
        return with_sample_period((self.over or self.tuning).applied_to(loop.model), loop.sample_period)

    @property
    def around(self) -> float | None:
        return self.fit.around

    @cached_property
    def present(self) -> Tuning | None:
        pid = present_pid(self.fit.record, self.fit.controller, action_sign(self.tuning.loop.plant))
        return present_tuning(pid, self.tuning) if pid else None

    @property
    def warnings(self) -> tuple[Remark, ...]:
        """What the fit leaves open is no warning: the gains allow for it."""
        fit = self.fit
        if fit.fits[0].curve and len(fit.record.inputs[0].times) == 1:
            return fit.warnings  # but one step on a curve may have left them far too weak
        asked, name = fit.stated_around, fit.record.outputs[0].name
        beyond = None if asked is None else untested(name, fit.covered, asked)
        reach = long_reach(fit, self.present.pid if self.present else None, self.tuning.pid)
        columns = (warning for warning in fit.warnings if warning.setting in ("input", "output"))
        return (*columns, *filter(None, [beyond, reach]))

    @property
    def notes(self) -> tuple[Remark, ...]:
        fit = self.fit
        if fit.fits[0].curve or is_switched(fit):
            return fit.notes
        unseen = unseen_drive(fit.record, fit.fits[0].paths[0], fit.input_ranges()[0])
        return (*fit.notes, *filter(None, [unseen]))

    @cached_property
    def holds_over(self) -> tuple[float, float] | None:
        if self.tuning.loop.curved:
            return holds_over(self.tuning.loop)
        return self.fit.covered if (self.tuning.ms_worst or math.inf) < HOLDS else None


def autotune(
    log: LogLike | Sequence[LogLike] | Identification,
    *,
    around: float | None = None,
    over: tuple[float, float] | None = None,
    kind: str | None = None,
    goals: TuningGoals | None = None,
    target: TargetController = ANY_CONTROLLER,
    progress: Progress = no_progress,
) -> Autotuning:
    """Fit the best model to a log of one input and one output, and find the `optimal` gains for that rig.

    log: of a test or of a running loop: a file, a `Record`, a list of these, or a fit that is already made.
    around: the reading at which the loop will work. By default the last set point, or where
        the log ends up.
    over: the lowest and the highest reading at which the gains must hold, if the rig curves.
    kind: "pi" or "pid". By default a PID if the actuator's range is known or shown, and else a PI.
    target: the controller that will run the gains.
    goals: a `TuningGoals`, with its times in the log's unit.
    progress: is called with the share done, and cancels by raising.

    Read `warnings` and `gave_way` before using the gains. They suit every plant that the log leaves open. If
    no gains do, the error asks the question or names the test that would settle it.

    Gives an `Autotuning`.

    >>> import numpy as np
    >>> from rootloop.core import Record, autotune, identify
    >>> t = np.arange(300.0)
    >>> y = 20 - 30 * np.expm1(-np.maximum(t - 28, 0) / 60) + np.random.default_rng(1).normal(0, 0.1, 300)
    >>> fit = identify(Record.of(t, 20.0 * (t >= 20), y), model="best").stating(ranges=[(0, 100)])
    >>> tuning = autotune(fit).tuning
    >>> tuning.kind, tuning.ms_worst <= 1.6, tuning.activity_percent <= 3
    ('pid', True, True)
    """
    if not isinstance(log, Identification):
        log = identify(_records(log), model="best", robust=None, progress=lambda share: progress(share / 2))
    log, goals = log if around is None else log.working_at(around), goals or TuningGoals()

    def design(loop: RunningLoop) -> Tuning | RangeTuning:
        def tuning(share: float) -> None:
            progress((1 + share) / 2)

        wanted = kind or usual_kind(loop)
        if over and loop.curved:
            return tune_over(loop, over, kind=wanted, goals=goals, target=target, progress=tuning)
        return tune(loop, OPTIMAL, kind=wanted, goals=goals, target=target, progress=tuning)

    return tuned(log, running_loop(tunable_model(log)), design, goals, bool(over))


def _records(logs: LogLike | Sequence[LogLike]) -> list[Record]:
    """A later file is read by the first one's columns."""
    records: list[Record] = []
    for log in [logs] if isinstance(logs, str | os.PathLike | Record) else logs:
        if not isinstance(log, Record):
            log = read_log(log).like(records[0]) if records else read_log(log).record()
        records.append(log)
    if not records:
        raise RootloopError("give at least one log")
    return records


def tuned(
    fit: Identification,
    loop: RunningLoop,
    design: Callable[[RunningLoop], Tuning | RangeTuning],
    goals: TuningGoals,
    is_for_range: bool,
) -> Autotuning:
    """What `design` makes of the loop of a `tunable_model`, within the room that the log shows."""
    roomy = None if loop.input_range or (is_for_range and loop.curved) else with_room_shown(loop.model, fit)
    found = design(replace(loop, model=roomy, rig=saved_rig(roomy)) if roomy else loop)
    if roomy and isinstance(found, Tuning):
        found = without_room(found, loop)
    result = Autotuning.of(fit, found, goals)
    check_leap(fit, present_pid(fit.record, fit.controller, 1.0), result.tuning.pid)
    return result


def usual_kind(loop: RunningLoop) -> str:
    """A derivative is safe only where its noise can be held within a share of the actuator's range."""
    return "pid" if loop.input_range else "pi"


def tunable_model(fit: Identification) -> Model:
    """The fit's model with its rivals, if one loop's gains can rest on it."""
    inputs, outputs = len(fit.record.inputs), len(fit.record.outputs)
    if inputs * outputs > 1:
        raise RootloopError(f"the log has {inputs} input(s) and {outputs} output(s); choose one of each")
    if MAY_BE_MILLISECONDS in fit.notes:
        raise UnsettledError(
            "the log gives no time unit, and its times may be seconds or milliseconds. Say which", "time_unit"
        )
    if (asked := fit.record.set_point) and asked.name == fit.record.inputs[0].name:
        raise UnsettledError(
            f"{asked.name} is a set point, and gains need the controller's output. Log that too; or, for the "
            "outer loop of a cascade, name the set point as the input",
            "input",
        )
    if (curve := fit.fits[0].curve) and fit.around is not None and beyond_test(curve, fit.around) > FARTHEST:
        low, high = curve.tested
        raise RootloopError(
            f"the rig curves, and the log covers only {low:.4g} to {high:.4g}, so no gains are given for "
            f"{fit.around:g}. Test where the loop will work"
        )
    return settled_model(fit)
