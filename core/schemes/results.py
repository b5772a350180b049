"""A designed scheme, with the evidence on whether it is worth having."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from rootloop.core.algebra.delay_system import System
from rootloop.core.analysis.simulate import Simulation, simulate
from rootloop.core.analysis.stability import stability
from rootloop.core.control.law import UNLIMITED
from rootloop.core.control.pid import Pid
from rootloop.core.criteria.small_signal import small_signal_stability
from rootloop.core.criteria.verdict import STABLE, Stability
from rootloop.core.loop.running import RunningLoop
from rootloop.core.loop.scenario import TABLE, Change, Scenario
from rootloop.core.loop.scheme_table import saved_scheme, with_scheme
from rootloop.core.loop.tables import Table
from rootloop.core.model.model import Model
from rootloop.core.progress import Progress
from rootloop.core.results import result
from rootloop.core.schemes.sampling import unsampled_if_fine
from rootloop.core.simulation.trial import default_duration
from rootloop.core.tuning.design import redesigned


@result()
@dataclass(frozen=True)
class TunedLoop:
    """The `pid` of one `output`, counted from 0. The rule was given `plant`; `ms` holds on the true one."""

    output: int
    pid: Pid
    plant: System
    ms: float


@result()
@dataclass(frozen=True)
class Deviation:
    """How far an output strays from its set point: its `peak`, and `iae`, the integral of its size."""

    peak: float
    iae: float


@result()
@dataclass(frozen=True, eq=False)
class StepComparison:
    """A unit step, without limits or noise, of the set point of `signal` or, if it `is_load`, on that input.

    `run` is with the scheme and `plain` without it, unless that is not stable. `outputs` are those to watch.
    """

    signal: str
    is_load: bool
    outputs: tuple[str, ...]
    run: Simulation
    plain: Simulation | None

    def deviations(self, output: str) -> tuple[Deviation, Deviation | None]:
        """With the scheme, and without it."""
        return _deviation(self.run, output), _deviation(self.plain, output) if self.plain else None


@result()
@dataclass(frozen=True, eq=False)
class SchemeDesign:
    """`model` holds the scheme. `stability` is the verdict on `loop`, which is that model as it runs.

    `loops` are those that were tuned, inner ones first. `exact` says whether the links cancel their paths at
    every frequency, and is None for a scheme without links. `tests` are steps with the scheme and without it,
    if it is stable. `notes` say what could not be realised and why, and what else the user should know.

    >>> from rootloop.core import design_decoupler, load_example
    >>> design = design_decoupler(load_example("wood-berry"), rule="simc")
    >>> [loop.output for loop in design.loops], design.exact
    ([0, 1], True)
    """

    loop: RunningLoop
    stability: Stability
    loops: tuple[TunedLoop, ...]
    exact: bool | None
    tests: tuple[StepComparison, ...]
    notes: tuple[str, ...]

    @property
    def model(self) -> Model:
        return self.loop.model


def judged(
    loop: RunningLoop,
    model: Model,
    tests: Sequence[StepComparison],
    notes: Sequence[str],
    progress: Progress,
    *,
    loops: Sequence[TunedLoop] = (),
    exact: bool | None = None,
) -> SchemeDesign:
    """The design in which `model` takes the place of the loop's.

    A scenario that changes nothing is given the first test's step, so that a simulation shows the scheme.
    """
    loop = redesigned(loop, model)
    if tests and not (loop.scenario.setpoints or loop.scenario.loads):
        first = tests[0]
        key, kind = ("loads", "input") if first.is_load else ("setpoints", "output")
        table = Table(model, TABLE)
        rows = [*table.sound_rows(key), {kind: first.signal, "time": 0.0, "size": 1.0}]
        model = table.written({}, {key: rows}, ())
        loop = replace(loop, model=model, scenario=_stepped(loop.scenario, first.signal, first.is_load))
    if loop.sample_period and not all(test.run.scenario.sample_period for test in tests):
        notes = [*notes, "The steps are those of the continuous loop, as the sampling is too fine to show."]
    verdict = stability(loop, progress=progress)
    return SchemeDesign(loop, verdict, tuple(loops), exact, tuple(tests), tuple(notes))


def step_tests(
    loop: RunningLoop,
    plain: RunningLoop | None,
    steps: Sequence[tuple[str, bool]],
    outputs: Sequence[str],
    progress: Progress,
) -> list[StepComparison]:
    """`steps` are signals, each with whether it is an input."""
    loop = unsampled_if_fine(loop.averaged())  # a relay's ripple would swamp a unit step
    plain = plain and plain.averaged().sampled_every(loop.sample_period)
    if not small_signal_stability(loop, progress).stable:
        return []
    if plain and not small_signal_stability(plain, progress).stable:
        plain = None
    scheme = saved_scheme(loop.model)
    if scheme.has_limits:
        free = replace(scheme, stages=tuple(replace(stage, reach=UNLIMITED) for stage in scheme.stages))
        loop = replace(loop, model=with_scheme(loop.model, free))
    tests = []
    for signal, is_load in steps:
        scenario = _stepped(Scenario(sample_period=loop.sample_period), signal, is_load)
        before = simulate(plain, scenario, progress=progress) if plain else None
        needed = default_duration(replace(loop, scenario=scenario), STABLE, progress)
        if before and before.t[-1] > needed:
            scenario = replace(scenario, duration=float(before.t[-1]))
        run = simulate(loop, scenario, progress=progress)
        tests.append(StepComparison(signal, is_load, tuple(outputs), run, before))
    return tests


def _stepped(scenario: Scenario, signal: str, is_load: bool) -> Scenario:
    return (
        replace(scenario, loads=(Change(signal),))
        if is_load
        else replace(scenario, setpoints=(Change(signal),))
    )


def _deviation(run: Simulation, output: str) -> Deviation:
    at = run.model.outputs.index(output)
    error = np.abs(run.setpoints[at] - run.y[at])
    return Deviation(float(error.max()), float(np.trapezoid(error, run.t)))
