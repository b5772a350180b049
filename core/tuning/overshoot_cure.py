"""Baker's cure for overshoot, beside the same gains without it.

The rate of integration is scaled by max(0, 1 - |Kc·error|), with the error's effect measured against the
actuator's range. His derivative acts on the measurement.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from rootloop.core.analysis.arguments import LoopLike
from rootloop.core.analysis.stability import stability
from rootloop.core.analysis.step import step_response
from rootloop.core.arrays import Floats
from rootloop.core.control.pid import Pid
from rootloop.core.digits import significant
from rootloop.core.errors import RootloopError
from rootloop.core.loop.controller import is_cured
from rootloop.core.loop.running import RunningLoop
from rootloop.core.progress import Progress, no_progress
from rootloop.core.results import TIME, result
from rootloop.core.simulation.fine_sampling import SAMPLES_A_RADIAN, finely_sampled
from rootloop.core.simulation.metrics import SETTLING_BAND, StepMetrics, step_metrics
from rootloop.core.tuning.actuator import large_step_size, run_at_limits
from rootloop.core.tuning.design import one_loop
from rootloop.core.tuning.effective_plant import simple_model, small_signals

STEPS = 6000


@result()
@dataclass(frozen=True, eq=False)
class CureRun:
    """The output `y` and the input `u` in one step, and its `metrics`."""

    y: Floats
    u: Floats
    metrics: StepMetrics


@result(t=TIME)
@dataclass(frozen=True, eq=False)
class OvershootCure:
    """A set-point step without and with Baker's cure, as `overshoot_cure` gives it.

    size: of the step, in the output's unit.
    t: the times, in the model's unit.
    plain, cured: each has the output `y`, the input `u` and its `metrics`.
    stalled: whether the error ends where the cure keeps the integral off, so that an offset remains.
    pid: the controller that has the cure.

    >>> from rootloop.core import overshoot_cure
    >>> found = overshoot_cure("exp(-0.1s)/(s+1)", "pid(5, 0.364)")
    >>> found.stalled, found.pid.cure > 0
    (False, True)
    """

    size: float
    t: Floats
    plain: CureRun
    cured: CureRun
    stalled: bool
    pid: Pid


def cured(loop: RunningLoop, pid: Pid | None) -> Pid:
    """These gains with the cure. Baker's unit of input is the actuator's range, where that is known.

    The proportional term takes the whole set point, as it has to move the plant while the integral is off.
    """
    if pid is None or pid.ti == math.inf:
        raise RootloopError("the cure slows the integral action of a PI or PID, and this controller is none")
    known = loop.input_range
    return replace(pid, cure=pid.cure or (known.span if known else 1.0), b=1.0, c=0.0 if pid.td else pid.c)


def overshoot_cure(
    plant: LoopLike, pid: Pid, *, size: float | None = None, progress: Progress = no_progress
) -> OvershootCure:
    """A set-point step under `pid` as it is, and with Baker's cure.

    plant: a single `RunningLoop` or `Model`, with its sampling and limits; or a continuous plant.
    size: of the step, which matters as the cure is not linear. By default it is what one unit of input holds
        at rest or, where the actuator's range is known, what half of its room does.
    pid: the controller, with its times in the model's unit.
    progress: is called with the share done, and cancels by raising.

    Gives an `OvershootCure`.

    >>> from rootloop.core import Pid, overshoot_cure
    >>> found = overshoot_cure("exp(-0.1s)/(s+1)", Pid(5, 0.364))
    >>> found.plain.metrics.overshoot_percent > 25, found.cured.metrics.overshoot_percent < 1
    (True, True)
    """
    loop = one_loop(plant, replace(pid, cure=0.0).transfer_function())
    remedy = cured(loop, pid)
    if not stability(small_signals(loop)).stable:
        raise RootloopError("the loop is not stable, so there is no overshoot to cure")
    if size is None:
        seen = simple_model(loop).plant
        held = significant(abs(seen.dc_gain), 4) if seen.integrators == 0 else 1.0
        size = large_step_size(loop) or held
    if not 1e-30 <= abs(size) <= 1e30:
        raise RootloopError("the size of the step must be from 1e-30 to 1e30")
    duration = 1.5 * float(step_response(small_signals(loop), progress=progress).t[-1])
    for longer in (1.0, 2.5, 6.25):
        t, better = _run(loop.with_controller(remedy.transfer_function()), size, longer * duration, progress)
        late = np.abs(size - better.y[3 * len(t) // 4 :])
        if late.max() < SETTLING_BAND / 2 * abs(size):
            break
    stalled = bool((abs(pid.kc) * late >= remedy.cure).all())
    return OvershootCure(size, t, _run(loop, size, float(t[-1]), progress)[1], better, stalled, remedy)


def _run(loop: RunningLoop, size: float, duration: float, progress: Progress) -> tuple[Floats, CureRun]:
    if is_cured(loop) and not loop.sample_period:
        # Finer than the simulator would go, as the effort is shown beside an exact one.
        loop = finely_sampled(loop, duration / 2.5, 2.5 * SAMPLES_A_RADIAN)
    run = run_at_limits(loop, size, duration, progress, intervals=STEPS)
    return run.t, CureRun(run.y, run.u, step_metrics(run.t, run.y, size))
