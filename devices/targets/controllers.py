"""The controllers that we have drivers for. Each one's `GainForm` is asked what it would run."""

import math
from dataclasses import replace

from rootloop.core.control.firmware import Firmware
from rootloop.core.control.pid import Pid
from rootloop.core.control.sun import INTEGRAL_BAND
from rootloop.core.digits import significant
from rootloop.core.loop.running import RunningLoop
from rootloop.core.tuning.target import ControllerDial, TargetController
from rootloop.devices.drivers.driver import USUAL_PERIOD, Device
from rootloop.devices.drivers.gains import GainForm
from rootloop.devices.drivers.kinds import EMULATOR, Connection, open_driver
from rootloop.devices.drivers.sending import (
    LoopUnits,
    measurement_factor,
    measurement_zero,
    rescaled,
    scaled_loop,
    tuned_period,
)
from rootloop.devices.emulators.emulator import Emulator
from rootloop.devices.targets.destination import GainsDestination, PasteableSettings, Zoning
from rootloop.devices.targets.firmware import celsius, full_scale, marlin_firmware

_ZONES = {
    "Eurotherm 2400": (
        2,
        "Set GSch to YES in its configuration, and G.SP to the top of zone 1. It switches by the reading.",
    ),
}
"""By identity, the controllers that switch among sets of gains by themselves."""


def described(kind: str) -> Device:
    """A kind of controller that is not connected, as its emulator presents it."""
    connection = Connection(kind, EMULATOR, speed=1000)
    with Emulator(kind, speed=1000) as emulator:
        driver = open_driver(connection, emulator.port)
        driver.link.close()
        return driver.device


def device_destination(
    device: Device, loop: RunningLoop, channel: int = 0, period: float | None = None
) -> GainsDestination:
    """One channel, counted from 0, for a single loop. `period` is in seconds, and overrides its own."""
    units = LoopUnits.of(device.channels[channel])
    scaled = scaled_loop(loop.model, 0, units, full_scale(loop, units))
    factors = scaled.time_factor, scaled.measurement_factor, scaled.output_factor

    def real(pid: Pid) -> Pid:
        return rescaled(pid, *factors)

    if not device.regulates:
        period = period or tuned_period(loop.model) or device.period or USUAL_PERIOD

        def on_the_computer(pid: Pid) -> PasteableSettings:
            note = "The loop runs on this computer: give this to `device loop`, or send it from the bench."
            text = f"{real(pid):.6}"
            return PasteableSettings(
                {"controller": text}, [f'--controller "{text}" --period {period:g}'], [note]
            )

        def from_the_model(_loop: RunningLoop) -> PasteableSettings:
            note = "The loop runs on this computer. For more than one PID it needs the model: save that."
            return PasteableSettings({}, [f"device loop KIND PORT MODEL --period {period:g}"], [note])

        target = TargetController(name=device.identity, time_unit="s", period=period)
        return GainsDestination(target, on_the_computer, following=from_the_model)
    form = device.gain_form(device.heat_gains(channel))
    assumed = (
        [] if period or device.period else [f"Its period is not known, and is taken as {USUAL_PERIOD:g} s."]
    )

    def nearest(pid: Pid) -> Pid:
        return rescaled(form.to_pid(form.from_pid(real(pid))), *(1 / factor for factor in factors))

    def settings(pid: Pid) -> PasteableSettings:
        values = dict(zip(form.labels, form.from_pid(real(pid)), strict=True))
        return PasteableSettings(
            values, [f"{label} = {value:g}" for label, value in values.items()], [form.note, *assumed]
        )

    law = _fixed_by(form)
    period = period or device.period or USUAL_PERIOD
    zones, note = _ZONES.get(device.identity, (1, Zoning().note))
    target = replace(law, name=device.identity, period=period, nearest=nearest, zones=zones)
    target = replace(target, firmware=_firmware(device, loop, period))
    return GainsDestination(target, settings, zoning=_zoning(loop, units.measurement, note))


def _firmware(device: Device, loop: RunningLoop, period: float) -> Firmware | None:
    """Where more is known of its law than a `Pid` can hold."""
    if device.algorithm == "chamber":
        return Firmware(anti_windup="none", band=INTEGRAL_BAND / celsius(loop), clears=True)
    return marlin_firmware(loop, period) if device.identity.startswith("Marlin") else None


def lake_shore_zones(loop: RunningLoop) -> GainsDestination:
    """Only I has a published scale on every model, so these are PIs whose gain is left in % per kelvin."""
    units = LoopUnits("K")
    scaled = scaled_loop(loop.model, 0, units, full_scale(loop, units))
    reset = ControllerDial(low=0.1, high=1000, step=0.1, scale=1000, inverse=True)
    target = TargetController(
        name="a Lake Shore",
        dials=(ControllerDial(), reset, ControllerDial(high=0)),
        time_unit="s",
        period=tuned_period(loop.model) or USUAL_PERIOD,
        n=math.inf,
        tf=0,
        b=1,
        clamp=True,
        zones=10,
    )

    def settings(pid: Pid) -> PasteableSettings:
        gain, repeats, _ = target.settings(pid, loop.model.time_unit)
        gain = significant(gain * scaled.output_factor / scaled.measurement_factor, 4)
        values = {"Kc (%/K)": gain, "I": repeats, "D": 0.0}
        note = (
            "P's scale is not published, so Kc is not P. On the heater range of the test, find a good P in "
            "one zone, and give the others theirs in proportion to Kc."
        )
        return PasteableSettings(values, [f"{label} = {value:g}" for label, value in values.items()], [note])

    note = "It picks the zone by the set point, so ramp that: a step gets the last zone's gains all the way."
    return GainsDestination(target, settings, zoning=_zoning(loop, "K", note))


def _zoning(loop: RunningLoop, unit: str, note: str) -> Zoning:
    own = loop.model.output_units[0]
    zero, degrees = measurement_zero(own, unit), measurement_factor(own, unit)
    return Zoning(lambda reading: zero + degrees * reading, unit, note)


def _fixed_by(form: GainForm) -> TargetController:
    """Two derivative times tell a fixed N from a fixed lag."""
    one, other = (form.to_pid(form.from_pid(Pid(10.0, 240.0, td))) for td in (12.0, 48.0))
    fixed = TargetController(time_unit="s", tf=one.tf, b=one.b, c=one.c, tt=one.tt, clamp=one.clamp)
    if math.isclose(one.n, other.n):
        return replace(fixed, n=one.n)
    return replace(fixed, derivative_lag=one.derivative_lag)
