"""Trying a curve on a log, and judging whether the log supports one."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rootloop.core.algebra.transfer import TransferFunction
from rootloop.core.arrays import Floats
from rootloop.core.errors import RootloopError
from rootloop.core.identification.curved import search
from rootloop.core.identification.curved.balance import DELAY
from rootloop.core.identification.curved.blocks import Blocks
from rootloop.core.identification.curved.explanation import CurvedExplanation
from rootloop.core.identification.curved.fit import CurvedFit
from rootloop.core.identification.curved.noise import Noise, least_deviance
from rootloop.core.identification.curved.search import Guess, Tick
from rootloop.core.identification.curved.tables import Units
from rootloop.core.identification.explanation import Fits
from rootloop.core.identification.kinds.kind import ModelKind
from rootloop.core.identification.kinds.table import FOPDT
from rootloop.core.identification.problem import Problem, Start
from rootloop.core.identification.response import Steps

UNEXPLAINED = 6.0
"""A linear fit leaves something to explain if a wander in its residuals lowers their deviance by this."""
BETTER = 25.0
"""By how much a curve must lower the deviance of every linear fit: about nine for each of three numbers."""
CLEARLY = 15.0
"""By how much it must lower the surprise of a straight balance that is free to creep and drift."""
ASTRAY = 2.0
"""A straight balance with so many times the linear fits' RMS has passed the response itself off as drift."""
BEND = 1.2
"""The gain or the lag must also change by this factor, or a clean log would justify any bend."""
SLIGHT_BEND = 1.1
"""From this factor on, a curve that is not supported still gives plausible plants."""
LATE = 0.8
"""An input counts as logged a row late if that cuts the RMS to this share."""
SEVERAL = 3
"""So many moves tell a curve from how the log began."""


class Finding(NamedTuple):
    """The curve, if the log supports one. Or else `others`: plants that fit better than the linear kinds."""

    curved: CurvedFit | None = None
    others: tuple[TransferFunction, ...] = ()


@dataclass(frozen=True, eq=False)
class Trial:
    """What is kept of a log and its linear fits, from which a curve can be fitted at any later time.

    `at_rest` is None if the data is to decide. `residual` is the supported linear fit's, and
    `closest` the least of any.
    """

    blocks: Blocks
    steps: Steps
    """The input over the whole log."""
    units: Units
    guesses: tuple[Guess, ...]
    at_rest: bool | None
    seems_moving: bool
    residual: Floats
    closest: Floats
    is_plain: bool
    """Whether the supported linear model is made of lags alone. A swing or a zero may be tracing a curve."""

    @classmethod
    def of(cls, problem: Problem, fits: Fits, kind: ModelKind, units: Units, at_rest: bool | None) -> "Trial":
        """`kind` is the supported one of the linear `fits`."""
        best = fits[kind]
        blocks = Blocks.of(problem, -units.before / units.scales.swings[0], fits[FOPDT].slowest_lag(0))
        residuals = (blocks.residual(fit.solution.at(blocks.time)) for fit in fits.values())
        return cls(
            blocks,
            problem.inputs[0],
            units,
            tuple(_guesses(fits, blocks.moves)),
            False if problem.inputs[0].times[0] < -problem.spacing else at_rest,
            best.problem.starts != (Start.REST,),
            blocks.residual(best.solution.at(blocks.time)),
            min(residuals, key=blocks.rms),
            not best.kind.has_zero and bool(best.dampings[0] >= 1),
        )

    @np.errstate(all="ignore")
    def fitted(self, tick: Tick) -> CurvedFit:
        """Whether or not the log supports it."""
        if not (full := self._fullest(tick)):
            raise RootloopError("no curved model could be fitted to this log")
        return self._cut_down(full, tick)

    @np.errstate(all="ignore")
    def judged(self, tick: Tick) -> Finding:
        """A curve is supported if it predicts the log clearly better than anything straight.

        The cheap tests come first, and most logs of linear rigs go no further.
        """
        blocks, linear = self.blocks, least_deviance(self.blocks, self.residual)
        plain = Noise.plain(blocks, self.residual).deviance(self.residual)
        if self.is_plain and plain < linear + UNEXPLAINED:
            return Finding()
        full = self._fullest(tick)
        if not full or (own := least_deviance(blocks, full.residual)) > linear - BETTER:
            return Finding()
        if not (rival := search.straight(full, self.guesses[0], tick)):
            return Finding()
        follows = blocks.rms(rival.residual) < ASTRAY * blocks.rms(self.residual)
        straight = least_deviance(blocks, rival.residual) if follows else math.inf
        others: list[TransferFunction] = []
        with suppress(RootloopError):  # numbers that make no curve
            fit = self._cut_down(full, tick) if own < straight - CLEARLY else None
            if fit and fit.bend > SLIGHT_BEND and self._is_seen(fit):
                best = fit.credible[0]
                own = least_deviance(blocks, best.residual)
                wins = own + best.complexity < straight + rival.complexity - CLEARLY
                if wins and fit.bend > BEND and own < least_deviance(blocks, self.closest) - BETTER:
                    return Finding(curved=fit)
                others += (curve.plant_at(fit.last_reading) for curve in fit.rivals(fit.last_reading)[:3])
            if straight < linear - BETTER:
                others.append(self.units.plant(rival.balance))
        return Finding(others=tuple(others))

    def _is_seen(self, fit: CurvedFit) -> bool:
        """A few steps can be bent into any curve by a moving start or by a move before the log began, and
        the beginning of one by further lags."""
        steps, moves, balance = self.blocks.steps, self.blocks.moves, fit.taken.balance
        if moves >= SEVERAL:
            return True
        if moves == 1 and not fit.levels_off:
            return False
        hidden = 0 < steps.first_move < balance.numbers[DELAY]
        return bool(self.at_rest or (not hidden and (fit.at_rest or fit.shows_drive)))

    def _fullest(self, tick: Tick) -> CurvedExplanation | None:
        """Where the input moves in every row and acts at once, it may have been logged a row late."""
        blocks, moving = self.blocks, self.seems_moving if self.at_rest is None else not self.at_rest
        full = search.fullest(blocks, self.guesses, moving, tick)
        if not full or not blocks.is_restless or full.balance.numbers[DELAY] > blocks.spacing / 10:
            return full
        other = search.fullest(blocks.logged_late(), self.guesses, moving, tick)
        return other if other and blocks.rms(other.residual) < LATE * blocks.rms(full.residual) else full

    def _cut_down(self, full: CurvedExplanation, tick: Tick) -> CurvedFit:
        return CurvedFit.of(search.cut_down(full, self.at_rest is None, tick), self.units, self.steps)


def _guesses(fits: Fits, moves: int) -> Iterator[Guess]:
    """The first-order fit with a second lag; and a prompt one, as a curve can mislead that."""
    fit = fits[FOPDT]
    spacing, delay = fit.solution.problem.spacing, float(fit.solution.paths[0, -1])
    lag = max(min(fit.slowest_lag(0), 0.3), spacing)
    gain = float(fit.gains[0]) * min(2 * lag / fit.slowest_lag(0), 1)
    gain = math.copysign(min(max(abs(gain), 1e-3), 1e3), gain)
    yield Guess(gain, lag, max(min(delay, lag) / 2, spacing), max(delay - 0.7 * min(delay, lag), 0))
    yield Guess(math.copysign(1, gain), min(lag, 0.25 / min(max(moves, 1), 8)), 0.0, spacing)
