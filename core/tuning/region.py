"""The stable region in the plane of Kp and Ki.

Along a ray from the origin only the controller's gain changes, so each ray's stable part is known exactly.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from rootloop.core.analysis.arguments import LoopLike
from rootloop.core.analysis.margins import stable_gains
from rootloop.core.arrays import Bools, Floats
from rootloop.core.control.pid import Pid
from rootloop.core.errors import RootloopError
from rootloop.core.progress import Progress, no_progress
from rootloop.core.results import TIME, result
from rootloop.core.tuning.design import DEFAULT_MS, action_sign, one_loop, time_scales
from rootloop.core.tuning.effective_plant import simple_model
from rootloop.core.tuning.sensitivity import Ranges, frequency_samples

RAYS = 90
_MOST_REACH = 30.0


@result(ti=TIME)
@dataclass(frozen=True, eq=False)
class StableRegion:
    """The stable part of the plane of Kp and Ki, along rays, as `stable_region` gives it.

    pid: whose Td and filters are kept.
    ti: Kp/Ki on each ray, in the model's time unit.
    stable, robust: for each ray, the ranges of Kp's size that are stable, and that keep Ms within `ms`.
    sign: that of both Kp and Ki.
    reach: the size of Kp and of Ki that a picture should span.

    `holds(kp, ki)` says whether points are inside, and `boundary()` gives Kp and Ki along the edges.

    >>> from rootloop.core import stable_region
    >>> stable_region("-1/(s+1)^3", "pid(-1, 2)").sign
    -1.0
    """

    pid: Pid
    sign: float
    ms: float
    reach: tuple[float, float]
    ti: Floats
    stable: list[Ranges]
    robust: list[Ranges]

    def holds(self, kp: Floats, ki: Floats, *, robust: bool = False) -> Bools:
        """Whether each point, neither gain being zero, is inside, going by the nearest ray."""
        nearest = np.abs(np.log(kp / ki)[:, None] - np.log(self.ti)).argmin(axis=1).tolist()
        rays, sizes = self.robust if robust else self.stable, (self.sign * kp).tolist()
        return np.array([any(a < k < b for a, b in rays[at]) for at, k in zip(nearest, sizes, strict=True)])

    def boundary(self) -> tuple[Floats, Floats]:
        """Kp and Ki along the edges of stability, with NaN between the pieces."""
        edges = [[edge for span in ranges for edge in span] for ranges in self.stable]
        kp = np.full((max(map(len, edges)), len(edges) + 1), np.nan)
        for ray, gains in enumerate(edges):
            kp[: len(gains), ray] = [gain if 0 < gain < math.inf else np.nan for gain in gains]
        return self.sign * kp.ravel(), self.sign * (kp / np.append(self.ti, 1.0)).ravel()


def stable_region(
    plant: LoopLike, pid: Pid, *, ms: float = DEFAULT_MS, progress: Progress = no_progress
) -> StableRegion:
    """Where Kp and Ki, of the sign that the plant needs, make the loop stable for small signals.

    plant: a single `RunningLoop` or `Model`, sampled if it has a period; or a continuous plant.
    pid: the settings to look around. Its Td and filters are kept.
    ms: the bound for the robust part, which holds on every plant that the measurements allow.
    progress: is called with the share done, and cancels by raising.

    Gives a `StableRegion`.

    >>> import numpy as np
    >>> from rootloop.core import Pid, stable_region
    >>> region = stable_region("1/(s+1)^3", Pid(1, 2))
    >>> region.holds(np.array([3.5, 8.2]), np.array([2.1, 0.05])).tolist()
    [True, False]
    """
    loop = one_loop(plant)
    sign = action_sign(simple_model(loop).plant)
    direct = sign * simple_model(loop).plant

    def along(ti: float) -> Ranges:
        return stable_gains(loop.with_controller(replace(pid, kc=sign, ti=ti).transfer_function()))

    times = sorted(filter(None, [*time_scales(direct), loop.sample_period])) or [1.0]
    corners = []
    for ti in np.geomspace(times[0] / 30, 100 * times[-1], 30).tolist():
        progress(0.0)
        corners += [(high, high / ti) for _, high in along(ti)]
    if not corners:
        raise RootloopError("no Kp and Ki make the loop stable" + (" with this Td" if pid.td else ""))
    kp = abs(pid.kc) or 1 / abs(direct.low_frequency_gain)
    own = (kp, kp / (pid.ti if pid.ti < math.inf else times[-1]))
    # An endless region is cut off some way beyond the present point.
    widest = [max(sizes) for sizes in zip(*corners, strict=True)]
    wide, tall = (
        1.1 * max(size, most if most < _MOST_REACH * size or max(widest) < math.inf else 4 * size)
        for size, most in zip(own, widest, strict=True)
    )
    rays = wide / tall / np.tan(np.linspace(1e-3, math.pi / 2 - 1e-3, RAYS))
    samples, stable, robust = frequency_samples(loop), [], []
    for done, ti in enumerate(rays.tolist()):
        progress(done / RAYS)
        stable.append(along(ti))
        shape = samples.of_pid(replace(pid, kc=1.0, ti=ti))
        robust.append(samples.gains_within(ms, shape) if stable[-1] else [])
    return StableRegion(pid, sign, ms, (wide, tall), rays, stable, robust)
