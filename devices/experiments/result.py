"""What came of an experiment."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from rootloop.core.results import result
from rootloop.devices.drivers.safety import Left

Outcome = Literal["finished", "stopped", "fault"]


@result()
@dataclass(frozen=True)
class RunResult:
    """How an experiment ended, as `Bench.run` and `Bench.wait` give it.

    experiment, channel, log: its name, its channel counted from 1, and the path of its log.
    outcome, reason: "finished", "stopped" or "fault"; and why.
    samples, missed: how many were taken, and how many were passed over because the controller was slow.
    ignored: how many readings were passed over, as spikes or short faults of the sensor.
    findings: what it measured, by name.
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

    @property
    def story(self) -> str:
        if self.outcome == "finished":
            return f"the {self.experiment} run finished{self.reason and f', but {self.reason}'}"
        return f"the {self.experiment} run stopped{self.reason and f': {self.reason}'}"
