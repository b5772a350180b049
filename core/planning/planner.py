"""Planning the input that takes a rig through a profile. A cold start is a profile of one step."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import count, pairwise

import numpy as np

from rootloop.core.algebra.transfer import TransferFunction
from rootloop.core.arrays import Bools, Floats
from rootloop.core.control.law import Actuator
from rootloop.core.control.pid import Pid
from rootloop.core.model.curve import Curve
from rootloop.core.planning.dynamics import (
    CannotPlan,
    CurvedDynamics,
    LinearDynamics,
    PlantDynamics,
    lasting_share,
)
from rootloop.core.planning.nearest import DriveLimits, Wanted, nearest
from rootloop.core.planning.plan import PLANNED_REPEATS, Plan, PlannedSegment, ProfileShortfall, RigStart
from rootloop.core.planning.profile import Profile
from rootloop.core.planning.reach import Leg, Reach, reach
from rootloop.core.planning.shaping import shaped_set_points
from rootloop.core.progress import Progress, no_progress

__all__ = ["CannotPlan", "plan_profile"]

MAX_POINTS = 8000
"""Of the grid, which bounds the time that planning takes and the keeper's memory."""
SMOOTHING = 0.3
"""The input does not try to shape the response over less than this share of the dead time and short lags,
where the model is least sure."""
LANDING = 0.7
"""The last of the way to a soak is a lag of this share of the dead time and short lags. It takes the input
off its limits, so that the PID has room to stop a rig that is faster than its model."""
_GROWTHS = (0.2, 0.4, 0.8, 1.6)
"""A step of the grid is this share of the way to the nearest corner: the first that gives few enough."""
_SETTLING = 4.0
"""A corner is felt for so many times the dead time and short lags."""
_SOAK_WEIGHT = 30.0
"""An error late in a soak, or at a peak, counts so many times one on a ramp."""
_AT_LIMIT = 2e-3
"""An input within this share of its range of a limit is at that limit."""
_TABLE_SIZE = 9


def plan_profile(
    plant: TransferFunction | Curve,
    profile: Profile,
    start: RigStart,
    actuator: Actuator,
    period: float,
    *,
    rest: tuple[float, float] | None = None,
    history: Sequence[tuple[float, float]] = (),
    own_loop: Pid | None = None,
    set_point_range: tuple[float, float] = (-math.inf, math.inf),
    band: float = math.inf,
    progress: Progress = no_progress,
) -> Plan:
    """The input within the actuator's limits whose response is nearest to the profile, with no overshoot.

    All is in the rig's own units, and in seconds. Raises `CannotPlan`.

    rest: the reading and the input at a linear plant's operating point; by default the start.
    history: the input's past, as times before the start and the values from then on, oldest first.
    own_loop: the PID of a controller that runs its own. The set point to send it is then shaped too, within
        `set_point_range`. `band` is the error beyond which its firmware gives full output or none.
    """
    dynamics: PlantDynamics = (
        CurvedDynamics(plant)
        if isinstance(plant, Curve)
        else LinearDynamics(plant, *(rest or (start.reading, start.input)), actuator)
    )
    with np.errstate(all="ignore"):
        plan = _Planner(dynamics, profile, start, history, actuator, period).plan(progress)
    if own_loop is None:
        return plan
    if not (own_loop.kc and (own_loop.b or own_loop.ti < math.inf)):
        raise CannotPlan("the controller's gains do not answer its set point")
    shaped = shaped_set_points(
        own_loop, plan, output=start.input, period=period, bounds=set_point_range, band=band
    )
    return replace(plan, shaped=shaped)


class _Planner:
    def __init__(
        self,
        dynamics: PlantDynamics,
        profile: Profile,
        start: RigStart,
        history: Sequence[tuple[float, float]],
        actuator: Actuator,
        period: float,
    ) -> None:
        self._dynamics, self._profile, self._start, self._actuator = dynamics, profile, start, actuator
        self._lag = dynamics.delay + dynamics.lags + period
        self._smoothing = max(SMOOTHING * self._lag, period)
        self._finest = max(self._smoothing / 6, period / 2)
        # A hold where the rig already is has no span, but its errors still need a scale.
        nudge = dynamics.gain(start.reading, 1 / self._lag) * abs(dynamics.drive(1.0) - dynamics.drive(0.0))
        self._span = max(profile.span(start.reading), nudge) or 1.0
        self._limits = self._drive_limits()
        drift = self._drift(history)
        slope = start.slope or drift or 0.0
        # What was sent before the start acts until the dead time is over.
        self._first_reading = start.reading + slope * dynamics.delay
        self._states, needed = dynamics.states(self._first_reading, slope)
        self._first_load = needed - self._limits.held if drift is None else 0.0

    def _drive_limits(self) -> DriveLimits:
        dynamics, actuator, reading = self._dynamics, self._actuator, self._start.reading
        held = dynamics.drive(self._start.input)
        low, high = sorted(dynamics.drive(value) for value in actuator[:2])
        if not low < high:
            raise CannotPlan("by the model, the input has no effect within its range")
        mean_slope = (high - low) / (actuator.high - actuator.low) if high - low < math.inf else 1.0
        # With no limit, the smoothing alone bounds the input, to well within this.
        far = 100 * self._span / dynamics.gain(reading, 1 / self._smoothing)
        low, high = (held - far if math.isinf(low) else low), (held + far if math.isinf(high) else high)
        return DriveLimits(low, high, actuator.rate * mean_slope, min(max(held, low), high))

    def _drift(self, history: Sequence[tuple[float, float]]) -> float | None:
        """The slope that the model gives a rig whose input is at a limit, if nothing better is known."""
        start, (low, high) = self._start, self._dynamics.trusted
        is_held = self._actuator.low < start.input < self._actuator.high
        if start.slope is not None or is_held or not low <= start.reading <= high:
            return None
        loss, _, capacity = self._dynamics.store(start.reading)
        # A heater that has only just gone off is still warm, so each past input counts by how recent it is.
        changes = [(age, self._dynamics.drive(value)) for age, value in history] + [(0.0, self._limits.held)]
        acting = self._limits.held + sum(
            (before - after) * math.exp(-age / self._lag) for (_, before), (age, after) in pairwise(changes)
        )
        return (acting - loss) / capacity if capacity else None

    def _load(self, reading: float) -> float:
        return self._first_load * lasting_share(self._dynamics.trusted, self._start.reading, reading)

    def _store(self, reading: float) -> tuple[float, float, float]:
        loss, leak, capacity = self._dynamics.store(reading)
        return loss - self._load(reading), leak, capacity

    def plan(self, progress: Progress) -> Plan:
        profile, dynamics, limits = self._profile, self._dynamics, self._limits
        reached = reach(
            profile,
            len(profile.segments) * min(profile.repeat, PLANNED_REPEATS),
            self._store,
            (limits.low, limits.high),
            start=self._start.reading,
            first=(dynamics.delay, self._first_reading),
            lags=dynamics.lags,
            landing=LANDING * self._lag,
            tail=3 * _SETTLING * self._lag,
        )
        grid, calls = self._grid(reached), count()
        wanted = self._wanted(reached, grid)
        drives, readings = nearest(
            dynamics, wanted, self._states, limits, self._span, lambda: progress(1 - 0.98 ** next(calls))
        )
        return self._assembled(reached, grid, drives, readings)

    def _grid(self, reached: Reach) -> Floats:
        """In the reading's time, which is later than the input's by the dead time."""
        first, last = reached.times[0], reached.times[-1]
        corners = _thinned(np.clip([*reached.corners, last], first, last), self._finest / 2)
        for thinning, growth in enumerate(_GROWTHS):
            finest = self._finest * growth / _GROWTHS[0]
            fine = np.array([time for ends in pairwise(corners) for time in _graded(*ends, finest, growth)])
            # The reach's own times follow a curve along a ramp, where they are the closer.
            own = np.array(reached.times[:: 2**thinning])
            after = np.clip(fine.searchsorted(own), 1, len(fine) - 1)
            own = own[np.minimum(own - fine[after - 1], fine[after] - own) > 2 * finest]
            grid = np.union1d([*fine, corners[-1]], _thinned(own, 2 * finest))
            if len(grid) <= MAX_POINTS:
                return grid
        raise CannotPlan("the profile has too many corners to plan")

    def _wanted(self, reached: Reach, grid: Floats) -> Wanted:
        readings, widths = reached.at(grid, self._dynamics.lags), np.gradient(grid)
        weights, floor, ceiling = widths.copy(), np.full(len(grid), -np.inf), np.full(len(grid), np.inf)
        for leg, following in zip(reached.legs, [*reached.legs[1:], None], strict=True):
            turns = following is None or leg.direction * (following.target - leg.target) <= 0
            if not (turns or leg.ends > leg.arrives):
                continue
            until = math.inf if following is None else following.ends if turns else leg.ends
            during = (grid >= leg.begins) & (grid <= until)
            # A rig that is late meets a falling ramp above its target, and may be there.
            bound, outer = (ceiling, np.maximum) if leg.direction > 0 else (floor, np.minimum)
            bound[during] = outer(leg.target, readings[during])
            if leg.reached <= leg.ends:
                late = (grid >= leg.reached + _SETTLING * self._lag) & (grid <= leg.ends)
                weights[late] = _SOAK_WEIGHT * widths[late]
                weights[np.argmin(np.abs(grid - leg.ends))] += _SOAK_WEIGHT * self._lag
        frequency = 1 / self._smoothing
        gains = np.array([self._dynamics.gain(reading, frequency) for reading in readings.tolist()])
        loads = np.array([self._load(reading) for reading in readings.tolist()])
        return Wanted(grid, readings, weights, floor, ceiling, loads, (gains / frequency) ** 2)

    def _input(self, drive: float) -> float:
        """At a limit it is that limit, even if the actuator's curve is flat there."""
        actuator, limits = self._actuator, self._limits
        for end in actuator[:2]:
            if abs(drive - self._dynamics.drive(end)) <= _AT_LIMIT * (limits.high - limits.low):
                return end
        return min(max(self._dynamics.input(drive), actuator.low), actuator.high)

    def _assembled(self, reached: Reach, grid: Floats, drives: Floats, readings: Floats) -> Plan:
        legs, sent = reached.legs, grid - self._dynamics.delay
        corners = [time for leg in legs for time in (leg.begins, leg.arrives, leg.ends)]
        steps = [math.nextafter(leg.begins, 0) for leg in legs if leg.arrives == leg.begins]
        times = np.unique(
            np.concatenate([_thinned(np.union1d(sent, grid), self._finest / 100), corners, steps])
        )
        inputs = np.array([self._input(drive) for drive in np.interp(times, sent, drives).tolist()])
        responses = np.interp(times, [0.0, *grid], [self._start.reading, *readings])
        segments, set_points = tuple(map(self._segment, legs)), np.zeros(len(times))
        if legs[-1].reached <= legs[-1].ends:  # these two are kept for ever
            inputs[-1], responses[-1] = segments[-1].holding, legs[-1].target
        for leg in legs:
            later = times >= leg.begins
            set_points[later] = np.interp(times[later], [leg.begins, leg.arrives], [leg.start, leg.target])
        gaps = responses - set_points
        raising = max(self._actuator[:2], key=self._dynamics.drive)
        flat_out = np.isin(inputs, self._actuator[:2]) & ((inputs == raising) == (gaps < 0))
        stretches = [(float(times[a]), float(times[b])) for a, b in _runs(flat_out)]
        plan = Plan(
            self._profile,
            tuple(times.tolist()),
            tuple(set_points.tolist()),
            tuple(inputs.tolist()),
            tuple(responses.tolist()),
            shortfalls=tuple(self._shortfalls(legs, times, gaps, inputs, flat_out)),
            segments=segments,
            flat_out=tuple(stretches),
            lag=self._lag,
        )
        braked = (self._with_braking(plan, *each) for each in zip(legs, segments, strict=True))
        return replace(plan, segments=tuple(braked))

    def _with_braking(self, plan: Plan, leg: Leg, segment: PlannedSegment) -> PlannedSegment:
        """With what a `Landing` needs, if the plan is flat out on its way to the soak."""
        brakes = max((end for _, end in plan.flat_out if leg.begins < end < segment.lands), default=None)
        if brakes is None:
            return segment
        readings = np.linspace(plan.at(plan.responses, leg.begins), leg.target, _TABLE_SIZE)
        losses = np.array([self._store(reading)[0] for reading in readings.tolist()])
        origin = float(losses[0]) if leg.begins else self._limits.held
        full = plan.at(plan.inputs, brakes)
        shares = (losses - origin) / (self._dynamics.drive(full) - origin)
        if full == segment.holding or not (np.abs(shares) < 1).all():
            return segment  # there is no drive to spare, by which to judge the rig
        holdings = map(self._input, np.linspace(origin, losses[-1], _TABLE_SIZE).tolist())
        return replace(segment, brakes=brakes, losses=tuple(shares.tolist()), holdings=tuple(holdings))

    def _shortfalls(
        self, legs: list[Leg], times: Floats, gaps: Floats, inputs: Floats, flat_out: Bools
    ) -> Iterator[ProfileShortfall]:
        band = self._profile.band(self._start.reading) or math.inf
        runs = [run for side in (1, -1) for run in _runs((side * gaps > band) & (times <= legs[-1].ends))]
        for first, last in sorted(runs):
            begins, limited = float(times[first]), inputs[first : last + 1][flat_out[first : last + 1]]
            segment = (sum(leg.begins <= begins for leg in legs) - 1) % len(self._profile.segments)
            gap = max(gaps[first : last + 1].tolist(), key=abs)
            if times[last] - begins < self._smoothing and abs(gap) < 2 * band:
                continue  # a corner that is rounded
            yield ProfileShortfall(
                segment + 1, begins, float(times[last]), gap, limited.item(0) if limited.size else None
            )

    def _segment(self, leg: Leg) -> PlannedSegment:
        rest = max(leg.ends - _SETTLING * self._lag, (min(leg.reached, leg.ends) + leg.ends) / 2)
        lands = leg.reached if leg.arrives < leg.reached <= rest else -1.0
        return PlannedSegment(
            leg.begins, rest, leg.ends, self._input(self._store(leg.target)[0]), lands, leg.direction
        )


def _graded(start: float, end: float, finest: float, growth: float) -> list[float]:
    """Times from the start up to the end, whose steps grow with the distance from both."""
    half, offsets = (end - start) / 2, [0.0]
    while offsets[-1] < half:
        offsets.append(offsets[-1] + max(finest, growth * offsets[-1]))
    if half < finest:
        return [start]
    scaled = [offset * half / offsets[-1] for offset in offsets]
    return [start + offset for offset in scaled] + [end - offset for offset in scaled[-2:0:-1]]


def _thinned(times: Floats, least: float) -> list[float]:
    """In order, and without those that come sooner than this after another."""
    kept: list[float] = []
    for time in np.sort(times).tolist():
        if not kept or time - kept[-1] >= least:
            kept.append(time)
    return kept


def _runs(marked: Bools) -> list[tuple[int, int]]:
    """The first and the last index of each run of marks."""
    edges = np.flatnonzero(np.diff(np.concatenate([[0], marked, [0]]))).tolist()
    return [(first, after - 1) for first, after in zip(edges[::2], edges[1::2], strict=True)]
