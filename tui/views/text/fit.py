"""A fit in words and tables, for the screen and the subcommand alike."""

import math
from collections.abc import Iterator

import numpy as np

from rootloop.core.errors import RootloopError
from rootloop.core.identification.checking import ModelCheck
from rootloop.core.identification.estimate import Estimate
from rootloop.core.identification.kinds.table import KINDS
from rootloop.core.identification.record import Record
from rootloop.core.identification.remarks import Remark
from rootloop.core.identification.results import Identification, PathFit
from rootloop.core.model.curve import Curve
from rootloop.tui.formatting import number, read_number, table


def describe_record(record: Record) -> str:
    inputs = ", ".join(u.name for u in record.inputs)
    outputs = ", ".join(y.name for y in record.outputs)
    time = f', with the time from "{record.time_name}"' if record.time_name else ""
    cause = f"in answer to {inputs}" if inputs else "and no input"
    return f"{len(record.time):,} rows of {outputs} {cause}{time}"


def title(result: Identification, output: int) -> str:
    """The chosen kind, and where a curved one is linearised."""
    fit = result.fits[output]
    return KINDS[fit.kind].title + (f", at {reading(result, result.around)}" if fit.curve else "")


def reading(result: Identification, *values: float | None) -> str:
    """One reading of the first output, or a range of them, with the unit."""
    return f"{' to '.join(number(value, 4) for value in values)} {result.record.outputs[0].unit}".rstrip()


def curve_rows(curve: Curve, count: int = 21) -> list[dict[str, float]]:
    """The linear model at even steps over the tested range."""
    return [
        {"output": y, "input": curve.input_at(y), "gain": curve.gain_at(y), "lag": curve.lag_at(y)}
        for y in np.linspace(*curve.tested, count).tolist()
    ]


def curve_sentence(result: Identification) -> str:
    """How the gain and the lag change, away from the ends, where they are least sure. Empty with no curve."""
    if (curve := result.fits[0].curve) is None:
        return ""
    rows, record = curve_rows(curve)[2:-1], result.record

    def course(key: str, unit: str) -> str:
        values = np.array([row[key] for row in rows])
        sizes = np.abs(values)
        if sizes.max() < 1.1 * sizes.min():
            return f"stays near {number(float(values.mean()), 3)}{unit}"
        first, last = (number(float(value), 3) for value in values[[0, -1]])
        turn = sizes.argmax() if sizes.max() > 1.1 * sizes[[0, -1]].max() else None
        turn = sizes.argmin() if 1.1 * sizes.min() < sizes[[0, -1]].min() else turn
        through = "" if turn is None else f" through {number(float(values[turn]), 3)}"
        return f"goes from {first}{through} to {last}{unit}"

    text = (
        f"From {reading(result, rows[0]['output'], rows[-1]['output'])} the gain {course('gain', '')}, "
        f"and the lag {course('lag', f' {record.time_unit}')}."
    )
    if (band := curve.dead_band) and band[1] - band[0] > 0.05 * record.inputs[0].swing:
        applied = record.inputs[0]
        text += f" From {number(band[0], 2)} to {number(band[1], 2)} {applied.unit}".rstrip()
        text += f", {applied.name} does nothing."
    return text


def parameters(path: PathFit, record: Record, output: int, input: int) -> Iterator[tuple[str, Estimate, str]]:
    """The name, estimate and unit of each."""
    time = record.time_unit
    top, bottom = record.outputs[output].unit, record.inputs[input].unit
    ratio = f"{top} per {bottom}" if top and bottom else ""
    yield "gain", path.gain, f"{ratio} per {time}".strip() if path.integrates else ratio
    if path.damping and path.oscillates:
        yield "1/ωn", path.time_constants[0], time
    else:
        for name, lag in zip(("time constant", "second lag", "third lag"), path.time_constants, strict=False):
            yield name, lag, time
    if path.damping:
        yield "damping", path.damping, ""
    if path.lead:
        yield "zero", path.lead, time
    yield "dead time", path.delay, time


def interval(estimate: Estimate) -> str:
    """With enough digits to tell its ends apart."""
    width = estimate.high - estimate.low
    if not math.isfinite(width) and estimate.low <= 0:
        return "not determined"
    digits = 3
    if 0 < width < abs(estimate.value):
        digits = min(max(2 + math.floor(math.log10(abs(estimate.value) / width)), 3), 6)
    return f"{number(estimate.low, digits)} to {number(estimate.high, digits)}"


def comparison(result: Identification, output: int, width: float = math.inf) -> str:
    """Each kind's RMS, and which of them the data supports. The worst give way if the line is too wide."""
    rms, best = result.rms_by_kind(output), result.supported[output]
    shown = list(rms)
    while True:
        errors = (
            f"{KINDS[name].title} {number(rms[name], 3)}{' (supported)' if name == best else ''}"
            for name in shown
        )
        line = f"RMS: {', '.join(errors)}"
        if len(line) <= width or shown == [best]:
            return line
        shown.remove(max((name for name in reversed(shown) if name != best), key=rms.__getitem__))


def advice(result: Identification) -> list[Remark]:
    """Why a closer fit is not the supported one, and how to get the supported one if it was not chosen."""
    remarks = []
    for output, fit, best, seen in zip(
        result.record.outputs, result.fits, result.supported, result.evidence, strict=True
    ):
        where = f"{output.name}: " if len(result.fits) > 1 else ""
        if fit.kind != best:
            kinds = f"{KINDS[best].title}, not {KINDS[fit.kind].title}"
            remarks.append(Remark(f"{where}The data supports the model that is {kinds}.", "model"))
        if seen.reason:
            remarks.append(Remark(where + seen.reason))
    return remarks


def check_lines(check: ModelCheck, model: str, log: str) -> list[str]:
    """How well a model predicts a log; both are named as they should be in a sentence."""
    lines = []
    for output in check.outputs:
        name, unit = output.measured.name, f" {output.measured.unit}".rstrip()
        line = (
            f"{model} {'predicts' if output.agrees else 'does NOT predict'} {name} in {log}: RMS "
            f"{number(output.rms, 3)}{unit}. Beyond the noise, it misses by "
            f"{number(100 * output.misfit, 2)} % of the response."
        )
        if abs(output.gain_ratio - 1) > 0.1:
            line += f" The measured response is {number(output.gain_ratio, 3)} times the predicted one."
        lines.append(line)
    return lines


def details(result: Identification) -> list[str]:
    """Every output's model, parameters and comparison of kinds."""
    record, lines = result.record, []
    for row, (output, fit) in enumerate(zip(record.outputs, result.fits, strict=True)):
        for column, (applied, path) in enumerate(zip(record.inputs, fit.paths, strict=True)):
            found = list(parameters(path, record, row, column))
            if column == len(fit.paths) - 1:
                found.append(("baseline", fit.baseline, output.unit))
            cells = [["", name, number(e.value), interval(e), unit] for name, e, unit in found]
            lines += ["", f"{applied.name} → {output.name}, {title(result, row)}: {path.function:.4}"]
            lines += table([["", "", "value", "95 % interval"], *cells])
        start = "" if fit.at_rest else ", with the starting state fitted too"
        lines += [
            f"RMS {number(fit.rms)}{f' {output.unit}'.rstrip()} over {fit.rows:,} rows{start}.",
            f"{comparison(result, row)}.",
            *filter(None, [curve_sentence(result)]),
        ]
    return [*lines, "", *rig_lines(result)]


def rig_lines(result: Identification) -> list[str]:
    """What the model keeps for tuning."""
    record = result.record
    lines = [f"Sample period {number(result.sample_period)} {record.time_unit}."]
    for output, sensor in zip(record.outputs, result.sensors(), strict=True):
        rounding = f", with readings in steps of {number(sensor.rounding, 3)}" if sensor.rounding else ""
        lines.append(
            f"{output.name}: noise {number(sensor.noise, 3)} {output.unit}".rstrip() + f" RMS{rounding}."
        )
    for applied, known in zip(record.inputs, result.input_ranges(), strict=True):
        ends = f"{number(known.low)} to {number(known.high)} {applied.unit}".rstrip()
        span = ends if math.isfinite(known.span) else "not known"
        point = "not known" if known.at is None else number(known.at)
        lines.append(f"{applied.name}: range {span}, operating point {point}.")
    return lines


def read_steps(text: str, first_time: float) -> list[tuple[float, float]]:
    """TIME:SIZE, or SIZE alone for a step at the first row; several are parted by spaces."""
    steps = []
    for word in text.replace(", ", " ").split():
        *time, size = map(read_number, word.split(":"))
        if len(time) > 1:
            raise RootloopError(f"{word[:30]!r} is not TIME:SIZE")
        steps.append((time[0] if time else first_time, size))
    return steps
