"""The comments at the top of a run log, which tell what can be done with it before numpy has loaded."""

from pathlib import Path

from rootloop.core.files.text import detect_encoding, file_error

_HEAD_BYTES = 16_384
_CLOSED = ("step", "hold", "profile", "autotune", "trial")
"""The experiments in which a loop, once it is on, stays on."""


def read_facts(file: Path) -> dict[str, str]:
    try:
        with file.open("rb") as stream:
            head = stream.read(_HEAD_BYTES)
    except OSError as error:
        raise file_error("read", file, error) from None
    # A spreadsheet that has saved the file may have quoted the lines and padded them with empty cells.
    lines = (
        line.strip('\ufeff",; \t') for line in head.decode(detect_encoding(head), "replace").splitlines()
    )
    pairs = (line[1:].partition(":") for line in lines if line.startswith("#"))
    return {key.strip(): value.strip() for key, _, value in pairs}


def can_be_predicted(facts: dict[str, str]) -> bool:
    """Whether one PID with known gains was in control of one channel."""
    return (
        facts.get("experiment") in _CLOSED and "heat gains" in facts and "|" not in facts.get("outputs", "")
    )
