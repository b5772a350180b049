"""Which column is which, in the logs of running loops. The true ones are known from how each is made."""

from functools import cache
from pathlib import Path

import numpy as np
import pytest

from rootloop.core.errors import RootloopError
from rootloop.core.identification.logs import relations
from rootloop.core.identification.logs.column import Column
from rootloop.core.identification.logs.log import Log
from rootloop.core.identification.logs.pairs import predicted_shares
from rootloop.core.identification.logs.survey import Trace
from rootloop.core.identification.remarks import UnsettledError
from tests import step_tests as made
from tests.benchmarks.log_columns import outcomes

COUNT = 600
TIME = np.arange(COUNT, dtype=float)


def noise(seed, size):
    return np.random.default_rng(seed).normal(0, size, COUNT)


def lagged(values, lag):
    result, state = [], values[0]
    for value in values:
        result.append(state)
        state += (value - state) / lag
    return np.array(result)


@cache
def oven(kp=4.0, ki=0.04, kd=12.0, band=0.0, on_from=0, targets=(150, 170, 140)):
    """All that could be logged of two lags and a dead time under a PID, or a thermostat with a `band`."""
    target = np.array(targets, float)[(TIME * len(targets) / COUNT).astype(int)]
    rows, pending, element, mass = [], [0.0] * 3, 0.0, 20.0
    integral = slope = u = 0.0
    for row, (goal, jitter) in enumerate(zip(target, noise(1, 0.1), strict=True)):
        y = round(mass + jitter, 2)
        slope += (kd * ((rows[-1][1] if rows else y) - y) - slope) / 3
        demand = kp * (goal - y) + integral + slope
        integral += ki * (goal - y) * (0 < demand < 100 and row >= on_from)
        if band:
            u = 100.0 * (y < goal - band or (u > 0 and y < goal + band))
        else:
            u = min(max(demand, 0), 100) * (row >= on_from)
        rows.append((round(u, 1), y, kp * (goal - y), demand - kp * (goal - y) - slope, slope, demand))
        pending.append(u)
        element += (pending.pop(0) - element) / 8
        mass += (20 + 3 * element - mass) / 100
    run = dict(zip(("u", "y", "p", "i", "d", "demand"), np.array(rows).T.round(3), strict=True))
    u, y = run["u"], run["y"]
    return run | {
        "target": target,
        "error": target - y,
        "clock": (1.7e9 + TIME + noise(2, 0.003)).round(3),
        "wrapping": TIME % 16,
        "fahrenheit": (32 + 1.8 * y).round(2),
        "thermistor": (4000 * np.exp(-y / 90)).round(1),
        "mean": np.convolve(np.append(np.full(7, y[0]), y), np.full(8, 1 / 8), "valid").round(3),
        "filtered": np.append(lagged(y, 5)[1:], y[-1]).round(3),
        "energy": (np.cumsum(u) / 3600).round(3),
        "counts": (2.55 * u).round(),
        "enabled": 1.0 * (on_from <= TIME),
        "light": TIME // 130 % 2,
        "humidity": (40 + np.cumsum(noise(3, 0.05)) + noise(4, 0.2)).round(1),
        "wall": (lagged(14 + 0.3 * y, 200) + noise(5, 0.05)).round(1),
    }


def log_of(columns):
    named = {"time": TIME, **columns}.items()
    return Log(
        tuple(Column(name, "", np.array(v, float), (k,)) for k, (name, v) in enumerate(named, 1)), 0, ()
    )


def unnamed(run, *keys):
    """Under names that suggest nothing: `y` becomes `zyz`."""
    return log_of({f"z{key}z": run[key] for key in keys})


def chosen(record):
    signals = (*record.inputs, *record.outputs, *filter(None, [record.set_point]))
    return " ".join(signal.name.strip("z") for signal in signals)


def said(record):
    return " ".join(remark.text for remark in record.remarks if remark.setting != "time_unit")


@pytest.mark.parametrize(
    "decoys",
    [
        "clock wrapping",
        "error",
        "p i d",
        "demand",
        "fahrenheit",
        "mean filtered",
        "energy",
        "light humidity wall",
        "clock error p i d fahrenheit mean energy light humidity",
    ],
)
def test_the_numbers_tell_the_loop_from_its_decoys(decoys):
    record = unnamed(oven(), *decoys.split(), "target", "y", "u").record()
    assert (chosen(record), said(record)) == ("u y target", "")
    assert record.set_point.at(TIME).tolist() == oven()["target"].tolist()


@pytest.mark.parametrize("decoy", ["error", "mean", "energy", "fahrenheit", "light"])
def test_with_no_set_point_under_a_thermostat(decoy):
    assert chosen(unnamed(oven(band=2.0), decoy, "y", "u").record()) == "u y"


def test_a_switch_that_enables_the_loop_is_not_its_input():
    assert chosen(unnamed(oven(on_from=60, targets=(60,)), "enabled", "y", "u").record()) == "u y"


@pytest.mark.parametrize(
    ("names", "expected"),
    [
        ({"Input": "y", "Output": "u"}, "Output Input"),
        ({"Input": "u", "Output": "y"}, "Input Output"),
        ({"fan": "light", "x": "u", "temp": "y"}, "x temp"),
        ({"heater": "u", "temp_t": "clock", "x": "y"}, "heater x"),
        ({"heater": "u", "temp": "humidity", "x": "y"}, "heater x"),
        ({"heater": "u", "volts": "thermistor", "temp": "y"}, "heater temp"),
        ({"x": "counts", "heater": "u", "temp": "y"}, "heater temp"),
        ({"pwm": "counts", "heater": "u", "temp": "y"}, "heater temp"),
        ({"control": "demand", "heater": "u", "temp": "y"}, "heater temp"),
        ({"heater": "u", "temp_a": "wall", "temp_b": "y"}, "heater temp_b"),
        ({"sp": "target", "temp": "y"}, "sp temp sp"),
    ],
)
def test_names_are_only_a_prior(names, expected):
    assert chosen(log_of({name: oven()[key] for name, key in names.items()}).record()) == expected


def test_a_proportional_controllers_output_is_no_error():
    run = oven(kp=0.8, ki=0.0, kd=0.0, targets=(120,))
    assert chosen(log_of({"e": run["error"], "output": run["u"], "x": run["y"]}).record()) == "output x"


def test_a_proportional_controllers_output_is_known_by_its_limit():
    run = oven(kp=3.0, ki=0.0, kd=0.0, targets=(150,))
    assert chosen(unnamed(run, "p", "u", "y").record()) == "u y"


def test_the_derivative_of_a_coarse_reading_is_not_an_actuator():
    y = (oven()["y"] / 4).round() * 4
    assert chosen(log_of({"x": np.diff(y, prepend=y[0]), "z1": oven()["u"], "temp": y}).record()) == "1 temp"


def test_twin_rigs_that_are_on_from_the_first_row():
    y = step_test(0)[1]
    columns = {"T1": y, "T2": y + 0.3 * (TIME % 97 == 0), "Q1": 0 * TIME + 21, "Q2": 0 * TIME + 21}
    assert chosen(log_of(columns).record()) == "Q1 T1"


def test_a_demand_that_is_split_between_heating_and_cooling_is_the_input():
    run = oven()
    demand = run["u"] - 45
    columns = {"heat": demand.clip(0), "cool": (-demand).clip(0), "control": demand, "temp": run["y"]}
    assert log_of(columns).roles().inputs[0].name == "control"


@pytest.mark.parametrize("key", ["error", "d", "clock", "fahrenheit"])
def test_a_formula_is_not_taken_for_want_of_an_input(key):
    assert log_of({"temp": oven()["y"], "x": oven()[key]}).record().inputs == ()


def test_a_clock_is_not_taken_for_want_of_an_output():
    with pytest.raises(UnsettledError, match="no column is left to be the output"):
        log_of({"heater": step_test()[0], "x": oven()["clock"]}).record(input="heater")


def step_test(at=60, seed=6):
    steps = [(at, 40)]
    return 10 + made.held(TIME, steps), 21 + made.response(TIME, steps, made.lag(90), 2, 9) + noise(seed, 0.2)


def test_one_step_is_told_from_another_by_its_response():
    u, y = step_test(at=20)
    assert chosen(unnamed({"other": 50.0 * (TIME > 90), "u": u, "y": y}, "other", "u", "y").record()) == "u y"


def test_a_step_that_is_like_no_other_stretch_predicts_nothing():
    def share(dither):
        applied = 1.0 * (TIME == 301) + noise(8, dither)
        return predicted_shares(np.cumsum(np.roll(applied, 1)), [applied])[0]

    assert share(0.005) < 0.5 < share(0.007)


def test_a_step_at_about_the_right_time_gets_only_part_of_the_credit():
    y = made.response(TIME, [(100, 1)], made.lag(54), 1, 0) + noise(15, 0.002)
    right, late = predicted_shares(y, [1.0 * (TIME >= 100), 1.0 * (TIME >= 120)])
    assert late < 0.4 < 0.9 < right


def test_an_input_that_is_on_from_the_first_row_is_constant():
    columns = {"valve": 0 * TIME, "light": TIME % 20 < 9, "heater": 0 * TIME + 50, "temp": step_test(0)[1]}
    assert chosen(log_of(columns).record()) == "heater temp"


def test_a_close_call_is_a_question_and_its_answer_works():
    (u, y), (_, twin) = step_test(), step_test(seed=9)
    log = log_of({"heater": u, "top": y, "bottom": lagged(twin, 4) + noise(10, 0.2)})
    with pytest.raises(UnsettledError, match=r"may be (top or bottom|bottom or top)") as asked:
        log.record()
    assert asked.value.remark.setting == "output"
    assert chosen(log.record(output="top")) == "heater top"
    log = log_of({"pump": u, "valve": step_test(at=57)[0], "level": y})
    with pytest.raises(UnsettledError, match=r"level may be driven by \w+ or \w+") as asked:
        log.record()
    assert asked.value.remark.setting == "input"
    assert chosen(log.record(input="pump")) == "pump level"


def test_of_two_loops_the_first_is_taken_unless_the_other_did_far_more():
    first, second = oven(targets=(120, 130)), oven()
    columns = {"Q1": first["u"], "Q2": second["u"], "T1": first["y"], "T2": second["y"]}
    record = log_of(columns | {"SP2": second["target"], "SP1": first["target"]}).record()
    assert (chosen(record), said(record)) == ("Q1 T1 SP1", "The log also has Q2 → T2.")
    weak = oven(targets=(60,))
    assert chosen(log_of(columns | {"Q1": weak["u"], "T1": weak["y"]}).record()) == "Q2 T2"


def test_a_set_point_is_on_the_readings_scale():
    run = oven(kp=1.5, ki=0.0, kd=0.0)  # it stays a sixth short
    columns = {"heater": run["u"], "temp": run["y"]}
    assert chosen(log_of(columns | {"target": run["target"]}).record()) == "heater temp target"
    for other_unit in (32 + 1.8 * run["target"], run["target"] / 1000):
        assert chosen(log_of(columns | {"target": other_unit}).record()) == "heater temp"
    assert chosen(log_of(columns | {"x": run["target"]}).record()) == "heater temp"
    assert chosen(log_of(columns | {"target": run["target"]}).record(input="target")) == "target temp"


def test_of_two_set_points_the_one_that_the_controller_acted_on_is_taken():
    run = oven()
    targets = {"set point": run["y"][-1] + 0 * TIME, "working set point": run["target"] + 3}
    record = log_of({"heater": run["u"], "temp": run["y"]} | targets).record()
    assert record.set_point.name == "working set point"


def test_a_set_point_that_ramps_is_found_without_a_name():
    ramp = np.interp(TIME, [0, 300, 450, 599], [20, 150, 150, 200])
    assert chosen(unnamed(oven(targets=tuple(ramp)), "p", "target", "u", "y").record()) == "u y target"


def test_a_steady_reading_from_a_coarse_sensor_is_still_a_reading():
    y = (4 * (60 + 0.4 * np.sin(TIME / 30) + noise(12, 0.02))).round() / 4
    columns = {"heater": 40 - 20 * (y - 60) - 0.2 * np.cumsum(y - 60), "x": oven()["humidity"], "temp": y}
    assert chosen(log_of(columns).record()) == "heater temp"


@pytest.mark.parametrize(("name", "code"), [("x", 1023.75), ("x", -20), ("Thermocouple open", None)])
def test_a_fault_flags_rows_are_not_fitted(name, code):
    run, faulty = oven(), (TIME >= 500) & (TIME < 530)
    y = np.where(faulty, code or run["y"][500], run["y"])
    record = log_of({name: faulty, "heater": run["u"], "temp": y}).record()
    assert (chosen(record), said(record)) == (
        "heater temp",
        f"{name} marks a fault in 30 rows; these are not fitted.",
    )
    assert np.isnan(record.outputs[0].values).tolist() == faulty.tolist()


def test_an_alarm_on_a_live_reading_hides_nothing():
    run = oven()
    record = log_of({"alarm": run["y"] > 165, "heater": run["u"], "temp": run["y"]}).record()
    assert record.outputs[0].values.tolist() == run["y"].tolist()


def test_a_code_is_far_beyond_the_readings_own_moves():
    for jump, is_code in ((15, True), (7, False)):
        assert relations.fault_rows(np.append(np.arange(50.0), 49 + jump))[-1] == is_code


def test_a_formula_may_be_rounded_but_not_approximate():
    y = oven()["y"]
    assert relations.is_proportional(-4 * y + noise(13, 0.025), y)
    assert not relations.is_proportional(-4 * y + noise(13, 0.05), y)
    assert not relations.is_proportional(2 * y[:9], y[:9])
    assert relations.is_proportional(2 * y[:16], y[:16])


def test_a_running_mean_may_be_rounded_too():
    y = oven()["humidity"]
    mean = np.convolve(np.append(np.full(7, y[0]), y), np.full(8, 1 / 8), "valid")
    assert [relations.is_smoothed(mean + noise(16, size), y) for size in (0.002, 0.004)] == [True, False]


def test_a_jump_stands_out_from_a_columns_other_moves():
    command = 1.0 * (TIME >= 300)
    assert [relations.obeys(TIME % 2 / 2 + size * command, command) for size in (1.2, 2)] == [False, True]


def test_steps_are_larger_than_a_coarse_sensors():
    def stairs(count):
        return Trace.of(Column("", "", TIME * (count + 1) // COUNT, ()), slice(None)).is_stepped

    assert (stairs(5), stairs(9)) == (True, False)


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "named"), [(1, False), (10, True), (26, False), (98, False), (127, True)])
def test_ordinary_logs_get_their_columns(seed, named):
    assert outcomes(seed, Path())[named] == "right"


@pytest.mark.slow
@pytest.mark.parametrize("seed", [13, 15, 61])
def test_ordinary_logs_that_leave_doubt_are_not_guessed(seed):
    assert outcomes(seed, Path())[False] != "wrong"


def test_gains_in_columns_are_the_last_that_ran():
    run = oven()
    gains = {"Kp": np.where(TIME < 100, 9, 4), "Ki": 0 * TIME + 0.04, "pid_kd": 0 * TIME + 12}
    stated = log_of({"heater": run["u"], "temp": run["y"], **gains}).record().stated_gains
    assert (stated.kp, stated.ki, stated.kd, stated.written) == (4, 0.04, 12, "Kp 4, Ki 0.04, Kd 12")


def test_further_logs_get_the_same_columns():
    run = oven()
    first = log_of({"heater": run["u"], "temp": run["y"], "wall": run["wall"]}).record(output="wall")
    second = log_of({"Wall": run["wall"], "temp": run["y"], "Heater": run["u"]}).like(first)
    assert (chosen(second), said(second)) == ("Heater Wall", "")
    third = log_of({"heater": run["u"], "temp": run["y"]}).like(first)
    assert said(third) == "The log has no wall; temp is taken instead."


@pytest.mark.filterwarnings("error")
def test_no_numbers_upset_the_choice():
    random = np.random.default_rng(14)
    for count in (1, 2, 3, 5, 12, 40, 90) * 4:
        rows = np.arange(count, dtype=float)
        kinds = [rows, 0 * rows, 0 * rows + 7, rows // 4 % 2, rows**2, 1e29 * (rows == 2), 1e-200 * rows**0.5]
        kinds += [random.normal(size=count), np.where(rows == 0, 3, np.nan), random.permutation(rows)]
        names = random.permutation(["time", "sp", "temp", "heater", "fault", "kp", "a", "b"])[:6]
        columns = (
            Column(str(n), "", kinds[random.integers(len(kinds))].copy(), (k,)) for k, n in enumerate(names)
        )
        try:
            record = Log(tuple(columns), 0, ()).record()
        except RootloopError:
            continue
        assert len(record.outputs[0].values) == len(record.time)
