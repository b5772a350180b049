"""Numbers and tables as people read them, and numbers as people type them."""

import math
from collections.abc import Iterable, Sequence

from rich.cells import cell_len, set_cell_size

from rootloop.core.criteria.verdict import Stability
from rootloop.core.errors import RootloopError
from rootloop.core.notation import format_number
from rootloop.tui.terminal import printable


def number(value: float | None, digits: int = 4, unit: str = "") -> str:
    """Significant digits, `inf` for infinity, and `-` for what is undefined."""
    if value is None or math.isnan(value):
        return "-"
    return format_number(value, digits) + (unit if math.isfinite(value) else "")


def root(value: complex, digits: int = 4) -> str:
    """A real root, or a conjugate pair."""
    real = number(value.real, digits)
    return f"{real} ± {number(abs(value.imag), digits)}j" if value.imag else real


def verdict(stability: Stability) -> str:
    word = stability.verdict.upper()
    return f"{word}: {stability.reason}" if stability.reason else word


def with_unit(name: str, unit: str) -> str:
    return f"{name} ({unit})" if unit else name


def table(rows: Iterable[Sequence[str]]) -> list[str]:
    """Lines with the cells in columns, two spaces apart."""
    cells = [[printable(cell) for cell in row] for row in rows]
    columns = max(map(len, cells), default=0)
    widths = [max(cell_len(row[k]) for row in cells if k < len(row)) for k in range(columns)]
    return [
        "  ".join(c + " " * (widths[k] - cell_len(c)) for k, c in enumerate(row)).rstrip() for row in cells
    ]


def read_number(text: str) -> float:
    """A finite number."""
    try:
        value = float(text.replace("−", "-"))
    except ValueError:
        hint = "; write a decimal point, not a comma" if "," in text else ""
        raise RootloopError(f"{text.strip()[:30]!r} is not a number{hint}") from None
    if not math.isfinite(value):
        raise RootloopError(f"{text.strip()[:30]!r} is not a finite number")
    return value


def read_positive(text: str) -> float:
    value = read_number(text)
    if value <= 0:
        raise RootloopError(f"{value:g} must be above zero")
    return value


def read_integer(text: str) -> int:
    if not (value := read_number(text)).is_integer():
        raise RootloopError(f"{value:g} must be a whole number")
    return int(value)


def read_whole(text: str, low: int, high: int) -> int:
    value = read_number(text)
    if not value.is_integer() or not low <= value <= high:
        raise RootloopError(f"{value:g} must be a whole number from {low} to {high}")
    return int(value)


def read_numbers(text: str) -> list[float]:
    """Numbers parted by commas or spaces."""
    values = [read_number(part) for part in text.replace(",", " ").split()]
    if not values:
        raise RootloopError("give at least one number")
    return values


def read_range(text: str, *, free_ends: bool = False) -> tuple[float, float]:
    """LOW:HIGH. With `free_ends`, an end that is left out is infinite."""
    if text.count(":") != 1:
        raise RootloopError(f"{text.strip()[:30]!r} is not LOW:HIGH")
    low, high = (word.strip() for word in text.split(":"))
    return (
        -math.inf if free_ends and not low else read_number(low),
        math.inf if free_ends and not high else read_number(high),
    )


def read_ranges(text: str) -> list[tuple[float, float]]:
    """Several, parted by commas or spaces."""
    return [read_range(word) for word in text.replace(",", " ").split()]


def cut_to(line: str, width: int) -> str:
    return line if cell_len(line) <= width else set_cell_size(line, max(width - 1, 0)) + "…"
