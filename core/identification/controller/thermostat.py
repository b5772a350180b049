"""The thermostat that was running, from the readings at which it switched."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from rootloop.core.arrays import Ints
from rootloop.core.digits import significant
from rootloop.core.identification.controller.trace import Flags, LoopTrace

FEWEST_SWITCHES = 5
"""Two whole cycles, so that each switching point has been seen again."""
MOST = 0.6
"""The share of the switches that must bear it out. The rest are new set points, and faults."""


@dataclass(frozen=True)
class Thermostat:
    """It switches on at the reading `on_at` and off at `off_at`, as it last did.

    `sign` is that of the plant that it was wired for. Its last cycles took `period`, and the reading moved by
    `swing` from peak to peak. `response` is the reading's fundamental over the output's.
    """

    on_at: float
    off_at: float
    sign: float
    period: float
    swing: float
    response: complex


def running_thermostat(trace: LoopTrace) -> Thermostat | None:
    """None unless the output has two levels, and switches when the reading first reaches the same points."""
    switches = np.flatnonzero(np.diff(trace.output)) + 1
    if not trace.at_limit.all() or len(switches) < FEWEST_SWITCHES:
        return None
    for sign in (1.0, -1.0):
        obeyed = _obeyed(trace, switches, sign)
        cycles = np.flatnonzero(obeyed[:-2] & obeyed[1:-1] & obeyed[2:])
        if obeyed.mean() >= MOST and len(cycles):
            return _as_it_ran(trace, [switches[first : first + 3].tolist() for first in cycles[-5:]], sign)
    return None


def _obeyed(trace: LoopTrace, switches: Ints, sign: float) -> Flags:
    """For each switch, whether a thermostat for a plant of this sign would have made it."""
    departure, points = sign * trace.departure, sign * trace.departure[switches]
    slack = trace.scatter + 2 * np.abs(points - departure[switches - 1])
    again = np.abs(points[2:] - points[:-2]) <= np.maximum(slack[2:], slack[:-2])
    obeyed = np.append(again, [False, False]) | np.append([False, False], again)
    for place, (first, last) in enumerate(pairwise(switches.tolist()), 1):
        # While it was on, the reading stayed short of the point at which it went off; and the other way.
        short = (points[place] - departure[first:last]) * np.sign(trace.output[first] - trace.output[last])
        obeyed[place] &= short.min() >= -trace.scatter and short.max() > trace.scatter
        obeyed[place] &= short[-1] < short.max() / 2  # else the switch may have caused the reading's move
        obeyed[place] &= not trace.leaps[first : last + 1].any()
    return np.asarray(obeyed)


def _as_it_ran(trace: LoopTrace, cycles: list[list[int]], sign: float) -> Thermostat:
    """Each cycle is the rows of three switches. Medians leave out one that a load upset."""
    rows = np.unique(cycles)
    is_on = trace.output[rows] == trace.output.max()
    on_at, off_at = (significant(float(np.median(trace.reading[rows[side]])), 4) for side in (is_on, ~is_on))
    first, _, last = sorted(cycles, key=lambda cycle: cycle[2] - cycle[0])[len(cycles) // 2]
    time, reading = trace.time[first:last], trace.reading[first:last]
    period = float(trace.time[last] - trace.time[first])
    wave = np.exp(-1j * math.tau * (time - time[0]) / period) * np.diff(trace.time[first : last + 1])
    output = trace.output[first:last]
    response = complex(wave @ (reading - reading.mean()) / (wave @ (output - output.mean())))
    swing = float(np.median([np.ptp(trace.reading[first:last]) for first, _, last in cycles]))
    return Thermostat(on_at, off_at, sign, significant(period, 3), significant(swing, 2), response)
