"""The process screen's views and actions for the dual and the quadruple tank."""

from dataclasses import replace
from itertools import chain
from typing import Any

from rootloop.core.algebra.transfer import TransferFunction
from rootloop.core.control.pid import Pid
from rootloop.core.digits import significant
from rootloop.core.expressions.parser import parse_function
from rootloop.core.loop.period import with_sample_period
from rootloop.core.loop.running import running_loop
from rootloop.core.model.model import Model
from rootloop.core.plants.process_model import read_part, with_part
from rootloop.core.plants.studies import saved_tanks, tank_study
from rootloop.core.plants.tank_design import METHODS, design_tanks
from rootloop.core.plants.tanks.quadruple import QuadrupleTank
from rootloop.core.plants.tanks.run import STEP_KINDS, TankRun, TankStep, parse_step
from rootloop.core.progress import Progress
from rootloop.tui.actions import Action
from rootloop.tui.fields import Field, optional_field, switch_field
from rootloop.tui.formatting import number
from rootloop.tui.screens.process import forms
from rootloop.tui.screens.process.page import ProcessPage
from rootloop.tui.screens.process.state import ProcessState
from rootloop.tui.views.plots import process_tanks as tanks_plots
from rootloop.tui.views.text import tanks as tanks_text
from rootloop.tui.views.text.process import parameter_lines

VIEWS = ("levels and pumps", "all tanks", "operating point")
GAIN_STEP = 1.25
HELP = """
The rig runs from rest at its operating point, under the open model's controller: tune on the locus screen
(L), come back (P), and see what the real rig would do. The solid curve is the nonlinear rig, whose valves
follow a square root, whose pumps stop and saturate, and whose tanks run empty and overflow. The dotted
curve is the linear model that the other screens use. Dashed lines are set points and limits. For small
steps the two agree.

The verdict is the exact one for the linear model with all loops closed, sampled if the run (4) has a
period. Design (5) chooses the pairing by the relative gain, which swaps the pumps of a non-minimum-phase
quadruple tank, and tunes a PI for each loop. In the minimum phase it also offers the published design, which
is faster, and softens each set point with a prefilter.

A step of the run (4) is NUMBER:TIME:SIZE, counted from 1, with several parted by spaces. The dual tank's
valve 1 is the middle one and valve 2 the outlet; the quadruple tank's valves are its tanks' outlets.
"""


def scaled(model: Model, loop: int, direction: int) -> Model:
    driven = model.paired_input(loop)
    controller, factor = model.controller.function(driven, loop), GAIN_STEP**direction
    pid = Pid.from_transfer_function(controller)
    changed = (
        replace(pid, kc=significant(pid.kc * factor, 6)).transfer_function() if pid else controller * factor
    )
    return replace(model, controller=model.controller.with_element(driven, loop, changed))


def page(model: Model, view: str, progress: Progress) -> ProcessPage:
    if view == "operating point":
        rig = saved_tanks(model)
        return ProcessPage(tanks_text.overview_lines(model, rig), more=["", *parameter_lines(rig)])
    study = tank_study(model)
    stability, response = study.stability(progress=progress), study.simulate(progress=progress)
    plots = (
        tanks_plots.loop_plots(response) if view == "levels and pumps" else tanks_plots.tank_plots(response)
    )
    overview = ["", *tanks_text.overview_lines(model, study.rig), ""]
    return ProcessPage(tanks_text.result_lines(study, stability, response), plots, len(plots) // 2, overview)


async def edit_controller(state: ProcessState) -> None:
    model = state.screen.workspace.model
    places = [(model.paired_input(output), output) for output in range(len(model.outputs))]
    fields = [
        Field(f"{model.outputs[j]} by {model.inputs[i]}", str(model.controller[i, j]), parse_function)
        for i, j in places
    ]

    def make(*elements: TransferFunction) -> Model:
        controller = model.controller
        for place, element in zip(places, elements, strict=True):
            controller = controller.with_element(*place, element)
        return replace(model, controller=controller)

    state.change(
        await state.screen.form("Controller", fields, make, "pid(Kc, Ti, Td) in seconds, or any expression")
    )


async def edit_run(state: ProcessState) -> None:
    model = state.screen.workspace.model
    run, network = forms.saved_or(model, "run", TankRun()), saved_tanks(model).network()
    fields = [
        *(_steps_field(run, kind) for kind in STEP_KINDS),
        *forms.fields(run),
        switch_field("anti-windup", run.anti_windup),
        optional_field("sample period (s)", running_loop(model).sample_period, blank=""),
    ]

    def make(*typed: Any) -> Model:
        *steps, duration, anti_windup, period = typed
        changed = replace(run, steps=tuple(chain(*steps)), duration=duration, anti_windup=anti_windup)
        changed.check(network)
        same = period == running_loop(model).sample_period
        return with_part(model if same else with_sample_period(model, period), "run", changed)

    note = "Part several steps by spaces: 1:0:2 1:300:-2.\nBlank: automatic duration, continuous control."
    state.change(await state.screen.form("The run", fields, make, note))


def _steps_field(run: TankRun, kind: str) -> Field[list[TankStep]]:
    counted, unit = STEP_KINDS[kind]
    words = [f"{s.number}:{number(s.time, 12)}:{number(s.size, 12)}" for s in run.steps if s.kind == kind]
    return Field(
        f"{kind} steps, {counted}:time:{unit}",
        " ".join(words),
        lambda text: [parse_step(kind, word) for word in text.split()],
    )


async def design(state: ProcessState) -> None:
    if not await state.may_rebuild():
        return
    choice: int | None = 0
    if isinstance(state.process, QuadrupleTank) and state.process.minimum_phase:
        note = "2 and 3 are the published two-degree-of-freedom design."
        choice = await state.screen.choose("Design", list(METHODS.values()), note=note)
    if choice is None:
        return
    model, method = state.screen.workspace.model, list(METHODS)[choice]
    designed = await state.tune(lambda progress: design_tanks(model, method=method, progress=progress))
    pairs = [
        {name: m.inputs[m.paired_input(k)] for k, name in enumerate(m.outputs)} for m in (model, designed)
    ]
    state.change(designed)
    state.screen.say(
        ("Tuned." if pairs[0] == pairs[1] else "Swapped the pairing, and tuned.") + " u undoes it."
    )


def toggle_loops(state: ProcessState) -> None:
    model = state.screen.workspace.model
    run = read_part(model, "run", TankRun())
    state.change(with_part(model, "run", replace(run, closed=not run.closed)))
    if run.closed and all(step.kind == "setpoint" for step in run.steps):
        state.screen.say("Set points move nothing in an open loop: add a pump step to the run (4).")


ACTIONS = (
    Action("3", "do", "controller", "Type each loop's controller", (edit_controller,)),
    Action("4", "do", "run", "Set-point, load, valve and pump steps; duration; sampling", (edit_run,)),
    Action("5", "do", "design", "Choose the pairing, and tune each loop", (design,)),
    Action("6", "do", "open/close loops", "Run with or without the controller", (toggle_loops,)),
)
