"""Small matrix helpers. Each takes one matrix or a stack of them, real or complex."""

from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

ROUNDOFF = float(np.finfo(float).eps)
# Covers the rounding of a sum of some hundred products, as a share of the sum of their sizes.
SUM_MARGIN = 1e-13
# Above this size NumPy's eigh divides and conquers, which blurs the small eigenvalues.
_LARGEST_QR_SIZE = 25


@cache
def identity(size: int) -> Array:
    result = np.eye(size)
    result.flags.writeable = False
    return result


def dagger(matrix: Array) -> Array:
    return (matrix.conj() if matrix.dtype.kind == "c" else matrix).swapaxes(-1, -2)


def hermitian_part(matrix: Array) -> Array:
    return (matrix + dagger(matrix)) / 2


def diagonal(matrix: Array) -> Array:
    return matrix.diagonal(axis1=-2, axis2=-1).real


def from_spectrum(values: Array, vectors: Array) -> Array:
    return hermitian_part((vectors * values[..., None, :]) @ dagger(vectors))


def flattened(array: Array) -> list[float]:
    """By rows, as certificates store it: the real parts, and then any imaginary parts."""
    parts = np.array([array.real, array.imag]) if np.iscomplexobj(array) else array
    return parts.ravel().tolist()


def kron(left: Array, right: Array) -> Array:
    """Kronecker product over the last two axes; leading axes broadcast."""
    product = left[..., :, None, :, None] * right[..., None, :, None, :]
    *stack, left_rows, right_rows, left_columns, right_columns = product.shape
    return product.reshape(*stack, left_rows * right_rows, left_columns * right_columns)


def congruent(matrices: Array, change: Array) -> Array:
    """C†MC for each M along the third axis from the end."""
    *_, count, size, _ = matrices.shape
    right = matrices.reshape(*matrices.shape[:-3], count * size, size) @ change
    # A product with a transposed view is several times slower than one with a copy.
    left = dagger(change).copy()[..., None, :, :]
    return left @ right.reshape(*right.shape[:-2], count, size, change.shape[-1])


def weighted_sum(weights: Array, matrices: Array) -> Array:
    """`tensordot` over one axis, at a fraction of its overhead."""
    total = weights @ matrices.reshape(len(matrices), -1)
    return total.reshape(weights.shape[:-1] + matrices.shape[1:])


def graded_eigh(matrices: Array) -> tuple[Array, Array]:
    """`eigh` for a real stack whose entries shrink down the diagonal by many orders."""
    if matrices.shape[-1] <= _LARGEST_QR_SIZE:
        values, vectors = np.linalg.eigh(matrices)
        return values, vectors
    from scipy.linalg.lapack import dsyev

    spectra = [dsyev(matrix, lower=1) for matrix in matrices]
    return np.array([each[0] for each in spectra]), np.array([each[1] for each in spectra])


@cache
def hermitian_basis(size: int, is_complex: bool) -> Array:
    """An orthonormal basis of the real symmetric, or the Hermitian, matrices of this size."""
    phases = (1, 1j) if is_complex else (1,)
    basis = []
    for row, column in zip(*np.triu_indices(size), strict=True):
        for phase in phases if row < column else (1,):
            element = np.zeros((size, size), complex if is_complex else float)
            element[row, column] = phase
            element += dagger(element).copy()
            basis.append(element / np.linalg.norm(element))
    return np.array(basis)


def coarsened(values: Array, rounding: np.ufunc) -> Array:
    """Round to 43 bits, so that values equal by symmetry are equal, and are bounded once."""
    mantissas, exponents = np.frexp(values)
    return np.ldexp(rounding(np.ldexp(mantissas, 43)), exponents - 43)
