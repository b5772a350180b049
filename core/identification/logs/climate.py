"""Home Assistant's export of a thermostat's history, rewritten as one tag a row."""

import re
from collections.abc import Sequence

from rootloop.core.identification.logs.layout import split
from rootloop.core.identification.logs.rows import Pieces

_HEADER = re.compile(r"(?=.*entity.id)(?=.*last.changed)(?=.*current.temperature)[^,;\t|]*([,;\t|])", re.I)
_KEYS = ("entity_id", "state", "last_changed")
_RENAMED = {"temperature": "target_temperature"}
"""A climate entity's `temperature` is its set point."""


def is_climate_export(head: Sequence[str]) -> bool:
    return any(map(_HEADER.match, head[:20]))


def as_tags(head: Sequence[str], pieces: Pieces) -> Pieces:
    """A thermostat's row has further cells, its attributes. Each becomes a row, parted by tabs.

    Those of the first thermostat keep their names, and those of others are named after their entity.
    """
    header = next(filter(None, map(_HEADER.match, head)))
    names = ["_".join(name.lower().split()) for name in split(header.string, header[1])]
    names = [_RENAMED.get(name, name) for name in names]
    rows, first = ["\t".join(_KEYS)], ""
    for lines, unfinished in pieces:
        for line in lines:
            cells = dict(zip(names, map(str.strip, split(line, header[1])), strict=False))
            entity, state, time = (cells.pop(key, "") for key in _KEYS)
            if entity.startswith(("climate.", "water_heater.")):
                first = first or entity
                prefix = "" if entity == first else f"{entity} "
                rows += [f"{prefix}{name}\t{cell}\t{time}" for name, cell in cells.items() if cell]
            elif "." in entity:
                rows.append(f"{entity}\t{state}\t{time}")
        yield rows, unfinished
        rows = []
