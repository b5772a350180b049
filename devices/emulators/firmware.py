"""What every emulated controller has."""

import random
import re
from abc import ABC, abstractmethod

from rootloop.devices.emulators.plant import RigPlant


class EmulatedFirmware(ABC):
    """A controller with its thermal model. It advances in steps of `STEP` seconds."""

    STEP: float
    ABSURD: float
    """What a broken sensor reads."""
    UNPROMPTED: bytes

    def __init__(self) -> None:
        self.noise = random.Random(0)
        self.sensor = "good"
        """Or `frozen` or `absurd`."""
        self.stuck = False
        """Commands that would change the outputs are acknowledged, and ignored."""
        self._shown: dict[int, float] = {}
        self._buffer = b""

    @property
    @abstractmethod
    def is_on(self) -> bool:
        """Whether any output is on, or could come on without a further command."""

    @abstractmethod
    def use_plant(self, plant: RigPlant) -> None:
        """Run this in place of its own thermal model."""

    @abstractmethod
    def step(self, seconds: float, whole: bool) -> None:
        """Advance by at most STEP. `whole` is whether this ends a step, when the controller acts."""

    @abstractmethod
    def answer(self, request: bytes) -> bytes: ...

    def requests(self, data: bytes) -> list[bytes]:
        """The whole requests that have now arrived: by default, lines."""
        *lines, rest = re.split(b"[\r\n]", self._buffer + data)
        self._buffer = rest[-1024:]
        return [line for line in lines if line]

    def announcements(self) -> bytes:
        """What it has to say unasked."""
        return b""

    def sensed(self, temperature: float, channel: int = 0) -> float:
        if self.sensor != "frozen" or channel not in self._shown:
            self._shown[channel] = temperature
        return self.ABSURD if self.sensor == "absurd" else self._shown[channel]


def lines(*texts: str) -> bytes:
    return "".join(f"{text}\r\n" for text in texts).encode("latin-1", "replace")
