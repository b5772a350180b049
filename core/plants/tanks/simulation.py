"""The nonlinear simulation of a tank rig, and the linear one beside it."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass, field, replace

import numpy as np

from rootloop.core.algebra.transfer import ONE, TransferFunction
from rootloop.core.analysis.stability import stability
from rootloop.core.arrays import Bools, Floats
from rootloop.core.criteria.verdict import Stability
from rootloop.core.digits import significant
from rootloop.core.errors import RootloopError
from rootloop.core.expressions.arguments import as_single
from rootloop.core.loop.running import RunningLoop
from rootloop.core.loop.scenario import Limit, Scenario
from rootloop.core.model.matrix import TransferMatrix
from rootloop.core.model.model import Model
from rootloop.core.plants.tanks.bank import lightly_filtered
from rootloop.core.plants.tanks.dual import DualTank
from rootloop.core.plants.tanks.equations import TankEquations
from rootloop.core.plants.tanks.flows import SKIN, TankFlows
from rootloop.core.plants.tanks.network import TankNetwork
from rootloop.core.plants.tanks.quadruple import QuadrupleTank
from rootloop.core.plants.tanks.run import TankRun
from rootloop.core.plants.tanks.sampled import sampled_run
from rootloop.core.progress import Progress, no_progress
from rootloop.core.results import readable, result
from rootloop.core.simulation.fine_sampling import finely_sampled, needs_sampling

TankRig = DualTank | QuadrupleTank

SAMPLES = 1001


@result(levels="cm", drive="V")
@dataclass(frozen=True, eq=False)
class TankTraces:
    """A row of `levels` (cm) for each tank, and of `drive` (V) for each pump; NaN after running away."""

    levels: Floats
    drive: Floats


@result(t="s", setpoints="cm", largest_gap="cm")
@dataclass(frozen=True, eq=False)
class TankResponse:
    """A tank rig's run beside its linear model's, as `TankStudy.simulate` gives them.

    t: the times, in seconds.
    setpoints: a row for each loop, in cm.
    nonlinear, linear: each has `levels` in cm, with a row for each tank, and each pump's `drive` in volts.
    largest_gap: the most that a measured level differs between the two, in cm.
    alerts: which limits the nonlinear run met, and when.
    notes: what else the user should know.

    >>> from rootloop.core import DualTank, Pid, TankStudy
    >>> response = TankStudy(DualTank(level=20), Pid(2, 100)).simulate()
    >>> round(float(response.nonlinear.levels[1, -1]), 1)
    21.0
    """

    network: TankNetwork = field(repr=False)
    t: Floats
    setpoints: Floats
    nonlinear: TankTraces
    linear: TankTraces
    alerts: tuple[str, ...]
    notes: tuple[str, ...] = ()

    @property
    def largest_gap(self) -> float:
        """The most that a measured level differs between the two runs, in cm."""
        gaps = np.abs(self.nonlinear.levels - self.linear.levels)[list(self.network.measured)]
        return float(np.where(np.isnan(gaps), np.inf, gaps).max())


@readable(sample_period="s")
@dataclass(frozen=True)
class TankStudy:
    """A tank rig under a controller that adds to the pumps' operating voltages.

    rig: a `DualTank` or a `QuadrupleTank`.
    controller: a `TransferMatrix` in seconds, with a row per pump and a column per loop; or one function.
    run: the `TankRun`.
    prefilters: a function for each loop's set point, or none.
    sample_period: in seconds; None for a continuous controller.

    `simulate()` gives a `TankResponse`, and `stability()` the exact verdict on the linear model.

    >>> from rootloop.core import DualTank, Pid, TankStudy
    >>> TankStudy(DualTank(), Pid(2, 100)).stability().stable
    True
    """

    rig: TankRig
    controller: TransferMatrix
    run: TankRun = field(default_factory=TankRun)
    _: KW_ONLY
    prefilters: tuple[TransferFunction, ...] = ()
    sample_period: float | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "prefilters", tuple(as_single(f, "a prefilter") for f in self.prefilters))
        if not isinstance(self.controller, TransferMatrix):
            object.__setattr__(self, "controller", TransferMatrix.of([[self.controller]]))

    def stability(self, *, progress: Progress = no_progress) -> Stability:
        """The exact verdict on the linear model with all loops closed, sampled if there is a period."""
        return stability(self._loop(), progress=progress)

    def simulate(self, *, progress: Progress = no_progress) -> TankResponse:
        """Both runs, from rest at the true equilibrium."""
        network, run = self.rig.network(), self.run
        run.check(network)
        free = self._loop()
        if not run.closed:
            none = TransferMatrix.of([[0] * len(network.drive)] * len(network.drive))
            free = RunningLoop(replace(free.model, controller=none))
        smooth = replace(free, model=replace(free.model, controller=lightly_filtered(free.model.controller)))
        free = free if free.sample_period else smooth
        ranges = zip(free.model.inputs, network.drive.tolist(), strict=True)
        limits = {
            name: Limit(-at, network.max_drive - at, anti_windup=run.anti_windup) for name, at in ranges
        }
        limited = replace(free, scenario=replace(free.scenario, limits=limits))
        equations = TankEquations(TankFlows(network, run, linear=True), smooth)
        duration = run.duration or max(_duration(equations), 20 * (free.sample_period or 0))
        t = np.union1d(np.linspace(0, duration, SAMPLES), equations.breaks(duration))
        period, notes = free.sample_period, tuple[str, ...]()
        if not period and (cause := needs_sampling(limited)):
            period = finely_sampled(limited).sample_period
            notes = (f"For {cause}, the controller is sampled every {period:g} s.",)
        true, ideal = (
            _traces(TankFlows(network, run, loop is free), loop.sampled_every(period), t, progress)
            for loop in (limited, free)
        )
        moves = np.array([run.totals(network, "setpoint", time) for time in t.tolist()])
        setpoints = (network.levels[list(network.measured)] + moves).T
        return TankResponse(network, t, setpoints, true, ideal, _alerts(network, t, true), notes)

    def _loop(self) -> RunningLoop:
        """The linear one, without limits."""
        plant = self.rig.plant()
        loops = plant.shape[0]
        if self.controller.shape != (loops, loops) or len(self.prefilters) not in (0, loops):
            raise RootloopError(f"this rig takes a {loops}x{loops} controller and {loops} prefilter(s)")
        model = Model(plant, self.controller)
        prefilters = {name: f for name, f in zip(model.outputs, self.prefilters, strict=False) if f != ONE}
        return RunningLoop(model, scenario=Scenario(prefilters=prefilters, sample_period=self.sample_period))


def _traces(flows: TankFlows, loop: RunningLoop, t: Floats, progress: Progress) -> TankTraces:
    network = flows.network
    levels, drive = (np.full((len(t), len(part)), np.nan) for part in (network.levels, network.drive))
    samples = sampled_run(flows, loop, t) if loop.sample_period else TankEquations(flows, loop).samples(t)
    for done, (rise, change) in enumerate(samples):
        progress((done / len(t) + (1 if flows.linear else 0)) / 2)
        levels[done], drive[done] = network.levels + rise, network.drive + change
    return TankTraces((levels if flows.linear else np.clip(levels, 0, network.height)).T, drive.T)


def _duration(linear: TankEquations) -> float:
    """Long enough after the last step for the slowest mode of the linear loop, its dead times left out.

    A growing swing ends in a limit cycle, of which a few turns show all there is to see.
    """

    def rates(state: Floats) -> Floats:
        return linear.rates(0.0, state, lambda _: state)

    moving = slice(0, linear.held.start)
    slopes = np.array([rates(state) for state in np.eye(linear.size)]) - rates(np.zeros(linear.size))
    pole = complex(max(np.linalg.eigvals(slopes[moving, moving]), key=lambda each: each.real))
    network = linear.network
    draining = float((network.areas * linear.flows.resistances).sum())
    slowest = -1 / pole.real if pole.real < 0 else np.inf
    if pole.real > 0 and pole.imag:
        slowest = max(1 / pole.real, 2 * np.pi / abs(pole.imag))
    last = max((step.time for step in linear.flows.run.steps), default=0.0)
    return significant(1.05 * last + 6 * min(slowest, 4 * draining), 2)


def _alerts(network: TankNetwork, t: Floats, traces: TankTraces) -> tuple[str, ...]:
    limits: dict[str, Bools] = {
        "tank {} overflows": traces.levels > network.height * (1 - 2 * SKIN),
        "tank {} runs empty": traces.levels < 2 * SKIN * network.levels[:, None],
        "pump {} is at its limit": traces.drive >= network.max_drive * (1 - 1e-12),
        "pump {} stops": traces.drive <= 0,
    }
    return tuple(
        f"{text.format(number)} at {t[row.argmax()]:.4g} s"
        for text, rows in limits.items()
        for number, row in enumerate(rows, 1)
        if row.any()
    )
