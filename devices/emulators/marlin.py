"""A printer that runs Marlin, with a hot end and a bed."""

import re
from dataclasses import dataclass

from rootloop.core.plants.chamber.physics import Chamber
from rootloop.devices.drivers.gains import FULL, Values
from rootloop.devices.drivers.marlin import FULL_DUTY, GAINS, PERIOD
from rootloop.devices.emulators.body import HeatedBody
from rootloop.devices.emulators.firmware import EmulatedFirmware, lines
from rootloop.devices.emulators.plant import RigPlant

HOT_END = Chamber(energy_unit="J", rt=11, ct=15, heater=40, cooler=0, probe_lag=5, ambient=22)
BED = Chamber(energy_unit="J", rt=0.55, ct=650, heater=220, cooler=0, probe_lag=15, ambient=22)
FUNCTIONAL_RANGE = 10.0
"""Further than this from the target, the output is full or none, and the integral is cleared."""


@dataclass
class _EmulatedHeater:
    body: HeatedBody
    gains: Values
    highest: int
    target: int = 0


class MarlinFirmware(EmulatedFirmware):
    """`printing` is whether a file on its card is being printed."""

    STEP = PERIOD
    ABSURD = -15.0
    UNPROMPTED = b"echo:busy: processing\n"

    def __init__(self) -> None:
        super().__init__()
        self.printing = False
        self.heaters = [
            _EmulatedHeater(HeatedBody(HOT_END), (22.2, 1.08, 114.0), 260),
            _EmulatedHeater(HeatedBody(BED), (60.0, 0.5, 300.0), 140),
        ]

    @property
    def is_on(self) -> bool:
        return self.printing or any(heater.target for heater in self.heaters)

    def use_plant(self, plant: RigPlant) -> None:
        self.heaters[0].body.use_plant(plant)

    def step(self, seconds: float, whole: bool) -> None:
        for channel, heater in enumerate(self.heaters):
            heater.body.advance(seconds)
            if whole:
                self._control(channel, self.STEP)

    def answer(self, request: bytes) -> bytes:
        text = request.decode("latin-1").partition(";")[0].strip()
        code, _, rest = text.partition(" ")
        values = {letter: float(number) for letter, number in re.findall(r"([A-Z])(-?\d{1,6}\.?\d*)", rest)}
        if code == "M105":
            return lines(self._report())
        return lines(*self._obey(code, values, text), "ok") if text else b""

    def _obey(self, code: str, values: dict[str, float], text: str) -> list[str]:
        channel = int(code in ("M140", "M304"))
        heater = self.heaters[channel]
        if code == "M115":
            return [
                "FIRMWARE_NAME:Marlin 2.1.2 (emulated) PROTOCOL_VERSION:1.0 EXTRUDER_COUNT:1",
                "Cap:SDCARD:1",
            ]
        if code == "M27":
            return ["SD printing byte 1200/48000" if self.printing else "Not SD printing"]
        if code in ("M301", "M304") and not values:
            return ["  {} P{:.2f} I{:.2f} D{:.2f}".format(code, *heater.gains)]
        if code not in ("M104", "M108", "M140", "M301", "M304", "M500", "M524"):
            return [f'echo:Unknown command: "{text}"']
        if self.stuck:
            return []
        if code in ("M104", "M140") and "S" in values:
            heater.target = min(max(int(values["S"]), 0), heater.highest)
        elif code in ("M301", "M304"):
            heater.gains = tuple(
                abs(values.get(letter, old)) for letter, old in zip("PID", heater.gains, strict=True)
            )
        self.printing &= code != "M524"
        self._control(channel, 0.0)
        return []

    def _report(self) -> str:
        hot_end, bed = (
            f"{self._measured(k):.2f} /{heater.target:.2f}" for k, heater in enumerate(self.heaters)
        )
        duties = [int(heater.body.output * FULL_DUTY / FULL) for heater in self.heaters]
        return f"ok T:{hot_end} B:{bed} @:{duties[0]} B@:{duties[1]}"

    def _measured(self, channel: int) -> float:
        return self.sensed(round(self.heaters[channel].body.probe + self.noise.gauss(0, 0.03), 2), channel)

    def _control(self, channel: int, seconds: float) -> None:
        heater, measured = self.heaters[channel], self._measured(channel)
        error = heater.target - measured
        if heater.target and abs(error) <= FUNCTIONAL_RANGE:
            heater.body.regulate(GAINS.to_pid(heater.gains), heater.target, measured, seconds)
        else:
            heater.body.hold(FULL if heater.target and error > 0 else 0.0, hands_over=False)
