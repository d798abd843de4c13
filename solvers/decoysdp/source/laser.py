"""The model laser: ρ = q Σ p_n |n⟩⟨n| + (1 − q) |√μ⟩⟨√μ|, with p_n Poisson."""

import math
from functools import lru_cache

import numpy as np

from decoysdp.errors import InputError
from decoysdp.numerics.linalg import Array
from decoysdp.source.projection import ProjectedState

MAX_CUTOFF = 100
_MAX_INTENSITY = 100
# Covers the rounding of a tail's terms, and the terms beyond the last one summed.
_TAIL_MARGIN = 1e-12


def poisson(intensity: float, cutoff: int) -> Array:
    return np.exp(-intensity) * np.cumprod(np.append(1.0, intensity / np.arange(1, cutoff + 1)))


def tail_weights(intensity: float, cutoff: int) -> Array:
    """Upper bounds on the chance of more than n photons, for n = 0 … cutoff.

    The tail is summed from its far end, since 1 − Σ p_n stalls at 1e-16.
    """
    terms = poisson(intensity, cutoff + 60 + int(3 * intensity))
    return np.minimum(np.cumsum(terms[::-1])[::-1][1 : cutoff + 2] * (1 + _TAIL_MARGIN), 1)


def cutoff_for(intensity: float, weight: float) -> int:
    """The fewest photons to keep so that at most `weight` is lost."""
    return int(np.count_nonzero(_all_tails(intensity)[:MAX_CUTOFF] > weight))


def weight_beyond(intensity: float, cutoff: int) -> float:
    return float(_all_tails(intensity)[cutoff])


@lru_cache(maxsize=64)
def _all_tails(intensity: float) -> Array:
    return tail_weights(intensity, MAX_CUTOFF)


def laser_state(*, intensity: float, q: float, cutoff: int) -> ProjectedState:
    """The model laser's pulse, up to `cutoff` photons.

    The block that the cut removes beside the diagonal has rank one, so ε = (1 − q)√w.

    >>> laser_state(intensity=0.5, q=0.9, cutoff=1).matrix.round(3)
    array([[0.607, 0.043],
           [0.043, 0.303]])
    """
    if not 0 <= q <= 1:
        raise InputError(f"q must lie between 0 and 1, not {q}")
    if not 0 <= intensity <= _MAX_INTENSITY:
        raise InputError(f"intensity must lie between 0 and {_MAX_INTENSITY}, not {intensity}")
    if not 0 <= cutoff <= MAX_CUTOFF:
        raise InputError(f"cutoff must lie between 0 and {MAX_CUTOFF}, not {cutoff}")
    probabilities = poisson(intensity, cutoff)
    amplitudes = np.sqrt(probabilities)
    matrix = (1 - q) * np.outer(amplitudes, amplitudes)
    np.fill_diagonal(matrix, probabilities)
    weight = float(tail_weights(intensity, cutoff)[-1])
    return ProjectedState(matrix, weight, float(1 - q) * math.sqrt(weight))
