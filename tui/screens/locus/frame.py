"""Everything that the locus screen shows for one setting, computed off the screen's thread."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from enum import StrEnum
from functools import lru_cache, partial

from rootloop.core.algebra.transfer import ONE
from rootloop.core.analysis.encirclements import encirclements
from rootloop.core.analysis.margins import bode, margins, stable_gains
from rootloop.core.analysis.step import step_response
from rootloop.core.criteria.margins import Margins
from rootloop.core.errors import RootloopError
from rootloop.core.frequency.whole.gain import LoopGain, OpenLoop, open_loop
from rootloop.core.locus.approximation import Approximation
from rootloop.core.locus.bairstow import Bairstow
from rootloop.core.locus.branches import RootLocus, root_locus
from rootloop.core.locus.delay_locus import delay_locus
from rootloop.core.locus.framing import framed, leading_poles
from rootloop.core.locus.gain import GainedController
from rootloop.core.locus.phase_map import phase_map
from rootloop.core.locus.poles import closed_loop_poles, dominant_pole, open_loop_roots, pole_window
from rootloop.core.locus.sweep import SweepStep, sweep_step
from rootloop.core.locus.window import Window
from rootloop.core.loop.running import RunningLoop, running_loop
from rootloop.core.loop.scheme_table import needs_others
from rootloop.core.model.model import Model
from rootloop.core.progress import Progress
from rootloop.core.simulation.metrics import StepMetrics
from rootloop.tui.formatting import number
from rootloop.tui.views.plots.locus import (
    DAMPING_RATIOS,
    View,
    branch_series,
    marks,
    phase_map_series,
    plane_plot,
    swept_branches,
)
from rootloop.tui.views.plots.nyquist import nyquist_plot, turns_sentence
from rootloop.tui.views.plots.plot import Plot, Series
from rootloop.tui.views.plots.responses import bode_plots, step_plots
from rootloop.tui.views.text import loop as loop_text

MOST_CLOSED = 6
"""A larger matrix takes too long to turn a gain with all loops closed, unless that is asked for."""


class Picture(StrEnum):
    BOTH = "Root locus and response"
    LOCUS = "Root locus alone"
    RESPONSE = "Response and the controller's output"
    BODE = "Bode plot"
    NYQUIST = "Nyquist plot"
    PHASE_MAP = "Baker's phase map"
    DELAY = "Locus against dead time"


@dataclass(frozen=True)
class Trail:
    """How far a sweep has come."""

    first: float
    gain: float
    poles: tuple[complex, ...]
    lines: bool


@dataclass(frozen=True)
class LocusSettings:
    """`view` is None until the user zooms or pans, and `alone` until they open or close the other loops."""

    picture: Picture = Picture.BOTH
    view: View | None = None
    load: bool = False
    open_loop: bool = False
    duration: float | None = None
    overlay: Approximation | None = None
    solver: Bairstow | None = None
    phase_tolerance: float = 5.0
    max_delay: float | None = None
    trail: Trail | None = None
    alone: bool | None = None
    damping: tuple[float, ...] = DAMPING_RATIOS
    last_poles: Sequence[complex] = ()
    """Those of the frame before, from which the search for the next ones sets out."""


@dataclass
class Frame:
    """A part that could not be computed is left out, and `notes` says why."""

    loop: RunningLoop
    margins: Margins
    stable_gains: Sequence[tuple[float, float]] | None = None
    dominant: complex | None = None
    poles: Sequence[complex] = ()
    searched: Window | None = None
    """With dead time, `poles` are all those in this window."""
    metrics: StepMetrics = field(default_factory=StepMetrics)
    view: View | None = None
    main: Sequence[Plot] = ()
    response: Sequence[Plot] = ()
    notes: list[str] = field(default_factory=list)


def build_frame(model: Model, output: int, settings: LocusSettings, progress: Progress) -> Frame:
    frame = _first_figures(running_loop(model), output, settings)
    frame.notes += frame.margins.notes
    parts = [_add_poles, _add_response] + ([] if settings.picture is Picture.RESPONSE else [_add_picture])
    for done, add in enumerate(parts):
        progress(done / len(parts))
        try:
            add(frame, settings, progress)
        except RootloopError as error:
            frame.notes.append(str(error))
    return frame


def _first_figures(whole: RunningLoop, output: int, settings: LocusSettings) -> Frame:
    notes = list(whole.notes)
    if needs_others(whole.model, output):
        loop = whole.within(output)
        return Frame(loop, margins(loop), notes=notes)
    alone = max(whole.model.shape) > MOST_CLOSED if settings.alone is None else settings.alone
    if not (alone or whole.is_single):
        loop = whole.within(output)
        try:
            return Frame(loop, margins(loop), notes=notes)
        except RootloopError as error:
            notes.append(f"The other loops are left open: {error}.")
    loop = whole.single(output)
    return Frame(loop, margins(loop), notes=notes)


@lru_cache(maxsize=4)
def cached_locus(loop: OpenLoop, window: Window | None, negative: bool) -> RootLocus:
    """The locus does not depend on the gain, so turning it costs nothing here."""
    return root_locus(loop, window, negative=negative)


def gain_ranges(loop: RunningLoop, negative: bool) -> list[tuple[float, float]]:
    """The values of one sign that the controller's gain can take and leave the loop stable."""
    return _cached_gains(loop.with_controller(GainedController.of(loop.elements[1]).shape), negative=negative)


_cached_gains = lru_cache(maxsize=4)(stable_gains)
_cached_phase_map = lru_cache(maxsize=1)(phase_map)


def _present(loop: RunningLoop) -> OpenLoop:
    """As a multiple of the loop at unit gain, whose preparations then serve every gain."""
    gained = GainedController.of(loop.elements[1])
    return open_loop(loop) if loop.is_plain else gained.gain * gained.unit_loop(loop)


def _add_poles(frame: Frame, settings: LocusSettings, _progress: Progress) -> None:
    gained = GainedController.of(frame.loop.elements[1])
    negative = gained.gain < 0
    frame.stable_gains = gain_ranges(frame.loop, negative)
    if not frame.stable_gains and (other := gain_ranges(frame.loop, not negative)):
        frame.notes.append(
            f"No gain of this sign is stable, but {loop_text.ranges(other)} is: r reverses it."
        )
    product = _present(frame.loop)
    if isinstance(product, LoopGain):
        product = replace(product, guesses=settings.last_poles)
    frame.poles = closed_loop_poles(product)
    frame.searched = pole_window(product) if product.delay else None
    frame.dominant = dominant_pole(product, frame.poles)


def _add_response(frame: Frame, settings: LocusSettings, progress: Progress) -> None:
    load, opened = settings.load, settings.open_loop
    loop = frame.loop.with_controller(ONE) if opened else frame.loop
    if opened and loop.is_single:
        loop = RunningLoop.of(loop.elements[0])
    respond = partial(step_response, load=load, open_loop=opened, progress=progress)
    response = respond(loop, duration=settings.duration)
    frame.metrics = response.metrics
    frame.notes += response.notes
    beside = []
    if settings.overlay and loop.is_plain and loop.plant.delay:
        try:
            wrong = respond(loop.with_plant(settings.overlay.of(loop.plant)), duration=float(response.t[-1]))
            beside = [Series(wrong.t, wrong.y, str(settings.overlay), kind="dotted", colour="magenta")]
        except RootloopError as error:
            frame.notes.append(f"With {settings.overlay}, {error}.")
    set_point = "Prefiltered step" if loop.prefilter else "Set-point step"
    alone = "Plant alone, step" if loop.is_single else "Step of the input"
    title = alone if opened else "Load step" if load else set_point
    target = response.metrics.final_value if opened else 0.0 if load else 1.0
    frame.response = step_plots(response, title, frame.loop.model.time_unit, target=target, beside=beside)


def _add_picture(frame: Frame, settings: LocusSettings, progress: Progress) -> None:
    loop, unit = frame.loop, frame.loop.model.time_unit
    if settings.picture is Picture.BODE:
        frame.main = bode_plots(bode(loop), frame.margins, unit)
    elif settings.picture is Picture.NYQUIST:
        turns = encirclements(loop)
        frame.main = [nyquist_plot(bode(loop), frame.margins, turns)]
        frame.notes.append(turns_sentence(turns))
    elif settings.picture is Picture.DELAY:
        product, window = _present(loop), settings.view.window() if settings.view else None
        locus = delay_locus(product, window, max_delay=settings.max_delay, progress=progress)
        frame.view = settings.view or View.of(locus.window)
        subject = "Without its sampling, stable" if loop.sample_period else "Stable"
        frame.notes.append(f"{subject} for dead times of {loop_text.ranges(locus.stable_delays)} {unit}.")
        title = loop_text.plane_title(f"Dead time 0 to {number(locus.max_delay, 3)}", loop)
        curves, poles = [branch_series(locus.branches)], closed_loop_poles(product, locus.window)
        frame.main = [
            plane_plot(title, frame.view, curves, open_loop_roots(product, locus.window), poles, unit)
        ]
    else:
        _add_locus(frame, settings, unit)


def _add_locus(frame: Frame, settings: LocusSettings, unit: str) -> None:
    gained = GainedController.of(frame.loop.elements[1])
    shape, negative = gained.unit_loop(frame.loop), gained.gain < 0
    if shape.is_zero:
        raise RootloopError("the plant is zero, so no gain moves its poles")
    frame.view = settings.view or View.of(
        framed(gained.sign * shape, leading_poles(frame.poles, frame.dominant))
    )
    window, title = frame.view.window(), "Root locus"
    if settings.picture is Picture.PHASE_MAP:
        title = "Gain"
        curves = phase_map_series(*_cached_phase_map(gained.sign * shape, window, settings.phase_tolerance))
    elif trail := settings.trail:
        swept = swept_branches(cached_locus(shape, window, negative).branches, trail.first, trail.gain)
        title, curves = "Sweep", [branch_series(swept) if trail.lines else marks(trail.poles, "+", "cyan")]
    else:
        curves = [branch_series(cached_locus(shape, window, negative).branches)]
    if settings.overlay and shape.delay and frame.loop.is_plain:
        wrong = cached_locus(settings.overlay.of(shape), window, negative)
        curves.append(branch_series(wrong.branches, str(settings.overlay), dotted=True))
        frame.notes.append(
            f"{settings.overlay} would call gains of {loop_text.ranges(wrong.stable_gains)} stable."
        )
    solver = settings.solver if frame.loop.is_plain and not shape.delay else None
    if frame.searched and frame.searched.holds(window) and not solver and gained.gain:
        present = SweepStep(gained.gain, tuple(pole for pole in frame.poles if pole in window))
    else:
        guessed = replace(shape, guesses=frame.poles) if isinstance(shape, LoopGain) else shape
        present = sweep_step(guessed, gained.gain, window, solver)
    if not present.converged:
        frame.notes.insert(0, f"Warning: {loop_text.NOT_CONVERGED}.")
    title = loop_text.plane_title(title, frame.loop)
    roots = open_loop_roots(gained.sign * shape, window)
    damping = () if settings.picture is Picture.PHASE_MAP else settings.damping
    frame.main = [plane_plot(title, frame.view, curves, roots, present.poles, unit, damping)]
