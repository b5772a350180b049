"""What a logged run should have looked like: a plant under the controller's own algorithm and limits."""

import math
from dataclasses import dataclass

import numpy as np

from rootloop.core.algebra.transfer import TransferFunction
from rootloop.core.arrays import Floats
from rootloop.core.errors import RootloopError
from rootloop.core.loop.rig import InputRange
from rootloop.core.model.curve import Curve
from rootloop.core.progress import Progress, no_progress
from rootloop.core.simulation.metrics import step_metrics
from rootloop.devices.drivers.sending import ScaledLoop
from rootloop.devices.experiments.channel_model import scaled_plant
from rootloop.devices.experiments.response import respond
from rootloop.devices.logs.reading import RunLog

MAX_SAMPLES = 500_000


class Replay:
    """A run's set points on an even grid. A plant is in seconds and the run's units, and starts at rest."""

    def __init__(self, run: RunLog) -> None:
        record = run.record
        if run.settings is None or not run.follows_set_point:
            raise RootloopError("only a set-point step or a profile on one channel can be predicted")
        known = ~np.isnan(record.outputs[0].values)
        time, measured, wanted = record.time[known], record.outputs[0].values[known], run.set_points[0][known]
        if len(time) < 8 or not np.median(np.diff(time)) > 0:
            raise RootloopError("the run is too short")
        self.period = float(np.median(np.diff(time)))
        count = round((time[-1] - time[0]) / self.period) + 1
        if count > MAX_SAMPLES:
            raise RootloopError(f"the run has {count} samples; at most {MAX_SAMPLES} are simulated")
        self.time = time[0] + self.period * np.arange(count)
        rows = np.maximum(np.searchsorted(time, self.time + self.period / 2) - 1, 0)
        self.measured, self.set_point = np.interp(self.time, time, measured), wanted[rows]
        # Until the loop is switched on, the logged set point is the temperature itself.
        self.first = int(np.argmax(self.set_point != measured[rows]))
        self.resting = float(self.measured[max(self.first - 10, 0) : self.first + 1].mean())
        self._settings, self._before = run.settings, record.inputs[0].before
        stage, high = record.inputs[0].stage, run.settings.actuator.high
        self._actuator = InputRange(high=high).with_stage(stage) if stage else None

    def simulate(
        self, plant: TransferFunction | Curve, resting: float, progress: Progress = no_progress
    ) -> tuple[Floats, Floats]:
        """The measurement and the output."""
        law, rest = self._settings.start(self._before - self._proportional_part()), (resting, self._before)
        return respond(
            plant,
            law,
            self.set_point.tolist(),
            self.period,
            rest,
            first=self.first,
            actuator=self._actuator,
            progress=progress,
        )

    def _proportional_part(self) -> float:
        """Of the first output, if a loop was acting already."""
        acting = self.first == 0 and self._before != 0
        pid = self._settings.heat
        return pid.kc * pid.b * float(self.set_point[0] - self.measured[0]) if acting else 0.0


@dataclass(frozen=True)
class Figures:
    """In the measurement's unit and seconds. `overshoot` is past the last set point."""

    overshoot: float
    rise_time: float | None
    iae: float


@dataclass(frozen=True, eq=False)
class Comparison:
    time: Floats
    set_point: Floats
    measured: Floats
    predicted: Floats
    unit: str
    measured_figures: Figures
    predicted_figures: Figures

    @property
    def rms(self) -> float:
        return float(np.sqrt(np.mean((self.measured - self.predicted) ** 2)))


def modelled_plant(loop: ScaledLoop, run: RunLog) -> TransferFunction | Curve:
    return scaled_plant(loop, run.units.measurement)


def compare(run: RunLog, plant: TransferFunction | Curve, *, progress: Progress = no_progress) -> Comparison:
    """The run beside what this plant does under the gains and limits that the controller had."""
    replay = Replay(run)
    with np.errstate(all="ignore"):
        predicted = replay.simulate(plant, replay.resting, progress)[0]
    if not np.isfinite(predicted).all():
        raise RootloopError("the model's response grows beyond all bounds")
    measured, foreseen = (_figures(replay, response) for response in (replay.measured, predicted))
    unit = run.record.outputs[0].unit
    return Comparison(replay.time, replay.set_point, replay.measured, predicted, unit, measured, foreseen)


def _figures(replay: Replay, response: Floats) -> Figures:
    time, y, wanted = (values[replay.first :] for values in (replay.time, response, replay.set_point))
    size = float(wanted[-1] - replay.resting)
    overshoot = max(float(np.max(math.copysign(1, size) * (y - wanted[-1]))), 0.0)
    rise_time = step_metrics(time - time[0], y - replay.resting, size).rise_time
    return Figures(overshoot, rise_time, float(np.abs(wanted - y).sum()) * replay.period)
