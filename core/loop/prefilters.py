"""A designed prefilter is kept in the model's scenario, marked with the controller that it belongs to."""

from collections.abc import Mapping
from typing import Any

from rootloop.core.algebra.delay_system import System
from rootloop.core.algebra.transfer import TransferFunction
from rootloop.core.errors import RootloopError
from rootloop.core.expressions.parser import parse
from rootloop.core.loop.curve_table import path_in_force
from rootloop.core.loop.own_controller import own_elements, with_own_controller
from rootloop.core.loop.period import keeping_period
from rootloop.core.loop.scenario import TABLE
from rootloop.core.loop.schedule_table import Scheduling, scheduling_in_force, with_scheduling
from rootloop.core.loop.scheme_table import needs_others
from rootloop.core.loop.tables import Table
from rootloop.core.model.model import Model

_LIST, _OWNER = "prefilters", "controller"


def is_outdated(row: Mapping[str, Any], model: Model) -> bool:
    """Whether this row of [[scenario.prefilters]] was designed for a controller that its loop has lost."""
    if not isinstance(owner := row.get(_OWNER), str) or row.get("output") not in model.outputs:
        return False
    try:
        now = own_elements(model, model.outputs.index(row["output"]))[1]
        return f"{parse(owner):.9}" != f"{now:.9}"
    except RootloopError:
        return True


def with_design(
    model: Model,
    output: int,
    controller: System,
    prefilter: TransferFunction | None,
    *,
    in_scheme: bool = False,
) -> Model:
    """The model with one loop's controller and prefilter. One typed by hand yields only to a new one.

    A schedule whose gains this replaces is removed. Only a controller designed `in_scheme` acts through the
    loop's decoupler or inner loop; any other replaces them. An inner loop's own controller keeps its cascade.
    """
    followed = _scheduling(model)
    if in_scheme or not needs_others(model, output):
        changed = with_own_controller(model, output, controller)
    else:
        changed = model.with_loop(output, model.loop_systems(output)[0], controller)
    model = keeping_period(model, changed)
    model = with_scheduling(model, None) if followed and not _scheduling(model) else model
    table, name = Table(model, TABLE), model.outputs[output]
    try:
        rows = table.rows(_LIST)
    except RootloopError:
        if prefilter:
            raise RootloopError(
                f"the model's [{TABLE}] table is malformed, so it cannot take the prefilter"
            ) from None
        return model
    kept = [row for row in rows if row.get("output") != name or not (prefilter or _OWNER in row)]
    if prefilter:
        before: dict[str, Any] = next((row for row in rows if row.get("output") == name), {})
        kept.append({**before, "output": name, "filter": str(prefilter), _OWNER: str(controller)})
    return model if kept == rows else table.written({_LIST: kept or None})


def _scheduling(model: Model) -> Scheduling | None:
    return scheduling_in_force(model, path_in_force(model)[0])[0]
