"""The figures that describe each output of a multivariable run."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np

from rootloop.core.arrays import Floats
from rootloop.core.loop.controller import elements, is_cured
from rootloop.core.loop.running import RunningLoop
from rootloop.core.loop.scenario import Change, Scenario
from rootloop.core.results import TIME, result
from rootloop.core.simulation.metrics import SETTLING_BAND, step_metrics
from rootloop.core.simulation.steady import steady_state
from rootloop.core.simulation.time_scales import time_scales

_A_DECADE = 375
"""Times 0.6 % apart find the first peaks to about 1e-5."""
_CORNER_PERIODS = 50
"""Later than this, a corner is too blunt to matter."""
_CORNER_DELAYS = 4


@result(overshoot_percent="%", rise_time=TIME, settling_time=TIME)
@dataclass(frozen=True)
class OutputMetrics:
    """How one output fared in a `Simulation`, in its own unit and the model's time unit.

    final: where it comes to rest, however long that takes; if it never does, its last value.
    largest_error, iae: of the set point less the output, over the whole run.
    overshoot_percent, rise_time, settling_time: of the response to its last set-point change, up to the next
        change of any kind. They are None if it had no such change, or had not settled.

    >>> from rootloop.core import Model, Scenario, simulate
    >>> round(simulate(Model.single_loop("1/s"), Scenario(duration=20)).metrics[0].iae, 3)
    1.0
    """

    final: float
    largest_error: float
    iae: float
    overshoot_percent: float | None = None
    rise_time: float | None = None
    settling_time: float | None = None


def measuring_times(loop: RunningLoop, duration: float) -> Floats:
    """Times fine enough for the metrics, whatever the time step: closest just after a change."""
    starts = sorted({change.time for change in loop.scenario.setpoints + loop.scenario.loads})
    # However long the run, its quickest mode is looked at as closely as the others.
    first = min(2e-3, max(time_scales(loop)[0] / duration / 10, 1e-30))
    shares = np.append(
        np.geomspace(first * 5e-6, first, 200),
        np.geomspace(first, 0.08, int(_A_DECADE * math.log10(0.08 / first))),
    )
    count = max(2000, 16_000 // loop.model.shape[0] ** 2)
    if loop.curved or loop.staged:
        # There each time costs a step of its own, and the run itself is good to no more than 1e-5 or so.
        shares, count = shares[::4], 1000
    after = np.append(duration * shares, _corners(loop))
    close = np.add.outer(starts[-4:], after).ravel()
    even = np.linspace(0, duration, 1 + count)
    times = np.concatenate([even, close, starts, np.multiply(starts, 1 - 1e-9)])
    return times[times <= duration]


def _corners(loop: RunningLoop) -> Floats:
    """A sampled loop's output can peak in a corner, one dead time after a sample instant."""
    if not loop.sample_period:
        return np.zeros(0)
    delays = sorted({g.delay for _, _, g in elements(loop.model).plant})[:_CORNER_DELAYS]
    return np.asarray(np.add.outer(delays, loop.sample_period * np.arange(_CORNER_PERIODS)).ravel())


def setpoint(scenario: Scenario, output: str, t: Floats) -> Floats:
    return sum((change.at(t) for change in scenario.setpoints if change.signal == output), np.zeros(len(t)))


def is_at_rest(t: Floats, y: Floats, size: float) -> bool:
    """Whether the last tenth stays within half a percent of `size`."""
    return bool(np.ptp(y[t >= t[-1] - 0.1 * (t[-1] - t[0])]) <= 0.005 * abs(size))


def run_metrics(loop: RunningLoop, stable: bool, t: Floats, outputs: Floats) -> tuple[OutputMetrics, ...]:
    """For each row of `outputs`."""
    steady = cache(partial(steady_state, loop))
    cured = is_cured(loop)

    def resting(output: int, window: slice) -> float | None:
        """Where the output would end if nothing changed after this part of the run."""
        state = steady(float(t[window][-1])) if stable else None
        if state is None:
            return None
        value, y = float(state.signals[output]), outputs[output, window]
        stalled = (
            cured and abs(y[-1] - value) > SETTLING_BAND * np.ptp(y) and is_at_rest(t[window], y, np.ptp(y))
        )
        return None if stalled or math.isinf(value) else value

    return tuple(
        _output_metrics(loop, name, t, outputs[output], partial(resting, output))
        for output, name in enumerate(loop.model.outputs)
    )


def _output_metrics(
    loop: RunningLoop, name: str, t: Floats, y: Floats, resting: Callable[[slice], float | None]
) -> OutputMetrics:
    scenario = loop.scenario
    error, end = np.abs(setpoint(scenario, name, t) - y), resting(slice(None))
    whole = OutputMetrics(
        float(y[-1]) if end is None else end, float(error.max()), float(np.trapezoid(error, t))
    )
    own = [change for change in scenario.setpoints if change.signal == name and change.time < t[-1]]
    if not own:
        return whole
    window = _window(t, max(own, key=lambda change: change.time), scenario)
    start, end = float(y[window.start - 1]) if window.start else 0.0, resting(window)
    t, rise = t[window] - t[window.start], y[window] - start
    final = float(rise[-1]) if end is None else end - start
    if len(t) < 10 or abs(final) <= 1e-6 * np.abs(rise).max():
        return whole
    tail = rise[t >= 0.8 * t[-1]] - final
    away = abs(tail.mean()) if any(scenario.noise.values()) or loop.staged else np.abs(tail).max()
    if not (is_at_rest(t, rise, final) if end is None else away <= SETTLING_BAND * abs(final)):
        return whole
    step = step_metrics(t, rise, final)
    return replace(
        whole,
        overshoot_percent=step.overshoot_percent,
        rise_time=step.rise_time,
        settling_time=step.settling_time,
    )


def _window(t: Floats, change: Change, scenario: Scenario) -> slice:
    later = [other.time for other in scenario.setpoints + scenario.loads if other.time > change.time]
    begin, end = t.searchsorted(np.multiply([change.time, min(later, default=np.inf)], 1 - 1e-12)).tolist()
    return slice(begin, max(end, begin + 1))
