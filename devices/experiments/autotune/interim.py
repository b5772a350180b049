"""The fit of an autotune test, and the gains that it would be given so far."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from rootloop.core.control.pid import Pid
from rootloop.core.digits import significant
from rootloop.core.errors import RootloopError
from rootloop.core.identification.fit import identify
from rootloop.core.identification.operating import EDGE
from rootloop.core.identification.record import Record
from rootloop.core.identification.remarks import Remark
from rootloop.core.identification.results import Identification, PathFit
from rootloop.core.progress import Progress, no_progress
from rootloop.core.tuning.autotune import autotune
from rootloop.core.tuning.design import TuningGoals
from rootloop.core.tuning.target import TargetController
from rootloop.devices.drivers.driver import Channel
from rootloop.devices.experiments.autotune.history import RigHistory

MISFIT = 2.0
"""A model follows the swings if it is off by less than so many times the noise."""
CLOSER = 1.5
"""The last part alone is fitted instead, if that is so many times closer."""
DOUBT = 1.15
"""More swings are of little use once the worst plausible plant has only so many times the fitted one's Ms."""
CLEANEST = 0.01
"""Of the swings' size: no model is asked to be closer, however little noise the sensor has."""
ARRIVAL = 1.5
"""The last part begins so many times the swings' length before them, to take in a larger move."""
_ALONE = (
    "No one model follows the whole test, so only its last part is fitted. That is enough for the gains, but "
    "the model holds only for quick moves near the working point."
)
_UNWEIGHTED = TargetController(b=1, c=0)
"""Choosing a set-point weight takes simulations, and has no bearing on when to stop."""


@dataclass(frozen=True)
class Swings:
    """The last part of a test: about the reading `around`, from the time `since` on.

    is_first: whether there has been only one, which follows hard on the large moves of the arrival.
    is_moving: whether the test began while the reading was moving.
    is_over: whether it has swung at the ends of a range too, so that all of it must be fitted.
    """

    around: float
    since: float
    is_moving: bool
    is_over: bool
    is_first: bool = False

    def fit(self, record: Record, progress: Progress = no_progress) -> Identification:
        """Of the whole test; or of its last part, if the whole does not follow the swings."""
        at_rest = False if self.is_moving else None
        whole = identify(record, model="best", robust=None, at_rest=at_rest, progress=progress)
        misfit = math.inf if whole.doubtful else self.misfit(whole)
        if misfit > MISFIT and not self.is_over:
            with suppress(RootloopError):
                alone = self._fit_alone(record, lambda _: progress(1.0))
                agrees = alone.fits[0].paths[0].gain.value * whole.fits[0].paths[0].gain.value > 0
                if agrees and not alone.doubtful and misfit > CLOSER * self.misfit(alone):
                    return self._working(alone)
        return self._working(whole)

    def _fit_alone(self, record: Record, progress: Progress) -> Identification:
        """From the arrival on: a steady swing fits a resonance too, or the wrong sign half a swing late."""
        noted = replace(record, remarks=(*record.remarks, Remark(_ALONE)))
        start = max(self.since - ARRIVAL * (record.time[-1] - self.since), self.since / 2)
        fit = identify(noted, start=start, robust=None, at_rest=False, progress=progress)
        plain = (each for each in fit.candidates[0].values() if _is_of_lags(each.paths[0]))
        return fit.using(min(plain, key=lambda each: each.rms).kind)

    def misfit(self, fit: Identification) -> float:
        """Over the swings, in noises, apart from spikes and from a steady drift."""
        record, sensor = fit.record, fit.evidence[0].sensor
        rows = (record.time >= self.since) & ~np.isnan(record.outputs[0].values)
        time, modelled = record.time[rows] - self.since, fit.fits[0].simulate(record.time[rows])
        error = record.outputs[0].values[rows] - modelled
        error = np.clip(error, *np.percentile(error, [3, 97]))
        error -= np.polyval(np.polyfit(time, error, 1), time)
        return float(error.std() / max(sensor.noise, CLEANEST * np.ptp(modelled), 1e-300))

    def _working(self, fit: Identification) -> Identification:
        """At the working point, where the swings show the output that holds it. It is left room both ways."""
        (known,), record = fit.input_ranges(), fit.record
        # A test with a cooler may end in a pulse, which is no part of the swings.
        if fit.fits[0].curve or known.stage.cools or not math.isfinite(known.span):
            return fit.working_at(self.around)
        held, room = (
            record.inputs[0].at(record.time[record.time >= self.since]).mean(),
            EDGE * known.span,
        )
        at = significant(min(max(float(held), known.low + room), known.high - room), 4)
        return fit.stating(operating_point=[at]).working_at(self.around)


@dataclass(frozen=True)
class InterimGains:
    """The gains so far. They `are_sure` if the model follows the swings, and leaves little in doubt.

    One swing is enough only if a linear model follows all of the test.
    """

    swings: Swings
    pid: Pid
    are_sure: bool
    lacks_strength: bool = False
    """Whether there is a cooler whose strength is neither given nor shown yet."""

    def change_from(self, earlier: "InterimGains | None") -> float:
        """By what share the proportional or the integral gain has moved."""
        if not (earlier and earlier.pid.kc * self.pid.kc > 0):
            return math.inf
        ratio = self.pid.kc / earlier.pid.kc
        return math.expm1(max(abs(math.log(ratio)), abs(math.log(ratio * earlier.pid.ti / self.pid.ti))))


def _is_of_lags(path: PathFit) -> bool:
    return bool(path.time_constants) and not (path.lead or path.oscillates)


def within(record: Record, own: tuple[float, float], rise: float) -> Record:
    """With the output's `own` range, even if the controller has cooled; unless cooling holds the point."""
    (applied,) = record.inputs
    cools = rise < 0 and applied.levels.min(initial=applied.before) < own[0]
    return replace(record, inputs=(replace(applied, limits=(-own[1], own[1]) if cools else own),))


def interim_gains(
    history: RigHistory, swings: Swings, channel: Channel, goals: TuningGoals
) -> InterimGains | None:
    """None if the samples do not yet settle what the plant is."""
    with suppress(RootloopError):
        record = Record.of(history.times, history.outputs, history.readings)
        record = replace(record, inputs=(replace(record.inputs[0], stage=channel.stage),))
        fit = swings.fit(within(record, channel.output_range, history.rise))
        tuning = autotune(fit, kind="pid", goals=goals, target=_UNWEIGHTED).tuning
        if tuning.pid and tuning.ms:
            is_sure = swings.misfit(fit) <= MISFIT and (tuning.ms_worst or tuning.ms) <= DOUBT * tuning.ms
            is_plain = not fit.fits[0].curve and fit.start == record.time[0]
            stage, is_sure = fit.record.inputs[0].stage, is_sure and (is_plain or not swings.is_first)
            return InterimGains(swings, tuning.pid, is_sure, stage.cools and not stage.cool_strength)
    return None
