"""Every rule on one plant, side by side."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

from rootloop.core.algebra.transfer import TransferFunction
from rootloop.core.analysis.arguments import LoopLike
from rootloop.core.errors import RootloopError
from rootloop.core.loop.running import RunningLoop
from rootloop.core.progress import Progress, no_progress
from rootloop.core.results import result
from rootloop.core.tuning.assessment import Tuning
from rootloop.core.tuning.design import INTEGRAL, Design, TuningGoals, knows_the_rig, one_loop, pid_in
from rootloop.core.tuning.recommendation import Shortfall, recommended, shortfalls
from rootloop.core.tuning.rules import OPTIMAL, RULES, design, is_pid, judged, task_for, tune
from rootloop.core.tuning.target import ANY_CONTROLLER, TargetController


@result()
@dataclass(frozen=True)
class Refusal:
    """A `rule` that does not apply in one `kind`, and the `reason`."""

    rule: str
    kind: str
    reason: str


@result()
@dataclass(frozen=True, eq=False)
class RuleComparison:
    """Every rule on one loop, as `compare_tunings` gives them.

    tunings: a `Tuning` for each rule and kind that applies.
    others: those that are no plain PID, and are never recommended: a Smith predictor, and I alone.
    refusals: for each that does not, the `rule`, the `kind` and the `reason`.
    recommended: one of the tunings, and stable; None if all are unstable or barely stable.
    gave_way: the goals that it misses, because no tuning meets them together with the weightier ones.

    >>> from rootloop.core import compare_tunings
    >>> "simc" in [tuning.rule for tuning in compare_tunings("exp(-s)/(10s+1)", kind="pi").tunings]
    True
    """

    tunings: tuple[Tuning, ...]
    refusals: tuple[Refusal, ...]
    recommended: Tuning | None
    gave_way: tuple[Shortfall, ...] = ()
    others: tuple[Tuning, ...] = ()

    @classmethod
    def of(
        cls, results: list[Tuning | Refusal], goals: TuningGoals, kind: str | None = None
    ) -> "RuleComparison":
        # A rule's PID may turn out to be its PI over again.
        distinct = {(t.rule, t.controller): t for t in reversed(results) if isinstance(t, Tuning)}.values()
        found = [t for t in results if isinstance(t, Tuning) and t in distinct]
        tunings = tuple(t for t in found if t.pid or kind == INTEGRAL)
        others = tuple(sorted((t for t in found if t not in tunings), key=lambda t: t.kind == INTEGRAL))
        refusals = tuple(result for result in results if isinstance(result, Refusal))
        best = recommended(tunings, goals)
        return cls(tunings, refusals, best, shortfalls(best, goals) if best else (), others)


def rule_result(
    loop: RunningLoop, rule: str, kind: str, goals: TuningGoals, target: TargetController, progress: Progress
) -> Tuning | Refusal:
    """One row of the comparison by itself."""
    try:
        return tune(loop, rule, kind=kind, goals=goals, target=target, progress=progress)
    except RootloopError as error:
        return Refusal(rule, kind, str(error))


def compare_tunings(
    plant: LoopLike,
    *,
    kind: str | None = None,
    goals: TuningGoals | None = None,
    present: TransferFunction | None = None,
    target: TargetController = ANY_CONTROLLER,
    progress: Progress = no_progress,
    watch: Callable[[RuleComparison], None] | None = None,
) -> RuleComparison:
    """As `tune` for every rule, in every kind or only in `kind`, and the one to use.

    plant, kind, goals, present, target: as for `tune`.
    watch: is given the rows so far as each is added, with none recommended yet.
    progress: is called with the share done, and cancels by raising.

    The recommended tuning has the least load IAE of those that meet every goal. It is a PI rather than a PID
    only where nothing is known of what a derivative would cost.

    Gives a `RuleComparison`.

    >>> from rootloop.core import compare_tunings
    >>> best = compare_tunings("exp(-s)/(10s+1)", kind="pi").recommended
    >>> best.rule, round(best.ms, 2)
    ('optimal', 1.6)
    """
    loop, goals = target.running(one_loop(plant, present)), goals or TuningGoals()
    pid = pid_in(loop)
    rows = [(name, k) for name, rule in RULES.items() for k in rule.kinds_beside(pid) if kind in (None, k)]
    if loop.in_scheme and loop.in_scheme.stage and kind is None:
        rows = [(name, k) for name, k in rows if is_pid(name, k) and k != "p"]  # no other can be a stage
    if not rows:
        raise RootloopError("the kind must be p, i, pi or pid")
    designs: list[Design] = []
    results: dict[tuple[str, str], Tuning | Refusal] = {}

    def advance(done: int, share: float) -> None:
        progress((done + share) / len(rows))

    def so_far() -> RuleComparison:
        return RuleComparison.of([results[row] for row in rows if row in results], goals, kind)

    def turn(row: tuple[str, str]) -> int:
        """A quick rule comes first, to have something to show. On a bare plant `optimal` needs its rivals."""
        if row[0] == OPTIMAL:
            return 1 if knows_the_rig(loop) else 3
        return 0 if row[0] == "simc" else 2

    for done, row in enumerate(sorted(rows, key=turn)):
        advance(done, 0.0)
        task = task_for(loop, *row, goals, target, partial(advance, done))
        try:
            found = design(row[0], task, designs)
            designs += [found] if is_pid(*row) else []
            results[row] = judged(task, row[0], found)
        except RootloopError as error:
            results[row] = Refusal(*row, str(error))
        if watch:
            watch(replace(so_far(), recommended=None, gave_way=()))
    return so_far()
