"""A log's folder as DataFrames."""

from collections.abc import Sequence

import pandas as pd

from decoysdp.errors import InputError
from decoysweep.common.store.location import FolderName, Location
from decoysweep.common.text import shorten, suggestion
from decoysweep.lab.log.folder import read_log
from decoysweep.lab.log.schema import to_frame

_TABLES = ("blocks", "pages")
_DEFAULT = "key_rates"  # of any folder


def log_table(folder: FolderName, table: str = "blocks") -> pd.DataFrame:
    if table not in (*_TABLES, _DEFAULT):
        raise InputError(f"a log has no table {shorten(table)}: {suggestion(table, _TABLES)}")
    found = read_log(Location(folder))
    return to_frame(found.pages if table == "pages" else found.timed())


def select_blocks(blocks: pd.DataFrame, conditions: Sequence[str]) -> pd.DataFrame:
    """Each condition is NAME=VALUE, or NAME=LOW..HIGH for a number."""
    for condition in conditions:
        name, is_pair, value = (part.strip() for part in condition.partition("="))
        if not is_pair or name not in blocks:
            hint = suggestion(name, blocks.columns)
            raise InputError(f"where: {shorten(condition)} is not COLUMN=VALUE: {hint}")
        column = blocks[name]
        if pd.api.types.is_numeric_dtype(column) and not pd.api.types.is_bool_dtype(column):
            low, is_range, high = value.partition("..")
            try:
                ends = float(low or "-inf"), float((high if is_range else low) or "inf")
            except ValueError:
                raise InputError(f"where: {name} needs a number, or LOW..HIGH") from None
            blocks = blocks[column.between(*ends).fillna(False)]
        else:
            blocks = blocks[column.astype(str).str.lower() == value.lower()]
        if blocks.empty:
            raise InputError(f"where: no block has {shorten(condition)}")
    return blocks
