"""The test that would settle the gains, where a log does not."""

import math

import numpy as np

from rootloop.core.control.pid import Pid
from rootloop.core.digits import significant
from rootloop.core.identification.controller.thermostat import Thermostat
from rootloop.core.identification.results import Identification
from rootloop.core.notation import format_number
from rootloop.core.tuning.from_log.room import MOVES
from rootloop.core.units import time_factor, time_unit_of

LEAST_STEP = 0.04
"""Of the input's swing in the log. Where the way down is shorter, the step is this much upwards."""
FEWEST_ROWS, USUAL_ROWS = 60, 500
"""At each level: for the bend after the step to stand out from the noise; and, as a model that is in doubt
may be far too quick, what a long log is asked for at least."""


def next_test(fit: Identification) -> str:
    """A step away from the usual input and back. It asks for little that the log has not shown to be safe."""
    (applied,), (known,) = fit.record.inputs, fit.input_ranges()
    length = max(_telling_time(fit), FEWEST_ROWS * fit.sample_period)
    if {applied.before, *applied.levels.tolist()} == {known.low, known.high}:
        usual, other = known.low, known.high
        spans = np.diff([fit.start, *applied.times, fit.end])
        length = min(length, 2 * float(spans[np.append(applied.before, applied.levels) == other].max()))
    else:
        usual = _usual_input(fit)
        other = max(min(usual / 3, known.high), known.low)
        if abs(usual - other) < (least := LEAST_STEP * applied.swing):
            other = usual + least
    first, second = (format_number(significant(level, 2), 6) for level in (usual, other))
    wait, hold = (_spoken(span, fit.record.time_unit) for span in (length / 2, length))
    after = "Then give both logs"
    if fit.further:  # a load in the first log can spoil the fit of both
        after = "If the last log is such a test, give it alone, and state the actuator's range"
    return (
        f"To settle them, {'put the controller in manual and ' if fit.controller else ''}log this test: "
        f"hold {applied.name} at {first} for {wait}, at {second} for {hold}, and at {first} for {hold}. "
        f"{after}"
    )


def _usual_input(fit: Identification) -> float:
    """The mean over the later half of the time for which it was moving; or the larger level of a step."""
    (applied,) = fit.record.inputs
    if len(applied.times) < MOVES:
        return float(max(applied.before, *applied.levels, key=abs))
    last = min(float(applied.times[-1]), fit.end)
    return float(np.mean(applied.at(np.linspace((fit.start + last) / 2, last, 500))))


def _telling_time(fit: Identification) -> float:
    """Long enough for the response to pass its steepest. A controller that works knows that time."""
    law, duration = fit.controller and fit.controller.law, fit.end - fit.start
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
