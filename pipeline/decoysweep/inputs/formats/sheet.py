"""One sheet of a workbook: its rows as their cells show, and what is hidden or merged in it."""

import re
import zipfile
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal
from functools import lru_cache
from typing import Any, NamedTuple

from decoysweep.inputs.formats.grid import UNCOMPUTED, Aside, Marks
from decoysweep.inputs.formats.xml_parts import elements, is_set, pieces, too_large

MAX_CELLS = 4_000_000
_LAST_ROW, _LAST_COLUMN = 2**20, 2**14  # of any spreadsheet
_MOST_MERGED = 250_000
_MOST_UNITS = 1000
_MOST_OTHER_ELEMENTS = 500_000
_MERGED = re.compile(rb"""mergeCell\s+ref=["']([A-Z]{1,3})(\d{1,7}):[A-Z]{1,3}(\d{1,7})""")
_LITERAL = re.compile(r'"([^"]*)"|\\(.)|[_*].|\[[^\]]*\]|(?i:general|e[-+])|([^\W\d_]|‰)')
_UNITS_OF_A_NAME = ("ns", "µs", "us", "ms", "s", "min", "h", "m", "km", "dB")


class NumberStyle(NamedTuple):
    kind: str = ""  # date, duration or percent
    text: str = ""  # what the format writes beside the number


@dataclass(frozen=True)
class Book:
    """What the sheets of a workbook share."""

    archive: zipfile.ZipFile
    strings: list[str]
    styles: list[NumberStyle]
    counts_from_1904: bool
    is_stale: bool  # the program that wrote it left its formulas to compute


def number_style(code: str) -> NumberStyle:
    from openpyxl.styles.numbers import is_date_format, is_timedelta_format

    positive = code.split(";")[0]
    bare = re.sub(r'"[^"]*"|\\.', "", positive)
    # An unquoted unit, as in 0 kbit, has letters that also stand for parts of a date.
    if is_date_format(code) and not re.match(r"[#0,.]+ ?\w+$", bare):
        return NumberStyle("duration" if is_timedelta_format(code) else "date")
    text = "".join(map("".join, _LITERAL.findall(positive))).strip(" ()-,.'")
    return NumberStyle("percent" if "%" in bare else "", text)


def sheet_rows(book: Book, part: str, marks: Marks) -> Iterator[list[Any]]:
    """Every row up to the last that has a cell. A cell that is merged downwards fills its rows."""
    starts, filling, last, room = _merged(book, part), dict[int, tuple[int, Any]](), 0, MAX_CELLS
    for number, cells in _filled_rows(book, part, marks):
        filling = {place: each for place, each in filling.items() if each[0] >= number}
        if filled := [place for place in filling if place not in cells]:
            marks.merged[number] = filled
            cells |= {place: filling[place][1] for place in filled}
        filling |= {place: (end, cells[place]) for place, end in starts[number] if place in cells}
        del starts[number]
        if (room := room - max(cells) - 1) < 0:
            raise too_large(f"more cells than the limit of {MAX_CELLS:,}")
        yield from ([] for _ in range(last + 1, number))
        yield list(map(cells.get, range(max(cells) + 1)))
        last = number


def _merged(book: Book, part: str) -> defaultdict[int, list[tuple[int, int]]]:
    """By its first row, each range's first column and last row. A sheet lists them at its end."""
    starts, count = defaultdict(list), 0
    for piece in pieces(book.archive, part):
        for column, first, last in _MERGED.findall(piece):
            starts[int(first)].append((_place(column.decode()), int(last)))
            if (count := count + 1) > _MOST_MERGED:
                raise too_large(f"more merged cells than the limit of {_MOST_MERGED:,}")
    return starts


def _filled_rows(book: Book, part: str, marks: Marks) -> Iterator[tuple[int, dict[int, Any]]]:
    cells: dict[int, Any] = {}
    number, place, value, has_formula, others = 0, -1, "", False, 0
    in_cell = 0
    for name, each, text, parent in elements(book.archive, part, 3 * MAX_CELLS):
        if (in_cell := 0 if name in ("c", "row") else in_cell + 1) > _MOST_OTHER_ELEMENTS:
            raise too_large("more entries in or beside its cells than can be read")
        if name == "v" or (name == "t" and parent != "rPh"):
            value += text
        elif name == "c":
            place = _place(each["r"].rstrip("0123456789")) if "r" in each else place + 1
            if place >= _LAST_COLUMN:
                raise too_large(f"a row of more than {_LAST_COLUMN:,} cells")
            # A library that cannot compute a formula stores nothing for it, or 0.
            is_unknown = value == "0" and book.is_stale if value else each.get("t") != "str"
            if has_formula and is_unknown:
                cells[place] = UNCOMPUTED
            elif value:
                cells[place] = _shown(book, value, each, place, marks)
            value, has_formula = "", False
        elif name == "f" and parent == "c":
            has_formula = True
        elif name == "row":
            before, number = number, int(float(each.get("r", number + 1)))
            if not before < number <= _LAST_ROW:
                raise ValueError(f"its rows are out of order, or more than {_LAST_ROW:,}")
            if cells:
                if _is_hidden(each, "ht"):
                    marks.hidden_rows.add(number)
                yield number, cells
            cells, place = {}, -1
        elif parent not in ("c", "is", "r"):
            if (others := others + 1) > _MOST_OTHER_ELEMENTS:
                raise too_large("more entries beside its cells than can be read")
            _mark(name, each, text, parent, marks)


def _mark(name: str, each: dict[str, str], text: str, parent: str, marks: Marks) -> None:
    if name == "col" and _is_hidden(each, "width") and len(marks.hidden_columns) < _LAST_COLUMN:
        marks.hidden_columns.update(range(int(each["min"]) - 1, min(int(each["max"]), 1000)))
    elif len(marks.asides) < _MOST_UNITS:
        if parent == "headerFooter":
            marks.asides.append([Aside("a page's margin", re.sub(r'&("[^"]*"|\d+|.)', " ", text))])
        elif name == "dataValidation" and "prompt" in each:
            marks.asides.append([Aside("a cell's hint", each["prompt"])])


def _is_hidden(attributes: dict[str, str], size: str) -> bool:
    return is_set(attributes, "hidden") or float(attributes.get(size, 1)) < 0.5


@lru_cache(maxsize=_LAST_COLUMN)
def _place(letters: str) -> int:
    from openpyxl.utils import column_index_from_string

    return int(column_index_from_string(letters)) - 1


def _shown(book: Book, text: str, cell: dict[str, str], place: int, marks: Marks) -> Any:
    kind = cell.get("t", "n")
    if kind != "n":
        return book.strings[int(text)] if kind == "s" else text == "1" if kind == "b" else text
    value = int(text) if text.isdigit() else float(text)
    style = book.styles[int(cell["s"])] if "s" in cell and book.styles else NumberStyle()
    if style.kind in ("date", "duration"):
        return _moment(value, book.counts_from_1904, style.kind == "duration")
    # A cell that shows 1.1% holds 0.011, which a % in its title must not divide again.
    if style.kind or style.text == "%":
        return f"{Decimal(str(value)) * (100 if style.kind else 1):f}%"
    if style.text in _UNITS_OF_A_NAME:
        return f"{value} {style.text}"
    if style.text:
        marks.units.setdefault((place, style.text), cell.get("r", "a cell")[:12])
        if len(marks.units) > _MOST_UNITS:
            raise too_large(f"more than {_MOST_UNITS:,} number formats with text in them")
    return value


def _moment(days: float, counts_from_1904: bool, is_duration: bool) -> Any:
    from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH, from_excel

    try:
        return from_excel(days, MAC_EPOCH if counts_from_1904 else WINDOWS_EPOCH, is_duration)
    except (OverflowError, ValueError):
        return "#VALUE!"
