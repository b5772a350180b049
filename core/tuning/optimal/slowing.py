"""Searches along one line, in which every trial is judged exactly and its large step is simulated."""

import math
from collections.abc import Callable
from itertools import pairwise

from rootloop.core.control.pid import Pid
from rootloop.core.errors import RootloopError
from rootloop.core.tuning.actuator import most_noise_gain, output_noise
from rootloop.core.tuning.assessment import bounded_ms
from rootloop.core.tuning.design import DEFAULT_MS, OVERSHOOT_ALLOWANCE, Design, Task, time_scales
from rootloop.core.tuning.optimal.search import Search
from rootloop.core.tuning.optimal.weights import weighted

_LONGER = (1.5, 2.25, 3.4, 5.0, 7.6, 11.4, 17.0, 26.0)
"""The factors by which Ti is lengthened in turn. Beyond the last, little of the integral action is left."""
_HALVINGS = 3
_GAIN_STEP = 0.85
_SLOWER = (1.0, 0.7, 0.5)
"""The shares of its gain to which an overshoot goal may slow it. Its watch for faults slows alike."""


def with_longer_integral(task: Task, search: Search, start: Pid, bound: float) -> Pid | None:
    """The shortest Ti, with the highest gain for it, that meets the overshoot goal at the limits too.

    What a firmware's integral gathers at a limit shows in no linear response, so this goes by simulation.
    """

    def meeting(factor: float) -> Pid | None:
        times = (factor * start.ti, *([start.td] if search.derivative else []))
        times += (start.tf or start.derivative_lag or start.ti / 1e6,) if search.filtered else ()
        highest = search.highest_for_all(times, bound)
        return _meeting(task, highest and search.settled(highest, bound))

    return _first((1.0, *_LONGER), meeting)


def by_gain_alone(task: Task) -> Design:
    """For a controller whose times follow its gain: the highest that meets the goals."""
    target, unit, bound = task.target, task.loop.model.time_unit, task.goals.ms or DEFAULT_MS
    times = time_scales(task.plant)
    top = 2 * times[-1] / times[0] / task.plant.dc_gain

    def held(gain: float) -> Pid:
        task.progress(0.0)
        return target.roundings(Pid(gain), unit)[0]

    def ms_of(pid: Pid) -> float:
        return bounded_ms(task.loop.with_controller(task.controller(pid)))

    def within_bounds(gain: float) -> Pid | None:
        pid, loop = held(gain), task.loop
        if ms_of(pid) > bound:
            return None
        noise = output_noise(loop.with_controller(task.controller(pid)))
        return None if noise and noise > loop.noise * most_noise_gain(loop, task.goals) else pid

    lowest = held(top * 1e-9).kc
    count = max(math.ceil(math.log(lowest / top, _GAIN_STEP)), 1)
    gains = tuple(top * _GAIN_STEP**k for k in range(count + 1))
    if (best := _first(gains, within_bounds)) is None:
        best = min(map(held, gains), key=ms_of)
        if (least := ms_of(best)) == math.inf or (task.goals.ms and least > bound):
            raise RootloopError(
                f"no model gives {target.name} an Ms within {bound:g}; the least is {least:.3g}"
            )
        return Design(
            best, (f"The goals are out of reach; this is the most robust that {target.name} gets.",)
        )
    notes = [f"The highest gain of {target.name} with Ms at most {bound:g}."]
    if task.goals.asks_for("overshoot") and not _meeting(task, best):
        lower = tuple(best.kc * share for share in _SLOWER)
        if slower := _first(lower, lambda gain: _meeting(task, within_bounds(gain))):
            best = slower
            notes.append(f"It is slowed to keep the overshoot within {task.goals.overshoot:g} %.")
    return Design(best, tuple(notes))


def _meeting(task: Task, pid: Pid | None) -> Pid | None:
    """With its set-point weight, if it then meets the overshoot goal."""
    if pid is None:
        return None
    pid, overshoot = weighted(task, pid)
    return pid if overshoot <= task.goals.overshoot + OVERSHOOT_ALLOWANCE else None


def _first(values: tuple[float, ...], tried: Callable[[float], Pid | None]) -> Pid | None:
    """From the first value that gives a PID, back towards the one before. The very first is known to fail."""
    for bad, good in pairwise(values):
        if found := tried(good):
            for _ in range(_HALVINGS):
                middle = math.sqrt(bad * good)
                if better := tried(middle):
                    found, good = better, middle
                else:
                    bad = middle
            return found
    return None
