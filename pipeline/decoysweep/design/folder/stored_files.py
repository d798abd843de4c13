"""A results folder's files as they were listed: its four tables, and the parts not yet merged in.

A part lies in `parts/`, and overrides what the tables say of the same points. It is one packed
file, or four Parquet files with one prefix, which count once the `key_rates` file exists. A packed
file counts only with all the staged files that it names. A staged file never counts on its own.
"""

import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from decoysweep.common.store.kinds import SWEEP_PARTS, SWEEP_TABLE
from decoysweep.common.store.location import (
    REQUESTS_AT_ONCE,
    FileState,
    Location,
    side_by_side,
)
from decoysweep.common.store.retry import StoreBusyError
from decoysweep.design.folder.order import in_order
from decoysweep.design.folder.packed import PACKED, STAGED, opened_part, pieces, staged_in
from decoysweep.design.folder.schema import (
    SCHEMAS,
    in_current_format,
    latest_last,
    specs_in,
)
from decoysweep.errors import StorageError

PARTS, MARKER = SWEEP_PARTS, SWEEP_TABLE
_READ_AHEAD_BYTES = 8 * 2**20


class UnreadableFileError(StorageError):
    """A file of the results is gone or damaged, or a writer has just merged or replaced it."""


class StoredFiles:
    """`sources` are the tables, as "", and then the parts, each as its name or its prefix.

    By source, `staged` has the staged files, and `superseded` the points whose rows do not count.
    `incomplete` has the parts that are left out because a staged file of theirs is gone.
    """

    def __init__(self, location: Location, files: dict[str, FileState] | None = None) -> None:
        self.location = location
        self.files = files_of(location) if files is None else files
        self.parts = [
            name.removesuffix(MARKER)
            for name, state in self.files.items()
            if name.startswith(f"{PARTS}/")
            and (name.endswith(MARKER) or (name.endswith(PACKED) and state.size))
        ]
        self.sources = [""] * (MARKER in self.files) + self.parts
        self.statuses: dict[str, str] = {}
        self.specs: list[str] = []
        self.superseded: dict[str, set[str]] = {source: set() for source in ["", *self.parts]}
        self.staged: dict[str, list[str]] = {}
        self.incomplete: list[str] = []
        self._owners: dict[str, str] = {}
        for source, content in self._contents(self.sources):
            found = self._statuses_in(source, content)
            with reading(location, source):
                staged = staged_in(content) if content else []
            if not all(name in self.files for name in staged):
                self.incomplete.append(source)
                continue
            self.staged[source] = staged
            self._note_points(source, found["point_id"], found["status"])
        self.sources = list(self.staged)
        self.parts = list(filter(None, self.sources))

    def batches(
        self, table: str, is_wanted: Callable[[str], bool] | None = None, are_few: bool = False
    ) -> Iterator[pa.Table]:
        """The table's rows, a few at a time, each point's once.

        `is_wanted` takes a point's id. If it wants few, a row group's ids are read before the rest.
        """
        sources = {
            name: source
            for source, staged in self.staged.items()
            for name in [source, *(staged if table != "key_rates" else ())]
        }
        for name, content in self._contents(list(sources)):

            def is_kept(point: str, superseded: set[str] = self.superseded[sources[name]]) -> bool:
                return point not in superseded and (not is_wanted or is_wanted(point))

            with reading(self.location, name if content else f"{name}{table}.parquet"):
                for rows in self._rows_in(name, content, table, is_kept if are_few else None):
                    is_whole = not is_wanted and not self.superseded[sources[name]]
                    if kept := rows if is_whole else of_points(rows, is_kept):
                        yield in_current_format(kept, table)

    def table(self, name: str) -> pa.Table:
        """The whole table, ordered by the parameters."""
        return in_order(pa.concat_tables([SCHEMAS[name].empty_table(), *self.batches(name)]))

    def _note_points(self, source: str, points: list[str], statuses: list[str]) -> None:
        """The later source wins, unless its point failed where the earlier one's did not."""
        found = dict(zip(points, map(sys.intern, statuses), strict=True))
        for point in found.keys() & self.statuses.keys():
            if found[point] == "failed" != self.statuses[point]:
                self.superseded[source].add(point)
                del found[point]
            else:
                self.superseded[self._owners.get(point, "")].add(point)
        self.statuses |= found
        if source:
            # A merge that was cut short may have left these points in some tables already.
            self.superseded[""].update(found)
            self._owners |= dict.fromkeys(found, source)

    def _contents(self, names: Sequence[str]) -> Iterator[tuple[str, bytes | None]]:
        """Each name, with its content if it is packed or staged. Several are fetched at a time."""

        def content(name: str) -> bytes | None:
            with reading(self.location, name):
                return self.location.content(name) if name.endswith((PACKED, STAGED)) else None

        group: list[str] = []
        size = 0
        for name in names:
            group.append(name)
            size += self.files[name].size if name in self.files else 0
            is_full = size > _READ_AHEAD_BYTES or len(group) == REQUESTS_AT_ONCE
            if is_full or name == names[-1]:
                yield from zip(group, side_by_side(content, group), strict=True)
                group, size = [], 0

    def _statuses_in(self, source: str, content: bytes | None) -> dict[str, list[str]]:
        """Also notes the source's specs."""
        name, columns = source if content else source + MARKER, ["point_id", "status"]
        with reading(self.location, name):
            if content:
                reader = opened_part(content, "key_rates")
                self._note_specs(reader.schema, name)
                return pa.concat_tables(each.select(columns) for each in pieces(reader)).to_pydict()
            with opened_parquet(self.location, name) as file:
                self._note_specs(file.schema_arrow, name)
                return file.read(columns, use_threads=False).to_pydict()

    def _note_specs(self, schema: pa.Schema, name: str) -> None:
        self.specs = latest_last(self.specs + specs_in(schema, f"{self.location.label}/{name}"))

    def _rows_in(
        self, source: str, content: bytes | None, table: str, is_kept: Callable[[str], bool] | None
    ) -> Iterator[pa.Table]:
        if content:
            yield from pieces(opened_part(content, table))
            return
        size = 256 if table == "certificates" else 8192
        with opened_parquet(self.location, f"{source}{table}.parquet") as file:
            for group in range(file.num_row_groups):
                if is_kept and not of_points(file.read_row_group(group, ["point_id"]), is_kept):
                    continue
                yield from map(pa.table, file.iter_batches(size, [group], use_threads=False))


@contextmanager
def opened_parquet(location: Location, name: str) -> Iterator[pq.ParquetFile]:
    with location.files.open_input_file(location.path(name)) as stream:
        # Unbuffered, each column of each row group would be a request to a store.
        yield pq.ParquetFile(
            stream, page_checksum_verification=True, pre_buffer=not location.is_local
        )


@contextmanager
def reading(location: Location, name: str) -> Iterator[None]:
    """Turns a failure to read the named file into an error that names it."""
    where = f"{location.label}/{name}"
    try:
        yield
    except FileNotFoundError:
        raise UnreadableFileError(f"{where}: is missing") from None
    except (OSError, KeyError, pa.ArrowException) as error:
        cause = " ".join(str(error).split())
        if location.is_busy(error):
            raise StoreBusyError(f"{where}: cannot be read: {cause}") from None
        raise UnreadableFileError(f"{where}: is damaged or cannot be read: {cause}") from None


def of_points(rows: pa.Table, is_kept: Callable[[str], bool]) -> pa.Table:
    present = pc.unique(rows["point_id"]).to_pylist()
    kept = list(filter(is_kept, present))
    if len(kept) == len(present):
        return rows
    return rows.filter(pc.is_in(rows["point_id"], pa.array(kept, pa.string())))


def files_of(location: Location) -> dict[str, FileState]:
    # Parts are listed first: one that is merged meanwhile is then in the tables.
    files = location.listing(PARTS) | location.listing()
    endings = (".parquet", PACKED, STAGED)
    return {name: state for name, state in files.items() if name.endswith(endings)}
