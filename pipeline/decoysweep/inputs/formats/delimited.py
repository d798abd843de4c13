"""Find a table among lines, whatever its delimiter and whatever stands above its header."""

import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import chain, islice, zip_longest

from decoysdp.errors import InputError
from decoysweep.common.text import shorten
from decoysweep.inputs.formats.grid import MAX_COLUMNS, Aside, Grid, Lines, Row, quoted
from decoysweep.inputs.formats.split import TOO_MANY, cells_of, check_cell, rows_of
from decoysweep.inputs.formats.titles import Form, is_number, with_units

__all__ = ["Grid", "Nearest", "NoHeaderError", "check_cell", "find_grid"]

LINES_ABOVE_HEADER = 200
_LONGEST_HEADER = 30_000
_LONGEST_TRANSPOSED = 2**18
_MOST_TITLES = 10_000  # that are tried before the search gives up
_MOST_STACKED = 3  # lines of titles

# The form that a header comes nearest to, and the columns that it lacks.
Nearest = Callable[[list[str]], tuple[Form, list[str]]]


class NoHeaderError(InputError):
    """These lines hold no table that we know."""


def find_grid(page: Lines, nearest: Nearest) -> Grid:
    """The table under the first header that fits, or beside it if the titles run down a column."""
    head = [line.strip(" ") for line in islice(page.lines, LINES_ABOVE_HEADER + 1)]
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


def _upright(head: list[str], page: Lines) -> Iterator[tuple[Grid, bool]]:
    # A workbook's rows end at their last cell, so what stands beside the table needs a column.
    is_typed = len(page.delimiters) == 1
    width = max((len(cells_of(line, ",")) for line in head), default=0) if is_typed else 0
    # NumPy writes its header as a comment, so comments get a second look.
    for number, line in sorted(
        enumerate(head[:LINES_ABOVE_HEADER]), key=lambda x: _is_hashed(x[1])
    ):
        line = line[:_LONGEST_HEADER].lstrip("# ")
        under = next((n for n in range(number + 1, len(head)) if head[n].strip(",;\t|")), number)
        for delimiter in page.delimiters if line else "":
            own = cells_of(line, delimiter)
            is_prose = delimiter == " " and len(own) > 1 and not re.match(r"[-+.\d]", head[under])
            own = (own + [""] * (width - len(own)) * (len(own) > 1))[:MAX_COLUMNS]
            # With one column, a comma can only be a decimal one.
            delimiter = delimiter if len(own) > 1 else ";"
            for top, header in _stacked(own, head[:number], delimiter):
                units = with_units(header, cells_of(head[under][:_LONGEST_HEADER], delimiter))
                start = 1 + (under if units else number)
                body = rows_of(chain(head[start:], page.lines), page.first + start, delimiter, own)
                notes = [f"The {page.place} under the titles holds their units."] * bool(units)
                notes += [f"Titles on several {page.place}s were joined."] * (top < number)
                above = _Above(head[:top], page, delimiter)
                grid = Grid(units or header, body, page.place, page.marks, tuple(notes), above)
                yield grid, is_prose


class _Above:
    """The lines before a header. Most headers that are tried do not fit, so they are split late."""

    def __init__(self, lines: list[str], page: Lines, delimiter: str) -> None:
        self._lines, self._page, self._delimiter = lines, page, delimiter

    def __iter__(self) -> Iterator[Aside]:
        for number, line in enumerate(self._lines, self._page.first):
            is_prose = self._delimiter == " " or (self._delimiter + " " in line and '"' not in line)
            text = line if is_prose else quoted(cells_of(line, self._delimiter))
            yield Aside(f"{self._page.place} {number}", text)


def _stacked(
    header: list[str], above: list[str], delimiter: str
) -> Iterator[tuple[int, list[str]]]:
    """A header's first line and its titles. Repeated titles may be told apart by those above."""
    joined = header
    for top in range(len(above) - 1, max(len(above) - _MOST_STACKED, -1), -1):
        if not _has_repeats(joined) or delimiter == " ":
            break
        upper, lower, joined, spread = cells_of(above[top], delimiter), joined, [], ""
        for over, title in islice(zip_longest(upper, lower, fillvalue=""), len(header)):
            spread = over or spread  # a merged cell has its text at its left end
            joined.append(f"{spread} {title}".strip() if title and title != over else over)
        if not _has_repeats(joined) and not any(upper[len(header) :]):
            yield top, joined
    yield len(above), header


def _has_repeats(titles: list[str]) -> bool:
    words = [title for title in titles if title and not is_number(title)]
    return len(set(words)) < len(words)


def _transposed(head: list[str], page: Lines) -> Iterator[tuple[Grid, bool]]:
    is_small = len(head) <= LINES_ABOVE_HEADER and sum(map(len, head)) <= _LONGEST_TRANSPOSED
    for delimiter in page.delimiters if is_small else "":
        lines, others = [], []
        for number, line in enumerate(head, page.first):
            if any((cells := cells_of(line, delimiter))[1:]) and not _is_hashed(line):
                lines.append(cells)
            else:
                others.append(Aside(f"{page.place} {number}", quoted(cells)))
        columns = [list(each) for each in zip_longest(*lines, fillvalue="")]
        if len(columns) < 2 or any(is_number(title) for title in columns[0]):
            continue
        units = with_units(columns[0], columns[1])
        start = 2 if units else 1
        # One cell too many would shift the rest of its line into other rows.
        fault = TOO_MANY if any(any(cells[len(lines[0]) :]) for cells in lines) else ""
        rows = (
            Row(n, cells, fault) for n, cells in enumerate(columns[start:], start + 1) if any(cells)
        )
        notes = ("The titles run down the first column.",)
        yield Grid(units or columns[0], rows, "column", page.marks, notes, others), delimiter == " "


def _is_hashed(line: str) -> bool:
    return line.lstrip().startswith("#")
