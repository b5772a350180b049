"""The paired loops of a matrix under their PIDs, at many frequencies, for the searches over all loops."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from rootloop.core.arrays import Complexes
from rootloop.core.control.pid import Pid
from rootloop.core.loop.running import RunningLoop
from rootloop.core.model.matrix import TransferMatrix
from rootloop.core.tuning.at_frequencies import pid_values, trapezoid_s
from rootloop.core.tuning.effective_plant import matrix_values
from rootloop.core.tuning.timing import mistimed


def paired_part(loop: RunningLoop, loops: Mapping[int, int]) -> RunningLoop:
    """Each of these outputs with its input, on the diagonal, and with nothing of the rig but its period."""
    model = replace(loop.linearised().model.rearranged(list(loops), list(loops.values())), tables={})
    return RunningLoop(model).sampled_every(loop.sample_period)


def timings(paired: RunningLoop) -> list[TransferMatrix]:
    """Its plant, and then that of each mistimed loop."""
    return [each.model.plant for each in (paired, *mistimed(paired))]


class PairedSamples:
    """`values` has a matrix for each of the plants and each s."""

    def __init__(self, plants: Sequence[TransferMatrix], s: Complexes, period: float | None) -> None:
        self._w, self._period = trapezoid_s(s, period), period
        self.values = np.array([matrix_values(plant, s, period) for plant in plants])

    def gains(self, pids: Mapping[int, Pid]) -> Complexes:
        return np.column_stack([pid_values(pid, self._w, self._period) for pid in pids.values()])

    def differences(self, pids: Mapping[int, Pid], plants: int | slice = 0) -> Complexes:
        """I + GK, on one of the plants or on several."""
        return np.asarray(np.eye(len(pids)) + self.values[plants] * self.gains(pids)[:, None, :])
