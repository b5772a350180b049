"""Every controller that gains can be made for, by name."""

from dataclasses import replace

from rootloop.core.analysis.arguments import LoopLike, as_loop
from rootloop.core.errors import RootloopError
from rootloop.core.loop.running import RunningLoop
from rootloop.core.units import seconds_in
from rootloop.devices.drivers.kinds import kinds
from rootloop.devices.targets import firmware
from rootloop.devices.targets.controllers import described, device_destination, lake_shore_zones
from rootloop.devices.targets.destination import GainsDestination
from rootloop.devices.targets.programs.program import LANGUAGES, program
from rootloop.devices.targets.reprap import reprapfirmware

FIRMWARE = {
    "arduino": ("Arduino PID library", firmware.arduino),
    "marlin": ("Marlin", firmware.marlin),
    "klipper": ("Klipper", firmware.klipper),
    "esphome": ("ESPHome PID climate", firmware.esphome),
    "simple-pid": ("simple-pid, for Python", firmware.simple_pid),
    "kiln-controller": ("kiln-controller, for a Raspberry Pi", firmware.kiln_controller),
    "smart-thermostat": ("Smart Thermostat, for Home Assistant", firmware.smart_thermostat),
    "reprapfirmware": ("RepRapFirmware", reprapfirmware),
}
_BEFORE_PROGRAMS = 5
"""So that both programs have a digit in the app's list."""
WITHOUT_PERIOD = ("esphome", "simple-pid", "smart-thermostat", *LANGUAGES)
"""These run at the model's sample period."""


def destinations() -> dict[str, str]:
    """Each name and title."""
    firmwares = [(name, title) for name, (title, _) in FIRMWARE.items()]
    programs = [(name, f"A small program in {language}") for name, language in LANGUAGES.items()]
    titles = dict([*firmwares[:_BEFORE_PROGRAMS], *programs, *firmwares[_BEFORE_PROGRAMS:]])
    return titles | {name: title for name, title in kinds().items() if name not in titles}


def gains_destination(name: str, loop: LoopLike, *, sample_period: float | None = None) -> GainsDestination:
    """The controller that will run a loop's gains: its `target` for `tune`, and `settings` for the result.

    name: "arduino", "marlin", "klipper", "reprapfirmware", "esphome", "smart-thermostat", "kiln-controller",
        "simple-pid", "c", "python", or a kind of device.
    loop: a single `RunningLoop` or `Model`, whose units and range the settings are converted from. For "c"
        and "python" it may be a matrix.
    sample_period: in the model's time unit, if it is not the controller's usual one.

    Gives a `GainsDestination`.

    >>> from rootloop.core import tune
    >>> from rootloop.devices import gains_destination
    >>> where = gains_destination("arduino", "exp(-s)/(10s+1)")
    >>> pid = tune("exp(-s)/(10s+1)", "simc", target=where.target).pid
    >>> where.settings(pid).values["sample_time_ms"]
    100
    """
    loop = as_loop(loop)
    if loop.is_single and any(kept.key == name for kept in map(loop.targets.get, loop.model.outputs) if kept):
        sample_period = sample_period or loop.sample_period  # the one that it was given before
    found = _destination(name, loop, sample_period)
    return replace(found, target=replace(found.target, key=name))


def _destination(name: str, loop: RunningLoop, sample_period: float | None) -> GainsDestination:
    if name in LANGUAGES:
        return program(name, loop, sample_period)
    seconds = sample_period and sample_period * seconds_in(loop.model.time_unit)
    if name in FIRMWARE:
        found = FIRMWARE[name][1](loop, seconds)
        return replace(found, target=replace(found.target, zones=1))
    if not name.lower().endswith(".toml") and name not in (known := destinations()):
        raise RootloopError(f"gains cannot be made for {name[:40]!r}; choose {', '.join(known)}")
    return device_destination(described(name), loop, period=seconds)


def range_destination(
    name: str, loop: RunningLoop, sample_period: float | None, zones: int | None = None
) -> GainsDestination:
    """As `gains_destination`, for gains over a range. `zones` overrides the number that it has."""
    if name.startswith("lakeshore-") and name in kinds():
        found = lake_shore_zones(loop)
    else:
        found = gains_destination(name, loop, sample_period=sample_period)
    return replace(found, target=replace(found.target, zones=zones)) if zones else found
