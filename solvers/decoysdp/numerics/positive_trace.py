"""Upper bounds on Tr(X)₊, the sum of a matrix's positive eigenvalues, that survive rounding."""

import numpy as np

from decoysdp.numerics.linalg import ROUNDOFF, Array, dagger, diagonal, graded_eigh

# An eigenvalue under this share of the scale takes no more of the load than one of that size.
_NEGLIGIBLE_SHARE = 1e-6
_UNDERFLOW = 1e-300
# Covers the rounding of the last sum, and the computed eigenvectors' departure from a unitary.
_BASIS_MARGIN = 1e-11


def positive_traces(matrices: Array, magnitudes: Array, scales: Array) -> Array:
    """One bound for each of a stack of real symmetric matrices.

    `magnitudes` holds, entry by entry, the sum of the sizes of the terms that made each matrix.
    `scales` holds the size of the quantity that each bound goes into.

    In the computed eigenbasis X is nearly diagonal, and for any d > 0 its off-diagonal part R is
    at most diag(Σ_j |R_ij| d_i/d_j). Here d moves that load onto the large negative eigenvalues.
    """
    size = matrices.shape[-1]
    _, vectors = graded_eigh(matrices)
    adjoint = dagger(vectors).copy()
    rotated = adjoint @ matrices @ vectors
    values = diagonal(rotated)
    errors = 4 * abs(rotated) * (1 - np.eye(size))
    errors += 4 * size * ROUNDOFF * (abs(adjoint) @ magnitudes @ abs(vectors))
    weights = np.sqrt(abs(values) + _NEGLIGIBLE_SHARE * scales[:, None] + _UNDERFLOW)
    loads = weights * (errors @ (1 / weights)[:, :, None])[:, :, 0]
    return np.maximum(values + loads, 0).sum(axis=1) * (1 + _BASIS_MARGIN)
