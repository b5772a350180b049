"""An actuator's relays and cooler, in words."""

from __future__ import annotations

from typing import TYPE_CHECKING

from rootloop.core.control.output_stage import OutputStage
from rootloop.tui.formatting import number

if TYPE_CHECKING:
    from rootloop.core.loop.running import RunningLoop


def stage_words(stage: OutputStage, time_unit: str) -> list[str]:
    """Short phrases; none for an output that reaches the rig as it is."""
    strength = f"x{number(stage.cool_strength, 3)}" if stage.cool_strength else "of unknown strength"
    words = [
        stage.cycle and f"relay cycle {number(stage.cycle)} {time_unit}",
        stage.cools and f"cooler {strength}",
        stage.cool_cycle and f"its cycle {number(stage.cool_cycle)} {time_unit}",
        stage.deadband and f"deadband {number(stage.deadband)}",
    ]
    return [phrase for phrase in words if isinstance(phrase, str)]


def ripple_words(loop: RunningLoop) -> str:
    from rootloop.core.tuning.ripple import ripple, working_duty

    size = number(ripple(loop), 2, f" {loop.model.output_units[loop.in_view]}".rstrip())
    return f"{size} peak to peak at {100 * abs(working_duty(loop)):.0f} % duty; a shorter cycle gives less"
