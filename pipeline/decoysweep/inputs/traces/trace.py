"""A trace in any format, as checked pieces of numbers in the order of its pulses."""

import os
import unicodedata
import zipfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import pyarrow as pa

from decoysdp.errors import InputError
from decoysweep.common.text import folded, opened, shorten, to_decimal
from decoysweep.inputs.formats.titles import listed
from decoysweep.inputs.traces import arrays, text
from decoysweep.inputs.traces.forms import (
    LEVEL,
    MAX_BYTES,
    PIECE_ROWS,
    PORT,
    Table,
    check_length,
    form_of,
    radians_in,
)

if TYPE_CHECKING:
    import pandas as pd

TraceSource: TypeAlias = "str | os.PathLike[str] | pd.DataFrame | Mapping[str, Any] | np.ndarray"
Columns = dict[str, np.ndarray]

MIN_PULSES = 1000
MAX_LEVELS = 8
_ANGLES = ("phase_difference", "bias")
# Degrees that are read as radians look perfectly random. An unwrapped step stays under this.
_MOST_UNNAMED_RADIANS = 30.0
_LARGEST = 1e100  # so that squares can be summed


class Trace:
    """Each iteration reads the trace from its top. A level comes as its place in `levels`."""

    def __init__(self, source: TraceSource, progress: Callable[[int, int], None]) -> None:
        is_path = isinstance(source, str | os.PathLike)
        self._table = table = _file_table(Path(source)) if is_path else arrays.memory_table(source)  # type: ignore[arg-type]
        self.form = form_of(table.titles)
        self._places = self.form.columns(table.titles)
        titles = {name: table.titles[place] for name, place in self._places.items()}
        self._radians = {name: radians_in(titles[name]) for name in _ANGLES if name in titles}
        self._progress, self._done = progress, 0
        self.levels: list[str] = []
        self.pulses = 0
        self._notes = table.notes
        if unused := [x for x in table.titles if x and x not in titles.values()]:
            self._notes += (f"These columns were not used: {listed(unused)}.",)

    @property
    def notes(self) -> tuple[str, ...]:
        """What was not used. It is complete once the trace has been read."""
        return (*self._notes, *self._table.late_notes)

    def __iter__(self) -> Iterator[Columns]:
        self.pulses, last_number = 0, None
        total = self._table.rows * (2 if self.form is PORT else 1)  # a port is read twice
        for piece in self._joined():
            if (numbers := piece.pop("pulse", None)) is not None and len(numbers):
                self._check_unbroken(numbers, last_number)
                last_number = numbers[-1]
            yield piece
            self._done += len(piece[self.form.required[0]])
            self._progress(self._done, max(total, self._done))
        if self.pulses < MIN_PULSES:
            raise InputError(f"has {self.pulses:,} pulses, and a trace needs {MIN_PULSES:,}")

    def _joined(self) -> Iterator[Columns]:
        """Text comes in short pieces, and tallies are quicker on long ones."""
        held, start = [], 0
        for piece in self._table.pieces(self._places):
            held.append({name: self._checked(name, values) for name, values in piece.items()})
            self.pulses += len(piece[self.form.required[0]])
            check_length(self.pulses)
            if self.pulses - start >= PIECE_ROWS:
                yield {name: np.concatenate([each[name] for each in held]) for name in piece}
                held, start = [], self.pulses
        if self.pulses > start:
            yield {name: np.concatenate([each[name] for each in held]) for name in self._places}

    def _checked(self, name: str, values: Any) -> np.ndarray:
        if name == LEVEL:
            return self._level_places(values)
        if isinstance(values, pa.Array):
            values = values.to_numpy(zero_copy_only=False)
        numbers = None
        with suppress(ValueError, TypeError):
            numbers = values.astype(float, copy=False) if values.dtype.kind in "fiuOU" else None
        if numbers is None or numbers.ndim != 1:
            raise InputError(f"the column {name} must hold one real number for each pulse")
        self._refuse(~(abs(numbers) < _LARGEST), f"{name} is missing or is no finite number")
        if name not in self._radians:
            return numbers
        if (radians := self._radians[name]) is None:
            self._refuse(
                abs(numbers) > _MOST_UNNAMED_RADIANS,
                f"{name} is too large for radians; title the column '{name} (deg)' or "
                f"'{name} (rad)'",
            )
        return numbers * (radians or 1)

    def _refuse(self, is_wrong: np.ndarray, fault: str) -> None:
        if is_wrong.any():
            raise InputError(f"pulse {self.pulses + is_wrong.argmax() + 1:,}: {fault}")

    def _level_places(self, values: Any) -> np.ndarray:
        try:
            if isinstance(values, np.ndarray):
                native = values.astype(values.dtype.newbyteorder("="), copy=False)
                values = pa.array(native, from_pandas=True)
            coded = values.dictionary_encode()
            indices = coded.indices.fill_null(0).to_numpy()
        except (pa.ArrowException, AttributeError):
            raise InputError("the column level must hold names, or else numbers") from None
        self._refuse(coded.is_null().to_numpy(zero_copy_only=False), "level is missing")
        places = np.zeros(len(coded.dictionary), np.int64)
        for index in np.flatnonzero(np.bincount(indices)):
            if (label := _label(coded.dictionary[index].as_py())) not in self.levels:
                if label in ("", "nan"):
                    self._refuse(indices == index, "level is missing")
                self.levels.append(label)
            if len(self.levels) > MAX_LEVELS:
                raise InputError(
                    f"has more than the limit of {MAX_LEVELS} levels: {listed(self.levels)}; a "
                    "level is the setting that Alice chose, and not a measured value"
                )
            places[index] = self.levels.index(label)
        return places[indices]

    def _check_unbroken(self, numbers: np.ndarray, last: float | None) -> None:
        numbers = numbers if last is None else np.append(last, numbers)
        if len(gaps := np.flatnonzero(np.diff(numbers) != 1)):
            before, after = numbers[gaps[0] : gaps[0] + 2]
            raise InputError(
                f"the column pulse goes from {before:.15g} to {after:.15g}; a trace must hold "
                "every pulse, in order, or what links neighbouring pulses goes unseen"
            )


def _label(value: Any) -> str:
    """`Signal` is signal, and `0,10` is 0.1."""
    label = value.decode(errors="replace") if isinstance(value, bytes) else str(value)
    label = unicodedata.normalize("NFC", label)
    with suppress(ValueError):
        return f"{float(to_decimal(label)) + 0:.6g}"
    return folded(label) if len(label) < 60 else shorten(label)


def _file_table(path: Path) -> Table:
    """The content tells the format."""
    if path.exists() and not (path.is_file() or path.is_dir()):
        raise InputError("is a pipe or a device, and a trace must be a file")
    with opened(path, MAX_BYTES) as file:
        start = file.read(64)
    if start.startswith(b"\x93NUMPY"):
        table = arrays.npy_table(path)
    elif start.startswith(b"PAR1"):
        table = arrays.parquet_table(path)
    elif start.startswith(b"PK") and (members := _arrays_in(path)):
        table = arrays.npz_table(path, members)
    elif start.lstrip(b"\xef\xbb\xbf \r\n").startswith(
        (b"PK\x03", b"\xd0\xcf", b"{", b"[{", b"[\n")
    ):
        table = text.sheet_table(path)
    else:
        return text.text_table(path)
    check_length(table.rows)
    return table


def _arrays_in(path: Path) -> list[str]:
    with suppress(zipfile.BadZipFile), zipfile.ZipFile(path) as archive:
        return [name for name in archive.namelist() if name.endswith(".npy")]
    return []
