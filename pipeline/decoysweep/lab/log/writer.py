"""Add blocks to a log's folder. Whenever the writer dies, each stored block has its page."""

import json
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager

import pyarrow as pa
import pyarrow.parquet as pq

from decoysdp.errors import InputError
from decoysweep.common.store.kinds import LOG_PARTS, holds_sweep
from decoysweep.common.store.location import FolderName, Location
from decoysweep.common.store.lock import writer_lock
from decoysweep.common.text import shorten
from decoysweep.lab.log.folder import StoredLog, latest, read_log
from decoysweep.lab.log.schema import PAGES, with_metadata

_FLUSH_SECONDS = 5.0
_MOST_PARTS = 200
# A later release may word its notes otherwise, and each block names its own book.
_MAY_CHANGE = {"notes", "book"}


@contextmanager
def open_log_writer(
    folder: FolderName, settings: str, notes: Sequence[str] = ()
) -> Iterator["LogWriter"]:
    """Lock the folder. On leaving, for whatever reason, store and merge what has come in."""
    location = Location(folder)
    location.create()
    if holds_sweep(location):
        raise InputError(f"{location.label}: holds a sweep; give the log a folder of its own")
    with writer_lock(location, subfolders=[LOG_PARTS]) as confirm_lock:
        writer = LogWriter(location, settings, notes, confirm_lock)
        try:
            yield writer
        finally:
            writer.close()


class LogWriter:
    """It holds only what it has not stored yet, and reads the folder again to merge it."""

    def __init__(
        self,
        location: Location,
        settings: str,
        notes: Sequence[str],
        confirm_lock: Callable[[], None],
    ) -> None:
        found = read_log(location)
        if found.settings and (difference := _difference(found.settings, settings)):
            raise InputError(
                f"{location.label}: was scored with {difference}; a folder keeps one analysis, so "
                "give the same settings, or another folder"
            )
        self._location, self._confirm_lock = location, confirm_lock
        self._settings = found.settings or settings
        self._stored: StoredLog | None = found
        self._notes = dict.fromkeys((*found.notes, *notes))
        self._unsaved: dict[str, list[pa.Table]] = {"pages": [], "blocks": []}
        self._page_names = set(found.pages["plan_id"].to_pylist())
        # A killed run's parts are merged first, so that the new ones' numbers can start at 0.
        self._parts, self._due = 0, 0.0
        if location.listing(LOG_PARTS):
            self._merge()

    def take_stored(self) -> StoredLog:
        """What the folder held at the start. It is given once."""
        stored, self._stored = self._stored, None
        assert stored is not None
        return stored

    def note(self, notes: Sequence[str]) -> None:
        self._notes |= dict.fromkeys(notes)

    def add(self, blocks: pa.Table, pages: Mapping[str, str]) -> None:
        if new := [name for name in pages if name not in self._page_names]:
            texts = [pages[name] for name in new]
            self._unsaved["pages"].append(pa.table([new, texts], schema=PAGES))
            self._page_names.update(new)
        self._unsaved["blocks"].append(blocks)
        if time.monotonic() >= self._due:
            self.flush()

    def flush(self) -> None:
        if not self._unsaved["blocks"]:
            return
        if self._parts < _MOST_PARTS:
            self._store_part()
        else:
            self._merge()
        self._due = time.monotonic() + _FLUSH_SECONDS

    def close(self) -> None:
        if self._parts or self._unsaved["blocks"]:
            self._merge()

    def _store_part(self) -> None:
        self._location.create(LOG_PARTS)
        number, self._parts = self._parts, self._parts + 1
        for kind, tables in self._unsaved.items():
            if tables:
                self._write(f"{LOG_PARTS}/{number:06d}.{kind}.parquet", latest(tables, kind))
                tables.clear()

    def _merge(self) -> None:
        if self._parts and self._unsaved["blocks"]:
            self._store_part()  # or an older part that outlives a crash could undo these blocks
        found = read_log(self._location)
        for kind, stored in (("pages", found.pages), ("blocks", found.blocks)):
            self._write(f"{kind}.parquet", latest([stored, *self._unsaved[kind]], kind))
        # Oldest first: a part that outlives a crash must not undo a later one.
        for name in self._location.listing(LOG_PARTS):
            self._location.delete(name)
        self._parts, self._unsaved = 0, {"pages": [], "blocks": []}

    def _write(self, name: str, table: pa.Table) -> None:
        content, stored = pa.BufferOutputStream(), with_metadata(table, self._settings, self._notes)
        pq.write_table(stored, content, compression="zstd", write_page_checksum=True)
        self._confirm_lock()
        self._location.write(name, content.getvalue())


def _difference(stored: str, given: str) -> str:
    try:
        old, new = dict(json.loads(stored)), json.loads(given)
    except (ValueError, TypeError):
        return "other settings"
    names = [name for name in (old | new).keys() - _MAY_CHANGE if old.get(name) != new.get(name)]
    if not (name := min(names, default="")):
        return ""
    before, now = (shorten(each.get(name, "left out")) for each in (old, new))
    return f"{name} {before}, and not {now}" if before != now else f"another {name}"
