"""A plant behind its output stages, which really switch and split."""

from collections.abc import Mapping, Sequence

from rootloop.core.advancing.plant import Plant
from rootloop.core.control.output_stage import Switching
from rootloop.core.loop.rig import InputRange


class StagedPlant:
    """Its inputs are a controller's outputs. Like the plant's, they count from each actuator's `at`."""

    def __init__(self, plant: Plant, actuators: Mapping[int, InputRange]) -> None:
        self._plant, self._time = plant, 0.0
        self._stages = [(column, known, Switching(known.stage)) for column, known in actuators.items()]

    def advance(self, inputs: Sequence[float], dt: float) -> None:
        end = self._time + dt
        while self._time < end:
            effects, until = list(inputs), end
            for column, known, switching in self._stages:
                stage, rest, full = known.stage, known.at or 0.0, known.high
                level = switching.step(stage.duty(rest + inputs[column], full), self._time)
                effects[column] = stage.effect(level, full) - stage.effect(stage.duty(rest, full), full)
                until = switching.next_step(self._time, until)
            self._plant.advance(effects, until - self._time)
            self._time = until

    def outputs(self) -> list[float]:
        return self._plant.outputs()
