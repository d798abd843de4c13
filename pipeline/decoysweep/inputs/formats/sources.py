"""Open a table in any format. The content tells the format, and the file's name does not."""

import os
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from io import BufferedReader
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

from decoysdp.errors import InputError
from decoysweep.common.text import check_size, opened, text_pieces
from decoysweep.inputs.formats import typed
from decoysweep.inputs.formats.delimited import Grid, Nearest, NoHeaderError, Page, find_grid
from decoysweep.inputs.formats.workbook import workbook_pages

if TYPE_CHECKING:
    import pandas as pd

Source: TypeAlias = "str | os.PathLike[str] | pd.DataFrame"

MAX_JSON_BYTES = 32 * 2**20  # it is held whole
_LONGEST_LINE = 2**18


@contextmanager
def open_grid(source: Source, most_bytes: int, nearest: Nearest) -> Iterator[Grid]:
    """The rows are read as they are asked for, so only within the block."""
    if not isinstance(source, str | os.PathLike):
        yield find_grid(typed.frame_page(source, most_bytes), nearest)
        return
    with opened(Path(source), most_bytes) as file:
        grids, faults = {}, []
        for page in _pages(file, most_bytes):
            try:
                grids[page.name] = find_grid(page, nearest)
            except NoHeaderError as error:
                faults.append(error)
        if len(grids) > 1:
            names = " and ".join(map(repr, list(grids)[:2]))
            raise InputError(f"the sheets {names} both hold a table; save the one to use alone")
        if not grids:
            raise faults[0] if faults else InputError("has no sheet")
        yield grids.popitem()[1]


def _pages(file: BufferedReader, most_bytes: int) -> list[Page]:
    start = file.peek(4)[:4]
    if start == b"PK\x03\x04":
        return workbook_pages(file)
    if start == b"PAR1":
        return [typed.parquet_page(file, most_bytes)]
    if start == b"\xd0\xcf\x11\xe0":
        raise InputError("is an xls workbook, or one with a password; save it as xlsx or CSV")
    pieces = text_pieces(file, most_bytes)
    first = next(pieces, "")
    if not re.match(r'\s*(\{\s*["}]|\[\s*[\[\]{])', first):
        return [Page(_lines(chain([first], pieces)))]
    check_size(os.fstat(file.fileno()).st_size, MAX_JSON_BYTES)
    return [typed.json_page(first + "".join(pieces), most_bytes)]


def _lines(pieces: Iterable[str]) -> Iterator[str]:
    rest = ""
    for piece in pieces:
        *lines, rest = (rest + piece).split("\n")
        if max(map(len, (rest, *lines))) > _LONGEST_LINE:
            raise InputError(f"has a line larger than the limit of {_LONGEST_LINE >> 10} KiB")
        yield from lines
    yield rest
