"""Add points to a results folder. A stored point is never lost, whenever the writer dies."""

import time
import uuid
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager

import pyarrow as pa
import pyarrow.parquet as pq

from decoysdp.errors import InputError
from decoysweep.errors import StorageError
from decoysweep.storage.location import UNFINISHED, Location
from decoysweep.storage.lock import LOCK, writer_lock
from decoysweep.storage.records import PointRows
from decoysweep.storage.schema import POINT_COLUMNS, SCHEMAS, latest_last, make_metadata, to_tables
from decoysweep.storage.snapshot import PARTS, Snapshot

_FLUSH_SECONDS = 2.0
_FLUSH_POINTS = 400
_MERGE_SECONDS = 15.0
_ROW_GROUP_BYTES = 2 * 2**20
# Only labels and parameters repeat, and encoding is the driver's largest cost.
_PARQUET_OPTIONS = {
    "use_dictionary": ["point_id", *POINT_COLUMNS, "status", "tagging_used", "state", "outcome"],
    "write_statistics": ["distance_km", "key_rate"],
    "write_page_checksum": True,
}


@contextmanager
def open_writer(location: Location, specs: list[str]) -> Iterator["Writer"]:
    """Lock the folder. On leaving, for whatever reason, store and merge what has come in."""
    location.create(PARTS)
    with writer_lock(location):
        writer = Writer(location, specs)
        try:
            yield writer
        except StorageError:
            raise
        except BaseException:
            writer.merge()
            raise
        writer.merge()


class Writer:
    def __init__(self, location: Location, specs: list[str]) -> None:
        self._location = location
        found = Snapshot(location)
        strays = {f"{name}.parquet" for name in SCHEMAS}.intersection(location.names())
        if strays and not found.prefixes:
            raise InputError(
                f"{location.label}: holds {min(strays)} but no key_rates.parquet; "
                "use another folder, so that it is not overwritten"
            )
        self.stored = found.statuses
        self._metadata = make_metadata(latest_last(found.specs + specs))
        self._unsaved: list[PointRows] = []
        self._next_flush = self._next_merge = 0.0

    def add(self, points: list[PointRows]) -> None:
        self._unsaved += points
        if not self._unsaved:
            return
        if time.monotonic() > self._next_merge:
            self.merge()
        elif time.monotonic() > self._next_flush or len(self._unsaved) >= _FLUSH_POINTS:
            self.flush()

    def flush(self) -> None:
        if self._unsaved:
            self.add_part({name: [table] for name, table in to_tables(self._unsaved).items()})
            self._unsaved = []
        self._next_flush = time.monotonic() + _FLUSH_SECONDS

    def add_part(self, tables: Mapping[str, Iterable[pa.Table]]) -> None:
        prefix = f"{PARTS}/{time.time_ns():020d}-{uuid.uuid4().hex[:8]}."
        for name in SCHEMAS:
            self._write(prefix, name, tables[name])

    def merge(self) -> None:
        """Rewrite the four tables with the parts in them, then drop the parts."""
        self.flush()
        started = time.monotonic()
        found = Snapshot(self._location)
        if found.parts:
            for name in SCHEMAS:
                rows = [found.table(name)] if name == "key_rates" else found.batches(name)
                self._write("", name, rows)
        for prefix in found.parts:
            self._location.delete(f"{prefix}key_rates.parquet")
        self._drop_leftovers()
        # Merging copies everything, so it is kept to a fiftieth of the time.
        now = time.monotonic()
        self._next_merge = now + max(_MERGE_SECONDS, 50 * (now - started))

    def _drop_leftovers(self) -> None:
        names = self._location.names(PARTS)
        endings = tuple(f".{table}.parquet" for table in SCHEMAS)
        for name in names:
            is_orphan = (
                name.endswith(endings) and f"{name.split('.')[0]}.key_rates.parquet" not in names
            )
            if is_orphan or name.endswith(UNFINISHED):
                self._location.delete(name)
        for name in self._location.names():
            if name.endswith(UNFINISHED) and not name.startswith(LOCK):
                self._location.delete(name)

    def _write(self, prefix: str, table: str, rows: Iterable[pa.Table]) -> None:
        schema = SCHEMAS[table].with_metadata(self._metadata)
        with (
            self._location.writing(f"{prefix}{table}.parquet") as stream,
            pq.ParquetWriter(stream, schema, **_PARQUET_OPTIONS) as file,
        ):
            group: list[pa.Table] = []
            size = 0
            for each in rows:
                group.append(each)
                size += each.nbytes
                if size > _ROW_GROUP_BYTES:
                    file.write_table(pa.concat_tables(group))
                    group, size = [], 0
            if group:
                file.write_table(pa.concat_tables(group))
