"""Linear constraints on a channel's Choi matrix, and the bound that any multipliers prove.

The Choi decoy problems and the key-rate problem share this feasible set:

    J_b ≥ 0 for each of Bob's subspaces,   Σ_b Tr_B J_b = 1,   flag states' weights φ ≥ 0,
    lower_r ≤ Σ_b Tr(A_rb J_b) + (Fφ)_r ≤ upper_r,          with every A_rb ≥ 0 and F ≥ 0.

If C_b − Σ_r y_r A_rb − Y ⊗ 1 ≥ 0 and Fᵀy ≤ 0, then Σ_b Tr(C_b J_b) is at least
Σ_r min(y_r lower_r, y_r upper_r) + Tr Y.
"""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from decoysdp.errors import SolverError
from decoysdp.numerics.linalg import (
    ROUNDOFF,
    SUM_MARGIN,
    Array,
    congruent,
    dagger,
    diagonal,
    hermitian_basis,
    kron,
    weighted_sum,
)

# Solvers see no upper end below this share of the scale, so that an interior always exists.
THINNEST = 1e-12
# Per dimension, this keeps W definite in spite of rounding.
_DIAGONAL_BOOST = 1e-14
# A smaller repair, as a share of the scale, would be lost in the multipliers' rounding.
_LEAST_REPAIR = 1e-15
# The rounding of one entry of a slack, as a share of the sizes of its terms.
_ENTRY_ERROR = 8 * ROUNDOFF


@dataclass(frozen=True)
class ChannelSet:
    inputs: int  # the dimension of the channel's input
    rows: tuple[Array, ...]  # A, per block: (rows, inputs × outputs, inputs × outputs)
    flags: Array  # F: (rows, flags)
    lower: Array
    upper: Array
    scale: float  # a typical size of the rows that matter
    row_scales: Array | None = None  # in place of `scale`, where rows differ in size by design

    @cached_property
    def units(self) -> Array:
        """The size that a solver should take each row to have."""
        scales = self.scale if self.row_scales is None else self.row_scales
        return np.maximum(self.upper, THINNEST * scales)

    @cached_property
    def frames(self) -> tuple[Array, ...]:
        """T_b with T†WT = 1 for W = 1 + Σ_r A_r/unit_r. Every feasible T⁻¹JT⁻† is of order 1."""
        frames = []
        for rows in self.rows:
            weight = weighted_sum(1 / self.units, rows)
            weight += np.diag(1 + _DIAGONAL_BOOST * len(weight) * diagonal(weight))
            frames.append(dagger(np.linalg.inv(np.linalg.cholesky(weight))))
        return tuple(frames)

    @cached_property
    def is_complex(self) -> bool:
        return any(np.iscomplexobj(rows) for rows in self.rows)

    @property
    def widths(self) -> Array:
        """Each row's range in its unit. A lower end of zero says nothing, so it is moved away."""
        return np.where(self.lower > 0, 1 - self.lower / self.units, 2)

    @property
    def scaled_flags(self) -> Array:
        """F in the rows' units, with each flag scaled to be of order 1."""
        flags = self.flags / self.units[:, None]
        return flags / flags.sum(axis=0)

    @property
    def trace_targets(self) -> Array:
        """The identity, in the basis that `scaled_constraints` uses for the partial trace."""
        return diagonal(hermitian_basis(self.inputs, self.is_complex)).sum(axis=1)

    def lifted(self, operator: Array, block: int) -> Array:
        """An operator on the input, as one on the block."""
        return kron(operator, np.eye(self.rows[block].shape[-1] // self.inputs))

    def scaled_constraints(self, block: int) -> Array:
        """The rows in their units, then a basis for the partial trace, in the block's frame."""
        basis = _lifted_basis(self.inputs, self.rows[block].shape[-1], self.is_complex)
        stacked = np.concatenate([self.rows[block] / self.units[:, None, None], basis])
        return congruent(stacked, self.frames[block])

    def unscaled_dual(self, multipliers: Array) -> tuple[Array, Array]:
        """(y, Y) from multipliers of `scaled_constraints`, for an objective divided by `scale`."""
        scaled = multipliers * self.scale
        of_rows, of_trace = scaled[: len(self.upper)], scaled[len(self.upper) :]
        basis = hermitian_basis(self.inputs, self.is_complex)
        return of_rows / self.units, weighted_sum(of_trace, basis)


@cache
def _lifted_basis(inputs: int, size: int, is_complex: bool) -> Array:
    return kron(hermitian_basis(inputs, is_complex), np.eye(size // inputs))


@dataclass(frozen=True)
class DualPoint:
    bound: float
    rows: Array  # y
    trace: Array  # Y


def repaired_dual(
    channels: ChannelSet, costs: list[Array], rows: Array, trace: Array, cost_error: float = 0.0
) -> DualPoint:
    """Move (y, Y) until it is feasible with room for rounding, and give the bound it proves.

    Lowering each y_r by κ/unit_r and Y by κ adds κW to every slack. That costs about κ per row,
    however small the yields are. Entry (a, b) of a cost may be wrong by
    `cost_error` × √(h_a h_b), where h is the diagonal of the sum of the rows.
    """
    if not (np.isfinite(rows).all() and np.isfinite(trace).all()):
        raise SolverError("the solver returned multipliers that are not finite")
    for attempt in range(8):
        shortfall = _shortfall(channels, costs, rows, trace, cost_error)
        if shortfall < 0:
            terms = np.minimum(rows * np.maximum(channels.lower, 0), rows * channels.upper)
            terms = np.append(terms, diagonal(trace))
            return DualPoint(float(terms.sum() - SUM_MARGIN * abs(terms).sum()), rows, trace)
        shift = shortfall * 1.1 * 4**attempt + _LEAST_REPAIR * channels.scale
        rows, trace = rows - shift / channels.units, trace - shift * np.eye(len(trace))
    raise SolverError("the solver's dual point could not be made feasible")


def _shortfall(
    channels: ChannelSet, costs: list[Array], rows: Array, trace: Array, cost_error: float
) -> float:
    """The least κ for which every slack plus κW is positive, whatever the rounding."""
    flag_loads = (rows + SUM_MARGIN * abs(rows)) @ channels.flags
    worst = np.max(flag_loads / ((1 / channels.units) @ channels.flags), initial=-np.inf)
    for block, (cost, operators) in enumerate(zip(costs, channels.rows, strict=True)):
        lifted = channels.lifted(trace, block)
        slack = cost - weighted_sum(rows, operators) - lifted
        # A positive matrix has |A_ab| ≤ √(A_aa A_bb), so size × its diagonal covers its rounding.
        sizes = abs(rows) @ diagonal(operators) + (abs(lifted) + abs(cost)).sum(axis=1)
        errors = _ENTRY_ERROR * sizes + cost_error * diagonal(operators).sum(axis=0)
        frame = channels.frames[block]
        framed = dagger(frame) @ (slack - np.diag(len(slack) * errors)) @ frame
        values = np.linalg.eigvalsh(framed)
        worst = max(worst, len(slack) * ROUNDOFF * abs(values).max() - values[0])
    return float(worst)
