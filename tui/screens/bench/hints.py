"""What the bench screen suggests next. It offers no key that would refuse."""

from pathlib import Path

from rootloop.core.errors import RootloopError
from rootloop.devices.drivers.driver import Device
from rootloop.devices.experiments.autotune.experiment import AutotuneTest
from rootloop.devices.experiments.autotune.trial import GainTrial
from rootloop.devices.experiments.following import Hold, RampSoak
from rootloop.devices.experiments.watch import Watch
from rootloop.devices.logs.heading import can_be_predicted, read_facts
from rootloop.tui.screens.bench.desk import BenchDesk

FEWEST_SAMPLES = 20
"""A run with fewer is not worth offering for a fit or a comparison."""


def next_step(desk: BenchDesk, log: Path | None) -> str:
    """`log` is that of the last run, or the one that was opened."""
    if desk.attachment is None:
        if desk.screen.shell.unattended.runs:
            return "3 attaches to the detached run; ! stops it"
        return _uses_of(log, desk) or "1 connects; 2 starts an emulator"
    status, device = desk.bench.status, desk.bench.device
    if status.run and not status.danger:
        leaving = "; q can leave it running" if desk.attachment.run_to_leave() else ""
        return f"! stops it and switches off; v shows all of it{leaving}"
    if status.danger:
        return "! tries again to switch the outputs off"
    if status.trouble:
        return ""
    if not (device.regulates or device.sets_output):
        return "4 logs the readings"
    result = status.result
    if result is None or result.samples < FEWEST_SAMPLES:
        autotune = "a finds gains by itself; " if can_autotune(device) else ""
        return f"{autotune}h holds a set point; 4 has the tests"
    if result.experiment == AutotuneTest.NAME and result.outcome == "finished":
        return "h holds with the new gains; p runs a profile; a shows them again"
    if result.experiment in (GainTrial.NAME, Hold.NAME, RampSoak.NAME):
        return "h holds a set point; p runs a ramp-and-soak profile"
    return _uses_of(log, desk) or "v shows the run; 4 has the tests"


def can_autotune(device: Device) -> bool:
    """Its output must be set, read, or worked out from its gains."""
    return device.sets_output or (device.regulates and (device.reads_output or device.algorithm == "chamber"))


def _uses_of(log: Path | None, desk: BenchDesk) -> str:
    try:
        facts = read_facts(log) if log else {}
    except RootloopError:
        return ""
    if facts.get("experiment", Watch.NAME) == Watch.NAME:
        return ""
    compares = can_be_predicted(facts) and desk.screen.workspace.is_open
    return "5 fits a model to this run" + ("; 7 compares it with the open model" if compares else "")
