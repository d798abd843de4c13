"""One writer per results folder. A writer that died does not keep it.

The holder keeps rewriting a lease, and others watch it. That works in object stores, and on shared
disks whose file locks are missing or end at the node. Where there is a file lock, it is taken too,
and spares the waiting.
"""

import errno
import json
import logging
import os
import socket
import threading
import time
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext, suppress
from functools import cache
from pathlib import Path
from typing import Any

import filelock
import psutil

from decoysdp.errors import DecoyError, InputError
from decoysweep.common.store.location import Location
from decoysweep.common.store.retry import with_backoff
from decoysweep.errors import FolderBusyError, StorageError

LOCK = ".writer.lock"
# On a disk LOCK is the file lock's, and must not be replaced. In a store it is the lease.
LEASE = ".writer.lease"
HEARTBEAT_SECONDS = 5.0
_MISSED_BEATS = 6
_LOOKS_PER_BEAT = 5
_NO_FILE_LOCKS = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, errno.ENOTSUP, errno.EINVAL)
_log = logging.getLogger(__name__)


@contextmanager
def writer_lock(
    location: Location,
    check_stop: Callable[[], None] = lambda: None,
    subfolders: Sequence[str] = (),
) -> Iterator[Callable[[], None]]:
    """Gives a function that raises if another writer has taken the folder over since.

    What killed writers left unfinished, in the folder and in `subfolders`, is removed first.
    """

    def make_room() -> None:
        for subfolder in ("", *subfolders):
            location.drop_unfinished(subfolder)

    with _file_lock(location) if location.is_local else nullcontext(False) as has_file_lock:
        lease = _Lease(location, has_file_lock)
        with_backoff(lambda: lease.take(check_stop, make_room))
        finished = threading.Event()

        def keep_renewing() -> None:
            while not finished.wait(HEARTBEAT_SECONDS):
                with suppress(DecoyError):
                    lease.confirm()
                    lease.write()

        heartbeat = threading.Thread(target=keep_renewing, daemon=True)
        heartbeat.start()
        try:
            yield lease.confirm
        finally:
            finished.set()
            heartbeat.join()
            with suppress(DecoyError):
                lease.confirm()
                location.delete(lease.name)


def run_holding(location: Location) -> str | None:
    """The id of the run whose lease is in the folder. Each run has a new one."""
    return _holder(location.read(_lease_name(location))).get("run")


def _lease_name(location: Location) -> str:
    return LEASE if location.is_local else LOCK


@contextmanager
def _file_lock(location: Location) -> Iterator[bool]:
    """Whether the disk has file locks. The system frees one when its process ends, however."""
    # filelock's own substitute is a marker, which a killed run leaves for good.
    lock = filelock.FileLock(location.path(LOCK), blocking=False, fallback_to_soft=False)
    try:
        lock.acquire()
    except filelock.Timeout:
        raise _busy(location, LOCK, _holder(location.read(LEASE))) from None
    except OSError as error:
        if error.errno not in _NO_FILE_LOCKS:
            raise InputError(f"{location.label}: cannot be written to: {error.strerror}") from None
    try:
        yield lock.is_locked
    finally:
        lock.release()


class _Lease:
    def __init__(self, location: Location, has_file_lock: bool) -> None:
        self._location, self._has_file_lock = location, has_file_lock
        self.name = _lease_name(location)
        self._run = uuid.uuid4().hex

    def take(self, check_stop: Callable[[], None], make_room: Callable[[], None]) -> None:
        if (held := self._location.read(self.name)) and not self._is_free(_holder(held)):
            self._outwait(held, check_stop)
        try:
            self.write()
        except StorageError:
            # Those files may have left no room even for the lease.
            if not self._location.is_local:
                raise
            make_room()
            self.write()
        if not self._has_file_lock:
            # Of two that start together, the one who wrote last goes on.
            time.sleep(HEARTBEAT_SECONDS / _LOOKS_PER_BEAT)
            self.confirm()
        make_room()

    def write(self) -> None:
        holder = {
            "host": socket.gethostname(),
            "pid": os.getpid(),
            **_whereabouts(),
            "file_lock": self._has_file_lock,
            "run": self._run,
            "beat": uuid.uuid4().hex,
        }
        self._location.put(self.name, json.dumps(holder).encode())

    def confirm(self) -> None:
        holder = _holder(self._location.read(self.name))
        if not holder:
            raise FolderBusyError(
                f"{self._location.label}: this run's lock, {self.name}, was removed; "
                "running again resumes"
            )
        if holder.get("run") != self._run:
            raise _busy(self._location, self.name, holder)

    def _outwait(self, held: bytes, check_stop: Callable[[], None]) -> None:
        for look in range(_MISSED_BEATS * _LOOKS_PER_BEAT):
            if look == 2 * _LOOKS_PER_BEAT:
                _log.info(
                    f"{self._location.label}: {self.name} is no longer renewed{_by(_holder(held))};"
                    f" waiting {(_MISSED_BEATS - 2) * HEARTBEAT_SECONDS:.0f} s to take it over"
                )
            time.sleep(HEARTBEAT_SECONDS / _LOOKS_PER_BEAT)
            check_stop()
            if (now := self._location.read(self.name)) is None:
                return
            if now != held:
                raise _busy(self._location, self.name, _holder(now))

    def _is_free(self, holder: dict[str, Any]) -> bool:
        """Whether the holder is this run, or is known to be dead."""
        if holder.get("run") == self._run:
            return True
        here = _whereabouts()
        if holder.get("host") != socket.gethostname() or holder.get("boot") != here["boot"]:
            return False
        if self._has_file_lock and holder.get("file_lock"):
            return True
        is_visible = holder.get("pid_namespace") == here["pid_namespace"]
        pid = holder.get("pid")
        return is_visible and isinstance(pid, int) and not psutil.pid_exists(pid)


@cache
def _whereabouts() -> dict[str, str]:
    """Where a file lock counts, and where a process id does. Containers can share a host name."""
    try:
        boot = Path("/proc/sys/kernel/random/boot_id").read_text("ascii").strip()
        return {"boot": boot, "pid_namespace": os.readlink("/proc/self/ns/pid")}
    except OSError:
        # Only Linux has such namespaces. Where it hides ours, nobody is taken to share it.
        unknown = uuid.uuid4().hex if psutil.LINUX else ""
        return {"boot": f"{uuid.getnode():x}-{psutil.boot_time():.0f}", "pid_namespace": unknown}


def _holder(lease: bytes | None) -> dict[str, Any]:
    with suppress(ValueError):
        if isinstance(holder := json.loads(lease or b"{}"), dict):
            return holder
    return {}


def _by(holder: dict[str, Any]) -> str:
    return f" by process {holder.get('pid')} on {holder['host']}" if "host" in holder else ""


def _busy(location: Location, name: str, holder: dict[str, Any]) -> FolderBusyError:
    return FolderBusyError(
        f"{location.label}: another run is writing here ({name} is held{_by(holder)}); "
        "wait, or use another folder"
    )
