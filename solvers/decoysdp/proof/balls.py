"""Matrices of balls. A comparison of balls is true only if it holds for every point in them."""

import math
from collections.abc import Sequence
from itertools import product

import numpy as np
from flint import arb, arb_mat


class RejectedError(Exception):
    """A step of the proof does not hold."""


def demand(holds: bool, claim: str) -> None:
    if not holds:
        raise RejectedError(f"cannot show that {claim}")


def numbers(values: Sequence[float] | None, count: int, name: str) -> list[arb]:
    whole = values is not None and len(values) == count
    demand(
        whole and all(v is not None and math.isfinite(v) for v in values or ()), f"{name} is whole"
    )
    return [arb(value) for value in values or ()]


def square(values: Sequence[float] | None, size: int, name: str) -> arb_mat:
    return arb_mat(size, size, numbers(values, size * size, name))


def symmetric(values: Sequence[float] | None, size: int, name: str) -> arb_mat:
    matrix = square(values, size, name)
    return (matrix + matrix.transpose()) / 2


def identity(size: int) -> arb_mat:
    return arb_mat(np.eye(size).tolist())


def diagonal(entries: Sequence[arb]) -> arb_mat:
    matrix = arb_mat(len(entries), len(entries))
    for n, entry in enumerate(entries):
        matrix[n, n] = entry
    return matrix


def outer(vector: Sequence[arb]) -> arb_mat:
    return arb_mat([[left * right for right in vector] for left in vector])


def kron(left: arb_mat, right: arb_mat) -> arb_mat:
    rows = product(left.tolist(), right.tolist())
    return arb_mat([[a * b for a in one for b in other] for one, other in rows])


def root(value: arb) -> arb:
    """An upper bound on the square root of a quantity known to be non-negative."""
    return abs(value).upper().sqrt()


def is_positive(matrix: arb_mat) -> bool:
    """Whether a symmetric matrix is positive definite: every pivot of its elimination is."""
    rows = matrix.tolist()
    while rows:
        pivot, *rest = rows[0]
        if not pivot > 0:
            return False
        rows = [
            [x - row[0] * y / pivot for x, y in zip(row[1:], rest, strict=True)] for row in rows[1:]
        ]
    return True


def positive_trace(matrix: arb_mat, scale: arb) -> arb:
    """An upper bound on Tr(X)₊, which is at most Tr P for any P ≥ 0 with P ≥ X.

    For any T and any d > 0, Y = TᵀXT is at most the diagonal D_i = Y_ii + Σ_{j≠i} |Y_ij| d_i/d_j.
    So P = T⁻ᵀD₊T⁻¹ will do, and Tr P ≤ Tr D₊ / (1 − ‖TᵀT − 1‖). Approximate eigenvectors make
    this tight, but nothing rests on their being right.
    """
    size = matrix.nrows()
    middle = np.array([float(entry) for entry in matrix.entries()]).reshape(size, size)
    demand(bool(np.isfinite(middle).all()), "the multipliers are of a usable size")
    basis = arb_mat(_approximate_eigenvectors(middle))
    rows = (basis.transpose() * matrix * basis).tolist()
    d = [root(abs(rows[i][i]) + scale / 10**6).mid() for i in range(size)]
    demand(all(each > 0 for each in d), "the weights are positive")
    total = arb(0)
    for i, row in enumerate(rows):
        load = sum(abs(entry) / d[j] for j, entry in enumerate(row) if j != i)
        total += (row[i] + d[i] * load).max(0)
    skew = sum(abs(entry) for entry in (basis.transpose() * basis - identity(size)).entries())
    demand(skew < 1, "the basis is invertible")
    return total / (1 - skew)


def _approximate_eigenvectors(matrix: np.ndarray) -> list[list[float]]:
    from scipy.linalg import eigh

    # The QR driver keeps the small eigenvalues of a graded matrix.
    return eigh(matrix, driver="ev")[1].tolist()
