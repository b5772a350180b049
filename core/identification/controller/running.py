"""The controller that was running, and the plants that could not have behaved under it as the rig did."""

import cmath
import math
from dataclasses import dataclass, replace

import numpy as np

from rootloop.core.algebra.transfer import TransferFunction
from rootloop.core.analysis.margins import margins
from rootloop.core.analysis.stability import stability
from rootloop.core.control.pid import Pid
from rootloop.core.identification.controller.pid import running_pid
from rootloop.core.identification.controller.thermostat import Thermostat, running_thermostat
from rootloop.core.identification.controller.trace import LoopTrace
from rootloop.core.identification.record import Record
from rootloop.core.loop.running import RunningLoop

MOST_ROWS = 20_000
"""Of a longer log, the last that show the controller at work: those have the present gains."""
LEEWAY = 2.0
"""A plant is ruled out only if it would still be with its gain changed by this factor."""
SWINGS = 4
"""So many cycles of one period that do not die away are the loop's own swing."""
KEPT_UP = 0.8
"""A swing has not died away while its last peak is this share of its first."""


@dataclass(frozen=True)
class RunningController:
    """`law` is in the log's units, and acts every `period`. `limits` are the output's, if it met both.

    `swing` is the period of a swing that a PID kept up, and None if its loop was steady.
    """

    law: Pid | Thermostat
    period: float
    limits: tuple[float, float] | None = None
    swing: float | None = None

    @property
    def sign(self) -> float:
        """Of the plant: with the other sign, the loop would have run away."""
        return self.law.sign if isinstance(self.law, Thermostat) else math.copysign(1, self.law.kc)

    def rules_out(self, plant: TransferFunction) -> bool:
        """Whether this plant would have swung where the rig was steady, or the other way round."""
        law = self.law
        if plant.is_zero or plant.low_frequency_gain * self.sign < 0:
            return True
        if isinstance(law, Thermostat):
            # A plant swings as the rig did only if it answers that period as the rig did.
            s = 1j * math.tau / law.period
            ratio = complex(plant(np.array([s]))[0]) * cmath.exp(-s * self.period / 2) / law.response
            return abs(cmath.log(ratio)) > math.log(LEEWAY)
        if self.swing is None:
            return not stability(self._loop(plant, law, 1 / LEEWAY)).stable
        loop = self._loop(plant, law, 1)
        return bool(stability(loop).stable and margins(loop).ms < LEEWAY)

    def _loop(self, plant: TransferFunction, pid: Pid, factor: float) -> RunningLoop:
        controller = replace(pid, kc=factor * pid.kc).transfer_function()
        return RunningLoop.of(plant, controller, sample_period=self.period)


def running_controller(
    record: Record, start: float | None = None, end: float | None = None
) -> RunningController | None:
    """The PID or the thermostat that made a record's one input from its one output, if there was one."""
    if len(record.inputs) * len(record.outputs) != 1 or len(record.inputs[0].times) < SWINGS:
        return None
    rows = np.arange(len(record.time))[record.rows(start, end)]
    rows = rows[~np.isnan(record.outputs[0].values[rows]) & (record.time[rows] <= record.inputs[0].times[-1])]
    rows = rows[np.diff(record.time[rows], append=np.inf) > 0][-MOST_ROWS:]
    if len(rows) < 2 * SWINGS:
        return None
    time = record.time[rows]
    target = None if record.set_point is None else record.set_point.at(time)
    trace = LoopTrace(time, record.outputs[0].values[rows], record.inputs[0].at(time), target)
    if thermostat := running_thermostat(trace):
        return RunningController(thermostat, trace.period, _limits(trace))
    if pid := running_pid(trace):
        return RunningController(pid, trace.period, _limits(trace), _swing(trace, pid))
    return None


def _limits(trace: LoopTrace) -> tuple[float, float] | None:
    return (float(trace.output.min()), float(trace.output.max())) if all(trace.limits_met) else None


def _swing(trace: LoopTrace, pid: Pid) -> float | None:
    """The period of the log's last cycles, if they are even, keep their size, and are the loop's own.

    One that a set point drives is not; nor one, such as the day's, that is far slower than the integral.
    """
    late = slice(len(trace.time) // 2, None)
    time, reading = trace.time[late], trace.reading[late] - np.median(trace.reading[late])
    if trace.leaps[late].any() or (trace.target is not None and np.ptp(trace.target[late]) > reading.std()):
        return None
    clear = np.flatnonzero(np.abs(reading) > max(reading.std() / 2, trace.scatter))
    rises = clear[1:][np.diff(np.sign(reading[clear])) > 0]
    if len(rises) <= SWINGS:
        return None
    periods = np.diff(time[rises])
    period, sizes = float(np.median(periods)), np.maximum.reduceat(reading, rises)[:-1]
    is_kept_up = np.ptp(periods) < period / 2 and sizes[-1] > KEPT_UP * sizes[0]
    return period if is_kept_up and period < LEEWAY * math.tau * pid.ti else None
