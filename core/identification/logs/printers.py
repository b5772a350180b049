"""The temperature reports of the 3D printer firmwares Marlin and Klipper."""

import re
from array import array
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from rootloop.core.identification.logs.clocks import split_clock
from rootloop.core.identification.logs.column import Column, Meaning
from rootloop.core.identification.logs.labels import CHATTER, Label, LabelledLine
from rootloop.core.identification.logs.log import Log
from rootloop.core.identification.logs.rows import Pieces, Skipped, plain_line
from rootloop.core.identification.logs.tags import by_tag

MARLIN_POWER = (0.0, 127.0)
KLIPPER_POWER = (0.0, 1.0)
_NUMBER = r"-?\d{1,15}(?:[.,]\d+)?"
_MARLIN_LINE = re.compile(rf"\bT\d?:\s*{_NUMBER}\s*/\s*\d")
_MARLIN_FIELD = re.compile(rf"(?<![\w@])([TBC]\d?|[BC]?@\d?):\s*({_NUMBER})(?:\s*/\s*({_NUMBER}))?")
_KLIPPER_LINE = re.compile(rf"\s*Stats\s+({_NUMBER}):\s")
_KLIPPER_FIELD = re.compile(
    rf"(?<!\S)(\S{{1,80}}):\s+(?:target=({_NUMBER})\s+)?temp=({_NUMBER})(?:\s+pwm=({_NUMBER}))?"
)
_HEAT_TEST = re.compile(rf"\s*(pwm:\s*)?({_NUMBER})\s+({_NUMBER})[\s,;]*")


def is_marlin(head: Sequence[str]) -> bool:
    return sum(bool(_MARLIN_LINE.search(plain_line(line))) for line in head) >= 3


def marlin_line(line: str) -> LabelledLine:
    """`T:21.0 /200.0 B:22.0 /0.0 @:127 B@:0`: readings with their targets, then each heater's power."""
    clock, rest = split_clock(line)
    if not _MARLIN_LINE.search(rest):
        return CHATTER
    cells = {}
    for name, value, target in _MARLIN_FIELD.findall(rest):
        cells[name] = value
        if target:
            cells[f"{name} target"] = target
    return LabelledLine(clock, tuple(map(_marlin_label, cells)), list(cells.values()))


@lru_cache(maxsize=256)
def _marlin_label(name: str) -> Label:
    heater = name.removesuffix(" target").replace("@", "").removeprefix("T") or "T"
    if "@" in name:
        return Label(name, "", Meaning("input", heater, MARLIN_POWER))
    return Label(name, "°C", Meaning("set point" if name.endswith("target") else "output", heater))


def is_klipper(head: Sequence[str]) -> bool:
    """The first report may come after a long listing of the configuration."""
    starts = ("Starting Klippy", "===== Config file =====")
    return any(line.startswith(starts) or klipper_line(plain_line(line)).labels for line in head)


def klipper_line(line: str) -> LabelledLine:
    """`Stats 900.0: ... extruder: target=200 temp=21.0 pwm=1.000`. Only heaters and sensors are kept."""
    start = _KLIPPER_LINE.match(line)
    if not start:
        return CHATTER
    cells = {
        _klipper_label(part, what): value
        for part, *values in _KLIPPER_FIELD.findall(line)
        for what, value in zip(("target", "temp", "pwm"), values, strict=True)
        if value and (what, value) != ("temp", "0.0")  # so it reads until the sensor first reports
    }
    return LabelledLine(start[1], tuple(cells), list(cells.values()))


@lru_cache(maxsize=256)
def _klipper_label(part: str, what: str) -> Label:
    if what == "pwm":
        return Label(f"{part} pwm", "", Meaning("input", part, KLIPPER_POWER))
    return Label(f"{part} {what}", "°C", Meaning("set point" if what == "target" else "output", part))


def is_heat_test(head: Sequence[str]) -> bool:
    return any((match := _HEAT_TEST.fullmatch(plain_line(line))) and match[1] for line in head[:200])


def read_heat_test(pieces: Pieces) -> Log:
    """Klipper's heattest.txt: `pwm: TIME POWER` for each change, then `TIME TEMPERATURE` for each reading."""
    rows, skipped, number = array("d"), Skipped(), 0
    for lines, _ in pieces:
        for line in lines:
            number += 1
            if match := _HEAT_TEST.fullmatch(plain_line(line)):
                rows.extend((*(float(cell.replace(",", ".")) for cell in match.group(2, 3)), not match[1]))
            elif line.strip():
                skipped.add("with no time and value", number)
    time, values, tags = np.frombuffer(rows).reshape(-1, 3).T
    # The heater is off until the test first sets it.
    off = min(time.min(), time[tags == 0].min() - 1e-3)
    time, values, tags = np.append(off, time), np.append(0, values), np.append(0, tags)
    labels = [Label("pwm", "", Meaning("input", "", KLIPPER_POWER)), Label("temperature", "°C")]
    columns, remarks = by_tag(Column("time", "s", time, ()), tags, values, labels)
    return Log(columns, skipped.total, (*remarks, *skipped.remarks()), sparse=True)
