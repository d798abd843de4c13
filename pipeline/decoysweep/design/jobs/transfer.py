"""Carry a results folder from the head to the submitter.

The Jobs API has no download, only logs. So a short job prints the folder as a checksummed archive,
one piece per job. Ray never removes a log, so each job empties its own once it has been read.
"""

import base64
import hashlib
import os
import re
import shutil
import signal
import time
import zipfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from decoysweep.common.store.location import Location
from decoysweep.design.folder.schema import SCHEMAS
from decoysweep.design.folder.snapshot import Snapshot, read_folder
from decoysweep.design.folder.writer import open_writer
from decoysweep.errors import ClusterError

REPORT = "decoysweep: "
PIECE_BYTES = 16 * 2**20
_OFFER_SECONDS = 300.0
_ABANDONED_SECONDS = 6 * 3600
_PREFIX = "transfer-"
_FILES = [f"{name}.parquet" for name in SCHEMAS]


def merge_folder(source: Location, target: Location | None) -> int:
    """Add one folder's points to another, and give their number, which may be 0."""

    def copy(found: Snapshot) -> int:
        if target and not found.is_empty:
            rates = found.table("key_rates")
            with open_writer(target, found.specs) as writer:
                writer.add_tables(
                    lambda name: [rates] if name == "key_rates" else found.batches(name)
                )
        return len(found.statuses)

    return read_folder(source.address, copy, may_be_empty=True)


def offer_piece(folder: Path, transfer: str, number: int) -> None:
    """On the head. Print a piece, and take it out of the log again when this job is stopped."""
    _drop_abandoned(folder.parent)
    archive = folder.with_name(f"{_PREFIX}{Path(transfer).name}.zip")
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(KeyboardInterrupt):
        piece = printed_piece(folder, archive, number)
        try:
            print(piece, flush=True)
            time.sleep(_OFFER_SECONDS)
            archive.unlink(missing_ok=True)
        finally:
            os.ftruncate(1, 0)


def _drop_abandoned(home: Path) -> None:
    """Remove what is left of fetches that broke off: an archive, or a half-frozen folder."""
    name = _PREFIX + "[0-9a-f]" * 32
    for path in (*home.glob(f"{name}.zip"), *home.glob(name)):
        with suppress(OSError):
            if time.time() - path.stat().st_mtime > _ABANDONED_SECONDS:
                (shutil.rmtree if path.is_dir() else os.unlink)(path)


def has_piece(log: str) -> bool:
    return "\nEND\n" in log


def printed_piece(folder: Path, archive: Path, number: int) -> str:
    """On the head. Piece 0 freezes the folder as it is, so that a running sweep can be fetched."""
    if number == 0:
        frozen = archive.with_suffix("")
        try:
            points = merge_folder(Location(folder), Location(frozen))
            with zipfile.ZipFile(archive, "w") as bundle:
                for name in _FILES if points else ():
                    bundle.write(frozen / name, name)
        finally:
            shutil.rmtree(frozen, ignore_errors=True)
    with archive.open("rb") as file:
        file.seek(number * PIECE_BYTES)
        data, is_last = file.read(PIECE_BYTES), not file.read(1)
    if is_last:
        archive.unlink()
    header = f"BEGIN {'last' if is_last else 'more'} {hashlib.sha256(data).hexdigest()}"
    text = base64.b64encode(data).decode()
    return "\n".join([header, *(text[at : at + 8192] for at in range(0, len(text), 8192)), "END"])


def receive(log_of_piece: Callable[[int], str], folder: Path) -> None:
    """On the submitter: ask for pieces until the last, and unpack the four tables, if any."""
    archive = folder / "tables.zip"
    number, is_last = 0, False
    with archive.open("wb") as file:
        while not is_last:
            found = re.search(
                r"BEGIN (last|more) (\w{64})\n([\w+/=\n]*)\nEND", log_of_piece(number)
            )
            try:
                data = base64.b64decode(found[3]) if found else b""
            except ValueError:
                data = b""
            if not found or hashlib.sha256(data).hexdigest() != found[2]:
                raise ClusterError(
                    "the tables arrived damaged, and nothing was changed; fetch again"
                )
            file.write(data)
            number, is_last = number + 1, found[1] == "last"
    with zipfile.ZipFile(archive) as bundle:
        bundle.extractall(folder, _FILES if bundle.namelist() else ())
