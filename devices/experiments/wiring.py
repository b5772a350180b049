"""Which of a model's signals is which of a rig's, and the model's controller in the rig's terms."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from rootloop.core.control.matrix_law import MatrixLaw
from rootloop.core.control.output_stage import OutputStage
from rootloop.core.control.schedule import GainSchedule
from rootloop.core.criteria.verdict import Stability
from rootloop.core.errors import RootloopError
from rootloop.core.loop.controller import start_law
from rootloop.core.loop.rig import saved_rig
from rootloop.core.loop.running import RunningLoop, running_loop
from rootloop.core.loop.scenario import Limit
from rootloop.core.loop.working_point import at_working_point, reachable
from rootloop.core.model.model import Model
from rootloop.core.planning.follower import Aim
from rootloop.core.progress import Progress
from rootloop.core.units import seconds_in
from rootloop.devices.drivers.driver import Device
from rootloop.devices.drivers.sending import (
    LoopUnits,
    bench_stage,
    channels_named,
    known_full_scale,
    measurement_factor,
    measurement_zero,
    tuned_period,
    with_bench_stage,
)


@dataclass(frozen=True)
class Wiring:
    """`measurements` has the channel of each of the model's outputs, and `outputs` that of each input."""

    model: Model
    device: Device
    measurements: tuple[int, ...]
    outputs: tuple[int, ...]
    measurement_factors: tuple[float, ...]
    output_factors: tuple[float, ...]
    limits_from: Sequence[float] | None = None
    """The outputs from which the scenario's limits count, if not from those at which a run starts."""

    def __str__(self) -> str:
        device, pairs = self.device, []
        for output, channel in enumerate(self.measurements):
            driven = self.outputs[self.model.paired_input(output)]
            pairs.append(f"{device.label(channel)} by {device.output_label(driven)}")
        return " and ".join(pairs)

    @property
    def operating_point(self) -> list[float]:
        """Each channel's output, as the model's [rig] table has it."""
        known, values = saved_rig(self.model).inputs, [0.0] * len(self.device.channels)
        for name, channel, factor in zip(self.model.inputs, self.outputs, self.output_factors, strict=True):
            values[channel] = (known[name].at or 0.0) * factor if name in known else 0.0
        return values

    @property
    def stages(self) -> dict[int, OutputStage]:
        """By channel: how the bench is to drive each output for this model."""
        driven = enumerate(zip(self.outputs, self.output_factors, strict=True))
        return {
            k: bench_stage(self.model, column, self.device.channels[k], factor)
            for column, (k, factor) in driven
        }

    def counting_from_operating_point(self) -> "Wiring":
        """For a run that may start anywhere, such as from cold."""
        return replace(self, limits_from=self.operating_point)

    @property
    def period(self) -> float | None:
        return tuned_period(self.model)

    def running_loop(self, start: Mapping[int, float], period: float) -> RunningLoop:
        """As it will run from these outputs: every `period` seconds, and within the outputs' ranges."""
        loop = running_loop(self.model, sample_period=period / seconds_in(self.model.time_unit)).all_closed()
        limits, stated = {}, running_loop(self.model.with_table("rig", None)).scenario.limits
        for name, channel, factor in zip(self.model.inputs, self.outputs, self.output_factors, strict=True):
            low, high = (
                (end - start[channel]) / factor for end in self.device.channels[channel].output_range
            )
            own = stated.get(name, Limit())
            shift = ((self.limits_from or start)[channel] - start[channel]) / factor
            low, high = max(min(own.low + shift, 0.0), low), min(max(own.high + shift, 0.0), high)
            limits[name] = replace(own, low=low, high=high)
        return replace(loop, scenario=replace(loop.scenario, limits=limits, setpoints=(), loads=()))

    @property
    def following(self) -> str:
        """How the controller follows a curve, in words that go after those for the loops."""
        scheduling = running_loop(self.model).scheduling
        how = "by the schedule" if isinstance(scheduling, GainSchedule) else "through the actuator's inverse"
        return f" {how}" if scheduling else ""

    def verdict(
        self, start: Mapping[int, float], period: float, stops: Mapping[str, float], progress: Progress
    ) -> Stability:
        """Of the model as it will run. On a curve it must also be stable at each of the `stops`, which are
        readings in the model's unit, by their names."""
        from rootloop.core.analysis.stability import stability

        loop = self.running_loop(start, period)
        found = stability(loop, progress=progress)
        if not (found.stable and (path := loop.curved)):
            return found
        low, high = reachable(path, loop.rig)
        for place, reading in stops.items():
            if path.curve.gain_at(around := min(max(reading, low), high)):
                model = at_working_point(loop.model.with_table("scenario", None), around)
                small = replace(loop, model=model, scenario=replace(loop.scenario, limits={}))
                if not (there := stability(small, progress=progress)).stable:
                    return replace(there, reason=f"at {place}, {there.reason}".removesuffix(", "))
        return found

    def stops(self, start: Mapping[int, float], wanted: Mapping[int, float]) -> dict[str, float]:
        """Where a model with a curve is at rest under these outputs, and at these set points."""
        if (path := running_loop(self.model).curved) is None:
            return {}
        row, column = path.place(self.model)
        readings = {"its start": path.curve.reading_at(self.modelled_input(column, start))}
        if self.measurements[row] in wanted:
            readings["its set point"] = self.modelled_reading(row, wanted)
        return readings

    def modelled_input(self, index: int, outputs: Mapping[int, float]) -> float:
        return outputs[self.outputs[index]] / self.output_factors[index]

    def modelled_reading(self, output: int, readings: Sequence[float] | Mapping[int, float]) -> float:
        """One of the model's outputs in the model's own unit, from the channels' readings."""
        channel = self.measurements[output]
        zero = measurement_zero(self.model.output_units[output], self.device.channels[channel].unit)
        return (readings[channel] - zero) / self.measurement_factors[output]


class WiredLaw:
    """The model's `MatrixLaw`, which counts from rest in its own order and units, on the rig's channels.

    It starts from the outputs `start`, which hold the readings at `rest`, or else at the first that it sees.
    If `planned`, the outputs are the aims' own, and the controller sees only the gaps to their responses.
    """

    def __init__(
        self,
        wiring: Wiring,
        start: Mapping[int, float],
        period: float,
        rest: Sequence[float] | None = None,
        *,
        planned: bool = False,
    ) -> None:
        self._wiring, self._start, self._period, self._planned = wiring, start, period, planned
        self._rest, self._law = rest, None if rest is None else self._started(rest)
        self._outputs, self._unstepped = dict(start), math.nan

    def _started(self, rest: Sequence[float]) -> MatrixLaw:
        wiring = self._wiring
        loop, on_curve = wiring.running_loop(self._start, self._period), None
        if loop.curved:
            row, column = loop.curved.place(loop.model)
            on_curve = wiring.modelled_reading(row, rest), wiring.modelled_input(column, self._start)
        return start_law(loop, rest=on_curve)

    def step(self, aims: Sequence[Aim], readings: Sequence[float], seconds: float) -> Mapping[int, float]:
        """It keeps its own period whatever the samples do, since its dead times count in periods."""
        if self._law is None or self._rest is None:
            self._rest, self._law = readings, self._started(readings)
        wiring, start = self._wiring, self._start
        zeros = [aim.response for aim in aims] if self._planned else self._rest
        set_points = zeros if self._planned else [aim.set_point for aim in aims]
        signals = list(zip(wiring.measurements, wiring.measurement_factors, strict=True))
        wanted, measured = (
            [(v[k] - zeros[k]) / factor for k, factor in signals] for v in (set_points, readings)
        )
        driven = list(zip(wiring.outputs, wiring.output_factors, strict=True))
        ahead = [(aims[k].input - start[k]) / factor for k, factor in driven if self._planned]
        self._unstepped = self._period if math.isnan(self._unstepped) else self._unstepped + seconds
        while self._unstepped > self._period / 2:
            self._unstepped -= self._period
            for (channel, factor), move in zip(driven, self._law.step(wanted, measured, ahead), strict=True):
                low, high = wiring.device.channels[channel].output_range
                self._outputs[channel] = min(max(start[channel] + move * factor, low), high)
        return self._outputs


def wiring(model: Model, device: Device, channels: Sequence[int] | None = None) -> Wiring:
    """Onto these channels, or all. Signals go by their names, the numbers that end those, or their order."""
    channels = range(len(device.channels)) if channels is None else channels
    if model.shape != (len(channels), len(channels)):
        rows, columns = model.shape
        raise RootloopError(f"the model is {rows}x{columns}, but this rig has {len(channels)} channel(s)")
    measurements, outputs = (
        tuple(channels[k] for k in channels_named(names, list(map(label, channels))))
        for names, label in ((model.outputs, device.label), (model.inputs, device.output_label))
    )
    measured = zip(model.output_units, measurements, strict=True)
    scales = []
    for name, unit, channel in zip(model.inputs, model.input_units, outputs, strict=True):
        units = LoopUnits.of(device.channels[channel])
        full_scale = known_full_scale(unit, units) if unit.strip() else units.full_output
        if full_scale is None:
            raise RootloopError(f"the model's input {name} is in {unit}, but the rig's is in {units.output}")
        scales.append(units.full_output / full_scale)
    factors = tuple(measurement_factor(unit, device.channels[k].unit) for unit, k in measured)
    for column, (channel, scale) in enumerate(zip(outputs, scales, strict=True)):
        model = (
            model if device.regulates else with_bench_stage(model, column, device.channels[channel], scale)
        )
    # It is we who run it, whatever firmware it was tuned for.
    return Wiring(model.with_table("target", None), device, measurements, outputs, factors, tuple(scales))
