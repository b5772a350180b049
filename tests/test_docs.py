"""The manual's examples run, and its links and lists are true."""

import argparse
import ast
import re
import shlex
from itertools import takewhile
from pathlib import Path

import pytest

from rootloop.core import Pid, load_model
from rootloop.tui.actions import EVERYWHERE
from rootloop.tui.commands import COMMANDS
from rootloop.tui.commands.parsers import app_parser, command_in, command_parser
from tests.driving import in_loop, running

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def text(name):
    return (ROOT / "docs" / name).read_text(encoding="utf-8")


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page, re.DOTALL | re.MULTILINE)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("jobs", "promised"),
    [
        (
            ["An oven", "A log that you already have"],
            ["STABLE", "The new gains stay", "PID gains to hold temperature"],
        ),
        (["A column"], ["top ← reflux", "bottom ← steam", "the rest is stable when any one loop is opened"]),
    ],
    ids=["oven", "column"],
)
def test_the_guides_jobs_print_what_it_promises(cli, jobs, promised):
    sections = dict(re.findall(r"^## (.*)\n((?s:.*?))(?=^## |\Z)", text("guide.md"), re.MULTILINE))
    page = "".join(sections[job] for job in jobs)
    printed = "".join(cli.text(*shlex.split(line)[1:]) for line in "".join(blocks(page, "sh")).splitlines())
    assert [words for words in promised if f"`{words}`" not in page or words not in printed] == []


@pytest.mark.slow
def test_the_tutorials_commands_give_the_values_that_it_quotes(cli):
    page = " ".join(text("tutorial.md").split())

    def quoted(words, share):
        """The number that stands at the # in these words. Noise moves the true one by up to this share."""
        found = re.search(re.escape(words).replace(r"\#", r"(\d+(?:\.\d+)?)"), page)
        return pytest.approx(float(found[1]), rel=share)

    *steps, hold = (shlex.split(line)[1:] for line in "".join(blocks(text("tutorial.md"), "sh")).splitlines())
    for words in steps:
        cli.text(*words)
    plant = load_model("heater.toml").plant[0, 0]
    assert plant.dc_gain == quoted("a gain of #", 0.05)
    assert -1 / plant.poles[0].real == quoted("a lag of #", 0.05)
    assert plant.delay == quoted("a dead time of #", 0.1)
    assert max(high for _, high in cli.json("locus", "heater.toml")["stable_gains"]) == quoted(
        "up to about #", 0.1
    )
    assert cli.json("margins", "tuned.toml")["phase_margin_deg"] == quoted("margin is about #", 0.1)
    assert cli.json(*hold)["tracking"]["overshoot"] < quoted("by under # °C", 0).expected


@pytest.mark.slow
@in_loop
async def test_the_tutorials_keys():
    async with running() as user:
        await user.press(*"821")
        await user.answer("500")
        await user.until("Connected")
        await user.press("4", "1", "enter", "y")
        await user.until("finished")
        await user.press("5")
        await user.until("PID gains to hold")
        await user.press("enter")
        await user.until("Root locus and")
        await user.press(*["up"] * 4, "t", "enter")
        await user.until("Root locus and")
        await user.press("B", "6", "1")
        await user.until("y yes")
        await user.press("y")
        await user.until("read back")
        await user.press("enter", "4", "2", "enter", "y")
        await user.until("HEAT ON")
        await user.until("finished")
        await user.press("7")
        await user.until("predicted")
        await user.press("w", "enter", "R", "enter", "h")
        await user.answer("45")
        await user.until("y yes")
        await user.press("y")
        await user.until("HEAT ON")
        await user.press("!")
        await user.until("Worst error")
    assert "Closed loop: STABLE" in next(Path().glob("*.html")).read_text()


@pytest.mark.slow
@in_loop
async def test_from_a_typed_matrix_to_a_paired_tuned_and_simulated_plant():
    """Wood and Berry's column, typed with its inputs the wrong way round."""
    async with running() as user:
        await user.press("1", "2")
        user.send("2", "down", "2")
        await user.press("enter")
        for element in (
            "-18.9exp(-3s)/(21s+1)",
            "-19.4exp(-3s)/(14.4s+1)",
            "12.8exp(-s)/(16.7s+1)",
            "6.6exp(-7s)/(10.9s+1)",
        ):
            await user.press("enter")
            await user.answer(element)
            await user.press("n")
        await user.press("I", "9", "1", "enter", "enter", "L", "t", "8", "enter", "S")
        await user.until("STABLE (all loops closed)")
        assert "UNSTABLE" not in user.screen
        assert user.model.inputs == ("u2", "u1")
        assert Pid.from_transfer_function(user.model.loop(0)[1]).kc == pytest.approx(0.375, abs=0.002)


@pytest.mark.slow
@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if blocks(page.read_text(encoding="utf-8"), "python")],
    ids=lambda page: page.name,
)
def test_library_examples_run(page):
    for block in blocks(page.read_text(encoding="utf-8"), "python"):
        exec(block, {})


each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def prose(page):
    return re.sub(r"^```.*?^```", "", page.read_text(encoding="utf-8"), flags=re.DOTALL | re.MULTILINE)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@each_page
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", prose(page)):
        target = page.parent / name if name else page
        assert target.exists(), name
        assert not anchor or anchor in anchors(target), f"{name}#{anchor}"


def test_the_readme_lists_every_page():
    listing = PAGES[0].read_text(encoding="utf-8").partition("## Manual")[2]
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in listing] == []


def command_lines(page):
    """The words after `rootloop` in each example, less any comment or redirection. A synopsis is none."""
    for line in re.findall(r"^(?: {4})?rootloop (.*)", examples(page), re.MULTILINE):
        if "[--" not in line:
            yield list(takewhile(lambda word: word not in ("|", ">"), shlex.split(line, comments=True)))


def examples(page):
    fenced = re.findall(r"^```(\w*)\n(.*?)^```", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE)
    indented = re.findall(r"^ {4}.*\n", prose(page), re.MULTILINE)
    return "".join([*(block for language, block in fenced if language in ("", "sh")), *indented])


@each_page
def test_the_command_lines_are_understood(page):
    for words in command_lines(page):
        if command := command_in(words):
            command_parser(command).read(words[1:])
        else:
            app_parser().read(words)


def flags_of(parser):
    """Each flag, with its help."""
    for action in parser._actions:
        yield from ((flag, action.help) for flag in action.option_strings if flag.startswith("--"))
        if isinstance(action, argparse._SubParsersAction):
            for inner in action.choices.values():
                yield from flags_of(inner)


def test_the_manuals_flags_exist_and_it_has_those_that_have_no_help():
    real = {pair for parser in (app_parser(), *map(command_parser, COMMANDS)) for pair in flags_of(parser)}
    of_other_programs = ("README.md", "install.md", "architecture.md", "benchmarks.md")
    ours = [page for page in PAGES if page.name not in of_other_programs]
    written = {flag for page in ours for flag in re.findall(r"(?<![\w-])--[a-z][\w-]*", prose(page))}
    assert sorted(written - {flag for flag, _ in real}) == [], "no command has these"
    assert sorted({flag for flag, words in real if not words} - written) == [], "nothing describes these"


def texts_in(source):
    """The strings of a module, with those that are written over several lines joined."""
    nodes = ast.walk(ast.parse(source.read_text(encoding="utf-8")))
    return [node.value for node in nodes if isinstance(node, ast.Constant) and isinstance(node.value, str)]


@pytest.mark.slow
def test_the_messages_in_troubleshooting_are_the_programs():
    sources = [source for folder in ("core", "devices", "tui") for source in (ROOT / folder).rglob("*.py")]
    said = "\n".join(words for source in sources for words in texts_in(source))
    cells = re.findall(r"^\| (`.*?) \|", text("troubleshooting.md"), re.MULTILINE)
    quoted = [part.strip() for cell in cells for words in cell.split("`")[1::2] for part in words.split("…")]
    assert quoted
    assert [words for words in quoted if words not in said] == []


@pytest.mark.parametrize(
    "word",
    [
        *("SSR", "deadband", "thermocouple", "duty", "RS-485", "MIMO", "IMC", "bumpless"),
        *("time delay", "process variable", "system identification"),
    ],
)
def test_the_glossary_has_the_fields_usual_words(word):
    assert word.lower() in text("glossary.md").lower()


def test_every_shared_key_and_every_command_is_documented():
    assert [a.keys for a in EVERYWHERE if f"`{a.key_names[0]}`" not in text("keys.md")] == []
    assert [name for name in COMMANDS if f"`{name}" not in text("commands.md")] == []
