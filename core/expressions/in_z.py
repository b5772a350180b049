"""Functions of z, as the functions of s that run the same at their sample period.

A controller comes through the inverse of the trapezoid rule, so that sampling it gives back its recurrence.
A plant is the continuous one that gives the same samples behind a zero-order hold.
"""

import cmath
import math
import warnings
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from rootloop.core.algebra.exponential import expm1
from rootloop.core.algebra.polynomial import expand
from rootloop.core.algebra.realisation import realise
from rootloop.core.algebra.solving import root_between
from rootloop.core.algebra.transfer import ZERO, TransferFunction, spelled
from rootloop.core.arrays import Floats
from rootloop.core.control.discrete import held
from rootloop.core.errors import RootloopError
from rootloop.core.expressions.values import InZ
from rootloop.core.notation import format_number, format_ratio

_NO_PLANT = "no continuous plant has these samples"
_SAME_ROOT = 1e-9


@dataclass(frozen=True)
class Origin:
    """The function of z that a function of s stands for. As its settings, it outlives a change of gain."""

    function: TransferFunction
    period: float
    is_plant: bool = False

    def scaled(self, factor: float) -> TransferFunction:
        if not factor:
            return ZERO
        image = (behind_hold if self.is_plant else by_trapezoid_rule)(InZ(self.function, self.period))
        origin = replace(self, function=self.function * factor)
        return spelled(replace(image, gain=image.gain * factor), format(origin, ".17"), origin)

    def __format__(self, digits: str) -> str:
        count = int(digits.strip(".g") or 14)
        ratio = format_ratio(self.function.numerator, self.function.denominator, count, "z")
        ratio = ratio if "z" in ratio else f"{ratio} z^0"
        return f"{f'd2c({ratio})' if self.is_plant else ratio}; Ts = {format_number(self.period, 15)}"


def by_trapezoid_rule(given: InZ) -> TransferFunction:
    """With z = (1 + sT/2)/(1 - sT/2), except that whole samples of delay become a dead time."""
    function, rate = _checked(given), 2 / given.period
    if any(abs(pole + 1) < _SAME_ROOT for pole in function.poles):
        raise RootloopError(
            "a pole at z = -1 rings for ever, and no function of s has it; filter the derivative, "
            "or take it by a backward difference, (z-1)/(Ts z)"
        )
    late = min(function.relative_degree, function.poles.count(0))
    gain = complex(function.gain) * (-1) ** (function.relative_degree - late)
    zeros, poles = [complex(rate)] * (function.relative_degree - late), list[complex]()
    for roots, images, power in ((function.zeros, zeros, 1), (function.poles[late:], poles, -1)):
        for root in roots:
            is_at_infinity = abs(root + 1) < _SAME_ROOT
            gain *= (2 * rate if is_at_infinity else 1 + root) ** power
            images += [] if is_at_infinity else [_on_axis(root, rate * (root - 1) / (root + 1))]
    result = TransferFunction(gain.real, tuple(zeros), tuple(poles), late * given.period)
    return spelled(result, "", Origin(function, given.period))


@lru_cache(maxsize=64)
def behind_hold(given: InZ) -> TransferFunction:
    """The plant with these samples. Poles at z = 0 are its dead time, which may end between two samples."""
    function, period = _checked(given), given.period
    late = max(function.poles.count(0) - function.zeros.count(0), 0)
    hidden = function.poles.count(0) - late
    rest = TransferFunction(function.gain, function.zeros[hidden:], function.poles[hidden + late :])
    for pole in rest.poles:
        if pole.real < 0 and not pole.imag:
            raise RootloopError(f"{_NO_PLANT}: the pole at z = {pole.real:.4g} changes sign at each one")
    if rest.relative_degree < 0:
        raise RootloopError(f"{_NO_PLANT} with one dead time: type it in s, as a sum of paths")
    with np.errstate(all="ignore"):
        try:
            plant = _continuous(rest, late) if not rest.is_zero else ZERO
        except (ValueError, np.linalg.LinAlgError):
            raise RootloopError("the plant in z is too ill-conditioned to convert; type it in s") from None
    # So far the unit of time was one sample.
    zeros, poles = (tuple(root / period for root in roots) for roots in (plant.zeros, plant.poles))
    result = TransferFunction(plant.gain / period**plant.relative_degree, zeros, poles, plant.delay * period)
    return spelled(result, "", Origin(function, period, is_plant=True))


def _checked(given: InZ) -> TransferFunction:
    """Rounding must not turn an integrator into a lag, or into an unstable pole."""
    function = given.function
    if function.relative_degree < 0:
        raise RootloopError("it has more zeros than poles in z, so it would need samples from the future")
    zeros, poles = (
        tuple(1 + 0j if abs(root - 1) < _SAME_ROOT else root for root in roots)
        for roots in (function.zeros, function.poles)
    )
    return TransferFunction(function.gain, zeros, poles)


def _on_axis(root: complex, image: complex) -> complex:
    return complex(0, image.imag) if abs(abs(root) - 1) < 1e-14 else image


def _continuous(function: TransferFunction, late: int) -> TransferFunction:
    """For a period of 1, and `late` samples of delay before `function`."""
    a, b, c, d = realise(function)
    order = len(b)
    # The held input is one more state, so that the whole step response is output · exp(generator · t)[:, -1].
    generator = _logarithm(np.block([[a, b[:, None]], [np.zeros(order), 1.0]]))
    output, early = np.append(c, d), 0.0
    if d and late:
        early = _start(output, generator)
        output = _earlier(output, generator, early)
    markov = [output[-1]] + [
        output @ np.linalg.matrix_power(generator, k)[:, -1] for k in range(1, order + 1)
    ]
    poles = tuple(_on_axis(pole, cmath.log(pole)) for pole in function.poles)
    top = np.convolve(expand(poles), markov)[: order + 1]
    # What is left of terms that cancel would be false zeros, far beyond the Nyquist frequency.
    sizes = np.abs(top) * math.pi ** np.arange(order, -1, -1)
    top = top[int(np.argmax(sizes > 1e-7 * sizes.max())) :]
    plant = TransferFunction.from_coefficients(top, [1.0]) * TransferFunction(1.0, (), poles, late - early)
    s = 1j * np.array([0.013, 0.31, 2.3])
    # A sample is read just before the hold changes, so it shows a direct path one period late.
    direct = d * (1 - np.exp(-s)) if not late else 0.0
    wanted = function(np.exp(s)) * np.exp(-late * s)
    if not (np.abs(held(plant, 1.0).at(s, 1.0) + direct - wanted) <= 1e-5 * np.abs(wanted).max()).all():
        raise ValueError
    return plant


def _logarithm(matrix: Floats) -> Floats:
    from scipy.linalg import logm

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the result is checked against the samples
        return np.asarray(logm(matrix).real, dtype=float)


def _earlier(output: Floats, generator: Floats, early: float) -> Floats:
    """The row that reads from the state what the output was this long before."""
    return output + output @ expm1(-early * generator)


def _start(output: Floats, generator: Floats) -> float:
    """How long before its first sample the step response left zero; half a period if it jumped."""

    def response(early: float) -> float:
        return float(_earlier(output, generator, early)[-1])

    def slope(early: float) -> float:
        return float(_earlier(output @ generator, generator, early)[-1])

    times = np.linspace(0, 1, 33)
    # A response that starts flat touches zero without crossing it, so its turning points come first.
    for curve in (slope, response):
        heights = np.array([curve(time) for time in times])
        for k in np.flatnonzero(heights[:-1] * heights[1:] < 0):
            early = root_between(curve, float(times[k]), float(times[k + 1]))
            if abs(response(early)) <= 1e-9 * abs(output[-1]):
                return early
    return 0.5
