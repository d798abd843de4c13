"""Turn a caller's matrices into checked arrays, or raise a named exception."""

import numpy as np
from numpy.typing import ArrayLike

from decoysdp.errors import InputError, NotHermitianError, NotPositiveError, ShapeError
from decoysdp.numerics.linalg import Array, dagger, hermitian_part

INPUT_TOLERANCE = 1e-12


def numbers(value: ArrayLike, name: str) -> Array:
    """A finite float array, complex only if it has an imaginary part."""
    try:
        array = np.asarray(value, dtype=complex)
    except (TypeError, ValueError):
        raise ShapeError(f"{name} must be a rectangular array of numbers") from None
    if not np.isfinite(array).all():
        raise InputError(f"{name} holds a NaN or an infinity")
    return array if array.imag.any() else array.real.copy()


def real_numbers(value: ArrayLike, name: str) -> Array:
    array = numbers(value, name)
    if np.iscomplexobj(array):
        raise InputError(f"{name} must be real")
    return array


def positive_matrix(value: ArrayLike, name: str) -> Array:
    matrix = numbers(value, name)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or not matrix.size:
        raise ShapeError(f"{name} must be a square matrix, but has shape {matrix.shape}")
    if abs(matrix - dagger(matrix)).max() > INPUT_TOLERANCE:
        raise NotHermitianError(f"{name} is not Hermitian")
    matrix = hermitian_part(matrix)
    smallest = np.linalg.eigvalsh(matrix)[0]
    if smallest < -INPUT_TOLERANCE:
        raise NotPositiveError(f"{name} has the negative eigenvalue {smallest:.3g}")
    return matrix


def povm_element(value: ArrayLike, name: str) -> Array:
    matrix = positive_matrix(value, name)
    largest = np.linalg.eigvalsh(matrix)[-1]
    if largest > 1 + INPUT_TOLERANCE:
        raise InputError(f"{name} has the eigenvalue {largest:.6g}, and a POVM's are at most 1")
    return matrix


def same_size(matrices: list[Array], name: str) -> Array:
    shapes = {matrix.shape for matrix in matrices}
    if len(shapes) != 1:
        raise ShapeError(f"{name} must be one or more matrices of one size, not {sorted(shapes)}")
    return np.array(matrices)
