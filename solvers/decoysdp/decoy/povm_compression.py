"""A reduced `povm` decoy problem, on which a solver can look for its multipliers.

The full matrices keep some 15 photon numbers, to make the cut's error negligible. But where p_n is
far below a problem's click probability, E acts on the pulse's whole tail much as on one vector. So
the reduced problem keeps the likely photon numbers, and then one vector for each of the brightest
tails: ρ_μ becomes BᵀρB, for the isometry B onto their span. No bound rests on it: the multipliers
are certified on the full matrices.
"""

from dataclasses import replace

import numpy as np

from decoysdp.decoy.povm_problem import EffectSdps
from decoysdp.numerics.linalg import Array, diagonal

_TAILS = 2
# The reduction's error is about (p_n ÷ the click probability)³ of the yield, times this.
_ERROR_FACTOR = 2.0
# Clicks rarer than this share of the commonest come from several photons, and need no more.
_RAREST = 1e-3
# Any photon number with more of the target's weight than this is kept.
_TARGET_TAIL = 1e-6


def compressed(problems: EffectSdps) -> tuple[EffectSdps, Array]:
    """The reduced problems, and each state's trace outside it."""
    chances = diagonal(problems.states)
    kept = _photons_to_keep(problems, chances)
    tails = chances[np.argsort(-chances[:, kept:].sum(axis=1))[:_TAILS], kept:]
    tails = tails[tails.any(axis=1)]
    size = kept + len(tails)
    if size >= len(problems.target) or not len(tails):
        return problems, np.zeros(len(chances))
    basis = np.eye(len(problems.target), size)
    basis[kept:, kept:] = np.linalg.qr(np.sqrt(tails).T)[0]
    states = basis.T @ problems.states @ basis
    outside = chances[:, kept:].sum(axis=1) - diagonal(states)[:, kept:].sum(axis=1)
    return replace(problems, states=states, target=problems.target @ basis), np.maximum(outside, 0)


def _photons_to_keep(problems: EffectSdps, chances: Array) -> int:
    accuracies = problems.tolerances / (_ERROR_FACTOR * problems.ceilings)
    clicks = problems.upper[:, 0]
    negligible = np.maximum(clicks, _RAREST * clicks.max()) * np.cbrt(accuracies)
    floor = negligible[accuracies < 1].min(initial=1)
    matters = (chances.max(axis=0) > floor) | (problems.target**2 > _TARGET_TAIL)
    return int(np.flatnonzero(matters).max(initial=0)) + 1
