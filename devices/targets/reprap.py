"""RepRapFirmware, which is given a model of its heater by M307, and makes its own gains from that.

Its heating and cooling rates are given truly, as it also watches for faults by them. That leaves the dead
time to set the pace: a longer one lowers the gain and lengthens the times.
"""

import math
from dataclasses import replace
from typing import NamedTuple

from rootloop.core.control.firmware import MODEL_TD, MODEL_TI, Firmware
from rootloop.core.control.pid import Pid
from rootloop.core.errors import RootloopError
from rootloop.core.loop.rig import Sensor
from rootloop.core.loop.running import RunningLoop
from rootloop.core.tuning.methods.reduction import half_rule
from rootloop.core.units import seconds_in
from rootloop.devices.drivers.sending import LoopUnits, measurement_zero
from rootloop.devices.targets.destination import GainsDestination, PasteableSettings
from rootloop.devices.targets.firmware import celsius, full_scale, parallel, per_degree

NAME = "RepRapFirmware"
PERIOD, SLOPE_PERIODS, BAND = 0.25, 4, 3.0
GAIN = 0.7
"""Its Kp is this over the heating rate and the dead time."""
AMBIENT, RISE = 25.0, 100.0
"""In C. The cooling rate K is that at RISE above AMBIENT."""
EXPONENTS, LEAST_DELAY, MOST_COOLING_IN_DELAY, LEAST_RISE = (1.0, 1.6), 0.01, 50.0, 10.0
"""What M307 accepts."""


class _HeaterModel(NamedTuple):
    """As M307 has it, in C and seconds. `lag` is the rise over the cooling rate, at the working point."""

    heating: float
    cooling: float
    exponent: float
    lag: float


def reprapfirmware(loop: RunningLoop, period: float | None) -> GainsDestination:
    period, seconds = period or PERIOD, seconds_in(loop.model.time_unit)
    heater, scale = _heater(loop), per_degree(loop)
    firmware = Firmware(anti_windup="model", band=BAND / celsius(loop))
    # Its slope is a difference over several periods, which lags by half of them.
    fixed = replace(
        parallel(NAME, period, scale, firmware), n=None, derivative_lag=SLOPE_PERIODS * period / 2
    )
    longest = math.floor(100 * MOST_COOLING_IN_DELAY / heater.cooling - 1e-6) / 100

    def held(delay: float) -> Pid:
        kp, ti = GAIN / (heater.heating * delay), MODEL_TI * heater.lag**0.25 * delay**0.75
        ahead = 1 + period / 2 / ti  # as it sums rectangles
        pid = Pid(kp * ahead / scale, ti * ahead / seconds, MODEL_TD * delay / ahead / seconds)
        return fixed.imposed_on(pid, loop.model.time_unit)

    def delay_for(pid: Pid) -> float:
        if pid.kc <= 0:
            raise RootloopError(f"{NAME} drives heaters, and this loop needs a negative gain")
        delay = GAIN / (heater.heating * pid.kc * scale)
        for _ in range(8):
            delay *= held(delay).kc / pid.kc
        return min(max(round(delay, 2), LEAST_DELAY), longest)

    def settings(pid: Pid) -> PasteableSettings:
        delay = delay_for(pid)
        values = {"R": heater.heating, "K": heater.cooling, "D": delay, "E": heater.exponent}
        line = f"M307 H1 R{heater.heating:g} K{heater.cooling:g} D{delay:.2f} E{heater.exponent:.2f} S1.00 B0"
        notes = [
            "H1 is the first hot end, and H0 the bed. It needs version 3.4 or later; M500 keeps it.",
            "It makes its own gains from this model. D is chosen for the goals: it is not the dead time.",
            f"It starts to watch for a heater that has no effect after twice D, which is {2 * delay:.3g} s.",
        ]
        return PasteableSettings(values, [line], notes)

    return GainsDestination(replace(fixed, nearest=lambda pid: held(delay_for(pid))), settings)


def _heater(loop: RunningLoop) -> _HeaterModel:
    """One lag with the plant's gain. Where the working point is known, its loss there is right too."""
    plant = loop.plant
    if plant.integrators or plant.dc_gain <= 0:
        raise RootloopError(f"{NAME} needs a heater: a plant that rises with its input, and then settles")
    full, lag = (
        full_scale(loop, LoopUnits("C")),
        half_rule(plant, 1).lags[0] * seconds_in(loop.model.time_unit),
    )
    if (gain := plant.dc_gain * full * celsius(loop)) < LEAST_RISE or not lag:
        raise RootloopError(f"{NAME} needs a heater with a lag, which full power raises by {LEAST_RISE:g} C")
    heating, exponent, rise, power = gain / lag, 1.0, gain, 1.0
    if (point := _working_point(loop)) and point[0] - AMBIENT >= LEAST_RISE and point[1] > 0:
        rise, power = point[0] - AMBIENT, point[1] / full
        exponent = round(min(max(rise / (gain * power), EXPONENTS[0]), EXPONENTS[1]), 2)
    heating, cooling = (
        float(f"{rate:.4g}") for rate in (heating, heating * power / (rise / RISE) ** exponent)
    )
    return _HeaterModel(heating, cooling, exponent, rise / (cooling * (rise / RISE) ** exponent))


def _working_point(loop: RunningLoop) -> tuple[float, float] | None:
    """The reading in C, and the input that holds it."""
    model, known = loop.model, loop.input_range
    reading, held = loop.rig.outputs.get(model.outputs[0], Sensor()).at, known.at if known else None
    if path := loop.curved:
        reading, held = path.around, path.held_input
    if reading is None or held is None:
        return None
    return measurement_zero(model.output_units[0], "C") + celsius(loop) * reading, held
