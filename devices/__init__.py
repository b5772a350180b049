"""Serial temperature controllers: connecting, experimenting, and emulating them.

The names here are the public library. Each is loaded when first used, so that the app starts fast.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from rootloop.devices.bench import Bench, attach, connect
    from rootloop.devices.drivers.driver import Channel, Device, Driver, Reading
    from rootloop.devices.drivers.gains import GainForm
    from rootloop.devices.drivers.kind import DeviceKind
    from rootloop.devices.drivers.replaying import replay
    from rootloop.devices.drivers.safety import Safety
    from rootloop.devices.emulators.emulator import Emulator
    from rootloop.devices.experiments.following import Hold, RampSoak
    from rootloop.devices.experiments.loop import LoopTest
    from rootloop.devices.experiments.relay import RelayTest
    from rootloop.devices.experiments.result import RunResult
    from rootloop.devices.experiments.step import StepTest
    from rootloop.devices.experiments.thermal import CapacitanceTest, ResistanceTest
    from rootloop.devices.line.dialogue import Dialogue, DialogueRules
    from rootloop.devices.line.link import LineFault, LineSettings
    from rootloop.devices.logs.fitting import fit_run
    from rootloop.devices.logs.tuning import RigTuning
    from rootloop.devices.targets.catalogue import gains_destination
    from rootloop.devices.targets.destination import GainsDestination, PasteableSettings

__all__ = [
    "Bench",
    "CapacitanceTest",
    "Channel",
    "Device",
    "DeviceKind",
    "Dialogue",
    "DialogueRules",
    "Driver",
    "Emulator",
    "GainForm",
    "GainsDestination",
    "Hold",
    "LineFault",
    "LineSettings",
    "LoopTest",
    "PasteableSettings",
    "RampSoak",
    "Reading",
    "RelayTest",
    "ResistanceTest",
    "RigTuning",
    "RunResult",
    "Safety",
    "StepTest",
    "attach",
    "connect",
    "fit_run",
    "gains_destination",
    "replay",
]

_MODULES = {
    "bench": ("Bench", "attach", "connect"),
    "emulators.emulator": ("Emulator",),
    "experiments.relay": ("RelayTest",),
    "experiments.step": ("StepTest",),
    "experiments.following": ("Hold", "RampSoak"),
    "experiments.thermal": ("CapacitanceTest", "ResistanceTest"),
    "logs.tuning": ("RigTuning",),
    "logs.fitting": ("fit_run",),
    "experiments.result": ("RunResult",),
    "drivers.safety": ("Safety",),
    "drivers.driver": ("Channel", "Device", "Driver", "Reading"),
    "drivers.gains": ("GainForm",),
    "drivers.kind": ("DeviceKind",),
    "experiments.loop": ("LoopTest",),
    "drivers.replaying": ("replay",),
    "line.dialogue": ("Dialogue", "DialogueRules"),
    "line.link": ("LineSettings", "LineFault"),
    "targets.catalogue": ("gains_destination",),
    "targets.destination": ("GainsDestination", "PasteableSettings"),
}


def __getattr__(name: str) -> Any:
    from rootloop.core.public import published

    for module, names in _MODULES.items():
        if name in names:
            thing = getattr(import_module(f"{__name__}.{module}"), name)
            return globals().setdefault(name, published(thing, __name__))
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
