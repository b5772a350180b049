"""Saying in words what a log leaves open about a curve."""

from collections.abc import Iterator

from rootloop.core.identification.curved.fit import CurvedFit
from rootloop.core.identification.record import Record
from rootloop.core.identification.remarks import Remark
from rootloop.core.model.curve import Curve
from rootloop.core.notation import format_number

NEAR = 0.1
"""A working point counts as tested if it is within this share of the tested range from it."""
VAGUE = 2.0
"""A gain whose interval spans more than this factor is not determined."""


def curve_cautions(fit: CurvedFit, record: Record, around: float, rms: float) -> Iterator[Remark]:
    (output,), (low, high) = record.outputs, fit.curve.tested
    at = f"{around:g} {output.unit}".rstrip()
    gain = fit.estimates(around)[0]
    weakest, strongest = sorted((abs(gain.low), abs(gain.high)))
    if not fit.shows_drive:
        yield Remark(
            f"One large step cannot show the actuator's curve, nor tell the other curves apart: even with a "
            f"straight actuator, the gain at {at} may be from {format_number(gain.low, 2)} to "
            f"{format_number(gain.high, 2)}. "
            + small_test(record, fit.curve.input_at(around), fit.curve.lag_at(around))
        )
    elif strongest > VAGUE * weakest:
        yield Remark(
            f"The gain at {at} is not determined by this record. "
            + small_test(record, fit.curve.input_at(around), fit.curve.lag_at(around))
        )
    if 12 * rms > high - low:
        yield Remark(
            f"The misfit in {output.name} is {rms / (high - low):.0%} of the response; look at the residuals."
        )


def untested(output: str, covered: tuple[float, float], around: float) -> Remark | None:
    """For any kind of model: a straight one is straight only as far as the log went."""
    if _beyond(covered, around) <= NEAR:
        return None
    return Remark(
        f"The log covers {output} from {covered[0]:.4g} to {covered[1]:.4g}, so the model at {around:g} is a "
        "guess. Test where the loop will work."
    )


def beyond_test(curve: Curve, reading: float) -> float:
    """How far a reading lies outside the tested range, as a share of that range."""
    return _beyond(curve.tested, reading)


def _beyond(covered: tuple[float, float], reading: float) -> float:
    low, high = covered
    return max(low - reading, reading - high, 0) / (high - low or 1)


def small_test(record: Record, held: float, lag: float) -> str:
    """The test that shows the rig where this input holds it. It steps back the way that the log came."""
    (applied,) = record.inputs
    step = float(format_number(applied.swing / 8, 1)) * (1 if held < applied.before else -1)
    first, second = (format_number(level, 3) for level in (held, held + step))
    return (
        f"To show it, let it settle at {applied.name} = {first}, then step to {second} and back, "
        f"for {float(format_number(2 * lag, 1)):g} {record.time_unit} each."
    )
