"""Split lines of text into rows of cells."""

import csv
import re
from collections import deque
from collections.abc import Iterator, Sequence
from itertools import islice

from decoysdp.errors import InputError
from decoysweep.common.text import folded, shorten
from decoysweep.inputs.formats.grid import UNCOMPUTED, Row, quoted

TOO_MANY = (
    "has more cells than the header; numbers with a comma in them need quotes, or semicolons "
    "between the columns"
)
_LINES_IN_A_CELL = 20
_END = "\0"  # no text holds it, so it shows a quote that was never closed
# What a spreadsheet writes for a failed formula, in any language, or for a narrow column.
_FAILED_CELL = re.compile(r"#(n/[a-z](/[a-z])?|n[av]|n\.?d\.?|[¡¿]?[^\W\d][\w/]*[!?])", re.I)
_MAYBE_FAILED_CELL = re.compile(r"#{2,}|#[^\W\da-z][^\sa-z]*")


def check_cell(name: str, cell: str) -> None:
    """Refuse a cell in which a spreadsheet gives no value."""
    if cell == UNCOMPUTED:
        raise InputError(
            f"{name}: is a formula with no value; recalculate the workbook and save it"
        )
    if cell.startswith("#") and _FAILED_CELL.fullmatch(cell):
        raise InputError(f"{name}: {shorten(cell)} is a spreadsheet's error")


def is_failed(cell: str) -> bool:
    """Whether it is a spreadsheet's error, or the #### of a narrow column."""
    return cell.startswith("#") and bool(_FAILED_CELL.fullmatch(cell) or not cell.strip("#"))


def cells_of(text: str, delimiter: str) -> list[str]:
    if '"' not in text and delimiter != " ":
        return [cell.strip() for cell in text.split(delimiter)]
    try:
        cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:  # a cell of over 128 KiB
        cells = text.split(delimiter)
    return [cell.strip() for cell in cells]


def rows_of(lines: Iterator[str], first: int, delimiter: str, header: list[str]) -> Iterator[Row]:
    """The lines that are neither empty nor the header again. `first` is the first one's number."""
    numbered, ahead = enumerate(lines, first), deque[tuple[int, str]]()
    repeated, width = list(map(folded, header)), len(header)
    while each := ahead.popleft() if ahead else next(numbered, None):
        number, line, fault = each[0], each[1].strip(" "), ""
        if not line:
            continue
        is_comment = "#" in line and _is_comment(line.split(delimiter), header)
        if '"' in line and not is_comment and _is_open(line, delimiter):
            ahead.extend(islice(numbered, _LINES_IN_A_CELL - len(ahead)))
            line, fault = _closed(line, ahead, delimiter)
        if not any(cells := cells_of(line, delimiter)):
            continue
        if cells[0][:1].lower() == repeated[0][:1] and list(map(folded, cells)) == repeated:
            continue
        comment = line if is_comment or ("#" in line and _is_comment(cells, header)) else ""
        if len(cells) == width:
            yield Row(number, cells, fault, "", comment)
        else:
            beyond = quoted(cells[width:])
            fitted = cells[:width] + [""] * (width - len(cells))
            yield Row(number, fitted, TOO_MANY if beyond else fault, beyond, comment)


def _is_open(text: str, delimiter: str) -> bool:
    return cells_of(text + delimiter + _END, delimiter)[-1] != _END


def _closed(line: str, ahead: deque[tuple[int, str]], delimiter: str) -> tuple[str, str]:
    """The row whose quoted cell runs on over the next lines, or else its fault."""
    text = line
    for count, (_, more) in enumerate(ahead, 1):
        text += " " + more
        if '"' in more and not _is_open(text, delimiter):
            for _ in range(count):
                ahead.popleft()
            return text, ""
    return line.replace('"', ""), "a quotation mark is never closed"


def _is_comment(cells: Sequence[str], header: list[str]) -> bool:
    """A row that starts with a spreadsheet's error is data that went wrong, and no comment."""
    first = cells[0].strip()
    if not first.startswith("#") or _FAILED_CELL.fullmatch(first):
        return False
    fills_a_row = len(cells) >= len(header) > 1 and any(re.search(r"\d", c) for c in cells[1:])
    return not (fills_a_row and _MAYBE_FAILED_CELL.fullmatch(first))
