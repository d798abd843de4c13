"""The order of a table's rows: by the parameters as they were asked for, with the link last."""

import pyarrow as pa
import pyarrow.compute as pc

from decoysweep.design.folder.schema import POINT_COLUMNS


def in_order(table: pa.Table) -> pa.Table:
    """A value that was searched for or derived is a result, and has no say in the order."""
    keys = {name: comparable(table[name]) for name in (*POINT_COLUMNS, "point_id")}
    for name, key in keys.items():
        is_searched = pc.match_substring_regex(keys["optimised_settings"], rf"\b{name}\b")
        if pc.any(is_searched).as_py():
            keys[name] = pc.if_else(is_searched, None, key)
    keys["pulses"] = pc.if_else(pc.is_valid(table["sifted_bits"]), None, table["pulses"])
    return table.take(pc.sort_indices(pa.table(keys), [(name, "ascending") for name in keys]))


def comparable(column: pa.ChunkedArray) -> pa.ChunkedArray:
    if pa.types.is_list(column.type):
        return pc.binary_join(column.cast(pa.list_(pa.string())), " ")
    return column
