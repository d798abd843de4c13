"""A trace whose columns have types: Parquet, NumPy's two formats, or arrays in memory."""

import zipfile
import zlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from tokenize import TokenError
from typing import IO, Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.lib import format as npy

from decoysdp.errors import InputError
from decoysweep.common.text import shorten
from decoysweep.inputs.traces.forms import COLUMNS, LEVEL, PIECE_ROWS, Piece, Table

_WIDEST_ROW_BYTES = 512
_DAMAGE = (pa.ArrowException, zipfile.BadZipFile, zlib.error, TokenError, EOFError, ValueError)

Opener = Callable[[], AbstractContextManager[IO[bytes]]]


@dataclass(frozen=True)
class _Column:
    rows: int
    pieces: Callable[[], Iterator[Any]]


@contextmanager
def _undamaged(kind: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (*_DAMAGE, OSError, RuntimeError) as error:
        raise InputError(f"is a damaged {kind} file: {shorten(str(error))}") from None


def parquet_table(path: Path) -> Table:
    with _undamaged("Parquet"):
        about = pq.read_metadata(path)
        titles = about.schema.to_arrow_schema().names

    def pieces(columns: Mapping[str, int]) -> Iterator[Piece]:
        wanted = [titles[place] for place in columns.values()]
        reading = {"buffer_size": 2**20, "pre_buffer": False, "read_dictionary": wanted}
        with _undamaged("Parquet"), pq.ParquetFile(path, **reading) as file:
            for batch in file.iter_batches(PIECE_ROWS, columns=wanted, use_threads=False):
                yield {name: batch[titles[place]] for name, place in columns.items()}

    return Table(titles, about.num_rows, pieces)


def memory_table(source: Any) -> Table:
    """A DataFrame, a mapping of columns, or one array."""
    if hasattr(source, "items"):
        return _table({str(title): _held(values) for title, values in source.items()})
    array = np.asarray(source)
    if array.ndim == 2 and array.shape[1] == 2:
        return _unnamed_pair(_held(array[:, 0]), _held(array[:, 1]))
    return _one_array(_held(array), array.dtype)


def npy_table(path: Path) -> Table:

    def opener() -> IO[bytes]:
        return path.open("rb")

    shape, is_by_column, dtype, start = _header(opener)
    if len(shape) == 2 and 2 in shape:
        rows = shape[0] * shape[1] // 2
        if (shape[1] == 2) == is_by_column:
            starts = (start, start + rows * dtype.itemsize)
            return _unnamed_pair(*(_stored(opener, at, dtype, rows) for at in starts))
        pairs = _stored(opener, start, np.dtype([("0", dtype), ("1", dtype)]), rows)
        return _unnamed_pair(_field(pairs, "0"), _field(pairs, "1"))
    return _one_array(_stored(opener, start, dtype, _length(shape)), dtype)


def npz_table(path: Path, members: list[str]) -> Table:
    @contextmanager
    def member(name: str) -> Iterator[IO[bytes]]:
        with zipfile.ZipFile(path) as archive, archive.open(name) as file:
            yield file

    columns = {}
    for name in members:
        shape, _, dtype, start = _header(opener := partial(member, name))
        rows = _length(shape) if max(shape, default=1) == np.prod(shape) else 0
        columns[name.removesuffix(".npy")] = _stored(opener, start, dtype, rows)
    return _one_array(columns["arr_0"], dtype) if list(columns) == ["arr_0"] else _table(columns)


def _header(opener: Opener) -> tuple[tuple[int, ...], bool, np.dtype, int]:
    with _undamaged("NumPy"), opener() as file:
        is_first = npy.read_magic(file) == (1, 0)
        read = npy.read_array_header_1_0 if is_first else npy.read_array_header_2_0
        return (*read(file), file.tell())


def _length(shape: tuple[int, ...]) -> int:
    if sum(side != 1 for side in shape) > 1:
        raise InputError(f"has the shape {shape}; name its columns: {COLUMNS}")
    return max(shape, default=1)


def _stored(opener: Opener, start: int, dtype: np.dtype, rows: int) -> _Column:
    def pieces() -> Iterator[np.ndarray]:
        if dtype.hasobject or dtype.itemsize > _WIDEST_ROW_BYTES:
            raise InputError("holds Python objects or very wide rows; save numbers or short names")
        with _undamaged("NumPy"), opener() as file:
            file.seek(start)
            for done in range(0, rows, PIECE_ROWS):
                count = min(PIECE_ROWS, rows - done)
                yield np.frombuffer(file.read(count * dtype.itemsize), dtype, count)

    return _Column(rows, pieces)


def _held(values: Any) -> _Column:
    if np.ndim(values) != 1:
        raise InputError(f"a trace needs columns with one value for each pulse: {COLUMNS}")
    rows = getattr(values, "iloc", values)
    starts = range(0, len(values), PIECE_ROWS)
    return _Column(len(values), lambda: (np.asarray(rows[at : at + PIECE_ROWS]) for at in starts))


def _field(column: _Column, name: str) -> _Column:
    return _Column(column.rows, lambda: (piece[name] for piece in column.pieces()))


def _one_array(column: _Column, dtype: np.dtype) -> Table:
    if dtype.names:
        return _table({name: _field(column, name) for name in dtype.names})
    if dtype.kind == "c":
        real = _Column(column.rows, lambda: map(np.real, column.pieces()))
        return _table({"i": real, "q": _Column(real.rows, lambda: map(np.imag, column.pieces()))})
    note = "The array has no name, and was read as the phase differences of neighbouring pulses."
    return replace(_table({"phase_difference": column}), notes=(note,))


def _unnamed_pair(first: _Column, second: _Column) -> Table:
    note = "The array's two columns have no names, and were read as level and energy."
    return replace(_table({LEVEL: first, "energy": second}), notes=(note,))


def _table(columns: dict[str, _Column]) -> Table:
    listed = list(columns.values())

    def pieces(places: Mapping[str, int]) -> Iterator[Piece]:
        wanted = [listed[place] for place in places.values()]
        if len({each.rows for each in wanted}) > 1:
            lengths = " and ".join(f"{each.rows:,}" for each in wanted)
            raise InputError(f"the columns {' and '.join(places)} have {lengths} values")
        for values in zip(*(each.pieces() for each in wanted), strict=True):
            yield dict(zip(places, values, strict=True))

    return Table(list(columns), max((each.rows for each in listed), default=0), pieces)
