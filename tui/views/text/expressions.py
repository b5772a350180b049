"""An expression shown back as it was read: a fraction, or a PID with its labels."""

import math
import re
from dataclasses import replace

from rich.cells import cell_len

from rootloop.core.algebra.delay_system import DelaySystem, System
from rootloop.core.algebra.transfer import TransferFunction
from rootloop.core.control.forms import pid_to_form
from rootloop.core.control.pid import Pid
from rootloop.core.expressions.in_z import Origin
from rootloop.core.expressions.parser import parse_function
from rootloop.core.model.parts import split_parts
from rootloop.core.notation import format_polynomial
from rootloop.tui.formatting import cut_to, number


def is_pasted(text: str) -> bool:
    """Whether an expression is in a notation other than a textbook's one line."""
    return bool(re.search(r"[\n;\\]|(?i:tf|zpk|lti|function|space|gain|ss)\w*\(", text.strip()))


def pid_labels(pid: Pid, time_unit: str) -> str:
    """Both as times and as gains, since programs differ on what three bare numbers mean."""
    kp, ki, kd = (number(gain) for gain in pid_to_form(pid, "parallel"))
    times, gains = [f"Kc {kp}"], [f"Kp {kp}"]
    if math.isfinite(pid.ti):
        times, gains = [*times, f"Ti {number(pid.ti)} {time_unit}"], [*gains, f"Ki {ki}"]
    if pid.td:
        times, gains = [*times, f"Td {number(pid.td)} {time_unit}"], [*gains, f"Kd {kd}"]
    times += [f"N {number(pid.n)}"] if pid.derivative_lag else []
    return f"{', '.join(times)}  (as gains: {', '.join(gains)})"


def remark(function: System, time_unit: str, *, is_controller: bool) -> str:
    """What a fraction does not show: a PID's settings, or the function of z that it stands for."""
    if isinstance(origin := function.settings, Origin):
        how = "behind a hold" if origin.is_plant else "by the trapezoid rule"
        return f"given in z; the same when sampled every {number(origin.period, 6)} {time_unit} {how}"
    if isinstance(function, DelaySystem) or function.is_constant:
        return ""
    pid = Pid.from_transfer_function(function) if is_controller or "pid" in function.text.lower() else None
    return pid_labels(pid, time_unit) if pid else ""


def stacked(function: System, width: int) -> list[str]:
    """Three lines: numerator, bar and denominator, or a sum of such. Too long a part is cut short."""
    if isinstance(function, DelaySystem):
        forward, back = function.paths
        blocks = [_fraction(path, width) for path in forward]
        lines = [
            joint.join(parts) for joint, *parts in zip(("     ", "  +  ", "     "), *blocks, strict=True)
        ]
        if back or cell_len(lines[1]) > width:
            return ["", cut_to(f"{function:.4}", width), ""]
        return lines
    return _fraction(function, width)


def _fraction(function: TransferFunction, width: int) -> list[str]:
    parts = split_parts(function)
    delay = f"  {TransferFunction(1.0, delay=parts.delay):.6}" if parts.delay else ""
    room = width - len(delay)
    top, bottom = (cut_to(_readable(text), room) for text in (parts.numerator, parts.denominator))
    if bottom == "1" and not delay:
        return [" " * cell_len(top), top, " " * cell_len(top)]
    bar, beside = min(max(cell_len(top), cell_len(bottom)) + 2, room), " " * len(delay)
    return [f"{top:^{bar}}{beside}", f"{'─' * bar}{delay}", f"{bottom:^{bar}}{beside}"]


def on_one_line(function: System) -> str:
    """As typed, unless that was in lists of coefficients or in another program's notation."""
    if function.text and "[" not in function.text and not is_pasted(function.text.partition(";")[0]):
        return function.text
    if isinstance(function, DelaySystem) or not function.text:
        return f"{function:.5}"
    parts = split_parts(function)
    return str(replace(parts, numerator=_readable(parts.numerator), denominator=_readable(parts.denominator)))


def _readable(polynomial: str) -> str:
    """As typed, unless it is a list of coefficients or has more digits than the eye takes in."""
    if "[" in polynomial:
        return format_polynomial(parse_function(polynomial).numerator, 6)
    return re.sub(r"\d*\.\d{8,}(?![\deE])", lambda digits: number(float(digits.group()), 6), polynomial)
