"""What a results folder holds at one moment: its four tables, and the parts not yet merged in.

A part lies in `parts/`, and overrides what the tables say of the same points. It is one packed
file, or four Parquet files with one prefix, which count once the `key_rates` file exists.
"""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeVar

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from decoysdp.errors import InputError
from decoysweep.errors import StorageError
from decoysweep.storage.location import (
    REQUESTS_AT_ONCE,
    FileState,
    FolderName,
    Location,
    side_by_side,
)
from decoysweep.storage.order import in_order
from decoysweep.storage.packed import PACKED, opened_part, pieces
from decoysweep.storage.schema import (
    SCHEMAS,
    in_current_format,
    latest_last,
    specs_in,
)

PARTS = "parts"
MARKER = "key_rates.parquet"
_READ_AHEAD_BYTES = 8 * 2**20
_RETRY_PAUSES = (0.05, 0.1, 0.2, 0.5, 0.5, 1.0, 1.0, 2.0)
Result = TypeVar("Result")


class UnreadableFileError(StorageError):
    """A file of the results is gone or damaged, or a writer has just merged or replaced it."""


class Snapshot:
    """`sources` are the tables, as "", and then the parts, each as its name or its prefix."""

    def __init__(self, location: Location, files: dict[str, FileState] | None = None) -> None:
        self.location = location
        self.files = _files_of(location) if files is None else files
        self.parts = [
            name.removesuffix(MARKER)
            for name, state in self.files.items()
            if name.startswith(f"{PARTS}/")
            and (name.endswith(MARKER) or (name.endswith(PACKED) and state.size))
        ]
        self.sources = [""] * (MARKER in self.files) + self.parts
        self.statuses: dict[str, str] = {}
        self.specs: list[str] = []
        self._superseded: dict[str, set[str]] = {source: set() for source in ["", *self.parts]}
        owners: dict[str, str] = {}
        for source, content in self._contents():
            found = self._statuses_in(source, content)
            for point, status in zip(found["point_id"], found["status"], strict=True):
                if status == "failed" and self.statuses.get(point, "failed") != "failed":
                    self._superseded[source].add(point)
                    continue
                if source:
                    # A merge that was cut short may have left this point in some tables already.
                    self._superseded[""].add(point)
                    self._superseded[owners.get(point, "")].add(point)
                    owners[point] = source
                self.statuses[point] = sys.intern(status)

    def batches(self, table: str) -> Iterator[pa.Table]:
        """The table's rows, a few at a time, each point's once."""
        for source, content in self._contents():
            superseded = self._superseded[source]
            with self._reading(source if content else f"{source}{table}.parquet"):
                for rows in self._rows_in(source, content, table):
                    points = rows["point_id"]
                    if superseded and (old := superseded & set(pc.unique(points).to_pylist())):
                        rows = rows.filter(pc.invert(pc.is_in(points, pa.array(old, pa.string()))))
                    yield in_current_format(rows, table)

    def table(self, name: str) -> pa.Table:
        """The whole table, ordered by the parameters."""
        return in_order(pa.concat_tables([SCHEMAS[name].empty_table(), *self.batches(name)]))

    def _contents(self) -> Iterator[tuple[str, bytes | None]]:
        """Each source, with its content if it is packed. Several are fetched at a time."""

        def content(source: str) -> bytes | None:
            with self._reading(source):
                return self.location.content(source) if source.endswith(PACKED) else None

        group: list[str] = []
        size = 0
        for source in self.sources:
            group.append(source)
            size += self.files[source].size if source.endswith(PACKED) else 0
            is_full = size > _READ_AHEAD_BYTES or len(group) == REQUESTS_AT_ONCE
            if is_full or source == self.sources[-1]:
                yield from zip(group, side_by_side(content, group), strict=True)
                group, size = [], 0

    def _statuses_in(self, source: str, content: bytes | None) -> dict[str, list[str]]:
        """Also notes the source's specs."""
        name, columns = source if content else source + MARKER, ["point_id", "status"]
        with self._reading(name):
            if content:
                reader = opened_part(content, "key_rates")
                self._note_specs(reader.schema, name)
                return pa.concat_tables(each.select(columns) for each in pieces(reader)).to_pydict()
            with self._parquet(name) as file:
                self._note_specs(file.schema_arrow, name)
                return file.read(columns, use_threads=False).to_pydict()

    def _note_specs(self, schema: pa.Schema, name: str) -> None:
        self.specs = latest_last(self.specs + specs_in(schema, f"{self.location.label}/{name}"))

    def _rows_in(self, source: str, content: bytes | None, table: str) -> Iterator[pa.Table]:
        if content:
            yield from pieces(opened_part(content, table))
            return
        size = 256 if table == "certificates" else 8192
        with self._parquet(f"{source}{table}.parquet") as file:
            for group in range(file.num_row_groups):
                yield from map(pa.table, file.iter_batches(size, [group], use_threads=False))

    @contextmanager
    def _parquet(self, name: str) -> Iterator[pq.ParquetFile]:
        with self.location.files.open_input_file(self.location.path(name)) as stream:
            # Unbuffered, each column of each row group would be a request to a store.
            yield pq.ParquetFile(
                stream, page_checksum_verification=True, pre_buffer=not self.location.is_local
            )

    @contextmanager
    def _reading(self, name: str) -> Iterator[None]:
        where = f"{self.location.label}/{name}"
        try:
            yield
        except FileNotFoundError:
            raise UnreadableFileError(f"{where}: is missing") from None
        except (OSError, KeyError, pa.ArrowException) as error:
            cause = " ".join(str(error).split())
            raise UnreadableFileError(f"{where}: is damaged or cannot be read: {cause}") from None


def read_folder(
    folder: FolderName, read: Callable[[Snapshot], Result], *, may_be_empty: bool = False
) -> Result:
    """Read from a folder that a run may be writing to."""
    location = Location(folder)
    for pause in (*_RETRY_PAUSES, None):
        files = _files_of(location)
        try:
            snapshot = Snapshot(location, files)
            if not snapshot.sources and not may_be_empty:
                raise InputError(f"{location.label}: holds no results (no {MARKER})")
            return read(snapshot)
        except UnreadableFileError:
            if pause is None:
                raise
            time.sleep(pause)
            # Stores report a file that changes under a reader in many ways, so look for the change.
            if files.items() <= _files_of(location).items():
                raise
    raise AssertionError("unreachable")


def _files_of(location: Location) -> dict[str, FileState]:
    # Parts are listed first: one that is merged meanwhile is then in the tables.
    files = location.listing(PARTS) | location.listing()
    return {name: state for name, state in files.items() if name.endswith((".parquet", PACKED))}
