"""One writer per results folder. A writer that died does not keep it."""

import json
import os
import socket
import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress

import filelock
import psutil

from decoysdp.errors import DecoyError, InputError
from decoysweep.errors import FolderBusyError
from decoysweep.storage.location import Location

LOCK = ".writer.lock"
HEARTBEAT_SECONDS = 5.0
_MISSED_BEATS = 6


def writer_lock(location: Location) -> AbstractContextManager[None]:
    return _file_lock(location) if location.is_local else _lease(location)


def _busy(location: Location) -> FolderBusyError:
    return FolderBusyError(
        f"{location.label}: another run is writing here; wait, or use another folder"
    )


@contextmanager
def _file_lock(location: Location) -> Iterator[None]:
    """The operating system frees this lock when its process ends, however it ends."""
    lock = filelock.FileLock(location.path(LOCK), blocking=False)
    try:
        lock.acquire()
    except filelock.Timeout:
        raise _busy(location) from None
    except OSError as error:
        raise InputError(f"{location.label}: cannot be written to: {error.strerror}") from None
    try:
        yield
    finally:
        lock.release()


@contextmanager
def _lease(location: Location) -> Iterator[None]:
    """Object stores have no locks, so the holder keeps rewriting a file, and others watch it."""

    def claim() -> bytes:
        holder = {"host": socket.gethostname(), "pid": os.getpid(), "beat": uuid.uuid4().hex}
        location.write(LOCK, content := json.dumps(holder).encode())
        return content

    if (held := location.read(LOCK)) and not _is_known_dead(held):
        for _ in range(_MISSED_BEATS * 5):
            time.sleep(HEARTBEAT_SECONDS / 5)
            if (now := location.read(LOCK)) is None:
                break
            if now != held:
                raise _busy(location)
    # Of two that start together, the one who wrote last goes on.
    mine = claim()
    time.sleep(HEARTBEAT_SECONDS / 5)
    if location.read(LOCK) != mine:
        raise _busy(location)

    finished = threading.Event()

    def keep_claiming() -> None:
        while not finished.wait(HEARTBEAT_SECONDS):
            with suppress(DecoyError):
                claim()

    heartbeat = threading.Thread(target=keep_claiming, daemon=True)
    heartbeat.start()
    try:
        yield
    finally:
        finished.set()
        heartbeat.join()
        location.delete(LOCK)


def _is_known_dead(lease: bytes) -> bool:
    try:
        holder = json.loads(lease)
        return holder["host"] == socket.gethostname() and not psutil.pid_exists(holder["pid"])
    except (ValueError, KeyError, TypeError):
        return False
