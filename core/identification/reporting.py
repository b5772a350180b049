"""What was found of one output, in the record's units and in words."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache, partial
from itertools import chain, islice

import numpy as np
from numpy.polynomial import Legendre

from rootloop.core.algebra.notation import format_number
from rootloop.core.algebra.transfer import TransferFunction
from rootloop.core.arrays import Floats
from rootloop.core.identification.choice import CLOSE, SHOWN, SURE
from rootloop.core.identification.estimates import baseline, drift, gain_scale, path_fit, path_function
from rootloop.core.identification.excitation import has_outside_cause
from rootloop.core.identification.explanation import Explanation
from rootloop.core.identification.findings import Findings
from rootloop.core.identification.kinds.table import LINEAR_KINDS, settling_like, with_second_lag
from rootloop.core.identification.linearity import TwoGains
from rootloop.core.identification.plausible import Surroundings
from rootloop.core.identification.problem import Start
from rootloop.core.identification.remarks import Remark
from rootloop.core.identification.results import Evidence, OutputFit, Rival
from rootloop.core.identification.rivals import MATTERS, apart, distinct, load_time, rival
from rootloop.core.identification.scaling import Scales
from rootloop.core.identification.sensor import fresh_rows, measured_sensor, sample_period
from rootloop.core.identification.solution import Solution
from rootloop.core.identification.spikes import SPIKE, wild_rows
from rootloop.core.identification.warnings import fit_warnings
from rootloop.core.wording import counted

CLOSER = 0.9
"""A model whose RMS is below this share of the supported one's is not passed over without a reason."""
RINGING = 0.5
"""A second lag with less damping than this is tracing some misfit, and is no small lag that was missed."""
SURE_RAMP = 10.0
"""A lag that is surely this many times as long as it was watched is an integrator for every purpose."""
_SENSOR_ROWS, _DRIFT_DEGREE = 50_000, 8


def output_fits(found: Findings) -> dict[str, OutputFit]:
    general = tuple(_general_warnings(found))
    return {kind.name: _output_fit(found, found.fits[kind], general) for kind in LINEAR_KINDS}


def _output_fit(found: Findings, fit: Explanation, general: tuple[Remark, ...]) -> OutputFit:
    problem, scales = fit.problem, found.scales
    paths = tuple(path_fit(fit, scales, channel) for channel in range(len(fit.paths)))
    # The result keeps the inputs, to simulate with, but none of the rows and not the caller's `progress`.
    light = replace(problem, time=np.empty(0), output=np.empty(0), weights=None, tick=lambda: None)
    solution, drifts = replace(fit.solution, problem=light), _drifts(fit)
    rows = found.problem if found.stretch is None else problem
    if len(rows.time) == len(problem.time) and problem.weights is None and not problem.disturbance:
        rms = fit.rms
    else:
        parts = (rows.select(rows.run_rows(k)) for k in range(len(drifts)))
        squares = (
            np.sum((p.output - _modelled(solution, d, p.time)) ** 2)
            for p, d in zip(parts, drifts, strict=True)
        )
        rms = math.sqrt(sum(squares) / len(rows.time))
    first, *further = (partial(_simulate, solution, own, scales, k) for k, own in enumerate(drifts))
    return OutputFit(
        fit.kind.name,
        paths,
        baseline(fit, scales),
        scales.size * rms,
        len(rows.time),
        problem.starts[0] in (Start.REST, Start.OFF),
        (
            *general,
            *fit_warnings(
                found.record,
                found.output.name,
                fit,
                paths,
                scales.span,
                fit.rms if found.weighs_spikes and not problem.disturbance else rms,
            ),
        ),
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
        None if curved else _doubt(found),
        cache(lambda: curved or trial.fitted(lambda: None)) if trial else None,
        tuple(_rival(found, fit) for fit in _rivals(found)),
        tuple(_notes(found)),
        found.controller,
        bool(found.feedback),
    )


def _rivals(found: Findings) -> list[Explanation]:
    """Straight plants are no rivals to a curve."""
    return [] if found.finding.curved else distinct(found.taken, found.contest.close)


def _rival(found: Findings, fit: Explanation) -> Rival:
    return rival(fit, found.taken, found.scales, found.record, found.output.name)


def _two_ways(found: Findings, fit: Explanation, what: str) -> Remark:
    other, own = _rival(found, fit), path_function(found.best.solution, found.scales, found.taken.main_input)
    text = f"{what}: {own:.3} is taken, but {other.plant:.3} fits as well, if {other.differs}."
    return Remark(f"{text} {other.settled_by.text}", other.settled_by.setting)


def _doubt(found: Findings) -> Remark | None:
    """What makes the model unfit to tune on, if anything does."""
    best, name = found.best, found.output.name
    opposed = next((fit for fit in _rivals(found) if fit.sign != found.taken.sign), None)
    restarted = (fit for fit in found.contest.close if fit.problem.starts != found.taken.problem.starts)
    if _is_faint(best, found.by_prediction) or any(
        fit.certainty < SHOWN for fit in (found.taken, *restarted)
    ):
        return Remark(f"The input explains too little of {name} for the model's sign or kind to be sure.")
    if _shows_only_the_controller(found):
        return Remark(
            f"The input only answers {name} and its loads, which leaves the model's sign and kind open. "
            "Log a step of the set point, or of the input by hand."
        )
    if opposed:
        return _two_ways(found, opposed, "The sign is in doubt")
    if best.sign == -found.contest.feedback:
        return Remark(
            f"The input answers {name} as a controller does, and this fit may be the controller's inverse, "
            "with the wrong sign. Log a step of the set point, or of the input by hand."
        )
    return None


def _shows_only_the_controller(found: Findings) -> bool:
    """Switching on is an outside cause too, if the output is seen to rest before it answers."""
    taken, wanted = found.taken, found.record.set_point
    if not found.is_under_pid or len(taken.problem.runs) > 1 or (wanted and len(wanted.times)):
        return False
    return not (any(fit.was_switched_on for fit in found.contest.close) or has_outside_cause(taken.problem))


def _is_faint(fit: Explanation, by_prediction: bool) -> bool:
    """A faint response that never levels off looks just like a drift."""
    channel = fit.main_input
    levels_off = fit.slowest_lag(channel) < fit.watched(channel) and fit.certainty > SURE
    least = (2 if levels_off else SURE) * fit.rms
    return bool(fit.effects.max() < least or fit.certainty < (SURE if by_prediction else SHOWN))


def _general_warnings(found: Findings) -> Iterator[Remark]:
    """Those that hold whichever kind is asked for."""
    taken, name, contest = found.taken, found.output.name, found.contest
    alike = [fit for fit in contest.ranked if fit.deviance < taken.deviance + CLOSE and not fit.objection]
    if not _doubt(found):
        if other := next((fit for fit in _rivals(found) if apart(taken, fit) > MATTERS), None):
            yield _two_ways(found, other, "The response is in doubt")
        if _may_answer_an_earlier_move(found.best) or any(
            fit.problem.starts != taken.problem.starts and (fit.sign != taken.sign or fit.certainty < SHOWN)
            for fit in alike
        ):
            yield Remark(
                f"How {name} started can hardly be told from its response to the input, so even the sign or "
                "the kind may be wrong. Log it at rest for longer before the step, or say how it started.",
                "initially",
            )
        if unequal := found.unequal:
            yield _two_gains(unequal, found)
    if other := _other_kind(found, alike):
        yield _two_ways(found, other, "The kind is in doubt")
    weights = found.best.problem.weights
    if weights is not None and (lowered := int(np.sum(weights < SPIKE))):
        yield Remark(f"{counted(lowered, 'row')} of {name} down-weighted as spikes, but in the RMS.")
    if weights is None and not found.by_prediction and (spikes := int(wild_rows(found.rows.output).sum())):
        yield Remark(f"{name} has {counted(spikes, 'spike')}, which can be down-weighted.", "robust")


def _may_answer_an_earlier_move(fit: Explanation) -> bool:
    """A dead time longer than the rest hides a move before the log; a short log shows no second answer."""
    channel, problem = fit.main_input, fit.problem
    delay, lag = fit.paths[channel, -1], 0.0 if fit.kind.integrates else fit.slowest_lag(channel)
    is_hidden = len(problem.runs[0].possible) > 2 and delay > 2 * problem.start_ends
    return bool(is_hidden and fit.watched(channel) < 1.5 * (delay + lag))


def _other_kind(found: Findings, alike: list[Explanation]) -> Explanation | None:
    """A log that ends on a slope cannot tell a long lag from an integrator."""
    best, channel = found.best, found.best.main_input
    if not best.kind.integrates:
        return next((fit for fit in alike if fit.kind.integrates), None)
    other = found.fits[settling_like(best.kind)]
    # Far out, the response is linear in the inverse of the lag.
    shortest = math.exp(other.paths[channel, 0]) / (1 + other.by_path(other.uncertainty.margins)[channel, 0])
    return other if shortest < SURE_RAMP * best.watched(channel) else None


def _two_gains(gains: TwoGains, found: Findings) -> Remark:
    channel, scales = found.best.main_input, found.scales
    applied, scale = found.record.inputs[channel], gain_scale(found.best.kind, scales, channel)
    first, second = (format_number(gain * scale, 3) for gain in (gains.first, gains.second))
    if gains.level is None:
        both = f"{first} for steps up and {second} for steps down"
    else:
        level = format_number(applied.before + gains.level * scales.swings[channel], 4)
        both = f"{first} above {applied.name} = {level} and {second} below"
    return Remark(
        f"The gain from {applied.name} to {found.output.name} is {both}, and the model lies between. "
        "Test where the loop will work."
    )


def _notes(found: Findings) -> Iterator[Remark]:
    best, scales, record, name = found.best, found.scales, found.record, found.output.name
    if scales.stuck:
        yield Remark(f"{counted(scales.stuck, 'row')} of {name} left out, as the reading was stuck.")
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
    if unequal := found.unequal:
        ratio = max(unequal.first, unequal.second, key=abs) / float(best.gains[main])
        others += [path_fit(best, scales, main).function * round(ratio, 3)] if ratio > 1 else []

    @cache
    def plausible(channel: int, most: int) -> tuple[TransferFunction, ...]:
        plants = (path_function(s, scales, channel, channel == creeps) for s in paths[channel].extremes())
        return tuple(dict.fromkeys(islice(chain(plants, others if channel == main else ()), most)))

    return plausible
