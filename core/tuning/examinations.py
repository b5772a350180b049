"""The ways of looking at one tuning. Each gives a result that a screen or a command then shows."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rootloop.core.algebra.transfer import TransferFunction
from rootloop.core.analysis.step import StepResponse, step_response
from rootloop.core.arrays import Floats
from rootloop.core.control.pid import Pid
from rootloop.core.errors import RootloopError
from rootloop.core.frequency.whole.gain import open_loop
from rootloop.core.locus.branches import Branch, root_locus
from rootloop.core.locus.framing import window_at
from rootloop.core.locus.gain import GainedController
from rootloop.core.locus.poles import OpenRoots, closed_loop_poles, open_loop_roots
from rootloop.core.locus.window import Window
from rootloop.core.progress import Progress
from rootloop.core.tuning.actuator import (
    LimitedRun,
    actuator_limit,
    greater_room,
    large_step_size,
    run_at_limits,
)
from rootloop.core.tuning.assessment import Tuning
from rootloop.core.tuning.design import DEFAULT_MS
from rootloop.core.tuning.effective_plant import at_unit_gain, simple_model, small_signals
from rootloop.core.tuning.methods.baker import baker_model, reentry_limit, zero_for_break_point
from rootloop.core.tuning.methods.placement import zero_prefilter
from rootloop.core.tuning.methods.reduction import LowOrder, ReactionCurve, reaction_curve
from rootloop.core.tuning.overshoot_cure import OvershootCure, overshoot_cure
from rootloop.core.tuning.region import StableRegion, stable_region
from rootloop.core.tuning.robustness import USUAL_CHANGE, Robustness, check_robustness


@dataclass(frozen=True)
class Subject:
    """A tuning, and the settings of its views.

    They are the bound on Ms, the ± `change` of the model in percent, a step's size and the gains' time unit.
    """

    tuning: Tuning
    ms: float | None = None
    change: float = USUAL_CHANGE
    step: float | None = None
    gain_unit: str | None = None

    @property
    def plant(self) -> TransferFunction:
        """With one dead time."""
        return simple_model(self.tuning.loop).plant

    @property
    def unit(self) -> str:
        return self.tuning.loop.model.time_unit

    @property
    def pid(self) -> Pid:
        if self.tuning.pid is None:
            raise RootloopError("this view is for a P, PI or PID controller")
        return self.tuning.pid


def setpoint_step(subject: Subject, progress: Progress) -> StepResponse:
    return step_response(small_signals(subject.tuning.loop), progress=progress)


@dataclass(frozen=True, eq=False)
class LocusView:
    """The root locus in a `window`, with the open loop's `roots` and the present `poles`."""

    roots: OpenRoots
    window: Window
    branches: Sequence[Branch]
    poles: Sequence[complex]


def locus_and_step(subject: Subject, progress: Progress) -> tuple[LocusView | None, StepResponse]:
    """The locus is that of the continuous loop."""
    controller, step = subject.tuning.controller, setpoint_step(subject, progress)
    if controller.is_zero:
        return None, step
    gained, loop = GainedController.of(controller), open_loop(subject.tuning.loop)
    shape = gained.sign * gained.unit_loop(subject.tuning.loop)
    window = window_at(shape, abs(gained.gain))
    branches = root_locus(shape, window, progress=progress).branches
    return LocusView(open_loop_roots(shape, window), window, branches, closed_loop_poles(loop, window)), step


def load_step(subject: Subject, progress: Progress) -> StepResponse:
    return step_response(small_signals(subject.tuning.loop), load=True, progress=progress)


def rehearsal(subject: Subject, progress: Progress) -> LimitedRun:
    """A set-point step and then a load, with the noise and the limits.

    Unless a size is given, the step and the load each take a tenth of the actuator's room.
    """
    loop, limit = subject.tuning.loop, actuator_limit(subject.tuning.loop)
    large, half = large_step_size(loop), float(setpoint_step(subject, progress).t[-1])
    size = subject.step or (large / 5 if large else max(1.0, 30 * loop.noise))
    if limit:
        load = -greater_room(limit) / 10
    else:
        load = -size / (subject.plant.low_frequency_gain * half**subject.plant.integrators)
    return run_at_limits(loop, size, 2 * half, progress, load=load, noisy=True)


@dataclass(frozen=True, eq=False)
class TwoDegrees:
    """The set-point step without and with a `prefilter` that cancels the controller's zeros."""

    one: StepResponse
    two: StepResponse
    prefilter: TransferFunction


def two_degrees(subject: Subject, progress: Progress) -> TwoDegrees:
    tuning = subject.tuning
    controller = tuning.controller
    if tuning.pid and not tuning.prefilter:
        # The prefilter does the work of the set-point weights, so it stands in their place.
        controller = replace(tuning.pid, b=1.0, c=1.0).transfer_function()
    prefilter = tuning.prefilter or zero_prefilter(controller)
    if not prefilter.poles:
        raise RootloopError("the controller has no zero for a prefilter to cancel")
    loops = [small_signals(tuning.loop).with_controller(controller, each) for each in (None, prefilter)]
    end = max(float(step_response(loop, progress=progress).t[-1]) for loop in loops)
    one, two = (step_response(loop, duration=end, progress=progress) for loop in loops)
    return TwoDegrees(one, two, prefilter)


def plant_and_reduced(subject: Subject, progress: Progress) -> tuple[StepResponse, StepResponse]:
    """The step responses of the plant alone, and of the model that the rule worked from."""
    reduced = subject.tuning.reduced
    if reduced is None:
        raise RootloopError("these settings come from the true plant, with no reduction")
    ramp = 8 * reduced.delay if reduced.integrators > 0 else 0.0
    alone = at_unit_gain(subject.tuning.loop).sampled_every(None)
    true = step_response(alone, open_loop=True, duration=ramp or None, progress=progress)
    return true, step_response(reduced, open_loop=True, duration=float(true.t[-1]), progress=progress)


def reaction(subject: Subject, progress: Progress) -> tuple[ReactionCurve, StepResponse]:
    curve = reaction_curve(subject.plant)
    duration = (4 * curve.delay or 1.0) if subject.plant.integrators > 0 else None
    return curve, step_response(subject.plant, open_loop=True, duration=duration, progress=progress)


@dataclass(frozen=True, eq=False)
class BreakPoints:
    """With the controller's zero at -`z`, the locus of Baker's `model` leaves or meets the real axis at `s`.

    It comes back to the axis for zeros up to `limit`. `zero` is the tuning's, if it has only one place.
    """

    model: LowOrder
    limit: float
    zero: float | None
    z: Floats
    s: Floats


def break_points(subject: Subject, _progress: Progress) -> BreakPoints:
    pid = subject.pid
    order = 2 if pid.td else 1
    model = baker_model(subject.plant, order)
    delay, ratio = model.delay, model.delay / model.lags[0]
    zero = order / pid.ti if order == 1 or math.isclose(pid.ti, 4 * pid.td, rel_tol=1e-3) else None
    limit = reentry_limit(ratio, order) / delay
    left = -max(1.25, 1.3 * ratio + 1)
    s = np.unique(np.concatenate([np.linspace(left, 0, 1500), -ratio * np.linspace(0, 2, 500)]))[:-1]
    z = zero_for_break_point(s, ratio, order)
    with np.errstate(all="ignore"):
        # Only where the gain is positive are these break points.
        on_locus = (((s + z) / (s + ratio)) ** order / s < 0) & (z > 0)
    on_locus &= z / delay < 3 * max(limit, zero or 0)
    return BreakPoints(model, limit, zero, np.where(on_locus, z, np.nan) / delay, s / delay)


def cure(subject: Subject, progress: Progress) -> OvershootCure:
    return overshoot_cure(subject.tuning.loop, subject.pid, size=subject.step, progress=progress)


def region(subject: Subject, progress: Progress) -> StableRegion:
    return stable_region(subject.tuning.loop, subject.pid, ms=subject.ms or DEFAULT_MS, progress=progress)


def changes(subject: Subject, progress: Progress) -> tuple[Robustness, StepResponse, StepResponse]:
    """With the set-point steps of the model and of the worst case."""
    loop = subject.tuning.loop
    found = check_robustness(loop, percent=subject.change, progress=progress)
    worst = step_response(small_signals(found.worst.result.loop), progress=progress)
    return found, step_response(small_signals(loop), duration=float(worst.t[-1]), progress=progress), worst


EXAMINATIONS: dict[str, Callable[[Subject, Progress], Any]] = {
    "response": locus_and_step,
    "rig": rehearsal,
    "load": load_step,
    "two-dof": two_degrees,
    "forms": lambda _subject, _progress: None,
    "region": region,
    "robustness": changes,
    "reduction": plant_and_reduced,
    "reaction": reaction,
    "baker": break_points,
    "cure": cure,
}
