"""A sampled loop with several dead times, or with others closed around it, as its input is made later."""

import math
from dataclasses import replace

import numpy as np

from rootloop.core.arrays import Complexes, Floats
from rootloop.core.errors import RootloopError
from rootloop.core.frequency.late import LateGain, LateHold
from rootloop.core.frequency.whole.recycle import HeldRecycle
from rootloop.core.frequency.whole.sweep import MAX_RADIANS, FrequencySweep, envelope
from rootloop.core.frequency.whole.values import on_axis, solved

_WORTH_A_LOOK = 0.5
"""On a coarse grid, the gain that could be 1 between the samples."""


def whole_late_gain(sweep: FrequencySweep, period: float) -> LateGain:
    """The dead time is added to the controller's element in view, so the gain stays in proportion to it."""
    loop, whole = sweep.loop, sweep.loop.values
    diagram = whole.diagram
    driven = {k: (row, j, g) for k, (row, j, g) in enumerate(diagram.plant) if j in whole.driven}
    holds = {k: LateHold(g, period) for k, (_, _, g) in driven.items()}
    recycles = [HeldRecycle(recycle, diagram.functions, period) for recycle in diagram.held_recycles]

    def values(omega: Floats, shifts: Floats) -> Complexes:
        s, returns = on_axis(omega), []
        for part in whole.batches(s.ravel()):
            at = whole.matrices(whole.entries(part))
            returns.append(solved((whole.identity + at.plant @ at.rest).mT, at.own.mT))
        # What comes back to the element's output from each of the plant's outputs.
        back = loop.gain * np.concatenate(returns).reshape(*s.shape, len(whole.identity), -1)
        total = np.zeros(1, dtype=complex)
        for k, (row, j, g) in driven.items():
            path = np.exp(-s * g.delay)[..., None] * holds[k].values(omega, shifts)
            for own in (own for own in recycles if k in own.recycle.forward):
                path += own.added_late(g, s, shifts * period)
            total = total + back[..., row, whole.driven.index(j), None] * path
        return total

    # The sweep ends where the gain stays low at the dead times' own fraction of a period, but not at all.
    coarse = envelope(replace(loop, gain=1.0))[0]
    with np.errstate(all="ignore"):
        high = np.abs(values(coarse, np.arange(8) / 8)).max(axis=1) > _WORTH_A_LOOK
    end = float(coarse[min(np.flatnonzero(high).max(initial=0) + 1, len(coarse) - 1)])
    if end > sweep.omega[-1]:
        if end * loop.delay > MAX_RADIANS:
            turns = f"{MAX_RADIANS / 2 / math.pi:.0f} turns"
            raise RootloopError(f"the loop's gain can stay high through more than {turns} of its dead times")
        sweep = FrequencySweep(loop, _WORTH_A_LOOK, end)
    kinks = [kink for hold in holds.values() for kink in hold.kinks]
    return LateGain(values, np.append(sweep.omega[:-1:2], sweep.omega[-1]), kinks, 0.0, period)
