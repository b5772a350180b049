"""The seeded rigs of the benchmarks behind a driver, so that the bench can run on them with no line."""

from copy import deepcopy
from dataclasses import replace
from pathlib import Path

import numpy as np

from rootloop.devices.drivers.driver import Channel, Device, Driver, Reading
from rootloop.devices.drivers.kinds import Connection
from rootloop.devices.drivers.safety import OFF
from rootloop.devices.experiments.autotune.experiment import AutotuneTest
from rootloop.devices.keeper.gain_requests import StartTrial
from rootloop.devices.keeper.requests import StartRun
from rootloop.devices.line.link import LineSettings, Link
from rootloop.devices.logs.tuning import trial_of, tune_test
from tests.benchmarks.curved_rigs import CurvedRig
from tests.benchmarks.rigs import LagDominantRig, make_rig
from tests.devices.support import SteppedSession


def channel_of(rig):
    """A rig that curves may go half of its rise beyond either end, and has the guard's usual patience."""
    if not isinstance(rig, CurvedRig):
        names = {"name": "y", "unit": "", "output_name": "u"}
        patience = max(3 * rig.slowness, 300)
        return Channel(**names, plausible=(-2000, 2000), limits=(-100, 200), answer_within=patience)
    names = dict(zip(("output_name", "name", "unit"), rig.names, strict=True))
    low, high = sorted((rig.rest + rig.rise / 2, rig.rest - 1.5 * rig.rise))
    return Channel(**names, plausible=(-5000, 5000), limits=(low, high), output_range=(rig.low, 100.0))


def strong_rig(seed):
    """The seeded linear rig, made so strong that 3 to 12 % of the output holds its working point."""
    rig, needed = make_rig(seed), 3 * 4 ** np.random.default_rng([7, seed]).uniform()
    return replace(rig, gain=rig.gain * rig.at / needed, at=needed, period=min(rig.period, 10.0))


class TrueRigDriver(Driver):
    """It starts cold, with its output at zero; or `moving`, as it is a while after it was switched off.

    An integrating rig has no rest with its output off, so it always starts on its way down.
    """

    def __init__(self, rig, moving=False):
        self.link, self.rig, self.running, self.output = (
            Link("loop://", LineSettings(9600)),
            rig,
            rig.start(),
            0.0,
        )
        self.device = Device(
            identity="a true rig",
            channels=(channel_of(rig),),
            period=rig.period,
            regulates=False,
            sets_output=True,
            reads_output=True,
        )
        off_for = 0 if isinstance(rig, CurvedRig) else 3 if rig.integrates else 1.5 if moving else 20
        for _ in range(round(off_for * rig.slowness / rig.period)):
            self.running.hold(0.0)
        self.course, self.clock, self._time = [], None, None

    def read(self):
        now = self.clock.now() if self.clock else None
        if self._time is not None and now > self._time:
            self.running.hold(self.output)
        self._time = now
        self.course.append(self.running.y)
        return [Reading(self.running.read(), output=self.output)]

    def set_output(self, value, channel):
        self.output = value

    def off(self):
        self.output = 0.0
        return OFF

    def coast(self):
        """Its true readings to the end of what is on its way."""
        running, course = deepcopy(self.running, {id(self.rig): self.rig}), self.course[:]
        for _ in range(round(2 * self.rig.slowness / self.rig.period)):
            running.hold(self.output)
            course.append(running.y)
        return course


def session_on(driver):
    session = SteppedSession(Connection("arduino", "emulator"), driver)
    driver.clock = session.clock
    return session


def run_on(session, log, **settings):
    """The `RunResult` of an autotune test, and the share of the rise by which the true output passed."""
    driver = session.rig.driver
    rig, first = driver.rig, len(driver.course) - 1
    test = AutotuneTest(**{"around": rig.rest, "duration": 100 * rig.slowness} | settings)
    StartRun(test, Path(log), rig.period, False).perform(session)
    result = session.finish()
    course = driver.coast()[first:]
    return result, max((y - test.around) / (test.around - course[0]) for y in course)


def tuned_on(rig, log, moving=False):
    """The `RigTuning`, and how far its test passed the working point."""
    session = session_on(TrueRigDriver(rig, moving))
    test, overshoot = run_on(session, log)
    assert test.outcome == "finished", test.reason
    return tune_test(test, session.rig.device), overshoot


def tried_on(session, result, log, pid=None):
    """The `RunResult` of the trial of these gains, or of others in their place."""
    trial = trial_of(result, session.rig.host.pid(session.rig.device.heat_gains(0)))
    StartTrial(trial, pid or result.proposal.wanted, Path(log), result.proposal.period).perform(session)
    return session.finish()


def emulated_rig(kind, period, noise, degree=1.0):
    """An emulator's own plant, from its physics, in degrees for each percent."""
    from rootloop.devices.emulators import lakeshore, marlin, modbus
    from rootloop.devices.emulators.baths.bath import WATER
    from rootloop.devices.emulators.sun.chamber import SunFirmware

    lead = 0.0
    if kind == "tclab":
        gain, lags, lead = 200 / 5720 * 0.06 / 0.05 / 0.07, (140, 1 / 0.05, 1 / 0.07), 1 / 0.06
    elif kind == "arduino":
        gain, lags = 0.7 * 80 / 100, (100, 15)
    else:
        bodies = {"sun": SunFirmware.CHAMBER, "lakeshore": lakeshore.STAGE, "marlin": marlin.HOT_END}
        body = (bodies | {"julabo": WATER, "lauda": WATER}).get(kind.split("-")[0], modbus.OVEN)
        # A Lake Shore is switched on in its lowest range, of a hundredth of the power.
        gain = body.rt * body.heater / 100 / (100 if "lakeshore" in kind else 1)
        lags = (body.rt * body.ct, body.probe_lag)
    return LagDominantRig(0, kind, gain * degree, lags, lead, 0.0, period, noise, 1e-9)
