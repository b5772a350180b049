"""The ripple that a time-proportioned output leaves in the reading."""

import math

import numpy as np

from rootloop.core.loop.running import RunningLoop

MOST_AT_WINDOW = 0.1
"""The gain round a loop at its relay's frequency. The ripple then moves the output by 6 % at most.
With twice as much it drives the output into its limits, and the window is no longer just a dead time."""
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


def most_gain_at_window(loop: RunningLoop) -> tuple[complex, float] | None:
    """The relay's own frequency, as s; and the most gain there that leaves the ripple out of the loop."""
    known = loop.input_range
    if not (known and known.stage.delay):
        return None
    s = 2j * math.pi / known.stage.delay
    return s, MOST_AT_WINDOW / max(float(abs(loop.elements[0](s))), 1e-300)


def ripple_notes(loop: RunningLoop) -> tuple[str, ...]:
    """Of gains that pass too much of the ripple back to the relay."""
    if not (bound := most_gain_at_window(loop)) or abs(loop.elements[1](bound[0])) <= 1.05 * bound[1]:
        return ()
    return (
        "These gains react to the relay's own ripple, so it may swing more than promised; use a shorter "
        "cycle, or less derivative.",
    )
