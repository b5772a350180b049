"""The set point that makes a controller's own PID give the planned input."""

from rootloop.core.control.pid import Pid
from rootloop.core.planning.plan import Plan

_INSIDE = 0.8
"""The share of a firmware's band that is used, since the reading is never quite as planned."""


def shaped_set_points(
    pid: Pid, plan: Plan, *, output: float, period: float, bounds: tuple[float, float], band: float
) -> tuple[float, ...]:
    """The PID's law solved for its set point, step by step, from rest at this `output`.

    The steps are backward differences, which do not ring on a grid as uneven as a plan's. What the `bounds`
    cut off is made up for as soon as they allow. The PID acts only on errors within `band`.
    """
    rest, lag, before = plan.responses[0], pid.derivative_lag, -period
    shaped, integral, slope, seen, last = list[float](), output / pid.kc, 0.0, 0.0, 0.0
    for time, own, wanted, reading in zip(
        plan.times, plan.set_points, plan.inputs, plan.responses, strict=True
    ):
        step, before = time - before, time
        moved = (reading - rest - seen) * step / (pid.tf + step)
        seen += moved
        slope = (lag * slope - pid.c * last - moved) / (lag + step)
        share, others = pid.b + pid.td * pid.c / (lag + step), integral - seen + pid.td * slope
        is_saturated = (share * (own - rest) + others - wanted / pid.kc) * (own - reading) > 0
        is_saturated = (is_saturated and pid.clamp and pid.b > 0) or abs(own - reading) > band
        if is_saturated and plan.is_flat_out(time):
            # The profile's own set point holds it at the limit, and its integral still, at any pace.
            last = (wanted / pid.kc - others) / share if share else 0.0
            shaped.append(own)
        else:
            growth = step / pid.ti
            needed = (wanted / pid.kc - others + seen * growth) / (share + growth)
            near = min(max(rest + needed, reading - _INSIDE * band), reading + _INSIDE * band)
            shaped.append(min(max(near, bounds[0]), bounds[1]))
            last = shaped[-1] - rest
            integral += (last - seen) * growth
        slope += pid.c * last / (lag + step)
    return tuple(shaped)
