"""Numbers as loggers and spreadsheets write them."""

import math
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress

import numpy as np

from rootloop.core.arrays import Floats

UNIT = (
    r"%|[°º˚]\s?[CFK]?|deg\.? ?[CFK]?|[CFK]|[mk]?[VAW]|[mµuk]?s|sec|min|h|[mck]?m|m?bar|[hkM]?Pa|psi|rpm|k?Hz"
    r"|k?g|(?:m?[lL]|m[3³]|k?g)(?:/(?:s|min|h))?"
)
_DECORATED = re.compile(rf"([-+]?[\d.,' ]*\d[.,]?(?:[eEdD][-+]?\d+)?)\s*({UNIT})?")
PLAIN_SIGNS = str.maketrans("−–－＋．，’\xa0\u202f\u2009", "---+.,'   ")
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(?:[{mark}]\d{{3}})+(?:[^{mark}\d]\d*)?") for mark in ".,"}
_SPACED = re.compile(r"[-+]?\d{1,3}(?:[ ']\d{3})+(?:[.,]\d*)?")
_EITHER_WAY = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_SWITCHES = {"on": 1.0, "off": 0.0, "true": 1.0, "false": 0.0}
ACTIONS = {"heating": 1.0, "cooling": -1.0, "idle": 0.0, "fan": 0.0, **_SWITCHES}
"""What a thermostat is doing. Unlike on and off, these also head columns, so alone they are no values."""
_MISSING = {"", "nan", "-nan", "na", "n/a", "#n/a", "null", "none", "-", "--", "---", "?"}
_MISSING |= {"unavailable", "unknown"}


def is_missing(cell: str) -> bool:
    return cell.strip().lower() in _MISSING


def split_unit(cell: str) -> tuple[str, str]:
    """The digits of a cell such as `21,5 °C`, and its unit; both empty if it holds no number."""
    text = cell.partition(" #")[0].translate(PLAIN_SIGNS).strip().strip("=\"'").strip()
    match = _DECORATED.fullmatch(text) if len(text) < 60 else None
    return (match[1], match[2] or "") if match else ("", "")


def read_cell(cell: str, decimal: str) -> float:
    """The value, or NaN. Once the `decimal` mark is known, the other one may part thousands."""
    digits, _ = split_unit(cell)
    if not digits:
        return _SWITCHES.get(cell.strip().lower(), math.nan)
    other = "," if decimal == "." else "."
    if _SPACED.fullmatch(digits):
        digits = digits.replace(" ", "").replace("'", "")
    elif decimal and _GROUPED[other].fullmatch(digits):
        digits = digits.replace(other, "")
    try:
        return float(digits.replace(",", ".").lower().replace("d", "e"))
    except ValueError:
        return math.nan


def is_number(cell: str) -> bool:
    return not math.isnan(read_cell(cell, ".")) or not math.isnan(read_cell(cell, ","))


def are_switches(cells: Iterable[str]) -> bool:
    """Whether there are cells that are not missing, and all of them are words such as on and off."""
    words = {cell.strip(" \"'").lower() for cell in set(cells)} - _MISSING
    return bool(words) and words <= ACTIONS.keys()


def read_cells(cells: Sequence[str], decimal: str) -> Floats:
    """A column; quickly if every cell is plain."""
    plain = cells
    if decimal == ",":
        text = "\n".join(cells)
        plain = [text + "?"] if "." in text else text.replace(",", ".").split("\n")
    with suppress(ValueError):
        return np.fromiter(map(float, plain), float, len(cells))
    values = {cell: ACTIONS.get(cell.strip().lower(), read_cell(cell, decimal)) for cell in set(cells)}
    return np.fromiter(map(values.__getitem__, cells), float, len(cells))


def decimal_mark(cells: Sequence[str]) -> tuple[str, str]:
    """The decimal mark that these cells prove; or else one of them that reads either way, as `1,234` does."""
    votes, doubtful = {".": 0, ",": 0}, ""
    for cell in dict.fromkeys(cells):
        digits, _ = split_unit(cell)
        marks = [character for character in digits if character in votes]
        if _EITHER_WAY.fullmatch(digits):
            doubtful = doubtful or digits
        elif len(marks) > 1 and len(set(marks)) == 1:
            votes["," if marks[0] == "." else "."] += bool(_GROUPED[marks[0]].fullmatch(digits))
        elif marks:
            votes[marks[-1]] += 1
    return (max(votes, key=votes.__getitem__), "") if any(votes.values()) else ("", doubtful)
