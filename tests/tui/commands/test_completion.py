"""Tab completion: what is offered, and that real shells put it on the line."""

import os
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from rootloop.core import example_names
from rootloop.tui.commands import COMMANDS
from rootloop.tui.commands.completion.offers import offers_after
from tests.terminals import ROOTLOOP, Terminal


@pytest.mark.parametrize(
    ("line", "words", "files"),
    [
        ("rootloop ", list(COMMANDS), False),
        (
            "rootloop d",
            "dominance decouple diagram device dead-time decatrel decatrel-p decatrel-pd decatrel-pi "
            "decatrel-pid distillation dual-tank",
            True,
        ),
        ("rootloop --l", "--low-bandwidth", False),
        ("rootloop wood-berry ", "--help --ascii --low-bandwidth --version", False),
        ("rootloop --json mar", "margins", True),
        ("rootloop tune ", example_names(), True),
        ("rootloop tune --json --rule simc wo", "wood-berry", True),
        ("rootloop tune 'exp(-s) / (s+1)' --rule zn", "zn-ultimate zn-reaction", False),
        ("rootloop tune --rule=zn-u", "zn-ultimate", False),
        ("rootloop tune --rule=simc wo", "wood-berry", True),
        ("rootloop tune --ms ", "", False),
        ("rootloop tune --for kl", "klipper", True),
        ("rootloop tune --save ", "", True),
        ("rootloop margins -2/(s+1) --pl", "--plot", False),
        ("rootloop margins --gain -2 'wo", "wood-berry", True),
        ("rootloop process ", "dual-tank quadruple-tank chamber", False),
        ("rootloop process quadruple-tank --gam", "--gamma1 --gamma2", False),
        ("rootloop device step tcl", "tclab", True),
        ("rootloop device step tclab ", "emulator", True),
        ("rootloop device set tclab emulator --heat ", "on off", False),
        (
            "rootloop device autotune tclab emulator --a",
            "--address --answer-within --around --ascii --activity",
            False,
        ),
        ("rootloop device nonsense ", "", False),
    ],
)
def test_offers(line, words, files):
    offers = offers_after(line)
    assert sorted(offers.words) == sorted(words.split() if isinstance(words, str) else words)
    assert offers.files == files


@pytest.mark.slow
def test_a_line_can_be_cut_anywhere():
    line = """rootloop --ascii device gains 'sun-tc10' "a \\" b" --set=1,2,3 -- -x --nonsense \\ é"""
    for end in range(len(line) + 1):
        assert all(" " not in word for word in offers_after(line[:end]).words)


def test_the_script_and_the_commands_names_need_no_numpy():
    program = (
        "import sys; from rootloop.tui.cli import main; main(['completion', 'bash']);"
        "main(['completion', 'bash', '--line=rootloop ']); sys.exit('numpy' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", program], check=True, capture_output=True)


SHELLS = {
    "bash": ("--norc -i", 'eval "$(rootloop completion bash)"'),
    "zsh": ("-f -i", 'autoload compinit; compinit -u -D; eval "$(rootloop completion zsh)"'),
    "fish": ("--no-config -i", "set fish_autosuggestion_enabled 0; rootloop completion fish | source"),
}


@pytest.mark.slow
@pytest.mark.parametrize("shell", SHELLS)
def test_tab_in_a_real_shell(shell, tmp_path):
    if not shutil.which(shell):
        pytest.skip(f"{shell} is not installed")
    Path("rootloop").write_text(f'#!/bin/sh\nexec {shlex.join(ROOTLOOP)} "$@"\n')
    Path("rootloop").chmod(0o755)
    Path("my logs").mkdir()
    Path("my logs/oven.csv").touch()
    flags, setting_up = SHELLS[shell]
    settings = {"PATH": f"{tmp_path}:{os.environ['PATH']}", "HOME": str(tmp_path), "TERM": "vt100"}
    # fish starts only on a terminal that is its own, which opening it by name brings about.
    command = ["sh", "-c", f'exec {shell} {flags} <>"$(tty)"']
    with Terminal(command, size=(200, 24), **settings) as terminal:
        terminal.type(f"{setting_up}; echo set''up\r")
        terminal.until("setup")
        for typed, completed in {
            "rootloop tun\twoo\t--ru\tsim\t--type=pid\t--for=kli\t": (
                "rootloop tune wood-berry --rule simc --type=pid --for=klipper"
            ),
            "rootloop identify my\t": r"rootloop identify my\ logs/",
            "rootloop identify my\\ logs/o\t": r"rootloop identify my\ logs/oven.csv",
            "true | rootloop device ste\ttcl\temu\t": "rootloop device step tclab emulator",
        }.items():
            terminal.type(typed)
            terminal.until(completed)
            terminal.type("\x15")
