import json
import signal
import subprocess
import sys
from pathlib import Path

import pytest
import serial

from rootloop.core import Model, save_model
from rootloop.core.identification.results import MODELS
from rootloop.devices import Emulator
from rootloop.tui.commands.device import logs
from tests.devices.support import FAST, process, rows

QUICKLY = ("emulator", "--speed", FAST, "--yes", "--log", "log.csv")


@pytest.mark.slow
def test_emulate_prints_its_port_and_a_step_test_runs_against_it(cli):
    with process("emulate", "tclab", "--speed", 50, "--fault", "echo") as emulator:
        port = emulator.stdout.readline().strip()
        words = f"device step tclab {port} --to 60 --duration 3 --log log.csv".split()
        assert "--yes" in cli.error(*words)
        assert not Path("log.csv").exists()
        result = cli.json(*words, "--yes")
        assert (result["safe"], result["left"]) == (True, "off")
        assert "never overwritten" in cli.error(*words, "--yes")
        with serial.Serial(port, timeout=10) as line:
            line.write(b"R1\n")
            assert line.read(10) == b"R1\n0.000\r\n"
        emulator.send_signal(signal.SIGTERM)
        assert emulator.wait(20) == 0
    assert rows("log.csv")[-1][3] > rows("log.csv")[0][3] + 5
    assert result["samples"] + result["missed"] > 20, "a short run is sampled faster"


@pytest.mark.slow
def test_identify_reads_a_run_log_with_no_flags(cli):
    cli.text(
        "device", "step", "tclab", *QUICKLY, "--to", 50, "--duration", "15m", "--period", 5, "--channel", 2
    )
    fit = cli.json("identify", "log.csv")
    assert (fit["inputs"], fit["outputs"]) == (["heater 2"], ["temperature 2"])
    assert fit["gain"] == pytest.approx(0.3, rel=0.04)


@pytest.mark.slow
def test_step_fit_send_and_compare(cli):
    cli.text("device", "step", "sun-tc10", *QUICKLY, "--to", 40, "--duration", 600, "--period", 2)
    fit = cli.json("device", "fit", "log.csv", "--save", "chamber.toml")
    assert fit["gain"] / max(fit["time_constants"]) == pytest.approx(1.76 / 4.04 / 100, rel=0.05)
    assert cli.json("device", "compare", "log.csv", "chamber.toml")["rms"] < 0.3
    assert "--full-scale" in cli.error("device", "compare", "log.csv", "1/(s+1)")
    with Emulator("sun-tc10") as emulator:
        words = ("device", "gains", "sun-tc10", emulator.port)
        assert cli.json(*words, "--send", "chamber.toml", "--yes")["old"] == [0.15, 0.001, 0.1]
        assert "--set 0.01,0,0" in cli.text(*words, "--controller", "pid(20, 200, 5)", "--yes")
        assert "NOT SHOWN STABLE" in cli.error(
            *words, "--send", "9 exp(-9s)/(s+1)", "--full-scale", 100, "--yes"
        )
        assert cli.json(*words)["values"] == [0.2, 0.001, 1]


@pytest.mark.slow
def test_set_leaves_a_controller_running_and_watch_leaves_it_alone(cli):
    with Emulator("sun-pc1000") as emulator:
        where = ("sun-pc1000", emulator.port)
        state = cli.json("device", "set", *where, "--set-point", -20, "--rate", 2.5, "--cool", "on", "--yes")
        assert (state["rate"], state["channels"][0]["set_point"], state["channels"][0]["cooling"]) == (
            2.5,
            -20,
            True,
        )
        assert "left alone" in cli.text(
            "device", "watch", *where, "--duration", 0.3, "--period", 0.1, "--log", "w.csv"
        )
        assert cli.json("device", "raw", *where, "SET1?", "RATE1?")["replies"] == [["-20.0"], ["2.5"]]
        assert emulator.is_on
        assert "outputs are off" in cli.text("device", "raw", *where, "C1ON+", "--yes")
        assert not emulator.is_on


@pytest.mark.slow
def test_the_other_experiments_report_their_findings(cli):
    assert "Btu/C" in cli.text("device", "capacitance", "sun-tc10", *QUICKLY, "--watts", 1856, "--period", 2)
    Path("log.csv").unlink()
    assert cli.json("device", "relay", "tclab", *QUICKLY, "--around", 40, "--period", 2)["kc"] > 0
    Path("log.csv").unlink()
    cli.text(
        "device", "profile", "tclab", *QUICKLY, "--segments", "30:0:1m", "--controller", "3", "--period", 10
    )
    assert rows("log.csv")[1][2] == pytest.approx(3 * (30 - rows("log.csv")[1][4]), abs=0.01)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("step toaster emulator --to 1 --duration 9", "no kind of controller"),
        ("step tclab emulator --to nan --duration 9", "not a finite"),
        ("step tclab emulator --to 50 --duration 9 --period 600", "period must be"),
        ("step watlow-f4 emulator --to 500 --duration 9", "outside the limits"),
        *(
            pytest.param(*case, marks=pytest.mark.slow)
            for case in (
                ("step tclab emulator --to 50 --duration 0", "duration must be"),
                ("step tclab emulator --to 50 --duration 9 --channel 3", "no channel 3"),
                ("step tclab emulator --to 50 --duration 9 --high-limit 60,-5", "below the high limit"),
                ("step tclab emulator --to 50,5 --duration 9", "give one value"),
                ("step tclab emulator --to 50 --duration 9 --from 20,101", "from 0 to 100"),
                ("loop arduino emulator wood-berry --to 1 --duration 9", "this rig has 1 channel"),
                ("loop arduino emulator 9exp(-9s)/(s+1) --to 30 --duration 9", "NOT SHOWN STABLE"),
                ("profile tclab emulator --segments 40", "TARGET:RATE:SOAK"),
            )
        ),
    ],
)
def test_bad_input_heats_nothing_and_leaves_no_log(cli, words, cause):
    assert cause in cli.error("device", *words.split(), "--yes", "--log", "log.csv")
    assert not Path("log.csv").exists()


@pytest.mark.slow
def test_a_device_fault_has_its_own_status(cli):
    with Emulator("tclab") as emulator:
        emulator.inject("silence")
        assert "no answer" in cli.error(
            "device", "status", "tclab", emulator.port, "--timeout", 0.05, status=3
        )
    assert "no port" in cli.error("device", "status", "tclab", "missing", status=3)
    assert "watlow-pm" in cli.json("device", "kinds")["kinds"]
    assert "NAME one of" in cli.error("emulate", "tclab", "--fault", "fire")


def test_a_run_log_is_fitted_with_any_kind_of_identify():
    assert logs._MODELS == MODELS


@pytest.mark.slow
def test_off_does_not_wait_for_numpy():
    script = (
        "import sys; from rootloop.tui.cli import main; main(sys.argv[1:]); assert 'numpy' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script, "device", "off", "tclab", "emulator"], check=True)


@pytest.mark.slow
def test_a_profile_with_a_model_tells_beforehand_and_afterwards_what_it_misses(cli):
    """At full power a TCLab rises by 60 degrees, and so never gets to 84."""
    save_model(Model.single_loop("0.6/((140s+1)(17s+1))", "pid(10, 60)"), "rig.toml")
    words = ["device", "profile", "tclab", *QUICKLY, "--model", "rig.toml", "--period", 5]
    assert "not both" in cli.error(*words, "--segments", "40:0:1", "--controller", 3)
    with process(*words, "--segments", "40:600/h:1m", "84:20:10m", "--json") as child:
        printed, said = child.communicate(timeout=120)
    assert child.returncode == 0
    assert "Cannot" in said
    assert "finished, but the temperature stayed" in said
    first, second = json.loads(printed)["tracking"]["soaks"]
    assert (first["in_band"], second["in_band"]) == (pytest.approx(60, abs=5), 0)
    assert second["short_by"] == pytest.approx(84 - max(row[-2] for row in rows("log.csv")), abs=1e-3)
    assert rows("log.csv")[13][1] == pytest.approx(rows("log.csv")[1][1] + 10)
