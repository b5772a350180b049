"""What a client does for a run with a model, before the keeper is asked to start it."""

from __future__ import annotations

from typing import TYPE_CHECKING

from rootloop.core.progress import Progress, no_progress
from rootloop.devices.drivers.driver import LONGEST_PERIOD, SHORTEST_PERIOD
from rootloop.devices.experiments.base import Experiment, check_channel, check_range
from rootloop.devices.experiments.loop import LoopTest
from rootloop.devices.experiments.model_run import Plannable
from rootloop.devices.keeper import requests
from rootloop.devices.keeper.client import KeeperClient

if TYPE_CHECKING:
    from rootloop.core.model.model import Model
    from rootloop.devices.experiments.wiring import Wiring


def period_of(client: KeeperClient, model: Model | None) -> float | None:
    """The period for which a model is tuned, in seconds, if the computer is to run its controller."""
    if model is None or client.device.regulates:
        return None
    from rootloop.devices.drivers.sending import tuned_period

    return tuned_period(model)


def prepared(
    client: KeeperClient, experiment: Experiment, period: float, progress: Progress = no_progress
) -> Experiment:
    """As the keeper will run it. One with a model is checked against that, and planned from here."""
    if isinstance(experiment, LoopTest):
        _drive_as(client, experiment.wiring(client.device))
    if not isinstance(experiment, Plannable) or experiment.model is None:
        return experiment
    from rootloop.devices.experiments.channel_model import ChannelModel
    from rootloop.devices.experiments.from_model import model_run

    check_channel(experiment.channel, client.device)
    check_range("the sampling period", period, SHORTEST_PERIOD, LONGEST_PERIOD)
    _drive_as(client, ChannelModel(experiment.model, client.device, experiment.channel - 1).wiring)
    client.ask(requests.Refresh())
    return model_run(
        experiment, client.device, client.status.limits, list(client.trend.copy()), period, progress
    )


def _drive_as(client: KeeperClient, wiring: Wiring) -> None:
    """A model knows of a relay, or of a cooler's strength, that the connection may not."""
    for channel, stage in () if client.device.regulates else wiring.stages.items():
        client.ask(requests.SetStage(stage, channel + 1))
