"""Yield intervals for one tag by the paper's own SDPs: dimReducDecoySDP and finiteDecoySDP.

What leaves Bob's subspaces goes to one more block, of dimension one. No click is near 1, where a
solver would lose the digits that matter, so its row is written for the complement.
"""

import numpy as np
from scipy.linalg import block_diag

from decoysdp.decoy.choi_problem import Experiment, extreme_yield
from decoysdp.decoy.yields import Yields, complement, widened
from decoysdp.errors import InfeasibleStatisticsError, InputError
from decoysdp.numerics.linalg import Array, dagger
from decoysdp.protocols.base import Protocol
from decoysdp.protocols.observations import Observations
from decoysdp.protocols.optics import fock_amplitudes
from decoysdp.source.laser import laser_state
from decoysdp.source.tags import Tag
from decoysdp.steps import Job, Steps

# An interior-point solver's memory grows as the fourth power of this, and is some GB here.
MAX_BLOCK_SIZE = 130
# Any lower figure for the least probability of a cross-click within the blocks is sound too.
_EIGENVALUE_MARGIN = 1e-9


def choi_yields(
    protocol: Protocol, observations: Observations, tag: Tag, q: float, solver: str, joint: bool
) -> Steps[Yields]:
    experiments = experiments_for(protocol, observations, tag, q, joint)
    povm = experiments[0][0].povm
    size = len(experiments[0][1]) * max(block.shape[-1] for block in povm)
    if size > MAX_BLOCK_SIZE:
        raise InputError(
            f"the Choi matrix would have a block of size {size}, and the limit is "
            f"{MAX_BLOCK_SIZE}; lower alice_cutoff or bob_cutoff"
        )
    outcomes = len(protocol.outcome_names)
    # Outcome 0 stands for 1 − (no click). The last objective is the weight beyond Bob's subspaces.
    objectives = [(tuple(b[j] for b in povm), sign) for sign in (1, -1) for j in range(outcomes)]
    objectives.append(((*(0 * block[0] for block in povm[:-1]), np.ones((1, 1))), -1))
    results = yield [
        Job(extreme_yield, (experiment, target, element, sign, solver))
        for experiment, target in experiments
        for element, sign in objectives
    ]
    bounds, gaps = np.array(results).T.reshape(2, len(experiments), -1)
    low, high = np.maximum(bounds[:, :outcomes], 0), bounds[:, outcomes:]
    if (low > high[:, :-1]).any() or high.min() < 0:
        raise InfeasibleStatisticsError("no channel gives these intensities' results")
    low, high = widened(low, high, tag)
    not_silent = np.array([low[:, 0], high[:, 0]])
    low[:, 0], high[:, 0] = complement(*not_silent)
    return Yields(low, high[:, :-1], float(gaps.max()), cut=(not_silent, high[:, -1]))


def experiments_for(
    protocol: Protocol, observations: Observations, tag: Tag, q: float, joint: bool
) -> list[tuple[Experiment, Array]]:
    """For each of Alice's states, the constraints and the tag as the channel's input."""
    cutoff = len(tag.vector) - 1
    pulses = [laser_state(intensity=each, q=q, cutoff=cutoff) for each in observations.intensities]
    tails = np.array([pulse.weight for pulse in pulses])[:, None]
    coherences = np.array([pulse.coherence for pulse in pulses])[:, None]
    # From here on the axes are (state, intensity, outcome).
    lower, upper = (
        observations.lower.swapaxes(0, 1).copy(),
        observations.upper.swapaxes(0, 1).copy(),
    )
    beyond = _weight_beyond(protocol, upper)
    lower[..., :1] = lower[..., 1:].sum(axis=2, keepdims=True) - tails - coherences
    upper[..., :1] = upper[..., 1:].sum(axis=2, keepdims=True) + beyond + 2 * coherences
    lower[..., 1:] -= beyond + tails + 2 * coherences
    upper[..., 1:] += coherences

    outcomes = lower.shape[2]
    povm = (
        *(np.concatenate([block[1:].sum(axis=0)[None], block[1:]]) for block in protocol.povm),
        np.eye(outcomes)[0].reshape(-1, 1, 1),
    )
    states = np.array([pulse.matrix for pulse in pulses])
    target = np.outer(tag.vector, tag.vector)
    if not joint:
        return [
            (Experiment(states, povm, low, high, observations.gain), target)
            for low, high in zip(lower, upper, strict=True)
        ]
    encodings = _encodings(protocol, cutoff)
    shared = Experiment(
        np.concatenate([each @ states @ dagger(each) for each in encodings]),
        povm,
        lower.reshape(-1, outcomes),
        upper.reshape(-1, outcomes),
        observations.gain,
    )
    return [(shared, each @ target @ dagger(each)) for each in encodings]


def _weight_beyond(protocol: Protocol, upper: Array) -> Array:
    """W from the cross-clicks (boundW)."""
    cross = protocol.cross_clicks
    if cross is None:
        return np.zeros_like(upper[..., :1])
    least = min(np.linalg.eigvalsh(block[cross.outcome])[0] for block in protocol.povm)
    least = np.clip(least * (1 - _EIGENVALUE_MARGIN), 0, cross.probability / 2)
    seen = upper[..., [cross.outcome]]
    return np.clip((seen - least) / (cross.probability - least), 0, 1)


def _encodings(protocol: Protocol, cutoff: int) -> list[Array]:
    """Each V_i, in a basis of the span of all the V_i|n⟩."""
    spans = [
        np.asarray(np.linalg.qr(fock_amplitudes(protocol.modes, photons).T, mode="r"))
        for photons in range(cutoff + 1)
    ]
    return [block_diag(*(span[:, [i]] for span in spans)) for i in range(len(protocol.modes))]
