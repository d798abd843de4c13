"""The cone J ≥ 0 and its dual, as an interior-point method follows a path through them.

Bob's subspaces form one block-diagonal matrix J = RR†. Each iteration works in the frame R,
where J is the identity, so eigenvalues of 1e-13 and of 1 are treated alike. Leading axes count
several problems.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from decoysdp.numerics.linalg import (
    Array,
    congruent,
    dagger,
    diagonal,
    hermitian_basis,
    hermitian_part,
)
from decoysdp.numerics.stacks import combined, or_nan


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
        self._corners = np.divmod(self._entries[0], ends[-1])
        self.traces = diagonal(self.basis).sum(axis=1)  # the identity's coordinates

    def embedded(self, matrices: Array, block: int) -> Array:
        result = np.zeros(matrices.shape[:-2] + self.identity.shape, self.identity.dtype)
        result[..., self.spans[block], self.spans[block]] = matrices
        return result

    def joined(self, blocks: Sequence[Array]) -> Array:
        result = self.embedded(blocks[0], 0)
        for span, each in zip(self.spans[1:], blocks[1:], strict=False):
            result[..., span, span] = each
        return result

    def coordinates(self, matrices: Array) -> Array:
        """Of the Hermitian part."""
        flat = matrices.reshape(*matrices.shape[:-2], self.identity.size)
        upper, lower = flat.take(self._entries[0], axis=-1), flat.take(self._entries[1], axis=-1)
        return (upper * self._readings[0] + lower * self._readings[1]).real

    def images(self, kraus: Array) -> Array:
        """K B K† for each B of the basis, which is the last axis."""
        rows, columns = (kraus.take(each, axis=-1) for each in self._corners)
        half = (rows * self._readings[0].conj())[..., None, :] * columns.conj()[..., None, :, :]
        return half + half.conj().swapaxes(-2, -3)

    def matrix(self, coordinates: Array) -> Array:
        return combined(coordinates, self._flat).reshape(
            coordinates.shape[:-1] + self.identity.shape
        )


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
    def gap(self) -> Any:
        return diagonal(self.dual).sum(axis=-1)

    def stiffness(self) -> Array:
        """The barrier's part of Newton's equations, in coordinates."""
        basis = self.space.basis
        products = basis.reshape(-1, basis.shape[-1]) @ self.dual
        return self.space.coordinates(products.reshape(self.dual.shape[:-2] + basis.shape))

    def step(self, coordinates: Array, target: Array) -> ChoiStep:
        """The primal step, with the dual one that brings primal × dual to the target."""
        primal = self.space.matrix(coordinates)
        return ChoiStep(primal, hermitian_part(target - primal @ self.dual) - self.dual)

    def steepest_fall(self, step: ChoiStep) -> Any:
        """The inverse of the length at which the step leaves the cone."""
        whitened = self._whitening @ step.dual @ dagger(self._whitening)
        both = np.concatenate([step.primal[..., None, :, :], whitened[..., None, :, :]], axis=-3)
        return -or_nan(np.linalg.eigvalsh, both)[..., 0].min(axis=-1)

    def advanced(self, step: ChoiStep, length: float | Array) -> "ChoiCone":
        lengths = np.asarray(length)[..., None, None]
        change = or_nan(np.linalg.cholesky, self.space.identity + lengths * step.primal)
        return ChoiCone(
            self.space,
            self.frame @ change,
            dagger(change) @ (self.dual + lengths * step.dual) @ change,
            congruent(self.constraints, change),
        )

    @cached_property
    def _whitening(self) -> Array:
        return or_nan(np.linalg.inv, or_nan(np.linalg.cholesky, self.dual))
