"""How a log is read and cropped, and what it cannot show of its rig."""

from rootloop.core.identification.logs.options import CHOICES
from rootloop.tui.formatting import read_numbers, read_positive, read_ranges
from rootloop.tui.options.option import Option, Options


def _chosen(name: str, choices: tuple[str, ...]) -> Option:
    label = name.replace("_", " ").capitalize()
    return Option(name, f"{label} ({' '.join(choices)})", "default: guessed", choices=choices)


READING = Options(
    *(_chosen(name, tuple(choices)) for name, choices in CHOICES.items()),
    Option("encoding", "Encoding (such as cp1251)", "such as cp1251", metavar="NAME", read=str.strip),
    Option(
        "sheet",
        "A workbook's sheet",
        "of a workbook, or its number from 1; default: the first with a log",
        metavar="NAME",
        read=str.strip,
    ),
    title="how to read the log, where the guess is wrong",
)
CROP = Options(
    Option("start", "From", "fit only the rows from this time", metavar="T", flag="--from"),
    Option("end", "To", "fit only the rows up to this time", metavar="T", flag="--to"),
)
STATED_RIG = Options(
    Option(
        "range",
        "Actuator's range, LOW:HIGH",
        "the actuator's, or several parted by commas; default: 0:100 for an input in %",
        metavar="LOW:HIGH",
        read=read_ranges,
    ),
    Option(
        "operating_point",
        "Input at the operating point",
        "each input where the loop will work",
        metavar="U",
        read=read_numbers,
    ),
    Option(
        "sample_period",
        "Controller's sample period",
        "the controller's; default: the log's",
        metavar="T",
        read=read_positive,
    ),
    Option(
        "around",
        "Reading at the working point",
        "or the reading there; default: the last set point, or where the log ends up",
        metavar="VALUE",
        applies=lambda fit: fit.around is not None,
    ),
    title="what the saved model keeps, where the log does not show it",
)
