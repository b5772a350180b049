"""One loop's plant as a rig that can be run: in the rig's own units, and from any steady reading."""

import math
from collections.abc import Sequence
from dataclasses import replace

from rootloop.core.advancing.curved import CurvedPlant
from rootloop.core.advancing.matrix import MatrixPlant
from rootloop.core.advancing.plant import Plant
from rootloop.core.advancing.staged import StagedPlant
from rootloop.core.algebra.transfer import TransferFunction
from rootloop.core.control.law import Actuator
from rootloop.core.errors import RootloopError
from rootloop.core.loop.rig import InputRange, Sensor
from rootloop.core.loop.running import RunningLoop
from rootloop.core.loop.scenario import LARGEST, Limit
from rootloop.core.loop.window_delay import averaged
from rootloop.core.model.curve import Curve
from rootloop.core.planning.dynamics import lasting_share, trusted_range
from rootloop.core.planning.plan import RigStart
from rootloop.core.units import seconds_in


class _Offset:
    """A plant with something `added` to its input."""

    def __init__(self, plant: Plant) -> None:
        self._plant, self.added = plant, 0.0

    def advance(self, inputs: Sequence[float], dt: float) -> None:
        self._plant.advance([inputs[0] + self.added], dt)

    def outputs(self) -> list[float]:
        return self._plant.outputs()


class ModelledRig:
    """It starts steady at `reading`, or else with its input off. Times are in the model's unit.

    A model that does not know its operating point has it at the start, with the input off.
    """

    def __init__(self, loop: RunningLoop, reading: float | None) -> None:
        if reading is not None and not abs(reading) <= LARGEST:
            raise RootloopError("the reading at the start must be a finite number")
        model, path, known = loop.model, loop.curved, loop.input_range or InputRange()
        self.loop, self.seconds = loop, seconds_in(model.time_unit)
        around, at = loop.rig.outputs.get(model.outputs[0], Sensor()).at, known.at
        if path:
            around, at = path.around, path.held_input
        is_placed = around is not None and at is not None
        at = min(max(0.0, known.low), known.high) if at is None else at
        around = (reading or 0.0) if around is None else around
        limit = loop.scenario.limits.get(model.inputs[0], Limit())
        self.actuator = Actuator(max(known.low, at + limit.low), min(known.high, at + limit.high), limit.rate)
        self.operating_point = around, at
        gain, off = _gain(loop), self._within(0.0)
        if path:
            cold = path.curve.reading_at(off)
            reading = cold if reading is None else reading
            needed = off if reading == cold else path.curve.input_at(reading)
        else:
            cold = around + gain * (off - at) if math.isfinite(gain) and is_placed else around
            reading = cold if reading is None else reading
            needed = at + (reading - around) / gain
        held = self._within(needed)
        self.start, self._lacking = RigStart(reading, held, 0.0), needed - held
        self._trusted = trusted_range(around, gain, self.actuator)
        self._offset = _Offset(
            CurvedPlant(path.curve, reading, held_input=held) if path else MatrixPlant(model, None)
        )
        self._plant = StagedPlant(self._offset, {0: replace(known, at=held)}) if known.stage else self._offset

    def _within(self, value: float) -> float:
        return min(max(value, self.actuator.low), self.actuator.high)

    def reading(self) -> float:
        return self._plant.outputs()[0] + (0.0 if self.loop.curved else self.start.reading)

    def hold(self, output: float, span: float) -> None:
        """A linear model that no input holds at the start is given the load that the planner assumes."""
        start, share = self.start, lasting_share(self._trusted, self.start.reading, self.reading())
        self._offset.added = start.input if self.loop.curved else self._lacking * (share - 1)
        self._plant.advance([output - start.input], span)

    def in_seconds(self) -> TransferFunction | Curve:
        """The plant to plan on, in which half of an on/off output's window is dead time."""
        loop, seconds = self.loop, self.seconds
        if loop.staged:
            model, rig = averaged(loop.model, loop.rig, share=0.5)
            loop = replace(loop, model=model, rig=rig)
        if loop.curved:
            curve = loop.curved.curve
            times = {name: getattr(curve, name) * seconds for name in ("delay", "actuator_lag", "sensor_lag")}
            return replace(curve, capacity=tuple(each * seconds for each in curve.capacity), **times)
        plant = loop.plant
        zeros, poles = (tuple(root / seconds for root in roots) for roots in (plant.zeros, plant.poles))
        return TransferFunction(
            plant.gain / seconds**plant.relative_degree, zeros, poles, plant.delay * seconds
        )


def _gain(loop: RunningLoop) -> float:
    """Infinite if no one input holds each reading."""
    plant = loop.elements[0].cancelled()
    return math.inf if plant.is_zero or plant.integrators else plant.low_frequency_gain
