"""Choosing the controller that will run the gains. The drivers are loaded only once one is wanted."""

from rootloop.core.errors import RootloopError
from rootloop.core.loop.running import running_loop
from rootloop.core.model.model import Model
from rootloop.core.progress import Progress
from rootloop.devices.targets.destination import GainsDestination
from rootloop.tui.screens.base import ProgramScreen
from rootloop.tui.screens.saving_settings import sampled_model
from rootloop.tui.shell import ConnectedBench

CONNECTED = "the connected controller"


async def chosen_name(screen: ProgramScreen, present: str) -> tuple[str, Model] | None:
    """It is empty for any PID. With it comes the model, which may have been given a sample period."""
    from rootloop.devices.targets.catalogue import WITHOUT_PERIOD, destinations

    titles = {"": "Any PID, with filters and set-point weights"}
    titles |= {CONNECTED: "The connected controller"} if screen.shell.bench else {}
    titles |= destinations()
    names = list(titles)
    current = names.index(present) if present in names else 0
    choice = await screen.choose("Which controller will run the gains?", list(titles.values()), current)
    if choice is not None and names[choice] in WITHOUT_PERIOD:
        if (model := await sampled_model(screen)) is None:
            return None
        return names[choice], model
    return None if choice is None else (names[choice], screen.workspace.model)


def found_destination(
    name: str, model: Model, output: int, bench: ConnectedBench | None, _progress: Progress
) -> GainsDestination:
    from rootloop.devices.drivers.sending import channel_of_loop
    from rootloop.devices.targets.catalogue import gains_destination
    from rootloop.devices.targets.controllers import device_destination

    loop = running_loop(model).single(output)
    if name != CONNECTED:
        # A period that was typed for this loop overrides the controller's usual one; a log's does not.
        typed = None if loop.sample_period == loop.rig.sample_period else loop.sample_period
        return gains_destination(name, loop, sample_period=typed)
    if bench is None:
        raise RootloopError("no controller is connected")
    return device_destination(bench.device, loop, channel_of_loop(model, output, bench.device))
