"""Options about the loop as it runs, which many programs share."""

from rootloop.tui.formatting import read_positive, read_range
from rootloop.tui.options.option import Option

SAMPLE_PERIOD = Option(
    "sample_period",
    "Sample period ({time})",
    "how often the controller acts, if not as the model says",
    metavar="T",
    read=read_positive,
)

OVER = Option(
    "over",
    "Also hold over LOW:HIGH (optional)",
    "the readings over which the gains must hold",
    metavar="LOW:HIGH",
    read=read_range,
)
