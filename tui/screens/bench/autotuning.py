"""Autotune: one form starts the test, and at its end the gains are offered and tried."""

from __future__ import annotations

from collections.abc import Awaitable, Callable
from functools import partial
from typing import TYPE_CHECKING, Any

from rootloop.devices.experiments.autotune.experiment import AutotuneTest, usual_period
from rootloop.devices.experiments.following import Hold
from rootloop.devices.keeper.preparing import period_of
from rootloop.devices.keeper.trials import plan_trial, start_trial
from rootloop.tui.options.experiments import AUTOTUNE
from rootloop.tui.screens import everywhere
from rootloop.tui.screens.bench import experiments
from rootloop.tui.screens.bench.desk import BenchDesk
from rootloop.tui.screens.bench.gain_sources import autotuned
from rootloop.tui.screens.bench.setups import first_target
from rootloop.tui.views.text.bench import run_warning
from rootloop.tui.views.text.bench_gains import gains_table, rig_tuning_lines

if TYPE_CHECKING:
    from rootloop.devices.logs.tuning import RigTuning


async def autotune(desk: BenchDesk) -> None:
    """A test that has just finished is not run again unasked."""
    result = desk.idle_bench.status.result
    if result and result.experiment == AutotuneTest.NAME and result.outcome == "finished":
        await offer(desk)
    else:
        await _start(desk)


async def offer(desk: BenchDesk) -> None:
    if (result := await autotuned(desk)) is None:
        return
    at = f"{result.test.findings['asked']:g} {desk.bench.device.channels[result.test.channel - 1].unit}"
    desk.channel, choices = result.test.channel - 1, dict[str, Callable[[], Awaitable[None]]]()
    if result.proposal:
        choices["Send them, and try them with a step and a knock"] = partial(_try, desk, result)
    if result.tuning.stability.stable:
        choices[f"Hold at {at.strip()} with them, until it is stopped"] = partial(_hold, desk, result)
        choices["Run a ramp-and-soak profile with them"] = partial(experiments.profile, desk)
    choices["Open the model with these gains, to look closer or save it"] = partial(_open, desk, result)
    choices["Run another test"] = partial(_start, desk)
    index = await desk.screen.choose(
        "Autotune: new gains", list(choices), note="\n".join(rig_tuning_lines(result))
    )
    if index is None:
        desk.screen.say("Nothing was sent; a shows the gains again.")
    else:
        await list(choices.values())[index]()


async def _hold(desk: BenchDesk, result: RigTuning) -> None:
    bench, test = desk.idle_bench, result.test
    hold = Hold(channel=test.channel, at=test.findings["asked"], model=result.model)
    hold.check(bench.device, bench.status.limits)
    period = period_of(bench.client, hold.model) or bench.status.period
    await experiments.begin(desk, hold, period=period, log=experiments.new_log(Hold.NAME))


async def _start(desk: BenchDesk) -> None:
    bench, reading = desk.idle_bench, desk.reading
    device, own = bench.device, desk.signals
    around = (
        reading.set_point if reading.heating and reading.set_point else first_target(own, reading.measurement)
    )
    own_fields = AUTOTUNE.fields({"around": around}, device, unit=own.unit)
    running = experiments.run_fields(device, AutotuneTest.NAME, usual_period(device))
    del running["detach"]  # the gains are offered at its end
    fields = {"around": own_fields["around"]} | running | own_fields

    def make(**values: Any) -> tuple[AutotuneTest, dict[str, Any]]:
        test = AutotuneTest(channel=desk.channel + 1, **{name: values.pop(name) for name in own_fields})
        test.check(device, bench.status.limits)
        return test, values

    note = f"The {own.name} at which the loop will work. The test sizes itself, and stops by itself."
    if answer := await desk.screen.form(f"Autotune{desk.channel_suffix}", fields, make, note):
        test, how = answer
        start = partial(bench.start, test, **how)
        if await desk.heat(run_warning(bench, test, False), start):
            desk.display.follow_run()


async def _try(desk: BenchDesk, result: RigTuning) -> None:
    assert result.proposal
    bench = desk.idle_bench
    which = bench.device.heat_gains(result.test.channel - 1)
    trial = await desk.command(partial(plan_trial, bench.client, result))
    old = await desk.command(partial(bench.read_gains, which=which))
    connection, *plan = run_warning(bench, trial, False)
    lines = [
        connection,
        *gains_table(bench.device, which, {"old": old, "new": result.proposal.values}),
        *plan,
    ]
    if await desk.heat(lines, partial(start_trial, bench.client, result)):
        desk.first_gains.setdefault(which, trial.old)
        desk.display.follow_run()


async def _open(desk: BenchDesk, result: RigTuning) -> None:
    if await everywhere.may_discard(desk.screen):
        desk.screen.workspace.open(result.model, unsaved=True)
        desk.screen.shell.show_model()
