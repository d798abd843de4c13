"""Tables as files: CSV for a spreadsheet, and LaTeX or Markdown for a paper."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from decoysdp.errors import InputError
from decoysweep.common.store.one_file import save
from decoysweep.common.text import shorten, suggestion
from decoysweep.inputs.parameters.declarations import CLOSED_FORMS
from decoysweep.lab.log.total import cautions_of, is_blocks
from decoysweep.results.paper.markup import latex_table, markdown_table
from decoysweep.results.paper.table import paper_columns
from decoysweep.results.summary import NOT_PROVED

_FOR_A_PAPER = {".tex": latex_table, ".md": markdown_table}


def export_table(
    table: pd.DataFrame, path: str | os.PathLike[str], *, columns: Sequence[str] | None = None
) -> None:
    """Write a table in the format that the file's ending names.

    Args:
        table: Any table from `read_table` but `certificates`, annotated or not.
        path: A .csv file gets every column and digit. A .tex or .md file gets the columns that
            tell the rows apart and their results, with units, and rates rounded down.
        columns: The columns to write, in place of that choice.
    """
    ending = format_of(Path(path))
    for name in columns or ():
        if name not in table:
            raise InputError(f"columns: there is no {shorten(name)}: {suggestion(name, table)}")
    if ending not in _FOR_A_PAPER:
        return export_csv(table[list(columns)] if columns else table, path)
    _refuse_certificates(table)
    save(Path(path), _FOR_A_PAPER[ending](paper_columns(table, columns or None)).encode())


def caveats_of(table: pd.DataFrame) -> list[str]:
    """What a table's caption must say, since its figures do not."""
    caveats = cautions_of(table) if is_blocks(table) else []
    has_forms = "analysis" in table or any(f"{name}_key_length" in table for name in CLOSED_FORMS)
    if has_forms or {*table.get("decoy_method", ())} & {*CLOSED_FORMS}:
        caveats.append(NOT_PROVED)
    return caveats


def format_of(path: Path) -> str:
    if (ending := path.suffix.lower()) not in (".csv", *_FOR_A_PAPER):
        hint = "; --methods writes a .bib" * (ending == ".bib")
        raise InputError(f"out: {path} must end in .csv, .tex or .md{hint}")
    return ending


def export_csv(table: pd.DataFrame, path: str | os.PathLike[str]) -> None:
    """Write a table as CSV, whatever the file's ending.

    Args:
        table: Any table but `certificates`. A list becomes its items, with spaces between.
        path: The file to write.
    """
    _refuse_certificates(table)
    cells = {
        name: column
        if pd.api.types.is_numeric_dtype(column)
        else column.map(_text, na_action="ignore")
        for name, column in table.items()
    }
    save(Path(path), pd.DataFrame(cells).to_csv(index=False).encode())


def _refuse_certificates(table: pd.DataFrame) -> None:
    if "dual" in table:
        raise InputError("table: certificates are nested, and do not fit a flat table")


def _text(value: Any) -> Any:
    if not isinstance(value, str):
        if not hasattr(value, "__len__"):
            return value
        value = " ".join(map(str, value))
    # A spreadsheet would run such text as a formula. A lone sign is a state's name, and harmless.
    is_formula = value.lstrip().startswith(("=", "+", "-", "@")) and value not in ("+", "-")
    return f"'{value}" if is_formula or value.startswith(("\t", "\r")) else value
