"""Find a table among lines, whatever its delimiter and whatever stands above its header."""

import csv
import re
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain, islice, zip_longest
from typing import NamedTuple

from decoysdp.errors import InputError
from decoysweep.common.text import folded, shorten
from decoysweep.inputs.formats.titles import Form, is_number, with_units

MAX_COLUMNS = 1000
UNCOMPUTED = "#FORMULA!"  # stands for a workbook's formula that has no value
_LINES_ABOVE_HEADER = 200
_LONGEST_HEADER = 30_000
_LONGEST_TRANSPOSED = 2**18
_MOST_TITLES = 10_000  # that are tried before the search gives up
_LINES_IN_A_CELL = 20
_TOO_MANY = (
    "has more cells than the header; numbers with a comma in them need quotes, or semicolons "
    "between the columns"
)
_END = "\0"  # no text holds it, so it shows a quote that was never closed
# What a spreadsheet writes for a failed formula, in any language, or for a narrow column.
_FAILED_CELL = re.compile(r"#(n/[a-z](/[a-z])?|n[av]|n\.?d\.?|[¡¿]?[^\W\d][\w/]*[!?])", re.I)
_MAYBE_FAILED_CELL = re.compile(r"#{2,}|#[^\W\da-z][^\sa-z]*")

# The form that a header comes nearest to, and the columns that it lacks.
Nearest = Callable[[list[str]], tuple[Form, list[str]]]


class NoHeaderError(InputError):
    """These lines hold no table that we know."""


@dataclass(frozen=True)
class Page:
    """A text file, or any other table written as one."""

    lines: Iterator[str]
    delimiters: str = ",;\t| "
    place: str = "line"  # what a message calls a row
    first: int = 1  # the first line's number
    name: str = ""


class Row(NamedTuple):
    number: int
    cells: list[str]  # as many as the header has
    fault: str = ""


@dataclass(frozen=True)
class Grid:
    header: list[str]
    rows: Iterator[Row]  # those that are neither empty nor comments
    place: str
    notes: tuple[str, ...] = ()
    above: Sequence[str] = ()  # the lines before the header


def find_grid(page: Page, nearest: Nearest) -> Grid:
    """The table under the first header that fits, or beside it if the titles run down a column."""
    head = [line.strip(" ") for line in islice(page.lines, _LINES_ABOVE_HEADER + 1)]
    (best, missing), tried = nearest([]), 0
    for grid, is_prose in chain(_upright(head, page), _transposed(head, page)):
        # Rows of numbers are no header, and are many in a file that has none.
        if all(is_number(title) or not title for title in grid.header):
            continue
        if (tried := tried + len(grid.header)) > _MOST_TITLES:
            break
        form, absent = nearest(grid.header)
        # A lone word in a title is no header.
        if not absent and not (is_prose and len(form.required) == 1):
            notes = (f"The table is on the sheet {shorten(page.name)}.",) if page.name else ()
            return replace(grid, notes=notes + grid.notes)
        if absent and len(form.required) - len(absent) > len(best.required) - len(missing):
            best, missing = form, absent
    raise NoHeaderError(
        f"no header with the columns {', '.join(best.required)} (missing: {', '.join(missing)})"
    )


def check_cell(name: str, cell: str) -> None:
    if cell == UNCOMPUTED:
        raise InputError(
            f"{name}: is a formula with no value; recalculate the workbook and save it"
        )
    if cell.startswith("#") and _FAILED_CELL.fullmatch(cell):
        raise InputError(f"{name}: {shorten(cell)} is a spreadsheet's error")


def _upright(head: list[str], page: Page) -> Iterator[tuple[Grid, bool]]:
    # NumPy writes its header as a comment, so comments get a second look.
    for number, line in sorted(
        enumerate(head[:_LINES_ABOVE_HEADER]), key=lambda x: _is_hashed(x[1])
    ):
        line = line[:_LONGEST_HEADER].lstrip("# ")
        under = next((n for n in range(number + 1, len(head)) if head[n].strip(",;\t|")), number)
        for delimiter in page.delimiters if line else "":
            header = _cells(line, delimiter)[:MAX_COLUMNS]
            is_prose = (
                delimiter == " " and len(header) > 1 and not re.match(r"[-+.\d]", head[under])
            )
            # With one column, a comma can only be a decimal one.
            delimiter = delimiter if len(header) > 1 else ";"
            units = with_units(header, _cells(head[under][:_LONGEST_HEADER], delimiter))
            start = 1 + (under if units else number)
            body = _rows(chain(head[start:], page.lines), page.first + start, delimiter, header)
            notes = (f"The {page.place} under the titles holds their units.",) if units else ()
            yield Grid(units or header, body, page.place, notes, head[:number]), is_prose


def _transposed(head: list[str], page: Page) -> Iterator[tuple[Grid, bool]]:
    is_small = len(head) <= _LINES_ABOVE_HEADER and sum(map(len, head)) <= _LONGEST_TRANSPOSED
    for delimiter in page.delimiters if is_small else "":
        lines = [_cells(line, delimiter) for line in head if not _is_hashed(line)]
        lines = [cells for cells in lines if any(cells[1:])]
        columns = [list(each) for each in zip_longest(*lines, fillvalue="")]
        if len(columns) < 2 or any(is_number(title) for title in columns[0]):
            continue
        units = with_units(columns[0], columns[1])
        start = 2 if units else 1
        # One cell too many would shift the rest of its line into other rows.
        fault = _TOO_MANY if any(any(cells[len(lines[0]) :]) for cells in lines) else ""
        rows = (
            Row(n, cells, fault) for n, cells in enumerate(columns[start:], start + 1) if any(cells)
        )
        notes = ("The titles run down the first column.",)
        yield Grid(units or columns[0], rows, "column", notes), delimiter == " "


def _cells(text: str, delimiter: str) -> list[str]:
    if '"' not in text and delimiter != " ":
        return [cell.strip() for cell in text.split(delimiter)]
    try:
        cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:  # a cell of over 128 KiB
        cells = text.split(delimiter)
    return [cell.strip() for cell in cells]


def _is_hashed(line: str) -> bool:
    return line.lstrip().startswith("#")


def _rows(lines: Iterator[str], first: int, delimiter: str, header: list[str]) -> Iterator[Row]:
    numbered, ahead = enumerate(lines, first), deque[tuple[int, str]]()
    repeated, width = list(map(folded, header)), len(header)
    while each := ahead.popleft() if ahead else next(numbered, None):
        number, line, fault = each[0], each[1].strip(" "), ""
        if "#" in line and _is_comment(line.split(delimiter), header):
            continue
        if '"' in line and _is_open(line, delimiter):
            ahead.extend(islice(numbered, _LINES_IN_A_CELL - len(ahead)))
            line, fault = _closed(line, ahead, delimiter)
        cells = _cells(line, delimiter)
        if not any(cells) or _is_comment(cells, header):
            continue
        if cells[0][:1].lower() == repeated[0][:1] and list(map(folded, cells)) == repeated:
            continue
        if any(cells[width:]):
            fault = _TOO_MANY
        yield Row(number, cells[:width] + [""] * (width - len(cells)), fault)


def _is_open(text: str, delimiter: str) -> bool:
    return _cells(text + delimiter + _END, delimiter)[-1] != _END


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
