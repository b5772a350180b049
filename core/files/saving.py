"""Writing the TOML model file, changing no more of the user's text than the model requires.

The matrices and the lists of names are lifted out of the text and rewritten apart: tomlkit is too slow for a
large matrix, and would not move a row's comment with its row.
"""

import os
import re
import tomllib
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from itertools import chain
from typing import Any

from rootloop.core.algebra.transfer import ONE, ZERO, TransferFunction
from rootloop.core.errors import RootloopError
from rootloop.core.expressions.named import completed, shortened
from rootloop.core.expressions.parser import as_plant, parse
from rootloop.core.files.gear import gear_text, has_gear_name, left_out
from rootloop.core.files.model_file import CORE_KEYS, FORMAT, MAX_BYTES, NAME_KEYS, is_model_text
from rootloop.core.files.text import PathLike, expand_path, has_dos_line_ends, read_text, write_text
from rootloop.core.files.toml.text import ArrayText, array_spans, quoted, value_of
from rootloop.core.files.toml.update import plain_data, updated
from rootloop.core.model.matrix import Element, TransferMatrix, check_couplings
from rootloop.core.model.model import Model
from rootloop.core.model.parameters import table_values
from rootloop.core.model.parts import monic_parts

Origins = list[int | None]
"""For each item of an array, the index that it had in the file, if it was there."""

_PLACES = (*(("plant", key) for key in (*NAME_KEYS, "matrix")), ("controller", "matrix"))
_PLACEHOLDER = f"array-{os.urandom(8).hex()}-"
_RESPELLED = re.compile("[;#%=>z]|tf|TransferFunction")
"""What is in any cell whose text in memory may differ from its text in the file."""
_PLAIN_ROW = re.compile(r'\["[^"\\]*+"(?>, "[^"\\]*+")*+\]')


def save_model(model: Model, path: PathLike) -> None:
    """Write the model atomically, keeping its file's comments, spelling and unknown keys.

    model: what is written, with its names, units and further tables.
    path: the file, which is replaced without asking. Under the name gs.NAME or NAME.gs the plant alone is
        written, in Gear's format.

    >>> import pathlib, tempfile
    >>> from rootloop.core import Model, save_model
    >>> folder = tempfile.TemporaryDirectory()
    >>> file = pathlib.Path(folder.name, "lag.toml")
    >>> save_model(Model.single_loop("2/(5s+1)"), file)
    >>> file.read_text().splitlines()[-1]
    'matrix = [["2/(5s+1)"]]'
    >>> folder.cleanup()
    """
    text = saved_text(model, path)
    write_text(path, text.replace("\n", "\r\n") if has_dos_line_ends(path) else text)


def saved_text(model: Model, path: PathLike) -> str:
    return gear_text(model.plant) if _is_saved_as_gear(path) else model_to_toml(model)


def left_out_of(model: Model, path: PathLike) -> str:
    """A sentence on what saving under this name does not keep; empty if it keeps all."""
    return left_out(model) if _is_saved_as_gear(path) else ""


def _is_saved_as_gear(path: PathLike) -> bool:
    """By its name, unless a model file is there already, of which Gear's format would lose the most."""
    if not has_gear_name(file := expand_path(path)):
        return False
    with suppress(RootloopError):
        return not is_model_text(read_text(file, MAX_BYTES))
    return True


def model_to_toml(model: Model) -> str:
    """The text of the model's file. Typed elements read back exactly, computed ones to 14 digits."""
    text, old = _lift_arrays(model.source)
    data = tomllib.loads(text)
    arrays = _rewrite_arrays(model, old)
    wanted: dict[str, Any] = {"format": FORMAT, "name": model.name}
    if "time_unit" in data or model.time_unit != "s" or not model.source:
        wanted["time_unit"] = model.time_unit
    for index, (table, key) in enumerate(_PLACES):
        if index in arrays:
            wanted.setdefault(table, dict(data.get(table, {})))[key] = f"{_PLACEHOLDER}{index}"
    wanted |= {name: table for name, table in model.tables.items() if name not in CORE_KEYS}
    text = updated(text, plain_data(wanted))
    text = re.sub(f'"{_PLACEHOLDER}(\\d)"', lambda placeholder: arrays[int(placeholder.group(1))], text)
    if len(text.encode(errors="replace")) + text.count("\n") > MAX_BYTES:
        raise RootloopError(f"the model's file would be above the limit of {MAX_BYTES / 1e6:g} MB")
    return text


def _lift_arrays(source: str) -> tuple[str, dict[int, str]]:
    """The text with a stand-in for each array of _PLACES, and those arrays by their index there."""
    spans = list(array_spans(source, [key for _, key in _PLACES]))
    # Other tables may have keys of the same names: reading the stand-ins back tells which is which.
    data = tomllib.loads(_replaced(source, {span: f'"{number}"' for number, span in enumerate(spans)}))
    found = {index: data.get(table, {}).get(key) for index, (table, key) in enumerate(_PLACES)}
    ours = {index: spans[int(number)] for index, number in found.items() if isinstance(number, str)}
    text = _replaced(source, {span: f'"{_PLACEHOLDER}{index}"' for index, span in ours.items()})
    return text, {index: source[start:end] for index, (start, end) in ours.items()}


def _replaced(text: str, replacements: dict[tuple[int, int], str]) -> str:
    pieces, at = [], 0
    for (start, end), replacement in sorted(replacements.items()):
        pieces += [text[at:start], replacement]
        at = end
    return "".join([*pieces, text[at:]])


def _rewrite_arrays(model: Model, old: dict[int, str]) -> dict[int, str]:
    """The text of each array that the file needs or already had."""
    plant_at, controller_at = len(NAME_KEYS), len(NAME_KEYS) + 1
    rows = ArrayText(old.get(plant_at, "[]")).items
    sizes = (len(ArrayText(rows[0]).items) if rows else 0, len(rows))
    origins, arrays = [], {}
    for index, (letter, names, units) in enumerate(
        (("u", model.inputs, model.input_units), ("y", model.outputs, model.output_units))
    ):
        before = [value_of(name) for name in ArrayText(old.get(index, "[]")).items]
        origins.append(_origins(before or _numbered(letter, sizes[index]), names))
        for at, texts, default in (
            (index, names, _numbered(letter, len(names))),
            (index + 2, units, ("",) * len(units)),
        ):
            array = ArrayText(old.get(at, "[]"))
            if array.items or texts != default:
                arrays[at] = _rewrite_strings(array, texts, origins[index], _is_name)
            elif at in old:
                arrays[at] = old[at]
    (inputs, outputs), values = origins, table_values(model.tables)
    arrays[plant_at] = _rewrite_matrix(old.get(plant_at), model.plant, outputs, inputs, values)
    if controller_at in old or model.controller != TransferMatrix.identity(*model.controller.shape):
        before_text = old.get(controller_at)
        arrays[controller_at] = _rewrite_matrix(before_text, model.controller, inputs, outputs, values)
    return arrays


def _numbered(letter: str, count: int) -> tuple[str, ...]:
    return tuple(f"{letter}{k + 1}" for k in range(count))


def _origins(before: Sequence[str], names: Sequence[str]) -> Origins:
    """Signals are known by name. A new name in the place of one that has gone is that signal, renamed."""
    places = {name: index for index, name in enumerate(before)}
    origins = [places.pop(name, None) for name in names]
    gone = set(places.values())
    for index, origin in enumerate(origins):
        previous = origins[index - 1] if index else -1
        guess = index if index in gone or previous is None else previous + 1
        if origin is None and guess in gone:
            origins[index] = guess
            gone.remove(guess)
    if len(gone) == origins.count(None) == 1:
        origins[origins.index(None)] = gone.pop()
    return origins


def _rewrite_matrix(
    old: str | None, matrix: TransferMatrix, rows: Origins, columns: Origins, values: Mapping[str, float]
) -> str:
    array = ArrayText(old or ("[]" if matrix.shape[0] == 1 else "[\n]"))
    # A row in our own layout has nothing to keep, and is much quicker to write afresh.
    old_rows = [
        "[]" if _PLAIN_ROW.fullmatch(row) and not _RESPELLED.search(row) else row for row in array.items
    ]
    rows = rows if old_rows else [None] * len(rows)
    spelled = [[_spelling(element) for element in row] for row in matrix.rows]
    check_couplings(spelled)
    if values:
        short = {text: shortened(text, values) for text in set(chain(*spelled))}
        spelled = [[short[text] for text in row] for row in spelled]
    says = partial(_says, values=values, is_plant=any(origin.is_plant for origin in matrix.origins.values()))
    texts = [
        _rewrite_strings(ArrayText("[]" if origin is None else old_rows[origin]), row, columns, says, "  ")
        for row, origin in zip(spelled, rows, strict=True)
    ]
    return array.rewritten(texts, rows)


def _rewrite_strings(
    array: ArrayText,
    texts: Sequence[str],
    origins: Origins,
    says: Callable[[str, str], bool],
    indent: str = "",
) -> str:
    """An item that still says the same keeps its own quotation marks, or its form as a number."""
    old = array.items
    origins = origins if old else [None] * len(texts)
    items = [
        old[origin] if origin is not None and says(old[origin], text) else quoted(text)
        for text, origin in zip(texts, origins, strict=True)
    ]
    return array.rewritten(items, origins, indent)


def _is_name(token: str, name: str) -> bool:
    return bool(value_of(token) == name)


def _says(token: str, text: str, values: Mapping[str, float], is_plant: bool) -> bool:
    """Whether opening the file's cell gives the element that is written as `text`."""
    if token == text:
        return True
    value = value_of(token)
    if not isinstance(value, str):
        return text == _spelling(TransferFunction(value))
    if value != text:
        with suppress(RootloopError):
            function = parse(completed(value, values))
            value = shortened((as_plant(function) if is_plant else function).text, values)
    return bool(value == text)


def _spelling(element: Element) -> str:
    if element is ZERO or element is ONE:
        return "0" if element is ZERO else "1"
    if not isinstance(element, TransferFunction) or element.text:
        return str(element)
    if not (element.zeros or element.poles or element.delay):
        return repr(element.gain).removesuffix(".0")
    try:
        return parse(str(element)).text
    except RootloopError:
        return monic_parts(element).function().text
