"""What the searches for gains share: a PID, its noise, its stability and its load response, from frequencies.

There are three: `optimal` for one loop, `optimal` for all loops together, and the detuning of `blt`.
"""

import math

import numpy as np

from rootloop.core.arrays import Complexes, Floats
from rootloop.core.control.pid import Pid

_FADING = 5.0
"""A response is faded by exp(-_FADING) over two spans, so that its Fourier series hardly wraps round."""


def pid_values(pid: Pid, w: Complexes, period: float | None) -> Complexes:
    """From the measurement to minus the output, at each s or, if sampled, each w = (2/h)(z - 1)/(z + 1)."""
    values = 1 + (1 / pid.ti) / w
    if pid.td:
        # The backward difference that stands for an ideal derivative is a lag of half a period.
        lag = pid.derivative_lag or (period / 2 if period and not pid.tf else 0.0)
        values += pid.td * w / (lag * w + 1)
    return np.asarray(pid.kc * values / (pid.tf * w + 1) if pid.tf else pid.kc * values)


def trapezoid_s(s: Complexes, period: float | None) -> Complexes:
    """The w at which a controller is evaluated, where a held plant is at z = exp(s·period)."""
    return np.asarray(2 / period * np.tanh(s * period / 2)) if period else s


class NoiseSpectrum:
    """A sampled loop's noise is white up to the last of `omega`. Without a period it is unknown."""

    def __init__(self, omega: Floats, period: float | None) -> None:
        edges = np.concatenate([[0.0], (omega[1:] + omega[:-1]) / 2, omega[-1:]])
        self._shares = np.diff(edges) / edges[-1] if period else None

    def power_through(self, gains: Complexes) -> Floats:
        """Of noise of RMS 1, behind gains whose last axis is the frequency. If unknown, the worst."""
        power = gains.real**2 + gains.imag**2
        return np.asarray(power.max(axis=-1) if self._shares is None else power @ self._shares)


def turned(signs: Complexes) -> Floats:
    """The angle through which a determinant turns along the last axis. Stability changes only with it."""
    return np.asarray(np.angle(signs[..., 1:] / signs[..., :-1]).sum(axis=-1))


def fourier_points(span: float, points: int) -> tuple[Complexes, Floats]:
    """For a response over `span`: each s, and the fading to undo after."""
    share = np.arange(points + 1) / points
    s = np.asarray((_FADING + 2j * math.pi * points * share) / (2 * span), dtype=complex)
    return s, np.exp(_FADING / 2 * share[:-1])


def fourier_terms(span: float, points: int, period: float | None) -> tuple[Complexes, Complexes, Floats]:
    """For a step response over `span`: each s, the step's transform there, and the fading to undo after."""
    s, growth = fourier_points(span, points)
    step = -period / np.expm1(-s * period) if period else 1 / s
    if not period or points < round(span / period):
        # Lanczos's factors damp the ripple of a series that is cut short.
        step = step * np.sinc(np.arange(points + 1) / points)
    return s, np.asarray(step), growth
