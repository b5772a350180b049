"""Gains for the rigs that curve, judged on each rig's own physics at its working point.

python -m tests.benchmarks.curved [log] [step] [advised] [live] [relay]
    [--families NAME,...] [--seeds FIRST:END] [--held-out]
"""

import argparse
import hashlib
import io
import math
import os
import re
import tempfile
import time
from contextlib import chdir, redirect_stderr, redirect_stdout
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rootloop.core.errors import RootloopError
from rootloop.devices.logs.tuning import tune_test
from rootloop.tui.cli import main as rootloop
from tests.benchmarks import autotune, rigs
from tests.benchmarks.curved_rigs import FAMILIES, HELD_OUT, SEEDS, make_curved_rig
from tests.benchmarks.rig_tuning import command, marks_of
from tests.benchmarks.rigs import Marks, judge, relay_test
from tests.benchmarks.timing import report
from tests.devices.true_rigs import TrueRigDriver, run_on, session_on, tried_on

UNSAFE_MS = 2.5
_SMALL_TEST = re.compile(r"settle at .* = (\S+), then step to (\S+) and back, for (\S+) s")
_CACHE = Path(tempfile.gettempdir(), f"rootloop-best-iae-{os.getuid()}")


class Outcome(NamedTuple):
    """`marks` is None where the gains were withheld. `remark` says why, or why their trial failed.

    `length` is that of a live test, in seconds, and `past` the share of the rise by which it overshot.
    """

    marks: Marks | None
    remark: str = ""
    length: float = math.nan
    past: float = math.nan


def best_iae(rig):
    """Kept between runs, under the rig's figures and the judge's source: the search takes a second."""
    known = _CACHE / hashlib.sha256(repr(rig.linear).encode() + Path(rigs.__file__).read_bytes()).hexdigest()
    if not known.exists():
        _CACHE.mkdir(exist_ok=True)
        known.write_text(repr(rigs.best_iae(rig.linear)))
    return float(known.read_text())


def _from_log(rig, write):
    write(path := Path(f"{rig.seed}.csv"))
    found = command("autotune", path, "--around", rig.rest, f"--range={rig.low:g}:100")
    return Outcome(marks_of(rig.linear, found) if found and found["stable"] else None)


def log(rig):
    return _from_log(rig, rig.write_staircase)


def step(rig):
    return _from_log(rig, rig.write_step_test)


def advised(rig):
    """The step, and then the small test that `autotune` asks for, in one log."""
    rig.write_step_test(path := Path(f"{rig.seed}.csv"))
    with redirect_stdout(io.StringIO()), redirect_stderr(said := io.StringIO()):
        rootloop(["autotune", str(path), f"--around={rig.rest}", f"--range={rig.low:g}:100", "--json"])
    if not (advice := _SMALL_TEST.search(said.getvalue())):
        return Outcome(None, "no test was named")
    held, other, time = map(float, advice.groups())
    moves = [(round(rig.at), 4 * rig.slowness), (held, time), (other, time), (held, time)]

    def write(path):
        running, rows = rig.start(), ["time (s),{} (%),{} ({})".format(*rig.names)]
        for k, u in enumerate([0] * 30 + [u for u, span in moves for _ in range(round(span / rig.period))]):
            rows.append(f"{k * rig.period:.8g},{u:g},{running.read():.8g}")
            running.hold(u)
        path.write_text("\n".join(rows) + "\n")

    return _from_log(rig, write)


def live(rig):
    """`device autotune`, and then the trial of its gains."""
    session = session_on(TrueRigDriver(rig))
    test, past = run_on(session, f"{rig.seed}-live.csv")
    if test.outcome != "finished":
        return Outcome(None, test.reason, math.inf, past)
    try:
        result = tune_test(test, session.rig.device)
    except RootloopError as error:
        return Outcome(None, str(error), test.findings["length"], past)
    if result.obstacle:
        return Outcome(None, result.obstacle, test.findings["length"], past)
    trial = tried_on(session, result, f"{rig.seed}-trial.csv")
    marks = autotune.marks_of(rig.linear, result.tuning.pid)
    return Outcome(marks, trial.reason, test.findings["length"], past)


def relay(rig):
    """From cold, between the ends of the range. It is spared the spikes, which would switch it."""
    levels = (rig.low, 100.0) if rig.linear.gain > 0 else (100.0, rig.low)
    gains, length = relay_test(replace(rig, spikes=0.0) if rig.spikes else rig, levels=levels)
    return Outcome(judge(rig.linear, gains), length=length)


WAYS = {way.__name__: way for way in (log, step, advised, live, relay)}


def run(way, chosen):
    outcomes = []
    for rig in chosen:
        began = time.process_time()
        marks, remark, length, past = outcome = WAYS[way](rig)
        figures = "withheld"
        if marks:
            best = best_iae(rig)
            figures = f"Ms {marks.ms:.2f}, activity {marks.activity:.2f}, IAE {marks.iae / best:.2f}"
            figures += " UNSAFE" if marks.ms > UNSAFE_MS else "" if marks.meets(best) else " MISSED"
        if math.isfinite(length):
            figures += f"; {length:.0f} s" + (f", past by {past:.2f}" if math.isfinite(past) else "")
        taken = time.process_time() - began
        print(f"{way} {rig.seed} {rig.family}: {figures} [{taken:.1f} s] {remark}", flush=True)
        outcomes.append(outcome)
    return outcomes


def summarise(way, chosen, outcomes):
    given = [(each.marks, best_iae(rig)) for rig, each in zip(chosen, outcomes, strict=True) if each.marks]
    met, unsafe = sum(m.meets(best) for m, best in given), sum(m.ms > UNSAFE_MS for m, _ in given)
    figures = f"{met} of {len(chosen)}; {len(chosen) - len(given)} withheld; {unsafe} unsafe"
    if given:
        ms, iae = np.array([(m.ms, m.iae / best) for m, best in given]).T
        figures += (
            f"; Ms {np.median(ms):.2f}, at most {ms.max():.2f}; median IAE {np.median(iae):.2f} of the best"
        )
    share = 0.9 if way in ("log", "live") else 0.0
    target = "none unsafe" + (f"; {share:.0%}" if share else "")
    report(f"{way}: gains that meet every mark", figures, target, not unsafe and met >= share * len(chosen))


def summarise_live(chosen, outcomes):
    ratios = [each.length / relay(rig).length for rig, each in zip(chosen, outcomes, strict=True)]
    figures = f"median {np.median(ratios):.2f}, longest {max(ratios):.2f}"
    report("live: the test, over five relay cycles from cold", figures, "1", np.median(ratios) <= 1)
    past = max(each.past for each in outcomes)
    report("live: past the working point", f"at most {past:.0%}", "25 %", past <= 0.25)
    kept = [not each.remark for each in outcomes if each.marks]
    report("live: gains that passed their trial", f"{sum(kept)} of {len(kept)}", "all", all(kept))


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("ways", nargs="*", help=f"of {', '.join(WAYS)}; default: all")
    parser.add_argument("--families", default=",".join(FAMILIES))
    parser.add_argument("--seeds", type=lambda text: range(*map(int, text.split(":"))), default=SEEDS)
    parser.add_argument("--held-out", dest="seeds", action="store_const", const=HELD_OUT)
    args = parser.parse_args()
    chosen = [rig for rig in map(make_curved_rig, args.seeds) if rig.family in args.families.split(",")]
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        os.environ["XDG_STATE_HOME"] = folder
        results = {way: run(way, chosen) for way in args.ways or WAYS}
    for way, outcomes in results.items():
        summarise(way, chosen, outcomes)
    if "live" in results:
        summarise_live(chosen, results["live"])


if __name__ == "__main__":
    main()
