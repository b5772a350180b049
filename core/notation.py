"""Writing a transfer function as an expression that the parser reads back."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Protocol

from rootloop.core.digits import significant


class HasRoots(Protocol):
    """A function by its gain, roots and dead time, as a `TransferFunction` is."""

    @property
    def zeros(self) -> Sequence[complex]: ...
    @property
    def poles(self) -> Sequence[complex]: ...
    @property
    def delay(self) -> float: ...
    @property
    def low_frequency_gain(self) -> float: ...


def format_number(value: float, digits: int) -> str:
    """Significant digits, in plain notation up to a million."""
    rounded = significant(value, digits) + 0.0
    text = f"{rounded:.{max(digits, 6)}g}"
    return text.replace("e+0", "e").replace("e+", "e").replace("e-0", "e-")


def format_polynomial(coefficients: Iterable[float], digits: int, variable: str = "s") -> str:
    """Descending powers of s, as in `2s^2-s+1`."""
    values = list(coefficients)
    text = ""
    for power, value in zip(range(len(values) - 1, -1, -1), values, strict=True):
        if value:
            text += ("-" if value < 0 else "+") + _term(abs(value), power, digits, variable)
    return text.removeprefix("+") or "0"


def format_ratio(top: Iterable[float], bottom: Iterable[float], digits: int, variable: str) -> str:
    """Two polynomials multiplied out, as in `(2z-1)/(z-1)`."""
    above, below = (format_polynomial(part, digits, variable) for part in (top, bottom))
    return f"({above})" if below == "1" else f"({above})/({below})"


def format_factored(function: HasRoots, digits: int) -> str:
    """The time-constant form, as in `12.8 exp(-s)/(16.7s+1)`."""
    top, top_sign = _factors(function.zeros, digits)
    bottom, bottom_sign = _factors(function.poles, digits)
    gain = format_number(function.low_frequency_gain * top_sign * bottom_sign, digits)
    rest = "".join(top)
    if function.delay:
        rest += f"{' ' if rest else ''}exp(-{_term(function.delay, 1, digits)})"
    if rest and gain in ("1", "-1"):
        text = gain[:-1] + rest
    else:
        text = gain + ("*" if "e" in gain and rest else " " if rest.startswith("e") else "") + rest
    if not bottom:
        return text
    return f"{text}/{bottom[0]}" if len(bottom) == 1 else f"{text}/({''.join(bottom)})"


def _term(size: float, power: int, digits: int, variable: str = "s") -> str:
    number = format_number(size, digits)
    if power == 0:
        return number
    # `2e-7s` could be taken for a dead time.
    lead = "" if number == "1" else number + "*" if "e" in number else number
    return lead + (variable if power == 1 else f"{variable}^{power}")


def _factors(roots: Sequence[complex], digits: int) -> tuple[list[str], int]:
    factors, sign = [], 1
    for root, count in Counter(roots).items():
        if root.imag < 0:
            continue
        if root == 0:
            factor = "s"
        elif root.imag:
            square = abs(root) ** 2
            factor = f"({format_polynomial([1 / square, -2 * root.real / square, 1], digits)})"
        else:
            factor = f"({format_polynomial([1 / abs(root), 1 if root.real < 0 else -1], digits)})"
            sign *= (-1) ** count if root.real > 0 else 1
        factors.append(factor if count == 1 else f"{factor}^{count}")
    return factors, sign
