"""Append a live system's blocks to a log's folder, without making the caller wait for the disk."""

import threading
from collections.abc import Sequence
from contextlib import ExitStack

from decoysweep.common.store.location import FolderName
from decoysweep.errors import StorageError
from decoysweep.inputs.counts import CountsFile
from decoysweep.lab.log.ledger import Ledger
from decoysweep.lab.log.schema import Row
from decoysweep.lab.log.writer import open_log_writer

_PAUSE_SECONDS = 1.0  # between two writes


class Appender:
    """It holds the folder's lock until it is closed."""

    def __init__(self, folder: FolderName, settings: str) -> None:
        with ExitStack() as stack:
            self._writer = stack.enter_context(open_log_writer(folder, settings))
            stored = self._writer.take_stored()
            self._ledger = Ledger(stored, settings)
            self._ledger.note_stored(stored.blocks)
            self._open = stack.pop_all()
        self._rows: list[Row] = []
        self._pages: dict[str, str] = {}
        self._notes: Sequence[str] = ()
        self._error: Exception | None = None
        self._lock, self._has_rows = threading.Lock(), threading.Event()
        self._is_closed = threading.Event()
        self._thread = threading.Thread(target=self._keep_writing, daemon=True)
        self._thread.start()

    def append(
        self, row: Row, file: CountsFile | None, page: str | None, is_named: bool, leak: int | None
    ) -> Row:
        """The row as the folder has it. A block with no name of its own is named by its place."""
        with self._lock:
            self._check()
            register = self._ledger.register
            name = row["block"] if is_named else register.free_name()
            entry = register.entry_of(file, name, leak)
            row = row | {"block": name, "number": entry.number, "digest": entry.digest}
            if entry.fault:
                kept = ("block", "number", "digest", "time_s", "is_provisional")
                row = {name: row[name] for name in kept} | {"suspects": [], "warnings": []}
                row |= {"status": "refused", "code": "copy", "message": entry.fault}
            if entry.is_stored:
                return row | {"repeats": name}
            register.note(entry, row["status"])
            row = self._ledger.marked(row)
            self._rows.append(row)
            if page and not entry.fault:
                self._pages[row["plan_id"]] = page
            self._notes = self._notes or (file.notes if file else ())
        self._has_rows.set()
        return row

    def close(self) -> None:
        """Stores what is left, merges the folder, and frees it."""
        with self._lock:
            self._is_closed.set()
        self._has_rows.set()
        self._thread.join()
        with self._open:
            self._write()

    def _check(self) -> None:
        if self._is_closed.is_set():
            raise StorageError("this scorer is closed, so its folder takes no more blocks")
        if self._error:
            raise StorageError(f"earlier blocks are not stored yet: {self._error}")

    def _keep_writing(self) -> None:
        while self._has_rows.wait() and not self._is_closed.is_set():
            self._has_rows.clear()
            try:
                self._write()
                self._error = None
            except Exception as error:  # the writer keeps the blocks, and the caller is told
                self._error = error
                self._has_rows.set()
            if self._is_closed.wait(_PAUSE_SECONDS):
                return

    def _write(self) -> None:
        with self._lock:
            rows, pages, self._rows, self._pages = self._rows, self._pages, [], {}
        self._writer.note(self._notes)
        if rows:
            self._writer.add(self._ledger.sealed(rows), pages)
        self._writer.flush()
