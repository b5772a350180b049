"""A model as an emulator's plant: its matrix with exact dead times, its curve, or the tanks behind it."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import zip_longest

from rootloop.core.advancing.matrix import MatrixPlant, paths
from rootloop.core.advancing.plant import Plant
from rootloop.core.algebra.transfer import TransferFunction
from rootloop.core.digits import significant
from rootloop.core.errors import RootloopError
from rootloop.core.loop.curve_table import path_in_force
from rootloop.core.loop.rig import InputRange, Sensor, saved_rig
from rootloop.core.model.model import Model
from rootloop.core.plants.process_model import matrix_agrees, saved_process
from rootloop.core.plants.tanks.dual import DualTank
from rootloop.core.plants.tanks.flows import TankFlows
from rootloop.core.plants.tanks.quadruple import QuadrupleTank
from rootloop.core.plants.tanks.run import TankRun
from rootloop.core.plants.tanks.sampled import TankPlant
from rootloop.core.units import seconds_in
from rootloop.devices.drivers.driver import Channel, from_celsius
from rootloop.devices.drivers.gains import FULL
from rootloop.devices.drivers.sending import temperature_unit
from rootloop.devices.drivers.text.profile import MAX_CHANNELS
from rootloop.devices.emulators.plant import AMBIENT, RigPlant

_LARGEST = 1e9
_LEVEL_NOISE = 0.01
"""In cm."""


@dataclass
class _OnChannels:
    """A plant whose signals count from `held` and from `rests`, and whose time unit is so many `seconds`.

    Channels beyond its inputs do nothing, and those beyond its outputs stay at rest.
    """

    plant: Plant
    channels: list[Channel]
    noise: list[float]
    held: list[float]
    rests: list[float]
    seconds: float = 1.0

    def advance(self, inputs: Sequence[float], dt: float) -> None:
        self.plant.advance([u - held for u, held in zip(inputs, self.held, strict=False)], dt / self.seconds)

    def outputs(self) -> list[float]:
        values = [rest + y for rest, y in zip_longest(self.rests, self.plant.outputs(), fillvalue=0.0)]
        return [value if abs(value) < _LARGEST else _LARGEST for value in values]


def model_plant(model: Model) -> RigPlant:
    """The tanks or the curve that the model was made from, unless its matrix has been edited since."""
    process = saved_process(model)
    if isinstance(process, DualTank | QuadrupleTank):
        with suppress(RootloopError):
            if matrix_agrees(model, process):
                return _tanks(process)
    return _matrix(model)


def _matrix(model: Model) -> RigPlant:
    count, rig, curved = max(model.shape), saved_rig(model), path_in_force(model)[0]
    if count > MAX_CHANNELS:
        raise RootloopError(f"an emulator takes at most {MAX_CHANNELS} inputs and {MAX_CHANNELS} outputs")
    place = curved.place(model) if curved else (-1, -1)
    functions = [(row, column, function) for row, column, function in paths(model) if (row, column) != place]
    inputs, outputs = (
        [*zip(names, units, strict=True), *[("unused", "")] * (count - len(names))]
        for names, units in ((model.inputs, model.input_units), (model.outputs, model.output_units))
    )
    known = [rig.inputs.get(name, InputRange()) for name, _ in inputs]
    if curved and not math.isfinite(known[place[1]].span):
        known[place[1]] = InputRange(low=curved.curve.inputs[0], high=curved.curve.inputs[-1])
    ranges = [_range(span, unit) for span, (_, unit) in zip(known, inputs, strict=True)]
    channels, noise, rests = [], [], []
    for row, (name, written) in enumerate(outputs):
        own = [(column, function) for at, column, function in functions if at == row]
        sensor, unit = rig.outputs.get(name, Sensor()), temperature_unit(written) or _unit(written)
        reach = sum(_size(function) * max(map(abs, ranges[column])) for column, function in own)
        steady = sum(filter(math.isfinite, (g.dc_gain * (known[column].at or 0.0) for column, g in own)))
        if curved and row == place[0]:
            off, *ends = map(curved.curve.reading_at, (0.0, *ranges[place[1]]))
            rest, reach = off - steady, reach + max(abs(end - off) for end in ends)
        elif sensor.at is not None:
            rest = sensor.at - steady
        else:
            rest = from_celsius(AMBIENT, unit) if temperature_unit(unit) else 0.0
        reach = min(max(1.1 * reach, 1e-3), _LARGEST)
        stage, (low, high) = known[row].stage.scaled(seconds_in(model.time_unit)), ranges[row]
        channel = Channel(
            name=_name(name),
            unit=unit,
            plausible=(_short(rest - 10 * reach), _short(rest + 10 * reach)),
            limits=(_short(rest - reach), _short(rest + reach)),
            output_name=_name(inputs[row][0]),
            output_unit=_unit(inputs[row][1]),
            output_range=(-high if stage.cools else low, high),
            stage=stage,
        )
        channels.append(channel)
        noise.append(sensor.noise or 2e-5 * reach)
        rests.append(rest)
    plant = MatrixPlant(model, curved, held_input=0.0)
    return _OnChannels(plant, channels, noise, [0.0] * model.shape[1], rests, seconds_in(model.time_unit))


def _tanks(tanks: DualTank | QuadrupleTank) -> RigPlant:
    """They start empty. A full tank spills."""
    network = tanks.network()
    gain, count, (unit, *_) = network.sensor_gain, len(network.measured), tanks.OUTPUTS.values()
    top = network.height * gain
    channel = Channel(
        name="level",
        unit=unit,
        plausible=(-0.2 * top, 1.2 * top),
        limits=(-0.04 * top, 0.96 * top),
        output_name="pump",
        output_unit="V",
        output_range=(0.0, network.max_drive),
    )
    plant = TankPlant(TankFlows(network, TankRun(steps=()), linear=False), empty=True)
    rests = [gain * network.levels.item(tank) for tank in network.measured]
    return _OnChannels(plant, [channel] * count, [_LEVEL_NOISE * gain] * count, network.drive.tolist(), rests)


def _range(known: InputRange, unit: str) -> tuple[float, float]:
    """Zero is off. An input of which nothing is known moves by 100 either way."""
    if math.isfinite(known.span) and known.high > 0:
        return min(known.low, 0.0), known.high
    return (0.0 if unit.strip().lower() in ("%", "percent") else -FULL), FULL


def _size(function: TransferFunction) -> float:
    """About how far a unit step moves it; for an integrator, in a hundred times its response time."""
    slow = 0.01 / (function.response_time or 1.0)
    return float(max(abs(function(1j * slow * factor)) for factor in (1.01, 31.0, 101.0, 301.0)))


def _name(text: str) -> str:
    plain = re.sub(r"[^A-Za-z0-9_-]+", " ", text)[:22].strip(" _-")
    return plain if plain[:1].isalpha() else f"x{plain}"


def _unit(text: str) -> str:
    return "%" if text.strip().lower() == "percent" else re.sub(r"[\s(),;\"|]", "", text)[:12]


def _short(value: float) -> float:
    return significant(value, 6)
