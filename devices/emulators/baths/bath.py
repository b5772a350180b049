"""What the emulated baths share: five litres of water, a heater and a small cooler."""

from rootloop.core.plants.chamber.physics import Chamber
from rootloop.devices.drivers.gains import FULL, usual_pid
from rootloop.devices.emulators.body import HeatedBody
from rootloop.devices.emulators.firmware import EmulatedFirmware
from rootloop.devices.emulators.plant import RigPlant

WATER = Chamber(energy_unit="J", rt=0.15, ct=21_000, heater=2000, cooler=300, probe_lag=12, ambient=22)


class BathFirmware(EmulatedFirmware):
    """`gains` are Xp, Tn and Tv. A deviation of Xp is taken to give full power, which is our own guess."""

    STEP = 1.0
    ABSURD = 999.99
    UNPROMPTED = b"~\r\n"

    def __init__(self) -> None:
        super().__init__()
        self.water, self.running = HeatedBody(WATER), False
        self.set_point, self.gains = 20.0, [1.5, 100.0, 5.0]

    @property
    def is_on(self) -> bool:
        return self.running

    @property
    def reading(self) -> float:
        return self.sensed(round(self.water.probe + self.noise.gauss(0, 0.006), 2))

    def use_plant(self, plant: RigPlant) -> None:
        self.water.use_plant(plant)

    def step(self, seconds: float, whole: bool) -> None:
        self.water.advance(seconds)
        if whole:
            self.control(self.STEP)

    def control(self, seconds: float) -> None:
        if self.running:
            band, integral, derivative = self.gains
            pid = usual_pid(FULL / band, integral, derivative, 5)
            self.water.regulate(pid, self.set_point, self.reading, seconds)
        else:
            self.water.hold(0.0)
