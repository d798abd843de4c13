"""What every decoy method gives: an interval for each yield of a tag."""

from dataclasses import dataclass

import numpy as np

from decoysdp.numerics.linalg import Array
from decoysdp.source.tags import Tag

# Covers the rounding of a sum of yields, and of its difference from 1.
_COMPLEMENT_MARGIN = 1e-15


@dataclass(frozen=True)
class Yields:
    """Intervals for the probability of each (state, outcome), given the tag."""

    lower: Array
    upper: Array
    gap: float  # the widest gap that a solver left
    multipliers: Array | None = None  # (lower or upper, state, click outcome, intensity)
    # Only where outcomes are cut to Bob's subspaces: the interval for 1 − (no click), and the most
    # weight beyond those blocks, per state.
    cut: tuple[Array, Array] | None = None


def widened(lower: Array, upper: Array, tag: Tag) -> tuple[Array, Array]:
    """From the computed vector's intervals to the true tag's."""
    # √Y = ‖√E ψ‖ moves by no more than ψ does. This spares the yields near zero, to whose root
    # the rate responds, from the rounding of the vector.
    shift = tag.rounding_error
    lower = lower - 2 * shift * np.sqrt(lower) - tag.cut_error
    upper = upper + shift * (2 * np.sqrt(upper) + shift) + tag.cut_error
    return np.maximum(lower, 0), np.minimum(upper, 1)


def complement(lower: Array, upper: Array) -> tuple[Array, Array]:
    """The interval for 1 − Y, rounded outwards."""
    return (1 - upper - _COMPLEMENT_MARGIN).clip(0, 1), (1 - lower + _COMPLEMENT_MARGIN).clip(0, 1)
