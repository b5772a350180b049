"""What a tuning rule is given, and what it gives back."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

from rootloop.core.algebra.delay_system import System
from rootloop.core.algebra.predictor import smith
from rootloop.core.algebra.transfer import TransferFunction
from rootloop.core.analysis.arguments import LoopLike, as_loop
from rootloop.core.control.pid import Pid
from rootloop.core.digits import significant
from rootloop.core.errors import RootloopError
from rootloop.core.loop.running import RunningLoop, running_loop
from rootloop.core.model.model import Model
from rootloop.core.progress import Progress, no_progress
from rootloop.core.tuning.effective_plant import simple_model, small_signals
from rootloop.core.tuning.target import ANY_CONTROLLER, TargetController

KINDS = ("p", "pi", "pid")
INTEGRAL = "i"
DEFAULT_MS = 1.6
DEFAULT_ACTIVITY = 3.0
MS_RANGE = (1.05, 20.0)
DIGITS = 6
OVERSHOOT_ALLOWANCE = 0.005
"""In percent: a placement for 5 % may give 5.001, and has met its goal."""


class _Usual(float):
    """A default, which can be told from the same number asked for."""


@dataclass(frozen=True, kw_only=True)
class TuningGoals:
    """What the rules aim at, and what the recommended tuning should meet. None lets a rule choose.

    ms: the bound on the peak sensitivity, on every plant that the measurements allow; 1.6 unless given.
    activity: the bound on the RMS that noise causes at the actuator, in percent of its range; 3 unless given.
    overshoot: in percent. `place` aims at 5 by default; only a value that is given binds the other rules.
    settling: the time to within 2 %, in the model's time unit. `tighten` makes `place` meet both.
    damping: the ratio that the rule `damping` aims at.
    closed_loop_time: λ, or SIMC's τc.
    n: a derivative is lagged by Td/`n`. Unless it is given, `optimal` chooses it where the noise is known.

    >>> from rootloop.core import TuningGoals
    >>> TuningGoals(ms=1.4, overshoot=5).asks_for("overshoot"), TuningGoals().asks_for("overshoot")
    (True, False)
    """

    ms: float | None = None
    overshoot: float = _Usual(5.0)
    settling: float | None = None
    tighten: bool = False
    damping: float = _Usual(0.707)
    closed_loop_time: float | None = None
    n: float = _Usual(10.0)
    activity: float | None = None

    def asks_for(self, name: str) -> bool:
        """Whether this goal was given, rather than left at its default."""
        value = getattr(self, name)
        return value is not None and not isinstance(value, _Usual)

    def __post_init__(self) -> None:
        if self.ms is not None and not MS_RANGE[0] <= self.ms <= MS_RANGE[1]:
            raise RootloopError(f"the bound on Ms must be from {MS_RANGE[0]:g} to {MS_RANGE[1]:g}")
        if self.activity is not None and not 1e-3 <= self.activity <= 100:
            raise RootloopError("the bound on activity must be from 0.001 to 100 %")
        if not 0 <= self.overshoot <= 90:
            raise RootloopError("the overshoot must be from 0 to 90 %")
        if not 0 < self.damping <= 1:
            raise RootloopError("a damping ratio must be above 0 and at most 1")
        for name, time in (("settling time", self.settling), ("closed-loop time", self.closed_loop_time)):
            if time is not None and not 1e-15 <= time <= 1e15:
                raise RootloopError(f"the {name} must be from 1e-15 to 1e15")
        if not (1 <= self.n <= 1e4 or self.n == math.inf):
            raise RootloopError("the derivative filter's N must be from 1 to 10000, or inf for none")


@dataclass(frozen=True)
class Task:
    """One `loop` to tune. Rules work as if it were direct-acting; `controller` puts the sign back.

    `rivals` are other rules' settings, for `optimal`.
    """

    loop: RunningLoop
    kind: str
    goals: TuningGoals
    target: TargetController = ANY_CONTROLLER
    rivals: tuple[Pid, ...] = ()
    progress: Progress = no_progress

    @cached_property
    def sign(self) -> float:
        return action_sign(simple_model(self.loop).plant)

    @cached_property
    def plant(self) -> TransferFunction:
        """Direct-acting, with one dead time, and later by half a period, as a held output is on average."""
        late = TransferFunction(self.sign, delay=(self.loop.sample_period or 0.0) / 2)
        return late * simple_model(self.loop).plant

    @property
    def present(self) -> Pid | None:
        """The loop's controller, if that is a PID."""
        return pid_in(self.loop)

    def controller(self, pid: Pid) -> TransferFunction:
        """With the plant's sign. Integral action alone is the integral term of a PI."""
        if self.kind == INTEGRAL:
            return TransferFunction(self.sign * pid.kc / pid.ti, poles=(0j,))
        return replace(pid, kc=self.sign * pid.kc).transfer_function()

    def closed_by(self, pid: Pid) -> RunningLoop:
        """The true loop under these settings, for small signals."""
        return small_signals(self.loop).with_controller(self.controller(pid))

    def whole_controller(self, design: "Design") -> System:
        controller = self.controller(design.pid)
        return smith(controller, self.sign * design.predictor) if design.predictor else controller

    def pid(self, kc: float, ti: float = math.inf, td: float = 0.0) -> Pid:
        """These settings with the filter, to as many digits as anyone would type."""
        kc, ti, td = (significant(value, DIGITS) for value in (kc, ti, td))
        return Pid(kc, ti, td, float(self.goals.n) if td else math.inf)


@dataclass(frozen=True)
class Design:
    """`reduced` is the low-order model that the rule worked from. `notes` say how it came to its settings.

    With a `predictor`, the PID is inside a Smith predictor that has this model.
    """

    pid: Pid
    notes: tuple[str, ...] = ()
    reduced: TransferFunction | None = None
    prefilter: TransferFunction | None = None
    predictor: TransferFunction | None = None


def kind_of(pid: Pid) -> str:
    return "p" + ("i" if math.isfinite(pid.ti) else "") + ("d" if pid.td else "")


def pid_in(loop: RunningLoop) -> Pid | None:
    """The loop's controller, if that is a PID."""
    controller = loop.elements[1]
    return Pid.from_transfer_function(controller) if isinstance(controller, TransferFunction) else None


def one_loop(plant: LoopLike, controller: System | None = None) -> RunningLoop:
    """A closed loop, alone or within a matrix, that can be tuned, under this controller or else its own."""
    loop = as_loop(plant).all_closed()
    check_tunable(loop.elements[0])
    return loop if controller is None else loop.with_controller(controller)


def redesigned(loop: RunningLoop, model: Model) -> RunningLoop:
    """The loop with all closed under this model's controller, with the prefilters that it keeps."""
    scenario = replace(loop.scenario, open_loops=(), prefilters=running_loop(model).scenario.prefilters)
    return replace(loop, model=model, scenario=scenario)


def knows_the_rig(loop: RunningLoop) -> bool:
    """Whether anything real limits the gains: noise, a sample period, or doubt about the plant."""
    return bool(loop.noise or loop.sample_period or loop.plausible_plants)


def action_sign(plant: TransferFunction) -> float:
    """The only sign of Kc with which integral action can be stable."""
    unstable = sum(pole.real > 0 for pole in plant.poles)
    return -1.0 if (plant.low_frequency_gain < 0) != (unstable % 2 == 1) else 1.0


def check_tunable(plant: System) -> None:
    if plant.is_zero:
        raise RootloopError("the plant is zero, so there is nothing to tune")
    if plant.relative_degree < 0:
        raise RootloopError("the plant is improper: it has more zeros than poles")


def time_scales(plant: TransferFunction) -> list[float]:
    """The plant's dead time and the time constants of its roots, shortest first."""
    times = [1 / abs(root) for root in plant.poles + plant.zeros if root]
    return sorted([*times, plant.delay] if plant.delay else times)
