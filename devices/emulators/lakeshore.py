"""Lake Shore's 331 and 335, each heating a small stage that rests at room temperature."""

import math
import re
from dataclasses import dataclass, field

from rootloop.core.plants.chamber.physics import Chamber
from rootloop.devices.drivers.gains import usual_pid
from rootloop.devices.emulators.body import HeatedBody
from rootloop.devices.emulators.firmware import EmulatedFirmware, lines
from rootloop.devices.emulators.plant import RigPlant

STAGE = Chamber(energy_unit="J", rt=150, ct=2, heater=50, cooler=0, probe_lag=8, ambient=22)
ZERO_CELSIUS = 273.15
_BAD_VALUE, _BAD_COMMAND = 16, 32
_SENSOR_OPEN = 128


@dataclass
class _HeaterOutput:
    """`settings` hold each command's numbers. Temperatures are in kelvin."""

    settings: dict[str, list[float]]
    stage: HeatedBody = field(default_factory=lambda: HeatedBody(STAGE))
    target: float = STAGE.ambient + ZERO_CELSIUS
    working: float = STAGE.ambient + ZERO_CELSIUS

    @property
    def mode(self) -> float:
        return self.settings["OUTMODE"][0]

    @property
    def range(self) -> float:
        return self.settings["RANGE"][0]


class Model335Firmware(EmulatedFirmware):
    """Output 1 controls on input A, and output 2, which starts in the mode off, on B.

    `in_kelvin` is the unit of the set points. P is taken as percent per kelvin, which is our own guess.
    """

    STEP = 0.5
    ABSURD = -ZERO_CELSIUS
    UNPROMPTED = b"~\r\n"
    MODEL = "335"
    RANGES: dict[str, list[tuple[float, float]]] = {
        "RANGE": [(0, 3)],
        "MOUT": [(0, 100)],
        "OUTMODE": [(0, 5), (0, 2), (0, 1)],
        "PID": [(0.1, 1000), (0.1, 1000), (0, 200)],
        "RAMP": [(0, 1), (0, 100)],
        "SETP": [(-ZERO_CELSIUS, 1500)],
    }

    def __init__(self) -> None:
        super().__init__()
        self.in_kelvin, self._events = False, 0
        self.outputs = [
            _HeaterOutput(
                {"RANGE": [0], "MOUT": [0], "OUTMODE": [mode, k, 0], "PID": [10, 10, 0], "RAMP": [0, 10]}
            )
            for k, mode in ((1, 1), (2, 0))
        ]

    @property
    def is_on(self) -> bool:
        return any(output.range for output in self.outputs)

    def use_plant(self, plant: RigPlant) -> None:
        self.outputs[0].stage.use_plant(plant)

    def step(self, seconds: float, whole: bool) -> None:
        for channel, output in enumerate(self.outputs):
            output.stage.advance(seconds, 10 ** (output.range - 3))
            on, rate = output.settings["RAMP"]
            gap, most = output.target - output.working, rate * seconds / 60 if on and rate else math.inf
            output.working = output.target if abs(gap) <= most else output.working + math.copysign(most, gap)
            if whole:
                self._control(channel, self.STEP)

    def answer(self, request: bytes) -> bytes:
        parts = (part.strip(" :") for part in request.decode("latin-1").upper().split(";"))
        replies = [reply for part in parts if (reply := self._obey(*self._parsed(part)))]
        return lines(";".join(replies)) if replies else b""

    def _parsed(self, text: str) -> tuple[str, list[str]]:
        word, _, rest = text.partition(" ")
        return word, [value.strip() for value in rest.split(",")] if rest else []

    def _obey(self, word: str, values: list[str]) -> str:
        if word in ("*ESR?", "*CLS"):
            events, self._events = self._events, 0
            return f"{events:03}" if word == "*ESR?" else ""
        if word in ("*IDN?", "*OPC?"):
            return f"LSCI,MODEL{self.MODEL},EMULATE/#######,1.0" if word == "*IDN?" else "1"
        if word == "EMUL":
            return ""
        place, reply = values[0] if values else "", None
        if place in ("A", "B"):
            reply = self._input_query(word, "AB".index(place))
        elif place in ("1", "2") and word.endswith("?"):
            reply = self._output_query(word[:-1], self.outputs[int(place) - 1])
        elif place in ("1", "2") and word in self.RANGES:
            return self._assign(word, int(place) - 1, values[1:])
        self._events |= _BAD_COMMAND if reply is None and word else 0
        return reply or ""

    def _input_query(self, word: str, channel: int) -> str | None:
        celsius = self._measured(channel)
        return {
            "KRDG?": f"{celsius + ZERO_CELSIUS:+08.3f}",
            "CRDG?": f"{celsius:+08.3f}",
            "RDGST?": f"{_SENSOR_OPEN if self.sensor == 'absurd' else 0:03}",
            "INTYPE?": f"2,1,2,1,{1 if self.in_kelvin else 2}",
        }.get(word)

    def _output_query(self, name: str, output: _HeaterOutput) -> str | None:
        if name in output.settings:
            return ",".join(f"{value:g}" for value in output.settings[name])
        return {
            "SETP": f"{output.working - self._offset:+08.3f}",
            "RAMPST": str(int(output.working != output.target)),
            "HTR": f"{output.stage.output:+06.1f}",
            "HTRST": "0",
            "HTRSET": "0,1,0,+1.000,2",
        }.get(name)

    def _assign(self, word: str, channel: int, texts: list[str]) -> str:
        ranges, output = self.RANGES[word], self.outputs[channel]
        if not 0 < len(texts) <= len(ranges) or not all(
            re.fullmatch(r"[-+]?\d+\.?\d*", text) for text in texts
        ):
            self._events |= _BAD_COMMAND
        elif not all(low <= float(text) <= high for text, (low, high) in zip(texts, ranges, strict=False)):
            self._events |= _BAD_VALUE
        elif not self.stuck:
            if word == "SETP":
                output.target = float(texts[0]) + self._offset
            else:
                output.settings[word][: len(texts)] = map(float, texts)
            self.step(0.0, whole=False)
            self._control(channel, 0.0)
        return ""

    @property
    def _offset(self) -> float:
        return 0.0 if self.in_kelvin else ZERO_CELSIUS

    def _measured(self, channel: int) -> float:
        return self.sensed(round(self.outputs[channel].stage.probe + self.noise.gauss(0, 0.003), 3), channel)

    def _control(self, channel: int, seconds: float) -> None:
        output = self.outputs[channel]
        (p, i, d), (manual,) = output.settings["PID"], output.settings["MOUT"]
        if not output.range or not output.mode or self.sensor == "absurd":
            output.stage.hold(0.0)
        elif output.mode == 3:
            output.stage.hold(manual)
        else:
            pid = usual_pid(p, 1000 / i, d / 100 * 1000 / i / 4, 10)
            output.stage.regulate(
                pid, output.working - ZERO_CELSIUS, self._measured(channel), seconds, manual
            )


class Model331Firmware(Model335Firmware):
    """The same in other words. Its heater's commands take no number, and it answers one query to a line."""

    MODEL = "331S"

    def answer(self, request: bytes) -> bytes:
        reply = super().answer(request)
        return reply.rpartition(b";")[2]

    def _obey(self, word: str, values: list[str]) -> str:
        if word in ("RANGE", "RANGE?", "HTR?", "HTRST?"):
            return super()._obey(word, ["1", *values[:1]])
        if word == "CMODE":
            return super()._obey("OUTMODE", values[:2])
        if word == "CMODE?":
            return super()._obey("OUTMODE?", values).partition(",")[0]
        if word in ("CSET?", "AOUT?"):
            return f"A,{1 if self.in_kelvin else 2},0,2" if word == "CSET?" else "+000.0"
        return super()._obey("UNKNOWN" if word.startswith(("OUTMODE", "HTRSET")) else word, values)
