"""Writing a function for MATLAB, python-control or LaTeX."""

import re
from collections.abc import Callable, Iterable

import numpy as np

from rootloop.core.algebra.delay_system import DelaySystem, System
from rootloop.core.algebra.transfer import TransferFunction
from rootloop.core.errors import RootloopError
from rootloop.core.expressions.arguments import as_function
from rootloop.core.expressions.in_z import Origin
from rootloop.core.notation import format_number, format_polynomial

NOTATIONS = ("matlab", "python", "latex")
PADE_ORDER = 10

_CODE_DIGITS = 15
_PRINT_DIGITS = 6


def expression_for(function: System | str, notation: str) -> str:
    r"""A function as another program writes it. `parse` reads each form back.

    function: a function, or an expression's text. Its times keep their unit.
    notation: "matlab" or "python" (after `import control as ct`), to 15 digits; or "latex", to 6.

    python-control has no dead time, so there the text has a Padé approximation, and a comment that says so.
    Of a PID with set-point weights it is the feedback path that is written.

    >>> from rootloop.core import expression_for
    >>> print(expression_for("2 exp(-3s)/(5s+1)", "matlab"))
    tf([2], [5 1], 'InputDelay', 3)
    >>> print(expression_for("2 exp(-3s)/(5s+1)", "latex"))
    \frac{2}{5s+1} e^{-3s}
    """
    if notation not in NOTATIONS:
        raise RootloopError(f"the notation must be one of {', '.join(NOTATIONS)}")
    system = as_function(function, "the function")
    write = {"matlab": _matlab, "python": _python, "latex": _latex}[notation]
    text = _paths(system, write) if isinstance(system, DelaySystem) else write(system)
    return text + ("  # dead time by Pade: python-control has no exact one" if "ct.pade" in text else "")


def _paths(system: DelaySystem, write: Callable[[TransferFunction], str]) -> str:
    forward, back = (" + ".join(map(write, paths)).replace("+ -", "- ") for paths in system.paths)
    if not back:
        return forward
    if write is _latex:
        return rf"\frac{{{forward}}}{{1 + {back}}}".replace("+ -", "- ")
    one, module = ("tf(1)", "") if write is _matlab else ("ct.tf([1], [1])", "ct.")
    return f"({forward}) * {module}feedback({one}, {back})"


def polynomials(function: TransferFunction) -> tuple[list[float], list[float]]:
    """Numerator and denominator in descending powers, with the denominator's last term scaled to 1."""
    with np.errstate(all="ignore"):
        top, bottom = function.numerator, function.denominator
        scale = abs(bottom[np.flatnonzero(bottom)[-1]])
        top, bottom = top / scale, bottom / scale
    if not (np.isfinite([*top, *bottom]).all() and bottom[0] and (top[0] or function.is_zero)):
        raise RootloopError("the coefficients are too far apart in size to be written out")
    return top.tolist(), bottom.tolist()


def _parts(function: TransferFunction) -> tuple[list[float], list[float], float, float]:
    """Numerator, denominator, dead time and sample period. What was given in z is written in z."""
    if isinstance(origin := function.settings, Origin) and not origin.is_plant:
        return origin.function.numerator.tolist(), origin.function.denominator.tolist(), 0.0, origin.period
    return *polynomials(function), function.delay, 0.0


def _numbers(values: Iterable[float], separator: str = "") -> str:
    return separator.join(format_number(value, _CODE_DIGITS) for value in values)


def _matlab(function: TransferFunction) -> str:
    top, bottom, delay, period = _parts(function)
    more = f", {_numbers([period])}" if period else f", 'InputDelay', {_numbers([delay])}" if delay else ""
    return f"tf([{_numbers(top, ' ')}], [{_numbers(bottom, ' ')}]{more})"


def _python(function: TransferFunction) -> str:
    top, bottom, delay, period = _parts(function)
    more = f", {_numbers([period])}" if period else ""
    text = f"ct.tf([{_numbers(top, ', ')}], [{_numbers(bottom, ', ')}]{more})"
    return f"{text} * ct.tf(*ct.pade({_numbers([delay])}, {PADE_ORDER}))" if delay else text


def _latex(function: TransferFunction) -> str:
    top, bottom, delay, period = _parts(function)
    above, below = (format_polynomial(part, _PRINT_DIGITS, "z" if period else "s") for part in (top, bottom))
    text = above if below == "1" and not delay else rf"\frac{{{above}}}{{{below}}}"
    if delay:
        text += f" e^{{-{format_polynomial([delay, 0], _PRINT_DIGITS)}}}"
    if period:
        text += rf", \quad T_s = {format_number(period, _PRINT_DIGITS)}"
    text = re.sub(r"\^(\d\d)", r"^{\1}", text)
    return re.sub(r"(?<=\d)e(-?\d+)\*?", r" \\cdot 10^{\1} ", text).replace(" }", "}")
