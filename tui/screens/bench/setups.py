"""The experiments that a controller offers, each with the fields of its form."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

from rootloop.core.digits import significant
from rootloop.core.errors import RootloopError
from rootloop.devices.drivers.driver import Channel, Device, Reading, degrees_per_kelvin
from rootloop.devices.experiments.base import Experiment
from rootloop.devices.experiments.loop import LoopTest
from rootloop.devices.experiments.relay import RelayTest
from rootloop.devices.experiments.step import RampSoak, StepTest
from rootloop.devices.experiments.thermal import CapacitanceTest, ResistanceTest
from rootloop.devices.experiments.watch import Watch
from rootloop.tui.fields import Field, optional_field
from rootloop.tui.formatting import with_unit
from rootloop.tui.options import experiments as options
from rootloop.tui.views.text.bench import SEGMENTS_HELP

if TYPE_CHECKING:
    from rootloop.core.model.model import Model

_TIMES = "Times are seconds, or 15m or 2h."
_USUAL = {"duration": "15m", "baseline": "10"}


@dataclass(frozen=True)
class Setup:
    """`make` turns the fields' values, by name, into the experiment. `name` starts the log's."""

    title: str
    name: str
    fields: Mapping[str, Field[Any]]
    make: Callable[..., Experiment]
    note: str = _TIMES
    period: float | None = None


def setups(device: Device, index: int, reading: Reading, model: Model | None) -> list[Setup]:
    """For the channel of this index, which now has this reading."""
    channel, own = index + 1, device.channels[index]
    watch = Setup(
        "Only log", "watch", options.WATCH.fields({"duration": "1h"}), partial(Watch, channel=channel)
    )
    if not (device.regulates or device.sets_output):
        return [watch]
    target = first_target(own, reading.measurement)
    # Only a heater rests usefully at zero: a tank is then empty.
    output_step = partial(_output_step, device, channel, settles=not own.is_heater)
    steps = [_set_point_step(device, channel, target)]
    if device.sets_output:
        steps.insert(int(device.regulates), output_step(both=False))
    found = [*steps, _relay(device, channel, target), _profile(device, channel, target)]
    if own.is_thermal:
        found += _thermal_tests(own, channel, target)
    found.append(watch)
    if device.sets_output and len(device.channels) > 1:
        found.append(output_step(both=True))
    if device.sets_output and own.is_heater:
        found.append(output_step(both=False, settles=True))
    if model and not device.regulates:
        with suppress(RootloopError):  # the model is of another rig
            found.append(_loop_test(device, model))
    return found


def first_target(own: Channel, now: float) -> float:
    if own.is_thermal:
        return round((now + 20 * degrees_per_kelvin(own.unit)) / 5) * 5
    return significant(sum(own.limits) / 2, 2)


def _set_point_step(device: Device, channel: int, target: float) -> Setup:
    stepped = with_unit("Set point", device.channels[channel - 1].unit)
    fields = options.STEP.without("start", "settle").fields(_USUAL | {"to": target}, device, stepped=stepped)
    return Setup("Step the set point", "step", fields, partial(StepTest, channel=channel, drive="set-point"))


def _output_step(device: Device, channel: int, *, both: bool, settles: bool) -> Setup:
    own = device.channels[channel - 1]
    name, half = own.output_name, own.full_output / 2
    starts = [half] if own.is_heater else [each.full_output / 2 for each in device.channels]
    asked = options.STEP.without("cool", *(() if settles else ("start", "settle")))
    fields = asked.fields(
        _USUAL | {"to": 1.1 * half if settles else half, "start": starts},
        device,
        stepped=with_unit(name.capitalize(), own.output_unit),
        output_unit=own.output_unit,
    )
    make = partial(StepTest, channel=channel, drive="heater", both=both)
    title = f"Step both {name}s in turn, for a 2x2 model" if both else f"Step the {name}, with no loop"
    if not settles:
        return Setup(title, "step", fields, make)
    title = f"Step the {name} from an operating point" if own.is_heater else title
    return Setup(
        title, "step", fields, make, f"The log begins once the rig has settled at the start. {_TIMES}"
    )


def _relay(device: Device, channel: int, target: float) -> Setup:
    own = device.channels[channel - 1]
    start = {"around": target, "hysteresis": RelayTest.hysteresis * own.degree}
    fields = options.RELAY.fields(start, device, unit=own.unit)
    return Setup("Relay test", "relay", fields, partial(RelayTest, channel=channel))


def _profile(device: Device, channel: int, target: float) -> Setup:
    own = device.channels[channel - 1]
    rate = 5 * own.degree if device.ramps or device.streams else 0
    fields = options.PROFILE.fields({"segments": f"{target:g}:{rate:g}:10m"}, device, unit=own.unit)
    note = f"Segments are {SEGMENTS_HELP}."
    return Setup("Ramp and soak", "profile", fields, partial(RampSoak, channel=channel), note)


def _thermal_tests(own: Channel, channel: int, target: float) -> list[Setup]:
    capacitance = options.CAPACITANCE.fields(unit=own.unit), partial(CapacitanceTest, channel=channel)
    resistance = (
        options.RESISTANCE.fields({"at": target}, unit=own.unit),
        partial(ResistanceTest, channel=channel),
    )
    note = "The heater's power is on its rating plate."
    return [
        Setup("Thermal capacitance Ct", "capacitance", *capacitance, note),
        Setup("Thermal resistance Rt", "resistance", *resistance, note),
    ]


def _loop_test(device: Device, model: Model) -> Setup:
    from rootloop.devices.experiments.wiring import wiring

    wired = wiring(model, device)
    targets = {
        f"to {k}": optional_field(with_unit(f"Step {device.label(k)} to", own.unit), None, blank="same")
        for k, own in enumerate(device.channels)
    }

    def make(**values: Any) -> Experiment:
        to = [values.pop(name) for name in targets]
        return LoopTest(model=model, to=to, **values)

    asked = options.LOOP.changed("start", label="Start the outputs from")
    fields = targets | asked.fields(_USUAL | {"start": list(wired.operating_point)})
    note = f"The model controls {wired}. {_TIMES}"
    return Setup("Close all loops of the open model", "loop", fields, make, note, wired.period)
