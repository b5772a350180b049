"""A whole controller matrix as it runs, sample by sample."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import NamedTuple

import numpy as np

from rootloop.core.algebra.transfer import ONE, Entry, TransferFunction
from rootloop.core.algebra.wiring import Inner
from rootloop.core.arrays import Floats
from rootloop.core.control.discrete import DigitalFilter, held, tustin
from rootloop.core.control.law import Actuator, PidLaw
from rootloop.core.control.pid import Pid
from rootloop.core.control.stages import StageLaw
from rootloop.core.errors import RootloopError


class Leader(NamedTuple):
    """The element that sets an input: its column, and the PID that its function is."""

    column: int
    pid: Pid
    function: TransferFunction


def leading_pids(
    elements: Sequence[Entry], inner: Sequence[Inner], tracking: Mapping[int, float], outputs: int
) -> dict[int, Leader]:
    """By input. A predictor's PID comes first, and then one with the integral that a limit winds back."""
    predicting = {outputs + k for k, signal in enumerate(inner) if signal.predicts}
    leading: dict[int, Leader] = {}
    for row, column, function in sorted(
        elements, key=lambda e: (e[1] not in predicting, e[2].integrators < 1)
    ):
        pid = None if row in leading else Pid.from_transfer_function(function)
        if pid and (math.isfinite(pid.ti) or row not in tracking):
            leading[row] = Leader(column, pid, function)
    return leading


class MatrixLaw:
    """Prefilters, elements, limits and anti-windup at a fixed period. All signals count from rest.

    Each input is set by one `PidLaw`, to which the row's other elements are a bias. `tracking` gives the
    anti-windup time of each input that has any. Elements whose dead time is beyond `horizon` never act.
    `inner` are the signals for which the elements' columns from `outputs` on stand. `stages` run first.
    `own_laws` starts the law of each input whose PID follows a curve.
    """

    def __init__(
        self,
        elements: Sequence[Entry],
        prefilters: Mapping[int, TransferFunction],
        actuators: Sequence[Actuator],
        tracking: Mapping[int, float],
        *,
        outputs: int,
        period: float,
        horizon: float = math.inf,
        inner: Sequence[Inner] = (),
        stages: StageLaw | None = None,
        own_laws: Mapping[int, Callable[[Pid, Actuator], PidLaw]] | None = None,
    ) -> None:
        self.period, self._outputs, self._stages = period, outputs, stages
        self._inner = [_InnerFilter(signal, period) for signal in inner]
        predicting = {outputs + k for k, signal in enumerate(inner) if signal.predicts}
        leading = leading_pids(elements, inner, tracking, outputs)
        self._beside: list[tuple[int, int, PidLaw]] = []
        linear = []
        for row, column, function in elements:
            if row in leading and leading[row].function is function and leading[row].column == column:
                continue
            if (pid := Pid.from_transfer_function(function)) and pid.options:
                self._beside.append((row, column, PidLaw(pid, rest=0.0)))
            elif function.delay <= horizon + period:
                linear.append((row, column, function))
                # A further row gives a predictor's share of the bias apart.
                linear += (
                    [(len(actuators) + column - outputs, column, function)] if column in predicting else []
                )
        self._leading = {row: leader.column for row, leader in leading.items()}
        self._leaders = []
        for row, actuator in enumerate(actuators):
            # With no gain, the law only limits the bias and winds it back.
            column, pid = leading[row][:2] if row in leading else (0, Pid(0.0, ti=1.0))
            pid = replace(pid, tt=tracking.get(row, math.inf), clamp=pid.clamp and row in tracking)
            start = (own_laws or {}).get(row, partial(PidLaw, rest=0.0))
            self._leaders.append((column, start(pid, actuator)))
        shape = len(actuators) + len(inner), outputs + len(inner)
        self._linear = DigitalFilter(linear, shape, period) if linear else None
        shaping = [(k, k, prefilters.get(k, ONE)) for k in range(outputs)]
        shaping = [entry for entry in shaping if entry[2].delay <= horizon + period]
        self._prefilter = DigitalFilter(shaping, (outputs, outputs), period) if prefilters else None

    @property
    def cuts(self) -> int:
        """How often an input, or a cascade's inner set point, has been at a limit."""
        return sum(law.cuts for _, law in self._leaders) + (self._stages.cuts if self._stages else 0)

    def step(
        self,
        setpoints: Sequence[float],
        measurements: Sequence[float],
        offsets: Sequence[float] = (),
        loads: Sequence[float] = (),
    ) -> list[float]:
        """The inputs to hold for the next period. An open loop's measurement is given as zero.

        `offsets`, one for each input, are added before the limits. `loads` are for feedforward to measure.
        """
        if self._prefilter:
            setpoints = self._prefilter(np.asarray(setpoints)).tolist()
        added: list[float] = []
        if self._stages:
            setpoints, added = self._stages.step(setpoints, measurements, loads)
        if self._inner:
            columns = [part.signal.column for part in self._inner]
            fed = [
                part.fed_back(setpoints[k] - measurements[k])
                for k, part in zip(columns, self._inner, strict=True)
            ]
            setpoints = [*setpoints, *(setpoints[k] for k in columns)]
            measurements = [
                *measurements,
                *(measurements[k] + more for k, more in zip(columns, fed, strict=True)),
            ]
        if self._linear:
            errors: Floats = np.subtract(setpoints, measurements)
            biases = self._linear(errors).tolist()
        else:
            biases = [0.0] * (len(self._leaders) + len(self._inner))
        for row, offset in chain(enumerate(offsets), enumerate(added)):
            biases[row] += offset
        for row, column, law in self._beside:
            biases[row] += (share := law.step(setpoints[column], measurements[column], self.period))
            if column >= self._outputs:
                biases[len(self._leaders) + column - self._outputs] += share
        inputs = [
            law.step(setpoints[column], measurements[column], self.period, bias)
            for (column, law), bias in zip(self._leaders, biases, strict=False)
        ]
        for k, part in enumerate(self._inner):
            if part.signal.predicts:
                # Its model gets its share of the input, less what a limit has cut off if it leads the row.
                row, column = part.signal.row, self._outputs + k
                leads = self._leading.get(row, column) == column
                part.back(biases[len(inputs) + k] + (inputs[row] - biases[row] if leads else 0.0))
        if self._stages:
            self._stages.wind_back([law.excess for _, law in self._leaders])
        return inputs


class _InnerFilter:
    """A predictor's model runs behind a hold, as the plant does; other feedback by the trapezoid rule."""

    def __init__(self, signal: Inner, period: float) -> None:
        self.signal = signal
        entries = [(0, 0, path) for path in signal.back]
        self.back = DigitalFilter(entries, (1, 1), period, held if signal.predicts else tustin)
        self._direct = float(self.back.preview(1.0)[0])
        if abs(1 + self._direct) < 1e-9:
            raise RootloopError("the feedback within the controller is ill-posed at this sample period")

    def fed_back(self, error: float) -> float:
        """What is to be taken from the error at this instant."""
        pending = float(self.back.preview(0.0)[0])
        if self.signal.predicts:
            return pending
        return float(self.back((error - pending) / (1 + self._direct))[0])
