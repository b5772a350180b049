"""The public names, and what their docstrings promise."""

import dataclasses
import inspect
import re
import typing

import rootloop.core
import rootloop.devices
from rootloop.core.results import RESULT_TYPES

PACKAGES = (rootloop.core, rootloop.devices)
PUBLIC = {
    f"{package.__name__}.{name}": getattr(package, name) for package in PACKAGES for name in package.__all__
}
_BY_NAME = {full.rpartition(".")[2]: thing for full, thing in PUBLIC.items()}


def prose(thing):
    return (thing.__doc__ or "").partition(">>>")[0]


def mentioned(thing):
    """The names in backticks in its docstring, and those that head a line, as in `low, high: ...`."""
    text = inspect.cleandoc(prose(thing))
    heads = re.findall(r"^(\w+(?:, \w+)*): ", text, re.MULTILINE)
    return {*re.findall(rf"`(?:{thing.__name__}\.)?(\w+)[`(]", text), *", ".join(heads).split(", ")} - {""}


def is_called(thing):
    """Whether a program passes it arguments."""
    if not inspect.isclass(thing):
        return True
    if thing is rootloop.devices.Bench:  # which only `connect` and `attach` make
        return False
    return thing not in RESULT_TYPES and (dataclasses.is_dataclass(thing) or "__init__" in vars(thing))


def hints(thing):
    """Resolved, though a module may import a name only for the type checker."""
    module = vars(inspect.getmodule(inspect.unwrap(thing)))
    absent = {name: value for name, value in _BY_NAME.items() if name not in module}
    return typing.get_type_hints(inspect.unwrap(thing), localns=absent)


def classes_in(hint):
    """Our own, however deep in unions and collections."""
    if inspect.isclass(hint) and hint.__module__.startswith("rootloop."):
        yield hint
    for inner in hint if isinstance(hint, list) else typing.get_args(hint):
        yield from classes_in(inner)


def members(cls):
    """The fields, properties and methods that its docstring documents."""
    present = {*dir(cls), *(name for base in cls.__mro__ for name in vars(base).get("__annotations__", ()))}
    if "__init__" in vars(cls) and not dataclasses.is_dataclass(cls) and inspect.isfunction(cls.__init__):
        present |= set(re.findall(r"self\.(\w+)", inspect.getsource(cls.__init__)))
    return sorted(name for name in mentioned(cls) & present if not name.startswith("_"))


def methods(cls):
    """The documented ones, by name, as plain functions."""
    found = {name: inspect.getattr_static(cls, name, None) for name in members(cls)}
    found = {name: getattr(member, "__func__", member) for name, member in found.items()}
    return {name: member for name, member in found.items() if inspect.isfunction(member)}


def held_classes(cls, name):
    """The classes that a field or a property holds."""
    member = inspect.getattr_static(cls, name, None)
    if getter := getattr(member, "fget", None) or getattr(member, "func", None):
        return list(classes_in(hints(getter)["return"]))
    return list(classes_in(hints(cls).get(name)))
