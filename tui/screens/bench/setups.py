"""The experiments that a controller offers, each with the fields of its form."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any, Literal

from rootloop.core.digits import significant
from rootloop.core.errors import RootloopError
from rootloop.devices.drivers.driver import Channel, Device, Reading, degrees_per_kelvin
from rootloop.devices.experiments.base import Experiment
from rootloop.devices.experiments.following import Hold, RampSoak
from rootloop.devices.experiments.loop import LoopTest
from rootloop.devices.experiments.relay import RelayTest
from rootloop.devices.experiments.step import StepTest
from rootloop.devices.experiments.thermal import CapacitanceTest, ResistanceTest
from rootloop.devices.experiments.watch import Watch
from rootloop.tui.fields import Field, optional_field
from rootloop.tui.formatting import with_unit
from rootloop.tui.options import experiments as options
from rootloop.tui.views.text.profile import written_segments
from rootloop.tui.views.text.times import SEGMENTS_HELP

if TYPE_CHECKING:
    from rootloop.core.model.model import Model

_TIMES = "Times are seconds, or 15m or 2h."
_USUAL = {"duration": "15m", "baseline": "10"}


@dataclass(frozen=True)
class Setup:
    """`make` turns the fields' values, by name, into the experiment. `name` starts the log's.

    gains: if it can be run with a model, whether by default it has the "present" gains or the "newest".
    """

    title: str
    name: str
    fields: Mapping[str, Field[Any]]
    make: Callable[..., Experiment]
    note: str = _TIMES
    period: float | None = None
    gains: Literal["", "present", "newest"] = ""
    is_open_loop: bool = False


def setups(device: Device, index: int, reading: Reading, model: Model | None) -> list[Setup]:
    """For the channel of this index, which now has this reading.

    Those that every controller has come first, so that their numbers mean the same on all.
    """
    channel, own = index + 1, device.channels[index]
    watch = Setup(
        "Only log", "watch", options.WATCH.fields({"duration": "1h"}), partial(Watch, channel=channel)
    )
    if not (device.regulates or device.sets_output):
        return [watch]
    target = first_target(own, reading.measurement)
    # Only a heater rests usefully at zero: a tank is then empty.
    output_step = partial(_output_step, device, channel, settles=not own.is_heater)
    found = [_set_point_step(device, channel, target), profile(device, channel, target)]
    if device.relay:
        found.append(_relay(device, channel, target))
    if device.sets_output:
        found.append(output_step(both=False))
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


def usual_target(own: Channel, reading: Reading, model: Model | None) -> float:
    """Where the loop is working, or else where the model was tuned."""
    if reading.heating and reading.automatic and reading.set_point is not None:
        return reading.set_point
    if model and model.shape == (1, 1) and model.output_units[0] == own.unit:
        from rootloop.core.loop.rig import saved_rig

        if (sensor := saved_rig(model).outputs.get(model.outputs[0])) and sensor.at is not None:
            return significant(sensor.at, 3)
    return first_target(own, reading.measurement)


def hold(device: Device, channel: int, target: float) -> Setup:
    fields = options.HOLD.fields({"at": target}, device, unit=device.channels[channel - 1].unit)
    return Setup("Hold a set point", "hold", fields, partial(Hold, channel=channel), gains="newest")


def _set_point_step(device: Device, channel: int, target: float) -> Setup:
    stepped = with_unit("Set point", device.channels[channel - 1].unit)
    fields = options.STEP.without("start", "settle").fields(_USUAL | {"to": target}, device, stepped=stepped)
    make = partial(StepTest, channel=channel, drive="set-point")
    return Setup("Step the set point", "step", fields, make, gains="present")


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
        return Setup(title, "step", fields, make, is_open_loop=True)
    title = f"Step the {name} from an operating point" if own.is_heater else title
    note = f"The log begins once the rig has settled at the start. {_TIMES}"
    return Setup(title, "step", fields, make, note, is_open_loop=True)


def _relay(device: Device, channel: int, target: float) -> Setup:
    own = device.channels[channel - 1]
    start = {"around": target, "hysteresis": RelayTest.hysteresis * own.degree}
    fields = options.RELAY.fields(start, device, unit=own.unit)
    return Setup("Relay test", "relay", fields, partial(RelayTest, channel=channel))


def profile(device: Device, channel: int, target: float, simulated: Mapping[str, Any] | None = None) -> Setup:
    """It starts from the one that was last `simulated`, if there is one."""
    own = device.channels[channel - 1]
    rate = 5 * own.degree if device.ramps or device.streams else 0
    start = {"segments": [(target, rate, 600)], **(simulated or {})}
    fields = options.PROFILE.fields(
        start | {"segments": written_segments(start["segments"])}, device, unit=own.unit
    )
    note = f"Segments are {SEGMENTS_HELP}."
    return Setup(
        "Ramp-and-soak profile", "profile", fields, partial(RampSoak, channel=channel), note, gains="newest"
    )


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
