"""The one verdict."""

import math
from collections.abc import Iterable
from dataclasses import replace

from rootloop.core.analysis.arguments import LoopLike, as_loop
from rootloop.core.criteria.one_loop import response_gains
from rootloop.core.criteria.small_signal import loop_response, small_signal_stability
from rootloop.core.criteria.verdict import Stability, Verdict
from rootloop.core.errors import RootloopError
from rootloop.core.loop.along_curve import briskest_loops, held_rests, linear_at
from rootloop.core.loop.controller import has_limits, is_cured
from rootloop.core.loop.running import RunningLoop, running_loop
from rootloop.core.model.model import Model
from rootloop.core.progress import Progress, no_progress


def stability(loop: LoopLike, *, progress: Progress = no_progress) -> Stability:
    """Whether the loop is stable as it runs: sampled if it has a period, and within its limits.

    loop: a `RunningLoop`; a `Model`, run as its file says; or a function under unity negative feedback.
    progress: is called with the share done, and cancels by raising.

    A closed-loop pole at s = 0 is unstable, as a step can make a signal ramp; other poles on the axis are
    marginal. A loop that is stable for small signals is not called so if its scenario's changes defeat it at
    a limit (with none, a unit step of the first set point): it is unstable if it then runs away or keeps
    swinging. On a curve, it must also hold each reading that the scenario asks for. The scenario's duration
    and noise have no say.

    Gives a `Stability`.

    >>> from rootloop.core import RunningLoop, stability
    >>> stability(RunningLoop.of("2exp(-s)/(60s+1)", "pid(12.07, 5.295)")).stable
    True
    >>> stability(RunningLoop.of("2exp(-s)/(60s+1)", "pid(12.07, 5.295)", sample_period=10)).stable
    False
    """
    loop = as_loop(loop)
    return within_limits(loop, small_signal_stability(loop, progress), progress)


def within_limits(loop: RunningLoop, small_signal: Stability, progress: Progress) -> Stability:
    """The verdict for small signals, unless a trial of the scenario's changes overrules it."""
    if not small_signal.stable:
        return small_signal
    if loop.curved and (loop.scenario.setpoints or loop.scenario.loads):
        if lost := _lost_at_rest(loop):
            return lost
        if not any(map(_can_be_defeated, briskest_loops(loop))):
            return small_signal
        cause = "along the curve"
    elif (has_limits(loop) or is_cured(loop)) and _can_be_defeated(loop):
        # A step that nobody asked for may be far too large for a curve.
        loop, cause = loop.straightened(), "at the limits" if has_limits(loop) else "under the cure"
    else:
        return small_signal
    # The engines take long to load, and most verdicts need none.
    from rootloop.core.simulation.trial import Fate, trial

    given, loop = loop, loop.with_default_step()
    try:
        outcome = trial(loop, small_signal, progress)
    except RootloopError as error:
        return Stability(Verdict.UNDECIDED, None, f"stable for small signals, but not tried {cause}: {error}")
    if outcome.fate is Fate.SETTLES:
        return small_signal
    name = loop.model.outputs[outcome.output]
    verdict, fate = {
        Fate.RUNS_AWAY: (Verdict.UNSTABLE, f"{name} runs away"),
        Fate.SWINGS: (Verdict.UNSTABLE, f"{name} keeps swinging"),
        Fate.UNKNOWN: (Verdict.UNDECIDED, "a long trial did not settle"),
    }[outcome.fate]
    if loop is not given:
        fate += " after a set-point step of 1; if yours are smaller, put one in the scenario"
    return Stability(verdict, None, f"stable for small signals, but {cause} {fate}")


def _lost_at_rest(loop: RunningLoop) -> Stability | None:
    """The verdict at a reading on the curve that the scenario asks for, if the loop is not stable there."""
    for rest in held_rests(loop):
        there = small_signal_stability(linear_at(loop, rest.reading, rest.output))
        if not there.stable:
            reading = f"{rest.reading:.4g} {loop.model.output_units[0]}".rstrip()
            reason = f"stable at the working point, but not at {reading}, where the scenario takes it"
            return Stability(there.verdict, None, reason)
    return None


def _can_be_defeated(loop: RunningLoop) -> bool:
    """A limit of range only lowers the gain: no harm to one loop that is stable at every lower gain."""
    if not loop.is_single or loop.model.has_several_delays or _leaves_its_band(loop):
        return True
    loop = loop.linearised()
    plant, controller = loop.plant.cancelled(), loop.controller.cancelled()
    if loop.opened or plant.is_zero or controller.is_zero:
        return False
    if any(limit.rate < math.inf for limit in loop.scenario.limits.values()):
        return True
    if any(pole.real >= 0 for pole in plant.poles) or controller.integrators > 1:
        return True
    try:
        ranges = response_gains(loop_response(plant, controller, loop.sample_period))
    except RootloopError:
        return True
    return not any(low == 0 and high > 1 for low, high in ranges)


def _leaves_its_band(loop: RunningLoop) -> bool:
    """Whether the scenario may take the error to where a firmware switches, which raises the gain."""
    scenario = loop.scenario
    bands = (target.firmware.switches_beyond for target in loop.targets.values() if target.firmware)
    reach = math.inf if scenario.loads else sum(abs(change.size) for change in scenario.setpoints)
    return reach > min(bands, default=math.inf)


def closed_loop_stability(
    model: Model,
    *,
    open_loops: Iterable[int] = (),
    continuous: bool = False,
    progress: Progress = no_progress,
) -> Stability:
    """The `stability` of a model with all its loops closed, whichever its scenario opens.

    model: any `Model`, of any shape.
    open_loops: outputs, counted from 0, that are not to be fed back after all.
    continuous: ignore the model's sample period.
    progress: is called with the share done, and cancels by raising.

    Elements of one matrix that have the same pole share it wherever a minimal realisation would.

    Gives a `Stability`.

    >>> from rootloop.core import Model, TransferMatrix, closed_loop_stability
    >>> print(closed_loop_stability(Model.of(TransferMatrix.of([["2/(s+1)", "0"], ["2/s", "4/s"]]))))
    stable
    """
    opened = set(open_loops)
    if not opened <= set(range(model.shape[0])):
        raise RootloopError(f"an open loop must be an output, counted from 0 to {model.shape[0] - 1}")
    loop = running_loop(model, continuous=continuous)
    scenario = replace(loop.scenario, open_loops=tuple(model.outputs[k] for k in sorted(opened)))
    return stability(replace(loop, scenario=scenario), progress=progress)
