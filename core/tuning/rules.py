"""The list of tuning rules, and running one of them."""

import math
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from rootloop.core.algebra.transfer import TransferFunction
from rootloop.core.analysis.arguments import LoopLike
from rootloop.core.control.pid import Pid
from rootloop.core.errors import RootloopError
from rootloop.core.loop.running import RunningLoop
from rootloop.core.progress import Progress, no_progress
from rootloop.core.tuning.assessment import Tuning, assess
from rootloop.core.tuning.design import (
    INTEGRAL,
    KINDS,
    Design,
    Task,
    TuningGoals,
    kind_of,
    knows_the_rig,
    one_loop,
)
from rootloop.core.tuning.effective_plant import simple_model
from rootloop.core.tuning.methods import baker, locus_gains, model_rules, smith, ziegler_nichols
from rootloop.core.tuning.methods.placement import place
from rootloop.core.tuning.optimal.rule import optimal
from rootloop.core.tuning.target import ANY_CONTROLLER, TargetController, target_for


@dataclass(frozen=True)
class Rule:
    """`design` raises a RootloopError that says why, if the rule does not apply.

    A `gain_only` rule gives P control, or keeps the times of the present controller.
    """

    title: str
    design: Callable[[Task], Design]
    kinds: tuple[str, ...] = ("pi", "pid")
    gain_only: bool = False

    @property
    def usual_kind(self) -> str:
        return "p" if self.gain_only else "pi"

    def kinds_beside(self, present: Pid | None) -> list[str]:
        """The kinds that it can give to a loop with this controller."""
        own = kind_of(present) if present else ""
        return [kind for kind in self.kinds if not self.gain_only or kind in ("p", own)]


OPTIMAL, SMITH = "optimal", "smith"
RULES = {
    OPTIMAL: Rule("Least load IAE within the bounds", optimal, ("pi", "pid", INTEGRAL)),
    "simc": Rule("Skogestad's SIMC", model_rules.simc, ("pi", "pid", INTEGRAL)),
    "amigo": Rule("Åström and Hägglund's AMIGO", model_rules.amigo),
    "lambda": Rule("Lambda tuning", model_rules.lambda_tuning),
    "place": Rule("Pole placement with a prefilter (2-DOF)", place),
    "baker": Rule("Baker's procedure", baker.by_procedure),
    "baker-table": Rule("Baker's tables", baker.by_table),
    "zn-ultimate": Rule("Ziegler-Nichols, ultimate gain", ziegler_nichols.by_ultimate_gain, KINDS),
    "zn-reaction": Rule("Ziegler-Nichols, reaction curve", ziegler_nichols.by_reaction_curve, KINDS),
    "tyreus-luyben": Rule("Tyreus-Luyben, ultimate gain", ziegler_nichols.tyreus_luyben),
    "cohen-coon": Rule("Cohen-Coon, reaction curve", model_rules.cohen_coon, KINDS),
    SMITH: Rule("Smith predictor", smith.smith_predictor, ("pi",)),
    "quarter-decay": Rule("Gain for quarter decay", locus_gains.for_quarter_decay, KINDS, gain_only=True),
    "damping": Rule("Gain for a damping ratio", locus_gains.for_damping, KINDS, gain_only=True),
    "critical": Rule("Gain for critical damping", locus_gains.for_critical_damping, KINDS, gain_only=True),
}


def tune(
    plant: LoopLike,
    rule: str,
    *,
    kind: str | None = None,
    goals: TuningGoals | None = None,
    present: TransferFunction | None = None,
    target: TargetController = ANY_CONTROLLER,
    progress: Progress = no_progress,
) -> Tuning:
    """One rule's settings, judged on the loop as it will run: look at `stability` before using them.

    plant: a single `RunningLoop` or `Model`, with its period, noise and range; one loop `within` a matrix;
        or a continuous plant. Where it has several dead times, rules but `optimal` use a reduced model.
    rule: a name such as "optimal" or "simc". One that does not apply raises a RootloopError that says why.
    kind: "p", "i", "pi" or "pid". By default PI, or P for a rule that sets only the gain.
    present: the controller whose times such a rule keeps; by default the loop's own.
    target: the controller that will run the gains; by default the one that the model keeps, if any.
    goals: a `TuningGoals`, for what the rule aims at.
    progress: is called with the share done, and cancels by raising.

    Gives a `Tuning`.

    >>> from rootloop.core import tune
    >>> print(tune("exp(-s)/(10s+1)", "simc").pid)
    pid(5, 8, 0)
    """
    task = task_for(one_loop(plant, present), rule, kind, goals, target, progress)
    return judged(replace(task, progress=lambda _: progress(1.0)), rule, design(rule, task))


def is_pid(rule: str, kind: str) -> bool:
    """Whether the result is a plain P, PI or PID controller."""
    return rule != SMITH and kind != INTEGRAL


def task_for(
    loop: RunningLoop,
    rule: str,
    kind: str | None,
    goals: TuningGoals | None,
    target: TargetController,
    progress: Progress,
) -> Task:
    if rule not in RULES:
        raise RootloopError(f"there is no rule {rule[:30]!r}; the rules are {', '.join(RULES)}")
    kind = kind or RULES[rule].usual_kind
    if kind not in RULES[rule].kinds:
        raise RootloopError(f"{rule} gives {', '.join(RULES[rule].kinds)}; not {kind[:30]}")
    target = target_for(loop, target)
    if target.takes_a_model and not target.nearest:
        raise RootloopError(f"{target.name} makes its own gains; give the target from gains_destination")
    return Task(target.running(loop), kind, goals or TuningGoals(), target, progress=progress)


def design(rule: str, task: Task, others: Iterable[Design] | None = None) -> Design:
    """For the direct-acting plant, in settings that the target can hold.

    On a bare plant `optimal` has to beat the `others`, which are worked out if they are not given.
    """
    if task.kind != "p" and task.plant.integrators < 0:
        raise RootloopError("the plant has a zero at s = 0, so integral action would wind up for ever")
    if task.kind == INTEGRAL and task.plant.integrators > 0:
        raise RootloopError("the plant integrates, so integral action alone would swing for ever")
    if not is_pid(rule, task.kind) and task.target.runs_only_a_pid:
        raise RootloopError(f"this is no PID, so it is not offered for {task.target.name}")
    if (
        rule == OPTIMAL
        and task.kind != INTEGRAL
        and task.target == ANY_CONTROLLER
        and not knows_the_rig(task.loop)
    ):
        pids = [other.pid for other in (_other_designs(task) if others is None else others)]
        task = replace(task, rivals=tuple(pid for pid in pids if kind_of(pid) in ("pi", task.kind)))
    try:
        with np.errstate(all="ignore"):
            found = RULES[rule].design(task)
    except ArithmeticError:
        raise RootloopError("the plant's numbers are too large or too small for this rule") from None
    if rule == OPTIMAL:
        return found
    if (model := simple_model(task.loop)).up_to < math.inf:
        unit = task.loop.model.time_unit
        reach = f"within {model.error:.0%} up to {model.up_to:.3g} rad/{unit}"
        note = f"The rule saw {model.plant:.4}, which is {reach}."
        found = replace(found, notes=(note, *found.notes), reduced=found.reduced or task.sign * model.plant)
    return _as_held(task, found)


def judged_as_held(loop: RunningLoop, pid: Pid, rule: str, target: TargetController) -> Tuning:
    """Gains that came from no rule, as the target would run them."""
    held = target_for(loop, target).roundings(pid, loop.model.time_unit)[0]
    return assess(target.running(loop).with_controller(held.transfer_function()), rule=rule)


def _as_held(task: Task, found: Design) -> Design:
    if task.target == ANY_CONTROLLER:
        return found
    wanted, name = found.pid, task.target.name
    pid, notes = task.target.roundings(wanted, task.loop.model.time_unit)[0], list(found.notes)
    if not np.allclose((pid.kc, 1 / pid.ti, pid.td), (wanted.kc, 1 / wanted.ti, wanted.td), 0.05, 0):
        notes.append(f"The rule gives {wanted:.4}; this is the nearest that {name} can hold.")
    if found.prefilter:
        notes.append(f"The prefilter is left out, as {name} has none.")
    return replace(found, pid=pid, notes=tuple(notes), prefilter=None)


def judged(task: Task, rule: str, found: Design) -> Tuning:
    """The design with the plant's sign put back, and its results."""
    loop = task.loop.with_controller(task.whole_controller(found), found.prefilter)
    tuning = assess(loop, rule=rule, progress=task.progress)
    return replace(
        tuning,
        pid=replace(found.pid, kc=task.sign * found.pid.kc) if is_pid(rule, task.kind) else None,
        reduced=found.reduced and task.sign * found.reduced,
        notes=found.notes + tuning.notes,
    )


def _other_designs(task: Task) -> list[Design]:
    designs = []
    for name, rule in RULES.items():
        for kind in rule.kinds_beside(task.present):
            if name not in (OPTIMAL, SMITH) and kind in ("pi", task.kind):
                with suppress(RootloopError):
                    designs.append(
                        design(name, replace(task, kind=kind, progress=lambda _: task.progress(0)))
                    )
    return designs
