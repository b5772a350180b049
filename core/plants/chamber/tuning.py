"""Tuning the chamber against the sampled, saturating program itself."""

from __future__ import annotations

import itertools
import math

import numpy as np

from rootloop.core.arrays import Floats
from rootloop.core.digits import significant
from rootloop.core.errors import RootloopError
from rootloop.core.plants.chamber.gains import ChamberGains
from rootloop.core.plants.chamber.sampled import SETTLING_BAND
from rootloop.core.plants.chamber.study import ChamberStudy
from rootloop.core.progress import Progress, no_progress

CHAMBER_MS = 1.7
"""The usual bound on Ms when a chamber is tuned."""
MAX_TUNING_SAMPLES = 20_000
_STARTS, _POLISH_RUNS = 3, 200
# Any design within the bounds costs less than this, and any other more.
_OUT_OF_BOUNDS = 1e3


def tune_chamber(
    study: ChamberStudy,
    *,
    overshoot: float = SETTLING_BAND,
    ms: float = CHAMBER_MS,
    progress: Progress = no_progress,
) -> ChamberStudy:
    """The `ChamberStudy` with the PID of least ITAE that a search finds.

    study: the chamber and the run.
    overshoot: the most that is allowed, in °C.
    ms: the bound on the sampled loop's peak sensitivity.
    progress: is called with the share done, and cancels by raising.

    The search is a grid and then Nelder-Mead, so the least is a local one. The bounds always hold.

    >>> from rootloop.core import ChamberStudy, tune_chamber
    >>> tune_chamber(ChamberStudy(), overshoot=0.5).simulate().overshoot <= 0.5
    True
    """
    from scipy.optimize import minimize

    _check(study, overshoot, ms)
    grid = _grid(study)
    runs, budget = itertools.count(), len(grid) + _STARTS * _POLISH_RUNS

    def with_gains(logs: Floats) -> ChamberStudy:
        # Rounded as they will be typed in, so that the bounds hold for what is shown.
        gains = (significant(gain, 3) for gain in np.exp(np.clip(logs, -40, 13)))
        return study.with_holding_gains(ChamberGains(*gains))

    def cost(logs: Floats) -> float:
        progress(min(next(runs) / budget, 1.0))
        return _cost(with_gains(logs), overshoot, ms)

    polished = [
        minimize(
            cost,
            start,
            method="Nelder-Mead",
            options={
                "initial_simplex": start + np.vstack([np.zeros(3), -0.5 * np.eye(3)]),
                "maxfev": _POLISH_RUNS,
                "xatol": 0.01,
                "fatol": 1e-4,
            },
        )
        for start in sorted(grid, key=cost)[:_STARTS]
    ]
    best = min(polished, key=lambda result: result.fun)
    if best.fun >= _OUT_OF_BOUNDS:
        raise RootloopError(f"no gains were found with Ms under {ms:g} and overshoot under {overshoot:g} °C")
    return with_gains(best.x)


def _check(study: ChamberStudy, overshoot: float, ms: float) -> None:
    run, chamber = study.run, study.chamber
    if not 0 <= overshoot < math.inf:
        raise RootloopError("the overshoot allowed must be zero or more")
    if not 1.05 <= ms <= 10:
        raise RootloopError("the bound on Ms must be from 1.05 to 10")
    if not study.reachable:
        raise RootloopError(f"the chamber has too little power to hold {run.setpoint:g} °C")
    if run.setpoint == run.start:
        raise RootloopError("tuning needs a step: the set point equals the start")
    if run.duration > MAX_TUNING_SAMPLES * chamber.period:
        raise RootloopError(f"tuning takes a run of at most {MAX_TUNING_SAMPLES} samples; shorten it")
    full = math.copysign(1, run.setpoint - run.start)
    _, probe = chamber.advance(run.start, run.start, full, 0.8 * run.duration)
    if (run.setpoint - probe) * (run.setpoint - run.start) > 0:
        raise RootloopError("the run is too short to tune on: full power barely reaches the set point in it")


def _grid(study: ChamberStudy) -> list[Floats]:
    """Logarithms of the present gains, and of gains that put the crossover near the loop's small lags."""
    chamber = study.chamber
    lag = min(chamber.probe_lag, chamber.time_constant) + chamber.period
    power = chamber.cooling_power if study.run.setpoint < chamber.ambient else chamber.heater
    kp = max(chamber.probe_lag, chamber.time_constant, lag) / (power * chamber.rt * lag)
    points = [
        (kp * p, kp * p / (lag * i), kp * p * lag * d)
        for p in (0.01, 0.05, 0.15, 0.4, 1, 3, 8)
        for i in (1, 3, 10, 40, 300)
        for d in (0.01, 0.1, 0.3, 0.8)
    ]
    return list(np.log(np.maximum([*points, study.holding_gains.values], 1e-12)))


def _cost(study: ChamberStudy, overshoot: float, ms: float) -> float:
    peak = study.holding_ms()
    if peak > ms:
        return _OUT_OF_BOUNDS * (4 - ms / peak)
    response = study.simulate()
    if response.overshoot > overshoot:
        return _OUT_OF_BOUNDS * (2 - 1 / (1 + response.overshoot - overshoot))
    return math.log1p(float(np.trapezoid(response.t * np.abs(response.error), response.t)))
