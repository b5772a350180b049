"""The gains that were running, and how ours compare with them."""

import math
from dataclasses import replace

import numpy as np

from rootloop.core.control.pid import Pid
from rootloop.core.criteria.margins import FRAGILE_MS
from rootloop.core.identification.controller.running import RunningController
from rootloop.core.identification.record import Record
from rootloop.core.identification.remarks import Remark
from rootloop.core.identification.results import Identification
from rootloop.core.tuning.assessment import NOISY_PERCENT, Tuning, assess
from rootloop.core.units import time_factor, time_unit_of

AS_GOOD = 1.3
"""A load IAE within this factor is as good: the model is seldom surer than that."""
AGREES = 1.5
"""Stated gains are those that ran if they are within this factor of what the log shows."""
BOLDER = 4.0
"""Gains this many times the present ones lie beyond the usual gain margin, where those prove nothing."""
LOOSE = 5.0
"""A model that usually misses by this many times the noise has left out something real."""
MORE_OVERSHOOT = 10.0
"""In percent: a difference in overshoot that is worth a change."""


def present_pid(record: Record, controller: RunningController | None, sign: float) -> Pid | None:
    """As a firmware states them, or else as they were recovered. `sign` is the plant's."""
    found = controller.law if controller and isinstance(controller.law, Pid) else None
    stated = record.stated_gains
    if not (stated and stated.kp and time_unit_of(record.time_unit)) or min(stated.ki, stated.kd) < 0:
        return found
    second = time_factor("s", record.time_unit)
    ti, td = stated.kp / stated.ki * second if stated.ki else math.inf, stated.kd / stated.kp * second
    pid = Pid(sign * abs(stated.kp), ti, td, c=0, n=10)
    if found and 1 / AGREES < pid.kc / found.kc < AGREES and 1 / AGREES < ti / found.ti < AGREES:
        return replace(found, kc=pid.kc, ti=ti, td=td, n=found.n if found.td else pid.n)
    return pid if stated.firmware else found


def present_tuning(pid: Pid, ours: Tuning) -> Tuning:
    """On the loop that ours were judged on."""
    return replace(assess(ours.loop.with_controller(pid.transfer_function())), pid=pid)


def usual_miss(fit: Identification) -> float:
    """The median distance between the model and the readings, on which a sensor's faults have no effect."""
    record, rows = fit.record, fit.record.rows(fit.start, fit.end)
    modelled = fit.fits[0].simulate(record.time[rows])
    return float(np.nanmedian(np.abs(record.outputs[0].values[rows] - modelled)))


def long_reach(fit: Identification, present: Pid | None, ours: Pid | None) -> Remark | None:
    """Far higher gains work the rig faster than its log did, where only a close model can be trusted."""
    if not (present and ours and abs(ours.kc) > BOLDER * abs(present.kc)):
        return None
    if usual_miss(fit) <= LOOSE * fit.sensors()[0].noise:
        return None
    (output,) = fit.record.outputs
    return Remark(
        f"This Kc is {ours.kc / present.kc:.0f} times the present one, and the model follows {output.name} "
        "only loosely. Raise it in stages, and watch for swinging."
    )


def improvements(present: Tuning, ours: Tuning) -> list[str]:
    """Which of "ms", "iae", "overshoot" and "activity" ours would make clearly better."""
    if not ours.stability.stable:
        return []
    if present.ms is None:
        return ["ms"]
    better = {
        "ms": present.ms > FRAGILE_MS >= (ours.ms or math.inf),
        "iae": (present.iae_load or 0) > AS_GOOD * (ours.iae_load or math.inf),
        "overshoot": (present.overshoot_percent or 0) > (ours.overshoot_percent or 0) + MORE_OVERSHOOT,
        "activity": (present.activity_percent or 0) > NOISY_PERCENT >= (ours.activity_percent or math.inf),
    }
    return [name for name, is_better in better.items() if is_better]
