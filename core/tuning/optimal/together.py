"""The search of `optimal` for all loops together.

It seeks the least load IAE, summed over every output and a unit load at every input, with the whole plant's
peak sensitivity and the noise at each actuator within their bounds. SLSQP moves all settings at once, a
limited way at a time, and a move is kept only if the Nyquist count of det(I + GK) has not changed.
"""

import math
from collections.abc import Sequence

import numpy as np

from rootloop.core.arrays import Floats
from rootloop.core.control.pid import Pid
from rootloop.core.frequency.grid import frequency_grid
from rootloop.core.frequency.whole.sensitivity import sensitivities
from rootloop.core.loop.running import RunningLoop
from rootloop.core.model.matrix import TransferMatrix
from rootloop.core.progress import Progress
from rootloop.core.tuning.at_frequencies import NoiseSpectrum, fourier_terms, turned
from rootloop.core.tuning.design import DEFAULT_ACTIVITY, TuningGoals
from rootloop.core.tuning.effective_plant import paths_of
from rootloop.core.tuning.paired import PairedSamples
from rootloop.core.tuning.timing import ALLOWANCE

_POINTS, _BANDS, _MOVES = 1024, 40, 14


class JointSearch:
    """Over the logarithms of each loop's Kc, Ti, any Td, and the filter of a measurement that is noisy.

    `plants` are the paired one and any of its other `timings`, on which the peak has its allowance.
    """

    def __init__(
        self,
        loop: RunningLoop,
        loops: dict[int, int],
        start: dict[int, Pid],
        goals: TuningGoals,
        tick: Progress,
        plants: Sequence[TransferMatrix],
    ) -> None:
        self.plant = plants[0]
        self.period, self.start, self.tick = loop.sample_period, start, tick
        alone = [loop.single(output) for output in loops]
        self._noise = np.array([each.noise for each in alone])
        self._spans = np.array([each.input_range.span if each.input_range else math.inf for each in alone])
        self._goals, self._most_activity = goals, goals.activity or DEFAULT_ACTIVITY
        noisy = self._noise * np.isfinite(self._spans).any()
        self._free = [
            (output, name)
            for (output, pid), noise in zip(start.items(), noisy.tolist(), strict=True)
            for name in ("kc", "ti", *(["td"] if pid.td else []), *(["tf"] if noise else []))
        ]
        paths = list(paths_of(self.plant))
        omega = frequency_grid(
            paths, above=30, per_decade=50, most=500, delay_radians=0, sample_period=self.period
        )
        if longest := max(path.delay for path in paths):
            omega = np.union1d(omega, (ripple := np.arange(0.3, 60, 0.3) / longest)[ripple < omega[-1]])
        self._samples = PairedSamples(plants, np.asarray(1j * omega), self.period)
        self._spectrum = NoiseSpectrum(omega, self.period)
        self._edges = np.unique(np.linspace(0, len(omega) - 1, _BANDS).astype(int))
        self._slowest = max(path.response_time for path in paths)
        self._lay_series(self.first_place())

    def first_place(self) -> Floats:
        sizes = [abs(getattr(self.start[i], name)) or self.start[i].ti / 100 for i, name in self._free]
        return np.log(sizes)

    def pids(self, place: Floats) -> dict[int, Pid]:
        values: dict[int, dict[str, float]] = {output: {} for output in self.start}
        for (output, name), size in zip(self._free, np.exp(place).tolist(), strict=True):
            values[output][name] = math.copysign(size, self.start[output].kc) if name == "kc" else size
        return {
            i: Pid(
                own["kc"], own["ti"], own.get("td", 0.0), self._ratio(own.get("td")), tf=own.get("tf", 0.0)
            )
            for i, own in values.items()
        }

    def _ratio(self, td: float | None) -> float:
        """N. A lag below half a period would make the derivative ring from one sample to the next."""
        if td is None:
            return math.inf
        if self.period and not self._goals.asks_for("n"):
            return min(float(self._goals.n), 2 * td / self.period)
        return float(self._goals.n)

    def _lay_series(self, place: Floats) -> None:
        """Over a span in which these settings have done most of their work."""
        span = 4 * (self._slowest + max(pid.ti for pid in self.pids(place).values()))
        for _ in range(6):
            points = min(_POINTS, 2 ** math.ceil(math.log2(span / self.period))) if self.period else _POINTS
            span = max(span, points * (self.period or 0.0))
            s, self._step, self._growth = fourier_terms(span, points, self.period)
            self._series = PairedSamples([self.plant], s, self.period)
            areas = np.abs(self._areas(place))
            if areas[3 * points // 4 :].sum() < 2e-3 * areas.sum():
                return
            span *= 2

    def _areas(self, place: Floats) -> Floats:
        terms = np.linalg.solve(self._series.differences(self.pids(place)), self._series.values[0])
        areas = np.fft.irfft(terms * self._step[:, None, None], axis=0)[: len(self._growth)]
        return np.asarray(areas * self._growth[:, None, None])

    def iae(self, place: Floats) -> float:
        """Each loop's error sums to Ti/Kc after its own load, and to 0 after another's: hence the tail."""
        self.tick(0.0)
        areas, whole = self._areas(place), np.diag([pid.ti / pid.kc for pid in self.pids(place).values()])
        return float(np.abs(areas).sum() + np.abs(whole - areas.sum(axis=0)).sum())

    def activities(self, place: Floats) -> Floats:
        """In percent of each actuator's range."""
        pids = self.pids(place)
        through = self._samples.gains(pids)[:, :, None] * np.linalg.inv(self._samples.differences(pids))
        each = self._spectrum.power_through(np.moveaxis(through, 0, -1))
        return np.asarray(100 * np.sqrt(each @ self._noise**2) / self._spans)

    def room(self, place: Floats, bound: float) -> Floats:
        """How far within its bound each band's peak and each activity is, as a logarithm."""
        peaks = sensitivities(self._samples.differences(self.pids(place), slice(None)))
        peaks[1:] /= ALLOWANCE
        room = np.log(bound / np.maximum.reduceat(peaks.max(axis=0), self._edges))
        if self._noise.any():
            room = np.append(room, np.log(self._most_activity / (self.activities(place) + 1e-12)) - 1e-3)
        return np.nan_to_num(room, nan=-10.0)

    def merit(self, place: Floats, bound: float) -> float:
        """The logarithm of the IAE, with a heavy price on any excess over the bounds."""
        return math.log(self.iae(place)) - 20 * min(float(self.room(place, bound).min()), 0.0)

    def _turns(self, place: Floats) -> Floats:
        return turned(np.linalg.slogdet(self._samples.differences(self.pids(place), slice(None)))[0])

    def improved(self, place: Floats, bound: float, reach: float = 0.8) -> Floats:
        """From a stable place. If the bounds are out of reach, it ends about as near to them as it can."""
        from scipy.optimize import Bounds, NonlinearConstraint, minimize

        def cost(at: Floats) -> float:
            return math.log(self.iae(at))

        within = NonlinearConstraint(lambda at: self.room(at, bound), 0, np.inf)
        turns = self._turns(place)
        for _ in range(_MOVES):
            found = minimize(
                cost,
                place,
                method="SLSQP",
                bounds=Bounds(place - reach, place + reach),
                constraints=within,
                options={"maxiter": 15, "ftol": np.float64(1e-4), "eps": np.float64(1e-5)},
            ).x
            gained = self.merit(place, bound) - self.merit(found, bound)
            if np.abs(self._turns(found) - turns).max() > math.pi / 2 or not gained > -1e-3:
                reach /= 3
                if reach < 0.02:
                    break
                continue
            place = found
            self._lay_series(place)
            if gained < 2e-3:
                break
        return place
