"""Runs with a model at the bench: the keeper's memory, and the guard that goes by the model's plant.

python -m tests.benchmarks.hold [memory | guard [FIRST_SEED [COUNT]]]

For the guard, each seed is one rig in a hold or a profile. It is run healthy, with spikes and an open
door, on a model whose gain and lags are each 30 % wrong; and on a true model with the sensor partly off.
"""

import os
import random
import sys
import tempfile
from contextlib import chdir
from dataclasses import replace

from rootloop.core import Model, Pid, load_example
from rootloop.devices import Emulator, Hold, RampSoak, connect
from tests.benchmarks.guard import finish, loaded
from tests.benchmarks.timing import report
from tests.devices.fallen_sensors import FAMILIES, Rig, experiment, session_of
from tests.devices.support import keeper_memory
from tests.devices.with_models import begin, model_of

FIRING = [(120, 1, 7200), (600, 1.5, 3600), (1000, 2, 1800), (800, 1, 3600), (400, 1.1, 0)]
DAY, PERIOD, SPEED = 86400, 10, 2000


def memory():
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
        sizes = []
        with Emulator("arduino", speed=SPEED, plant=plant) as emulator:
            with connect("arduino", emulator.port, speed=SPEED) as bench:
                bench.set_limits(high=1200, stale=DAY)
                bench.start(run, f"{len(title)}.csv", period=PERIOD)
                while bench.wait(timeout=0.2) is None and bench.trend[-1].time < DAY:
                    sizes += [keeper_memory() / 1e6] * (len(bench.trend) == bench.trend.maxlen)
                assert not bench.status.notice.alarming, bench.status.notice.text
        measured = f"{max(sizes):.1f} MB; {sizes[-1] - sizes[0]:+.2f} MB once its trend was full"
        report(f"The keeper in {title}", measured, "40 MB", max(sizes) < 40)


def guard(first=7000, count=48):
    false_stops, passed, alone = 0, [], []
    for seed in range(int(first), int(first) + int(count)):
        chance, family = random.Random(seed), list(FAMILIES)[seed % len(FAMILIES)]
        rig, name = Rig.seeded(family, seed), ("hold", "profile")[seed // len(FAMILIES) % 2]
        rig = rig.but(period=max(rig.period, 1))
        wrong = model_of(rig, chance.choice([0.7, 1.3]), chance.choice([0.7, 1.3]))
        result, _ = run(loaded(rig, name, chance), name, wrong)
        if result.outcome == "fault":
            false_stops += 1
            print(f"{seed} {family}, {name}: FALSE STOP: {result.reason}")
        falls_at = chance.choice([0, chance.uniform(1, 2)]) * rig.seconds_to(rig.working)
        loose = rig.but(falls_at=falls_at, contact=chance.uniform(0.1, 0.8))
        for model, found in ((model_of(rig), passed), (None, alone)):
            found.append(100 * run(loose, name, model)[1].past_limit() / abs(rig.limit))
    report(
        "Healthy runs on a model 30 % wrong that were stopped",
        f"{false_stops} of {count}",
        "0",
        not false_stops,
    )
    for title, found in (("with a true model", passed), ("with no model", alone)):
        over = sum(percent > 3 for percent in found)
        print(
            f"Sensor partly off, {title}: {over} of {count} pass the limit by over 3 %; worst {max(found):.0f} %"
        )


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
