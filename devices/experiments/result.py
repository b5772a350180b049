"""What came of an experiment."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from rootloop.core.planning.tracking import Tracking
from rootloop.core.results import result
from rootloop.devices.drivers.driver import Channel
from rootloop.devices.drivers.safety import Left

Outcome = Literal["finished", "stopped", "fault"]


@result()
@dataclass(frozen=True)
class RunResult:
    """How an experiment ended, as `Bench.run` and `Bench.wait` give it.

    experiment, channel, log: its name, its channel counted from 1, and the path of its log.
    outcome, reason: "finished", "stopped" or "fault"; and why. A run that finished has a reason only if
        the reading fell short of a target.
    samples, missed: how many were taken, and how many were passed over because the controller was slow.
    ignored: how many readings were passed over, as spikes or short faults of the sensor.
    findings: what it measured, by name.
    tracking: of a hold or a profile, however it ended: the `worst` and `rms` error, the `overshoot`, and for
        each of its `soaks` the seconds `in_band`. Otherwise None.
    safe, left, safety: whether the outputs are confirmed off; and the `left` and `text` of a `Safety`.

    >>> import pathlib, tempfile
    >>> from rootloop.devices import StepTest, connect
    >>> with tempfile.TemporaryDirectory() as folder, connect("tclab", "emulator", speed=500) as bench:
    ...     result = bench.run(StepTest(to=50, duration=20), pathlib.Path(folder, "step.csv"))
    >>> result.outcome, result.missed
    ('finished', 0)
    """

    experiment: str
    log: Path
    outcome: Outcome
    reason: str
    samples: int
    missed: int
    findings: Mapping[str, float]
    safe: bool
    safety: str
    left: Left
    channel: int = 1
    ignored: int = 0
    tracking: Tracking | None = None

    @property
    def story(self) -> str:
        if self.outcome == "finished":
            return f"the {self.experiment} run finished{self.reason and f', but {self.reason}'}"
        return f"the {self.experiment} run stopped{self.reason and f': {self.reason}'}"


def missed_target(tracking: Tracking, channel: Channel) -> str:
    """The first that the reading did not come near, in words; or nothing."""
    for soak in tracking.soaks:
        if soak.short_by > tracking.band:
            short = f"{soak.short_by:.3g} {channel.unit}".strip()
            return f"the {channel.name} stayed {short} short of {soak.target:g}"
    return ""
