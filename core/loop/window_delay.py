"""Counting each on/off output's window as dead time of the plant, for whatever does not really switch."""

from dataclasses import replace

from rootloop.core.algebra.transfer import TransferFunction
from rootloop.core.control.output_stage import DIRECT
from rootloop.core.loop.curve_table import path_in_force, with_path
from rootloop.core.loop.rig import Rig, with_rig
from rootloop.core.model.model import Model


def averaged(model: Model, rig: Rig, share: float = 1.0) -> tuple[Model, Rig]:
    """Both with no output stage. Its window is in the plant, in the curve and in their plausible rivals.

    The whole of it is the worst case, for a verdict. A plan wants the mean, which is a `share` of one half.
    """
    lags = {
        name: TransferFunction(1.0, delay=share * known.stage.delay) for name, known in rig.inputs.items()
    }
    lags = {name: lag for name, lag in lags.items() if lag.delay}
    plant, path = model.plant, path_in_force(model)[0]
    for row, column, element in model.plant.systems():
        if lag := lags.get(model.inputs[column]):
            plant = plant.with_element(row, column, element * lag)
    plausible = tuple(
        replace(p, plant=p.plant * lag, fitted=None) if (lag := lags.get(p.input)) else p
        for p in rig.plausible
    )
    inputs = {name: replace(known, stage=DIRECT) for name, known in rig.inputs.items()}
    rig = replace(rig, inputs=inputs, plausible=plausible)
    model = with_rig(replace(model, plant=plant), rig)
    if path and (lag := lags.get(path.input)):
        curve, *rivals = (
            replace(each, delay=each.delay + lag.delay) for each in (path.curve, *path.plausible)
        )
        model = with_path(model, replace(path, curve=curve, plausible=tuple(rivals)))
    return model, rig
