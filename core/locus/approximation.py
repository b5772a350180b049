"""Rational stand-ins for dead time. They are only ever drawn beside the exact answer, to show their error."""

import math
import re
from dataclasses import dataclass, replace

from rootloop.core.algebra.polynomial import find_roots
from rootloop.core.algebra.transfer import TransferFunction
from rootloop.core.errors import RootloopError
from rootloop.core.expressions.arguments import FunctionLike, as_single
from rootloop.core.frequency.whole.gain import OpenLoop

MAX_ORDER = 12
KINDS = {"pade": "Padé", "taylor": "Taylor"}


@dataclass(frozen=True)
class Approximation:
    """A rational stand-in for dead time, to show its error beside the exact answer.

    kind: "pade", a ratio of polynomials; or "taylor", the series 1 - θs + (θs)²/2 - ...
    order: from 1 to 12; for Padé's, that of the denominator.
    numerator_order: for Padé's, from 0 to 12; the same as `order` unless given. 0 over 1 is the plain lag.

    `of(function)` is the function with its one dead time replaced.

    >>> from rootloop.core import Approximation
    >>> Approximation("pade", 1).of("exp(-2s)").poles
    ((-1+0j),)
    """

    kind: str
    order: int
    numerator_order: int | None = None

    def __post_init__(self) -> None:
        if self.kind not in KINDS or not 1 <= self.order <= MAX_ORDER:
            raise RootloopError(f"an approximation is pade or taylor, of order 1 to {MAX_ORDER}")
        if self.numerator_order is not None and not (
            self.kind == "pade" and 0 <= self.numerator_order <= MAX_ORDER
        ):
            raise RootloopError(f"only Padé's has a numerator's order, from 0 to {MAX_ORDER}")

    @property
    def orders(self) -> str:
        """As they are typed: `2`, or `1/2` for 1 over 2."""
        return (
            str(self.order)
            if self.numerator_order in (None, self.order)
            else f"{self.numerator_order}/{self.order}"
        )

    def __str__(self) -> str:
        return f"{KINDS[self.kind]} {self.orders}"

    def of(self, function: OpenLoop | FunctionLike) -> TransferFunction:
        """The function with its dead time replaced."""
        if not isinstance(function, OpenLoop):
            function = as_single(function, "the function")
        if not isinstance(function, TransferFunction):
            raise RootloopError("an approximation is drawn only for one loop alone, with one dead time")
        if not function.delay:
            raise RootloopError("the loop has no dead time to approximate")
        above, below = (self.order, 0) if self.kind == "taylor" else (self.numerator_order, self.order)
        above = below if above is None else above
        zeros = tuple(-root / function.delay for root in _pade_roots(above, below))
        poles = tuple(root / function.delay for root in _pade_roots(below, above))
        rational = TransferFunction(1.0, zeros, poles)
        return replace(function, delay=0.0) * (rational / rational.dc_gain)


def read_pade(text: str) -> Approximation:
    """From one order, or the numerator's and the denominator's as in `1/2`."""
    if not (found := re.fullmatch(r"\s*(?:([0-9]{1,3})\s*/\s*)?([0-9]{1,3})\s*", text)):
        raise RootloopError("give an order such as 2, or the numerator's and the denominator's, as in 0/1")
    return Approximation("pade", int(found[2]), None if found[1] is None else int(found[1]))


def _pade_roots(order: int, other: int) -> tuple[complex, ...]:
    """Of the numerator of exp(x)'s approximation, over a denominator of the `other` order."""
    terms = [math.comb(order, k) / math.perm(order + other, k) for k in range(order, -1, -1)]
    return tuple(find_roots(terms)) if order else ()
