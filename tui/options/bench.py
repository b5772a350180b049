"""The options of a connection, of its safety limits, and of any run."""

import os
from functools import partial
from pathlib import Path

from rootloop.core.errors import RootloopError
from rootloop.core.files.text import expand_path
from rootloop.devices.drivers.driver import LONGEST_PERIOD, SHORTEST_PERIOD
from rootloop.devices.experiments.base import check_range
from rootloop.tui.fields import read_switch
from rootloop.tui.formatting import read_integer, read_numbers, read_positive, read_whole
from rootloop.tui.options.actuator import actuator_options
from rootloop.tui.options.option import Option, Options
from rootloop.tui.views.text.times import read_seconds


def _read_log(text: str) -> Path:
    if os.path.lexists(log := expand_path(text.strip())):
        raise RootloopError(f"{log} exists, and a log is never overwritten")
    return log


def _read_period(text: str) -> float:
    check_range("the sampling period", period := read_seconds(text), SHORTEST_PERIOD, LONGEST_PERIOD)
    return period


# The form is about a `DeviceKind`, and the values go to `Connection`.
LINE = Options(
    Option(
        "baud",
        "Baud rate",
        "the line's speed",
        metavar="N",
        read=partial(read_whole, low=50, high=4_000_000),
        blank="usual",
    ),
    Option(
        "framing",
        "Framing",
        "data bits, parity and stop bits",
        metavar="8N1",
        read=lambda text: text.strip().upper(),
        blank="usual",
    ),
    Option(
        "address",
        "Unit address",
        "a Modbus controller's unit number",
        metavar="N",
        read=read_integer,
        applies=lambda kind: kind.address is not None,
    ),
    Option("timeout", help="how long a reply may take", metavar="S"),
    Option(
        "base_gains",
        "Base gains P, I, D",
        "what a TC01's exponents multiply",
        metavar="P,I,D",
        read=lambda text: tuple(read_numbers(text)),
        blank="assumed",
        applies=lambda kind: "base_gains" in kind.options,
    ),
    Option(
        "heater_range",
        "Heater range, from 1",
        "the one in which a Lake Shore is switched on",
        metavar="N",
        read=read_integer,
        blank="auto",
        applies=lambda kind: "heater_range" in kind.options,
    ),
    Option(
        "modbus",
        "Modbus rtu, ascii or tcp",
        "the framing of a Modbus line",
        choices=("rtu", "ascii", "tcp"),
        blank="usual",
        applies=lambda kind: "modbus" in kind.options,
    ),
    Option(
        "speed",
        "Speed, if it is an emulator's",
        "an emulator's; times are then emulated",
        metavar="X",
        read=read_positive,
        default=1.0,
    ),
    Option(
        "plant",
        "Plant (blank: its own)",
        "for the port `emulator`: the model that it runs",
        metavar="MODEL",
        read=str.strip,
    ),
    Option(
        "record",
        "Record the line in (blank: no file)",
        "add all that passes on the line to this file, with times",
        metavar="FILE",
        read=str.strip,
    ),
    title="the line",
)

YES = Option("yes", help="do not ask first", read=read_switch)

SAFETY = Options(
    YES,
    Option(
        "high_limit",
        "High limit{of} ({unit})",
        "switch off above this; or one for each channel",
        metavar="V",
        read=read_numbers,
    ),
    Option(
        "low_limit",
        "Low limit{of} ({unit})",
        "switch off below this; or one for each channel",
        metavar="V",
        read=read_numbers,
    ),
    Option(
        "stale",
        "Stale after (s)",
        "switch off if the reading sticks this long, usually 120 s",
        metavar="T",
        read=read_seconds,
        blank="auto",
    ),
    Option(
        "answer_within",
        "Answer within (s)",
        "switch off if this long at full output does not show in the reading, usually 5m",
        metavar="T",
        read=read_seconds,
        blank="auto",
    ),
    title="safety",
)

ACTUATOR = actuator_options(read_seconds)

CHANNEL = Option("channel", help="where there are several", metavar="N", read=read_integer, default=1)

# The form is about a `Device`, and the values go to `Bench.start`.
RUN = Options(
    Option(
        "period",
        "Sample period (s)",
        "between samples: 1 s, or less in a run of under 30 s",
        metavar="S",
        read=_read_period,
    ),
    Option("log", "Log file", "a new CSV file", metavar="FILE", read=_read_log, required=True),
    Option(
        "detach", "Carry on detached", "return at once, and let the run carry on by itself", read=read_switch
    ),
)
