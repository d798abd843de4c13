"""Bounds on how far earlier levels move each level's mean (docs/bench.md, "Intensities").

The shift δ of a level at a lag is (highest − lowest)/(highest + lowest), among its means as the
level at that lag changes and nothing else does. Each mean gets the empirical Bernstein interval of
Maurer and Pontil, at an equal share of the risk.
"""

import math
from collections.abc import Sequence

import numpy as np

from decoysweep.lab.bench import lag_tests
from decoysweep.lab.bench.intensity_tally import Cells, IntensityTally

_TINY = 1e-9


class Shifts:
    """`estimates`, `lower` and `upper` go by level, and then by lag from 1 to the horizon.

    `upper` holds even if up to `offset` of each brighter level's energies is not light.
    """

    def __init__(self, tally: IntensityTally, risk: float, offset: float = 0) -> None:
        self.tally, self._risk = tally, risk
        self.means = tally.origin + tally.whole.mean
        self._offsets = offset * (self.means > self.means.min())
        self._explained = lag_tests.explained_variances(tally)
        self.found = lag_tests.acting_lags(tally, lag_tests.FALSE_ALARMS)
        self.interacting = lag_tests.interacting_lags(tally, self.found)
        self.context = sorted({*self.interacting, *(x for x in self.found if x <= tally.depth)})
        lags = range(1, tally.horizon + 1)
        means = (self.absolute(tally.given([lag]).mean) for lag in lags)
        self.estimates = np.transpose([_shift(each, each) for each in means])
        self.lower = np.transpose([_least_shift(*self.interval([lag])) for lag in lags])
        self.upper = np.transpose([self._upper(lag) for lag in lags])

    def absolute(self, values: np.ndarray) -> np.ndarray:
        return values + _by_level(self.tally.origin, values)

    def interval(
        self, lags: Sequence[int] = (), cells: Cells | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """For the mean of each of `cells`, which are `tally.given(lags)` unless given.

        The lags that are not held fixed add a scatter that overlapping windows share. A pulse
        shares an earlier level with at most 2 × depth others, so that part of the variance counts
        once more for each of them.
        """
        tally, cells = self.tally, cells or self.tally.given(lags)
        free = [lag - 1 for lag in self.found if lag not in lags]
        shared = 2 * tally.depth * self._explained[:, free].sum(axis=1)
        lowest, highest = tally.extremes(lags if max(lags, default=0) <= tally.depth else ())
        reach = (highest - lowest).reshape(len(shared), -1).max(axis=1)
        # The lags are chosen from the data, so every possible choice has its share of the risk.
        tables = math.comb(tally.horizon, len(lags)) * (tally.depth + 2)
        log = math.log(4 * cells.count.size * tables / self._risk)
        count = np.maximum(cells.count, 2)
        radius = np.sqrt(2 * (cells.variance + _by_level(shared, count)) * log / count)
        radius += 7 * _by_level(reach, count) * log / (3 * (count - 1))
        # Only a level whose every energy is the same leaves no doubt about an unseen cell.
        radius[(cells.count < 2) & (_by_level(tally.whole.variance, count) > 0)] = np.inf
        mean = self.absolute(cells.mean)
        return mean - radius, mean + radius

    def _upper(self, lag: int) -> np.ndarray:
        """The shift with the other lags at their worst.

        Lags that do not interact with this one may be pooled. Their effects may add, though, and
        then a dim context makes this one's a larger share. To hold them all fixed needs no such
        allowance, but leaves fewer pulses to each mean. The lesser bound is taken.
        """
        fixed = self.interacting if lag in self.interacting else [lag]
        pooled = [each - 1 for each in self.found if each not in fixed]
        dimming = 2 * (self.estimates * (self.lower > 0))[:, pooled].sum(axis=1)
        lit = self.means - self._offsets
        dimming *= np.divide(self.means, lit, out=np.ones_like(lit), where=lit > 0)
        bound = self._worst_shift(lag, fixed) / np.maximum(1 - dimming, _TINY)
        if lag <= self.tally.depth:
            bound = np.minimum(bound, self._worst_shift(lag, sorted({*self.context, lag})))
        return np.minimum(bound, 1)

    def with_any_interaction(self, lags: int) -> np.ndarray:
        """By level, a bound for all of the first lags that holds however they interact."""
        fixed = list(range(1, min(lags, self.tally.depth) + 1))
        return np.max([self._worst_shift(lag, fixed) for lag in fixed], axis=0)

    def _worst_shift(self, lag: int, fixed: list[int]) -> np.ndarray:
        ends = (x - _by_level(self._offsets, x) for x in self.interval(fixed))
        low, high = (np.moveaxis(x, 1 + fixed.index(lag), -1) for x in ends)
        return _shift(low, high).reshape(len(low), -1).max(axis=1)


def _by_level(values: np.ndarray, like: np.ndarray) -> np.ndarray:
    return values.reshape(-1, *[1] * (like.ndim - 1))


def _shift(low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """The most that the intervals along the last axis allow. No light at all has no shift."""
    least, most = np.maximum(low.min(axis=-1), 0), high.max(axis=-1)
    is_lit = (least > 0) & np.isfinite(most)
    shift = np.divide(most - least, most + least, out=np.ones_like(least), where=is_lit)
    return np.where(most == 0, 0, shift)


def _least_shift(low: np.ndarray, high: np.ndarray) -> np.ndarray:
    least, most = high.min(axis=-1), low.max(axis=-1)
    is_apart = (most > least) & (least > 0)
    return np.divide(most - least, most + least, out=np.zeros_like(least), where=is_apart)


def factored(
    bounds: np.ndarray, weights: np.ndarray, limit: float
) -> tuple[np.ndarray, np.ndarray]:
    """Shares by level and strengths by lag, whose products lie over `bounds`.

    The first level's own profile is raised toward the envelope of all, as far as lowers the
    weighted sum of the products. No share passes `limit`, which no bound may pass.
    """
    profiles = bounds / np.maximum(bounds.max(axis=1, keepdims=True), np.finfo(float).tiny)
    choices = []
    for part in np.geomspace(1, 1e-3, 61):
        strengths = np.maximum(np.maximum(profiles[0], part * profiles.max(axis=0)), _TINY)
        strengths /= strengths.max()
        shares = (bounds / strengths).max(axis=1)
        if part == 1 or shares.max() <= limit:
            choices.append((weights @ shares * strengths.sum(), shares, strengths))
    return min(choices, key=lambda choice: choice[0])[1:]
