"""The counts of all the blocks of a log, side by side, so that they can be compared."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from decoysdp.errors import InputError
from decoysdp.numerics.linalg import Array
from decoysweep.common.text import folded
from decoysweep.inputs.counts import cells, forms
from decoysweep.inputs.counts.layout import Layout
from decoysweep.inputs.counts.packing import Blocks

_MOST_COUNTERS = 64  # which is plenty to tell by

# What a cell counts (a column of ours), and of which level, basis, state and outcome.
Counter = tuple[str, tuple[object, ...], int]


@dataclass(frozen=True)
class BlockCounts:
    names: list[str]
    kinds: list[str]  # of each counter
    values: Array  # (blocks, counters), with NaN where a cell holds no count

    def of(self, *kinds: str) -> Array:
        return self.values[:, [kind in kinds for kind in self.kinds]]


class Counters:
    """Finds the same counter in each block, in whatever order the block has its rows."""

    def __init__(self, layout: Layout) -> None:
        index = {place: n for n, place in enumerate(layout.places, 1)}
        pairs = {
            index[place]: "sent" if folded(part.labels.get("outcome", "")) == "no_click" else kind
            for part in layout.parts
            for kind, place in part.columns.items()
            if kind in forms.COUNTS
        }
        self._kinds = sorted(pairs.items())
        own = {k: index[v] for k, v in layout.columns.items() if len(layout.places_of(k)) == 1}
        self._labels = [own[x] for x in ("level", "basis", "state", "outcome") if x in own]
        self._outcome = own.get("outcome")
        is_named = "level" in own or "level" in layout.parts[0].labels
        self._intensity = None if is_named else own.get("intensity")

    def in_block(self, rows: list[list[str]]) -> Iterator[tuple[Counter, list[str], int]]:
        """Each counter, with the row and the index of its cell."""
        # Measured intensities differ from block to block, and their order does not.
        at = self._intensity
        order = sorted({row[at] for row in rows}, key=_brightness) if at else []
        for row in rows:
            label: tuple[object, ...] = tuple(folded(row[n]) for n in self._labels)
            label += (order.index(row[at]),) if at else ()
            is_silence = self._outcome and folded(row[self._outcome]) == "no_click"
            for index, kind in self._kinds:
                yield ("sent" if is_silence and kind == "count" else kind, label, index), row, index

    @property
    def are_in_one_row(self) -> bool:
        return not (self._labels or self._intensity)

    @property
    def in_a_row(self) -> list[tuple[int, str]]:
        return self._kinds


def _brightness(text: str) -> tuple[float, str]:
    with suppress(InputError):
        return -cells.intensity(text), ""
    return 0.0, text


def count_in(cell: str) -> int | None:
    try:
        return cells.whole("", cell)
    except InputError:
        return None


def _number(cell: str) -> float:
    """A mean may have decimals."""
    if (count := count_in(cell)) is not None:
        return count
    with suppress(ValueError):
        return value if 0 <= (value := float(cell.replace(",", "."))) < 1e19 else np.nan
    return np.nan


def block_counts(blocks: Blocks, layout: Layout) -> BlockCounts:
    counters, names = Counters(layout), list(blocks.packed)
    if counters.are_in_one_row:
        found = counters.in_a_row[:_MOST_COUNTERS]
        rows = (blocks.rows(name)[0] for name in names)
        numbers = (_number(row[index]) for row in rows for index, _ in found)
        values = np.fromiter(numbers, float).reshape(len(names), len(found))
        return BlockCounts(names, [kind for _, kind in found], values)
    columns: dict[Counter, int] = {}
    values = np.full((len(names), _MOST_COUNTERS), np.nan)
    for line, name in zip(values, names, strict=True):
        for counter, row, index in counters.in_block(blocks.rows(name)):
            if counter in columns or len(columns) < _MOST_COUNTERS:
                line[columns.setdefault(counter, len(columns))] = _number(row[index])
    return BlockCounts(names, [kind for kind, *_ in columns], values[:, : len(columns)])
