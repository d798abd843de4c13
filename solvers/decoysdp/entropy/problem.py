"""The key-rate problem for one tag, and the bound that any point and multipliers prove.

It minimises Σ D(σ ‖ Z(σ)) over a set of channels, with one σ = K J_b K† for each announcement and
each of Bob's subspaces. Z removes the coherence between key values. If Z(e^L) ≤ e^M and Z(M) = M,
then D(σ ‖ Z(σ)) ≥ Tr σ(L − M), which leaves a linear problem. This is the paper's blockKeyRate,
and "The key-rate SDP" in docs/method.md. A block here is a diagonal block of J: one of Bob's
subspaces, such as that of one photon.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from decoysdp.channels.constraints import ChannelSet, DualPoint, repaired_dual
from decoysdp.errors import InfeasibleStatisticsError, SolverError
from decoysdp.numerics.linalg import ROUNDOFF, Array, dagger, flattened, from_spectrum, kron

# Added to σ, as a share of the scale, so that its logarithm exists.
REGULARISER = 1e-13
# Under this share of the scale, the tolerance stops shrinking with the value.
_SMALL_VALUE = 1e-3
# Per dimension, lest the rounding of L and M break Z(e^L) ≤ e^M.
_PINCHING_HEADROOM = 100 * ROUNDOFF
# L − M has entries up to −log(REGULARISER), about 30, and K†K is within the sum of the rows.
_COST_ERROR = 500 * ROUNDOFF
# A bound that is this share of the scale above the objective cannot come from a feasible problem.
_IMPOSSIBLE_EXCESS = 1e-3
# A conflict names the rows whose multipliers reach this share of the largest.
_BLAMED_SHARE = 0.05


@dataclass(frozen=True)
class KeyTerm:
    """K = alice ⊗ bob. `alice` has one row per key value; bob†bob is within the kept outcomes."""

    announcement: int
    bob_block: int  # its place in the protocol's POVM
    block: int  # its place in the set of channels
    alice: Array
    bob: Array

    @cached_property
    def kraus(self) -> Array:
        return kron(self.alice, self.bob)

    @cached_property
    def same_key(self) -> Array:
        """The entries of σ that Z keeps."""
        return kron(np.eye(len(self.alice)), np.ones((len(self.bob),) * 2))

    def witness(self, log_state: Array, log_pinched: Array) -> dict[str, Any]:
        """Its part of a certificate, with L and M."""
        return {
            "announcement": self.announcement,
            "bob_block": self.bob_block,
            "bob_factor": flattened(self.bob),
            "log_state": flattened(log_state),
            "log_pinched": flattened(log_pinched),
        }


@dataclass(frozen=True)
class EntropySdp:
    channels: ChannelSet
    terms: tuple[KeyTerm, ...]
    tolerance: float  # the relative gap at which a solver may stop
    labels: tuple[tuple[int, int], ...]  # the (state, outcome) of each leading row


def is_solved(value: Any, gap: Any, tolerance: Any) -> Any:
    """Whether this gap will do, with it and the value in nats and divided by the scale."""
    return np.minimum(gap, value) < tolerance * np.maximum(value, _SMALL_VALUE)


@dataclass(frozen=True)
class Tangent:
    """A linear function of J that lies under the objective, in nats."""

    costs: list[Array]
    logarithms: tuple[tuple[Array, Array], ...]  # (L, M) for each term
    value: float  # the objective where it touches


@dataclass(frozen=True)
class EntropyBound:
    bound: float  # bits
    gap: float
    dual: DualPoint
    logarithms: tuple[tuple[Array, Array], ...]

    def with_value(self, nats: float) -> "EntropyBound":
        """The same bound, with its gap measured to this value of the objective."""
        return replace(self, gap=max(nats / math.log(2) - self.bound, 0))


def tangent(problem: EntropySdp, choi: list[Array]) -> Tangent:
    scale = problem.channels.scale
    costs = [np.zeros(rows.shape[1:], rows.dtype) for rows in problem.channels.rows]
    logarithms, value = [], 0.0
    for term in problem.terms:
        kraus, same_key = term.kraus, term.same_key
        values, vectors = np.linalg.eigh(kraus @ choi[term.block] @ dagger(kraus) / scale)
        values = np.maximum(values, 0) + REGULARISER
        state = from_spectrum(values, vectors)
        log_state = from_spectrum(np.log(values), vectors)
        headroom = _PINCHING_HEADROOM * len(values) * values[-1]
        values, vectors = np.linalg.eigh(state * same_key)
        log_pinched = from_spectrum(np.log(np.maximum(values, 0) + headroom), vectors) * same_key
        costs[term.block] = costs[term.block] + dagger(kraus) @ (log_state - log_pinched) @ kraus
        logarithms.append((log_state, log_pinched))
        value += scale * np.vdot(state, log_state - log_pinched).real
    return Tangent(costs, tuple(logarithms), value)


def certify(problem: EntropySdp, touching: Tangent, multipliers: Array) -> EntropyBound:
    """The bound from a tangent and a solver's multipliers for the scaled constraints."""
    channels = problem.channels
    dual = repaired_dual(
        channels, touching.costs, *channels.unscaled_dual(multipliers), _COST_ERROR
    )
    if dual.bound > touching.value + _IMPOSSIBLE_EXCESS * channels.scale:
        _refuse(problem, dual)
    bound = max(dual.bound, 0) / math.log(2)
    return EntropyBound(bound, 0, dual, touching.logarithms).with_value(touching.value)


def _refuse(problem: EntropySdp, dual: DualPoint) -> None:
    """A bound above the objective means that no channel was found, so it must not pass for key."""
    channels = problem.channels
    nothing = [np.zeros(rows.shape[1:]) for rows in channels.rows]
    if repaired_dual(channels, nothing, dual.rows, dual.trace).bound <= 0:
        raise SolverError("the solver found no channel that gives these yields")
    blame = abs(dual.rows * channels.units)
    blamed = zip(problem.labels, blame > _BLAMED_SHARE * blame.max(), strict=False)
    raise InfeasibleStatisticsError(
        "no channel gives the results of all states at once",
        tuple(label for label, counts in blamed if counts),
    )
