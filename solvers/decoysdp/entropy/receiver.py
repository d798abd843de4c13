"""Bob's side of a key-rate problem, which depends on the protocol alone."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from decoysdp.entropy.problem import KeyTerm
from decoysdp.numerics.linalg import ROUNDOFF, Array, from_spectrum, kron
from decoysdp.protocols.base import Protocol
from decoysdp.protocols.memo import per_protocol
from decoysdp.protocols.ranges import PovmRange

# Keeps k†k under the kept outcomes, whatever the rounding of both.
_FACTOR_MARGIN = 1e-11
# A photon's probability of loss is 1 less its other fates, so its rounding is absolute. It enters
# the kept outcomes times the probability that a dark count alone gives one.
_LOST_PHOTON_ERROR = 16 * ROUNDOFF


@dataclass(frozen=True)
class FlaggedReceiver:
    blocks: list[int]  # the places in the POVM of Bob's subspaces that can click
    outcomes: list[Array]  # their click operators, then those of a last block that never clicks
    flags: Array  # (clicks, flags): what light beyond the blocks may give
    ends: tuple[list[Array], list[Array]]  # `outcomes` at their least and most, and then `sums`
    sums: tuple[tuple[int, ...], ...]


@per_protocol
def flagged_receiver(protocol: Protocol) -> FlaggedReceiver:
    enclosed = _enclosed(protocol)
    blocks = [index for index, block in enumerate(enclosed.upper) if block.any()]
    clicks = len(protocol.outcome_names) - 1
    outcomes = [*(protocol.povm[index][1:] for index in blocks), np.zeros((clicks, 1, 1))]
    flags = np.zeros((clicks, 0))
    if cross := protocol.cross_clicks:
        # The extreme cases of such light: the fewest cross-clicks, and all else on one outcome.
        flags = (1 - cross.probability) * np.eye(clicks)
        flags[cross.outcome - 1] += cross.probability
    silent = np.zeros((clicks + len(enclosed.sums), 1, 1))
    lower, upper = ([*(end[b] for b in blocks), silent] for end in (enclosed.lower, enclosed.upper))
    return FlaggedReceiver(blocks, outcomes, flags, (lower, upper), enclosed.sums)


def _enclosed(protocol: Protocol) -> PovmRange:
    clicks = tuple(block[1:] for block in protocol.povm)
    return protocol.ranges.povm or PovmRange(clicks, clicks)


def yield_rows(source: Array, outcomes: Array) -> Array:
    """For each (state, outcome), the operator whose mean in J is that pair's probability."""
    sent = source.conj()[:, :, None] * source[:, None, :]
    rows = kron(sent[:, None], outcomes[None])
    return rows.reshape(-1, *rows.shape[2:])


def key_terms(protocol: Protocol, source: Array, blocks: list[int]) -> tuple[KeyTerm, ...]:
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
    factors, enclosed = {}, _enclosed(protocol)
    for (number, each), (index, block) in product(
        enumerate(protocol.announcements), enumerate(enclosed.lower)
    ):
        clicks = np.subtract(each.outcomes, 1)
        values, vectors = np.linalg.eigh(block[clicks].sum(axis=0))
        in_the_dark = abs(enclosed.upper[0][clicks]).sum()
        room = values - _FACTOR_MARGIN * values[-1] - _LOST_PHOTON_ERROR * in_the_dark
        if room[-1] > 0:
            # The Hermitian root moves smoothly with the settings, as their gradient needs.
            factors[number, index] = from_spectrum(np.sqrt(np.maximum(room, 0)), vectors)
    return factors
