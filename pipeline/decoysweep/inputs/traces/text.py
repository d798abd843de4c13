"""A trace as text. The usual reader finds the header, and Arrow parses the plain stretches."""

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from itertools import chain, islice
from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import csv

from decoysdp.errors import InputError
from decoysweep.common.text import opened, shorten, text_pieces, to_decimal
from decoysweep.inputs.formats.delimited import NoHeaderError, find_grid
from decoysweep.inputs.formats.grid import Grid, Lines, Row
from decoysweep.inputs.formats.sources import open_grid
from decoysweep.inputs.formats.titles import listed
from decoysweep.inputs.traces.forms import (
    COLUMNS,
    LEVEL,
    MAX_BYTES,
    Piece,
    Table,
    check_length,
    nearest,
)

_LONGEST_LINE = 2**20
_MOST_SHEET_BYTES = 32 * 2**20
_SAMPLED_ROWS = 1000
# A comma that cannot be a mark for thousands.
_DECIMAL_COMMA = re.compile(r"[+-]?(0,\d+|\d{4,},\d+|\d*,(\d{1,2}|\d{4,})|\d*,\d+[eE].*)")


@dataclass(frozen=True)
class _Layout:
    head: list[str]  # the lines above the first pulse
    titles: list[str]
    delimiter: str | None  # None if only the usual reader can tell
    has_decimal_commas: bool


def text_table(path: Path) -> Table:
    first = next(blocks := _blocks(path), "")
    is_whole = next(blocks, None) is None
    lines = first.split("\n")
    try:
        grid = find_grid(Lines(iter(lines)), nearest)
    except NoHeaderError:
        raise InputError(f"has no header with a trace's columns: {COLUMNS}") from None
    sample = list(islice(grid.rows, _SAMPLED_ROWS))
    if not sample or grid.place != "line":
        raise InputError("needs a row for each pulse, under the columns' titles")
    start = sample[0].number - 1
    delimiter = _delimiter(lines[start], sample[0].cells)
    layout = _Layout(lines[:start], grid.header, delimiter, _has_decimal_commas(sample))
    rows = len(lines) - start
    if not is_whole:
        with path.open("rb") as file:
            sampled = file.read(2**16)
        rows = round(rows * path.stat().st_size / len(first) * (1 - sampled.count(0) / 2**16))
        # UTF-16 is half zeros. This is only an estimate, and the pulses are counted later.
        check_length(rows / 1.5)
    late: list[str] = []
    return Table(grid.header, rows, partial(_pieces, path, layout, late), _notes(grid), late)


def sheet_table(path: Path) -> Table:
    """A workbook or JSON, which the usual reader takes row by row."""
    with open_grid(path, _MOST_SHEET_BYTES, nearest) as grid:
        rows, titles, notes = sum(1 for _ in grid.rows), grid.header, _notes(grid)

    def pieces(columns: Mapping[str, int]) -> Iterator[Piece]:
        with open_grid(path, _MOST_SHEET_BYTES, nearest) as grid:
            while some := list(islice(grid.rows, 2**14)):
                yield _by_rows(some, grid.place, columns, _has_decimal_commas(some))

    return Table(titles, rows, pieces, notes)


def _notes(grid: Grid) -> tuple[str, ...]:
    marks, notes = grid.marks, list(grid.notes)
    asides = (text for _, text in chain(grid.above, *marks.asides) if text.strip())
    if texts := [*islice(asides, 100), *(text for _, text in marks.units)]:
        notes.append(f"This text around the numbers was not used: {listed(map(shorten, texts))}.")
    if marks.is_hidden or marks.hidden_rows or marks.hidden_columns:
        notes.append("Hidden cells were read like the others.")
    return tuple(notes)


def _has_decimal_commas(rows: Iterable[Row]) -> bool:
    return any("," in x and _DECIMAL_COMMA.fullmatch(x) for row in rows for x in row.cells)


def _delimiter(line: str, cells: list[str]) -> str | None:
    for each in ";,\t| ":
        if [cell.strip(' "') for cell in _tight(line, each).split(each)] == cells:
            return each
    return None


def _tight(text: str, delimiter: str) -> str:
    """Columns that are lined up by spaces get one space between them."""
    if delimiter != " ":
        return text
    while "  " in text:
        text = text.replace("  ", " ")
    return text.replace("\n ", "\n").replace(" \n", "\n").strip(" ")


def _blocks(path: Path) -> Iterator[str]:
    """Whole lines, about a megabyte at a time, with no line end after the last."""
    rest = ""
    with opened(path, MAX_BYTES) as file:
        for text in text_pieces(file, MAX_BYTES):
            block, end, rest = (rest + text).rpartition("\n")
            if len(rest) > _LONGEST_LINE:
                raise InputError("has a line of over 1 MiB, and a trace has a row for each pulse")
            if end:
                yield block
    if rest:
        yield rest


def _pieces(
    path: Path, layout: _Layout, notes: list[str], columns: Mapping[str, int]
) -> Iterator[Piece]:
    above = skipped = last_filled = len(layout.head)
    rows = 0
    for block in _blocks(path):
        if skipped:
            block, skipped = "".join(block.split("\n", skipped)[skipped:]), 0
        piece = _by_arrow(block, layout, columns)
        if piece is None:
            lines = chain(layout.head, block.split("\n"))
            grid = find_grid(Lines(lines, first=above + 1 - len(layout.head)), nearest)
            if grid.header != layout.titles:
                raise InputError(f"the columns change soon after line {above}")
            piece = _by_rows(grid.rows, grid.place, columns, layout.has_decimal_commas)
        yield piece
        rows += len(next(iter(piece.values())))
        if filled := block.rstrip('\n ,;\t|"'):
            last_filled = above + filled.count("\n") + 1
        above += block.count("\n") + 1
    if unused := last_filled - len(layout.head) - rows:
        notes[:] = [
            f"Empty lines and comments among the rows were skipped: {unused:,} of them. If they "
            "stand for missed pulses, the rows are not consecutive and the keys do not hold."
        ]


def _by_arrow(block: str, layout: _Layout, columns: Mapping[str, int]) -> Piece | None:
    """None if any row is not plain, so that the usual reader takes it or names its fault."""
    if layout.delimiter is None or "#" in block:
        return None
    types = {str(at): pa.string() if x == LEVEL else pa.float64() for x, at in columns.items()}
    try:
        table = csv.read_csv(
            pa.py_buffer(_tight(block, layout.delimiter).encode()),
            csv.ReadOptions(
                column_names=list(map(str, range(len(layout.titles)))),
                use_threads=False,
                block_size=2**24,
            ),
            csv.ParseOptions(delimiter=layout.delimiter),
            csv.ConvertOptions(
                column_types=types,
                include_columns=list(types),
                null_values=[],
                decimal_point="," if layout.has_decimal_commas else ".",
            ),
        )
    except pa.ArrowInvalid:
        return None
    # Arrow lets an open quotation mark swallow the lines after it.
    if '"' in block and len(table) != block.count("\n") + 1:
        return None
    piece = {name: table[str(place)].combine_chunks() for name, place in columns.items()}
    numbers = (values.to_numpy() for name, values in piece.items() if name != LEVEL)
    return piece if all(np.isfinite(each).all() for each in numbers) else None


def _by_rows(rows: Iterable[Row], place: str, columns: Mapping[str, int], commas: bool) -> Piece:
    found: dict[str, list[str | float]] = {name: [] for name in columns}
    for row in rows:
        if row.fault or row.beyond:
            fault = row.fault or "has more cells than the header"
            raise InputError(f"{place} {row.number}: {fault}")
        for name, at in columns.items():
            try:
                found[name].append(_value(row.cells[at], name, commas))
            except ValueError as error:
                raise InputError(f"{place} {row.number}: {name}: {error}") from None
    return {x: pa.array(found[x], pa.string() if x == LEVEL else pa.float64()) for x in found}


def _value(cell: str, name: str, has_decimal_commas: bool) -> str | float:
    if not cell:
        raise ValueError("is empty, and a trace may skip no pulse")
    if name == LEVEL:
        return cell
    return float(to_decimal(cell.replace(",", ".", 1) if has_decimal_commas else cell))
