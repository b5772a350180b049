"""What is promised for other people's controllers, against what their own code did.

Each figure in RUNS was measured with the controller's published code, given these very settings, around a
heater simulated apart from rootloop: an element, a block that loses heat, a sensor's lag and a dead time.
HEATERS are those as transfer functions. The code was the Arduino PID library of May 2024, Marlin 2.1's PID,
Klipper's heaters.py of August 2026, RepRapFirmware 3.5.3's LocalHeater and FopDt, ESPHome's PIDController of
October 2024, simple-pid 2.0, kiln-controller of August 2024 and Smart Thermostat of December 2024.

Ms is the largest ratio of the reading to ten small sines added to it. The steps start from rest at the
working point; the small one keeps the output off its limits.
"""

from dataclasses import replace

import pytest
from pytest import approx

from rootloop.core import (
    Change,
    Model,
    Pid,
    RootloopError,
    Scenario,
    TuningGoals,
    load_model,
    margins,
    running_loop,
    save_model,
    simulate,
    stability,
    stable_gains,
    tune,
)
from rootloop.core.control.firmware import Firmware, FirmwareLaw
from rootloop.core.control.law import Actuator
from rootloop.core.control.output_stage import OutputStage
from rootloop.core.control.sun import SunLaw
from rootloop.core.loop.rig import InputRange, Plausible, Rig, Sensor, saved_rig, with_rig, with_stage
from rootloop.core.tuning.conditions import at_period_of
from rootloop.core.tuning.rules import judged_as_held
from rootloop.devices import gains_destination
from tests.marks import quick_only

# The plant in C per %; the sample period; and the power, the reading and the noise at the working point.
HEATERS = {
    "hot end": ("3.333333exp(-1.5s)/((2s+1)(112.9928s+1)(3.792909s+1))", 0.5, 37.5, 150, 0.02),
    "bed": ("1.157895exp(-3s)/((8s+1)(374.5505s+1)(9.133756s+1))", 2, 30.2273, 60, 0.01),
    "oven": ("3exp(-6s)/((12s+1)(241.1571s+1)(17.77146s+1))", 2, 30, 110, 0.03),
    "kiln": ("13.04348exp(-10s)/((20s+1)(5018.354s+1)(64.97886s+1))", 2, 44.4667, 600, 0.1),
}
# The settings; Ms; the overshoot of a small step; and a large step with its overshoot.
RUNS = {
    ("arduino", "oven"): ((3.6404, 0.0318139, 17.795), 1.60, 28.9, 70, 37.5),
    ("marlin", "bed"): ((39.07, 0.99, 512.98), 1.60, 47.3, 10, 30.0),
    ("klipper", "hot end"): ((8.284, 0.454, 39.409), 1.59, 43.5, 25, 24.8),
    ("reprapfirmware", "hot end"): ((2.901, 0.8704, 5.68), 1.59, 53.9, 25, 12.9),
    ("esphome", "oven"): ((0.0288825, 0.000484935, 0.655469), 1.60, 47.8, 25, 51.1),
    ("simple-pid", "hot end"): ((5.21288, 0.379469, 24.2597), 1.60, 50.2, 25, 34.3),
    ("kiln-controller", "oven"): ((2.68113, 23.3627, 62.0795), 1.57, 28.9, 45, 9.6),
    ("smart-thermostat", "oven"): ((2.88825, 0.0484935, 65.5469), 1.60, 45.5, 25, 33.7),
}
GAINS = {
    "arduino": Pid(1.42823165, 114.47797, 4.8860641),
    "marlin": Pid(15.3533729, 39.5465665, 13.102569),
    "klipper": Pid(3.27533333, 18.396696, 4.71845404),
    "reprapfirmware": Pid(4.28684099),
    "esphome": Pid(2.9367435, 60.5595286, 22.3195863),
    "simple-pid": Pid(5.30774725, 13.9873013, 4.5706208),
    "kiln-controller": Pid(2.72393327, 63.6384359, 22.7903894),
    "smart-thermostat": Pid(2.9367435, 60.5595286, 22.3195863),
}


def heater(name):
    plant, period, power, reading, noise = HEATERS[name]
    inputs, outputs = {"u1": InputRange(low=0, high=100, at=power)}, {"y1": Sensor(noise=noise, at=reading)}
    model = Model.single_loop(plant, input_units=("%",), output_units=("C",))
    return with_rig(model, Rig(sample_period=period, inputs=inputs, outputs=outputs))


def adopted(name, model, pid):
    """The judged gains, and the model that keeps them."""
    target = gains_destination(name, model).target
    loop = at_period_of(target, running_loop(model))
    tuning = judged_as_held(loop, pid, "typed", target)
    return tuning, tuning.applied_to(loop.model)


@pytest.mark.parametrize("case", quick_only(RUNS, ("esphome", "oven")), ids=" ".join)
def test_the_promise_is_what_the_real_code_did(case):
    (name, rig), (settings, ms, small, size, large) = case, RUNS[case]
    tuning = adopted(name, heater(rig), GAINS[name])[0]
    given = gains_destination(name, heater(rig)).settings(tuning.pid).values
    assert list(given.values())[:3] == approx(settings, rel=1e-5)
    assert tuning.ms == approx(ms, abs=0.04)
    assert tuning.setpoint.overshoot_percent == approx(small, abs=4)
    assert (tuning.large_step.size, tuning.large_step.overshoot_percent) == approx((size, large), abs=0.5)


@pytest.mark.slow
def test_a_step_that_never_arrives_is_told_and_is_not_stable():
    """Marlin's own code swung about its band's edge, 10 C short: outside it, the integral is lost."""
    tuning, model = adopted("marlin", heater("hot end"), Pid(2.98308392, 16.9041422, 4.38419827))
    assert not tuning.large_step.arrives
    step = Scenario(setpoints=(Change("y1", size=100),), duration=600, sample_period=0.16384)
    late = simulate(model, step).y[0, -300:]
    assert (late.min(), late.max()) == approx((86.8, 93.6), abs=0.3)
    assert not stability(running_loop(model, step)).stable


@pytest.mark.slow
@pytest.mark.parametrize("name", ["simple-pid", "klipper"])
def test_an_overshoot_goal_is_met_with_a_clamped_integral(name):
    model = heater("hot end")
    target = gains_destination(name, model).target
    tuning = tune(model, "optimal", kind="pid", goals=TuningGoals(overshoot=10), target=target)
    assert tuning.overshoot_percent <= 10
    assert tuning.ms <= 1.6


@pytest.mark.slow
def test_reprapfirmware_is_given_the_true_rates_and_a_dead_time_for_the_goal():
    """The heater has 40 W, and loses 0.12 W/K above 25 C."""
    where = gains_destination("reprapfirmware", heater("hot end"))
    tuning = tune(heater("hot end"), "optimal", target=where.target)
    values = where.settings(tuning.pid).values
    assert values["R"] / values["K"] == approx(40 / 0.12 / 100, rel=1e-3)
    assert 1.55 < tuning.ms <= 1.6
    with pytest.raises(RootloopError, match="gains_destination"):
        tune(tuning.loop, "optimal")


def test_klippers_delay_reaches_every_later_verdict_and_never_the_file():
    plain = heater("hot end")
    rival = Plausible("y1", "u1", plain.loop()[0] * 1.0001)
    plain = with_rig(plain, replace(saved_rig(plain), plausible=(rival,)))
    tuning, model = adopted("klipper", plain, GAINS["klipper"])
    save_model(model, "k.toml")
    kept = load_model("k.toml")
    assert kept.loop()[0].delay == 1.5
    # One report, and then half of the further seven for which a small change is held back.
    late = Model.single_loop(HEATERS["hot end"][0].replace("1.5s", "2.85s"), tuning.pid)
    late = running_loop(late, sample_period=0.3)
    assert margins(kept).ms == approx(margins(late).ms)
    assert stable_gains(kept)[0] == approx(stable_gains(late)[0])
    assert tuning.ms_worst > tuning.ms


def test_a_typed_pid_runs_as_the_target_would_and_any_other_controller_leaves_it():
    model = adopted("arduino", heater("oven"), GAINS["arduino"])[1]
    typed = running_loop(model.with_loop(0, model.loop()[0], "pid(2, 100, 5, 10, b=0.5)"))
    assert Pid.from_transfer_function(typed.controller) == Pid(2, 100, 5, c=0, clamp=True)
    lead = running_loop(model.with_loop(0, model.loop()[0], "(s+1)/(s^2+s+1)"))
    assert not lead.targets
    assert all("Arduino" in loop.notes[0] for loop in (typed, lead))


def test_an_edited_band_is_kept():
    model = adopted("marlin", heater("bed"), GAINS["marlin"])[1]
    model.tables["target"]["loops"][0]["firmware"]["band"] = 20
    assert "RANGE of 20" in gains_destination("marlin", model).settings(GAINS["marlin"]).notes[1]


def test_a_target_with_a_window_of_its_own_takes_the_models():
    model = with_stage(heater("kiln"), 0, OutputStage(cycle=10, min_on=2))
    kiln, thermostat = (gains_destination(name, model) for name in ("kiln-controller", "smart-thermostat"))
    assert kiln.settings(Pid(2, 400)).values["sensor_time_wait"] == kiln.target.period == 10
    values = thermostat.settings(Pid(2, 400)).values
    assert (values["pwm"], values["min_cycle_duration"]) == (10, 2)
    # It acts on its latest output, so the window is no further dead time.
    running = (thermostat.target.running(running_loop(each)) for each in (model, heater("kiln")))
    assert len({margins(loop).ms for loop in running}) == 1


def test_a_sun_chamber_is_judged_by_the_law_of_its_emulator():
    firmware = gains_destination("sun-tc10", heater("oven")).target.firmware
    ours, theirs = FirmwareLaw(Pid(5, 100, 4), Actuator(0, 100), firmware=firmware), SunLaw((0.05, 5e-4, 0.2))
    readings = [0.03 * k for k in range(1200)]
    wanted = [100 * max(theirs.step(30, reading, 0.1), 0) for reading in readings]
    assert [ours.step(30, reading, 0.1) for reading in readings] == approx(wanted, abs=0.1)


def test_klipper_holds_back_a_small_change_and_not_a_large_one():
    firmware = Firmware(delay=0.3, least_change=0.05, refresh=2.4)
    law = FirmwareLaw(Pid(1), Actuator(-50, 50), firmware=firmware)
    outputs = [law.step(error, 0, 0.3) for error in [4.9] * 9 + [10] * 2]
    assert outputs == approx([0] * 8 + [4.9] * 2 + [10])


@pytest.mark.parametrize(
    "row",
    [
        {"b": -1},
        {"clamp": 2},
        {"name": 3},
        {"firmware": 3},
        {"firmware": {"anti_windup": "magic"}},
        {"firmware": {"anti_windup": "range", "delay": -1}},
    ],
    ids=str,
)
def test_a_bad_table_is_refused_by_name(row):
    table = {"loops": [{"output": "y1", "key": "", "name": "mine"} | row]}
    with pytest.raises(RootloopError, match=r"\[target\] loops 1"):
        running_loop(heater("oven").with_table("target", table))
    assert not running_loop(heater("oven").with_table("target", {"temperature": 60})).targets


SAVED = """format = 1
[plant]
matrix = [["3exp(-2s)/(100s+1)"]]
[controller]
matrix = [["pid(2, 50, 0, clamp=1)"]]
[[target.loops]]
output = "y1"
key = "klipper"
name = "Klipper"
derivative_lag = 0.85
tf = 0.0
b = 1.0
c = 0.0
clamp = true
firmware = {anti_windup = "pause", delay = 0.3, least_change = 0.05, refresh = 2.4}
"""


def test_a_saved_target_opens(tmp_path):
    (tmp_path / "saved.toml").write_text(SAVED)
    loop = running_loop(load_model(tmp_path / "saved.toml"), sample_period=0.3)
    assert loop.linearised().plant.delay == approx(2 + 0.3 + 1.05)
    assert loop.covers.endswith("as Klipper runs it")
