"""Seeded rigs in ordinary operation: under a PID, a thermostat or a hand. Nothing here uses rootloop.

    rig = make_ordinary_rig(seed)        # its family is FAMILIES[seed % 10]
    run = operate(rig)                   # what happened, row by row; `ordinary_files` writes it as a log
    marks = judge(rig.linear_at(run.working_point), gains)

Times are in seconds, and inputs in percent. A rig is an element that feeds a mass, which loses to the room by
a power law and to a wall that stores heat, and a sensor with two lags.
"""

import math
from collections import deque
from dataclasses import dataclass, field
from functools import cache

import numpy as np

from tests.benchmarks.rigs import LagDominantRig

DEVELOPMENT, HELD_OUT = range(200), range(200, 300)
"""The held-out seeds are for the final figures alone: nothing is adjusted on them."""

# The room's reading; the rise at the working point; the loss's power; the mass's lag; as shares of that, the
# element's lag, the sensor's and the dead time; and the sensor's steps.
FAMILIES = {
    "hot end": (23, (170, 220), 1.1, (90, 220), (0.01, 0.05), (0.006, 0.03), (0.002, 0.01), (0.01, 0.1)),
    "oven": (22, (60, 200), 1.25, (300, 1200), (0.03, 0.15), (0.01, 0.04), (0.005, 0.03), (0.1, 0.25)),
    "kiln": (18, (400, 900), 1.7, (2000, 7000), (0.02, 0.08), (0.004, 0.02), (0.002, 0.01), (0.25, 1)),
    "bath": (20, (30, 50), 1.0, (1500, 5000), (0.005, 0.03), (0.003, 0.01), (0.004, 0.02), (0.01, 0.0625)),
    "room": (9, (9, 13), 1.0, (6000, 20000), (0.04, 0.15), (0.01, 0.03), (0.005, 0.03), (0.01, 0.1)),
    "Peltier": (25, (-20, -8), 1.0, (60, 300), (0.02, 0.1), (0.01, 0.05), (0.004, 0.03), (0.001, 0.01)),
    "fridge": (22, (-19, -12), 1.0, (2000, 9000), (0.03, 0.12), (0.01, 0.04), (0.005, 0.03), (0.01, 0.0625)),
    "air duct": (21, (10, 30), 1.0, (15, 60), (0.1, 0.5), (0.05, 0.2), (0.08, 0.6), (0.01, 0.1)),
    "incubator": (21, (12, 20), 1.15, (200, 900), (0.05, 0.25), (0.02, 0.08), (0.01, 0.08), (0.01, 0.1)),
    "tank": (0, (20, 60), 0.6, (80, 400), (0.01, 0.06), (0.005, 0.03), (0.005, 0.04), (0.01, 0.1)),
}
PERIODS = (0.1, 0.2, 0.25, 0.5, 1, 2, 5, 10, 15, 30, 60, 120)
SUBSTEPS = 6


def between(rng, low, high):
    """Evenly in the logarithm. The ends have one sign."""
    return math.copysign(math.exp(rng.uniform(*sorted(np.log(np.abs([low, high]))))), low)


def pick(rng, **shares):
    return str(rng.choice(list(shares), p=np.array(list(shares.values())) / sum(shares.values())))


@dataclass(frozen=True, kw_only=True)
class OrdinaryRig:
    """The input `at` holds the reading `room + rise`. `droop` is the power that is lost at full input."""

    seed: int
    family: str
    room: float
    rise: float
    at: float
    power: float
    droop: float
    lag: float
    element: float
    sensor: tuple[float, float]
    wall: tuple[float, float]
    """Its conductance, as a share of the loss's, and its lag."""
    delay: float
    period: float
    noise: float
    rounding: float

    @property
    def sigma(self):
        return math.sqrt(self.noise**2 + self.rounding**2 / 12)

    @property
    def quickness(self):
        """The dead time and the small lags together, which set how fast a loop can be."""
        return self.delay + self.element + sum(self.sensor) + self.period / 2

    def drive(self, u):
        """As a share of what holds the working point."""
        return u * (1 - self.droop * u / 100) / (self.at * (1 - self.droop * self.at / 100))

    def linear_at(self, reading):
        """The `TrueRig` that it is for small moves about this reading."""
        share = (reading - self.room) / self.rise
        inputs = np.linspace(0, 100, 1001)
        u = float(np.interp(share**self.power, self.drive(inputs), inputs))
        slope, (conductance, wall) = self.power * share ** (self.power - 1), self.wall
        poles = np.roots([self.lag * wall, self.lag + (slope + conductance) * wall, slope])
        return LagDominantRig(
            self.seed,
            self.family,
            gain=self.rise * (self.drive(u + 0.5) - self.drive(u - 0.5)) / slope,
            lags=tuple(sorted([*(-1 / poles).tolist(), self.element, *self.sensor], reverse=True)),
            lead=wall,
            delay=self.delay,
            period=self.period,
            noise=self.sigma,  # at rest in the middle of a coarse step, no noise at all would show
            rounding=1e-9,
            at=u,
            rest=reading,
        )


@cache
def make_ordinary_rig(seed):
    rng, family = np.random.default_rng([2026, seed]), list(FAMILIES)[seed % len(FAMILIES)]
    room, rise, power, lag, element, sensor, delay, roundings = FAMILIES[family]
    rise, lag, rounding = between(rng, *rise), between(rng, *lag), float(rng.choice(roundings))
    element, sensor, delay = (lag * between(rng, *shares) for shares in (element, sensor, delay))
    wanted = max((element + sensor + delay) / between(rng, 6, 30), lag / 400)
    period = min(PERIODS, key=lambda each: abs(math.log(each / wanted)))
    return OrdinaryRig(
        seed=seed,
        family=family,
        room=room and room + rng.uniform(-3, 3),
        rise=rise,
        at=rng.uniform(22, 60),
        power=power,
        droop=0.25 if family == "Peltier" else 0.0,
        lag=lag,
        element=element,
        sensor=(sensor, sensor * between(rng, 0.1, 0.5)),
        wall=(between(rng, 0.02, 0.1 if family in ("tank", "bath") else 0.8), lag * between(rng, 0.3, 2)),
        delay=period / SUBSTEPS * round(delay / period * SUBSTEPS),
        period=period,
        noise=max(abs(rise) * between(rng, 1e-4, 2.5e-3), rounding / 8),
        rounding=rounding,
    )


class Running:
    """A rig from cold. Its states are shares of the rise."""

    def __init__(self, rig, rng):
        self.rig, self.rng = rig, rng
        self.heat = self.mass = self.wall = self.sheath = self.tip = 0.0
        self.on_the_way = deque([0.0] * round(rig.delay / rig.period * SUBSTEPS))

    def read(self):
        rig = self.rig
        true = rig.room + rig.rise * self.tip
        return rig.rounding * round((true + rig.noise * self.rng.standard_normal()) / rig.rounding)

    def hold(self, u, fan=0.0, load=0.0, substeps=SUBSTEPS):
        """`fan` adds a share to the losses, and `load` a share of the working point's power."""
        rig, step = self.rig, self.rig.period / SUBSTEPS
        element, sheath, tip, wall = (-math.expm1(-step / t) for t in (rig.element, *rig.sensor, rig.wall[1]))
        for _ in range(substeps):
            self.on_the_way.append(rig.drive(u))
            heat, mass, inner = self.heat, self.mass, self.sheath
            self.heat += element * (self.on_the_way.popleft() - heat)
            loss = (1 + fan) * math.copysign(abs(mass) ** rig.power, mass) + rig.wall[0] * (mass - self.wall)
            self.mass += step / rig.lag * ((heat + self.heat) / 2 + load - loss)
            self.wall += wall * (mass - self.wall)
            self.sheath += sheath * ((mass + self.mass) / 2 - inner)
            self.tip += tip * ((inner + self.sheath) / 2 - self.tip)


@dataclass
class HobbyPid:
    """As sketches have it: backward differences, and an integral that is clamped or paused at a limit."""

    kc: float
    ti: float
    td: float
    period: float
    smoothing: float
    on_error: bool
    clamps: bool
    terms: tuple[float, float, float] = (0.0, 0.0, 0.0)
    last: float | None = None

    def __call__(self, target, reading):
        error, (_, integral, derivative) = target - reading, self.terms
        watched = error if self.on_error else -reading
        slope = 0.0 if self.last is None else (watched - self.last) / self.period
        derivative += self.period / (self.smoothing + self.period) * (self.kc * self.td * slope - derivative)
        grown = integral + self.kc * error * self.period / self.ti
        if self.clamps:
            integral = min(max(grown, 0), 100)
        elif 0 <= self.kc * error + grown + derivative <= 100:
            integral = grown
        self.terms, self.last = (self.kc * error, integral, derivative), watched
        return min(max(sum(self.terms), 0), 100)


@dataclass
class Thermostat:
    """`band` is half of the gap between its switching points, and negative for a cooler."""

    band: float
    on: bool = False

    def __call__(self, target, reading):
        error = (target - reading) / self.band
        self.on = error > 1 or (self.on and error > -1)
        return 100.0 * self.on


@dataclass
class Hand:
    """Someone who looks now and then, and turns a knob by fives."""

    rig: OrdinaryRig
    rng: np.random.Generator
    patience: float
    wait: float = 0.0
    u: float = 0.0

    def __call__(self, target, reading):
        self.wait -= 1
        if self.wait <= 0:
            rig, self.wait = self.rig, self.patience * between(self.rng, 0.4, 2.5)
            wanted = rig.at * (target - rig.room + 1.5 * (target - reading)) / rig.rise
            self.u = min(max(5 * round((wanted + self.rng.normal(0, 8)) / 5), 0), 100)
        return self.u


def _someones_pid(rig, rng, period):
    """From sluggish to ringing: a textbook rule on the rig's rate and quickness, missed by up to 5 times."""
    rate = rig.rise / rig.at / rig.lag
    kc = between(rng, 0.2, 2.2) * 0.5 / (rate * rig.quickness)
    kc = math.copysign(min(abs(kc), 6 / rig.sigma), kc)
    ti = min(rig.lag, 8 * rig.quickness) * between(rng, 0.5, 3)
    td = 0.0 if rng.random() < 0.4 else rig.quickness * between(rng, 0.1, 0.5)
    smoothing = max(td / 8, abs(kc) * td * rig.sigma / 6 - period) if rng.random() < 0.7 else 0.0
    td = min(td, 10 * (period + smoothing) / abs(kc) / rig.sigma)  # nobody keeps one that only chatters
    return HobbyPid(kc, ti, td, period, smoothing, rng.random() < 0.3, rng.random() < 0.5)


@dataclass
class Run:
    """`story` says in words what happened. `columns` has an array for each thing that could be logged."""

    rig: OrdinaryRig
    story: dict[str, str]
    controller: object
    working_point: float
    columns: dict[str, np.ndarray] = field(repr=False)


def _targets(rig, rng, programme, count):
    """As shares of the rise, for each row."""
    shares = np.ones(count)
    if programme == "steps":
        for row in np.sort(rng.uniform(0.15, 0.85, rng.integers(1, 5))):
            away = between(rng, 0.04, 0.25)
            shares[int(row * count) :] = 1 + away * rng.choice([-1, 0.6])
    elif programme == "ramp":
        shares = np.interp(np.arange(count) / count, [0, 0.25, 0.45, 0.65], [0.5, 0.75, 0.75, 1])
    return shares


def _loads(rig, rng, kind, count):
    """The fan and the load of each row."""
    fan, load, rows = np.zeros(count), np.zeros(count), np.arange(count)
    if kind in ("step", "both"):
        for row in rng.uniform(0.25, 0.85, rng.integers(1, 3)):
            if rng.random() < 0.5:
                fan[int(row * count) :] = 0.0 if fan[-1] else between(rng, 0.08, 0.35)
            else:
                load[int(row * count) :] += between(rng, 0.06, 0.3) * rng.choice([-1, 1])
    if kind == "door":
        for row in (rng.uniform(0.2, 0.9, rng.integers(1, 4)) * count).astype(int):
            length = math.ceil(rig.lag * between(rng, 0.02, 0.1) / rig.period)
            fan[row : row + length] = between(rng, 0.5, 2)
    if kind in ("drift", "both"):
        load += between(rng, 0.03, 0.15) * np.sin(rng.uniform(0, 6.3) + rows / count * rng.uniform(2, 9))
    return fan, load


def _fault(rng, kind, count):
    """For each row, whether the sensor is at fault."""
    faulty = np.zeros(count, bool)
    if kind == "spikes":
        faulty[rng.integers(5, count, rng.integers(2, 9))] = True
    elif kind != "none":
        first = int(count * rng.uniform(0.3, 0.95))
        faulty[first : first + int(count * between(rng, 0.01, 0.06))] = True
    return faulty


@cache
def operate(rig):
    rng = np.random.default_rng([2027, rig.seed])
    story = {
        "control": pick(rng, pid=55, thermostat=28, hand=17),
        "start": pick(rng, on=35, off=20, warming=15, running=30),
        "target": pick(rng, fixed=45, steps=45, ramp=10),
        "load": pick(rng, none=25, step=30, door=12, drift=18, both=15),
        "fault": pick(rng, none=70, code=10, blank=5, frozen=5, spikes=10),
        "end": pick(rng, on=88, off=12),
    }
    # Some controllers act more often than they log.
    acts = int(rng.choice([2, 3])) if story["control"] != "hand" and rng.random() < 0.15 else 1
    count = int(np.clip(rig.lag * between(rng, 2.5, 10) / rig.period, 500, 2000))
    controller = {
        "pid": lambda: _someones_pid(rig, rng, rig.period / acts),
        "thermostat": lambda: Thermostat(
            math.copysign(max(abs(rig.rise) * between(rng, 0.004, 0.04), 3 * rig.sigma), rig.rise)
        ),
        "hand": lambda: Hand(rig, rng, count / rng.uniform(4, 12)),
    }[story["control"]]()
    early = {"warming": rng.uniform(0.1, 0.5), "running": rng.uniform(3, 5)}.get(story["start"], 0)
    early = round(early * rig.lag / rig.period)
    step = 10 ** math.floor(math.log10(abs(rig.rise) / 20))
    targets = step * np.round((rig.room + rig.rise * _targets(rig, rng, story["target"], count)) / step, 1)
    targets = targets if story["target"] == "ramp" else step * np.round(targets / step)
    (fan, load), faulty = _loads(rig, rng, story["load"], count), _fault(rng, story["fault"], count)
    first = int(count * rng.uniform(0.01, 0.08)) if story["start"] == "off" else -early
    last = int(count * rng.uniform(0.8, 0.93)) if story["end"] == "off" else count
    code = float(rng.choice([-127, 1023.75 if rig.family != "kiln" else 2047.75, -999]))
    running, rows, reading, u = Running(rig, rng), [], rig.room, 0.0
    for row in range(-early, count):
        now, is_on = max(row, 0), first <= row < last
        fault = story["fault"] if row >= 0 and faulty[row] else "none"
        for act in range(acts):
            reading = reading if fault == "frozen" else running.read()
            if not is_on or fault in ("code", "blank"):
                u = 0.0
            elif fault != "spikes":
                u = controller(targets[now], reading)
            if row >= 0 and not act:
                shown = {"code": code, "spikes": code, "blank": math.nan}.get(fault, reading)
                terms = getattr(controller, "terms", (0, 0, 0)) if is_on else (0, 0, 0)
                rows.append((u, shown, targets[now] if is_on else 0, *terms, is_on, running.wall))
            running.hold(u, fan[now], load[now], SUBSTEPS // acts)
    columns = dict(zip(("u", "y", "target", "p", "i", "d", "enabled", "wall"), np.array(rows).T, strict=True))
    columns["fault"] = faulty & (story["fault"] != "frozen")
    story["acts"] = f"{acts} a row"
    return Run(rig, story, controller, float(targets[last - 1]), columns)


def hand_test(run, levels):
    """Each (input, time) in turn, with the controller off. The rig has been running, and the room drifts."""
    rig, rng = run.rig, np.random.default_rng([2028, run.rig.seed])
    running, holding = Running(rig, rng), rig.linear_at(run.working_point).at
    for _ in range(round(5 * rig.lag / rig.period)):
        running.hold(holding)
    inputs = np.concatenate([np.full(max(round(time / rig.period), 1), u) for u, time in levels])
    drift = 0.03 * np.sin(np.arange(len(inputs)) * rig.period / rig.lag / 2)
    rows = []
    for u, load in zip(np.clip(inputs, 0, 100).tolist(), drift.tolist(), strict=True):
        rows.append((u, running.read(), running.wall))
        running.hold(u, load=load if run.story["load"] in ("drift", "both") else 0.0)
    columns = dict(zip(("u", "y", "wall"), np.array(rows).T, strict=True))
    columns |= {name: np.zeros(len(rows)) for name in ("p", "i", "d", "enabled", "fault")}
    columns["target"] = np.full(len(rows), run.working_point)
    return Run(rig, run.story, None, run.working_point, columns)
