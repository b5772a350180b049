"""Running a sampled loop exactly, with the plant moved on by a block of periods at a time.

Each element runs without its dead time, which is put on its output instead. So most of a block's readings are
known before the law answers them, and what an element will show later can be recorded at once.
"""

import math
from collections.abc import Iterator
from operator import mul
from typing import NamedTuple

import numpy as np

from rootloop.core.algebra.transfer import Entry
from rootloop.core.arrays import Floats, Ints
from rootloop.core.control.discrete import ZeroOrderHold, whole_periods
from rootloop.core.criteria.matrix.modes import lasting_modes, lasts
from rootloop.core.loop.running import RunningLoop
from rootloop.core.simulation.propagation import MAX_ENTRIES
from rootloop.core.simulation.sampled import SampledController

STRIDE = 256
"""The most periods in one of its steps."""
_SLACK = 1e-9
"""Times this share of a period apart are one time."""


class _Kick(NamedTuple):
    """A change in the level or the slope of one input's load, `share` of the way through a period."""

    period: int
    share: float
    column: int
    state: int
    size: float


def suits(plant: list[Entry], period: float) -> bool:
    """Not if elements share an unstable pole, whose copies would drift apart, or one explodes in a period."""
    order = max((len(g.poles) for _, _, g in plant), default=0)
    if not plant or len(plant) * order**2 > MAX_ENTRIES or _growth(plant) * period > 20:
        return False
    return not any(mode.surplus and not lasts(-mode.pole) for mode in lasting_modes(plant))


def _growth(plant: list[Entry]) -> float:
    return max([0.0, *(pole.real for _, _, g in plant for pole in g.poles)])


class HeldEngine:
    """`steps` advances `time`, and ends early once a reading is beyond `bound`."""

    def __init__(
        self,
        loop: RunningLoop,
        plant: list[Entry],
        times: Floats,
        controller: SampledController,
        bound: float,
    ) -> None:
        self.time, self.tick, self.peaks = 0.0, 0.0, np.zeros(sum(loop.model.shape))
        self._times, self._controller, self._bound = times, controller, bound
        self._period = period = controller.law.period
        self._periods = math.floor(times[-1] / period + 2 * _SLACK) + 1
        self._outputs, self._inputs = loop.model.shape
        self._signals = np.zeros((len(self.peaks), len(times)))
        self._kicks = _kicks(loop, period)
        self._plant = plant
        self._holds = [ZeroOrderHold(g, period, loaded=bool(self._kicks)) for _, _, g in plant]
        self._columns = np.array([column for _, column, _ in plant])
        wholes, shares = zip(*(whole_periods(g.delay, period) for _, _, g in plant), strict=True)
        self._lags, self._read_at = np.minimum(wholes, self._periods) + 1, 1 - np.array(shares)
        self._readings = np.zeros((self._periods + self._lags.max() + STRIDE, self._outputs))
        self._order = max(len(hold.output) for hold in self._holds)
        size = len(plant) * self._order
        self._stride = min(STRIDE, 1 + 1_000_000 // size)
        # Within a block, each input reaches the readings one by one: that pays only for a few loops.
        prompt = 32 // max(loop.model.shape) if math.prod(loop.model.shape) <= 16 else 1
        longest = min(
            max(self._lags.min(), prompt), math.sqrt(1e5 / size), 20 / (_growth(plant) * period or 1e-9)
        )
        self._block = max(1, min(int(longest), 64))
        self._free, self._forced = np.split(self._block_table(), [self._order - 1], axis=-1)
        self._state = np.zeros((len(plant), self._order - 1))
        rows = np.array([row for row, _, _ in plant])
        self._places = (self._lags[:, None] + np.arange(self._block)) * self._outputs + rows[:, None]
        self._pulses = self._pulse_responses()

    @property
    def cuts(self) -> int:
        return self._controller.law.cuts

    def _block_table(self) -> Floats:
        """Per element: from its state and a block's inputs to its state and its reading in each period."""
        order, block = self._order, self._block
        maps = np.zeros((len(self._holds), order + 1, order))
        for element, (hold, share) in enumerate(zip(self._holds, self._read_at, strict=True)):
            own = slice(order - len(hold.output), order)
            maps[element, own, own], maps[element, -1, own] = hold.over(), hold.output @ hold.over(share)
        table = np.zeros((len(maps), block + 1, order + 1, order - 1 + block))
        table[:, 0, : order - 1, : order - 1] = np.eye(order - 1)
        for count in range(block):
            table[:, count, order - 1, order - 1 + count] = 1
            after = maps @ table[:, count, :order]
            table[:, count, -1], table[:, count + 1, : order - 1] = after[:, -1], after[:, : order - 1]
        return table

    def _pulse_responses(self) -> list[list[float]]:
        """Per output: what each input adds to it one period later, two, and so on to the end of a block."""
        if self._lags.min() >= self._block:
            return []
        pulses = np.zeros((self._outputs, self._block, self._inputs))
        for (row, column, _), lag, forced in zip(self._plant, self._lags, self._forced, strict=True):
            pulses[row, lag - 1 :, column] += forced[: max(0, self._block + 1 - lag), -1, 0]
        return list(pulses.reshape(self._outputs, -1).tolist())

    def steps(self) -> Iterator[None]:
        first = 0
        while first < self._periods:
            # Short steps at first let a trial, or a run that diverges, end early.
            end = min(self._periods, first + min(self._stride, 8 + first // 2))
            kicks = [kick for kick in self._kicks if first <= kick.period < end]
            states, inputs = self._advance(first, end, kicks)
            self._record(first, states, inputs, kicks)
            readings = np.abs(self._readings[first:end])
            if len(beyond := np.flatnonzero(~(readings.max(axis=1) <= self._bound))):
                end, readings = first + int(beyond[0]), np.nan_to_num(readings[: beyond[0] + 1], nan=np.inf)
            self.peaks[: self._outputs] = np.maximum(self.peaks[: self._outputs], readings.max(axis=0))
            self.time, first = end * self._period, end
            yield
            if len(beyond):
                return

    def read(self, part: slice) -> Floats:
        return self._signals[:, part]

    def _advance(self, first: int, end: int, kicks: list[_Kick]) -> tuple[Floats, Floats]:
        """Each element's state at the start of each of these periods, and the inputs that are held."""
        states, inputs = (
            np.empty((len(self._plant), end - first, self._order)),
            np.empty((end - first, self._inputs)),
        )
        flat, now = self._readings.reshape(-1), first
        for stop in sorted({end, *(kick.period + 1 for kick in kicks)}):
            while now < stop:
                count = min(self._block, stop - now)
                part, places = (
                    slice(now - first, now - first + count),
                    self._places[:, :count] + now * self._outputs,
                )
                free = (self._free[:, : count + 1] @ self._state[:, None, :, None])[..., 0]
                np.add.at(flat, places, free[:, :count, -1])
                inputs[part] = self._answers(self._readings[now : now + count].tolist())
                given = inputs[part].T[self._columns, None, :, None]
                forced = (self._forced[:, : count + 1, :, :count] @ given)[..., 0]
                np.add.at(flat, places, forced[:, :count, -1])
                whole = free + forced
                states[:, part], self._state = whole[:, :count, :-1], whole[:, count, :-2]
                now += count
            for kick in (kick for kick in kicks if kick.period == stop - 1):
                self._take(kick)
        return states, inputs

    def _answers(self, readings: list[list[float]]) -> list[list[float]]:
        """The law's inputs for one block, from readings that lack the effect of those very inputs."""
        sample, pulses = self._controller.sample, self._pulses
        if not pulses:
            return [sample(outputs) for outputs in readings]
        answers, latest_first = [], list[float]()
        for outputs in readings:
            for row, pulse in enumerate(pulses):
                outputs[row] += sum(map(mul, pulse, latest_first))
            answers.append(inputs := sample(outputs))
            latest_first[:0] = inputs
        return answers

    def _take(self, kick: _Kick) -> None:
        for element in np.flatnonzero(self._columns == kick.column).tolist():
            hold, since = self._holds[element], self._read_at[element] - kick.share
            own = slice(self._order - len(hold.output), self._order - 1)
            self._state[element, own] += kick.size * hold.over(1 - kick.share)[:-1, kick.state]
            if since > _SLACK:
                place = kick.period + self._lags[element], self._plant[element][0]
                self._readings[place] += kick.size * hold.readers(np.array([since]))[0, kick.state]

    def _record(self, first: int, states: Floats, inputs: Floats, kicks: list[_Kick]) -> None:
        part, counts, _ = self._located(first, len(inputs), 0.0)
        self._signals[self._outputs :, part] = inputs[counts].T
        for (row, column, function), hold, own in zip(self._plant, self._holds, states, strict=True):
            part, counts, shares = self._located(first, len(inputs), function.delay)
            if not len(counts):
                continue
            values = np.vecdot(hold.readers(shares), own[counts, -len(hold.output) :])
            for kick in (kick for kick in kicks if kick.column == column):
                after = (counts == kick.period - first) & (shares >= kick.share - _SLACK)
                since = np.maximum(shares[after] - kick.share, 0)
                values[after] += kick.size * hold.readers(since)[:, kick.state]
            self._signals[row, part] += values

    def _located(self, first: int, count: int, delay: float) -> tuple[slice, Ints, Floats]:
        """The times that lie `delay` after these periods; each one's period from `first`, and its share."""
        edges = (np.array([first, first + count]) - _SLACK) * self._period + delay
        part = slice(*self._times.searchsorted(edges))
        periods = (self._times[part] - delay) / self._period - first
        counts = np.clip(np.floor(periods + _SLACK), 0, count - 1).astype(np.intp)
        return part, counts, np.clip(periods - counts, 0, 1)


def _kicks(loop: RunningLoop, period: float) -> list[_Kick]:
    kicks = []
    for change in loop.scenario.loads:
        if change.ramp > 1e-6 * period:
            slope = change.size / change.ramp
            events = [
                (change.time, ZeroOrderHold.SLOPE, slope),
                (change.time + change.ramp, ZeroOrderHold.SLOPE, -slope),
            ]
        else:
            events = [(change.time, ZeroOrderHold.LOAD, change.size)]
        column = loop.model.inputs.index(change.signal)
        kicks += [_Kick(*whole_periods(time, period), column, state, size) for time, state, size in events]
    return kicks
