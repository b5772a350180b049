"""Running a loop whose plant has a curve, or relays or a cooler, by the sampled loop."""

import math
from bisect import bisect_right
from collections.abc import Iterator, Sequence

import numpy as np

from rootloop.core.advancing.closed_loop import closed_loop
from rootloop.core.advancing.matrix import MatrixPlant
from rootloop.core.advancing.plant import Plant
from rootloop.core.advancing.staged import StagedPlant
from rootloop.core.arrays import Floats
from rootloop.core.loop.running import RunningLoop
from rootloop.core.simulation.sampled import SampledController

STRIDE = 256
"""The most periods in one of its steps."""
_STAIRS, _MOST_STAIRS = 400, 40_000
"""A ramp of load is run as so many stairs, each at the ramp's mean over it, up to a limit for all loads."""


class CurvedEngine:
    """`steps` advances `time`; `read` gives the outputs and inputs at those of `times` that are past."""

    def __init__(self, loop: RunningLoop, times: Floats, controller: SampledController) -> None:
        self.time, self.tick, self.peaks = 0.0, 0.0, np.zeros(sum(loop.model.shape))
        self._times, self._controller = times, controller
        self._signals = np.zeros((len(times), len(self.peaks)))
        plant = MatrixPlant(loop.model, loop.curved)
        self._plant: Plant = _Loaded(plant, loop) if loop.scenario.loads else plant
        self._plant = StagedPlant(self._plant, loop.staged) if loop.staged else self._plant

    @property
    def cuts(self) -> int:
        return self._controller.law.cuts

    def steps(self) -> Iterator[None]:
        times, period = self._times, self._controller.law.period
        # A step also ends between the times, which in a trial lie ever further apart.
        pauses = np.arange(1, math.ceil(times[-1] / period / STRIDE)) * (STRIDE * period)
        stops = np.union1d(times, pauses)
        samples = closed_loop(self._plant, self._controller.sample, period, stops.tolist())
        for part in filter(len, np.split(stops, stops.searchsorted(pauses, "right"))):
            values = np.array(
                [[*outputs, *inputs] for _, (outputs, inputs) in zip(part, samples, strict=False)]
            )
            passed = slice(times.searchsorted(part[0]), times.searchsorted(part[-1], "right"))
            self._signals[passed] = values[part.searchsorted(times[passed])]
            self.peaks = np.maximum(self.peaks, np.abs(np.nan_to_num(values, nan=np.inf)).max(axis=0))
            self.time = math.nextafter(part[-1], math.inf)
            yield

    def read(self, part: slice) -> Floats:
        return self._signals[part].T


class _Loaded:
    """A plant with the scenario's loads added to its inputs, each from its own exact time."""

    def __init__(self, plant: Plant, loop: RunningLoop) -> None:
        loads, names = loop.scenario.loads, loop.model.inputs
        stairs = min(_STAIRS, _MOST_STAIRS // len(loads))
        edges = (np.linspace(load.time, load.time + load.ramp, stairs + 1) for load in loads)
        starts = np.unique(np.concatenate([[0.0], *edges]))
        middles = np.append((starts[:-1] + starts[1:]) / 2, starts[-1])
        levels = np.zeros((len(starts), len(names)))
        for load in loads:
            levels[:, names.index(load.signal)] += load.at(middles)
        self._plant, self._time = plant, 0.0
        self._ends, self._levels = [*starts[1:].tolist(), math.inf], levels

    def advance(self, inputs: Sequence[float], dt: float) -> None:
        while dt > 0:
            stair = bisect_right(self._ends, self._time)
            span = min(dt, self._ends[stair] - self._time)
            self._plant.advance((self._levels[stair] + inputs).tolist(), span)
            self._time, dt = self._time + span if span == dt else self._ends[stair], dt - span

    def outputs(self) -> list[float]:
        return self._plant.outputs()
