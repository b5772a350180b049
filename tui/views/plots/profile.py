"""Graphs of a plan, and of a profile in the simulator."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from rootloop.core.arrays import Floats
from rootloop.core.planning.plan import Plan
from rootloop.tui.formatting import with_unit
from rootloop.tui.views.plots.plot import Axis, Plot, Series

if TYPE_CHECKING:
    from rootloop.core.planning.simulation import ProfileSimulation


def time_axis(seconds: float) -> tuple[Axis, float]:
    """For a run of this length, in a unit that suits it; and the seconds in that unit."""
    name, size = ("h", 3600.0) if seconds > 4 * 3600 else ("min", 60.0) if seconds > 600 else ("s", 1.0)
    return Axis(name, 0.0, seconds / size or None), size


def plan_plots(plan: Plan, unit: str, input_unit: str) -> tuple[Plot, Plot]:
    """The reading and the output. Of many repeats, three are drawn."""
    axis, size = time_axis(plan.segments[-1].ends)
    times = np.array(plan.times)
    series = [Series(times / size, plan.set_points, "profile", kind="dotted", colour="default")]
    if plan.shaped:
        series.append(Series(times / size, plan.shaped, "sent", kind="dotted", colour="magenta"))
    series.append(Series(times / size, plan.responses, "planned", colour="cyan"))
    series += _shortfalls(plan, times, np.array(plan.responses), size)
    output = Series(times / size, plan.inputs, colour="green")
    return (
        Plot(with_unit("Reading", unit), axis, Axis(), tuple(series)),
        Plot(with_unit("Planned output", input_unit), axis, Axis(resolution=1e-6), (output,)),
    )


def profile_plots(run: ProfileSimulation) -> tuple[Plot, Plot, Plot]:
    """The reading, the output and the error."""
    model, (axis, size) = run.model, time_axis(float(run.t[-1]))
    (unit,), times = model.output_units, run.t / size
    series = [
        Series(times, run.setpoints, kind="dotted", colour="default"),
        Series(times, run.y, colour="cyan"),
        *(_shortfalls(run.plan, run.t, run.y, size) if run.plan else ()),
    ]
    output, error = Series(times, run.u, colour="green"), Series(times, run.y - run.setpoints, colour="cyan")
    return (
        Plot(with_unit(model.outputs[0], unit), axis, Axis(), tuple(series)),
        Plot(with_unit(model.inputs[0], model.input_units[0]), axis, Axis(resolution=1e-6), (output,)),
        Plot(with_unit("Reading less profile", unit), axis, Axis(resolution=1e-6), (error,), hlines=(0.0,)),
    )


def _shortfalls(plan: Plan, times: Floats, readings: Floats, size: float) -> list[Series]:
    """The readings where the rig cannot keep up, if it ever cannot."""
    is_short = np.zeros(len(times), bool)
    for shortfall in plan.shortfalls:
        is_short |= (times >= shortfall.begins) & (times <= shortfall.ends)
    marked = np.where(is_short, readings, np.nan)
    return [Series(times / size, marked, "cannot keep up", colour="red", bold=True)] if is_short.any() else []
