"""Photons in linear optics, seen by threshold detectors.

Everything here is a sum of non-negative terms, so a chance of 1e-18 keeps its digits.
"""

import math
from collections import Counter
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


def click_patterns(windows: int) -> Array:
    """Row k says which windows click in pattern k: those whose bit is set in k."""
    return (np.arange(2**windows)[:, None] >> np.arange(windows)) & 1 == 1


def pattern_chances(received: Array, dark_count: float) -> Array:
    """The chance of each click pattern for coherent light of these intensities, per window."""
    silent = math.log1p(-dark_count) - received[..., None, :]
    patterns = click_patterns(received.shape[-1])
    return np.where(patterns, -np.expm1(silent), np.exp(silent)).prod(axis=-1)


def pattern_operators(watched: Array, unwatched: Array, photons: int, dark_count: float) -> Array:
    """The POVM element of each click pattern, on this many photons in two modes.

    Each row of `watched` and `unwatched` is an output's amplitudes from the two input modes.
    """
    outputs = np.concatenate([watched, unwatched])
    norms = np.sqrt([1 / math.comb(photons, k) for k in range(photons + 1)])
    lit = np.zeros((2 ** len(watched), photons + 1, photons + 1))
    for occupied in combinations_with_replacement(range(len(outputs)), photons):
        polynomial = np.ones(1)
        for output in occupied:
            polynomial = np.convolve(polynomial, outputs[output])
        vector = polynomial * norms * math.sqrt(math.factorial(photons) / _factorials(occupied))
        pattern = sum(1 << output for output in set(occupied) if output < len(watched))
        lit[pattern] += np.outer(vector, vector)
    # A window that a photon reached is as good as one under infinitely bright light.
    seen_given_lit = pattern_chances(np.where(click_patterns(len(watched)), np.inf, 0), dark_count)
    return np.einsum("ls,lab->sab", seen_given_lit, lit)


def misaligned_overlaps(states: Array, outputs: Array, misalignment: float) -> Array:
    """|⟨output|R|state⟩|² for the two rotations R by ±asin √e: shape (2, states, outputs).

    Pass whole-number vectors and normalise afterwards, so that a dark output is exactly dark.
    """
    straight = math.sqrt(1 - misalignment) * (states @ outputs.T)
    turned = math.sqrt(misalignment) * ((states[:, ::-1] * [-1, 1]) @ outputs.T)
    return np.array([straight + turned, straight - turned]) ** 2


def _factorials(occupied: tuple[int, ...]) -> int:
    return math.prod(math.factorial(count) for count in Counter(occupied).values())
