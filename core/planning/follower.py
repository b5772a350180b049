"""Where a run is in its profile and its plan. The bench and the simulator both go by this."""

import math
from typing import Literal, NamedTuple

from rootloop.core.planning.landing import Landing
from rootloop.core.planning.plan import Plan
from rootloop.core.planning.profile import Profile
from rootloop.core.planning.tracking import Tracker, Tracking

Phase = Literal["ramping", "waiting", "soaking", "done"]

_SLACK = 1e-9


class Aim(NamedTuple):
    """What one sample is to do. `segment` counts from 0 through all the repeats.

    set_point: the profile's, which is the one to show and to log.
    response, input: the reading that is expected, and the input for it. Without a plan, the set point and 0.
    shaped: the set point to send to a controller that runs its own loop.
    closing: 1 or -1 while the reading is catching up with a soak from below or above, and otherwise 0.
    easing: to add to the input while it is closing, for a rig that has proved stronger than its model.
    """

    segment: int
    phase: Phase
    set_point: float
    response: float
    input: float
    shaped: float
    closing: float = 0.0
    easing: float = 0.0


class Follower:
    """Call `step` at each sample, from time 0, until the phase is "done". `verdict()` says how it went.

    The profile keeps the real time, but for soaks that wait. The plan has a clock of its own, which can run
    ahead or behind on the way to a soak, and is back in step before that soak ends.
    """

    def __init__(
        self, profile: Profile, start: float, plan: Plan | None = None, *, least_band: float = 0.0
    ) -> None:
        self._profile, self._plan = profile, plan
        self._from = plan.set_points[0] if plan and profile.segments[0].rate else start
        self._tracker = Tracker(profile, start, profile.band(start, least_band))
        self._index, self._began, self._time, self._clock = 0, 0.0, 0.0, 0.0
        self._soak_began: float | None = None
        self._has_waited = False
        self._landing: Landing | None = None

    def verdict(self) -> Tracking:
        return self._tracker.verdict()

    def step(self, time: float, reading: float) -> Aim:
        """`time` is in seconds from the start."""
        elapsed, self._time = time - self._time, time
        index = self._index
        phase = self._move_on(time, reading)
        segment = self._profile.segment(self._index)
        set_point = segment.target if phase == "done" else segment.set_point(self._from, time - self._began)
        soaked = self._soak_began is not None and time > self._soak_began
        self._tracker.add(time, self._index, set_point, reading, soaking=soaked and segment.soak > 0)
        aim = Aim(self._index, phase, set_point, set_point, 0.0, set_point)
        if self._plan is None:
            return aim
        if self._index != index:
            self._clock = self._plan.segment(self._index).begins + time - self._began - elapsed
            self._landing = None
        return self._planned(self._plan, aim, reading, elapsed)

    def _move_on(self, time: float, reading: float) -> Phase:
        profile = self._profile
        while True:
            segment = profile.segment(self._index)
            if self._soak_began is None:
                arrival = self._began + segment.ramp_time(self._from)
                if time < arrival - _SLACK:
                    return "ramping"
                if profile.within is not None and abs(reading - segment.target) > profile.within:
                    self._has_waited = True
                    return "waiting"
                self._soak_began = time if self._has_waited else arrival
            if time < self._soak_began + segment.soak - _SLACK:
                return "soaking"
            if self._index + 1 == profile.count:
                return "done"
            self._index, self._from, self._began = (
                self._index + 1,
                segment.target,
                self._soak_began + segment.soak,
            )
            self._soak_began, self._has_waited = None, False

    def _planned(self, plan: Plan, aim: Aim, reading: float, elapsed: float) -> Aim:
        planned, segment = plan.segment(self._index), self._profile.segment(self._index)
        landing = self._landing = self._landing or Landing(plan, planned, segment.target)
        left = math.inf if self._soak_began is None else self._soak_began + segment.soak - self._time
        is_closing = self._clock < planned.lands
        if planned.ends - left >= planned.rest:
            self._clock, is_closing = planned.ends - left, False
        else:
            reached = (min if planned.direction > 0 else max)(reading, aim.set_point)
            clock = landing.advance(self._clock, reached, elapsed, is_ramping=aim.phase == "ramping")
            self._clock = min(clock, planned.rest)
            if self._clock == planned.rest and aim.phase == "waiting":
                return aim._replace(input=planned.holding)
        expected = response = plan.at(plan.responses, self._clock)
        if plan.is_flat_out(self._clock):
            # A rig that does better than the plan is not held back. Where the clock cannot keep pace with
            # it, the aim runs ahead, and so stops at the set point in time for the PID to brake.
            ahead = reading if is_closing else 2 * reading - expected
            response = sorted((expected, ahead, aim.set_point))[1]
        # The input is held for a sample, so it is that of the sample's middle.
        middle = self._clock + elapsed / 2
        planned_input, easing = plan.at(plan.inputs, middle), 0.0
        if self._clock < planned.rest:
            response, easing = landing.scaled(response, planned_input)
        return aim._replace(
            response=response,
            input=planned_input,
            shaped=plan.shaped_at(middle, response - expected) if plan.shaped else aim.set_point,
            closing=planned.direction if is_closing else 0.0,
            easing=easing,
        )
