"""rootloop process chamber"""

import argparse
from dataclasses import replace
from typing import Any

from rootloop.core.model.model import Model
from rootloop.core.plants.chamber.gains import ChamberGains, tc01_exponents, tc01_gains
from rootloop.core.plants.chamber.guide import GuidedTrial, guided_tuning
from rootloop.core.plants.chamber.linear import linear_chamber
from rootloop.core.plants.chamber.sampled import SETTLING_BAND, ChamberResponse, ChamberRun
from rootloop.core.plants.chamber.study import ChamberMargins, chamber_sensitivity
from rootloop.core.plants.chamber.thermal import JOULES, thermal_capacitance, thermal_resistance
from rootloop.core.plants.chamber.tuning import CHAMBER_MS, tune_chamber
from rootloop.core.plants.process_model import read_part, with_part, with_process
from rootloop.core.plants.studies import chamber_study, cool_gains, saved_chamber, tc01_base, with_gains
from rootloop.tui.commands.arguments import verdict_keys
from rootloop.tui.commands.output import Output, keys_of
from rootloop.tui.commands.process.flags import add_parameter_flags, flag_numbers, with_flags
from rootloop.tui.formatting import read_number, table
from rootloop.tui.views.plots import process_chamber as chamber_plots
from rootloop.tui.views.plots.plot import Plot
from rootloop.tui.views.text import chamber as chamber_text
from rootloop.tui.views.text.process import parameter_lines


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    heat = parser.add_mutually_exclusive_group()
    heat.add_argument(
        "--gains", metavar="KP,KI,KD", help="default: the model's controller, or 0.25,0.001,0.1"
    )
    heat.add_argument("--tc01", metavar="P,I,D", help="the gains as TC01 exponents; -9 is off")
    add("--cool-gains", metavar="KP,KI,KD", help="default: the heat gains")
    add("--tc01-base", metavar="KP,KI,KD", help="the gains that exponents of 0 stand for")
    tuning = parser.add_mutually_exclusive_group()
    tuning.add_argument("--guide", action="store_true", help="tune P, then I, then D, showing each trial")
    tuning.add_argument("--tune", action="store_true", help="search for the best gains on the sampled model")
    add(
        "--overshoot",
        metavar="C",
        type=read_number,
        default=SETTLING_BAND,
        help="the most that --tune allows",
    )
    add("--ms", metavar="M", type=read_number, default=CHAMBER_MS, help="the most that --tune allows")
    add("--sensitivity", metavar="PERCENT", type=read_number, help="vary Rt, Ct, Kh and tp by this much")
    add("--energy-unit", choices=JOULES, help="of the coefficients, given and shown; default: Btu")
    add("--measure-ct", metavar="WATTS,SECONDS,RISE", help="work out Ct from a burst of heat, and use it")
    add("--measure-rt", metavar="WATTS,RISE", help="work out Rt from a steady temperature, and use it")
    add_parameter_flags(parser, "the run", ChamberRun())


def run(model: Model, args: argparse.Namespace) -> tuple[Model, Output]:
    model, lines = _with_measurements(model, args)
    model = _with_settings(model, args)
    study, base = chamber_study(model), tc01_base(model)
    data: dict[str, Any] = {}
    lines += [*parameter_lines(study.chamber), "", *chamber_text.overview_lines(model, study), ""]
    if args.guide:
        study, trials = guided_tuning(study)
        data["trials"] = [{"stage": t.stage, **t.gains.as_table(), "advice": t.advice} for t in trials]
        lines += [*_trial_lines(trials), ""]
    if args.tune:
        study = tune_chamber(study, overshoot=args.overshoot, ms=args.ms)
    if args.guide or args.tune:
        model = with_gains(model, study.gains, study.cool_gains)
    response, margins = study.simulate(), study.margins()
    linear, rounded = linear_chamber(study.chamber, study.gains, study.run), study.on_tc01(base)
    lines += [
        f"Heat gains  {chamber_text.gains_text(study.gains)}",
        f"Cool gains  {chamber_text.gains_text(study.cool_gains or study.gains)}",
        chamber_text.verdict_text(study, margins),
        chamber_text.response_text(response),
        *chamber_text.tc01_lines(rounded, rounded.margins(), base),
        "",
        *chamber_text.linear_lines(linear),
    ]
    data |= {
        "gains": study.gains.as_table(),
        "cool_gains": (study.cool_gains or study.gains).as_table(),
        "tc01_exponents": tc01_exponents(study.gains, base=base),
        "holding_output": study.chamber.holding_output(study.run.setpoint),
        **_figures(response, margins),
        **keys_of(response),
        "error": response.error,
        "linear": {
            **verdict_keys(linear.stability),
            "poles": linear.poles,
            "partial_fractions": linear.fractions,
            "error": linear.error(response.t),
        },
    }
    extra: list[Plot] = []
    if args.sensitivity is not None:
        variations = chamber_sensitivity(study, percent=args.sensitivity)
        data["sensitivity"] = [
            {"coefficient": v.coefficient, "percent": v.percent, **_figures(v.response, v.margins)}
            for v in variations
        ]
        lines += ["", *chamber_text.sensitivity_lines(response, margins, variations)]
        extra = chamber_plots.sensitivity_plots(response, variations)
    plots = [
        *chamber_plots.trace_plots(response),
        chamber_plots.approach_plot(response),
        chamber_plots.linear_plot(linear, response),
        *extra,
    ]
    return model, Output(data, lines, lambda: plots, 2)


def _with_measurements(model: Model, args: argparse.Namespace) -> tuple[Model, list[str]]:
    chamber, lines = saved_chamber(model), []
    if args.measure_ct is not None:
        readings = flag_numbers("--measure-ct", args.measure_ct, 3)
        chamber = replace(chamber, ct=thermal_capacitance(*readings, unit=chamber.energy_unit))
        lines.append(chamber_text.capacitance_line(*readings))
    if args.measure_rt is not None:
        readings = flag_numbers("--measure-rt", args.measure_rt, 2)
        chamber = replace(chamber, rt=thermal_resistance(*readings, unit=chamber.energy_unit))
        lines.append(chamber_text.resistance_line(*readings))
    return (with_process(model, chamber), [*lines, ""]) if lines else (model, [])


def _with_settings(model: Model, args: argparse.Namespace) -> Model:
    model = with_part(model, "run", with_flags(read_part(model, "run", ChamberRun()), args))
    for name in ("tc01_base", "cool_gains"):
        if (text := getattr(args, name)) is not None:
            model = with_part(
                model, name, ChamberGains(*flag_numbers(f"--{name.replace('_', '-')}", text, 3))
            )
    if args.gains is not None:
        return with_gains(model, ChamberGains(*flag_numbers("--gains", args.gains, 3)), cool_gains(model))
    if args.tc01 is not None:
        gains = tc01_gains(flag_numbers("--tc01", args.tc01, 3), base=tc01_base(model))
        return with_gains(model, gains, cool_gains(model))
    return model


def _figures(response: ChamberResponse, margins: ChamberMargins) -> dict[str, Any]:
    names = ("peak", "peak_time", "overshoot", "settling_time", "final_error", "iae")
    verdict = {**verdict_keys(margins.stability), "ms": margins.ms}
    return verdict | {name: getattr(response, name) for name in names}


def _trial_lines(trials: list[GuidedTrial]) -> list[str]:
    rows = ((*(f"{gain:g}" for gain in trial.gains.values), trial.advice) for trial in trials)
    return table([("Kp", "Ki", "Kd", "what the run shows"), *rows])
