"""How well an explanation of a log predicts the rows that it has not seen."""

import math

from rootloop.core.errors import RootloopError
from rootloop.core.identification.kinds.table import FOPDT
from rootloop.core.identification.record import Record
from rootloop.core.identification.scaling import scaled_problem
from rootloop.core.identification.search import best_fit


def pair_score(record: Record) -> float:
    """The share of the error in predicting a record's one output that its one input removes, from 0 to 1."""
    try:
        problem, _ = scaled_problem(record, record.outputs[0], slice(None), lambda: None)
    except RootloopError:
        return 0.0
    return 1 - math.sqrt(best_fit(problem, FOPDT).cost / (problem.output @ problem.output))
