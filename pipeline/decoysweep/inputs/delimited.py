"""Find a table in a text file, whatever its delimiter and whatever stands above its header."""

import csv
import io
from collections.abc import Iterator

from decoysdp.errors import InputError
from decoysweep.inputs.text import folded

_DELIMITERS = ",;\t| "
_LINES_ABOVE_HEADER = 200

Record = tuple[str, dict[str, str]]  # where the row is, and its cells by column


def records(text: str, required: tuple[str, ...], optional: tuple[str, ...]) -> Iterator[Record]:
    """Each row that is neither empty nor a comment. Other columns are left out."""
    lines = text.split("\n")
    start, delimiter, header = _header(lines, required)
    for name in (*required, *optional):
        if header.count(name) > 1:
            raise InputError(f"line {start + 1}: the column {name} is repeated")
    body = io.StringIO("\n".join(line.strip(" ") for line in lines[start + 1 :]))
    reader = csv.reader(body, delimiter=delimiter, skipinitialspace=True)
    try:
        for row in reader:
            cells, where = [cell.strip() for cell in row], f"line {start + 1 + reader.line_num}"
            if not any(cells) or cells[0].startswith("#") or list(map(folded, cells)) == header:
                continue
            if any(cells[len(header) :]):
                raise InputError(
                    f"{where}: has more cells than the header; numbers with a comma in them need "
                    "quotes, or semicolons between the columns"
                )
            found = dict(zip(header, cells + [""] * len(header), strict=False))
            yield where, {name: found[name] for name in (*required, *optional) if name in found}
    except csv.Error as error:
        raise InputError(f"line {start + 1 + reader.line_num}: {error}") from None


def _header(lines: list[str], required: tuple[str, ...]) -> tuple[int, str, list[str]]:
    missing = list(required)
    for number, line in enumerate(lines[:_LINES_ABOVE_HEADER]):
        for delimiter in _DELIMITERS if not line.lstrip().startswith("#") else "":
            cells = next(
                csv.reader([line[:10_000].strip(" ")], delimiter=delimiter, skipinitialspace=True)
            )
            names = [folded(cell) for cell in cells]
            absent = [name for name in required if name not in names]
            if not absent:
                return number, delimiter, names
            missing = min(missing, absent, key=len)
    raise InputError(
        f"no header with the columns {', '.join(required)} (missing: {', '.join(missing)})"
    )
