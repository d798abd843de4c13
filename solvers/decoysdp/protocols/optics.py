"""Photons in linear optics, seen by threshold detectors.

Everything here is a sum of non-negative terms, so a probability of 1e-18 keeps its digits.
"""

import math
from collections import Counter
from functools import cache
from itertools import combinations_with_replacement

import numpy as np

from decoysdp.numerics.linalg import Array


def fock_amplitudes(modes: Array, photons: int) -> Array:
    """For each row, the state with all photons in that mode, in the occupation-number basis.

    With two modes, basis vector k has k photons in the second.
    """
    columns = []
    for occupied in combinations_with_replacement(range(modes.shape[1]), photons):
        orderings = math.factorial(photons) // _factorials(occupied)
        columns.append(math.sqrt(orderings) * modes[:, list(occupied)].prod(axis=1))
    return np.array(columns).T


@cache
def pairs(count: int) -> tuple[Array, ...]:
    """The first and the second index of each pair of detectors."""
    return np.triu_indices(count, 1)


def click_patterns(windows: int) -> Array:
    """Row k says which windows click in pattern k: those whose bit is set in k."""
    return (np.arange(2**windows)[:, None] >> np.arange(windows)) & 1 == 1


def pattern_chances(received: Array, dark_count: float) -> Array:
    """The probability of each click pattern for coherent light of these intensities, per window."""
    log_silent = math.log1p(-dark_count) - received
    silent, fires = np.exp(log_silent), -np.expm1(log_silent)
    chances = np.ones((*received.shape[:-1], 1))
    for window in range(received.shape[-1]):
        halves = [chances * silent[..., window, None], chances * fires[..., window, None]]
        chances = np.concatenate(halves, axis=-1)
    return chances


def click_chances(received: Array, dark_counts: Array) -> Array:
    """The probabilities of no click, each single click and a multiple click, for coherent light.

    Each outcome is sorted by the first detector that fires, so the cost is linear in their number.
    """
    log_silent = np.log1p(-dark_counts) - received
    before, after = np.zeros_like(log_silent), np.zeros_like(log_silent)
    before[..., 1:] = log_silent[..., :-1].cumsum(axis=-1)
    after[..., -2::-1] = log_silent[..., :0:-1].cumsum(axis=-1)
    is_first = np.exp(before) * -np.expm1(log_silent)
    none = np.exp(log_silent.sum(axis=-1, keepdims=True))
    several = (is_first * -np.expm1(after)).sum(axis=-1, keepdims=True)
    return np.concatenate([none, is_first * np.exp(after), several], axis=-1)


def photon_paths(outputs: Array, photons: int) -> tuple[Array, Array]:
    """Each way to share the photons among the outputs: how many each gets, and its POVM element.

    Each row of `outputs` is an output's real amplitudes from the two input modes.
    """
    norms = np.sqrt([1 / math.comb(photons, k) for k in range(photons + 1)])
    occupations, elements = [], []
    for occupied in combinations_with_replacement(range(len(outputs)), photons):
        polynomial = np.ones(1)
        for output in occupied:
            polynomial = np.convolve(polynomial, outputs[output])
        vector = polynomial * norms * math.sqrt(math.factorial(photons) / _factorials(occupied))
        occupations.append([occupied.count(output) for output in range(len(outputs))])
        elements.append(np.outer(vector, vector))
    return np.array(occupations), np.array(elements)


def _factorials(occupied: tuple[int, ...]) -> int:
    return math.prod(math.factorial(count) for count in Counter(occupied).values())
