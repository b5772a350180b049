"""The set-point weight that leaves little overshoot, for a small step and for one that meets the limits."""

import math
from dataclasses import replace

from rootloop.core.analysis.step import step_response
from rootloop.core.control.pid import Pid
from rootloop.core.errors import RootloopError
from rootloop.core.tuning.actuator import large_step
from rootloop.core.tuning.design import INTEGRAL, Task

LITTLE_OVERSHOOT = 2.0
"""In percent: it stays within the settling band, and leaves room for error in the model."""
_WEIGHTS = [step / 20 for step in range(20, -1, -1)]


def weighted(task: Task, pid: Pid) -> tuple[Pid, float]:
    """With the highest b, in steps of 0.05, that keeps to the goal; and the overshoot that remains.

    Where no b does, it is the highest that does about as well as any. The derivative ignores the set point.
    """
    fixed = task.target.b is not None or task.kind == INTEGRAL
    choices = [
        task.target.imposed_on(replace(pid, b=b, c=0.0 if pid.td else 1.0), task.loop.model.time_unit)
        for b in ([1.0] if fixed else _WEIGHTS)
    ]
    try:
        least = step_response(task.closed_by(choices[-1]), progress=task.progress)
        duration = float(least.t[-1])
        most = step_response(task.closed_by(choices[0]), duration=duration, progress=task.progress)
        if (peak := most.metrics.peak_time) and 100 * peak < duration:
            # A slow tail has spread the samples too thinly to show the peak.
            least, most = (
                step_response(task.closed_by(each), duration=10 * peak, progress=task.progress)
                for each in (choices[-1], choices[0])
            )
    except RootloopError:
        return choices[-1], 0.0
    # The response is linear in b.
    small = [100 * float((least.y + each.b * (most.y - least.y)).max() - 1) for each in choices]
    asked = task.goals.asks_for("overshoot")
    aim = max(0.99 * task.goals.overshoot if asked else LITTLE_OVERSHOOT, 1e-3)
    aim = aim if min(small) <= aim else min(small) + (0.0 if asked else 0.5)
    allowed = [(each, over) for each, over in zip(choices, small, strict=True) if over <= aim]
    tried = []
    # Few are tried at the limits, where the overshoot is seldom greater.
    for each, over in dict.fromkeys([*allowed[:1], *allowed[2::4], allowed[-1]]):
        large = large_step(task.loop.with_controller(task.controller(each)), duration, task.progress)
        at_limits = 0.0 if not large else large.overshoot_percent if large.arrives else math.inf
        tried.append((each, max(over, at_limits)))
        if tried[-1][1] <= aim + (0.0 if asked else 0.5):
            return tried[-1]
    return min(tried, key=lambda entry: entry[1])
