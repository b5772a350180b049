"""Telling a model what its rig is like, so that a tuning can reckon with it."""

import math
from dataclasses import replace

from rootloop.core.loop.period import with_sample_period
from rootloop.core.loop.rig import InputRange, Sensor, saved_rig, with_rig
from rootloop.core.loop.running import RunningLoop, running_loop
from rootloop.core.loop.scenario_table import saved_scenario, with_scenario
from rootloop.core.model.model import Model
from rootloop.core.tuning.target import TargetController


def at_period_of(target: TargetController, loop: RunningLoop, output: int | None = None) -> RunningLoop:
    """As `TargetController.running`, and the model keeps the period too."""
    loop = target.running(loop, output)
    if target.period is None:
        return loop
    return replace(loop, model=with_sample_period(loop.model, loop.sample_period))


def with_noise(model: Model, output: int, noise: float) -> Model:
    """The model with this RMS of noise in each sample of one output, counted from 0."""
    rig, name = saved_rig(model), model.outputs[output]
    sensor = replace(rig.outputs.get(name, Sensor()), noise=noise)
    model = with_rig(model, replace(rig, outputs={**rig.outputs, name: sensor}))
    if name not in running_loop(model).scenario.noise:
        return model
    scenario = saved_scenario(model)
    return with_scenario(model, replace(scenario, noise={**scenario.noise, name: noise}))


def with_range(model: Model, output: int, span: tuple[float, float] | None) -> Model:
    """The model with this range, or none, on the input of one output's loop."""
    rig, name = saved_rig(model), model.inputs[model.paired_input(output)]
    old, (low, high) = rig.inputs.get(name, InputRange()), span or (-math.inf, math.inf)
    known = InputRange(low=low, high=high, steeper=old.steeper).with_stage(old.stage)
    if old.at is not None and known.low <= old.at <= known.high:
        known = replace(known, at=old.at)
    return with_rig(model, replace(rig, inputs={**rig.inputs, name: known}))
