"""Setting up an experiment: its form, its log, its plan, and the confirmation."""

import itertools
import os
import time
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from rootloop.devices.drivers.driver import Device
from rootloop.devices.experiments.base import Experiment
from rootloop.devices.experiments.following import Hold, RampSoak
from rootloop.devices.experiments.loop import LoopTest
from rootloop.devices.experiments.model_run import ModelRun, Plannable
from rootloop.devices.experiments.step import StepTest
from rootloop.devices.experiments.watch import Watch
from rootloop.devices.keeper.preparing import period_of, prepared
from rootloop.tui.fields import Field
from rootloop.tui.options.bench import RUN
from rootloop.tui.options.option import Option
from rootloop.tui.screens.bench import setups
from rootloop.tui.screens.bench.desk import BenchDesk
from rootloop.tui.screens.bench.gain_sources import PRESENT, GainSource, gain_sources
from rootloop.tui.views.plots.bench import planned_plots
from rootloop.tui.views.text.bench import loop_verdict_line, run_warning
from rootloop.tui.views.text.bench_gains import model_run_lines, present_gains_line

_DRIFT_SECONDS, _DRIFT_DEGREES = 60.0, 0.7
_ASKED_AFRESH = ("gains", "period", "log", "detach")


async def run(desk: BenchDesk) -> None:
    device = desk.idle_bench.device
    choices = setups.setups(device, desk.channel, desk.reading, desk.open_model)
    # Where the computer would run the loop, a rig is first tested with none.
    first = next((k for k, setup in enumerate(choices) if setup.is_open_loop and not device.regulates), 0)
    titles = [setup.title for setup in choices]
    if (index := await desk.screen.choose(f"Experiment{desk.channel_suffix}", titles, first)) is not None:
        await _set_up(desk, choices[index])


async def hold(desk: BenchDesk) -> None:
    device, sources = desk.idle_bench.device, await gain_sources(desk)
    at = setups.usual_target(desk.signals, desk.reading, next(iter(sources.values())).model)
    await _set_up(desk, setups.hold(device, desk.channel + 1, at))


async def profile(desk: BenchDesk) -> None:
    device, sources = desk.idle_bench.device, await gain_sources(desk)
    at = setups.usual_target(desk.signals, desk.reading, next(iter(sources.values())).model)
    await _set_up(desk, setups.profile(device, desk.channel + 1, at, desk.screen.workspace.profile))


async def _set_up(desk: BenchDesk, setup: setups.Setup) -> None:
    bench, note = desk.bench, setup.note
    sources = await gain_sources(desk) if setup.gains else {}
    choice = _gains_field(sources, PRESENT if setup.gains == "present" else next(iter(sources), ""))
    running = run_fields(bench.device, setup.name, setup.period or bench.status.period)
    if choice:
        note += "".join(f"\n{word}: {source.meaning}" for word, source in sources.items())
        running["period"] = RUN.changed("period", blank="auto")["period"].field()
    texts = desk.forms.setdefault(setup.title, {})
    fields = {
        name: field if name in _ASKED_AFRESH else _remembering(field, texts, name)
        for name, field in {**setup.fields, **choice, **running}.items()
    }

    def make(gains: str = "", **values: Any) -> tuple[Experiment, dict[str, Any]]:
        own = {name: values.pop(name) for name in setup.fields}
        model = sources[gains].model if gains else None
        experiment = setup.make(**own, **({"model": model} if model else {}))
        experiment.check(bench.device, bench.status.limits)
        return experiment, values | {
            "period": values["period"] or period_of(bench.client, model) or bench.status.period
        }

    if answer := await desk.screen.form(setup.title, fields, make, note):
        if isinstance(answer[0], LoopTest):
            del desk.forms[setup.title]  # its values come from the model, which may be another next time
        await begin(desk, answer[0], **answer[1])


async def begin(desk: BenchDesk, experiment: Experiment, *, period: float, **how: Any) -> None:
    """Show what it will do, ask, and start it. `how` is for `Bench.start`."""
    bench, device, detach = desk.bench, desk.bench.device, how.get("detach", False)
    ready, notes = experiment, []
    if isinstance(experiment, LoopTest):
        verdict = await desk.screen.compute("Checking", partial(experiment.verdict, device, period))
        notes = [loop_verdict_line(verdict, period)]
    elif isinstance(experiment, Plannable) and experiment.model:
        ready = await desk.screen.compute("Planning", partial(prepared, bench.client, experiment, period))
    elif isinstance(experiment, Hold | RampSoak) and not device.regulates:
        notes = [await desk.command(partial(present_gains_line, bench, desk.channel))]
    if isinstance(ready, ModelRun):
        notes = model_run_lines(ready, device)
    if _is_spoilt_by_drift(experiment, desk):
        notes.append(f"The {desk.signals.name} is still moving, which spoils a step test: `steady` waits.")
    # It is planned again when it starts, from wherever the rig has got to by then.
    start = partial(bench.start, experiment, period=period, **how)
    lines = [*run_warning(bench, ready, detach), *notes]
    if not experiment.HEATS and not (detach and bench.status.armed):
        await desk.command(start)
    else:
        with desk.display.previewing(
            planned_plots(ready, device) if isinstance(ready, ModelRun) else (), lines
        ):
            if not await desk.heat(lines, start):
                return
    desk.display.follow_run(_length(experiment, desk.reading.measurement), period)
    if isinstance(experiment, Plannable) and experiment.model and not desk.screen.workspace.is_open:
        desk.screen.workspace.open(
            experiment.model, unsaved=True
        )  # so that quitting offers to save autotune's


def run_fields(device: Device, name: str, period: float) -> dict[str, Field[Any]]:
    """What any run asks. Its log's name starts with `name`."""
    return RUN.changed("period", required=True).fields({"period": period, "log": new_log(name)}, device)


def new_log(name: str) -> str:
    stem = f"{name}-{time.strftime('%Y%m%d-%H%M')}"
    names = itertools.chain([f"{stem}.csv"], (f"{stem}-{count}.csv" for count in itertools.count(2)))
    return next(name for name in names if not os.path.lexists(name))


def _gains_field(sources: Mapping[str, GainSource], usual: str) -> dict[str, Field[Any]]:
    """Nothing, if there is no choice."""
    if len(sources) < 2:
        return {}
    return {"gains": Option("gains", "Gains", choices=tuple(sources), required=True).field(usual)}


def _remembering(field: Field[Any], texts: dict[str, str], name: str) -> Field[Any]:
    """The field with what was last typed in it."""

    def read(text: str) -> Any:
        value, texts[name] = field.read(text), text
        return value

    return replace(field, text=texts.get(name, field.text), read=read)


def _length(experiment: Experiment, reading: float) -> float:
    """In seconds; zero if that is not known."""
    if isinstance(experiment, RampSoak):
        return experiment.profile.duration(reading)
    return experiment.duration or 0.0 if isinstance(experiment, StepTest | LoopTest | Watch | Hold) else 0.0


def _is_spoilt_by_drift(experiment: Experiment, desk: BenchDesk) -> bool:
    if not isinstance(experiment, StepTest) or experiment.baseline is None or experiment.start is not None:
        return False
    samples = desk.bench.trend.copy()
    recent = [
        s.readings[desk.channel].measurement for s in samples if samples[-1].time - s.time <= _DRIFT_SECONDS
    ]
    return not experiment.model and abs(recent[-1] - recent[0]) > _DRIFT_DEGREES * desk.signals.degree
