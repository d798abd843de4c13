"""Approximate diagonalisation of a state from a finite corner of it (thmApproxDiag)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from decoysdp.numerics.linalg import ROUNDOFF, Array
from decoysdp.source.projection import ProjectedState, checked_state


@dataclass(frozen=True)
class Diagonalisation:
    """Eigenpairs of the corner, largest first, and how far the whole state's can lie from them.

    The k-th eigenvalue is within `value_errors[k]` of `values[k]`, and no other is within
    `separations[k]` of it. Its projector is within `vector_errors[k]` in trace norm of the one on
    `vectors[:, k]`. That error is infinite where the eigenvalue cannot be told from its neighbours.
    """

    values: Array
    vectors: Array
    value_errors: Array
    separations: Array
    vector_errors: Array


def approximate_diagonalisation(state: ArrayLike | ProjectedState) -> Diagonalisation:
    """Diagonalise a density matrix, or the known corner of one.

    With ε the state's coherence, values err by ε and projectors by 2ε/δ. Here δ is the distance
    to the nearest other eigenvalue, the discarded ones in [0, w] included, less ε.

    >>> approximate_diagonalisation([[0.5, 0.25], [0.25, 0.5]]).values
    array([0.75, 0.25])
    """
    return diagonalise(checked_state(state, "state"))


def diagonalise(state: ProjectedState) -> Diagonalisation:
    """The same for a trusted state. A matrix in extended precision gives smaller error terms."""
    values, vectors = np.linalg.eigh(
        state.matrix.astype(complex if np.iscomplexobj(state.matrix) else float)
    )
    values, vectors = values[::-1], vectors[:, ::-1]
    # The residual carries the eigensolver's own error into the same bounds.
    residual = abs(state.matrix @ vectors - vectors.astype(state.matrix.dtype) * values)
    rounding = (8 + len(values)) * np.finfo(residual.dtype).eps * abs(state.matrix) @ abs(vectors)
    value_errors = state.coherence + np.linalg.norm(residual + rounding, axis=0).astype(float)

    distances = abs(values[:, None] - values) - value_errors
    np.fill_diagonal(distances, 1)
    separations = distances.min(axis=1)
    if state.weight > 0:
        separations = np.minimum(separations, values - state.weight - state.coherence)
    isolated = separations > value_errors
    vector_errors = np.full(len(values), np.inf)
    vector_errors[isolated] = 2 * value_errors[isolated] / separations[isolated]
    # Weyl's inequality still places an eigenvalue that is not isolated, if less closely.
    value_errors[~isolated] += len(values) * ROUNDOFF + state.weight * (
        values[~isolated] < state.weight
    )
    return Diagonalisation(values, vectors, value_errors, separations, vector_errors)
