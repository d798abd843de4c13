"""One generalised decoy problem, over the Choi matrix J of Eve's channel:

    minimise ±Tr[(σᵀ ⊗ F) J]   with   lower_kl ≤ Tr[(ρ_kᵀ ⊗ Γ_l) J] ≤ upper_kl,  J ≥ 0,  Tr_B J = 1.

This is the paper's finiteDecoySDP.
"""

from dataclasses import dataclass

import numpy as np

from decoysdp.channels.constraints import ChannelSet
from decoysdp.channels.linear_sdp import proved_minimum
from decoysdp.numerics.linalg import Array, kron


@dataclass(frozen=True)
class Experiment:
    """Intervals for Tr[(ρ_kᵀ ⊗ Γ_l) J]. Each Γ_l is given block by block."""

    states: Array  # (states, size, size)
    povm: tuple[Array, ...]  # per block: (outcomes, size, size)
    lower: Array  # (states, outcomes)
    upper: Array
    scale: float


def extreme_yield(
    experiment: Experiment, state: Array, element: tuple[Array, ...], sign: int, solver: str
) -> tuple[float, float]:
    """A proved lower (sign 1) or upper (sign −1) bound on the yield, and the solver's gap."""
    if not any(block.any() for block in element):
        return 0.0, 0.0
    costs = [sign * kron(state.T, block) for block in element]
    transposed = experiment.states.swapaxes(-1, -2)
    rows = [kron(transposed[:, None], block[None]) for block in experiment.povm]
    kind = np.result_type(*costs, *rows)
    channels = ChannelSet(
        inputs=len(state),
        rows=tuple(each.reshape(-1, *each.shape[2:]).astype(kind) for each in rows),
        flags=np.zeros((experiment.lower.size, 0)),
        lower=experiment.lower.ravel(),
        upper=experiment.upper.ravel(),
        scale=experiment.scale,
    )
    dual, value = proved_minimum(channels, costs, solver)
    return sign * dual.bound, max(value - dual.bound, 0)
