"""Each public name explains itself in `help`, and is on the reference page."""

import ast
import doctest
import inspect
import re
from collections import Counter
from dataclasses import fields
from pathlib import Path

import pytest

from rootloop.core.results import RESULT_TYPES, UNITS
from tests.public_names import PUBLIC, classes_in, hints, is_called, mentioned, prose

ROOT = Path(__file__).parent.parent
SLOW_EXAMPLES = """
    tune_over RangeTuning
    tune_chamber guided_tuning GuidedTrial from_control to_control from_scipy to_scipy autotune Autotuning
    design_cascade design_decoupler SchemeDesign compare_tunings RuleComparison stable_region StableRegion
    delay_locus DelayLocus overshoot_cure OvershootCure gain_map GainMap Identification OutputFit PathFit
    TankRun
    attach connect Bench fit_run RigTuning RunResult
    RampSoak RelayTest ResistanceTest CapacitanceTest
"""


def short(name):
    return name.rpartition(".")[2]


def test_every_argument_is_mentioned():
    called = {name: thing for name, thing in PUBLIC.items() if is_called(thing)}
    missing = {
        name: set(inspect.signature(thing).parameters) - mentioned(thing) for name, thing in called.items()
    }
    assert {name: arguments for name, arguments in missing.items() if arguments} == {}


def test_a_function_names_its_result_and_that_is_public():
    functions = [thing for thing in PUBLIC.values() if inspect.isfunction(thing)]
    gives = [(function, cls) for function in functions for cls in classes_in(hints(function)["return"])]
    assert [(f.__name__, cls.__name__) for f, cls in gives if cls not in PUBLIC.values()] == []
    assert [(f.__name__, cls.__name__) for f, cls in gives if cls.__name__ not in prose(f)] == []


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(name, marks=[pytest.mark.slow] if short(name) in SLOW_EXAMPLES.split() else [])
        for name in PUBLIC
    ],
    ids=short,
)
def test_its_example_runs_as_typed(name):
    example = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__, {}, name, None, 0)
    assert example.examples, "it has no example"
    report = []
    failed, _ = doctest.DocTestRunner().run(example, out=report.append, clear_globs=False)
    assert not failed, "".join(report)
    # What it made prints at the prompt in a screenful.
    made = [value for value in example.globs.values() if type(value) in RESULT_TYPES]
    assert [text for text in map(repr, made) if len(text) > 3500 or "array(" in text] == []


def test_the_reference_page_lists_each_name_once_and_no_other():
    page = (ROOT / "docs/library.md").read_text(encoding="utf-8")
    listed = []
    for package, section in re.findall(r"^## `(\S+)`\n(.*?)(?=^## )", page, re.MULTILINE | re.DOTALL):
        cells = "".join(re.findall(r"^\|([^|]*)\|", section, re.MULTILINE))
        listed += [f"{package}.{name}" for name in re.findall(r"`(\w+)`", cells)]
    assert sorted(listed) == sorted(PUBLIC)


@pytest.mark.slow
def test_a_result_prints_only_what_it_documents():
    def undocumented(cls):
        known = {*re.findall(r"\w+", cls.__doc__), *UNITS[cls]}
        return [field.name for field in fields(cls) if field.repr and field.name not in known]

    results = [cls for cls in PUBLIC.values() if cls in RESULT_TYPES]
    assert {cls.__name__: undocumented(cls) for cls in results if undocumented(cls)} == {}


def test_no_two_classes_share_a_name():
    sources = [file for folder in ("core", "devices", "tui") for file in (ROOT / folder).rglob("*.py")]
    trees = [ast.parse(file.read_text(encoding="utf-8")) for file in sources]
    names = Counter(node.name for tree in trees for node in tree.body if isinstance(node, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1] == []
