"""The rule `optimal`: the least load IAE under bounds on Ms and on the noise at the actuator.

After Garpinger and Hägglund, and Romero Segovia, Hägglund and Åström (2014).
"""

import math
from dataclasses import replace

from rootloop.core.algebra.transfer import TransferFunction
from rootloop.core.control.pid import Pid
from rootloop.core.digits import significant
from rootloop.core.errors import RootloopError
from rootloop.core.loop.running import RunningLoop
from rootloop.core.tuning.actuator import most_noise_gain
from rootloop.core.tuning.design import (
    DEFAULT_ACTIVITY,
    DEFAULT_MS,
    INTEGRAL,
    OVERSHOOT_ALLOWANCE,
    Design,
    Task,
    knows_the_rig,
)
from rootloop.core.tuning.optimal.search import Search, time_range
from rootloop.core.tuning.optimal.slowing import by_gain_alone, with_longer_integral
from rootloop.core.tuning.optimal.trials import Trials
from rootloop.core.tuning.optimal.weights import LITTLE_OVERSHOOT, weighted
from rootloop.core.tuning.responses import load_iae
from rootloop.core.tuning.sensitivity import STEEP_ALLOWANCE, FrequencySamples, steepness

_MUCH_OVERSHOOT = 20.0
USUAL_PRICE = 0.005
"""The share of the IAE that a percent of overshoot is worth. The least IAE is flat, so a little buys much."""


def optimal(task: Task) -> Design:
    bound, notes, name = task.goals.ms or DEFAULT_MS, [], task.kind.upper()
    if task.target.takes_a_model:
        return by_gain_alone(task)
    check_has_a_best(task)
    trials = Trials(task, time_range(task)[0] / 3)
    searches = [Search(task, trials, False), *([Search(task, trials, True)] if task.kind == "pid" else [])]
    asked = task.goals.asks_for("overshoot")
    if knows_the_rig(task.loop) and task.target.b is None:
        trials.price, trials.free_overshoot = USUAL_PRICE, LITTLE_OVERSHOOT
    if asked and trials.price:
        trials.free_overshoot = task.goals.overshoot
    within = _conditions(task, trials)
    found = _candidates(searches, bound)
    if not found:
        least = min(search.least_ms(bound) for search in searches)
        if least == math.inf:
            raise RootloopError(f"no {name} was found that makes the loop stable{within}")
        if task.goals.ms:
            raise RootloopError(
                f"no {name} was found with Ms within {bound:g}{within}; the least is about {least:.3g}"
            )
        notes.append(f"An Ms of {bound:g} is out of reach.")
        bound = significant(1.15 * least, 2)
        found = _candidates(searches, bound)
    if not found:
        raise RootloopError(f"no {name} was found with Ms within {bound:g}{within}")
    if trials.price:
        # A derivative has to earn its noise.
        best = min(found, key=lambda pid: trials.cost(pid) * (1.01 if pid.td else 1.0))
    else:
        best = min(found, key=lambda pid: load_iae(task.closed_by(pid), trials.tick) or math.inf)
    notes.append(f"The least load IAE found with Ms at most {bound:g}{within}.")
    if knows_the_rig(task.loop) or asked:
        best = _with_little_overshoot(replace(task, progress=trials.tick), searches, best, bound, notes)
    if trials.is_held_back_by_steepness(best, bound):
        notes.append(
            f"It is held back to keep Ms within {STEEP_ALLOWANCE * bound:.2g} if the actuator is "
            f"{steepness(task.loop):.2g} times as steep as the test showed."
        )
    return Design(best, tuple(notes))


def _conditions(task: Task, trials: Trials) -> str:
    words = f" on {trials.everyone.given} plausible plants" if trials.everyone.given > 1 else ""
    if trials.most_noise < math.inf:
        words += f", and activity at most {task.goals.activity or DEFAULT_ACTIVITY:g} %"
    return words + (f", among the settings of {task.target.name}" if task.target.restricts_gains else "")


def check_has_a_best(task: Task) -> None:
    if _is_limitless(task, task.goals.ms or DEFAULT_MS):
        missing = "the actuator's range" if task.loop.noise else "the noise"
        raise RootloopError(
            "there is no best: with no dead time, ever higher gains stay within the bound; "
            f"give {missing} or a sample period"
        )


def _is_limitless(task: Task, bound: float) -> bool:
    """At high frequency such a plant is one or two integrators, which look the same at any speed."""
    plant = task.plant
    if (
        plant.delay
        or any(zero.real >= 0 for zero in plant.zeros)
        or most_noise_gain(task.loop, task.goals) < math.inf
    ):
        return False
    if task.kind == INTEGRAL:
        return plant.relative_degree < 1
    if plant.relative_degree != 2 or task.kind != "pid":
        return plant.relative_degree < 2
    double = FrequencySamples([RunningLoop.of(TransferFunction(1.0, poles=(0j, 0j)))])
    return bool(double.gains_within(bound, double.of_pid(Pid(1.0, 100.0, 1.0, task.goals.n))))


def _candidates(searches: list[Search], bound: float) -> list[Pid]:
    """The best PI, the best PID if that is asked for, and the rivals that could beat them."""
    plain, trials = searches[0], searches[0].trials
    found = [pid for search in searches if (pid := search.best(bound))]
    # A derivative that the search shrank to its floor is not wanted.
    found = [pid for pid in found if not 0 < pid.td < 1.1 * trials.shortest] or found
    beaten = min(map(trials.cost, found), default=math.inf)
    rivals = [pid for pid in plain.task.rivals if pid.ti / pid.kc < 1.05 * beaten]
    rivals = [pid for pid in rivals if trials.watched.least_peak(trials.watched.of_pid(pid)) <= bound]
    return found + [pid for pid in rivals if plain.exact_ms(pid) <= bound]


def _with_little_overshoot(
    task: Task, searches: list[Search], best: Pid, bound: float, notes: list[str]
) -> Pid:
    """By the set-point weight. If a goal asks for more than that can give, overshoot is made ever dearer."""
    first, overshoot = weighted(task, best)
    goal, trials = task.goals.overshoot, searches[0].trials
    if not task.goals.asks_for("overshoot"):
        if _MUCH_OVERSHOOT < overshoot < math.inf and task.target.b is not None:
            notes.append("With a fixed set-point weight it overshoots; an overshoot goal slows it.")
        return first
    if overshoot <= goal + OVERSHOOT_ALLOWANCE:
        return first
    slowed = []
    for price, share in ((0.3, 0.95), (3.0, 0.75), (30.0, 0.3)):
        trials.price, trials.free_overshoot = price, share * goal
        if found := _candidates(searches, bound):
            pid, overshoot = weighted(task, min(found, key=trials.cost))
            if overshoot <= goal + OVERSHOOT_ALLOWANCE:
                slowed.append(pid)
                break
    if task.target.firmware and (longer := with_longer_integral(task, searches[bool(best.td)], best, bound)):
        slowed.append(longer)
    if not slowed:
        return first
    notes.append(f"It is slowed to keep the overshoot within {goal:g} %.")
    return min(slowed, key=lambda pid: pid.ti / pid.kc)
