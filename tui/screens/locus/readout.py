"""The lines above and below the locus screen's plots."""

import math

from rich.text import Text

from rootloop.core.algebra.delay_system import System
from rootloop.core.algebra.polynomial import damping_ratio
from rootloop.core.control.pid import Pid
from rootloop.core.criteria.margins import FRAGILE_MS
from rootloop.core.criteria.verdict import Stability, Verdict
from rootloop.core.locus.gain import GainedController
from rootloop.core.loop.running import RunningLoop
from rootloop.tui.formatting import number, root, verdict
from rootloop.tui.screens.locus.frame import Frame
from rootloop.tui.views.text import loop as loop_text
from rootloop.tui.views.text.verdicts import sampling
from rootloop.tui.views.text.working_point import beside_working_point, working_reading

SETTINGS = ("kc", "ti", "td")
_COLOURS = {Verdict.STABLE: "green", Verdict.UNSTABLE: "red"}


def field_lines(plant: System, controller: System, selected: str, unit: str) -> list[Text]:
    """The plant as it was read, and the controller with the setting that the arrows turn in brackets."""
    gained = GainedController.of(controller)
    line = Text("Controller ")
    if pid := gained.pid:
        for name, value, after in zip(
            SETTINGS, (pid.kc, pid.ti, pid.td), ("", f" {unit}", f" {unit}"), strict=True
        ):
            text = f"{name.title()} {number(value, 5, after).replace('inf', 'off', name == 'ti')}"
            line.append(_setting(text, name == selected)).append("  ")
        if pid.td:
            line.append(f"N {number(pid.n)}" if controller.relative_degree >= 0 else "ideal derivative")
    else:
        line.append(_setting(f"K {number(gained.gain, 5)}", bool(selected))).append(
            f" times {gained.shape:.4}"
        )
    options = [Text(f"{'':12}{_options(pid, unit)}")] if pid and pid.options else []
    return [Text(f"Plant       {plant:.5}"), line, *options]


def named_line(values: dict[str, float], selected: str) -> Text:
    """With the selected one in view, however many there are."""
    names = list(values)
    first = max(names.index(selected) - 3, 0) if selected in values else 0
    shown = (_setting(f"{name} {number(values[name], 5)}", name == selected) for name in names[first:])
    return Text("Values     ").append(Text("  ").join(shown))


def curve_line(loop: RunningLoop, is_selected: bool) -> Text:
    """Of a loop with a curve."""
    setting = _setting(f"at {working_reading(loop)}", is_selected)
    return Text("Curve      ").append(setting).append(f"  {beside_working_point(loop)}  (@ moves it)")


def _setting(text: str, is_selected: bool) -> Text:
    return Text().append(f"[{text}]", "bold") if is_selected else Text(f" {text} ")


def _options(pid: Pid, unit: str) -> str:
    words = {
        "b": f"b {number(pid.b)}",
        "c": f"c {number(pid.c)}",
        "tf": f"Tf {number(pid.tf)} {unit}",
        "tt": "no anti-windup" if pid.tt == math.inf else f"Tt {number(pid.tt)} {unit}",
        "clamp": "clamped",
        "cure": f"cure {number(pid.cure)}",
    }
    return "   ".join(words[name] for name in pid.options)


def all_loops_line(whole: Stability | str) -> Text:
    """A matrix's verdict, or the words that stand in for it."""
    return Text("All loops closed: ").append(whole if isinstance(whole, str) else _coloured(whole))


def _coloured(stability: Stability) -> Text:
    return Text().append(verdict(stability), f"bold {_COLOURS.get(stability.verdict, 'magenta')}")


def gains_text(frame: Frame, alone: bool) -> str:
    """The gains of one loop alone say nothing of the whole, and must not seem to."""
    spans = "not known" if frame.stable_gains is None else loop_text.ranges(frame.stable_gains)
    return f"Alone, stable for {spans}" if alone else f"Stable gains: {spans}"


def next_step(frame: Frame, whole: Stability | None) -> str:
    """`whole` is the verdict with all loops closed, if the frame's is of one loop alone."""
    margins, final = frame.margins, frame.metrics.final_value
    if frame.loop.elements[1].is_zero:
        return "this loop has no controller: t finds one" + (
            "" if frame.loop.is_single else "; n is the next loop"
        )
    if not margins.stability.stable:
        if frame.stable_gains:
            return "turn the gain into the stable range, or let t find stable gains"
        return "turning this gain will not do; t finds other settings"
    if whole is not None and not whole.stable:
        return "the loops are not shown stable together; t, then 8 tunes them all"
    if margins.ms > FRAGILE_MS:
        return f"with Ms above {FRAGILE_MS:g} the loop is fragile; t finds gains with room to spare"
    pid = GainedController.of(frame.loop.elements[1]).pid
    if pid and pid.ti == math.inf and final is not None and min(abs(final), abs(final - 1)) > 1e-3:
        return "integral action would remove the offset: 2 adds it, or t finds gains"
    return "t compares tunings; S simulates; B sends the gains"


def result_lines(frame: Frame, whole: Text | None) -> list[Text | str]:
    """`whole` is the `all_loops_line`, if other loops exist and are taken as open."""
    margins, metrics, pole, unit = frame.margins, frame.metrics, frame.dominant, frame.loop.model.time_unit
    stability, sampled = margins.stability, sampling(frame.loop)
    others = "" if frame.loop.focus is None else " (all loops closed)"
    own = _coloured(stability).append(others if whole is None else " (other loops open)")
    verdicts = [own] if whole is None else [own, whole]
    gains = gains_text(frame, alone=whole is not None)
    if not sampled and len(own) + len(gains) > 76:
        verdicts.append(Text(gains))
    elif sampled:
        verdicts.append(Text(f"{sampled[0].upper()}{sampled[1:]}   {gains}"))
    else:
        own.append(f"   {gains}")
    time = f" {unit}"
    second = ["Poles none"]
    if pole is not None:
        second = [
            f"Continuous poles {root(pole, 3)}" if sampled else f"Poles {root(pole)}",
            f"damping {number(damping_ratio(pole), 3)}",
            f"ωn {number(abs(pole), 3 if sampled else 4)}",
            f"period {number(loop_text.period(pole), 4, time)}",
        ]
    third = [
        f"Margins: gain {number(margins.gain_margin, 3)}",
        f"phase {number(margins.phase_margin_deg, 3, ' deg')}",
        f"delay {number(margins.delay_margin, 3, time)}",
        f"disk {number(margins.disk_margin, 3)}",
        f"Ms {number(margins.ms, 3)}",
    ]
    never = metrics.settling_time is None and not stability.stable
    fourth = [
        f"Peak {number(metrics.peak, 3)}"
        if metrics.final_value == 0
        else f"Overshoot {number(metrics.overshoot_percent, 3, ' %')}",
        f"settling {'never' if never else number(metrics.settling_time, 3, time)}",
        f"final {number(metrics.final_value)}",
        f"IAE {number(metrics.iae, 3)}",
    ]
    return [*verdicts, *("   ".join(parts) for parts in (second, third, fourth))]
