"""Profiles and cold starts on the rigs that curve: from `device autotune` to a run, judged on the true value.

python -m tests.benchmarks.profiles [reflow] [kiln] [cold] [wrong] [speed]
    [--seeds FIRST:END] [--held-out] [--cache FOLDER]
"""

import argparse
import os
import tempfile
import time
from contextlib import chdir
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np

from rootloop.core import Curve, TransferFunction, open_model, running_loop
from rootloop.core.control.law import Actuator
from rootloop.core.errors import RootloopError
from rootloop.core.files.saving import model_to_toml
from rootloop.core.loop.curve_table import with_path
from rootloop.core.loop.rig import with_rig
from rootloop.core.loop.working_point import at_working_point
from rootloop.core.planning.plan import RigStart
from rootloop.core.planning.planner import plan_profile
from rootloop.core.planning.profile import Profile
from rootloop.devices import RampSoak
from rootloop.devices.experiments.from_model import model_run
from tests.benchmarks.curved_rigs import HELD_OUT, SEEDS, make_curved_rig, make_reflow_oven
from tests.benchmarks.timing import report
from tests.devices.true_rigs import TrueRigDriver, session_on, tuned_on

REFLOW = ((150, 45, 0), (180, 20, 0), (235, 36, 0))
ERRORS = {"gain +30 %": (1.3, 1), "gain -30 %": (0.7, 1), "times +30 %": (1, 1.3), "times -30 %": (1, 0.7)}
BAND = 0.02
OVENS = 6


class RecordingDriver(TrueRigDriver):
    """It keeps the true value at each sample since the output was first set."""

    def __init__(self, rig):
        super().__init__(rig)
        self.true, self.is_started = {}, False

    def read(self):
        readings = super().read()
        if self.is_started:
            self.true[self._time] = self.running.y
        return readings

    def set_output(self, value, channel):
        super().set_output(value, channel)
        if not self.is_started:
            self.is_started, self.true = True, {self._time: self.running.y}


def tuned(rig, folder):
    """The model that `device autotune` gives, or None."""
    kept = folder / f"{rig.family}-{rig.seed}.toml"
    if not kept.exists():
        try:
            kept.write_text(model_to_toml(tuned_on(rig, f"{kept.stem}.csv")[0].model))
        except (AssertionError, RootloopError) as error:
            print(f"{kept.stem}: no model: {error}")
            return None
    return open_model(kept)


def run(rig, model, segments, planned=True):
    """The times, the true values, and their errors from the profile. None if it was refused or stopped."""
    session, asked = session_on(driver := RecordingDriver(rig)), RampSoak(segments=segments, model=model)
    live = session.rig
    try:
        experiment = model_run(asked, live.device, live.limits, list(session.trend), rig.period)
    except RootloopError as error:
        print(f"{rig.family} {rig.seed}: refused: {error}")
        return None
    Path("log.csv").unlink(missing_ok=True)
    session.begin(experiment if planned else replace(experiment, plan=None), rig.period)
    if (result := session.finish()).outcome != "finished":
        print(f"{rig.family} {rig.seed}: {result.outcome}: {result.reason}")
        return None
    t, y = np.array(list(driver.true.items())).T
    corners = [(0.0, rig.cold[-1])]
    for target, rate, soak in segments:
        arrives = corners[-1][0] + (60 * abs(target - corners[-1][1]) / rate if rate else 0.0)
        corners += [(arrives, target), (arrives + soak, target)]
    return t - t[0], y, y - np.interp(t - t[0], *zip(*corners, strict=True))


@cache
def fastest(rig):
    """The least time in which the true rig can get into the band: full on, then off just in time."""
    on, off = (100.0, rig.low) if rig.linear.gain * rig.rise > 0 else (rig.low, 100.0)

    def course(samples):
        running, shares = rig.start(), [0.0]
        coasts_from = samples + 2 * rig.delay / rig.period + 5
        while shares[-1] < 1 + BAND and (len(shares) < coasts_from or shares[-1] > shares[-2]):
            running.hold(off + (on - off) * min(max(samples + 1 - len(shares), 0), 1))
            shares.append((running.y - rig.cold[-1]) / rig.rise)
        return np.array(shares)

    low, high = 0, len(course(np.inf))
    for _ in range(12):
        middle = (low + high) / 2
        low, high = (middle, high) if course(middle).max() < 1 + BAND else (low, middle)
    return np.argmax(course(low) >= 1 - BAND) * rig.period


def cold_start(rig, model, planned=True):
    """The overshoot, the time to stay in the band over the fastest, and the RMS error over the rise."""
    length = 2.5 * fastest(rig) + 8 * (sum(rig.linear.lags[1:]) + rig.linear.delay) + 20 * rig.period
    if (ran := model and run(rig, model, [(rig.rest, 0, length)], planned)) is None:
        return np.inf, np.inf, np.inf
    t, errors = ran[0], ran[2] / rig.rise
    outside = np.flatnonzero(np.abs(errors) > BAND)[-1]
    settled = t[outside + 1] / fastest(rig) if outside + 1 < len(t) else np.inf
    return max(errors.max(), 0.0), settled, np.sqrt(np.mean(errors**2))


def ramps(rig, model, planned=True):
    """Up in three times the fastest time, a soak, a fifth of the way back, and another: the RMS error."""
    length = fastest(rig) + 2 * (sum(rig.linear.lags[1:]) + rig.linear.delay)
    rate = 20 * abs(rig.rise) / length
    segments = [(rig.rest, min(rate, 1000), length), (rig.rest - rig.rise / 5, min(rate / 2, 1000), length)]
    ran = run(rig, model, segments, planned)
    return np.inf if ran is None else np.sqrt(np.mean((ran[2] / rig.rise) ** 2))


def wronged(model, gain, times):
    """With the same controller, but the plant's gain, and its lags and dead time, multiplied by these."""
    loop = running_loop(model)
    if path := loop.curved:
        curve, off = path.curve, path.curve.drive_of(0.0)
        curve = replace(
            curve,
            drive=[off + gain * (drive - off) for drive in curve.drive],
            capacity=[times * capacity for capacity in curve.capacity],
            **{name: times * getattr(curve, name) for name in ("delay", "actuator_lag", "sensor_lag")},
        )
        model = with_path(model, replace(path, curve=curve, plausible=()))
        try:
            return at_working_point(model, path.around)
        except RootloopError:  # by this model it is out of reach
            return at_working_point(model, curve.reading_at(0.9 * path.held_input))
    plant, ((name, known),) = loop.plant, loop.rig.inputs.items()
    zeros, poles = (tuple(root / times for root in roots) for roots in (plant.zeros, plant.poles))
    plant = TransferFunction(
        gain * plant.gain / times**plant.relative_degree, zeros, poles, plant.delay * times
    )
    known = replace(known, at=min(max(known.at / gain, known.low), known.high))
    return with_rig(loop.with_plant(plant).model, replace(loop.rig, inputs={name: known}, plausible=()))


def _beside(figures, form, pick=np.max):
    """Of rows that hold the planned run's figure and the PID's."""
    planned, alone = pick(figures, axis=0)
    return f"{planned:{form}}; the PID alone {alone:{form}}"


def reflow(seeds, folder):
    rows = []
    for rig in map(make_reflow_oven, seeds[:OVENS]):
        runs = [run(rig, tuned(rig, folder), REFLOW, planned) for planned in (True, False)]
        rows.append([(np.abs(errors[t >= 60]).max(), abs(y.max() - 235)) for t, y, errors in runs])
        print(f"reflow {rig.seed}: {np.round(rows[-1], 1).tolist()}", flush=True)
    errors, peaks = np.moveaxis(rows, 2, 0)
    what = f"Reflow on {len(rows)} ovens: the worst"
    report(f"{what} error after the first minute (C)", _beside(errors, ".1f"), "7", errors[:, 0].max() <= 7)
    report(f"{what} miss of the peak (C)", _beside(peaks, ".1f"), "2", peaks[:, 0].max() <= 2)


def kiln(seeds, folder):
    """Every kiln of the family has the power for these ramps."""
    rows = []
    for rig in (rig for rig in map(make_curved_rig, seeds) if rig.family == "kiln"):
        top = rig.rest
        firing = [(110, 2, 1800), (0.7 * top, 6, 0), (top, 3, 1200), (0.75 * top, 3, 600)]
        runs = [run(rig, tuned(rig, folder), firing, planned) for planned in (True, False)]
        rows.append([np.inf if ran is None else np.abs(ran[2]).max() for ran in runs])
        print(f"kiln {rig.seed}: {np.round(rows[-1], 1).tolist()}", flush=True)
    what = f"Firings of {len(rows)} kilns: the worst error (C)"
    report(what, _beside(rows, ".1f"), "3", np.max(rows, axis=0)[0] <= 3)


def cold(seeds, folder):
    rows = []
    for rig in map(make_curved_rig, seeds):
        model = tuned(rig, folder)
        rows.append([cold_start(rig, model, planned) for planned in (True, False)])
        print(f"cold {rig.seed} {rig.family}: {np.round(rows[-1], 3).tolist()}", flush=True)
    overshoots, times, _ = np.moveaxis(rows, 2, 0)
    gentle, what = overshoots <= BAND, f"Cold starts of {len(rows)} rigs:"
    report(
        f"{what} overshoot of 2 % at most", _beside(gentle, "d", np.sum), "90 %", gentle[:, 0].mean() >= 0.9
    )
    report(f"{what} the worst overshoot", _beside(overshoots, ".1%"), "", True)
    is_met = np.median(times[:, 0]) <= 1.3
    report(f"{what} median time over the fastest", _beside(times, ".2f", np.median), "1.3", is_met)


def wrong(seeds, folder):
    """The PID keeps the gains of the right model, in both runs."""
    rows = []
    for rig in map(make_curved_rig, seeds):
        if model := tuned(rig, folder):
            models = [(model, False), *((wronged(model, *error), True) for error in ERRORS.values())]
            rows.append([(ramps(rig, *each), *cold_start(rig, *each)) for each in models])
            print(f"wrong {rig.seed} {rig.family}: {np.round(rows[-1], 3).tolist()}", flush=True)
    alone, *planned = np.moveaxis(rows, 0, 2)
    for name, (ramp, overshoot, settled, _) in zip(ERRORS, planned, strict=True):
        ratios, is_worse = ramp / alone[0], overshoot > np.maximum(alone[1], BAND)
        figures = f"median {np.median(ratios):.2f}, at most {ratios.max():.2f}"
        report(f"Model's {name}: RMS error on ramps, over the PID's", figures, "1", ratios.max() <= 1)
        figures = (
            f"{is_worse.sum()} of {len(rows)}; median {np.median(overshoot):.1%} against "
            f"{np.median(alone[1]):.1%}, in {np.median(settled):.2f} of the fastest time against "
            f"{np.median(alone[2]):.2f}; {np.isinf(settled).sum()} not yet settled"
        )
        report(
            f"Model's {name}: cold starts that overshoot more than the PID's",
            figures,
            "0",
            not is_worse.any(),
        )


def speed(*_):
    readings = np.linspace(20, 1300, 12)
    loss = 0.04 * (readings - 20) + 45 * ((readings + 273) ** 4 - 293**4) / 1573**4
    lags = {"delay": 10, "actuator_lag": 60, "sensor_lag": 20}
    curve = Curve(
        inputs=(0, 100), drive=(0, 100), readings=readings, loss=loss, capacity=300 + readings / 10, **lags
    )
    firing = Profile(
        [(100, 1, 9000), (600, 1.5, 0), (1100, 2.5, 0), (1250, 2, 1800), (900, 5, 3600), (100, 1.5, 0)]
    )
    began = time.process_time()
    plan = plan_profile(curve, firing, RigStart(20), Actuator(0, 100), 1.0)
    taken = time.process_time() - began
    what = f"Planning a firing of {firing.duration(20) / 3600:.0f} h on a curve"
    report(what, f"{taken:.2f} s, {len(plan.times)} points", "2 s", taken < 2)


PARTS = {part.__name__: part for part in (reflow, kiln, cold, wrong, speed)}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", help=f"of {', '.join(PARTS)}; default: all")
    parser.add_argument("--seeds", type=lambda text: range(*map(int, text.split(":"))), default=SEEDS[:24])
    parser.add_argument("--held-out", dest="seeds", action="store_const", const=HELD_OUT)
    parser.add_argument("--cache", type=Path, help="a folder that keeps the autotuned models between runs")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = (args.cache or Path(scratch)).resolve()
        folder.mkdir(exist_ok=True)
        with chdir(scratch):
            os.environ["XDG_STATE_HOME"] = scratch
            for part in args.parts or PARTS:
                PARTS[part](args.seeds, folder)


if __name__ == "__main__":
    main()
