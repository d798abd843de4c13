"""Tables as CSV for spreadsheets."""

import os
from pathlib import Path
from typing import Any

import pandas as pd

from decoysdp.errors import InputError
from decoysweep.common.store.one_file import save


def export_csv(table: pd.DataFrame, path: str | os.PathLike[str]) -> None:
    """Write any table but `certificates`. A list becomes its items, with spaces between."""
    if "dual" in table:
        raise InputError("table: certificates are nested, and do not fit a CSV file")
    cells = {
        name: column
        if pd.api.types.is_numeric_dtype(column)
        else column.map(_text, na_action="ignore")
        for name, column in table.items()
    }
    save(Path(path), pd.DataFrame(cells).to_csv(index=False).encode())


def _text(value: Any) -> Any:
    if not isinstance(value, str):
        return " ".join(map(str, value.tolist())) if hasattr(value, "__len__") else value
    # A spreadsheet would run such text as a formula. A lone sign is a state's name, and harmless.
    is_formula = value.lstrip().startswith(("=", "+", "-", "@")) and value not in ("+", "-")
    return f"'{value}" if is_formula or value.startswith(("\t", "\r")) else value
