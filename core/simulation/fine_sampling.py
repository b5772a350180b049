"""A continuous loop that the network cannot hold runs under the sampled law instead, at a short period."""

import math
from dataclasses import replace

import numpy as np

from rootloop.core.control.pid import Pid, setpoint_function
from rootloop.core.criteria.small_signal import small_signal_stability
from rootloop.core.digits import significant
from rootloop.core.errors import RootloopError
from rootloop.core.frequency.grid import corner_frequencies, frequency_grid
from rootloop.core.loop.along_curve import briskest_loops
from rootloop.core.loop.controller import elements, is_cured
from rootloop.core.loop.running import RunningLoop

SAMPLES_A_RADIAN = 150
"""At the bandwidth, which is about twice the crossover: there the hold costs a tenth of a degree."""
FEWEST_A_RADIAN = 15
USUAL_PERIODS = 30_000


def needs_sampling(loop: RunningLoop) -> str:
    """What in the loop can only be run sample by sample, if anything."""
    scenario, model = loop.scenario, loop.model
    if loop.curved:
        return "the curve"
    if any(target.firmware for target in loop.targets.values()):
        return "the firmware's law"
    if loop.staged:
        return "the output stage"
    if any(scenario.noise.values()):
        return "noise"
    if any(limit.rate < math.inf for limit in scenario.limits.values()):
        return "a rate limit"
    for row, _, function in elements(model).controller if scenario.limits else ():
        if limit := scenario.limits.get(model.inputs[row]):
            if isinstance(function.settings, Pid) and function.settings.clamp and limit.anti_windup:
                return "a clamped integral"
            if min(function.relative_degree, setpoint_function(function).relative_degree) < 0:
                return "an ideal derivative at a limit"
    return "Baker's cure" if is_cured(loop) else ""


def bandwidth(loop: RunningLoop) -> float:
    """About the highest frequency that the loop acts on, from a bound on the gain through each input."""
    if loop.curved:
        return max(map(bandwidth, briskest_loops(loop)))
    plant, _, controller, _ = elements(loop.model)
    functions = [function for _, _, function in plant + controller]
    omega = frequency_grid(functions, below=1e6, above=1e6, per_decade=10, most=400, delay_radians=0)
    forward, back = np.zeros((2, loop.model.shape[1], len(omega)))
    for _, column, function in plant:
        forward[column] = np.fmax(forward[column], np.abs(function(1j * omega)))
    for row, _, function in controller:
        back[row] += np.abs(function(1j * omega))
    gain = np.nan_to_num(forward * back).max(axis=0)
    last = np.flatnonzero(gain >= min(gain.max(), 1) / 2)[-1]
    return float(omega[last]) if last < len(omega) - 1 else corner_frequencies(functions)[-1]


def finely_sampled(
    loop: RunningLoop, duration: float = 0.0, fineness: float = SAMPLES_A_RADIAN
) -> RunningLoop:
    """At a round period, which a long run may stretch. Refused if the sampling would decide its stability."""
    radian = 1 / bandwidth(loop)
    longest = min(max(radian / fineness, duration / USUAL_PERIODS), radian / FEWEST_A_RADIAN)
    power = 10.0 ** math.floor(math.log10(longest))
    period = significant(max(m for m in (1, 2, 5) if m * power <= longest * (1 + 1e-9)) * power, 1)
    sampled = loop.sampled_every(period)
    if small_signal_stability(loop).stable and not small_signal_stability(sampled).stable:
        raise RootloopError(
            f"{needs_sampling(loop)} is simulated sample by sample, and even fine sampling makes this loop "
            "unstable; filter the derivative, or set the sample period that it will have"
        )
    return sampled


def quickest_likeness(loop: RunningLoop) -> RunningLoop:
    """For a trial: without noise, and sampled no more finely than matters."""
    quiet, fineness = replace(loop, scenario=replace(loop.scenario, noise={})), FEWEST_A_RADIAN
    smooth = quiet.sampled_every(None)
    if period := loop.sample_period:
        if period * bandwidth(loop) * fineness > 1 or not small_signal_stability(smooth).stable:
            return quiet
        if not small_signal_stability(loop).stable:
            return quiet
    if not needs_sampling(smooth):
        return smooth
    sampled = finely_sampled(smooth, fineness=fineness)
    return quiet if period and period > (sampled.sample_period or 0) else sampled
