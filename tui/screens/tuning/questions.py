"""The tuning screens' questions."""

from dataclasses import replace
from functools import partial

from rootloop.core.control.forms import FORMS, form_units, pid_from_form, pid_to_form
from rootloop.core.control.pid import Pid
from rootloop.core.errors import RootloopError
from rootloop.core.loop.period import with_sample_period
from rootloop.core.loop.rig import InputRange, saved_rig, with_stage
from rootloop.core.loop.running import running_loop
from rootloop.core.model.model import Model
from rootloop.core.tuning.conditions import with_noise, with_range
from rootloop.core.tuning.design import DEFAULT_ACTIVITY, DEFAULT_MS, TuningGoals
from rootloop.core.units import time_factor
from rootloop.tui.fields import number_field, read_unbounded
from rootloop.tui.formatting import with_unit
from rootloop.tui.options.actuator import ACTUATOR, stage_from_form
from rootloop.tui.options.loop import SAMPLE_PERIOD
from rootloop.tui.options.option import Options
from rootloop.tui.options.tuning import GOALS, RIG, goals_from
from rootloop.tui.screens.base import ProgramScreen


async def goals(screen: ProgramScreen, present: TuningGoals) -> TuningGoals | None:
    asked = {name: getattr(present, name) for name in GOALS.by_name if present.asks_for(name)}
    fields = GOALS.fields(asked, time=screen.workspace.model.time_unit)
    note = f"auto is Ms {DEFAULT_MS:g} and {DEFAULT_ACTIVITY:g} % of noise; else the rule chooses."
    return await screen.form("Goals", fields, partial(goals_from, tighten=present.tighten), note)


async def rig(screen: ProgramScreen) -> Model | None:
    """The model with the sample period, and the noise and range of the loop in hand."""
    model, output = screen.workspace.model, screen.workspace.loop
    loop = running_loop(model).single(output)
    ends = (known.low, known.high) if (known := loop.input_range) else None

    def make(sample_period: float | None, noise: float | None, range: tuple[float, float] | None) -> Model:
        changed = model if sample_period == loop.sample_period else with_sample_period(model, sample_period)
        if (noise or 0.0) != loop.noise:
            changed = with_noise(changed, output, noise or 0.0)
        return changed if range == ends else with_range(changed, output, range)

    fields = (Options(SAMPLE_PERIOD) + RIG).fields(
        {"sample_period": loop.sample_period, "noise": loop.noise or None, "range": ends},
        time=model.time_unit,
        unit=loop.model.output_units[0],
        input_unit=loop.model.input_units[0],
    )
    note = "These are kept with the model, and a fit fills them in. Leave blank what does not apply."
    return await screen.form("Sampling, noise and range", fields, make, note)


async def actuator(screen: ProgramScreen) -> Model | None:
    """The model with the relays and the cooler of the loop in hand."""
    model = screen.workspace.model
    column = model.paired_input(screen.workspace.loop)
    before = saved_rig(model).inputs.get(model.inputs[column], InputRange()).stage
    fields = ACTUATOR.fields(before.keys(), True, time=model.time_unit, input_unit=model.input_units[column])

    def make(**keys: float | None) -> Model:
        return with_stage(model, column, stage_from_form(before, **keys))

    note = "For a relay or an SSR give its cycle time; for heat and cool, the cooler's strength. Else blank."
    return await screen.form("Relay and cooler", fields, make, note)


async def gains(screen: ProgramScreen, start: Pid, form: str, unit: str, n: float) -> Pid | None:
    """Settings typed in one form and time unit. `n` is the filter to offer if `start` has no derivative."""
    factor = time_factor(screen.workspace.model.time_unit, unit)
    try:
        values = pid_to_form(start, form, factor=factor)
    except RootloopError:
        values = pid_to_form(replace(start, td=start.ti / 4), form, factor=factor)

    def make(first: float, second: float, third: float, ratio: float, lag: float, b: float, c: float) -> Pid:
        typed = pid_from_form((first, second, third), form, factor=factor, n=ratio)
        pid = replace(start, kc=typed.kc, ti=typed.ti, td=typed.td, n=typed.n, tf=lag / factor, b=b, c=c)
        pid.transfer_function()  # refuses numbers beyond the limits while they can still be mended
        return pid

    labels = map(with_unit, FORMS[form], form_units(form, unit))
    fields = [
        *(number_field(label, value, read_unbounded) for label, value in zip(labels, values, strict=True)),
        number_field("Filter N (inf is ideal)", start.n if start.td else float(n), read_unbounded),
        number_field(f"Measurement's filter ({unit})", start.tf * factor),
        number_field("Set point's weight b", start.b),
        number_field("Its weight c in the derivative", start.c),
    ]
    return await screen.form(f"Gains in {form} form", fields, make, "0 turns a term off. 4 changes the form.")
