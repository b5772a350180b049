"""The editor's questions. Each gives what was asked for, or None if the user backed out."""

from dataclasses import replace
from functools import partial
from itertools import islice

from rootloop.core.algebra.transfer import MAX_ORDER
from rootloop.core.errors import RootloopError
from rootloop.core.expressions.parser import parse_function
from rootloop.core.model import editing
from rootloop.core.model.editing import Signal
from rootloop.core.model.matrix import MAX_SIZE
from rootloop.core.model.model import Model
from rootloop.core.model.parameters import named_values, with_named_values
from rootloop.core.model.parts import Parts, read_polynomial
from rootloop.core.notation import format_number, format_polynomial
from rootloop.tui.fields import Field, number_field, text_field
from rootloop.tui.formatting import read_number, read_whole
from rootloop.tui.screens.base import ProgramScreen

Axes = tuple[Signal, Signal]
"""What the rows and the columns of the matrix in view stand for."""
Place = tuple[int, int]

PARTS = ("numerator", "denominator", "dead time")
MOST_VALUES_ASKED = 100

_LINES = ("row", "column")


async def ask_part(screen: ProgramScreen, element: str, parts: Parts, part: str) -> Parts | None:
    present = (parts.numerator, parts.denominator, format_number(parts.delay, 15))[PARTS.index(part)]
    note = (
        f"In {screen.workspace.model.time_unit}; 0 for none."
        if part == "dead time"
        else "A polynomial such as (5s+1)(s+2), or its coefficients from the top: 5 11 2"
    )
    return await screen.ask(
        f"{part.capitalize()} of {element}", present, partial(_with_part, parts, part), note
    )


async def ask_coefficients(screen: ProgramScreen, element: str, parts: Parts, part: str) -> Parts | None:
    """As Gear's editor asks for a polynomial: its order, then each coefficient, from s^0 up."""
    before = parse_function(getattr(parts, part)).numerator.tolist()[::-1] or [0.0]
    title = f"{part.capitalize()} of {element}"
    order = await screen.ask(
        f"{title}: order",
        str(len(before) - 1),
        partial(read_whole, low=0, high=MAX_ORDER),
        "The highest power of s. Its coefficients follow, from s^0 up.",
    )
    if order is None:
        return None
    typed: list[float] = []

    def with_next(value: float) -> float:
        if len(typed) == order:
            _with_part(parts, part, format_polynomial([value, *typed[::-1]], 15))
        return value

    for power in range(order + 1):
        field = number_field(f"s^{power}", before[power] if power < len(before) else 0.0)
        note = f"So far: {format_polynomial(typed[::-1], 6)}" if typed else ""
        value = await screen.form(
            f"{title}: coefficient {power + 1} of {order + 1}", [field], with_next, note
        )
        if value is None:
            return None
        typed.append(value)
    return parts if typed == before else _with_part(parts, part, format_polynomial(typed[::-1], 15))


def _with_part(parts: Parts, part: str, text: str) -> Parts:
    if part == "numerator":
        changed = replace(parts, numerator=read_polynomial(text))
    elif part == "denominator":
        changed = replace(parts, denominator=read_polynomial(text))
    else:
        changed = replace(parts, delay=read_number(text))
    changed.function()
    return changed


async def ask_new_model(screen: ProgramScreen) -> Model | None:
    def make(outputs: int, inputs: int, name: str, time_unit: str) -> Model:
        return editing.new_model(outputs, inputs, name=name, time_unit=time_unit)

    size = partial(read_whole, low=1, high=MAX_SIZE)
    fields: list[Field[object]] = [
        Field("Outputs (rows)", "2", size),
        Field("Inputs (columns)", "2", size),
        Field("Name", "Untitled", _filled),
        Field("Time unit", "s", _filled),
    ]
    note = "Its elements are zero, and its controller the identity."
    return await screen.form("New model", fields, make, note)


async def ask_names(screen: ProgramScreen, model: Model, axes: Axes, cursor: Place) -> Model | None:
    """The names and units of the cursor's row and column, and the model's own."""

    def make(*texts: str) -> Model:
        named = replace(model, name=texts[4], time_unit=texts[5])
        for kind, index, name, unit in zip(axes, cursor, texts[0:4:2], texts[1:4:2], strict=True):
            named = editing.rename_signal(named, kind, index, name, unit=unit)
        return model if named == model else named

    fields = []
    for kind, index in zip(axes, cursor, strict=True):
        names, units = editing.signals(model, kind)
        fields += [text_field(f"{kind.capitalize()} {index + 1}", names[index])]
        fields += [text_field("  its unit", units[index])]
    fields += [Field("Model's name", model.name, _filled), Field("Time unit", model.time_unit, _filled)]
    return await screen.form("Names and units", fields, make, "Units are labels: no number is converted.")


async def ask_values(screen: ProgramScreen, model: Model) -> Model | None:
    def make(*values: float) -> Model:
        changes = {name: new for (name, old), new in zip(before.items(), values, strict=True) if new != old}
        return with_named_values(model, **changes) if changes else model

    before = dict(islice(named_values(model).items(), MOST_VALUES_ASKED))
    if not before:
        raise RootloopError("the model has no named values; type an element with some, as in K/(tau s+1)")
    fields = [number_field(name, value) for name, value in before.items()]
    return await screen.form("Named values", fields, make, "Each changes in every element that shares it.")


async def ask_place(screen: ProgramScreen, model: Model, axes: Axes, cursor: Place) -> Place | None:
    def read(text: str) -> Place:
        words = text.split(",") if "," in text else text.split()
        if len(words) != 2:
            raise RootloopError("give a row and a column, as in 2, 1")
        return _index(model, axes[0], words[0]), _index(model, axes[1], words[1])

    present = f"{cursor[0] + 1}, {cursor[1] + 1}"
    return await screen.ask("Jump to the element", present, read, "Row, column: by number or by name.")


async def ask_reshaping(
    screen: ProgramScreen, model: Model, axes: Axes, cursor: Place
) -> tuple[Model, Place] | None:
    """The model with a row or column inserted, deleted or swapped, and where the cursor then belongs."""
    options = []
    for line, kind, index, sides in zip(
        _LINES, axes, cursor, (("above", "below"), ("left", "right")), strict=True
    ):
        this = f"{line} {index + 1} ({editing.signals(model, kind)[0][index]})"
        options += [f"Insert a {line} {side} (a new {kind})" for side in sides]
        options += [f"Delete {this}", f"Swap {this} with another"]
    choice = await screen.choose("Rows and columns", options, note="Plant and controller change together.")
    if choice is None:
        return None
    axis, operation = divmod(choice, 4)
    kind, index = axes[axis], cursor[axis]
    if operation < 2:
        index += operation
        model = editing.insert_signal(model, kind, index)
    elif operation == 2:
        model = editing.delete_signal(model, kind, index)
    elif swapped := await _ask_swap(screen, model, kind, index, _LINES[axis]):
        model, index = swapped
    else:
        return None
    return model, (cursor[0], index) if axis else (index, cursor[1])


async def _ask_swap(
    screen: ProgramScreen, model: Model, kind: Signal, index: int, line: str
) -> tuple[Model, int] | None:
    count = len(editing.signals(model, kind)[0])
    if count == 1:
        raise RootloopError(f"there is no other {line} to swap with")
    other = await screen.ask(
        f"Swap {line} {index + 1} with",
        str((index + 1) % count + 1),
        lambda text: _index(model, kind, text),
        "A number or a name.",
    )
    if other is None or other == index:
        return None
    choice = await screen.choose(
        "The controller's elements",
        [
            "Move with their signals: the loops stay the same",
            "Stay where they are: the loops are paired anew",
        ],
    )
    if choice is None:
        return None
    return editing.swap_signals(model, kind, index, other, pair_anew=choice == 1), other


def _index(model: Model, kind: Signal, text: str) -> int:
    names, word = editing.signals(model, kind)[0], text.strip()
    if word in names and not word.isdecimal():
        return names.index(word)
    if word[:1].isalpha():
        raise RootloopError(f"no {kind} is named {word[:30]!r}")
    return read_whole(word, 1, len(names)) - 1


def _filled(text: str) -> str:
    if not text.strip():
        raise RootloopError("it is empty")
    return text.strip()
