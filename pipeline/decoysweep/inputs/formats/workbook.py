"""The sheets of an xlsx workbook, as their cells show."""

import re
import threading
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from decimal import Decimal
from itertools import repeat
from typing import Any, BinaryIO

from decoysdp.errors import InputError
from decoysweep.common.text import shorten
from decoysweep.inputs.formats.delimited import UNCOMPUTED, Page
from decoysweep.inputs.formats.typed import page_of

MAX_UNPACKED_BYTES = 128 * 2**20
MAX_CELLS = 4_000_000
_MAX_SHEETS = 100
_MAX_OTHER_BYTES = 16 * 2**20  # of the parts that are held whole: strings and styles
_FORMULA = re.compile(rb"<(\w+:)?f[\s>/]")
# The filters are the whole process's, and two threads would undo each other's in the wrong order.
_FILTERS_LOCK = threading.Lock()


def workbook_pages(file: BinaryIO) -> list[Page]:
    import openpyxl

    unwarned = warnings.catch_warnings(action="ignore", category=UserWarning)
    with _as_input_errors(), _FILTERS_LOCK, unwarned:
        has_formulas, is_stale = _survey(zipfile.ZipFile(file))
        values = openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets
        formulas = openpyxl.load_workbook(file, read_only=True).worksheets if has_formulas else ()
    if len(values) > _MAX_SHEETS:
        raise InputError(f"has more sheets than the limit of {_MAX_SHEETS}")
    return [
        page_of(
            _rows(sheet, twin, is_stale),
            MAX_UNPACKED_BYTES,
            first=1,
            name=sheet.title if len(values) > 1 else "",
        )
        for sheet, twin in zip(values, formulas or repeat(None), strict=False)
    ]


def _survey(archive: zipfile.ZipFile) -> tuple[bool, bool]:
    """Whether there are formulas, and whether the program that wrote them left them to compute."""
    parts = archive.infolist()  # no part is unpacked past the size that it declares
    sheets = [part for part in parts if "worksheets/" in part.filename]
    others = [x for x in parts if x.filename.endswith(".xml") and "worksheets/" not in x.filename]
    for some, most in ((parts, MAX_UNPACKED_BYTES), (others, _MAX_OTHER_BYTES)):
        if sum(part.file_size for part in some) > most:
            raise InputError(f"unpacks to more than the limit of {most >> 20} MiB; save it as CSV")
    if "xl/workbook.xml" not in archive.namelist():
        raise InputError("is an archive but no xlsx workbook; save the table as xlsx or CSV")
    is_stale = re.search(rb"fullCalcOnLoad=.(1|true)", archive.read("xl/workbook.xml"))
    return any(_FORMULA.search(archive.read(part)) for part in sheets), bool(is_stale)


def _rows(sheet: Any, twin: Any, is_stale: bool) -> Iterator[list[Any]]:
    """`twin` is the same sheet with its formulas, if the workbook has any."""
    count = 0
    with _as_input_errors():
        for each in filter(None, (sheet, twin)):
            each.reset_dimensions()  # some programs state too few rows
        for row, formulas in zip(sheet.rows, twin.rows if twin else repeat(()), strict=False):
            if (count := count + len(row) + 4) > MAX_CELLS:
                raise InputError(f"has more cells than the limit of {MAX_CELLS:,}; save it as CSV")
            shown = list(map(_shown, row))
            for place, cell in enumerate(formulas):
                # Libraries that cannot compute a formula store nothing for it, or 0.
                is_unknown = row[place].value is None or (is_stale and row[place].value == 0)
                if cell.data_type == "f" and is_unknown:
                    shown[place] = UNCOMPUTED
            yield shown


def _shown(cell: Any) -> Any:
    """A cell that shows 1.1% holds 0.011, which a % in its title must not divide again."""
    if type(cell.value) in (int, float) and "%" in (form := cell.number_format):
        is_literal = "%" not in re.sub(r'"[^"]*"|\\.', "", form)
        return f"{Decimal(str(cell.value)) * (1 if is_literal else 100):f}%"
    return cell.value


@contextmanager
def _as_input_errors() -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # the library lets through whatever its parsers raise
        raise InputError(f"is a damaged workbook: {shorten(str(error))}") from None
