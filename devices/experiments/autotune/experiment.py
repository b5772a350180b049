"""The autotune test: it takes the rig to the working point, and swings about it until the gains settle."""

from __future__ import annotations

import math
from bisect import bisect_left
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass
from itertools import groupby
from statistics import fmean
from typing import TYPE_CHECKING

from rootloop.core.digits import significant
from rootloop.core.errors import RootloopError
from rootloop.devices.drivers.driver import USUAL_PERIOD, Device
from rootloop.devices.drivers.gains import FULL
from rootloop.devices.experiments.autotune.history import PASSING, RigHistory
from rootloop.devices.experiments.base import (
    MAX_SECONDS,
    STEADY_SECONDS,
    Experiment,
    Findings,
    Steps,
    Unfinished,
    check_range,
)
from rootloop.devices.experiments.guard import Limits
from rootloop.devices.experiments.live_rig import LiveRig
from rootloop.devices.experiments.settling import is_steady
from rootloop.devices.experiments.step import regulate
from rootloop.devices.experiments.times import spelt_time

if TYPE_CHECKING:
    from rootloop.devices.experiments.autotune.interim import InterimGains, Swings
    from rootloop.devices.experiments.autotune.steering import Steering

AGREEMENT, MOST_SWINGS = 0.15, 6
"""Gains that differ by less than this share have settled. After so many swings, any gains will do."""
_DIP = 0.05
"""The share of the rise by which the side that the swings did not use is to move the reading."""
BASELINE_SAMPLES = 16
"""The start and the noise are taken from so many, which gives the noise to about a quarter."""
DRIFT_SAMPLES = 50
"""A drift that takes longer than this to double the way is no reason to wait."""
ROOM_DEGREES = 10.0
"""A rig that was running is let down by so much, so that the test has a rise to fit."""
LEAST_NOISES, LEAST_DEGREES = 20.0, 0.2
"""A test needs a rise of so many times the noise, and of two digits of most sensors."""
SHORTEST_PERIOD = 0.2
"""In seconds: a serial line does not carry a controller's readings much faster."""


def usual_period(device: Device) -> float:
    """A controller's own loop is sampled as often as it acts, if the line allows: no shorter lag is seen."""
    period = device.period or USUAL_PERIOD
    return min(max(period, SHORTEST_PERIOD), USUAL_PERIOD) if device.regulates else period


@dataclass(frozen=True, kw_only=True)
class AutotuneTest(Experiment):
    """Log what tuning needs to know of the rig, near the working point `around`.

    first_step: in percent of full output, where we set the output. It is made before anything is known.
    over: a low and a high reading, at each of which it swings too.
    duration: give up after this many seconds.
    ms, activity: as in `TuningGoals`, for the gains by which it judges when to stop.
    """

    NAME = "autotune"

    around: float
    over: tuple[float, float] | None = None
    first_step: float = 20.0
    duration: float = 12 * 3600
    ms: float | None = None
    activity: float | None = None

    def uses_set_point(self, device: Device) -> bool:
        return not device.sets_output

    def check(self, device: Device, limits: Limits) -> None:
        super().check(device, limits)
        limits.check("the working point", self.around, self.channel - 1)
        if self.over:
            if not self.over[0] < self.over[1]:
                raise RootloopError("a range is two readings, the lower one first")
            for end in self.over:
                limits.check("an end of the range", end, self.channel - 1)
            check_range("the working point", self.around, *self.over)
        check_range("the first step", self.first_step, 0.1, FULL)
        check_range("the duration", self.duration, 1, MAX_SECONDS)

    def check_rig(self, rig: LiveRig) -> None:
        channel = self.channel - 1
        tells_output = rig.device.reads_output and rig.readings[channel].output is not None
        if not (rig.device.sets_output or tells_output or rig.settings(channel, cools=False)):
            raise RootloopError(
                "this controller tells neither its output nor gains from which to work it out, so it cannot "
                "be autotuned"
            )

    def describe(self, device: Device) -> str:
        channel = device.channels[self.channel - 1]
        how = "Move the set point"
        if device.sets_output:
            label = device.output_label(self.channel - 1)
            how = f"Move the {label}, first by {self.first_step:g} %, then by pulses and steps up to full,"
            how += (
                " and with a pulse of cooling,"
                if channel.stage.cools and not channel.stage.cool_strength
                else ""
            )
        ends = "".join(f"{end:g}, " for end in self.over or () if end != self.around)
        ends += "and last " if ends else ""
        return (
            f"{how} to swing the {channel.name} about {ends}{self.around:g} {channel.unit}, which it may "
            "pass by a quarter of the rise. It stops when the gains settle, or after "
            f"{spelt_time(self.duration)}."
        )

    def perform(self, rig: LiveRig) -> Steps[Findings]:
        worker = ThreadPoolExecutor(1)
        try:
            return (yield from _Testing(self, rig, worker).run())
        finally:
            worker.shutdown(wait=False)


class _Testing:
    """The fits are made in another thread, so that the samples and the limits never wait for one."""

    def __init__(self, test: AutotuneTest, rig: LiveRig, worker: ThreadPoolExecutor) -> None:
        self._test, self._rig, self._worker, self._channel = test, rig, worker, test.channel - 1
        self._signals = rig.device.channels[self._channel]
        self._history, self._began = RigHistory(test.around, rig.run_period), rig.time
        self._applied = math.nan
        self._is_two_way = self._signals.output_range[0] < 0 or rig.device.cooling == "with heat"
        self._note_reading()

    def run(self) -> Steps[Findings]:
        from rootloop.devices.experiments.autotune.steering import WrongWay

        reading = self._rig.readings[self._channel]
        yield from self._make_room(was_on=bool(reading.output) and reading.heating is not False)
        with suppress(WrongWay):
            return (yield from self._swing(polarity=1))
        # With the output off again, it shows whether the reading was going that way by itself.
        if self._rig.device.sets_output:
            yield from self._make_room(was_on=True)
            if self._history.is_leaving or self._is_two_way:
                with suppress(WrongWay):
                    return (yield from self._swing(polarity=1 if self._history.is_leaving else -1))
        raise Unfinished(
            f"more output takes the {self._signals.name} away from {self._test.around:g}, not towards it"
        )

    def _make_room(self, was_on: bool) -> Steps[None]:
        """With the output off, wait until the reading is clear of the working point, and stays so."""
        history, signals, since, began = (
            self._history,
            self._signals,
            len(self._history.times),
            self._rig.time,
        )
        if self._rig.device.sets_output:
            self._apply(0.0)
        elif was_on:
            self._rig.switch_heat(False, self._channel)
        while len(history.times) - since < BASELINE_SAMPLES - 1:
            yield from self._sample("measuring the noise")
        history.mark_origin(BASELINE_SAMPLES)
        found, ample = history.origin, ROOM_DEGREES * signals.degree
        only_rises = signals.is_heater and not self._is_two_way

        def room() -> float:
            return history.rise if only_rises else abs(history.rise)

        def least() -> float:
            return max(LEAST_NOISES * history.noise, LEAST_DEGREES * signals.degree)

        def is_clear() -> bool:
            if history.drift * history.rise > 0 and not only_rises:
                return False
            if was_on:
                return room() >= max(least(), ample) and abs(history.origin - found) > least()
            return room() >= max(least(), min(ample, abs(history.drift) * history.period * DRIFT_SAMPLES))

        while not is_clear():
            yield from self._sample("the output is off, to make room before the working point")
            history.mark_origin(BASELINE_SAMPLES)
            count, was_on = len(history.times) - since, True
            waited = self._rig.time - began >= STEADY_SECONDS and count >= 40 and count % 20 == 0
            if waited and is_steady(history.readings[since:]):
                history.drift = 0.0
                break
        if room() < least() and self._is_two_way:
            history.goal = history.origin + math.copysign(least(), history.rise)
        elif room() < least():
            raise Unfinished(
                f"with the output off the {signals.name} rests at {history.origin:.4g} {signals.unit}, which "
                f"leaves no room to test on the way to {history.goal:g}"
            )

    def _swing(self, polarity: int) -> Steps[Findings]:
        """After each swing the gains are found anew, until they are sure, or agree with the last."""
        steering = self._steering()
        fitting: Future[InterimGains | None] | None = None
        latest: InterimGains | None = None
        due, fits, verdict, moves = 3, 0, "", steering.moves()
        while True:
            next(moves)
            if steering.has_arrived and not fitting and len(steering.crossings) >= due:
                due = len(steering.crossings) + 2
                fitting = self._worker.submit(
                    self._interim_gains, deepcopy(self._history), steering.aim, steering.crossings[:]
                )
            if fitting and self._rig.is_ready(fitting):
                earlier, latest, fitting, fits = latest, fitting.result(), None, fits + 1
                change = latest.change_from(earlier) if latest else math.inf
                if latest and (latest.are_sure or change <= AGREEMENT or fits > MOST_SWINGS):
                    if latest.lacks_strength:
                        yield from self._try_other_side(latest.swings)
                    return self._findings(latest, fits)
                if fits > 2 * MOST_SWINGS:
                    raise Unfinished(
                        f"{fits} swings about {self._test.around:g} did not show what the plant is"
                    )
                verdict = _progress(fits, latest, change)
            self._apply(self._command(steering.level, polarity))
            yield from self._sample(steering.doing + verdict)

    def _try_other_side(self, swings: Swings) -> Steps[None]:
        """Swings that only heat, or only cool, do not compare the two. So the other is given a pulse."""
        history, (low, high), began = self._history, self._signals.output_range, self._rig.time
        held = fmean(history.outputs[bisect_left(history.times, swings.since) :])
        size = max(self._test.first_step * high / FULL, min(abs(held), high / 2))
        self._apply(min(max(significant(-math.copysign(size, held), 3), low), high))
        dip, until = history.share(swings.around) - _DIP, began + history.times[-1] - swings.since
        while self._rig.time < until and history.share(history.readings[-1]) > dip:
            yield from self._sample("comparing the cooler with the heater")
        self._apply(min(max(significant(held, 3), low), high))
        until = self._rig.time + 2 * (self._rig.time - began)
        while self._rig.time < until:
            yield from self._sample("comparing the cooler with the heater")

    def _steering(self) -> Steering:
        from rootloop.devices.experiments.autotune.output_steering import OutputSteering
        from rootloop.devices.experiments.autotune.set_point_steering import SetPointSteering

        history, (low, high) = self._history, self._signals.output_range
        ceiling = max(map(history.share, self._rig.limits.ranges[self._channel]))
        ends = [] if self._test.over is None else sorted(map(history.share, self._test.over))
        nearest = LEAST_NOISES * history.noise / abs(history.rise)
        aims = [
            *(end if self._is_two_way else max(end, nearest, PASSING * min(ends[1], 1)) for end in ends),
            1.0,
        ]
        if ceiling < max(aims) + PASSING:
            # It comes near a limit only by a short move, once it has been seen to swing.
            near = max(PASSING / 8, nearest / 2)
            aims = [
                min(aims[0], max(ceiling - 2 * PASSING, 0.5)),
                *(min(aim, ceiling - near) for aim in aims),
            ]
        aims = [aim for aim, _ in groupby(aims)]
        if not self._rig.device.sets_output:
            return SetPointSteering(history, aims, ceiling, high)
        bottom = -FULL * min(-low / high, high / -low) if low < 0 else 0.0
        return OutputSteering(history, aims, ceiling, self._test.first_step, bottom)

    def _command(self, level: float, polarity: int) -> float:
        """The output or the set point for a steering's level."""
        history, (low, high) = self._history, self._signals.output_range
        if not self._rig.device.sets_output:
            wanted = history.reading_at(level)
            lowest, highest = self._rig.limits.ranges[self._channel]
            return self._rig.driver.within_limits(min(max(round(wanted, 1), lowest), highest), self._channel)
        end = low if low < 0 and polarity * history.rise < 0 else high
        return min(max(significant(level / FULL * end, 3), low), high)

    def _apply(self, command: float) -> None:
        if command != self._applied:
            self._applied = command
            if self._rig.device.sets_output:
                self._rig.set_output(command, self._channel)
            else:
                regulate(self._rig, self._channel, command, None, cool=False)

    def _sample(self, doing: str) -> Steps[None]:
        if self._rig.time - self._began > self._test.duration:
            raise Unfinished(
                "the gains did not settle in the time allowed; `autotune LOG` may still find some"
            )
        staged, before = self._rig.staged, self._rig.staged.tally
        yield doing
        # The output of the sample before is known only now that it has been completed.
        done = staged.as_delivered(self._rig.sample.readings, staged.tally.since(before))
        self._history.outputs[-1] = done[self._channel].output or 0.0
        self._note_reading()

    def _note_reading(self) -> None:
        history = self._history
        history.times.append(self._rig.time - self._began)
        history.readings.append(self._rig.readings[self._channel].measurement)
        history.noise = self._rig.screens[self._channel].noise
        history.outputs.append(history.outputs[-1] if history.outputs else 0.0)

    def _interim_gains(self, history: RigHistory, aim: float, crossings: list[int]) -> InterimGains | None:
        from rootloop.core.tuning.design import TuningGoals
        from rootloop.devices.experiments.autotune.interim import Swings, interim_gains

        goals = TuningGoals(ms=self._test.ms, activity=self._test.activity)
        since, is_over = history.times[crossings[(len(crossings) - 1) // 3]], self._test.over is not None
        swings = Swings(history.reading_at(aim), since, history.is_leaving, is_over, len(crossings) < 5)
        return interim_gains(history, swings, self._signals, goals)

    def _findings(self, latest: InterimGains, fits: int) -> Findings:
        history, asked = self._history, self._test.around
        farthest = max([1.0, *map(history.share, self._test.over or ())])
        passed = max(max(map(history.share, history.readings[history.first :])) - farthest, 0.0)
        return {
            "around": asked if latest.swings.around == asked else significant(latest.swings.around, 4),
            "asked": asked,
            "rise": history.rise,
            "passed_by": passed * abs(history.rise),
            "length": history.times[-1],
            "swings_from": latest.swings.since,
            "fits": fits,
            "drift": history.drift if history.is_leaving else 0.0,
        } | self._range_reached()

    def _range_reached(self) -> Findings:
        """An end that the output or a limit put out of reach is brought in to where the reading has been."""
        if self._test.over is None:
            return {}
        (low, high), readings = self._test.over, self._history.readings
        return {
            "over_low": max(low, significant(min(readings), 4)),
            "over_high": min(high, significant(max(readings), 4)),
        }


def _progress(fits: int, latest: InterimGains | None, change: float) -> str:
    if latest is None:
        return f"; fit {fits}: the plant is not clear yet"
    moved = f", moved {change:.0%}" if math.isfinite(change) else ""
    return f"; fit {fits}: Kc {latest.pid.kc:.3g}, Ti {latest.pid.ti:.3g} s{moved}"
