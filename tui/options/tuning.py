"""The options of whatever tunes: the goals, and what is known of the rig."""

from rootloop.core.tuning.design import DEFAULT_ACTIVITY, DEFAULT_MS, TuningGoals
from rootloop.tui.fields import read_switch, read_unbounded
from rootloop.tui.formatting import read_positive, read_range
from rootloop.tui.options.option import Option, Options

# The values go to `goals_from`.
GOALS = Options(
    Option("ms", "Bound on Ms", f"the bound on Ms, usually {DEFAULT_MS:g}", metavar="M", blank="auto"),
    Option(
        "overshoot", "Most overshoot (%)", "the most, in percent; place aims at 5", metavar="P", blank="auto"
    ),
    Option(
        "settling",
        "Longest settling time ({time})",
        "the longest, to within 2 %",
        metavar="T",
        read=read_positive,
        blank="auto",
    ),
    Option(
        "activity",
        "Most noise at the actuator (% of range)",
        f"the bound on the noise at the actuator, in % of its range, usually {DEFAULT_ACTIVITY:g}",
        metavar="P",
        blank="auto",
    ),
    Option(
        "closed_loop_time",
        "lambda, simc: closed-loop time ({time})",
        "lambda, simc: closed-loop time",
        flag="--lambda",
        metavar="T",
        read=read_positive,
        blank="auto",
    ),
    Option("damping", "damping: ratio", "damping: the ratio, usually 0.707", metavar="Z", blank="auto"),
    Option(
        "n",
        "Derivative's filter N (inf is ideal)",
        "a derivative's lag is Td/N: 10, or what optimal chooses",
        flag="--filter",
        metavar="N",
        read=read_unbounded,
        blank="auto",
    ),
    Option("tighten", help="place: until the simulated response meets both", read=read_switch),
    title="goals",
)


def goals_from(**given: float | None) -> TuningGoals:
    """A goal that is None is left to the rule."""
    return TuningGoals(**{name: value for name, value in given.items() if value is not None})  # type: ignore[arg-type]


RIG = Options(
    Option("noise", "Noise, RMS ({unit})", "of the measurement in one sample; 0 ignores it", metavar="RMS"),
    Option(
        "range",
        "Actuator's range, LOW:HIGH ({input_unit})",
        "the actuator's, which is 0:100 for a unit of %",
        metavar="LOW:HIGH",
        read=read_range,
    ),
    title="the rig, where the model or the log does not say",
)
