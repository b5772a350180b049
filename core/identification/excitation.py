"""Whether anything that the log shows moved a PID's output, other than the reading itself."""

import numpy as np

from rootloop.core.identification.problem import Problem

LEAP = 10.0
"""A move that misses the controller's law by so many times the usual miss has an outside cause."""
_PAST = 3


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
