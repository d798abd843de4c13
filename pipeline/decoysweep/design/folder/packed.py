"""Finished points in a form that a driver stores without decoding it.

A worker packs each table's rows as compressed Arrow messages. Such messages can be joined as
bytes, so a part is one zip file with the joined messages of each table, behind its schema. Its
member `staged` names the files of that same form in which workers left more of its points' rows.
"""

import io
import zipfile
import zlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

import pyarrow as pa

from decoysweep.design.folder.schema import SCHEMAS, to_tables
from decoysweep.keyrate.point.records import PointRows

PACKED, STAGED = ".packed", ".staged"
BULK_TABLES = tuple(name for name in SCHEMAS if name != "key_rates")
_STAGED_NAMES = "staged"
_CODEC = "zstd"
_PIECE_BYTES = 2 * 2**20


@dataclass(frozen=True)
class Packed:
    """`failed` counts the points with no rate. `staged` is the file that has their bulk tables."""

    messages: Mapping[str, bytes]
    points: int
    failed: int
    staged: str | None = None

    @property
    def size(self) -> int:
        return sum(map(len, self.messages.values()))


def pack(points: Sequence[PointRows]) -> Packed:
    return pack_tables(to_tables(points))


def pack_tables(tables: Mapping[str, pa.Table]) -> Packed:
    messages = {
        name: b"".join(_compressed(batch.serialize()) for batch in table.to_batches())
        for name, table in tables.items()
    }
    rates = tables["key_rates"]["key_rate"]
    return Packed(messages, len(rates), rates.null_count)


def part_of(batches: Sequence[Packed], metadata: Mapping[str, str]) -> bytes:
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as part:
        # This comes first, so that damage which cuts the list of members short cannot hide it.
        part.writestr(_STAGED_NAMES, " ".join(each.staged for each in batches if each.staged))
        for name, schema in SCHEMAS.items():
            header = (schema.with_metadata(metadata) if name == "key_rates" else schema).serialize()
            with part.open(name, "w") as member:
                member.writelines([_compressed(header), *(each.messages[name] for each in batches)])
    return content.getvalue()


def opened_part(content: bytes, table: str) -> pa.RecordBatchReader:
    """One table of a part. Damage raises an OSError, since the zip file's checksum is tested."""
    with _unzipped(content) as part:
        messages = part.read(table)
    return pa.ipc.open_stream(pa.input_stream(pa.py_buffer(messages), _CODEC))


def staged_in(content: bytes) -> list[str]:
    """The staged files that a part names. Before format 4 there was no such list."""
    with _unzipped(content) as part:
        if set(part.namelist()) == set(SCHEMAS):
            return []
        return part.read(_STAGED_NAMES).decode().split()


@contextmanager
def _unzipped(content: bytes) -> Iterator[zipfile.ZipFile]:
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as part:
            yield part
    except (zipfile.BadZipFile, EOFError, RuntimeError, ValueError, zlib.error) as error:
        raise OSError(str(error)) from None


def pieces(reader: pa.RecordBatchReader) -> Iterator[pa.Table]:
    """The rows in pieces that are large enough to handle cheaply, and small enough to hold."""
    group: list[pa.RecordBatch] = []
    size = 0
    for batch in reader:
        group.append(batch)
        size += batch.get_total_buffer_size()
        if size > _PIECE_BYTES:
            yield pa.Table.from_batches(group).combine_chunks()
            group, size = [], 0
    if group:
        yield pa.Table.from_batches(group).combine_chunks()


def _compressed(message: pa.Buffer) -> bytes:
    return pa.compress(message, _CODEC, asbytes=True)
