"""What a subcommand returns, and printing it for people or for scripts."""

from __future__ import annotations

import argparse
import json
import math
import os
import shutil
import sys
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, is_dataclass
from typing import TYPE_CHECKING, Any

from rootloop.core.errors import RootloopError
from rootloop.core.results import plain_fields
from rootloop.tui.terminal import needs_ascii, printable, to_ascii

if TYPE_CHECKING:
    from rootloop.tui.views.plots.plot import Plot


@dataclass(frozen=True)
class Output:
    """`data` is the JSON object. It may hold arrays, results, complex numbers ([re, im]) and inf (null).

    People get `lines`, then the plots, `columns` abreast. `plots` is called only if they are wanted.
    `height` is that of a lone row of them, in lines.
    """

    data: Mapping[str, Any]
    lines: Sequence[str] = ()
    plots: Callable[[], Sequence[Plot]] = tuple
    columns: int = 1
    height: int = 20


def keys_of(result: Any, *, without: Collection[str] = ()) -> dict[str, Any]:
    """A result's JSON keys: its plain fields, under their own names. So a new field is a new key."""
    return {name: value for name, value in plain_fields(result).items() if name not in without}


def add_output_arguments(parser: argparse.ArgumentParser) -> None:
    """The flags that every subcommand has. A nested subcommand adds them to its own parser too."""
    unset = argparse.SUPPRESS
    parser.add_argument("--json", action="store_true", default=unset, help="print one JSON object")
    parser.add_argument("--ascii", action="store_true", default=unset, help="print 7-bit characters only")
    parser.add_argument(
        "--save-plot", metavar="FILE", default=unset, help="save the plots as .txt, .csv or .svg"
    )


def emit(output: Output, args: argparse.Namespace) -> None:
    ascii_only = args.ascii or needs_ascii()
    plots = output.plots() if args.save_plot or not args.json else ()
    if args.save_plot:
        from rootloop.tui.views.plots.export import save_plots

        if not plots:
            raise RootloopError("there is no plot to save")
        save_plots(plots, args.save_plot, ascii_only)
    if args.json:
        print(json.dumps(_plain(output.data), allow_nan=False))
        return
    for line in output.lines:
        print(to_ascii(printable(line)) if ascii_only else printable(line))
    if plots:
        _print_plots(plots, output.columns, output.height, ascii_only)


def warn(message: str) -> None:
    """A line on standard error, which leaves JSON output whole."""
    line = f"rootloop: {printable(message)}"
    print(to_ascii(line) if needs_ascii() else line, file=sys.stderr)


def _print_plots(plots: Sequence[Plot], columns: int, height: int, ascii_only: bool) -> None:
    from rootloop.tui.views.plots.render import render_grid

    rows = math.ceil(len(plots) / columns)
    width = max(40, min(shutil.get_terminal_size().columns, 140))
    lines = render_grid(plots, columns, width, height if rows == 1 else 12 * rows, ascii_only)
    print()
    if sys.stdout.isatty() and not ascii_only and not os.environ.get("NO_COLOR"):
        from rich.console import Console

        Console().print(*lines, sep="\n", soft_wrap=True)
        return
    for line in lines:
        print((to_ascii(line.plain) if ascii_only else line.plain).rstrip())


def _plain(value: Any) -> Any:
    if is_dataclass(value):
        value = keys_of(value)
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, complex):
        return [_plain(value.real), _plain(value.imag)]
    if isinstance(value, Mapping):
        return {key: _plain(inner) for key, inner in value.items()}
    return [_plain(inner) for inner in value] if isinstance(value, list | tuple) else value
