"""MATLAB's .mat files, up to version 7: vectors, the columns of matrices, and both within structures."""

import io
import math
import struct
import warnings
import zlib
from collections import Counter
from collections.abc import Iterator
from typing import BinaryIO

import numpy as np

from rootloop.core.arrays import Floats
from rootloop.core.errors import RootloopError
from rootloop.core.identification.logs.column import Column, guess_time
from rootloop.core.identification.logs.header import MAX_NAME
from rootloop.core.identification.logs.layout import MAX_COLUMNS
from rootloop.core.identification.logs.log import Log
from rootloop.core.identification.logs.options import MAX_BYTES, MAX_CELLS, check_size, check_unpacked
from rootloop.core.identification.record import LARGEST
from rootloop.core.identification.remarks import Remark

MOST_LEVELS = 20
PERIOD_NAMES = ("ts", "dt", "tsample", "sample_time", "sampletime", "sample_period", "period")
_HEADER = 128
_MATRIX, _COMPRESSED = 14, 15
_PLAIN_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CHARACTERS, _SPARSE, _OPAQUE = 4, 5, 17
_NUMERIC = range(6, 16)
_DAMAGED = "it is a damaged MATLAB file"


def read_matlab(binary: BinaryIO) -> Log:
    """The signals of the commonest length. A scalar such as `Ts` stands in for a time."""
    variables = _loaded(binary)
    signals = dict(signal for name, value in variables.items() for signal in _signals(name, value, 0))
    lengths = Counter(len(values) for values in signals.values() if len(values) > 2)
    if not lengths:
        raise RootloopError(
            "it is not a log: it has no vectors of numbers; save a table's columns as vectors"
        )
    rows = max(lengths, key=lambda length: (lengths[length] > 1, length * lengths[length]))
    check_size(rows, lengths[rows])
    kept = [(name, values) for name, values in signals.items() if len(values) == rows][:MAX_COLUMNS]
    columns = [
        Column(name[-MAX_NAME:], "", _usable(values), (k,)) for k, (name, values) in enumerate(kept, 1)
    ]
    columns = [column for column in columns if not np.isnan(column.values).all()]
    if not columns:
        raise RootloopError("it is not a log: it has no column of numbers")
    remarks = []
    if others := [name for name, values in signals.items() if 2 < len(values) != rows]:
        remarks.append(Remark(f"Left out what does not have {rows:,} values: {', '.join(others[:5])}."))
    periods = [
        name for name, v in signals.items() if name.rpartition(".")[2].lower() in PERIOD_NAMES and len(v) == 1
    ]
    if periods and 1 / LARGEST < signals[periods[0]][0] < LARGEST / rows and not guess_time(columns):
        columns.append(
            Column("time", "", float(signals[periods[0]][0]) * np.arange(rows, dtype=float), (len(kept) + 1,))
        )
        remarks.append(Remark(f"The sample period is taken from {periods[0]}.", "period"))
    return Log(tuple(columns), 0, tuple(remarks))


def _loaded(binary: BinaryIO) -> dict[str, object]:
    from scipy.io import loadmat

    data = binary.read()
    if data.startswith(b"MATLAB 7.3"):
        raise RootloopError("it is in MATLAB's version 7.3 format; save it again with save(..., '-v7')")
    try:
        if 0 not in data[:4]:  # as version 4 has, which holds plain matrices only
            data = _unpacked(data)
        with warnings.catch_warnings(action="ignore"):
            variables = loadmat(io.BytesIO(data))  # type: ignore[arg-type]  # its stub lacks files
    except RootloopError:
        raise
    except Exception:  # a damaged file makes the library raise almost anything
        raise RootloopError(_DAMAGED) from None
    return {name: value for name, value in variables.items() if not name.startswith("__")}


def _unpacked(data: bytes) -> bytes:
    """The same file without compression, checked: the library trusts a file's types and sizes."""
    order = "<" if data[_HEADER - 2 : _HEADER] == b"IM" else ">"
    parts, size = [data[:_HEADER]], 0
    for kind, body in _elements(memoryview(data)[_HEADER:], order):
        if kind == _COMPRESSED:
            whole = zlib.decompressobj().decompress(body, MAX_BYTES + 1 - size)
            size += len(whole)
            check_unpacked(size)
            ((kind, body),) = _elements(memoryview(whole), order)
        if kind != _MATRIX:
            raise RootloopError(_DAMAGED)
        _check_matrix(body, order, 0)
        parts += [struct.pack(f"{order}II", kind, len(body)), bytes(body)]
    return b"".join(parts)


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    at = 0
    while at < len(data):
        kind, size = struct.unpack_from(f"{order}II", data, at)
        if kind >> 16:  # a small element shares its eight bytes with its tag
            kind, size, start, at = kind & 0xFFFF, min(kind >> 16, 4), at + 4, at + 8
        else:
            start, at = at + 8, at + 8 + size + (0 if kind == _COMPRESSED else -size % 8)
        if start + size > len(data):
            raise RootloopError(_DAMAGED)
        yield kind, data[start : start + size]


def _check_matrix(body: memoryview, order: str, level: int) -> None:
    if not len(body):
        return
    parts = list(_elements(body, order))
    (flags,) = struct.unpack_from(f"{order}I", parts[0][1])
    category, is_complex = flags & 0xFF, bool(flags & 0x800)
    count = 1 if category == _OPAQUE else math.prod(np.frombuffer(parts[1][1], f"{order}i4").tolist())
    plain = {_CHARACTERS: 4, _SPARSE: 6 + is_complex, **dict.fromkeys(_NUMERIC, 4 + is_complex)}.get(category)
    if count > MAX_CELLS and category != _SPARSE:
        raise RootloopError(f"it has an array above the limit of {MAX_CELLS:,} cells")
    sized = len(parts[0][1]) == 8 and (category in (_SPARSE, _OPAQUE) or 0 <= count <= len(body))
    if level > MOST_LEVELS or not sized or plain not in (None, len(parts)):
        raise RootloopError(_DAMAGED)
    for kind, inner in parts:
        if kind == _MATRIX and plain is None:
            _check_matrix(inner, order, level + 1)
        elif kind not in _PLAIN_TYPES:
            raise RootloopError(_DAMAGED)


def _signals(name: str, value: object, level: int) -> Iterator[tuple[str, Floats]]:
    if not isinstance(value, np.ndarray) or level > MOST_LEVELS or not value.size:
        return
    if value.dtype.names or value.dtype.kind == "O":
        for number, item in enumerate(value.flat[:MAX_COLUMNS], 1):
            own = name if value.size == 1 else f"{name}({number})"
            for field in value.dtype.names or [""]:
                yield from _signals(
                    f"{own}.{field}" if field else own, item[field] if field else item, level + 1
                )
    elif value.dtype.kind in "biuf" and (table := np.atleast_1d(value.squeeze())).ndim <= 2:
        if table.ndim == 1:
            yield name, table
        elif min(table.shape) <= MAX_COLUMNS:
            for number, column in enumerate(table.T if len(table) >= table.shape[1] else table, 1):
                yield f"{name}({number})", column


def _usable(values: Floats) -> Floats:
    with np.errstate(invalid="ignore"):
        numbers = values.astype(float)
    numbers[~(np.abs(numbers) < LARGEST)] = np.nan
    return numbers
