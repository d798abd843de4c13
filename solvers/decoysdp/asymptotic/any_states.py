"""The key-rate SDP for any states and any detector, from the yields that `yield_bounds` gives.

With ρ_AB = (V ⊗ 1) J (V ⊗ 1)† for the rows V_i = √p_i ψ_i and a channel's Choi matrix J, it is

    H = min Σ_a D(K_a ρ K_a† ‖ Z(K_a ρ K_a†))   with   lower_ij ≤ Tr F_j Φ(ψ_i) ≤ upper_ij,

the paper's `blockKeyRate`. The rate is weight × H − leak.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from decoysdp.asymptotic.certificate import entropy_certificate
from decoysdp.asymptotic.cutoff import TIGHT
from decoysdp.asymptotic.rate import ENTROPY_MARGIN
from decoysdp.decoy.any_states import YieldBounds, checked_intervals, checked_povm, diagonal_blocks
from decoysdp.decoy.yields import Yields
from decoysdp.entropy.formulation import flagged_problem
from decoysdp.entropy.interior_point import solve_entropy
from decoysdp.errors import InfeasibleStatisticsError, InputError, ShapeError
from decoysdp.numerics import checks
from decoysdp.numerics.limits import FAINTEST
from decoysdp.numerics.linalg import ROUNDOFF, Array, dagger, flattened
from decoysdp.protocols.base import NO_CLICK, Announcement, Protocol


@dataclass(frozen=True)
class KeyRateBound:
    """An asymptotic key rate against collective attacks, as a certified lower bound.

    Attributes:
        rate: max(weight × entropy − leak, 0), in bits per pulse.
        entropy: A lower bound on H(key | Eve), in bits per pulse that holds one of the states.
        gap: About how far the solver stopped under the least entropy.
        certificate: The feasible dual point from which `entropy` is computed, with the fields
            `source`, `yield_multipliers`, `trace_multiplier` and `terms` of a sweep's `dual`. It
            is None where nothing can click.
    """

    rate: float
    entropy: float
    gap: float
    certificate: dict[str, Any] | None = field(repr=False)


def key_rate_bound(
    *,
    states: ArrayLike,
    probabilities: ArrayLike,
    povm: Sequence[ArrayLike],
    yields: YieldBounds | ArrayLike,
    key: Mapping[int, int] | Sequence[Mapping[int, int]],
    weight: float = 1.0,
    leak: float = 0.0,
) -> KeyRateBound:
    """Bound the key rate over all channels that give these yields.

    Args:
        states: One unit vector for each of Alice's settings: the pure part of her pulse that gives
            key, such as its single photon. Eve is taken to know which pulses hold it.
        probabilities: How often Alice picks each setting.
        povm: Bob's click outcomes. What they lack of the identity is no click. They must cover
            all light that can reach him, as they do after a squashing map.
        yields: The probability of each outcome, given each state. Pass the result of
            `yield_bounds`, or an array (states, povm) of values or (states, povm, 2) of intervals.
        key: For each basis that gives key, a dict from a state's index to the index in `povm` of
            the outcome that agrees with it. Each entry is one key value.
        weight: A lower bound on the share of pulses that hold the states, whatever the setting.
        leak: The bits per pulse that error correction discloses.

    Returns:
        The rate, the entropy and its certificate.

    Raises:
        InputError: An argument is malformed.
        InfeasibleStatisticsError: No channel gives the yields, and the solver's bound shows it.
        SolverError: The solver stalled before it proved anything.

    BB84 on single photons with 2% errors leaves 1 − h(0.02) = 0.8586 bits in each sifted round:

    >>> kets = np.array([[1, 0], [0, 1], [0.5**0.5, 0.5**0.5], [0.5**0.5, -(0.5**0.5)]])
    >>> found = key_rate_bound(
    ...     states=kets,
    ...     probabilities=[0.25] * 4,
    ...     povm=[np.outer(ket, ket) / 2 for ket in kets],
    ...     yields=(0.96 * (kets @ kets.T) ** 2 + 0.02) / 2,
    ...     key=[{0: 0, 1: 1}, {2: 2, 3: 3}],
    ... )
    >>> round(found.entropy / 0.5, 4)
    0.8586
    """
    if not (isinstance(weight, Real) and 0 <= weight <= 1):
        raise InputError(f"weight must be a number between 0 and 1, not {weight!r}")
    if not (isinstance(leak, Real) and 0 <= leak < math.inf):
        raise InputError(f"leak must be a finite number of 0 or more, not {leak!r}")
    protocol = _protocol(states, probabilities, checked_povm(povm, "povm"), key)
    if isinstance(yields, YieldBounds):
        yields = np.stack([yields.lower, yields.upper], axis=-1)
    lower, upper = checked_intervals(yields, (len(protocol.modes), len(povm)), "yields")
    if upper.max() < FAINTEST:
        return KeyRateBound(0.0, 0.0, 0.0, None)
    # The problem leaves no-click free, so its column is never read.
    known = Yields(np.insert(lower, 0, 0, axis=1), np.insert(upper, 0, 1, axis=1), gap=0)
    source = _source_factor(protocol)
    problem = flagged_problem(protocol, source, known, TIGHT)
    try:
        found = solve_entropy(problem)
    except InfeasibleStatisticsError as error:
        conflicts = tuple((state, outcome - 1) for state, outcome in error.conflicts)
        raise InfeasibleStatisticsError("no channel gives these yields", conflicts) from None
    entropy = float((1 - ENTROPY_MARGIN) * found.bound)
    certificate = {"source": flattened(source), **entropy_certificate(problem.terms, found)}
    return KeyRateBound(
        float(max(weight * entropy - leak, 0)), entropy, float(found.gap), certificate
    )


def _protocol(states: ArrayLike, probabilities: ArrayLike, clicks: Array, key: Any) -> Protocol:
    kets = checks.numbers(states, "states")
    if kets.ndim != 2 or not kets.size:
        raise ShapeError(f"states must be vectors of one length, not of shape {kets.shape}")
    lengths = np.linalg.norm(kets, axis=1, keepdims=True)
    if abs(lengths - 1).max() > checks.INPUT_TOLERANCE:
        raise InputError("each of states must be a unit vector")
    silent = np.eye(clicks.shape[-1]) - clicks.sum(axis=0)
    if np.linalg.eigvalsh(silent)[0] < -checks.INPUT_TOLERANCE:
        raise InputError("povm sums to more than the identity")
    whole = np.concatenate([silent[None], clicks])
    return Protocol(
        state_names=tuple(map(str, range(len(kets)))),
        outcome_names=(NO_CLICK, *map(str, range(len(clicks)))),
        modes=kets / lengths,
        probabilities=checks.real_numbers(probabilities, "probabilities"),
        povm=tuple(whole[:, span][:, :, span] for span in diagonal_blocks(clicks)),
        cross_clicks=None,
        announcements=_announcements(key),
        statistics=_unknown_statistics,
    )


def _announcements(key: Any) -> tuple[Announcement, ...]:
    bases = key if isinstance(key, Sequence) else [key]
    if not all(
        isinstance(each, Mapping)
        and all(isinstance(index, Integral) for index in (*each, *each.values()))
        for each in bases
    ):
        raise InputError("key must map states' indices to outcomes', as in [{0: 0, 1: 1}]")
    return tuple(
        Announcement(states=tuple(each), outcomes=tuple(j + 1 for j in each.values()))
        for each in bases
    )


def _unknown_statistics(_received: float) -> Array:
    raise InputError("a protocol that is known by its yields has no honest channel")


def _source_factor(protocol: Protocol) -> Array:
    """V with ρ_A ≤ VV†, and no more columns than there are states."""
    kets, roots = protocol.modes[:, protocol.modes.any(axis=0)], protocol.probabilities**0.5
    if kets.shape[1] > len(kets):
        values, vectors = np.linalg.eigh(kets @ dagger(kets))
        kets = vectors * np.sqrt(np.maximum(values, 0) + 8 * kets.size * ROUNDOFF)
    return roots[:, None] * kets
