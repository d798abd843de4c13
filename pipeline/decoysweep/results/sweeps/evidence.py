"""Each stored row with its certificate and its yields, in chunks that can be proved anywhere.

Only `key_rates` is held whole. The other tables stream past it.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from decoysweep.design.folder.schema import POINT_COLUMNS, SCHEMAS
from decoysweep.design.folder.snapshot import Snapshot
from decoysweep.errors import StorageError
from decoysweep.inputs.parameters.declarations import CLOSED_FORMS

CHUNK_ROWS = 32


@dataclass(frozen=True)
class Chunk:
    """`places` are those of `rows` in `key_rates`. Each row has its certificate beside it.

    Rows of the published closed forms have none, and come in chunks of their own.
    """

    places: list[int]
    rows: pa.Table
    certificates: pa.Table | None = None
    yields: pa.Table | None = None


class Evidence:
    """`faults` says, by place in `key_rates`, where the other tables disagree with a row."""

    def __init__(self, found: Snapshot, key_rates: pa.Table) -> None:
        self._found, self._key_rates = found, key_rates
        self._places = {point: n for n, point in enumerate(key_rates["point_id"].to_pylist())}
        self.faults: dict[int, str] = {}

    def chunks(self, is_wanted: np.ndarray) -> Iterator[Chunk]:
        """Of the wanted rows that have a certificate, or that a closed form can give again."""
        methods = self._key_rates["decoy_method"]
        is_published = pc.is_in(methods, pa.array(CLOSED_FORMS)).to_numpy(zero_copy_only=False)
        published = np.flatnonzero(is_wanted & is_published).tolist()
        for start in range(0, len(published), CHUNK_ROWS):
            chosen = published[start : start + CHUNK_ROWS]
            yield Chunk(chosen, self._key_rates.take(chosen))
        yield from self._certified(is_wanted & ~is_published)

    def _certified(self, is_wanted: np.ndarray) -> Iterator[Chunk]:
        for _ in self._compared("evaluations"):
            pass
        counts = np.zeros(len(is_wanted), int)
        for places, _ in self._compared("yields"):
            np.add.at(counts, places, 1)
        yields = _Yields(self._batches("yields"), counts * is_wanted)
        is_seen = np.zeros(len(is_wanted), bool)
        for places, batch in self._compared("certificates"):
            lines = []
            for line, place in enumerate(places.tolist()):
                if is_seen[place]:
                    self.faults[place] = "it has more than one certificate"
                elif is_wanted[place]:
                    lines.append(line)
                is_seen[place] = True
            for start in range(0, len(lines), CHUNK_ROWS):
                some = lines[start : start + CHUNK_ROWS]
                chosen = places[some].tolist()
                # A slice would take its whole table along to a worker, so these are copies.
                certificates = _own_columns(batch, "certificates").take(some)
                yield Chunk(chosen, self._key_rates.take(chosen), certificates, yields.take(chosen))

    def _batches(self, name: str) -> Iterator[tuple[np.ndarray, pa.Table]]:
        """With each row's place in `key_rates`."""
        for batch in self._found.batches(name, self._places):
            points = pc.dictionary_encode(
                batch["point_id"].combine_chunks(), null_encoding="encode"
            )
            places = np.array([self._places[point] for point in points.dictionary.to_pylist()])
            yield places[points.indices.to_numpy()], batch

    def _compared(self, name: str) -> Iterator[tuple[np.ndarray, pa.Table]]:
        """Also notes where the table's copy of a point's parameters differs."""
        # An evaluation has a signal of its own.
        columns = [x for x in POINT_COLUMNS if (name, x) != ("evaluations", "signal_intensity")]
        for places, batch in self._batches(name):
            originals = self._key_rates.select(columns).take(places)
            for column in columns:
                if not batch[column].equals(originals[column]):
                    copies = batch[column].to_pylist(), originals[column].to_pylist()
                    fault = f"its {column} in {name} differs from key_rates'"
                    self.faults |= {
                        n: fault for n, x, y in zip(places.tolist(), *copies, strict=True) if x != y
                    }
            yield places, batch


class _Yields:
    """Reads ahead until a point has all its rows. That is not far, as the tables share an order."""

    def __init__(self, batches: Iterator[tuple[np.ndarray, pa.Table]], counts: np.ndarray) -> None:
        self._batches, self._counts, self._to_come = batches, counts, counts.copy()
        self._waiting: dict[int, list[pa.Table]] = defaultdict(list)

    def take(self, places: list[int]) -> pa.Table:
        while self._to_come[places].any():
            self._read_on()
        pieces = [piece for place in places for piece in self._waiting.pop(place, ())]
        rows = pa.concat_tables(pieces or [_own_columns(SCHEMAS["yields"].empty_table(), "yields")])
        return rows.take(np.arange(len(rows)))

    def _read_on(self) -> None:
        if (found := next(self._batches, None)) is None:
            raise StorageError("the table yields changed while it was read; verify again")
        places, batch = found
        batch = _own_columns(batch, "yields").take(np.argsort(places, kind="stable"))
        distinct, sizes = np.unique(places, return_counts=True)
        for place, end, size in zip(distinct.tolist(), sizes.cumsum(), sizes, strict=True):
            if self._counts[place]:
                self._waiting[place].append(batch.slice(end - size, size))
                self._to_come[place] -= size


def _own_columns(batch: pa.Table, table: str) -> pa.Table:
    return batch.select([name for name in SCHEMAS[table].names if name not in POINT_COLUMNS])
