"""A plant behind a hold as its dead time is changed by part of a period: Jury's modified z-transform."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rootloop.core.algebra.exponential import expm1
from rootloop.core.algebra.realisation import realise
from rootloop.core.algebra.transfer import TransferFunction
from rootloop.core.arrays import Complexes, Floats
from rootloop.core.control.discrete import ZeroOrderHold, tustin, whole_periods
from rootloop.core.frequency.grid import frequency_grid, near_nyquist, rising
from rootloop.core.frequency.sampled import SampledResponse

JUMP = 1e-6
"""Direct feedthrough makes the samples jump as the dead time reaches a whole period. Like a very quick lag,
it is spread over this share of a period, so that the response passes through all that lies between."""


class LateHold:
    """One path. A `shift` is a change of its dead time, in periods.

    The phase that the shifted dead time has on a continuous signal is left out. What remains repeats with
    each period of shift, and hardly depends on it unless the sampling is slow.
    """

    def __init__(self, path: TransferFunction, period: float) -> None:
        self._hold, self._period = ZeroOrderHold(path, period), period
        self._share = whole_periods(path.delay, period)[1]
        # Without the identity, which would round away what a short period changes.
        a = realise(path)[0]
        self._change, self._drive = expm1(a * period) if len(a) else a, self._hold.over()[:-1, -1:]
        # The response is smooth between these shifts, give or take whole periods. The first makes the dead
        # time whole; just short of that, the samples catch the feedthrough and any quick lags.
        quick = [count / abs(pole * period) for pole in path.poles if pole for count in (1, 4, 16)]
        early = {share for share in quick if share < 0.2} | ({JUMP} if self._hold.output[-1] else set())
        self.kinks = [-self._share - share for share in (0.0, *early)]

    def values(self, omega: Floats, shifts: Floats) -> Complexes:
        """A table over the last axis of `omega` and that of `shifts`. Their other axes are broadcast."""
        angles, read_at = omega * self._period, 1 - (self._share + shifts) % 1
        # A hair outside the circle, so as never to fall on an undamped pole.
        gaps = np.expm1((1j + 1e-14) * angles)[..., None, None] * np.eye(len(self._drive)) - self._change
        states = np.linalg.solve(gaps, self._drive)[..., 0]
        readers = self._hold.readers(read_at.ravel()).reshape(*read_at.shape, -1)
        arriving = np.maximum(1 - read_at / JUMP, 0)[..., None, :] * np.expm1(-1j * angles)[..., None]
        values = states @ readers[..., :-1].mT + readers[..., None, :, -1] + self._hold.output[-1] * arriving
        return np.asarray(values * np.exp(-1j * angles[..., None] * read_at[..., None, :]))


class LateGain(NamedTuple):
    """The gain round a sampled loop, as dead time is added between its controller and its plant.

    values: as those of a `LateHold`. Besides the shift's own phase they leave out that of `delay`.
    omega: rising frequencies that follow its shape wherever it can reach 1.
    """

    values: Callable[[Floats, Floats], Complexes]
    omega: Floats
    kinks: list[float]
    delay: float
    period: float


def late_gain(response: SampledResponse) -> LateGain:
    plant, controller, period = response.plant, response.controller, response.period
    late, law = LateHold(plant, period), tustin(controller, period)

    def values(omega: Floats, shifts: Floats) -> Complexes:
        s = np.asarray(1j * omega)
        gains = law.at(s.ravel(), period).reshape(s.shape) * np.exp(s * controller.delay)
        return np.asarray(gains[..., None] * late.values(omega, shifts))

    # The bands' edges hold each resonance where the samples see it, even one beyond the Nyquist frequency.
    grid = frequency_grid(
        (plant, controller),
        per_decade=12,
        delay_radians=0,
        including=map(response.omega, response.gain_crossovers()),
        sample_period=period,
    )
    edges = [response.omega(band.high) for band in response.bands]
    omega = rising(np.concatenate([grid, edges, near_nyquist(period)[::4]]))
    return LateGain(values, omega, late.kinks, plant.delay + controller.delay, period)
