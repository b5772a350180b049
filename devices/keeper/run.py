"""One experiment in progress, with its log; and what came of it."""

import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from rootloop.core.errors import DeviceError
from rootloop.devices.drivers.driver import Reading
from rootloop.devices.drivers.kinds import Connection
from rootloop.devices.drivers.safety import Safety
from rootloop.devices.drivers.staging import Tally
from rootloop.devices.drivers.takeover import takeover
from rootloop.devices.experiments.base import Experiment, Findings, Steps
from rootloop.devices.experiments.live_rig import LiveRig, Sample
from rootloop.devices.experiments.result import Outcome, RunResult, missed_target
from rootloop.devices.keeper.records import ControllerId
from rootloop.devices.line.clock import Schedule
from rootloop.devices.logs.writing import (
    FORMAT,
    FORMAT_KEY,
    Layout,
    LogFault,
    LogWriter,
    comments,
    settings_facts,
)


@dataclass(frozen=True)
class RunState:
    experiment: str
    log: Path
    began: float
    doing: str
    detached: bool


class KeptRun:
    def __init__(
        self,
        experiment: Experiment,
        rig: LiveRig,
        connection: Connection,
        log: Path,
        schedule: Schedule,
        detached: bool,
    ) -> None:
        device, channel = rig.device, experiment.channel - 1
        self._name, self._schedule, self.detached = experiment.name, schedule, detached
        self._experiment, self._rig = experiment, rig
        self.heats, self._channel = experiment.HEATS, experiment.channel
        has_output = [
            reading.output is not None if device.reads_output else device.heat_gains(k) in rig.gains
            for k, reading in enumerate(rig.readings)
        ]
        uses_set_point = experiment.uses_set_point(device)
        self._layout = Layout(
            device, experiment.channels(), uses_set_point, has_output, rig.readings, experiment.is_planned
        )
        facts = {
            FORMAT_KEY: str(FORMAT),
            "experiment": experiment.name,
            "plan": experiment.describe(device),
            "started": time.strftime("%Y-%m-%dT%H:%M:%S%z"),
            "controller": f"{ControllerId.of(connection)} ({device.identity})",
            "period": f"{schedule.period:g}",
            "unit": device.channels[channel].unit,
            **self._layout.facts,
        }
        cools = experiment.switches_cooling()
        cools = device.cooling == "with heat" or (rig.readings[channel].cooling if cools is None else cools)
        facts |= experiment.facts(device)
        if uses_set_point and (settings := experiment.loop_settings(rig, cools)):
            facts |= settings_facts(settings)
        facts |= {key: text for key, text in rig.persist(rig.driver.facts).items() if key not in facts}
        self._log = LogWriter(log, comments(facts) + self._layout.header())
        rig.tracking = None
        self._steps = self._perform(experiment, rig)
        self._origin: float | None = None
        """The time of the log's first row, once the rig has been prepared."""
        self._doing, self._samples, self._ignored_before = "starting", 0, rig.ignored
        self._unlogged: tuple[Sample, Tally] | None = None
        self._left: tuple[Reading, ...] = ()
        self.findings: Findings | None = None
        """Set when the experiment has come to its end."""

    @property
    def state(self) -> RunState:
        return RunState(self._name, self._log.path, self._schedule.start, self._doing, self.detached)

    def act(self) -> None:
        rig, driven = self._rig, self._experiment.channels() if self.heats else []
        if cause := takeover(
            rig.device, driven, self._left, rig.readings, lambda: rig.persist(rig.driver.read)
        ):
            raise DeviceError(cause)
        try:
            self._doing = next(self._steps)
        except StopIteration as end:
            if end.value is None:  # it was unwound in the middle of a move
                raise DeviceError("the experiment was cut short") from None
            self.findings = end.value

    def record(self, sample: Sample) -> None:
        self._left = sample.readings
        if self._origin is None:
            return
        self._write_row()
        self._unlogged = sample, self._rig.staged.tally
        # What a relay delivers from one sample on is known only at the next.
        if not any(self._rig.staged.stages):
            self._write_row()

    def _write_row(self) -> None:
        if self._unlogged and self._origin is not None:
            (sample, then), staged, self._unlogged = self._unlogged, self._rig.staged, None
            readings = staged.as_delivered(sample.readings, staged.tally.since(then))
            self._log.write(
                self._layout.row(sample.time - self._origin, readings, sample.raw, sample.planned)
            )
            self._samples += 1

    def _perform(self, experiment: Experiment, rig: LiveRig) -> Steps[Findings]:
        yield from experiment.prepare(rig)
        self._origin = self._schedule.due
        return (yield from experiment.perform(rig))

    def end(self, outcome: Outcome, reason: str, safety: Safety) -> RunResult:
        rig, experiment = self._rig, self._experiment
        if experiment.is_endless and outcome == "stopped" and not reason:
            outcome = "finished"
        tracking, finished = rig.tracking() if rig.tracking else None, outcome == "finished"
        if tracking and finished:
            reason = missed_target(tracking, rig.device.channels[self._channel - 1])
        reason = "; ".join(filter(None, (reason, experiment.conclude(rig, finished))))
        with suppress(LogFault):
            self._write_row()
        findings, missed = self.findings or {}, self._schedule.missed
        facts = {name: f"{value:.6g}" for name, value in findings.items()}
        if tracking:
            figures = {
                "worst error": tracking.worst,
                "rms error": tracking.rms,
                "overshoot": tracking.overshoot,
            }
            facts |= {name: f"{value:.4g}" for name, value in figures.items()}
        ignored = self._rig.ignored - self._ignored_before
        facts |= {"missed samples": str(missed), "ignored readings": str(ignored), "left": safety.left}
        facts |= {"ended": f"{outcome} {reason}".strip(), "safety": safety.text}
        self._log.close(comments(facts))
        story = (self._name, self._log.path, outcome, reason, self._samples, missed, findings)
        return RunResult(*story, safety.safe, safety.text, safety.left, self._channel, ignored, tracking)
