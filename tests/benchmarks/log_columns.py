"""Reading logs: the columns chosen among decoys, and the time for a printer's log of 3 MB.

An argument such as 0:50 gives the seeds; by default they are the development ones.
"""

import re
import sys
import tempfile
from collections import Counter
from dataclasses import replace
from pathlib import Path

from tests.benchmarks.timing import best_times, report

# isort: split
from rootloop.core.identification.logs.reading import read_log
from tests.benchmarks.ordinary_files import write_log
from tests.benchmarks.ordinary_rigs import DEVELOPMENT, make_ordinary_rig, operate

STATS = (
    "Stats {t:.1f}: gcodein=0  mcu: mcu_awake=0.011 mcu_task_avg=0.000021 mcu_task_stddev=0.000015 "
    "bytes_write={n} bytes_read={n} bytes_retransmit=0 bytes_invalid=0 send_seq={n} receive_seq={n} "
    "retransmit_seq=0 srtt=0.001 rttvar=0.000 rto=0.025 ready_bytes=0 upcoming_bytes=0 freq=72000000 "
    "heater_bed: target=0 temp=22.0 pwm=0.000 sysload=0.10 cputime={t:.3f} memavail=800000 "
    "print_time={t:.3f} buffer_time=0.000 print_stall=0 "
    "extruder: target={goal:.0f} temp={y:.1f} pwm={u:.3f}\n"
)


def outcomes(seed, folder):
    """Whether the columns are "right", "asked" or "wrong": by whether the signals keep their names."""
    written = write_log(operate(make_ordinary_rig(seed)), folder / "log.csv")
    log = read_log(written.path)
    true = [log.column(name).numbers for name in (written.input, written.output)]
    clock, *signals = log.columns
    nameless = replace(log, columns=(clock, *(replace(c, name="", unit="") for c in signals)))

    def outcome(roles):
        if roles.question or not roles.inputs:
            return "asked"
        return "right" if [c.numbers for c in (*roles.inputs, *roles.outputs)] == true else "wrong"

    return {True: outcome(log.roles()), False: outcome(nameless.roles())}


def printers_log(path, size=3e6):
    columns = operate(make_ordinary_rig(0)).columns
    rows, lines = list(zip(columns["target"], columns["y"], columns["u"] / 100, strict=True)), []
    while 440 * len(lines) < size:
        goal, y, u = rows[len(lines) % len(rows)]
        lines.append(STATS.format(t=100 + len(lines), n=10_000 + 97 * len(lines), goal=goal, y=y, u=u))
    path.write_text("".join(lines))


def main():
    seeds = range(*map(int, sys.argv[1].split(":"))) if sys.argv[1:] else DEVELOPMENT
    with tempfile.TemporaryDirectory() as folder:
        printers_log(path := Path(folder, "klippy.log"))
        fields = re.compile(r"Stats (\S+):.*extruder: target=(\S+) temp=(\S+) pwm=(\S+)")
        ours, peer = best_times(
            lambda: read_log(path).record(),
            lambda: [tuple(map(float, found)) for found in fields.findall(path.read_text())],
            rounds=3,
        )
        measured = f"{ours:.2f} s; a regular expression for known columns {peer:.3f} s"
        report(f"Read a klippy.log of {path.stat().st_size / 1e6:.1f} MB", measured, "1.5 s", ours < 1.5)
        found = [outcomes(seed, Path(folder)) for seed in seeds]
    for named, what in ((True, "with their names"), (False, "with no names")):
        counts = Counter(each[named] for each in found)
        measured = ", ".join(f"{counts[key]} {key}" for key in ("right", "asked", "wrong"))
        report(f"Columns of {len(found)} ordinary logs, {what}", measured, "none wrong", not counts["wrong"])


if __name__ == "__main__":
    main()
