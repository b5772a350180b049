"""The options of an actuator: its relays, and its cooler."""

from __future__ import annotations

import argparse
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

from rootloop.core.control.output_stage import OutputStage
from rootloop.tui.formatting import read_number, read_positive
from rootloop.tui.options.option import Option, Options

if TYPE_CHECKING:
    from rootloop.core.model.model import Model

_ADDED = "has_actuator_flags"


class _Once(Options):
    """`device autotune` both runs a rig and tunes for it, and its flags serve the two."""

    def add_flags(self, parser: argparse.ArgumentParser) -> None:
        if not parser.get_default(_ADDED):
            super().add_flags(parser)
            parser.set_defaults(**{_ADDED: True})


def actuator_options(read_time: Callable[[str], float] = read_number) -> Options:
    """Named as the keys of an `OutputStage`. A form is about whether there may be a cooler."""

    def time(name: str, label: str, help: str, blank: str = "") -> Option:
        return Option(name, f"{label} ({{time}})", help, metavar="T", read=read_time, blank=blank)

    return _Once(
        time(
            "cycle", "Relay cycle time", "the output is a relay or an SSR, time-proportioned in this window"
        ),
        time("min_on", "Least time on", "of that relay", "cycle/20"),
        time("min_off", "Least time off", "of that relay", "cycle/20"),
        Option(
            "cool_strength",
            "Cooler's strength (x heater's)",
            "outputs below zero drive a cooler, whose full effect is X times the heater's",
            metavar="X",
            read=read_positive,
            applies=bool,
        ),
        Option(
            "deadband",
            "Deadband ({input_unit})",
            "the cooler starts only this far below zero output",
            metavar="V",
            applies=bool,
        ),
        replace(
            time("cool_cycle", "Cooler's cycle time", "the cooler is a relay, with this window"), applies=bool
        ),
        title="the actuator",
    )


ACTUATOR = actuator_options()
"""With times in the model's unit."""


def stage_from_form(before: OutputStage, **fields: float | None) -> OutputStage:
    """A field that is left blank unsets its key, and a cooler's least times go with its window."""
    keys = {**before.keys(), **fields}
    if keys.get("cool_cycle") is None:
        keys |= {"cool_min_on": None, "cool_min_off": None}
    return OutputStage.of(keys)


def with_stage_flags(model: Model, column: int, flags: Mapping[str, float | None]) -> Model:
    """The model with these flags on one of its inputs. One that was not given changes nothing."""
    from rootloop.core.loop.rig import InputRange, saved_rig, with_stage

    before = saved_rig(model).inputs.get(model.inputs[column], InputRange()).stage
    return model if (stage := before.changed(flags)) == before else with_stage(model, column, stage)
