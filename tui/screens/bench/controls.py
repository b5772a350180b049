"""Running the controller by hand: set point, outputs, ramp rate, limits, faults, and disconnecting."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from rootloop.devices.experiments.guard import Limits
from rootloop.devices.experiments.live_rig import check_output
from rootloop.devices.experiments.times import spelt_time
from rootloop.devices.keeper.messages import Inject
from rootloop.devices.keeper.requests import LeaveRunning, SetLimits
from rootloop.tui.fields import Field
from rootloop.tui.formatting import number, read_number, with_unit
from rootloop.tui.options.bench import SAFETY
from rootloop.tui.screens.bench.attachment import Attachment
from rootloop.tui.screens.bench.desk import BenchDesk
from rootloop.tui.screens.everywhere import ask_to_let_go
from rootloop.tui.views.text.bench import (
    describe_limits,
    heating_warning,
    sentence,
    switch_name,
)


async def set_point(desk: BenchDesk) -> None:
    bench, reading, channel = desk.idle_bench, desk.reading, desk.channel + 1

    def read(text: str) -> float:
        bench.status.limits.check("the set point", value := read_number(text), desk.channel)
        return value

    now = reading.measurement if reading.set_point is None else reading.set_point
    title = with_unit(f"Set point{desk.channel_suffix}", desk.signals.unit)
    value = await desk.screen.ask(
        title,
        f"{round(now, 1) if desk.signals.is_thermal else now:g}",
        read,
        f"The limits are {describe_limits(bench)}.",
    )
    if value is None:
        return
    reading = desk.reading
    change = partial(bench.set_point, value, channel=channel)
    idle = (reading.heating is False or not reading.automatic) and not reading.cooling
    if idle and bench.device.switches:
        await desk.command(change)
        what = switch_name(bench.device, desk.channel)
        desk.screen.say(f"The set point is {value:g}. Press 2 to switch the {what} on.")
    else:
        await heat(desk, f"Go to {value:g} {desk.signals.unit}{_ramping(desk)}.", change)


async def outputs(desk: BenchDesk) -> None:
    bench, reading, channel = desk.idle_bench, desk.reading, desk.channel + 1
    device = bench.device
    target = f"the set point, {number(reading.set_point, 5)} {desk.signals.unit}"
    if reading.set_point is None:
        target = "any set point" if device.regulates else f"the present {desk.signals.name}"
    what = switch_name(device, desk.channel).capitalize()
    options = {
        f"{what} on, to follow {target}": partial(bench.switch_heat, True, channel=channel),
        f"{what} off": partial(bench.switch_heat, False, channel=channel),
    }
    if device.cooling == "switched":
        options[f"Cool on, to follow {target}"] = partial(bench.switch_cool, True)
        options["Cool off"] = partial(bench.switch_cool, False)
    labels = list(options)
    if device.sets_output:
        labels.append(with_unit(f"A fixed {desk.signals.output_name} output", desk.signals.output_unit))
    index = await desk.screen.choose(f"Outputs{desk.channel_suffix}", labels)
    if index == len(options):
        await _fixed_output(desk)
    elif index is not None and index % 2:
        await desk.command(options[labels[index]])
    elif index is not None:
        await heat(desk, sentence(labels[index]), options[labels[index]])


async def _fixed_output(desk: BenchDesk) -> None:
    def read(text: str) -> float:
        check_output(value := read_number(text), desk.bench.device, desk.channel)
        return value

    name, unit = desk.signals.output_name, desk.signals.output_unit
    title = with_unit(f"{name.capitalize()}{desk.channel_suffix}", unit)
    value = await desk.screen.ask(title, f"{desk.reading.output or 0:.4g}", read)
    if value is not None:
        change = partial(desk.bench.set_output, value, channel=desk.channel + 1)
        await (heat(desk, f"Hold the {name} at {value:g} {unit}.", change) if value else desk.command(change))


async def ramp_rate(desk: BenchDesk) -> None:
    bench = desk.idle_bench
    title, note = (
        f"Ramp rate ({desk.signals.unit}/min)",
        "For the set points that follow; 0 is as fast as it goes.",
    )
    rate = await desk.screen.ask(title, f"{bench.status.rate or 0:g}", read_number, note)
    if rate is not None:
        await desk.command(partial(bench.set_rate, rate or None))


async def limits(desk: BenchDesk) -> None:
    bench = desk.bench
    now, device = bench.status.limits, bench.device
    # Channels of one kind share their limits, so that none is left behind unseen.
    groups: dict[tuple[str, str, tuple[float, float]], list[int]] = {}
    for channel, own in enumerate(device.channels):
        groups.setdefault((own.name, own.unit, now.ranges[channel]), []).append(channel)
    fields: list[Field[Any]] = []
    for (_, unit, (low, high)), channels in groups.items():
        of = f" of {device.label(channels[0])}" if len(groups) > 1 else ""
        ends = SAFETY.only("high_limit", "low_limit").by_name.values()
        fields += [
            replace(end, read=read_number, required=True).field(value, {"of": of, "unit": unit})
            for end, value in zip(ends, (high, low), strict=True)
        ]
    usual = spelt_time(Limits(now.ranges).time_to_answer(desk.signals))
    fields += [SAFETY["stale"].field(now.stale), SAFETY["answer_within"].field(now.answer_within)]

    def make(*values: Any) -> Limits:
        *ends, stale, answer_within = values
        pairs = zip(groups.values(), ends[1::2], ends[::2], strict=True)
        ranges = {channel: (low, high) for channels, low, high in pairs for channel in channels}
        return Limits(tuple(ranges[channel] for channel in sorted(ranges)), stale, answer_within)

    note = (
        "What we have switched on goes off outside these limits, if the reading sticks (--stale), or if full "
        f"output does not show in the reading in time (--answer-within; auto is {usual})."
    )
    if new := await desk.screen.form("Limits", fields, make, note):
        await desk.command(partial(bench.ask, SetLimits(new)))


async def inject_fault(desk: BenchDesk) -> None:
    from rootloop.devices.emulators.emulator import FAULTS

    names = list(FAULTS)
    options = ["none: mend every fault", *(f"{name}: {effect}" for name, effect in FAULTS.items())]
    index = await desk.screen.choose("Give the emulator a fault", options)
    if index is not None:
        for name in [names[index - 1]] if index else names:
            desk.bench.client.post(Inject(name, math.inf if index else 0))
        desk.screen.say(
            f"The emulator has a fault: {names[index - 1]}." if index else "The emulator is mended."
        )


async def may_disconnect(desk: BenchDesk, attachment: Attachment) -> bool:
    bench = desk.bench
    status = bench.status
    if not status.armed or status.needs_us or status.run or status.danger:
        if leaves_running := await ask_to_let_go(desk.screen, attachment, "Disconnect?"):
            await desk.command(attachment.detach)
        return leaves_running is not None
    choice = await desk.screen.choose(
        "Disconnect", ["Switch the outputs off", "Leave the controller running"]
    )
    if choice != 1:
        return choice == 0
    if not await desk.screen.confirm(
        "Leave it running?", "It goes on heating by itself, with nothing watching it."
    ):
        return False
    await desk.command(partial(bench.ask, LeaveRunning()))
    return True


async def heat(desk: BenchDesk, plan: str, call: Callable[[], object]) -> bool:
    bench = desk.bench
    stop = f"The outputs go off on a fault, outside {describe_limits(bench)}, when you quit, or on the ! key."
    return await desk.heat(heating_warning(bench, plan, stop), call)


def _ramping(desk: BenchDesk) -> str:
    rate = desk.bench.status.rate
    return f", at {rate:g} a minute" if rate else ""
