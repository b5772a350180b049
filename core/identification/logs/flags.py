"""Leaving out the rows that a log itself marks as a fault of the sensor."""

from collections.abc import Sequence

import numpy as np

from rootloop.core.arrays import Floats
from rootloop.core.identification.logs.column import Column
from rootloop.core.identification.logs.relations import MOSTLY, fault_rows
from rootloop.core.identification.remarks import Remark
from rootloop.core.wording import counted


def without_faults(reading: Column, others: Sequence[Column]) -> tuple[Floats, list[Remark]]:
    """The reading, with NaN where one of the others flags a fault.

    A flag holds one value, and leaves it only while the reading shows a fault's code; or, if it is named
    as a fault's flag, while the reading is stuck. An alarm on a live reading hides nothing.
    """
    values, coded = reading.values, None
    for flag in (column for column in others if column.moves and sum(column.motion[2:]) < 1 - MOSTLY):
        known = flag.values[~np.isnan(flag.values)]
        raised = np.abs(flag.values - np.quantile(known, 0.5, method="lower")) > 0
        shown = raised & ~np.isnan(values)
        if not shown.any() or flag.is_actuator:
            continue
        coded = fault_rows(values) if coded is None else coded
        running = shown[1:] & shown[:-1]
        is_stuck = flag.suggests == "fault" and running.any() and not np.diff(values)[running].any()
        if is_stuck or coded[shown].mean() >= MOSTLY:
            text = f"{flag.name} marks a fault in {counted(int(shown.sum()), 'row')}; these are not fitted."
            return np.where(raised, np.nan, values), [Remark(text)]
    return values, []
