"""Add points to a results folder. A stored point is never lost, whenever the writer dies.

One thread stores parts and another merges them, so whoever adds points waits for neither.
"""

import logging
import threading
import time
import uuid
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager

import pyarrow as pa

from decoysdp.errors import DecoyError, InputError
from decoysweep.common.store.kinds import holds_log
from decoysweep.common.store.location import Location
from decoysweep.common.store.lock import run_holding, writer_lock
from decoysweep.common.store.retry import StoreBusyError, with_backoff
from decoysweep.design.folder.merge import drop_orphans, write_tables
from decoysweep.design.folder.merger import Merger
from decoysweep.design.folder.packed import PACKED, Packed, part_of
from decoysweep.design.folder.schema import SCHEMAS, latest_last, make_metadata
from decoysweep.design.folder.staging import SharedFolder
from decoysweep.design.folder.stored_files import PARTS, StoredFiles
from decoysweep.errors import FolderBusyError
from decoysweep.parallel.pools import Pool

_FLUSH_SECONDS = 2.0
_FLUSH_BYTES = 4 * 2**20
# Adding waits while this much is unsaved, which bounds the memory when a store cannot keep up.
_MOST_UNSAVED_BYTES = 32 * 2**20
_RETRY_PAUSES = (0.2, 1.0, 3.0)
_log = logging.getLogger(__name__)


@contextmanager
def open_writer(
    location: Location, specs: list[str], check_stop: Callable[[], None] = lambda: None
) -> Iterator["Writer"]:
    """Lock the folder. On leaving, for whatever reason, store and merge what has come in.

    `check_stop` may raise to end a wait for the lock.
    """
    location.create(PARTS)
    with writer_lock(location, check_stop, [PARTS]) as confirm_lock:
        writer = Writer(location, specs, confirm_lock)
        try:
            yield writer
        finally:
            writer.close()


class Writer:
    """`stored` has the status of each point that the folder held at the start."""

    def __init__(
        self, location: Location, specs: list[str], confirm_lock: Callable[[], None]
    ) -> None:
        self._location, self._confirm_lock = location, confirm_lock
        found = with_backoff(lambda: StoredFiles(location))
        strays = {f"{name}.parquet" for name in SCHEMAS}.intersection(found.files)
        if strays and not found.sources:
            raise InputError(
                f"{location.label}: holds {min(strays)} but no key_rates.parquet; "
                "use another folder, so that it is not overwritten"
            )
        if not found.sources and holds_log(location):
            raise InputError(f"{location.label}: holds a log; give the sweep a folder of its own")
        for part in found.incomplete:
            _log.warning(f"{location.label}: {part} lacks a staged file, so it is dropped")
            location.delete(part)
        drop_orphans(location, {name for names in found.staged.values() for name in names})
        self.stored = found.statuses
        self._metadata = make_metadata(latest_last(found.specs + specs))

        self._changed = threading.Condition()
        self._unsaved: list[Packed] = []
        self._unsaved_bytes = 0
        self._is_urgent = self._is_closing = False
        self._failure: BaseException | None = None
        self._merger = Merger(location, self._metadata, confirm_lock, len(self.stored))
        self._merging: threading.Thread | None = None
        self._storer = self._in_background(self._keep_storing)

    def share(self) -> SharedFolder:
        """What workers need to stage their rows in the folder."""
        location, run = self._location, run_holding(self._location)
        self._confirm_lock()
        return SharedFolder(location.root if location.is_local else location.address, str(run))

    def add(self, batches: list[Packed]) -> None:
        """Queue finished points. Raises if storing earlier ones has failed."""
        with self._changed:
            if batches:
                self._unsaved += batches
                self._unsaved_bytes += sum(each.size for each in batches)
                if self._unsaved_bytes >= _FLUSH_BYTES or len(self._unsaved) == len(batches):
                    self._changed.notify_all()
            self._changed.wait_for(
                lambda: self._unsaved_bytes < _MOST_UNSAVED_BYTES or self._failure
            )
            if self._failure:
                raise self._failure

    def flush(self) -> None:
        """Wait until all that was added is stored, or storing has failed."""
        with self._changed:
            self._is_urgent = True
            self._changed.notify_all()
            self._changed.wait_for(lambda: not self._unsaved or self._failure)
            self._is_urgent = False

    def add_tables(self, rows_of: Callable[[str], Iterable[pa.Table]]) -> None:
        """Store whole tables, however large, as one part."""
        prefix = f"{_new_part()}."
        write_tables(self._location, prefix, rows_of, self._metadata, self._confirm_lock)

    def merge_on(self, pool: Pool, check_stop: Callable[[], None]) -> None:
        """Once all points are added, do a large last merge in tasks, if workers see the folder."""
        self._finish_storing()
        self._merger.try_in_tasks(self.share(), pool, check_stop)

    def close(self) -> None:
        self._finish_storing()
        # A failure that has passed costs nothing, and one that lasts comes again here.
        self._merger.merge()
        self._merger.require_all_merged()
        self._confirm_lock()
        drop_orphans(self._location)
        if not self._location.is_local:
            # A store that refused a write may have refused its removal too.
            self._location.drop_unfinished()

    def _finish_storing(self) -> None:
        with self._changed:
            self._is_closing = True
            self._changed.notify_all()
        self._storer.join()
        if self._unsaved:
            self._store(self._unsaved, pauses=())
            self._unsaved = []
        if self._merging:
            self._merging.join()

    def _keep_storing(self) -> None:
        due = 0.0
        while batches := self._next_batches(due):
            due = time.monotonic() + _FLUSH_SECONDS
            self._store(batches, _RETRY_PAUSES)
            with self._changed:
                del self._unsaved[: len(batches)]
                self._unsaved_bytes -= sum(each.size for each in batches)
                is_ending = self._is_urgent or self._is_closing
                self._changed.notify_all()
            is_merging = self._merging and self._merging.is_alive()
            if not is_ending and not is_merging and self._merger.is_due():
                self._merging = self._in_background(
                    lambda: self._merger.try_merge(lambda: self._is_closing)
                )

    def _next_batches(self, due: float) -> list[Packed]:
        """All that is unsaved, once it is due. So a slow store gets fewer and larger parts."""
        with self._changed:
            self._changed.wait_for(lambda: self._unsaved or self._is_closing)
            self._changed.wait_for(
                lambda: self._is_urgent or self._is_closing or self._unsaved_bytes >= _FLUSH_BYTES,
                max(due - time.monotonic(), 0),
            )
            return list(self._unsaved)

    def _store(self, batches: list[Packed], pauses: tuple[float, ...]) -> None:
        name, content = _new_part() + PACKED, part_of(batches, self._metadata)

        def commit() -> None:
            self._confirm_lock()
            self._location.put(name, content)

        def commit_with_pauses() -> None:
            for pause in pauses:
                try:
                    return commit()
                except (StoreBusyError, FolderBusyError):
                    raise
                except DecoyError:
                    time.sleep(pause)
            commit()

        with_backoff(commit_with_pauses)
        points = sum(each.points for each in batches)
        self._merger.note_part(name, points, any(each.staged for each in batches))

    def _in_background(self, work: Callable[[], None]) -> threading.Thread:
        def watched() -> None:
            try:
                work()
            except BaseException as error:
                with self._changed:
                    self._failure = self._failure or error
                    self._changed.notify_all()

        thread = threading.Thread(target=watched, daemon=True)
        thread.start()
        return thread


def _new_part() -> str:
    return f"{PARTS}/{time.time_ns():020d}-{uuid.uuid4().hex[:8]}"
