"""Devices that are known only within ranges, as operators that enclose every allowed one.

The bounds are derived in docs/finite.md, and `proof/ranges.py` proves them again.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from decoysdp.numerics.linalg import Array

# Keeps a dark count's excess over its exact value.
_MARGIN = 1e-14


@dataclass(frozen=True)
class PovmRange:
    """In each of Bob's subspaces, lower ≤ F ≤ upper for each click, then for each of `sums`."""

    lower: tuple[Array, ...]
    upper: tuple[Array, ...]
    sums: tuple[tuple[int, ...], ...] = ()  # clicks whose sum has an upper bound of its own


@dataclass(frozen=True, kw_only=True)
class Ranges:
    povm: PovmRange | None = None
    state_tolerance_deg: float = 0.0
    leakage: float = 0.0
    click_ceilings: Array | float = 1.0  # no light gives a click with a higher probability

    @property
    def mode_error(self) -> float:
        """The farthest that a real mode's unit vector lies from the stated one."""
        return 2 * math.sin(math.radians(self.state_tolerance_deg) / 2)

    @property
    def leak_error(self) -> float:
        """The most squared length that leakage adds to a pulse: 2(1 − √(1 − λ))."""
        return 2 * self.leakage / (1 + math.sqrt(1 - self.leakage))


@dataclass(frozen=True)
class DetectorRanges:
    """Each efficiency is the stated one times a factor from `least_factor` to 1."""

    tolerance: float
    least_darks: Array
    most_darks: Array

    @property
    def least_factor(self) -> float:
        """The loss that all detectors share is Eve's."""
        return (1 - self.tolerance) / (1 + self.tolerance)

    @property
    def is_exact(self) -> bool:
        return not self.tolerance and bool((self.least_darks == self.most_darks).all())

    def passive(self, povm: Callable[[Array, Array], Sequence[Array]]) -> PovmRange | None:
        """From the POVM for given factors and dark counts: no click, single clicks, and the rest.

        A single click is likeliest if its own detector is at its keenest and the others at their
        dullest. The later outcomes, added up in order, only grow as any detector gets keener.
        """
        if self.is_exact:
            return None

        def corner(is_keen: Array) -> list[Array]:
            darks = np.where(is_keen, self.most_darks, self.least_darks)
            return [block[1:] for block in povm(np.where(is_keen, 1, self.least_factor), darks)]

        count = len(self.least_darks)
        dull, keen = corner(np.zeros(count, bool)), corner(np.ones(count, bool))
        lower, upper = [each.copy() for each in dull], [each.copy() for each in keen]
        for low, high in zip(lower, upper, strict=True):
            earlier = (high - low)[count:-1].cumsum(axis=0)
            low[count + 1 :] -= earlier
            high[count + 1 :] += earlier
        for d, alone in enumerate(np.eye(count, dtype=bool)):
            for bounds, is_keen in ((lower, ~alone), (upper, alone)):
                for bound, block in zip(bounds, corner(is_keen), strict=True):
                    bound[d] = block[d]
        return PovmRange(tuple(lower), tuple(upper))

    def active(self, povm: Sequence[Array], bases: Array) -> PovmRange | None:
        """BB84's squashed POVM, with Bob's probability of each click's basis.

        Dark counts within the efficiencies' own range stay Eve's. A wider range adds stray clicks.
        """
        if self.is_exact:
            return None
        s, least, most = self.least_factor, self.least_darks.min(), self.most_darks.max()
        stray = max(most * (1 + _MARGIN) - least / s, 0) / (1 - most)
        lower, upper = [], []
        for block in povm:
            clicks = block[1:]
            strays = stray * bases[:, None, None] * np.eye(block.shape[-1])
            sums = (clicks + strays).reshape(2, 2, *block.shape[1:]).sum(axis=1)
            lower.append(np.concatenate([s * max(1 - stray, 0) * clicks, sums]))
            upper.append(np.concatenate([(2 - s) * clicks + strays, sums]))
        return PovmRange(tuple(lower), tuple(upper), sums=((0, 1), (2, 3)))
