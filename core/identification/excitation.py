"""What moved the input: the reading, through a controller, or something outside the loop."""

import numpy as np

from rootloop.core.identification.problem import Problem

LEAP = 10.0
"""A move that misses the controller's law by so many times the usual miss has an outside cause."""
AGREEMENT = 0.3
"""The mean product of two signs counts from this size on. Less is left by a plant's own quick response."""
_PAST, _ROWS = 3, 5000


def answering_sign(problem: Problem, channel: int) -> int:
    """1 if the input follows each blip of the reading in the same row, -1 if it opposes it, and else 0.

    Only signs are compared, so that a few steps of the set point count for little.
    """
    time, steps = problem.time[:_ROWS], problem.inputs[channel]
    moves = np.diff(steps.levels[steps.latest(time)[0]], 2)
    agreement = np.mean(np.sign(moves) * np.sign(np.diff(problem.output[:_ROWS], 2)))
    is_sure = abs(agreement) > max(AGREEMENT, 5 / np.sqrt(len(time)))
    return int(np.sign(agreement)) if is_sure and np.count_nonzero(moves) >= len(time) / 2 else 0


def has_outside_cause(problem: Problem) -> bool:
    """Such as a step of the set point, a limit, or a spell in manual: a move that no linear law explains.

    Without one, the input only answers loads that nobody logged, and their shape can pass for the plant's.
    """
    steps = problem.inputs[0]
    applied = steps.levels[steps.latest(problem.time)[0]]
    moves, changes = np.diff(applied), np.diff(problem.output)
    earlier = [x[_PAST - back : len(x) - back] for x in (changes, moves) for back in range(1, _PAST + 1)]
    moves = moves[_PAST:]
    if not moves.any():
        return True
    causes = np.column_stack([*earlier, changes[_PAST:], problem.output[_PAST + 1 :], np.ones(len(moves))])
    least = float(np.abs(moves[moves != 0]).min())
    regular = (moves != 0) & (np.abs(moves) <= LEAP * np.median(np.abs(moves[moves != 0])))
    for _ in range(3):
        misses = np.abs(moves - causes @ np.linalg.lstsq(causes[regular], moves[regular])[0])
        usual = max(float(np.quantile(misses[regular], 0.7)), least)
        regular &= misses <= LEAP * usual
    unread = np.abs(np.diff(steps.levels)).max() - np.abs(np.diff(applied)).max()  # while the sensor was out
    # A move at the last row is not among the steps.
    return bool(max(misses[:-1].max(), unread) > LEAP * usual)
