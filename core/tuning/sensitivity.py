"""Peak sensitivity and noise from frequency samples, on several plants at once.

This is fast enough to search with. What a search settles on is then checked by the exact margins.
"""

import copy
import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from rootloop.core.algebra.transfer import ONE, TransferFunction
from rootloop.core.arrays import Complexes, Floats
from rootloop.core.control.discrete import tustin
from rootloop.core.control.pid import Pid
from rootloop.core.criteria.small_signal import loop_response
from rootloop.core.frequency.grid import frequency_grid, near_nyquist
from rootloop.core.frequency.logarithm import TURN
from rootloop.core.frequency.whole.gain import loop_gain
from rootloop.core.loop.running import RunningLoop
from rootloop.core.tuning.at_frequencies import NoiseSpectrum, pid_values, trapezoid_s, turned
from rootloop.core.tuning.design import action_sign
from rootloop.core.tuning.effective_plant import (
    at_unit_gain,
    paths_of,
    seen_values,
    simple_model,
    small_signals,
)
from rootloop.core.tuning.timing import ALLOWANCE, mistimed

Ranges = list[tuple[float, float]]

STEEP_ALLOWANCE = 1.45
"""The factor by which Ms may be higher if the actuator is as steep as a test leaves open. That is unlikely,
so the loop need only be safe: the usual bound of 1.6 stays below 2.5, with room for the fit's own error."""


class FrequencySamples:
    """What the controllers of some loops see, along the imaginary axis of `w`, with a row for each.

    The first one's sign is taken out of all. After the `given` rows come those of the same loops `mistimed`,
    which are the rest of `loops`. Last come the given ones with an actuator that is `steeper`, if it may be.
    The Ms of these further rows may be higher by their `allowance`, and their noise does not count.
    """

    def __init__(self, loops: Sequence[RunningLoop], steeper: float = 1.0) -> None:
        first, period = simple_model(loops[0]).plant, loops[0].sample_period
        paths = [path for loop in loops for path in paths_of(loop.model.plant)]
        ripple = 12.0 if loops[0].is_plain else 40.0
        omega = frequency_grid(
            [first, *paths], below=1e4, most=1500, delay_radians=ripple, sample_period=period
        )
        if period:
            omega = np.union1d(omega[:-1], near_nyquist(period))
        self.sign, self.period, self.omega = action_sign(first), period, omega
        self.w = np.asarray(1j * trapezoid_s(np.asarray(1j * omega), period).imag)
        rows = [self._of_plain(loop) if loop.is_plain else self._of_whole(loop, first) for loop in loops]
        self.loops, self.given = list(loops), len(loops)
        for loop, row in zip(loops, rows[:], strict=True):
            self.loops += (others := mistimed(loop))
            rows += [self._of_mistimed(other, *row) for other in others]
        steep = [(steeper * row[0], row[1], row[2]) for row in rows[: self.given] if steeper > 1]
        counts = self.given, len(rows) - self.given, len(steep)
        self.allowance, rows = np.repeat([1.0, ALLOWANCE, STEEP_ALLOWANCE], counts), rows + steep
        self._values, self._phase, self._offset = (np.array(column) for column in zip(*rows, strict=True))
        self._endless = bool(period) or any(path.delay for path in paths)
        self._noise = NoiseSpectrum(omega, period)

    def _of_plain(self, loop: RunningLoop) -> tuple[Complexes, Floats, int]:
        """The values, their phase, and the half turns that a stable loop's count must come to."""
        response = loop_response(self.sign * loop.plant, ONE, self.period)
        growing = sum(pole.real > 0 for pole in loop.plant.cancelled().poles)
        phase = np.array([response.phase(own) for own in self.w.imag.tolist()])
        return response.values(self.w.imag), phase, growing + round(response.phase(0.0) / math.pi)

    def _of_whole(self, loop: RunningLoop, like: TransferFunction) -> tuple[Complexes, Floats, int]:
        """It has a simple model, so it is stable. The phase is followed less that model's dead time."""
        values = self.sign * seen_values(loop)(np.asarray(1j * self.omega))
        lag = self.omega * like.delay + like.integrators * math.pi / 2
        return values, np.unwrap(np.angle(values * np.exp(1j * lag))) - lag, 0

    def _of_mistimed(
        self, loop: RunningLoop, timely: Complexes, phase: Floats, offset: int
    ) -> tuple[Complexes, Floats, int]:
        """It has the poles of the timely loop, so their ratio is easy to follow."""
        values = self.sign * seen_values(loop)(np.asarray(1j * self.omega))
        return values, phase + np.unwrap(np.angle(values * timely.conj())), offset

    def __len__(self) -> int:
        return len(self._values)

    def only(self, rows: list[int]) -> "FrequencySamples":
        """The same for some of the rows, which rise."""
        few = copy.copy(self)
        few._values, few._phase, few._offset = self._values[rows], self._phase[rows], self._offset[rows]
        few.loops = [self.loops[row] for row in rows if row < len(self.loops)]
        few.given, few.allowance = sum(row < self.given for row in rows), self.allowance[rows]
        return few

    def of_pid(self, pid: Pid) -> Complexes:
        return pid_values(pid, self.w, self.period)

    def of_loop(self, loop: RunningLoop) -> Complexes:
        """The controller of the first loop, whatever it is."""
        controller, s = loop.elements[1], np.asarray(1j * self.omega)
        if not self.period:
            return self.sign * controller(s)
        if isinstance(controller, TransferFunction):
            return self.sign * tustin(controller, self.period).at(s, self.period)
        return np.asarray(loop_gain(loop)(s) / self._values[0])

    def peaks(self, controller: Complexes) -> Floats:
        """Ms on each plant, and infinity where the curve passes -1 otherwise than on the first."""
        loop = controller * self._values
        difference = 1 + loop
        angles = turned(difference)
        # Where dead time turns the phase far between two samples, the curve may point at -1 there.
        whirls = np.abs(np.diff(self._phase)) > 1
        nearest = np.where(whirls, np.abs(1 - np.abs(loop[:, 1:])), np.abs(difference[:, 1:])).min(axis=1)
        return np.where(np.abs(angles - angles[0]) > 0.75 * math.pi, np.inf, 1 / nearest)

    def least_peak(self, controller: Complexes) -> float:
        """The first loop's Ms is at least this."""
        return float(1 / np.abs(1 + controller * self._values[0]).min())

    def noise_gains(self, controller: Complexes) -> Floats:
        """The RMS of the controller's output on each given plant, for noise of RMS 1 in the measurement."""
        through = controller / (1 + controller * self._values[: self.given])
        return np.asarray(np.sqrt(self._noise.power_through(through)))

    def gains_within(self, ms: float, shape: Complexes) -> Ranges:
        """The rising ranges of gain in which every loop is stable with Ms at most `ms`, or its allowance.

        `shape` is a controller of unit gain with integral action.
        """
        loop = shape * self._values
        size = np.clip(np.abs(loop), 1e-150, 1e150)
        # |1 + k·L| < 1/Ms holds between the roots of a quadratic in k. Neighbours' spans join up.
        cosine = -loop.real / size
        radius = 1 / (ms * self.allowance)
        room = cosine**2 - (1 - radius**2)[:, None]
        close = (room > 0) & (cosine > 0)
        rows, near = np.nonzero(close)
        runs = np.flatnonzero(np.diff(near + rows * (len(shape) + 1), prepend=-2) > 1)
        half, cosine, sizes = np.sqrt(room[close]), cosine[close], size[close]
        lows = np.minimum.reduceat((cosine - half) / sizes, runs)
        highs = np.maximum.reduceat((cosine + half) / sizes, runs)
        # Dead time turns the phase past -180° between samples too.
        turns = np.floor((self._phase + (np.angle(shape) + math.pi)) / TURN)
        rows, passes = np.nonzero(turns[:, 1:] != turns[:, :-1])
        before, after = size[rows, passes], size[rows, passes + 1]
        middle = np.sqrt(before * after)
        lows = np.concatenate([lows, (1 - radius[rows]) / middle, 1 / np.maximum(before, after)])
        highs = np.concatenate([highs, (1 + radius[rows]) / middle, 1 / np.minimum(before, after)])
        order = np.argsort(lows)
        starts = np.concatenate([[1 / size[:, 0].min()], np.maximum.accumulate(highs[order])])
        ends = np.append(lows[order], 0.0 if self._endless else math.inf)
        # A curve that still lies near the negative axis at the last sample bars every higher gain.
        if close[:, -1].any():
            ends[starts * size[close[:, -1], -1].max() > 1] = 0.0
        steps = turns[rows, passes + 1] - turns[rows, passes]
        ranges = []
        for gap in np.flatnonzero(starts < ends).tolist():
            low, high = float(starts[gap]), float(ends[gap])
            # The Nyquist count, from the passes that lie left of -1.
            passed = np.bincount(rows, steps * (low * middle > 1), len(size))
            if (self._offset == 2 * (turns[:, 0] + passed)).all():
                ranges.append((low, high))
        return ranges


def on_every_plant(loop: RunningLoop) -> tuple[RunningLoop, ...]:
    """For small signals: the loop itself, and then around each plant that the measurements allow."""
    others = (loop.with_plant(plant) for plant in loop.plausible_plants if not plant.is_zero)
    return tuple(map(small_signals, (loop, *others)))


def frequency_samples(loop: RunningLoop) -> FrequencySamples:
    """Of `on_every_plant`."""
    return _samples(tuple(map(at_unit_gain, on_every_plant(loop))), steepness(loop))


def steepness(loop: RunningLoop) -> float:
    """How many times as steep as in its model the actuator of the loop in view may be."""
    known = loop.rig.inputs.get(loop.model.inputs[loop.model.paired_input(loop.in_view)])
    return known.steeper if known else 1.0


@lru_cache(maxsize=4)
def _samples(loops: tuple[RunningLoop, ...], steeper: float) -> FrequencySamples:
    with np.errstate(all="ignore"):
        return FrequencySamples(loops, steeper)
