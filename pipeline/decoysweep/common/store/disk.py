"""Make a file durable and give it its name, on POSIX and on Windows."""

import errno
import os
import time

IS_WINDOWS = os.name == "nt"
_READER_WAIT_SECONDS = 30.0
_PAUSE_SECONDS = 0.05


def sync(path: str) -> None:
    """Wait until a file or a folder is on the disk. Windows has no way to ask that of a folder."""
    if IS_WINDOWS and os.path.isdir(path):
        return
    # Windows flushes only a file that is open for writing.
    descriptor = os.open(path, os.O_RDWR if IS_WINDOWS else os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def rename(source: str, target: str) -> None:
    """Replace `target`. Windows refuses that while a reader has it open, so wait for the reader."""
    deadline = time.monotonic() + _READER_WAIT_SECONDS
    while True:
        try:
            return os.replace(source, target)
        except PermissionError as error:
            if not IS_WINDOWS or error.errno != errno.EACCES:
                raise
            if time.monotonic() > deadline:
                raise OSError("it is open in another program, or is read-only") from None
            time.sleep(_PAUSE_SECONDS)
