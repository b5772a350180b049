"""The relays and the cooler behind a logged input: as the log declares them, and the cooler's strength."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import chain, product

import numpy as np

from rootloop.core.arrays import Floats
from rootloop.core.control.output_stage import MOST_UNEQUAL, OutputStage
from rootloop.core.digits import significant
from rootloop.core.errors import RootloopError
from rootloop.core.identification.record import LARGEST, Input, Record
from rootloop.core.identification.remarks import Remark
from rootloop.core.identification.response import Steps, second_order

SURE_STRENGTH = 0.1
"""A cooler's strength is taken from a log if its standard error is below this share of it."""
_MOST_ROWS, _INDEPENDENT_ROWS = 2000, 30
"""What a model misses is no white noise, so the error is that of only so many independent readings."""


def with_declared_stage(applied: Input, declared: Sequence[str], start: float, asked: float | None) -> Input:
    """`declared` are the full output and the stage's keys, as a run log notes them.

    Before the log's `start` a relay was giving what was `asked` of it then, and not its first pulse or pause.
    """
    try:
        full, stage = float(declared[0]), OutputStage.parse(declared[1])
        if not 0 < full < LARGEST:
            raise ValueError
    except (ValueError, IndexError, RootloopError):
        raise RootloopError(f"the log's note on the actuator of {applied.name} is damaged") from None
    if asked is not None and (before := stage.effect(stage.duty(asked, full), full)) != applied.before:
        times, levels = np.append(start, applied.times), np.append(applied.before, applied.levels)
        applied = replace(applied, before=before, times=times, levels=levels)
    is_two_way = stage.cools or applied.levels.min(initial=applied.before) < 0
    return replace(applied, stage=stage, limits=(stage.lowest(full) if is_two_way else 0.0, full))


def with_cool_strength(logs: Sequence[Record], rows: slice) -> list[Record]:
    """With cooling counted at its strength, where that was not given. `rows` are those of the first log."""
    first, stages = logs[0], [log.inputs[0].stage for log in logs]
    lacking = [stage.cools and not stage.cool_strength for stage in stages]
    if len(first.inputs) * len(first.outputs) != 1 or not any(lacking):
        return list(logs)
    found = (_cool_strength(log, rows if log is first else slice(None)) for log in logs)
    if not (strength := next(filter(None, chain((stage.cool_strength for stage in stages), found)), None)):
        said = "The log does not show how strong the cooler is, so it is taken to be as strong as the heater."
        return [replace(first, remarks=(*first.remarks, Remark(said))), *logs[1:]]
    return [
        replace(log, inputs=(_at_strength(log.inputs[0], strength),)) if lacks else log
        for log, lacks in zip(logs, lacking, strict=True)
    ]


def _at_strength(applied: Input, strength: float) -> Input:
    """The log counted the cooler as strong as the heater."""
    stage = replace(applied.stage, cool_strength=strength)
    before, *levels = (
        level * strength if level < 0 else level for level in (applied.before, *applied.levels)
    )
    limits = applied.limits and (stage.lowest(applied.limits[1]), applied.limits[1])
    return replace(applied, before=before, levels=np.array(levels), limits=limits, stage=stage)


def _cool_strength(record: Record, rows: slice) -> float | None:
    """The ratio of the two sides' gains, when two lags and a dead time that they share are fitted."""
    from scipy.optimize import least_squares

    (applied,), time, values = record.inputs, record.time[rows], record.outputs[0].values[rows]
    known = np.flatnonzero(~np.isnan(values))
    time, values = (column[known[:: 1 + len(known) // _MOST_ROWS]] for column in (time, values))
    moves = [side(applied.levels, 0) - side(applied.before, 0) for side in (np.maximum, np.minimum)]
    if len(time) < _INDEPENDENT_ROWS or time[-1] <= time[0] or not all(move.any() for move in moves):
        return None
    sides, span = [Steps.of(applied.times, move) for move in moves], float(time[-1] - time[0])

    def terms(x: Floats) -> Floats:
        """Each side's response; a level; and what is left of a start that was not at rest."""
        slow, fast, delay = span * np.exp(x)
        mean = math.sqrt(slow * fast)
        responses = [second_order(side, mean, (slow + fast) / 2 / mean)(time - delay) for side in sides]
        return np.column_stack([*responses, np.ones(len(time)), np.exp((time[0] - time) / max(slow, fast))])

    def misses(x: Floats) -> Floats:
        return np.asarray((found := terms(x)) @ np.linalg.lstsq(found, values)[0] - values)

    starts = (np.log([slow, fast, fast / 2]) for slow, fast in product((0.1, 0.5, 3), (0.003, 0.02, 0.08)))
    start = min(starts, key=lambda x: np.square(misses(x)).sum())
    best = least_squares(misses, start, bounds=(-12, [5, 0, 0]), max_nfev=40)
    found = terms(best.x)
    heat, cool, *_ = gains = np.linalg.lstsq(found, values)[0]
    if not (heat * cool > 0 and 1 / MOST_UNEQUAL < cool / heat < MOST_UNEQUAL):
        return None
    # Only the part of the cooler's response that no other number could imitate tells its strength.
    rivals = [(terms(best.x + 1e-4 * unit) - found) @ gains for unit in np.eye(3)]
    others = np.column_stack([found[:, :2] @ gains[:2], found[:, 2:], *rivals])
    others /= np.maximum(np.abs(others).max(axis=0), 1e-300)
    own = cool * (found[:, 1] - others @ np.linalg.lstsq(others, found[:, 1])[0])
    is_sure = np.square(best.fun).sum() < _INDEPENDENT_ROWS * SURE_STRENGTH**2 * np.square(own).sum()
    return significant(cool / heat, 3) if is_sure else None
