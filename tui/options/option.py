"""The one declaration of an option, and the flags and form fields that are made from it."""

from __future__ import annotations

import argparse
from collections.abc import Callable, Iterable, Mapping
from dataclasses import KW_ONLY, dataclass, replace
from functools import partial
from typing import Any

from rootloop.core.errors import RootloopError
from rootloop.tui.fields import Field, keeping, read_choice, read_optional, read_switch
from rootloop.tui.formatting import number, read_number, read_numbers, read_range

LEFT_OUT: Any = argparse.SUPPRESS
"""The default of a flag for which None already has a meaning. Unless it is given, it has no value at all."""


@dataclass(frozen=True)
class Option:
    """A value that the user may give, by the flag `--name` or in a form.

    name: the keyword by which the value is passed on.
    label: its name in a form, where the form fills in any {braces}. Without one it is a flag only.
    help: for `--help` and completion, which add the default. Without it, the label serves.
    metavar: stands for the value in `--help`. Completion offers paths for FILE or LOG, examples for MODEL.
    read: turns text into the value. With `read_switch` the flag takes no value.
    default: None means that it may be left out, and `blank` says what then holds.
    applies: given what the form is about, such as the controller, says whether to ask it.
    """

    name: str
    label: str = ""
    help: str = ""
    _: KW_ONLY
    metavar: str | None = None
    read: Callable[[str], Any] = read_number
    choices: tuple[str, ...] = ()
    default: Any = None
    blank: str = ""
    required: bool = False
    several_words: bool = False
    flag: str = ""
    applies: Callable[[Any], bool] = lambda _: True

    @property
    def spelling(self) -> str:
        return self.flag or f"--{self.name.replace('_', '-')}"

    def add_flag(self, parser: argparse._ActionsContainer) -> None:
        how: dict[str, Any] = {"dest": self.name, "help": self._help().replace("%", "%%")}
        if self.read is read_switch:
            how["action"] = "store_true"
        else:
            how |= {"metavar": self.metavar, "default": self.default, "required": self.required}
            if self.choices:
                how["choices"] = self.choices
            elif self.several_words:
                how |= {"nargs": "+", "action": partial(_Joined, read=self._read_flag)}
            else:
                how["type"] = self._read_flag
        parser.add_argument(self.spelling, **how)

    def _help(self) -> str:
        unsaid = self.default is None or self.default is LEFT_OUT or self.read is read_switch
        default = self.blank if unsaid else _written(self.default)
        return (self.help or self.label) + (f"; default: {default}" if default else "")

    def _read_flag(self, text: str) -> Any:
        try:
            return self.read(text)
        except RootloopError as error:
            raise RootloopError(f"{self.spelling}: {error}") from None

    def field(self, start: object = LEFT_OUT, words: Mapping[str, str] | None = None) -> Field[Any]:
        """Its field in a form. `start` is a value, or text as it would be typed; otherwise the default."""
        value = self.default if start is LEFT_OUT else start
        label = (self.label.format_map(words) if words else self.label).removesuffix(" ()")
        read: Callable[[str], Any] = partial(read_choice, words=self.choices) if self.choices else self.read
        if self.required:
            read = partial(_read_required, read=read)
        elif self.default is None and read is not read_switch:
            read = partial(read_optional, read=read, blank=self.blank)
        if value is None or value is LEFT_OUT:
            return Field(label, "no" if read is read_switch else self.blank, read)
        text = _written(value, ":" if self.read is read_range else ", ")
        is_rounded = isinstance(value, float | tuple) and self.read is not read_numbers
        return keeping(label, value, text, read) if is_rounded else Field(label, text, read)


class _Joined(argparse.Action):
    """Reads all the words after a flag as one text, so that they need no quotes."""

    def __init__(self, *args: Any, read: Callable[[str], Any], **named: Any) -> None:
        super().__init__(*args, **named)
        self.read = read

    def __call__(self, _parser: object, args: argparse.Namespace, words: Any, _flag: object = None) -> None:
        setattr(args, self.dest, self.read(" ".join(words)))


def _written(value: object, between: str = ", ") -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return number(value, 6)
    return between.join(map(_written, value)) if isinstance(value, list | tuple) else str(value)


def _read_required(text: str, read: Callable[[str], Any]) -> Any:
    if not text.strip():
        raise RootloopError("it must be given")
    return read(text)


class Options:
    """Options that go together. `title` heads their flags in `--help`."""

    def __init__(self, *options: Option, title: str = "") -> None:
        self.by_name, self.title = {option.name: option for option in options}, title

    def __add__(self, other: Options) -> Options:
        return Options(*(self.by_name | other.by_name).values(), title=self.title)

    def __getitem__(self, name: str) -> Option:
        return self.by_name[name]

    def only(self, *names: str) -> Options:
        return Options(*(self[name] for name in names), title=self.title)

    def without(self, *names: str) -> Options:
        return self.only(*(name for name in self.by_name if name not in names))

    def changed(self, name: str, **changes: Any) -> Options:
        return self + Options(replace(self[name], **changes))

    def add_flags(self, parser: argparse.ArgumentParser) -> None:
        group = parser.add_argument_group(self.title) if self.title else parser
        for option in self.by_name.values():
            option.add_flag(group)

    def given(self, args: argparse.Namespace) -> dict[str, Any]:
        """The values of their flags, by name."""
        return {name: getattr(args, name) for name in self.by_name if name in args}

    def fields(
        self, start: Mapping[str, object] | None = None, about: object = None, **words: str
    ) -> dict[str, Field[Any]]:
        """The form's fields by name, for those options that have a label and apply to what it is `about`."""
        asked: Iterable[Option] = (o for o in self.by_name.values() if o.label and o.applies(about))
        return {o.name: o.field((start or {}).get(o.name, LEFT_OUT), words) for o in asked}
