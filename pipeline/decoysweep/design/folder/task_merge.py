"""A sweep's last merge, with its decoding and encoding done in tasks.

Each task turns a share of the folder's files into row groups. The driver only copies those into the
tables, and meanwhile sorts `key_rates`. No task changes a table, so the lock guards all as before.
"""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from functools import partial
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from decoysweep.common.store.location import Location, side_by_side
from decoysweep.common.store.retry import with_backoff
from decoysweep.design.folder.merge import drop_parts, encoded
from decoysweep.design.folder.packed import BULK_TABLES, PACKED, opened_part, pieces
from decoysweep.design.folder.schema import in_current_format
from decoysweep.design.folder.splice import Fragment, SplicedFile, fragment_of
from decoysweep.design.folder.staging import SharedFolder
from decoysweep.design.folder.stored_files import (
    MARKER,
    StoredFiles,
    of_points,
    opened_parquet,
    reading,
)
from decoysweep.parallel.ordered import in_order
from decoysweep.parallel.pools import Pool

_SHARE_BYTES = 8 * 2**20
# The results of this many shares may wait in the driver's memory.
MOST_TASKS_AT_ONCE = 96
_DELETIONS_PER_TASK = 64


class _Input(NamedTuple):
    """A packed or staged file, or one row group of a table's Parquet file."""

    source: str
    name: str
    size: int
    table: str | None = None
    row_group: int = 0


class _Encoded(NamedTuple):
    """A fragment for each table, and the ids of the points in them, by their source."""

    fragments: dict[str, Fragment]
    points: dict[str, pa.Array]


def merge_in_tasks(
    location: Location,
    shared: SharedFolder,
    metadata: Mapping[str, str],
    confirm_lock: Callable[[], None],
    pool: Pool,
    check_stop: Callable[[], None],
) -> list[str]:
    """Like `merge_parts`, this gives the parts that it merged. A share that fails is done here."""
    found = with_backoff(lambda: StoredFiles(location))
    if not found.parts:
        return []
    with ThreadPoolExecutor(1) as beside, ExitStack() as streams:
        rates = beside.submit(lambda: encoded("key_rates", [found.table("key_rates")], metadata))
        files = {}
        for table in BULK_TABLES:
            stream = streams.enter_context(location.writing(f"{table}.parquet"))
            files[table] = SplicedFile(stream, fragment_of(encoded(table, [], metadata)))
            # The lock is confirmed before each table takes its name.
            streams.callback(confirm_lock)
        shares, task = _shares(_inputs(found)), partial(_encode_on_worker, shared)
        for share, result in in_order(pool, task, shares, check_stop, MOST_TASKS_AT_ONCE):
            if isinstance(result, Exception) or _has_superseded_rows(result, found):
                result = _encode(location, share, found.superseded)
            for table, fragment in result.fragments.items():
                files[table].add(fragment)
        for file in files.values():
            file.finish()
        content = rates.result()
    with location.writing(MARKER) as stream:
        stream.write(content)
        confirm_lock()
    staged = drop_parts(found)
    groups = (
        staged[at : at + _DELETIONS_PER_TASK] for at in range(0, len(staged), _DELETIONS_PER_TASK)
    )
    # What a task fails to delete is removed when the writer closes.
    list(in_order(pool, partial(_delete_on_worker, shared), groups, check_stop))
    return found.parts


def _inputs(found: StoredFiles) -> Iterator[_Input]:
    for source in found.sources:
        if source.endswith(PACKED):
            for name in (source, *found.staged[source]):
                yield _Input(source, name, found.files[name].size)
            continue
        for table in BULK_TABLES:
            name = f"{source}{table}.parquet"
            with reading(found.location, name), opened_parquet(found.location, name) as file:
                groups = [file.metadata.row_group(n) for n in range(file.num_row_groups)]
            for number, group in enumerate(groups):
                yield _Input(source, name, group.total_byte_size, table, number)


def _shares(inputs: Iterable[_Input]) -> Iterator[list[_Input]]:
    share: list[_Input] = []
    size = 0
    for each in inputs:
        share.append(each)
        size += each.size
        if size > _SHARE_BYTES:
            yield share
            share, size = [], 0
    if share:
        yield share


def _has_superseded_rows(result: _Encoded, found: StoredFiles) -> bool:
    """That is rare, as after a merge that was cut short, and so tasks are not sent the ids."""
    return any(
        found.superseded[source] and not found.superseded[source].isdisjoint(points.to_pylist())
        for source, points in result.points.items()
    )


def _without(rows: pa.Table, points: Collection[str]) -> pa.Table:
    return of_points(rows, lambda point: point not in points)


def _encode_on_worker(shared: SharedFolder, share: list[_Input]) -> _Encoded:
    return _encode(shared.opened(), share, {})


def _delete_on_worker(shared: SharedFolder, names: list[str]) -> None:
    side_by_side(shared.opened().delete, names)


def _encode(
    location: Location, share: list[_Input], superseded: Mapping[str, Collection[str]]
) -> _Encoded:
    def rows_in(each: _Input) -> list[tuple[str, pa.Table]]:
        with reading(location, each.name):
            if each.table:
                with opened_parquet(location, each.name) as file:
                    return [(each.table, file.read_row_group(each.row_group, use_threads=False))]
            content = location.content(each.name)
            return [(t, rows) for t in BULK_TABLES for rows in pieces(opened_part(content, t))]

    tables: dict[str, list[pa.Table]] = defaultdict(list)
    ids: dict[str, list[pa.Array]] = defaultdict(list)
    for each, its_rows in zip(share, side_by_side(rows_in, share), strict=True):
        for table, rows in its_rows:
            if dropped := superseded.get(each.source):
                rows = _without(rows, dropped)
            if rows:
                tables[table].append(in_current_format(rows, table))
                ids[each.source].append(pc.unique(rows["point_id"]))
    return _Encoded(
        {table: fragment_of(encoded(table, rows, {})) for table, rows in tables.items()},
        {source: pc.unique(pa.chunked_array(points)) for source, points in ids.items()},
    )
