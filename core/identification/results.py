"""What a fit gives back."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from rootloop.core.algebra.transfer import TransferFunction
from rootloop.core.arrays import Floats
from rootloop.core.digits import significant
from rootloop.core.errors import RootloopError
from rootloop.core.expressions.parser import parse_function
from rootloop.core.identification.controller.running import RunningController
from rootloop.core.identification.curved.cautions import curve_cautions, untested
from rootloop.core.identification.curved.fit import CurvedFit
from rootloop.core.identification.curved.unseen_drive import unseen_steepness
from rootloop.core.identification.estimate import Estimate
from rootloop.core.identification.kinds.table import CURVED, KINDS, LINEAR_KINDS
from rootloop.core.identification.operating import input_range, loop_point, working_point
from rootloop.core.identification.record import Record
from rootloop.core.identification.remarks import Remark
from rootloop.core.loop.rig import MAX_PLAUSIBLE, InputRange, Plausible, Rig, Sensor, with_rig
from rootloop.core.loop.working_point import with_curve
from rootloop.core.model.curve import Curve
from rootloop.core.model.matrix import TransferMatrix
from rootloop.core.model.model import Model
from rootloop.core.results import TIME, result

MODELS = (*(kind.name for kind in LINEAR_KINDS), "best", CURVED.name)
DIGITS = 6


@result(time_constants=TIME, delay=TIME, lead=TIME, function="")
@dataclass(frozen=True)
class PathFit:
    """From one input to one output, within an `OutputFit`. Times are in the record's unit.

    function: the `TransferFunction`, to six digits.
    gain: in the output's unit per the input's; a rate if it `integrates`.
    time_constants, delay: its lags and its dead time.
    damping: a second-order model's ratio. Below 1 it oscillates, and both time constants are 1/(natural
        frequency).
    lead: the time constant of a zero, which is negative for an inverse response.

    Each number has a `value`, and the `low` and `high` ends of its 95 % interval.

    >>> import numpy as np
    >>> from rootloop.core import Record, identify
    >>> time = np.arange(100.0)
    >>> fit = identify(Record.of(time, time >= 10, 3 - 3 * np.exp(-np.maximum(time - 14, 0) / 20))).fits[0]
    >>> round(fit.paths[0].gain.value, 2), round(fit.paths[0].time_constants[0].value, 1)
    (3.0, 20.0)
    """

    gain: Estimate
    time_constants: tuple[Estimate, ...]
    delay: Estimate
    damping: Estimate | None = None
    lead: Estimate | None = None
    integrates: bool = False
    shortest_lag: float = field(default=0.0, repr=False)
    """A further lag below this is far too short for the samples to show, and is left out of `function`."""

    @property
    def oscillates(self) -> bool:
        return self.damping is not None and self.damping.value < 1

    @property
    def function(self) -> TransferFunction:
        """The transfer function, to six digits."""
        poles = [complex(-1 / lag.value) for lag in self.time_constants]
        if self.damping and self.oscillates:
            pole = poles[0] * complex(self.damping.value, math.sqrt(1 - self.damping.value**2))
            poles = [pole, pole.conjugate()]
        lead = self.lead.value if self.lead else 0.0
        poles = [0j, *poles] if self.integrates else poles
        return plant_of(self.gain.value, lead, poles, self.delay.value, self.shortest_lag)


@result()
@dataclass(frozen=True, eq=False)
class OutputFit:
    """One kind of model for one output, within an `Identification`.

    kind: its name, as for `identify`.
    paths: a `PathFit` from each input.
    baseline: the output at rest under the inputs' first values, with a `value`, a `low` and a `high`.
    rms, rows: the error in the output's unit, spikes included, and over how many rows.
    at_rest: False if the state at the first row was fitted too.
    warnings: each has a `text`.
    curve: the `Curve` of a curved model, whose `paths` are those at the working point; else None.

    `simulate(times)` is the model's output at any times within the fitted range, with any fitted loads.

    >>> import numpy as np
    >>> from rootloop.core import Record, identify
    >>> time = np.arange(100.0)
    >>> fit = identify(Record.of(time, time >= 10, 23 - 3 * np.exp(-np.maximum(time - 14, 0) / 20))).fits[0]
    >>> fit.kind, round(fit.baseline.value, 2)
    ('fopdt', 20.0)
    """

    kind: str
    paths: tuple[PathFit, ...]
    baseline: Estimate
    rms: float
    rows: int
    at_rest: bool
    warnings: tuple[Remark, ...]
    simulate: Callable[[Floats], Floats] = field(repr=False)
    drift: float = field(default=0.0, repr=False)
    """An integrator's rate of rise under the inputs' first values."""
    curve: Curve | None = None
    further: tuple[Callable[[Floats], Floats], ...] = field(default=(), repr=False)
    """As `simulate`, for each log after the first."""


@dataclass(frozen=True)
class Rival:
    """Another explanation of the log, which predicts it about as well as the one that was taken.

    plant: from the input that moves the output most, in the record's units.
    differs: what sets it apart, to follow "if", such as "the heater was off before the log began".
    settled_by: the one question or test that would tell, with the setting that answers it.
    """

    plant: TransferFunction
    differs: str
    settled_by: Remark


@dataclass(frozen=True, eq=False)
class Evidence:
    """What the log shows of one output, whichever kind of model is chosen."""

    sample_period: float
    sensor: Sensor
    plausible: Callable[[int, int], tuple[TransferFunction, ...]] = field(repr=False)
    """Given an input and a count, at most so many plants that the log cannot rule out."""
    reason: str
    """Why a model that fits more closely is not the supported one; empty if there is none."""
    doubt: Remark | None
    """The warning, if there is one, that even the sign or the kind may be wrong."""
    curved: Callable[[], CurvedFit] | None = field(repr=False)
    """Gives the curved fit, which is made when first asked for if the log does not support it."""
    rivals: tuple[Rival, ...] = ()
    notes: tuple[Remark, ...] = ()
    """What the fit allowed for, such as a load or a faulty sensor."""
    controller: RunningController | None = None
    in_loop: bool = False


@result(start=TIME, end=TIME, fits="", doubtful="", warnings="")
@dataclass(frozen=True, eq=False)
class Identification:
    """The models that were fitted to a test, as `identify` gives them.

    model: the chosen fits as a `Model`, with the record's names and units, and with what tuning needs.
    fits: the chosen `OutputFit` of each output.
    supported: for each output, the name of the kind that the data supports; `using(name)` chooses another.
    warnings: each has a `text`.
    doubtful: whether the model may be so wrong that no controller should be tuned on it.
    record, start, end: the test, and the times between which it was fitted.
    sample_period: as stated, or else the usual time between readings, in the record's time unit.
    around: the reading at the working point: as stated, or else where a loop was last held or a test ends up.
        None for a matrix.

    `stating` adds what the log cannot show, such as an actuator's range.

    >>> import numpy as np
    >>> from rootloop.core import Record, identify
    >>> time = np.arange(100.0)
    >>> found = identify(Record.of(time, time >= 10, 3 * (1 - np.exp(-np.maximum(time - 14, 0) / 20))))
    >>> found.doubtful, round(found.model.plant[0, 0].delay, 2)
    (False, 4.0)
    """

    record: Record
    candidates: tuple[Mapping[str, OutputFit], ...] = field(repr=False)
    supported: tuple[str, ...]
    choice: str = field(repr=False)
    start: float
    end: float
    evidence: tuple[Evidence, ...] = field(repr=False)
    stated: Rig = field(default_factory=Rig)
    """What the user has said of the rig; see `stating`."""
    stated_around: float | None = field(default=None, repr=False)
    further: tuple[Record, ...] = field(default=(), repr=False)
    """The logs that were fitted together with the `record`."""

    def __post_init__(self) -> None:
        check_choice(self.choice, self._is_single and not self.further)

    def using(self, model: str) -> Identification:
        """The same results with another kind chosen."""
        return replace(self, choice=model)

    def stating(
        self,
        *,
        ranges: Sequence[tuple[float, float]] = (),
        operating_point: Sequence[float] = (),
        sample_period: float | None = None,
        around: float | None = None,
    ) -> Identification:
        """The same results, with what the log cannot show about the rig. What is left out is worked out.

        ranges: each actuator's (low, high), in its input's unit.
        operating_point: each input's value where the loop will work.
        sample_period: the controller's, if it is not the log's.
        around: the reading at which the loop will work, in place of an operating point.
        """
        names = [u.name for u in self.record.inputs]
        for what, given in (("range", ranges), ("operating point", operating_point)):
            if len(given) not in (0, len(names)):
                raise RootloopError(f"give one {what} for each input, {len(names)} in all")
        spans = list(ranges) or [(-math.inf, math.inf)] * len(names)
        points: Sequence[float | None] = list(operating_point) or [None] * len(names)
        inputs = {
            name: InputRange(low=low, high=high, at=at)
            for name, (low, high), at in zip(names, spans, points, strict=True)
        }
        if around is not None and operating_point:
            raise RootloopError("give the working point by its reading or by its input, not both")
        return replace(self, stated=Rig(sample_period=sample_period, inputs=inputs)).working_at(around)

    def working_at(self, around: float | None) -> Identification:
        """The same with another reading as the working point, or with the usual one."""
        if around is not None and not self._is_single:
            raise RootloopError("a working point by its reading is for one input and one output")
        if around is not None and not math.isfinite(around):
            raise RootloopError("the working point must be a finite number")
        result = replace(self, stated_around=around)
        result.input_ranges()  # refuses what contradicts the log
        return result

    @property
    def _is_single(self) -> bool:
        return len(self.record.inputs) * len(self.record.outputs) == 1

    @property
    def curved(self) -> CurvedFit | None:
        """If that is the chosen kind."""
        fitted = self.evidence[0].curved
        return fitted() if fitted and self._chosen[0] == CURVED.name else None

    @property
    def _chosen(self) -> list[str]:
        return [best if self.choice == "best" else self.choice for best in self.supported]

    @cached_property
    def around(self) -> float | None:
        if not self._is_single:
            return None
        applied = self.record.inputs[0]
        stated = self.stated.inputs.get(applied.name, InputRange())
        if curved := self.curved:
            usual = self._loop_point and self._loop_point[0]
            return working_point(curved, applied, self.end, stated, self.stated_around, usual)
        if self.stated_around is not None:
            return self.stated_around
        if stated.at is not None:
            return self.sensors()[0].at
        if self._loop_point:
            return self._loop_point[0]
        return significant(float(self.fits[0].simulate(np.array([self.end]))[0]), DIGITS)

    @cached_property
    def _loop_point(self) -> tuple[float, float] | None:
        """The reading and the input, if the log is of one running loop."""
        record, rows = self.record, self.record.rows(self.start, self.end)
        return (
            loop_point(record, record.outputs[0], rows)
            if self._is_single and self.evidence[0].in_loop
            else None
        )

    @property
    def covered(self) -> tuple[float, float]:
        """The lowest and the highest reading of the first output, by the model and so without the noise."""
        time = self.record.time[self.record.rows(self.start, self.end)]
        modelled = self.fits[0].simulate(np.append(time[:: 1 + len(time) // 5000], time[-1]))
        return significant(float(modelled.min()), DIGITS), significant(float(modelled.max()), DIGITS)

    @property
    def sample_period(self) -> float:
        """As stated, or else the usual time between readings of the slowest output."""
        return self.stated.sample_period or max(seen.sample_period for seen in self.evidence)

    def input_ranges(self) -> tuple[InputRange, ...]:
        """Each actuator's range, with infinite ends if it is unknown, and its operating point."""
        ramp = next((fit for fit in self.fits if KINDS[fit.kind].integrates), None)
        ranges = []
        for applied in self.record.inputs:
            balance = applied.before if ramp else None
            if ramp and len(ramp.paths) == 1 and ramp.paths[0].gain.value:
                balance = applied.before - ramp.drift / ramp.paths[0].gain.value
            stated = self.stated.inputs.get(applied.name, InputRange())
            known = input_range(applied, self.end, balance, stated, self._holding()).with_stage(applied.stage)
            ranges.append(replace(known, steeper=unseen_steepness(self.record, known)))
        return tuple(ranges)

    def _holding(self) -> float | None:
        """The input that holds the working point, where that decides the operating point."""
        fit = self.fits[0]
        if fit.curve and self.around is not None:
            return fit.curve.input_at(self.around)
        if self._loop_point:
            (level, held), path = self._loop_point, fit.paths[0]
            away = 0.0 if self.stated_around is None or path.integrates else self.stated_around - level
            return held + away / (path.gain.value or math.inf)
        if self.stated_around is None or fit.paths[0].integrates or not fit.paths[0].gain.value:
            return None
        return (
            self.record.inputs[0].before + (self.stated_around - fit.baseline.value) / fit.paths[0].gain.value
        )

    def sensors(self) -> tuple[Sensor, ...]:
        """Each output's noise and rounding, and its value at the operating point."""
        if self.curved or self.stated_around is not None:
            return (replace(self.evidence[0].sensor, at=self.around),)
        if self._loop_point:
            (level, held), (known,), path = self._loop_point, self.input_ranges(), self.fits[0].paths[0]
            away = 0.0 if known.at is None or path.integrates else known.at - held
            return (replace(self.evidence[0].sensor, at=significant(level + path.gain.value * away, DIGITS)),)
        pairs = list(zip(self.record.inputs, self.input_ranges(), strict=True))
        moves = [0.0 if known.at is None or u.relative else known.at - u.before for u, known in pairs]
        sensors = []
        for fit, seen in zip(self.fits, self.evidence, strict=True):
            rise = sum(path.gain.value * move for path, move in zip(fit.paths, moves, strict=True))
            at = fit.baseline.value + (0.0 if KINDS[fit.kind].integrates else rise)
            sensors.append(replace(seen.sensor, at=significant(at, DIGITS)))
        return tuple(sensors)

    @cached_property
    def rig(self) -> Rig:
        """All that tuning needs beside the plant. Finding its plausible plants takes as long as a fit."""
        inputs, outputs = [u.name for u in self.record.inputs], [y.name for y in self.record.outputs]
        most = 0 if self.curved else MAX_PLAUSIBLE // (len(inputs) * len(outputs))  # a curve has its own
        plausible = (
            Plausible(output, input, plant, fit.paths[channel].function)
            for output, fit, seen in zip(outputs, self.fits, self.evidence, strict=True)
            for channel, input in enumerate(inputs)
            for plant in seen.plausible(channel, most)
        )
        return Rig(
            sample_period=self.sample_period,
            inputs=dict(zip(inputs, self.input_ranges(), strict=True)),
            outputs=dict(zip(outputs, self.sensors(), strict=True)),
            plausible=tuple(other for other in plausible if other.plant != other.fitted),
        )

    @cached_property
    def fits(self) -> tuple[OutputFit, ...]:
        """The chosen fit of each output."""
        if curved := self.curved:
            return (self._curved_fit(curved),)
        return tuple(fits[name] for fits, name in zip(self.candidates, self._chosen, strict=True))

    def _curved_fit(self, curved: CurvedFit) -> OutputFit:
        assert self.around is not None
        rms, rows = self._misfit(curved)
        return OutputFit(
            CURVED.name,
            (PathFit(*curved.estimates(self.around)),),
            curved.baseline,
            rms,
            rows,
            curved.at_rest,
            tuple(curve_cautions(curved, self.record, self.around, rms)),
            curved.simulate,
            curve=curved.curve,
        )

    def _misfit(self, curved: CurvedFit) -> tuple[float, int]:
        rows = self.record.rows(self.start, self.end)
        residual = self.record.outputs[0].values[rows] - curved.simulate(self.record.time[rows])
        return float(np.sqrt(np.nanmean(residual**2))), int(np.count_nonzero(~np.isnan(residual)))

    def rms_by_kind(self, output: int) -> dict[str, float]:
        """A curve is among them if it is chosen or supported."""
        errors, fitted = (
            {name: fit.rms for name, fit in self.candidates[output].items()},
            self.evidence[0].curved,
        )
        if fitted and CURVED.name in (self.choice, self.supported[0]):
            errors[CURVED.name] = self._misfit(fitted())[0]
        return errors

    @property
    def warnings(self) -> tuple[Remark, ...]:
        """Any that makes the result `doubtful` comes first."""
        doubts = [seen.doubt for seen in self.evidence if seen.doubt]
        if self.stated_around is not None:
            doubts += filter(None, [untested(self.record.outputs[0].name, self.covered, self.stated_around)])
        return tuple(dict.fromkeys([*doubts, *(warning for fit in self.fits for warning in fit.warnings)]))

    @property
    def controller(self) -> RunningController | None:
        """That which was running, in the first log that shows one."""
        return self.evidence[0].controller

    @property
    def records(self) -> tuple[Record, ...]:
        return (self.record, *self.further)

    @property
    def notes(self) -> tuple[Remark, ...]:
        """What was noticed in reading the logs, and what the fit allowed for."""
        read = (remark for record in self.records for remark in record.remarks)
        return tuple(dict.fromkeys([*read, *(note for seen in self.evidence for note in seen.notes)]))

    @property
    def rivals(self) -> tuple[Rival, ...]:
        """Those of the first output, the likeliest first."""
        return self.evidence[0].rivals

    @property
    def doubtful(self) -> bool:
        """Whether the model may be so wrong that no controller should be tuned on it; `warnings` say why."""
        return any(seen.doubt for seen in self.evidence)

    @property
    def model(self) -> Model:
        """The chosen fits as a plant, with the record's names and units, and with the `rig`."""
        record = self.record
        model = Model.of(
            TransferMatrix.of([path.function for path in fit.paths] for fit in self.fits),
            name=record.name or "Fitted model",
            time_unit=record.time_unit,
            inputs=tuple(u.name for u in record.inputs),
            outputs=tuple(y.name for y in record.outputs),
            input_units=tuple(u.unit for u in record.inputs),
            output_units=tuple(y.unit for y in record.outputs),
        )
        model = with_rig(model, self.rig)
        if (curved := self.curved) and self.around is not None:
            return with_curve(model, curved.curve, self.around, plausible=curved.rivals(self.around))
        return model


def plant_of(
    gain: float, lead: float, poles: Sequence[complex], delay: float, shortest_lag: float
) -> TransferFunction:
    """From the gain of the time-constant form, to six digits."""
    has_zero = abs(lead) > shortest_lag
    if len(poles) > 1 and not poles[1].imag and abs(poles[1]) * shortest_lag > 1:
        # Beside a zero some lag must stay, or the output would jump with the input.
        poles = [poles[0], complex(-1 / shortest_lag)] if has_zero else poles[:1]
    leading = gain * math.prod(abs(pole) for pole in poles if pole)
    zeros = (complex(-1 / lead),) if has_zero else ()
    function = TransferFunction(leading * lead if zeros else leading, zeros, tuple(poles), delay)
    return parse_function(format(function, f".{DIGITS}"))


def check_choice(model: str, is_single: bool) -> None:
    if model not in MODELS:
        raise RootloopError(f"the model must be one of {', '.join(MODELS)}, not {model!r}")
    if model == CURVED.name and not is_single:
        raise RootloopError("a curved model is for one input and one output in one log; choose one of each")
