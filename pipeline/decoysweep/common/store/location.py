"""A folder on a disk or in an object store, and files in it that appear whole or not at all."""

import os
import posixpath
import re
import uuid
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple, TypeVar
from urllib.parse import urlsplit

import pyarrow as pa
from pyarrow import fs

from decoysdp.errors import InputError
from decoysweep.common.store import disk
from decoysweep.common.store.buckets import Bucket
from decoysweep.common.store.retry import StoreBusyError, may_pass, with_backoff
from decoysweep.errors import StorageError

FolderName = str | os.PathLike[str]
UNFINISHED = ".unfinished"
_TEMPORARY = re.compile(rf"\.[0-9a-f]{{8}}\{UNFINISHED}$")
REQUESTS_AT_ONCE = 16
_READ_TRIES = 3
Name = TypeVar("Name")
Result = TypeVar("Result")


class FileState(NamedTuple):
    size: int
    modified_ns: int | None


class Location:
    """`address` opens the folder, and `label` names it in messages, with no credentials."""

    def __init__(self, folder: FolderName) -> None:
        self.address = os.fspath(folder)
        self.is_local = "://" not in self.address
        self._was_reached = False
        if self.is_local:
            self.label = self.address
            self.files, self.root = (
                fs.LocalFileSystem(),
                Path(folder).expanduser().absolute().as_posix(),
            )
            return
        parts = urlsplit(self.address)
        self.label = f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}{parts.path}"
        if parts.scheme not in ("s3", "gs"):
            raise InputError(f"{self.label}: a results folder is a path, s3://... or gs://...")
        try:
            self._bucket = Bucket(self.address)
        except (OSError, pa.ArrowException) as error:
            cause = str(error).replace(self.address, self.label)
            raise InputError(f"{self.label}: cannot be opened: {cause}") from None
        self.files, self.root = self._bucket.files, self._bucket.root

    def path(self, name: str) -> str:
        return posixpath.join(self.root, name)

    def create(self, subfolder: str = "") -> None:
        path = self.path(subfolder).rstrip("/")
        self._ask(lambda: self.files.create_dir(path), "cannot be made a folder")

    def listing(self, subfolder: str = "") -> dict[str, FileState]:
        if self.is_local and os.path.isfile(self.root):
            raise InputError(
                f"{self.label}: is a file; give the folder that `run` or `key` made with --out"
            )
        selector = fs.FileSelector(self.path(subfolder).rstrip("/"), allow_not_found=True)
        listing = self._ask(lambda: self.files.get_file_info(selector), "cannot be listed")
        return {
            posixpath.join(subfolder, each.base_name): FileState(each.size, each.mtime_ns)
            for each in sorted(listing, key=lambda each: each.base_name)
            if each.is_file
        }

    def read(self, name: str) -> bytes | None:
        """A small file's content, or None if there is no such file."""

        def if_present() -> bytes | None:
            with suppress(FileNotFoundError):
                return self.content(name)
            return None

        for _ in range(_READ_TRIES - 1):
            # This is also how a store or a shared disk tells of a file that went meanwhile.
            with suppress(InputError):
                return self._ask(if_present, f"cannot read {name}")
        return self._ask(if_present, f"cannot read {name}")

    def content(self, name: str) -> bytes:
        with self.files.open_input_file(self.path(name)) as file:
            return file.read()

    def put(self, name: str, data: bytes) -> None:
        """Like `write`, in a third of a store's requests and with no backoff.

        A failure can leave an empty object.
        """
        if self.is_local:
            return self.write(name, data)
        try:
            with self.files.open_output_stream(self.path(name)) as stream:
                stream.write(data)
        except OSError as error:
            raise self._not_written(name, error) from None

    def write(self, name: str, data: bytes) -> None:
        def once() -> None:
            with self.writing(name) as stream:
                stream.write(data)

        with_backoff(once)

    @contextmanager
    def writing(self, name: str) -> Iterator[Any]:
        """A stream whose content replaces `name` only once all of it is safely written."""
        temporary = f"{name}.{uuid.uuid4().hex[:8]}{UNFINISHED}"
        try:
            with self.files.open_output_stream(self.path(temporary)) as stream:
                yield stream
                size = stream.tell()
            if self.is_local:
                disk.sync(self.path(temporary))
                disk.rename(self.path(temporary), self.path(name))
                disk.sync(posixpath.dirname(self.path(name)))
            else:
                self._bucket.rename(self.path(temporary), self.path(name), size)
        except BaseException as error:
            self.delete(temporary)
            if isinstance(error, OSError):
                raise self._not_written(name, error) from None
            raise

    def delete(self, name: str) -> None:
        with suppress(OSError):
            self.files.delete_file(self.path(name))

    def drop_unfinished(self, subfolder: str = "") -> None:
        """Remove what was left of writes that were killed. No write may be under way."""
        side_by_side(self.delete, list(filter(_TEMPORARY.search, self.listing(subfolder))))

    def is_busy(self, error: BaseException) -> bool:
        return not self.is_local and may_pass(error, was_reached=self._was_reached)

    def _ask(self, request: Callable[[], Result], failure: str) -> Result:
        def once() -> Result:
            try:
                return request()
            except OSError as error:
                kind = StoreBusyError if self.is_busy(error) else InputError
                raise kind(f"{self.label}: {failure}: {_cause(error)}") from None

        answer = with_backoff(once)
        self._was_reached = True
        return answer

    def _not_written(self, name: str, error: OSError) -> StorageError:
        kind = StoreBusyError if self.is_busy(error) else StorageError
        cause = _cause(error)
        return kind(f"{self.label}: cannot write {name}: {cause}; earlier results are whole")


def side_by_side(request: Callable[[Name], Result], names: Sequence[Name]) -> list[Result]:
    """One request for each name. A store answers many at once as quickly as one."""
    with ThreadPoolExecutor(REQUESTS_AT_ONCE) as threads:
        return list(threads.map(request, names))


def _cause(error: OSError) -> str:
    return os.strerror(error.errno) if error.errno else " ".join(str(error).split()).rstrip(":")
