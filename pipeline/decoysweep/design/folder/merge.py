"""Write the four Parquet tables, and fold a folder's parts into them."""

from collections.abc import Callable, Collection, Iterable, Mapping

import pyarrow as pa
import pyarrow.parquet as pq

from decoysweep.common.store.location import Location, side_by_side
from decoysweep.common.store.retry import with_backoff
from decoysweep.design.folder.packed import BULK_TABLES, PACKED, STAGED
from decoysweep.design.folder.schema import POINT_COLUMNS, SCHEMAS
from decoysweep.design.folder.stored_files import MARKER, PARTS, StoredFiles

_ROW_GROUP_BYTES = 8 * 2**20
_LABELS = {"point_id", *POINT_COLUMNS, "status", "tagging_used", "state", "outcome"}


def write_tables(
    location: Location,
    prefix: str,
    rows_of: Callable[[str], Iterable[pa.Table]],
    metadata: Mapping[str, str],
    confirm_lock: Callable[[], None],
) -> None:
    """`key_rates` is written last, because that is what commits a point.

    A table that a busy store refuses is begun again, with a new call of `rows_of`.
    """

    def write(table: str) -> None:
        with_backoff(lambda: write_once(table))

    def write_once(table: str) -> None:
        with location.writing(f"{prefix}{table}.parquet") as stream:
            _encode(stream, SCHEMAS[table].with_metadata(metadata), rows_of(table))
            confirm_lock()

    side_by_side(write, BULK_TABLES)
    write("key_rates")


def merge_parts(
    location: Location, metadata: Mapping[str, str], confirm_lock: Callable[[], None]
) -> list[str]:
    """Rewrite the tables with the parts in them, and drop those. New parts may come meanwhile.

    Gives the parts that it merged.
    """
    if not location.listing(PARTS):
        return []
    found = with_backoff(lambda: StoredFiles(location))
    if not found.parts:
        return []

    def rows_of(table: str) -> Iterable[pa.Table]:
        return [found.table(table)] if table == "key_rates" else found.batches(table)

    write_tables(location, "", rows_of, metadata, confirm_lock)
    side_by_side(location.delete, drop_parts(found))
    return found.parts


def drop_parts(merged: StoredFiles) -> list[str]:
    """Remove the parts' commits. Gives their staged files, which then count for nothing."""
    names = [part if part.endswith(PACKED) else part + MARKER for part in merged.parts]
    side_by_side(merged.location.delete, names)
    return [name for staged in merged.staged.values() for name in staged]


def drop_orphans(location: Location, committed: Collection[str] = ()) -> None:
    """Remove the files of parts that are merged, or were never whole. No write may be under way.

    Of the staged files, only those in `committed` stay.
    """
    in_parts = location.listing(PARTS)
    endings = tuple(f".{table}.parquet" for table in SCHEMAS)
    orphans = [
        name
        for name, state in in_parts.items()
        if (name.endswith(endings) and f"{name.split('.')[0]}.{MARKER}" not in in_parts)
        or (name.endswith(PACKED) and not state.size)
        or (name.endswith(STAGED) and name not in committed)
    ]
    side_by_side(location.delete, orphans)


def encoded(table: str, rows: Iterable[pa.Table], metadata: Mapping[str, str]) -> pa.Buffer:
    """The named table as a Parquet file in memory."""
    stream = pa.BufferOutputStream()
    _encode(stream, SCHEMAS[table].with_metadata(metadata), rows)
    return stream.getvalue()


def _encode(stream: pa.NativeFile, schema: pa.Schema, rows: Iterable[pa.Table]) -> None:
    # Only labels and parameters repeat, and encoding is a merge's largest cost.
    repeating = [
        f"{each.name}.list.element" if pa.types.is_list(each.type) else each.name
        for each in schema
        if each.name in _LABELS
    ]
    with pq.ParquetWriter(
        stream,
        schema,
        use_dictionary=repeating,
        write_statistics=["distance_km", "key_rate"],
        write_page_checksum=True,
    ) as file:
        group: list[pa.Table] = []
        size = 0
        for each in rows:
            group.append(each)
            size += each.get_total_buffer_size()
            if size > _ROW_GROUP_BYTES:
                file.write_table(pa.concat_tables(group))
                group, size = [], 0
        if group:
            file.write_table(pa.concat_tables(group))
