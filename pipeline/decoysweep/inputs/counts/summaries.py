"""Rows that sum up other blocks, told from their numbers: totals, means, quartiles and extremes.

A block that was measured differs from any such figure by its Poisson noise, in every count. So a
row is a summary if so many of its counts meet the figure that chance cannot explain it.
"""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from decoysdp.numerics.linalg import Array
from decoysweep.inputs.counts.summary_search import (
    ANY_SUBSET,
    FIGURES,
    NEIGHBOURS,
    ROUGHLY,
    Finding,
    Places,
    candidates,
    is_a_rounding,
)

_FALSE_ALARM = 1e-5  # about the chance that an honest log loses a block here
_MOST_ROUNDS = 10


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
    tries = size * (2**size if size <= ANY_SUBSET else min(size * size, 20_000))
    is_steady_ramp = size > 3 and np.abs(np.diff(x, 2, axis=0)).max() <= 2  # made up, not summed
    for row, what, members in candidates(x, is_odd):
        if what != "total" and (is_steady_ramp or _has_a_twin(x, row, members)):
            continue
        others = x[members]
        figure = FIGURES[what](others, axis=0)
        # Few ranges lie next to a row, so a match with one of those says more.
        is_plain = len(members) == size - 1 or row in (members[0] - 1, members[-1] + 1)
        limit = _FALSE_ALARM / (size * min(size, NEIGHBOURS) if is_plain else tries)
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
    is_near = np.abs(row - figure) <= ROUGHLY * figure + 1
    return what in ("total", "mean") and bool(is_near.all()) and (figure > 100).sum() > 3


def _chance(row: Array, figure: Array, others: Array, what: str) -> float:
    """That a measured block meets the figure in as many counts."""
    noise = np.sqrt(figure)
    if what == "total":
        width, is_met = 1, row == figure
    else:
        width, is_met = 2, np.abs(row - figure) < 1
        noise = np.minimum(noise, np.ptp(others, axis=0))  # made-up rows have none
    # A figure has only a few roundings, so to meet one of them is hardly easier.
    is_rounding = ~is_met & is_a_rounding(row, figure) & (others % 10).any()
    is_met |= is_rounding
    widths = np.where(is_rounding, 10, width)
    chances = np.minimum(widths / (math.sqrt(2 * math.pi) * np.maximum(noise, 0.1)), 1)
    is_telling = chances < 1
    met = int((is_met & is_telling).sum())
    if what not in ("total", "mean") and met < 0.75 * is_telling.sum():
        return 1.0  # a measured block lends some of its own counts to a median
    return float(chances[is_met].prod()) * math.comb(int(is_telling.sum()), met)
