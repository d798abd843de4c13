"""From counts to intervals for the probabilities behind them."""

import numpy as np
from scipy.special import betainc, betaincc

from decoysdp.errors import SolverError
from decoysdp.numerics.linalg import Array
from decoysdp.protocols.observations import Observations


def clopper_pearson(
    intensities: tuple[float, ...], clicks: Array, sent: Array, confidence: float
) -> Observations:
    """Intervals that all hold at once with this confidence, by the union bound.

    `clicks` has the axes (intensity, state, click outcome), and `sent` the first two.
    """
    tail = (1 - confidence) / (2 * clicks.size)
    hits, misses = clicks.astype(float), (sent[..., None] - clicks).astype(float)
    lower = np.where(hits > 0, _quantile(np.maximum(hits, 1), misses + 1, tail, from_below=True), 0)
    upper = np.where(
        misses > 0, _quantile(hits + 1, np.maximum(misses, 1), tail, from_below=False), 1
    )
    return Observations(
        intensities,
        np.concatenate([np.maximum(1 - upper.sum(axis=2, keepdims=True), 0), lower], axis=2),
        np.concatenate([np.maximum(1 - lower.sum(axis=2, keepdims=True), 0), upper], axis=2),
    )


def _quantile(a: Array, b: Array, tail: float, from_below: bool) -> Array:
    """The beta quantile by bisection, rounded outwards. SciPy's inverse drifts for 1e12 pulses."""
    low, high = np.full(a.shape, -300.0), np.zeros(a.shape)
    for _ in range(64):
        middle = (low + high) / 2
        beyond = (betainc if from_below else betaincc)(a, b, np.exp(middle))
        if np.isnan(beyond).any():
            raise SolverError("the confidence intervals cannot be computed for counts this large")
        rise = (beyond < tail) == from_below
        low, high = np.where(rise, middle, low), np.where(rise, high, middle)
    return np.exp(low) * (1 - 1e-13) if from_below else np.minimum(np.exp(high) * (1 + 1e-13), 1)
