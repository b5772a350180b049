"""The moves of an autotune test where we set only the set point."""

from collections.abc import Sequence

from rootloop.devices.experiments.autotune.history import PASSING, RigHistory
from rootloop.devices.experiments.autotune.steering import (
    ANSWER_NOISES,
    BAND,
    HORIZON,
    SHOWN,
    Moves,
    Steering,
)

SET_POINT_STEP = 0.1
"""The last digit of most controllers' set points."""


class SetPointSteering(Steering):
    """Its level is the set point, as a share of the way. The controller's present gains do the driving.

    The set point is put a little beyond the aim: less if that takes the output from heating to cooling, and
    further only if the reading is slow to get there.
    """

    def __init__(
        self, history: RigHistory, aims: Sequence[float], ceiling: float, full_output: float
    ) -> None:
        super().__init__(history, aims, ceiling, (min(0.0, *aims) - BAND, min(max(aims) + PASSING, ceiling)))
        self._full_output, self._usual = full_output, BAND / 2
        self._side, self._beyond, self._fastest = 0, 0.0, 0.0

    def _begin(self) -> Moves:
        yield from self._seek(self.aim / 2, self.aim / 2)

    def _brake(self) -> None:
        """Back to the present reading. Any lower would only make a chamber cool at full power."""
        self._move(min(self.level, max(self.aim / 2, self._look(0)[0])))

    def _steer(self, side: int, share: float, speed: float) -> None:
        history = self._history
        if not self.crossings and share < self.aim / 2 and speed > self._fastest:
            # Under full power the answer comes early. The steepest tangent tells how long the reading coasts.
            self._fastest, age = speed, self._now - self._began
            self._delay = max(self._delay, SHOWN * (age - share / speed))
        if side != self._side:
            outputs = history.outputs[self.crossings[0] - 1 :] if len(self.crossings) > 1 else [0.0]
            least = max(ANSWER_NOISES * self._noise, SET_POINT_STEP / abs(history.rise))
            if max(outputs) - min(outputs) > self._full_output and self._usual > least:
                # From heating to cooling and back shows only the mean of their gains, so it is not counted.
                self._usual, self.crossings = least, []
            self._side, self._beyond = side, min(max(self._usual, least), self._band)
        elif self._now - self._moved > HORIZON * self._delay:
            share, speed = self._look(self._delay)
            if side * (share + speed * 2 * HORIZON * self._delay - self.aim) < 0:
                self._beyond = min(2 * self._beyond, 2 * PASSING)
        if self._would_pass(share, speed):
            self._brake()
        else:
            self._move(self.aim + side * self._beyond)
