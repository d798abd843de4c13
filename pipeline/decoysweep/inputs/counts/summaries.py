"""Rows that sum up other blocks, told from their numbers: totals, means, medians and extremes.

A block that was measured differs from any such figure by its Poisson noise, in every count. So a
row is a summary if so many of its counts meet the figure that chance cannot explain it.
"""

import math
from collections.abc import Callable, Iterator
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from decoysdp.numerics.linalg import Array

Places = NDArray[np.intp]
Finding = tuple[int, str, Places]  # a row, what it is, and of which rows

_FALSE_ALARM = 1e-5  # about the chance that an honest log loses a block here
_ANY_SUBSET = 12  # blocks, up to which every subset is tried
_ANY_RANGE = 150
_NEIGHBOURS = 64  # the longest run of blocks beside every row whose mean is tried
_MOST_ROUNDS = 10
_MOST_EDGES = 100
_MOST_MATCHES = 50_000
_ROUGHLY = 0.006  # three significant digits
_FIGURES: dict[str, Callable[..., Array]] = {
    "total": np.sum,
    "mean": np.mean,
    "median": np.median,
    "maximum": np.max,
    "minimum": np.min,
}


def summaries_in(clicks: Array, is_odd: NDArray[np.bool_]) -> dict[int, tuple[str, Places]]:
    """Find the rows that are made from other rows.

    Args:
        clicks: (blocks, counters), with NaN for a cell that is empty.
        is_odd: Which rows are named unlike the others. Less evidence will do for those.

    Returns:
        By row: what it is, such as "total", and the rows that it is made from.
    """
    found: dict[int, tuple[str, Places]] = {}
    if len(clicks) < 3 or not np.nansum(clicks):
        return found
    values = np.nan_to_num(clicks[:, np.argsort(-np.nansum(clicks, axis=0))])
    is_used = np.array(values.any(axis=1))
    for _ in range(_MOST_ROUNDS):  # a total may hide the next, as subtotals do a grand total
        rows = np.flatnonzero(is_used)
        new: dict[int, tuple[str, Places]] = {}
        for row, what, members in _findings(values[rows], is_odd[rows]) if len(rows) > 2 else ():
            if rows[row] not in new and new.keys().isdisjoint(rows[members].tolist()):
                new[int(rows[row])] = what, rows[members][[0, -1]]
        if not new:
            break
        found |= new
        is_used[list(new)] = False
    return found


def _findings(x: Array, is_odd: NDArray[np.bool_]) -> Iterator[Finding]:
    size = len(x)
    tries = size * (2**size if size <= _ANY_SUBSET else min(size * size, 20_000))
    is_steady_ramp = size > 3 and np.abs(np.diff(x, 2, axis=0)).max() <= 2  # made up, not summed
    for row, what, members in _candidates(x, is_odd):
        if what != "total" and (is_steady_ramp or _has_a_twin(x, row, members)):
            continue
        others = x[members]
        figure = _FIGURES[what](others, axis=0)
        # Few ranges lie next to a row, so a match with one of those says more.
        is_plain = len(members) == size - 1 or row in (members[0] - 1, members[-1] + 1)
        limit = _FALSE_ALARM / (size * min(size, _NEIGHBOURS) if is_plain else tries)
        is_rounded = is_odd[row] or (_looks_rounded(x[row]) and not _looks_rounded(others[0]))
        if _chance(x[row], figure, others, what) < limit or (
            is_rounded and is_plain and _is_roughly(x[row], figure, what)
        ):
            yield row, what, members


def _has_a_twin(x: Array, row: int, members: Places) -> bool:
    """A block that is written twice is not their mean, and is dealt with when it is scored."""
    return bool((x[members] == x[row]).all(axis=1).any())


def _looks_rounded(row: Array) -> bool:
    large = row[row >= 10_000]
    return len(large) > 1 and not (large % 10 ** (np.floor(np.log10(large)) - 2)).any()


def _is_roughly(row: Array, figure: Array, what: str) -> bool:
    is_near = np.abs(row - figure) <= _ROUGHLY * figure + 1
    return what in ("total", "mean") and bool(is_near.all()) and (figure > 100).sum() > 3


def _chance(row: Array, figure: Array, others: Array, what: str) -> float:
    """That a measured block meets the figure in as many counts."""
    noise = np.sqrt(figure)
    if what == "total":
        width, is_met = 1, row == figure
    else:
        width, is_met = 2, np.abs(row - figure) < 1
        noise = np.minimum(noise, np.ptp(others, axis=0))  # made-up rows have none
    chances = np.minimum(width / (math.sqrt(2 * math.pi) * np.maximum(noise, 0.1)), 1)
    is_telling = chances < 1
    met = int((is_met & is_telling).sum())
    return float(chances[is_met].prod()) * math.comb(int(is_telling.sum()), met)


def _candidates(x: Array, is_odd: NDArray[np.bool_]) -> Iterator[Finding]:
    """What one of the two largest counts suggests, the plainest first."""
    size, every = len(x), np.arange(len(x))
    tops = x.T[:2]
    for what in ("total", "mean"):
        figures = (tops.sum(axis=1, keepdims=True) - tops) / (1 if what == "total" else size - 1)
        is_near = np.abs(tops - figures) < 1
        is_near[0] |= is_odd | _may_be_rounded(tops[0], figures[0])
        for row in np.flatnonzero(is_near.any(axis=0))[:_NEIGHBOURS]:
            yield row, what, np.delete(every, row)
    for row, what, start, stop in _ranges(tops):
        yield row, what, every[start:stop]
    for count in range(2, size - 1) if size <= _ANY_SUBSET else ():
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
    for kept in (every[a : max(size - b, 0)] for n in range(1, 7) for a, b in ((n, 0), (0, n))):
        for what, figure in _FIGURES.items() if len(kept) > 2 else ():
            is_near = np.abs(tops[0] - figure(tops[0, kept])) < 1
            is_near[kept] = False
            yield from ((int(row), what, kept) for row in np.flatnonzero(is_near))


def _may_be_rounded(values: Array, figures: Array) -> NDArray[np.bool_]:
    return (np.abs(values - figures) <= _ROUGHLY * figures) & (values % 1000 == 0)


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
    for length in range(2, min(size, _NEIGHBOURS + 1)):
        means = (sums[0, length:] - sums[0, :-length]) / length  # by the run's first row
        after = length + np.flatnonzero(np.abs(means[:-1] - tops[0, length:]) < 1)
        yield from matches(after, after - length, after) if len(after) else ()
        ahead = np.flatnonzero(np.abs(means[1:] - tops[0, :-length]) < 1)
        yield from matches(ahead, ahead + 1, ahead + 1 + length) if len(ahead) else ()
    for edge in found:  # means of long stretches: each starts where the one before it stands
        for start, stop in ((np.full(size, edge), rows), (rows + 1, np.full(size, edge))):
            for each in matches(rows, start, stop) if size > _NEIGHBOURS else ():
                found += [each[0] + (each[2] == edge)] * (len(found) < _MOST_EDGES)
                yield each
    if size <= _ANY_RANGE:
        start, stop = np.triu_indices(size + 1, 2)
        for row in rows:
            yield from matches(np.full(len(start), row), start, stop)
    for row in np.argsort(-tops[0])[:_NEIGHBOURS] if size > _ANY_RANGE else ():
        if tops[0, row] > 1.5 * np.median(tops[0]):
            yield from matches(each_row := np.full(size, row), rows, stop_for(rows, each_row))
