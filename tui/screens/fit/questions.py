"""The fit screen's forms. Each gives the answer, or None on Esc."""

from dataclasses import asdict, replace
from typing import Any

from rootloop.core.errors import RootloopError
from rootloop.core.identification.logs.options import ReadOptions
from rootloop.core.identification.logs.roles import Roles
from rootloop.core.identification.remarks import Remark
from rootloop.core.identification.results import Identification
from rootloop.core.loop.running import running_loop
from rootloop.core.model.model import Model
from rootloop.core.tuning.conditions import with_range
from rootloop.tui.fields import Field, optional_field, text_field
from rootloop.tui.formatting import number, read_numbers, read_positive, read_range, with_unit
from rootloop.tui.options.logs import CROP, READING, STATED_RIG
from rootloop.tui.screens.base import ProgramScreen
from rootloop.tui.screens.fit.study import Columns, FitStudy, StatedRig
from rootloop.tui.views.text.fit import read_steps, rig_lines

MOST_LISTED = 30


async def ask_columns(screen: ProgramScreen, study: FitStudy) -> Columns | None:
    log = study.log
    if log is None:
        raise RootloopError("this record came with its signals chosen; open its log (1) to choose others")

    def roles(columns: Columns) -> Roles:
        return log.roles(time=columns.time, input=columns.input, output=columns.output, period=columns.period)

    def make(time: str, inputs: str, outputs: str, period: float | None) -> Columns:
        columns = Columns(None if period else time or None, inputs or (), outputs or None, period)
        roles(columns)
        return columns

    try:
        now = roles(study.columns)
    except RootloopError:
        now = roles(Columns())
    groups = ([now.time] if now.time else [], now.inputs, now.outputs)
    texts = [", ".join(str(column.numbers[-1]) for column in group) for group in groups]
    fields = list(map(text_field, ("Time", "Inputs", "Outputs"), texts))
    listing = "   ".join(
        f"{c.numbers[-1]} {c.name[:24]}".replace(" ", "\xa0") for c in log.columns[:MOST_LISTED]
    )
    more = "   ..." if len(log.columns) > MOST_LISTED else ""
    return await screen.form(
        "Columns",
        [*fields, optional_field("Sample period", study.columns.period, read_positive, blank="")],
        make,
        f"{listing}{more}\nNumbers or names, parted by commas. A period replaces the time column.",
    )


async def ask_column(screen: ProgramScreen, study: FitStudy, question: Remark) -> Columns | None:
    """The input or the output alone. The columns that the question names come first."""
    assert study.log is not None
    columns = sorted(study.log.columns, key=lambda column: (question.text + column.name).find(column.name))
    names = [with_unit(column.name, column.unit) for column in columns]
    role = "drives the rig" if question.setting == "input" else "is to be controlled"
    index = await screen.choose(f"The column that {role}", names, note=question.text)
    if index is None:
        return None
    chosen = str(columns[index].numbers[-1])
    is_input = question.setting == "input"
    return replace(study.columns, input=chosen) if is_input else replace(study.columns, output=chosen)


async def ask_input_before(screen: ProgramScreen, study: FitStudy, question: Remark) -> FitStudy | None:
    assert study.logged is not None
    return await screen.ask(
        f"{', '.join(u.name for u in study.logged.inputs)}, before the log began",
        "0",
        lambda typed: study.with_stated((), tuple(read_numbers(typed))),
        question.text,
    )


async def ask_actuator_range(screen: ProgramScreen, model: Model) -> Model | None:
    """The model comes with the least range that its log shows."""
    least = running_loop(model).input_range
    assert least is not None
    return await screen.ask(
        f"The range of {model.inputs[0]}, LOW:HIGH",
        f"{number(least.low)}:{number(least.high)}",
        lambda typed: with_range(model, 0, read_range(typed)),
        "The log shows only this much of it. Exported gains are scaled by it.",
    )


async def ask_range(screen: ProgramScreen, study: FitStudy) -> FitStudy | None:
    first, last = study.whole

    def make(start: float | None, end: float | None) -> FitStudy:
        return study.with_range(first if start is None else start, last if end is None else end)

    fields = CROP.fields({"start": study.start, "end": study.end})
    note = f"The log runs from {number(first, 8)} to {number(last, 8)}. An empty field is the log's own end."
    return await screen.form("Time range to fit", fields, make, note)


async def ask_step(screen: ProgramScreen, study: FitStudy) -> FitStudy | None:
    steps = " ".join(f"{number(time, 12)}:{number(size, 12)}" for time, size in study.steps)
    return await screen.form(
        "State the step",
        [
            Field("Steps", steps, lambda text: tuple(read_steps(text, study.whole[0]))),
            _numbers_field("Or, input before the log", study.before),
        ],
        study.with_stated,
        "Steps are TIME:SIZE, as in 10:25 300:-25. SIZE alone: at the first row.\n"
        "Leave both fields empty to use the input as it was logged.",
    )


async def ask_reading(screen: ProgramScreen, study: FitStudy) -> ReadOptions | None:
    if study.path is None:
        raise RootloopError("no log file is open; press 1 to open one")
    fields = READING.fields(asdict(study.reading))
    return await screen.form(
        "How to read the log", fields, ReadOptions, "An empty field is worked out from the file."
    )


async def ask_rig(screen: ProgramScreen, stated: StatedRig, result: Identification) -> StatedRig | None:
    def make(**given: Any) -> StatedRig:
        ranges, operating_point = (tuple(given.pop(name) or ()) for name in ("range", "operating_point"))
        answer = StatedRig(ranges, operating_point, **given)
        answer.applied_to(result)
        return answer

    typed = {
        "range": " ".join(f"{number(low, 12)}:{number(high, 12)}" for low, high in stated.ranges),
        "operating_point": " ".join(number(value, 12) for value in stated.operating_point),
    }
    fields = STATED_RIG.fields(asdict(stated) | typed, result)
    note = ["An empty field is worked out from the log. Now:", *rig_lines(result)[:7]]
    return await screen.form("What the model keeps for tuning", fields, make, "\n".join(note))


def _numbers_field(label: str, values: tuple[float, ...]) -> Field[tuple[float, ...]]:
    text = " ".join(number(value, 12) for value in values)
    return Field(label, text, lambda typed: tuple(read_numbers(typed)) if typed.strip() else ())
