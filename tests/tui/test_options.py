"""One declaration gives a flag and a form field that read alike."""

import argparse

import pytest

from rootloop.core.errors import RootloopError
from rootloop.tui.fields import read_switch
from rootloop.tui.formatting import read_numbers, read_range
from rootloop.tui.options.option import LEFT_OUT, Option, Options

OPTIONS = Options(
    Option("rise", "Rise ({unit})", "in % of full", default=10.0),
    Option("at", "Hold at", required=True),
    Option("ambient", "Ambient", blank="the first reading"),
    Option("span", "Span", read=read_range),
    Option("cool", "Cool too", read=read_switch, applies=lambda rig: rig == "chamber"),
    Option("levels", read=read_numbers, several_words=True, flag="--from"),
    Option("wait", default=LEFT_OUT),
)


def parser():
    OPTIONS.add_flags(made := argparse.ArgumentParser())
    return made


def test_flags_give_their_values_by_name():
    given = OPTIONS.given(parser().parse_args(["--at", "50", "--cool", "--from", "1", "2"]))
    assert given == {"rise": 10, "at": 50, "ambient": None, "span": None, "cool": True, "levels": [1, 2]}


def test_a_refusal_names_the_flag():
    with pytest.raises(RootloopError, match="--at: 'hot' is not a number"):
        parser().parse_args(["--at", "hot"])


def test_help_states_each_default():
    text = " ".join(parser().format_help().split())
    assert "in % of full; default: 10" in text
    assert "Ambient; default: the first reading" in text


def test_a_form_left_as_it_is_gives_what_it_started_with():
    start = {"at": 1 / 3, "span": (0.0, 2 / 3)}
    fields = OPTIONS.fields(start, "chamber", unit="K")
    assert (fields["rise"].label, fields["span"].text) == ("Rise (K)", "0:0.666667")
    read = {name: field.read(field.text) for name, field in fields.items()}
    assert read == {"rise": 10, "ambient": None, "cool": False, **start}


def test_a_form_asks_only_what_applies_and_insists_on_what_is_required():
    fields = OPTIONS.fields({}, "oven", unit="")
    assert [field.label for field in fields.values()] == ["Rise", "Hold at", "Ambient", "Span"]
    with pytest.raises(RootloopError, match="must be given"):
        fields["at"].read("")
