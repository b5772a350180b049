"""Choosing a log's input and output. Each piece of evidence gives points, and the pair with most wins."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from rootloop.core.identification.logs import relations
from rootloop.core.identification.logs.column import Column
from rootloop.core.identification.logs.pairs import predicted_shares
from rootloop.core.identification.logs.survey import Survey, Trace
from rootloop.core.identification.remarks import Remark

PREDICTS = 6.0
"""For an input that predicts the output exactly: twice a telling name, so that numbers overrule names."""
RULED_OUT = -PREDICTS
"""Takes away all that prediction can give: for a clock or a formula, for an output that steps or never
moves, and for a set point or an enabling switch, which acts only through the controller's output."""
IDLE = -1.5
"""For an input that is constant, as in a log that begins with its step; thrice this if it is zero."""
IN_LOOP = 2.5
"""For an output that is held at a set point, and for an input that answers the output's noise."""
LIKELY = 1.5
"""For lesser signs: tags that match, the reading that moves most, an input rougher than its output."""
CLEAR = 1.0
"""A pair that leads a rival by less is not taken, but asked about."""
REACTS = 0.25
"""A column that answers this much of a reading's noise is its controller's output."""
MOST_OUTPUTS = 6
"""The likeliest outputs that are tried, which bounds the work."""


@dataclass(frozen=True)
class Roles:
    """If there is a `question`, the columns are only the likeliest, and the user must settle it."""

    time: Column | None
    inputs: tuple[Column, ...]
    outputs: tuple[Column, ...]
    remarks: tuple[Remark, ...] = ()
    set_point: Column | None = None
    question: Remark | None = None


class Pair(NamedTuple):
    input: Trace
    output: Trace
    points: float

    def __str__(self) -> str:
        return f"{self.input.column.name} → {self.output.column.name}"

    @property
    def is_tagged(self) -> bool:
        return bool(self.input.column.tag) and self.input.column.tag == self.output.column.tag


def choose(survey: Survey, inputs: Sequence[Column] | None, outputs: Sequence[Column] | None) -> Roles:
    """One input and one output, for whichever is None. The result has no time."""
    given = (*(inputs or ()), *(outputs or ()))
    trace_of = {trace.column: trace for trace in survey.traces}
    free = [trace for trace in survey.traces if trace.column not in given]
    # However little else there is, what rises steadily in every row is no reading.
    ticks = {t for t in free if t in survey.clocks and np.diff(t.values).min() > 0}
    readings = [trace for trace in free if trace not in ticks or trace.column.suggests == "output"]
    readings = sorted(readings, key=lambda trace: -_as_output(survey, trace))[:MOST_OUTPUTS]
    readings = readings if outputs is None else [trace_of[column] for column in outputs[:1]]
    drives = free if inputs is None else [trace_of[column] for column in inputs[:1]]
    roles = Roles(None, tuple(inputs or ()), tuple(outputs or (y.column for y in readings[:1])))
    if inputs is None or outputs is None:
        pairs = sorted((p for y in readings for p in _pairs(survey, drives, y)), key=lambda p: -p.points)
        if pairs and not inputs and not _is_credible(survey, pairs[0]):
            pairs = [pair for pair in pairs if pair.input.column.is_actuator and _is_credible(survey, pair)]
        if pairs:
            roles = _settled(survey, pairs, inputs, outputs)
    if inputs is None and not any(column.moves for column in roles.inputs):
        moved = [t for t in free if t.range and t.column not in roles.outputs and t not in survey.derived]
        text = f"{_listed(sorted(moved, key=lambda t: -_as_input(survey, t)))} moved, and may be the input."
        roles = replace(roles, remarks=(*roles.remarks, Remark(text, "input"))) if moved else roles
    goal = survey.set_point(trace_of[roles.outputs[0]]) if len(roles.outputs) == 1 else None
    # An input that merely ends up where the output does, or that the user chose, is no set point.
    if goal and goal.column in roles.inputs and (inputs or goal.column.suggests != "set point"):
        goal = None
    return replace(roles, set_point=goal.column if goal else None)


def _as_input(survey: Survey, trace: Trace) -> float:
    points = trace.column.hint.as_input
    if trace.column.suggests == "output" and trace.is_stepped and trace.range:
        points = 0.0  # a temperature that is stepped is something that was set
    points += RULED_OUT * (trace in survey.derived or trace in survey.echoes) - IN_LOOP * (
        trace in survey.held
    )
    return points if trace.range else points + IDLE * (1 if trace.values[0] else 3)


def _as_output(survey: Survey, trace: Trace) -> float:
    def is_reading(other: Trace) -> bool:
        alike = other.column.suggests == "output" and other.column.unit == trace.column.unit
        return alike and not other.is_stepped and other not in survey.derived

    points = trace.column.hint.as_output + RULED_OUT * (trace in survey.derived)
    points += RULED_OUT * (trace.is_stepped + (not trace.range)) + IN_LOOP * (trace in survey.held)
    if is_reading(trace):
        points -= LIKELY * (1 - trace.range / max(other.range for other in filter(is_reading, survey.traces)))
    return points


def _pairs(survey: Survey, drives: Sequence[Trace], y: Trace) -> list[Pair]:
    """Where a format says which heater each column belongs to, they are not crossed."""
    own = y.column.meaning
    drives = [u for u in drives if u is not y and not (own and u.column.meaning and u.column.tag != own.tag)]
    if not drives:
        return []
    shares = dict(zip(drives, predicted_shares(y.values, [u.applied for u in drives]).tolist(), strict=True))
    reactions = {u: relations.reaction(u.values, y.values) for u in drives}
    goal = survey.set_point(y)
    commands = {goal} if goal and goal.column.suggests == "set point" else set()
    # A controller's output follows from the reading, and so predicts less than the commands that it obeys.
    for u in (u for u in drives if _as_input(survey, u) >= 0 and u is not goal):
        reacts = reactions[u] > REACTS and not u.is_stepped
        if reacts or relations.holds(u.values):
            obeyed = [each for each in drives if (reacts and each is goal) or _obeys(u, each)]
            shares[u] = max(shares[each] for each in (u, *obeyed))
            commands.update(obeyed)
    pairs, as_output = [], _as_output(survey, y)
    for u in drives:
        pair = Pair(u, y, 0.0)
        is_rougher = u.is_stepped or u.roughness > y.roughness
        points = _as_input(survey, u) + as_output + IN_LOOP * reactions[u] - LIKELY * (not is_rougher)
        points += PREDICTS * shares[u] ** 0.5 + LIKELY * pair.is_tagged * (shares[u] ** 0.5 if u.range else 1)
        pairs.append(pair._replace(points=points + RULED_OUT * (u in commands)))
    return pairs


def _obeys(drive: Trace, command: Trace) -> bool:
    named_no_better = command.column.hint.as_input <= drive.column.hint.as_input
    return command.is_stepped and named_no_better and relations.obeys(drive.applied, command.applied)


def _is_credible(survey: Survey, pair: Pair) -> bool:
    """A column that its name or a formula speaks against is not taken unasked, however well it predicts."""
    return _as_input(survey, pair.input) >= IDLE


def _settled(
    survey: Survey, pairs: Sequence[Pair], inputs: Sequence[Column] | None, outputs: Sequence[Column] | None
) -> Roles:
    """`pairs` are in order, the best first."""
    best, *loops = _loops(survey, pairs)
    remarks = [Remark(f"The log also has {', '.join(map(str, loops[:3]))}.", "output")] if loops else []
    drives = (pair.input for pair in pairs if pair.output is best.output and pair.input.range)
    drives = (u for u in drives if u.column.is_actuator and _as_input(survey, u) > 0)
    also = _listed(u for u in drives if not any(_same(u, pair.input) for pair in (best, *loops)))
    if also and inputs is None:
        remarks.append(Remark(f"{also} moved too, and may be added as an input.", "input"))
    chosen = tuple(inputs or [best.input.column]), tuple(outputs or [best.output.column])
    return Roles(None, *chosen, tuple(remarks), question=_question(best, pairs))


def _loops(survey: Survey, pairs: Sequence[Pair]) -> list[Pair]:
    """The pair to take, then any other loops, each known by its tag.

    One loop is as right as another, so the first in the log is taken, unless another moved twice as far.
    """
    by_tag: dict[str, Pair] = {}
    for pair in (pair for pair in pairs if pair.is_tagged and pair.points > pairs[0].points - PREDICTS):
        if pair.input.values.any() and _is_credible(survey, pair) and pair.output not in survey.derived:
            by_tag.setdefault(pair.input.column.tag, pair)
    if pairs[0] not in by_tag.values():
        return [pairs[0]]
    farthest = max(pair.output.range for pair in by_tag.values())
    return sorted(by_tag.values(), key=lambda p: (2 * p.output.range < farthest, p.input.column.numbers))


def _question(best: Pair, pairs: Sequence[Pair]) -> Remark | None:
    u, y = best.input, best.output
    close = [pair for pair in pairs if pair.points > best.points - CLEAR]
    close = [pair for pair in close if not best.is_tagged or pair.is_tagged]
    if rivals := [p.output for p in close if (p.input is u or p.output is u) and not _same(p.output, y)]:
        names = _listed([y, *rivals], " or ")
        return Remark(f"the reading to control may be {names}; say which is the output", "output")
    if rivals := [p.input for p in close if p.output is y and p.input.values.any() and not _same(p.input, u)]:
        names = _listed([u, *rivals], " or ")
        return Remark(f"{y.column.name} may be driven by {names}; say which is the input", "input")
    return None


def _same(first: Trace, second: Trace) -> bool:
    """Whether they are one signal, perhaps in other units, so that either will do."""
    if first is second or not (first.range and second.range):
        return first is second
    return bool(np.std(first.scaled - second.scaled) < relations.EXACT)


def _listed(traces: Iterable[Trace], joint: str = ", ") -> str:
    return joint.join([trace.column.name for trace in dict.fromkeys(traces)][:3])
