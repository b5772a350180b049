"""A program in neither language, and its text in each."""

import re
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from rootloop.core.loop.rig import InputRange
from rootloop.devices.targets.programs.relays import stages_in_c, stages_in_python

_IN = "    "
_PYTHON_HELPERS = {
    "look_up": """\
def look_up(places, values, x):
    # Straight between the places, and level beyond their ends.
    if x <= places[0]:
        return values[0]
    for k in range(1, len(places)):
        if x < places[k]:
            share = (x - places[k - 1]) / (places[k] - places[k - 1])
            return values[k - 1] + share * (values[k] - values[k - 1])
    return values[-1]""",
    "weighed": """\
def weighed(x):
    # The integral of Kc over the reading. A gain of 1 on this never bumps, as a changing Kc would.
    area = KCS[0] * min(x - READINGS[0], 0) + KCS[-1] * max(x - READINGS[-1], 0)
    for k in range(1, len(READINGS)):
        top = min(max(x, READINGS[k - 1]), READINGS[k])
        area += (KCS[k - 1] + look_up(READINGS, KCS, top)) / 2 * (top - READINGS[k - 1])
    return area""",
}
_C_HELPERS = {
    "look_up": """\
// Straight between the places, and level beyond their ends.
static double look_up(const double *places, const double *values, double x) {
    if (x <= places[0]) return values[0];
    for (int k = 1; k < PID_ROWS; k++) {
        if (x >= places[k]) continue;
        double share = (x - places[k - 1]) / (places[k] - places[k - 1]);
        return values[k - 1] + share * (values[k] - values[k - 1]);
    }
    return values[PID_ROWS - 1];
}""",
    "weighed": """\
// The integral of Kc over the reading. A gain of 1 on this never bumps, as a changing Kc would.
static double weighed(double x) {
    double area = PID_KCS[0] * fmin(x - PID_READINGS[0], 0);
    for (int k = 1; k < PID_ROWS; k++) {
        double top = fmin(fmax(x, PID_READINGS[k - 1]), PID_READINGS[k]);
        area += (PID_KCS[k - 1] + look_up(PID_READINGS, PID_KCS, top)) / 2 * (top - PID_READINGS[k - 1]);
    }
    return area + PID_KCS[PID_ROWS - 1] * fmax(x - PID_READINGS[PID_ROWS - 1], 0);
}""",
}


@dataclass
class Listing:
    """Its `steps` are assignments that both languages read alike, or comments after `#`.

    `@` stands before what is remembered: the `state`, with what each starts at, and the `rings` of past
    values, with their lengths. A ring's place is in `@NAME_at`.
    `start` and `step` name the arguments. With `outputs`, these are lists and so is the result; without, the
    result is `output`. `stages` are the actuators with a relay or a cooler, by the suffix of their names.
    """

    about: list[str] = field(default_factory=list)
    constants: dict[str, float] = field(default_factory=dict)
    tables: Mapping[str, Sequence[float]] = field(default_factory=dict)
    state: dict[str, str] = field(default_factory=dict)
    rings: dict[str, int] = field(default_factory=dict)
    steps: list[str] = field(default_factory=list)
    start: Sequence[str] = ("measurement", "output")
    step: Sequence[str] = ("setpoint", "measurement")
    outputs: Sequence[str] = ()
    stages: dict[str, InputRange] = field(default_factory=dict)

    @property
    def helpers(self) -> list[str]:
        return [name for name in _C_HELPERS if any(f"{name}(" in step for step in self.steps)]

    @property
    def kind(self) -> str:
        return "Controller" if self.outputs else "Pid"


def in_python(source: Listing) -> list[str]:
    def body(*statements: str) -> list[str]:
        return [f"        {each if each[0] == '#' else each.replace('@', 'self.')}" for each in statements]

    start = ", ".join(source.start) + ("" if source.outputs else "=0.0")
    return [
        *(f"# {line}" for line in source.about),
        *(["from math import sqrt"] if any("sqrt(" in statement for statement in source.steps) else []),
        "",
        *(f"{name} = {value:.12g}" for name, value in source.constants.items()),
        *(line for name, values in source.tables.items() for line in _listed(f"{name} = [", values, "]")),
        *(line for name in source.helpers for line in ("", "", *_PYTHON_HELPERS[name].splitlines())),
        "",
        "",
        f"class {source.kind}:",
        f"    def __init__(self, {start}):",
        *body(*(f"@{name} = {value}" for name, value in source.state.items())),
        *body(*(f"@{name}, @{name}_at = [0.0] * {size}, 0" for name, size in source.rings.items())),
        "",
        f"    def step(self, {', '.join(source.step)}):",
        *body(*source.steps, f"return [{', '.join(source.outputs)}]" if source.outputs else "return output"),
        *stages_in_python(source.stages),
    ]


def in_c(source: Listing) -> list[str]:
    kind, own = source.kind, source.kind.lower()

    def translated(text: str) -> str:
        text = re.sub(r"\b(min|max|abs)\(", r"f\1(", text)
        # Short names such as LOW and HIGH are taken on a microcontroller.
        return re.sub(r"\b[A-Z][A-Z_\d]*\b", r"PID_\g<0>", text).replace("@", f"{own}->")

    def arguments(names: Sequence[str]) -> str:
        number = "const double *" if source.outputs else "double "
        return ", ".join([f"{kind} *{own}", *(number + name for name in names)])

    declared, statements = set[str](), []
    for step in (*source.steps, *(f"outputs[{k}] = {name}" for k, name in enumerate(source.outputs))):
        name = step.partition(" = ")[0]
        new = "double " if name.isidentifier() and name not in declared else ""
        statements.append(f"    //{step[1:]}" if step[0] == "#" else f"    {new}{translated(step)};")
        declared.add(name)
    result, last = ("void", ", double *outputs") if source.outputs else ("double", "")
    return [
        *(f"// {line}" for line in source.about),
        "#include <math.h>",
        "#include <string.h>",
        "",
        *(f"static const double PID_{name} = {value:.12g};" for name, value in source.constants.items()),
        *(f"enum {{ PID_ROWS = {len(values)} }};" for values in list(source.tables.values())[:1]),
        *(
            line
            for name, values in source.tables.items()
            for line in _listed(f"static const double PID_{name}[PID_ROWS] = {{", values, "};")
        ),
        *(line for name in source.helpers for line in ("", *_C_HELPERS[name].splitlines())),
        "",
        "typedef struct {",
        *textwrap.wrap(
            f"double {', '.join(source.state)};", 100, initial_indent=_IN, subsequent_indent=2 * _IN
        ),
        *(f"    double {name}[{size}]; long {name}_at;" for name, size in source.rings.items()),
        f"}} {kind};",
        "",
        f"void {own}_start({arguments(source.start)}) {{",
        f"    memset({own}, 0, sizeof *{own});",
        *(
            f"    {translated(f'@{name} = {value}')};"
            for name, value in source.state.items()
            if value != "0.0"
        ),
        "}",
        "",
        f"{result} {own}_step({arguments(source.step)}{last}) {{",
        *statements,
        *([] if source.outputs else ["    return output;"]),
        "}",
        *stages_in_c(source.stages),
    ]


def _listed(opening: str, values: Sequence[float], closing: str) -> list[str]:
    text = f"{opening}{', '.join(f'{value:.12g}' for value in values)}{closing}"
    return textwrap.wrap(text, 100, subsequent_indent="    ", break_on_hyphens=False)
