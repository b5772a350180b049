"""Writes docs/tuning-results.md and .csv: every rule on a batch of plants, and what Baker's tables give."""

import csv
import math
from contextlib import redirect_stdout
from pathlib import Path
from statistics import median

from rootloop.core import parse
from rootloop.core.tuning.comparison import compare_tunings
from rootloop.core.tuning.design import TuningGoals
from rootloop.core.tuning.methods.baker import RATIOS
from rootloop.core.tuning.overshoot_cure import overshoot_cure
from rootloop.core.tuning.rules import RULES, SMITH, tune

BATCH = {
    "lag-dominant": [
        "exp(-s)/(100s+1)",
        "exp(-s)/(20s+1)",
        "exp(-s)/(10s+1)",
        "exp(-s)/(4s+1)",
        "exp(-s)/(10s+1)^2",
        "exp(-s)/((20s+1)(2s+1))",
    ],
    "delay-dominant": ["exp(-s)/(s+1)", "exp(-5s)/(s+1)", "exp(-10s)/(s+1)^2", "exp(-s)/(0.05s+1)^2"],
    "integrating": ["exp(-s)/s", "exp(-s)/(s(4s+1))", "1/(s(s+1)^2)", "(1-s)/(s(s+1))"],
    "high-order": ["1/(s+1)^3", "1/(s+1)^4", "1/(s+1)^8", "1/((s+1)(0.2s+1)(0.04s+1)(0.008s+1))"],
    "inverse response": [
        "(1-0.5s)/(s+1)^3",
        "(1-2s)/(s+1)^3",
        "(1-s)exp(-s)/((6s+1)(2s+1)^2)",
        "(1-5s)/((10s+1)(3s+1))",
    ],
}
PLANTS = [(group, plant) for group, plants in BATCH.items() for plant in plants]

PAGE = Path(__file__).parents[2] / "docs" / "tuning-results.md"

HEAD = """# Tuning results

How do the [tuning rules](tuning-rules.md) compare? `python -m tests.benchmarks.tuning_results` writes this
page, and [a table of every rule on every plant](tuning-results.csv). The figures do not depend
on the machine.

## Every rule on {count} plants

The plants are lag-dominant, delay-dominant, integrating, of high order, or have an inverse response.
Goals are the defaults: `optimal` keeps Ms within 1.6, and every derivative has a filter with N = 10.

*Plants* counts those on which the rule gives this type of controller. *IAE* is the load IAE, as a multiple
of that of `optimal`. A rule can get below 1 only with a higher Ms. P control leaves an offset, so it has no
IAE."""

BAKER = """
## Baker's tables

For `exp(-θs)/(s+1)` under PI and `exp(-θs)/(s+1)^2` under an ideal PID, after a unit step of the set point.
Settling is to within 2 %, in units of T. "Cured" is with his overshoot cure, and with the derivative
on the measurement, as he has it. The last column is from the rule `baker`."""


def print_table(head, rows):
    print()
    for row in (head, ["---"] * len(head), *rows):
        print(f"| {' | '.join(row)} |")


def short(value):
    return "inf" if value == math.inf else f"{float(f'{value:.3g}'):g}"


def summary(rule, kind, results):
    pairs = [(found[rule, kind], found.get(("optimal", kind))) for found in results if (rule, kind) in found]
    stable = [(row, best) for row, best in pairs if row.stability.stable]
    ms = [row.ms for row, _ in stable]
    iae = [row.iae_load / best.iae_load for row, best in stable if best]
    figures = [f"{median(values):.2f}, {max(values):.2f}" if values else "-" for values in (ms, iae)]
    return [f"`{rule}`", str(len(pairs)), str(len(pairs) - len(stable)), *figures]


def write_table(results):
    with PAGE.with_suffix(".csv").open("w", newline="", encoding="utf-8") as file:
        table = csv.writer(file, lineterminator="\n")
        table.writerow(["kind", "plant", "rule", "type", "verdict", "ms", "load iae"])
        for group, plant in PLANTS:
            for row in results[plant].values():
                figures = [f"{row.ms:.2f}", short(row.iae_load)] if row.stability.stable else ["", ""]
                table.writerow([group, plant, row.rule, row.kind, row.stability.verdict, *figures])


def beats_optimal(row, found):
    best = found.get(("optimal", "pid")) if row.kind == "pid" else None
    best = best or found["optimal", "pi"]
    return row.stability.stable and row.ms <= 1.6 and row.iae_load < best.iae_load


def baker_row(ratio, order):
    plant, goals = parse(f"exp(-{ratio}s)/(s+1)^{order}"), TuningGoals(n=math.inf)
    his, ours = (
        tune(plant, rule, kind=("pi", "pid")[order - 1], goals=goals) for rule in ("baker-table", "baker")
    )
    cured = overshoot_cure(plant, his.pid).cured.metrics

    def step(metrics):
        return f"{short(metrics.settling_time)}; {metrics.overshoot_percent:.1f} %"

    def gains(pid):
        return f"{short(order / pid.ti)}; {short(pid.kc)}"

    figures = [gains(his.pid), f"{his.ms:.2f}", step(his.setpoint), step(cured)]
    return [
        his.kind.upper(),
        f"{ratio:g}",
        *figures,
        f"{gains(ours.pid)}; {short(ours.setpoint.settling_time)}",
    ]


def print_page(results):
    print(HEAD.format(count=len(PLANTS)))
    beaten = sum(beats_optimal(row, found) for found in results.values() for row in found.values())
    print(f"\nDesigns with Ms within 1.6 and a lower IAE than `optimal` of the same type: {beaten}.")
    for kind in ("pi", "pid", "p"):
        rules = [name for name, rule in RULES.items() if kind in rule.kinds_beside(None) and name != SMITH]
        print(f"\n### {kind.upper()}")
        print_table(
            ["Rule", "Plants", "Not stable", "Ms: median, worst", "IAE: median, worst"],
            [summary(rule, kind, results.values()) for rule in rules],
        )
    print(BAKER)
    head = [
        "Type",
        "θ/T",
        "His zero; Kc",
        "Ms",
        "Settling; overshoot",
        "Cured",
        "Computed zero; Kc; settling",
    ]
    print_table(head, [baker_row(ratio, order) for order in (1, 2) for ratio in RATIOS])


def main():
    results = {p: {(t.rule, t.kind): t for t in compare_tunings(parse(p)).tunings} for _, p in PLANTS}
    write_table(results)
    with PAGE.open("w", encoding="utf-8") as page, redirect_stdout(page):
        print_page(results)


if __name__ == "__main__":
    main()
