"""The way to a soak, on a rig that is faster or slower than its plan."""

import math
from collections.abc import Sequence

from rootloop.core.planning.plan import Plan, PlannedSegment

_CATCHING_UP, _FASTEST_PACE = 0.3, 4.0
"""The plan's clock closes on the reading within this share of the rig's lag, at up to this pace."""
_SHORT_RUN = 3.0
"""A plan that brakes within so many of the rig's lags has not yet seen how late the rig answers."""
_GRACE, _PATIENCE = 0.3, 0.6
"""Such a plan waits for a rig that is later than the first share of the lag, for up to the second. Less
lateness does no harm, and more is that of a weak rig, which needs the PID's help."""


class Landing:
    """Keeps the plan's clock with the reading at full output, and scales the landing by the gain that shows.

    If the share h of the full drive is lost, a rig with g times the model's gain moves (g - h)/(1 - h) times
    as fast as planned. It must brake so many times as far from the target, and needs 1/g of the drive to stay
    there. A rig that seems weaker is given no more: it may only have longer lags, and would overshoot.
    """

    def __init__(self, plan: Plan, segment: PlannedSegment, target: float) -> None:
        self._plan, self._segment, self._target = plan, segment, target
        self._full = plan.at(plan.inputs, segment.brakes)
        self._patience = _PATIENCE * plan.lag * (segment.brakes < segment.begins + _SHORT_RUN * plan.lag)
        self._surplus = self._watched = 0.0
        self._scale, self._easing = 1.0, 0.0

    def advance(self, clock: float, reading: float, elapsed: float, *, is_ramping: bool) -> float:
        """The plan's clock after this sample. A `reading` beyond the set point is given as the set point."""
        plan, segment = self._plan, self._segment
        if clock >= segment.lands:
            return clock + elapsed
        # On a ramp the set point paces the rig, and a controller's own integral cannot be eased.
        adapts = not (is_ramping or plan.shaped)
        if plan.is_flat_out(clock):
            pace = self._pace(clock, reading, elapsed)
            clock += pace * elapsed
            if adapts and clock < segment.brakes and self._must_brake(clock, pace, reading, elapsed):
                return math.nextafter(segment.brakes, math.inf)
        elif adapts and self._patience > 0:
            # To hurry a rig that only answers late would make it overshoot.
            pace = min(self._pace(clock - _GRACE * plan.lag, reading, elapsed), 1.0)
            self._patience -= (1 - pace) * elapsed
            clock += pace * elapsed
        else:
            clock += elapsed
        return clock

    def _pace(self, clock: float, reading: float, elapsed: float) -> float:
        """How fast the plan's clock runs, so that the input is cut by where the rig is, and not by the time.

        The reading tells nothing of that while the plan is still going the other way.
        """
        plan, direction = self._plan, self._segment.direction
        before, now, later = (plan.at(plan.responses, clock + elapsed + k * plan.lag) for k in (-1, 0, 1))
        rises = direction * (now - before), direction * (later - now)
        if min(rises) < 0 or not max(rises):
            return 1.0
        ahead = direction * (reading - now) / max(rises) * plan.lag
        return min(max(1 + ahead / max(_CATCHING_UP * plan.lag, elapsed), 0.0), _FASTEST_PACE)

    def _must_brake(self, clock: float, pace: float, reading: float, elapsed: float) -> bool:
        """Take in a sample at full output. If it is the last, settle how the landing is scaled."""
        plan, segment = self._plan, self._segment
        whole, now, soon, braking = (
            plan.at(plan.responses, time) - self._target
            for time in (segment.begins, clock, clock + plan.lag, segment.brakes)
        )
        if whole * braking <= 0:
            return False
        lost = _read(segment.losses, 1 - now / whole)
        self._surplus += (1 - lost) * (pace - 1) * elapsed
        self._watched += elapsed
        # The drive of the last lag has not shown yet.
        gain = 1 + self._surplus / max(self._watched - plan.lag, plan.lag)
        scale = (gain - lost) / (1 - lost)
        left = sorted((now, reading - self._target, soon))[1]  # so that a wild reading counts for little
        if self._watched < plan.lag or gain <= 1 or left / braking > scale:
            return False
        self._scale, self._patience = min(scale, now / braking), 0.0
        self._easing = (_read(segment.holdings, 1 / gain) - segment.holding) / (self._full - segment.holding)
        return True

    def scaled(self, response: float, planned_input: float) -> tuple[float, float]:
        """The response to expect in place of the plan's, and what to add to the plan's input."""
        farther = (self._scale - 1) * (response - self._target)
        return response + farther, self._easing * (self._full - planned_input)


def _read(table: Sequence[float], share: float) -> float:
    """Of values at even steps from 0 to 1."""
    place = min(max(share, 0.0), 1.0) * (len(table) - 1)
    below = min(int(place), len(table) - 2)
    return table[below] + (place - below) * (table[below + 1] - table[below])
