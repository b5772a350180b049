"""The sketch that we ship, compiled for this computer and driven by the kind `arduino`."""

import math
import os
import random
import shutil
import subprocess
import tty
from contextlib import contextmanager
from itertools import accumulate
from pathlib import Path

import pytest

from rootloop.core import RootloopError
from rootloop.core.control.output_stage import OutputStage, Switching
from rootloop.devices import StepTest
from rootloop.devices.drivers.text.driver import sketch
from tests.devices.support import in_session, rows

pytestmark = [pytest.mark.slow, pytest.mark.skipif(not shutil.which("g++"), reason="needs g++")]

TANK = '{"level", "cm", -2, 26, -1, 22, "pump", "V", 10, A1, 5},'
NO_STAGE, STAGE = "{{0, 0, 0}, 0, {0, 0, 0}, 0, 0},", "{{2, 0.3, 0.2}, 7, {5, 1, 1.5}, 0.4, 3},"
ROOM = (144 * 5 / 1024 - 0.5) * 100


@pytest.fixture(scope="module")
def program(tmp_path_factory):
    """With the second row that its comment suggests."""
    assert TANK in sketch()
    return compiled(tmp_path_factory.mktemp("sketch"), sketch().replace("A0, 3},", f"A0, 3}},\n{TANK}"))


@pytest.fixture(scope="module")
def relays(tmp_path_factory):
    """With a relay on the heater's pin, and one on pin 7 for a cooler."""
    assert NO_STAGE in sketch()
    return compiled(tmp_path_factory.mktemp("sketch"), sketch().replace(NO_STAGE, STAGE))


def compiled(folder, text):
    (folder / "rig.ino").write_text(text)
    board = Path(__file__).with_name("samples") / "arduino.cpp"
    flags = ["-std=gnu++11", "-Wall", "-Wextra", "-Werror", f'-DSKETCH="{folder / "rig.ino"}"']
    subprocess.run(["g++", *flags, board, "-o", folder / "rig"], check=True)
    return folder / "rig"


def talk(program, *lines):
    """The answers, and each (pin, duty) that was written."""
    done = subprocess.run(
        [program], input="\n".join(lines) + "\n", capture_output=True, text=True, timeout=60
    )
    return done.stdout.splitlines(), [tuple(map(int, line.split())) for line in done.stderr.splitlines()]


@contextmanager
def on_a_port(program):
    near, far = os.openpty()
    tty.setraw(far)
    with subprocess.Popen([program], stdin=near, stdout=near, stderr=subprocess.PIPE, text=True) as board:
        try:
            yield os.ttyname(far), board
        finally:
            board.kill()
            os.close(near)
            os.close(far)


def test_an_output_goes_off_when_the_host_stops_setting_it_even_if_it_is_still_read(program):
    answers, pins = talk(program, "U1 40", "@ 14000 144", "U1 40", "@ 14000 144", "R1", "@ 1001 144", "R1")
    assert [answer.split()[-1] for answer in answers] == ["40.0000"] * 3 + ["0.0000"]
    assert pins == [(3, 102), (3, 0)]


def test_a_broken_sensor_cuts_the_output_and_keeps_it_off(program):
    answers, pins = talk(program, "U1 100", "@ 1 1023", "U1 100")
    assert (answers, pins) == (["OK1 100.0000", "OK1 0.0000"], [(3, 255), (3, 0)])


def test_what_is_no_command_changes_nothing(program):
    bad = ["U1", "U1 ", "U1 101", "U1 -1", "U1 nan", "U1 5x", "U3 5", "U0 5", "u1 5", "U", "x" * 31 + "U1 50"]
    assert talk(program, *bad) == (["ERROR"] * len(bad), [])


def test_the_bench_learns_its_channels_and_runs_a_step(program):
    with on_a_port(program) as (port, board), in_session("arduino", port) as session:
        oven, tank = session.rig.device.channels
        assert (oven.is_heater, oven.limits) == (True, (0, 80))
        assert (tank.name, tank.unit, tank.output_name, tank.output_range) == ("level", "cm", "pump", (0, 10))
        session.begin(StepTest(to=(20, 6), duration=10, both=True))
        assert session.finish().left == "off"
        assert [board.stderr.readline() for _ in range(4)] == ["3 51\n", "5 153\n", "3 0\n", "5 0\n"]
    assert "time (s),heater (%),pump (V),temperature (C),level (cm)" in Path("log.csv").read_text()
    assert rows("log.csv")[-1] == pytest.approx([10, 20, 6, ROOM, ROOM], abs=1e-3)


@pytest.mark.parametrize(("output", "pin"), [(40, 3), (4, 3), (97, 3), (-30, 7), (-6, 7)])
def test_its_own_window_gives_the_mean_by_switching_alone(relays, output, pin):
    second = [f"U1 {output}", *["@ 50 144"] * 20]
    answers, pins = talk(relays, *second * 50, "T1")
    assert set(pins) == {(pin, 255), (pin, 0)}
    assert math.remainder(float(answers[-1].split()[1]), 1e6) == pytest.approx(500 * output, abs=1000)


def test_it_switches_as_the_bench_does(relays):
    """The bench's own code, given the same outputs every 100 ms, is on for as long."""
    chance, switching = random.Random(3), Switching(OutputStage(cycle=2, min_on=0.3, min_off=0.2))
    outputs = [
        output
        for _ in range(40)
        for output in [chance.choice([0, 5, 35, 60, 95, 100])] * chance.randint(5, 50)
    ]
    expected = accumulate(100 * switching.step(output / 100, k / 10) for k, output in enumerate(outputs))
    answers, _ = talk(relays, *(line for output in outputs for line in (f"U1 {output}", "@ 100 144", "T1")))
    assert float(answers[-1].split()[1]) == pytest.approx(list(expected)[-1], rel=0.02)


def test_a_side_waits_for_the_other_and_the_watchdog_and_off_do_not(relays):
    waits = talk(relays, "U1 50", "@ 100 144", "U1 -100", "@ 100 144", "R1")[1]
    assert waits == [(3, 255)]
    lines = ["U1 50", "@ 100 144", "U1 -100", "@ 200 144", "@ 1 144", "@ 15000 144", "R1"]
    assert talk(relays, *lines)[1] == [(3, 255), (3, 0), (7, 255), (7, 0)]
    assert talk(relays, "U1 -100", "OFF")[1] == [(7, 255), (7, 0)]


def test_the_bench_learns_its_relays_and_leaves_the_switching_to_it(relays):
    with on_a_port(relays) as (port, board), in_session("arduino", port) as session:
        (oven,) = session.rig.device.channels
        assert (oven.stage.window, oven.stage.cool_window) == ((2, 0.3, 0.2), (5, 1, 1.5))
        assert (oven.output_range, oven.switches_itself, oven.host_timeout) == ((-43, 100), True, 15)
        session.ask.set_output(-23, 1)
        assert session.rig.driver.console("R1")[0].endswith(" -50.0000")
        assert board.stderr.readline() == "7 255\n"
        with pytest.raises(RootloopError, match="its own window"):
            session.rig.staged.use_stage(oven.stage.changed({"cycle": 9}), 0)
