"""The `povm` decoy problem, and the bound that any multipliers prove for it.

For one state and outcome, the channel and Bob's detector act on the laser's mode as one operator
0 ≤ E ≤ 1. To minimise sign·⟨ψ|E|ψ⟩ with lower ≤ Tr(ρ_μ E) ≤ upper, take any λ:

    sign·⟨ψ|E|ψ⟩ ≥ Σ min(λ_μ lower_μ, λ_μ upper_μ) − Tr(Σ λ_μ ρ_μ − sign·|ψ⟩⟨ψ|)₊

This is weak duality. See "Decoy bounds" in docs/method.md.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from decoysdp.numerics.linalg import SUM_MARGIN, Array, diagonal, weighted_sum
from decoysdp.numerics.positive_trace import positive_traces

# Lowering λ by this share keeps rounding from lifting an eigenvalue at zero, which would cost an
# absolute error where this costs a relative one.
_LOWERING = 2e-12
# The same for the ceiling's own multiplier, at which the eigenvalue is exactly zero.
_OVERSHOOT = 1e-6


@dataclass(frozen=True)
class WarmStart:
    """Multipliers from a signal whose intensity differs by the factor exp(±distance)."""

    multipliers: Array
    distance: float


@dataclass(frozen=True)
class EffectSdps:
    """A batch of problems that share the laser's states and the tag. The signal is state 0."""

    states: Array  # (intensities, size, size)
    target: Array  # ψ
    weight: float  # the signal is at least weight·|ψ⟩⟨ψ|
    lower: Array  # (problems, intensities)
    upper: Array
    signs: Array  # +1 for a lower bound, −1 for an upper bound
    tolerances: Array  # the gap at which a solver may stop
    start: WarmStart | None = None

    @cached_property
    def ceilings(self) -> Array:
        """Upper bounds on ⟨ψ|E|ψ⟩ that need no solver."""
        return np.minimum(self.upper[:, 0] / self.weight, 1)

    def select(self, rows: Array) -> "EffectSdps":
        """Some of the problems, to be started cold."""
        return replace(
            self,
            start=None,
            lower=self.lower[rows],
            upper=self.upper[rows],
            signs=self.signs[rows],
            tolerances=self.tolerances[rows],
        )

    def natural_sizes(self) -> Array:
        """Roughly the largest ⟨n|E|n⟩ that each problem allows."""
        ratios = diagonal(self.states) / self.upper[:, :, None]
        return 1 / np.maximum(ratios.max(axis=1), 1)


@dataclass(frozen=True)
class EffectBounds:
    """Proved lower bounds on sign·⟨ψ|E|ψ⟩, their multipliers, and the estimated gaps."""

    bounds: Array
    multipliers: Array
    gaps: Array

    def improved(self, rows: Array, second: "EffectBounds") -> "EffectBounds":
        """With a second attempt at some of the problems. It has the last word on the optimum."""
        bounds, multipliers, gaps = self.bounds.copy(), self.multipliers.copy(), self.gaps.copy()
        is_better = second.bounds > bounds[rows]
        multipliers[rows[is_better]] = second.multipliers[is_better]
        bounds[rows[is_better]] = second.bounds[is_better]
        gaps[rows] = np.maximum(second.bounds + second.gaps - bounds[rows], 0)
        return EffectBounds(bounds, multipliers, gaps)


@dataclass(frozen=True)
class EffectSolver:
    solve: Callable[[EffectSdps], EffectBounds]
    batches: bool  # whether many small problems are better solved as one job
    solve_many: Callable[[list[EffectSdps]], list[EffectBounds]] | None = None


def certify(problems: EffectSdps, multipliers: Array, estimates: Array) -> EffectBounds:
    """Bounds from a solver's multipliers, or from those that need no solver if they do better.

    `estimates` are the solver's primal values. They only inform the gap.
    """
    multipliers = np.where(np.isfinite(multipliers).all(axis=1, keepdims=True), multipliers, 0)
    multipliers = multipliers - _LOWERING * abs(multipliers)
    bounds = _dual_values(problems, multipliers)

    # λ = 0 proves that Y ≥ 0 and Y ≤ 1. The signal alone proves the ceiling.
    trivial = np.where(problems.signs > 0, 0.0, -1.0)
    multipliers[~(bounds >= trivial)] = 0
    bounds = np.fmax(bounds, trivial)
    behind = np.flatnonzero(bounds < -problems.ceilings)
    if len(behind):
        plain = np.zeros_like(multipliers)
        plain[:, 0] = -(1 + _OVERSHOOT) / problems.weight
        values = _dual_values(problems.select(behind), plain[behind])
        better = values > bounds[behind]
        bounds[behind[better]], multipliers[behind[better]] = values[better], plain[behind[better]]
    highest = np.where(problems.signs > 0, problems.ceilings, 0)
    return EffectBounds(bounds, multipliers, np.maximum(np.fmin(estimates, highest) - bounds, 0))


def _dual_values(problems: EffectSdps, multipliers: Array) -> Array:
    projector = np.outer(problems.target, problems.target)
    signs = problems.signs[:, None, None]
    matrices = weighted_sum(multipliers, problems.states) - signs * projector
    magnitudes = weighted_sum(abs(multipliers), abs(problems.states)) + abs(projector)
    linear = np.minimum(multipliers * problems.lower, multipliers * problems.upper)
    positive = positive_traces(matrices, magnitudes, problems.ceilings)
    return linear.sum(axis=1) - positive - SUM_MARGIN * (abs(linear).sum(axis=1) + positive)
