"""Open a table in any format. The content tells the format, and the file's name does not."""

import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from io import BufferedReader
from itertools import chain, islice
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from decoysdp.errors import InputError
from decoysweep.common.text import check_size, opened, shorten, text_pieces
from decoysweep.inputs.formats import records, typed
from decoysweep.inputs.formats.delimited import (
    LINES_ABOVE_HEADER,
    Nearest,
    NoHeaderError,
    find_grid,
)
from decoysweep.inputs.formats.grid import Aside, Grid, Lines, Marks, quoted
from decoysweep.inputs.formats.split import cells_of
from decoysweep.inputs.formats.workbook import workbook_sheets

if TYPE_CHECKING:
    import pandas as pd

Source: TypeAlias = "str | os.PathLike[str] | pd.DataFrame | Sequence[Mapping[str, Any]]"

MAX_JSON_BYTES = 32 * 2**20  # it is held whole
_LONGEST_LINE = 2**18


@contextmanager
def open_grid(source: Source, most_bytes: int, nearest: Nearest) -> Iterator[Grid]:
    """Find the table in a file, a DataFrame or a list of dicts.

    Args:
        source: The table.
        most_bytes: The most that it may take as text.
        nearest: Says which columns a header lacks.

    Yields:
        The table. Its rows are read as they are asked for, so only within the `with` block.
    """
    if isinstance(source, list | tuple):
        yield find_grid(records.record_lines(source, most_bytes), nearest)
    elif not isinstance(source, str | os.PathLike):
        yield find_grid(typed.frame_lines(source, most_bytes), nearest)
    else:
        with opened(Path(source), most_bytes) as file:
            yield _only_grid(_sheets(file, most_bytes), nearest)


def _only_grid(sheets: list[Lines], nearest: Nearest) -> Grid:
    grids, faults, others = {}, [], []
    for sheet in sheets:
        title = f"{'hidden ' * sheet.marks.is_hidden}sheet {shorten(sheet.name)}"
        head = list(islice(sheet.lines, LINES_ABOVE_HEADER + 1))
        sheet = replace(sheet, lines=chain(head, rest := sheet.lines))
        try:
            grids[title] = find_grid(sheet, nearest)
        except NoHeaderError as error:
            faults.append(error)
            others.append(_text_on(title, chain(head, rest), sheet.marks))
    if len(grids) > 1:
        names = " and the ".join(list(grids)[:2])
        raise InputError(f"the {names} both hold a table; save the one to use alone")
    if not grids:
        raise faults[0] if faults else InputError("has no sheet")
    grid = grids.popitem()[1]
    grid.marks.asides += others
    return grid


def _text_on(title: str, lines: Iterable[str], marks: Marks) -> Iterator[Aside]:
    for number, line in enumerate(lines, 1):
        if line:
            yield Aside(f"row {number} of the {title}", quoted(cells_of(line, ",")))
    for where, text in chain.from_iterable(marks.asides):
        yield Aside(f"{where} ({title})", text)


def _sheets(file: BufferedReader, most_bytes: int) -> list[Lines]:
    start = file.peek(4)[:4]
    if start == b"PK\x03\x04":
        return workbook_sheets(file)
    if start == b"PAR1":
        return [typed.parquet_lines(file, most_bytes)]
    if start == b"\xd0\xcf\x11\xe0":
        raise InputError("is an xls workbook, or one with a password; save it as xlsx or CSV")
    pieces = text_pieces(file, most_bytes)
    first = next(pieces, "")
    if not re.match(r'\s*(\{\s*["}]|\[\s*[\[\]{])', first):
        marks = Marks()
        return [Lines(_lines(chain([first], pieces), marks), marks=marks)]
    check_size(os.fstat(file.fileno()).st_size, MAX_JSON_BYTES)
    texts, size = [first], len(first)
    for piece in pieces:  # a pipe has no size to check beforehand
        check_size(size := size + len(piece), MAX_JSON_BYTES)
        texts.append(piece)
    return [records.json_lines("".join(texts), most_bytes)]


def _lines(pieces: Iterable[str], marks: Marks) -> Iterator[str]:
    rest, count = "", 0
    for piece in pieces:
        *lines, rest = (rest + piece).split("\n")
        if max(map(len, (rest, *lines))) > _LONGEST_LINE:
            raise InputError(f"has a line larger than the limit of {_LONGEST_LINE >> 10} KiB")
        count += len(lines)
        yield from lines
    if rest.strip():
        marks.unended_line = count + 1
    yield rest
