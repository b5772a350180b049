"""All that is done to a matrix in one go: tuning its loops, and then feedforward."""

from dataclasses import dataclass

from rootloop.core.analysis.stability import stability
from rootloop.core.criteria.verdict import Stability
from rootloop.core.loop.running import RunningLoop
from rootloop.core.model.model import Model
from rootloop.core.progress import Progress
from rootloop.core.tuning.assessment import PRESENT
from rootloop.core.tuning.design import TuningGoals, redesigned
from rootloop.core.tuning.feedforward import Feedforward, add_feedforward
from rootloop.core.tuning.multiloop import BLT, Multiloop, tune_loops


@dataclass(frozen=True)
class MatrixMethod:
    """The rule PRESENT keeps the loops' controllers."""

    goals: TuningGoals
    rule: str = BLT
    kind: str | None = None
    detune: bool = True
    feedforward: bool = False
    static: bool = False


@dataclass(frozen=True, eq=False)
class MatrixDesign:
    """The `model` after the steps that were asked for, and the verdict on it with all loops closed."""

    model: Model
    stability: Stability
    tuned: Multiloop | None
    linked: Feedforward | None


def design_matrix(method: MatrixMethod, loop: RunningLoop, progress: Progress) -> MatrixDesign:
    tuned = linked = None
    if method.rule != PRESENT:
        tuned = tune_loops(
            loop,
            rule=method.rule,
            kind=method.kind,
            goals=method.goals,
            detune=method.detune,
            progress=progress,
        )
        loop = redesigned(loop, tuned.model)
    if method.feedforward:
        linked = add_feedforward(loop, static=method.static, progress=progress)
    if last := linked or tuned:
        return MatrixDesign(last.model, last.stability, tuned, linked)
    return MatrixDesign(loop.model, stability(loop.all_closed(), progress=progress), None, None)
