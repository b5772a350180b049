"""Where the gains of a hold, a profile or a step may come from: autotune, the open model, or as they are."""

from __future__ import annotations

from contextlib import suppress
from typing import TYPE_CHECKING, NamedTuple

from rootloop.core.errors import RootloopError
from rootloop.devices.experiments.autotune.experiment import AutotuneTest
from rootloop.tui.screens.bench.desk import BenchDesk

if TYPE_CHECKING:
    from rootloop.core.model.model import Model
    from rootloop.devices.logs.tuning import RigTuning

PRESENT = "present"


class GainSource(NamedTuple):
    model: Model | None
    meaning: str


async def autotuned(desk: BenchDesk) -> RigTuning | None:
    """The gains of this connection's last autotune test, which are found when they are first wanted."""
    test, device = desk.bench.status.result, desk.bench.device
    is_fresh = test and test.experiment == AutotuneTest.NAME and test.outcome == "finished"
    if test and is_fresh and (desk.rig_tuning is None or desk.rig_tuning.test != test):
        from rootloop.devices.logs.tuning import tune_test

        desk.rig_tuning = await desk.screen.compute("Tuning", lambda p: tune_test(test, device, None, p))
        desk.open_at_autotune = desk.open_model
    return desk.rig_tuning


async def gain_sources(desk: BenchDesk) -> dict[str, GainSource]:
    """By the word that chooses each. The first is the likeliest: the newest model that is of this rig."""
    found: dict[str, GainSource] = {}
    with suppress(RootloopError):  # a test that gives no gains must not stand in the way of other runs
        if (tuning := await autotuned(desk)) and tuning.test.channel == desk.channel + 1:
            found["autotune"] = GainSource(tuning.model, "those just found")
    present = {PRESENT: GainSource(None, "those that the loop has now, with no plan")}
    if (model := desk.open_model) is None or not _suits(model, desk):
        return found | present
    opened = {"model": GainSource(model, "the open model's")}
    if not all(model.output_units):  # it fits any rig, and so may well be of none
        return found | present | opened
    return (found | opened if model is desk.open_at_autotune else opened | found) | present


def _suits(model: Model, desk: BenchDesk) -> bool:
    from rootloop.devices.experiments.channel_model import ChannelModel

    with suppress(RootloopError):
        return ChannelModel(model, desk.bench.device, desk.channel).is_tuned
    return False
