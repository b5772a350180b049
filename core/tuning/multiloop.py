"""Tuning all loops of a matrix, with detuning for interaction by Luyben's biggest log modulus (BLT, 1986).

Every Kc is divided, and every Ti multiplied, by one factor F until the peak of |W/(1 + W)|, where
W = det(I + GK) - 1, is 2 dB for each loop. Around an integrator the damping goes by Kc·Ti, which that
would leave as it was, so there Ti is multiplied by F².
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from rootloop.core.analysis.arguments import as_loop
from rootloop.core.analysis.stability import stability
from rootloop.core.arrays import Floats
from rootloop.core.control.pid import Pid
from rootloop.core.criteria.verdict import Stability, Verdict
from rootloop.core.digits import significant
from rootloop.core.errors import RootloopError
from rootloop.core.frequency.grid import frequency_grid
from rootloop.core.loop.pairs import loop_name, paired_loops, with_controller
from rootloop.core.loop.prefilters import with_design
from rootloop.core.loop.running import RunningLoop
from rootloop.core.model.model import Model
from rootloop.core.progress import Progress, no_progress
from rootloop.core.results import FREQUENCY, result
from rootloop.core.tuning.at_frequencies import turned
from rootloop.core.tuning.design import DIGITS, Design, TuningGoals, one_loop, redesigned
from rootloop.core.tuning.effective_plant import paths_of
from rootloop.core.tuning.joint import JointDesign, jointly
from rootloop.core.tuning.methods.placement import zero_prefilter
from rootloop.core.tuning.optimal.rule import check_has_a_best
from rootloop.core.tuning.paired import PairedSamples, paired_part, timings
from rootloop.core.tuning.rules import OPTIMAL, design, is_pid, task_for
from rootloop.core.tuning.target import ANY_CONTROLLER
from rootloop.core.tuning.timing import ALLOWANCE

BLT = "blt"
DB_PER_LOOP = 2.0
MOST_DETUNING = 200.0
MOST_TOGETHER = 8
_STRIDE = 1.25


@result(omega=FREQUENCY, modulus_db="dB", target_db="dB", peak_db="dB")
@dataclass(frozen=True, eq=False)
class Multiloop:
    """A controller on each paired loop, as `tune_loops` gives them.

    model, stability: the `Model` with these controllers and no others, and the exact verdict on it.
    pids: by output, counted from 0.
    factor: by which the loops were detuned together.
    omega, modulus_db: frequencies in radians per time unit, and the closed-loop log modulus at each.
    peak_db, target_db: its highest value, and the one that was aimed at.
    joint: the results of "optimal" for all loops together, whose factor is 1; else None.
    notes: what else the user should know.

    >>> from rootloop.core import load_example, tune_loops
    >>> design = tune_loops(load_example("wood-berry"))
    >>> design.target_db, round(design.pids[0].kc, 1)
    (4.0, 0.4)
    """

    model: Model
    pids: dict[int, Pid]
    factor: float
    omega: Floats
    modulus_db: Floats
    target_db: float
    stability: Stability
    notes: tuple[str, ...]
    joint: JointDesign | None = None

    @property
    def peak_db(self) -> float:
        return float(self.modulus_db.max())


def tune_loops(
    model: Model | RunningLoop,
    *,
    rule: str = BLT,
    kind: str | None = None,
    goals: TuningGoals | None = None,
    detune: bool = True,
    progress: Progress = no_progress,
) -> Multiloop:
    """Each loop is tuned alone by `rule`, and then all are detuned together.

    model: a `Model` or a `RunningLoop`. The tuning and the verdict are for the loop as it runs.
    rule: as for `tune`. "blt" starts from Ziegler and Nichols's ultimate gain, or from SIMC if there is none.
        "optimal" goes on from there to the least summed load IAE, with `goals.ms` bounding the whole plant's
        peak sensitivity.
    kind, goals: as for `tune`, but not integral action alone.
    detune: False leaves each loop as it was tuned alone.
    progress: is called with the share done, and cancels by raising.

    Gives a `Multiloop`.

    >>> from rootloop.core import load_example, tune_loops
    >>> round(tune_loops(load_example("wood-berry")).factor, 1)
    2.5
    """
    if not is_pid(rule, kind or "pi"):
        raise RootloopError("loops are tuned together as P, PI or PID")
    whole = as_loop(model).all_closed()
    model = whole.model
    loops, notes = paired_loops(model), list[str]()
    together = rule == OPTIMAL and detune and 1 < len(loops) <= MOST_TOGETHER
    if rule == OPTIMAL and detune and len(loops) > MOST_TOGETHER:
        notes.append(
            f"With more than {MOST_TOGETHER} loops, each is the best alone, and all are then detuned."
        )
    if together:
        for output in loops:
            _check_alone(whole, output, kind, goals)
    first = (BLT, "pi") if together else (rule, kind)
    designs = {i: _alone(whole, i, *first, goals, notes, lambda _: progress(0.0)) for i in loops}
    modulus, target = _Modulus(whole, loops, progress), DB_PER_LOOP * len(loops)

    levels = {i for i in loops if model.loop_systems(i)[0].integrators > 0}

    def at(factor: float) -> dict[int, Pid]:
        return {i: _detuned(found.pid, factor, i in levels) for i, found in designs.items()}

    def tuned(pids: dict[int, Pid]) -> Model:
        controllers = {i: pid.transfer_function() for i, pid in pids.items()}
        result = with_controller(model, {(loops[i], i): each for i, each in controllers.items()})
        for i, controller in controllers.items():
            result = with_design(result, i, controller, designs[i].prefilter and zero_prefilter(controller))
        return result

    def verdict(factor: float) -> Stability:
        return stability(redesigned(whole, tuned(at(factor))), progress=lambda _: progress(0.9))

    def within(factor: float) -> bool:
        return modulus.is_within(at(factor), target)

    factor, outcome = _least_detuning(within, verdict, target) if detune else (1.0, verdict(1.0))
    pids = at(factor)
    joint = None
    if together:
        with np.errstate(all="ignore"):
            joint = jointly(
                whole, loops, pids, kind or "pi", goals or TuningGoals(), lambda _: progress(0.95)
            )
        pids, factor, notes = joint.pids, 1.0, list(joint.notes)
        outcome = stability(redesigned(whole, tuned(pids)), progress=lambda _: progress(1.0))
    result = tuned(pids)
    if factor > 1 and any(pids[i].ti < math.inf for i in levels):
        notes.append("Where the plant integrates, Ti is multiplied by F².")
    if (model.controller.pattern & ~result.controller.pattern).any():
        notes.append("The controller's elements outside these loops are removed.")
    return Multiloop(result, pids, factor, *modulus.over(pids), target, outcome, tuple(notes), joint)


def _least_detuning(
    within: Callable[[float], bool], verdict: Callable[[float], Stability], target: float
) -> tuple[float, Stability]:
    factor = 1.0
    # The peak is also low beyond the stability limit, so it is not enough by itself.
    while factor < MOST_DETUNING:
        if within(factor):
            low, high = max(factor / _STRIDE, 1.0), factor
            while high > low * (1 + 1e-4):
                middle = math.sqrt(low * high)
                low, high = (low, middle) if within(middle) else (middle, high)
            if (found := verdict(high)).verdict in (Verdict.STABLE, Verdict.UNDECIDED):
                return high, found
        factor *= _STRIDE
    raise RootloopError(
        f"no detuning up to {MOST_DETUNING:g} times makes the loops stable together with a peak within "
        f"{target:g} dB; check the pairing, and any unstable or integrating elements"
    )


def _alone(
    whole: RunningLoop,
    output: int,
    rule: str,
    kind: str | None,
    goals: TuningGoals | None,
    notes: list[str],
    progress: Progress,
) -> Design:
    """One loop's settings with the others open, with their sign."""
    progress(0.0)
    name = loop_name(whole.model, output)
    alone = whole.single(output)
    first, *fallback = ("zn-ultimate", "simc") if rule == BLT else (rule,)
    try:
        task = task_for(one_loop(alone), first, kind, goals, ANY_CONTROLLER, progress)
        try:
            found = design(first, task)
            if fallback and task.kind == "pi":  # Luyben takes Ku/2.2 for 0.45 Ku
                found = replace(found, pid=task.pid(found.pid.kc / 0.45 / 2.2, found.pid.ti))
        except RootloopError:
            if not fallback or task.kind == "p":
                raise
            found = design(fallback[0], task)
            notes.append(f"With no ultimate gain, {name} starts from SIMC.")
    except RootloopError as error:
        raise RootloopError(f"{name}: {error}") from None
    return replace(found, pid=replace(found.pid, kc=task.sign * found.pid.kc))


def _check_alone(whole: RunningLoop, output: int, kind: str | None, goals: TuningGoals | None) -> None:
    try:
        alone = one_loop(whole.single(output))
        check_has_a_best(task_for(alone, OPTIMAL, kind, goals, ANY_CONTROLLER, no_progress))
    except RootloopError as error:
        raise RootloopError(f"{loop_name(whole.model, output)}: {error}") from None


def _detuned(pid: Pid, factor: float, integrating: bool) -> Pid:
    slowing = factor**2 if integrating else factor
    kc, ti = (significant(value, DIGITS) for value in (pid.kc / factor, pid.ti * slowing))
    return replace(pid, kc=kc, ti=ti)


class _Modulus:
    """The closed-loop log modulus of the paired part of a plant."""

    def __init__(self, loop: RunningLoop, loops: dict[int, int], progress: Progress) -> None:
        plants, period = timings(paired_part(loop, loops)), loop.sample_period
        self.progress, self.calls = progress, 0
        # Fewer for a large matrix, whose samples would fill the memory.
        most = min(800, 1_000_000 // len(loops) ** 2)
        paths = paths_of(plants[0])
        self.omega = frequency_grid(paths, above=30, per_decade=130, most=most, sample_period=period)
        self.samples = PairedSamples(plants, np.asarray(1j * self.omega, dtype=complex), period)

    def over(self, pids: dict[int, Pid]) -> tuple[Floats, Floats]:
        """Frequencies and decibels."""
        return self.omega, self._curve(pids, 0)[0]

    def is_within(self, pids: dict[int, Pid], target: float) -> bool:
        """With half a period more or less dead time too, where the peak has its allowance."""
        (decibels, angle), most = self._curve(pids, 0), target + 20 * math.log10(ALLOWANCE)
        others = (self._curve(pids, timing) for timing in range(1, len(self.samples.values)))
        return bool(decibels.max() <= target) and not any(
            own.max() > most or abs(turn - angle) > math.pi / 2 for own, turn in others
        )

    def _curve(self, pids: dict[int, Pid], timing: int) -> tuple[Floats, float]:
        """The decibels, and the angle through which det(I + GK) turns."""
        self.calls += 1
        self.progress(0.9 * (1 - 0.93**self.calls))
        with np.errstate(all="ignore"):
            signs, level = np.linalg.slogdet(self.samples.differences(pids, timing))
            decibels = 20 * np.log10(np.abs(1 - np.exp(-level) / signs))
            return np.nan_to_num(decibels, nan=0.0, posinf=300.0, neginf=-300.0), float(turned(signs))
