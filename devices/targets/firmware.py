"""The PIDs of common firmware and libraries, as their sources have them.

All are parallel, work in seconds, sum the error by rectangles and leave the set point unweighted.
"""

import math
from dataclasses import replace

from rootloop.core.control.firmware import Firmware
from rootloop.core.control.output_stage import DIRECT, OutputStage
from rootloop.core.control.pid import Pid
from rootloop.core.errors import RootloopError
from rootloop.core.loop.running import RunningLoop
from rootloop.core.tuning.methods.reduction import reaction_curve
from rootloop.core.tuning.target import ControllerDial, TargetController
from rootloop.core.units import seconds_in
from rootloop.devices.drivers.gains import FULL
from rootloop.devices.drivers.marlin import PERIOD as MARLIN_PERIOD
from rootloop.devices.drivers.sending import (
    LoopUnits,
    known_full_scale,
    measurement_factor,
    temperature_unit,
)
from rootloop.devices.targets.destination import GainsDestination, PasteableSettings

COUNTS = 255.0
ARDUINO_PERIOD = 0.1
MARLIN_SMOOTHING, MARLIN_RANGE = 0.95, 10.0
KLIPPER_PERIOD, KLIPPER_SMOOTH_TIME, KLIPPER_LEAST_CHANGE = 0.3, 1.0, 0.05
KLIPPER_HEAT_TIME = 3.0
"""Its board turns a heater off that has had no word for so many seconds, so it repeats the output sooner."""
KILN_PERIOD, KILN_WINDOW = 2.0, 5.0
THERMOSTAT_STEPS = 100
"""Smart Thermostat switches only when it wakes, so it is told to wake this often in each window."""


def arduino(loop: RunningLoop, period: float | None) -> GainsDestination:
    """Brett Beauregard's library. Its output is 255 at full power, or else the model's own input."""
    milliseconds = max(round(1000 * (period or ARDUINO_PERIOD)), 1)
    known, unit = loop.input_range, loop.model.time_unit
    scale = COUNTS / full_scale(loop, LoopUnits("")) if known else 1.0
    target = parallel("the Arduino PID library", milliseconds / 1000, scale)

    def settings(pid: Pid) -> PasteableSettings:
        kp, ki, kd = target.settings(pid, unit)
        direction = "REVERSE" if pid.kc < 0 else "DIRECT"
        lines = [
            f"PID loopPid(&input, &output, &setpoint, {kp:g}, {ki:g}, {kd:g}, {direction});",
            "// In setup():",
        ]
        lines.append(f"loopPid.SetSampleTime({milliseconds});")
        if known:
            lines.append(f"loopPid.SetOutputLimits({known.low * scale:g}, {known.high * scale:g});")
        notes = [
            "An output of 255 is full power." if known else "The output is in the unit of the model's input.",
            "It has no filter, so a longer sample period allows more derivative.",
            *_left_to_the_user(loop),
        ]
        values = {"kp": kp, "ki": ki, "kd": kd, "sample_time_ms": milliseconds}
        return PasteableSettings(
            {**values, "direction": direction}, [*lines, "loopPid.SetMode(AUTOMATIC);"], notes
        )

    return GainsDestination(target, settings)


def marlin_firmware(loop: RunningLoop, period: float) -> Firmware:
    """Each of its readings is the mean over the period before."""
    return Firmware(band=MARLIN_RANGE / celsius(loop), switches=True, clears=True, delay=period / 2)


def marlin(loop: RunningLoop, period: float | None) -> GainsDestination:
    period = period or MARLIN_PERIOD
    firmware = as_edited(loop, "marlin", marlin_firmware(loop, period))
    target = parallel("Marlin", period, COUNTS * per_degree(loop), firmware, step=0.01)
    target = _smoothed(target, period, MARLIN_SMOOTHING)

    def settings(pid: Pid) -> PasteableSettings:
        kp, ki, kd = heating(target, pid, loop)
        notes = [
            "That is for a hot end; for the bed write M304 in place of M301. M500 keeps it.",
            f"It is for a PID_FUNCTIONAL_RANGE of {firmware.band * celsius(loop):.4g}, beyond which Marlin "
            "gives full or no power.",
        ]
        return PasteableSettings(
            {"kp": kp, "ki": ki, "kd": kd}, [f"M301 P{kp:.2f} I{ki:.2f} D{kd:.2f}"], notes
        )

    return GainsDestination(target, settings)


def klipper(loop: RunningLoop, period: float | None) -> GainsDestination:
    """Each output takes effect one report late. A small change waits until two reports before it must go."""
    period = period or KLIPPER_PERIOD
    refresh = period * max(math.floor(KLIPPER_HEAT_TIME / period + 1e-9) - 2, 1)
    firmware = Firmware(anti_windup="pause", delay=period, least_change=KLIPPER_LEAST_CHANGE, refresh=refresh)
    firmware = as_edited(loop, "klipper", firmware)
    target = parallel("Klipper", period, COUNTS * per_degree(loop), firmware, step=0.001)
    target = _smoothed(target, period, max(1 - period / KLIPPER_SMOOTH_TIME, 0.0))

    def settings(pid: Pid) -> PasteableSettings:
        gains = dict(zip(("kp", "ki", "kd"), heating(target, pid, loop), strict=True))
        lines = [f"pid_{name.title()}: {value:.3f}" for name, value in gains.items()]
        note = "These go in the heater's section of printer.cfg; remove any saved ones at the file's end."
        return PasteableSettings(
            gains, ["control: pid", *lines, f"smooth_time: {KLIPPER_SMOOTH_TIME}"], [note]
        )

    return GainsDestination(target, settings)


def esphome(loop: RunningLoop, period: float | None) -> GainsDestination:
    """Its PID climate, which acts on each reading of its sensor and gives 1 at full power."""
    period, known = _own_period(loop, period, "ESPHome"), loop.input_range
    target, full = parallel("ESPHome", period, per_degree(loop)), full_scale(loop, LoopUnits(""))

    def settings(pid: Pid) -> PasteableSettings:
        gains = dict(zip(("kp", "ki", "kd"), target.settings(pid, loop.model.time_unit), strict=True))
        ends = (known.low, known.high) if known else (0.0, full)
        low, high = sorted(math.copysign(1, pid.kc) * end / full + 0.0 for end in ends)
        values = {**gains, "min_integral": low, "max_integral": high}
        lines = ["control_parameters:", *(f"  {name}: {_plain(value)}" for name, value in values.items())]
        notes = [f"Give the sensor an update_interval of {period:g}s, and use no averaging or deadband."]
        notes += ["More input lowers the reading, so it is the cool_output."] if pid.kc < 0 else []
        return PasteableSettings(values, lines, notes + _left_to_the_user(loop))

    return GainsDestination(target, settings)


def simple_pid(loop: RunningLoop, period: float | None) -> GainsDestination:
    """The Python package, in the model's own units. Its gains carry the sign."""
    period, known = _own_period(loop, period, "simple-pid"), loop.input_range
    target = parallel("simple-pid", period, 1.0)

    def settings(pid: Pid) -> PasteableSettings:
        kp, ki, kd = (
            math.copysign(size, pid.kc) + 0.0 for size in target.settings(pid, loop.model.time_unit)
        )
        limits = f", output_limits=({known.low:g}, {known.high:g})" if known else ""
        line = f"pid = PID({kp:g}, {ki:g}, {kd:g}, sample_time=None{limits})"
        note = f"Set pid.setpoint, and call pid(measurement) every {period:g} s."
        return PasteableSettings({"kp": kp, "ki": ki, "kd": kd}, [line], [note, *_left_to_the_user(loop)])

    return GainsDestination(target, settings)


def kiln_controller(loop: RunningLoop, period: float | None) -> GainsDestination:
    """jbruce12000's. Its relay's window is its period, and its reading the median over the period before."""
    period = _stage(loop).cycle or period or KILN_PERIOD
    scale = _scale(loop)
    degree = measurement_factor(loop.model.output_units[0], scale)
    band = max(KILN_WINDOW, math.ceil(degree * _coasting(loop))) / degree
    firmware = Firmware(anti_windup="none", band=band, switches=True, delay=period / 2, own_window=True)
    firmware = as_edited(loop, "kiln-controller", firmware)
    percent = FULL / full_scale(loop, LoopUnits("")) / degree
    target = parallel("kiln-controller", period, percent, firmware)
    inverse = ControllerDial(scale=1 / percent, inverse=True)
    target = replace(target, dials=(target.dials[0], inverse, target.dials[2]), c=1.0)

    def settings(pid: Pid) -> PasteableSettings:
        kp, ki, kd = heating(target, pid, loop)
        if not ki:
            raise RootloopError("kiln-controller divides by its pid_ki, so it cannot run without an integral")
        values = {"pid_kp": kp, "pid_ki": ki, "pid_kd": kd, "sensor_time_wait": period}
        values["pid_control_window"] = firmware.band * degree
        lines = [
            f'temp_scale = "{scale.lower()}"',
            *(f"{name} = {value:g}" for name, value in values.items()),
        ]
        notes = [
            f"These go in config.py, whose other temperatures must be in {scale} too.",
            "Outside pid_control_window it gives full or no power, and the schedule waits.",
            "Its throttle at low targets is not simulated.",
        ]
        return PasteableSettings({**values, "temp_scale": scale.lower()}, lines, notes)

    return GainsDestination(target, settings)


def smart_thermostat(loop: RunningLoop, period: float | None) -> GainsDestination:
    """ScratMan's, for Home Assistant. It acts on each reading, in percent per degree of the model's scale."""
    period, stage = _own_period(loop, period, "Smart Thermostat"), _stage(loop)
    window = stage.cycle or 0.0
    scale = _scale(loop)
    percent = FULL / full_scale(loop, LoopUnits("")) / measurement_factor(loop.model.output_units[0], scale)
    target = parallel(
        "Smart Thermostat", period, percent, Firmware(anti_windup="late pause", own_window=True)
    )

    def settings(pid: Pid) -> PasteableSettings:
        values = dict(zip(("kp", "ki", "kd"), heating(target, pid, loop), strict=True))
        values |= {
            "ke": 0.0,
            "pwm": window,
            "keep_alive": max(round((window or period) / THERMOSTAT_STEPS), 1),
        }
        for name, least in (("min_cycle_duration", stage.min_on), ("min_off_cycle_duration", stage.min_off)):
            values |= {} if least is None else {name: least}
        lines = [f"{name}: {_plain(value)}" for name, value in values.items()]
        notes = [
            f"These are for a sensor in {scale} that reports every {period:g} s, and for no outdoor_sensor.",
            "Once it has run it keeps its own gains: change them with smart_thermostat.set_pid_gain.",
        ]
        if not window:
            notes.append(
                "A pwm of 0 is for a valve or a dimmer. For an on/off heater, give its cycle and tune again."
            )
        return PasteableSettings(values, lines, notes)

    return GainsDestination(target, settings)


def full_scale(loop: RunningLoop, units: LoopUnits) -> float:
    """The model's input at full power."""
    known = loop.input_range
    found = known_full_scale(loop.model.input_units[0], units) or (known and max(-known.low, known.high))
    if not found:
        raise RootloopError("give the actuator's range, so that full power is known in the model's unit")
    return found


def celsius(loop: RunningLoop) -> float:
    """A change of one in the model's output, in degrees Celsius."""
    return measurement_factor(loop.model.output_units[0], "C")


def per_degree(loop: RunningLoop) -> float:
    """What turns the model's gain into shares of full power per degree Celsius."""
    return 1 / full_scale(loop, LoopUnits("C", "%", FULL)) / celsius(loop)


def parallel(
    name: str, period: float, scale: float, firmware: Firmware | None = None, step: float = 0.0
) -> TargetController:
    """With an unfiltered derivative of the measurement, and by default an integral kept within the range."""
    dial = ControllerDial(scale=scale, step=step)
    fixed = TargetController(name=name, form="parallel", time_unit="s", period=period, rectangles=True)
    fixed = replace(fixed, n=math.inf, tf=0.0, b=1.0, c=0.0, clamp=True, firmware=firmware or Firmware())
    return replace(fixed, dials=(dial, dial, dial))


def as_edited(loop: RunningLoop, key: str, usual: Firmware) -> Firmware:
    """With the band, and the time for which it holds back, that the model keeps: builds differ in these."""
    kept = loop.targets.get(loop.model.outputs[0])
    if not (kept and kept.key == key and kept.firmware):
        return usual
    refresh = kept.firmware.refresh * seconds_in(loop.model.time_unit)
    return replace(usual, band=kept.firmware.band, refresh=refresh)


def heating(target: TargetController, pid: Pid, loop: RunningLoop) -> tuple[float, float, float]:
    if pid.kc <= 0:
        raise RootloopError(f"{target.name} drives heaters, and this loop needs a negative gain")
    return target.settings(pid, loop.model.time_unit)


def _smoothed(target: TargetController, period: float, kept: float) -> TargetController:
    """With a derivative that keeps this share of its last value."""
    return replace(target, n=None, derivative_lag=period / 2 * (1 + kept) / (1 - kept))


def _coasting(loop: RunningLoop) -> float:
    """How far full power moves the reading before a change shows. A narrower band may never catch it."""
    try:
        tangent = reaction_curve(loop.plant)
    except RootloopError:
        return 0.0
    return abs(tangent.slope) * tangent.delay * full_scale(loop, LoopUnits(""))


def _stage(loop: RunningLoop) -> OutputStage:
    """The actuator's relays and cooler, in seconds."""
    known = loop.input_range
    return known.stage.scaled(seconds_in(loop.model.time_unit)) if known else DIRECT


def _left_to_the_user(loop: RunningLoop) -> list[str]:
    """What the gains allow for, and a bare PID does not do."""
    stage = _stage(loop)
    window = f"The gains allow for an on/off output with a window of {stage.delay:g} s, which you must add."
    split = (
        f"Outputs below zero are for the cooler, in the heater's unit: divide them by its strength, "
        f"{stage.cool_strength or 1:g}."
    )
    return [note for note, applies in ((window, stage.delay), (split, stage.cools)) if applies]


def _scale(loop: RunningLoop) -> str:
    """For a controller that works in either: that of the model."""
    return "F" if temperature_unit(loop.model.output_units[0]) == "F" else "C"


def _own_period(loop: RunningLoop, period: float | None, name: str) -> float:
    if not (period or loop.sample_period):
        raise RootloopError(f"{name} has no period of its own; give the sample period at which it will run")
    return period or (loop.sample_period or 0.0) * seconds_in(loop.model.time_unit)


def _plain(value: float) -> str:
    """YAML reads 1e-05 as a word."""
    return f"{value:.15f}".rstrip("0").rstrip(".")
