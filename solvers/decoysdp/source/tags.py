"""Tags: the pure states, with their weights, into which the signal pulse is split."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from decoysdp.numerics.linalg import Array
from decoysdp.source.diagonalise import diagonalise
from decoysdp.source.laser import laser_state, poisson

# Lets the verifier confirm an eigenvector's error terms in its own arithmetic.
_SLACK = 1 - 1e-6
# The decoy problem divides by a tag's weight.
_LIGHTEST = 1e-100


@dataclass(frozen=True)
class Tag:
    """One member ψ of an ensemble for the signal.

    In trace norm, `vector` is within `rounding_error` of the cut state's exact eigenvector, and
    that is within `cut_error`, the paper's ε_vec, of the true ψ.
    """

    block: int
    vector: Array
    weight: float
    cut_error: float = 0.0
    rounding_error: float = 0.0
    photons: int | None = None  # set when ψ is exactly a Fock state
    eigenvalue: float = 0.0
    separation: float = 0.0

    @property
    def error(self) -> float:
        return self.cut_error + self.rounding_error


def make_tags(
    tagging: str, blocks: tuple[int, ...], intensity: float, q: float, cutoff: int
) -> list[Tag]:
    """The tags of those blocks that can give key."""
    probabilities = poisson(intensity, cutoff)
    if tagging == "fock" or q == 1:
        # At q = 1 the Fock states are the eigenvectors, which are counted by falling eigenvalue.
        order = np.arange(cutoff + 1)
        if tagging == "eigen":
            order = np.argsort(-probabilities, kind="stable")
        tags = [
            Tag(block, np.eye(cutoff + 1)[n], float(q * probabilities[n]), photons=int(n))
            for block, n in zip(blocks, order[list(blocks)], strict=True)
        ]
    else:
        tags = _eigen_tags(blocks, intensity, q, cutoff)
    return [tag for tag in tags if tag.weight > _LIGHTEST and 0 <= tag.error < 1]


def vacuum_tag(intensity: float, q: float, cutoff: int) -> Tag:
    """|0⟩ as a target for the decoy problem. It gives no key, so a tiny weight need not be true."""
    weight = max(q * math.exp(-intensity), _LIGHTEST)
    return Tag(0, np.eye(cutoff + 1)[0], weight, photons=0)


def _eigen_tags(blocks: tuple[int, ...], intensity: float, q: float, cutoff: int) -> list[Tag]:
    # Extended precision, where the machine has it, keeps the residual's own rounding small.
    precise: Any = np.array([intensity, q], np.longdouble)
    state = laser_state(intensity=precise[0], q=precise[1], cutoff=cutoff)
    found = diagonalise(state)
    tags = []
    for block in blocks:
        if np.isfinite(found.vector_errors[block]):
            value, value_error = float(found.values[block]), float(found.value_errors[block])
            separation = float(found.separations[block]) * _SLACK
            per_residual = 2 / ((separation - value_error) * _SLACK)
            tag = Tag(
                block,
                found.vectors[:, block],
                value - value_error,
                cut_error=per_residual * state.coherence,
                rounding_error=per_residual * (value_error - state.coherence * _SLACK),
                eigenvalue=value,
                separation=separation,
            )
            tags.append(tag)
    return tags
