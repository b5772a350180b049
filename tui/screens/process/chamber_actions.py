"""The process screen's actions for the temperature chamber."""

from dataclasses import replace

from rootloop.core.errors import RootloopError
from rootloop.core.model.model import Model
from rootloop.core.plants.chamber.gains import TC01_BASE, ChamberGains, tc01_exponents, tc01_gains
from rootloop.core.plants.chamber.guide import STAGES, finish_stage, start_stage
from rootloop.core.plants.chamber.sampled import SETTLING_BAND, ChamberRun
from rootloop.core.plants.chamber.study import ChamberStudy, checked_percent
from rootloop.core.plants.chamber.thermal import JOULES, thermal_capacitance, thermal_resistance
from rootloop.core.plants.chamber.tuning import CHAMBER_MS, tune_chamber
from rootloop.core.plants.process_model import with_part, with_process
from rootloop.core.plants.studies import chamber_study, cool_gains, saved_chamber, with_gains
from rootloop.tui.actions import Action
from rootloop.tui.fields import number_field, optional_field
from rootloop.tui.formatting import number, read_number
from rootloop.tui.screens.process import forms
from rootloop.tui.screens.process.chamber import VIEWS
from rootloop.tui.screens.process.state import ProcessState
from rootloop.tui.views.text import chamber as chamber_text


def _gains(model: Model) -> tuple[ChamberGains, ChamberGains | None]:
    """Where a form starts: from the usual gains if the model's own do not suit a chamber."""
    try:
        return ChamberGains.from_controller(model.controller.function(0, 0)), cool_gains(model)
    except RootloopError:
        return ChamberGains(), None


def _adopt(state: ProcessState, study: ChamberStudy) -> None:
    state.change(with_gains(state.screen.workspace.model, study.gains, study.cool_gains))


async def edit_gains(state: ProcessState) -> None:
    model = state.screen.workspace.model
    heat, cool = _gains(model)
    cool_fields = [
        optional_field(field.label, value if cool else None, blank="")
        for field, value in zip(forms.fields(heat, "cool "), (cool or heat).values, strict=True)
    ]

    def make(kp: float, ki: float, kd: float, *typed: float | None) -> Model:
        own = [hot if cold is None else cold for hot, cold in zip((kp, ki, kd), typed, strict=True)]
        separate = any(gain is not None for gain in typed)
        return with_gains(model, ChamberGains(kp, ki, kd), ChamberGains(*own) if separate else None)

    note = "A blank cool gain is the same as the heat gain."
    state.change(await state.screen.form("Gains", [*forms.fields(heat, "heat "), *cool_fields], make, note))


async def edit_run(state: ProcessState) -> None:
    model = state.screen.workspace.model
    if run := await forms.edit(state.screen, "The run", forms.saved_or(model, "run", ChamberRun())):
        state.change(with_part(model, "run", run))


async def tune(state: ProcessState) -> None:
    study = chamber_study(state.screen.workspace.model)
    bounds = await state.screen.form(
        "Tune on the sampled model",
        [number_field("most overshoot (°C)", SETTLING_BAND), number_field("most Ms", CHAMBER_MS)],
        lambda overshoot, ms: (overshoot, ms),
        "Searches for the gains that settle this run best within both bounds.",
    )
    if bounds:
        overshoot, ms = bounds
        _adopt(
            state,
            await state.tune(lambda p: tune_chamber(study, overshoot=overshoot, ms=ms, progress=p)),
        )
        state.screen.say("Tuned. u undoes it.")


async def edit_exponents(state: ProcessState) -> None:
    model = state.screen.workspace.model
    base = forms.saved_or(model, "tc01_base", TC01_BASE)
    present = tc01_exponents(_gains(model)[0], base=base)
    exponents = [number_field(f"{name} exponent", n) for name, n in zip("PID", present, strict=True)]

    def make(*typed: float) -> Model:
        chosen = ChamberGains(*typed[3:])
        gains = tc01_gains(typed[:3], base=chosen)
        changed = with_part(model, "tc01_base", chosen) if chosen != base else model
        # A new base alone says how to read exponents; it is no wish for other gains.
        return changed if chosen != base and typed[:3] == present else with_gains(changed, gains, None)

    note = (
        "Gain = base x 2^exponent; -9 is off. Enter adopts these for heat and cool,\n"
        "unless only the base changed. The default base is assumed: set your own."
    )
    state.change(
        await state.screen.form("TC01 exponents", [*exponents, *forms.fields(base, "base ")], make, note)
    )


async def calculate(state: ProcessState) -> None:
    options = ["Ct, from a burst of full heat", "Rt, from a steady temperature", "Change the energy unit"]
    choice = await state.screen.choose("Thermal coefficients", options)
    if choice is not None and await state.may_rebuild():
        await (_measure_capacitance, _measure_resistance, _choose_unit)[choice](state)


async def _measure_capacitance(state: ProcessState) -> None:
    chamber = saved_chamber(state.screen.workspace.model)
    unit = chamber.energy_unit
    labels = ("heater power (W)", "heating time (s)", "start (°C)", "peak (°C)")
    present = (chamber.in_unit("J").heater, 60, chamber.ambient, None)

    def make(watts: float, seconds: float, start: float, peak: float) -> tuple[str, float, float]:
        ct = thermal_capacitance(watts, seconds, peak - start, unit=unit)
        return chamber_text.capacitance_line(watts, seconds, peak - start), ct, watts / JOULES[unit]

    if result := await state.screen.form(
        "Ct = power x time / rise", list(map(number_field, labels, present)), make
    ):
        line, ct, heater = result
        choice = await state.screen.choose(
            "Use it?", ["Use this Ct, and the power as Kh", "Use this Ct alone"], note=line
        )
        if choice is not None:
            measured = replace(chamber, ct=ct, heater=chamber.heater if choice else heater)
            state.change(with_process(state.screen.workspace.model, measured))


async def _measure_resistance(state: ProcessState) -> None:
    chamber = saved_chamber(state.screen.workspace.model)
    labels = ("mean power (W)", "chamber (°C)", "ambient (°C)")

    def make(watts: float, inside: float, ambient: float) -> tuple[str, float]:
        rt = thermal_resistance(watts, inside - ambient, unit=chamber.energy_unit)
        return chamber_text.resistance_line(watts, inside - ambient), rt

    result = await state.screen.form(
        "Rt = rise / power", list(map(number_field, labels, (None, None, chamber.ambient))), make
    )
    if result and await state.screen.choose("Use it?", ["Use this Rt"], note=result[0]) is not None:
        state.change(with_process(state.screen.workspace.model, replace(chamber, rt=result[1])))


async def _choose_unit(state: ProcessState) -> None:
    chamber, units = saved_chamber(state.screen.workspace.model), list(JOULES)
    choice = await state.screen.choose(
        "Energy unit", units, units.index(chamber.energy_unit), "The values are converted."
    )
    if choice is not None:
        state.change(with_process(state.screen.workspace.model, chamber.in_unit(units[choice])))
        state.screen.say(f"The parameters (2) are now in {units[choice]}.")


async def vary(state: ProcessState) -> None:
    percent = await state.screen.ask(
        "Vary Rt, Ct, Kh and tp by (%)",
        number(state.percent),
        lambda text: checked_percent(read_number(text)),
    )
    if percent:
        state.percent, state.view = percent, VIEWS.index("sensitivity")
        await state.run_again()


async def start_guide(state: ProcessState) -> None:
    study = start_stage(chamber_study(state.screen.workspace.model), "kp")
    state.stage, state.gain = "kp", 0
    _adopt(state, study)
    await state.run_again()


async def next_stage(state: ProcessState) -> None:
    stages = [*STAGES, ""]
    state.stage = stages[stages.index(state.stage) + 1]
    if state.stage:
        state.gain = stages.index(state.stage)
    else:
        state.screen.say("Done: these gains are the model's controller.")
    await state.run_again()


async def follow_advice(state: ProcessState) -> None:
    study, stage = chamber_study(state.screen.workspace.model), state.stage
    tuned, trials = await state.tune(lambda progress: finish_stage(study, stage, progress))
    _adopt(state, tuned)
    state.screen.say(f"After {len(trials)} run(s): {trials[-1].advice}.")


ACTIONS = (
    Action("3", "do", "gains", "Type the heat and the cool gains", (edit_gains,)),
    Action("4", "do", "run", "Start temperature, set point and duration", (edit_run,)),
    Action("5", "do", "tune", "Tune against the sampled model", (tune,)),
    Action("6", "do", "guide", "Tune by hand: P, then I, then D", (start_guide,)),
    Action("7", "do", "TC01", "The gains as TC01 exponents, and their base", (edit_exponents,)),
    Action("8", "do", "Ct, Rt, units", "Calculators for Ct and Rt; J, cal or Btu", (calculate,)),
    Action("9", "do", "sensitivity", "Sensitivity to each thermal coefficient", (vary,)),
)
GUIDE_ACTIONS = (
    Action("1", "do", "follow the advice", "Change this gain until the stage's aim is met", (follow_advice,)),
    Action("enter", "do", "next stage", "Keep this gain and go on", (next_stage,)),
)
