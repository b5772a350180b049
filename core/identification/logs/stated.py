"""The gains that a log says were running."""

import re
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from rootloop.core.identification.logs.column import Column
from rootloop.core.identification.record import StatedGains

KLIPPER_SCALE = 1 / 255
"""Klipper's gains are for a power of 0 to 255, which it logs as 0 to 1."""
MARLIN_SCALE = 1 / 2
"""Marlin's are for 0 to 255 too, which it halves."""
_NUMBER = r"\d{1,9}(?:\.\d*)?|\.\d+"
_SECTION = re.compile(r"\[(?:\S+ )?(\S+)\]\s*")
_OPTION = re.compile(rf"(?:pid_k([pid])\s*[=:]\s*({_NUMBER})|control\s*[=:]\s*(\w+))\s*", re.IGNORECASE)
_MARLIN_HEATERS = {"301": "", "304": "B", "309": "C"}
_MARLIN_COMMAND = re.compile(rf"\bM({'|'.join(_MARLIN_HEATERS)})\b([^;*]*)")
_MARLIN_WORD = re.compile(rf"\b([EPID])({_NUMBER})")


class KlipperGains:
    """Reads the listings of the configuration. The last counts, since that is how the printer is now."""

    def __init__(self) -> None:
        self.sections: dict[str, dict[str, str]] = {}
        self.name = ""
        self.options: dict[str, str] = {}

    def read(self, lines: Iterable[str]) -> None:
        for line in lines:
            if section := _SECTION.fullmatch(line):
                self.name, self.options = section[1], {}
            elif option := _OPTION.fullmatch(line):
                self.options[(option[1] or "control").lower()] = option[2] or option[3]
                self.sections[self.name] = self.options

    def gains(self) -> dict[str, StatedGains]:
        return {
            name: _stated(options, "pid_K{} {}", KLIPPER_SCALE, "klipper")
            for name, options in self.sections.items()
            if options.get("control") == "pid" and options.keys() >= set("pid")
        }


class MarlinGains:
    """Reads `M301 P22.2 I1.08 D114`, whether it was sent or echoed, and the same for a bed or a chamber."""

    def __init__(self) -> None:
        self.heaters: dict[str, dict[str, str]] = {}

    def read(self, lines: Iterable[str]) -> None:
        for command in filter(None, map(_MARLIN_COMMAND.search, lines)):
            words = {letter.lower(): number for letter, number in _MARLIN_WORD.findall(command[2])}
            heater = _MARLIN_HEATERS[command[1]] or words.get("e", "0")
            for tag in ("0", "T") if heater == "0" else (heater,):
                self.heaters.setdefault(tag, {}).update(words)

    def gains(self) -> dict[str, StatedGains]:
        return {
            tag: _stated(words, "K{} {}", MARLIN_SCALE, "marlin")
            for tag, words in self.heaters.items()
            if words.keys() >= set("pid")
        }


def gains_in_columns(columns: Sequence[Column]) -> StatedGains | None:
    """The last values of columns named Kp, Ki and Kd."""
    terms = {
        match[1]: f"{column.values[~np.isnan(column.values)][-1]:g}"
        for column in columns
        if (match := re.fullmatch(r"(?:pid )?k ?([pid])", column.words))
    }
    return _stated(terms, "K{} {}", 1.0, "") if float(terms.get("p", 0)) else None


def _stated(terms: Mapping[str, str], form: str, scale: float, firmware: str) -> StatedGains:
    kp, ki, kd = (scale * float(terms.get(term, 0)) for term in "pid")
    written = ", ".join(form.format(term, terms[term]) for term in "pid" if term in terms)
    return StatedGains(kp, ki, kd, written, firmware)
