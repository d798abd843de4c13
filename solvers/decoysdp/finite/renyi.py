"""A linear bound under the sandwiched Rényi entropy of one key round.

If Z(e^L) ≤ e^M and Z(M) = M, then for every σ ≥ 0

    Tr σ · 2^(−β H↑(σ)) ≤ Tr σ (1 − βC),      C = (1 − e^(βM/2) e^(−βL) e^(βM/2)) / β.

It is tight where e^L ∝ (τ^(β/2) σ τ^(β/2))^(1/(1+β)) with τ = e^M = Z(e^L). Iterating that finds
the point, and gains a factor β each time. Every iterate gives a valid bound. This is the lemma
of "One round" in docs/finite.md.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from decoysdp.entropy.problem import REGULARISER
from decoysdp.numerics.linalg import (
    ROUNDOFF,
    Array,
    dagger,
    from_spectrum,
    hermitian_part,
    identity,
)

# The bound is second order in the distance from the fixed point.
_FIXED_POINT_ERROR = 1e-4
# Per dimension. The rounding of L and M would otherwise break Z(e^L) ≤ e^M.
_HEADROOM = 100 * ROUNDOFF


class Spectrum(NamedTuple):
    logs: Array
    vectors: Array


@dataclass(frozen=True)
class RenyiTangent:
    cost: Array  # C, in nats
    same_key: Array
    first: tuple[Spectrum, Spectrum]  # of σ and Z(σ)
    last: tuple[Spectrum, Spectrum]  # of e^L and e^M

    @cached_property
    def log_state(self) -> Array:
        """L."""
        return from_spectrum(*self.last[0])

    @cached_property
    def log_pinched(self) -> Array:
        """M."""
        return from_spectrum(*self.last[1]) * self.same_key

    def cost_for(self, beta: Array) -> Array:
        """C for the same L and M, at another β. It must broadcast against the eigenvalues."""
        state, (logs, axes) = self.last
        lift = _rebuilt(np.expm1(beta / 2 * logs) / beta, axes) * self.same_key
        return _cost(lift, identity(lift.shape[-1]) + beta[..., None] * lift, state, beta)


def renyi_tangent(states: Array, same_key: Array, beta: float | Array) -> RenyiTangent:
    """For one σ or a stack, each of trace 1. `same_key` is 1 on the entries that Z keeps.

    An array of β must broadcast against the eigenvalues.
    """
    size, beta = states.shape[-1], np.asarray(beta)
    refinements = math.log(_FIXED_POINT_ERROR) / np.log(beta)
    half_power, tilted, order = identity(size), states, np.ones(())
    turns: list[tuple[Spectrum, Spectrum]] = []
    for turn in range(1 + int(refinements.max())):
        if turn:
            # A σ that needs no more turns repeats its last, so that the others do not change it.
            goes_on = turn <= refinements
            tilted = np.where(goes_on[..., None], half_power @ states @ half_power, tilted)
            order = np.where(goes_on, 1 + beta, order)
        values, vectors = np.linalg.eigh(tilted)
        logs = np.log(np.maximum(values, 0) + REGULARISER) / order
        values = np.exp(logs)
        headroom = _HEADROOM * size * values[..., -1:]
        values, axes = np.linalg.eigh(_rebuilt(values, vectors) * same_key)
        pinched_logs = np.log(np.maximum(values, 0) + headroom)
        turns.append((Spectrum(logs, vectors), Spectrum(pinched_logs, axes)))
        # (e^(βM/2) − 1)/β, which keeps its digits however small β is.
        lift = _rebuilt(np.expm1(beta / 2 * pinched_logs) / beta, axes) * same_key
        half_power = identity(size) + beta[..., None] * lift
    return RenyiTangent(_cost(lift, half_power, turns[-1][0], beta), same_key, turns[0], turns[-1])


def cost_at(log_state: Array, log_pinched: Array, beta: float) -> Array:
    """C, for an L and an M that were found at another β."""
    (logs, pinched_logs), (vectors, axes) = np.linalg.eigh(np.array([log_state, log_pinched]))
    lift = from_spectrum(np.expm1(beta * pinched_logs / 2) / beta, axes)
    return _cost(lift, identity(lift.shape[-1]) + beta * lift, Spectrum(logs, vectors), beta)


def _cost(lift: Array, half_power: Array, state: Spectrum, beta: float | Array) -> Array:
    drop = _rebuilt(np.expm1(-beta * state.logs) / beta, state.vectors)
    return -hermitian_part(lift + (lift + half_power @ drop) @ half_power)


def _rebuilt(values: Array, vectors: Array) -> Array:
    return (vectors * values[..., None, :]) @ dagger(vectors)


def vacuum_cost(key_values: int, beta: float) -> float:
    """C for a round in which no photon left Alice, so that Eve knows nothing of the key."""
    return -math.expm1(-beta * math.log(key_values)) / beta
