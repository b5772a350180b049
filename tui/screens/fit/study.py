"""What the user has opened and chosen on the fit screen."""

from __future__ import annotations

from dataclasses import asdict, dataclass, field, replace
from pathlib import Path

from rootloop.core.errors import RootloopError
from rootloop.core.identification.fit import identify
from rootloop.core.identification.logs.log import Key, Keys, Log
from rootloop.core.identification.logs.options import ReadOptions
from rootloop.core.identification.logs.reading import read_log
from rootloop.core.identification.record import Record
from rootloop.core.identification.results import Identification
from rootloop.core.progress import Progress


@dataclass(frozen=True)
class Columns:
    """The options of `Log.record`; None leaves each to be guessed."""

    time: Key | None = None
    input: Keys | None = None
    output: Keys | None = None
    period: float | None = None


@dataclass(frozen=True)
class StatedRig:
    """The options of `Identification.stating`."""

    ranges: tuple[tuple[float, float], ...] = ()
    operating_point: tuple[float, ...] = ()
    sample_period: float | None = None
    around: float | None = None

    def applied_to(self, result: Identification) -> Identification:
        return result.stating(**asdict(self))


@dataclass(frozen=True, eq=False)
class FitStudy:
    """A file gives a `log`, its columns what was `logged`, and any stated step completes the `record`."""

    path: Path | None = None
    reading: ReadOptions = field(default_factory=ReadOptions)
    log: Log | None = None
    columns: Columns = Columns()
    logged: Record | None = None
    steps: tuple[tuple[float, float], ...] = ()
    before: tuple[float, ...] = ()
    record: Record | None = None
    start: float | None = None
    end: float | None = None
    robust: bool = False
    at_rest: bool | None = None
    rig: StatedRig = StatedRig()
    others: tuple[Log, ...] = ()
    """Further logs of the same rig, which are read by the same columns and fitted with it."""

    def read(self, progress: Progress) -> FitStudy:
        assert self.path is not None
        log = read_log(self.path, **asdict(self.reading), progress=progress)
        return replace(self, log=log, logged=None, record=None)

    def with_columns(self, columns: Columns) -> FitStudy:
        """The range and a stated step are kept while they still mean the same."""
        assert self.log is not None
        logged = self.log.record(
            time=columns.time, input=columns.input, output=columns.output, period=columns.period
        )
        fresh = replace(self, columns=columns, logged=logged, record=logged, steps=(), before=())
        old = self.logged
        same_inputs = old is not None and [u.name for u in old.inputs] == [u.name for u in logged.inputs]
        if not same_inputs:
            fresh = replace(fresh, rig=StatedRig())
        if old is None or (old.time[0], old.time[-1]) != (logged.time[0], logged.time[-1]):
            return replace(fresh, start=None, end=None)
        return fresh.with_stated(self.steps, self.before) if same_inputs else fresh

    def with_stated(self, steps: tuple[tuple[float, float], ...], before: tuple[float, ...]) -> FitStudy:
        assert self.logged is not None
        if steps and before:
            raise RootloopError("fill in one of the two fields, not both")
        record = self.logged.with_steps(steps) if steps else self.logged
        return replace(
            self, steps=steps, before=before, record=record.with_inputs_before(*before) if before else record
        )

    @property
    def folder(self) -> str:
        """Where the file picker should begin."""
        return f"{self.path.parent}/" if self.path and self.path.parent.name else ""

    @property
    def whole(self) -> tuple[float, float]:
        assert self.record is not None
        return float(self.record.time[0]), float(self.record.time[-1])

    @property
    def cropped(self) -> tuple[float, float]:
        first, last = self.whole
        return first if self.start is None else self.start, last if self.end is None else self.end

    def with_range(self, start: float, end: float) -> FitStudy:
        first, last = self.whole
        if not max(start, first) < min(end, last):
            raise RootloopError(f"the range must end after it starts, and lie within {first:g} to {last:g}")
        return replace(self, start=start if start > first else None, end=end if end < last else None)

    def fit(self, progress: Progress) -> Identification:
        assert self.record is not None
        result = identify(
            [self.record, *map(self._like, self.others)] if self.others else self.record,
            model="best",
            start=self.start,
            end=self.end,
            robust=self.robust,
            at_rest=self.at_rest,
            progress=progress,
        )
        return self.rig.applied_to(result)

    def second_record(self, path: Path, progress: Progress) -> Record:
        """Another log of the same rig, read as this one was."""
        return self._like(self._second_log(path, progress))

    def with_other(self, path: Path, progress: Progress) -> FitStudy:
        self._like(log := self._second_log(path, progress))
        return replace(self, others=(*self.others, log))

    def _second_log(self, path: Path, progress: Progress) -> Log:
        return read_log(path, **asdict(replace(self.reading, sheet=None)), progress=progress)

    def _like(self, log: Log) -> Record:
        assert self.record is not None
        second = log.like(self.record, self.columns.period)
        if len(second.outputs) != len(self.record.outputs):
            raise RootloopError(f"{log.name} does not have the outputs that were fitted")
        return second
