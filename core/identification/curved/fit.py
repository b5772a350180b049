"""A fitted curve: its linear model at any reading, and the other curves that the log cannot rule out."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from rootloop.core.arrays import Floats
from rootloop.core.errors import RootloopError
from rootloop.core.identification.curved import balance as place
from rootloop.core.identification.curved.balance import Balance
from rootloop.core.identification.curved.explanation import CurvedExplanation, moves_towards
from rootloop.core.identification.curved.one_step import alike, is_physical
from rootloop.core.identification.curved.search import START, STORE, drive_parts
from rootloop.core.identification.curved.tables import Units, drive_levels
from rootloop.core.identification.estimate import Estimate
from rootloop.core.identification.response import Steps
from rootloop.core.model.curve import Curve

CREDIBLE, CONCEIVABLE = 6.0, 16.0
"""An explanation is not ruled out unless its surprise is so much above the best one's. The second holds where
one step is all that there is: the explanations then fit alike, and differ only in how bent they look."""
ERRORS = 2.0
"""How many standard errors the intervals and the rivals reach."""
LEAST_DELAY = 0.1
"""However clean the log, this share of a sample period may be added to the dead time."""
FAR_FETCHED = 25.0
"""A curve is not allowed for if the squares of its moves add up to more than this: five ordinary bends."""
UNFINISHED = 0.1
"""A response is unfinished while this share of it is still to come."""
MOST_RIVALS = 11
"""Each costs time in every tuning, and the hardest come first."""
_MOST_STEPS = 300_000
"""Of a simulation of the whole log, which bounds its memory."""

_RATE, _GAIN, _LAG, _DELAY, _ACTUATOR_LAG, _SENSOR_LAG = range(6)
"""The places of `_figures`. The first three are logarithms; the rate is the gain over the lag."""


@dataclass(frozen=True, eq=False)
class CurvedFit:
    """`credible` are the explanations that are not ruled out, the best first. `curve` is that of `taken`."""

    credible: tuple[CurvedExplanation, ...]
    taken: CurvedExplanation
    fullest: CurvedExplanation
    curve: Curve
    units: Units
    steps: Steps
    """The input over the whole log, which the blocks may not cover."""

    @classmethod
    def of(cls, ranked: Sequence[CurvedExplanation], units: Units, steps: Steps) -> "CurvedFit":
        """One step cannot tell which part curves. The strongest is taken, as the safe one to tune on."""
        fullest, end = max(ranked, key=lambda other: len(other.parts - START)), float(ranked[0].stored[-1])
        one_step = fullest.balance.blocks.moves == 1
        if one_step:
            ranked = [e for e in ranked if is_physical(e.parts & STORE, e.balance, end, units.reading_unit)]
        limit, taken = ranked[0].surprise + (CONCEIVABLE if one_step else CREDIBLE), ranked[0]
        credible = tuple(other for other in ranked if other.surprise < limit)
        if one_step and taken.parts & STORE:
            by_part = {e.parts & STORE: e for e in reversed(credible) if len(e.parts & STORE) == 1}
            taken = max(
                by_part.values(), key=lambda other: _figures(other.balance, end)[_RATE], default=taken
            )
        return cls(credible, taken, fullest, units.curve(taken.balance), units, steps)

    @property
    def at_rest(self) -> bool:
        return "start" not in self.taken.parts

    @property
    def shows_drive(self) -> bool:
        """Whether the input had more than two levels."""
        return bool(drive_parts(self.taken.balance.blocks))

    @property
    def levels_off(self) -> bool:
        """Whether the log ends close to where its last input would hold it."""
        level, (low, high) = float(self.taken.balance.blocks.steps.levels[-1]), self.curve.tested
        final = self.curve.reading_at(self.units.before + self.units.scales.swings[0] * level)
        return abs(final - self.last_reading) < UNFINISHED * (high - low)

    @cached_property
    def bend(self) -> float:
        """By what factor the best explanation's gain or lag changes, above the range's first tenth."""
        balance = self.credible[0].balance
        figures = [_figures(balance, x) for x in np.linspace(*balance.blocks.extent, 11)[1:].tolist()]
        bands = 1 + balance.numbers[place.BAND] * balance.reach
        return max(math.exp(np.ptp(figures, axis=0)[[_GAIN, _LAG]].max()), float(bands))

    @property
    def baseline(self) -> Estimate:
        """The reading at rest under the input's first value."""
        value = self.curve.reading_at(self.units.before)
        found = self.taken
        further = _start(found.pushed(ERRORS * found.spreads(_start)[0])) - _start(found.balance)
        margin = self.units.scales.size * abs(float(further[0]))
        return Estimate(value, value - margin, value + margin)

    @cached_property
    def last_reading(self) -> float:
        """Where the log ends up, without the noise."""
        low, high = self.curve.tested
        return min(max(self.units.reading(float(self.scaled_response(np.ones(1))[0])), low), high)

    def simulate(self, time: Floats) -> Floats:
        """The reading at any times. After the log's end, the input stays as it was."""
        scales = self.units.scales
        scaled = (np.asarray(time, dtype=float) - scales.start) / scales.span
        return scales.level + scales.size * self.scaled_response(scaled)

    def scaled_response(self, scaled: Floats) -> Floats:
        blocks = self.taken.balance.blocks
        known, modelled = (blocks.time, self.taken.modelled) if blocks.covers_log else self._whole_log
        if scaled.max(initial=0) > 1 + blocks.spacing:
            known, modelled = self._at(np.append(known, np.linspace(known[-1], scaled.max(), 1000)[1:]))
        return np.clip(np.interp(scaled, known, modelled), *blocks.ends)

    @cached_property
    def _whole_log(self) -> tuple[Floats, Floats]:
        blocks = self.taken.balance.blocks
        count = round((1 - blocks.time[-1]) / blocks.spacing)
        return self._at(
            np.append(blocks.time, np.linspace(blocks.time[-1], 1, 1 + min(count, _MOST_STEPS))[1:])
        )

    def _at(self, time: Floats) -> tuple[Floats, Floats]:
        """The response at the blocks' times and further ones; or at the first alone, if it is not found."""
        found, blocks = self.taken, self.taken.balance.blocks
        steps = Steps(self.steps.times + (blocks.steps.times[0] - self.steps.times[0]), self.steps.levels)
        balance = found.balance.through(time, steps)
        stored = balance.stored(np.interp(time, blocks.time, found.stored))
        return (blocks.time, found.modelled) if stored is None else (time, balance.reading(stored))

    def estimates(self, around: float) -> tuple[Estimate, tuple[Estimate, ...], Estimate]:
        """The gain, the lags and the dead time at this reading. The intervals span all that is credible."""
        x, curve, span = self.units.scaled(around), self.curve, self.units.scales.span
        own = _figures(self.taken.balance, x)
        # Which of the small lags is the actuator's differs between explanations, so only their own is given.
        pushed = [_figures(balance, x) for balance in _pushed(self.taken, x, range(len(own)), (1, -1))]
        others = [_figures(other.balance, x) for other in self.credible] + pushed
        if not self.shows_drive:
            # Loss and capacity may also curve together, in any proportion.
            traded = _pushed(self.fullest, x, (_RATE,), (1, -1))
            others += [_figures(balance, x) for balance in (*self._unseen, *traded)]
        below, above = np.min(others, axis=0) - own, np.max(others, axis=0) - own

        def in_proportion(value: float, which: int) -> Estimate:
            ends = sorted(value * math.exp(min(side[which], 50)) for side in (below, above))
            return Estimate(value, *ends)

        def in_time(value: float, which: int, among: list[Floats]) -> Estimate:
            times = [value, *(span * float(figures[which]) for figures in among)]
            return Estimate(value, min(times), max(times))

        small = (curve.actuator_lag, _ACTUATOR_LAG), (curve.sensor_lag, _SENSOR_LAG)
        lags = [
            in_proportion(curve.lag_at(around), _LAG),
            *(in_time(*lag, pushed) for lag in small if lag[0]),
        ]
        return (
            in_proportion(curve.gain_at(around), _GAIN),
            tuple(sorted(lags, key=lambda lag: -lag.value)),
            in_time(curve.delay, _DELAY, others),
        )

    def rivals(self, around: float) -> tuple[Curve, ...]:
        """Curves that the log cannot rule out: those that are hardest to control here come first."""
        balance, x = self.taken.balance, self.units.scaled(around)
        elsewhere = np.linspace(*balance.blocks.extent, 4)[1:].tolist()
        balances = [
            *self._unseen,
            *_pushed(self.taken, x, (_RATE, _DELAY, _GAIN), (1,)),
            balance.nudged(place.DELAY, LEAST_DELAY * balance.blocks.spacing),
            *(other.balance for other in self.credible if other is not self.taken),
            *(pushed for there in elsewhere for pushed in _pushed(self.taken, there, (_RATE,), (1,))),
        ]
        curves = []
        for other in balances:
            with suppress(RootloopError):  # pushed so far that it is no curve
                curves.append(self.units.curve(other))
        return tuple(dict.fromkeys(curve for curve in curves if curve != self.curve))[:MOST_RIVALS]

    @cached_property
    def _unseen(self) -> list[Balance]:
        """Other rigs with the same rise, which two levels of the input cannot tell from this one."""
        if self.shows_drive:
            return []
        found, parts, unseen = self.taken, self.taken.parts - STORE, list[Balance]()
        for part, balance in alike(found.balance):
            moves = moves_towards(balance, parts | {part})
            real = is_physical(frozenset({part}), balance, float(found.stored[-1]), self.units.reading_unit)
            unseen += [balance] if real and moves @ moves < FAR_FETCHED else []
        return unseen


def _pushed(
    found: CurvedExplanation, x: float, which: Sequence[int], sides: Sequence[int]
) -> Iterator[Balance]:
    """With each of these figures in turn as far up or down as the log allows."""
    spreads = found.spreads(partial(_figures, x=x))
    return (found.pushed(side * ERRORS * spreads[figure]) for figure in which for side in sides)


def _start(balance: Balance) -> Floats:
    """Where the store would rest under the input's first value, on the tangent at the first row."""
    first = balance.numbers[[place.FIRST]]
    return np.asarray(first + balance.numbers[place.IMBALANCE] / balance.smoothly(place.LOSS, first))


def _figures(balance: Balance, x: float) -> Floats:
    """The linear model at this scaled reading."""
    there, levels = np.array([x]), np.unique(drive_levels(balance))
    drive = balance.sign * balance.drive(levels)
    rises, middles = np.diff(drive), (drive[1:] + drive[:-1]) / 2
    slopes, acts = rises / np.diff(levels), rises > 0
    slope = float(np.interp(balance.sign * balance.needed(there)[0], middles[acts], slopes[acts]))
    leak, capacity = (float(balance.smoothly(which, there)[0]) for which in (place.LOSS, place.CAPACITY))
    times = balance.numbers[[place.DELAY, place.ACTUATOR_LAG, place.SENSOR_LAG]]
    return np.append(np.log([slope / capacity, slope / leak, capacity / leak]), times)
