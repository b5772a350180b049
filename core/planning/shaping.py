"""The set point that makes a controller's own PID give the planned input."""

from collections.abc import Sequence

from rootloop.core.control.pid import Pid


def shaped_set_points(
    pid: Pid,
    times: Sequence[float],
    inputs: Sequence[float],
    responses: Sequence[float],
    *,
    output: float,
    period: float,
    bounds: tuple[float, float],
) -> list[float]:
    """The PID's law solved for its set point, step by step, from rest at this `output`.

    The steps are backward differences, which do not ring on a grid as uneven as a plan's. What the `bounds`
    cut off is made up for as soon as they allow.
    """
    rest, lag = responses[0], pid.derivative_lag
    shaped, integral, slope, seen, last = list[float](), output / pid.kc, 0.0, 0.0, 0.0
    for before, time, wanted, reading in zip(
        [times[0] - period, *times], times, inputs, responses, strict=False
    ):
        step = time - before
        moved = (reading - rest - seen) * step / (pid.tf + step)
        seen += moved
        slope = (lag * slope - pid.c * last - moved) / (lag + step)
        share = pid.b + step / pid.ti + pid.td * pid.c / (lag + step)
        others = integral - seen * (1 + step / pid.ti) + pid.td * slope
        last = min(max(rest + (wanted / pid.kc - others) / share, bounds[0]), bounds[1]) - rest
        integral, slope = integral + (last - seen) * step / pid.ti, slope + pid.c * last / (lag + step)
        shaped.append(rest + last)
    return shaped
