"""How a model's controller is built: cascades, decoupled blocks and feedforward from measured disturbances.

The controller matrix always holds the whole linear feedback law, so verdicts and margins need nothing from
here. The scheme says which parts that law is made of, which matters at a limit and to a set point.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from rootloop.core.algebra.transfer import ZERO, TransferFunction
from rootloop.core.control.law import UNLIMITED
from rootloop.core.control.pid import Pid, setpoint_function
from rootloop.core.control.stages import DisturbanceLink, Stage, WindBack
from rootloop.core.errors import RootloopError
from rootloop.core.loop.period import keeping_period
from rootloop.core.loop.scenario import Limit
from rootloop.core.model.matrix import TransferMatrix
from rootloop.core.model.model import Model


@dataclass(frozen=True)
class Scheme:
    """`disturbances` are the inputs, counted from 0, that are measured and cannot be set.

    `notes` say what had to be left out of the model's table.
    """

    stages: tuple[Stage, ...] = ()
    disturbances: tuple[int, ...] = ()
    feedforward: tuple[DisturbanceLink, ...] = ()
    notes: tuple[str, ...] = field(default=(), compare=False)

    @property
    def acts(self) -> bool:
        """Whether there is more to run than the controller matrix."""
        return bool(self.stages or self.feedforward)

    @property
    def has_limits(self) -> bool:
        return any(stage.reach != UNLIMITED for stage in self.stages)


def check_staged(pid: Pid) -> None:
    """Refuse a PID that cannot be the first of two stages."""
    if math.isinf(pid.ti) or not pid.kc:
        raise RootloopError("an outer or a decoupled loop needs a PI or a PID")
    if pid.clamp or pid.cure:
        raise RootloopError(
            "an outer or a decoupled loop is wound back at a limit: it takes no clamp or cure"
        )
    check_filtered(pid)


def check_filtered(pid: Pid) -> None:
    if min(pid.transfer_function().relative_degree, pid.setpoint_function().relative_degree) < 0:
        raise RootloopError("a derivative in a scheme needs its filter, as in pid(kc, ti, td, 10)")


def inner_pid(model: Model, stage: Stage) -> Pid | None:
    """That of a cascade's inner loop, if this is one PID on the stage's input."""
    if stage.inner is None or model.controller.pattern[:, stage.inner].nonzero()[0].tolist() != [
        stage.driven
    ]:
        return None
    element = model.controller[stage.driven, stage.inner]
    return Pid.from_transfer_function(element) if isinstance(element, TransferFunction) else None


def stage_links(model: Model, stage: Stage) -> tuple[tuple[int, TransferFunction], ...]:
    """By input, what the output of the stage's PID passes through."""
    if stage.inner is None:
        return stage.links
    return ((stage.driven, setpoint_function(model.controller.function(stage.driven, stage.inner))),)


def stage_elements(model: Model, stage: Stage) -> dict[int, TransferFunction]:
    """By input, the stage's column of the controller matrix."""
    # Without its settings, so that no product takes over the set-point weights.
    own = replace(stage.pid.transfer_function())
    return {j: (replace(function) * own).cancelled() for j, function in stage_links(model, stage)}


def with_columns(model: Model, columns: Mapping[int, Mapping[int, TransferFunction]]) -> Model:
    """The model with these outputs' columns of its controller replaced, each given by input."""
    rows = tuple(
        tuple(columns[i].get(j, ZERO) if i in columns else element for i, element in enumerate(row))
        for j, row in enumerate(model.controller.rows)
    )
    return keeping_period(model, replace(model, controller=TransferMatrix(rows)))


def without_stages(model: Model, scheme: Scheme) -> Model:
    """The model under what is left of its controller when the stages run by themselves."""
    return with_columns(model, {stage.output: {} for stage in scheme.stages}) if scheme.stages else model


def wind_back(model: Model, stage: Stage, limits: Mapping[str, Limit]) -> WindBack:
    """Towards the signal that would have asked for just what the input can give.

    For a cascade of PIs this is external reset: at a limit the outer integral follows the inner measurement.
    """
    limit = limits.get(model.inputs[stage.driven])
    if not (limit and limit.anti_windup):
        return WindBack()
    if inner := inner_pid(model, stage):
        return WindBack(1 / inner.kc, stage.pid.tracking_time)
    own = dict(stage.links)[stage.driven]
    # The link lies within the loop that winds back, which would swing if it were the faster of the two.
    return WindBack(1 / own.dc_gain, max(limit.tracking or stage.pid.tracking_time, 3 * own.response_time))
