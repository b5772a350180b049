"""The functions that an expression may call, with the meanings that MATLAB, Python and Julia give them."""

import cmath
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import reduce
from typing import Any

import numpy as np

from rootloop.core.algebra.delay_system import System, feedback
from rootloop.core.algebra.polynomial import coefficients_of, paired
from rootloop.core.algebra.predictor import smith
from rootloop.core.algebra.state_space import transfer_functions
from rootloop.core.algebra.transfer import MAX_ORDER, ONE, TransferFunction, add
from rootloop.core.control.forms import pid_from_form
from rootloop.core.control.pid import OPTIONS, Pid
from rootloop.core.errors import RootloopError
from rootloop.core.expressions import values
from rootloop.core.expressions.in_z import behind_hold
from rootloop.core.expressions.values import (
    Array,
    InZ,
    S,
    Value,
    as_coefficients,
    as_real,
    as_vector,
    combined,
)
from rootloop.core.expressions.vocabulary import DELAYS

_PID_FORMS = (
    "pid(kc, ti, td, n), pid(kc=.., ti=.., td=..), pid(kp=.., ki=.., kd=..) or pid(pb=.., ti=.., td=..)"
)


@dataclass
class Call:
    """Arguments by position and by name. `given_period` looks for a named value that is the sample period."""

    name: str
    given_period: Callable[[], float]
    arguments: list[Value] = field(default_factory=list)
    options: dict[str, Value] = field(default_factory=dict)

    def take(self, least: int, most: int, form: str) -> list[Value]:
        """The arguments, once any options have been taken out."""
        if self.options:
            raise RootloopError(f"{self.name} has no option {next(iter(self.options))[:20]!r}; write {form}")
        if not least <= len(self.arguments) <= most:
            raise RootloopError(f"{self.name} is written {form}, with points and not commas in decimals")
        return self.arguments


def exponential(power: Value) -> Value:
    if not isinstance(power, TransferFunction) or power.poles or power.delay or len(power.zeros) > 1:
        raise RootloopError("the power of e must be a number times s, as in exp(-3s)")
    *slope, constant = (power.gain * c for c in coefficients_of(power.zeros))
    if constant < -700:
        raise RootloopError("the number is too small")
    return TransferFunction(math.exp(constant), delay=-slope[0] if slope else 0.0)


def _sqrt(call: Call) -> Value:
    return values.of_number(cmath.sqrt(values.as_complex(call.take(1, 1, "sqrt(2)")[0], "what sqrt takes")))


def _delay(call: Call) -> Value:
    return TransferFunction(1.0, delay=as_real(call.take(1, 1, "delay(time)")[0], "a dead time"))


def _array(call: Call) -> Value:
    return call.take(1, 1, "array([1, 2])")[0]


def _conv(call: Call) -> Value:
    first, second = (as_vector(v, "a polynomial") for v in call.take(2, 2, "conv([1 2], [1 3])"))
    if not (first and second) or len(first) + len(second) > MAX_ORDER + 2:
        raise RootloopError(f"conv takes polynomials whose product is within the order limit of {MAX_ORDER}")
    with np.errstate(all="ignore"):
        return Array.row(np.convolve(first, second).tolist())


def _poly(call: Call) -> Value:
    roots = paired(as_vector(call.take(1, 1, "poly([-1 -2])")[0], "the roots"))
    return Array.row(coefficients_of(TransferFunction(1.0, roots).zeros))


def _feedback(call: Call) -> Value:
    named_sign = call.options.pop("sign", None)
    forward, *rest = call.take(1, 3, "feedback(G, H)")
    sign = as_real(rest[1] if rest[1:] else named_sign or -ONE, "the sign of the feedback")
    if abs(sign) != 1:
        raise RootloopError("the sign of the feedback must be -1 or +1")
    return combined(lambda g, h: feedback(g, h * -sign), forward, rest[0] if rest else ONE)


def _smith(call: Call) -> Value:
    controller, model = map(values.as_function, call.take(2, 2, "smith(controller, model)"))
    if isinstance(controller, InZ) or isinstance(model, InZ):
        raise RootloopError("smith takes functions of s; give the sample period apart from it")
    return smith(controller, model)


def _d2c(call: Call) -> Value:
    function, *method = call.take(1, 2, "d2c(G)")
    if not isinstance(function, InZ) or method not in ([], ["zoh"]):
        raise RootloopError(
            "d2c takes a plant in z, behind a zero-order hold; type a controller in z as it is"
        )
    return behind_hold(function)


# Models: tf, zpk and ss.


def _model(count: int, form: str, build: Callable[..., TransferFunction]) -> Callable[[Call], Value]:
    """A constructor that takes `count` arguments, then perhaps a sample period, then options."""

    def construct(call: Call) -> Value:
        arguments, options = call.arguments, call.options
        while len(arguments) > 2 and isinstance(option := arguments[-2], str):
            options[option.lower()] = arguments.pop()
            arguments.pop()
        delay = sum(as_real(options.pop(option), "a dead time") for option in DELAYS if option in options)
        variable, period = options.pop("variable", "s"), options.pop("dt", options.pop("ts", None))
        first, *rest = call.take(1, count + 1, form)
        if first == "z" or len(rest) == count:
            period = rest.pop() if rest else period or "unspecified"
        time = _period(call, period)
        function: System | InZ
        if first in ("s", "z") and not rest and (first == "z") == bool(time):
            function = InZ(S, time) if time else S
        elif not rest and not time:
            function = values.as_function(first)
        elif len(rest) == count - 1:
            function = _in_variable(build(first, *rest), variable, [first, *rest], time, build is _ratio)
        else:
            raise RootloopError(f"{call.name} is written {form}")
        return _delayed(function, delay)

    return construct


def _period(call: Call, given: Value) -> float:
    """Zero for a continuous model."""
    if given is None:
        return 0.0
    period = -1.0 if given in ("unspecified", "true") else as_real(given, "the sample period")
    return call.given_period() if period == -1 else checked_period(period) if period else 0.0


def checked_period(period: float) -> float:
    if not 1e-12 <= period <= 1e12:
        raise RootloopError("the sample period must be from 1e-12 to 1e12")
    return period


def _in_variable(
    function: TransferFunction, variable: Value, parts: list[Value], period: float, is_ratio: bool
) -> System | InZ:
    if variable not in (("s", "z", "q", "z^-1", "q^-1") if period else ("s", "p")):
        raise RootloopError("the variable must be s, or else z or z^-1 with a sample period")
    if is_ratio and variable in ("z^-1", "q^-1"):
        top, bottom = (len(as_vector(part, "the coefficients")) for part in parts)
        function *= S ** (bottom - top)
        function = TransferFunction(function.gain, *_without_origin(function))
    return InZ(function, period) if period else function


def _without_origin(function: TransferFunction) -> tuple[tuple[complex, ...], tuple[complex, ...]]:
    shared = min(function.zeros.count(0), function.poles.count(0))
    return function.zeros[shared:], function.poles[shared:]


def _delayed(function: System | InZ, delay: float) -> Value:
    if not delay:
        return function
    if not isinstance(function, InZ):
        return function * TransferFunction(1.0, delay=delay)
    if delay < 0 or not float(delay).is_integer():
        raise RootloopError("the delay of a function of z is a whole number of samples")
    return InZ(function.function * S**-delay, function.period)


def _ratio(numerator: Value, denominator: Value) -> TransferFunction:
    top, bottom = as_coefficients(numerator, "the numerator"), as_coefficients(denominator, "the denominator")
    return TransferFunction.from_coefficients(top, bottom)


def _factored(zeros: Value, poles: Value, gain: Value) -> TransferFunction:
    above, below = paired(as_vector(zeros, "the zeros")), paired(as_vector(poles, "the poles"))
    return TransferFunction(as_real(gain, "the gain"), above, below)


def _state_space(a: Value, b: Value, c: Value, d: Value) -> TransferFunction:
    rows = a.rows if isinstance(a, Array) else ((as_real(a, "A"),),)
    drive, sense = as_vector(b, "B"), as_vector(c, "C")
    if not 0 < len(rows) == len(rows[0]) == len(drive) == len(sense):
        raise RootloopError("ss takes a square A, one column B and one row C of its size, and one number D")
    return transfer_functions(rows, np.transpose([drive]), [sense], as_real(d, "D"))[0][0]


_tf = _model(2, "tf([2], [5 1]), perhaps with a sample period or 'InputDelay', 3", _ratio)
_zpk = _model(3, "zpk([zeros], [poles], gain)", _factored)
_ss = _model(4, "ss(A, B, C, D)", _state_space)


def _lti(call: Call) -> Value:
    """scipy tells the three forms apart by the number of arguments."""
    if call.name.lower() == "dlti":
        call.options.setdefault("dt", "unspecified")
    return {3: _zpk, 4: _ss}.get(len(call.arguments), _tf)(call)


# The PID.


def _pid(call: Call) -> Value:
    given = [as_real(value, "a PID setting") for value in call.arguments]
    named: dict[str, Any] = {name: as_real(value, "a PID setting") for name, value in call.options.items()}
    options = {name: named.pop(name) for name in OPTIONS if name in named}
    by_position = dict(zip(("kc", "ti", "td", "n"), given, strict=False))
    settings = by_position | named
    gains = [name for name in ("kc", "kp", "pb") if name in settings]
    if len(settings) == len(given) + len(named):
        n = settings.pop("n", math.inf)
        if settings and settings.keys() <= {"kp", "ki", "kd"}:
            kp, ki, kd = (settings.get(name, 0.0) for name in ("kp", "ki", "kd"))
            return _parallel(kp, ki, kd, n, options)
        if len(gains) == 1 and settings.keys() <= {*gains, "ti", "td"}:
            kc = pid_from_form([settings["pb"]], "band").kc if gains == ["pb"] else settings[gains[0]]
            times = settings.get("ti", math.inf), settings.get("td", 0.0)
            return Pid(kc, *times, n, **options).transfer_function()
    raise RootloopError(f"write {_PID_FORMS}; then any of n, {', '.join(OPTIONS)} once, by name")


def _parallel(kp: float, ki: float, kd: float, n: float, options: dict[str, Any]) -> Value:
    if kp == 0 and not options and n == math.inf:
        return add([TransferFunction(ki, poles=(0j,)), TransferFunction(kd, (0j,))])
    pid_from_form([kp, ki, kd], "parallel")  # for its refusals; its times are rounded
    return Pid(kp, kp / ki if ki else math.inf, kd / kp + 0.0, n, **options).transfer_function()


def _all_of(operation: Callable[[Any, Any], Any], form: str) -> Callable[[Call], Value]:
    return lambda call: combined(lambda *parts: reduce(operation, parts), *call.take(2, 20, form))


FUNCTIONS: dict[str, Callable[[Call], Value]] = {
    "exp": lambda call: exponential(call.take(1, 1, "exp(-1.5s)")[0]),
    "sqrt": _sqrt,
    "delay": _delay,
    "feedback": _feedback,
    "smith": _smith,
    "series": _all_of(lambda g, h: g * h, "series(G, H)"),
    "parallel": _all_of(lambda g, h: g + h, "parallel(G, H)"),
    "minreal": lambda call: combined(lambda g: g.cancelled(), *call.take(1, 1, "minreal(G)")),
    "d2c": _d2c,
    "poly": _poly,
    **dict.fromkeys(("array", "asarray", "matrix"), _array),
    "zpk": _zpk,
    **dict.fromkeys(("pid", "pidstd"), _pid),
    **dict.fromkeys(("conv", "convolve", "polymul"), _conv),
    **dict.fromkeys(
        ("tf", "transferfunction", "transferfunctioncontinuous", "transferfunctiondiscrete"), _tf
    ),
    **dict.fromkeys(("zerospolesgain", "zerospolesgaincontinuous", "zerospolesgaindiscrete"), _zpk),
    **dict.fromkeys(("ss", "statespace", "statespacecontinuous", "statespacediscrete"), _ss),
    **dict.fromkeys(("lti", "dlti", "tf2ss", "ss2tf"), _lti),
}

REFUSED = {
    "pade": "a dead time is exact here: write exp(-3s) for it, or delay(3)",
    "c2d": "give the continuous function, and its sample period apart from it",
    **dict.fromkeys(
        ("sin", "cos", "tan", "sinh", "cosh", "tanh", "log", "ln", "abs"),
        "type its value; s may only be in polynomials and in exp(-3s)",
    ),
}
"""Functions that are known and not read, with what to type instead."""
