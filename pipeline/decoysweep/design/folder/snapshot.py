"""The points that a results folder holds at one moment, read while a run may be writing to it.

A merge replaces the tables and removes the parts, but keeps each point's rows and their order. So a
reader whose file has gone lists the folder again, and goes on from the row that it had reached.
"""

import time
from collections import Counter
from collections.abc import Callable, Collection, Iterator
from typing import TypeVar

import pyarrow as pa
import pyarrow.compute as pc

from decoysdp.errors import InputError
from decoysweep.common.store.location import FileState, FolderName, Location
from decoysweep.common.store.retry import Backoff, StoreBusyError
from decoysweep.design.folder.order import in_order
from decoysweep.design.folder.schema import SCHEMAS
from decoysweep.design.folder.stored_files import MARKER, StoredFiles, UnreadableFileError, files_of
from decoysweep.errors import StorageError

_RETRY_PAUSES = (0.05, 0.1, 0.2, 0.5, 0.5, 1.0, 1.0, 2.0)
Result = TypeVar("Result")


class _OutdatedError(StorageError):
    """A point has another result than the snapshot's, as when one that failed has been retried."""


class Snapshot:
    """`statuses` has each point's status, by its id. Points that come later are left out."""

    def __init__(self, location: Location) -> None:
        self.location = location
        self._files = _listed(location)
        self.statuses, self.specs = self._files.statuses, self._files.specs
        self.is_empty = not self._files.sources
        self._has_failures = "failed" in self.statuses.values()

    def batches(self, table: str, points: Collection[str] | None = None) -> Iterator[pa.Table]:
        """The table's rows, a few at a time, for all points or for those with these ids.

        Read `key_rates` before any slow work, since a retried point then makes `read_folder`
        start again.
        """

        def is_wanted(point: str) -> bool:
            # A failed point has no rows elsewhere, so any that it has now are of a later try.
            if table != "key_rates" and self.statuses.get(point) == "failed":
                return False
            return point in self.statuses and (points is None or point in points)

        are_few = points is not None and 2 * len(points) < len(self.statuses)
        given: list[pa.Array] = []
        backoff, pauses = Backoff(), iter(_RETRY_PAUSES)
        while True:
            files, to_skip = self._files, _total(given)
            try:
                for batch in files.batches(table, is_wanted, are_few):
                    if rows := _without(batch, to_skip):
                        if table == "key_rates":
                            self._require_same_failures(rows)
                        given.append(pc.value_counts(rows["point_id"]))
                        backoff, pauses = Backoff(), iter(_RETRY_PAUSES)
                        yield rows
                return
            except StoreBusyError as error:
                backoff.wait_after(error)
            except UnreadableFileError as error:
                _require_change(self.location, files.files, error, pauses)
                self._files = _listed(self.location)
                if not self.statuses.keys() <= self._files.statuses.keys():
                    raise

    def table(self, name: str, points: Collection[str] | None = None) -> pa.Table:
        """The rows in one table, ordered by the parameters."""
        batches = self.batches(name, points)
        return in_order(pa.concat_tables([SCHEMAS[name].empty_table(), *batches]))

    def _require_same_failures(self, rows: pa.Table) -> None:
        if not self._has_failures:
            return
        points, statuses = rows["point_id"].to_pylist(), rows["status"].to_pylist()
        for point, status in zip(points, statuses, strict=True):
            if self.statuses[point] == "failed" != status:
                raise _OutdatedError(f"{self.location.label}: changes faster than it can be read")


def read_folder(
    folder: FolderName, read: Callable[[Snapshot], Result], *, may_be_empty: bool = False
) -> Result:
    """Read from a folder that a run may be writing to. `read` may be called more than once."""
    location = Location(folder)

    def once() -> Result:
        snapshot = Snapshot(location)
        if snapshot.is_empty and not may_be_empty:
            raise InputError(f"{location.label}: holds no results (no {MARKER})")
        return read(snapshot)

    for pause in _RETRY_PAUSES:
        try:
            return once()
        except _OutdatedError:
            time.sleep(pause)
    return once()


def _listed(location: Location) -> StoredFiles:
    backoff, pauses = Backoff(), iter(_RETRY_PAUSES)
    while True:
        files = files_of(location)
        try:
            return StoredFiles(location, files)
        except StoreBusyError as error:
            backoff.wait_after(error)
        except UnreadableFileError as error:
            _require_change(location, files, error, pauses)


def _require_change(
    location: Location, before: dict[str, FileState], error: Exception, pauses: Iterator[float]
) -> None:
    """Stores report a file that changes under a reader in many ways, so look for the change."""
    if (pause := next(pauses, None)) is None:
        raise error
    time.sleep(pause)
    if before.items() <= files_of(location).items():
        raise error


def _total(counts: list[pa.Array]) -> Counter[str]:
    total: Counter[str] = Counter()
    for each in counts:
        total.update(dict(zip(*(field.to_pylist() for field in each.flatten()), strict=True)))
    return total


def _without(rows: pa.Table, to_skip: Counter[str]) -> pa.Table:
    """Leaves out so many of each point's first rows, and counts them off."""
    if not to_skip:
        return rows
    is_new = []
    for point in rows["point_id"].to_pylist():
        is_new.append(point not in to_skip)
        if point in to_skip:
            to_skip[point] -= 1
            if not to_skip[point]:
                del to_skip[point]
    return rows.filter(pa.array(is_new))
