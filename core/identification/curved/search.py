"""Finding the explanations of a log that are worth believing.

The fullest is fitted first, and sets the noise by which all are judged. Then each group of parts in turn is
cut down to one part or none, wherever that predicts the log better.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rootloop.core.identification.curved import balance as place
from rootloop.core.identification.curved.balance import COUNT, Balance
from rootloop.core.identification.curved.blocks import Blocks
from rootloop.core.identification.curved.explanation import CurvedExplanation, Parts
from rootloop.core.identification.curved.noise import DRIFT, MISFIT, Noise
from rootloop.core.identification.curved.one_step import alike

LAGS = frozenset({"actuator lag", "sensor lag"})
STORE = frozenset({"loss", "capacity", "sensor"})
DRIVE = frozenset({"band", "power", "growth", "skew"})
START = frozenset({"start"})

HOPELESS = 20.0
"""An explanation whose cost alone is this far above the best one's surprise is not worth refining."""

Tick = Callable[[], None]


class Guess(NamedTuple):
    """A linear model to start from, scaled as in a `Problem`."""

    gain: float
    lag: float
    second_lag: float
    delay: float


def fullest(blocks: Blocks, guesses: Sequence[Guess], moving: bool, tick: Tick) -> CurvedExplanation | None:
    """With every part that may curve.

    Its noise must be forgotten well within the lag, or it would fit each row's change and lose the level.
    """
    memory = min(MISFIT, *(guess.lag / 4 for guess in guesses))
    parts = LAGS | STORE | drive_parts(blocks) | (START if moving else frozenset())
    return _closest((_straight(blocks, guess) for guess in guesses), parts, memory, tick)


def straight(full: CurvedExplanation, guess: Guess, tick: Tick) -> CurvedExplanation | None:
    """Its linear rival. A second store bends a step as a curve does, and a drifting room a staircase."""
    flat = full.balance.numbers.copy()
    flat[place.LOSS], flat[place.CAPACITY] = flat[place.LOSS].mean(), flat[place.CAPACITY].mean()
    starts = _straight(full.balance.blocks, guess), replace(full.balance, numbers=flat)
    creeping = (
        start.nudged(place.CREEP_LAG, math.log(4 * guess.lag)).nudged(place.CREEP, share)
        for start, share in zip(starts, (-0.2, 0.2), strict=True)
    )
    parts = full.parts - STORE - DRIVE | ({"creep", "drift"} if full.parts & DRIVE else {"creep"})
    return _closest(creeping, parts, DRIFT, tick)


def cut_down(full: CurvedExplanation, may_move: bool, tick: Tick) -> list[CurvedExplanation]:
    """All that were tried, the best first. With `may_move`, a start that is not at rest is tried too."""
    tried, drive = {full.parts: full}, full.parts & DRIVE

    def choose(group: Parts, options: Sequence[Parts]) -> None:
        best = min(tried.values(), key=_surprise)
        starts = {frozenset({part}): balance for part, balance in alike(best.balance)}
        for option in options:
            if (parts := best.parts - group | option) not in tried:
                start = _with_lags(starts.get(option, best.balance), parts)
                near = CurvedExplanation.near(start, parts, best.noise, best.stored)
                tried.update({parts: near.refined(tick, goal=best.surprise + HOPELESS)} if near else {})

    choose(START, [frozenset(), START] if may_move else [])
    # The store comes again, because a drive that is free hides what the store must do alone.
    for group in (STORE, drive, LAGS, STORE):
        choose(
            group, [*(frozenset({part}) for part in sorted(group)), group, *([frozenset()] * (group != LAGS))]
        )
    return sorted(tried.values(), key=_surprise)


def drive_parts(blocks: Blocks) -> Parts:
    """Two levels of the input show nothing of the drive between them."""
    levels = blocks.steps.levels
    if blocks.has_two_levels:
        return frozenset()
    return DRIVE if levels.min() < blocks.zero < levels.max() else DRIVE - {"skew"}


def _surprise(explanation: CurvedExplanation) -> float:
    return explanation.surprise


def _straight(blocks: Blocks, guess: Guess) -> Balance:
    numbers = np.zeros(COUNT)
    numbers[place.FIRST], numbers[place.DELAY] = np.median(blocks.reading[:3]), guess.delay
    numbers[[place.ACTUATOR_LAG, place.SENSOR_LAG]] = guess.second_lag / 3, guess.second_lag
    numbers[place.LOSS] = -math.log(abs(guess.gain))
    numbers[place.CAPACITY] = math.log(guess.lag / abs(guess.gain))
    return Balance(blocks, math.copysign(1, guess.gain), numbers)


def _with_lags(balance: Balance, parts: Parts) -> Balance:
    """Where only one small lag is left, it is the longer, and the dead time takes over most of the other."""
    numbers, lags = balance.numbers.copy(), [place.ACTUATOR_LAG, place.SENSOR_LAG]
    if not parts >= LAGS and numbers[lags].any():
        shorter, longer = np.sort(numbers[lags])
        numbers[place.DELAY] += 0.7 * shorter
        numbers[lags] = longer + 0.3 * shorter
    return replace(balance, numbers=numbers)


def _closest(starts: Iterable[Balance], parts: Parts, memory: float, tick: Tick) -> CurvedExplanation | None:
    found = [fit for start in starts if (fit := _approached(start, parts, memory, tick))]
    if not found:
        return None
    best = min(found, key=lambda fit: fit.noise.deviance(fit.residual) + fit.moves @ fit.moves).refined(tick)
    return replace(best, noise=Noise.likeliest(best.balance.blocks, best.residual, memory)).refined(tick)


def _approached(start: Balance, parts: Parts, memory: float, tick: Tick) -> CurvedExplanation | None:
    """The noise is taken to be large at first, which keeps the curves straight until the rest fits.

    A start with no small lags gets them only then, or one might take the store's place.
    """
    blocks, is_bare = start.blocks, not start.numbers[[place.ACTUATOR_LAG, place.SENSOR_LAG]].any()
    fit = CurvedExplanation.near(
        start, parts - LAGS if is_bare else parts, Noise(blocks, 0.1), blocks.reading
    )
    if not fit:
        return None
    fit = fit.refined(tick, 12)
    balance, shared = fit.balance, 0.6 * float(fit.balance.numbers[place.DELAY])
    if is_bare:
        balance = balance.nudged(place.DELAY, -shared).nudged(place.ACTUATOR_LAG, blocks.spacing / 2)
        balance = balance.nudged(place.SENSOR_LAG, max(shared, blocks.spacing))
    if not (
        fit := CurvedExplanation.near(
            balance, parts, Noise.likeliest(blocks, fit.residual, memory), fit.stored
        )
    ):
        return None
    fit = fit.refined(tick, 15)
    return replace(fit, noise=Noise.likeliest(blocks, fit.residual, memory))
