"""What the actions of `rootloop device` share: connecting, confirming, and ending safely."""

import argparse
import os
import signal
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from types import FrameType

from rootloop.core.errors import RootloopError
from rootloop.devices.bench import Bench
from rootloop.devices.drivers.kinds import Connection
from rootloop.devices.drivers.safety import Safety
from rootloop.devices.experiments.guard import Limits
from rootloop.devices.experiments.settling import one_each
from rootloop.devices.keeper import records
from rootloop.devices.keeper.client import KeeperClient
from rootloop.devices.keeper.requests import SetLimits
from rootloop.tui.commands.output import Output, warn
from rootloop.tui.options.bench import LINE
from rootloop.tui.terminal import printable
from rootloop.tui.views.text.bench import verdict_lines

Action = tuple[str, Callable[[argparse.ArgumentParser], None], Callable[[argparse.Namespace], Output | None]]
"""A summary, what adds its arguments, and what performs it."""
Actions = dict[str, Action]

_ENDING_SIGNALS = ("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT")


class _Signalled(BaseException):
    """Its argument is the signal."""


def no_arguments(_parser: argparse.ArgumentParser) -> None:
    """It has none of its own."""


def add_connection_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "kind", metavar="KIND", help="as listed by `rootloop device kinds`, or a profile's path"
    )
    parser.add_argument("port", metavar="PORT", help="a path, a pyserial URL, or `emulator`")
    LINE.add_flags(parser)


def require_consent(args: argparse.Namespace) -> None:
    """Before the port is touched."""
    if not args.yes and not (sys.stdin and sys.stdin.isatty()):
        raise RootloopError(
            "this changes what the controller does; add --yes to go ahead without being asked"
        )


def confirm(args: argparse.Namespace, lines: Sequence[str]) -> None:
    if args.yes:
        return
    require_consent(args)
    if not agrees(lines, "Go ahead?"):
        raise RootloopError("not confirmed, so nothing was changed")


def agrees(lines: Sequence[str], question: str) -> bool:
    print(*map(printable, lines), f"{question} [y/N] ", sep="\n", end="", file=sys.stderr, flush=True)
    return sys.stdin.buffer.readline(100).strip().lower() in (b"y", b"yes")


def warn_of_loose_ends() -> None:
    """In one line, so that old news does not bury new."""
    if found := records.loose_ends():
        more = f" (`rootloop device runs` lists all {len(found)})" if len(found) > 1 else ""
        warn(found[0].warning + more)


def read_connection(args: argparse.Namespace, wake: bool = False) -> Connection:
    return Connection(args.kind, args.port, wake=wake, **LINE.given(args))


def safety_keys(args: argparse.Namespace, safety: Safety) -> dict[str, object]:
    """For the JSON, whose reader is also warned of an off that is less than it seems."""
    if args.json and safety.left in ("told off", "parked"):
        warn(safety.text)
    return {"safe": safety.safe, "left": safety.left, "safety": safety.text}


@contextmanager
def connected(
    args: argparse.Namespace, *, wake: bool = False, to_switch_off: bool = False
) -> Iterator[Bench]:
    if not to_switch_off:
        warn_of_loose_ends()
    with held(
        Bench(KeeperClient.launch(replace(read_connection(args, wake), off_first=to_switch_off)))
    ) as bench:
        for remark in bench.client.remarks:
            warn(remark)
        if "high_limit" in args:
            bench.ask(SetLimits(_read_limits(args, bench.status.limits)))
        yield bench
    if bench.status.warning:
        warn(bench.status.warning)


def _read_limits(args: argparse.Namespace, usual: Limits) -> Limits:
    lows, highs = (
        one_each(given or ends, len(ends), "limit")
        for given, ends in zip(
            (args.low_limit, args.high_limit), zip(*usual.ranges, strict=True), strict=True
        )
    )
    return usual.changed(zip(lows, highs, strict=True), args.stale, args.answer_within)


@contextmanager
def held(bench: Bench) -> Iterator[Bench]:
    """However the block ends, wait until the outputs are safe. A signal exits with 128 plus its number."""

    def interrupt(number: int, _frame: FrameType | None) -> None:
        ignore_signals()
        raise _Signalled(signal.Signals(number))

    def ignore_signals() -> None:
        for number in before:
            signal.signal(number, signal.SIG_IGN)

    before = {
        number: signal.getsignal(number) for number in (signal.Signals[name] for name in _ENDING_SIGNALS)
    }
    try:
        try:
            for number in before:
                signal.signal(number, interrupt)
            yield bench
            ignore_signals()
        except _Signalled as signalled:
            _end_on_signal(bench, signalled.args[0])
        finally:
            ignore_signals()
            bench.close()
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def _end_on_signal(bench: Bench, number: signal.Signals) -> None:
    hung_up, was_armed = number == signal.SIGHUP, bench.status.armed
    if hung_up:
        _silence_lost_terminal()
    bench.client.begin_closing(f"by {number.name}")
    bench.close()
    with suppress(OSError):
        if bench.client.is_detached:
            warn("the run carries on: `rootloop device attach` follows it, and `device off` stops it")
        elif was_armed:
            warn(bench.status.notice.text)
            for line in verdict_lines(bench.status.result, bench.device):
                warn(line)
    raise SystemExit(128 + number)


def _silence_lost_terminal() -> None:
    """Writing to a terminal that has gone would raise, and hide the exit status."""
    for descriptor in (1, 2):
        try:
            os.write(descriptor, b"")
        except OSError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), descriptor)
