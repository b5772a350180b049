"""Graphs of a plan."""

import numpy as np

from rootloop.core.planning.plan import Plan
from rootloop.tui.formatting import with_unit
from rootloop.tui.views.plots.plot import Axis, Plot, Series


def time_axis(seconds: float) -> tuple[Axis, float]:
    """For a run of this length, in a unit that suits it; and the seconds in that unit."""
    name, size = ("h", 3600.0) if seconds > 4 * 3600 else ("min", 60.0) if seconds > 600 else ("s", 1.0)
    return Axis(name, 0.0, seconds / size or None), size


def plan_plots(plan: Plan, unit: str, input_unit: str) -> tuple[Plot, Plot]:
    """The reading and the output. Of many repeats, three are drawn."""
    axis, size = time_axis(plan.segments[-1].ends)
    times, responses = np.array(plan.times), np.array(plan.responses)
    is_short = np.zeros(len(times), bool)
    for shortfall in plan.shortfalls:
        is_short |= (times >= shortfall.begins) & (times <= shortfall.ends)
    times /= size
    series = [Series(times, plan.set_points, "profile", kind="dotted", colour="default")]
    if plan.shaped:
        series.append(Series(times, plan.shaped, "sent", kind="dotted", colour="magenta"))
    series.append(Series(times, responses, "planned", colour="cyan"))
    if is_short.any():
        series.append(
            Series(times, np.where(is_short, responses, np.nan), "at a limit", colour="red", bold=True)
        )
    output = Series(times, plan.inputs, colour="green")
    return (
        Plot(with_unit("Reading", unit), axis, Axis(), tuple(series)),
        Plot(with_unit("Planned output", input_unit), axis, Axis(resolution=1e-6), (output,)),
    )
