"""What a tuning asks of the actuator: the noise that reaches it, and a step that drives it to its limit."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from rootloop.core.analysis.simulate import simulate
from rootloop.core.arrays import Floats
from rootloop.core.control.firmware import Firmware
from rootloop.core.digits import significant
from rootloop.core.errors import RootloopError
from rootloop.core.loop.running import RunningLoop
from rootloop.core.loop.scenario import Change, Limit, Scenario
from rootloop.core.loop.scheme import stage_links
from rootloop.core.progress import Progress
from rootloop.core.results import result
from rootloop.core.simulation.fine_sampling import (
    SAMPLES_A_RADIAN,
    USUAL_PERIODS,
    bandwidth,
    quickest_likeness,
)
from rootloop.core.tuning.design import DEFAULT_ACTIVITY, TuningGoals, pid_in
from rootloop.core.tuning.effective_plant import simple_model
from rootloop.core.tuning.sensitivity import frequency_samples

_SMALLER = (0.7, 0.45, 0.25)
"""The shares of the large step that are also tried under a firmware's own law."""
_FIRMWARE_SAMPLES = 60
"""To a radian at the bandwidth. Those steps are run no more finely, which adds under a point of overshoot."""


@result(overshoot_percent="%")
@dataclass(frozen=True)
class LargeStep:
    """A set-point step of `size` with the actuator's limits, and its `overshoot_percent`.

    It `arrives` unless it still leaves the band of a firmware that gives full or no power outside one.
    """

    size: float
    overshoot_percent: float
    arrives: bool = True


@dataclass(frozen=True, eq=False)
class LimitedRun:
    """The output and the input after a set-point step of `size`, and after any load at `load_time`."""

    t: Floats
    y: Floats
    u: Floats
    size: float
    load_time: float | None
    noisy: bool


def output_noise(loop: RunningLoop) -> float | None:
    """The RMS that the measurement's noise causes in a stable loop's controller, if the noise is known."""
    if not loop.noise or loop.elements[0].is_zero:
        return None
    if loop.elements[1].relative_degree < 0 and not loop.sample_period:
        return math.inf
    samples = frequency_samples(loop)
    with np.errstate(all="ignore"):
        return loop.noise * _onward_gain(loop) * float(samples.noise_gains(samples.of_loop(loop))[0])


def most_noise_gain(loop: RunningLoop, goals: TuningGoals) -> float:
    """How much the bound on activity lets the loop amplify the measurement's noise."""
    known = loop.input_range
    if not (loop.noise and known):
        return math.inf
    return (goals.activity or DEFAULT_ACTIVITY) / 100 * known.span / loop.noise / _onward_gain(loop)


def _onward_gain(loop: RunningLoop) -> float:
    """At high frequency, from the loop's own PID to its actuator: through a link or an inner PID."""
    if not (stage := loop.in_scheme and loop.in_scheme.stage):
        return 1.0
    link = dict(stage_links(loop.model, stage))[stage.driven]
    highest = math.pi / loop.sample_period if loop.sample_period else 100 / (link.response_time or 1.0)
    return float(np.abs(link(np.array([1j * highest])))[0]) or 1.0


def actuator_limit(loop: RunningLoop) -> Limit | None:
    """The range from the operating point, which is taken to be the middle where it is not known."""
    limit, known = loop.scenario.limits.get(_names(loop)[1]), loop.input_range
    if limit and math.isfinite(limit.high - limit.low):
        return limit
    return (known.limit() or Limit(-known.span / 2, known.span / 2)) if known else None


def greater_room(limit: Limit) -> float:
    """The farther end of the range, with its sign."""
    return limit.high if limit.high >= -limit.low else limit.low


def large_step_size(loop: RunningLoop) -> float | None:
    """The set-point step that takes half of the actuator's room, on the side where it has more.

    An integrator needs none at rest, so there it is what that input gives in ten times the plant's lags.
    """
    loop = loop.single(loop.in_view) if loop.in_scheme and loop.in_scheme.stage else loop
    limit = actuator_limit(loop)
    if limit is None or loop.elements[0].is_zero or (plant := simple_model(loop).plant).integrators < 0:
        return None
    room = greater_room(limit)
    if (path := loop.curved) and (path.output, path.input) == _names(loop):
        size = path.curve.reading_at(path.held_input + room / 2)
        low, high = path.curve.sensor_range
        # A set point beyond the sensor's end is never reached, and one at it is not held.
        size = min(max(size - path.around, (low - path.around) / 2), (high - path.around) / 2)
        return significant(size, 2) if 1e-29 < abs(size) < 1e29 else None
    if plant.integrators > 1 or any(pole.real > 0 for pole in plant.poles):
        # Such a plant has to be braked as well as driven.
        room = min(limit.high, -limit.low) / 2
    lags = plant.delay + (loop.sample_period or 0.0) + sum(1 / abs(pole) for pole in plant.poles if pole)
    size = room / 2 * plant.low_frequency_gain * (10 * lags or plant.response_time) ** plant.integrators
    return significant(size, 2) if 1e-29 < abs(size) < 1e29 else None


def run_at_limits(
    loop: RunningLoop,
    size: float,
    duration: float,
    progress: Progress,
    *,
    load: float = 0.0,
    noisy: bool = False,
    intervals: int = 1000,
) -> LimitedRun:
    """A set-point step, and any `load` half way, with the loop's sampling, prefilter and limits."""
    (output, driven), limit = _names(loop), actuator_limit(loop)
    # A relay's ripple is no overshoot, so it shows only where the noise is asked for too.
    loop = loop if noisy else loop.averaged()
    noisy = noisy and bool(loop.noise and loop.sample_period)
    scenario = Scenario(
        sample_period=loop.sample_period,
        prefilters=loop.scenario.prefilters,
        setpoints=(Change(output, size=size),),
        loads=(Change(driven, duration / 2, load),) if load else (),
        limits={**loop.scenario.limits, **({driven: limit} if limit else {})},
        noise={output: loop.noise} if noisy else {},
        duration=duration,
        dt=duration / intervals,
    )
    run = simulate(replace(loop, scenario=scenario, focus=None), progress=progress)
    if run.stopped and run.stability.stable:
        raise RootloopError(run.stopped[0].lower() + run.stopped[1:].removesuffix("."))
    y, u = run.y[loop.in_view], run.u[loop.model.inputs.index(driven)]
    return LimitedRun(run.t, y, u, size, duration / 2 if load else None, noisy)


def _names(loop: RunningLoop) -> tuple[str, str]:
    return loop.model.outputs[loop.in_view], loop.model.inputs[loop.model.paired_input(loop.in_view)]


def large_step(loop: RunningLoop, duration: float, progress: Progress) -> LargeStep | None:
    """Of a stable loop whose small step is over within `duration`. None if no range is known.

    Under a firmware's own law it is the worst of a few sizes.
    """
    size = large_step_size(loop)
    if size is None:
        return None
    # At its limit the actuator is slower than the loop would have it.
    plant = simple_model(loop).plant
    duration += min(2 * plant.response_time, 100 * duration)
    if plant.integrators > 0:
        duration += 10 * plant.response_time
    try:
        # Under a weak integral the run is so long that its samples would miss the peak.
        radian, period = 1 / bandwidth(loop), loop.sample_period
        quick = 100 * radian
        spans = (duration, quick) if duration > 10 * quick else (duration,)
        if period and (firmware := _firmware(loop)) and not firmware.refresh:
            loop = loop.sampled_every(period * max(math.floor(radian / _FIRMWARE_SAMPLES / period), 1))
        elif period and period < min(radian / SAMPLES_A_RADIAN, duration / USUAL_PERIODS):
            # Such fine sampling takes long to run, and shows nothing.
            loop = quickest_likeness(loop)
        steps = [_large_step(loop, each, spans, progress) for each in _sizes(loop, size)]
    except RootloopError:
        return None
    return max(steps, key=lambda step: (not step.arrives, round(step.overshoot_percent, 1)))


def _sizes(loop: RunningLoop, largest: float) -> list[float]:
    """Where a firmware lets its integral gather, a step may fare worse the less it meets the limits."""
    firmware, pid, limit = _firmware(loop), pid_in(loop), actuator_limit(loop)
    if not (firmware and pid and pid.kc and limit):
        return [largest]
    linear = min(firmware.band, abs(greater_room(limit) / pid.kc))
    return [largest, *(size for share in _SMALLER if abs(size := significant(share * largest, 2)) > linear)]


def _large_step(loop: RunningLoop, size: float, spans: Sequence[float], progress: Progress) -> LargeStep:
    runs = [run_at_limits(loop, size, span, progress).y for span in spans]
    overshoot = max(100 * float((np.concatenate(runs) / size).max() - 1), 0.0)
    firmware, late = _firmware(loop), runs[0][3 * len(runs[0]) // 4 :]
    return LargeStep(
        size, overshoot, not firmware or bool(np.abs(late - size).max() < firmware.switches_beyond)
    )


def _firmware(loop: RunningLoop) -> Firmware | None:
    target = loop.targets.get(_names(loop)[0])
    return target.firmware if target else None
