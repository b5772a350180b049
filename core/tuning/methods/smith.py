"""A Smith predictor around a PI, for a plant whose dead time dominates."""

import math

import numpy as np

from rootloop.core.algebra.transfer import TransferFunction
from rootloop.core.digits import significant
from rootloop.core.errors import RootloopError
from rootloop.core.tuning.actuator import most_noise_gain
from rootloop.core.tuning.design import DEFAULT_MS, Design, Task
from rootloop.core.tuning.effective_plant import simple_model
from rootloop.core.tuning.methods.reduction import half_rule
from rootloop.core.tuning.sensitivity import frequency_samples

LEAST_SHARE = 0.5
"""Of the lags' sum: a shorter dead time leaves a predictor nothing to gain over a PID."""


def smith_predictor(task: Task) -> Design:
    """The PI cancels the lag, so the loop answers as a lag of λ after the dead time."""
    plant = task.sign * simple_model(task.loop).plant
    if plant.integrators or any(pole.real >= 0 for pole in plant.poles):
        raise RootloopError("a predictor rejects loads only on a plant that settles by itself")
    if not plant.delay or plant.delay < LEAST_SHARE * (plant.response_time - plant.delay):
        raise RootloopError("the dead time does not dominate, so a predictor has little to gain")
    model = TransferFunction(plant.gain, plant.zeros, plant.poles, (task.loop.sample_period or 0.0) / 2)
    inner = half_rule(model, 1)
    # With no lag to cancel the PI is nearly integral action alone.
    lag = inner.lags[0] or plant.delay / 100

    def at(time: float) -> Design:
        pid = task.pid(lag / (inner.gain * (time + inner.delay)), lag)
        return Design(pid, (f"Closed-loop time λ = {time:.4g}.",), predictor=plant)

    if task.goals.closed_loop_time:
        return at(task.goals.closed_loop_time)
    samples, bound = frequency_samples(task.loop), task.goals.ms or DEFAULT_MS

    def is_within(time: float) -> bool:
        task.progress(0.0)
        values = samples.of_loop(task.loop.with_controller(task.whole_controller(at(time))))
        quiet = np.max(samples.noise_gains(values)) <= most_noise_gain(task.loop, task.goals)
        # The samples miss a little of the peak.
        return bool(quiet and (samples.peaks(values) / samples.allowance).max() <= 0.999 * bound)

    fast, slow = plant.delay / 20, 50 * plant.response_time
    while slow > 1.01 * fast:
        middle = math.sqrt(fast * slow)
        fast, slow = (fast, middle) if is_within(middle) else (middle, slow)
    return at(significant(1.001 * slow, 4))
