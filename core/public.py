"""What stands between a program and a public function, constructor or method.

Each argument is converted, or refused by name. This goes by the annotations, so that nothing has to do it for
itself, and calls within rootloop are not checked.
"""

import dataclasses
import inspect
import os
import re
import sys
import typing
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from enum import Enum
from functools import cache, wraps
from numbers import Real
from types import FrameType, UnionType
from typing import Any, Literal

from rootloop.core.errors import RootloopError, type_name
from rootloop.core.results import RESULT_TYPES, UNITS

_PLAIN = frozenset({int, float, str, type(None)})
_CHECKED: set[type] = set()
_FUNCTIONS = ("TransferFunction", "DelaySystem", "Pid")
_ADVICE = {
    "Model": "open_model, Model.single_loop and Model.of make one",
    "TransferMatrix": "a model has one as its .plant, and TransferMatrix.of makes one",
    "Record": "read_log(path).record() and Record.of make one",
    "ChamberStudy": "chamber_study makes one from a model",
}


def published(thing: Any, package: str) -> Any:
    """The thing as `package` offers it. A class is changed in place, as are those that results may hold."""
    for cls in UNITS.keys() | ({thing} if inspect.isclass(thing) else set()):
        _check_calls_of(cls)
    if not inspect.isfunction(thing):
        return thing
    hints, signature = typing.get_type_hints(thing), inspect.signature(thing)
    for cls in filter(inspect.isclass, _options(hints["return"])):
        _check_calls_of(cls)
    arguments = _Arguments(thing, thing.__name__, hints)

    @wraps(thing)
    def function(*args: object, **named: object) -> object:
        return arguments.call(args, named)

    function.__module__ = package  # where pickle, and so multiprocessing, will look for it
    function.__dict__["__signature__"] = signature.replace(
        parameters=[p.replace(annotation=_accepted(hints[p.name])) for p in signature.parameters.values()],
        return_annotation=_spelled(hints["return"]),
    )
    return function


class _Arguments:
    """Those of one function, which a refusal calls `title`. One that has no hint is taken as it is."""

    def __init__(self, function: Callable[..., object], title: str, hints: Mapping[str, Any]) -> None:
        self.function, self.title, self.hints = function, title, hints
        parameters = inspect.signature(function).parameters.values()
        self.positions = [
            p.name for p in parameters if p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD)
        ]
        self.keywords = {p.name for p in parameters if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)}
        self.others = next((p.name for p in parameters if p.kind is p.VAR_KEYWORD), "")

    def call(self, args: tuple[object, ...], named: Mapping[str, object]) -> object:
        """With each argument converted or refused."""
        leading = [self._taken(name, value) for name, value in zip(self.positions, args, strict=False)]
        named = {name: self._taken(name, value) for name, value in named.items()}
        return self.function(*leading, *args[len(leading) :], **named)

    def call_method(self, args: tuple[object, ...], named: Mapping[str, object]) -> object:
        """It may convert more than it declares, so it is tried. No method acts on a wrong number."""
        given = dict(zip(self.positions, args, strict=False)) | dict(named)
        odd = {name: value for name, value in given.items() if not _fits(value, self._hint(name))}
        constructs = self.function.__name__ == "__init__"
        for name, value in odd.items():
            if not constructs and _PLAIN.issuperset(_options(self._hint(name))):
                raise _refusal(value, self._hint(name), self._what(name))
        try:
            result = self.function(*args, **named)
        except (TypeError, AttributeError, ValueError, LookupError):
            for name, value in odd.items():
                raise _refusal(value, self._hint(name), self._what(name)) from None
            raise
        # A constructor that kept such an argument as it came has not converted it.
        for name in odd if constructs else ():
            if getattr(args[0], name, None) is odd[name]:
                raise _refusal(odd[name], self._hint(name), self._what(name))
        return result

    def _hint(self, name: str) -> Any:
        return self.hints.get(name if name in self.keywords or name in self.positions else self.others, Any)

    def _what(self, name: str) -> str:
        return f"the argument `{name}` of {self.title}"

    def _taken(self, name: str, value: object) -> object:
        hint = self._hint(name)
        if _fits(value, hint):
            return value
        if convert := _conversion(_class_names(hint)) if _may_be_function(value) else None:
            return convert(value, self._what(name))
        raise _refusal(value, hint, self._what(name))


def _check_calls_of(cls: type) -> None:
    """Its constructor and public methods, and those that it inherits from our own classes."""
    if cls in _CHECKED or not cls.__module__.startswith("rootloop.") or issubclass(cls, BaseException | Enum):
        return
    _CHECKED.add(cls)
    for base in cls.__bases__:
        _check_calls_of(base)
    for name, member in list(vars(cls).items()):
        function = member.__func__ if isinstance(member, classmethod | staticmethod) else member
        is_offered = cls not in RESULT_TYPES if name == "__init__" else not name.startswith("_")
        if inspect.isfunction(function) and is_offered:
            checked = _checked_from_outside(function, cls)
            setattr(cls, name, checked if member is function else type(member)(checked))


def _checked_from_outside(function: Callable[..., object], cls: type) -> Callable[..., object]:
    code = function.__code__
    if code.co_argcount + code.co_kwonlyargcount < 2:
        return function
    title = cls.__name__ if function.__name__ == "__init__" else f"{cls.__name__}.{function.__name__}"
    arguments = cache(lambda: _Arguments(function, title, _hints_of(function, cls)))

    @wraps(function)
    def method(*args: object, **named: object) -> object:
        return (
            function(*args, **named) if _is_ours(sys._getframe(1)) else arguments().call_method(args, named)
        )

    return method


def _is_ours(caller: FrameType) -> bool:
    """`dataclasses.replace` acts for whoever called it."""
    module: str = caller.f_globals.get("__name__", "")
    if module == "dataclasses" and caller.f_back:
        return _is_ours(caller.f_back)
    return module.startswith("rootloop.")


def _hints_of(function: Callable[..., object], cls: type) -> dict[str, Any]:
    """Without those that name a class which is imported only for the type checker."""
    is_generated = function.__name__ == "__init__" and dataclasses.is_dataclass(cls)
    hints = {}
    for owner in reversed(cls.__mro__) if is_generated else [function]:
        for name, hint in inspect.get_annotations(owner).items():
            with suppress(NameError):
                hints[name] = (
                    eval(hint, vars(sys.modules[owner.__module__])) if isinstance(hint, str) else hint
                )
    return hints


def _fits(value: object, hint: Any) -> bool:
    return any(_is_a(value, option) for option in _options(hint))


def _refusal(value: object, hint: Any, what: str) -> RootloopError:
    advice = next((f"; {_ADVICE[name]}" for name in _ADVICE if name in _class_names(hint)), "")
    wanted = " or ".join(_accepted(hint).rsplit(" | ", 1)).replace(" | ", ", ")
    return RootloopError(f"{what} must be {wanted}, not {type_name(value)}{advice}")


def _may_be_function(value: object) -> bool:
    is_ours = type(value).__module__.startswith("rootloop.") and type(value).__name__ in _FUNCTIONS
    return is_ours or isinstance(value, str | Real)


def _conversion(names: list[str]) -> Callable[[object, str], object] | None:
    if not {"TransferFunction", "Pid"} & set(names):
        return None
    # The parser needs numpy, which a program that only runs a rig does without.
    from rootloop.core.expressions.arguments import as_function, as_pid, as_single

    return as_function if "DelaySystem" in names else as_single if "TransferFunction" in names else as_pid


def _options(hint: Any) -> tuple[Any, ...]:
    return typing.get_args(hint) if typing.get_origin(hint) in (typing.Union, UnionType) else (hint,)


def _class_names(hint: Any) -> list[str]:
    return [option.__name__ for option in _options(hint) if isinstance(option, type)]


def _is_a(value: object, hint: Any) -> bool:
    """Leniently, as Python itself is: any number does for a float, and an array or a list for a tuple."""
    kind = typing.get_origin(hint) or hint
    if kind is Literal:
        return True  # the function's own refusal lists the choices
    if kind in (Any, bool) or not isinstance(kind, type) or getattr(kind, "_is_protocol", False):
        return True
    if kind in (int, float, complex) or (kind.__name__ == "ndarray" and not isinstance(value, Iterable)):
        is_number = hasattr(value, "__float__") or (kind is complex and isinstance(value, complex))
        return is_number and not getattr(value, "ndim", 0)
    if issubclass(kind, str | os.PathLike):
        return isinstance(value, str | os.PathLike)
    if issubclass(kind, Iterable) and not issubclass(kind, Mapping):
        return isinstance(value, Iterable) and not isinstance(value, str)
    # What only acts, such as a port, may be played by a class of the program's own.
    may_be_played = kind.__module__.startswith("rootloop.devices.") and not dataclasses.is_dataclass(kind)
    return isinstance(value, kind) or (may_be_played and type(value).__module__ != "builtins")


def _accepted(hint: Any) -> str:
    """The annotation, with what is converted to it."""
    names = _class_names(hint)
    words = [_spelled(option) for option in _options(hint) if option is not type(None)]
    if any("_SupportsArray" in word for word in words):
        words = ["ArrayLike"]
    if {"TransferFunction", "Pid"} & set(names):
        words += ["TransferFunction", "Pid", "str"]
    return " | ".join(dict.fromkeys([*words, *(["None"] if "NoneType" in names else [])]))


def _spelled(hint: Any) -> str:
    text = re.sub(r"\b(\w+\.)+(?=\w)", "", inspect.formatannotation(hint))
    return re.sub(r"ndarray\[.*?dtype\[(\w+)\]\]", r"NDArray[\1]", text)
