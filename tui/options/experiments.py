"""The options of each experiment. A form is about a `Device`, and the values go to the experiment's class."""

from rootloop.devices.experiments.autotune.experiment import AutotuneTest
from rootloop.devices.experiments.relay import RelayTest
from rootloop.devices.experiments.thermal import CapacitanceTest, ResistanceTest
from rootloop.tui.fields import read_optional, read_switch
from rootloop.tui.formatting import read_integer, read_numbers
from rootloop.tui.options.loop import OVER
from rootloop.tui.options.option import LEFT_OUT, Option, Options
from rootloop.tui.options.profile import SEGMENTS
from rootloop.tui.views.text.times import read_seconds, read_time_or_steady

_DURATION = Option(
    "duration", "Duration", "in all: seconds, or 15m, 2h", metavar="T", read=read_seconds, required=True
)
_COOL = Option(
    "cool",
    "Cool too",
    "switch cooling on too",
    read=read_switch,
    applies=lambda device: device.cooling == "switched",
)
_START = Option(
    "start",
    "Start from ({output_unit})",
    "first hold the outputs here; or one each",
    flag="--from",
    metavar="U",
    read=read_numbers,
)
_SETTLE = Option(
    "settle", "Settle for (a time, or steady)", "for how long", metavar="T", read=read_seconds, blank="steady"
)
_WATTS = Option("watts", "Heater's full power (W)", "the heater's full power", metavar="W", required=True)


def _time_allowed(seconds: float) -> Option:
    default = f"{seconds / 3600:g}h"
    return Option("duration", help="give up after this long", metavar="T", read=read_seconds, default=default)


STEP = Options(
    Option(
        "to",
        "{stepped}",
        "the set point; or the output, where the controller has no loop of its own",
        metavar="VALUE",
        read=read_numbers,
        required=True,
    ),
    _DURATION,
    Option(
        "baseline",
        "Baseline (a time, or steady)",
        "before the step, or `steady` to wait for that",
        metavar="T",
        read=read_time_or_steady,
        default=LEFT_OUT,
        blank="two samples",
    ),
    Option("drive", help="what VALUE is, where the controller allows both", choices=("set-point", "heater")),
    Option("both", help="step the second channel too, halfway through", read=read_switch),
    _START,
    _SETTLE,
    _COOL,
)

HOLD = Options(
    Option("at", "Hold at ({unit})", "the set point", metavar="VALUE", required=True),
    Option(
        "duration", "Duration", "seconds, or 15m, 2h", metavar="T", read=read_seconds, blank="until stopped"
    ),
    _COOL,
)

RELAY = Options(
    Option("around", "About ({unit})", "the reading to oscillate about", metavar="T", required=True),
    Option("hysteresis", "Hysteresis ({unit})", "of the reading", metavar="D", default=RelayTest.hysteresis),
    Option(
        "power",
        "Power when on (%)",
        "percent of full output when on",
        metavar="P",
        default=RelayTest.power,
        applies=lambda device: device.relay == "output",
    ),
    Option("cycles", help="that must agree", metavar="N", read=read_integer, default=RelayTest.cycles),
    _time_allowed(RelayTest.duration),
)

CAPACITANCE = Options(
    _WATTS,
    Option("rise", "Rise ({unit})", "in degrees", metavar="D", default=CapacitanceTest.rise),
    _time_allowed(CapacitanceTest.duration),
)

RESISTANCE = Options(
    _WATTS,
    Option("at", "Hold at ({unit})", "the temperature to hold", metavar="T", required=True),
    Option("ambient", "Ambient ({unit})", "the room's temperature", metavar="T", blank="the first reading"),
    _time_allowed(ResistanceTest.duration),
)

PROFILE = SEGMENTS + Options(_COOL)

LOOP = Options(
    Option(
        "to",
        help="each channel's set point, or `same`",
        metavar="R",
        read=lambda text: [read_optional(word, blank="same") for word in text.split(",")],
        required=True,
    ),
    _DURATION,
    _START,
    _SETTLE,
)

WATCH = Options(_DURATION)

AUTOTUNE = Options(
    Option("around", "Working point ({unit})", "the working point", metavar="VALUE", required=True),
    OVER,
    Option(
        "first_step",
        "First step (% of full output)",
        "of the output, in % of full; give less for a strong rig with a long dead time",
        metavar="P",
        default=AutotuneTest.first_step,
        applies=lambda device: device.sets_output,
    ),
    _time_allowed(AutotuneTest.duration),
)
