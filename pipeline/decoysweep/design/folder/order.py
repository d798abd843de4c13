"""The order of a table's rows: by the parameters as they were asked for, with the link last."""

import pyarrow as pa
import pyarrow.compute as pc

from decoysweep.design.folder.schema import POINT_COLUMNS


def in_order(table: pa.Table) -> pa.Table:
    """A value that was searched for or derived is a result, and has no say in the order."""
    settings = comparable(table["optimised_settings"])
    kinds = pc.unique(settings)
    keys = {}
    for name in (*POINT_COLUMNS, "point_id"):
        key = table[name]
        if name == "pulses":
            key = pc.if_else(pc.is_valid(table["sifted_bits"]), None, key)
        searching = kinds.filter(pc.match_substring_regex(kinds, rf"\b{name}\b"))
        if len(searching):
            keys[name] = pc.if_else(pc.is_in(settings, searching), None, comparable(key))
        # Most parameters are the same throughout, and comparing them would be most of the work.
        elif name == "point_id" or not key[1:].equals(key[:-1]):
            keys[name] = comparable(key)
    return table.take(pc.sort_indices(pa.table(keys), [(name, "ascending") for name in keys]))


def comparable(column: pa.ChunkedArray) -> pa.ChunkedArray:
    if pa.types.is_list(column.type):
        return pc.binary_join(column.cast(pa.list_(pa.string())), " ")
    return column
