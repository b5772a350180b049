"""A model with one dead time for what a loop's controller sees, for the rules that need one."""

import math
from dataclasses import dataclass

import numpy as np

from rootloop.core.algebra.transfer import ONE, ZERO, TransferFunction
from rootloop.core.analysis.arguments import LoopLike, as_loop
from rootloop.core.arrays import Complexes, Floats
from rootloop.core.criteria.small_signal import small_signal_stability
from rootloop.core.digits import significant
from rootloop.core.errors import RootloopError
from rootloop.core.frequency.whole.gain import loop_gain
from rootloop.core.frequency.whole.sweep import FrequencySweep
from rootloop.core.results import FREQUENCY, result

GOOD_ENOUGH = 0.05
"""No richer form is tried once the error is this small."""


@result(up_to=FREQUENCY)
@dataclass(frozen=True)
class ReducedPlant:
    """A simple stand-in for a plant, as `reduced_plant` gives it.

    plant: a `TransferFunction` with the true steady gain.
    error, up_to: it is off by this share, up to this frequency in radians per time unit.

    >>> from rootloop.core import reduced_plant
    >>> reduced_plant("2exp(-s)/(5s+1)").error
    0.0
    """

    plant: TransferFunction
    error: float
    up_to: float


def reduced_plant(loop: LoopLike) -> ReducedPlant:
    """Up to two lags and a zero with one dead time, fitted to the plant up to its phase crossover.

    loop: a plant with several dead times, or one loop `within` a matrix, whose plant includes the others.
        A plain loop's plant comes back as it is. Judge any design from it on the loop itself.

    Gives a `ReducedPlant`.

    >>> from rootloop.core import reduced_plant
    >>> found = reduced_plant("2exp(-s)/(5s+1) + exp(-2s)/(6s+1)")
    >>> round(found.plant.dc_gain, 6), found.error < 0.1
    (3.0, True)
    """
    loop = as_loop(loop).all_closed().linearised().sampled_every(None)
    if loop.is_plain:
        return ReducedPlant(loop.plant, 0.0, math.inf)
    seen = loop_gain(loop.with_controller(ONE))
    if seen.is_zero:
        raise RootloopError("the loop's input does not reach its output, so there is nothing to tune")
    curve = FrequencySweep(seen, 1.0).bode()
    low = curve.omega[0] * np.array([1e-4, 1e-5])
    slow = seen(1j * low)
    integrators = round(math.log10(abs(slow[1] / slow[0])))
    alone = small_signal_stability(loop.with_controller(ZERO))
    if integrators not in (0, 1) or not (alone.stable or (integrators and alone.unstable_poles == 0)):
        fault = "has no steady gain" if integrators < 0 else "is not stable by itself"
        raise RootloopError(f"with this loop open the plant {fault}, so no simple model stands for it")
    gain = float((slow[1] * (1j * low[1]) ** integrators).real)
    lag = np.radians(curve.phase_deg + 180 * (gain < 0))
    level = np.log(np.abs(curve.value) * curve.omega**integrators / abs(gain))
    notch = (np.gradient(level, np.log(curve.omega)) < -5) & (level < -1)
    beyond = np.flatnonzero((lag < -1.05 * math.pi) | (level < math.log(0.005)) | notch)
    top = float(curve.omega[beyond[0] if len(beyond) else -1])
    omega = np.geomspace(min(curve.omega[0] * 10, top / 30), top, 60)
    wanted = np.interp(omega, curve.omega, level + 1j * (lag + integrators * math.pi / 2))
    shape, error = _fitted(omega / top, np.asarray(wanted, dtype=complex))
    first, second, delay, lead = (significant(value, 5) for value in shape / [top, top * top, top, top])
    lags = TransferFunction.from_coefficients([lead, 1], [second, first, 1] + [0] * integrators, delay)
    return ReducedPlant(significant(gain, 8) * lags, error, top)


def _fitted(omega: Floats, wanted: Complexes) -> tuple[Floats, float]:
    """a, b, L and z of (z·s + 1)·exp(-L·s)/(b·s² + a·s + 1), whose logarithm is nearest to the one wanted."""
    from scipy.optimize import least_squares

    def miss(values: Floats) -> Complexes:
        a, b, delay, lead = values
        s = 1j * omega
        return np.asarray(np.log(lead * s + 1) - np.log(b * s * s + a * s + 1) - delay * s - wanted)

    def placed(chosen: Floats, free: list[int]) -> Floats:
        values = np.zeros(4)
        values[free] = chosen
        return values

    def residuals(chosen: Floats, free: list[int]) -> Floats:
        return miss(placed(chosen, free)).view(float)

    lag = math.sqrt(max(math.exp(-2 * wanted[-1].real) - 1, 0.1))
    best, least = np.zeros(4), math.inf
    for free, starts in (
        ([0, 2], [[lag, 1.5]]),
        ([0, 1, 2], [[lag, lag / 5, 1.0], [lag**0.5, lag, 0.5]]),
        (
            [0, 1, 2, 3],
            [[k * lag, m * lag * lag, 1.0, z * lag] for k, m, z in ((2, 1, 1), (6, 5, 5), (1, 0.2, -0.2))],
        ),
    ):
        bounds = ([1e-6, 0, 0, -np.inf][: len(free)], np.inf)
        fits = [
            least_squares(residuals, start, bounds=bounds, args=(free,), x_scale="jac") for start in starts
        ]
        values = placed(min(fits, key=lambda fit: fit.cost).x, free)
        values[1:3] = np.where(values[1:3] > 1e-4, values[1:3], 0)
        if values[3]:
            values[1] = max(
                values[1], 0.02 * values[0]
            )  # a zero needs two lags, or the gain would never fall
        if (error := float(np.abs(np.expm1(miss(values))).max())) < 0.8 * least:
            best, least = values, error
        if least <= GOOD_ENOUGH:
            break
    return best, least
