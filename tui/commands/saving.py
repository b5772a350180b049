"""--save and --force, which several subcommands share."""

from __future__ import annotations

import argparse
import os
from typing import TYPE_CHECKING

from rootloop.core.errors import RootloopError
from rootloop.core.files.text import expand_path, is_same_file
from rootloop.tui.commands.output import warn

if TYPE_CHECKING:
    from rootloop.core.model.model import Model


def add_save_arguments(parser: argparse.ArgumentParser, what: str) -> None:
    parser.add_argument("--save", metavar="FILE", help=f"write the model {what}")
    parser.add_argument("--force", action="store_true", help="let --save replace a file")


def check_save(args: argparse.Namespace) -> None:
    """Refuse a --save that would lose something. The command line does this before any work."""
    target = getattr(args, "save", None)
    if target is None:
        return
    if "log" in args and any(
        is_same_file(target, log) for log in (args.log, *getattr(args, "more_logs", ()))
    ):
        raise RootloopError("--save names the log itself")
    if os.path.lexists(expand_path(target)) and not args.force:
        raise RootloopError(f"{target} exists; choose another name, or overwrite it with --force")


def save(args: argparse.Namespace, model: Model, note: str = "") -> list[str]:
    """Carry out --save, if it was given, and say what was done."""
    if args.save is None:
        return []
    from rootloop.core.files.saving import left_out_of, save_model

    save_model(model, args.save)
    if lost := left_out_of(model, args.save):
        warn(lost)
    if args.json and note:
        warn(f"saved {args.save}. {note}")
    return ["", f"Saved {args.save}. {note}".rstrip()]
