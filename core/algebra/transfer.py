"""A ratio of polynomials times one dead time."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import reduce
from numbers import Real
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from rootloop.core.algebra.polynomial import EPS, aligned, coefficients_of, expand, find_roots
from rootloop.core.arrays import Complexes, Floats
from rootloop.core.errors import RootloopError
from rootloop.core.notation import format_factored

MAX_ORDER = 60
ROOT_RANGE = (1e-30, 1e30)
GAIN_RANGE = (1e-150, 1e150)
DELAY_RANGE = (1e-15, 1e15)


class Settings(Protocol):
    """What a controller is beyond its transfer function, such as a PID's set-point weights."""

    def scaled(self, factor: float) -> TransferFunction:
        """The controller with its gain multiplied by this factor, and all else kept."""


@dataclass(frozen=True)
class TransferFunction:
    """gain · Π(s - zero) / Π(s - pole) · exp(-delay · s), with complex roots in conjugate pairs.

    gain: the ratio of the leading coefficients; `dc_gain` is the value at s = 0.
    zeros, poles: in radians per time unit. Equal ones are both kept, because a cancelled pole is still a pole
        of the closed loop. A zero that is a pole but for rounding is made equal to it.
    delay: the dead time, in the model's time unit.

    `text` is the spelling that it was read from, if it was. A controller's further settings, such as a PID's
    weights, outlive a change of gain, and no other algebra.

    `parse` and `from_coefficients` make one. Functions add, multiply and divide; call one for its value at
    each complex s. It has a `numerator` and a `denominator` in descending powers, a `relative_degree` and a
    count of `integrators`, and `cancelled()` strikes out equal poles and zeros.

    >>> from rootloop.core import TransferFunction
    >>> lag = TransferFunction.from_coefficients([2], [5, 1], delay=3)
    >>> print(lag, lag.poles, lag.dc_gain)
    2 exp(-3s)/(5s+1) ((-0.2+0j),) 2.0
    """

    gain: float
    zeros: tuple[complex, ...] = ()
    poles: tuple[complex, ...] = ()
    delay: float = 0.0
    text: str = field(default="", init=False, compare=False, repr=False)
    settings: Settings | None = field(default=None, init=False, repr=False)
    _has_factor_in_z: bool = field(default=False, init=False, compare=False, repr=False)

    def __post_init__(self) -> None:
        gain = float(self.gain) + 0.0
        zeros = _checked_roots(self.zeros) if gain and len(self.zeros) else ()
        poles = _checked_roots(self.poles) if gain and len(self.poles) else ()
        if zeros and poles and (moved := aligned(zeros, poles)) != zeros:
            zeros = _checked_roots(moved)
        self.__dict__.update(
            gain=gain, zeros=zeros, poles=poles, delay=float(self.delay) + 0.0 if gain else 0.0
        )
        if self.delay < 0:
            raise RootloopError("the dead time is negative, which would predict the future")
        _check_size("gain", self.gain, GAIN_RANGE)
        _check_size("dead time", self.delay, DELAY_RANGE)

    @classmethod
    def from_coefficients(
        cls, numerator: Sequence[float] | Floats, denominator: Sequence[float] | Floats, delay: float = 0.0
    ) -> TransferFunction:
        """Build from coefficients in descending powers of s."""
        top, bottom = _trimmed(numerator), _trimmed(denominator)
        if not bottom:
            raise RootloopError("the denominator is zero")
        if not top:
            return cls(0.0)
        return cls(_nonzero(top[0] / bottom[0]), find_roots(top), find_roots(bottom), delay)

    @property
    def numerator(self) -> Floats:
        """Coefficients in descending powers, over the monic `denominator`."""
        return self.gain * expand(self.zeros)

    @property
    def denominator(self) -> Floats:
        return expand(self.poles)

    @property
    def is_zero(self) -> bool:
        return self.gain == 0

    @property
    def is_constant(self) -> bool:
        return not (self.zeros or self.poles or self.delay)

    @property
    def relative_degree(self) -> int:
        """Poles less zeros; negative for an improper function."""
        return len(self.poles) - len(self.zeros)

    @property
    def integrators(self) -> int:
        """Poles at the origin less zeros there."""
        return self.poles.count(0) - self.zeros.count(0)

    @property
    def low_frequency_gain(self) -> float:
        """The limit of s^integrators · G(s) at s = 0: the gain in time-constant form."""
        value = complex(self.gain)
        zeros, poles = [z for z in self.zeros if z], [p for p in self.poles if p]
        for k in range(max(len(zeros), len(poles))):
            value *= (-zeros[k] if k < len(zeros) else 1) / (-poles[k] if k < len(poles) else 1)
        return value.real

    @property
    def dc_gain(self) -> float:
        """G(0); a signed infinity for an integrating function."""
        if self.integrators > 0:
            return math.copysign(math.inf, self.low_frequency_gain)
        return 0.0 if self.integrators else self.low_frequency_gain

    @property
    def response_time(self) -> float:
        """About how long it takes to answer a step: its lags and its dead time together."""
        lags = sum(1 / max(abs(p.real), abs(p) / 5) / (2 if p.imag else 1) for p in self.poles if p)
        if not lags and self.integrators > 0:
            lags = abs(self.low_frequency_gain) ** (-1 / self.integrators)
        return lags + self.delay

    def __call__(self, s: ArrayLike) -> Complexes:
        """The value at each complex s; not finite at a pole."""
        at = np.asarray(s, dtype=complex)
        zeros, poles = without_common(self.zeros, self.poles)
        with np.errstate(all="ignore"):
            value = self.gain * np.exp(-self.delay * at) if self.delay else np.full(at.shape, self.gain + 0j)
            # Zeros and poles take turns so that high orders do not overflow.
            for k in range(max(len(zeros), len(poles))):
                if k < len(zeros):
                    value = value * (at - zeros[k])
                if k < len(poles):
                    value = value / (at - poles[k])
        return np.asarray(value, dtype=complex)

    def cancelled(self) -> TransferFunction:
        """The same function with equal poles and zeros struck out."""
        function = _with_roots(self, *without_common(self.zeros, self.poles))
        return spelled(function, self.text, self.settings) if self.settings else function

    def __mul__(self, other: TransferFunction | float) -> TransferFunction:
        if not isinstance(other, TransferFunction | Real):
            return NotImplemented
        other = _as_transfer(other)
        for controller, factor in ((self, other), (other, self)):
            if controller.settings and factor.is_constant and not factor.settings:
                return controller.settings.scaled(factor.gain)
        if self.is_zero or other.is_zero:
            return ZERO
        gain = _nonzero(self.gain * other.gain)
        product = TransferFunction(
            gain, self.zeros + other.zeros, self.poles + other.poles, self.delay + other.delay
        )
        if any(lost_its_period(factor) or hasattr(factor.settings, "period") for factor in (self, other)):
            product.__dict__["_has_factor_in_z"] = True
        return product

    __rmul__ = __mul__

    def __truediv__(self, other: TransferFunction | float) -> TransferFunction:
        if not isinstance(other, TransferFunction | Real):
            return NotImplemented
        other = _as_transfer(other)
        if other.is_zero:
            raise RootloopError("division by zero")
        if self.settings and other.is_constant and not other.settings:
            return self.settings.scaled(1 / other.gain)
        if self.is_zero:
            return ZERO
        # (a/d)/(b/d) is a/b: the shared denominator is no mode of the quotient.
        mine, theirs = without_common(self.poles, aligned(other.poles, self.poles))
        delay = 0.0 if math.isclose(self.delay, other.delay, rel_tol=1e-12) else self.delay - other.delay
        return TransferFunction(
            _nonzero(self.gain / other.gain), self.zeros + theirs, mine + other.zeros, delay
        )

    def __neg__(self) -> TransferFunction:
        return self * -1.0

    def __rtruediv__(self, other: float) -> TransferFunction:
        return TransferFunction(other) / self

    def __pow__(self, exponent: float) -> TransferFunction:
        if self.is_zero and exponent <= 0:
            raise RootloopError("division by zero" if exponent else "0^0 is undefined")
        if not float(exponent).is_integer() and (self.zeros or self.poles or self.gain < 0):
            raise RootloopError("the exponent must be a whole number")
        order = abs(exponent) * max(len(self.zeros), len(self.poles))
        _check_order(order)
        try:
            gain = math.pow(self.gain, exponent)
        except OverflowError:
            raise RootloopError("the number is too large") from None
        if gain == 0 and not self.is_zero:
            raise RootloopError("the number is too small")
        copies = int(abs(exponent)) if order else 0
        zeros, poles = (self.zeros, self.poles) if exponent > 0 else (self.poles, self.zeros)
        return TransferFunction(gain, zeros * copies, poles * copies, self.delay * exponent)

    def __add__(self, other: TransferFunction | float) -> Any:
        """A `DelaySystem` if the dead times differ. `add` is for terms that are known to share one."""
        if not isinstance(other, TransferFunction | Real):
            return NotImplemented
        return _sum([self, _as_transfer(other)])

    __radd__ = __add__

    def __sub__(self, other: TransferFunction | float) -> Any:
        return self + -other

    def __rsub__(self, other: float) -> Any:
        return -self + other

    def __format__(self, digits: str) -> str:
        """`f"{g:.4}"` is the time-constant form to 4 digits; `f"{g}"` is `str(g)`."""
        return format_factored(self, int(digits.strip(".g"))) if digits else str(self)

    def __str__(self) -> str:
        """An expression that reads back as this function: as it was typed, if it was."""
        return self.text or format_factored(self, 14)


Entry = tuple[int, int, TransferFunction]
"""The row, the column and the function of one element of a matrix."""


def lost_its_period(function: TransferFunction) -> bool:
    """Whether it is a product with a function of z, which no longer says what is sampled and what is held."""
    return function._has_factor_in_z


def spelled(function: TransferFunction, text: str, settings: Settings | None = None) -> TransferFunction:
    """A copy that remembers `text` as its spelling, and any settings. A change to the copy forgets them."""
    copy = _with_roots(function, function.zeros, function.poles)
    copy.__dict__.update(text=text, settings=settings or function.settings)
    return copy


def _with_roots(
    function: TransferFunction, zeros: tuple[complex, ...], poles: tuple[complex, ...]
) -> TransferFunction:
    """A bare copy with some or all of its roots. To check them again would cost more than most algebra."""
    copy = object.__new__(TransferFunction)
    copy.__dict__.update(gain=function.gain, zeros=zeros, poles=poles, delay=function.delay)
    return copy


def add(terms: Iterable[TransferFunction]) -> TransferFunction:
    """The sum of terms with one dead time, over the least common denominator."""
    present = [term for term in terms if not term.is_zero]
    if len(present) < 2:
        return present[0] if present else ZERO
    if len(present) == 2 and (binomial := _binomial(*present) or _binomial(*present[::-1])):
        return binomial
    delay = present[0].delay
    if not all(math.isclose(term.delay, delay, rel_tol=1e-12) for term in present):
        raise RootloopError("a sum with unlike dead times is not a ratio of polynomials times one dead time")
    poles, lacking = common_denominator(present)
    shared = reduce(common, (term.zeros for term in present))
    _check_order(len(poles))
    powers: list[list[float]] = []
    for term, others in zip(present, lacking, strict=True):
        part = coefficients_of(without_common(term.zeros, shared)[0] + others)
        powers += [[] for _ in range(len(part) - len(powers))]
        for contributions, coefficient in zip(powers, reversed(part), strict=False):
            contributions.append(term.gain * coefficient)
    sums = [(sum(parts), sum(map(abs, parts))) for parts in reversed(powers)]
    if not all(math.isfinite(size) for _, size in sums):
        raise RootloopError("the sum's coefficients are too large to hold")
    # What is left of terms that cancel is rounding, and would show up as a false root.
    top = _trimmed([total if abs(total) > 4 * EPS * size else 0.0 for total, size in sums])
    return TransferFunction(top[0], shared + find_roots(top), poles, delay) if top else ZERO


_sum: Callable[[list[TransferFunction]], object] = add


def extend_addition(wider: Callable[[list[TransferFunction]], object]) -> None:
    """Have `+` go to this. A sum with unlike dead times is of a type that is built on this module's."""
    global _sum
    _sum = wider


def common_denominator(
    terms: Sequence[TransferFunction],
) -> tuple[tuple[complex, ...], list[tuple[complex, ...]]]:
    """The roots of the least one, and for each term those of them that it lacks."""
    poles: tuple[complex, ...] = ()
    owned = []
    for term in terms:
        owned.append(aligned(term.poles, poles))
        poles += without_common(owned[-1], poles)[0]
    return poles, [without_common(poles, own)[0] for own in owned]


def _binomial(first: TransferFunction, second: TransferFunction) -> TransferFunction | None:
    """a·s + b, if that is what they add up to. Most sums in a large model are such."""
    if first.zeros != (0,) or first.poles or first.delay or second.zeros or second.poles or second.delay:
        return None
    return TransferFunction(first.gain, (-second.gain / first.gain,))


def common(first: tuple[complex, ...], second: tuple[complex, ...]) -> tuple[complex, ...]:
    """The roots that both lists hold."""
    return without_common(first, without_common(first, second)[0])[0]


def without_common(
    first: tuple[complex, ...], second: tuple[complex, ...]
) -> tuple[tuple[complex, ...], tuple[complex, ...]]:
    """Both lists of roots less those that they share exactly."""
    if set(first).isdisjoint(second):
        return first, second
    one, other = Counter(first), Counter(second)
    return tuple((one - other).elements()), tuple((other - one).elements())


def _as_transfer(value: TransferFunction | float) -> TransferFunction:
    return value if isinstance(value, TransferFunction) else TransferFunction(value)


def _trimmed(coefficients: Sequence[float] | Floats) -> list[float]:
    values = [float(c) for c in coefficients]
    if not all(map(math.isfinite, values)):
        raise RootloopError("a coefficient is not a finite number")
    values = values[next((k for k, c in enumerate(values) if c), len(values)) :]
    _check_order(len(values) - 1)
    return values


def _nonzero(gain: float) -> float:
    if gain == 0:
        raise RootloopError(f"the gain is too small: the limit is {GAIN_RANGE[0]:g}")
    return gain


def _check_order(order: float) -> None:
    if order > MAX_ORDER:
        raise RootloopError(f"the order {order:g} is above the limit of {MAX_ORDER}")


def _check_size(what: str, value: float, limits: tuple[float, float]) -> None:
    # With room for rounding, so that what lies at a limit can be written and read again.
    if value != 0 and not limits[0] * (1 - 1e-9) <= abs(value) <= limits[1] * (1 + 1e-9):
        raise RootloopError(
            f"the {what} {value:g} is outside the limits of {limits[0]:g} to {limits[1]:g} in size"
        )


def _checked_roots(given: Iterable[complex]) -> tuple[complex, ...]:
    roots = [complex(r) + 0j for r in given]
    if len(roots) == 1 and roots[0].imag == 0:
        _check_size("pole or zero", abs(roots[0]), ROOT_RANGE)
        return (roots[0],)
    _check_order(len(roots))
    roots.sort(key=lambda r: (abs(r), r.real, -r.imag))
    for root in roots:
        _check_size("pole or zero", abs(root), ROOT_RANGE)
    if [r for r in roots if r.imag > 0] != [r.conjugate() for r in roots if r.imag < 0]:
        raise RootloopError("complex poles and zeros must come in conjugate pairs")
    return tuple(roots)


ZERO = TransferFunction(0.0)
ONE = TransferFunction(1.0)
