"""Runs with a model at the bench: the keeper's memory, and the guard that goes by the model's plant.

python -m tests.benchmarks.hold [memory [WORD] | guard [FIRST_SEED [COUNT]]]

For the guard, each seed is one rig in a hold or a profile. It is run healthy, with a door that
multiplies its losses by up to 3, on a model whose gain and lags are each 30 % wrong. Then it is run with the
sensor partly off, on a true model and on none.
"""

import os
import random
import sys
import tempfile
from collections import defaultdict
from contextlib import chdir
from dataclasses import replace

from rootloop.core import Model, Pid, load_example
from rootloop.devices import Emulator, Hold, RampSoak, connect
from tests.benchmarks.guard import finish
from tests.benchmarks.timing import report
from tests.devices.fallen_sensors import FAMILIES, Rig, experiment, session_of
from tests.devices.support import keeper_memory
from tests.devices.with_models import begin, model_of

FIRING = [(120, 1, 7200), (600, 1.5, 3600), (1000, 2, 1800), (800, 1, 3600), (400, 1.1, 0)]
DAY, PERIOD, SPEED = 86400, 10, 2000


def memory(only=""):
    """The emulator is in this process, so that its plant is not counted."""
    kiln = load_example("kiln")
    kiln = kiln.with_loop(0, kiln.plant[0, 0], Pid(2, 600).transfer_function())
    late = "0.6exp(-20s)/(140s+1)"
    predictor = Model.single_loop(late, f"smith(pid(4, 140), {late})")
    for title, plant, run in (
        ("an endless hold", "kiln", Hold(at=900, model=kiln)),
        ("a planned firing of 24 h", "kiln", RampSoak(segments=FIRING, model=kiln)),
        ("an endless hold by a Smith predictor", None, Hold(at=45, model=predictor)),
    ):
        if only not in title:
            continue
        sizes = []
        with (
            Emulator("arduino", speed=SPEED, plant=plant) as emulator,
            connect("arduino", emulator.port, speed=SPEED) as bench,
        ):
            bench.set_limits(high=1200, stale=DAY)
            bench.start(run, f"{len(title)}.csv", period=PERIOD)
            while bench.wait(timeout=0.2) is None and (bench.trend[-1].time < DAY or len(sizes) < 50):
                sizes += [keeper_memory() / 1e6] * (len(bench.trend) == bench.trend.maxlen)
            assert not bench.status.notice.alarming, bench.status.notice.text
        measured = f"{max(sizes):.1f} MB; {sizes[-1] - sizes[0]:+.2f} MB once its trend was full"
        report(f"The keeper in {title}", measured, "40 MB", max(sizes) < 40)


def guard(first=7200, count=32):
    stopped, past = defaultdict(int), defaultdict(list)
    for seed in range(int(first), int(first) + int(count)):
        chance, family = random.Random(seed), list(FAMILIES)[seed % len(FAMILIES)]
        rig, name = Rig.seeded(family, seed), ("hold", "profile")[seed // len(FAMILIES) % 2]
        rig, climb = rig.but(period=max(rig.period, 2)), rig.seconds_to(rig.working)
        wrong = model_of(rig, chance.choice([0.7, 1.3]), chance.choice([0.7, 1.3]))
        opens = chance.uniform(1, 2) * climb
        door = opens, opens + chance.uniform(0.5, 3) * climb + 600, chance.uniform(1.5, 3)
        result, _ = run(rig.but(door=door), name, wrong)
        if result.outcome == "fault":
            stopped["by the model" in result.reason] += 1
            print(f"{seed} {family}, {name}: FALSE STOP: {result.reason}")
        falls_at = chance.choice([0, chance.uniform(1, 2)]) * climb
        loose = rig.but(falls_at=falls_at, contact=chance.uniform(0.1, 0.8))
        for title, model in (("a true model", model_of(rig)), ("no model", None)):
            past[title].append(100 * run(loose, name, model)[1].past_limit() / abs(rig.limit))
    measured = f"{stopped[True]} of {count}; {stopped[False]} by the other watches"
    report("Healthy runs that a model 30 % wrong stopped", measured, "0", not stopped[True])
    for title, found in past.items():
        over, worst = sum(percent > 3 for percent in found), f"{max(found):.0f} %"
        print(f"Sensor partly off, {title}: {over} of {count} are over 3 % past the limit, at worst {worst}")


def run(rig, name, model):
    session, driver = session_of(rig)
    asked = replace(experiment(name, rig), model=model)
    begin(session, asked, rig.period) if model else session.begin(asked, rig.period)
    result = finish(session, driver)
    result.log.unlink()
    return result, driver


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        os.environ["XDG_STATE_HOME"] = folder
        for part in [{"memory": memory, "guard": guard}[sys.argv[1]]] if sys.argv[1:] else [memory, guard]:
            part(*sys.argv[2:])
