import random
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pytest

from rootloop.core.errors import RootloopError
from rootloop.core.identification.logs.options import MAX_BYTES
from rootloop.core.identification.logs.reading import read_log
from rootloop.core.identification.record import MAX_ROWS
from tests.step_tests import heater_log, heater_rows

ROWS = heater_rows()
CLEAN = heater_log()
HEAD, *LINES = CLEAN.splitlines()


def read(content, **options):
    Path("log.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_log("log.csv", **options)


def joined(*lines):
    return "\n".join(lines) + "\n"


def said(record):
    return " ".join(remark.text for remark in record.remarks)


def assert_same(record, rows=ROWS):
    assert record.time_unit == "s"
    assert record.time == pytest.approx(rows[:, 0], abs=1e-6)
    assert record.inputs[0].at(record.time + 1e-3) == pytest.approx(rows[:, 1])
    assert record.outputs[0].values == pytest.approx(rows[:, 2])


def stamped(style, start=datetime(2023, 12, 31, 23, 58), header="stamp,heater,temperature", mark=",", pace=1):
    rows = (
        mark.join([f"{start + timedelta(seconds=pace * t):{style}}", f"{u:g}", f"{y:g}"]) for t, u, y in ROWS
    )
    return joined(header, *rows)


def timed(header, convert):
    return joined(header + ",heater,temperature", *(f"{convert(t)},{u:g},{y:g}" for t, u, y in ROWS))


STYLES = {
    "clean": CLEAN,
    "semicolons and decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "tabs and exponents with commas": heater_log(
        "time [s] || heater [%] || temperature [°C]", "{:E}\t{:E}\t{:E}"
    ).replace(".", ","),
    "aligned": heater_log("time (s)   heater (%) temperature (°C)", "{:8g} {:6g} {:9.2f}"),
    "bars": CLEAN.replace(",", " | "),
    "quoted decimal commas": heater_log(row='{:g},"{:g}","{:.2f}"').replace(".", ","),
    "trailing delimiter": heater_log(row="{:g},{:g},{:.2f},"),
    "units in the cells": heater_log("time,heater,temperature", "{:g} s,{:g}%,{:.2f} °C"),
    "units row": joined("time,heater,temperature", "s,%,°C", *LINES),
    "title": "Rig 4, run 2,,\nGains,2,3\nDate,2024-01-05\n\n" + CLEAN,
    "commented header": "# rig 4\n# " + CLEAN,
    "carriage returns": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN[:-1],
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 with no mark": CLEAN.encode("utf-16-be"),
    "Windows code page": CLEAN.encode("cp1252"),
    "line noise": b"# \xfa\n" + CLEAN.encode(),
    "full-width digits": CLEAN.translate(str.maketrans("12.", "１２．")),
    "NULs after a power cut": CLEAN + "\0" * 4000,
    "newest first": joined(HEAD, *LINES[::-1]),
    "shuffled": joined(HEAD, *random.Random(1).sample(LINES, len(LINES))),
    "every row twice": joined(HEAD, *sorted(LINES * 2, key=LINES.index)),
    "text column": heater_log(HEAD + ",state", "{:g},{:g},{:.2f},all is well"),
    "row numbers": joined("," + HEAD, *(f"{k},{line}" for k, line in enumerate(LINES))),
}
CLOCKS = {
    "no header": heater_log(""),
    "no header, spaces and decimal commas": heater_log("", "{:.1f} {:g} {:.2f}").replace(".", ","),
    "milliseconds": timed("time (ms)", lambda t: int(1000 * t)),
    "millis": timed("millis", lambda t: int(1000 * t)),
    "grouped thousands": timed("time_ms", lambda t: f'"{1000 * t:,.1f}"'),
    "epoch": timed("time", lambda t: 1.7e9 + t),
    "epoch milliseconds": timed("time", lambda t: int(1.7e12 + 1000 * t)),
    "spreadsheet days": timed("Date", lambda t: 45000.5 + t / 86400),
    "across midnight": stamped("%H:%M:%S"),
    "across midnight, newest first": joined(*stamped("%H:%M:%S.%f").splitlines()[:0:-1]),
    "twelve hours": stamped("%I:%M:%S %p"),
    "twelve hours, unmarked": stamped("%I:%M:%S", datetime(2023, 1, 1, 12, 58)),
    "stopwatch": stamped("%M:%S", datetime(2023, 1, 1)),
    "ISO": stamped("%Y-%m-%dT%H:%M:%S.%fZ"),
    "ISO with a zone": stamped("%Y-%m-%d %H:%M:%S+05:30"),
    "day first": stamped("%d.%m.%Y %H:%M:%S", mark=";", header="stamp;heater;temperature"),
    "month first": stamped("%m/%d/%y %I:%M:%S %p"),
    "month by name": stamped("%d-%b-%Y %H:%M:%S"),
    "date and clock apart": stamped("%d/%m/%Y,%H:%M:%S", header="date,time,heater,temperature"),
    "stamp among spaces": stamped("%Y-%m-%d %H:%M:%S", mark=" ", header="time heater temperature"),
}


@pytest.mark.parametrize("style", STYLES)
def test_every_style_reads_as_the_clean_log(style):
    record = read(STYLES[style]).record()
    assert_same(record)
    assert [(s.name, s.unit) for s in (*record.inputs, *record.outputs)] == [
        ("heater", "%"),
        ("temperature", "°C"),
    ]


@pytest.mark.parametrize("style", CLOCKS)
def test_every_clock_gives_the_same_times(style):
    assert_same(read(CLOCKS[style]).record())


def test_a_change_to_summer_time_is_no_gap():
    def stamp(t):
        summer = t >= 60
        return f"{datetime(2024, 3, 31, 1, 59) + timedelta(seconds=t, hours=int(summer))}+0{1 + summer}:00"

    assert_same(read(timed("time", stamp)).record())


def test_minutes_stay_the_time_unit():
    assert read(heater_log("t/min,u,y")).record().time_unit == "min"
    assert read(heater_log(""), time_unit="h").record().time_unit == "h"


def test_skipped_lines_are_counted_by_reason():
    lines = [
        HEAD,
        *LINES[:5],
        "",
        "# door opened",
        "1,2",
        HEAD,
        "9,9,9,9",
        "n/a,10,21",
        *LINES[5:],
        LINES[-1],
    ]
    record = read(joined(*lines)).record()
    assert_same(record)
    assert record.skipped == 7
    for words in (
        "1 blank (line 7)",
        "comment (line 8)",
        "too few",
        "no numbers (line 10)",
        "too many",
        "no time",
    ):
        assert words in said(record)


def test_closing_comments_are_no_lost_rows():
    assert read(CLEAN + "# ended: by the user\n\n").record().remarks == ()


@pytest.mark.parametrize("first", ["nan,10,21", "#DIV/0!,10,21", "0,,"])
def test_a_damaged_first_row_is_neither_the_header_nor_lost_in_silence(first):
    record = read(joined(HEAD, first, *LINES[1:])).record()
    assert record.outputs[0].name == "temperature"
    assert "1 row" in said(record)


@pytest.mark.parametrize("lost", [2, 4, 5, 6, 7, 9])
def test_a_cut_off_last_line(lost):
    record = read(CLEAN[: -1 - lost]).record()
    assert_same(record, ROWS[:-1])
    assert "cut off" in said(record)


def test_gaps_in_single_cells():
    lines = list(LINES)
    lines[30], lines[31], lines[32] = "60,,35", "62,50,NaN", "64,50,9.9e37"
    record = read(joined(HEAD, *lines)).record()
    assert record.inputs[0].times.tolist() == [20]
    assert np.flatnonzero(np.isnan(record.outputs[0].values)).tolist() == [31, 32]
    assert "heater has no number in 1 row" in said(record) and "2 rows" in said(record)


def test_a_step_at_a_repeated_time_keeps_both_rows():
    for order in (1, -1):
        record = read(joined(HEAD, *["20,10,21", *LINES[10:]][::order])).record()
        assert (record.inputs[0].before, record.inputs[0].times.tolist(), record.skipped) == (10, [20], 0)


def test_a_clock_coarser_than_the_sampling():
    assert_same(read(timed("time (s)", lambda t: t // 10 * 10)).record())


def test_a_clock_that_starts_again_is_not_shuffled_in():
    record = read(joined(HEAD, *(f"{t + 1},0,5" for t in range(0, 80, 2)), *LINES)).record()
    assert_same(record)
    assert record.skipped == 40


def test_doubts_name_the_option_that_settles_them():
    def doubts(log):
        return [remark.setting for remark in log.record().remarks]

    dates = stamped("%d/%m/%Y %H:%M:%S", datetime(2024, 3, 4, 23, 58))
    assert doubts(read(dates)) == ["dates"]
    assert_same(read(dates).record())
    assert read(dates, dates="mdy").record().time[-1] == 238 + 29 * 86400
    numbers = heater_log(row='{:g},{:g},"{:.3f}"').replace(".", ",")
    assert doubts(read(numbers)) == ["decimal"]
    assert read(numbers, decimal="point").record().outputs[0].values == pytest.approx(1000 * ROWS[:, 2])
    assert doubts(read(heater_log(""))) == ["time_unit"]
    short = stamped("%H:%M", datetime(2024, 1, 1, 9), pace=60)
    assert doubts(read(short)) == ["time_unit"]
    assert [read(short, time_unit=unit).record().time[1] for unit in ("min", "s")] == [120, 2]
    russian = heater_log("t (s),нагрев,уровень").encode("cp1251")
    assert doubts(read(russian)) == ["encoding"]
    assert read(russian, encoding="cp1251").record().outputs[0].name == "уровень"


@pytest.mark.parametrize(
    ("header", "row", "expected"),
    [
        ("Time,T1,T2,Q1", "{0},{2},{3},{1}", ("Q1", "T1")),
        ("Time,T1,T2,Q1,Q2", "{0},{3},{2},0,{1}", ("Q2", "T2")),
        ("time,SP,PV,Output", "{0},{4},{2},{1}", ("Output", "PV")),
        ("time,input,output", "{0},{1},{2}", ("input", "output")),
        ("time,set point,temperature", "{0},{4},{2}", ("set point", "temperature")),
        (
            "time,set point (C),heater estimate (%),temperature (C)",
            "{0},{4},{1},{2}",
            ("heater estimate", "temperature"),
        ),
        ("T,heater,t", "{2},{1},{0}", ("heater", "T")),
        ("a,b,c", "{0},{2},{1}", ("c", "b")),
        ("time,relay,level", "{0},{5},{2}", ("relay", "level")),
        ("# inputs: b\n# outputs: d\ntime,b,c,d", "{0},{1},{2},{3}", ("b", "d")),
    ],
)
def test_guessed_columns(header, row, expected):
    lines = (row.format(t, u, y, 20 + y / 9, 30 * (t > 9), "ON" if u > 10 else "OFF") for t, u, y in ROWS)
    record = read(joined(header, *lines)).record()
    assert (record.inputs[0].name, record.outputs[0].name) == expected
    assert record.time.tolist() == ROWS[:, 0].tolist()


@pytest.mark.parametrize(
    ("spacing", "doubted"), [(30, False), (45, True), (60, False), (271, True), (1000, True)]
)
def test_times_with_no_unit_may_be_milliseconds(spacing, doubted):
    assert ("milliseconds" in said(read(timed("time", lambda t: t * spacing / 2)).record())) == doubted


def test_choosing_columns():
    log = read(CLEAN)
    for key in (3, "3", "temperature", "Temperature (°C)", "temp"):
        assert log.record(output=key).outputs[0].name == "temperature"
    assert [y.name for y in log.record(input=[], output="2,3").outputs] == ["heater", "temperature"]
    with pytest.raises(RootloopError, match="1 time, 2 heater"):
        log.record(input="valve")
    with pytest.raises(RootloopError, match="twice"):
        log.record(input=2, output=2)


def test_logs_with_no_time_or_no_input():
    assert read(heater_log("time,temperature", "{0},{2}")).record().inputs == ()
    log = read(heater_log("", "{1},{2}"))
    with pytest.raises(RootloopError, match="sample period"):
        log.record()
    assert_same(log.record(period=2))
    assert read(heater_log("", "{2}")).record(period=2).outputs[0].values.tolist() == ROWS[:, 2].tolist()


def test_decimals_that_first_appear_late_are_not_thousands():
    log = read(joined("t;u;y", *(f"{k};0;20" for k in range(40_000)), "40000;1;20,125"))
    assert log.record().outputs[0].values[-1] == 20.125


def test_a_log_of_several_pieces():
    shares = []
    log = read(
        joined("t,u,y", *(f"{k},{k // 9000},{k / 8}" for k in range(60_000)), "oops"), progress=shares.append
    )
    assert log.record().outputs[0].values.tolist() == (np.arange(60_000) / 8).tolist()
    assert "line 60002" in log.remarks[0].text and len(shares) > 2


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        (HEAD, "no rows"),
        ("Dear reader,\nthis is 1 letter.\n" * 50, "not a log"),
        (bytes(range(256)) * 9, "not a text file"),
        (b"PK\x03\x04" + bytes(50), "damaged workbook"),
        ("1," * 400_000, "a line of more than"),
        (("1," * 1500 + "1\n") * 3, "limit of 1,000"),
        ("1,2\n" * (MAX_ROWS + 2000), "limit of 3,000,000 rows"),
        ("1,2,3,4,5,6,7,8,9\n" * 1_800_000, "cells"),
        (CLEAN.replace(".", ","), "both cells and decimals"),
    ],
    ids=lambda value: str(len(value)),
)
def test_refusals(content, cause):
    with pytest.raises(RootloopError, match=cause):
        read(content)


def test_a_huge_file_is_refused_unread():
    with Path("log.csv").open("wb") as file:
        file.truncate(MAX_BYTES + 1)
    with pytest.raises(RootloopError, match="above the limit"):
        read_log("log.csv")


@pytest.mark.slow
def test_damaged_logs_give_a_record_or_a_reason():
    chance, read_well = random.Random(2), 0
    for _ in range(150):
        sample = chance.choice([*STYLES.values(), *CLOCKS.values()])
        data = bytearray(sample if isinstance(sample, bytes) else sample.encode())[
            : chance.choice([90, 200, 900])
        ]
        for _ in range(chance.randrange(8)):
            at = chance.randrange(len(data))
            data[at : at + chance.randrange(3)] = chance.choice(
                [b'"', b"\n", b",", b":", b"99", b"e99", b"\xff", b" "]
            )
        try:
            record = read(bytes(data)).record()
        except RootloopError:
            continue
        read_well += 1
        assert np.isfinite(record.time).all() and (np.diff(record.time) >= 0).all()
    assert read_well > 50
