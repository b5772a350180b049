"""How much room the actuator has, where nobody has said."""

from dataclasses import replace

import numpy as np

from rootloop.core.identification.results import Identification
from rootloop.core.loop.running import RunningLoop, running_loop
from rootloop.core.model.model import Model
from rootloop.core.tuning.assessment import Tuning
from rootloop.core.tuning.conditions import with_range

MOVES = 3
"""An input that has made so many moves, both up and down, was working its range. A test was not."""
REACH = 10.0
"""An input is taken to reach down to zero, unless that is over this many times as far as it moved."""


def with_room_shown(model: Model, fit: Identification) -> Model | None:
    """The model with the least range that its actuator can have; None if that is known, or is not shown.

    It is enough to bound the noise of a derivative. It is no scale for gains, so no result keeps it.
    """
    (applied,) = fit.record.inputs
    levels = np.append(applied.before, applied.levels)
    moves = np.diff(levels)
    was_working = len(moves) >= MOVES and moves.min() < 0 < moves.max()
    if running_loop(model).input_range or applied.relative or not was_working:
        return None
    low, high, reach = float(levels.min()), float(levels.max()), REACH * applied.swing
    return with_range(model, 0, (max(min(low, 0), high - reach), min(max(high, 0), low + reach)))


def without_room(found: Tuning, loop: RunningLoop) -> Tuning:
    """A design that was made `with_room_shown`, on the `loop` as it is known."""
    shown, own = found.loop.input_range, loop.sampled_every(found.loop.sample_period)
    assert shown
    note = f"The actuator's range is not known; its noise is bounded for {shown.low:.4g} to {shown.high:.4g}."
    loop = own.with_controller(found.controller, found.prefilter)
    return replace(found, loop=loop, notes=(*found.notes, note))
