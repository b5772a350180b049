"""The bench's plots: the live trend, a finished run, and a run beside its prediction."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import cycle
from typing import TYPE_CHECKING

from rootloop.tui.views.plots.plot import Axis, Plot, Series

if TYPE_CHECKING:
    from rootloop.devices.drivers.driver import Channel, Device
    from rootloop.devices.experiments.guard import Limits
    from rootloop.devices.experiments.live_rig import Sample
    from rootloop.devices.experiments.model_run import ModelRun
    from rootloop.devices.logs.prediction import Comparison
    from rootloop.devices.logs.reading import RunLog

LEAST_DEGREES = 5.0
"""The least step of the upper axis's ends, so that the last digit's flicker does not fill the plot."""
_TIME = "time (s)"
_LONG_RUN = 7200
"""In seconds. A longer run is drawn in minutes or hours."""
_CHANNEL_COLOURS = ("cyan", "magenta")


def trend_plots(
    samples: Sequence[Sample], device: Device, limits: Limits, span: float, chosen: int = 0
) -> list[Plot]:
    """The last `span` seconds, of the chosen channel and of those with its units.

    The window moves in jumps, so that most samples change few characters.
    """
    jump = span / 4
    end = max(math.ceil(samples[-1].time / jump) * jump, span) if samples else span
    shown = [sample for sample in samples if sample.time >= end - span]
    time, axis = [sample.time for sample in shown], Axis(_TIME, end - span, end)
    own, several = device.channels[chosen], len(device.channels) > 1
    measurements, outputs, values = [], [], []
    for channel, (other, colour) in enumerate(zip(device.channels, cycle(_CHANNEL_COLOURS), strict=False)):
        number = f" {channel + 1}" if several else ""
        readings = [sample.readings[channel] for sample in shown]
        if other.unit == own.unit:
            acting = [_set_point(sample, channel) for sample in shown]
            measured = [reading.measurement for reading in readings]
            if any(value is not None for value in acting):
                measurements.append(
                    Series(time, _gaps(acting), f"set point{number}", kind="dotted", colour="green")
                )
            measurements.append(Series(time, measured, f"measured{number}", colour=colour))
            values += [*measured, *(value for value in acting if value is not None)]
        if other.output_unit == own.output_unit:
            given = _gaps([reading.output for reading in readings])
            outputs.append(
                Series(time, given, device.output_label(channel) if several else "", colour=colour)
            )
    title = own.name.capitalize() if all(c.name == own.name for c in device.channels) else "Measured"
    upper = Plot(title, axis, _heights(values, own), tuple(measurements), hlines=limits.ranges[chosen])
    if not (device.regulates or device.reads_output):
        return [upper]
    cools = any((reading.output or 0) < 0 for sample in shown for reading in sample.readings)
    scale = Axis(own.output_unit, -own.full_output if cools else 0, own.full_output)
    title = "Output" if device.reads_output else "Output, estimated from the gains"
    return [upper, Plot(title, axis, scale, tuple(outputs))]


def _set_point(sample: Sample, channel: int) -> float | None:
    """While a loop is acting. In a planned run it is the profile's, whatever the controller was sent."""
    reading, planned = sample.readings[channel], sample.planned
    if planned and planned.channel == channel:
        return planned.set_point
    return reading.working if reading.automatic and (reading.heating or reading.cooling) else None


def _heights(values: Sequence[float], channel: Channel) -> Axis:
    degree = 10.0 ** math.floor(math.log10(channel.degree))
    usual = 20.0 if channel.is_thermal else channel.limits[0]
    low = math.floor(min(values, default=usual) / degree - 0.5)
    high = math.ceil(max(values, default=usual) / degree + 0.5)
    grain = LEAST_DEGREES * math.ceil((high - low) / 50)
    return Axis(
        channel.unit, math.floor(low / grain) * grain * degree, math.ceil(high / grain) * grain * degree
    )


def run_plots(run: RunLog) -> list[Plot]:
    from rootloop.tui.views.plots.profile import time_axis

    record = run.record
    (axis, size) = time_axis(record.time[-1]) if record.time[-1] > _LONG_RUN else (Axis(_TIME), 1.0)
    time = record.time / size
    targets = [
        Series(time, values, "set point", kind="dotted", colour="green")
        for values in (run.set_points if run.profile is None else [run.profile])
    ]
    if run.profile is not None:
        targets.append(Series(time, run.set_points[0], "sent", kind="dotted", colour="yellow"))
    if run.planned is not None:
        targets.append(Series(time, run.planned, "planned", kind="dotted", colour="magenta"))
    measured = [Series(time, signal.values, signal.name) for signal in record.outputs]
    outputs = [
        Series(time, heater.averaged(record.time[-1]).at(record.time), heater.name)
        for heater in record.inputs
    ]
    return [
        Plot(run.path.name, axis, Axis(record.outputs[0].unit), (*targets, *measured)),
        Plot("Output", axis, Axis(record.inputs[0].unit), tuple(outputs)),
    ]


def planned_plots(run: ModelRun, device: Device) -> list[Plot]:
    from rootloop.tui.views.plots.profile import plan_plots

    own = device.channels[run.channel - 1]
    return list(plan_plots(run.plan, own.unit, own.output_unit)) if run.plan else []


def comparison_plot(comparison: Comparison) -> Plot:
    time = comparison.time
    series = (
        Series(time, comparison.set_point, "set point", kind="dotted", colour="green"),
        Series(time, comparison.predicted, "predicted", kind="dotted", colour="magenta"),
        Series(time, comparison.measured, "measured", colour="cyan"),
    )
    return Plot("Measured and predicted", Axis(_TIME), Axis(comparison.unit), series)


def _gaps(values: Sequence[float | None]) -> list[float]:
    return [math.nan if value is None else value for value in values]
