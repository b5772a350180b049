"""Saying that an output is a relay, and how its cooler works."""

from functools import partial

from rootloop.core.control.output_stage import OutputStage
from rootloop.devices.drivers.staging import check_stage
from rootloop.devices.keeper.requests import SetStage
from rootloop.tui.options.actuator import stage_from_form
from rootloop.tui.options.bench import ACTUATOR
from rootloop.tui.screens.bench.desk import BenchDesk
from rootloop.tui.views.text.actuator import stage_words


async def edit(desk: BenchDesk) -> None:
    bench, own, channel = desk.idle_bench, desk.signals, desk.channel
    fields = ACTUATOR.fields(own.stage.keys(), own.output_range[0] < 0, time="s", input_unit=own.output_unit)

    def make(**keys: float | None) -> OutputStage:
        check_stage(stage := stage_from_form(own.stage, **keys), own)
        return stage

    note = (
        "A relay or an SSR is switched on once in each cycle, for the output's share of it. Leave the cycle "
        "blank for an output that takes any level."
    )
    if (stage := await desk.screen.form("Relay and cooler", fields, make, note)) is not None:
        await desk.command(partial(bench.ask, SetStage(stage, channel + 1)))
        desk.screen.say(f"The {own.output_name}: {', '.join(stage_words(stage, 's')) or 'takes any level'}.")
