"""The sources of light. Each says what the joint problem needs of it, and nothing else.

That is an operator under and over each pulse, a tail past the cutoff, and for each tag k a weight
w_k and a squared distance ε_k, with ρ ≥ Σ w_k |ψ_k⟩⟨ψ_k| and ‖ψ_k − |k⟩‖² ≤ ε_k. See "Sources" in
docs/finite.md. The verifier has a twin of its own.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from decoysdp.numerics.linalg import Array
from decoysdp.source.enclosure import ROUNDING, TAIL_SHARE, Cut, PulseBounds, PulseRange
from decoysdp.source.laser import MAX_CUTOFF, tail_weights

_AMPLITUDE_FLOOR = 1e-6


@dataclass(frozen=True, kw_only=True)
class Source(ABC):
    """`g2` is None for a laser. The honest link's clicks need no more than that."""

    q: float = 1.0
    g2: float | None = None

    @abstractmethod
    def enclosure(self, pulse: PulseRange, cut: Cut) -> PulseBounds:
        """For every pulse in the range."""

    @abstractmethod
    def blur(self, pulse: PulseRange, share: float) -> Array:
        """For each cutoff, about how much the tail past it may move a click's probability."""

    def single_photon_chance(self, means: Array) -> Array:
        return means * np.exp(-means)

    def tag_error(self, intensity: float) -> float:
        """ε₁, for pulses up to this intensity."""
        return 0.0


@dataclass(frozen=True, kw_only=True)
class Laser(Source):
    """ρ = q Σ p_n |n⟩⟨n| + (1 − q)|√μ⟩⟨√μ| (Nahar et al., arXiv:2304.09401).

    With `any_phase`, a shifted pulse's coherent part is taken as all error, which is tighter for a
    wide shift.
    """

    any_phase: bool = False

    def enclosure(self, pulse: PulseRange, cut: Cut) -> PulseBounds:
        least, most = pulse.extreme_chances(cut.cutoff)
        tail, q = tail_weights(pulse.high, cut.cutoff)[-1], self.q
        is_exact = pulse.is_exact and not pulse.phase
        middle, errors, share = _coherent_part(pulse, least, most)
        if self.any_phase and pulse.phase:
            middle, share = 0 * middle, 1.0
            errors = _cauchy_schwarz(np.sqrt(most), least, most)[0] / 2
        coherent, errors = (1 - q) * np.outer(middle, middle), (1 - q) * errors
        share = max(share, cut.share)
        coherent_tail = (1 - q) * tail / (1 if is_exact else TAIL_SHARE)
        widths = q * (most - least) / 2 + errors / share
        return PulseBounds(
            coherent + np.diag(q * (most + least) / 2 + errors),
            share * coherent + np.diag(widths + ROUNDING * (most + widths)),
            q * tail / 2 + coherent_tail,
            (q * tail / 2 + coherent_tail / share) * (1 + ROUNDING),
            least,
        )

    def blur(self, pulse: PulseRange, share: float) -> Array:
        if self.q < 1 and (pulse.phase or not pulse.is_exact):
            needed = _coherent_part(pulse, *pulse.extreme_chances(MAX_CUTOFF))[2]
            share = max(share, needed) * TAIL_SHARE
        return tail_weights(pulse.high, MAX_CUTOFF) * (1 + (1 - self.q) / share)


@dataclass(frozen=True, kw_only=True)
class SteppedLaser(Laser):
    """A laser with N discrete phases, which leave photon numbers coherent if they differ by N.

    Those of residue k form the vector √p_k ψ_k, with ψ_k = Σ_l √(p_(k+lN)/p_k) |k + lN⟩.
    `photon_yield` is about a photon's probability of a click, which only tunes r.
    """

    phases: int
    photon_yield: float = 1.0

    def enclosure(self, pulse: PulseRange, cut: Cut) -> PulseBounds:
        least, most = pulse.extreme_chances(cut.cutoff)
        lower, upper = np.zeros((2, len(least), len(least)))
        under, over = 0.0, tail_weights(pulse.high, cut.cutoff)[-1]
        for k in range(min(self.phases, len(least))):
            photons = np.arange(k, len(least), self.phases)
            low, high = (
                _over_first(x, k, photons[-1] + self.phases) for x in (pulse.low, pulse.high)
            )
            middle, deltas = pulse.discs(
                np.sqrt(low[photons - k]), np.sqrt(high[photons - k]), photons - k
            )
            r = max(min(deltas.sum() / math.sqrt(self.photon_yield), 0.5), cut.share)
            vector, errors = np.outer(middle, middle), np.diag(deltas.sum() * deltas)
            errors, tail = errors / (1 - TAIL_SHARE), high[-1] * math.exp(pulse.high) / TAIL_SHARE
            lower[np.ix_(photons, photons)] = least[k] * ((1 - r) * vector - (1 / r - 1) * errors)
            upper[np.ix_(photons, photons)] = most[k] * ((1 + r) * vector + (1 / r + 1) * errors)
            under, over = under + least[k] * (1 / r - 1) * tail, over + most[k] * (1 / r + 1) * tail
        q, coherent = self.q, Laser(q=0.0, any_phase=self.any_phase).enclosure(pulse, cut)
        rounding = np.diag(ROUNDING * (upper.diagonal() + abs(lower.diagonal())))
        return PulseBounds(
            q * (upper + lower) / 2 + (1 - q) * coherent.centre,
            q * ((upper - lower) / 2 + rounding) + (1 - q) * coherent.spread,
            q * (over - under) / 2 + (1 - q) * coherent.centre_tail,
            q * (over + under) / 2 * (1 + ROUNDING) + (1 - q) * coherent.spread_tail,
            least * (np.arange(len(least)) == 1),
        )

    def blur(self, pulse: PulseRange, share: float) -> Array:
        return tail_weights(pulse.high, MAX_CUTOFF) * math.exp(pulse.high) / (share * TAIL_SHARE)

    def tag_error(self, intensity: float) -> float:
        last = 1 + self.phases * (1 + MAX_CUTOFF // self.phases)
        terms = _over_first(intensity, 1, last)[self.phases :: self.phases]
        # The least positive value still tells that the tag is not |1⟩ itself.
        return float(terms[:-1].sum() + terms[-1] * math.exp(intensity)) * (1 + 1e-9) + 1e-100


@dataclass(frozen=True, kw_only=True)
class SubPoissonian(Source):
    """A source with no coherence between photon numbers, and a g²(0) of at most `g2`."""

    g2: float

    def enclosure(self, pulse: PulseRange, cut: Cut) -> PulseBounds:
        means, (least, most) = np.array([pulse.low, pulse.high]), np.zeros((2, cut.cutoff + 1))
        pairs = self.g2 * means**2 / 2
        least[:2] = np.maximum([1 - pulse.high, (means - 2 * pairs).min()], 0)
        most[:2] = (1 - means + pairs).max(), pulse.high
        rounding = ROUNDING * most * (1 + self.g2)
        rounding[0] += 1e-15
        return PulseBounds(
            np.diag(most + least) / 2,
            np.diag((most - least) / 2 + rounding),
            pairs[1] / 2,
            pairs[1] / 2 * (1 + ROUNDING),
            np.maximum(least - rounding, 0),
        )

    def blur(self, pulse: PulseRange, share: float) -> Array:
        return np.zeros(1)  # nothing is known past one photon, so no cutoff helps

    def single_photon_chance(self, means: Array) -> Array:
        return means - self.g2 * means**2


def _coherent_part(pulse: PulseRange, least: Array, most: Array) -> tuple[Array, Array, float]:
    """a, Δ's diagonal, and the r that suits them."""
    middle, deltas = pulse.discs(np.sqrt(least), np.sqrt(most), np.arange(len(least)))
    errors, total = _cauchy_schwarz(deltas, least, most)
    return middle, errors, min(total / 4, 0.5)


def _cauchy_schwarz(deltas: Array, least: Array, most: Array) -> tuple[Array, float]:
    """Δ's diagonal and S, with u_n² the mean amplitude's square and a floor."""
    roots = np.sqrt(least)
    weights = np.sqrt((roots + (np.sqrt(most) - roots) / 2) ** 2 + _AMPLITUDE_FLOOR)
    total = float((deltas / weights).sum())
    return total * deltas * weights / (1 - TAIL_SHARE), total


def _over_first(intensity: float, first: int, last: int) -> Array:
    """p_n/p_first for n = first … last. It grows with the intensity."""
    return np.cumprod(np.append(1.0, intensity / np.arange(first + 1, last + 1)))
