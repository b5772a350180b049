"""How a controller does on the loop as it runs."""

import math
from contextlib import suppress
from dataclasses import KW_ONLY, dataclass
from functools import lru_cache

import numpy as np

from rootloop.core.algebra.delay_system import System
from rootloop.core.algebra.predictor import Predictor
from rootloop.core.algebra.transfer import TransferFunction
from rootloop.core.analysis.margins import curve_of, is_zero, margins
from rootloop.core.analysis.stability import stability
from rootloop.core.control.pid import Pid
from rootloop.core.criteria.margins import Margins, delay_borne, sensitivity_peak
from rootloop.core.criteria.verdict import Stability
from rootloop.core.digits import significant
from rootloop.core.errors import RootloopError
from rootloop.core.loop.prefilters import with_design
from rootloop.core.loop.running import RunningLoop
from rootloop.core.loop.target_table import with_target
from rootloop.core.model.model import Model
from rootloop.core.notation import format_number
from rootloop.core.progress import Progress, no_progress
from rootloop.core.results import TIME, result
from rootloop.core.simulation.metrics import StepMetrics
from rootloop.core.tuning.actuator import LargeStep, large_step, output_noise
from rootloop.core.tuning.design import INTEGRAL, kind_of, pid_in
from rootloop.core.tuning.effective_plant import small_signals
from rootloop.core.tuning.responses import load_iae, small_step
from rootloop.core.tuning.ripple import ripple, ripple_notes
from rootloop.core.tuning.sensitivity import frequency_samples
from rootloop.core.tuning.timing import ALLOWANCE

NOISY_PERCENT = 10.0
PRESENT, TYPED = "present", "typed"
"""These stand for a rule's name where the gains came from none."""


@result(activity_percent="%", dead_time_range=TIME)
@dataclass(frozen=True, eq=False)
class Tuning:
    """A controller and how it does on the loop as it runs, as `tune` gives it. Times are in the model's unit.

    rule, kind: the rule's name; and "p", "i", "pi", "pd" or "pid", or empty for any other controller.
    controller, pid: as a function, and as a `Pid`, which is None if it is no PID.
    prefilter: shapes the set point, if there is one.
    loop, stability, margins: the `RunningLoop` under this controller, the verdict, and its `Margins`.
    ms, ms_worst: the peak sensitivity; and the highest on any plant that the measurements allow, which is
        infinite if one is not stable.
    ms_mistimed: of a sampled loop, the same with up to half a period more or less dead time.
    overshoot_percent: the greater of a small step's and a large step's.
    setpoint, large_step: the `StepMetrics` of a small step; and the `size` and `overshoot_percent` of one
        that meets the actuator's limits, and whether it `arrives` within a firmware's band to stay.
    iae_load: for a unit step at the plant's input; infinite if an offset remains.
    output_noise, activity_percent: the RMS that noise causes at the actuator, in its unit and in % of its
        range.
    ripple: peak to peak in the output at the working point, if the actuator is a relay.
    reduced: the low-order model that the rule worked from.
    dead_time_range: for a Smith predictor, the true dead times that leave it stable.
    notes: what else the user should know.

    A figure is None if the loop is not stable, or it cannot be known. `applied_to(model, output)` is the
    model with this controller on one loop.

    >>> from rootloop.core import tune
    >>> tuning = tune("exp(-s)/(10s+1)", "simc")
    >>> tuning.stability.stable, tuning.pid.kc, round(tuning.iae_load, 1)  # Ti/Kc
    (True, 5.0, 1.6)
    """

    rule: str
    controller: System
    _: KW_ONLY
    loop: RunningLoop
    pid: Pid | None
    stability: Stability
    margins: Margins
    setpoint: StepMetrics = StepMetrics()  # noqa: RUF009
    large_step: LargeStep | None = None
    iae_load: float | None = None
    ms_worst: float | None = None
    ms_mistimed: float | None = None
    output_noise: float | None = None
    dead_time_range: tuple[float, float] | None = None
    prefilter: TransferFunction | None = None
    reduced: TransferFunction | None = None
    notes: tuple[str, ...] = ()

    @property
    def kind(self) -> str:
        """p, i, pi, pd or pid; empty for any other controller."""
        if self.pid:
            return kind_of(self.pid)
        if inner := self.inner_pid:
            return kind_of(inner)
        controller = self.controller
        if not isinstance(controller, TransferFunction) or controller.zeros or controller.delay:
            return ""
        return INTEGRAL if controller.poles == (0,) else ""

    @property
    def inner_pid(self) -> Pid | None:
        """The PID inside a Smith predictor. It must not run without the predictor."""
        predictor = self.controller.settings
        return Pid.from_transfer_function(predictor.controller) if isinstance(predictor, Predictor) else None

    @property
    def ms(self) -> float | None:
        """None unless the loop is stable: an unstable loop can have a low peak, which means nothing."""
        return self.margins.ms if self.stability.stable else None

    @property
    def activity_percent(self) -> float | None:
        """`output_noise` in percent of the actuator's range, if both are known."""
        known = self.loop.input_range
        return 100 * self.output_noise / known.span if known and self.output_noise is not None else None

    @property
    def ripple(self) -> float | None:
        return ripple(self.loop)

    @property
    def overshoot_percent(self) -> float | None:
        """The greater of the small step's and the large step's."""
        small = self.setpoint.overshoot_percent
        if small is None or self.large_step is None:
            return small
        return max(small, self.large_step.overshoot_percent)

    def applied_to(self, model: Model, output: int = 0) -> Model:
        """The model with this controller on one output's loop, with its prefilter and its target."""
        target = self.loop.targets.get(self.loop.model.outputs[self.loop.in_view])
        model, in_scheme = with_target(model, output, target), bool(self.loop.in_scheme)
        return with_design(model, output, self.controller, self.prefilter, in_scheme=in_scheme)


def assess(loop: RunningLoop, *, rule: str = PRESENT, progress: Progress = no_progress) -> Tuning:
    """The verdict, margins and responses of a single loop under its own controller."""
    found, controller = _margins(loop), loop.elements[1]
    pid = pid_in(loop)
    setpoint, large, iae, worst, mistimed, noise = StepMetrics(), None, None, None, None, None
    notes, borne = tuple[str, ...](), None
    if found.stability.stable:
        try:
            response = small_step(loop, progress)
        except RootloopError as error:
            notes = (f"The set-point response cannot be computed: {error}.",)
        else:
            setpoint = response.metrics
            if setpoint.overshoot_percent is None and setpoint.settling_time is None:
                notes = response.notes
            if controller.integrators > 0:
                large = large_step(loop, float(response.t[-1]), progress)
        iae, worst = load_iae(loop, progress), worst_ms(loop) if loop.plausible_plants else found.ms
        mistimed = mistimed_ms(loop, worst) if loop.sample_period else None
        with suppress(RootloopError):
            noise = output_noise(loop)
            notes += _on_noise(loop, pid, noise)
        if isinstance(controller.settings, Predictor):
            borne = dead_time_range(loop)
    return Tuning(
        rule,
        controller,
        loop=loop,
        pid=pid,
        stability=found.stability,
        margins=found,
        setpoint=setpoint,
        large_step=large,
        iae_load=iae,
        ms_worst=worst,
        ms_mistimed=mistimed,
        output_noise=noise,
        prefilter=loop.prefilter,
        dead_time_range=borne,
        notes=found.notes + notes + ripple_notes(loop),
    )


def _margins(loop: RunningLoop) -> Margins:
    """A loop that is not stable shows no margins, so it is no loss if they are beyond finding."""
    try:
        return margins(loop)
    except RootloopError:
        if (verdict := stability(loop)).stable:
            raise
        return Margins(verdict)


def dead_time_range(loop: RunningLoop) -> tuple[float, float] | None:
    """The least and the most dead time, around the plant's own, with which a stable loop stays so.

    None if the plant has no one dead time that is all the loop's, or if they cannot be decided.
    """
    plant = loop.elements[0]
    if not (loop.is_single and isinstance(plant, TransferFunction)):
        return None
    curve = curve_of(loop)
    try:
        return max(plant.delay - delay_borne(curve, -1), 0.0), plant.delay + delay_borne(curve)
    except RootloopError:
        return None


def _on_noise(loop: RunningLoop, pid: Pid | None, output_rms: float | None) -> tuple[str, ...]:
    """What has to be said where the activity cannot be judged."""
    if output_rms is not None and not loop.input_range:
        return (f"Noise moves the output by {output_rms:.3g} RMS; give the actuator's range to bound that.",)
    if loop.noise or not (pid and pid.td) or loop.elements[0].is_zero:
        return ()
    if math.isinf(pid.n) and not (pid.tf or loop.sample_period):
        return ("The noise is not known, and an ideal derivative amplifies it without limit.",)
    samples = frequency_samples(loop)
    most = float(np.abs(samples.of_pid(pid)[samples.omega > 1 / pid.td]).max(initial=abs(pid.kc)))
    times = format_number(significant(most, 3), 9)
    return (f"The noise is not known; this derivative passes it to the actuator up to {times} times.",)


def exact_ms(loop: RunningLoop) -> float:
    """For small signals; infinite unless the loop is stable."""
    return _exact_ms(small_signals(loop).with_controller(loop.elements[1]))


@lru_cache(maxsize=256)
def _exact_ms(loop: RunningLoop) -> float:
    if not stability(loop).stable:
        return math.inf
    return 1.0 if is_zero(loop) else sensitivity_peak(curve_of(loop.all_closed()))


def worst_ms(loop: RunningLoop) -> float:
    """The highest `exact_ms` on any plausible plant. Samples say which are worth an exact look."""
    worst = exact_ms(loop)
    if not loop.plausible_plants or worst == math.inf:
        return worst
    for peak, other in _by_peak(loop, mistimed=False):
        if peak < 0.998 * worst or worst == math.inf:
            break
        worst = max(worst, exact_ms(other.with_controller(loop.elements[1])))
    return worst


def mistimed_ms(loop: RunningLoop, worst: float) -> float:
    """The same for a sampled loop with half a period more or less dead time, given its `worst_ms`.

    Well within the allowance, where it decides nothing, the samples' figure is good enough.
    """
    decisive = 0.95 * ALLOWANCE * worst
    for peak, other in _by_peak(loop, mistimed=True):
        if peak <= worst:
            break
        worst = max(worst, exact_ms(other.with_controller(loop.elements[1])) if peak > decisive else peak)
    return worst


def bounded_ms(loop: RunningLoop) -> float:
    """The figure that a bound on Ms holds: `worst_ms`, or `mistimed_ms` less its allowance."""
    worst = worst_ms(loop)
    return max(worst, mistimed_ms(loop, worst) / ALLOWANCE) if loop.sample_period else worst


def _by_peak(loop: RunningLoop, *, mistimed: bool) -> list[tuple[float, RunningLoop]]:
    """The samples' given loops, or else their mistimed ones, with the highest peak first."""
    if loop.elements[0].is_zero:
        return []
    samples = frequency_samples(loop)
    with np.errstate(all="ignore"):
        peaks = samples.peaks(samples.of_loop(loop))[: len(samples.loops)]
    rows = list(zip(peaks.tolist(), samples.loops, strict=True))
    return sorted(rows[samples.given :] if mistimed else rows[1 : samples.given], key=lambda row: -row[0])
