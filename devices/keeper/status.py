"""How things stand at a controller, as its session tells its clients."""

from dataclasses import dataclass

from rootloop.core.control.output_stage import OutputStage
from rootloop.devices.experiments.guard import Limits
from rootloop.devices.experiments.result import RunResult
from rootloop.devices.keeper.run import RunState


@dataclass(frozen=True)
class Notice:
    """`number` rises with each one, so that the same words twice are two notices."""

    number: int = 0
    text: str = ""
    alarming: bool = False


@dataclass(frozen=True)
class Status:
    """`danger` is set while switching off has failed; `trouble` while readings are missing or bad.

    `warning` is of a failure that stops nothing, and stays. `stages` are those of the channels' outputs.
    """

    limits: Limits
    period: float
    stages: tuple[OutputStage, ...] = ()
    rate: float | None = None
    armed: bool = False
    needs_us: bool = False
    danger: str = ""
    trouble: str = ""
    run: RunState | None = None
    result: RunResult | None = None
    notice: Notice = Notice()
    warning: str = ""
