"""Tags: the pure states, with their weights, into which the signal pulse is split."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from decoysdp.diagonalise import diagonalise
from decoysdp.laser import laser_state, poisson
from decoysdp.linalg import Array


@dataclass(frozen=True)
class Tag:
    """One member ψ of an ensemble for the signal. The true ψ is within `error` of `vector`."""

    block: int
    vector: Array
    weight: float
    error: float = 0.0
    photons: int | None = None  # set when ψ is exactly a Fock state
    eigenvalue: float = 0.0
    separation: float = 0.0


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
        # Rounding would otherwise dominate ε_vec at long distance.
        precise: Any = np.array([intensity, q], np.longdouble)
        found = diagonalise(laser_state(intensity=precise[0], q=precise[1], cutoff=cutoff))
        # The slack lets the verifier confirm the separation in its own arithmetic.
        slack = 1 - 1e-6
        tags = [
            Tag(
                block,
                found.vectors[:, block],
                float(found.values[block] - found.value_errors[block]),
                error=float(found.vector_errors[block]) / slack,
                eigenvalue=float(found.values[block]),
                separation=float(found.separations[block]) * slack,
            )
            for block in blocks
        ]
    return [tag for tag in tags if tag.weight > 1e-100 and tag.error < 1]
