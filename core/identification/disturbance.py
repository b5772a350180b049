"""What moves a reading beside the input, and how well each row can be predicted in spite of it.

The sensor adds white noise and perhaps a filtered one, and a load wanders and acts through the plant's
lag. The cosine transform makes the rows of such a disturbance nearly independent, so weighing
each wave by its spectrum turns least squares into a prediction-error fit. Unlike a fit of the simulated
output, that stays true when a controller answers the disturbance (Forssell and Ljung, 1999).
"""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rootloop.core.arrays import Floats

PAUSE = 10
"""After a gap of so many sample periods the disturbance may be anywhere, and the rows start afresh."""
COLOUR = 10.0
"""The price of a spectrum's numbers: white noise is assumed unless they lower the deviance by more."""
FINEST = 1e-5
"""As a share of the readings' range. Among fits that are closer than this, none is better than another."""
_MOST_PAUSES, _BANDS = 8, 48
_AROUND = np.array([way for way in itertools.product((0, -1, 1), repeat=4) if way.count(0) >= 2], dtype=float)


@dataclass(frozen=True)
class Spectrum:
    """Its numbers are frequencies. The load's power falls from `memory` on, more steeply from the plant's
    `corner`, and equals the white noise's at `load`. The filtered noise falls from `filter` on, to `colour`.
    """

    load: float
    colour: float
    filter: float
    memory: float
    corner: float


class Waves:
    """The cosine transform of rows at these times, in a piece for each stretch between pauses."""

    def __init__(self, time: Floats, spacing: float) -> None:
        gaps = np.diff(time)
        pauses = np.flatnonzero(gaps > PAUSE * spacing)
        edges = [0, *np.sort(pauses[np.argsort(-gaps[pauses])[:_MOST_PAUSES]] + 1).tolist(), len(time)]
        self.time, self.spacing = time, spacing
        self.pieces = [slice(*ends) for ends in itertools.pairwise(edges)]

    @cached_property
    def frequencies(self) -> Floats:
        """As differences between rows see them. A piece's mean counts as a wave far longer than the piece."""
        parts = []
        for piece in self.pieces:
            count, span = piece.stop - piece.start, float(np.ptp(self.time[piece]))
            period = max(span / max(count - 1, 1), self.spacing)
            parts.append(2 / period * np.sin(np.pi / 2 / count * np.arange(count).clip(min=0.1)))
        return np.concatenate(parts)

    def of(self, rows: Floats) -> Floats:
        """Along the last axis."""
        from scipy.fft import dct

        return np.concatenate([dct(rows[..., piece], norm="ortho") for piece in self.pieces], axis=-1)

    def in_time(self, waves: Floats) -> Floats:
        from scipy.fft import idct

        return np.concatenate([idct(waves[..., piece], norm="ortho") for piece in self.pieces], axis=-1)


class Whitening:
    """Turns rows into waves in which a disturbance of this spectrum is white."""

    def __init__(self, spectrum: Spectrum, time: Floats, spacing: float) -> None:
        self.waves = Waves(time, spacing)
        numbers = np.array([[spectrum.load, spectrum.colour, spectrum.filter, spectrum.memory]])
        self.weights = _powers(numbers, spectrum.corner, self.waves.frequencies**2)[0] ** -0.5

    def __call__(self, rows: Floats) -> Floats:
        return np.asarray(self.waves.of(rows) * self.weights)


def _powers(numbers: Floats, corner: float, squares: Floats) -> Floats:
    """For each row of a `Spectrum`'s first numbers, over that of the white noise, at squared frequencies."""
    load, colour, filtered, memory = (numbers.T**2)[:, :, None]
    second = np.maximum(memory, corner**2)
    wander = load * (load + second) / ((squares + memory) * (squares + second))
    return np.asarray(1 + wander + colour / (squares + filtered))


def predicted(
    waves: Waves, terms: Floats, residual: Floats, slopes: Floats, corner: float
) -> tuple[float, Spectrum | None]:
    """The deviance of predicting each row from those before it, and the spectrum that makes it least.

    `terms` and `slopes` are how the model's output changes with each linear and each other number, when that
    moves by as much as it was in doubt beforehand. The numbers too are learnt from the earlier rows alone, so
    one that the log has to teach costs what was lost until then (Dawid, 1984). White noise is None.
    """
    columns, count = waves.of(np.vstack([terms, residual, slopes])), len(residual)
    order = np.argsort(waves.frequencies)
    columns, squares = columns[:, order], waves.frequencies[order] ** 2
    edges = np.unique(np.geomspace(1, count + 1, _BANDS).round().astype(np.intp)) - 1
    grams = np.array([(columns[:, a:b] @ columns[:, a:b].T).ravel() for a, b in itertools.pairwise(edges)])
    sizes, width, place = np.diff(edges), len(columns), len(terms)
    bands, diagonal = np.exp(np.add.reduceat(np.log(squares), edges[:-1]) / sizes), np.arange(width)

    def deviances(powers: Floats) -> Floats:
        gram = (1 / powers @ grams).reshape(-1, width, width)
        variance = gram[:, place, place, None] / count + FINEST**2
        gram /= variance[:, :, None]
        gram[:, diagonal, diagonal] = gram[:, diagonal, diagonal] * (1 + 1e-12) + 1
        squared = np.linalg.cholesky(gram)[:, diagonal, diagonal] ** 2
        left = squared[:, place] * variance[:, 0] / count + FINEST**2
        learning = np.log(squared).sum(axis=1) - np.log(squared[:, place])
        return np.asarray(count * np.log(left) + np.log(powers) @ sizes + learning)

    white, top = float(deviances(np.ones((1, len(sizes))))[0]), math.log(math.sqrt(squares[-1]))
    low, high = np.array([-1, -1, 1, -1.0]), top + np.array([3, 3, 1, 0.0])
    grid = np.linspace(0, top + 1, 7), np.linspace(0, top + 1, 4), (1.0, top - 2), (0.0, 3.0)
    tried = np.array(list(itertools.product(*grid)))
    for step in (0.8, 0.8, 0.5, 0.3, 0.2, 0.1, 0.04, 0.0):
        found = deviances(_powers(np.exp(tried), corner, bands))
        if found.min() > white - COLOUR / 10:  # it will not pay for itself
            return white, None
        best = tried[found.argmin()]
        tried = np.clip(best + step * _AROUND, low, high)
    coloured = float(found.min()) + COLOUR
    return (
        (white, None)
        if white <= coloured
        else (coloured, Spectrum(*np.append(np.exp(best), corner).tolist()))
    )
