"""Saying in words why a fit may not deserve trust."""

from collections.abc import Iterator

import numpy as np

from rootloop.core.algebra.notation import format_number
from rootloop.core.identification.estimate import Estimate
from rootloop.core.identification.explanation import Explanation
from rootloop.core.identification.record import Input, Record
from rootloop.core.identification.remarks import Remark
from rootloop.core.identification.response import CHUNK
from rootloop.core.identification.results import PathFit
from rootloop.core.identification.scaling import FEW_ROWS

FAINT, MISFIT = 3.0, 12.0
"""An input's effect is lost in the noise below so many times the RMS, and poorly fitted below so many."""
HELD = 0.15
"""An output is near where it ends within this share of its whole rise."""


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
        texts = _path_cautions(applied, path, faint, held, watched, record.time_unit, lent_by)
        remarks += [Remark(where + text if where else text[0].upper() + text[1:]) for text in texts]
    return (*remarks, *_output_cautions(output, fit, rms, float(fit.effects.max())))


def _path_cautions(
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


def _output_cautions(output: str, fit: Explanation, noise: float, effect: float) -> Iterator[Remark]:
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
