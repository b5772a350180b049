"""The plant as one controller sees it: behind its hold, with every dead time and any other loops closed."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import lru_cache, partial

import numpy as np

from rootloop.core.algebra.delay_system import DelaySystem, System
from rootloop.core.algebra.transfer import ONE, TransferFunction
from rootloop.core.analysis.reduced import ReducedPlant, reduced_plant
from rootloop.core.arrays import Complexes
from rootloop.core.control.discrete import held
from rootloop.core.frequency.whole.gain import loop_gain
from rootloop.core.loop.rig import Rig
from rootloop.core.loop.running import RunningLoop
from rootloop.core.loop.scenario import Scenario
from rootloop.core.loop.target_table import TABLE as TARGET
from rootloop.core.model.matrix import TransferMatrix

Values = Callable[[Complexes], Complexes]
"""A function's value at each s or, if it is sampled, at each z = exp(s·period)."""


def small_signals(loop: RunningLoop) -> RunningLoop:
    """The linearised loop without its limits, noise and changes."""
    loop = loop.linearised()
    scenario = Scenario(sample_period=loop.sample_period, prefilters=loop.scenario.prefilters)
    model = loop.model.with_table(TARGET, None) if loop.targets else loop.model
    return replace(loop, model=model, scenario=scenario, rig=Rig())


def at_unit_gain(loop: RunningLoop) -> RunningLoop:
    return small_signals(loop).with_controller(ONE).sampled_every(loop.sample_period)


def simple_model(loop: RunningLoop) -> ReducedPlant:
    """With one dead time, for rules and time scales. It is the plant itself where that is one."""
    return _reduced(at_unit_gain(loop))


@lru_cache(maxsize=16)
def _reduced(loop: RunningLoop) -> ReducedPlant:
    return reduced_plant(loop)


def seen_values(loop: RunningLoop) -> Values:
    unit, period = at_unit_gain(loop), loop.sample_period
    if not unit.is_plain:
        return loop_gain(unit)
    return partial(held(unit.plant, period).at, period=period) if period else unit.plant


def matrix_values(plant: TransferMatrix, s: Complexes, period: float | None) -> Complexes:
    """A matrix for each s, of the plant behind its holds."""
    values = np.zeros((len(s), *plant.shape), dtype=complex)
    for row, column, g in plant.systems():
        values[:, row, column] = seen_values(RunningLoop.of(g, sample_period=period))(s) if period else g(s)
    return values


def paths_of(*matrices: TransferMatrix) -> Iterator[TransferFunction]:
    """Functions with one dead time each, which have all of these matrices' time scales."""
    for matrix in matrices:
        for _, _, element in matrix.systems():
            yield from _paths(element)


def _paths(element: System) -> tuple[TransferFunction, ...]:
    return (*element.paths[0], *element.paths[1]) if isinstance(element, DelaySystem) else (element,)
