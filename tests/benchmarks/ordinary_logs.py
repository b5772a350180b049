"""`rootloop autotune LOG` on logs of ordinary operation, judged by its gains on the true rig.

python -m tests.benchmarks.ordinary_logs [SEEDS] [--each] [--write FOLDER]

SEEDS is such as 0:20 or 3,17; by default the development seeds. `--write` only writes the logs, and tells the
truth about each. A refusal's advice is followed, as its words give it, and the result is judged apart.
"""

import argparse
import contextlib
import hashlib
import io
import json
import math
import re
import tempfile
import time
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from rootloop.tui.cli import main as rootloop
from tests.benchmarks.ordinary_files import write_log
from tests.benchmarks.ordinary_rigs import DEVELOPMENT, hand_test, make_ordinary_rig, operate
from tests.benchmarks.rigs import Gains, best_iae, judge
from tests.benchmarks.timing import report

MS, IAE = 2.0, 2.5
MOST_ADVICE = 3
"""A question about the columns may come before the test, which may then have to stand alone."""
SECONDS = {"ms": 1e-3, "s": 1, "min": 60, "h": 3600}
CACHE = Path(tempfile.gettempdir()) / "rootloop-best-iae"


def cached_best_iae(rig):
    path = CACHE / hashlib.sha256(repr(rig).encode()).hexdigest()[:20]
    if not path.exists():
        CACHE.mkdir(exist_ok=True)
        path.write_text(repr(best_iae(rig)))
    return float(path.read_text())


def autotune(*words):
    """Its JSON, or None if it refuses; and what it says on standard error."""
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        status = rootloop(["autotune", *map(str, words), "--json"])
    return None if status else json.loads(out.getvalue()), " ".join(err.getvalue().split())


@dataclass
class Outcome:
    """`verdict` is good, poor, unstable, wrong sign or refused. `advice` is what was followed to reach it."""

    verdict: str
    said: str
    advice: tuple[str, ...] = ()
    ms: float = math.inf
    iae: float = math.inf
    design: dict | None = None
    seconds: float = 0.0


def true_gains(design, log, rig):
    """A design in percent and seconds."""
    unit = min(SECONDS.values(), key=lambda each: abs(math.log(design["sample_period"] * each / rig.period)))
    times = (design[key] * unit for key in ("ti", "td", "measurement_filter"))
    return Gains(
        design["kc"] * 100 / log.full_scale, next(times), next(times), design["n"] or 10, next(times)
    )


def judged(run, log, design, said, advice):
    if design is None:
        return Outcome("refused", said, advice)
    linear, gains = run.rig.linear_at(run.working_point), true_gains(design, log, run.rig)
    marks = judge(linear, gains)
    ratio = marks.iae / cached_best_iae(linear)
    verdict = "good" if marks.ms <= MS and ratio <= IAE else "poor" if marks.ms < math.inf else "unstable"
    verdict = "wrong sign" if gains.kc * linear.gain < 0 else verdict
    return Outcome(verdict, said, advice, marks.ms, ratio, design)


def following(said, run, log):
    """The further words of the command, from one who knows the rig and does as told; or none."""
    if levels := re.findall(r"at (-?[\d.]+)(?: %)? for ([\d.]+) (s|min|h)\b", said):
        held = [(float(u) * 100 / log.full_scale, float(span) * SECONDS[unit]) for u, span, unit in levels]
        return [write_log(hand_test(run, held), log.path.with_suffix(".test.csv")).path]
    is_cold = run.story["start"] in ("on", "off")
    answers = {
        "--time": log.time,
        "--input": log.input,
        "--output": log.output,
        "--time-unit": log.time_unit,
        "--range": f"0:{log.full_scale}",
        "--around": run.working_point,
        "--input-before": 0 if is_cold else None,
        "--initially": None if is_cold else "moving",
    }
    asked = [flag for flag in re.findall(r"--[a-z-]+[a-z]", said) if answers.get(flag) is not None]
    return [f"{flag}={answers[flag]}" for flag in dict.fromkeys(asked)]


def one_log(seed, folder):
    run = operate(make_ordinary_rig(seed))
    log = write_log(run, folder / f"{seed}.csv")
    start = time.process_time()
    design, said = autotune(log.path)
    seconds, logs, flags, advice = time.process_time() - start, [log.path], [], ()
    while design is None and len(advice) < MOST_ADVICE and (more := following(said, run, log)):
        is_test = isinstance(more[0], Path)
        if "give it alone" in said:
            logs, advice = logs[-1:], (*advice, "test alone")
            flags.append(f"--range=0:{log.full_scale}")
        elif is_test and "test" in advice:
            break
        else:
            (logs if is_test else flags).extend(more)
            advice += ("test" if is_test else " ".join(more),)
        design, said = autotune(*logs, *flags)
    outcome = judged(run, log, design, said, advice)
    outcome.seconds = seconds
    return outcome


def truth(seed, folder):
    run = operate(make_ordinary_rig(seed))
    log, linear = write_log(run, folder / f"{seed}.csv"), run.rig.linear_at(run.working_point)
    lags = "".join(f"({lag:.4g}s+1)" for lag in linear.lags)
    plant = (
        f"{linear.gain * 100 / log.full_scale:.4g}({linear.lead:.4g}s+1)exp(-{linear.delay:.3g}s)/({lags})"
    )
    columns = f"time {log.time!r}, input {log.input!r}, output {log.output!r}, set point {log.target!r}"
    return f"{seed} {story(seed)}; {columns}; at {run.working_point:g}: {plant}"


def story(seed):
    rig = make_ordinary_rig(seed)
    return ", ".join([rig.family, *(f"{key} {value}" for key, value in operate(rig).story.items())])


def has_warning(outcome):
    return bool(outcome.design.get("warnings", outcome.said))


def summarise(outcomes):
    direct = [each for each in outcomes if not each.advice and each.design]
    refused = [each for each in outcomes if each.advice or not each.design]
    good = [each for each in direct if each.verdict == "good"]
    share, count = len(good) / len(outcomes), len(outcomes)
    report(
        f"Logs of {count} with Ms at most 2 and IAE at most 2.5 times the best",
        f"{share:.1%}",
        "85 %",
        share >= 0.85,
    )
    report(
        "Given gains that miss those marks", str(len(direct) - len(good)), "none", len(direct) == len(good)
    )
    after = Counter(each.verdict for each in refused)
    measured = f"{after['good']} of {len(refused)} ({dict(after)})"
    report("Refusals whose advice led to such gains", measured, "all", after["good"] == len(refused))
    harmful = sum(each.verdict in ("unstable", "wrong sign") for each in outcomes)
    report("The wrong sign, or an unstable loop", str(harmful), "none", not harmful)
    if good:
        warned = np.mean([has_warning(each) for each in good])
        report("Sound results with a warning", f"{warned:.1%}", "10 %", warned <= 0.1)
        ms, iae = np.median([(each.ms, each.iae) for each in direct], axis=0)
        print(f"| Median true Ms, and load IAE over the best | {ms:.2f}, {iae:.2f} | none | |")
    times = [each.seconds for each in outcomes]
    print(f"| Processor time | median {np.median(times):.1f} s, slowest {max(times):.1f} s | none | |")


def seeds_in(text):
    return range(*map(int, text.split(":"))) if ":" in text else [int(word) for word in text.split(",")]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("seeds", nargs="?", type=seeds_in, default=DEVELOPMENT)
    parser.add_argument("--each", action="store_true", help="print the good ones too")
    parser.add_argument("--write", type=Path, metavar="FOLDER")
    args = parser.parse_args()
    if args.write:
        args.write.mkdir(parents=True, exist_ok=True)
        print("\n".join(truth(seed, args.write) for seed in args.seeds))
        return
    outcomes = []
    with tempfile.TemporaryDirectory() as folder:
        for seed in args.seeds:
            outcomes.append(own := one_log(seed, Path(folder)))
            if args.each or own.verdict != "good" or own.advice or has_warning(own):
                after = f" after {', '.join(own.advice)}" if own.advice else ""
                figures = f"Ms {own.ms:.2f}, IAE {own.iae:.2f}, {own.seconds:.1f} s"
                print(f"{seed} {own.verdict}{after}: {figures}; {story(seed)}; {own.said[:200]}", flush=True)
    summarise(outcomes)


if __name__ == "__main__":
    main()
