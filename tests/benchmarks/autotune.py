"""`device autotune` on the seeded rigs and on every emulator, judged on the true plant.

python -m tests.benchmarks.autotune [rigs|strong [FIRST_SEED [COUNT]] | emulators [KIND ...]]
"""

import math
import os
import sys
import tempfile
from collections import defaultdict
from contextlib import chdir
from dataclasses import replace
from unittest.mock import patch

import numpy as np

from rootloop.core.control.pid import Pid
from rootloop.core.errors import RootloopError
from rootloop.devices import connect
from rootloop.devices.experiments.autotune import interim
from rootloop.devices.experiments.autotune.interim import InterimGains
from rootloop.devices.keeper.trials import start_trial
from rootloop.devices.logs.tuning import target_of
from tests.benchmarks.rigs import Gains, TrueRig, best_gains, best_iae, judge, make_rig, relay_test
from tests.benchmarks.timing import report
from tests.devices.support import FAST, KINDS
from tests.devices.true_rigs import TrueRigDriver, emulated_rig, run_on, session_on, strong_rig, tuned_on


def marks_of(rig, pid):
    """A backward difference is the trapezoid rule with a lag of half a period."""
    return judge(
        rig, Gains(pid.kc, pid.ti, pid.td, pid.td / (pid.derivative_lag or rig.period / 2) or 1, pid.tf)
    )


def summarise(what, rows, longest=None):
    """Each row is (Ms, activity, IAE over the best, length over the slowness, overshoot, relay's length).

    The relay starts at the working point. A chamber's test is mostly its way there, so that has a `longest`.
    """
    ms, activity, iae, length, overshoot, relay = np.array(rows).T
    met = (ms <= 1.8) & (activity <= 4.5) & (iae <= 1.75)
    figures = (
        f"{met.sum()} of {len(rows)}; highest Ms {ms.max():.2f}; median IAE {np.median(iae):.2f} of the best"
    )
    report(f"{what}: gains that meet every mark", figures, "all; 1.3", met.all() and np.median(iae) <= 1.3)
    figures = (
        f"median {np.median(length):.1f}, longest {length.max():.1f}; "
        f"five relay cycles {np.median(relay):.1f}, {relay.max():.1f}"
    )
    target, met = "no longer, in the median", np.median(length / relay) <= 1
    if longest:
        target, met = f"at most {longest}", length.max() <= longest
    report(f"{what}: the test, in lags and dead time", figures, target, met)
    report(
        f"{what}: past the working point", f"at most {overshoot.max():.0%}", "25 %", overshoot.max() <= 0.25
    )


def row(name, rig, pid, length, overshoot, best):
    marks, slowness = marks_of(rig, pid), TrueRig.slowness.fget(rig)
    values = (marks.ms, marks.activity, marks.iae / best, length / slowness, max(overshoot, 0))
    print(
        name, "Ms {:.2f}, activity {:.2f}, IAE {:.2f}, length {:.2f}, past {:.2f}".format(*values), flush=True
    )
    return (*values, relay_test(rig)[1] / slowness)


def rigs(first=2000, count=20):
    """Every third round of the kinds starts moving. The bench samples at least every 10 s."""
    rows = []
    for seed in range(int(first), int(first) + int(count)):
        rig = make_rig(seed)
        rig = replace(rig, period=min(rig.period, 10.0))
        result, overshoot = tuned_on(rig, f"{seed}.csv", moving=seed // 6 % 3 == 2)
        length = result.test.findings["length"]
        rows.append(row(f"{seed} {rig.kind}:", rig, result.tuning.pid, length, overshoot, best_iae(rig)))
    summarise(f"{len(rows)} rigs", rows)


def strong(first=6000, count=48):
    """The overshoot of rigs that need 3 to 12 % of the output. No fit is made: a test ends after one swing.

    Where the usual first step alone would pass the working point, it gets the one that the manual advises.
    """
    pasts = defaultdict(list)
    for rig in map(strong_rig, range(int(first), int(first) + int(count))):
        if rig.integrates:
            continue
        settings = {"first_step": round(rig.at / 2, 1)} if _blind_overshoot(rig) > 0 else {}
        with patch.object(
            interim, "interim_gains", lambda _, swings, *__: InterimGains(swings, Pid(1), True)
        ):
            test, past = run_on(session_on(TrueRigDriver(rig)), f"{rig.seed}-strong.csv", **settings)
        print(f"{rig.seed} {rig.kind}: needs {rig.at:.1f} %, past {past:.2f}", settings or "", test.reason)
        group = "a small first step" if settings else "an inverse response" if rig.lead < 0 else "no flag"
        pasts[group].append(past if test.outcome == "finished" else math.nan)
    for group, values in pasts.items():
        over, ended = sum(past > 0.25 for past in values), np.isnan(values).sum()
        figures = f"{over} of {len(values)}, by at most {np.nanmax(values):.0%}; {ended} unfinished"
        report(f"Strong rigs with {group}: past by over a quarter", figures, "none", not (over or ended))


def _blind_overshoot(rig):
    """Of the usual first step, if it ends as soon as the reading is clear of the noise."""
    running, rise, shares = replace(rig, at=0, rest=0).start(), rig.gain * rig.at, [0.0]
    for _ in range(round(4 * rig.slowness / rig.period)):
        running.hold(20 * (max(shares) < max(5 * rig.sigma / abs(rise), 0.02) and min(shares) > -0.02))
        shares.append(running.y / rise)
    return max(shares) - 1


def best_of(form, rig):
    if not form.fixes_derivative_filter:
        return best_iae(rig)

    def lag(td):
        return (td / form.n if form.n else form.derivative_lag) or rig.period / 2

    return judge(rig, best_gains(rig, fixed_lag=lag)).iae


def emulators(*kinds):
    """Each is compared with the best PID of the form that its firmware fixes."""
    rows, kept = [], []
    for kind in kinds or KINDS:
        with connect(kind, "emulator", speed=FAST) as bench:
            degree = 1.8 if bench.device.unit == "F" else 1.0
            around = round(bench.measurement() + degree * (150 if kind == "marlin" else 30))
            try:
                result = bench.autotune(around, f"{kind}.csv")
            except RootloopError as error:
                print(f"{kind}: REFUSED, {error}", flush=True)
                continue
            form = target_of(bench.device, 0, result.tuning.loop)
            if result.proposal:
                start_trial(bench.client, result)
                kept.append(bench.wait().outcome == "finished")
        found, pid = result.test.findings, result.proposal.running if result.proposal else result.tuning.pid
        noise = result.fit.sensors()[0].noise
        rig = emulated_rig(kind, result.tuning.loop.sample_period, noise, degree)
        rows.append(
            row(f"{kind}:", rig, pid, found["length"], found["passed_by"] / found["rise"], best_of(form, rig))
        )
        if result.proposal and not kept[-1]:
            print(" ", bench.status.result.reason)
    summarise(f"{len(rows)} emulators", rows, longest=4)
    report(
        "Gains that could be sent, and passed their trial", f"{sum(kept)} of {len(kept)}", "all", all(kept)
    )


def main(which=None, *words):
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        os.environ["XDG_STATE_HOME"] = folder
        for part in (rigs, strong, emulators):
            if which in (None, part.__name__):
                part(*words)


if __name__ == "__main__":
    main(*sys.argv[1:])
