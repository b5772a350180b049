"""The computer's loop follows a model's curve, whatever the rig's units."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from pytest import approx

from rootloop.core import GainSchedule, Pid, with_schedule
from rootloop.devices import Channel, Device, LoopTest
from rootloop.devices.drivers.sending import LoopUnits, propose, scaled_loop
from rootloop.devices.experiments.host import HostLoops
from rootloop.devices.experiments.host_laws import standing
from rootloop.devices.experiments.wiring import WiredLaw, wiring
from tests import square_heater as heater

FALLING = GainSchedule([(25, 12, 90, 0), (50, 5.5, 90, 0), (200, 2, 80, 0)])


def oven(unit="C"):
    channel = Channel(unit=unit, plausible=(-50, 900), limits=(0, 600))
    return Device(identity="An oven", channels=(channel,), regulates=False, sets_output=True)


def tuned_cold(schedule=None, invert_drive=False):
    model = heater.model(around=22)
    model = model.with_loop(0, model.plant[0, 0], Pid(20, 90).transfer_function())
    return with_schedule(model, schedule, invert_drive=invert_drive)


def swing(model, unit="C"):
    """At the end of a run from 40 C to 190 C. It starts without a bump."""
    scale, zero = {"C": (1, 0), "F": (1.8, 32), "K": (1, 273.15)}[unit]
    law = WiredLaw(wiring(model, oven(unit)), {0: heater.holding(40)}, 1.0, [zero + scale * 40])
    y, u = heater.run(
        lambda wanted, y: law.step([standing(zero + scale * wanted)], [zero + scale * y], 1.0)[0],
        40,
        [40] * 10 + [190] * 1500,
    )
    assert u[:10] == approx(heater.holding(40), abs=0.01)
    return np.abs(y[-200:] - 190).max()


@pytest.mark.parametrize("unit", ["C", "F", "K"])
def test_a_schedule_or_the_inverse_holds_where_the_working_points_gains_swing(unit):
    assert swing(tuned_cold(), unit) > 1
    assert swing(tuned_cold(FALLING), unit) < 0.05
    assert swing(tuned_cold(invert_drive=True), unit) < 0.05


def test_the_verdict_is_also_for_the_set_point():
    test = LoopTest(model=tuned_cold(), to=374, duration=100)
    assert test.verdict(oven("F"), 1.0).reason.startswith("at its set point")
    assert replace(test, to=75, start=90).verdict(oven("F"), 1.0).reason.startswith("at its start")
    assert replace(test, to=75).verdict(oven("F"), 1.0).stable
    following = replace(test, model=tuned_cold(FALLING))
    assert following.verdict(oven("F"), 1.0).stable
    assert "by the schedule" in following.describe(oven("F"))


def test_sending_one_pid_says_that_the_schedule_stays_behind():
    device = HostLoops(SimpleNamespace(device=oven())).device
    for schedule in (None, FALLING):
        loop = scaled_loop(tuned_cold(schedule), 0, LoopUnits("C"), 100)
        assert propose(device, device.heat_gains(0), loop).judgement.drops_schedule == bool(schedule)
