"""The test that would settle the gains, where a log does not."""

import math

import numpy as np

from rootloop.core.algebra.notation import format_number
from rootloop.core.control.pid import Pid
from rootloop.core.digits import significant
from rootloop.core.identification.controller.running import RunningController
from rootloop.core.identification.controller.thermostat import Thermostat
from rootloop.core.identification.results import Identification
from rootloop.core.units import time_factor, time_unit_of

FEWEST_ROWS, USUAL_ROWS = 60, 500
"""At each level: for the bend after the step to stand out from the noise; and, as a model that is in doubt
may be far too quick, what a long log is asked for at least."""


def next_test(fit: Identification, controller: RunningController | None) -> str:
    """A step away from the usual input and back. It goes towards zero, so that it asks for no more power."""
    (applied,), record = fit.record.inputs, fit.record
    time = np.linspace(fit.start, fit.end, 1000)
    used = applied.at(time[time <= applied.times[-1]] if controller else time)
    usual = float(np.mean(used[len(used) // 2 :]))
    if not controller and len(applied.times) <= 2:
        usual = float(max(applied.before, *applied.levels, key=abs))
    (known,) = fit.input_ranges()
    other = 0.0 if len(np.unique(applied.levels)) <= 2 and not controller else usual / 3
    other = max(min(other, known.high), known.low)
    if abs(usual - other) < applied.swing / 10:
        other = usual + applied.swing / 4
    first, second = (format_number(significant(level, 2), 6) for level in (usual, other))
    length = max(_telling_time(fit, controller), FEWEST_ROWS * fit.sample_period)
    wait, hold = (_spoken(span, record.time_unit) for span in (length / 2, length))
    return (
        f"To settle them, {'switch the controller to manual and ' if controller else ''}log this test: "
        f"hold {applied.name} at {first} for {wait}, at {second} for {hold}, and at {first} for {hold}. "
        "Then give both logs"
    )


def _telling_time(fit: Identification, controller: RunningController | None) -> float:
    """Long enough for the response to pass its steepest. A controller that works knows that time."""
    law, duration = controller and controller.law, fit.end - fit.start
    if isinstance(law, Pid) and math.isfinite(law.ti):
        return min(law.ti, duration)
    if isinstance(law, Thermostat):
        return min(2 * law.period, duration)
    path = fit.fits[0].paths[0]
    rise = path.delay.value + sum(lag.value for lag in path.time_constants)
    return min(duration / 2, max(3 * rise, USUAL_ROWS * fit.sample_period))


def _spoken(span: float, unit: str) -> str:
    """In round numbers that a clock shows."""
    if time_unit_of(unit):
        seconds = span * time_factor(unit, "s")
        unit = "s" if seconds < 180 else "min" if seconds < 3 * 3600 else "h"
        span = seconds * time_factor("s", unit)
    return f"{format_number(significant(span, 2), 6)} {unit}".rstrip()
