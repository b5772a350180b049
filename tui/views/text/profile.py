"""A plan, and how well a profile was followed, in words. The bench and the simulator both show these."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import TYPE_CHECKING

from rootloop.core.planning.plan import Plan, ProfileShortfall
from rootloop.core.planning.tracking import Soak, Tracking
from rootloop.core.wording import counted
from rootloop.devices.experiments.times import spelt_time
from rootloop.tui.formatting import number

if TYPE_CHECKING:
    from rootloop.core.planning.simulation import ProfileSimulation

MOST_LINES = 3
"""Of shortfalls, or of soaks; the worst are shown."""
_UNSEEN = 0.01
"""An overshoot of under this share of the band is none."""


def rough_time(seconds: float, fine_below: float = 3600) -> str:
    """To the second, or a long one to the minute."""
    return spelt_time(
        round(seconds / 60) * 60 if seconds >= fine_below else round(seconds, 0 if seconds >= 10 else 1)
    )


def _amount(value: float, unit: str, digits: int = 2) -> str:
    """A large one keeps all its whole digits."""
    return f"{number(value, max(digits, len(f'{abs(value):.0f}')))} {unit}".rstrip()


def written_segments(segments: Iterable[tuple[float, float, float]]) -> str:
    """As they are typed."""

    def soak(seconds: float) -> str:
        size, unit = next(
            (pair for pair in ((3600, "h"), (60, "m")) if seconds and not seconds % pair[0]), (1, "")
        )
        return number(seconds / size, 12) + unit

    return " ".join(
        f"{number(target, 12)}:{number(rate, 12)}:{soak(time)}" for target, rate, time in segments
    )


def simulation_lines(run: ProfileSimulation) -> list[str]:
    (unit,), (input_unit,), verdict = run.model.output_units, run.model.input_units, run.stability
    how = (
        "controller alone"
        if run.plan is None
        else "set point shaped"
        if run.plan.shaped
        else "output planned"
    )
    return [
        f"{verdict.verdict.upper()} ({run.covers}; {how})"
        + (f": {verdict.reason}" if verdict.reason else ""),
        *run.notes,
        *tracking_lines(run.tracking, unit),
        *(plan_lines(run.plan, unit, input_unit) if run.plan else ()),
    ]


def plan_lines(plan: Plan, unit: str, input_unit: str) -> list[str]:
    """Where the rig cannot keep up. Of repeats, each segment's worst is given."""
    by_size = sorted(plan.shortfalls, key=lambda each: abs(each.gap))
    worst = sorted({each.segment: each for each in by_size}.values(), key=lambda each: -abs(each.gap))
    shown = sorted(worst[:MOST_LINES], key=lambda each: each.begins)
    lines = [_shortfall(plan, each, unit, input_unit) for each in shown]
    if len(worst) > len(shown):
        lines.append(f"It falls behind by less in {counted(len(worst) - len(shown), 'more segment')}.")
    inputs = f"{number(min(plan.inputs), 3)} to {_amount(max(plan.inputs), input_unit, 3)}"
    return lines or [f"By the model the rig keeps up throughout, with its output from {inputs}."]


def _shortfall(plan: Plan, shortfall: ProfileShortfall, unit: str, input_unit: str) -> str:
    segment, output = plan.profile.segment(shortfall.segment - 1), shortfall.input
    limit = "" if output is None else f", at {_amount(output, input_unit, 3)} output"
    target, length = _amount(segment.target, unit, 5), rough_time(shortfall.ends - shortfall.begins, 600)
    if shortfall.ends >= plan.segments[-1].ends and shortfall.segment == len(plan.profile.segments):
        last = _amount(plan.at(plan.responses, shortfall.ends), unit, 3)
        in_time = "" if segment.soak == math.inf else " in time"
        return f"Cannot reach {target}{in_time}: it gets to {last}{limit}."
    own = next(each for each in plan.segments if shortfall.begins < each.ends or each is plan.segments[-1])
    if not segment.rate and shortfall.begins == own.begins and shortfall.ends < own.ends:
        return f"Reaching {target} takes {length}{limit}."
    when = f"from {rough_time(shortfall.begins, 600)}" if shortfall.begins >= plan.lag else "at first"
    gap = f"{_amount(abs(shortfall.gap), unit)} {'high' if shortfall.gap > 0 else 'low'}"
    return f"Cannot keep up {when}: up to {gap} for {length}{limit}."


def tracking_lines(tracking: Tracking, unit: str) -> list[str]:
    """The errors and the overshoot; then each target that was missed, and each soak."""
    shows = tracking.overshoot > _UNSEEN * tracking.band
    overshoot = f"overshoot {_amount(tracking.overshoot, unit)}" if shows else "no overshoot"
    lines = [
        f"Worst error {_amount(tracking.worst, unit)} at {rough_time(tracking.worst_at)}, "
        f"RMS {_amount(tracking.rms, unit)}, {overshoot}."
    ]
    told = [soak for soak in tracking.soaks if soak.duration or soak.short_by > tracking.band]
    told.sort(key=lambda soak: (soak.in_band / soak.duration if soak.duration else 0.0, -soak.short_by))
    shown = sorted(told[:MOST_LINES], key=lambda soak: soak.segment)
    lines += [_soak(soak, tracking.band, unit) for soak in shown]
    if rest := told[MOST_LINES:]:
        in_band, whole = (rough_time(sum(getattr(s, key) for s in rest)) for key in ("in_band", "duration"))
        lines.append(f"The other {counted(len(rest), 'target')}: within the band for {in_band} of {whole}.")
    return lines


def _soak(soak: Soak, band: float, unit: str) -> str:
    target = _amount(soak.target, unit, 5)
    if soak.short_by > band and not soak.in_band:
        return f"Never reached {target}: it stayed {_amount(soak.short_by, unit)} short."
    return (
        f"Soak at {target}: within {_amount(band, unit)} for {rough_time(soak.in_band)} of "
        f"{rough_time(soak.duration)}."
    )
