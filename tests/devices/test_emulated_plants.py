"""Models behind emulators, and the rigs that they stand for."""

import math
from contextlib import contextmanager
from operator import attrgetter
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from rootloop.core import Model, TransferMatrix, load_example, load_model, simulate
from rootloop.core.errors import RootloopError
from rootloop.core.loop.rig import saved_rig
from rootloop.core.loop.running import running_loop
from rootloop.core.loop.scenario import Change, Scenario
from rootloop.devices import CapacitanceTest, Emulator, LoopTest, RelayTest, StepTest, fit_run
from rootloop.devices.emulators.plant_models import model_plant
from rootloop.devices.experiments.settling import is_steady
from tests.devices.support import FAST, in_session, process, rows
from tests.marks import quick_only

RANGE = attrgetter("low", "high", "at")


@contextmanager
def session_on(plant, kind="arduino"):
    with Emulator(kind, speed=0.01, plant=plant) as emulator, in_session(kind, emulator.port) as session:
        emulator.follow(session.clock)
        yield session
        assert not emulator.is_on


def test_dead_times_are_exact_whenever_the_input_moves():
    plant = model_plant(Model.of(TransferMatrix.of([["2exp(-0.037s)/(s+1) + exp(-s)/s"]]), time_unit="min"))
    plant.advance([0], 0.31)
    for time in np.arange(0.7, 200, 0.7):
        plant.advance([3], 0.7)
        lag = 6 * (1 - math.exp(-max(time / 60 - 0.037, 0)))
        assert plant.outputs()[0] == pytest.approx(lag + 3 * max(time / 60 - 1, 0), abs=1e-8)


def test_the_quadruple_tank_fills_as_its_equations_say():
    def rates(_t, h):
        out = np.array([0.093, 0.081, 0.072, 0.099]) * np.sqrt(2 * 981 * np.maximum(h, 0))
        one, two = 2.697 * 5, 2.395 * 5
        return (np.array([0.791 * one + out[2], 0.772 * two + out[3], 0.228 * two, 0.209 * one]) - out) / 69

    plant = model_plant(load_example("quadruple-tank"))
    plant.advance([5, 5], 60)
    assert plant.outputs() == pytest.approx(solve_ivp(rates, (0, 60), [0] * 4, rtol=1e-9).y[:2, -1], rel=2e-3)
    for _ in range(50):
        plant.advance([5, 5], 60)
    assert plant.outputs() == pytest.approx([10.577, 11.304], abs=1e-3)


def test_the_dual_tank_comes_to_its_operating_level_and_drains_to_its_outlet():
    plant = model_plant(load_example("dual-tank"))
    # 4 V pumps the 40 cm³/s that leave at 20 cm; the transmitter gives 0.2 V for each cm.
    for volts, level in ((4, 20), (0, 4)):
        for _ in range(500):
            plant.advance([volts], 10)
        assert plant.outputs() == pytest.approx([0.2 * level], rel=2e-3)


@pytest.mark.parametrize(
    "kind", quick_only(["tclab", "sun-tc10", "eurotherm-3200", "marlin", "julabo"], "tclab")
)
def test_a_temperature_controller_takes_a_model_too(kind):
    with session_on("0.5exp(-20s)/(100s+1)", kind) as session:
        session.begin(StepTest(to=80, duration=120, baseline=0, drive="set-point"), period=10)
        if session.rig.host:
            session.rig.host.write_gains("heater 1", (100, 0, 0, 0))
        session.finish()
    names = next(line for line in Path("log.csv").read_text().splitlines() if line[0] != "#").split(",")
    log = np.array(rows("log.csv"))[
        :, names.index(next(n for n in names if n.startswith(("temp", "hot", "bath"))))
    ]
    assert log[1:3] == pytest.approx(21, abs=0.5)
    assert 25 < log[-1] < 21 + 50 * (1 - math.exp(-1)) + 0.5


def test_a_level_is_no_temperature():
    with pytest.raises(RootloopError, match="the kind `arduino` takes any"):
        Emulator("tclab", plant="quadruple-tank")
    with session_on("quadruple-tank") as session, pytest.raises(RootloopError, match="needs a temperature"):
        session.begin(CapacitanceTest(watts=1))


def test_steadiness_is_judged_by_the_responses_own_pace_and_noise():
    def response(lags, noise=0.0):
        return 1 - np.exp(-np.linspace(0, lags, 800)) + np.random.default_rng(1).normal(0, noise, 800)

    assert [is_steady(list(y)) for y in (response(0.1), response(4), response(9))] == [False, False, True]
    assert [is_steady(list(y)) for y in (response(2, 0.02), response(20, 0.02))] == [False, True]


@pytest.mark.slow
def test_a_relay_test_on_a_level_works_in_the_rigs_units():
    with session_on("dual-tank") as session:
        session.begin(RelayTest(around=4, hysteresis=0.02, power=80))
        found = session.finish().findings
    true = complex(load_example("dual-tank").plant.function(0, 0)(2j * math.pi / found["ultimate_period"]))
    assert found["ultimate_gain"] == pytest.approx(1 / abs(true), rel=0.2)


@pytest.mark.slow
def test_the_host_runs_a_whole_matrix_in_the_models_order_and_time_unit():
    plant = TransferMatrix.of([["2exp(-0.2s)/(s+1)", "1/(2s+1)"], ["0.5/(s+1)", "3exp(-0.1s)/(2s+1)"]])
    controller = TransferMatrix.of([["pid(0.8, 1, 0.1, 10, b=0.5)", "-0.2/(s+1)"], ["0", "pid(0.7, 2)"]])
    model = Model(plant, controller, time_unit="min")
    swapped = model.rearranged([1, 0], [1, 0])
    with session_on(model) as session:
        session.begin(
            LoopTest(model=swapped, to=(40, None), duration=600, start=(10, 10), settle=1500), period=3
        )
        assert session.finish().left == "off"
    time, wanted, _, _, _, first, second = np.array(rows("log.csv")).T
    after = np.flatnonzero(wanted == 40)
    scenario = Scenario(duration=9, dt=0.05, setpoints=(Change("y1", size=10),))
    expected = simulate(running_loop(model, scenario, sample_period=0.05))
    minutes = (time[after] - time[after[0]]) / 60
    for measured, rest, y in ((first, 30, expected.y[0]), (second, 35, expected.y[1])):
        assert measured[after] - rest == pytest.approx(np.interp(minutes, expected.t, y), abs=0.06)


@pytest.mark.slow
def test_the_quadruple_tank_from_step_tests_to_closed_loops(cli):
    """With γ1 + γ2 below 1, each level must be held by the other's pump."""
    example, pumps = "quadruple-tank-nmp", ["pump 2", "pump 1"]
    line = ("arduino", "emulator", "--plant", example, "--speed", FAST, "--yes", "--period", 10)
    cli.text(
        "device",
        "step",
        *line,
        *[
            "--from",
            "5",
            "--to",
            "5.25",
            "--both",
            "--baseline",
            "100",
            "--duration",
            "2500",
            "--log",
            "steps.csv",
        ],
    )
    cli.text("device", "fit", "steps.csv", "--save", "fitted.toml")
    fitted, true = load_model("fitted.toml"), load_example(example).rearranged([0, 1], [1, 0])
    assert fitted.plant(0).real == pytest.approx(true.plant(0).real, rel=0.08)
    rig = saved_rig(fitted)
    assert (rig.sample_period, *RANGE(rig.inputs["pump 2"])) == (10, 0, 10, 5.25)
    assert rig.outputs["level 1"].noise == pytest.approx(0.01, rel=0.2)
    cli.text("pair", "fitted.toml", "--save", "paired.toml")
    cli.text("tune", "paired.toml", "--all-loops", "--save", "tuned.toml")
    tuned = load_model("tuned.toml")
    assert [tuned.inputs[tuned.paired_input(tuned.outputs.index(f"level {k}"))] for k in (1, 2)] == pumps
    rest = rows("steps.csv")[0][3:]
    targets = [round(rest[0] + 1, 2), round(rest[1] + 0.5, 2)]
    words = ["tuned.toml", "--to", "{},{}".format(*targets), "--duration", 9000, "--log", "loop.csv"]
    assert cli.json("device", "loop", *line, *words)["safe"]
    assert rows("loop.csv")[-1][-2:] == pytest.approx(targets, abs=0.05)


@pytest.mark.slow
def test_emulate_serves_a_model_on_a_port(cli):
    with process("emulate", "arduino", "--plant", "wood-berry") as emulator:
        channels = cli.json("device", "status", "arduino", emulator.stdout.readline().strip())["channels"]
    assert [channel["unit"] for channel in channels] == [
        u.replace(" ", "") for u in load_example("wood-berry").output_units
    ]


def test_a_model_that_would_be_unstable_as_it_runs_is_shown_so():
    model = Model.single_loop("2exp(-s)/(60s+1)", "pid(12.07, 5.295)")
    with session_on(model) as session:
        test, device = LoopTest(model=model, to=1, duration=60), session.rig.device
    assert [test.verdict(device, period).stable for period in (0.1, 10)] == [True, False]


@pytest.mark.slow
def test_a_fit_keeps_the_rig_of_a_heater():
    with session_on(None, "tclab") as session:
        session.begin(StepTest(start=20, to=60, baseline=20, duration=900), period=4)
        session.finish()
    rig = saved_rig(fit_run("log.csv", model="fopdt").model)
    assert (rig.sample_period, *RANGE(rig.inputs["heater 1"])) == (4, 0, 100, 60)
    assert rows("log.csv")[0][:4] == pytest.approx([0, 20, 0, 21 + 0.6 * 20], abs=0.5), "it begins settled"


def test_the_kiln_starts_cold_and_heats_as_its_physics_says():
    def rates(_t, state):
        power, inside, probe = state
        loss = 0.7 * (inside - 20) + 4.2e-10 * ((inside + 273.15) ** 4 - 293.15**4)
        return (2720 - power) / 30, (power - loss) / (5000 + 2 * inside), (inside - probe) / 15

    plant = model_plant(load_example("kiln"))
    assert plant.outputs() == [20] and plant.channels[0].limits[1] > 1291
    plant.advance([80], 20)
    for expected in solve_ivp(rates, (0, 9000), [0, 20, 20], t_eval=[3000, 6000, 9000], rtol=1e-8).y[2]:
        plant.advance([80], 3000)
        assert plant.outputs() == pytest.approx([expected], abs=0.15)
