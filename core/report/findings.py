"""Every figure of a design report. A part that cannot be computed holds the error that says why."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from itertools import count
from typing import TypeVar

from rootloop.core.analysis.margins import bode, margins, stable_gains
from rootloop.core.analysis.simulate import Simulation, simulate
from rootloop.core.analysis.stability import stability
from rootloop.core.analysis.step import StepResponse, step_response
from rootloop.core.analysis.whole_plant import WholePlant, closed_loops, review_whole
from rootloop.core.criteria.margins import Margins
from rootloop.core.criteria.verdict import Stability, Verdict
from rootloop.core.errors import RootloopError
from rootloop.core.frequency.bode import Bode
from rootloop.core.locus.branches import RootLocus, root_locus
from rootloop.core.locus.framing import window_at
from rootloop.core.locus.gain import GainedController
from rootloop.core.locus.poles import OpenRoots, closed_loop_poles, open_loop_roots
from rootloop.core.loop.running import RunningLoop
from rootloop.core.loop.scheme_table import manipulated_plant, needs_others
from rootloop.core.model.model import Model
from rootloop.core.multivariable.frequencies import check_size, checked_omega, model_range
from rootloop.core.multivariable.interaction.measure import Interaction, interaction_measure
from rootloop.core.multivariable.interaction.relative_gain import SteadyMeasures, steady_state
from rootloop.core.multivariable.partition import saved_sizes
from rootloop.core.multivariable.structure.triangular import Structure, find_structure
from rootloop.core.progress import Progress, no_progress

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class LoopFindings:
    """One loop with the others open. `plane` is the continuous locus, with its ends and the present poles."""

    loop: RunningLoop
    margins: Margins
    stable_gains: list[tuple[float, float]]
    setpoint_step: StepResponse | RootloopError
    load_step: StepResponse | RootloopError
    plane: tuple[RootLocus, OpenRoots, list[complex]] | RootloopError
    bode: Bode | RootloopError


@dataclass(frozen=True, eq=False)
class DesignReview:
    """`stability` is the verdict with all loops closed. None is a needless part.

    `loops` go by output, less those of a scheme that mean nothing with the others open.
    """

    loop: RunningLoop
    stability: Stability
    structure: Structure | RootloopError | None
    interaction: tuple[SteadyMeasures, Interaction] | RootloopError | None
    whole: WholePlant | RootloopError | None
    loops: Mapping[int, LoopFindings | RootloopError]
    simulation: Simulation | RootloopError | None


def review_design(loop: RunningLoop, progress: Progress = no_progress) -> DesignReview:
    model, single = loop.model, loop.is_single
    outputs = [0] if single else [k for k in closed_loops(model) if not needs_others(model, k)]
    simulated = not single or "scenario" in model.tables or bool(loop.scenario.limits)
    parts, begun = 1 + len(outputs) + simulated + (0 if single else 3), count()

    def part(work: Callable[[Progress], T]) -> T | RootloopError:
        done = next(begun)
        progress(done / parts)
        return _tried(lambda: work(lambda share: progress((done + share) / parts)))

    verdict = part(lambda within: stability(loop.all_closed(), progress=within))
    return DesignReview(
        loop,
        Stability(Verdict.UNDECIDED, None, str(verdict)) if isinstance(verdict, RootloopError) else verdict,
        None if single else part(lambda _: find_structure(manipulated_plant(model))),
        None if single else part(partial(_interaction, model)),
        None if single else part(partial(review_whole, loop)),
        {output: part(partial(_one_loop, loop, output)) for output in outputs},
        part(lambda within: simulate(loop, progress=within)) if simulated else None,
    )


def _tried(work: Callable[[], T]) -> T | RootloopError:
    try:
        return work()
    except RootloopError as error:
        return error


def _interaction(model: Model, progress: Progress) -> tuple[SteadyMeasures, Interaction]:
    check_size(model.plant)
    sizes, omega = saved_sizes(model), checked_omega(model.plant, model_range(model).omega(model.time_unit))
    measure = interaction_measure(model.plant, blocks=sizes, omega=omega, progress=progress)
    return steady_state(model.plant, sizes), measure


def _one_loop(whole: RunningLoop, output: int, progress: Progress) -> LoopFindings:
    loop = whole.single(output)
    gained = GainedController.of(loop.elements[1])
    negative = gained.gain < 0

    def plane() -> tuple[RootLocus, OpenRoots, list[complex]]:
        unit = gained.unit_loop(loop)
        locus = root_locus(unit, window_at(unit, gained.gain), negative=negative)
        roots = open_loop_roots(gained.sign * unit, locus.window)
        return locus, roots, list(closed_loop_poles(loop, locus.window))

    return LoopFindings(
        loop,
        margins(loop),
        stable_gains(loop.with_controller(gained.shape), negative=negative),
        _tried(lambda: step_response(loop, progress=progress)),
        _tried(lambda: step_response(loop, load=True, progress=progress)),
        _tried(plane),
        _tried(lambda: bode(loop)),
    )
