"""The planned input, corrected by a PID that sees only the gap to the planned response."""

from dataclasses import replace

from rootloop.core.control.law import UNLIMITED, Actuator, PidLaw
from rootloop.core.control.pid import Pid
from rootloop.core.control.schedule import GainSchedule, InverseLaw, scheduled
from rootloop.core.knots import Knots
from rootloop.core.planning.follower import Aim


class PlannedLaw:
    """Signals are in the rig's own units, and times in seconds. `output` is the input that the rig has now.

    The gains follow the `schedule` if there is one. With `inverse`, the actuator's curve and the input at
    which the gains were tuned, the correction is one of drive. The set-point weights play no part. At a
    limit the integral stops: winding it back would undo the plan, which is at that limit on purpose.
    """

    def __init__(
        self,
        pid: Pid,
        actuator: Actuator = UNLIMITED,
        *,
        output: float = 0.0,
        schedule: GainSchedule | None = None,
        inverse: tuple[Knots, float] | None = None,
    ) -> None:
        self._schedule, self._inverse = schedule, inverse
        self._pid = pid = replace(pid, b=0.0, c=0.0, clamp=True)
        self._law = (
            InverseLaw(pid, *inverse, actuator, output=output)
            if inverse
            else PidLaw(pid, actuator, output=output)
        )
        self._law.integral = self._settled = self._easing = 0.0

    def retune(self, pid: Pid) -> None:
        """Change the settings without moving the output. They take the place of a schedule."""
        self._schedule, self._pid = None, replace(pid, b=0.0, c=0.0, clamp=True)
        self._law.retune(self._pid)

    def step(self, aim: Aim, reading: float, elapsed: float) -> float:
        """The output to hold from now on, `elapsed` after the last call."""
        law, bias = self._law, self._bias(aim.input)
        if self._schedule:
            law.retune(scheduled(self._pid, self._schedule, reading))
        # The integral takes the easing, and so keeps it when the landing is over.
        easing = self._bias(aim.input + aim.easing) - bias
        law.integral += easing - self._easing if aim.closing else 0.0
        self._easing = easing
        # The law starts at rest at its first gap, which only the integral then takes up: there is no bump.
        gap = reading - aim.response
        before = law.integral
        output = law.step(0.0, gap, elapsed, bias)
        if aim.closing:
            # What is integrated to hurry a late rig would have to come off again by overshooting.
            lesser, greater = (min, max) if aim.closing * law.pid.kc > 0 else (max, min)
            law.integral = lesser(law.integral, greater(before, self._settled))
        else:
            self._settled = law.integral
        return output

    def _bias(self, planned: float) -> float:
        if self._inverse is None:
            return planned
        drive, tuned_at = self._inverse
        return drive(planned) / drive.slope(tuned_at)
