"""The `povm` decoy problem through CVXPY:

minimise sign·⟨ψ|E|ψ⟩   with   lower_μ ≤ Tr(ρ_μ E) ≤ upper_μ   and   0 ≤ E ≤ 1.
"""

import numpy as np

from decoysdp.channels.constraints import ChannelSet
from decoysdp.channels.linear_sdp import proved_minimum
from decoysdp.decoy.povm_problem import EffectBounds, EffectSdps, certify


def solve_effects(problems: EffectSdps, *, solver: str) -> EffectBounds:
    """E and 1 − E are the two blocks of a channel's Choi matrix, when Bob only sees yes or no."""
    projector = np.outer(problems.target, problems.target)
    multipliers, estimates = np.zeros(problems.upper.shape), np.zeros(len(problems.signs))
    for index in np.flatnonzero(problems.ceilings > problems.tolerances):
        channels = ChannelSet(
            inputs=len(projector),
            rows=(problems.states, np.zeros_like(problems.states)),
            flags=np.zeros((len(problems.states), 0)),
            lower=problems.lower[index],
            upper=problems.upper[index],
            scale=float(problems.upper[index, 0]),
        )
        costs = [problems.signs[index] * projector, np.zeros_like(projector)]
        dual, estimates[index] = proved_minimum(channels, costs, solver)
        multipliers[index] = dual.rows
    return certify(problems, multipliers, estimates)
