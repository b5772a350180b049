"""What a plant does under a real loop's law and limits, sample by sample."""

from collections.abc import Sequence

import numpy as np

from rootloop.core.advancing.closed_loop import closed_loop
from rootloop.core.advancing.curved import CurvedPlant
from rootloop.core.advancing.linear import LinearPlant
from rootloop.core.advancing.plant import Plant
from rootloop.core.advancing.staged import StagedPlant
from rootloop.core.algebra.transfer import TransferFunction
from rootloop.core.arrays import Floats
from rootloop.core.control.law import Law
from rootloop.core.loop.rig import InputRange
from rootloop.core.model.curve import Curve
from rootloop.core.progress import Progress, no_progress

_LARGEST_READING = 1e6
"""A plant that runs away is read as this, so that a fit can still tell which way is better."""


def respond(
    plant: TransferFunction | Curve,
    law: Law,
    set_points: Sequence[float],
    period: float,
    rest: tuple[float, float],
    *,
    first: int = 0,
    actuator: InputRange | None = None,
    progress: Progress = no_progress,
) -> tuple[Floats, Floats]:
    """The measurement and the output, which start at their `rest`. The law acts from sample `first` on."""
    (resting, before), measurements, outputs = rest, list[float](), list[float]()

    def control(readings: list[float]) -> list[float]:
        k = len(outputs)
        if k % 2048 == 0:
            progress(k / len(set_points))
        measurements.append(min(max(readings[0], -_LARGEST_READING), _LARGEST_READING))
        outputs.append(law.step(set_points[k], measurements[k], period) if k >= first else before)
        return outputs[k:]

    rig: Plant = (
        CurvedPlant(plant, resting, held_input=before)
        if isinstance(plant, Curve)
        else LinearPlant(plant, resting, before)
    )
    samples = closed_loop(StagedPlant(rig, {0: actuator}) if actuator else rig, control, period)
    for _ in set_points:
        next(samples)
    return np.array(measurements), np.array(outputs)
