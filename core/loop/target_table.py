"""The controller that runs a loop's gains, and the [target] table of the model file that keeps it."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, fields, replace
from typing import Any

from rootloop.core.algebra.transfer import TransferFunction
from rootloop.core.control.firmware import Firmware, with_fixed
from rootloop.core.control.pid import Pid
from rootloop.core.errors import RootloopError
from rootloop.core.loop.tables import Row, Table, number_in, text_in
from rootloop.core.model.model import Model

TABLE, _LIST = "target", "loops"
FIXED = ("n", "derivative_lag", "tf", "b", "c", "tt")


@dataclass(frozen=True)
class KeptTarget:
    """As much of a `TargetController` as decides how a loop runs, in the model's units.

    `key` is its name for `gains_destination`, if it has one, and `name` is for people.
    """

    key: str
    name: str
    _: KW_ONLY
    n: float | None = None
    derivative_lag: float | None = None
    tf: float | None = None
    b: float | None = None
    c: float | None = None
    tt: float | None = None
    clamp: bool = False
    firmware: Firmware | None = None

    @property
    def runs_only_a_pid(self) -> bool:
        return bool(self.firmware) or any(getattr(self, name) is not None for name in FIXED)


def saved_targets(model: Model) -> dict[str, KeptTarget]:
    """By the name of each loop's output. A table of this name with no loops is the user's own."""
    table = model.tables.get(TABLE)
    if not isinstance(table, Mapping) or _LIST not in table:
        return {}
    return dict(Table(model, TABLE).read(_LIST, _target))


def with_target(model: Model, output: int, target: KeptTarget | None) -> Model:
    """A copy of the model in which this controller, or none in particular, runs one output's loop."""
    table, name = Table(model, TABLE), model.outputs[output]
    before = table.sound_rows(_LIST)
    rows = [row for row in before if row.get("output") != name]
    rows += [{"output": name, **_row(target)}] if target else []
    return model if rows == before else table.written({_LIST: rows or None})


def as_its_targets_run_it(model: Model) -> tuple[Model, list[str]]:
    """With the filters and weights that each target fixes, and with notes of whatever that changed."""
    notes = []
    for name, target in saved_targets(model).items():
        output = model.outputs.index(name)
        element = model.controller[model.paired_input(output), output]
        pid = Pid.from_transfer_function(element) if isinstance(element, TransferFunction) else None
        if pid is None and target.runs_only_a_pid:
            model = with_target(model, output, None)
            notes.append(f"This controller is no PID, so it is not judged as {target.name} would run it.")
        elif pid and pid.kc and f"{(held := with_fixed(pid, target)):.6}" != f"{pid:.6}":
            controller = model.controller.with_element(
                model.paired_input(output), output, held.transfer_function()
            )
            model = replace(model, controller=controller)
            notes.append(f"The gains are for {target.name}, which runs them as {held:.4}.")
    return model, notes


def _row(target: KeptTarget) -> Row:
    row = {"key": target.key, "name": target.name, **_unusual(target)}
    if target.firmware:
        row["firmware"] = {"anti_windup": target.firmware.anti_windup, **_unusual(target.firmware)}
    return row


def _unusual(values: KeptTarget | Firmware) -> Row:
    return {f.name: value for f in fields(values) if (value := getattr(values, f.name)) != f.default}


def _target(row: Row) -> tuple[str, KeptTarget]:
    fixed: dict[str, Any] = {name: number_in(row, name, None) for name in FIXED}
    fixed |= {
        "clamp": _flag(row, "clamp"),
        "firmware": _firmware(row["firmware"]) if "firmware" in row else None,
    }
    target = KeptTarget(text_in(row, "key"), text_in(row, "name"), **fixed)
    with_fixed(Pid(1.0, 1.0, 1.0), target)  # refuses what no PID can have
    return text_in(row, "output"), target


def _firmware(row: object) -> Firmware:
    if not isinstance(row, Mapping):
        raise RootloopError('firmware must be a table, as in firmware = {anti_windup = "range"}')
    numbers = ("band", "delay", "least_change", "refresh")
    values: dict[str, Any] = {name: number_in(row, name, getattr(Firmware, name)) for name in numbers}
    values |= {name: _flag(row, name) for name in ("switches", "clears", "own_window")}
    return Firmware(anti_windup=text_in(row, "anti_windup"), **values)


def _flag(row: Mapping[str, Any], key: str) -> bool:
    if not isinstance(value := row.get(key, False), bool):
        raise RootloopError(f"{key} must be true or false")
    return value
