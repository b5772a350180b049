"""Tuning a scheme's loops on the plant that each of them sees."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from rootloop.core.algebra.delay_system import System
from rootloop.core.algebra.transfer import TransferFunction
from rootloop.core.analysis.reduced import reduced_plant
from rootloop.core.arrays import Complexes, Floats
from rootloop.core.control.pid import Pid
from rootloop.core.criteria.margins import FRAGILE_MS
from rootloop.core.criteria.small_signal import small_signal_stability
from rootloop.core.digits import significant
from rootloop.core.errors import RootloopError
from rootloop.core.frequency.grid import frequency_grid
from rootloop.core.frequency.whole.diagram import loop_diagram
from rootloop.core.frequency.whole.sensitivity import own_sensitivities
from rootloop.core.frequency.whole.values import DiagramValues, on_axis, solved
from rootloop.core.loop.rig import InputRange, Rig
from rootloop.core.loop.running import RunningLoop
from rootloop.core.loop.scenario import Scenario
from rootloop.core.loop.scheme import check_staged
from rootloop.core.model.model import Model
from rootloop.core.progress import Progress
from rootloop.core.schemes.sampling import unsampled_if_fine
from rootloop.core.tuning.design import DEFAULT_MS, DIGITS, TuningGoals
from rootloop.core.tuning.rules import OPTIMAL, RULES, design, task_for
from rootloop.core.tuning.target import ANY_CONTROLLER
from rootloop.core.tuning.timing import ALLOWANCE, mistimed

SCHEME_KINDS = ("pi", "pid")
SCHEME_RULES = tuple(name for name, rule in RULES.items() if not rule.gain_only and name != "place")
"""Those that give integral action, and need no prefilter."""
_ROUNDS = 40
_SLACK = 1.005
"""An Ms within this factor of its bound reads as the bound, to the three digits that are shown."""


@dataclass(frozen=True)
class Method:
    """How each loop of a scheme is tuned."""

    rule: str
    kind: str
    goals: TuningGoals

    def __post_init__(self) -> None:
        if self.rule not in SCHEME_RULES:
            raise RootloopError(f"a scheme's loops are tuned by one of {', '.join(SCHEME_RULES)}")
        if self.kind not in SCHEME_KINDS:
            raise RootloopError("a scheme's loops need integral action: they are pi or pid")
        if math.isinf(self.goals.n) and self.kind == "pid":
            raise RootloopError("a derivative in a scheme needs its filter: give a finite N")

    @property
    def bound(self) -> float:
        """On each loop's Ms. A rule that aims at none is held back only from a fragile loop."""
        return self.goals.ms or (DEFAULT_MS if self.rule == OPTIMAL else FRAGILE_MS)

    def settings(self, loop: RunningLoop, notes: list[str], progress: Progress) -> Pid:
        """SIMC stands in where nothing bounds the optimum, as on a plant with no dead time and no noise."""
        name = f"the loop of {loop.model.outputs[0]}"
        try:
            task = task_for(loop, self.rule, self.kind, self.goals, ANY_CONTROLLER, progress)
            # This is a first guess on a model: neither its figures nor the other rules' guesses are needed.
            pid = design(self.rule, task, others=()).pid
        except RootloopError as error:
            if self.rule != OPTIMAL:
                raise RootloopError(f"{name}: {error}") from None
            notes.append(f"SIMC tunes {name}. For optimal, {error}.")
            return replace(self, rule="simc").settings(loop, notes, progress)
        pid = replace(pid, kc=task.sign * pid.kc)
        if pid.td and math.isinf(pid.n) and (pid.c or not pid.tf):
            pid = replace(pid, n=float(self.goals.n))
        check_staged(pid)
        return pid


def part_of(loop: RunningLoop, outputs: Sequence[int], inputs: Sequence[int]) -> RunningLoop:
    """These signals alone and averaged, with their sampling, noise and limits, but no scheme or changes."""
    model, old = replace(loop.model.rearranged(outputs, inputs), tables={}), loop.scenario
    scenario = Scenario(
        sample_period=old.sample_period,
        limits={name: limit for name, limit in old.limits.items() if name in model.inputs},
        noise={name: rms for name, rms in old.noise.items() if name in model.outputs},
    )
    return RunningLoop(model, scenario=scenario, rig=loop.rig).averaged()


def simplified(output: str, plant: System) -> TransferFunction:
    """What a rule is given for the plant that this output's loop sees."""
    if isinstance(plant, TransferFunction):
        return plant
    # It is matched under a controller of 1, so its gain is first made modest, whatever its units.
    scale = 2 * abs(plant.low_frequency_gain) * plant.response_time**plant.integrators
    try:
        return scale * reduced_plant(plant / scale).plant
    except RootloopError as error:
        raise RootloopError(f"the loop of {output}: {error}") from None


def seen_through(
    loop: RunningLoop, output: int, plant: TransferFunction, gains: dict[int, float]
) -> RunningLoop:
    """One output's loop on this plant, whose input reaches each real input by at most its `gains`.

    So it has the sensor's noise, and the range that the first real input to meet its own leaves it.
    """
    ranges = ((part_of(loop, [output], [j]).input_range, gain) for j, gain in gains.items() if gain)
    span = min((known.span / gain for known, gain in ranges if known), default=math.inf)
    name = loop.model.outputs[output]
    model = Model.single_loop(plant, outputs=(name,), time_unit=loop.model.time_unit)
    inputs = {model.inputs[0]: InputRange(low=0.0, high=span)} if span < math.inf else {}
    noise = {own: rms for own, rms in loop.scenario.noise.items() if own == name}
    return RunningLoop(
        model,
        scenario=Scenario(sample_period=loop.sample_period, noise=noise),
        rig=Rig(inputs=inputs, outputs=loop.rig.outputs),
    )


def plant_frequencies(model: Model, period: float | None = None, per_decade: int = 40) -> Floats:
    """From far below the plant's corners to well above, or to the Nyquist frequency."""
    paths = [path for _, _, path in loop_diagram(model.plant, model.controller).plant]
    return frequency_grid(paths, above=100, per_decade=per_decade, most=1200, sample_period=period)


def load_responses(loop: RunningLoop, omega: Floats) -> Complexes:
    """(I + GK)⁻¹G at each frequency, of the loop as it is sampled."""
    (outputs, inputs), period = loop.model.shape, loop.sample_period
    diagram = loop_diagram(loop.model.plant, loop.model.controller, sampled=bool(period))
    values = DiagramValues(diagram, None, period, with_loads=True)
    with np.errstate(all="ignore"):
        at = values.matrices(values.entries(on_axis(omega)))
        return solved(values.difference(at, 0.0), at.plant)[:, :outputs, :inputs]


@dataclass(frozen=True)
class Detuned:
    """By output: the settings, what their gains were divided by, and Ms.

    The bound applies to `bounded`: Ms or, if higher, that of the mistimed loop less its allowance.
    """

    pids: dict[int, Pid]
    factors: dict[int, float]
    ms: Floats
    bounded: Floats


def detuned(
    closed_by: Callable[[dict[int, Pid]], RunningLoop],
    pids: dict[int, Pid],
    integrating: set[int],
    bound: float,
    progress: Progress,
) -> Detuned:
    """Each loop was tuned on a model of what it sees. Lower the gains until the true ones meet the bound.

    If they never do, the stable settings that come nearest are kept.
    """
    factors, nearest = dict.fromkeys(pids, 1.0), None
    for _ in range(_ROUNDS):
        progress(0.0)
        slower = {i: _slowed(pid, factors[i], i in integrating) for i, pid in pids.items()}
        peaks = _peaks(closed_by(slower), list(pids), bound, progress)
        if peaks is None:
            if nearest:
                break
            factors = {i: 1.6 * factor for i, factor in factors.items()}
            continue
        found = Detuned(slower, dict(factors), *peaks)
        worst = max(found.bounded[i] for i in pids)
        if worst <= _SLACK * bound:
            return found
        if nearest is None or worst < max(nearest.bounded[i] for i in pids):
            nearest = found
        elif worst > 1.1 * max(nearest.bounded[i] for i in pids):
            break
        for i in (i for i in pids if found.bounded[i] > _SLACK * bound):
            factors[i] *= min(max((1 - 1 / found.bounded[i]) / (1 - 1 / bound), 1.02), 1.3)
    if nearest is None:
        raise RootloopError("no lowering of the gains makes the loops stable together")
    return nearest


def _peaks(
    loop: RunningLoop, outputs: list[int], bound: float, progress: Progress
) -> tuple[Floats, Floats] | None:
    """Each output's Ms, and what the bound applies to. None if the loop is not stable.

    Only a loop that meets the bound is also tried mistimed; where that is not stable, its figure is infinite.
    """

    def of(each: RunningLoop) -> Floats | None:
        is_stable = small_signal_stability(unsampled_if_fine(each), progress).stable
        return own_sensitivities(each.model, each.sample_period) if is_stable else None

    if (ms := of(loop)) is None:
        return None
    bounded = ms
    for other in map(of, mistimed(loop) if ms[outputs].max() <= _SLACK * bound else ()):
        bounded = np.maximum(bounded, math.inf if other is None else other / ALLOWANCE)
    return ms, bounded


def _slowed(pid: Pid, factor: float, integrating: bool) -> Pid:
    """Around an integrator the damping goes by Kc·Ti, which is therefore kept."""
    kc, ti = (significant(v, DIGITS) for v in (pid.kc / factor, pid.ti * (factor if integrating else 1)))
    return replace(pid, kc=kc, ti=ti)


def detuning_notes(model: Model, found: Detuned, bound: float) -> list[str]:
    notes = []
    for i, factor in found.factors.items():
        name = model.outputs[i]
        if found.bounded[i] > _SLACK * bound:
            notes.append(f"Warning: no lower gain brings the loop of {name} within Ms {bound:g}.")
        elif factor > 1.1:
            notes.append(
                f"For Ms {bound:g} on the true plant, the gain of {name} is divided by {factor:.3g}."
            )
    return notes
