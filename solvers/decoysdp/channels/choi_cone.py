"""The cone J ≥ 0 and its dual, as an interior-point method walks through them.

All of Bob's blocks form one block-diagonal matrix J = RR†. Each iteration works in the frame R,
where J is the identity, so eigenvalues of 1e-13 and of 1 are treated alike.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.linalg import get_lapack_funcs

from decoysdp.numerics.linalg import Array, dagger, hermitian_basis, hermitian_part


class BlockSpace:
    """Block-diagonal Hermitian matrices, and their coordinates in an orthonormal basis."""

    def __init__(self, sizes: tuple[int, ...], is_complex: bool) -> None:
        ends = np.cumsum(sizes)
        self.spans = [slice(end - size, end) for end, size in zip(ends, sizes, strict=True)]
        self.identity = np.eye(ends[-1], dtype=complex if is_complex else float)
        self.basis = np.concatenate(
            [self.embedded(hermitian_basis(size, is_complex), b) for b, size in enumerate(sizes)]
        )
        self._flat = self.basis.reshape(len(self.basis), -1)
        # Each basis matrix has at most two entries, so coordinates can be read off.
        used = self._flat != 0
        self._entries = np.array([used.argmax(axis=1), -1 - used[:, ::-1].argmax(axis=1)])
        self._readings = self._flat[np.arange(len(used)), self._entries].conj()
        self._readings *= used.sum(axis=1) / 2

    def embedded(self, matrices: Array, block: int) -> Array:
        result = np.zeros(matrices.shape[:-2] + self.identity.shape, self.identity.dtype)
        result[..., self.spans[block], self.spans[block]] = matrices
        return result

    def joined(self, blocks: Sequence[Array]) -> Array:
        return np.sum([self.embedded(each, b) for b, each in enumerate(blocks)], axis=0)

    def coordinates(self, matrices: Array) -> Array:
        """Of the Hermitian part."""
        flat = matrices.reshape(*matrices.shape[:-2], self.identity.size)
        return (flat[..., self._entries] * self._readings).sum(axis=-2).real

    def matrix(self, coordinates: Array) -> Array:
        return (coordinates @ self._flat).reshape(self.identity.shape)


@lru_cache(maxsize=8)
def block_space(sizes: tuple[int, ...], is_complex: bool) -> BlockSpace:
    return BlockSpace(sizes, is_complex)


@dataclass(frozen=True)
class ChoiStep:
    primal: Array
    dual: Array


@dataclass(frozen=True)
class ChoiCone:
    """An iterate. `dual` and `constraints` are given in the frame."""

    space: BlockSpace
    frame: Array
    dual: Array
    constraints: Array

    @property
    def gap(self) -> float:
        return float(self.dual.trace().real)

    def stiffness(self) -> Array:
        """The barrier's part of Newton's equations, in coordinates."""
        return self.space.coordinates(self.space.basis @ self.dual)

    def step(self, coordinates: Array, aim: Array) -> ChoiStep:
        """The primal step, with the dual one that brings primal × dual to the aim."""
        primal = self.space.matrix(coordinates)
        return ChoiStep(primal, hermitian_part(aim - primal @ self.dual) - self.dual)

    def steepest_fall(self, step: ChoiStep) -> float:
        """The inverse of the length at which the step leaves the cone."""
        names = ("heev", "hegv") if np.iscomplexobj(self.dual) else ("syev", "sygv")
        eigenvalues, generalised_eigenvalues = get_lapack_funcs(names, (self.dual,))
        primal, _, _ = eigenvalues(step.primal, compute_v=0)
        dual, _, failed = generalised_eigenvalues(step.dual, self.dual, jobz="N")
        if failed:
            raise np.linalg.LinAlgError("the dual matrix is no longer positive")
        return float(-min(primal[0], dual[0]))

    def advanced(self, step: ChoiStep, length: float) -> "ChoiCone":
        change = np.linalg.cholesky(self.space.identity + length * step.primal)
        return ChoiCone(
            self.space,
            self.frame @ change,
            dagger(change) @ (self.dual + length * step.dual) @ change,
            dagger(change) @ self.constraints @ change,
        )
