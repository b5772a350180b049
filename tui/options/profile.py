"""The options of a profile in the simulator. The values go to `simulate_profile`."""

from rootloop.tui.fields import read_switch
from rootloop.tui.options.experiments import PROFILE
from rootloop.tui.options.option import Option, Options

SIMULATED_PROFILE = Options(
    *PROFILE.only("segments", "repeat", "within").by_name.values(),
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
