"""Set-point and load step responses of one loop, with exact dead time."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from rootloop.core.algebra.delay_system import System
from rootloop.core.algebra.transfer import ONE, ZERO, TransferFunction
from rootloop.core.analysis.arguments import LoopLike, as_loop
from rootloop.core.analysis.stability import stability
from rootloop.core.arrays import Floats
from rootloop.core.criteria.one_loop import open_loop_stability
from rootloop.core.criteria.small_signal import small_signal_stability
from rootloop.core.criteria.verdict import Stability
from rootloop.core.errors import RootloopError
from rootloop.core.loop.controller import is_cured
from rootloop.core.loop.running import RunningLoop
from rootloop.core.loop.scenario import Change, Scenario
from rootloop.core.model.model import Model
from rootloop.core.progress import Progress, no_progress
from rootloop.core.results import TIME, result
from rootloop.core.simulation.metrics import StepMetrics, rounded_up, step_metrics, turning_points
from rootloop.core.simulation.single.continuous import Signals, UnitStep, continuous_signals
from rootloop.core.simulation.single.method_of_steps import TooFastError
from rootloop.core.simulation.single.sampled import sampled_signals

MAX_SAMPLES = 1_000_001
DEFAULT_SAMPLES = 1001
MAX_DURATION = 1e40
_EVEN_TIMES = 10_000
"""A grid with more even times than this has them only for as long as the response swings."""
_TAIL_SHARE = 1e-3
"""Of the IAE: a tail too low to see is followed all the same while its area is more than this."""
_SLOW_SPANS = 100
"""A slow tail is followed for so many of the slowest time constants, as its pole may be slower than that."""
_MOSTLY_IDLE = 20
"""A simulated run is shown only while its output moves, if it is so many times longer than that."""
_MISSED_PEAK = 0.02
"""Of the peak: samples that stay so far below it misrepresent the response."""


@result(t=TIME)
@dataclass(frozen=True, eq=False)
class StepResponse:
    """One loop's answer to a unit step, as `step_response` gives it.

    t: the times, in the model's unit.
    y, u: the plant's output and the controller's; at a jump each holds the value after it.
    metrics, stability: its `StepMetrics`, and the verdict.
    impulses: whether an ideal derivative also puts impulses into u, which `y` includes and `u` cannot show.
    notes: what else the user should know.
    others: for one loop within a matrix, the other outputs by name.

    >>> from rootloop.core import step_response
    >>> round(float(step_response("1/s", duration=1).y[-1]), 4)  # 1 - 1/e
    0.6321
    """

    t: Floats
    y: Floats
    u: Floats
    metrics: StepMetrics
    stability: Stability
    impulses: bool
    notes: tuple[str, ...] = ()
    others: Mapping[str, Floats] = field(default_factory=dict)


def step_response(
    plant: LoopLike,
    controller: System = ONE,
    *,
    load: bool = False,
    open_loop: bool = False,
    prefilter: TransferFunction | None = None,
    duration: float | None = None,
    dt: float | None = None,
    progress: Progress = no_progress,
) -> StepResponse:
    """The response of one loop to a unit step, with no input at a limit.

    plant: a single `RunningLoop` or `Model`, which brings its controller, prefilter and sample period; one
        loop `within` a matrix; or a function under the continuous `controller`.
    load: the step is at the plant's input, and not of the set point.
    open_loop: this loop's output is not fed back.
    prefilter: shapes the set point, in place of the loop's own.
    duration, dt: in the model's time unit; `dt` only spaces the samples.
    progress: is called with the share done, and cancels by raising.

    The metrics are those of the whole response, whatever is sampled, except that `iae` ends with the run if a
    duration is given or the error does not vanish.

    Gives a `StepResponse`.

    >>> from rootloop.core import RunningLoop, step_response
    >>> response = step_response(RunningLoop.of("4/(s^3+3s^2+2s)", sample_period=0.05))
    >>> round(response.metrics.overshoot_percent, 2)
    73.19
    """
    _check_times(duration, dt)
    if not isinstance(plant, RunningLoop | Model):
        plant = RunningLoop.of(plant, controller)
    elif controller is not ONE:
        raise RootloopError("a loop brings its own controller; change it with .with_controller(controller)")
    loop = as_loop(plant).all_closed().linearised().straightened()
    if not loop.is_plain:
        return _of_whole(_stepped(loop, prefilter, load, open_loop), duration, dt, progress)
    step = UnitStep(loop.plant, loop.controller, prefilter or loop.prefilter or ONE, load, not open_loop)
    verdict = stability(_opened(loop, step) if open_loop else loop, progress=progress)
    if is_cured(loop) and (step.closed or not load):
        return replace(
            _simulated(_stepped(loop, prefilter, load, open_loop), duration, dt, progress), stability=verdict
        )
    return _response(step, loop, verdict, duration, dt, progress)


def _opened(loop: RunningLoop, step: UnitStep) -> RunningLoop:
    """A load meets the plant alone."""
    model = loop.with_controller(ZERO).model if step.load else loop.model
    return RunningLoop(model, scenario=Scenario(open_loops=model.outputs))


def _stepped(loop: RunningLoop, prefilter: TransferFunction | None, load: bool, opened: bool) -> RunningLoop:
    """With the step as its whole scenario."""
    model, output = loop.model, loop.in_view
    y, u = model.outputs[output], model.inputs[model.paired_input(output)]
    prefilter = prefilter or loop.prefilter
    scenario = Scenario(
        setpoints=() if load else (Change(y),),
        loads=(Change(u),) if load else (),
        open_loops=(y,) if opened else (),
        prefilters={y: prefilter} if prefilter else {},
        sample_period=loop.sample_period,
    )
    return replace(loop, scenario=scenario)


def _set_point(loop: RunningLoop) -> float | None:
    return None if loop.opened else 0.0 if loop.scenario.loads else 1.0


def _simulated(
    loop: RunningLoop, duration: float | None, dt: float | None, progress: Progress
) -> StepResponse:
    """The simulator runs Baker's cure, which is not linear, and a sampled loop that is not plain."""
    # Only this needs the simulator, which takes long to load.
    from rootloop.core.analysis.simulate import notes_on_metrics, simulate
    from rootloop.core.simulation.trial import default_duration, longest_run

    model, scenario, output = loop.model, loop.scenario, loop.in_view
    natural = default_duration(loop, small_signal_stability(loop), progress)
    end = min(2 * natural, longest_run(loop))
    run = simulate(loop, replace(scenario, duration=end, dt=natural / 10_000), progress=progress)
    final = run.metrics[output].final if run.stability.stable else None
    metrics = step_metrics(run.t, run.y[output], final, set_point=_set_point(loop))
    absent, usual, shown = "", natural, slice(0, 10_001, 10)
    is_cut_short = end < 2 * natural or metrics.settling_time is None
    if final is not None and (is_cut_short or _is_too_coarse(loop, run.t)):
        t, y, absent = _at_every_scale(loop, progress)
        metrics = step_metrics(t, y, final, set_point=_set_point(loop))
        if absent or metrics.settling_time is None:
            metrics, absent = StepMetrics(final), absent or "it does not come to rest"
        elif 0 < (busy := _busy_until(t, y, final)) < natural / _MOSTLY_IDLE:
            natural = rounded_up(busy)
    if duration or dt or natural != usual:
        run = simulate(loop, replace(scenario, duration=duration or natural, dt=dt), progress=progress)
        shown = slice(None)
        if duration and not loop.opened:
            metrics = replace(metrics, iae=run.metrics[output].iae)
    others = dict(zip(model.outputs, run.y[:, shown], strict=True))
    y, u = others.pop(model.outputs[output]), run.u[model.paired_input(output), shown]
    notes = tuple(note for note in run.notes if note not in notes_on_metrics(run))
    notes += _notes(y, metrics, absent, bool(duration or dt))
    return StepResponse(run.t[shown], y, u, metrics, run.stability, False, notes, others)


def _is_too_coarse(loop: RunningLoop, t: Floats) -> bool:
    """Whether these even times have fewer than twenty in a radian at the loop's bandwidth."""
    from rootloop.core.simulation.fine_sampling import bandwidth

    return len(t) > 1 and 20 * t[1] * bandwidth(loop) > 1


def _at_every_scale(loop: RunningLoop, progress: Progress) -> tuple[Floats, Floats, str]:
    """Times from a stable loop's quickest mode to its slowest; the output; and why it ends early, if so."""
    from rootloop.core.simulation.fine_sampling import finely_sampled
    from rootloop.core.simulation.recording import Recording, has_slow_tail
    from rootloop.core.simulation.run_metrics import measuring_times
    from rootloop.core.simulation.sampled import most_periods
    from rootloop.core.simulation.time_scales import time_scales
    from rootloop.core.simulation.trial import full_duration

    verdict = small_signal_stability(loop)
    end = 2 * full_duration(loop, verdict, progress)
    if has_slow_tail(loop):
        end = max(end, _SLOW_SPANS * time_scales(loop)[1])
    loop = loop if loop.sample_period else finely_sampled(loop, end)
    times = np.unique(measuring_times(loop, end))
    with np.errstate(all="ignore"):
        run = Recording(loop, verdict, times, periods=most_periods(loop) - 1)
        for _ in run.run():
            progress(run.time / end)
    return times, run.signals[loop.in_view], run.stopped


def _notes(y: Floats, metrics: StepMetrics, absent: str, chosen: bool) -> tuple[str, ...]:
    """`y` is as it is shown, at times that are `chosen` by the caller or not."""
    if absent:
        return (f"The response's figures cannot be computed: {absent}.",)
    if chosen or metrics.peak is None or metrics.peak_time is None:
        return ()
    if (y / metrics.peak).max() > 1 - _MISSED_PEAK:
        return ()
    duration = rounded_up(5 * metrics.peak_time or 1.0)
    return (f"The peak falls between the samples; a duration of {duration:g} shows it.",)


def _of_whole(
    loop: RunningLoop, duration: float | None, dt: float | None, progress: Progress
) -> StepResponse:
    # These too take long to load.
    from rootloop.core.analysis.whole_step import WholeStep
    from rootloop.core.simulation.steady import steady_state

    if loop.sample_period or is_cured(loop):
        return _simulated(loop, duration, dt, progress)
    # A load on an opened loop does not reach its controller, whose integrator then stays at rest.
    idle = loop.with_controller(ZERO) if loop.opened and loop.scenario.loads else loop
    verdict, output = small_signal_stability(idle, progress), loop.in_view
    with np.errstate(all="ignore"):
        rest = steady_state(loop) if verdict.stable else None
    run = WholeStep(loop, rest.signals if rest else None, duration or 0.0, progress)
    signals = run.in_view()
    final = float(rest.signals[output]) if rest and np.isfinite(rest.signals[output]) else None
    size = 1.0 if loop.scenario.setpoints and not loop.opened else abs(loop.elements[0].low_frequency_gain)
    t, metrics, absent = _measured(signals, final, _set_point(loop), size, duration, dt)
    others = {name: run.signal(k, t) for k, name in enumerate(loop.model.outputs) if k != output}
    impulses = run.impulses and not (loop.is_single and loop.scenario.loads)
    notes = _notes(y := signals.y(t), metrics, absent, bool(duration or dt))
    return StepResponse(t, y, signals.u(t), metrics, verdict, impulses, notes, others)


def _response(
    step: UnitStep,
    loop: RunningLoop,
    verdict: Stability,
    duration: float | None,
    dt: float | None,
    progress: Progress,
) -> StepResponse:
    period, forward = loop.sample_period, step.forward
    if period and (step.closed or not step.load):
        signals = sampled_signals(step, period, progress)
    else:
        signals = continuous_signals(step, progress)
    if step.closed:
        settles = small_signal_stability(loop).stable and open_loop_stability(step.prefilter.poles).stable
        final = _final_value(forward, step.controller * step.plant) if settles else math.nan
    else:
        settles, final = open_loop_stability(forward.cancelled().poles).stable, forward.dc_gain
    set_point = None if not step.closed else 0.0 if step.load else 1.0
    size = 1.0 if set_point else abs(forward.low_frequency_gain)
    t, metrics, absent = _measured(signals, final if settles else None, set_point, size, duration, dt)
    impulses = not period and not step.load and step.control.relative_degree < 0
    notes = _notes(y := signals.y(t), metrics, absent, bool(duration or dt))
    return StepResponse(t, y, signals.u(t), metrics, verdict, impulses, notes)


def _measured(
    signals: Signals,
    final: float | None,
    set_point: float | None,
    size: float,
    duration: float | None,
    dt: float | None,
) -> tuple[Floats, StepMetrics, str]:
    """The times to show; the metrics; and why most of them are absent, if they cannot be computed.

    `final` is None if it never settles; `size` is its usual one.
    """
    try:
        metrics, natural = (StepMetrics(), 0.0) if final is None else _measure(signals, final, set_point)
        absent = ""
    except TooFastError as error:
        metrics, absent = StepMetrics(final), str(error)
        natural = signals.start + 20 * (signals.period or _first_span(signals))
    end = duration or rounded_up(natural or _time_to_show(signals, size or 1.0))
    if duration or final is None or not (set_point is None or math.isclose(final, set_point, abs_tol=1e-12)):
        times = _grid(signals, end)
        partial = step_metrics(times, signals.y(times), metrics.final_value, set_point=set_point)
        metrics = partial if final is None else replace(metrics, iae=partial.iae)
    return _samples(end, dt), metrics, absent


def _check_times(duration: float | None, dt: float | None) -> None:
    for name, value in (("duration", duration), ("time step", dt)):
        if value is not None and not 1 / MAX_DURATION <= value <= MAX_DURATION:
            raise RootloopError(f"the {name} must be from {1 / MAX_DURATION:g} to {MAX_DURATION:g}")
    if duration:
        _samples(duration, dt)


def _samples(duration: float, dt: float | None) -> Floats:
    if dt is None:
        return np.linspace(0, duration, DEFAULT_SAMPLES)
    count = math.floor(duration / dt * (1 + 1e-12)) + 1
    if count > MAX_SAMPLES:
        raise RootloopError(
            f"{count:.3g} samples are above the limit of {MAX_SAMPLES:,}; use a longer time step"
        )
    return np.arange(count, dtype=float) * dt


def _final_value(forward: TransferFunction, loop: TransferFunction) -> float:
    """Of forward / (1 + loop), at s = 0."""
    if loop.integrators <= 0:
        return forward.dc_gain / (1 + loop.dc_gain)
    return (
        forward.low_frequency_gain / loop.low_frequency_gain
        if forward.integrators == loop.integrators
        else 0.0
    )


def _measure(signals: Signals, final: float, set_point: float | None) -> tuple[StepMetrics, float]:
    """The metrics of a response that settles, and a duration that shows it."""
    span = _first_span(signals)
    t = _grid(signals, _horizon(signals, final, span))
    y = signals.y(t)
    # Look closely wherever a metric is decided.
    size = abs(final) or np.abs(y).max() or 1.0
    turns = turning_points(y)
    by_height = turns[np.argsort(y[turns])]
    marks = [turns[:4], by_height[:3], by_height[-3:]]
    marks.append(turns[np.abs(y[turns] - final) > 0.0195 * size][-2:])
    marks += [np.flatnonzero(np.diff(y / (final or 1) >= share))[:1] for share in (0.1, 0.9)]
    marks.append(np.flatnonzero(np.abs(y - final) > 0.02 * size)[-1:])
    at = np.unique(np.concatenate(marks))
    extra = np.linspace(t[np.maximum(at - 1, 0)], t[np.minimum(at + 1, len(t) - 1)], 64).ravel()
    if len(extra):
        t, order = np.unique(np.concatenate([t, extra]), return_index=True)
        y = np.concatenate([y, signals.y(extra)])[order]
    metrics = step_metrics(t, y, final, set_point=set_point)
    return metrics, max(_busy_until(t, y, final), 2 * signals.start) or span


def _busy_until(t: Floats, y: Floats, final: float) -> float:
    """A little after the response was last a hundredth of its size from rest; 0 if it never was."""
    busy = t[np.abs(y - final) > 0.01 * (abs(final) or np.abs(y).max())]
    return 1.3 * float(busy.max(initial=0.0))


def _first_span(signals: Signals) -> float:
    return max(4 * signals.period, 2 / min(signals.rates, default=math.inf)) or signals.start or 1.0


def _horizon(signals: Signals, final: float, span: float) -> float:
    """A time by which the response has come to rest, and stays so for at least as long again."""
    while True:
        # Uneven spacing, so that no oscillation can hide between the probes.
        octaves = max(27, math.ceil(math.log2(span * max(signals.rates, default=1 / span))))
        after = span * 2.0 ** np.linspace(-octaves, 3, 700 * (octaves + 3) // 30)
        y = signals.y(signals.start + after)
        gap, peak = np.abs(y - final), np.abs(y).max()
        area = signals.start * abs(final) + np.trapezoid(gap, after)
        low = gap <= 2e-5 * (abs(final) or peak) + 1e-13 * peak
        away = after[~low | ((gap * after > _TAIL_SHARE * area) & (gap > 1e-9 * peak))]
        if not len(away) or away[-1] < 3 * span:
            return signals.start + (1.1 * float(away[-1]) if len(away) else span)
        span *= 8
        if span > MAX_DURATION:
            raise TooFastError("the response does not come to rest")


def _grid(signals: Signals, end: float) -> Floats:
    """Times that catch the fastest transient, every swing and every jump."""
    span = end - signals.start
    if span <= 0:
        return np.array([0.0, end])
    first = min(0.01 / max(signals.rates, default=1 / span), span / 1000)
    widening, swinging = np.geomspace(first, span, int(80 * math.log10(span / first))), span
    if 5 * span * signals.ringing > _EVEN_TIMES:
        swinging = min(span, _swings_until(signals, widening))
    count = int(min(max(_EVEN_TIMES if swinging < span else 1000, 5 * swinging * signals.ringing), 100_000))
    parts = [np.linspace(0, swinging, count), widening]
    if swinging < span:
        parts.append(np.geomspace(swinging, span, 2000))
    if signals.period:
        jumps = signals.period * np.arange(1, min(span / signals.period, 200))
        parts += [jumps * (1 - 1e-9), jumps * (1 + 1e-12)]
        if signals.period * max(signals.rates, default=0) > 30:
            parts.append(np.add.outer(jumps[:20], np.geomspace(10 * first, signals.period, 100)).ravel())
    after = np.unique(np.concatenate(parts))
    return np.unique(np.concatenate([[0, signals.start * (1 - 1e-12)], signals.start + after[after <= span]]))


def _swings_until(signals: Signals, after: Floats) -> float:
    """A time from the start, well past the last peak or trough that these widening times can find."""
    y = signals.y(signals.start + after)
    turns = turning_points(y)
    seen = turns[np.abs(y[turns] - y[turns - 1]) > 1e-7 * np.abs(y).max()]
    return max(4 * float(after[seen].max(initial=0.0)), 100 / signals.ringing)


def _time_to_show(signals: Signals, size: float) -> float:
    """For a response that never settles: several swings, or until it has grown to twenty times `size`."""
    slow = 6 / min(signals.rates, default=math.inf)
    swings = 40 / signals.ringing if signals.ringing else 0.0
    span = max(min(slow, 5 * swings or slow), swings, 8 * signals.period) or 4 * signals.start or 10.0
    # Stage by stage, so as not to compute far into an explosion.
    for after in np.split(
        np.geomspace(min(span, 1 / max(signals.rates, default=1 / span)) / 100, span, 400), 8
    ):
        try:
            y = np.abs(signals.y(signals.start + after))
        except TooFastError:
            # Rounding it up must not take it beyond what could be followed.
            return signals.start + float(after[0]) / 2
        if not (y < 20 * size).all():
            grown = float(after[(y < 20 * size).argmin()])
            return signals.start + max(
                grown, 2.5 * signals.period if y.max() < 1e4 * size else 0, signals.start / 10
            )
    return signals.start + span
