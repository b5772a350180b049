"""Home Assistant's export of a thermostat's history, rewritten as one tag a row."""

import re
from collections.abc import Sequence

from rootloop.core.identification.logs.layout import split
from rootloop.core.identification.logs.rows import Pieces

_HEADER = re.compile(r'"?entity_id"? *([,;\t|]) *"?state"? *\1 *"?last_changed"? *\1 *"?\w', re.IGNORECASE)
_RENAMED = {"temperature": "target_temperature"}
"""A climate entity's `temperature` is its set point."""


def is_climate_export(head: Sequence[str]) -> bool:
    return any(_HEADER.match(line.strip()) for line in head[:20])


def as_tags(head: Sequence[str], pieces: Pieces) -> Pieces:
    """A thermostat's row has further cells, its attributes. Each becomes a row, parted by tabs.

    An attribute is named after its entity only if there are several thermostats.
    """
    header = next(match for line in head if (match := _HEADER.match(line.strip())))
    mark, first_entity = header[1], ""
    names = [name.strip().lower() for name in split(header.string, mark)[3:]]
    names = [_RENAMED.get(name, name) for name in names]
    rows = ["entity_id\tstate\tlast_changed"]
    for lines, unfinished in pieces:
        for line in lines:
            entity, state, time, *attributes = (*(cell.strip() for cell in split(line, mark)), "", "")
            if "." not in entity or not time:
                continue
            if not any(attributes):
                rows.append(f"{entity}\t{state}\t{time}")
                continue
            first_entity = first_entity or entity
            prefix = "" if entity == first_entity else f"{entity} "
            cells = zip(names, attributes, strict=False)
            rows += [f"{prefix}{name}\t{cell}\t{time}" for name, cell in cells if cell]
        # A last line that is cut off may have lost digits.
        yield (
            rows[:-1] if unfinished and len(attributes) < len(names) + 2 and any(attributes) else rows,
            False,
        )
        rows = []
