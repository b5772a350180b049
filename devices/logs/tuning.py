"""From a finished autotune test to gains for the controller that it ran on, and to their trial."""

import itertools
import math
import os
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from rootloop.core.algebra.transfer import TransferFunction
from rootloop.core.control.pid import Pid
from rootloop.core.digits import significant
from rootloop.core.errors import RootloopError
from rootloop.core.identification.remarks import Remark
from rootloop.core.identification.results import Identification
from rootloop.core.loop.running import RunningLoop, running_loop
from rootloop.core.progress import Progress, no_progress
from rootloop.core.results import result
from rootloop.core.tuning.autotune import Autotuning, autotune, tunable_model
from rootloop.core.tuning.design import TuningGoals
from rootloop.core.tuning.ripple import ripple, working_duty
from rootloop.core.tuning.target import TargetController
from rootloop.devices.drivers.driver import Device
from rootloop.devices.drivers.gains import FULL, Values
from rootloop.devices.drivers.sending import LoopUnits, Proposal, propose, scaled_loop
from rootloop.devices.experiments.autotune.history import PASSING
from rootloop.devices.experiments.autotune.interim import Swings, within
from rootloop.devices.experiments.autotune.trial import GainTrial
from rootloop.devices.experiments.host_laws import ModelController
from rootloop.devices.experiments.result import RunResult
from rootloop.devices.logs.fitting import fitting_record
from rootloop.devices.logs.reading import read_run
from rootloop.devices.targets.controllers import device_destination


@result(kept="")
@dataclass(frozen=True, eq=False)
class RigTuning(Autotuning):
    """Gains for one rig, as `Bench.autotune` gives them.

    fit, tuning, gave_way, model, around, holds_over, over: as in an `Autotuning`, in seconds.
    test: the `RunResult` of the test.
    proposal: `proposal.values` are the gains as the controller's own numbers. None if they cannot be sent.
    obstacle: why they cannot be sent; otherwise empty.
    trial, kept: the `RunResult` of their trial, if they were sent; and whether they passed it and are in
        force.

    >>> import pathlib, tempfile
    >>> from rootloop.devices import connect
    >>> with tempfile.TemporaryDirectory() as folder, connect("tclab", "emulator", speed=1000) as bench:
    ...     found = bench.autotune(45, pathlib.Path(folder, "test.csv"))
    >>> found.tuning.stability.stable, found.kept
    (True, False)
    """

    test: RunResult
    proposal: Proposal | None
    obstacle: str
    trial: RunResult | None = None

    @property
    def kept(self) -> bool:
        """Whether the gains were sent, passed their trial, and are now in force."""
        return self.trial is not None and self.trial.outcome == "finished"


def target_of(device: Device, channel: int, loop: RunningLoop) -> TargetController:
    """Of a channel, counted from 0. Where the gains' meaning is not known, only the period is."""
    with suppress(RootloopError):
        return device_destination(device, loop, channel).target
    return TargetController(time_unit="s", period=device.period)


def tested_range(test: RunResult) -> tuple[float, float] | None:
    found = test.findings
    return (found["over_low"], found["over_high"]) if "over_low" in found else None


def fit_test(test: RunResult, progress: Progress = no_progress) -> Identification:
    """At the test's working point."""
    found = test.findings
    swings = Swings(found["around"], found["swings_from"], bool(found["drift"]), bool(tested_range(test)))
    run = read_run(test.log)
    own = (run.settings.actuator.low, run.settings.actuator.high) if run.settings else (0.0, FULL)
    record = within(fitting_record(run, progress), run.record.inputs[0].limits or own, found["rise"])
    if swings.around != found["asked"]:
        moved = (
            f"The gains are for {swings.around:g}, where the test swung: at {found['asked']:g} the output or "
            "the limit left no room for that."
        )
        record = replace(record, remarks=(*record.remarks, Remark(moved)))
    return swings.fit(record, progress)


def tune_test(
    test: RunResult, device: Device, goals: TuningGoals | None = None, progress: Progress = no_progress
) -> RigTuning:
    fit = fit_test(test, lambda share: progress(share / 2))
    target = target_of(device, test.channel - 1, running_loop(tunable_model(fit)))
    result = autotune(
        fit,
        over=tested_range(test),
        goals=goals,
        target=target,
        progress=lambda share: progress((1 + share) / 2),
    )
    return for_rig(result, test, device)


def for_rig(result: Autotuning, test: RunResult, device: Device) -> RigTuning:
    """With the gains as this controller will hold them, if it can take them and they are stable so.

    Of gains for a range, those are the single PID's.
    """
    units, proposal = LoopUnits.of(device.channels[test.channel - 1]), None
    try:
        loop = scaled_loop(replace(result, over=None).model, 0, units, units.full_output)
        proposal = propose(device, device.heat_gains(test.channel - 1), loop)
        is_stable = result.tuning.stability.stable and proposal.judgement and proposal.judgement.stable
        obstacle = "" if is_stable else "they are not shown stable"
    except RootloopError as error:
        obstacle = str(error)
    return RigTuning(
        result.fit,
        result.tuning,
        result.gave_way,
        test,
        None if obstacle else proposal,
        obstacle,
        over=result.over,
    )


def trial_of(result: RigTuning, old: Values | Pid | ModelController) -> GainTrial:
    """Its step is a tenth of the rise: less if the output has no room, and more if the noise hides it."""
    around, rise, length = (result.test.findings[key] for key in ("around", "rise", "length"))
    noise, settling = result.fit.sensors()[0].noise, result.tuning.setpoint.settling_time or length
    (known,), pid = result.fit.input_ranges(), result.tuning.pid
    room = math.inf
    if pid and known.at is not None:
        room = abs(((known.high if pid.kc * rise > 0 else known.low) - known.at) / pid.kc)
    # On average a relay acts when its pulse ends, and its ripple hides a step as noise does.
    loop = result.tuning.loop
    plant = loop.plant * TransferFunction(1.0, delay=abs(working_duty(loop)) * known.stage.delay)
    noise = math.hypot(noise, (ripple(loop) or 0.0) / 3)
    size = max(min(0.1 * abs(rise), room), 0.03 * abs(rise), 25 * noise)
    size = math.copysign(min(size, 0.4 * abs(rise)), rise)
    return GainTrial(
        channel=result.test.channel,
        start=float(f"{around - float(f'{size:.1g}'):.10g}"),
        around=around,
        duration=significant(1.5 * settling, 2),
        plant=str(plant),
        noise=noise,
        farthest=around + math.copysign(PASSING * abs(rise) + 4 * noise, rise),
        patience=10 * settling + 4 * length,
        old=old,
        load_iae=result.tuning.iae_load,
    )


def trial_log(test: Path) -> Path:
    """A new file beside the test's."""
    names = (f"{test.stem}-trial{'' if count == 1 else f'-{count}'}.csv" for count in itertools.count(1))
    return next(path for path in map(test.with_name, names) if not os.path.lexists(path))
