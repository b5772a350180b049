"""What a client does to try new gains, and to get the old ones back."""

from __future__ import annotations

from typing import TYPE_CHECKING

from rootloop.core.control.pid import Pid
from rootloop.core.errors import RootloopError
from rootloop.devices.drivers.gains import Values
from rootloop.devices.experiments.autotune.trial import GainTrial
from rootloop.devices.experiments.base import check_channel
from rootloop.devices.experiments.host_laws import ModelController
from rootloop.devices.keeper.client import KeeperClient
from rootloop.devices.keeper.gain_requests import (
    ReadController,
    ReadGains,
    StartTrial,
    WriteController,
    WriteGains,
    WritePid,
)
from rootloop.devices.keeper.requests import SetStage

if TYPE_CHECKING:
    from rootloop.devices.logs.tuning import RigTuning

HeldGains = Values | Pid | ModelController
"""A controller's own numbers, or what the computer runs, which has more settings than its four numbers."""


def held_gains(client: KeeperClient, which: str) -> HeldGains:
    return client.ask(ReadGains(which)) if client.device.regulates else client.ask(ReadController(which))


def write_held(client: KeeperClient, which: str, held: HeldGains) -> Values:
    """Gives the numbers that are read back; none for a model's whole controller."""
    if isinstance(held, ModelController):
        client.ask(WriteController(which, held))
        return ()
    return client.ask(WritePid(which, held, None) if isinstance(held, Pid) else WriteGains(which, held))


def check_takes_pid(client: KeeperClient, channel: int) -> None:
    """Before a test whose gains are to be sent: raise if that cannot be done."""
    from rootloop.devices.drivers.sending import check_sendable

    check_channel(channel, client.device)
    try:
        check_sendable(client.device, channel - 1)
        client.ask(ReadGains(client.device.heat_gains(channel - 1)))
    except RootloopError as error:
        cause = f"gains could not be sent, so nothing was switched on: {error}"
        raise type(error)(f"{cause}. Without --send, the test finds a PID all the same") from None


def plan_trial(client: KeeperClient, result: RigTuning) -> GainTrial:
    from rootloop.devices.logs.tuning import trial_of

    if result.obstacle:
        raise RootloopError(f"the gains are not sent: {result.obstacle}")
    if not client.device.regulates:  # the test may have found how strong the cooler is
        found = result.fit.record.inputs[0].stage.cool_strength
        stage = client.device.channels[result.test.channel - 1].stage.changed({"cool_strength": found})
        client.ask(SetStage(stage, result.test.channel))
    trial = trial_of(result, held_gains(client, client.device.heat_gains(result.test.channel - 1)))
    trial.check(client.device, client.status.limits)
    return trial


def start_trial(client: KeeperClient, result: RigTuning) -> None:
    """Send the gains. From then on it is the keeper that puts the old ones back, whatever befalls us."""
    from rootloop.devices.logs.tuning import trial_log

    trial, proposal = plan_trial(client, result), result.proposal
    assert proposal
    period = proposal.period if not client.device.regulates else result.fit.sample_period
    client.ask(StartTrial(trial, proposal.wanted, trial_log(result.test.log), round(period, 3)))
