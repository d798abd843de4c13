"""From a protocol, a tag and its yield intervals to the key-rate problem.

With ρ_A ≤ VV†, Alice and Bob share ρ = (V ⊗ 1) J (V ⊗ 1)† for a channel J. One more block, of
dimension one, takes whatever does not reach Bob's subspaces, so Tr_B ρ ≤ ρ_A.
"""

from itertools import product

import numpy as np

from decoysdp.channels.constraints import THINNEST, ChannelSet
from decoysdp.decoy.yields import Yields
from decoysdp.entropy.problem import EntropySdp
from decoysdp.entropy.receiver import flagged_receiver, key_terms, yield_rows
from decoysdp.numerics.linalg import ROUNDOFF, Array, dagger, kron
from decoysdp.protocols.base import Protocol
from decoysdp.protocols.observations import key_events
from decoysdp.protocols.optics import fock_amplitudes
from decoysdp.protocols.rarity import pair_rarities
from decoysdp.source.tags import Tag


def has_exact_source(tag: Tag, states: int) -> bool:
    return tag.photons is not None and tag.photons < states


def source_factor(protocol: Protocol, tag: Tag) -> Array:
    """V, with one row per state. Where ρ_A has a kernel that is known exactly, V leaves it out.

    Otherwise ρ_A = √p G √p, where G = Σ ψ_n² G_n and each G_n is the Gram matrix of one unit
    vector per state. So G_n ≤ (number of states) × 1, which bounds what the tag's error adds.
    """
    roots = np.sqrt(protocol.probabilities)[:, None]
    if has_exact_source(tag, len(roots)):
        return roots * fock_amplitudes(protocol.modes, int(tag.vector.argmax()))
    overlaps = protocol.modes @ dagger(protocol.modes)
    values, vectors = np.linalg.eigh(np.polynomial.polynomial.polyval(overlaps, tag.vector**2))
    rounding = (8 * len(values) + 4 * tag.block) * ROUNDOFF
    return roots * vectors * np.sqrt(np.maximum(values, 0) + len(values) * (tag.error + rounding))


def flagged_problem(
    protocol: Protocol, source: Array, yields: Yields, tolerance: float
) -> EntropySdp:
    """For bounds on whole outcomes. Flags carry the clicks of light beyond Bob's subspaces."""
    receiver = flagged_receiver(protocol)
    chances = protocol.probabilities[:, None]
    channels = ChannelSet(
        inputs=source.shape[1],
        rows=tuple(yield_rows(source, each) for each in receiver.outcomes),
        flags=kron(np.eye(len(source)), receiver.flags),
        lower=(chances * yields.lower[:, 1:]).ravel(),
        upper=(chances * yields.upper[:, 1:]).ravel(),
        scale=_scale(protocol, yields),
        row_scales=(_click_chance(protocol, yields) * pair_rarities(protocol)).ravel(),
    )
    labels = tuple(product(range(len(source)), range(1, len(protocol.outcome_names))))
    return EntropySdp(channels, key_terms(protocol, source, receiver.blocks), tolerance, labels)


def projected_problem(
    protocol: Protocol, source: Array, yields: Yields, tolerance: float
) -> EntropySdp:
    """For bounds on outcomes cut to Bob's subspaces: the paper's approxDiagKeyRateSDP.

    No click and Tr ρ are both near 1, so their rows are written for the complements.
    """
    assert yields.cut is not None
    not_silent, beyond = yields.cut
    chances = protocol.probabilities[:, None]
    # Loosening ρ_A adds weight, which the last block must be free to take.
    surplus = np.maximum((abs(source) ** 2).sum(axis=1) - protocol.probabilities, 0) + 4 * ROUNDOFF
    lower = chances * np.column_stack([not_silent[0], yields.lower[:, 1:]])
    upper = chances * np.column_stack([not_silent[1], yields.upper[:, 1:]])
    upper[:, 0] += surplus

    rarities = pair_rarities(protocol)
    rarities = np.column_stack([rarities.max(axis=1), rarities])

    rows = []
    for block in protocol.povm:
        operators = yield_rows(source, np.concatenate([block[1:].sum(axis=0)[None], block[1:]]))
        rows.append(np.concatenate([operators, np.zeros_like(operators[:1])]))
    outside = yield_rows(source, np.eye(lower.shape[1])[0].reshape(-1, 1, 1))
    rows.append(np.concatenate([outside, outside.sum(axis=0)[None]]))
    channels = ChannelSet(
        inputs=source.shape[1],
        rows=tuple(rows),
        flags=np.zeros((lower.size + 1, 0)),
        lower=np.append(lower, 0),
        upper=np.append(upper, protocol.probabilities @ beyond + surplus.sum()),
        scale=_scale(protocol, yields),
        row_scales=_click_chance(protocol, yields) * np.append(rarities, rarities.min()),
    )
    blocks = list(range(len(protocol.povm)))
    labels = tuple(product(range(len(source)), range(lower.shape[1])))
    return EntropySdp(channels, key_terms(protocol, source, blocks), tolerance, labels)


def _scale(protocol: Protocol, yields: Yields) -> float:
    """The key rounds' probability, with a floor where other detectors click far more often."""
    floor = THINNEST * _click_chance(protocol, yields)
    return sum(key_events(protocol, np.maximum(yields.upper, floor)))


def _click_chance(protocol: Protocol, yields: Yields) -> float:
    return float(protocol.probabilities @ yields.upper[:, 1:].max(axis=1))
