"""The ripple that a time-proportioned output leaves in the reading."""

import math

import numpy as np

from rootloop.core.loop.running import RunningLoop

_HARMONICS = 1024


def working_duty(loop: RunningLoop) -> float:
    """Of the loop in view, below zero for a cooler. Where it is not known, the half that ripples most."""
    known = loop.input_range
    return 0.5 if not known or known.at is None else known.stage.duty(known.at, known.high)


def ripple(loop: RunningLoop) -> float | None:
    """Peak to peak at the working point, whatever the gains; None unless a relay does the work there."""
    known, duty = loop.input_range, working_duty(loop)
    window = known and (known.stage.cool_window if duty < 0 else known.stage.window)
    if not (known and window):
        return None
    if not 0 < (share := abs(duty)) < 1:
        return 0.0
    # A pulse, or a pause, that is too short for the relay waits until so many windows have added up to one.
    windows = max(
        math.ceil(least / (part * window.cycle) - 1e-9)
        for least, part in ((window.min_on, share), (window.min_off, 1 - share))
    )
    order = np.arange(1, _HARMONICS)
    response = loop.elements[0](2j * math.pi * order / (max(windows, 1) * window.cycle))
    pulses = (1 - np.exp(-2j * math.pi * order * share)) / (2j * math.pi * order)
    wave = np.fft.irfft(np.append(0, response * pulses), 4 * _HARMONICS, norm="forward")
    return float(np.ptp(wave)) * abs(known.stage.effect(math.copysign(1, duty), known.high))
