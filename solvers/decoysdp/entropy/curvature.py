"""The relative entropy f = Σ weight × D(σ ‖ Z(σ)) to second order, with σ = K J K† around J = 1.

For a change Δ of σ, written in the eigenbasis of σ with eigenvalues s_i, Tr σ log σ changes by

    Σ_i Δ_ii (1 + log s_i) + ½ Σ_ij |Δ_ij|² (log s_i − log s_j)/(s_i − s_j).

The same holds for Z(σ), with the opposite sign, and the two terms Tr Δ cancel.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from decoysdp.channels.choi_cone import BlockSpace
from decoysdp.entropy.problem import REGULARISER, KeyTerm
from decoysdp.numerics.linalg import Array, congruent, dagger
from decoysdp.numerics.stacks import applied, or_nan

# Keeps x / sinh x defined where two eigenvalues are equal.
_TINY = 1e-100


@dataclass(frozen=True)
class StackedTerms:
    """The key terms as arrays of one shape, padded with zeros."""

    kraus: Array  # (terms, height, size of J)
    masks: Array  # (2, terms, height, height): all ones, then the entries that Z keeps


@dataclass(frozen=True)
class Expansion:
    """In nats, and in the space's coordinates."""

    value: Any
    gradient: Array
    hessian: Array


def stacked_terms(terms: Sequence[KeyTerm], space: BlockSpace) -> StackedTerms:
    height = max((len(term.same_key) for term in terms), default=1)
    kraus = np.zeros((len(terms), height, len(space.identity)), space.identity.dtype)
    masks = np.ones((2, len(terms), height, height))
    for index, term in enumerate(terms):
        used = len(term.same_key)
        kraus[index, :used, space.spans[term.block]] = term.kraus
        masks[1, index, :used, :used] = term.same_key
    return StackedTerms(kraus, masks)


def expansion(kraus: Array, masks: Array, weights: Array, space: BlockSpace) -> Expansion:
    """`kraus` is given in J's frame, and scaled so that each σ is of order 1.

    Its leading axes, if any, count several problems.
    """
    *problems, terms, height, _ = kraus.shape
    adjoint = dagger(kraus).copy()
    states = (kraus @ adjoint)[..., None, :, :, :] * masks + REGULARISER * np.eye(height)
    values, vectors = or_nan(np.linalg.eigh, states)
    values = np.maximum(values, REGULARISER)
    logs = np.log(values)
    signed = np.array([weights, -weights])[..., None]

    moves = congruent(space.basis, adjoint)[..., None, :, :, :, :] * masks[..., None, :, :]
    # One row for each coordinate: how it moves every σ and Z(σ), each in its own eigenbasis.
    moves = congruent(moves, vectors).reshape(*problems, 2 * terms, len(space.basis), height**2)
    moves = moves.swapaxes(-2, -3).reshape(*problems, len(space.basis), 2 * terms * height**2)
    slopes = ((signed * logs)[..., None] * np.eye(height)).reshape(*problems, moves.shape[-1])
    divided = signed[..., None] * divided_logs(values, logs)
    return Expansion(
        value=(signed * values * logs).reshape(*problems, 2 * terms * height).sum(axis=-1),
        gradient=applied(moves, slopes).real,
        hessian=((moves * divided.reshape(*problems, 1, moves.shape[-1])) @ dagger(moves)).real,
    )


def divided_logs(values: Array, logs: Array) -> Array:
    """The divided differences of log, in a form that holds for equal eigenvalues too."""
    spread = (logs[..., :, None] - logs[..., None, :]) / 2 + _TINY
    roots = np.sqrt(values)
    return spread / (np.sinh(spread) * roots[..., :, None] * roots[..., None, :])
