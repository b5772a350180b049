"""Reading, sending and restoring gains."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from itertools import zip_longest
from typing import TYPE_CHECKING

from rootloop.core.control.pid import Pid
from rootloop.core.errors import RootloopError
from rootloop.devices.drivers.gains import Values, usual_pid
from rootloop.devices.keeper.preparing import period_of
from rootloop.devices.keeper.trials import HeldGains, held_gains, write_held
from rootloop.tui.fields import number_field
from rootloop.tui.formatting import read_positive
from rootloop.tui.screens.bench.desk import BenchDesk
from rootloop.tui.views.text.bench import describe_connection
from rootloop.tui.views.text.bench_gains import gains_table, proposal_lines
from rootloop.tui.workspace import JobStep

if TYPE_CHECKING:
    from rootloop.core.model.model import Model
    from rootloop.devices.drivers.sending import LoopUnits, ScaledLoop

_RELAY_FILTER = 10.0


async def send(desk: BenchDesk) -> None:
    """The open model's controller."""
    from rootloop.devices.drivers.sending import LoopUnits, channel_of_loop, propose

    bench, device = desk.idle_bench, desk.bench.device
    _require_model(desk)
    model, output = desk.screen.workspace.model, desk.screen.workspace.loop
    title = f"Send the loop of {model.outputs[output]} to which gains?"
    which = await _choose_set(desk, title, channel_of_loop(model, output, device))
    if which and not device.regulates and await _send_whole(desk, model, which):
        return
    loop = await scaled(desk, LoopUnits.of(device.channel_of(which))) if which else None
    if which is None or loop is None:
        return
    proposal = await desk.screen.compute("Checking", lambda _: propose(device, which, loop))
    notes = proposal_lines(proposal, device)
    if model.controller == model.of(model.plant).controller:
        notes.append("The model has NOT BEEN TUNED yet: press n, then L.")
    write = partial(bench.write_pid, proposal.wanted, which=which, period=proposal.period)
    await _write(desk, which, proposal.values, write, notes)


async def _send_whole(desk: BenchDesk, model: Model, which: str) -> bool:
    """If its controller is more than a PID, which the computer can run too."""
    from rootloop.devices.experiments.channel_model import ChannelModel

    bench, channel = desk.bench, list(desk.bench.device.gain_forms).index(which)
    try:
        own = ChannelModel(model, bench.device, channel)
    except RootloopError:  # a PID may yet be sent, once the user has told its scale
        return False
    period = period_of(bench.client, model) or bench.status.period
    if isinstance(controller := own.controller(period), Pid):
        return False
    await desk.screen.compute("Checking", partial(own.check_stable, period, []))
    notes = [f"The computer runs {own.describe_controller()}, which is stable on the model."]
    await _write(desk, which, (), partial(write_held, bench.client, which, controller), notes)
    return True


async def review(desk: BenchDesk) -> None:
    bench = desk.bench
    which = await _choose_set(desk, "Which gains?", desk.channel)
    if which is None:
        return
    form = bench.device.gain_forms[which]
    now = await desk.command(partial(bench.read_gains, which=which))
    held = await desk.command(partial(held_gains, bench.client, which))
    offers: dict[str, HeldGains] = {}
    if (first := desk.first_gains.get(which, held)) != held:
        offers["Restore the gains that it had before any were sent"] = first
    if (found := bench.status.result.findings if bench.status.result else {}) and "kc" in found:
        with suppress(RootloopError):  # gains whose meaning is not known
            suggested = usual_pid(found["kc"], found["ti"], found["td"], _RELAY_FILTER)
            offers["Send the PID that the relay test suggests"] = form.from_pid(suggested)
    exactly = [f"It runs {held:.4}."] if isinstance(held, Pid) else []
    note = "\n".join([*gains_table(bench.device, which, {"now": now}), *exactly, form.note])
    index = await desk.screen.choose(f"Gains: {which}", ["Keep them", "Type new ones", *offers], note=note)
    if index == 1:
        fields = [number_field(label, value) for label, value in zip_longest(form.labels, now)]
        new: HeldGains | None = await desk.screen.form(f"Gains: {which}", fields, lambda *v: form.checked(v))
    else:
        new = list(offers.values())[index - 2] if index else None
    if new:
        shown = form.from_pid(new) if isinstance(new, Pid) else new if isinstance(new, tuple) else ()
        await _write(desk, which, shown, partial(write_held, bench.client, which, new), [])


async def scaled(desk: BenchDesk, units: LoopUnits, output: int | None = None) -> ScaledLoop | None:
    from rootloop.devices.drivers.sending import known_full_scale, scaled_loop

    _require_model(desk)
    model, output = desk.screen.workspace.model, desk.screen.workspace.loop if output is None else output
    driven = model.paired_input(output)
    scale = known_full_scale(model.input_units[driven], units)
    if scale is None:
        note = (
            f"What is the model's input, {model.inputs[driven]}, at full power? "
            "100 if it is in percent, 1 if it is a share."
        )
        scale = await desk.screen.ask("Full power", desk.full_scale, read_positive, note)
        if scale is None:
            return None
        desk.full_scale = f"{scale:g}"
    return scaled_loop(model, output, units, scale)


def _require_model(desk: BenchDesk) -> None:
    if not desk.screen.workspace.is_open:
        raise RootloopError("no model is open: run a step test, fit it, and tune on the root locus (L)")


async def _choose_set(desk: BenchDesk, title: str, channel: int) -> str | None:
    names = list(desk.bench.device.gain_forms)
    if not names:
        raise RootloopError("no gains are known for this controller")
    index = await desk.screen.choose(title, names, min(channel, len(names) - 1)) if len(names) > 1 else 0
    return None if index is None else names[index]


async def _write(
    desk: BenchDesk, which: str, new: Values, write: Callable[[], Values], notes: list[str]
) -> None:
    bench = desk.idle_bench
    device = bench.device
    old = await desk.command(partial(bench.read_gains, which=which))
    held = await desk.command(partial(held_gains, bench.client, which))
    table = gains_table(device, which, {"old": old, "new": new})
    lines = [describe_connection(bench), *table, device.gain_forms[which].note, *notes]
    if not await desk.screen.confirm(f"Send these gains to {which}?", "\n".join(lines)):
        return
    desk.first_gains.setdefault(which, held)
    note = "\n".join(gains_table(device, which, {"old": old, "read back": await desk.command(write)}))
    options = ["Keep the new gains", "Restore the old gains"]
    if await desk.screen.choose("Sent, and read back", options, note=note) == 1:
        await desk.command(partial(write_held, bench.client, which, held))
        desk.screen.say("The old gains are back.")
    else:
        desk.screen.workspace.did(JobStep.SEND)
        compare = ", then compare (7)" if new else ""
        desk.screen.say(f"The new gains are in. Step the set point (4){compare}; g restores the old ones.")
