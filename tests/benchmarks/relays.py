"""Tuned gains on ovens that a relay really switches: the true Ms and ripple beside the promised ones.

    python -m tests.benchmarks.relays [RIGS]

The true Ms is measured. A sine is added to the reading, and its part in the error is taken out over whole
periods, at each of several frequencies. The oven is `tests.devices.relay_rigs`, not the product's model.
"""

import cmath
import math
import random
import sys
from dataclasses import replace
from statistics import median

from rootloop.core import Model, running_loop, tune
from rootloop.core.control.law import Actuator, PidLaw
from rootloop.core.control.output_stage import OutputStage, Switching
from rootloop.core.loop.rig import InputRange, Rig, Sensor, with_rig
from tests.devices.relay_rigs import ROOM, Oven, Running

PERIOD, FIRST_SEED = 1.0, 1000


def tuned(oven, stage, duty, kind="pid"):
    model = Model.single_loop(oven.plant)
    known = replace(InputRange().with_stage(stage), at=stage.output(duty, 100))
    rig = Rig(
        sample_period=PERIOD,
        inputs={model.inputs[0]: known},
        outputs={model.outputs[0]: Sensor(noise=oven.noise)},
    )
    return tune(running_loop(with_rig(model, rig)), "optimal", kind=kind)


def errors(oven, stage, duty, pid, seconds, added=lambda time: 0.0, looks=1):
    """The reading less the set point, from rest at this duty, so many times in each sample period."""
    power, lowest = duty * (oven.cooling if duty < 0 else 1), stage.lowest(100) if stage.cools else 0
    rig, aim, switching = Running(oven, power), ROOM + oven.rise * power, Switching(stage)
    law, found = PidLaw(pid, Actuator(lowest, 100), output=stage.output(duty, 100), rest=aim), []
    for count in range(round(seconds / PERIOD) * looks):
        found.append(rig.probe + added(rig.time) - aim)
        if count % looks == 0:
            asked = stage.duty(law.step(aim, aim + found[-1], PERIOD), 100)
        while rig.time < (end := (count + 1) * PERIOD / looks) - 1e-9:
            rig.switch(switching.step(asked, rig.time))
            rig.run_to(switching.next_step(rig.time, end))
    return found


def true_ms(oven, stage, duty, pid, frequencies=9):
    lag, peaks = oven.delay + stage.delay + PERIOD / 2, []
    size = 30 * min(abs(duty), 1 - abs(duty)) * (oven.cooling if duty < 0 else 1) / abs(pid.kc)
    for k in range(frequencies):
        # From below the crossover to beyond the phase crossover.
        omega = 0.25 / lag * 12 ** (k / (frequencies - 1))
        swing = size / abs(1 + 1j * omega * pid.td)
        wait, span = 4 * pid.ti, 2 * math.pi / omega * math.ceil(omega * 12 * lag / math.pi)
        found = errors(oven, stage, duty, pid, wait + span, lambda t, w=omega, a=swing: a * math.sin(w * t))
        late = list(enumerate(found))[-round(span / PERIOD) :]
        part = sum(value * cmath.exp(-1j * omega * at * PERIOD) for at, value in late)
        peaks.append(2 * abs(part) / len(late) / swing)
    return max(peaks)


def true_ripple(oven, stage, duty, pid):
    """Peak to peak, and the mean error, over the last ten windows."""
    looks = math.ceil(20 * PERIOD / stage.delay)
    found = errors(oven, stage, duty, pid, 12 * pid.ti + 10 * stage.delay, looks=looks)
    late = found[-round(10 * stage.delay / PERIOD) * looks :]
    return max(late) - min(late), sum(late) / len(late)


def seeded(seed):
    chance = random.Random(seed)
    load = math.exp(chance.uniform(math.log(60), math.log(1500)))
    probe, delay = load * chance.uniform(0.01, 0.15), load * chance.uniform(0.003, 0.05)
    oven = Oven(rise=chance.uniform(60, 600), load=load, probe=probe, delay=delay, noise=0.03)
    return oven, OutputStage(cycle=chance.choice([4, 10, 20, 30])), chance.uniform(0.1, 0.9)


def main(count):
    print("seed  cycle  duty        Ms      true    ripple      true    offset")
    excess, ratios = [], []
    for seed in range(FIRST_SEED, FIRST_SEED + count):
        oven, stage, duty = seeded(seed)
        tuning = tuned(oven, stage, duty)
        ms, (ripple, offset) = (
            true_ms(oven, stage, duty, tuning.pid),
            true_ripple(oven, stage, duty, tuning.pid),
        )
        figures = (tuning.ms, ms, tuning.ripple, ripple, offset)
        print(f"{seed:4} {stage.cycle:6} {duty:5.2f}", *(f"{figure:9.3f}" for figure in figures))
        excess.append(ms - tuning.ms)
        ratios.append(ripple / tuning.ripple)
    for name, values in (("true Ms less promised", excess), ("true ripple over promised", ratios)):
        print(f"{name}: {min(values):.2f} to {max(values):.2f}, median {median(values):.2f}")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 30)
