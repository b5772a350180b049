"""The options of a ramp-and-soak profile, at the bench and in the simulator."""

from functools import partial

from rootloop.tui.fields import read_switch
from rootloop.tui.formatting import read_whole
from rootloop.tui.options.option import Option, Options
from rootloop.tui.views.text.times import SEGMENTS_HELP, read_segments

SEGMENTS = Options(
    Option(
        "segments",
        "Segments",
        SEGMENTS_HELP,
        metavar="LIST",
        read=read_segments,
        required=True,
        several_words=True,
    ),
    Option(
        "repeat",
        "Repeat",
        "how often to run them",
        metavar="N",
        read=partial(read_whole, low=1, high=10_000),
        default=1,
    ),
    Option(
        "within",
        "Soak only within ({unit})",
        "start each soak only this near its target",
        metavar="D",
        blank="any",
    ),
)

# The values go to `simulate_profile`.
SIMULATED_PROFILE = Options(
    *SEGMENTS.by_name.values(),
    Option(
        "start",
        "Start from ({unit})",
        "the reading at which the rig is steady",
        flag="--from",
        metavar="VALUE",
        blank="cold",
    ),
    Option(
        "alone",
        "PID alone, with no plan",
        "run the controller with no plan",
        flag="--no-plan",
        read=read_switch,
    ),
    title="a profile of ramps and soaks, for one loop, in the rig's own units",
)
