"""Plots of a log, and of a fit over it."""

from dataclasses import replace
from typing import Literal

import numpy as np

from rootloop.core.arrays import Floats
from rootloop.core.identification.checking import ModelCheck
from rootloop.core.identification.record import Input, Record, Signal
from rootloop.core.identification.results import Identification
from rootloop.tui.formatting import number, with_unit
from rootloop.tui.views.plots.plot import Axis, Plot, Series

MOST_POINTS = 20_000
FEW_FAULTS = 0.1
"""If a greater share of the readings lie far from the model, it is the model that is at fault."""


def input_plot(record: Record, start: float, end: float) -> Plot:
    """Every input, between two times."""
    lone = record.inputs[0] if len(record.inputs) == 1 else None
    series = tuple(
        Series(
            *_staircase(u, start, end),
            "" if lone else with_unit(u.name, u.unit),
            colour="green" if lone else "",
        )
        for u in record.inputs
    )
    label = with_unit(lone.name, lone.unit) if lone else "" if series else "none"
    return Plot("Input", _time_axis(record, start, end), Axis(label), series)


def log_plot(record: Record, output: Signal, start: float, end: float, marks: tuple[float, ...] = ()) -> Plot:
    """One output as it was measured, with upright lines at the `marks`."""
    rows = record.rows(start, end) if start < end else slice(None)
    series = (_series(record.time[rows], output.values[rows], "", "points", "cyan"),)
    y = Axis(with_unit(output.name, output.unit))
    return Plot("Output", _time_axis(record, start, end), y, series, vlines=marks)


def fit_plots(result: Identification, index: int) -> tuple[Plot, Plot]:
    """One output's fit over its data, and the residuals."""
    record, output = result.record, result.record.outputs[index]
    rows = record.rows(result.start, result.end)
    time, measured = record.time[rows], output.values[rows]
    values = result.fits[index].simulate(time)
    model = _series(time, values, "model", "line", "magenta")
    residual = _series(time, measured - values, "", "points", "cyan")
    x, y = _time_axis(record, result.start, result.end), Axis(with_unit(output.name, output.unit))
    return (
        Plot("Fit", x, y, (_series(time, measured, "measured", "points", "cyan"), model)),
        Plot("Residuals", x, y, (residual,), hlines=(0,)),
    )


def curve_plots(result: Identification) -> list[Plot]:
    """The gain and the lag over the tested range, with the working point marked. Empty with no curve."""
    if (curve := result.fits[0].curve) is None or result.around is None:
        return []
    record, readings = result.record, np.linspace(*curve.tested, 120)
    (applied,), (output,) = record.inputs, record.outputs
    ratio = f"{output.unit} per {applied.unit}" if output.unit and applied.unit else ""
    return [
        Plot(
            f"{name.capitalize()} over the range",
            Axis(with_unit(output.name, output.unit)),
            Axis(with_unit(name, unit)),
            (Series(readings, np.array([at(y) for y in readings.tolist()]), colour="magenta"),),
            hlines=(0,),
            vlines=(result.around,),
        )
        for name, unit, at in (("gain", ratio, curve.gain_at), ("lag", record.time_unit, curve.lag_at))
    ]


def check_plots(check: ModelCheck) -> list[Plot]:
    """For each output, what was measured beside what a model predicts."""
    time, x = check.record.time, _time_axis(check.record, *check.record.time[[0, -1]].tolist())
    return [
        Plot(
            "Check",
            x,
            Axis(with_unit(output.measured.name, output.measured.unit)),
            (
                _series(time, output.measured.values, "measured", "points", "cyan"),
                _series(time, output.predicted, "predicted", "line", "magenta"),
            ),
        )
        for output in check.outputs
    ]


def over_log(plot: Plot, log: Plot) -> Plot:
    """One of `fit_plots` in the window of a `log_plot`, with its marks and the rows that were cropped."""
    series = plot.series
    if len(series) > 1:
        series = (replace(log.series[0], label=series[0].label), *series[1:])
    return replace(plot, x=log.x, series=series, vlines=log.vlines)


def without_faults(plot: Plot) -> Plot:
    """A fit's plot less the few readings, such as a sensor's fault code, that would flatten all the rest."""
    if len(plot.series) != 2:
        return plot
    measured, model = plot.series
    shown, low, high = np.asarray(measured.y, dtype=float), np.nanmin(model.y), np.nanmax(model.y)
    wild = (shown < 2 * low - high) | (shown > 2 * high - low)
    if not 0 < wild.mean() < FEW_FAULTS:
        return plot
    kept = replace(measured, y=np.where(wild, np.nan, shown), label=f"measured, {wild.sum()} off the scale")
    return replace(plot, series=(kept, model))


def with_input(plot: Plot, inputs: Plot) -> Plot:
    """Where there is no room for an `input_plot`, the first input goes behind the output, scaled to fit."""
    shown = np.asarray(plot.series[0].y, dtype=float)
    if not inputs.series or np.isnan(shown).all():
        return plot
    first = inputs.series[0]
    levels = np.asarray(first.y, dtype=float)
    low, high = float(levels.min()), float(levels.max())
    shares = (levels - low) / (high - low) if high > low else np.zeros(len(levels))
    scaled = np.nanmin(shown) + shares * (np.nanmax(shown) - np.nanmin(shown))
    extent = f"{number(low, 3)} to {number(high, 3)}" if high > low else number(low, 3)
    label = f"input {first.label or inputs.y.label}, {extent}"
    return replace(plot, series=(*plot.series, Series(first.x, scaled, label, kind="dotted", colour="green")))


def _time_axis(record: Record, start: float, end: float) -> Axis:
    return Axis(with_unit("time", record.time_unit), start, end)


def _series(time: Floats, values: Floats, label: str, kind: Literal["line", "points"], colour: str) -> Series:
    return Series(*_thinned(time, values), label, kind=kind, colour=colour)


def _thinned(time: Floats, values: Floats) -> tuple[Floats, Floats]:
    """Of a long log, the first, lowest and highest value in each short stretch."""
    if len(time) <= MOST_POINTS:
        return time, values
    starts = np.linspace(0, len(time), MOST_POINTS // 3, endpoint=False).astype(np.intp)
    kept = [values[starts], np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts)]
    return np.repeat(time[starts], 3), np.column_stack(kept).ravel()


def _staircase(applied: Input, start: float, end: float) -> tuple[Floats, Floats]:
    applied = applied.averaged(end)
    first, last = (
        int(np.searchsorted(applied.times, start)),
        int(np.searchsorted(applied.times, end, "right")),
    )
    times, levels = _thinned(applied.times[first:last], applied.levels[first:last])
    before = applied.levels[first - 1] if first else applied.before
    return np.concatenate([[start], np.repeat(times, 2), [end]]), np.repeat(np.append(before, levels), 2)
