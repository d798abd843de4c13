"""Operators that enclose a pulse, whatever lies past the cutoff and whatever its exact intensity.

Write a pure part of the pulse as |a⟩ + |d⟩, where |d⟩ holds the tail and the errors. If
|d⟩⟨d| ≤ Δ, then for any r in (0, 1)

    (1 − r)|a⟩⟨a| − (1/r − 1)Δ  ≤  |a + d⟩⟨a + d|  ≤  (1 + r)|a⟩⟨a| + (1/r + 1)Δ.

For |d_n| ≤ δ_n and any u_n > 0, Cauchy-Schwarz gives Δ = S·diag(δ_n u_n), with S = Σ δ_n/u_n.
See "Inexact intensities" in docs/finite.md.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from decoysdp.numerics.linalg import Array
from decoysdp.source.laser import poisson

# Relative. Covers the rounding of the Poisson probabilities, and of every matrix made from them.
ROUNDING = 1e-12
# The share of Cauchy-Schwarz's sum that the photon numbers past the cutoff take.
TAIL_SHARE = 2.0**-12


@dataclass(frozen=True)
class Cut:
    """The photons kept, and the least r. The cut costs about r + w/r, for a tail of weight w."""

    cutoff: int
    share: float


@dataclass(frozen=True)
class PulseRange:
    """The intensities that a pulse may have, and how far its phase may be from the signal's."""

    low: float
    high: float
    is_exact: bool
    phase: float = 0.0  # in radians

    def extreme_chances(self, cutoff: int) -> tuple[Array, Array]:
        """The least and the greatest Poisson probability of each photon number."""
        at_low = poisson(self.low, cutoff)
        if self.is_exact:
            return at_low, at_low
        at_high = poisson(self.high, cutoff)
        least, most = np.minimum(at_low, at_high), np.maximum(at_low, at_high)
        # p_n peaks where the intensity is n.
        for n in range(int(np.ceil(self.low)), min(int(self.high), cutoff) + 1):
            most[n] = poisson(n, n)[n]
        return least * (1 - ROUNDING), most * (1 + ROUNDING)

    def discs(self, least: Array, most: Array, photons: Array) -> tuple[Array, Array]:
        """a and δ, for amplitudes within these moduli that turn with so many photons' phase."""
        middle, angles = (most + least) / 2, np.minimum(photons * self.phase, np.pi / 2)
        return middle * np.cos(angles), (most - least) / 2 + middle * np.sin(angles)


@dataclass(frozen=True)
class PulseBounds:
    """|Tr(ρE) − Tr(centre E) − centre_tail| ≤ Tr(spread E) + spread_tail for 0 ≤ E ≤ 1."""

    centre: Array  # (..., size, size)
    spread: Array
    centre_tail: Any  # a number for one pulse, and an array for several
    spread_tail: Any
    least_chances: Array  # (..., size): q times this is the sure weight of each tag

    def select(self, index: Array) -> "PulseBounds":
        return PulseBounds(*(each[index] for each in vars(self).values()))

    def scaled(self, factors: Array) -> "PulseBounds":
        wide = factors[..., None, None]
        tails = factors * self.centre_tail, factors * self.spread_tail
        return PulseBounds(wide * self.centre, wide * self.spread, *tails, self.least_chances)

    def widened(self, above: Array, below: Array, added: Array, taken: Array) -> "PulseBounds":
        """For a probability between below × this one − taken, and above × this one + added."""
        mean, half = (above + below) / 2, (above - below) / 2
        wide_mean, wide_half = mean[..., None, None], half[..., None, None]
        return PulseBounds(
            wide_mean * self.centre + wide_half * self.spread,
            wide_half * self.centre + wide_mean * self.spread,
            mean * self.centre_tail + half * self.spread_tail + (added - taken) / 2,
            half * self.centre_tail + mean * self.spread_tail + (added + taken) / 2,
            self.least_chances,
        )
