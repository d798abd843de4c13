"""From a protocol, a tag and its yield intervals to the key-rate problem.

With ρ_A ≤ VV†, Alice and Bob share ρ = (V ⊗ 1) J (V ⊗ 1)† for a channel J. One more block, of
dimension one, takes whatever does not reach Bob's blocks, so Tr_B ρ ≤ ρ_A.
"""

from itertools import product

import numpy as np

from decoysdp.channels.constraints import ChannelSet
from decoysdp.decoy.yields import Yields
from decoysdp.entropy.problem import EntropySdp, KeyTerm
from decoysdp.numerics.linalg import ROUNDOFF, Array, dagger, kron
from decoysdp.protocols.base import Protocol
from decoysdp.protocols.memo import per_protocol
from decoysdp.protocols.observations import key_events
from decoysdp.protocols.optics import fock_amplitudes
from decoysdp.protocols.rarity import pair_rarities
from decoysdp.source.tags import Tag

# Keeps k†k under the kept outcomes, whatever the rounding of both.
_FACTOR_MARGIN = 1e-13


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
    """For bounds on whole outcomes. Flags carry the clicks of light beyond Bob's blocks."""
    blocks, outcomes, flags = _flagged_receiver(protocol)
    chances = protocol.probabilities[:, None]
    channels = ChannelSet(
        inputs=source.shape[1],
        rows=tuple(_rows(source, each) for each in outcomes),
        flags=flags,
        lower=(chances * yields.lower[:, 1:]).ravel(),
        upper=(chances * yields.upper[:, 1:]).ravel(),
        scale=_scale(protocol, yields),
        row_scales=(_click_chance(protocol, yields) * pair_rarities(protocol)).ravel(),
    )
    labels = tuple(product(range(len(source)), range(1, len(protocol.outcome_names))))
    return EntropySdp(channels, _key_terms(protocol, source, blocks), tolerance, labels)


@per_protocol
def _flagged_receiver(protocol: Protocol) -> tuple[list[int], list[Array], Array]:
    """Bob's blocks that can click, their click operators and the last block's, and the flags."""
    blocks = [index for index, block in enumerate(protocol.povm) if block[1:].any()]
    clicks = len(protocol.outcome_names) - 1
    outcomes = [*(protocol.povm[index][1:] for index in blocks), np.zeros((clicks, 1, 1))]
    flags = np.zeros((clicks, 0))
    if cross := protocol.cross_clicks:
        # The extreme cases of such light: the fewest cross-clicks, and all else on one outcome.
        flags = (1 - cross.probability) * np.eye(clicks)
        flags[cross.outcome - 1] += cross.probability
    return blocks, outcomes, kron(np.eye(len(protocol.state_names)), flags)


def projected_problem(
    protocol: Protocol, source: Array, yields: Yields, tolerance: float
) -> EntropySdp:
    """For bounds on outcomes cut to Bob's blocks: the paper's approxDiagKeyRateSDP.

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
        operators = _rows(source, np.concatenate([block[1:].sum(axis=0)[None], block[1:]]))
        rows.append(np.concatenate([operators, np.zeros_like(operators[:1])]))
    outside = _rows(source, np.eye(lower.shape[1])[0].reshape(-1, 1, 1))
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
    return EntropySdp(channels, _key_terms(protocol, source, blocks), tolerance, labels)


def _rows(source: Array, outcomes: Array) -> Array:
    sent = source.conj()[:, :, None] * source[:, None, :]
    rows = kron(sent[:, None], outcomes[None])
    return rows.reshape(-1, *rows.shape[2:])


def _scale(protocol: Protocol, yields: Yields) -> float:
    return sum(key_events(protocol, yields.upper))


def _click_chance(protocol: Protocol, yields: Yields) -> float:
    return float(protocol.probabilities @ yields.upper[:, 1:].max(axis=1))


def _key_terms(protocol: Protocol, source: Array, blocks: list[int]) -> tuple[KeyTerm, ...]:
    factors = _bob_factors(protocol)
    return tuple(
        KeyTerm(number, block, position, source[list(each.states)], factors[number, block])
        for number, each in enumerate(protocol.announcements)
        for position, block in enumerate(blocks)
        if (number, block) in factors
    )


@per_protocol
def _bob_factors(protocol: Protocol) -> dict[tuple[int, int], Array]:
    """For each (announcement, block) that can be kept, k with k†k just inside its outcomes."""
    factors = {}
    for (number, each), (index, block) in product(
        enumerate(protocol.announcements), enumerate(protocol.povm)
    ):
        values, vectors = np.linalg.eigh(block[list(each.outcomes)].sum(axis=0))
        if values[-1] > 0:
            roots = np.sqrt(np.maximum(values - _FACTOR_MARGIN * values[-1], 0))
            factors[number, index] = dagger(vectors * roots)
    return factors
