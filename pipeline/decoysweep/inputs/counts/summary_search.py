"""Which rows may sum up which others, as the largest counts of a log suggest."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import combinations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from decoysdp.numerics.linalg import Array

Places = NDArray[np.intp]
Finding = tuple[int, str, Places]  # a row, what it is, and of which rows

ANY_SUBSET = 12  # blocks, up to which every subset is tried
_ANY_RANGE = 150
NEIGHBOURS = 64  # the longest run of blocks beside every row whose mean is tried
_MOST_FOR_MEDIANS = 1000  # blocks, up to which the medians of such runs are tried too
_MOST_EDGES = 100
_MOST_MATCHES = 50_000
_STEPS = (10, 100, 1000)
ROUGHLY = 0.006  # three significant digits
FIGURES: dict[str, Callable[..., Array]] = {
    "total": np.sum,
    "mean": np.mean,
    "median": np.median,
    "maximum": np.max,
    "minimum": np.min,
    "lower quartile": partial(np.quantile, q=0.25),
    "upper quartile": partial(np.quantile, q=0.75),
}


def is_a_rounding(values: Array, figures: Array) -> NDArray[np.bool_]:
    """To tens, hundreds or thousands."""
    return np.array(
        np.any([(values % n == 0) & (np.abs(values - figures) <= n / 2) for n in _STEPS], axis=0)
    )


def candidates(x: Array, is_odd: NDArray[np.bool_]) -> Iterator[Finding]:
    """What one of the two largest counts suggests, the plainest first."""
    size, every = len(x), np.arange(len(x))
    tops = x.T[:2]
    for what in ("total", "mean"):
        figures = (tops.sum(axis=1, keepdims=True) - tops) / (1 if what == "total" else size - 1)
        is_near = np.abs(tops - figures) < 1
        is_near[0] |= is_odd | _may_be_rounded(tops[0], figures[0])
        is_near |= is_a_rounding(tops, figures).all(axis=0)
        for row in np.flatnonzero(is_near.any(axis=0))[:NEIGHBOURS]:
            yield row, what, np.delete(every, row)
    for row, what, start, stop in _ranges(tops):
        yield row, what, every[start:stop]
    for count in range(2, size - 1) if size <= ANY_SUBSET else ():
        subsets = np.array(list(combinations(range(size), count)))
        for what, share in (("total", 1), ("mean", count)):
            is_near = np.abs(tops[0, subsets].sum(axis=1)[:, None] / share - tops[0]) < 1
            for subset, row in np.argwhere(is_near)[:_ANY_RANGE]:
                if row not in subsets[subset]:
                    yield row, what, subsets[subset]
    largest = int(tops[0].argmax())  # a total that leaves out one bad block
    for left_out in np.flatnonzero(tops[0] == tops[0].sum() - 2 * tops[0, largest])[:3]:
        yield from [(largest, "total", np.delete(every, [largest, left_out]))] * (size > 3)
    # Figures such as these stand together at one end, with others that cannot be told.
    for kept in (every[a : max(size - b, 0)] for n in range(1, 10) for a, b in ((n, 0), (0, n))):
        for what, figure in FIGURES.items() if len(kept) > 2 else ():
            is_near = np.abs(tops[0] - figure(tops[0, kept])) < 1
            is_near[kept] = False
            yield from ((int(row), what, kept) for row in np.flatnonzero(is_near))
    yield from _medians(tops) if size <= _MOST_FOR_MEDIANS else ()


def _medians(tops: Array) -> Iterator[Finding]:
    """Runs of rows whose median is a row beside them, or any row of a short log."""
    size = tops.shape[1]
    for length in range(3, min(size, NEIGHBOURS + 1)):
        medians = np.median(sliding_window_view(tops, length, axis=1), axis=2)
        starts = np.arange(size - length + 1)
        for offset in (
            (*range(-size, 0), *range(length, size)) if size <= ANY_SUBSET else (-1, length)
        ):
            kept = starts[(starts + offset >= 0) & (starts + offset < size)]
            is_near = (np.abs(medians[:, kept] - tops[:, kept + offset]) < 1).all(axis=0)
            for start in kept[is_near][:NEIGHBOURS]:
                yield int(start + offset), "median", np.arange(start, start + length)


def _may_be_rounded(values: Array, figures: Array) -> NDArray[np.bool_]:
    return (np.abs(values - figures) <= ROUGHLY * figures) & (values % 1000 == 0)


def _ranges(tops: Array) -> Iterator[tuple[int, str, int, int]]:
    """Runs of rows whose total or mean is another row, in both of the largest counts."""
    size = tops.shape[1]
    sums = np.concatenate([np.zeros((len(tops), 1)), tops.cumsum(axis=1)], axis=1)
    rows = np.arange(size)

    def matches(row: Places, start: Places, stop: Places) -> Iterator[tuple[int, str, int, int]]:
        is_run = (
            (start >= 0) & (stop <= size) & (stop - start > 1) & ((row < start) | (row >= stop))
        )
        row, start, stop = row[is_run], start[is_run], stop[is_run]
        total = sums[:, stop] - sums[:, start]
        for what, figure in (("total", total), ("mean", total / (stop - start))):
            for n in np.flatnonzero((np.abs(figure - tops[:, row]) < 1).all(axis=0))[
                :_MOST_MATCHES
            ]:
                if what == "total" or tops[0, row[n]] != tops[0, start[n]]:
                    yield row[n], what, start[n], stop[n]

    def stop_for(start: Places, row: Places) -> Places:
        return np.searchsorted(sums[0], sums[0, start] + tops[0, row] - 0.5)

    yield from matches(rows, np.searchsorted(sums[0], sums[0, :-1] - tops[0] - 0.5), rows)
    yield from matches(rows, rows + 1, stop_for(rows + 1, rows))
    found = [0, size]
    for length in range(2, min(size, NEIGHBOURS + 1)):
        means = (sums[0, length:] - sums[0, :-length]) / length  # by the run's first row
        after = length + np.flatnonzero(np.abs(means[:-1] - tops[0, length:]) < 1)
        yield from matches(after, after - length, after) if len(after) else ()
        ahead = np.flatnonzero(np.abs(means[1:] - tops[0, :-length]) < 1)
        yield from matches(ahead, ahead + 1, ahead + 1 + length) if len(ahead) else ()
    for edge in found:  # means of long stretches: each starts where the one before it stands
        for start, stop in ((np.full(size, edge), rows), (rows + 1, np.full(size, edge))):
            for each in matches(rows, start, stop) if size > NEIGHBOURS else ():
                found += [each[0] + (each[2] == edge)] * (len(found) < _MOST_EDGES)
                yield each
    if size <= _ANY_RANGE:
        start, stop = np.triu_indices(size + 1, 2)
        for row in rows:
            yield from matches(np.full(len(start), row), start, stop)
    for row in np.argsort(-tops[0])[:NEIGHBOURS] if size > _ANY_RANGE else ():
        if tops[0, row] > 1.5 * np.median(tops[0]):
            yield from matches(each_row := np.full(size, row), rows, stop_for(rows, each_row))
