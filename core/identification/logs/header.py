"""The names and units of the columns, from the lines above the rows."""

import re
from collections.abc import Sequence

from rootloop.core.identification.logs.layout import is_comment, is_value, split
from rootloop.core.identification.logs.numbers import UNIT

MAX_NAME = 80
PLAIN_HEADER: dict[int, int | str] = {
    **str.maketrans("（）［］｛｝【】〔〕％／", "()[]{}[][]%/"),
    ord("℃"): "°C",
    ord("℉"): "°F",
}
"""Chinese and Japanese loggers write full-width signs."""
_UNIT = re.compile(
    rf"{UNIT}|sec(?:ond)?s?|minutes?|hours?|ms|percent|volts?|celsius|-|h+:m+:s+", re.IGNORECASE
)
_BRACKETED = re.compile(r"(.*?)\s*[(\[{]([^()\[\]{}]*)[)\]}]")
_SUFFIXED = re.compile(rf"(.+?)(?:\s*/\s*|,\s*| in )({UNIT})")
_SETTING = re.compile(r"#\s*(input|output)s?\s*:(.*)", re.IGNORECASE)
_ACTUATOR = re.compile(r"#\s*(actuator of [^:]+):([^,;]*)")


def read_header(above: Sequence[str], delimiter: str, width: int) -> list[tuple[str, str]] | None:
    """A name and a unit for each column, if some line gives them."""
    above = [line.translate(PLAIN_HEADER) for line in above]
    lines = [line for line in above if re.search(r"[^\W\d_]|%", line)][-12:]
    # A header is sometimes written as a comment, but a comment below a header is not one.
    plain = [line for line in lines if not is_comment(line)]
    for candidates in (plain, [line.lstrip("#/%!* \t") if is_comment(line) else line for line in lines]):
        rows = [cells for line in candidates if (cells := _cells(line, delimiter, width))]
        units = [""] * width
        if len(rows) > 1 and _is_units(rows[-1]):
            units = [cell.strip("()[]{} ") for cell in rows.pop()]
        names = next((r for r in reversed(rows) if 2 * sum(map(bool, r)) >= width + (width == 2)), None)
        if names:
            return [name_and_unit(name, unit) for name, unit in zip(names, units, strict=True)]
    return None


def names_in_rows(rows: Sequence[Sequence[str]]) -> list[tuple[str, str]] | None:
    """For rows such as `Temp 21.0 Out 10`, where a word that never changes names the value after it."""
    columns = [{cell.strip(" :=") for cell in column} for column in zip(*rows[1:30], strict=True)]
    words = [cells.pop() if len(cells) == 1 else "" for cells in columns]
    names = [
        word if word[:1].isalpha() and not is_value(word) and not _UNIT.fullmatch(word) else ""
        for word in words
    ]
    return [name_and_unit(name, "") for name in ("", *names)] if sum(map(bool, names)) > 1 else None


def header_width(above: Sequence[str], delimiter: str) -> int:
    """How many cells the last line above the rows has, unless it is a comment."""
    last = next((line for line in reversed(above) if line.strip()), "#")
    return 0 if is_comment(last) else len(split(last.rstrip(delimiter), delimiter))


def declared_roles(above: Sequence[str]) -> dict[str, list[str]]:
    """The columns that comments such as `# inputs: heater 1 | heater 2` name, under "input" and "output".

    What a run log notes of an input's relays and cooler is under "actuator of NAME".
    """
    settings = filter(None, (_SETTING.match(line) or _ACTUATOR.match(line) for line in above))
    return {match[1].lower(): [name.strip() for name in match[2].split("|")] for match in settings}


def _cells(line: str, delimiter: str, width: int) -> list[str] | None:
    """People write headers by hand, with other separators than their rows have."""
    ways = (
        split(line, delimiter),
        re.split(r"\s*\|+\s*", line.strip("| ")),
        *(split(line, other) for other in "\t;,"),
        re.split(r"\s{2,}|\t", line.strip()),
        re.split(r"\s+(?![(\[\s])", line.strip()),
    )
    for way, cells in enumerate(ways):
        cells = [" ".join(cell.strip("\"' \ufeff").split()) for cell in cells]
        while len(cells) > width and not cells[-1]:
            cells.pop()
        if way == len(ways) - 1 and delimiter not in " \t":
            break
        if len(cells) == width and 2 * sum(map(is_value, cells)) < width:
            return cells
    return None


def _is_units(cells: list[str]) -> bool:
    given = [cell for cell in cells if cell]
    known = sum(bool(_UNIT.fullmatch(cell)) or cell[0] in "([{" for cell in given)
    return known > 0 and 2 * known >= len(given)


def name_and_unit(text: str, unit: str) -> tuple[str, str]:
    text = text[: 4 * MAX_NAME].translate(PLAIN_HEADER)
    match = _BRACKETED.fullmatch(text) or _SUFFIXED.fullmatch(text)
    if match and match[1] and not unit:
        text, unit = match[1], match[2].strip()
    return text[:MAX_NAME], "" if unit == "-" else unit[:MAX_NAME]
