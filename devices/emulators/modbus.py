"""A Modbus controller made from its profile, in a small oven."""

import struct
import time
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace

from rootloop.core.control.pid import Pid
from rootloop.core.errors import RootloopError
from rootloop.core.plants.chamber.physics import Chamber
from rootloop.devices.drivers.driver import degrees_per_kelvin, from_celsius
from rootloop.devices.drivers.gains import FULL, usual_pid
from rootloop.devices.drivers.modbus.framing import EXCEPTION, FRAMINGS, Framing, ModbusFrame
from rootloop.devices.drivers.modbus.registers import Register, Setting
from rootloop.devices.drivers.modbus.switches import ModbusProfile
from rootloop.devices.drivers.profile import ProfileFile
from rootloop.devices.emulators.body import HeatedBody
from rootloop.devices.emulators.firmware import EmulatedFirmware
from rootloop.devices.emulators.plant import RigPlant

OVEN = Chamber(energy_unit="J", rt=0.5, ct=1200, heater=400, cooler=0, probe_lag=25, ambient=22)
FIRST_BAND, FIRST_INTEGRAL = 14.0, 180.0
_ILLEGAL_FUNCTION, _ILLEGAL_ADDRESS, _ILLEGAL_VALUE = 1, 2, 3
_SHORTEST_REQUEST, _LONGEST_REQUEST = 8, 520


class _Exception(Exception):
    """Its argument is the Modbus exception code."""


class ModbusFirmware(EmulatedFirmware):
    """It answers in the framing in which it is asked. Each switch of the profile is at its first case.

    `wear` counts the writes that reach EEPROM.
    """

    STEP = 1.0
    ABSURD = 3000.0
    UNPROMPTED = FRAMINGS["rtu"].pack(ModbusFrame(99, b"\x03\x02\x03\xe7"))  # another unit on the bus

    def __init__(self, file: ProfileFile) -> None:
        super().__init__()
        profile = ModbusProfile(file)
        self.address, self.oven = profile.address, HeatedBody(OVEN)
        self.words: dict[int, int] = {}
        self.coils: dict[int, int] = {}
        self.input_words: dict[int, int] = {}
        self.input_coils: dict[int, int] = {}
        self.wear: Counter[int] = Counter()
        self._heard = 0.0

        def first_case(register: Register, values: list[int]) -> int:
            self.put(register, values[0])
            return values[0]

        registers = self.map = profile.registers(first_case)
        self._settings = (
            *(*registers.unlock, *registers.remote, *registers.save, *registers.manual),
            *(*registers.programmed, *registers.end_program, *registers.on, *registers.off),
        )
        numbers = (registers.output, registers.cool_output, registers.manual_output, registers.temperature)
        for register in (*numbers, registers.remote_set_point, registers.program_set_point):
            if register:
                self.put(register, 0)
        for setting in self._settings:
            self._put_other(setting)
        for alarm in registers.alarms:
            self._put_other(alarm.raised)
        for register, value, *_ in (*registers.healthy, *registers.on, *registers.off):
            self.put(register, value)
        parked = from_celsius(OVEN.ambient - 2 if registers.off else registers.safe_celsius, registers.unit)
        self._parked = Setting(registers.set_point, registers.set_point.nearest(parked))
        self.put(registers.set_point, parked)
        self._first_pid = usual_pid(FULL / FIRST_BAND / degrees_per_kelvin(registers.unit), FIRST_INTEGRAL)
        self._forms = {name: replace(form, raw=False) for name, form in registers.gains.items()}
        for form in self._forms.values():
            for register, value in zip(form.registers, form.from_pid(self._first_pid), strict=True):
                self.put(register, value)
        self.step(0.0, whole=True)

    @property
    def is_on(self) -> bool:
        return self._is_programmed or not self._holds(self.map.off or [self._parked])

    def get(self, register: Register) -> float:
        store = self._store(register)
        return register.decode([store[register.address + k] for k in range(register.words)])

    def put(self, register: Register, value: float) -> None:
        store = self._store(register)
        before = [store.get(register.address + k, 0) for k in range(register.words)]
        store.update(enumerate(register.encode(value, before), register.address))

    def use_plant(self, plant: RigPlant) -> None:
        self.oven.use_plant(plant)

    def step(self, seconds: float, whole: bool) -> None:
        self.oven.advance(seconds)
        if whole:
            shown = self.sensed(round(self.oven.probe + self.noise.gauss(0, 0.02), 2))
            with suppress(RootloopError):  # beyond what the register holds, it keeps its last value
                self.put(self.map.temperature, from_celsius(shown, self.map.unit))
            self._control(self.STEP)

    def requests(self, data: bytes) -> list[bytes]:
        """By length and checksum. What precedes a frame, or a long silence, is dropped."""
        now, frames = time.monotonic(), []
        buffer = (self._buffer if now - self._heard < 0.5 else b"") + data
        at = 0
        while at <= len(buffer) - _SHORTEST_REQUEST:
            sizes = (framing.request_size(buffer[at:]) for framing in FRAMINGS.values())
            whole = (buffer[at : at + size] for size in sizes if 0 < size <= len(buffer) - at)
            if frame := next(filter(_unpacked, whole), b""):
                frames.append(frame)
                buffer, at = buffer[at + len(frame) :], 0
            else:
                at += 1
        self._buffer, self._heard = buffer[-_LONGEST_REQUEST:], now
        return frames

    def answer(self, request: bytes) -> bytes:
        if not (found := _unpacked(request)) or found[1].unit != self.address:
            return b""
        framing, frame = found
        try:
            body = frame.body[:1] + self._serve(frame.body)
        except _Exception as error:
            body = bytes([frame.body[0] | EXCEPTION, error.args[0]])
        return framing.pack(frame._replace(body=body))

    def _serve(self, body: bytes) -> bytes:
        if len(body) < 5 or body[0] not in (1, 2, 3, 4, 5, 6, 16):
            raise _Exception(_ILLEGAL_FUNCTION)
        function, address, number = struct.unpack(">B2H", body[:5])
        if function in (1, 2):
            coils = self.coils | self.input_coils if function == 2 else self.coils
            if number != 1 or address not in coils:
                raise _Exception(_ILLEGAL_ADDRESS)
            return bytes([1, coils[address]])
        if function in (3, 4):
            words = self.input_words if function == 4 and self.input_words else self.words
            if not 1 <= number <= 32 or address not in words:
                raise _Exception(_ILLEGAL_ADDRESS)
            return struct.pack(
                f">B{number}H", 2 * number, *(words.get(address + k, 0) for k in range(number))
            )
        if function == 5:
            self._write(self.coils, address, [int(number != 0)])
        elif function == 6:
            self._write(self.words, address, [number])
        elif len(body) != 6 + 2 * number or not number:
            raise _Exception(_ILLEGAL_VALUE)
        else:
            self._write(self.words, address, list(struct.unpack(f">{number}H", body[6:])))
        return body[1:5]

    def _write(self, store: dict[int, int], address: int, values: list[int]) -> None:
        registers = self.map
        ordered = self._ordered(address, values[0]) if store is self.words else None
        if not ordered and any(address + k not in store for k in range(len(values))):
            raise _Exception(_ILLEGAL_ADDRESS)
        name = (
            ordered.register.name
            if ordered
            else Register(address, "coil" if store is self.coils else "int16").name
        )
        if not self._holds(registers.unlock) and all(lock.register.name != name for lock in registers.unlock):
            raise _Exception(_ILLEGAL_VALUE)
        if self.stuck:
            return
        sparing = [registers.set_point, registers.manual_output]
        remote = registers.remote_set_point
        if remote and (remote.name != registers.set_point.name or self._holds(registers.remote)):
            sparing.append(remote)
        if not any(register and register.name == name and not register.wears for register in sparing):
            self.wear[ordered.register.address if ordered else address] += 1
        if ordered:
            self.put(ordered.register, ordered.value)
        else:
            store.update(enumerate(values, address))
        if registers.end_program and self._holds(registers.end_program):
            for setting in (*registers.programmed, *registers.end_program):
                self._put_other(setting)
        self._control(0.0)

    def _ordered(self, address: int, code: int) -> Setting | None:
        """What this write sets, if it is a command."""
        for register, *_ in self._settings:
            if register.command and register.command.address == address and code in register.command.codes:
                return Setting(register, register.command.codes.index(code))
        return None

    def _control(self, seconds: float) -> None:
        registers, manual = self.map, self.map.manual_output
        if self._holds(registers.on):
            remote = registers.remote_set_point if self._holds(registers.remote) else None
            program = registers.program_set_point if self._is_programmed else None
            target, measured = (
                self.get(program or remote or registers.set_point),
                self.get(registers.temperature),
            )
            with suppress(RootloopError):  # a band of zero leaves the output as it is
                self.oven.regulate(self._pid(), target, measured, seconds)
            if not 0 <= self.oven.output <= FULL:  # a set point or a reading that is no number
                self.oven.hold(0.0)
            if manual:
                self.put(manual, self.oven.output)
        else:
            self.oven.hold(self.get(manual) if manual and self._holds(registers.manual) else 0.0)
        if registers.output:
            self.put(registers.output, self.oven.output)

    def _pid(self) -> Pid:
        form = self._forms.get("heat")
        return form.to_pid(tuple(map(self.get, form.registers))) if form else self._first_pid

    @property
    def _is_programmed(self) -> bool:
        return bool(self.map.programmed) and self._holds(self.map.programmed)

    def _put_other(self, setting: Setting) -> None:
        """A value at which the setting does not hold."""
        self.put(setting.register, 0 if setting.value else setting.register.scale)

    def _store(self, register: Register) -> dict[int, int]:
        if register.is_input:
            return self.input_coils if register.is_coil else self.input_words
        return self.coils if register.is_coil else self.words

    def _holds(self, settings: Iterable[Setting]) -> bool:
        return all(setting.holds(self.get) for setting in settings)


def _unpacked(data: bytes) -> tuple[Framing, ModbusFrame] | None:
    found = ((framing, framing.unpack(data)) for framing in FRAMINGS.values())
    return next(((framing, frame) for framing, frame in found if frame), None)
