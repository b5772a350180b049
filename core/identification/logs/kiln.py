"""The tuning test of kiln-controller, whose log has no column for the heater."""

from dataclasses import replace

import numpy as np

from rootloop.core.identification.logs.column import Column, Meaning
from rootloop.core.identification.logs.log import Log
from rootloop.core.identification.logs.timeline import LEAST_EPOCH
from rootloop.core.identification.remarks import Remark

ROUND = 5
"""People's targets are multiples of this. By chance, few other logs end just as they fall through one."""


def with_tuners_heater(log: Log) -> Log:
    """The log with its heater, if it is one of `kiln-tuner.py`; else as it is.

    That program heats at full power until a reading is above its target, and stops logging at the first
    that is below it again. It writes `time,temperature` after each period, with times since 1970.
    """
    if sorted((column.words, column.unit) for column in log.columns) != [("temperature", ""), ("time", "")]:
        return log
    clock, reading = log.column("time"), log.column("temperature")
    time, values = clock.values, reading.values
    if len(time) < 3 or not time[0] > LEAST_EPOCH or not np.isfinite(values[[0, -2, -1]]).all():
        return log
    target = ROUND * np.floor(values[-2] / ROUND)
    off = int(np.argmax(values > target))
    if not (values[0] < values[-1] < target and (values[off:-1] >= target).all() and 0 < off < len(time) - 2):
        return log
    period = time[1] - time[0]
    heater = np.concatenate([[0.0], np.full(off + 1, 100.0), np.zeros(len(time) - off)])
    # It reads 0 until its sensor has been sampled.
    measured = np.concatenate([[np.nan, np.nan], np.where(np.cumsum(values != 0) > 0, values, np.nan)])
    columns = (
        replace(clock, unit="s", values=np.concatenate([time[0] - period * np.array([2, 1]), time])),
        replace(reading, values=measured),
        Column("heater", "%", heater, (3,), meaning=Meaning("input", "", (0.0, 100.0))),
    )
    text = (
        f"Taken as kiln-controller's tuning test: the heater was full on until the reading passed {target:g}."
    )
    return replace(log, columns=columns, remarks=(*log.remarks, Remark(text, "step")), sparse=True)
