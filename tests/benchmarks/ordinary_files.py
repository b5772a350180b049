"""A run of `ordinary_rigs` as somebody's log, among other columns. Nothing here uses rootloop."""

from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from tests.benchmarks.ordinary_rigs import pick

EPOCH = 1_731_400_000
NAMES = {
    "seconds": "time|Time (s)|t|elapsed|secs|runtime_s",
    "millis": "millis|time_ms|Time (ms)",
    "minutes": "Time (min)|minutes",
    "epoch": "timestamp|unix_time|time|ts",
    "stamp": "timestamp|Date Time|datetime|when",
    "y": "PV|Input|reading|value|sensor1|actual|meas|ch0",
    "temperature": "temperature|Temp (C)|temp_c|T1|current_temp|tc1|probe|Temperature [°C]",
    "level": "level|Level (cm)|h1|height_cm",
    "u": "Output|out|u|CV|OP|control|drive|cmd|mv|duty|pwm|power|effort",
    "switch": "relay|on|state|ssr|output|active",
    "target": "setpoint|SP|target|set_c|Setpoint|ref|goal|SV|target_temp|wanted",
    "error": "error|err|e|delta|diff",
    "terms": "P,I,D|pTerm,iTerm,dTerm|Pval,Ival,Dval|p_out,i_out,d_out|prop,integ,deriv|c1,c2,c3",
    "clock": "uptime|time_t1|millis2|rtc|sample_time|tick|last_seen",
    "counter": "n|index|sample|seq|loop",
    "fault": "fault|Thermocouple open|err_flag|status|alarm",
    "enabled": "enabled|auto|mode|running",
    "flag": "light|wifi_ok|stirrer_on|led|fan_on|pump2",
    "ambient": "ambient|room_temp|T2|cold_junction|board_temp|outside",
    "wall": "wall|case_temp|T3|aux|shell",
    "other": "humidity|vcc|rssi|pressure|free_heap|Voltage (V)",
    "smooth": "avg|filtered|smoothed|mean10",
    "fahrenheit": "temp_f|degF|Temp (F)",
    "energy": "energy|kWh|total|on_time",
    "gains": "Kp,Ki,Kd|kp,ki,kd",
}
DEVICES = {"Peltier": "tec|peltier|cooler", "fridge": "compressor|cooling", "tank": "pump|valve|inflow"}


@dataclass(frozen=True)
class Written:
    """The names of the true columns, and the logged input's value at full power."""

    path: Path
    time: str
    input: str
    output: str
    target: str | None
    full_scale: float
    time_unit: str


def write_log(run, path):
    """The layout depends on the rig's seed alone, so a second run of one rig is laid out as the first."""
    rig, true = run.rig, run.columns
    rng, noise = np.random.default_rng([2029, rig.seed]), np.random.default_rng([2030, rig.seed])
    count, control, table = len(true["u"]), run.story["control"], {}
    time = np.arange(count) * rig.period

    def named(choices):
        return str(rng.choice([name for name in NAMES.get(choices, choices).split("|") if name not in table]))

    def add(choices, values, form="{:.6g}"):
        name = named(choices)
        table[name] = ["" if value != value else form.format(value) for value in np.asarray(values).tolist()]
        return name

    def wander(size):
        return size * np.cumsum(noise.standard_normal(count)) / np.sqrt(count)

    clock = pick(rng, seconds=45, millis=12, minutes=5, epoch=18, stamp=20 * (rig.period >= 1))
    late = time + (rng.random() < 0.4) * noise.uniform(0, min(0.02 * rig.period, 0.3), count)
    stamps = [f"{datetime.fromtimestamp(EPOCH + t, UTC):%Y-%m-%d %H:%M:%S}" for t in time]
    clocks = {
        "seconds": (late, "{:.3f}"),
        "millis": (5321 + 1000 * late, "{:.0f}"),
        "minutes": (late / 60, "{:.5f}"),
        "epoch": (EPOCH + late, "{:.3f}"),
        "stamp": (stamps, "{}"),
    }
    time_name = add(clock, *clocks[clock])

    device, is_tank = DEVICES.get(rig.family, "heater|heat|element"), rig.family == "tank"
    output = add("y" if rng.random() < 0.3 else "level" if is_tank else "temperature", true["y"], "{:.7g}")
    style = pick(rng, bit=5, truth=2, word=1, bare=2) if control == "thermostat" else None
    style = style or pick(rng, percent=3, bare=3, byte=2.5, share=1.5)
    full_scale = {"percent": 100, "bare": 100, "byte": 255}.get(style, 1)
    names = device if rng.random() < 0.45 else NAMES["switch" if control == "thermostat" else "u"]
    u = true["u"] * full_scale / 100
    if style in ("truth", "word"):
        applied = add(
            names, np.where(u > 0.5, *(("True", "False") if style == "truth" else ("on", "off"))), "{}"
        )
    else:
        names = "|".join(f"{name} (%)" for name in names.split("|")) if style == "percent" else names
        applied = add(names, u, {"share": "{:.3f}", "byte": "{:.0f}", "bit": "{:.0f}"}.get(style, "{:.1f}"))

    is_pid, has_loop = control == "pid", control != "hand"
    target = add("target", true["target"]) if has_loop and rng.random() < 0.65 else None
    sound = np.where(true["fault"], np.nan, true["y"])
    sound = sound[np.maximum.accumulate(np.where(np.isnan(sound), 0, np.arange(count)))]
    if is_pid and rng.random() < 0.4:
        for name, term in zip(named("terms").split(","), "pid", strict=True):
            add(name, true[term] * full_scale / 100, "{:.4f}")
    if is_pid and rng.random() < 0.1:
        pid = run.controller
        gains = pid.kc * full_scale / 100 * np.array([1, 1 / pid.ti, pid.td]) if pid else np.zeros(3)
        for name, gain in zip(named("gains").split(","), gains, strict=True):
            add(name, np.full(count, abs(gain)), "{:.4g}")
    averaged = np.convolve(np.append(np.full(9, sound[0]), sound), np.full(10, 0.1), "valid")
    decoys = (
        ("error", 0.3 * has_loop, true["target"] - true["y"], "{:.3f}"),
        ("clock", 0.35, rng.choice([1, 1000]) * (time + 87.3 + noise.uniform(0, 0.05, count)), "{:.2f}"),
        ("counter", 0.25, np.arange(count) + 1, "{}"),
        (
            "fault",
            0.6 if true["fault"].any() or run.story["fault"] == "code" else 0.1,
            true["fault"],
            "{:.0f}",
        ),
        ("enabled", 0.2 * has_loop, true["enabled"], "{:.0f}"),
        ("flag", 0.3, np.cumsum(noise.random(count) < 6 / count) % 2, "{}"),
        ("ambient", 0.4, (rig.room or 20) + wander(0.5) + noise.normal(0, 0.04, count), "{:.2f}"),
        ("wall", 0.15 * (not is_tank), rig.room + rig.rise * 0.4 * true["wall"] + wander(0.1), "{:.1f}"),
        ("other", 0.4, 48 + wander(3) + noise.normal(0, 0.3, count), "{:.1f}"),
        ("smooth", 0.1, averaged, "{:.3f}"),
        ("fahrenheit", 0.06 * (not is_tank), 32 + 1.8 * true["y"], "{:.2f}"),
        ("energy", 0.12, np.cumsum(true["u"]) * rig.period / 3.6e5, "{:.5f}"),
    )
    for role, share, values, form in decoys:
        own = np.random.default_rng([2031, rig.seed, *role.encode()])
        if own.random() < share:
            add(role, values, form)

    order = [time_name, *sorted(list(table)[1:], key=lambda _: rng.random())]
    mark = pick(rng, **{",": 8, ";": 1, "\t": 1})
    rows = zip(*(table[name] for name in order), strict=True)
    Path(path).write_text("".join(mark.join(row) + "\n" for row in [order, *rows]), encoding="utf-8")
    unit = {"millis": "ms", "minutes": "min"}.get(clock, "s")
    return Written(Path(path), time_name, applied, output, target, full_scale, unit)
