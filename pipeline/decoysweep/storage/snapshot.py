"""What a results folder holds at one moment: its four tables, and the parts not yet merged in.

A part is four small files with one prefix, in `parts/`. It counts once its `key_rates` file
exists, and it overrides what the tables say of the same points.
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
from decoysweep.storage.location import FolderName, Location
from decoysweep.storage.schema import (
    POINT_COLUMNS,
    SCHEMAS,
    in_current_format,
    latest_last,
    specs_in,
)

PARTS = "parts"
_MARKER = "key_rates.parquet"
Result = TypeVar("Result")


class MissingFileError(StorageError):
    """A file that belongs to the results is gone, perhaps because a writer has just merged it."""


class Snapshot:
    def __init__(self, location: Location) -> None:
        self.location = location
        # Parts are listed first: one that is merged meanwhile is then in the tables.
        self.parts = [n.removesuffix(_MARKER) for n in location.names(PARTS) if n.endswith(_MARKER)]
        self.prefixes = [""] * (_MARKER in location.names()) + self.parts
        self.statuses: dict[str, str] = {}
        self.specs: list[str] = []
        self._superseded: dict[str, set[str]] = {prefix: set() for prefix in ["", *self.parts]}
        owners: dict[str, str] = {}
        for prefix in self.prefixes:
            with self._opened(prefix + _MARKER) as file:
                specs = specs_in(file.schema_arrow, f"{location.label}/{prefix}{_MARKER}")
                self.specs = latest_last(self.specs + specs)
                found = file.read(["point_id", "status"], use_threads=False).to_pydict()
            for point, status in zip(found["point_id"], found["status"], strict=True):
                if status == "failed" and self.statuses.get(point, "failed") != "failed":
                    self._superseded[prefix].add(point)
                    continue
                if prefix:
                    # A merge that was cut short may have left this point in some tables already.
                    self._superseded[""].add(point)
                    self._superseded[owners.get(point, "")].add(point)
                    owners[point] = prefix
                self.statuses[point] = sys.intern(status)

    def batches(self, table: str) -> Iterator[pa.Table]:
        """The table's rows, a few at a time, each point's once."""
        size = 256 if table == "certificates" else 8192
        for prefix in self.prefixes:
            superseded = pa.array(self._superseded[prefix], pa.string())
            with self._opened(f"{prefix}{table}.parquet") as file:
                for batch in file.iter_batches(size, use_threads=False):
                    current = pc.invert(pc.is_in(batch["point_id"], superseded))
                    rows = pa.table(batch.filter(current))
                    yield in_current_format(rows, table)

    def table(self, name: str) -> pa.Table:
        """The whole table, ordered by the parameters, with distance last."""
        table = pa.concat_tables([SCHEMAS[name].empty_table(), *self.batches(name)])
        keys = {column: table[column] for column in (*POINT_COLUMNS, "point_id")}
        keys["signal_intensity"] = pc.if_else(table["optimised"], None, table["signal_intensity"])
        for column, values in keys.items():
            if pa.types.is_list(values.type):
                keys[column] = pc.binary_join(values.cast(pa.list_(pa.string())), " ")
        return table.take(pc.sort_indices(pa.table(keys), [(key, "ascending") for key in keys]))

    @contextmanager
    def _opened(self, name: str) -> Iterator[pq.ParquetFile]:
        where = f"{self.location.label}/{name}"
        try:
            with self.location.files.open_input_file(self.location.path(name)) as stream:
                yield pq.ParquetFile(stream, page_checksum_verification=True, pre_buffer=False)
        except FileNotFoundError:
            raise MissingFileError(f"{where}: is missing") from None
        except (OSError, KeyError, pa.ArrowException) as error:
            raise StorageError(f"{where}: is damaged or cannot be read: {error}") from None


def read_folder(folder: FolderName, read: Callable[[Snapshot], Result]) -> Result:
    """Read from a folder that a run may be writing to."""
    location = Location(folder)
    for pause in (0.05, 0.2, 0.5, None):
        try:
            snapshot = Snapshot(location)
            if not snapshot.prefixes:
                raise InputError(f"{location.label}: holds no results (no {_MARKER})")
            return read(snapshot)
        except MissingFileError:
            if pause is None:
                raise
            time.sleep(pause)
    raise AssertionError("unreachable")
