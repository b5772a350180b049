"""A plan, and how well a profile was followed, in words. The bench and the simulator both show these."""

from rootloop.core.planning.plan import Plan, Shortfall
from rootloop.core.planning.tracking import Soak, Tracking
from rootloop.core.wording import counted
from rootloop.devices.experiments.times import spelt_time
from rootloop.tui.formatting import number

MOST_LINES = 3
"""Of shortfalls, or of soaks; the worst are shown."""


def rough_time(seconds: float) -> str:
    """To the second below an hour, and then to the minute."""
    return spelt_time(
        round(seconds / 60) * 60 if seconds >= 3600 else round(seconds, 0 if seconds >= 10 else 1)
    )


def _amount(value: float, unit: str, digits: int = 2) -> str:
    """A large one keeps all its whole digits."""
    return f"{number(value, max(digits, len(f'{abs(value):.0f}')))} {unit}".rstrip()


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


def _shortfall(plan: Plan, shortfall: Shortfall, unit: str, input_unit: str) -> str:
    segment, limit = plan.profile.segment(shortfall.segment - 1), _amount(shortfall.input, input_unit, 3)
    target, length = _amount(segment.target, unit, 5), rough_time(shortfall.ends - shortfall.begins)
    if shortfall.ends >= plan.segments[-1].ends and shortfall.segment == len(plan.profile.segments):
        last = _amount(plan.at(plan.responses, shortfall.ends), unit, 3)
        return f"Cannot reach {target}: with the output at {limit} the reading gets to {last}."
    if not segment.rate and shortfall.ends < plan.segment(shortfall.segment - 1).ends:
        return f"Reaching {target} takes {length}, with the output at up to its limit of {limit}."
    when = f"{rough_time(shortfall.begins)} in" if shortfall.begins >= plan.lag else "at the start"
    return (
        f"Cannot keep up in segment {shortfall.segment}, {when}: up to {_amount(abs(shortfall.gap), unit)} "
        f"{'above' if shortfall.gap > 0 else 'below'} for {length}, at {limit}."
    )


def tracking_lines(tracking: Tracking, unit: str) -> list[str]:
    """The errors and the overshoot; then each target that was missed, and each soak."""
    overshoot = f"overshoot {_amount(tracking.overshoot, unit)}" if tracking.overshoot else "no overshoot"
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
