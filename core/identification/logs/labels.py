"""One line of labelled values: `Temp:21.0,Out:10`, `heater=35% temp=23.4C`, or JSON."""

import json
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

from rootloop.core.identification.logs.clocks import split_clock
from rootloop.core.identification.logs.column import Meaning
from rootloop.core.identification.logs.header import name_and_unit
from rootloop.core.identification.logs.layout import is_comment, is_value
from rootloop.core.identification.logs.numbers import UNIT
from rootloop.core.identification.logs.rows import plain_line
from rootloop.core.identification.logs.stamps import STAMP_TEXT

MOST_LEVELS = 4
_NUMBER = r"[-+]?(?:\d{1,3}(?:,\d{3})+\.\d+|\d{1,3}(?:\.\d{3})+,\d+|\d+(?:[.,]\d+)?|\.\d+)(?:e[-+]?\d+)?"
_VALUE = re.compile(
    rf"""(?<![\d:]:\d\d)[:=]\s*["']?({STAMP_TEXT}|{_NUMBER}|(?:on|off|true|false|nan|inf|ovf)\b)""",
    re.IGNORECASE,
)
_UNIT = re.compile(rf" ?({UNIT})(?![\w/])")
_SEPARATOR = re.compile(r"[,;|&\t{}<>]|\s{2,}|\s-\s")
_CHATTER = re.compile(r"^(?:\[[^\]]*\]\s*|(?:ok|info|debug|INFO|DEBUG)\s+)+")
_LOOSE_NUMBER = re.compile(r"(?<![\w.])\d+(?:\.\d+)?")


class Label(NamedTuple):
    name: str
    unit: str = ""
    meaning: Meaning | None = None
    is_switch: bool = False


class LabelledLine(NamedTuple):
    """`clock` is empty if the line has none; a line with no `labels` is chatter."""

    clock: str
    labels: tuple[Label, ...]
    cells: Sequence[str]


LineReader = Callable[[str], LabelledLine]
CHATTER = LabelledLine("", (), ())


def read_line(line: str) -> LabelledLine:
    clock, rest = split_clock(line)
    if "{" in rest and (found := _from_json(rest[rest.index("{") : rest.rfind("}") + 1])):
        return LabelledLine(clock, _json_labels(tuple(found)), list(found.values()))
    parts = _VALUE.split(rest)
    labels = _labels(tuple(parts[::2]))
    return LabelledLine(clock, labels, parts[1::2]) if labels else CHATTER


def is_labelled(head: Sequence[str]) -> bool:
    """Whether labelled lines outnumber rows of plain values. A label in a row's note is not enough."""
    labelled = plain = 0
    for line in map(plain_line, head[:: 1 + len(head) // 300]):
        if is_comment(line):
            continue
        rest, count = split_clock(line)[1], len(read_line(line).labels)
        loose = 0 if "{" in rest and count else len(_LOOSE_NUMBER.findall(_VALUE.sub(" ", rest)))
        labelled += count > loose
        plain += count <= loose > 0 and any(map(is_value, re.split(r"[\s,;|]", rest.strip())[:2]))
    return labelled > max(plain, 2)


@lru_cache(maxsize=512)
def _labels(gaps: tuple[str, ...]) -> tuple[Label, ...]:
    """`gaps` are the texts around the values. Each may hold the unit of one and the label of the next."""
    units, names, sections, section = [], [], [], ""
    for place, gap in enumerate(gaps):
        unit = _UNIT.match(gap) if place else None
        if unit and place < len(gaps) - 1 and not gap[unit.end() :].strip() and gap.startswith(" "):
            unit = None  # it is the next label
        units.append(unit[1] if unit else "")
        *outer, name = _SEPARATOR.split(gap[unit.end() if unit else 0 :].rstrip()[-200:])[-1].split(":")
        section = outer[-1].strip(" \"'") if outer else section
        names.append(_last_words(name.rpartition("=")[2].partition(" ")[2] if "=" in name else name))
        sections.append(section)
    if not all(re.search(r"[^\W\d]|@", name) for name in names[:-1]):
        return ()
    repeated, seen = Counter(names[:-1]), Counter[str]()
    labels = []
    for name, unit_text, section in zip(names[:-1], units[1:], sections, strict=False):
        full = f"{section} {name}".strip() if repeated[name] > 1 else name
        seen[full] += 1
        bare, own_unit = name_and_unit(full if seen[full] == 1 else f"{full} {seen[full]}", "")
        labels.append(Label(bare, own_unit or unit_text))
    return tuple(labels)


def _last_words(text: str) -> str:
    return " ".join(_CHATTER.sub("", text.strip(" \"'")).strip(" \"'").split()[-4:])


def _from_json(text: str) -> dict[str, str]:
    try:
        return dict(_flattened(json.loads(text, parse_float=str, parse_int=str, parse_constant=str), "", 0))
    except (ValueError, RecursionError):
        return {}


def _flattened(value: object, name: str, level: int) -> Iterator[tuple[str, str]]:
    if isinstance(value, dict | list) and level < MOST_LEVELS:
        for key, inner in value.items() if isinstance(value, dict) else enumerate(value, 1):
            yield from _flattened(inner, f"{name}.{key}" if name else str(key), level + 1)
    elif isinstance(value, bool) or (isinstance(value, str) and (value[-1:].isdigit() or is_value(value))):
        yield name, str(value)


@lru_cache(maxsize=512)
def _json_labels(keys: tuple[str, ...]) -> tuple[Label, ...]:
    return tuple(Label(*name_and_unit(key, "")) for key in keys)
