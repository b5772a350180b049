"""A program as a destination for gains."""

from rootloop.core.control.pid import Pid
from rootloop.core.errors import RootloopError
from rootloop.core.loop.running import RunningLoop
from rootloop.core.tuning.design import pid_in
from rootloop.core.tuning.target import TargetController
from rootloop.core.units import time_unit_of
from rootloop.devices.targets.destination import GainsDestination, PasteableSettings
from rootloop.devices.targets.programs.listing import Listing, in_c, in_python
from rootloop.devices.targets.programs.scheme import scheme_listing
from rootloop.devices.targets.programs.single import pid_listing

LANGUAGES = {"c": "C", "python": "Python"}


def program(language: str, loop: RunningLoop, period: float | None) -> GainsDestination:
    """In the model's own units, and with `period` in its time unit. It can run any controller."""
    period = period or loop.sample_period
    if not period:
        raise RootloopError("give the sample period at which the program will run")
    unit = time_unit_of(loop.model.time_unit) or "time units"

    def printed(source: Listing) -> PasteableSettings:
        source.about += [
            f"Start it once, then step it every {period:g} {unit} and hold its output in between.",
            "It takes over without a bump from the output and the measurement that it is started with.",
        ]
        lines = (in_c if language == "c" else in_python)(source)
        return PasteableSettings({"language": language, "code": "\n".join(lines) + "\n"}, lines)

    def of_pid(pid: Pid, curved: RunningLoop | None = None) -> PasteableSettings:
        known = loop.input_range
        source = pid_listing(pid, period, (known.low, known.high) if known else None, curved)
        source.stages = {"": known} if known and known.stage else {}
        return printed(source)

    def of_whole(whole: RunningLoop) -> PasteableSettings:
        if whole.is_single and (pid := pid_in(whole)):
            return of_pid(pid, whole)
        source = scheme_listing(whole, period)
        source.about[:0] = [f"{whole.elements[1]:.6}"] if whole.is_single else []
        return printed(source)

    target = TargetController(name=f"a program in {LANGUAGES[language]}", period=period)
    return GainsDestination(target, of_pid, is_program=True, following=of_whole)
