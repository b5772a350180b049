"""What Sun's emulated controllers share: the chamber, the ramp and the law."""

import math

from rootloop.core.advancing.plant import Plant
from rootloop.core.control.sun import SunGains, SunLaw
from rootloop.core.plants.chamber.physics import Chamber, ChamberPlant
from rootloop.devices.emulators.firmware import EmulatedFirmware
from rootloop.devices.emulators.plant import HeatedPlant, RigPlant

NUMBER = r"[-+]?(?:\d{1,6}\.?\d*|\.\d+)"


class SunFirmware(EmulatedFirmware):
    CHAMBER = Chamber()
    STEP = CHAMBER.period
    ABSURD = 1999.9

    def __init__(self, gains: SunGains) -> None:
        super().__init__()
        self.probe = self.working = self.CHAMBER.ambient
        self.controller = SunLaw(gains)
        self.set_point: float | None = None
        self.heat = self.cool = False
        self.settings = {"RATE": 10.0, "UTL": 300.0, "LTL": -200.0, "PWMP": 2.0}
        self.clock = self._demand = 0.0
        self._plant: Plant = ChamberPlant(self.CHAMBER)

    @property
    def is_on(self) -> bool:
        return self.heat or self.cool

    @property
    def air(self) -> float:
        """A model has no air apart from its probe."""
        return self._plant.air if isinstance(self._plant, ChamberPlant) else self.probe

    @property
    def reading(self) -> float:
        return self.sensed(round(self.probe + self.noise.gauss(0, 0.02), 1))

    def use_plant(self, plant: RigPlant) -> None:
        self._plant = HeatedPlant(plant, 1)
        self.probe = self.working = self._plant.outputs()[0]

    def step(self, seconds: float, whole: bool) -> None:
        enabled = self.heat if self._demand > 0 else self.cool
        self._plant.advance([self._demand if enabled else 0.0], seconds)
        self.probe = self._plant.outputs()[0]
        self.clock += seconds
        if self.set_point is None:
            self._demand = 0.0
            return
        gap, most = self.set_point - self.working, self.settings["RATE"] * seconds / 60
        self.working = self.set_point if abs(gap) <= most else self.working + math.copysign(most, gap)
        if whole:
            measured = self.sensed(round(self.probe, 1)) if self.sensor == "frozen" else self.probe
            self._demand = self.controller.step(self.working, measured, self.STEP)
            if not self.is_on:
                self.controller.integral = 0.0
            self.heat &= self.probe <= self.settings["UTL"]

    def aim(self, value: float) -> bool:
        if not self.settings["LTL"] <= value <= self.settings["UTL"]:
            return False
        self.set_point, self.working = round(value, 1), self.probe
        return True
