"""What two levels of the input cannot show: how steep the actuator is where the loop will work.

A straight actuator, a square law and a dead band that agree at the two levels give the very same log. Only
what the log calls its signals can tell which of them to allow for.
"""

from __future__ import annotations

import math
import re
from typing import TYPE_CHECKING

import numpy as np

from rootloop.core.identification.curved.blocks import has_two_levels
from rootloop.core.identification.curved.cautions import small_test
from rootloop.core.identification.record import Input, Record
from rootloop.core.identification.remarks import Remark
from rootloop.core.loop.rig import InputRange

if TYPE_CHECKING:
    from rootloop.core.identification.results import PathFit

BAND_OF_LEVEL, BAND_OF_RANGE = 0.7, 0.5
"""The widest dead band that is allowed for, as a share of the higher level and of the actuator's range. With
a wider one, the step would hardly have moved the rig, or the actuator would be of little use."""
LARGE = 0.25
"""A step is large from this share of the actuator's range."""
TOLERATED = 1.5
"""Gains with an Ms of 1.6 are never held back by an actuator that may be up to so many times as steep."""
SWITCHED = 3
"""An input that goes so often between off and full is a relay's, whose mean is straight in its duty."""

_MOVER = re.compile(
    r"pump|valve|ventil|vanne|bomba|pompe|motor|moteur|l[uü]e?fter|blower|damper|throttle|servo|compressor"
    r"|level|height|flow|speed|velocity|pressure|(?<![a-z])(fans?|ph|rpm)(?![a-z])",
    re.IGNORECASE,
)
_MOVED_UNIT = re.compile(r"[mc]?m|rpm|[lg]pm|ph|m?bar|[hkm]?pa|psi|.+/(s|min|h)", re.IGNORECASE)
"""In names, and in the reading's unit: signs of an actuator with moving parts, which may have a dead band."""
_POWER = re.compile(r"power|leistung|duty|pwm|\b[mk]?W\b", re.IGNORECASE)
"""In the input's name or unit: it is the heat itself, and not a voltage or an angle that makes the heat."""


def unseen_steepness(record: Record, actuator: InputRange) -> float:
    """How many times as steep the actuator may be at its operating point as between the log's two levels.

    It is 1 where the log has further levels, or does not tell where the actuator is off.
    """
    if len(record.inputs) * len(record.outputs) != 1 or actuator.at is None:
        return 1.0
    (applied,), (output,) = record.inputs, record.outputs
    off, levels = max(actuator.low, 0.0), np.append(applied.before, applied.levels)
    near, far = sorted(abs(float(level) - off) for level in (levels.min(), levels.max()))
    full = max(actuator.high - off, off - actuator.low)
    moves = bool(_MOVER.search(f"{applied.name} {output.name}") or _MOVED_UNIT.fullmatch(output.unit))
    # Plain numbers that start from 0 may well count from the operating point.
    knows_off = not applied.relative and bool(moves or applied.unit or math.isfinite(full))
    is_relay = len(applied.levels) >= SWITCHED and applied.swing >= full
    if not knows_off or is_relay or near == far or not _has_two_levels(record, applied):
        return 1.0
    if not moves and _POWER.search(f"{applied.name} {applied.unit}"):
        return 1.0
    band = min(BAND_OF_LEVEL * far, BAND_OF_RANGE * full) if moves else 0.0
    square_law = 2 * min(abs(actuator.at - off), far) / (near + far)
    return round(max(square_law, (far - near) / (far - max(near, band))), 2)


def unseen_drive(record: Record, path: PathFit, actuator: InputRange) -> Remark | None:
    """For a linear fit to two levels that are far apart, or that leave much open: the test to add."""
    (applied,) = record.inputs
    reach = actuator.span if math.isfinite(actuator.span) else 2 * float(np.abs(applied.levels).max())
    is_large = applied.swing >= LARGE * reach and not path.integrates and _has_two_levels(record, applied)
    if actuator.at is None or applied.stage.cycle or not (is_large or actuator.steeper > TOLERATED):
        return None
    slowness = path.delay.value + sum(lag.value for lag in path.time_constants)
    test = small_test(record, actuator.at, slowness)
    return Remark(f"One large step cannot show the actuator's curve, if it has one. {test}")


def _has_two_levels(record: Record, applied: Input) -> bool:
    first, last = record.time[[0, -1]].tolist()
    times = np.append(first, applied.times).clip(min=first)
    return has_two_levels(times, np.append(applied.before, applied.levels), last)
