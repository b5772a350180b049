"""The part of a program that switches relays and splits heat from cool, as `Switching` does."""

from collections.abc import Mapping

from rootloop.core.control.output_stage import RelayWindow
from rootloop.core.loop.rig import InputRange

_ABOUT = (
    "The output stage. Call it far more often than the controller, with the latest output and the time.",
    "It gives the heater's share of full power or, below zero, the cooler's: for a relay, all or nothing.",
    "A relay is on from the start of each window. What its least times cut from one is carried to the next.",
)
_PYTHON = """\
class Relay:
    def __init__(self, cycle, min_on, min_off):
        self.cycle, self.min_on, self.min_off = cycle, min_on, min_off
        self.on, self.owed, self.duty, self.then = False, 0.0, 0.0, 0.0
        self.ends_at = self.free_at = self.off_at = -1e30

    def step(self, duty, now):
        if not self.cycle:
            return duty
        soon = now + 1e-9 * self.cycle
        self.owed -= (now - self.then) * self.on
        self.then = now
        if self.on and not duty:
            self.off_at, self.owed = now, 0.0
        elif soon >= self.ends_at or (duty and not self.duty):
            if not self.on and soon < self.free_at:
                self.duty, self.ends_at = duty, self.free_at
                return 0.0
            start = self.ends_at if self.duty and now - self.ends_at < self.cycle else now
            carried = min(max(self.owed, -self.cycle), self.cycle) if 0 < duty < 1 else 0.0
            self.duty, self.ends_at, self.owed = duty, start + self.cycle, carried + duty * self.cycle
            slack = 1e-9 * self.cycle
            self.off_at = 1e30 if self.owed > self.cycle - self.min_off + slack else now + self.owed
            if self.owed < max(self.min_on - slack, slack):
                self.off_at = now
        if self.on and soon >= self.ends_at:
            self.ends_at = self.free_at
        if soon >= self.free_at and self.on != (soon < self.off_at):
            self.on = not self.on
            self.free_at = now + (self.min_on if self.on else self.min_off)
        return float(self.on)


class OutputStage:
    def __init__(self, full, cool_strength, deadband, heater, cooler):
        self.full, self.cool_strength, self.deadband = full, cool_strength, deadband
        self.heater, self.cooler = Relay(*heater), Relay(*cooler)

    def level(self, output, now):
        sign, own, other = (1, self.heater, self.cooler)
        if output < -self.deadband:
            sign, own, other = (-1, self.cooler, self.heater)
        power = max(output, 0) if sign > 0 else -(output + self.deadband) / self.cool_strength
        waits = other.step(0.0, now)  # the two are never on together
        level = own.step(0.0 if waits else min(power / self.full, 1), now)
        return -sign if waits else sign * level"""
_C = """\
typedef struct { double cycle, min_on, min_off, owed, duty, then, ends_at, free_at, off_at; int on; } Relay;
typedef struct { double full, cool_strength, deadband; Relay heater, cooler; } OutputStage;

static double relay_step(Relay *r, double duty, double now) {
    if (!r->cycle) return duty;
    double slack = 1e-9 * r->cycle, soon = now + slack;
    r->owed -= (now - r->then) * r->on;
    r->then = now;
    if (r->on && !duty) {
        r->off_at = now;
        r->owed = 0;
    } else if (soon >= r->ends_at || (duty && !r->duty)) {
        if (!r->on && soon < r->free_at) {
            r->duty = duty;
            r->ends_at = r->free_at;
            return 0;
        }
        double start = r->duty && now - r->ends_at < r->cycle ? r->ends_at : now;
        double carried = 0 < duty && duty < 1 ? fmin(fmax(r->owed, -r->cycle), r->cycle) : 0;
        r->duty = duty;
        r->ends_at = start + r->cycle;
        r->owed = carried + duty * r->cycle;
        r->off_at = r->owed > r->cycle - r->min_off + slack ? 1e30 : now + r->owed;
        if (r->owed < fmax(r->min_on - slack, slack)) r->off_at = now;
    }
    if (r->on && soon >= r->ends_at) r->ends_at = r->free_at;
    if (soon >= r->free_at && r->on != (soon < r->off_at)) {
        r->on = !r->on;
        r->free_at = now + (r->on ? r->min_on : r->min_off);
    }
    return r->on;
}

double stage_level(OutputStage *stage, double output, double now) {
    int sign = output < -stage->deadband ? -1 : 1;
    Relay *own = sign > 0 ? &stage->heater : &stage->cooler;
    Relay *other = sign > 0 ? &stage->cooler : &stage->heater;
    double power = sign > 0 ? fmax(output, 0) : -(output + stage->deadband) / stage->cool_strength;
    int waits = relay_step(other, 0, now) > 0;  // the two are never on together
    double level = relay_step(own, waits ? 0 : fmin(power / stage->full, 1), now);
    return waits ? -sign : sign * level;
}"""


def stages_in_python(stages: Mapping[str, InputRange]) -> list[str]:
    made = [
        f"stage{suffix} = OutputStage({split}, heater=({heater}), cooler=({cooler}))"
        for suffix, (split, heater, cooler) in _numbers(stages).items()
    ]
    return ["", "", *(f"# {line}" for line in _ABOUT), *_PYTHON.splitlines(), "", "", *made] if made else []


def stages_in_c(stages: Mapping[str, InputRange]) -> list[str]:
    rest = "0, 0, 0, -1e30, -1e30, -1e30, 0"
    made = [
        f"OutputStage stage{suffix} = {{{split}, {{{heater}, {rest}}}, {{{cooler}, {rest}}}}};"
        for suffix, (split, heater, cooler) in _numbers(stages).items()
    ]
    return ["", *(f"// {line}" for line in _ABOUT), *_C.splitlines(), "", *made] if made else []


def _numbers(stages: Mapping[str, InputRange]) -> dict[str, list[str]]:
    """Of the split, and of each side's window. A side with no relay has a cycle of zero."""
    found = {}
    for suffix, known in stages.items():
        stage, none = known.stage, RelayWindow(0, 0, 0)
        split = known.high, stage.cool_strength or 1, stage.deadband or 0
        groups = split, stage.window or none, stage.cool_window or none
        found[suffix] = [", ".join(f"{value:.12g}" for value in group) for group in groups]
    return found
