"""One scale from gentle to fast, on which the bounds on Ms and on activity move together."""

from dataclasses import replace

from rootloop.core.digits import significant
from rootloop.core.tuning.design import DEFAULT_ACTIVITY, DEFAULT_MS, TuningGoals

PACES = {1.2: 0.25, 1.3: 0.4, 1.4: 0.5, 1.5: 0.8, 1.6: 1.0, 1.7: 1.25, 1.8: 1.6, 1.9: 2.0, 2.0: 2.5}
"""Each bound on Ms, and the activity that goes with it as a multiple of that at 1.6."""


def nearest_pace(goals: TuningGoals) -> float:
    return min(PACES, key=lambda ms: abs(ms - (goals.ms or DEFAULT_MS)))


def paced(goals: TuningGoals, faster: bool) -> TuningGoals:
    """The goals one step along, or as they were at the scale's end."""
    now = goals.ms or DEFAULT_MS
    beyond = [ms for ms in PACES if (ms > now if faster else ms < now)]
    if not beyond:
        return goals
    ms = min(beyond) if faster else max(beyond)
    activity = (goals.activity or DEFAULT_ACTIVITY) * PACES[ms] / PACES[nearest_pace(goals)]
    return replace(goals, ms=ms, activity=significant(min(max(activity, 1e-3), 100), 10))
