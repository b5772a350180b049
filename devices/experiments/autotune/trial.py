"""Trying new gains with a step and a knock. Unless the rig does as predicted, the old ones are put back."""

import math
from collections import deque
from contextlib import suppress
from dataclasses import dataclass
from statistics import fmean

from rootloop.core.control.pid import Pid
from rootloop.devices.drivers.driver import Device
from rootloop.devices.drivers.gains import Values
from rootloop.devices.drivers.restoring import forget_gains
from rootloop.devices.experiments.base import Experiment, Findings, Steps, Unfinished
from rootloop.devices.experiments.guard import Limits
from rootloop.devices.experiments.host_laws import ModelController
from rootloop.devices.experiments.live_rig import LiveRig
from rootloop.devices.experiments.step import regulate
from rootloop.devices.experiments.times import spelt_time
from rootloop.devices.line.link import Interrupted

GAP = 0.2
"""By this share of the set point's move, apart from noise, the response may differ from its prediction."""
SLUGGISH = 3.0
"""So many times the load IAE of their design is more than a controller's rounding of the gains explains."""
KNOCK_DEPTH, KNOCK_SHARE = 2, 1 / 8
"""In steps, and of the duration: a dip for about half of an integral time unbalances it as a load would."""
SETTLED = 0.05
"""The step begins once the mean error is within this share of it, and the RMS within twice that."""
PINNED_WEIGHT = 0.1
"""Time with the output at a limit counts for this share of the patience, so that a stuck rig still ends."""
_BASELINE_SAMPLES = 10


@dataclass(frozen=True, kw_only=True)
class GainTrial(Experiment):
    """The new gains are in. Settle at `start`, step to `around`, and then recover from a knock.

    The knock is a brief dip of the set point. It leaves the integral off its balance just as a load does, and
    every controller can be given it.

    duration: for how many seconds each of the two is followed.
    plant: the fitted one, as an expression in seconds and the channel's units.
    noise: the RMS of a reading.
    farthest: the reading beyond `around` that must not be passed.
    patience: the seconds that settling may take; more while the output is at a limit.
    old: the gains to put back: a controller's own numbers, or what the computer ran.
    load_iae: what the design promised for a unit load, if it removes one.
    """

    NAME = "trial"

    start: float
    around: float
    duration: float
    plant: str
    noise: float
    farthest: float
    patience: float
    old: Values | Pid | ModelController
    load_iae: float | None = None

    def uses_set_point(self, device: Device) -> bool:
        return True

    def check(self, device: Device, limits: Limits) -> None:
        super().check(device, limits)
        for value in (self.start, self.around, self._dip):
            limits.check("the set point", value, self.channel - 1)

    def describe(self, device: Device) -> str:
        unit = device.channels[self.channel - 1].unit
        return (
            f"Under the new gains, settle at {self.start:g} {unit}, step to {self.around:g}, dip briefly to "
            f"{self._dip:g}, and watch for {spelt_time(round(2.25 * self.duration))} in all. Unless it does "
            "as predicted, the old gains are put back."
        )

    def prepare(self, rig: LiveRig) -> Steps[None]:
        channel, waited = self.channel - 1, 0.0
        regulate(rig, channel, self.start, None, cool=False)
        low, high = rig.device.channels[channel].output_range
        edges = (-high if rig.device.cooling == "with heat" else low, high)
        half = max(round(self.duration / 6 / rig.run_period), 10)
        errors: deque[float] = deque(maxlen=2 * half)
        came_from_beyond, pinned = self._is_too_far(rig), 0
        while not self._is_settled(errors):
            yield f"settling at {self.start:g} under the new gains"
            errors.append(self.measurement(rig) - self._set_point(rig))
            # An output that stays at a limit may hide a wound-up integral, and is not the gains' slowness.
            pinned = pinned + 1 if rig.sample.readings[channel].output in edges else 0
            is_pinned = pinned > half
            waited += rig.run_period * (PINNED_WEIGHT if is_pinned else 1)
            if is_pinned:
                errors.clear()
            came_from_beyond &= self._is_too_far(rig)
            if self._is_too_far(rig) and not came_from_beyond:
                raise Unfinished(f"under the new gains the reading went past {self.farthest:.4g}")
            if waited > self.patience:
                raise Unfinished(f"under the new gains it did not settle at {self.start:g}")

    def perform(self, rig: LiveRig) -> Steps[Findings]:
        channel, began, count = self.channel - 1, rig.time, math.ceil(self.duration / rig.run_period)
        # The output that holds the start is a mean over these, and a derivative makes each of them noisy.
        baseline = max(_BASELINE_SAMPLES, count // 4)
        knock = baseline + count
        back = knock + math.ceil(KNOCK_SHARE * count)
        stages = [
            (baseline, self.start, f"settling at {self.start:g}"),
            (knock, self.around, f"stepping to {self.around:g}"),
            (back, self._dip, "giving it a knock"),
            (knock + count, self.around, "recovering from the knock"),
        ]
        readings, set_points, outputs = list[float](), list[float](), list[float]()
        for end, target, doing in stages:
            if readings:
                regulate(rig, channel, target, None, cool=False)
            while len(readings) < end:
                if self._is_too_far(rig):
                    raise Unfinished(f"under the new gains the reading went past {self.farthest:.4g}")
                reading, due = self.measurement(rig), round((rig.time - began) / rig.run_period) + 1
                yield f"{doing}, {spelt_time(round((knock + count - len(readings)) * rig.run_period))} left"
                # A sample that was missed is filled in, to keep the prediction in step.
                for _ in range(max(due - len(readings), 1)):
                    readings.append(reading)
                    set_points.append(self._set_point(rig))
                outputs.append(rig.sample.readings[channel].output or 0.0)
        findings = self._judged(rig, readings, set_points, fmean(outputs[:baseline]), knock)
        forget_gains(rig.driver, rig.device.heat_gains(channel))
        return findings

    def conclude(self, rig: LiveRig, finished: bool) -> str:
        if finished:
            return ""
        which = rig.device.heat_gains(self.channel - 1)
        if not isinstance(self.old, tuple):
            assert rig.host
            rig.host.use_pid(which, self.old)
            return "the old gains are back"
        old = self.old
        with suppress(Exception, Interrupted):
            if rig.read_gains(which) != old:  # switching off has usually seen to it
                rig.persist(lambda: rig.loops.write_gains(which, old))
            if rig.device.gain_forms[which].agree(old, rig.read_gains(which)):
                return "the old gains are back"
        return f"the old gains ({', '.join(f'{value:g}' for value in old)}) COULD NOT BE PUT BACK"

    @property
    def _dip(self) -> float:
        return float(f"{self.around + KNOCK_DEPTH * (self.start - self.around):.10g}")

    def _set_point(self, rig: LiveRig) -> float:
        """As the controller has rounded it."""
        working = rig.sample.readings[self.channel - 1].working
        return self.start if working is None else working

    def _is_too_far(self, rig: LiveRig) -> bool:
        return (self.measurement(rig) - self.farthest) * (self.around - self.start) > 0

    def _is_settled(self, errors: deque[float]) -> bool:
        if len(errors) != errors.maxlen:
            return False
        size, half, values = abs(self.around - self.start), len(errors) // 2, list(errors)
        allowed = SETTLED * size + 2 * self.noise / math.sqrt(half)
        is_level = max(abs(fmean(values[:half])), abs(fmean(values[half:]))) <= allowed
        return is_level and _rms(values) <= 2 * SETTLED * size + 2 * self.noise

    def _judged(
        self, rig: LiveRig, readings: list[float], set_points: list[float], output: float, knock: int
    ) -> Findings:
        """`knock` is the sample at which that began."""
        from rootloop.core.expressions.parser import parse_function
        from rootloop.devices.experiments.response import respond

        channel = self.channel - 1
        settings = rig.settings(channel, rig.device.cooling == "with heat" or rig.readings[channel].cooling)
        if settings is None:
            raise Unfinished("the controller does not tell its gains, so the step cannot be predicted")
        rest, size = (set_points[0], output), set_points[-1] - set_points[0]
        plant, law = parse_function(self.plant), settings.start(output)
        predicted = respond(plant, law, set_points, rig.run_period, rest)[0].tolist()
        gaps = [a - b for a, b in zip(readings, predicted, strict=True)]
        gap, late_gap, allowed = _rms(gaps[:knock]), _rms(gaps[knock:]), GAP * abs(size)
        overshoot, foreseen = (
            max(0.0, *((y - set_points[-1]) * math.copysign(1, size) for y in values[:knock]))
            for values in (readings, predicted)
        )
        if not gap <= allowed + self.noise or overshoot > foreseen + allowed + 3 * self.noise:
            raise Unfinished(
                f"the step of {size:.3g} was off its prediction by {gap:.2g} RMS, and overshot by "
                f"{overshoot:.2g} where {foreseen:.2g} was predicted"
            )
        if not late_gap <= KNOCK_DEPTH * allowed + self.noise:
            raise Unfinished(f"the recovery from a knock was off its prediction by {late_gap:.2g} RMS")
        lost, expected = (_rms([y - set_points[-1] for y in each[knock:]]) for each in (readings, predicted))
        recovery = lost / math.hypot(expected, self.noise, 1e-9)
        # The integral of a unit load's error is Ti/Kc, whatever the plant.
        least = max(recovery, 1.0) * settings.heat.ti / abs(settings.heat.kc)
        if self.load_iae and least > SLUGGISH * self.load_iae:
            raise Unfinished(
                f"the new gains are sluggish: a load would cost {least / self.load_iae:.2g} times the IAE "
                "that their design promised"
            )
        step = {"step": size, "rms_gap": gap, "overshoot": overshoot, "predicted_overshoot": foreseen}
        return step | {"recovery": recovery}


def _rms(values: list[float]) -> float:
    return math.sqrt(fmean(value**2 for value in values))
