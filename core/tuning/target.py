"""The controller that will run the gains: what it fixes, and which numbers it can hold."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import product

from rootloop.core.control.firmware import Firmware, with_fixed
from rootloop.core.control.forms import FORMS, Settings, pid_from_form, pid_to_form
from rootloop.core.control.pid import Pid
from rootloop.core.digits import significant
from rootloop.core.errors import RootloopError
from rootloop.core.loop.running import RunningLoop
from rootloop.core.loop.target_table import FIXED, KeptTarget, with_target
from rootloop.core.results import readable
from rootloop.core.units import time_factor

MOST_ZONES = 10


@dataclass(frozen=True, kw_only=True)
class ControllerDial:
    """One of a controller's three settings: `scale` times the size of the form's own number.

    With `inverse` it is `scale` over that number, as repeats per minute are. It holds the multiples of `step`
    from `low` to `high`, or any number there if `step` is 0. A setting of 0 turns its term off, so a
    controller with no derivative has a third dial with `high=0`.

    >>> from rootloop.core import ControllerDial
    >>> ControllerDial(step=0.5, high=99).around(2.4)
    [2.5, 2.0]
    """

    low: float = 0.0
    high: float = math.inf
    step: float = 0.0
    scale: float = 1.0
    inverse: bool = False

    def __post_init__(self) -> None:
        if not (0 <= self.low <= self.high and 0 <= self.step < math.inf and 0 < self.scale < math.inf):
            raise RootloopError("a setting needs 0 ≤ low ≤ high, a step of 0 or more, and a scale above 0")

    @property
    def least(self) -> float:
        """The lowest setting that leaves its term on."""
        return max(self.low, self.step)

    def reading(self, value: float) -> float:
        if value == 0 or math.isinf(value):
            return 0.0
        return self.scale / abs(value) if self.inverse else self.scale * abs(value)

    def value(self, reading: float) -> float:
        return self.scale / reading if self.inverse and reading else reading / self.scale

    def around(self, reading: float) -> list[float]:
        """The settings that it can hold on either side of this one, the nearer first. Off stays off."""
        if not reading or not self.high:
            return [0.0]
        near = [significant(reading, 6)]
        if self.step:
            near = [self.step * whole(reading / self.step) for whole in (math.floor, math.ceil)]
        held = {significant(min(max(value, self.least), self.high), 12) for value in near}
        return sorted(held, key=lambda value: abs(value - reading))


@readable()
@dataclass(frozen=True, kw_only=True)
class TargetController:
    """The controller that will run the gains. Tuning stays within it, and judges the gains as it holds them.

    name: for messages.
    form, dials: "standard", "parallel", "series" or "band", and how it holds that form's three numbers.
    time_unit: of its settings and of every time here; by default the model's.
    period: its sample period, which overrides the model's.
    n, derivative_lag: its derivative's filter, if that is fixed: as the ratio N (inf for none), or as a time.
    tf, b, c: its measurement filter (0 for none) and set-point weights, if they are fixed.
    tt, clamp: its anti-windup, as in `Pid`.
    rectangles: it is parallel and sums the latest error, which adds Ki times half its `period` to its Kp.
    nearest: in place of `dials`, gives the `Pid` that it would run for one that is sent, or refuses.
    zones: how many fixed sets of gains it switches among, by the reading; None if it can run any schedule.
    key, firmware: set by `gains_destination`: its name there, and its own rules at the limits.

    What is left as None is the tuning's to choose.

    >>> from rootloop.core import ControllerDial, Pid, TargetController
    >>> dials = ControllerDial(step=0.1), ControllerDial(step=1), ControllerDial(step=1)
    >>> panel = TargetController(form="band", dials=dials, n=8, tf=0, b=1, c=0)
    >>> panel.settings(Pid(3, 61.7, 10.2), "s")
    (33.3, 62.0, 10.0)
    """

    name: str = "the controller"
    form: str = "standard"
    dials: tuple[ControllerDial, ControllerDial, ControllerDial] = (
        ControllerDial(),
        ControllerDial(),
        ControllerDial(),
    )
    time_unit: str | None = None
    period: float | None = None
    n: float | None = None
    derivative_lag: float | None = None
    tf: float | None = None
    b: float | None = None
    c: float | None = None
    tt: float | None = None
    clamp: bool = False
    rectangles: bool = False
    nearest: Callable[[Pid], Pid] | None = None
    zones: int | None = None
    key: str = ""
    firmware: Firmware | None = None

    def __post_init__(self) -> None:
        if self.zones is not None and self.zones not in range(1, MOST_ZONES + 1):
            raise RootloopError(f"the number of zones must be a whole number from 1 to {MOST_ZONES}")
        if self.form not in FORMS:
            raise RootloopError(f"the form must be one of {', '.join(FORMS)}")
        if self.rectangles and not (self.form == "parallel" and self.period):
            raise RootloopError("a sum of rectangles needs the parallel form and a period")
        if self.n is not None and self.derivative_lag is not None:
            raise RootloopError("a derivative's filter is fixed either as N or as a lag, not as both")

    @property
    def fixes_derivative_filter(self) -> bool:
        return self.n is not None or self.derivative_lag is not None

    @property
    def restricts_gains(self) -> bool:
        bounded = any(dial.least or dial.high < math.inf for dial in self.dials)
        return bounded or self.form == "series" or self.rectangles or self.nearest is not None

    @property
    def runs_only_a_pid(self) -> bool:
        fixes = any(getattr(self, name) is not None for name in FIXED)
        return fixes or self.restricts_gains or bool(self.firmware or self.zones)

    @property
    def takes_a_model(self) -> bool:
        """Whether it works out its times itself, so that `nearest` heeds only the gain."""
        return bool(self.firmware and self.firmware.anti_windup == "model")

    def running(self, loop: RunningLoop, output: int | None = None) -> RunningLoop:
        """The loop at this controller's period, and with this as the target that its model keeps.

        `output` says which loop of a matrix it runs, unless one is in view.
        """
        unit = loop.model.time_unit
        if self.period is not None:
            loop = loop.sampled_every(self.period / self._factor(unit))
        if output is None and (loop.is_single or loop.focus is not None):
            output = loop.in_view
        if output is None or self is ANY_CONTROLLER:
            return loop
        return replace(loop, model=with_target(loop.model, output, self._kept(unit)))

    def _kept(self, unit: str) -> KeptTarget | None:
        factor = self._factor(unit)
        lag, tf, tt = (time and time / factor for time in (self.derivative_lag, self.tf, self.tt))
        firmware = self.firmware and self.firmware.with_times_by(1 / factor)
        kept = KeptTarget(self.key, self.name, n=self.n, derivative_lag=lag, tf=tf, b=self.b, c=self.c, tt=tt)
        kept = replace(kept, clamp=self.clamp, firmware=firmware)
        return kept if self.key or kept.runs_only_a_pid else None

    def imposed_on(self, pid: Pid, unit: str) -> Pid:
        """These gains, with their times in `unit`, and with everything that the controller fixes."""
        return pid if self is ANY_CONTROLLER else with_fixed(pid, self, self._factor(unit))

    def with_filters_of(self, pid: Pid, unit: str) -> "TargetController":
        """The same, with whatever it leaves free but the three gains fixed as in this PID."""
        n = self.n if self.fixes_derivative_filter else pid.n
        return replace(self, n=n, tf=pid.tf * self._factor(unit), b=pid.b, c=pid.c)

    def settings(self, pid: Pid, unit: str) -> Settings:
        """The nearest three numbers that it can hold. They are sizes: Kc's sign gives the action."""
        first, second, third = (near[0] for near in self._around(pid, unit))
        return first, second, third

    def roundings(self, pid: Pid, unit: str) -> list[Pid]:
        """The controllers next to this one that it can run, the nearest first."""
        if not self.restricts_gains:
            return [self.imposed_on(pid, unit)]
        if self.nearest:
            return [self.nearest(pid)]
        found = []
        for readings in product(*self._around(pid, unit)):
            values = [dial.value(reading) for dial, reading in zip(self.dials, readings, strict=True)]
            if self.rectangles:
                values[0] += self._half_period * values[1]
            held = pid_from_form(values, self.form, factor=self._factor(unit))
            held = replace(pid, kc=math.copysign(held.kc, pid.kc), ti=held.ti, td=held.td)
            found.append(self.imposed_on(held if held.td else replace(held, n=math.inf), unit))
        return found

    def holds(self, pid: Pid, unit: str) -> bool:
        """Whether it runs this very PID, to the digits that are shown."""
        with suppress(RootloopError):
            return f"{self.roundings(pid, unit)[0]:.4}" == f"{pid:.4}"
        return False

    def neighbours(self, pid: Pid, unit: str) -> list[Pid]:
        """`roundings`, and where only the controller knows its steps, those of other times too."""
        if not self.nearest:
            return self.roundings(pid, unit)
        found = []
        for longer, wider in product((1.0, 0.7, 1.15, 1.4, 2.0), (1.0, 0.5, 0.75, 1.4) if pid.td else (1.0,)):
            with suppress(RootloopError):
                found.append(self.nearest(replace(pid, ti=longer * pid.ti, td=wider * pid.td)))
        return found

    def gain_range(self, ti: float, td: float, unit: str) -> tuple[float, float]:
        """The sizes of Kc that it can hold with these times. If there are none, the second is 0."""
        low, high = 0.0, math.inf
        if not self.restricts_gains:
            return low, high
        if (self.form == "series" and 4 * td > ti) or ti * self._factor(unit) <= self._half_period:
            return 0.0, 0.0
        at_one, at_two = (self._readings(Pid(kc, ti, td), unit) for kc in (1.0, 2.0))
        for dial, one, two in zip(self.dials, at_one, at_two, strict=True):
            if two > one:
                low, high = max(low, dial.least / one), min(high, dial.high / one)
            elif two < one and dial.high:
                low, high = max(low, one / dial.high), min(high, one / dial.least if dial.least else math.inf)
            elif one and not dial.least * (1 - 1e-9) <= one <= dial.high * (1 + 1e-9):
                return 0.0, 0.0
        return (low, high) if low <= high else (0.0, 0.0)

    def _readings(self, pid: Pid, unit: str) -> list[float]:
        values = list(pid_to_form(replace(pid, kc=abs(pid.kc)), self.form, factor=self._factor(unit)))
        if self.rectangles:
            values[0] = max(values[0] - self._half_period * values[1], 0.0)
        return [dial.reading(value) for dial, value in zip(self.dials, values, strict=True)]

    def _around(self, pid: Pid, unit: str) -> list[list[float]]:
        return [dial.around(value) for dial, value in zip(self.dials, self._readings(pid, unit), strict=True)]

    @property
    def _half_period(self) -> float:
        return self.period / 2 if self.rectangles and self.period else 0.0

    def _factor(self, unit: str) -> float:
        return time_factor(unit, self.time_unit or unit)


ANY_CONTROLLER = TargetController()
"""One that runs any `Pid` as it is. Given to a tuning, it leaves the choice to the model."""


def target_for(loop: RunningLoop, given: TargetController) -> TargetController:
    """The one that is given, or else the one that the loop's model keeps. That knows nothing of its dials."""
    kept = loop.targets.get(loop.model.outputs[loop.in_view]) if given is ANY_CONTROLLER else None
    return TargetController(**vars(kept), zones=1 if kept.runs_only_a_pid else None) if kept else given
