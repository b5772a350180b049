"""What is known of the real rig behind a model, and the [rig] table of the model file that keeps it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from rootloop.core.algebra.transfer import TransferFunction
from rootloop.core.control.output_stage import DIRECT, KEYS, OutputStage
from rootloop.core.errors import RootloopError
from rootloop.core.expressions.parser import parse_function
from rootloop.core.loop.scenario import LARGEST, Limit, check_span
from rootloop.core.loop.tables import Row, Table, number_in, text_in
from rootloop.core.model.model import Model

TABLE = "rig"
CHAMBER_PERIOD = 2.0
"""In seconds: the period of a chamber whose table gives none."""
MAX_PLAUSIBLE = 200
_FULL = 100.0


@dataclass(frozen=True, kw_only=True)
class InputRange:
    """An actuator, in the input's own unit: its range, its value `at` the operating point if that is known,
    and the relays and the cooler of its output `stage`."""

    low: float = -math.inf
    high: float = math.inf
    at: float | None = None
    stage: OutputStage = DIRECT
    steeper: float = 1.0
    """It may be so many times as steep as the model has it, where the test could not show that."""

    def __post_init__(self) -> None:
        if not self.low < self.high:
            raise RootloopError("an input's range needs low < high")
        if not 1 <= self.steeper <= LARGEST:
            raise RootloopError("an input's `steeper` must be at least 1")
        if self.stage and not (-math.inf < self.low <= 0 < self.high < math.inf):
            raise RootloopError(
                "an on/off output, or one that cools, needs a range that holds zero, which is off"
            )
        if self.at is not None and not (math.isfinite(self.at) and self.low <= self.at <= self.high):
            raise RootloopError("the operating point must be a number within the input's range")

    @property
    def span(self) -> float:
        return self.high - self.low

    def with_stage(self, stage: OutputStage) -> "InputRange":
        """The range reaches down as far as a cooler does. One that is not known is taken to be 0 to 100."""
        high = self.high if math.isfinite(self.high) or not stage else _FULL
        low = 0.0 if self.stage.cools or (stage and math.isinf(self.low)) else self.low
        low = stage.lowest(high) if stage.cools else low
        at = self.at if self.at is None else min(max(self.at, low), high)
        return replace(self, low=low, high=high, at=at, stage=stage)

    def limit(self) -> Limit | None:
        """The range as it is seen from the operating point, if both are known."""
        if self.at is None or (math.isinf(self.low) and math.isinf(self.high)):
            return None
        return Limit(self.low - self.at, self.high - self.at)


@dataclass(frozen=True, kw_only=True)
class Sensor:
    """In the output's own unit. `noise` is the RMS of one sample's error, that from rounding included.

    `rounding` is the step between readings, and `at` the reading at the operating point if known.
    """

    noise: float = 0.0
    rounding: float = 0.0
    at: float | None = None

    def __post_init__(self) -> None:
        if not (0 <= self.noise <= LARGEST and 0 <= self.rounding <= LARGEST):
            raise RootloopError(f"noise and rounding must be from 0 to {LARGEST:g}")
        if self.at is not None and not math.isfinite(self.at):
            raise RootloopError("the operating point must be a finite number")


@dataclass(frozen=True)
class Plausible:
    """Another function from this input to this output that the measurements cannot rule out.

    It holds only while the model's own function is the `fitted` one, if that is given.
    """

    output: str
    input: str
    plant: TransferFunction
    fitted: TransferFunction | None = None


@dataclass(frozen=True, kw_only=True)
class Rig:
    """Signals are named. `sample_period` is in the model's time unit."""

    sample_period: float | None = None
    inputs: Mapping[str, InputRange] = field(default_factory=dict, hash=False)
    outputs: Mapping[str, Sensor] = field(default_factory=dict, hash=False)
    plausible: tuple[Plausible, ...] = ()

    def __post_init__(self) -> None:
        check_span("sample period", self.sample_period)
        if len(self.plausible) > MAX_PLAUSIBLE:
            raise RootloopError(f"there are more than the limit of {MAX_PLAUSIBLE} plausible plants")


def is_percent(unit: str) -> bool:
    return unit.strip().lower() in ("%", "percent")


def saved_rig(model: Model) -> Rig:
    """The rig kept with the model, for the signals that the model has. A chamber has its own period."""
    table = Table(model, TABLE)
    fields: dict[str, Any] = {
        "sample_period": table.number("sample_period") or _chamber_period(model),
        "inputs": dict(table.read("inputs", _input)),
        "outputs": dict(table.read("outputs", _output)),
        "plausible": tuple(other for other in table.read("plausible", _plausible) if _holds(other, model)),
    }
    return table.explained("", lambda: Rig(**fields))


def with_rig(model: Model, rig: Rig) -> Model:
    """A copy of the model that keeps this rig, and any keys in its table that are not ours."""
    lists: dict[str, list[Row]] = {
        "inputs": [
            {"input": name, "low": _finite(span.low), "high": _finite(span.high), "at": span.at}
            | {"steeper": span.steeper if span.steeper > 1 else None, **span.stage.keys()}
            for name, span in rig.inputs.items()
        ],
        "outputs": [
            {"output": name, "noise": sensor.noise, "rounding": sensor.rounding or None, "at": sensor.at}
            for name, sensor in rig.outputs.items()
        ],
        "plausible": [
            {
                "output": p.output,
                "input": p.input,
                "plant": str(p.plant),
                "fitted": p.fitted and str(p.fitted),
            }
            for p in rig.plausible
        ],
    }
    own_period = None if rig.sample_period == _chamber_period(model) else rig.sample_period
    ours = {"input", "output", "low", "high", "at", "noise", "rounding", "plant", "fitted", "steeper", *KEYS}
    return Table(model, TABLE).written({"sample_period": own_period}, lists, ours)


def with_stage(model: Model, column: int, stage: OutputStage) -> Model:
    """A copy of the model with these relays and this cooler, or none, on one input, counted from 0."""
    rig, name = saved_rig(model), model.inputs[column]
    known = rig.inputs.get(name, InputRange()).with_stage(stage)
    return with_rig(model, replace(rig, inputs={**rig.inputs, name: known}))


def _chamber_period(model: Model) -> float | None:
    process = model.tables.get("process")
    if not isinstance(process, Mapping) or process.get("kind") != "chamber" or model.time_unit != "s":
        return None
    parameters = process.get("parameters")
    given = parameters if isinstance(parameters, Mapping) else {}
    return Table(model, "process").explained("parameters", lambda: number_in(given, "period", CHAMBER_PERIOD))


def _input(row: Row) -> tuple[str, InputRange]:
    low, high = number_in(row, "low", -math.inf), number_in(row, "high", math.inf)
    known = InputRange(low=low, high=high).with_stage(OutputStage.of(row))
    return text_in(row, "input"), replace(
        known, at=number_in(row, "at", None), steeper=number_in(row, "steeper", 1.0)
    )


def _output(row: Row) -> tuple[str, Sensor]:
    noise, rounding = number_in(row, "noise", 0.0), number_in(row, "rounding", 0.0)
    return text_in(row, "output"), Sensor(noise=noise, rounding=rounding, at=number_in(row, "at", None))


def _plausible(row: Row) -> Plausible:
    fitted = parse_function(text_in(row, "fitted")) if "fitted" in row else None
    return Plausible(
        text_in(row, "output"), text_in(row, "input"), parse_function(text_in(row, "plant")), fitted
    )


def _holds(other: Plausible, model: Model) -> bool:
    """A plant that was typed over the fitted one has left that fit's doubts behind."""
    if other.fitted is None:
        return True
    present = model.plant.rows[model.outputs.index(other.output)][model.inputs.index(other.input)]
    return isinstance(present, TransferFunction) and f"{present:.5}" == f"{other.fitted:.5}"


def _finite(value: float) -> float | None:
    return value if math.isfinite(value) else None
