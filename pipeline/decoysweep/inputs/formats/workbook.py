"""The sheets of an xlsx workbook, with their comments and text boxes (ECMA-376, part 1)."""

import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, BinaryIO

from decoysdp.errors import InputError
from decoysweep.common.text import shorten
from decoysweep.inputs.formats.grid import Aside, Lines, Marks
from decoysweep.inputs.formats.sheet import MAX_CELLS, Book, number_style, sheet_rows
from decoysweep.inputs.formats.typed import lines_of
from decoysweep.inputs.formats.xml_parts import elements, is_set, pieces, related, too_large

MAX_UNPACKED_BYTES = 128 * 2**20
_MAX_SHEETS = 100
_MAX_OTHER_BYTES = 16 * 2**20  # of the parts that are held whole: strings and styles
_MOST_IN_STRINGS = 2_000_000
_MAIN, _PROPERTIES = "xl/workbook.xml", "docProps/core.xml"
_TEXTS = {"comments": "comment", "threadedComment": "threadedComment", "drawing": "txBody"}


def workbook_sheets(file: BinaryIO) -> list[Lines]:
    """Each sheet, as lines that are read when they are asked for."""
    with _as_input_errors():
        _check_size(archive := zipfile.ZipFile(file))
        parts, main = related(archive, _MAIN), list(_main_elements(archive))
        listed = [each for name, each in main if name == "sheet"]
        if len(listed) > _MAX_SHEETS:
            raise InputError(f"has more sheets than the limit of {_MAX_SHEETS}")
        by_kind = dict(parts.values())
        book = Book(
            archive,
            strings=_strings(archive, by_kind.get("sharedStrings")),
            styles=_styles(archive, by_kind.get("styles")),
            counts_from_1904=any(is_set(each, "date1904") for _, each in main),
            is_stale=any(is_set(each, "fullCalcOnLoad") for _, each in main),
        )
        sheets = []
        for each in listed:
            kind, part = parts[next(v for k, v in each.items() if k.endswith(":id"))]
            if kind == "worksheet":
                marks = Marks(is_hidden=each.get("state", "visible") != "visible")
                marks.asides.append(_guarded(_texts(archive, part, each["name"])))
                marks.asides.append(_guarded(_properties(archive)))
                rows = _guarded(sheet_rows(book, part, marks))
                name = each["name"] if len(listed) > 1 else ""
                sheets.append(lines_of(rows, MAX_UNPACKED_BYTES, 1, name, marks))
        return sheets


def _check_size(archive: zipfile.ZipFile) -> None:
    parts = archive.infolist()  # no part is unpacked past the size that it declares
    sheets = [part for part in parts if "worksheets/" in part.filename]
    others = [x for x in parts if x.filename.endswith(".xml") and "worksheets/" not in x.filename]
    for some, most in ((parts, MAX_UNPACKED_BYTES), (others, _MAX_OTHER_BYTES)):
        if sum(part.file_size for part in some) > most:
            raise InputError(f"unpacks to more than the limit of {most >> 20} MiB; save it as CSV")
    if _MAIN not in archive.NameToInfo:
        raise InputError("is an archive but no xlsx workbook; save the table as xlsx or CSV")
    # Counting bytes is a hundred times as quick as parsing them.
    cells = tags = 0
    for piece in (piece for part in sheets for piece in pieces(archive, part.filename)):
        cells += sum(map(piece.count, (b"<c ", b"<c>", b"<c/", b"<row")))
        tags += piece.count(b"<") - piece.count(b"</")
        if cells > MAX_CELLS or tags > 3 * MAX_CELLS:
            raise too_large(f"more cells than the limit of {MAX_CELLS:,}")


def _main_elements(archive: zipfile.ZipFile) -> Iterator[tuple[str, dict[str, str]]]:
    wanted = ("sheet", "workbookPr", "calcPr")
    return ((x.name, x.attributes) for x in elements(archive, _MAIN) if x.name in wanted)


def _strings(archive: zipfile.ZipFile, part: str | None) -> list[str]:
    strings, runs = [], []
    for name, _, text, parent in elements(archive, part, _MOST_IN_STRINGS) if part else ():
        if name == "t" and parent != "rPh":  # which is a guide to pronunciation
            runs.append(text)
        elif name == "si":
            strings.append(re.sub("_x00[01][0-9A-F]_", " ", "".join(runs)))
            runs.clear()
    return strings


def _styles(archive: zipfile.ZipFile, part: str | None) -> list[Any]:
    from openpyxl.styles.numbers import BUILTIN_FORMATS

    formats, used = dict(BUILTIN_FORMATS), []
    for name, each, _, parent in elements(archive, part) if part else ():
        if (name, parent) == ("numFmt", "numFmts"):
            formats[int(each["numFmtId"])] = each.get("formatCode", "")[:255]
        elif (name, parent) == ("xf", "cellXfs"):
            used.append(int(each.get("numFmtId", 0)))
    styles = {number: number_style(formats.get(number, "")) for number in set(used)}
    return [styles[number] for number in used]


def _texts(archive: zipfile.ZipFile, sheet: str, title: str) -> Iterator[Aside]:
    """The sheet's name, its comments and its text boxes."""
    if not re.fullmatch(r"(?i)(sheet|tabelle|feuil|hoja|foglio|data|log|counts)\s*\d*", title):
        yield Aside("a sheet's name", title)
    for kind, part in dict.fromkeys(related(archive, sheet).values()):
        runs: list[str] = []
        for name, each, text, _ in elements(archive, part) if kind in _TEXTS else ():
            if name in ("t", "text", "p"):
                runs.append(" " if name == "p" else text)
            elif name == _TEXTS[kind]:
                where = f"the comment on {each['ref'][:12]}" if "ref" in each else "a text box"
                yield Aside(where, "".join(runs))
                runs.clear()


def _properties(archive: zipfile.ZipFile) -> Iterator[Aside]:
    for each in elements(archive, _PROPERTIES) if _PROPERTIES in archive.NameToInfo else ():
        if each.name in ("title", "subject", "description", "keywords"):
            yield Aside(f"the workbook's {each.name}", each.text)


def _guarded(items: Iterator[Any]) -> Iterator[Any]:
    with _as_input_errors():
        yield from items


@contextmanager
def _as_input_errors() -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # archives and XML raise errors of many kinds
        raise InputError(f"is a damaged workbook: {shorten(str(error))}") from None
