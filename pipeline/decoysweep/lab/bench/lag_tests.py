"""Tests of which earlier pulses act on a pulse's mean energy, and which of them act together."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np
from scipy.special import chdtri

from decoysweep.lab.bench.intensity_tally import IntensityTally

# How often the tests find what is not there, which is safe. The first only widens the keys, and
# the second withholds them. Neither goes by the confidence, or a higher one would blunt the tests.
FALSE_ALARMS, FALSE_REFUSALS = 1e-3, 1e-6
_FEWEST_TO_TEST = 5
# Shifts under this share of a level's mean are rounding.
_ROUNDING = 1e-9


def explained_variances(tally: IntensityTally) -> np.ndarray:
    """By level and lag, the variance of the energy that the level at that lag accounts for."""
    tables = (tally.given([lag]) for lag in range(1, tally.horizon + 1))
    sums = [(x.count * (x.mean - tally.whole.mean[:, None]) ** 2).sum(axis=1) for x in tables]
    return np.transpose(sums) / tally.whole.count[:, None]


def acting_lags(tally: IntensityTally, alarms: float) -> list[int]:
    """By an analysis of variance for each level and lag."""
    weights = tally.whole.count / (tally.whole.variance + _least_variances(tally))
    chi_squared = explained_variances(tally) * weights[:, None]
    most = chdtri(len(tally.levels) - 1, alarms / chi_squared.size)
    return (1 + np.flatnonzero(chi_squared.max(axis=0) > most)).tolist()


def interacting_lags(tally: IntensityTally, acting: Sequence[int]) -> list[int]:
    """The lags whose effects neither multiply nor add: in pairs, in triples, or all together."""
    near = range(1, tally.depth + 1)
    together = tuple(lag for lag in acting if lag in near)
    found: set[int] = set()
    for family in (list(combinations(near, 2)), list(combinations(near, 3)), [together]):
        # A larger set that holds a known interaction would only show it again.
        sets = [lags for lags in family if len(lags) > 1 and len(found.intersection(lags)) < 2]
        alarms = FALSE_ALARMS / 4 / len(family)
        found.update(*(x for x in sets if _interact(tally, [[lag] for lag in x], alarms)))
    while found and (
        more := [
            lag
            for lag in near
            if lag not in found
            and _interact(tally, [[*found], [lag]], FALSE_ALARMS / 4 / len(near))
        ]
    ):
        found.update(more)
    return sorted(found)


def _interact(tally: IntensityTally, groups: list[list[int]], alarms: float) -> bool:
    """Whether some level's means are neither a sum nor a product of one term for each group."""
    lags, size = sorted(lag for group in groups for lag in group), len(tally.levels)
    cells = tally.given(lags)
    for level, least_variance in enumerate(_least_variances(tally)):
        is_used = cells.count[level] >= _FEWEST_TO_TEST
        if is_used.sum() < 2:
            continue
        means = cells.mean[level][is_used] + tally.origin[level]
        variances = cells.variance[level][is_used]
        # A small cell's own variance may be far too low by chance.
        variances = np.maximum(variances, np.median(variances)) + least_variance
        weights = np.sqrt(cells.count[level][is_used] / variances)
        earlier = dict(zip(lags, np.nonzero(is_used), strict=True))
        terms = [sum(earlier[lag] * size**n for n, lag in enumerate(group)) for group in groups]
        fits = [(means, weights)]
        if means.min() > 0:
            fits.append((np.log(means), weights * means))
        if all(_is_no_sum(*fit, terms, alarms / size) for fit in fits):
            return True
    return False


def _is_no_sum(values: np.ndarray, weights: np.ndarray, terms: list, alarms: float) -> bool:
    """Weighted least squares, by fitting each term in turn, since a table may be large."""
    places = [np.unique(term, return_inverse=True)[1] for term in terms]
    free = len(values) - 1 - sum(each.max() for each in places)
    rest, squares = values.copy(), (weights / weights.max()) ** 2
    for _ in range(30):
        for each in places:
            rest -= (np.bincount(each, squares * rest) / np.bincount(each, squares))[each]
        if free < 1 or ((weights * rest) ** 2).sum() <= chdtri(free, alarms):
            return False
    return True


def _least_variances(tally: IntensityTally) -> np.ndarray:
    means = tally.origin + tally.whole.mean
    return (_ROUNDING * np.maximum(abs(means), _ROUNDING * abs(means).max())) ** 2 + 1e-280


def dependent_lag(tally: IntensityTally) -> int | None:
    """The first lag at which the levels themselves are not independent, if there is one."""
    for lag in range(1, tally.horizon + 1):
        count = tally.given([lag]).count
        expected = np.outer(count.sum(axis=1), count.sum(axis=0)) / count.sum()
        # The likelihood ratio, since rare levels leave few pulses to a cell.
        ratio = 2 * (count * np.log(np.maximum(count, 1) / np.maximum(expected, 1e-9))).sum()
        if ratio > chdtri((len(count) - 1) ** 2, FALSE_REFUSALS / tally.horizon):
            return lag
    return None
