"""The joint problem: decoy bounds and entropy in one, over every attack on one round.

An attack is an operator 0 ≤ E_p ≤ 1 on the laser's mode for each pair p = (state, click), and a
Choi operator J_k for each tag k, whose yields are ⟨k|E_p|k⟩ times the pair's ceiling. For an
active receiver that is Bob's probability of the basis.

Let ν_c be an attack's probability of class c, less β × the entropy that it leaves in that class.
The problem is the least D(P ‖ ν)/β. Its dual is the largest Σ P_c ln(t_c)/β over plans t. See "One
round" in docs/finite.md.

Tallied key rounds add a class that never occurs for each level and announcement. Its weight is at
most that of any of their pairs, and it is the one that the entropy counts with.
"""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from decoysdp.entropy.problem import KeyTerm
from decoysdp.entropy.receiver import flagged_receiver
from decoysdp.errors import InputError
from decoysdp.finite.click_bounds import Choices, click_bounds, effect_ceilings
from decoysdp.finite.leakage import Leakage, leakage_of
from decoysdp.finite.rounds import Round, key_pairs
from decoysdp.finite.tag_optics import optics_of
from decoysdp.finite.yield_ranges import (
    YieldRanges,
    typical_clicks,
    yield_ranges,
)
from decoysdp.numerics.linalg import Array
from decoysdp.source.enclosure import Cut, PulseBounds

# Keeps the weights under their exact values.
_INSIDE = 1e-11


@dataclass(frozen=True)
class TagProblem:
    """The yield of pair p is Σ_b Tr(rows_bp J_b) + (flags × φ)_p, with Σ_b Tr_B J_b = 1.

    The last block takes whatever gives no click. Announcement a's entropy has the weight
    W_a = Σ_c weights[a, c] t_c. With `ranges`, further constraints follow those of the pairs.
    """

    photons: int
    inputs: int
    rows: tuple[Array, ...]  # per block: (constraints, size, size)
    flags: Array  # (constraints, flags)
    weights: Array  # (announcements, classes)
    terms: tuple[KeyTerm, ...]  # none for the vacuum, whose entropy is linear in its yields
    limits: Array  # (rows, constraints): each row times the multipliers must not be negative
    ranges: YieldRanges | None = None
    leakage: Leakage | None = None


@dataclass(frozen=True)
class JointProblem:
    chances: Array  # P, by class
    shares: Array  # (classes, pairs, levels)
    pulses: PulseBounds  # (pairs, levels, ...)
    ceilings: Array  # by pair
    tags: tuple[TagProblem, ...]  # the vacuum is first
    key_pairs: Array  # (announcements, the vacuum's constraints): how often one counts in each
    key_values: tuple[int, ...]  # by announcement
    orderings: Array  # (rows, classes): each row times the weights must not be negative
    scale: float  # the size of the objective
    witness: dict[str, Any] = field(default_factory=dict)  # the choices that a verifier must know


def joint_problem(
    round_: Round, chances: Array, cut: Cut, made: Choices | None = None
) -> JointProblem:
    """`made` has those of the witness's choices that are fixed already."""
    protocol = round_.protocol
    levels, states, clicks = round_.classes.shape
    pulses, witness = click_bounds(round_, chances, cut, made or {})
    kept = np.zeros((len(protocol.announcements), states, clicks))
    for table, each in zip(kept, protocol.announcements, strict=True):
        table[key_pairs(each)] = 1
    in_key = kept.reshape(len(kept), -1)
    is_key = round_.sifted_bits > 0
    weighing, orderings = weighing_classes(round_)
    shares = np.zeros((orderings.shape[1], levels, states * clicks))
    shares[: len(chances)] = round_.shares.reshape(len(chances), levels, -1)
    # The vacuum is one pulse for all states, which is what gives key with no vacuum decoy.
    tags = tuple(_tag(round_, chances, pulses, k, weighing) for k in sorted({0, 1, *round_.blocks}))
    return JointProblem(
        chances=np.append(chances, np.zeros(len(shares) - len(chances))),
        shares=shares.swapaxes(1, 2),
        pulses=pulses,
        ceilings=effect_ceilings(round_),
        tags=tags,
        key_pairs=tags[0].ranges.least_of(in_key) if tags[0].ranges else in_key,
        key_values=tuple(len(each.states) for each in protocol.announcements),
        orderings=orderings,
        scale=float(chances[is_key].sum() if round_.blocks else chances[1:].sum()),
        witness=witness,
    )


def weighing_classes(round_: Round) -> tuple[Array, Array]:
    """(levels, announcements): the class that the entropy counts with. And the `orderings`."""
    if not round_.tallied:
        return round_.key_classes, np.zeros((0, round_.class_count))
    gives_key = (round_.key_classes > 0) & bool(round_.blocks)
    least = (round_.class_count - 1 + np.cumsum(gives_key).reshape(gives_key.shape)) * gives_key
    unit = np.eye(round_.class_count + gives_key.sum())
    rows = [
        unit[np.unique(round_.key_classes_in(a)[m])] - unit[least[m, a]]
        for m, a in np.argwhere(gives_key)
    ]
    return least, np.concatenate([unit[:0], *rows])


def _tag(
    round_: Round, chances: Array, pulses: PulseBounds, photons: int, weighing: Array
) -> TagProblem:
    protocol = round_.protocol
    has_two_bases = round_.blocks and round_.key_classes[:, 1:].any()
    if protocol.ranges.state_tolerance_deg and photons and (photons > 1 or has_two_bases):
        raise InputError("state_tolerance_deg: is proved for single photons in one basis")
    optics = optics_of(protocol)(photons)
    weights = np.zeros((len(protocol.announcements), max(round_.class_count, weighing.max() + 1)))
    # A leak may tell Eve the bit of an empty pulse.
    if photons in round_.blocks and (photons or not protocol.ranges.leakage):
        by_state = pulses.least_chances[:: round_.classes.shape[2], :, photons]
        tagged = round_.chances * by_state.T * round_.q
        if round_.lags:
            tagged[1:] = 0  # the channel is defined by the pulses that follow a signal
        for row, each, classes in zip(weights, protocol.announcements, weighing.T, strict=True):
            np.add.at(row, classes, tagged[:, each.states].min(axis=1))
        weights[:, 0] = 0
        weights *= (1 - round_.test_fraction) * (1 - _INSIDE)
    terms = tuple(term for term in optics.terms if weights[term.announcement].any())
    exact = TagProblem(
        photons=photons,
        inputs=optics.source.shape[1],
        rows=optics.rows,
        flags=optics.flags,
        weights=weights,
        terms=terms,
        limits=np.zeros((0, len(optics.flags))),
        leakage=leakage_of(round_, chances, terms),
    )
    if not (protocol.ranges.povm or optics.errors.any()):
        return exact
    seen = typical_clicks(round_, chances)[round_.intensities.sum(axis=1).argmax()]
    receiver = flagged_receiver(protocol)
    ranges = yield_ranges(round_, receiver, optics.source, optics.own, optics.errors, seen)
    rows = tuple(each.astype(optics.rows[0].dtype) for each in ranges.rows)
    flags = np.pad(exact.flags, ((0, len(rows[0]) - len(exact.flags)), (0, 0)))
    return replace(exact, rows=rows, flags=flags, limits=ranges.limits, ranges=ranges)
