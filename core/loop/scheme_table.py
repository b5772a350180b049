"""The [scheme] table of the model file."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache

import numpy as np

from rootloop.core.algebra.transfer import ZERO, TransferFunction
from rootloop.core.control.law import Actuator
from rootloop.core.control.pid import Pid
from rootloop.core.control.stages import DisturbanceLink, Stage
from rootloop.core.digits import significant
from rootloop.core.errors import RootloopError
from rootloop.core.expressions.parser import parse_function
from rootloop.core.loop.scheme import (
    Scheme,
    check_filtered,
    check_staged,
    inner_pid,
    stage_elements,
    with_columns,
)
from rootloop.core.loop.tables import Row, Table, number_in, text_in
from rootloop.core.model.matrix import Element, TransferMatrix
from rootloop.core.model.model import Model

TABLE = "scheme"
_KEYS = ("input", "output", "inner", "controller", "low", "high", "links", "feedforward")


def saved_scheme(model: Model) -> Scheme:
    """The scheme kept with the model, less the stages that its controller is no longer made of."""
    table = model.tables.get(TABLE)
    return _read_scheme(model, repr(table)) if isinstance(table, Mapping) else Scheme()


@lru_cache(maxsize=16)
def _read_scheme(model: Model, _contents: str) -> Scheme:
    """A table is plain data that a script could change in place, so its contents are part of the key."""
    table = Table(model, TABLE)
    found = [
        *table.read("cascades", lambda row: (row.get("output"), _cascade(model, row))),
        *table.read("decoupled", lambda row: (row.get("output"), _decoupled(model, row))),
    ]
    stages = tuple(stage for _, stage in found if stage)
    if len({stage.output for stage in stages}) < len(stages):
        raise RootloopError(f"[{TABLE}] gives one output two controllers")
    measured = table.read("disturbances", lambda row: _disturbance(model, row))
    notes = []
    if lost := [str(name) for name, stage in found if not stage]:
        notes.append(
            f"The saved scheme of {', '.join(lost[:5])} is left out, as the controller has changed: "
            "its elements run as they stand."
        )
    if driven := [model.inputs[j] for j, _ in measured if model.controller.pattern[j].any()]:
        notes.append(f"The controller drives {', '.join(driven[:5])}, which is a measured disturbance.")
    links = tuple(link for _, own in measured for link in own)
    return Scheme(stages, tuple(dict.fromkeys(j for j, _ in measured)), links, tuple(notes))


def with_scheme(model: Model, scheme: Scheme) -> Model:
    """A copy of the model that keeps this scheme, with the stages multiplied out in its controller."""
    model = with_columns(model, {stage.output: stage_elements(model, stage) for stage in scheme.stages})
    lists: dict[str, list[Row]] = {"cascades": [], "decoupled": [], "disturbances": []}
    for stage in scheme.stages:
        row: Row = {"output": model.outputs[stage.output], "input": model.inputs[stage.driven]}
        row["controller"] = str(stage.pid)
        if stage.inner is None:
            row["links"] = [{"input": model.inputs[j], "filter": str(link)} for j, link in stage.links]
        else:
            row["inner"] = {"output": model.outputs[stage.inner]}
            row["low"], row["high"] = (end if math.isfinite(end) else None for end in stage.reach[:2])
        lists["decoupled" if stage.inner is None else "cascades"].append(row)
    for j in scheme.disturbances:
        links = [_link_row(model, link) for link in scheme.feedforward if link.source == j]
        lists["disturbances"].append({"input": model.inputs[j], "feedforward": links or None})
    return Table(model, TABLE).written({}, lists, _KEYS)


def needs_others(model: Model, output: int) -> bool:
    """Whether this output's loop was designed to act through other loops, and means nothing without them."""
    return any(stage.output == output for stage in readable_scheme(model).stages)


def is_in_scheme(model: Model, output: int) -> bool:
    """Whether a new controller on this output's loop would end a stage, as that of an inner loop does too."""
    return any(output in (stage.output, stage.inner) for stage in readable_scheme(model).stages)


def readable_scheme(model: Model) -> Scheme:
    """As `saved_scheme`, but a faulty table is no scheme."""
    try:
        return saved_scheme(model)
    except RootloopError:
        return Scheme()


def manipulated_plant(model: Model) -> TransferMatrix:
    """The plant with zeros for its measured disturbances, which no loop may be paired with."""
    if not (measured := saved_scheme(model).disturbances):
        return model.plant
    rows = model.plant.rows
    return TransferMatrix(
        tuple(tuple(ZERO if j in measured else g for j, g in enumerate(row)) for row in rows)
    )


def checked_reach(low: float, high: float) -> Actuator:
    if not (low <= 0 <= high and low < high):
        raise RootloopError(
            "the inner set point's range counts from its value at rest: low ≤ 0 ≤ high, and low < high"
        )
    return Actuator(low, high)


def _link_row(model: Model, link: DisturbanceLink) -> Row:
    kind, names = ("output", model.outputs) if link.to_setpoint else ("input", model.inputs)
    return {kind: names[link.target], "filter": str(link.function)}


def _stage(model: Model, row: Row) -> Stage:
    pid = Pid.from_transfer_function(parse_function(text_in(row, "controller")))
    if pid is None:
        raise RootloopError("the controller must be a PID")
    check_staged(pid)
    return Stage(model.outputs.index(text_in(row, "output")), model.inputs.index(text_in(row, "input")), pid)


def _cascade(model: Model, row: Row) -> Stage | None:
    """A gain that was turned since it was saved goes to the outer controller."""
    stage, inner = _stage(model, row), row.get("inner", {})
    if not isinstance(inner, Mapping):
        raise RootloopError('inner must name an output, as in inner = {output = "bath"}')
    reach = checked_reach(number_in(row, "low", -math.inf), number_in(row, "high", math.inf))
    if inner.get("output") not in model.outputs or inner["output"] == row["output"]:
        return None
    stage = replace(stage, inner=model.outputs.index(inner["output"]), reach=reach)
    if not ((pid := inner_pid(model, stage)) and _is_filtered(pid) and (factors := _factors(model, stage))):
        return None
    return replace(stage, pid=replace(stage.pid, kc=stage.pid.kc * factors[stage.driven]))


def _decoupled(model: Model, row: Row) -> Stage | None:
    """A gain that was turned since it was saved goes to that element's link."""
    rows = [link for link in _rows(row, "links") if text_in(link, "input") in model.inputs]
    links = {model.inputs.index(link["input"]): _filter(link) for link in rows}
    stage = replace(_stage(model, row), links=tuple(links.items()))
    if not (links.get(stage.driven, ZERO).dc_gain and (factors := _factors(model, stage))):
        return None
    turned = ((j, link if factors[j] == 1 else link * factors[j]) for j, link in stage.links)
    return replace(stage, links=tuple(turned))


def _disturbance(model: Model, row: Row) -> tuple[int, list[DisturbanceLink]]:
    source, links = model.inputs.index(text_in(row, "input")), []
    for link in _rows(row, "feedforward"):
        kind, names = ("output", model.outputs) if "output" in link else ("input", model.inputs)
        if (name := text_in(link, kind)) in names:
            links.append(DisturbanceLink(source, names.index(name), _filter(link), kind == "output"))
    if any(link.target == source and not link.to_setpoint for link in links):
        raise RootloopError("a disturbance cannot be fed forward to itself")
    return source, [link for link in links if not link.function.is_zero]


def _rows(row: Row, key: str) -> list[Row]:
    rows = row.get(key, [])
    if not isinstance(rows, list) or not all(isinstance(each, dict) for each in rows):
        raise RootloopError(f'{key} must be a list, as in [{{input = "u1", filter = "-0.5"}}]')
    return rows


def _filter(row: Row) -> TransferFunction:
    function = parse_function(text_in(row, "filter"))
    if function.relative_degree < 0:
        raise RootloopError("a filter is improper: it has more zeros than poles")
    if any(pole.real >= 0 for pole in function.poles):
        raise RootloopError("a filter is not stable")
    return function


def _is_filtered(pid: Pid) -> bool:
    try:
        check_filtered(pid)
    except RootloopError:
        return False
    return True


def _factors(model: Model, stage: Stage) -> dict[int, float]:
    """By input, the controller's element over the stage's. Empty unless they differ only in their gains."""
    wanted = stage_elements(model, stage)
    if set(model.controller.pattern[:, stage.output].nonzero()[0].tolist()) != set(wanted):
        return {}
    factors = {j: _factor(model.controller[j, stage.output], function) for j, function in wanted.items()}
    return factors if all(factors.values()) else {}


def _factor(element: Element, wanted: TransferFunction) -> float:
    if not isinstance(element, TransferFunction) or not math.isclose(element.delay, wanted.delay):
        return 0.0
    roots = element.zeros + element.poles + wanted.zeros + wanted.poles
    s = np.outer([abs(root) for root in roots if root] or [1.0], [0.31 + 0.53j, 0.77 + 1.9j]).ravel()
    with np.errstate(all="ignore"):
        ratios = replace(element, delay=0.0)(s) / replace(wanted, delay=0.0)(s)
    factor = significant(ratios[0].real, 10)
    return factor if np.allclose(ratios, factor, rtol=1e-8, atol=0) else 0.0
