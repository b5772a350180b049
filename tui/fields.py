"""The one form field: a label, the text that it starts with, and how a text becomes its value."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

from rootloop.core.errors import RootloopError
from rootloop.tui.formatting import number, read_number

T = TypeVar("T")
T_co = TypeVar("T_co", covariant=True)

NumberReader = Callable[[str], float]


@dataclass(frozen=True)
class Field(Generic[T_co]):
    """`read` raises a RootloopError for a text that it cannot take; the form puts the label before it.

    `show_back` gives lines of a given width that show how a text is read, as it is typed.
    """

    label: str
    text: str
    read: Callable[[str], T_co]
    show_back: Callable[[str, int], Sequence[str]] | None = None


def text_field(label: str, text: str) -> Field[str]:
    return Field(label, text, str.strip)


def number_field(label: str, value: float | None, read: NumberReader = read_number) -> Field[float]:
    """A number that must be given; with None it starts empty. Pass `read_unbounded` to allow inf."""
    if value is None:
        return Field(label, "", read)
    return keeping(label, value, number(value, 6), read)


def optional_field(
    label: str, value: float | None, read: NumberReader = read_number, *, blank: str = "auto"
) -> Field[float | None]:
    """A number or None, which is shown as `blank`."""
    text = blank if value is None else number(value, 6)
    return keeping(label, value, text, lambda typed: read_optional(typed, read, blank))


def switch_field(label: str, value: bool) -> Field[bool]:
    return Field(label, "yes" if value else "no", read_switch)


def choice_field(label: str, value: str, words: Sequence[str]) -> Field[str]:
    """One of a few words, which the label should name. Its first letters are enough."""
    return Field(label, value, lambda text: read_choice(text, words))


def read_optional(text: str, read: NumberReader = read_number, blank: str = "") -> float | None:
    """None for nothing, `auto`, `none` or the word `blank`."""
    return None if text.strip().lower() in ("", "auto", "none", blank.lower()) else read(text)


def read_unbounded(text: str) -> float:
    """A number, or infinity for `inf` or `off`: a time or a ratio so large that its term has no effect."""
    return math.inf if text.strip().lower() in ("inf", "off") else read_number(text)


def read_switch(text: str) -> bool:
    return read_choice(text, ("yes", "no")) == "yes"


def read_choice(text: str, words: Sequence[str]) -> str:
    typed = text.strip().lower()
    found = [word for word in words if word.lower() == typed]
    found = found or [word for word in words if typed and word.lower().startswith(typed)]
    if len(found) != 1:
        raise RootloopError(f"answer {', '.join(words[:-1])} or {words[-1]}")
    return found[0]


def keeping(label: str, value: T, text: str, read: Callable[[str], T]) -> Field[T]:
    """A field that, left as it was, keeps the digits that it does not show."""

    def read_typed(typed: str) -> T:
        found = read(typed)
        return value if typed == text else found

    return Field(label, text, read_typed)
