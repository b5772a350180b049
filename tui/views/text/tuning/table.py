"""The comparison of tunings as a table, for the screen and the subcommand."""

import math
from collections.abc import Sequence

from rootloop.core.control.forms import FORMS, pid_to_form
from rootloop.core.criteria.verdict import Verdict
from rootloop.core.errors import RootloopError
from rootloop.core.tuning.assessment import Tuning
from rootloop.core.tuning.comparison import Refusal
from rootloop.core.tuning.design import INTEGRAL
from rootloop.core.tuning.rules import SMITH
from rootloop.core.units import time_factor
from rootloop.tui.formatting import number

RESULT_HEADS = ("Stable", "Ms", "GM", "PM", "Over%", "Settle", "IAE")
_SHORT = {Verdict.STABLE: "yes", Verdict.UNSTABLE: "NO", Verdict.MARGINAL: "EDGE", Verdict.UNDECIDED: "?"}
# A narrow window gives up spaces, then digits, and last some columns.
_LAYOUTS = ((4, "  ", ()), (4, " ", ()), (3, " ", ()), (4, " ", ("GM", "PM")), (3, " ", ("GM", "PM")))


def brief(value: float | None, digits: int = 3) -> str:
    """As `number`, but no wider than need be: 1234 rather than 1.23e+03."""
    whole = value is not None and 10**digits <= abs(value) + 0.5 < 1e6
    return f"{value:.0f}" if whole else number(value, digits)


def setting(value: float, digits: int = 4) -> str:
    return "off" if value == 0 or math.isinf(value) else brief(value, digits)


def peak(ms: float | None) -> str:
    return f"{ms:.2f}" if ms is not None and ms < 10 else brief(ms)


def result_cells(tuning: Tuning, heads: Sequence[str]) -> list[str]:
    """Margins say nothing good about a loop that is not stable, so it has none."""
    margins, overshoot, activity = tuning.margins, tuning.overshoot_percent, tuning.activity_percent
    cells = {"Stable": _SHORT[tuning.stability.verdict]}
    if tuning.stability.stable:
        cells |= {
            "Ms": peak(margins.ms),
            "WorstMs": peak(tuning.ms_worst),
            "Act%": "-" if activity is None else brief(round(activity, 2), 2),
            "GM": brief(margins.gain_margin, 2),
            "PM": f"{margins.phase_margin_deg:.0f}",
            "Over%": "-" if overshoot is None else brief(round(overshoot, 1)),
            "Settle": brief(tuning.setpoint.settling_time),
            "IAE": brief(tuning.iae_load),
        }
    return [cells.get(head, "-") for head in heads]


def comparison_lines(
    rows: Sequence[Tuning | Refusal], form: str, unit: str, gain_unit: str, width: int = 200
) -> list[str]:
    """A heading, and a line for each row. The model's times are in `unit`."""
    factor, results = time_factor(unit, gain_unit), list(RESULT_HEADS)
    if loop := next((row.loop for row in rows if isinstance(row, Tuning)), None):
        results[2:2] = ["Act%"] if loop.noise and loop.input_range else []
        results[2:2] = ["WorstMs"] if loop.plausible_plants else []
    for digits, gap, dropped in (*_LAYOUTS, (3, " ", ("GM", "PM", "Settle"))):
        heads = [head for head in results if head not in dropped]
        cells = [[" " * 13, " " * 3, *FORMS[form], *heads]]
        for row in rows:
            predicts = row.rule != SMITH and isinstance(row, Tuning) and row.inner_pid
            cells.append([f"{row.rule} {SMITH}" if predicts else row.rule, row.kind.upper()])
            if isinstance(row, Tuning):
                cells[-1] += _gain_cells(row, form, factor, digits) + result_cells(row, heads)
        widths = [max(len(line[k]) for line in cells if k < len(line)) for k in range(len(cells[0]))]
        lines = [gap.join(map(str.ljust, line, widths)).rstrip() for line in cells]
        if max(map(len, lines)) <= width:
            break
    start = widths[0] + widths[1] + 2 * len(gap)
    corner = f"Rule ({'times' if factor == 1 else 'gains'}: {gain_unit})"
    lines[0] = f"{corner[: start - 1]:{start}}{lines[0][start:]}"
    reasons = ["", *(row.reason if isinstance(row, Refusal) else "" for row in rows)]
    return [f"{line:{start}}n/a: {why}" if why else line for line, why in zip(lines, reasons, strict=True)]


def _gain_cells(tuning: Tuning, form: str, factor: float, digits: int) -> list[str]:
    if tuning.kind == INTEGRAL:
        # Only the parallel form has a column for Ki, so elsewhere it is named.
        return [
            "off" if form == "parallel" else "Ki:",
            setting(tuning.controller.low_frequency_gain / factor, 2),
            "off",
        ]
    pid = tuning.pid or tuning.inner_pid
    if pid is None:
        return ["-"] * 3
    try:
        return [setting(value, digits) for value in pid_to_form(pid, form, factor=factor)]
    except RootloopError:
        return ["none", "-", "-"]
