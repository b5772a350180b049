"""rootloop identify"""

import argparse
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from rootloop.core.errors import RootloopError
from rootloop.core.files.text import is_same_file
from rootloop.core.identification.checking import ModelCheck, check_model
from rootloop.core.identification.estimate import Estimate
from rootloop.core.identification.fit import identify
from rootloop.core.identification.logs.log import Log
from rootloop.core.identification.logs.reading import read_log
from rootloop.core.identification.record import Record
from rootloop.core.identification.remarks import Remark, UnsettledError
from rootloop.core.identification.results import MODELS, Identification, OutputFit, PathFit
from rootloop.tui.commands.arguments import read_model
from rootloop.tui.commands.output import Output, warn
from rootloop.tui.commands.saving import add_save_arguments, save
from rootloop.tui.commands.watching import watched
from rootloop.tui.formatting import number, read_numbers, read_positive
from rootloop.tui.options.logs import CROP, READING, STATED_RIG
from rootloop.tui.options.option import Options
from rootloop.tui.views.plots.fit import check_plots, curve_plots, fit_plots, input_plot
from rootloop.tui.views.plots.plot import Plot
from rootloop.tui.views.text.fit import advice, check_lines, curve_rows, describe_record, details, read_steps

_FLAGS = {
    "step": "--step TIME:SIZE or --input-before VALUE",
    "input_or_step": "--input; --step TIME:SIZE or --input-before VALUE",
    "period": "--time or --period",
    "end": "--to",
    "model": "--model best gives it",
    "initially": "--initially rest or moving",
}
_STARTS = {"rest": True, "moving": False}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_fit_arguments(parser)
    add_save_arguments(parser, "that was fitted")
    add = parser.add_mutually_exclusive_group().add_argument
    add("--check", metavar="LOG", help="show how well the fit predicts this second log")
    add("--against", metavar="MODEL", help="show how well this model predicts the log")
    STATED_RIG.only("range", "sample_period").add_flags(parser)


def add_fit_arguments(
    parser: argparse.ArgumentParser, model: str = "fopdt", robust: bool | None = False
) -> None:
    """The flags that `fit_log` reads. `model` and `robust` are the defaults, as for `identify`."""
    add = parser.add_argument
    add("log", metavar="LOG", help="a text, .xlsx or .mat file, or - for standard input")
    add("more_logs", metavar="LOG", nargs="*", help="further logs of the same rig, to fit together with it")
    add("--time", metavar="C", help="a column's name, or its number from 1; default: guessed")
    add("--input", metavar="C", action="append", help="likewise; repeat it, or write 2,3, for several")
    add("--output", metavar="C", action="append", help="likewise")
    add("--model", choices=MODELS, default=model, help=f"default: {model}; best is what the data supports")
    CROP.add_flags(parser)
    add(
        "--step",
        metavar="TIME:SIZE",
        action="append",
        help="state an unlogged step; SIZE alone: at the first row",
    )
    add("--input-before", metavar="U", type=read_numbers, help="what each input was before the first row")
    add("--robust", action="store_true", default=robust, help="down-weight spikes")
    add("--initially", choices=_STARTS, help="the process at the first row; default: the data decides")
    add("--period", metavar="T", type=read_positive, help="the sample period, if there is no time column")
    Options(STATED_RIG["operating_point"], STATED_RIG["around"]).add_flags(parser)
    READING.add_flags(parser)


def run(args: argparse.Namespace) -> Output:
    if args.check is not None and args.save is not None and is_same_file(args.check, args.save):
        raise RootloopError("--save names the log to check")
    other = None if args.against is None else read_model(args.against)
    result = fit_log(args, args.range or (), args.sample_period)
    if other is None and args.check is None:
        return report_fit(result, args)
    with flags_named():
        record = result.record if other else _second_record(args, result.record)
        with watched("checking") as progress:
            check = check_model(other or result.model, record, progress=progress)
    fit = report_fit(result, args)
    lines = check_lines(check, args.against or "The fit", args.check or args.log)
    lines += [f"Note on {args.check}: {with_flag(note)}" for note in (() if other else record.remarks)]
    data = {**fit.data, "check": _check_data(check)}
    return Output(data, [*fit.lines, "", *lines], lambda: [*_plots(result), *check_plots(check)])


@contextmanager
def flags_named() -> Iterator[None]:
    try:
        yield
    except UnsettledError as error:
        raise RootloopError(with_flag(error.remark)) from None


def fit_log(
    args: argparse.Namespace, ranges: Sequence[tuple[float, float]] = (), sample_period: float | None = None
) -> Identification:
    with flags_named():
        record = _read(args)
        further = [_read_log(path, args, None).like(record, args.period) for path in args.more_logs]
        with watched("fitting") as progress:
            result = identify(
                [record, *further],
                model=args.model,
                start=args.start,
                end=args.end,
                robust=args.robust,
                at_rest=_STARTS.get(args.initially),
                progress=progress,
            )
    return result.stating(
        ranges=ranges,
        operating_point=args.operating_point or (),
        sample_period=sample_period,
        around=args.around,
    )


def report_fit(result: Identification, args: argparse.Namespace) -> Output:
    """The output for a fit of `args.log`, with any --save carried out."""
    record = result.record
    notes, warnings = (list(map(with_flag, remarks)) for remarks in (result.notes, result.warnings))
    span = f"{number(result.start, 6)} to {number(result.end, 6)} {record.time_unit}"
    lines = [f"{args.log}: {describe_record(record)}; fitted from {span}"]
    lines += [
        f"Fitted with {other.name or 'another log'}: {describe_record(other)}" for other in result.further
    ]
    lines += [f"Note: {note}" for note in notes]
    lines += [
        *details(result),
        *map(with_flag, advice(result)),
        *(f"Warning: {warning}" for warning in warnings),
    ]
    if args.json:
        for text in (*notes, *map(with_flag, advice(result)), *warnings):
            warn(text)
    if args.save is not None:
        lines += save(args, result.model)
    return Output(fit_data(result), lines, lambda: _plots(result))


def _read_log(path: str, args: argparse.Namespace, sheet: str | None) -> Log:
    with watched("reading") as progress:
        return read_log(path, **READING.given(args) | {"sheet": sheet}, progress=progress)


def _second_record(args: argparse.Namespace, first: Record) -> Record:
    record = _read_log(args.check, args, None).like(first, args.period)
    if not any(len(applied.times) for applied in record.inputs):
        # The flags that state a step belong to the first log.
        raise RootloopError(
            f"no input moves in {args.check}; fit that log, with the saved model --against it"
        )
    return record


def _read(args: argparse.Namespace) -> Record:
    log = _read_log(args.log, args, args.sheet)
    if args.step and args.input_before:
        raise RootloopError("give --step or --input-before, not both")
    record = log.record(time=args.time, input=args.input, output=args.output, period=args.period)
    if args.step:
        return record.with_steps(read_steps(" ".join(args.step), float(record.time[0])))
    return record.with_inputs_before(*args.input_before) if args.input_before else record


def with_flag(remark: Remark) -> str:
    if not remark.setting:
        return remark.text
    flag = _FLAGS.get(remark.setting, f"--{remark.setting.replace('_', '-')}")
    return f"{remark.text.removesuffix('.')} ({flag})"


def fit_data(result: Identification) -> dict[str, Any]:
    """For one input and output, each value itself; else a matrix of them, or a list by output."""
    record = result.record
    paths = [[_path_data(path) for path in fit.paths] for fit in result.fits]
    outputs = [_output_data(fit, result, row) for row, fit in enumerate(result.fits)]
    inputs = [{"range": [u.low, u.high], "operating_point": u.at} for u in result.input_ranges()]
    data = {**paths[0][0], **outputs[0], **inputs[0]}
    if len(record.inputs) * len(record.outputs) > 1:
        data = {key: [[path[key] for path in row] for row in paths] for key in paths[0][0]}
        data |= {key: [output[key] for output in outputs] for key in outputs[0]}
        data |= {key: [applied[key] for applied in inputs] for key in inputs[0]}
    return data | {
        "curve": curve_rows(curve) if (curve := result.fits[0].curve) else None,
        "around": result.around,
        "inputs": [u.name for u in record.inputs],
        "outputs": [y.name for y in record.outputs],
        "time_unit": record.time_unit,
        "skipped": record.skipped,
        "doubtful": result.doubtful,
        "advice": list(map(with_flag, advice(result))),
        "sample_period": result.sample_period,
        "warnings": list(map(with_flag, result.warnings)),
        "notes": list(map(with_flag, result.notes)),
    }


def _path_data(path: PathFit) -> dict[str, Any]:
    def ends(estimate: Estimate | None) -> list[float] | None:
        return [estimate.low, estimate.high] if estimate else None

    return {
        "gain": path.gain.value,
        "time_constants": [lag.value for lag in path.time_constants],
        "delay": path.delay.value,
        "damping": path.damping.value if path.damping else None,
        "zero": path.lead.value if path.lead else None,
        "expression": str(path.function),
        "intervals": {
            "gain": ends(path.gain),
            "time_constants": [ends(lag) for lag in path.time_constants],
            "delay": ends(path.delay),
            "damping": ends(path.damping),
            "zero": ends(path.lead),
        },
    }


def _output_data(fit: OutputFit, result: Identification, row: int) -> dict[str, Any]:
    return {
        "rms": fit.rms,
        "noise": result.evidence[row].sensor.noise,
        "rounding": result.evidence[row].sensor.rounding,
        "baseline": fit.baseline.value,
        "rows": fit.rows,
        "at_rest": fit.at_rest,
        "model": fit.kind,
        "supported": result.supported[row],
        "rms_by_model": result.rms_by_kind(row),
    }


def _check_data(check: ModelCheck) -> dict[str, Any]:
    keys = ("rms", "misfit", "gain_ratio")
    lists = {key: [getattr(output, key) for output in check.outputs] for key in keys}
    return {"agrees": check.agrees, **{key: v if len(v) > 1 else v[0] for key, v in lists.items()}}


def _plots(result: Identification) -> list[Plot]:
    fits = [plot for row in range(len(result.fits)) for plot in fit_plots(result, row)]
    return [*fits, input_plot(result.record, result.start, result.end), *curve_plots(result)]
