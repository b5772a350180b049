"""The forms that ask for a scheme. Each gives the design as work still to be done."""

from collections.abc import Callable
from contextlib import suppress

from rootloop.core.errors import RootloopError
from rootloop.core.loop.running import RunningLoop
from rootloop.core.loop.scheme_table import saved_scheme
from rootloop.core.progress import Progress
from rootloop.core.schemes.cascade import cascade_signals, design_cascade
from rootloop.core.schemes.decoupling import design_decoupler
from rootloop.core.schemes.disturbances import design_feedforward
from rootloop.core.schemes.loops import SCHEME_KINDS, SCHEME_RULES, Method
from rootloop.core.schemes.predictor import design_predictor
from rootloop.core.schemes.results import SchemeDesign
from rootloop.core.tuning.design import TuningGoals
from rootloop.tui.fields import Field, choice_field, optional_field
from rootloop.tui.screens.base import ProgramScreen
from rootloop.tui.views.text.blocks import listed
from rootloop.tui.views.text.schemes import read_index, read_outputs, read_reach

Work = Callable[[RunningLoop, Method, Progress], SchemeDesign]

_LINKS = choice_field("Links (dynamic, or static gains)", "dynamic", ("dynamic", "static"))


def _signal_field(label: str, names: tuple[str, ...], kind: str, present: int) -> Field[int]:
    return Field(label, names[present], lambda text: read_index(text, names, kind))


async def predictor(screen: ProgramScreen) -> Work | None:
    outputs, output = screen.workspace.model.outputs, screen.workspace.loop
    if len(outputs) > 1:
        field = _signal_field("Output", outputs, "output", output)
        if (chosen := await screen.form("Smith predictor", [field], int)) is None:
            return None
        output = chosen
    return lambda loop, how, progress: design_predictor(loop, output, how, progress)


async def decoupler(screen: ProgramScreen) -> Work | None:
    model = screen.workspace.model

    def read(text: str) -> list[int] | None:
        return None if text.strip().lower() in ("", "auto") else read_outputs(text, model)

    def make(outputs: list[int] | None, links: str) -> Work:
        return lambda loop, how, progress: design_decoupler(
            loop,
            outputs,
            static=links == "static",
            rule=how.rule,
            kind=how.kind,
            goals=how.goals,
            progress=progress,
        )

    note = f"The outputs are {listed(model.outputs)}. auto takes the model's blocks, or else all loops."
    return await screen.form(
        "Decoupler", [Field("Outputs, parted by commas", "auto", read), _LINKS], make, note
    )


async def cascade(screen: ProgramScreen) -> Work | None:
    model = screen.workspace.model
    usual = (0, 1, 0)
    if model.shape[0] < 2:
        cascade_signals(model, None, None, None)
    with suppress(RootloopError):
        usual = cascade_signals(model, None, None, None)

    def make(inner: int, outer: int, driven: int, reach: tuple[float, float] | None) -> Work:
        cascade_signals(model, inner, outer, driven)
        return lambda loop, how, progress: design_cascade(
            loop,
            inner,
            outer,
            driven=driven,
            inner_range=reach,
            rule=how.rule,
            kind=how.kind,
            goals=how.goals,
            progress=progress,
        )

    fields: list[Field[object]] = [
        _signal_field("Inner output (answers sooner)", model.outputs, "output", usual[0]),
        _signal_field("Outer output (the one that matters)", model.outputs, "output", usual[1]),
        _signal_field("Input", model.inputs, "input", usual[2]),
        Field(
            "Inner set point's range, LOW:HIGH",
            "none",
            lambda text: None if text.strip() in ("", "none") else read_reach(text),
        ),
    ]
    return await screen.form("Cascade", fields, make, "Give names or numbers. The range counts from rest.")


def disturbance_field(screen: ProgramScreen) -> Field[int]:
    model = screen.workspace.model
    if model.shape[1] < 2:
        raise RootloopError("a disturbance is a further input of the plant; add its column in the editor (E)")
    usual = next(iter(saved_scheme(model).disturbances), model.shape[1] - 1)
    return _signal_field("Input that is only measured", model.inputs, "input", usual)


async def feedforward(screen: ProgramScreen) -> Work | None:
    def make(source: int, links: str) -> Work:
        return lambda loop, _, progress: design_feedforward(
            loop, source, static=links == "static", progress=progress
        )

    note = f"The inputs are {listed(screen.workspace.model.inputs)}. The present controller is kept."
    return await screen.form("Feedforward", [disturbance_field(screen), _LINKS], make, note)


async def method(screen: ProgramScreen, present: Method) -> Method | None:
    def make(rule: str, kind: str, ms: float | None, activity: float | None) -> Method:
        return Method(rule, kind, TuningGoals(ms=ms, activity=activity))

    fields: list[Field[object]] = [
        choice_field("Rule", present.rule, SCHEME_RULES),
        choice_field("Type (pi or pid)", present.kind, SCHEME_KINDS),
        optional_field("Most Ms of each loop", present.goals.ms),
        optional_field("Most noise at the actuator (% of range)", present.goals.activity),
    ]
    return await screen.form("Tuning the loops", fields, make, f"The rules are {', '.join(SCHEME_RULES)}.")
