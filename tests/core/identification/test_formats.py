"""Logs that are not plain tables, and columns that their names do not settle."""

import io
import zipfile
from datetime import timedelta
from pathlib import Path

import numpy as np
import pytest

from rootloop.core.errors import RootloopError
from rootloop.core.identification.fit import identify
from rootloop.core.identification.logs.reading import read_log
from tests import step_tests as made
from tests.core.identification.samples import (
    ROWS,
    START,
    home_assistant,
    json_line,
    labview,
    lines,
    matlab,
    workbook,
)

TIME, HEATER, TEMPERATURE = ROWS.T
TABLE = [["time (s)", "heater", "temperature"], *ROWS.tolist()]


def read(content, name="log.txt", **options):
    Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_log(name, **options)


def said(record):
    return " ".join(remark.text for remark in record.remarks)


def names(record):
    return f"{record.inputs[0].name} → {record.outputs[0].name}"


def assert_heater(record):
    known = ~np.isnan(record.outputs[0].values)
    time = record.time[known]
    assert time - time[0] == pytest.approx(TIME, abs=1e-3)
    assert record.inputs[0].at(time + 0.01) == pytest.approx(HEATER)
    assert record.outputs[0].values[known] == pytest.approx(TEMPERATURE)


TIMED = {
    "arrow": (lines("{clock} -> Temp:{y},Out:{u}"), "Out → Temp"),
    "brackets and units": (lines("[{clock}] heater={u}% temp={y}C"), "heater → temp"),
    "seconds in brackets": (lines("[ {t}.000] Heater = {u} % | Oven Temp = {y} °C"), "Heater → Oven Temp"),
    "a logger": (lines("{stamp},120 - INFO - pwm={u} temp={y}"), "pwm → temp"),
    "a count first": (lines("{t} Temp: {y} Out: {u}"), "Out → Temp"),
    "time as a label": (lines("t={t}s;u={u};y={y}"), "u → y"),
    "a clock as a label": (lines("time={clock} u={u} y={y}"), "u → y"),
    "decimal commas": (lines("t:{t} Temp:{y} Out:{u}").replace(".", ","), "Out → Temp"),
    "colours": (lines("[{clock}] \x1b[32mTemp:{y}\x1b[0m Out:{u}"), "Out → Temp"),
    "a line each": (lines("{clock} -> Temp: {y}\n{clock} -> Out: {u}"), "Out → Temp"),
    "chatter": (lines("{clock} -> Temp:{y},Out:{u}\nwifi ok", "rst:0x1", "p:21,Out:10"), "Out → Temp"),
    "sections": (lines("t={t} bed: temp=22 pwm=0 end: temp={y} pwm={u}"), "end pwm → end temp"),
    "quoted by a spreadsheet": (lines('"{clock} -> Temp:{y}","Out:{u}"'), "Out → Temp"),
    "a controller's names": (lines("t={t} Setpoint:60,Input:{y},Output:{u}"), "Output → Input"),
    "names the wrong way round": (lines("t={t} Input:{y},Output:{u}"), "Output → Input"),
    "JSON": (lines(json_line), "pid.out → temp"),
    "a dictionary": (lines("{{'t': {t}, 'u': {u}, 'y': {y}}}"), "u → y"),
    "words and values": (lines("Time {t} Temp {y} Out {u}"), "Out → Temp"),
    "arrow and commas": (lines("{clock} -> {y},{u}"), "column 3 → column 2"),
    "arrow and a header": (lines("{clock} -> {y},{u}", "23:57:59.000 -> temp,pwm"), "pwm → temp"),
    "brackets and semicolons": (lines("[{stamp}] {u};{y}", "heater;temp"), "heater → temp"),
    "Marlin": (lines("{stamp},500 - Recv: ok T:22.0 /0.0 B:{y} /60.0 @:0 B@:{u} W:?"), "B@ → B"),
    "LabVIEW": (labview(), "Heater → Temperature"),
    "LabVIEW, decimal commas": (labview(","), "Heater → Temperature"),
    "LabVIEW, commas": (labview(separator=","), "Heater → Temperature"),
    "LabVIEW, no times": (labview(",", times="No"), "Heater → Temperature"),
    "Home Assistant": (home_assistant(), "number.heater_power → sensor.tank_temperature"),
    "historian": (
        lines(
            "FIC1.OP;{stamp};{u};Good\nFIC1.PV;{stamp};{y};Good\nFIC1.PV;{stamp};0;Bad",
            "Tag;Time;Value;Quality",
        ),
        "FIC1.OP → FIC1.PV",
    ),
    "tags with no header": (lines("{t},valve,{u}\n{t},level,{y}"), "valve → level"),
    "a quoted note": (lines('{stamp},{u},{y},"room 21 C, fan 50 %, Kp=7"', "time,u,y,note"), "u → y"),
    "a clock that wraps": (
        lines(lambda t, u, y: f"{(t * 1e6 + 7e6) % 1e7:.0f} {u} {y}", "stamp u y"),
        "u → y",
    ),
    "millis of 16 bits": (lines(lambda t, u, y: f"{t * 1e3 % 65536:.0f},{u},{y}", "millis,u,y"), "u → y"),
    "workbook": (workbook(run=TABLE), "heater → temperature"),
    "workbook with dates": (
        workbook(
            run=[
                ["Run 4"],
                [],
                ["when", "u", "y"],
                *([START + timedelta(seconds=t), u, y] for t, u, y in ROWS),
            ]
        ),
        "u → y",
    ),
    "workbook of pasted lines": (
        workbook(run=[[s] for s in lines("t={t} u={u} y={y}").splitlines()]),
        "u → y",
    ),
    "MATLAB": (matlab({"t": TIME, "u": HEATER, "y": TEMPERATURE, "gains": [1, 2, 3], "by": "me"}), "u → y"),
    "MATLAB matrix": (matlab({"run": ROWS}, do_compression=True), "run(2) → run(3)"),
    "MATLAB structure": (matlab({"d": {"u": HEATER, "y": TEMPERATURE, "Ts": 2}}), "d.u → d.y"),
}


@pytest.mark.parametrize("style", TIMED)
def test_every_format_gives_the_same_record(style):
    content, expected = TIMED[style]
    record = read(content).record()
    assert names(record) == expected
    assert_heater(record)


@pytest.mark.parametrize("style", ["arrow", "brackets and units", "JSON", "LabVIEW", "Home Assistant"])
def test_saving_it_another_way_changes_nothing(style):
    text = TIMED[style][0]
    for content in (text.replace("\n", "\r\n").encode("utf-16"), text.encode("utf-8-sig"), text.rstrip()):
        assert_heater(read(content).record())


def test_labels_with_no_clock_need_a_period_and_keep_their_units():
    log = read(lines("Drive Level: {u}%, Supply: 12.0V, Speed: {y} rpm", "=~=~= log =~=~=", "ed: 0"))
    with pytest.raises(RootloopError, match="sample period"):
        log.record()
    assert_heater(record := log.record(period=2))
    assert (record.inputs[0].unit, record.outputs[0].unit) == ("%", "rpm")


def test_values_set_apart_by_spaces_keep_the_numbers_of_their_words():
    assert_heater(read(lines("Temp: {y} Out: {u}")).record(input=4, output=2, period=2))


def test_a_last_line_that_is_cut_off_is_left_out():
    record = read(lines("t={t} u={u} y={y}") + "t=240 u=50 y=4").record()
    assert_heater(record)
    assert "cut off" in said(record)


def test_an_input_that_is_printed_only_when_set():
    log = read(lines(lambda t, u, y: f"[{t}] temp={y}" + ("\n[20.0] heater=50" if t == 20 else "")))
    assert "first logged at 20 s" in said(log.record())
    assert_heater(log.record().with_inputs_before(10))


def test_printers_bring_their_heaters_range():
    marlin = read(lines("Recv:  T:{y} /0.00 B:22.00 /0.00 @:{u} B@:0", "Send: M155 S2"))
    with pytest.raises(RootloopError, match="sample period"):
        marlin.record()
    assert_heater(record := marlin.record(period=2))
    assert (names(record), record.inputs[0].limits) == ("@ → T", (0, 127))
    stats = "Stats {t}.0: mcu: x=9 bed: target=0 temp=22.0 pwm=0.0 extruder: target=0 temp={y} pwm=0.{u}"
    record = read(lines(stats, "Starting Klippy...", "pid_kp = 22.2")).record()
    assert (names(record), record.inputs[0].limits) == ("extruder pwm → extruder temp", (0, 1))
    assert record.inputs[0].levels == pytest.approx([0.5])


def test_klippers_heat_test_begins_with_the_heater_off():
    record = read(lines("{t}.000 {y}", "pwm: 20.000 1.000")).record()
    assert (record.inputs[0].before, *record.inputs[0].times, *record.inputs[0].levels) == (0, 20, 1)
    assert record.outputs[0].values[~np.isnan(record.outputs[0].values)] == pytest.approx(TEMPERATURE)


def test_a_status_column_is_no_tag():
    log = read(lines(lambda t, u, y: f"{t},{'heat' if u > 10 else 'idle'},{y}", "time,mode,value"))
    assert [column.name for column in log.columns] == ["time", "value"]


def test_a_clock_that_wraps_at_no_known_count_is_named():
    with pytest.raises(RootloopError, match="wraps round"):
        read(lines(lambda t, u, y: f"{t % 17},{u},{y}", "time,u,y")).record()


def test_sheets():
    book = workbook(notes=[["Dear reader"]], first=TABLE[:40], second=TABLE)
    assert "Read the sheet first; the sheets are: 1 notes, 2 first, 3 second" in said(read(book).record())
    for sheet in ("second", 3, "3"):
        assert_heater(read(book, sheet=sheet).record())
    with pytest.raises(RootloopError, match="there are: 1 notes"):
        read(book, sheet="third")


def test_standard_input(monkeypatch):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(TIMED["arrow"][0].encode("utf-16"))))
    assert_heater(read_log("-").record())


def test_an_old_matlab_file_is_known_by_its_name():
    assert_heater(read(matlab({"t": TIME, "u": HEATER, "y": TEMPERATURE}, format="4"), "old.mat").record())


def test_limits_hold_for_what_a_file_unpacks_to(monkeypatch):
    packed = io.BytesIO(TIMED["workbook"][0])
    with zipfile.ZipFile(packed, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet9.xml", b" " * 2_000_000)
    for module in ("options", "matlab"):
        monkeypatch.setattr(f"rootloop.core.identification.logs.{module}.MAX_BYTES", 1_000_000)
    for content in (packed.getvalue(), matlab({"y": np.zeros(200_000)}, do_compression=True)):
        with pytest.raises(RootloopError, match="unpacks to more than the limit of 1 MB"):
            read(content)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (TIMED["workbook"][0][:-300], "damaged workbook"),
        (workbook(notes=[["Dear reader"]]), "sheet 'notes': it is not a log"),
        (b"\xd0\xcf\x11\xe0" + bytes(600), "older or a locked workbook"),
        (TIMED["MATLAB"][0][:900], "damaged MATLAB"),
        (b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM" + bytes(400), "'-v7'"),
        (matlab({"gain": 3}), "no vectors"),
    ],
    ids=range(6),
)
def test_refusals(content, cause):
    with pytest.raises(RootloopError, match=cause):
        read(content)


def table(header, *columns):
    return "\n".join([header, *(",".join(f"{v:g}" for v in row) for row in np.column_stack(columns)), ""])


def test_a_fan_that_moved_once_is_not_the_input():
    record = read(
        table("time,fan,heater,temperature", TIME, 100.0 * (TIME > 150), HEATER, TEMPERATURE)
    ).record()
    assert names(record) == "heater → temperature"


def test_a_row_counter_is_not_the_output():
    content = table("time,u,temp_n,probe", TIME, HEATER, np.arange(len(TIME)), TEMPERATURE)
    assert names(read(content).record()) == "u → probe"


@pytest.mark.parametrize(("header", "expected"), [("t,uA,uB,yA,yB", "uA → yA"), ("", "column 2 → column 4")])
def test_an_input_goes_with_its_own_output(header, expected):
    steps = [(120, 60)]
    other = 21 + made.response(TIME, steps, made.lag(40), 0.7, 8.5)
    record = read(table(header, TIME, HEATER, made.held(TIME, steps), TEMPERATURE, other)).record()
    assert names(record) in (expected, "column 3 → column 5")


def test_a_column_that_was_passed_over_comes_before_stating_the_step():
    record = read(table("time,mode,temperature", TIME, HEATER, TEMPERATURE)).record()
    with pytest.raises(RootloopError, match=r"mode moved, and may be the input\. Choose the input"):
        identify(record)
    with pytest.raises(RootloopError, match=r"Column 2 is left out: '10.0 of 255' is no number"):
        identify(read(lines("{t},{u}.0 of 255,{y}", "time,heater,temp", rows=ROWS[:18])).record())


@pytest.mark.parametrize(
    "content",
    [
        lines(lambda t, u, y: f"{t},{u > 10},{y}", "time,x,temp"),
        lines(lambda t, u, y: f"{t},{int(u > 10)},{y}", "time,heater_on,temp"),
        lines(lambda t, u, y: f"{t},{'heating' if u > 10 else 'idle'},{y}", "time,hvac_action,temp"),
        lines(lambda t, u, y: f"t={t} x={'ON' if u > 10 else 'OFF'} temp={y}"),
        home_assistant()
        .replace("number.heater_power,10", "switch.x,off")
        .replace("number.heater_power,50", "switch.x,on"),
    ],
    ids=["truth", "named", "action", "labelled", "tags"],
)
def test_on_and_off_imply_the_range(content):
    (applied,) = read(content).record().inputs
    assert (applied.limits, applied.before, *applied.times, *applied.levels) == ((0, 1), 0, 20, 1)


def test_a_step_from_0_to_1_implies_no_range():
    content = lines(lambda t, u, y: f"{t},{int(u > 10)},{y}", "time,heater,temp")
    assert read(content).record().inputs[0].limits is None


@pytest.mark.parametrize(
    "style", ["%H-%M-%S", "%H.%M.%S", "%H-%M-%S.500", "%Y-%m-%d_%H-%M-%S", "%d.%m.%Y,%H-%M-%S"]
)
def test_a_time_of_day_with_dashes(style):
    header = "date,time,u,y" if "," in style else "time,u,y"
    assert_heater(read(lines(f"{{stamp:{style}}},{{u}},{{y}}", header)).record())


@pytest.mark.parametrize("style", ["%y-%m-%d", "%d-%m-%y"])
def test_dates_with_dashes_are_still_dates(style):
    days = lines(
        lambda t, u, y: f"{START.replace(year=2021, day=2) + timedelta(t / 2):{style}},{u},{y}",
        rows=ROWS[:20],
    )
    assert read(days).record().time.tolist() == [86400 * day for day in range(20)]


def test_full_width_brackets_keep_a_unit():
    log = read(lines("{t},{u},{y}", "時間（min）,ヒーター【％】,温度（℃）"))
    record = log.record(output="温度（℃）")
    assert (record.time_unit, record.inputs[0].unit, record.outputs[0].unit) == ("min", "%", "°C")
    assert names(record) == "ヒーター → 温度"


@pytest.mark.parametrize(("action", "limits"), [("heating", (0, 1)), ("cooling", (-1, 0))])
def test_home_assistants_climate_export(action, limits):
    def row(t, u, y):
        stamp = f"{START + timedelta(seconds=t):%Y-%m-%dT%X}.000Z"
        other = f'\nsensor.note,"a, b",{stamp}\nsensor.humidity,{40 + t % 7},{stamp}'
        return f"climate.den,heat,{stamp},{y},{action if u > 10 else 'idle'},,,48" + other

    header = "entity_id,state,last_changed,current_temperature,hvac_action,"
    header += "target_temp_high,target_temp_low,temperature"
    record = read(lines(row, header)).record()
    (applied,) = record.inputs
    assert names(record) == "hvac_action → current_temperature"
    assert (applied.limits, *applied.times, *applied.levels) == (limits, 20, sum(limits))
    assert record.outputs[0].values == pytest.approx(TEMPERATURE)
    assert record.set_point.before == 48


def test_kiln_controllers_tuning_test_implies_its_heater():
    def kiln(off):
        return 70 + made.response(2.0 * np.arange(1, 2000), [(0, 1), (off, -1)], made.lag(2500), 2000, 60)

    def written(values):
        return "time,temperature\n" + "".join(f"{1.7e9 + 2 * k},{y}\n" for k, y in enumerate(values, 1))

    passed = int(np.argmax(kiln(1e9) > 405))
    values = kiln(2.0 * (passed + 1))
    last = passed + int(np.argmax(values[passed:] < 405))
    record = read(written([0.0, *values[1 : last + 1]])).record()
    (heater,), first = record.inputs, record.time[2]
    assert (heater.limits, heater.before, *heater.levels) == ((0, 100), 0, 100, 0)
    assert (heater.times - first).tolist() == [-2, 2 * passed]
    assert np.isnan(record.outputs[0].values[2])
    # One that was stopped at any other moment does not say when the heater went off.
    for stopped in (last - 3, int(np.argmax((values < 402.5) & (np.arange(len(values)) > last)))):
        assert read(written(values[: stopped + 1])).record().inputs == ()


def test_klippers_configuration_gives_the_present_gains():
    def listing(kp):
        heaters = f"[heater_generic end]\ncontrol = pid\npid_kp = {kp}\npid_ki = 1.02\npid_kd = 127.5\n"
        return (
            "===== Config file =====\n"
            + heaters
            + "[bed]\ncontrol = watermark\npid_kp = 9\npid_ki = 9\npid_kd = 9"
        )

    stats = "Stats {t}.0: bed: target=0 temp=22.0 pwm=0.0 end: target=50 temp={y} pwm=0.{u}"
    log = read(lines(stats, listing(10), listing(25.5)).replace("temp=21.01 ", "temp=0.0 ", 1))
    stated = log.record().stated_gains
    assert (stated.kp, stated.ki, stated.kd) == pytest.approx((0.1, 0.004, 0.5))
    assert (stated.firmware, stated.written) == ("klipper", "pid_Kp 25.5, pid_Ki 1.02, pid_Kd 127.5")
    assert log.record().set_point.name == "end target"
    assert np.nanmin(log.record().outputs[0].values) > 20
    assert log.record(input="bed pwm", output="bed temp").stated_gains is None


def test_marlins_settings_give_the_present_gains():
    settings = (
        "Recv: echo:  M301 P22.20 I1.08 D114.00",
        "Recv: echo:  M304 P97.10 I1.41 D1675.16",
        "Send: M301 P30",
    )
    log = read(lines("Recv:  T:{y} /0.00 B:22.00 /0.00 @:{u} B@:0", *settings))
    stated = log.record(period=2).stated_gains
    assert (stated.kp, stated.ki, stated.kd, stated.firmware) == (15, 0.54, 57, "marlin")
    assert log.record(input="B@", output="B", period=2).stated_gains.kp == 48.55
