"""Runs with a model, on the rigs whose sensor can fall off and on the emulators."""

import numpy as np

from rootloop.core import Curve, Model, with_curve
from rootloop.devices.experiments.from_model import model_run


def model_of(rig, gain=1.0, pace=1.0):
    """Of a `fallen_sensors.Rig`, which is `gain` times as strong as this says, and `pace` times as slow."""
    rises = np.sort(np.linspace(0, rig.top, 9))
    curve = Curve(
        inputs=(0, 100),
        drive=(0, rig.top / gain),
        readings=rig.room + rises,
        loss=[rig.top * rig.loss(rise) for rise in rises],
        capacity=[rig.lag / pace] * len(rises),
        actuator_lag=rig.element_lag / pace,
        sensor_lag=rig.sensor_lag / pace,
    )
    model = Model.single_loop("1", rig.pid, name=rig.family)
    return with_curve(model, curve, rig.room + rig.working / 2)


def prepared(session, experiment, period):
    """The run that `Bench.start` would send the keeper."""
    rig = session.rig
    return model_run(experiment, rig.device, rig.limits, list(session.trend), period)


def begin(session, experiment, period):
    session.begin(run := prepared(session, experiment, period), period)
    return run
