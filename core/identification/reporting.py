"""What was found of one output, in the record's units and in words."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache, partial
from itertools import chain, islice

import numpy as np
from numpy.polynomial import Legendre

from rootloop.core.algebra.transfer import TransferFunction
from rootloop.core.arrays import Floats
from rootloop.core.identification.choice import SHOWN
from rootloop.core.identification.estimates import baseline, drift, path_fit, path_function
from rootloop.core.identification.explanation import Explanation
from rootloop.core.identification.findings import Findings
from rootloop.core.identification.kinds.table import LINEAR_KINDS, with_second_lag
from rootloop.core.identification.plausible import Surroundings
from rootloop.core.identification.problem import Start
from rootloop.core.identification.remarks import Remark
from rootloop.core.identification.results import Evidence, OutputFit
from rootloop.core.identification.rivals import load_time
from rootloop.core.identification.scaling import Scales
from rootloop.core.identification.sensor import fresh_rows, measured_sensor, sample_period
from rootloop.core.identification.solution import Solution
from rootloop.core.identification.spikes import wild_rows
from rootloop.core.identification.warnings import doubt, fit_warnings, general_warnings
from rootloop.core.wording import counted

CLOSER = 0.9
"""A model whose RMS is below this share of the supported one's is not passed over without a reason."""
RINGING = 0.5
"""A second lag with less damping than this is tracing some misfit, and is no small lag that was missed."""
_SENSOR_ROWS, _DRIFT_DEGREE = 50_000, 8


def output_fits(found: Findings) -> dict[str, OutputFit]:
    general = tuple(general_warnings(found))
    return {kind.name: _output_fit(found, found.fits[kind], general) for kind in LINEAR_KINDS}


def _output_fit(found: Findings, fit: Explanation, general: tuple[Remark, ...]) -> OutputFit:
    problem, scales = fit.problem, found.scales
    paths = tuple(path_fit(fit, scales, channel) for channel in range(len(fit.paths)))
    # The result keeps the inputs, to simulate with, but none of the rows and not the caller's `progress`.
    light = replace(problem, time=np.empty(0), output=np.empty(0), weights=None, tick=lambda: None)
    solution, drifts = replace(fit.solution, problem=light), _drifts(fit)
    rows = problem if found.by_prediction else found.problem
    if len(rows.time) == len(problem.time) and problem.weights is None and not problem.disturbance:
        rms = fit.rms
    else:
        parts = (rows.select(rows.run_rows(k)) for k in range(len(drifts)))
        squares = (
            np.sum((p.output - _modelled(solution, d, p.time)) ** 2)
            for p, d in zip(parts, drifts, strict=True)
        )
        rms = math.sqrt(sum(squares) / len(rows.time))
    misfit = fit.rms if found.weighs_spikes and not problem.disturbance else rms
    first, *further = (partial(_simulate, solution, own, scales, k) for k, own in enumerate(drifts))
    return OutputFit(
        fit.kind.name,
        paths,
        baseline(fit, scales),
        scales.size * rms,
        len(rows.time),
        problem.starts[0] in (Start.REST, Start.OFF),
        (*general, *fit_warnings(found.record, found.output.name, fit, paths, scales.span, misfit)),
        first,
        drift(fit, scales),
        further=tuple(further),
    )


def _drifts(fit: Explanation) -> list[Legendre | None]:
    """For each log, the slowest part of a fitted disturbance. With all of it, any model would seem to fit."""
    problem = fit.problem
    if not problem.disturbance:
        return [None] * len(problem.runs)
    residual, runs = problem.output - fit.solution.simulate(), map(problem.run_rows, range(len(problem.runs)))
    return [
        Legendre.fit(problem.time[r], residual[r], min(_DRIFT_DEGREE, (r.stop - r.start) // 20)) for r in runs
    ]


def _modelled(solution: Solution, slow: Legendre | None, time: Floats) -> Floats:
    output = solution.at(time)
    if slow is not None:
        output += slow(time.clip(*slow.domain))
    return np.clip(output, *solution.problem.ends, out=output)


def _simulate(solution: Solution, slow: Legendre | None, scales: Scales, run: int, time: Floats) -> Floats:
    output = _modelled(solution, slow, (np.asarray(time, dtype=float) - scales.origins[run]) / scales.span)
    output *= scales.size
    output += scales.level
    return output


def evidence(found: Findings) -> Evidence:
    problem, scales, curved, trial = found.problem, found.scales, found.finding.curved, found.trial
    first = problem.select(problem.run_rows(0))
    if found.stretch:
        first = first.select(slice(*np.searchsorted(first.time, found.best.problem.time[[0, -1]]).tolist()))
    first = first.select(slice(_SENSOR_ROWS + int(np.sum(first.time == 0))))
    modelled = (curved.scaled_response if curved else found.best.solution.at)(first.time)
    fresh = fresh_rows(first.output)
    sensor = measured_sensor(scales.size * first.output[fresh], scales.size * modelled[fresh])
    return Evidence(
        sample_period(scales.span * first.time[fresh]),
        sensor,
        _plausible(found, sensor.noise / scales.size),
        "" if curved else _reason(found),
        None if curved else doubt(found),
        cache(lambda: curved or trial.fitted(lambda: None)) if trial else None,
        tuple(map(found.described, found.rivals)),
        tuple(_notes(found)),
        found.controller,
        bool(found.feedback),
    )


def _notes(found: Findings) -> Iterator[Remark]:
    best, scales, record, name = found.best, found.scales, found.record, found.output.name
    if scales.stuck:
        yield Remark(f"{counted(scales.stuck, 'row')} of {name} left out, as the reading was stuck.")
    if found.by_prediction and (spikes := int(wild_rows(found.rows.output).sum())):
        yield Remark(f"{counted(spikes, 'spike')} of {name} left out.")
    if found.stretch:
        yield Remark("The log is long, so the stretch in which the input is busiest was fitted.", "from")
    if found.finding.curved:
        return
    if found.is_logged_late:
        yield Remark("Each row seems to give the input that was held up to it, and is fitted so.")
    if best.problem.starts[0] is Start.OFF:
        yield Remark("The input is taken to have been off until the log began.", "input_before")
    if loads := sorted(best.problem.loads):
        times = ", ".join(load_time(load, best, scales, record) for load in loads)
        yield Remark(f"The fit allows for a load on {name} that was not logged, and changed at {times}.")
    elif best.problem.disturbance:
        yield Remark(f"The fit allows for a slow drift of {name}.")


def _reason(found: Findings) -> str:
    closest = min(found.fits.values(), key=lambda fit: fit.cost)
    if closest.cost > CLOSER**2 * found.best.cost:
        return ""
    why = closest.objection or "it predicts no better, once noise and drift are allowed for"
    return f"{closest.kind.title.capitalize()} fits more closely, but {why}."


def _plausible(found: Findings, noise: float) -> Callable[[int, int], tuple[TransferFunction, ...]]:
    """The search is put off until it is asked for, and keeps none of the fits with their rows.

    It starts from a fit with room for what the supported one may lack: a creep, or a small lag.
    """
    best, scales, main = found.best, found.scales, found.best.main_input
    creeping = next(
        (
            fit
            for fit in found.fits.values()
            if fit.creeps and fit.kind.parent and fit.cost < CLOSER**2 * found.fits[fit.kind.parent].cost
        ),
        None,
    )
    roomier = found.fits[with_second_lag(best.kind)]
    centre = (
        creeping
        if creeping and not best.kind.integrates
        else roomier
        if roomier.dampings.min() > RINGING
        else best
    )
    creeps = main if centre is creeping and centre is not best else None
    paths = [Surroundings.of(centre, k, noise, k == creeps) for k in range(len(scales.swings))]
    others = [plant for plant in found.finding.others if plant.dc_gain * best.gains[main] > 0]
    if best.problem.disturbance:  # under a drift, how strongly it responds is in doubt whatever its lags
        others.append(
            path_fit(best, scales, main).function * round(1 + SHOWN / max(best.certainty, SHOWN), 3)
        )
    if unequal := found.unequal:
        ratio = max(unequal.first, unequal.second, key=abs) / float(best.gains[main])
        others += [path_fit(best, scales, main).function * round(ratio, 3)] if ratio > 1 else []

    @cache
    def plausible(channel: int, most: int) -> tuple[TransferFunction, ...]:
        plants = (path_function(s, scales, channel, channel == creeps) for s in paths[channel].extremes())
        return tuple(dict.fromkeys(islice(chain(plants, others if channel == main else ()), most)))

    return plausible
