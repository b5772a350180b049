"""Where gains are going."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import NamedTuple

from rootloop.core.analysis.arguments import as_loop
from rootloop.core.control.pid import Pid
from rootloop.core.control.schedule import GainSchedule, ScheduleRow
from rootloop.core.digits import significant
from rootloop.core.errors import RootloopError
from rootloop.core.loop.running import RunningLoop
from rootloop.core.model.model import Model
from rootloop.core.results import result
from rootloop.core.tuning.assessment import Tuning
from rootloop.core.tuning.design import pid_in
from rootloop.core.tuning.over.schedule import zones_of
from rootloop.core.tuning.target import TargetController


@result()
@dataclass(frozen=True)
class PasteableSettings:
    """Gains as one controller takes them, from a `GainsDestination`.

    values: its own numbers by name, in its own units.
    lines, notes: the text to paste, and what it assumes.

    >>> from rootloop.core import Pid
    >>> from rootloop.devices import gains_destination
    >>> gains_destination("arduino", "exp(-s)/(10s+1)").settings(Pid(2, 10)).values["ki"]
    0.2
    """

    values: Mapping[str, float | str]
    lines: Sequence[str]
    notes: Sequence[str] = ()


class Zoning(NamedTuple):
    """How a controller takes the top of a zone: from the model's `reading`, in its own `unit`."""

    reading: Callable[[float], float] = float
    unit: str = ""
    note: str = "Switch between the zones by the reading, and without a bump."


@result()
@dataclass(frozen=True)
class GainsDestination:
    """One controller as one model sees it, as `gains_destination` gives it.

    target: the `TargetController` to give to `tune`.
    settings: turns the resulting `Pid` into `PasteableSettings`.
    settings_of: the same for a `Tuning`, or for a model's own controller. A schedule becomes a table of
        zones. A program holds any schedule, a Smith predictor, or a matrix with its cascades and decouplers.
    is_program: whether their lines are a whole source file.

    >>> from rootloop.devices import gains_destination
    >>> gains_destination("c", "exp(-s)/(10s+1)", sample_period=0.1).is_program
    True
    """

    target: TargetController
    settings: Callable[[Pid], PasteableSettings]
    is_program: bool = False
    _: KW_ONLY
    following: Callable[[RunningLoop], PasteableSettings] | None = field(default=None, repr=False)
    """The settings for a loop whose controller is more than one fixed PID, if it can run such."""
    zoning: Zoning = field(default=Zoning(), repr=False)

    def settings_of(self, tuning: Tuning | RunningLoop | Model) -> PasteableSettings:
        """With the loop's schedule or inverse, or else a note that it is left out."""
        loop = tuning.loop.single(tuning.loop.in_view) if isinstance(tuning, Tuning) else as_loop(tuning)
        pid, scheduling = pid_in(loop) if loop.is_single else None, loop.scheduling
        if isinstance(tuning, Tuning):
            own = tuning.loop.in_scheme
            # The first PID of a cascade or a decoupler means nothing without the rest.
            loop, pid = (replace(tuning.loop, focus=None), None) if own and own.stage else (loop, tuning.pid)
        if self.following and (scheduling or not pid):
            return self.following(loop)
        if pid is None:
            raise RootloopError(f"{self.target.name} runs one PID, and this controller is none")
        if scheduling is None:
            return self.settings(pid)
        tops = zones_of(scheduling) if isinstance(scheduling, GainSchedule) else ()
        if 1 < len(tops) <= (self.target.zones or len(tops)):
            return self._zone_table(pid, tops)
        plain, what = self.settings(pid), "schedule" if isinstance(scheduling, GainSchedule) else "inverse"
        note = (
            f"The model's {what} is left out, as {self.target.name} cannot run it. These gains are for the "
            "working point alone: tune over the range for ones that hold everywhere."
        )
        return replace(plain, notes=[*plain.notes, note])

    def _zone_table(self, pid: Pid, tops: Sequence[ScheduleRow]) -> PasteableSettings:
        zones = [self.settings(replace(pid, kc=row.kc, ti=row.ti, td=row.td)) for row in tops]
        values, lines, zoning = dict[str, float | str](), [], self.zoning
        for count, (row, zone) in enumerate(zip(tops, zones, strict=True), 1):
            own = {
                f"top ({zoning.unit})" if zoning.unit else "top": significant(zoning.reading(row.at), 5),
                **zone.values,
            }
            values |= {f"zone {count} {label}": value for label, value in own.items()}
            words = (
                f"{label} = {v:g}" if isinstance(v, float) else f"{label} = {v}" for label, v in own.items()
            )
            lines.append(f"Zone {count}: {', '.join(words)}")
        return PasteableSettings(values, lines, [*zones[0].notes, zoning.note])
