"""How results print: a field on each line, with its unit, and only the size of whatever is long."""

import dataclasses
from collections.abc import Callable, Iterator, Mapping
from enum import Enum
from numbers import Complex, Integral
from typing import Any, TypeVar, get_type_hints

T = TypeVar("T", bound=type)

TIME = "{time}"
FREQUENCY = "rad/{time}"
WIDTH = 100
LONGEST_SPELLING = 50
MOST_ITEMS = 6
RESULT_TYPES: set[type] = set()
"""The classes that only we construct. Their documented fields are promised, and their constructors not."""

_SUBJECTS = {"Model": "name", "Record": "name", "RunningLoop": "covers"}
"""Within a result, what it is about is only named, by this attribute."""
UNITS: dict[type, Mapping[str, str]] = {}
"""Of each class that prints readably, by field."""


def readable(**units: str) -> Callable[[T], T]:
    """Make a dataclass print readably. A property that is given a unit, even an empty one, prints too."""

    def decorate(cls: T) -> T:
        UNITS[cls] = units
        setattr(cls, "__repr__", _whole)  # noqa: B010
        return cls

    return decorate


def result(**units: str) -> Callable[[T], T]:
    """As `readable`, for one of RESULT_TYPES. A field for our own use has `repr=False`."""

    def decorate(cls: T) -> T:
        RESULT_TYPES.add(cls)
        return readable(**units)(cls)

    return decorate


def _whole(thing: Any) -> str:
    if _takes_digits(thing):
        return f"{type(thing).__name__}({_text(thing)})"
    time = _time_unit(thing, "")
    fields = list(_fields(thing, time))
    line = ", ".join(f"{name}={_brief(value, unit, time, WIDTH)}" for name, value, unit in fields)
    if len(line := f"{type(thing).__name__}({line})") <= WIDTH and "..." not in line:
        return line
    indent = max(len(name) for name, _, _ in fields) + 4
    lines = [type(thing).__name__]
    for name, value, unit in fields:
        first, *rest = _lines(value, unit, time, WIDTH - indent)
        lines += [f"  {name}".ljust(indent) + first, *(" " * indent + line for line in rest)]
    return "\n".join(lines)


def plain_fields(thing: Any) -> dict[str, Any]:
    """Those of a dataclass's printed fields that are declared as numbers, texts, arrays or lists of these."""
    hints = get_type_hints(type(thing))
    shown = (field.name for field in dataclasses.fields(thing) if field.repr)
    return {name: getattr(thing, name) for name in shown if "rootloop." not in repr(hints[name])}


def _fields(thing: Any, time: str) -> Iterator[tuple[str, Any, str]]:
    """Name, value and unit of each that is not empty. Properties sum it up, and so come first."""
    units = next((UNITS[cls] for cls in type(thing).__mro__ if cls in UNITS), {})
    fields = [field.name for field in dataclasses.fields(thing) if field.repr]
    if type(thing) in UNITS and type(thing) not in RESULT_TYPES:  # what a program built shows what it gave
        usual = {field.name: field.default for field in dataclasses.fields(thing)}
        fields = [name for name in fields if name in units or getattr(thing, name) is not usual[name]]
    for name in [*(name for name in units if name not in fields), *fields]:
        value = getattr(thing, name)
        if not isinstance(value, str | tuple | list | Mapping) or value:
            unit = units.get(name, "")
            yield name, value, unit.format(time=time or ("time units" if unit == TIME else "time unit"))


def _time_unit(thing: Any, otherwise: str) -> str:
    """That of the model or the record which it is about."""
    held = vars(thing)
    for name in ("model", "loop", "record"):
        if dataclasses.is_dataclass(held.get(name)):
            return _time_unit(held[name], otherwise)
    return str(held.get("time_unit") or otherwise)


def _lines(value: Any, unit: str, time: str, room: int) -> list[str]:
    """The value of one field. A sentence, such as a warning, is never cut."""
    if isinstance(value, str) or _has_own_text(value):
        return _text(value).splitlines() or [""]
    if isinstance(value, tuple | list) and not hasattr(value, "_fields"):
        if isinstance(value[0], str) and any(" " in str(item) for item in value[:MOST_ITEMS]):
            return _with_rest([str(item) for item in value[:MOST_ITEMS]], len(value))
        if len(value) == 1 and type(value[0]) in RESULT_TYPES:
            return _lines(value[0], unit, time, room)
        if dataclasses.is_dataclass(value[0]) or _is_row(value[0]):
            shown = value[:MOST_ITEMS]
            return _with_rest([_brief(item, unit, time, room) for item in shown], len(value))
    if type(value) in RESULT_TYPES and type(value).__name__ not in _SUBJECTS:
        return _wrapped(list(_brief_fields(value, unit, time, room - 20)), room)
    if hasattr(value, "rows") and isinstance(value.rows, tuple):
        return _lines(value.rows, unit, time, room)
    return [_brief(value, unit, time, room)]


def _wrapped(parts: list[str], room: int) -> list[str]:
    lines = parts[:1] or ["None"]
    for part in parts[1:]:
        lines[-1:] = (
            [f"{lines[-1]}, {part}"] if len(lines[-1] + part) + 3 <= room else [f"{lines[-1]},", part]
        )
    return lines


def _brief_fields(thing: Any, shared_unit: str, time: str, room: int) -> Iterator[str]:
    time = _time_unit(thing, time)
    for name, value, unit in _fields(thing, time):
        if value is not None:
            yield f"{name}={_brief(value, unit or shared_unit, time, room)}"


def _is_row(item: object) -> bool:
    return isinstance(item, tuple) and bool(item) and not isinstance(item[0], Complex)


def _with_rest(lines: list[str], count: int) -> list[str]:
    return lines if count == len(lines) else [*lines, f"... {count} in all"]


def _has_own_text(value: object) -> bool:
    return dataclasses.is_dataclass(value) and type(value).__str__ is not object.__str__


def _takes_digits(value: object) -> bool:
    return dataclasses.is_dataclass(value) and "__format__" in vars(type(value))


def _text(value: Any) -> str:
    """A function is shown as it was typed or, if that is long, to five digits."""
    if not _takes_digits(value):
        return str(value)
    spelling: str = getattr(value, "text", "")
    return spelling if 0 < len(spelling) <= LONGEST_SPELLING else f"{value:.5}"


def _brief(value: Any, unit: str, time: str, room: int) -> str:
    """On one line, in about `room` characters."""
    if value is None or isinstance(value, bool | Enum):
        return str(value)
    if isinstance(value, str):
        return repr(value)
    if _has_own_text(value):
        return " ".join(_text(value).split())
    if dataclasses.is_dataclass(value):
        if title := _SUBJECTS.get(type(value).__name__):
            return f"<{type(value).__name__} {getattr(value, title)!r}>"
        fields = _brief_fields(value, unit, time, room // 2)
        return f"{type(value).__name__}({_joined(fields, room - len(type(value).__name__) - 2)})"
    if isinstance(value, Mapping):
        return (
            f"{{{_joined((f'{k!r}: {_brief(v, unit, time, room // 2)}' for k, v in value.items()), room)}}}"
        )
    if isinstance(value, Complex):
        text = str(value) if isinstance(value, Integral) else f"{value:.5g}"
    elif getattr(value, "shape", ()):
        text = f"<{'x'.join(map(str, value.shape))} values>"
    elif hasattr(value, "_fields") and len(repr(value)) <= room:
        text = repr(value)
    elif isinstance(value, tuple | list):
        items = (_brief(item, "", time, max(room // 2, 20)) for item in value)
        text = f"({_joined(items, room - len(unit) - 3)}{',' if len(value) == 1 else ''})"
    else:
        text = str(value)
    return f"{text} {unit}".rstrip()


def _joined(parts: Iterator[str], room: int) -> str:
    """As many as fit, and at least one."""
    shown: list[str] = []
    for part in parts:
        room -= len(part) + 2
        if shown and room < 3:
            return ", ".join([*shown, "..."])
        shown.append(part)
    return ", ".join(shown)
