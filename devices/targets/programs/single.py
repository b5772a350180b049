"""One PID as a listing, with any schedule or inverse, and with no needless term."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from rootloop.core.control.pid import Pid
from rootloop.core.control.schedule import GainSchedule
from rootloop.core.loop.running import RunningLoop
from rootloop.core.model.curve import Curve
from rootloop.devices.targets.programs.listing import Listing

_BEND = 1.05
"""The most by which the drive's slope changes within one piece of a printed table."""

Limits = tuple[float, float] | None


def pid_listing(pid: Pid, period: float, limits: Limits, loop: RunningLoop | None) -> Listing:
    """With the schedule or the inverse of `loop`, if it has one."""
    tables: Mapping[str, Sequence[float]] = {}
    start, follows = {"rest": "measurement", "integral": "output"}, ""
    if loop and isinstance(loop.scheduling, GainSchedule):
        columns = zip(*loop.scheduling.rows, strict=True)
        tables = dict(zip(("READINGS", "KCS", "TIS", "TDS"), columns, strict=True))
        constants, steps = _scheduled(pid, period, limits, tables)
        tables = {name: values for name, values in tables.items() if name != "TDS" or any(values)}
        start["rest"] = "weighed(measurement)"
        follows = " at the working point. Its gains follow the measurement, by the tables."
    elif loop and loop.scheduling and (path := loop.curved):
        inputs = _close_inputs(path.curve, limits or (path.curve.inputs[0], path.curve.inputs[-1]))
        drive = path.curve.drive_of
        drives = [drive(value) / drive.slope(path.held_input) for value in inputs]
        constants, steps = law_steps(pid, period, (drives[0], drives[-1]))
        steps.append("output = look_up(DRIVES, OUTPUTS, output)")
        tables, start["integral"] = {"OUTPUTS": inputs, "DRIVES": drives}, "look_up(OUTPUTS, DRIVES, output)"
        follows = ", which asks for drive. The tables give the output that has this drive."
    else:
        constants, steps = law_steps(pid, period, limits)
    return Listing([f"{pid:.6}{follows}"], constants, tables, remembered(steps) | start, steps=steps)


def remembered(steps: Sequence[str]) -> dict[str, str]:
    """The state that these statements use, each starting at zero."""
    return dict.fromkeys(re.findall(r"@(\w+)", " ".join(steps)), "0.0")


def _close_inputs(curve: Curve, limits: tuple[float, float]) -> list[float]:
    """So close that straight lines between them have the drive's slope, and few where it is straight."""
    drive = curve.drive_of

    def split(low: float, high: float, depth: int) -> list[float]:
        slopes = [abs(drive(b) - drive(a)) for a, b in pairwise(np.linspace(low, high, 5).tolist())]
        if not depth or max(slopes) <= _BEND * min(slopes):
            return [high]
        return [*split(low, (low + high) / 2, depth - 1), *split((low + high) / 2, high, depth - 1)]

    knots = sorted({*limits, *(value for value in curve.inputs if limits[0] < value < limits[1])})
    return [knots[0], *(value for low, high in pairwise(knots) for value in split(low, high, 3))]


def _scheduled(
    pid: Pid, period: float, limits: Limits, tables: Mapping[str, Sequence[float]]
) -> tuple[dict[str, float], list[str]]:
    """As `ScheduledLaw`: the plain law with a gain of 1 on weighed signals, and with times that move."""
    constants, steps = law_steps(replace(pid, kc=1.0, td=max(tables["TDS"])), period, limits)
    times = {"TI": "look_up(READINGS, TIS, measurement)", "TD": "look_up(READINGS, TDS, measurement)"}
    # Where there is no derivative, a lag of half a period keeps its memory from ringing.
    times["LAG"] = "td / N + (td == 0) * PERIOD / 2"
    if pid.tt is None:
        usual = "sqrt(ti * td) + (td == 0) * ti" if "TD" in constants else "ti"
        times["WIND_BACK"] = f"min(1, PERIOD / ({usual}))"
    moving = [name for name in times if name in constants]
    text = "\n".join(steps).replace("KC * ", "")
    text = re.sub(rf"\b({'|'.join(moving)})\b", lambda found: found[0].lower(), text)
    text = re.sub(r"\b(setpoint|measurement)\b", r"weighed(\1)", text)
    constants = {name: value for name, value in constants.items() if name not in ("KC", *moving)}
    constants |= {"N": pid.n} if "LAG" in moving else {}
    return constants, [*(f"{name.lower()} = {times[name]}" for name in moving), *text.splitlines()]


def law_steps(pid: Pid, period: float, limits: Limits) -> tuple[dict[str, float], list[str]]:
    """The constants, and statements that both languages read alike. `@` stands before what is remembered."""
    constants = {"PERIOD": period, "KC": pid.kc, "B": pid.b}
    steps = ["r = setpoint - @rest", "y = measurement - @rest", "filtered = y"]
    if pid.tf:
        constants["TF"] = pid.tf
        steps[-1] = "filtered = @filtered + (y + @last_y - 2 * @filtered) * PERIOD / (2 * TF + PERIOD)"
    direct = "B * r - filtered"
    if pid.td:
        constants |= {"TD": pid.td, "C": pid.c}
        direct += " + TD * @slope"
        change = "change = C * (r - @last_r) - (filtered - @filtered)"
        if pid.derivative_lag:
            constants["LAG"] = pid.derivative_lag
            steps += [change, "@slope = ((2 * LAG - PERIOD) * @slope + 2 * change) / (2 * LAG + PERIOD)"]
        elif pid.tf:
            steps.append("@slope = C * (r - @last_r) / PERIOD - (y - filtered) / TF")
        else:
            steps += [change, "@slope = change / PERIOD"]
    steps += [f"demand = KC * ({direct}) + @integral"]
    if math.isfinite(pid.ti):
        constants["TI"], clamped = pid.ti, limits and pid.clamp
        steps.append("integrand = KC * (r - filtered)")
        if pid.cure:
            constants["CURE"] = pid.cure
            steps.append("integrand *= max(0, 1 - abs(integrand) / CURE)")
        steps.append(f"{'wanted' if clamped else 'growth'} = (integrand + @integrand) * PERIOD / (2 * TI)")
        if clamped:
            steps.append("growth = min(max(wanted, min(LOW - demand, 0)), max(HIGH - demand, 0))")
        steps += ["@integrand = integrand", "@integral += growth", "demand += growth"]
    if limits:
        constants |= {"LOW": limits[0], "HIGH": limits[1]}
    steps.append("output = min(max(demand, LOW), HIGH)" if limits else "output = demand")
    if limits and not pid.clamp and math.isfinite(pid.tracking_time):
        constants["WIND_BACK"] = min(1.0, period / pid.tracking_time)
        steps.append("@integral += WIND_BACK * (output - demand)")
    return constants, [*steps, "@filtered = filtered", "@last_r = r", "@last_y = y"]
