"""Setting up an experiment: its form, its log, and the confirmation."""

import itertools
import os
import time
from dataclasses import replace
from functools import partial
from typing import Any

from rootloop.devices.drivers.driver import Device
from rootloop.devices.experiments.base import Experiment
from rootloop.devices.experiments.loop import LoopTest
from rootloop.devices.experiments.step import StepTest
from rootloop.devices.experiments.watch import Watch
from rootloop.tui.fields import Field
from rootloop.tui.options.bench import RUN
from rootloop.tui.screens.bench.desk import BenchDesk
from rootloop.tui.screens.bench.setups import setups
from rootloop.tui.views.text.bench import loop_verdict_line, run_warning

_DRIFT_SECONDS, _DRIFT_DEGREES = 60.0, 0.7
_ASKED_AFRESH = ("log", "detach")


async def run(screen: BenchDesk) -> None:
    bench = screen.idle_bench
    device, model = bench.device, screen.workspace.model if screen.workspace.is_open else None
    choices = setups(device, screen.channel, screen.reading, model)
    index = await screen.choose(f"Experiment{screen.channel_suffix}", [setup.title for setup in choices])
    if index is None:
        return
    setup = choices[index]
    running = run_fields(device, setup.name, setup.period or bench.status.period)
    texts = screen.forms.setdefault(setup.title, {})
    fields = {
        name: field if name in _ASKED_AFRESH else _remembering(field, texts, name)
        for name, field in {**setup.fields, **running}.items()
    }

    def make(**values: Any) -> tuple[Experiment, dict[str, Any]]:
        experiment = setup.make(**{name: values.pop(name) for name in setup.fields})
        experiment.check(device, bench.status.limits)
        return experiment, values

    answer = await screen.form(setup.title, fields, make, setup.note)
    if answer is None:
        return
    experiment, how = answer
    start, period, detach = partial(bench.start, experiment, **how), how["period"], how["detach"]
    lines = run_warning(bench, experiment.describe(device), detach)
    if isinstance(experiment, LoopTest):
        del screen.forms[setup.title]  # its values come from the model, which may be another next time
        verdict = await screen.compute("Checking", partial(experiment.verdict, device, period))
        lines.append(loop_verdict_line(verdict, period))
    if _is_spoilt_by_drift(experiment, screen):
        lines.append(f"The {screen.signals.name} is still moving, which spoils a step test: `steady` waits.")
    if not experiment.HEATS and not (detach and bench.status.armed):
        await screen.command(start)
    elif not await screen.heat(lines, start):
        return
    screen.follow_run(experiment.duration if isinstance(experiment, StepTest | LoopTest | Watch) else 0)


def run_fields(device: Device, name: str, period: float) -> dict[str, Field[Any]]:
    """What any run asks. Its log's name starts with `name`."""
    return RUN.changed("period", required=True).fields({"period": period, "log": _new_log(name)}, device)


def _remembering(field: Field[Any], texts: dict[str, str], name: str) -> Field[Any]:
    """The field with what was last typed in it."""

    def read(text: str) -> Any:
        value, texts[name] = field.read(text), text
        return value

    return replace(field, text=texts.get(name, field.text), read=read)


def _is_spoilt_by_drift(experiment: Experiment, screen: BenchDesk) -> bool:
    if not isinstance(experiment, StepTest) or experiment.baseline is None or experiment.start is not None:
        return False
    samples = screen.bench.trend.copy()
    recent = [
        s.readings[screen.channel].measurement for s in samples if samples[-1].time - s.time <= _DRIFT_SECONDS
    ]
    return abs(recent[-1] - recent[0]) > _DRIFT_DEGREES * screen.signals.degree


def _new_log(name: str) -> str:
    stem = f"{name}-{time.strftime('%Y%m%d-%H%M')}"
    names = itertools.chain([f"{stem}.csv"], (f"{stem}-{count}.csv" for count in itertools.count(2)))
    return next(name for name in names if not os.path.lexists(name))
