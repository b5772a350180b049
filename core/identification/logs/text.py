"""Telling the formats of text logs apart, by their first lines."""

from collections.abc import Callable
from dataclasses import replace
from itertools import chain

from rootloop.core.identification.logs import printers
from rootloop.core.identification.logs.climate import as_tags, is_climate_export
from rootloop.core.identification.logs.clocks import clock_as_a_cell
from rootloop.core.identification.logs.kiln import with_tuners_heater
from rootloop.core.identification.logs.labelled import read_labelled
from rootloop.core.identification.logs.labels import LineReader, is_labelled, read_line
from rootloop.core.identification.logs.labview import LabviewLines, is_labview
from rootloop.core.identification.logs.layout import DELIMITERS
from rootloop.core.identification.logs.log import Log
from rootloop.core.identification.logs.options import ReadOptions
from rootloop.core.identification.logs.rows import Pieces, plain_line
from rootloop.core.identification.logs.stated import KlipperGains, MarlinGains
from rootloop.core.identification.logs.table import read_table


def read_lines(pieces: Pieces, line_count: int, options: ReadOptions) -> Log:
    """`line_count` is 0 if it is not known beforehand. A delimiter that the user gives makes it a table."""
    first = next(pieces, ([], False))
    head, pieces = first[0], chain([first], pieces)
    if is_labview(head):
        lines = LabviewLines(head)
        delimiter = next(name for name, mark in DELIMITERS.items() if mark == lines.delimiter)
        return read_table(_rewritten(pieces, lines), line_count, replace(options, delimiter=delimiter))
    if is_climate_export(head):
        return read_table(as_tags(head, pieces), line_count, replace(options, delimiter="tab"))
    if not options.delimiter:
        if printers.is_heat_test(head):
            return printers.read_heat_test(pieces)
        if printers.is_klipper(head):
            return _with_gains(pieces, printers.klipper_line, KlipperGains(), options, clock_unit="s")
        if printers.is_marlin(head):
            return _with_gains(pieces, printers.marlin_line, MarlinGains(), options)
        if is_labelled(head):
            return read_labelled(pieces, read_line, options)
    rewrite = clock_as_a_cell(head, DELIMITERS.get(options.delimiter or ""))
    log = read_table(_rewritten(pieces, rewrite) if rewrite else pieces, line_count, options)
    return with_tuners_heater(log)


def _with_gains(
    pieces: Pieces,
    reader: LineReader,
    stated: KlipperGains | MarlinGains,
    options: ReadOptions,
    clock_unit: str = "",
) -> Log:
    def watched() -> Pieces:
        for lines, unfinished in pieces:
            stated.read(map(plain_line, lines))
            yield lines, unfinished

    return replace(read_labelled(watched(), reader, options, clock_unit), gains=stated.gains())


def _rewritten(pieces: Pieces, rewrite: Callable[[str], str]) -> Pieces:
    return ((list(map(rewrite, lines)), unfinished) for lines, unfinished in pieces)
