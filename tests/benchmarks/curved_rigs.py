"""Seeded rigs that are not linear, each from physics of its own. Nothing here uses rootloop.

    rig = make_curved_rig(seed)          # its family is FAMILIES[seed % 12]
    rig.write_staircase(path)            # or write_step_test, or drive rig.start() sample by sample
    marks = judge(rig.linear, gains)     # at the reading `rest`, which the input `at` holds

Times are in seconds, and inputs in percent. A rig starts cold: at rest, with its input at zero.
"""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path

import numpy as np
from scipy.integrate import solve_ivp
from scipy.linalg import eigvals
from scipy.optimize import brentq

from tests.benchmarks.rigs import LagDominantRig

SEEDS, HELD_OUT = range(48), range(48, 72)
"""The held-out seeds are for the final figures alone: nothing is adjusted on them."""
KELVIN = 273.15


@dataclass(frozen=True, kw_only=True, eq=False)
class CurvedRig:
    """dx/dt = rates(x, u), where u comes `delay` late. The last state is what the sensor shows.

    window: the output is a relay that is on for the first share of each window.
    stiction: the valve stays put until it is asked to be this far away, and then jumps there.
    room: the amplitude and period of a swing in the room, which enters as `rates(x, u, warmer)`.
    spikes: the share of readings that are wild.
    """

    seed: int
    family: str
    names: tuple[str, str, str]
    rates: Callable
    cold: tuple[float, ...]
    rest: float
    delay: float
    period: float
    noise: float
    rounding: float
    low: float = 0.0
    window: float = 0.0
    stiction: float = 0.0
    room: tuple[float, float] | None = None
    spikes: float = 0.0

    @property
    def rise(self):
        return self.rest - self.cold[-1]

    @cache  # noqa: B019
    def steady(self, u):
        run = solve_ivp(lambda _, x: self.rates(x, u), (0, 1e6), self.cold, "LSODA", rtol=1e-9, atol=1e-9)
        return run.y[:, -1]

    def holding(self, reading):
        """The input that holds this reading, or the end of the range that comes nearest."""
        end = self.low if self.low and self.rise < 0 else 100.0
        if (self.steady(end)[-1] - reading) * self.rise <= 0:
            return end
        return brentq(lambda u: self.steady(u)[-1] - reading, 0, end, xtol=1e-4)

    @cached_property
    def at(self):
        return self.holding(self.rest)

    def _slopes(self, u):
        """The Jacobian [A B] at the rest that this input holds."""
        point = np.append(self.steady(u), u)
        nudges = 1e-5 * np.eye(len(point))
        ahead, behind = ([self.rates(p[:-1], p[-1]) for p in point + side * nudges] for side in (1, -1))
        return (np.array(ahead) - behind).T / 2e-5

    def linear_at(self, reading):
        u = self.holding(reading)
        slopes = self._slopes(u)
        a, b, count = slopes[:, :-1], slopes[:, -1], len(slopes)
        zeros = eigvals(np.vstack([slopes, np.eye(count + 1)[count - 1]]), np.diag([1.0] * count + [0.0]))
        leads, poles = [-1 / zero.real for zero in zeros if abs(zero) < 1e3], eigvals(a)
        assert len(leads) <= 1 and not poles.imag.any()
        # A change of duty acts at the pulse's end, and a window heeds only its first sample.
        late = max(self.window * (u / 100 + 0.5) - self.period, 0) if self.window else 0.0
        return LagDominantRig(
            self.seed,
            self.family,
            gain=float(-np.linalg.solve(a, b)[-1]),
            lags=tuple(sorted((-1 / poles.real).tolist(), reverse=True)),
            lead=float(sum(leads)),
            delay=self.delay + late,
            period=self.period,
            noise=self.sigma,  # at rest in the middle of a coarse step, no noise at all would show
            rounding=1e-9,
            at=u,
            rest=reading,
            span=100 - self.low,
        )

    @cached_property
    def linear(self):
        """The `TrueRig` that it is for small moves about the working point."""
        return self.linear_at(self.rest)

    @property
    def slowness(self):
        """Its lags and dead time together, at the working point."""
        return sum(self.linear.lags) + self.delay - self.linear.lead

    @property
    def sigma(self):
        return math.sqrt(self.noise**2 + self.rounding**2 / 12)

    @cached_property
    def longest_step(self):
        """Of the integration: no longer than the shortest lag anywhere. Dry friction is no lag."""
        fastest = max(np.abs(eigvals(self._slopes(u)[:, :-1])).max() for u in (0.0, self.at, 100.0))
        return max(1 / fastest, self.period / 4)

    def start(self, seed=0):
        return RunningCurved(self, np.random.default_rng([self.seed, seed]))

    def write_staircase(self, path):
        """Four equal stairs, of which the last goes some way past the working point."""
        top = min(1.3 * self.at, self.holding(self.rest + 0.45 * self.rise), key=abs)
        self._write(path, [round(top * stair / 4) for stair in (1, 2, 3, 4)])

    def write_step_test(self, path):
        """One step from cold, to about the working point."""
        self._write(path, [round(self.at)])

    def _write(self, path, levels):
        """After a rest, each level is held for four times the lags and dead time."""
        running, count = self.start(), round(4 * self.slowness / self.period)
        output, reading, unit = self.names
        rows = [f"time (s),{output} (%),{reading} ({unit})"]
        for k, u in enumerate([0] * 30 + [level for level in levels for _ in range(count)]):
            rows.append(f"{k * self.period:.8g},{u:g},{running.read():.8g}")
            running.hold(u)
        Path(path).write_text("\n".join(rows) + "\n")


class RunningCurved:
    """A rig that starts cold. `y` is its true output."""

    def __init__(self, rig, rng):
        self.rig, self.rng, self.x, self.y = rig, rng, list(rig.cold), rig.cold[-1]
        self._count, self._taken, self._acting, self._coming = 0, 0.0, 0.0, deque()

    def read(self):
        rig = self.rig
        error = rig.noise * self.rng.standard_normal()
        if rig.spikes and self.rng.random() < rig.spikes:
            error += self.rng.choice([-1, 1]) * self.rng.uniform(0.1, 0.4) * rig.rise
        return rig.rounding * round((self.y + error) / rig.rounding)

    def hold(self, u):
        """Apply this input for one period."""
        rig, now = self.rig, self._count * self.rig.period
        u, end = min(max(u, rig.low), 100.0), now + rig.period
        if not rig.window:
            self._taken = u if abs(u - self._taken) > rig.stiction else self._taken
            self._coming.append((now + rig.delay, self._taken))
        elif self._count % round(rig.window / rig.period) == 0:
            self._coming += [(now + rig.delay, 100.0), (now + rig.delay + rig.window * u / 100, 0.0)]
        while self._coming and self._coming[0][0] < end:
            time, coming = self._coming.popleft()
            self._advance(now, time)
            now, self._acting = max(now, time), coming
        self._advance(now, end)
        self._count, self.y = self._count + 1, self.x[-1]

    def _advance(self, start, end):
        """By the classical Runge-Kutta method."""
        rig, x, given = self.rig, self.x, [self._acting]
        if rig.room:
            given.append(rig.room[0] * math.sin(2 * math.pi * start / rig.room[1]))
        count = math.ceil((end - start) / rig.longest_step)
        for _ in range(count):
            h = (end - start) / count
            k1 = rig.rates(x, *given)
            k2 = rig.rates([v + h / 2 * k for v, k in zip(x, k1, strict=True)], *given)
            k3 = rig.rates([v + h / 2 * k for v, k in zip(x, k2, strict=True)], *given)
            k4 = rig.rates([v + h * k for v, k in zip(x, k3, strict=True)], *given)
            x = [v + h / 6 * (a + 2 * (b + c) + d) for v, a, b, c, d in zip(x, k1, k2, k3, k4, strict=True)]
        self.x = x


def _root(head, laminar):
    """A flow that goes as the square root of its head, but in proportion while that is small."""
    return head / math.sqrt(abs(head) + laminar)


def kiln(between, _):
    """An element radiates to the chamber, which radiates to the room and warms a heavy wall."""
    rest, power, radiated = round(between(400, 950), -1), between(35, 65), between(0.4, 0.7)

    def glow(hot, cool):
        return (hot + KELVIN) ** 4 - (cool + KELVIN) ** 4

    outward, wall = radiated * power / glow(rest, 20), 2 * (1 - radiated) * power / (rest - 20)
    capacity = between(400, 1000) * (4 * outward * (rest + KELVIN) ** 3 + wall)
    inward, touch = power / 2 / glow(rest + 100, rest), power / 2 / 100
    light, heavy, probe = between(15, 40) * power / 100, between(0.3, 1) * capacity, between(8, 25)

    def rates(x, u):
        element, chamber, brick, shown = x
        given, soaked = (
            inward * glow(element, chamber) + touch * (element - chamber),
            wall * (chamber - brick),
        )
        return (
            (u - given) / light,
            (given - soaked - outward * glow(chamber, 20)) / capacity,
            (soaked - wall * (brick - 20)) / heavy,
            (chamber - shown) / probe,
        )

    return _rig(("heater", "temperature", "C"), rates, (20,) * 4, rest, between(2, 10), 5, 0.3, 0.25)


def bath(between, _):
    """Open water, which evaporates by its vapour pressure (Antoine's equation), and a sheathed heater."""
    rest, power, evaporated = round(between(60, 85)), between(30, 60), between(0.5, 0.8)

    def vapour(t):
        return 10 ** (8.07131 - 1730.63 / (233.426 + t)) - 10 ** (8.07131 - 1730.63 / 255.426)

    wet, dry = evaporated * power / vapour(rest), (1 - evaporated) * power / (rest - 22)
    capacity = between(400, 1200) * (wet * (vapour(rest + 1) - vapour(rest)) + dry)
    contact, sheath, probe = power / 15, between(15, 40), between(4, 12)

    def rates(x, u):
        heater, water, shown = x
        given = contact * (heater - water)
        lost = wet * vapour(water) + dry * (water - 22)
        return (u - given) / contact / sheath, (given - lost) / capacity, (water - shown) / probe

    return _rig(("heater", "temperature", "C"), rates, (22,) * 3, rest, between(3, 12), 2, 0.02, 0.01)


def cone(between, _):
    """A tank that widens upwards and drains through an orifice."""
    rest, flow, tip = round(between(25, 60)), between(35, 65), between(0.2, 0.5)
    orifice, area = flow / _root(rest, 1), between(100, 300) * flow / 2 / rest
    pump, gauge = between(3, 8), between(1.5, 2.8)

    def rates(x, u):
        inflow, level, shown = x
        width = tip + (1 - tip) * level / rest
        filling = (inflow - orifice * _root(level, 1)) / (area * width**2)
        return (u - inflow) / pump, filling, (level - shown) / gauge

    return _rig(("pump", "level", "cm"), rates, (0,) * 3, rest, between(1, 5), 1, 0.08, 0.1)


def cryostat(between, _):
    """A stage whose heat capacity is Debye's and the electrons', on a link that conducts better when warm."""
    base, rest, power = round(between(6, 12)), round(between(25, 45)), between(25, 60)
    link = power / (rest**1.7 - base**1.7)
    capacity, heater, probe = between(80, 200) * 1.7 * link * rest**0.7, between(1, 2), between(2.2, 5)

    def rates(x, u):
        given, stage, shown = x
        heat = capacity * (0.97 * (stage / rest) ** 3 + 0.03 * stage / rest)
        return (u - given) / heater, (given - link * (stage**1.7 - base**1.7)) / heat, (stage - shown) / probe

    return _rig(
        ("heater", "temperature", "K"), rates, (0, base, base), rest, between(0.3, 1.5), 0.5, 0.01, 0.001
    )


def voltage(between, _):
    """A heater whose voltage is set, and whose resistance rises as it warms, in a block in still air."""
    rest, power = round(between(70, 160)), between(35, 70) ** 2 / 100
    air, contact = power / (rest - 24) ** 1.25, power / 20
    capacity, wire, probe = between(90, 300) * 1.25 * power / (rest - 24), between(6, 15), between(2, 5)

    def rates(x, u):
        heater, block, shown = x
        made, given = u * u / 100 / (1 + 0.001 * (heater - rest)), contact * (heater - block)
        lost = air * (block - 24) * (abs(block - 24) + 1) ** 0.25
        return (made - given) / contact / wire, (given - lost) / capacity, (block - shown) / probe

    return _rig(("heater", "temperature", "C"), rates, (24,) * 3, rest, between(1, 5), 1, 0.12, 0.1)


def peltier(between, turn):
    """A plate on a module that pumps heat with its current, and makes heat with the square of it."""
    rest = round(between(45, 65)) if turn % 3 == 2 else round(between(3, 12)) - 5
    seebeck, joule = between(0.8, 1.1) / 280, between(0.003, 0.004)
    plate, sink, probe = between(40, 150), between(100, 300), between(3, 9)

    def rates(x, u):
        fins, face, shown = x
        across = fins - face
        return (
            (joule * u * u - seebeck * u * (fins + KELVIN) - across - 12 * (fins - 23)) / (12 * sink),
            (joule * u * u + seebeck * u * (face + KELVIN) + across + 0.1 * (23 - face)) / plate,
            (face - shown) / probe,
        )

    return _rig(("drive", "plate", "C"), rates, (23,) * 3, rest, between(0.5, 3), 1, 0.02, 0.01, low=-100.0)


def valve(between, _):
    """Hot water through an equal-percentage valve, mixed into a cold stream, and read down the pipe."""
    rest, opening, rangeability = round(between(35, 55)), between(50, 75), between(25, 50)

    def passed(stem):
        return rangeability ** (stem / 100) - 1

    size = (rest - 15) / (90 - rest) / passed(opening)
    volume, motor, probe = between(50, 160), between(5, 10), between(2, 4.5)

    def rates(x, u):
        stem, mixed, shown = x
        mixing = (size * passed(stem) * (90 - mixed) + 15 - mixed) / volume
        return (u - stem) / motor, mixing, (mixed - shown) / probe

    return _rig(("valve", "outlet", "C"), rates, (0, 15, 15), rest, between(3, 12), 1, 0.06, 0.05)


def dead_band(between, turn):
    """By turns: a centrifugal pump that must first lift its water, and a fan's motor with dry friction."""
    return (_motor if turn % 2 else _lifting_pump)(between)


def _lifting_pump(between):
    rest, least = round(between(20, 45)), between(22, 42)
    speed = least + between(15, 30)
    lift = 4 * rest
    head = (lift + rest) / least**2 / 1.25
    flow = _root(head * speed**2 - lift - rest, lift)
    orifice, area = flow / _root(rest, 1), between(120, 300) * flow / 2 / rest
    spin, gauge = between(2.5, 5), between(1, 2.2)

    def rates(x, u):
        turning, level, shown = x
        inflow = max(_root(head * turning**2 - lift - level, lift), 0.0)
        return (u - turning) / spin, (inflow - orifice * _root(level, 1)) / area, (level - shown) / gauge

    return _rig(("pump", "level", "cm"), rates, (0,) * 3, rest, between(1, 4), 1, 0.08, 0.1)


def _motor(between):
    rest, friction, torque = round(between(800, 1800), -1), between(22, 40), between(18, 35)
    inertia, winding, counter = between(4, 12) * 1.4 * torque / rest, between(0.1, 0.2), between(0.25, 0.6)

    def rates(x, u):
        current, speed, shown = x
        net = current - 0.6 * torque * speed / rest - 0.4 * torque * (speed / rest) ** 2
        dragging = friction if speed > 0 else min(friction, net)
        return (u - current) / winding, (net - dragging) / inertia, (max(speed, 0.0) - shown) / counter

    return _rig(("motor", "speed", "rpm"), rates, (0,) * 3, rest, between(0.05, 0.3), 0.1, 3, 1)


def ph(between, turn):
    """A stirred tank in which a reagent neutralises a buffered stream: base into acid, or acid into base."""
    side, dose, steepness = -1 if turn % 3 == 1 else 1, between(35, 60), between(4, 15)
    volume, mixing, electrode = between(50, 150), between(2, 4), between(5, 12)

    def shows(excess):
        return 7 + side * 3 * math.asinh(steepness * excess) / math.asinh(steepness)

    def rates(x, u):
        fed, excess, shown = x
        reacting = (fed / dose * (1 - 0.1 * excess) - 1 - excess) / volume
        return (u - fed) / mixing, reacting, (shows(excess) - shown) / electrode

    return _rig(("pump", "acidity", "pH"), rates, (0, -1, shows(-1)), 7, between(3, 9), 1, 0.01, 0.01)


def _oven(between, rest, slowest):
    """An element in a box that loses heat to the room in proportion."""
    power = between(30, 60)
    loss, contact = power / (rest - 21), power / (0.3 * (rest - 21))
    capacity, element, probe = slowest * loss, slowest * between(0.04, 0.1), slowest * between(0.012, 0.03)

    def rates(x, u, warmer=0.0):
        heater, air, shown = x
        given = contact * (heater - air)
        lost = loss * (air - 21 - warmer)
        return (u - given) / contact / element, (given - lost) / capacity, (air - shown) / probe

    return ("heater", "temperature", "C"), rates, (21,) * 3, rest, slowest * between(0.005, 0.03)


def relay(between, _):
    """A small oven on a relay in windows of 2 s, whose switching now and then upsets the reading."""
    oven = _oven(between, round(between(80, 200)), between(100, 300))
    return _rig(*oven, 1, 0.15, 0.25, window=2.0, spikes=between(0.003, 0.01))


def sticking(between, _):
    """A vessel that makes heat, cooled through a jacket by a valve that sticks. More output lowers it."""
    rest, opening = round(between(40, 55)), between(35, 60)
    vessel, jacket, probe = between(200, 500), between(30, 60), between(4, 10)
    water = (80 - rest) / (rest - (80 - rest) / 4 - 12) / opening

    def rates(x, u):
        coolant, batch, shown = x
        taken = 4 * (batch - coolant)
        return (
            (taken - water * u * (coolant - 12)) / (4 * jacket),
            (80 - batch - taken) / vessel,
            (batch - shown) / probe,
        )

    names = ("valve", "batch", "C")
    return _rig(names, rates, (80,) * 3, rest, between(3, 10), 2, 0.04, 0.05, stiction=between(0.7, 2))


def drifting(between, _):
    """An incubator with a coarse sensor, in a room that warms and cools."""
    slowest = between(300, 900)
    oven, step = _oven(between, round(between(37, 60)), slowest), 0.25 if between(1, 4) < 2 else 0.5
    room = (between(0.7, 1.5) * (1 if between(1, 4) < 2 else -1), slowest * between(10, 25))
    return _rig(*oven, 2, step / 5, step, room=room)


def _rig(names, rates, cold, rest, delay, period, noise, rounding, **more):
    sensing = {"delay": delay, "period": float(period), "noise": noise, "rounding": rounding}
    return {"names": names, "rates": rates, "cold": tuple(map(float, cold)), "rest": rest} | sensing | more


_MAKERS = (kiln, bath, cone, cryostat, voltage, peltier, valve, dead_band, ph, relay, sticking, drifting)
FAMILIES = tuple(maker.__name__ for maker in _MAKERS)


@cache
def make_curved_rig(seed):
    rng, (turn, which) = np.random.default_rng([2026, seed]), divmod(seed, len(_MAKERS))

    def between(low, high):
        return math.exp(rng.uniform(math.log(low), math.log(high)))

    parts = _MAKERS[which](between, turn)
    parts["noise"] *= between(0.6, 1.6)
    return CurvedRig(seed=seed, family=FAMILIES[which], **parts)


@cache
def make_reflow_oven(seed):
    """Elements that warm a thin box, which radiates a little: near 4.7exp(-2s)/((340s+1)(30s+1)) C per %."""
    rng = np.random.default_rng([2027, seed])
    power, radiated = 175 / rng.uniform(4.6, 5.2), rng.uniform(0.05, 0.2)
    outward = radiated * power / ((200 + KELVIN) ** 4 - (25 + KELVIN) ** 4)
    capacity, element, probe = rng.uniform(66, 73), rng.uniform(24, 31), rng.uniform(1.5, 3)

    def rates(x, u):
        given, air, shown = x
        lost = (1 - radiated) * power * (air - 25) / 175 + outward * (
            (air + KELVIN) ** 4 - (25 + KELVIN) ** 4
        )
        return (u - given) / element, (given - lost) / capacity, (air - shown) / probe

    parts = _rig(
        ("heater", "temperature", "C"), rates, (0, 25, 25), 200, rng.uniform(1.5, 2.5), 1, 0.15, 0.25
    )
    return CurvedRig(seed=seed, family="reflow", **parts)
