"""A folder on a disk or in an object store, and files in it that appear whole or not at all."""

import os
import posixpath
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import pyarrow as pa
from pyarrow import fs

from decoysdp.errors import InputError
from decoysweep.errors import StorageError

FolderName = str | os.PathLike[str]
UNFINISHED = ".unfinished"


class Location:
    def __init__(self, folder: FolderName) -> None:
        self.address = os.fspath(folder)
        self.is_local = "://" not in self.address
        if self.is_local:
            self.label = self.address
            self.files, self.root = (
                fs.LocalFileSystem(),
                Path(folder).expanduser().absolute().as_posix(),
            )
            return
        parts = urlsplit(self.address)
        # The label leaves out credentials and options.
        self.label = f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}{parts.path}"
        if parts.scheme not in ("s3", "gs"):
            raise InputError(f"{self.label}: a results folder is a path, s3://... or gs://...")
        try:
            self.files, root = fs.FileSystem.from_uri(self.address)
        except (OSError, pa.ArrowException) as error:
            cause = str(error).replace(self.address, self.label)
            raise InputError(f"{self.label}: cannot be opened: {cause}") from None
        self.root = root.rstrip("/")

    def path(self, name: str) -> str:
        return posixpath.join(self.root, name)

    def create(self, subfolder: str = "") -> None:
        try:
            self.files.create_dir(self.path(subfolder).rstrip("/"))
        except OSError as error:
            raise InputError(f"{self.label}: cannot be made a folder: {_cause(error)}") from None

    def names(self, subfolder: str = "") -> list[str]:
        selector = fs.FileSelector(self.path(subfolder).rstrip("/"), allow_not_found=True)
        try:
            listing = self.files.get_file_info(selector)
        except OSError as error:
            raise InputError(f"{self.label}: cannot be listed: {_cause(error)}") from None
        return sorted(posixpath.join(subfolder, each.base_name) for each in listing if each.is_file)

    def read(self, name: str) -> bytes | None:
        try:
            with self.files.open_input_stream(self.path(name)) as stream:
                return stream.read()
        except FileNotFoundError:
            return None
        except OSError as error:
            raise InputError(f"{self.label}: cannot read {name}: {_cause(error)}") from None

    def write(self, name: str, data: bytes) -> None:
        with self.writing(name) as stream:
            stream.write(data)

    @contextmanager
    def writing(self, name: str) -> Iterator[Any]:
        """A stream whose content replaces `name` only once all of it is safely written."""
        temporary = f"{name}.{uuid.uuid4().hex[:8]}{UNFINISHED}"
        try:
            with self.files.open_output_stream(self.path(temporary)) as stream:
                yield stream
            self._sync(self.path(temporary))
            self.files.move(self.path(temporary), self.path(name))
            self._sync(posixpath.dirname(self.path(name)))
        except OSError as error:
            raise StorageError(
                f"{self.label}: cannot write {name}: {_cause(error)}; earlier results are whole"
            ) from None
        finally:
            self.delete(temporary)

    def delete(self, name: str) -> None:
        with suppress(OSError):
            self.files.delete_file(self.path(name))

    def _sync(self, path: str) -> None:
        if self.is_local and os.name == "posix":
            descriptor = os.open(path, os.O_RDONLY)
            try:
                os.fsync(descriptor)
            finally:
                os.close(descriptor)


def _cause(error: OSError) -> str:
    return os.strerror(error.errno) if error.errno else str(error)
