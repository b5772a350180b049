"""A closed-loop run in which the computer runs a model's whole controller matrix."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from rootloop.core.errors import RootloopError
from rootloop.core.progress import Progress, no_progress
from rootloop.devices.drivers.driver import Device
from rootloop.devices.experiments.base import (
    MAX_SECONDS,
    Experiment,
    Findings,
    Steps,
    check_range,
)
from rootloop.devices.experiments.guard import Limits
from rootloop.devices.experiments.host_laws import HostLaw
from rootloop.devices.experiments.live_rig import LiveRig
from rootloop.devices.experiments.settling import (
    check_start,
    describe_start,
    one_each,
    settle_at,
    starting_outputs,
)
from rootloop.devices.experiments.times import spelt_time

if TYPE_CHECKING:
    from rootloop.core.criteria.verdict import Stability
    from rootloop.core.model.model import Model
    from rootloop.devices.experiments.wiring import Wiring

_RESTING_SAMPLES = 10


@dataclass(frozen=True, kw_only=True)
class LoopTest(Experiment):
    """Run a model's controller on the computer, with all its loops closed, and step the set points in turn.

    channel: has no effect, since the model's loops drive all of them.
    model: has as many inputs and outputs as the rig has channels. Its controller runs as it does in
        `simulate`, at the run's period: with its weights, prefilters, limits and anti-windup, and its
        schedule or the inverse of its actuator's curve.
    to: the set point of each channel, in the rig's order and units. None keeps one where it rests.
    duration: in seconds. The first step comes after a tenth of it, and the others share the rest.
    start: the outputs at the operating point; by default those in the model's [rig] table, or else zero.
    settle: for how many seconds they are held first; by default until the readings are steady.

    >>> from rootloop.core import load_example
    >>> from rootloop.devices import LoopTest
    >>> LoopTest(model=load_example("quadruple-tank"), to=(12, 11), start=5, duration=900).channels()
    [0, 1]
    """

    NAME = "loop"

    model: Model
    to: float | Sequence[float | None]
    duration: float
    start: float | Sequence[float] | None = None
    settle: float | None = None

    def uses_set_point(self, device: Device) -> bool:
        return True

    def channels(self) -> list[int]:
        return list(range(self.model.shape[0]))

    def wiring(self, device: Device) -> Wiring:
        from rootloop.devices.experiments.wiring import wiring

        return wiring(self.model, device)

    def resting_outputs(self, device: Device) -> dict[int, float]:
        start = self.wiring(device).operating_point if self.start is None else self.start
        return starting_outputs(start, device, self.channels())

    def check(self, device: Device, limits: Limits) -> None:
        super().check(device, limits)
        if device.regulates:
            raise RootloopError(
                "this controller runs its own loop: send it the gains, and step its set point"
            )
        check_range("the duration", self.duration, 0.01, MAX_SECONDS)
        check_start(self.resting_outputs(device), self.settle, device)
        self._law(device, 1.0, [0.0] * len(device.channels))
        for channel, target in self._targets():
            limits.check(f"the set point of {device.label(channel)}", target, channel)

    def describe(self, device: Device) -> str:
        steps = " and then ".join(
            f"{device.label(channel)} to {target:g} {device.channels[channel].unit}"
            for channel, target in self._targets()
        )
        stepping = f", and step {steps}" if steps else ""
        wiring = self.wiring(device)
        return (
            f"{describe_start(self.resting_outputs(device), self.settle, device)} Close the model's loops "
            f"({wiring}){wiring.following}{stepping}, for {spelt_time(self.duration)}."
        )

    def verdict(self, device: Device, period: float, progress: Progress = no_progress) -> Stability:
        """Of the model as this would run it, sampled every `period` seconds.

        On a curve, it must be stable where it starts and at its set point too.
        """
        wiring, start = self.wiring(device), self.resting_outputs(device)
        return wiring.verdict(start, period, wiring.stops(start, dict(self._targets())), progress)

    def prepare(self, rig: LiveRig) -> Steps[None]:
        yield from settle_at(rig, self.resting_outputs(rig.device), self.settle)

    def loop_settings(self, rig: LiveRig, cools: bool) -> None:
        return None

    def facts(self, device: Device) -> dict[str, str]:
        wiring, facts = self.wiring(device), {}
        for row, column, function in self.model.controller.systems():
            path = (
                f"{device.label(wiring.measurements[column])} to {device.output_label(wiring.outputs[row])}"
            )
            facts[f"controller from {path}"] = str(function).replace(",", "")
        if wiring.following:
            facts["gains"] = wiring.following.strip()
        return facts

    def perform(self, rig: LiveRig) -> Steps[Findings]:
        recent = []
        for _ in range(_RESTING_SAMPLES):
            recent.append([reading.measurement for reading in rig.readings])
            yield "finding the readings at rest"
        rest = [sum(values) / len(values) for values in zip(*recent, strict=True)]
        assert rig.host
        rig.host.run(self._law(rig.device, rig.run_period, rest), self.channels())
        set_points, targets, began = list(rest), self._targets(), rig.time
        while (share := (rig.time - began) / self.duration) < 1 - 1e-9:
            for turn, (channel, target) in enumerate(targets):
                if share >= 0.1 + 0.9 * turn / len(targets) - 1e-9:
                    set_points[channel] = target
            for channel, set_point in enumerate(set_points):
                rig.host.set_point(set_point, channel)
            yield f"loops closed, {spelt_time(round(self.duration * (1 - share)))} left"
        return {}

    def _law(self, device: Device, period: float, rest: Sequence[float]) -> HostLaw:
        from rootloop.devices.experiments.wiring import WiredLaw

        return WiredLaw(self.wiring(device), self.resting_outputs(device), period, rest)

    def _targets(self) -> list[tuple[int, float]]:
        targets = one_each(self.to, self.model.shape[0], "set point")
        return [(channel, target) for channel, target in enumerate(targets) if target is not None]
