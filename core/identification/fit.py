"""Fitting models with dead time to a record."""

from collections.abc import Sequence

from rootloop.core.errors import RootloopError
from rootloop.core.identification.actuators import with_cool_strength
from rootloop.core.identification.controller.running import running_controller
from rootloop.core.identification.findings import Findings
from rootloop.core.identification.record import Record
from rootloop.core.identification.remarks import UnsettledError
from rootloop.core.identification.reporting import evidence, output_fits
from rootloop.core.identification.results import Identification, check_choice
from rootloop.core.identification.scaling import missing_input, scaled_problem
from rootloop.core.progress import Progress, no_progress

MOST_LOGS = 8
_USUAL_TICKS = 1500


def identify(
    record: Record | Sequence[Record],
    *,
    model: str = "fopdt",
    start: float | None = None,
    end: float | None = None,
    robust: bool | None = False,
    at_rest: bool | None = None,
    progress: Progress = no_progress,
) -> Identification:
    """Fit models with dead time to each output, allowing for its start, unlogged loads and a controller.

    record: the test, from `Record.of` or `read_log(path).record()`. Or a list of logs of one rig, which are
        fitted together, each with its own start and loads.
    model: "fopdt", "sopdt", "sopdt-zero", "integrating", "integrating-lag", "curved" (for one input and one
        output), or "best" for the kind that the data supports. The kinds are compared; this one is given.
    start, end: the rows of the first log to fit, in its time unit. Earlier moves still drive the model.
    robust: down-weight spikes; or None, to do so only if they hold most of the noise.
    at_rest: whether the process began at rest; by default the data decides.
    progress: is called with the share done, and cancels by raising.

    The result has the `model` with what tuning needs, each output's `fits`, and `warnings`.

    Gives an `Identification`.

    >>> import numpy as np
    >>> from rootloop.core import Record, identify
    >>> time = np.arange(100.0)
    >>> rise = 3 * (1 - np.exp(-np.maximum(time - 14, 0) / 20))
    >>> print(f"{identify(Record.of(time, time >= 10, rise)).fits[0].paths[0].function:.3}")
    3 exp(-4s)/(20s+1)
    """
    first, *further = records = _alike(record)
    check_choice(model, len(first.inputs) * len(first.outputs) <= 1 and not further)
    rows = first.rows(start, end)
    if not first.outputs:
        raise UnsettledError("there is no output to fit", "output")
    if not first.inputs:
        raise missing_input(first, "no input was logged", "state the step")
    first, *_ = records = with_cool_strength(records, rows)
    found = (running_controller(log, *((None, None) if k else (start, end))) for k, log in enumerate(records))
    controller, meter = next(filter(None, found), None), _Meter(progress, len(first.outputs))
    candidates, kinds, seen = [], [], []
    for index, output in enumerate(first.outputs):
        meter.begin(index)
        problem, scales = scaled_problem(records, index, rows, at_rest, meter.tick)
        findings = Findings(first, output, problem, scales, controller, robust, at_rest)
        candidates.append(output_fits(findings))
        kinds.append(findings.kind.name)
        seen.append(evidence(findings))
    progress(1.0)
    low, high = findings.stretch or first.time[rows][[0, -1]].tolist()
    return Identification(
        first, tuple(candidates), tuple(kinds), model, low, high, tuple(seen), further=tuple(further)
    )


def _alike(given: Record | Sequence[Record]) -> list[Record]:
    """Logs of one rig have the same signals, in the same order."""
    records = [given] if isinstance(given, Record) else list(given)
    if not 0 < len(records) <= MOST_LOGS or not all(isinstance(record, Record) for record in records):
        raise RootloopError(
            f"give a Record, or a list of up to {MOST_LOGS}; read_log(path).record() and Record.of make one"
        )
    first = records[0]
    for other in records[1:]:
        name = other.name or "a further log"
        if (len(other.inputs), len(other.outputs)) != (len(first.inputs), len(first.outputs)):
            raise RootloopError(f"{name} must have as many inputs and outputs as the first log")
        ours, theirs = (
            [r.time_unit, *(u.unit for u in r.inputs), *(y.unit for y in r.outputs)] for r in (first, other)
        )
        if clash := next(((a, b) for a, b in zip(ours, theirs, strict=True) if a and b and a != b), None):
            raise RootloopError(f"{name} is in {clash[1]} where the first log is in {clash[0]}")
    return records


class _Meter:
    """Progress through the outputs, each of which takes a time that is not known beforehand."""

    def __init__(self, progress: Progress, outputs: int) -> None:
        self.progress, self.outputs = progress, outputs
        self.done = self.ticks = 0

    def begin(self, output: int) -> None:
        self.done, self.ticks = output, 0

    def tick(self) -> None:
        self.ticks += 1
        self.progress(0.99 * (self.done + self.ticks / (self.ticks + _USUAL_TICKS)) / self.outputs)
