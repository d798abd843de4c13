"""Write the four Parquet tables, and fold a folder's parts into them."""

from collections.abc import Callable, Iterable, Mapping

import pyarrow as pa
import pyarrow.parquet as pq

from decoysweep.common.store.location import Location, side_by_side
from decoysweep.common.store.retry import with_backoff
from decoysweep.design.folder.packed import PACKED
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

    side_by_side(write, [table for table in SCHEMAS if table != "key_rates"])
    write("key_rates")


def merge_parts(
    location: Location, metadata: Mapping[str, str], confirm_lock: Callable[[], None]
) -> None:
    """Rewrite the tables with the parts in them, and drop those. New parts may come meanwhile."""
    found = with_backoff(lambda: StoredFiles(location))
    if not found.parts:
        return

    def rows_of(table: str) -> Iterable[pa.Table]:
        return [found.table(table)] if table == "key_rates" else found.batches(table)

    write_tables(location, "", rows_of, metadata, confirm_lock)
    side_by_side(
        location.delete, [part if part.endswith(PACKED) else part + MARKER for part in found.parts]
    )


def drop_orphans(location: Location) -> None:
    """Remove the files of parts that are merged, or were never whole. No write may be under way."""
    in_parts = location.listing(PARTS)
    endings = tuple(f".{table}.parquet" for table in SCHEMAS)
    orphans = [
        name
        for name, state in in_parts.items()
        if (name.endswith(endings) and f"{name.split('.')[0]}.{MARKER}" not in in_parts)
        or (name.endswith(PACKED) and not state.size)
    ]
    side_by_side(location.delete, orphans)


def _encode(stream: pa.NativeFile, schema: pa.Schema, rows: Iterable[pa.Table]) -> None:
    # Only labels and parameters repeat, and encoding is the driver's largest cost.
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
