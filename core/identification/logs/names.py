"""What a column's name suggests. It is only a prior: the numbers can overrule it."""

import re
from typing import NamedTuple


class Hint(NamedTuple):
    """The `words` of one kind of name, and its points for being the plant's input and its output."""

    words: str
    as_input: float
    as_output: float


HINTS = {
    "term": Hint(
        r"err(or)?|k[pid]|[pid] ?(term|val|part|out)|pid [pid]|(proportion|integr|deriv)\w*", -3, -4
    ),
    "set point": Hint(
        r"set(point|temp\w*)?|sp|sv|ref\w*|target|goal|desired|wanted|soll\w*|consigne|^r$", -1, -4
    ),
    "fault": Hint(r"fault\w*|fail\w*|alarm|invalid|broken|(thermocouple|tc|sensor) open", -3, -4),
    "status": Hint(r"index|sample|row|count\w*|energy|total|status|mode|enabled?|auto(matic)?|off$", -3, -4),
    "surroundings": Hint(
        r"ambient|amb|room|outside|outdoor|ext(ernal)?|junction|humid\w*|disturbance", -3, -1
    ),
    "input": Hint(r"u|mv|op|co|cv|control\w*|command|cmd|duty|effort|pwm|stell\w*", 3, -3),
    "output": Hint(r"y|pv|t|temp\w*|level|meas(ure\w*)?|response|sensor|probe|speed|pressure|ist\w*", -3, 2),
    "actuator": Hint(
        r"q|heat\w*|heiz\w*|element|cool(er|ing)?|compressor|peltier|tec|relay|ssr|hvac|power|valve|pump"
        r"|drive|throttle",
        3,
        -2,
    ),
    "either": Hint(r"fan|flow|volt\w*|amps|step|in|vin|input", 1.5, 0),
    # What a controller calls its output is the plant's input.
    "out": Hint(r"out|output|vout", 1.5, 1),
    "": Hint(r"(?!)", 0, 0),
}
"""The first that a name matches counts. Points add up with those of `roles`."""

TIME = re.compile(
    r"\b(time\w*|\w*time|t|elapsed|epoch|unix|stamp|ts|sec(ond)?s?|minutes?|hours?|millis\w*"
    r"|micros\w*|ms|zeit|tid|clock|x value|tout|uptime|temps|tiempo|tempo)\b"
)
SWITCH = re.compile(r"\b(on|relay|ssr)\b")
"""So named, 0 and 1 are off and on."""
_DOMAIN = re.compile(r"^(?:(?:binary_)?sensor|(?:input_)?number|switch|climate)\.")
"""Home Assistant puts the kind of entity before its name."""


def words_of(name: str) -> str:
    """`heaterPower_2` gives `heater power 2`."""
    return re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Za-z])(?=\d)|[\W_]+", " ", _DOMAIN.sub("", name)).lower()


def suggested(words: str, unit: str) -> str:
    """A key of HINTS."""
    kinds = [kind for kind, hint in HINTS.items() if re.search(rf"\b({hint.words})\b", words)]
    if unit == "%" and kinds[:2] == ["output", "actuator"]:
        return "actuator"  # a pump's speed, or a heater's level
    return kinds[0] if kinds else "output" if re.fullmatch(r"(°|deg ?)?[CFK]", unit) else ""


def tag_of(words: str) -> str:
    """What ties an input to its output: the 2 of `heater 2`, or the `est` of `uEst`."""
    number = re.search(r"\b\d\d?$", words.strip())
    rest = re.sub(rf"\b({'|'.join(hint.words for hint in HINTS.values())})\b", "", words)
    return number.group() if number else " ".join(rest.split())
