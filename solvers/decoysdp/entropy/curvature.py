"""The relative entropy Σ weight × D(σ ‖ Z(σ)) to second order, with σ = K J K† around J = 1."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from decoysdp.channels.choi_cone import BlockSpace
from decoysdp.entropy.problem import REGULARISER, KeyTerm
from decoysdp.numerics.linalg import Array, dagger, diagonal


@dataclass(frozen=True)
class StackedTerms:
    """The key terms as arrays of one shape, padded with zeros."""

    kraus: Array  # (terms, height, size of J)
    masks: Array  # (2, terms, height, height): all ones, then the entries that Z keeps


@dataclass(frozen=True)
class Expansion:
    """In nats, and in the space's coordinates."""

    value: float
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
    """`kraus` is given in J's frame, and scaled so that each σ is of order 1."""
    floor = REGULARISER * np.eye(masks.shape[-1])
    values, vectors = np.linalg.eigh((kraus @ dagger(kraus)) * masks + floor)
    values = np.maximum(values, REGULARISER)
    logs = np.log(values)
    signed = np.array([weights, -weights])[..., None]

    moves = kraus[:, None] @ space.basis @ dagger(kraus)[:, None]
    moves = dagger(vectors)[:, :, None] @ (moves * masks[:, :, None]) @ vectors[:, :, None]
    gradient = (diagonal(moves) @ (signed * logs)[..., None]).sum(axis=(0, 1, 3))
    # The divided differences of log, in a form that holds for equal eigenvalues too.
    spread = (logs[..., :, None] - logs[..., None, :]) / 2 + 1e-100
    roots = np.sqrt(values)
    divided = spread / (np.sinh(spread) * roots[..., :, None] * roots[..., None, :])
    flat = moves.reshape(*moves.shape[:3], floor.size)
    scaled = flat * (signed * divided.reshape(*flat.shape[:2], floor.size))[:, :, None]
    hessian = (scaled @ dagger(flat)).sum(axis=(0, 1)).real
    return Expansion(float((signed * values * logs).sum()), gradient, hessian)
