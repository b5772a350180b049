"""Lengths of time, and a profile's segments, as users type them."""

import re

from rootloop.core.errors import RootloopError
from rootloop.core.units import TIME_UNITS, time_unit_of
from rootloop.tui.formatting import read_number

SEGMENTS_HELP = (
    "TARGET:RATE:SOAK, parted by spaces, as in 40:5:10m 60:0:1h. RATE is the change a minute, or an hour "
    "as in 150/h, and 0 for a step"
)


def read_seconds(text: str) -> float:
    """Seconds, or with a unit: `90`, `15m`, `2h`."""
    match = re.fullmatch(r"(.*?[\d.]) ?([^\W\d]+)", text.strip().lower())
    unit = time_unit_of("min" if match[2] == "m" else match[2]) if match else None
    return read_number(match[1]) * TIME_UNITS[unit] if match and unit else read_number(text)


def read_time_or_steady(text: str) -> float | None:
    return None if text.strip().lower() == "steady" else read_seconds(text)


def read_segments(text: str) -> tuple[tuple[float, float, float], ...]:
    parts = [word.strip(",;").split(":") for word in text.split()]
    if not parts or any(len(part) != 3 for part in parts):
        raise RootloopError(f"write the segments as {SEGMENTS_HELP}")
    return tuple((read_number(target), _read_rate(rate), read_seconds(soak)) for target, rate, soak in parts)


def _read_rate(text: str) -> float:
    """A minute; or an hour, as a kiln's are given."""
    hourly, is_hourly, rest = text.lower().partition("/h")
    return read_number(hourly) / 60 if is_hourly and not rest else read_number(text)
