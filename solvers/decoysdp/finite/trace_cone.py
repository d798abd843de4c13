"""The cone E ≥ 0 with Tr E ≤ 1, which is a cheaper substitute for 0 ≤ E ≤ 1.

Where clicks are rare, each X has at most one positive eigenvalue, and both sets then give the same
Tr(X)₊. This one needs no eigenvectors. No bound rests on it: a plan is proved over all effects.

E gains a last diagonal entry that brings its trace to 1. The dual matrix is S = λ − X, and each
cone is held in the frame where S is the identity. There Newton's step, in the HKM direction, is

    ΔE + (E ΔS + ΔS E)/2 = (the target) − E.

λ is eliminated by making each row orthogonal to the trace, in the inner product Tr(A E B).
"""

from dataclasses import dataclass

import numpy as np

from decoysdp.finite.effect_cone import longest_inside
from decoysdp.numerics.linalg import Array, congruent, diagonal, hermitian_part, identity
from decoysdp.numerics.stacks import applied, combined


@dataclass(frozen=True)
class TraceCones:
    frame: Array  # G, with Gᵀ S G = 1
    primal: Array  # G⁻¹ E G⁻ᵀ

    @staticmethod
    def around(diagonals: Array, mean: float) -> "TraceCones":
        """Start at a diagonal E, with primal × dual equal to `mean` throughout."""
        whole = np.column_stack([diagonals, 1 - diagonals.sum(axis=1)])
        unit = np.tile(identity(whole.shape[1]), (len(whole), 1, 1))
        return TraceCones(np.sqrt(whole / mean)[..., None] * unit, mean * unit)

    @property
    def products(self) -> Array:
        """The parts of the gap."""
        return diagonal(self.primal)

    @property
    def effects(self) -> Array:
        return (self.frame @ self.primal @ self.frame.mT)[:, :-1, :-1]

    def with_duals_times(self, factor: float) -> "TraceCones":
        return TraceCones(self.frame / factor**0.5, self.primal * factor)

    def moved(self, before: Array, after: Array) -> "TraceCones":
        """For an X whose diagonal changes between these sizes, and may have another length."""
        kept = min(before.shape[1], after.shape[1])
        # A very rare photon number is like the last entry, where X is 0.
        frame, primal = (
            each[:, -1:, -1:] * identity(after.shape[1] + 1) for each in (self.frame, self.primal)
        )
        # G is triangular, so its corner is the frame of the corner of S.
        frame[:, :kept, :kept] = self.frame[:, :kept, :kept]
        primal[:, :kept, :kept] = self.primal[:, :kept, :kept]
        # S follows X, and E the other way. The yields of 0 and 1 photons stay.
        ceiling = 1 / self.frame[:, -1, -1:] ** 2
        ratios = (before[:, 2:kept] + ceiling) / (after[:, 2:kept] + ceiling)
        frame[:, 2:kept] *= np.sqrt(ratios)[..., None]
        return TraceCones(frame, primal)


def with_the_trace(rows: Array) -> Array:
    """Each pair's rows on the larger E, and the identity as one more."""
    pairs, count, size, _ = rows.shape
    result = np.zeros((pairs, count + 1, size + 1, size + 1))
    result[:, :-1, :-1, :-1], result[:, -1] = rows, identity(size + 1)
    return result


class TraceEquations:
    """`EffectEquations` for these cones. `rows` are those of `with_the_trace`."""

    def __init__(self, cones: TraceCones, rows: Array, coefficients: Array) -> None:
        self._cones, self._unit, primal = cones, identity(rows.shape[-1]), cones.primal
        framed = congruent(rows, cones.frame).reshape(*rows.shape[:3], -1)
        self._trace = framed[:, :, -1].reshape(primal.shape)
        overlaps = applied(framed, self._flat(primal @ self._trace))
        readings = applied(framed, self._flat(primal))
        self.readings = readings[..., :-1].reshape(len(rows), -1)  # Tr(rows_r E)
        self._trace_size, self._surplus = overlaps[..., -1], readings[..., -1] - 1
        self._along = overlaps[..., :-1] / overlaps[..., -1:]
        self._rows = framed[:, :, :-1] - self._along[..., None] * framed[:, :, -1:]
        # The step in S if X stays as it is, for a step that aims at no gap.
        self._bare = self._lift(self._surplus) - self._mapped(coefficients) - self._unit
        self.lag = abs(self._bare + self._lift(1.0)).reshape(len(rows), -1).max(axis=1)
        self._predicted = self._along - self._read(primal @ self._bare)

    def response(self) -> Array:
        rows, primal = self._rows, self._cones.primal
        weighted = rows.reshape(*rows.shape[:2], -1, len(self._unit)) @ primal
        return weighted.reshape(rows.shape) @ rows.mT

    def predicted_readings(self) -> Array:
        return self._predicted.reshape(len(self._predicted), -1)

    def corrected_readings(self, mean: Array, guess: Array, closing: Array) -> Array:
        primal, closing = self._cones.primal, closing[..., None, None]
        dual = closing * self._bare - self._mapped(guess)
        curvature = (closing * primal + hermitian_part(primal @ dual)) @ dual
        self._aim = mean[..., None, None] * self._unit + hermitian_part(curvature)
        return (self._predicted + self._read(self._aim)).reshape(len(mean), -1)

    def longest(self, coefficients: Array, most: Array) -> Array:
        primal = self._cones.primal
        dual = self._bare - self._mapped(coefficients)
        dual += self._lift(np.vecdot(self._flat(self._trace), self._flat(self._aim)))
        self._step = np.array([self._aim - primal - hermitian_part(primal @ dual), dual])
        self._now = np.array([primal, np.broadcast_to(self._unit, primal.shape)])
        return longest_inside(self._now, self._step, most)

    def advanced(self, lengths: Array) -> TraceCones:
        primal, dual = self._now + lengths[:, None, None, None] * self._step
        root = np.linalg.cholesky(dual)
        upper = root.mT.copy()
        return TraceCones(self._cones.frame @ np.linalg.inv(upper), upper @ primal @ root)

    def _lift(self, surplus: Array | float) -> Array:
        """The step in S, along λ, that takes this much from the trace of E."""
        return (surplus / self._trace_size)[..., None, None] * self._trace

    def _mapped(self, coefficients: Array) -> Array:
        return combined(coefficients, self._rows).reshape(self._trace.shape)

    def _read(self, matrices: Array) -> Array:
        return applied(self._rows, self._flat(matrices))

    @staticmethod
    def _flat(matrices: Array) -> Array:
        return matrices.reshape(*matrices.shape[:2], -1)
