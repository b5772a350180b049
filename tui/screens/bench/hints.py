"""What the bench screen suggests next, and which keys it offers: none that would refuse."""

from functools import lru_cache
from pathlib import Path

from rootloop.core.errors import RootloopError
from rootloop.devices.drivers.driver import Device
from rootloop.devices.experiments.autotune.experiment import AutotuneTest
from rootloop.devices.experiments.autotune.trial import GainTrial
from rootloop.devices.experiments.following import Hold, RampSoak
from rootloop.devices.experiments.watch import Watch
from rootloop.devices.logs.heading import can_be_predicted, read_facts
from rootloop.tui.actions import Action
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


def can(action: Action, desk: BenchDesk, log: Path | None) -> bool:
    """Whether it could act now, by its label. `log` is the one that it would act on."""
    if action.label in ("view", "fit"):
        return log is not None
    if action.label == "compare":
        return _can_compare(log, desk)
    if desk.attachment is None:
        return action.label != "attach" or bool(desk.screen.shell.unattended.runs)
    device = desk.bench.device
    drives = device.regulates or device.sets_output
    when_idle = dict.fromkeys(("hold", "profile", "set point", "heat/cool"), drives) | {
        "autotune": can_autotune(device),
        "ramp": device.ramps or device.streams,
        "send gains": bool(device.gain_forms) and desk.screen.workspace.is_open,
        "experiment": True,
        "relay": True,
    }
    if action.label in when_idle:
        return when_idle[action.label] and desk.bench.status.run is None
    return action.label != "gains" or bool(device.gain_forms)


def _uses_of(log: Path | None, desk: BenchDesk) -> str:
    if _facts(log).get("experiment", Watch.NAME) == Watch.NAME:
        return ""
    compare = "; 7 compares it with the open model" if _can_compare(log, desk) else ""
    return f"5 fits a model to this run{compare}"


def _can_compare(log: Path | None, desk: BenchDesk) -> bool:
    return desk.screen.workspace.is_open and can_be_predicted(_facts(log))


@lru_cache(maxsize=1)
def _facts(log: Path | None) -> dict[str, str]:
    try:
        return read_facts(log) if log else {}
    except RootloopError:
        return {}
