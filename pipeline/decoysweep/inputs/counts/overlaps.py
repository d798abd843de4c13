"""Rows that share their clicks with their neighbours, as moving sums and running means do.

Blocks that were counted by themselves scatter at least as Poisson's law says, and drift only adds
to that. Rows that share clicks scatter less, by about the same factor in every count. Rows that
were computed or typed do not scatter in that way, and are left alone.
"""

import numpy as np

from decoysdp.numerics.linalg import Array

_FALSE_ALARM = 1e-5
_MOST_SCATTER = 0.4  # of Poisson's variance. A sum of two blocks has a third.
_LEAST_COUNT, _LARGE_COUNT = 10, 1000
_ROUNDING = 1 / 12  # its variance
_ALIKE = 30  # the factor within which all large counts must scatter


def rows_overlap(clicks: Array) -> bool:
    """Whether the rows are too smooth to have been counted apart.

    Args:
        clicks: (blocks, counters), in the order of their times, with NaN for an empty cell.
    """
    x = clicks[:, np.isnan(clicks).sum(axis=0) <= len(clicks) / 2]
    x = x[np.isfinite(x).all(axis=1) & x.any(axis=1)]
    x = x[np.diff(x, axis=0, prepend=-1).any(axis=1)]  # no twins
    # The first rows of a running mean are still rough.
    return any(_is_too_smooth(x[start:]) for start in (0, 2) if len(x) - start > 3)


def _is_too_smooth(x: Array) -> bool:
    means, shares = x.mean(axis=0), x.sum(axis=0) / x.sum()
    is_used = (means > _LEAST_COUNT) & (shares < shares.max())  # the others fix the largest
    if (is_large := means[is_used] > _LARGE_COUNT).sum() < 2:
        return False
    expected = x.sum(axis=1, keepdims=True) * shares[is_used]
    scores = (x[:, is_used] - expected) / np.sqrt(expected * (1 - shares[is_used]))
    # Second differences are blind to a slow drift. They have six times a score's variance.
    scatter = (np.diff(scores, 2, axis=0) ** 2).mean(axis=0) / 6
    large = scatter[is_large]
    if (
        scatter.mean() > _MOST_SCATTER
        or large.max() > _ALIKE * large.min()
        or (large * means[is_used][is_large]).min() < 20 * _ROUNDING
    ):
        return False
    from scipy.special import chdtr

    freedom = len(scatter) * (len(x) - 1) / 2  # neighbouring differences are correlated
    return bool(chdtr(freedom, freedom * scatter.mean()) < _FALSE_ALARM)
