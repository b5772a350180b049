"""Saying in words why a fit may not deserve trust."""

import math
from collections.abc import Iterator

import numpy as np

from rootloop.core.identification.choice import CLOSE, SHOWN, SURE
from rootloop.core.identification.estimate import Estimate
from rootloop.core.identification.estimates import gain_scale, path_function
from rootloop.core.identification.excitation import answering_sign, has_outside_cause
from rootloop.core.identification.explanation import Explanation
from rootloop.core.identification.findings import Findings
from rootloop.core.identification.kinds.table import settling_like
from rootloop.core.identification.linearity import TwoGains
from rootloop.core.identification.problem import Start
from rootloop.core.identification.record import Input, Record
from rootloop.core.identification.remarks import Remark
from rootloop.core.identification.response import CHUNK
from rootloop.core.identification.results import PathFit
from rootloop.core.identification.rivals import MATTERS, apart
from rootloop.core.identification.scaling import FEW_ROWS
from rootloop.core.identification.spikes import SPIKE, wild_rows
from rootloop.core.notation import format_number
from rootloop.core.wording import counted

FAINT, MISFIT = 3.0, 12.0
"""An input's effect is lost in the noise below so many times the RMS, and ill fitted below so many."""
SURE_RAMP = 10.0
"""A lag that is surely this many times as long as it was watched is an integrator for every purpose."""
HELD = 0.15
"""An output is near where it ends within this share of its whole rise."""


def _two_ways(found: Findings, fit: Explanation, what: str) -> Remark:
    other, own = (
        found.described(fit),
        path_function(found.best.solution, found.scales, found.taken.main_input),
    )
    text = f"{what}: {own:.3} is taken, but {other.plant:.3} fits as well, if {other.differs}."
    return Remark(f"{text} {other.settled_by.text}", other.settled_by.setting)


def doubt(found: Findings) -> Remark | None:
    """What makes the model unfit to tune on, if anything does."""
    best, name = found.best, found.output.name
    opposed = next((fit for fit in found.rivals if fit.sign != found.taken.sign), None)
    restarted = (fit for fit in found.contest.close if fit.problem.starts != found.taken.problem.starts)
    is_unshown = any(fit.certainty < SHOWN for fit in (found.taken, *restarted))
    if is_unshown or _is_faint(best, found.by_prediction):
        text = f"The input explains too little of {name} for the model's sign or kind to be sure."
        if found.taken.problem.starts[0].is_fitted and not found.feedback and found.at_rest is None:
            return Remark(f"{text} Its start could do the same: say if it was at rest.", "initially")
        return Remark(text)
    if _shows_only_the_controller(found):
        return Remark(
            f"The input only answers {name} and its loads, which leaves the model's sign and kind open. "
            "Log a step of the set point, or of the input by hand."
        )
    if opposed:
        return _two_ways(found, opposed, "The sign is in doubt")
    # Negative feedback answers a blip in the reading against the plant's sign, never with it.
    is_inverse = not found.is_logged_late and answering_sign(found.rows, best.main_input) == best.sign
    if is_inverse or best.sign == -found.feedback:
        return Remark(
            f"The input answers {name} as a controller does, and this fit may be the controller's inverse, "
            "with the wrong sign. Log a step of the set point, or of the input by hand."
        )
    return None


def _shows_only_the_controller(found: Findings) -> bool:
    """Switching on is an outside cause too, if the output is seen to rest before it answers."""
    taken, wanted = found.taken, found.record.set_point
    if not found.is_under_pid or len(taken.problem.runs) > 1 or (wanted and len(wanted.times)):
        return False
    return not (any(fit.was_switched_on for fit in found.contest.close) or has_outside_cause(taken.problem))


def _is_faint(fit: Explanation, by_prediction: bool) -> bool:
    """A faint response that never levels off looks just like a drift."""
    channel = fit.main_input
    levels_off = fit.slowest_lag(channel) < fit.watched(channel) and fit.certainty > SURE
    least = (2 if levels_off else SURE) * fit.rms
    return bool(fit.effects.max() < least or fit.certainty < (SURE if by_prediction else SHOWN))


def general_warnings(found: Findings) -> Iterator[Remark]:
    """Those that hold whichever kind is asked for."""
    taken, name, contest = found.taken, found.output.name, found.contest
    alike = [fit for fit in contest.ranked if fit.deviance < taken.deviance + CLOSE and not fit.objection]
    if not doubt(found):
        if other := next((fit for fit in found.rivals if apart(taken, fit) > MATTERS), None):
            yield _two_ways(found, other, "The response is in doubt")
        if _may_answer_an_earlier_move(found.best) or any(
            fit.problem.starts != taken.problem.starts and (fit.sign != taken.sign or fit.certainty < SHOWN)
            for fit in alike
        ):
            yield Remark(
                f"How {name} started can hardly be told from its response to the input, so even the sign or "
                "the kind may be wrong. Log it at rest for longer before the step, or say how it started.",
                "initially",
            )
        if unequal := found.unequal:
            yield _two_gains(unequal, found)
    if other := _other_kind(found, alike):
        yield _two_ways(found, other, "The kind is in doubt")
    weights = found.best.problem.weights
    if weights is not None and (lowered := int(np.sum(weights < SPIKE))):
        yield Remark(f"{counted(lowered, 'row')} of {name} down-weighted as spikes, but in the RMS.")
    if weights is None and not found.by_prediction and (spikes := int(wild_rows(found.rows.output).sum())):
        yield Remark(f"{name} has {counted(spikes, 'spike')}, which can be down-weighted.", "robust")


def _may_answer_an_earlier_move(fit: Explanation) -> bool:
    """A dead time longer than the rest hides a move before the log; a short log shows no second answer."""
    channel, problem = fit.main_input, fit.problem
    delay, lag = fit.paths[channel, -1], 0.0 if fit.kind.integrates else fit.slowest_lag(channel)
    if len(problem.runs[0].possible) <= 2:  # the start was stated
        return False
    if problem.starts[0] is Start.OFF:
        return bool(delay >= problem.start_ends)
    return bool(delay > 2 * problem.start_ends and fit.watched(channel) < 1.5 * (delay + lag))


def _other_kind(found: Findings, alike: list[Explanation]) -> Explanation | None:
    """A log that ends on a slope cannot tell a long lag from an integrator."""
    best, channel = found.best, found.best.main_input
    if not best.kind.integrates:
        never_settles = best.slowest_lag(channel) > SURE_RAMP * best.watched(channel)
        ramps = (fit for fit in (found.contest.ranked if never_settles else alike) if fit.kind.integrates)
        return next(ramps, None)
    other = found.fits[settling_like(best.kind)]
    # Far out, the response is linear in the inverse of the lag.
    shortest = math.exp(other.paths[channel, 0]) / (1 + other.by_path(other.uncertainty.margins)[channel, 0])
    has_slope = 2 * best.kind.quick_lag(best.paths[channel, :-1].tolist()) < best.watched(channel)
    return None if has_slope and shortest > SURE_RAMP * best.watched(channel) else other


def _two_gains(gains: TwoGains, found: Findings) -> Remark:
    channel, scales = found.best.main_input, found.scales
    applied, scale = found.record.inputs[channel], gain_scale(found.best.kind, scales, channel)
    first, second = (format_number(gain * scale, 3) for gain in (gains.first, gains.second))
    if gains.level is None:
        both = f"{first} for steps up and {second} for steps down"
    else:
        level = format_number(applied.before + gains.level * scales.swings[channel], 4)
        both = f"{first} above {applied.name} = {level} and {second} below"
    return Remark(
        f"The gain from {applied.name} to {found.output.name} is {both}, and the model lies between. "
        "Test where the loop will work."
    )


def fit_warnings(
    record: Record, output: str, fit: Explanation, paths: tuple[PathFit, ...], span: float, rms: float
) -> tuple[Remark, ...]:
    """`span` is the fit's unit of time, and `rms` is scaled as the output is."""
    remarks, (lender, borrowers) = [], fit.problem.shared_lags
    for channel, (applied, path) in enumerate(zip(record.inputs, paths, strict=True)):
        where = f"{applied.name} → {output}: " if len(paths) * len(record.outputs) > 1 else ""
        lent_by = record.inputs[lender].name if channel in borrowers else None
        faint = fit.effects[channel] < FAINT * rms
        held = len(paths) == 1 and not path.oscillates and _was_held(fit)
        watched = span * fit.watched(channel) + path.delay.value
        texts = _path_warnings(applied, path, faint, held, watched, record.time_unit, lent_by)
        remarks += [Remark(where + text if where else text[0].upper() + text[1:]) for text in texts]
    return (*remarks, *_output_warnings(output, fit, rms, float(fit.effects.max())))


def _path_warnings(
    applied: Input, path: PathFit, faint: bool, held: bool, watched: float, unit: str, lent_by: str | None
) -> Iterator[str]:
    if faint:
        yield "the input hardly moved the output: its effect is lost in the noise. Make a larger step."
    elif 0 < applied.swing < 0.002 * abs(applied.before):
        yield f"the input hardly moved: by {applied.swing:.3g} in {applied.before:.4g}. Make a larger step."
    needed = _settling_time(path)
    if watched < needed and not faint and not held:
        yield (
            f"the record is too short: it ends {format_number(watched, 3)} {unit} after the input first "
            f"moves, and this model takes {format_number(needed, 3)} {unit} to "
            f"{'reach its slope' if path.integrates else 'settle'}, so its gain is extrapolated."
        )
    vague = [name for name, estimate, size in _parameters(path, watched) if _is_vague(estimate, size)]
    if lent_by is not None:
        vague = [name for name in vague if name in ("gain", "dead time")]
        yield (
            f"its lag is not determined by this record, and is taken to be that from {lent_by}. "
            "The gain rests on that; to measure both, step this input alone until the output settles."
        )
    if vague:
        listed = " and ".join(filter(None, (", ".join(vague[:-1]), vague[-1])))
        yield f"the {listed} {'is' if len(vague) == 1 else 'are'} not determined by this record."


def _was_held(fit: Explanation) -> bool:
    """Whether the output was turned round both ways near where it ends, which shows what holds it there."""
    time = fit.solution.problem.time
    modelled = fit.solution.at(time[:: 1 + len(time) // 5000])
    far = np.flatnonzero(np.abs(modelled - modelled[-1]) > HELD * abs(modelled[-1] - modelled[0]))
    moves = np.diff(modelled[far[-1] + 1 :] if far.size else modelled[:0])
    return bool(np.count_nonzero(np.diff(np.sign(moves[moves != 0]))) >= 2)


def _settling_time(path: PathFit) -> float:
    """To within about 5 %."""
    lags = [lag.value for lag in path.time_constants]
    if path.damping and path.oscillates:
        return path.delay.value + 3 * lags[0] / max(path.damping.value, 0.2)
    if path.integrates:
        return path.delay.value + 2 * sum(lags)
    return path.delay.value + 2 * max(lags, default=0) + sum(lags)


def _parameters(path: PathFit, watched: float) -> Iterator[tuple[str, Estimate, float]]:
    """Each with the size that its interval is judged against."""
    yield "gain", path.gain, abs(path.gain.value)
    lags = path.time_constants[:1] if path.oscillates else path.time_constants
    for name, lag in zip(("time constant", "second lag"), lags, strict=False):
        yield name, lag, lag.value
    if path.damping and path.oscillates:
        yield "damping", path.damping, path.damping.value
    if path.lead:
        yield "zero", path.lead, abs(path.lead.value)
    # A dead time near zero is known well enough if its interval is short beside the response.
    response = min(sum(lag.value for lag in lags) or watched / 4, watched)
    yield "dead time", path.delay, max(path.delay.value, response / 5)


def _is_vague(estimate: Estimate, size: float) -> bool:
    return estimate.high - estimate.low > size


def _output_warnings(output: str, fit: Explanation, noise: float, effect: float) -> Iterator[Remark]:
    problem = fit.solution.problem
    rows = len(problem.time)
    if rows < FEW_ROWS * len(problem.inputs):
        yield Remark(f"The record is too short: {output} has only {rows} rows.")
    if np.abs(np.diff(problem.output[:CHUNK])).max() > 0.95 and len(np.unique(problem.output[:CHUNK])) <= 3:
        yield Remark(
            f"{output} only jumps from level to level, as an input does. Check the columns.", "output"
        )
    if FAINT * noise <= effect < MISFIT * noise:
        yield Remark(
            f"The misfit in {output} is {noise / effect:.0%} of the response; look at the residuals."
        )
