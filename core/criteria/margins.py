"""Gain, phase and delay margins over all crossovers, and the sensitivity peak."""

import cmath
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from rootloop.core.arrays import Complexes, Floats
from rootloop.core.criteria.delay_margin import sampled_delay_margin
from rootloop.core.criteria.one_loop import response_gains
from rootloop.core.criteria.verdict import Stability, Verdict
from rootloop.core.errors import RootloopError
from rootloop.core.frequency.bands import HIGHEST, LOWEST, Crossing, FrequencyResponse
from rootloop.core.frequency.grid import rising
from rootloop.core.frequency.late import LateGain, late_gain
from rootloop.core.frequency.logarithm import TURN, off_locus, safe_exp
from rootloop.core.frequency.sampled import SampledResponse
from rootloop.core.results import FREQUENCY, TIME, result

FRAGILE_MS = 2.0
"""Above this peak sensitivity a small change of the plant makes the loop ring."""
_SPREAD = np.linspace(0, 1, 33)


@result(phase_crossover=FREQUENCY, phase_margin_deg="deg", gain_crossover=FREQUENCY, delay_margin=TIME)
@dataclass(frozen=True)
class Margins:
    """How far one loop is from instability, as `margins` gives it. Only its `stability` is a verdict.

    gain_margin: the factor, above or below 1, to the nearest edge of stability.
    phase_margin_deg: the smallest in size, within ±180.
    phase_crossover, gain_crossover: where those two are met, in radians per time unit. A margin with no
        crossover is infinite, and its frequency is None.
    delay_margin: the further dead time that it bears, between the controller and the plant. It is None
        unless the loop is stable or marginal.
    ms: the peak of the sensitivity S = 1/(1 + L).
    disk_margin: the balanced one, α = 1/max|S - 1/2|: the loop bears any gain from (2 - α)/(2 + α) to its
        inverse, with changes of phase. It is None unless the loop is stable or marginal.
    notes: why the delay margin of a stable loop is None, if it is.

    >>> from rootloop.core import margins
    >>> found = margins("2/(s+1)^3")
    >>> round(found.gain_margin, 6), round(found.phase_crossover**2, 6)
    (4.0, 3.0)
    """

    stability: Stability
    gain_margin: float = math.inf
    phase_crossover: float | None = None
    phase_margin_deg: float = math.inf
    gain_crossover: float | None = None
    delay_margin: float | None = math.inf
    ms: float = 1.0
    disk_margin: float | None = 2.0
    notes: tuple[str, ...] = ()


class NyquistCurve(Protocol):
    """What the margins need of a loop's Nyquist curve. Frequencies are in radians per time unit."""

    lags: list[tuple[float, float]]
    """At each gain crossover: the further lag that would bring it to -1, within ±π; and its frequency."""

    @property
    def ends_high(self) -> bool:
        """Whether a continuous loop's gain is 1 or more at ever higher frequencies."""

    def crossings_near(self, gain: float, /) -> list[Crossing]:
        """Phase crossovers that include those of the next higher and the next lower gain."""

    def stable_ranges(self, verdict: Stability, /) -> list[tuple[float, float]]:
        """Of gain. `verdict` is that at a gain of 1."""

    def least(self, measure: Callable[[Complexes], Floats]) -> float:
        """Of `distance` or `disk_distance`, over the whole curve."""

    def late(self) -> LateGain | None:
        """None for a continuous loop."""


def curve_margins(curve: NyquistCurve, verdict: Stability) -> Margins:
    """`verdict` is the one for small signals."""
    edge, notes = _nearest_edge(curve, verdict), tuple[str, ...]()
    lag, crossover = min(curve.lags, key=lambda pair: abs(pair[0]), default=(math.inf, None))
    delay_margin = disk_margin = 0.0 if verdict.unstable_poles == 0 else None
    if verdict.stable:
        disk_margin = curve.least(disk_distance)
        try:
            delay_margin = delay_borne(curve)
        except RootloopError as error:
            delay_margin, notes = None, (f"The delay margin cannot be decided: {error}.",)
    return Margins(
        verdict,
        edge.gain if edge else math.inf,
        edge.omega if edge else None,
        math.degrees(lag),
        crossover,
        delay_margin,
        sensitivity_peak(curve),
        disk_margin,
        notes,
    )


def sensitivity_peak(curve: NyquistCurve) -> float:
    nearest = curve.least(distance)
    return 1 / nearest if nearest > 1e-12 else math.inf


def delay_borne(curve: NyquistCurve, sign: int = 1) -> float:
    """The dead time that can be added to a stable loop or, with a `sign` of -1, taken from it."""
    if late := curve.late():
        return sampled_delay_margin(late, sign)
    if curve.ends_high:
        return 0.0
    return min((sign * angle % TURN / omega for angle, omega in curve.lags), default=math.inf)


def _nearest_edge(curve: NyquistCurve, verdict: Stability) -> Crossing | None:
    def apart(gain: float, target: float = 1.0) -> float:
        return abs(math.log(gain) - math.log(target)) if 0 < gain < math.inf else math.inf

    target = 1.0
    if verdict.verdict is Verdict.UNSTABLE and verdict.unstable_poles != 0:
        # The crossing nearest to 1 may only lead to another unstable range.
        edges = [edge for gains in curve.stable_ranges(verdict) for edge in gains if 0 < edge < math.inf]
        target = min(edges, key=apart, default=1.0)
    return min(
        curve.crossings_near(target),
        key=lambda crossing: (round(apart(crossing.gain, target), 12), crossing.omega),
        default=None,
    )


def distance(loop: Complexes) -> Floats:
    """From -1."""
    return np.abs(1 + loop)


def disk_distance(loop: Complexes) -> Floats:
    return np.asarray(2 * np.abs(1 + loop) / np.abs(1 - loop))


class PlainCurve:
    """The `NyquistCurve` of one plant under one controller, with one dead time.

    |1 + L| is at least |1 - |L||, with equality at phase crossovers. So in each band it is least between the
    two crossovers around the point where |L| is nearest to 1. The same holds for the disk margin.
    """

    def __init__(self, response: FrequencyResponse) -> None:
        self.response, log = response, response.log
        self._near = near = response.crossings_near(1.0)
        unit_gain = response.gain_crossovers()
        self.lags = [(off_locus(response.phase(own)), response.omega(own)) for own in unit_gain]
        sizes = [abs(root) for root, _ in log.terms if root] + unit_gain
        sizes += [1 / time for time in (response.dead_time, response.period) if time]
        sizes = sizes or [1.0]
        crossovers = [crossing.omega for crossing in near]
        grids: list[Floats] = [np.zeros(0)]
        for band in response.bands:
            centre = response.at_level(band, 0.0)
            low = max([band.low, 1e-4 * min(sizes), *(w for w in crossovers if w < centre)])
            high = min([band.high, 1e4 * max(sizes), *(w for w in crossovers if w > centre)])
            if low < high:
                inside = np.array([w for w in (centre, *sizes) if low < w < high])
                grids += [inside, low + (high - low) * _SPREAD]
                grids.append(np.geomspace(low, high, 8 + int(12 * math.log10(high / low))))
        self.grid = rising(np.concatenate(grids))
        self.values = response.values(self.grid)
        known = [complex(-1 / crossing.gain) for crossing in near if crossing.gain]
        for end in (LOWEST,) if log.delay and log.relative_degree == 0 else (LOWEST, HIGHEST):
            known.append(
                math.copysign(min(safe_exp(response.level(end)), 1e300), math.cos(response.phase(end)))
            )
        self.known = np.array(known + [cmath.exp(1j * response.phase(own)) for own in unit_gain])

    @property
    def ends_high(self) -> bool:
        return self.response.level(HIGHEST) >= 0

    def crossings_near(self, gain: float) -> list[Crossing]:
        near = self._near if gain == 1 else self.response.crossings_near(gain)
        return [Crossing(self.response.omega(crossing.omega), crossing.gain) for crossing in near]

    def stable_ranges(self, _verdict: Stability, /) -> list[tuple[float, float]]:
        return response_gains(self.response)

    def late(self) -> LateGain | None:
        return late_gain(self.response) if isinstance(self.response, SampledResponse) else None

    def least(self, measure: Callable[[Complexes], Floats]) -> float:
        with np.errstate(all="ignore"):
            known = float(np.fmin(measure(self.known), np.inf).min())
            if not len(self.grid):
                return known

            def along(own: Floats) -> Floats:
                return np.fmin(measure(self.response.values(own)), np.inf)

            return min(known, least(along, self.grid, np.fmin(measure(self.values), np.inf)))


def least(measure: Callable[[Floats], Floats], omega: Floats, values: Floats) -> float:
    """The least of a measure that has these values at `omega`, found by closing in on the lowest dips."""
    padded = np.concatenate([[np.inf], values, [np.inf]])
    dips = np.flatnonzero((values <= padded[:-2]) & (values <= padded[2:]))
    dips = dips[np.argsort(values[dips])[:12]]
    low, high = omega[np.maximum(dips - 1, 0)], omega[np.minimum(dips + 1, len(omega) - 1)]
    for _ in range(5):
        grid = low[:, None] + (high - low)[:, None] * _SPREAD
        values = measure(grid)
        beside = np.clip(values.argmin(1)[:, None] + [-1, 1], 0, len(_SPREAD) - 1)
        lowest, rows = values.min(1), np.arange(len(grid))[:, None]
        # Between even samples a dip falls by less than it rises to its neighbours.
        hopeful = ~(2 * lowest - values[rows, beside].max(1) > lowest.min())
        low, high = grid[rows, beside][hopeful].T
    return float(values.min())
