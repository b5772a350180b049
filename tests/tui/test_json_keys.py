"""The JSON keys that scripts may rely on are listed in json_keys.txt. Lines are added to it, never removed.

ROOTLOOP_JSON_KEYS=add records new ones.
"""

import argparse
import os
import shlex
from importlib import import_module
from pathlib import Path
from types import SimpleNamespace

import pytest

from rootloop.tui.commands import COMMANDS
from tests.marks import quick_only
from tests.step_tests import heater_log

RECORD = Path(__file__).parent.parent / "json_keys.txt"
LAG = "exp(-s)/(10s+1)"
FAST = "emulator --speed 2000 --yes --period 2"
RUN = f"{FAST} --log run.csv"
STEP_TEST = f"device step tclab {RUN} --to 50 --duration 10m"
FILES = {
    "log.csv": heater_log(),
    "singular.toml": '[plant]\nmatrix = [["s/(s+1)", "1"], ["1", "1"]]\n',
    "triangular.toml": '[plant]\nmatrix = [["1/(s+1)", "0"], ["exp(-s)/(2s+1)", "2/(s+1)"]]\n',
    "heaters.toml": '[plant]\nmatrix = [["0.6/(150s+1)", "0"], ["0", "0.3/(150s+1)"]]\n',
    "matrix.csv": "1/(s+1),0\n0,2/(s+1)\n",
}

# Each case is some command lines, which are run in turn in one folder.
CASES = {
    "one loop": [
        f"poles {LAG}",
        f"locus {LAG} --sweep 1,2,1 --pade 1",
        f"locus {LAG} --delay --gain 3",
        f"margins {LAG}",
        f"step {LAG}",
        f"report {LAG}",
    ],
    "a loop of a matrix": [f"{name} wood-berry --loop 1" for name in ("poles", "locus", "margins", "step")],
    "the whole plant": ["whole wood-berry --map", "step wood-berry --loop 1 --others closed"],
    "matrices": [
        "simulate triangular.toml --duration 5",
        "simulate kiln --segments 300:0:20m",
        "structure milling",
        "dominance wood-berry --points 3 --blocks 1,1",
        "dominance wood-berry --points 3 --scale --save scaled.toml",
        "interaction singular.toml --omega 0,1 --gains",
        "pair wood-berry --points 3",
    ],
    "files": [
        "convert matrix.csv out.toml",
        "convert wood-berry --to matlab",
        "examples",
    ],
    "completion": ["completion bash", "completion bash --line 'rootloop tu'"],
    "fits": ["identify log.csv", "identify log.csv --model best", "identify log.csv --model sopdt --robust"],
    "one design": [
        f"tune {LAG} --rule simc",
        f"tune {LAG} --rule place",
        "tune wood-berry --loop 1 --rule simc",
    ],
    "a design for a rig": [
        f"tune {LAG} --rule optimal --type pid --sample-period 0.5 --noise 0.1 --range 0:100 --show rig",
        f"tune {LAG} --rule optimal --overshoot 0 --settling 1",
        f"tune {LAG} --rule baker --show cure",
        "autotune log.csv",
    ],
    "a design for a range": ["tune kiln --rule optimal --type pi --over 300:900 --follow schedule"],
    "all designs": [f"tune {LAG}"],
    "views of a design": [
        f"tune {LAG} --rule simc --show {view}"
        for view in (
            "load",
            "two-dof",
            "forms",
            "region",
            "robustness",
            "reduction",
            "reaction",
            "baker",
            "cure",
        )
    ],
    "all loops": ["tune wood-berry --rule blt", "tune triangular.toml --feedforward"],
    "schemes": [
        "decouple wood-berry --static --rule simc",
        "cascade water-bath --rule simc --inner-range -5:5 --save bath.toml",
        "feedforward bath.toml",
        "diagram bath.toml",
    ],
    "tanks": ["process dual-tank", "process quadruple-tank"],
    "chamber": [
        "process chamber --guide --sensitivity 10",
        "process chamber --measure-ct 1856,60,25 --measure-rt 300,100",
    ],
    "device lists": ["device ports", "device kinds", "device sketch"],
    "device settings": [
        "device status sun-pc1000 emulator",
        "device set sun-pc1000 emulator --set-point 30 --yes",
        "device off sun-pc1000 emulator",
        "device gains sun-tc10 emulator --set 0.1,0,0 --yes",
        "device raw sun-pc1000 emulator SET1?",
    ],
    "device logs": [
        STEP_TEST,
        "device fit run.csv --save fit.toml",
        f"device step tclab {FAST} --log loop.csv --drive set-point --controller 3 --to 35 --duration 3m",
        "device compare loop.csv fit.toml",
    ],
    "device detached": [
        "device watch tclab emulator --log run.csv --duration 3 --period 0.5 --detach",
        "device runs",
        "device attach",
    ],
    "device loop": [f"device loop tclab {RUN} heaters.toml --to 2,0 --duration 1m"],
    "device autotune": [f"device autotune tclab {RUN} --around 50 --send"],
    "device relay": [f"device relay tclab {RUN} --around 40"],
    "device capacitance": [f"device capacitance sun-tc10 {RUN} --watts 1856"],
    "device resistance": [f"device resistance sun-tc10 {RUN} --watts 1856 --at 60"],
    "device hold": [f"device hold tclab {RUN} --at 30 --duration 1m --controller 3"],
    "device profile": [f"device profile tclab {RUN} --segments 30:0:1m --controller 3"],
}


def command_of(line):
    words = line.split()
    return " ".join(words[: 2 if words[0] in ("device", "process") else 1])


def paths(value, above):
    """Each key under those above it, as in `branches[].gain`."""
    if isinstance(value, dict):
        for key, inner in value.items():
            yield above + key
            yield from paths(inner, f"{above}{key}.")
    elif isinstance(value, list):
        for inner in value:
            yield from paths(inner, f"{above[:-1]}[].")


@pytest.mark.parametrize(
    "case", quick_only(CASES, "one loop", "a loop of a matrix", "matrices", "device lists")
)
def test_no_key_is_gone_and_none_is_added_by_accident(cli, monkeypatch, case):
    port = SimpleNamespace(device="no-such-port", description="a port")
    monkeypatch.setattr("serial.tools.list_ports.comports", lambda: [port])
    for name, text in FILES.items():
        Path(name).write_text(text, encoding="utf-8")
    present = {
        f"{case}: {command_of(line)}: {path}"
        for line in CASES[case]
        for path in paths(cli.json(*shlex.split(line)), "")
    }
    if os.environ.get("ROOTLOOP_JSON_KEYS") == "add":
        RECORD.write_text(
            "".join(f"{line}\n" for line in sorted({*RECORD.read_text().splitlines(), *present}))
        )
    recorded = {line for line in RECORD.read_text().splitlines() if line.startswith(f"{case}: ")}
    assert sorted(recorded - present) == [], "a promise is broken"
    assert sorted(present - recorded) == [], "add these to json_keys.txt, if they are to be kept for ever"


def test_every_command_and_every_recorded_key_has_a_case():
    commands = set()
    for name in COMMANDS:
        parser = argparse.ArgumentParser()
        import_module(f"rootloop.tui.commands.{name}").add_arguments(parser)
        inner = [a.choices for a in parser._actions if isinstance(a, argparse._SubParsersAction)]
        commands |= {f"{name} {word}" for word in inner[0]} if inner else {name}
    # The emulator serves until it is stopped, and has no result.
    assert commands - {command_of(line) for lines in CASES.values() for line in lines} == {"emulate"}
    assert {line.partition(": ")[0] for line in RECORD.read_text().splitlines()} == set(CASES)
