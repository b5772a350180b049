"""The TCLab's firmware 2.0.1, over the thermal model of the tclab package."""

import math
import re
from collections.abc import Sequence

from rootloop.core.advancing.plant import Plant
from rootloop.devices.emulators.firmware import EmulatedFirmware, lines
from rootloop.devices.emulators.plant import HeatedPlant, RigPlant

AMBIENT, RESOLUTION = 21.0, 0.3223
POWERS = (200.0, 100.0)


class _Board:
    """Two heaters that warm each other, each with a lagging sensor. Shares of the usual power go in."""

    def __init__(self) -> None:
        self._heaters, self.sensors = [AMBIENT, AMBIENT], [AMBIENT, AMBIENT]

    def advance(self, inputs: Sequence[float], dt: float) -> None:
        before = self._heaters[:]
        for k, heater in enumerate(before):
            power = POWERS[k] * 100 * inputs[k] / 5720
            self._heaters[k] += dt * (power + (AMBIENT - heater) / 20 + (before[1 - k] - heater) / 100)
            self.sensors[k] += dt * (heater - self.sensors[k]) / 140

    def outputs(self) -> list[float]:
        return list(self.sensors)


class TclabFirmware(EmulatedFirmware):
    STEP = 0.5
    ABSURD = -50.0
    UNPROMPTED = b"Start\r\n"

    def __init__(self) -> None:
        super().__init__()
        self.outputs, self.powers = [0.0, 0.0], list(POWERS)
        self._plant: Plant = (board := _Board())
        self.sensors = board.sensors
        """The true temperatures of its own board, which may be set."""

    @property
    def is_on(self) -> bool:
        return any(self.outputs)

    def use_plant(self, plant: RigPlant) -> None:
        self._plant = HeatedPlant(plant, 2)

    def step(self, seconds: float, whole: bool) -> None:
        shares = zip(self.outputs, self.powers, POWERS, strict=True)
        self._plant.advance([u / 100 * power / usual for u, power, usual in shares], seconds)

    def answer(self, request: bytes) -> bytes:
        word, _, rest = request.decode("latin-1").strip().upper().partition(" ")
        number = re.match(r"\s*[-+]?(\d+\.?\d*|\.\d+)", rest)
        value = float(number.group()) if number else 0.0
        channel = int(word[1:] == "2")
        if word in ("T1", "T2"):
            return lines(self._temperature(channel))
        if word in ("Q1", "Q2", "R1", "R2"):
            if word[0] == "Q" and not self.stuck:
                self.outputs[channel] = _clamped(value, 100)
            return lines(f"{self.outputs[channel]:.3f}")
        if word in ("P1", "P2"):
            self.powers[channel] = _clamped(value, 255)
            return lines(f"{self.powers[channel]:.2f}")
        if word == "LED":
            return lines(f"{_clamped(value, 100):.2f}")
        if word == "SCAN":
            return lines(*map(self._temperature, (0, 1)), *(f"{output:.3f}" for output in self.outputs))
        if word == "VER":
            return lines("TCLab Firmware 2.0.1 Arduino Uno")
        if not word:
            return b""
        if not self.stuck:
            self.outputs = [0.0, 0.0]
        return lines({"A": "Start", "X": "Stop"}.get(word, word))

    def _temperature(self, channel: int) -> str:
        steps = math.floor((self._plant.outputs()[channel] + self.noise.gauss(0, 0.043)) / RESOLUTION)
        return f"{self.sensed(min(max(steps * RESOLUTION, -50), 132.2), channel):.3f}"


def _clamped(value: float, most: float) -> float:
    return min(max(value, 0.0), most)
