"""An element as numerator, denominator and dead time, each in the user's own spelling."""

import cmath
import re
from contextlib import suppress
from dataclasses import dataclass, replace

from rootloop.core.algebra.delay_system import DelaySystem
from rootloop.core.algebra.polynomial import expand
from rootloop.core.algebra.transfer import TransferFunction
from rootloop.core.errors import ExpressionError, RootloopError
from rootloop.core.expressions.parser import parse_function
from rootloop.core.model.matrix import Element
from rootloop.core.notation import format_number, format_polynomial

_NUMBER = r"(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?"
_COEFFICIENTS = re.compile(rf"[-+]?{_NUMBER}(?:,?\s+[-+]?{_NUMBER})+")
_DEAD_TIME = re.compile(rf"\s*(?:\*\s*)?(?:exp\(|e\^\(?)-({_NUMBER})?\*?s\)?(?:\s*\*)?\s*")
_BRACKETED = re.compile(r"\([^()]*\)|\[[^][]*\]")
_DIGITS = 14


@dataclass(frozen=True)
class Parts:
    """Two polynomials as expressions, and a dead time."""

    numerator: str = "0"
    denominator: str = "1"
    delay: float = 0.0

    def __str__(self) -> str:
        top, bottom = self.numerator, self.denominator
        if _is_sum(top) and (self.delay or bottom != "1"):
            top = f"({top})"
        if self.delay:
            time = format_number(self.delay, 15)
            power = "s" if time == "1" else f"{time}*s" if "e" in time else f"{time}s"
            top = f"exp(-{power})" if top == "1" else f"{top} exp(-{power})"
        if bottom == "1":
            return top
        return f"{top}/{bottom}" if _is_one_factor(bottom) else f"{top}/({bottom})"

    def function(self) -> TransferFunction:
        if self.delay < 0:
            raise RootloopError("a dead time cannot be negative")
        try:
            return parse_function(str(self))
        except ExpressionError as error:
            # Its column counts in the whole expression, which nobody typed.
            raise RootloopError(error.cause) from None


def split_parts(element: Element) -> Parts:
    """The parts as they were typed, if the expression was one fraction; else in time-constant form."""
    if isinstance(element, DelaySystem):
        raise RootloopError("an element with several dead times has no such parts; type it whole")
    if not isinstance(element, TransferFunction):
        return Parts()
    with suppress(RootloopError):
        typed = _cut(str(element))
        if _close(typed.function(), element):
            return typed
    bottom = TransferFunction(1.0, element.poles)
    with suppress(RootloopError, ZeroDivisionError):
        scale = 1 / abs(bottom.low_frequency_gain)
        top = TransferFunction(element.gain * scale, element.zeros)
        return Parts(_spelling(top), _spelling(scale * bottom), element.delay)
    return monic_parts(element)


def monic_parts(function: TransferFunction) -> Parts:
    """The parts in factors such as (s+2), which stay within the limits where many time constants do not."""
    top, bottom = (
        "".join(f"({format_polynomial(expand([root]), 17)})" for root in roots if root.imag >= 0)
        for roots in (function.zeros, function.poles)
    )
    return Parts(f"{function.gain!r}{top}", bottom or "1", function.delay)


def read_polynomial(text: str) -> str:
    """The checked spelling of a polynomial. Bare numbers in a row are coefficients, in descending powers."""
    text = text.strip()
    if _COEFFICIENTS.fullmatch(text):
        text = f"[{text}]"
    function = parse_function(text)
    if function.poles or function.delay or function.settings or re.search("[=;%#$\\\\\n>`]", text):
        raise RootloopError("give a polynomial in s, with no division by s and no dead time")
    return text


def _spelling(polynomial: TransferFunction) -> str:
    return read_polynomial(_unwrapped(f"{polynomial:.{_DIGITS}}"))


def _cut(text: str) -> Parts:
    """A guess from the spelling alone, which the caller checks."""
    parts = Parts()
    if found := _DEAD_TIME.search(text):
        parts = replace(parts, delay=float(found.group(1) or 1))
        text = f"{text[: found.start()]} {text[found.end() :]}"
    slash = _outside_brackets(text).find("/")
    top, bottom = (text, "1") if slash < 0 else (text[:slash], text[slash + 1 :])
    top = top.strip() + ("1" if top.strip() in ("", "-") else "")
    return replace(
        parts, numerator=read_polynomial(_unwrapped(top)), denominator=read_polynomial(_unwrapped(bottom))
    )


def _outside_brackets(text: str) -> str:
    """The text with every bracketed group overwritten by `#`."""
    count = 1
    while count:
        text, count = _BRACKETED.subn(lambda group: "#" * len(group.group()), text)
    return text


def _unwrapped(text: str) -> str:
    text = text.strip()
    inner = text[1:-1]
    return inner if text.startswith("(") and not {"(", ")"} & set(_outside_brackets(inner)) else text


def _is_sum(text: str) -> bool:
    """Whether the text could be more than a product, whatever it was pasted from."""
    return not re.fullmatch(r"-?[\ds#*^. ]+", re.sub(_NUMBER, "0", _outside_brackets(text)))


def _is_one_factor(text: str) -> bool:
    return bool(re.fullmatch(rf"{_NUMBER}|(s|\([^()]*\)|\[[^][]*\])(\^\d+)?", text))


def _close(one: TransferFunction, other: TransferFunction) -> bool:
    if (len(one.zeros), len(one.poles)) != (len(other.zeros), len(other.poles)):
        return False
    mine, theirs = ((g.gain, g.delay, *g.zeros, *g.poles) for g in (one, other))
    return all(cmath.isclose(a, b, rel_tol=1e-11) for a, b in zip(mine, theirs, strict=True))
