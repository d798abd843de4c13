"""Mehrotra's predictor and corrector, with the exact Hessian, for a stack of key-rate problems.

In the frame where J = 1, and with the scalars eliminated, both directions solve

    ⎡ −(∇²f + S∘)   Aᵀ ⎤ ⎡ ΔJ ⎤   ⎡ ∇f − Aᵀy − T ⎤
    ⎣       A        D ⎦ ⎣ Δy ⎦ = ⎣     r − d     ⎦,      ΔS = T − S∘ΔJ − S.

S∘ is the symmetrised product with the dual slack, r the primal residual, and T the target for J·S:
0 in the predictor, and σμ·1 less the predictor's ΔJ·ΔS in the corrector. D and d are what the
scalars leave: D = F (x/z) Fᵀ for the flag states, plus 1/Σ(z/x) over each row's two slacks.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dgetrf, dgetrs

from decoysdp.channels.choi_cone import ChoiStep
from decoysdp.entropy.iterate import Iterate, Linearisation, ScaledProblems
from decoysdp.numerics.linalg import Array, dagger
from decoysdp.numerics.stacks import applied, combined

# Rows that depend on each other and have no width must not make Newton's equations singular.
_REGULARISATION = 1e-15
_TO_BOUNDARY = 0.99
_LEAST_CENTRING = 0.005
_CENTRING_EXPONENT = 2.5
_HELD_CENTRING = 0.9
_RESIDUAL_WEIGHT = 0.07


@dataclass(frozen=True)
class _Direction:
    choi: ChoiStep
    scalars: Array
    dual_scalars: Array
    multipliers: Array


def advanced(
    problems: ScaledProblems, at: Iterate, local: Linearisation, hold_gap: Array
) -> tuple[Iterate, Array]:
    """The next iterate, and the step's length, which is NaN where the step broke down.

    The logarithm lags behind shrinking eigenvalues. Holding the gap lets it catch up.
    """
    equations, space = _Equations(problems, at, local), at.choi.space
    predictor = equations.direction(np.zeros_like(at.choi.dual), np.zeros_like(at.scalars))
    predicted_length = _length(at, predictor, 1)
    mean = local.gap / at.degree
    # A gap that outruns the dual residual strands the iterate near the boundary.
    dual_residual = abs(local.reduced_gradient - space.coordinates(at.choi.dual)).max(axis=1)
    centring = np.maximum(
        (1 - predicted_length) ** _CENTRING_EXPONENT,
        (_RESIDUAL_WEIGHT * dual_residual / mean).clip(_LEAST_CENTRING, 1),
    )
    target = (np.where(hold_gap, _HELD_CENTRING, centring) * mean)[:, None]
    second_order = np.where(hold_gap, 0, predicted_length)[:, None]
    step = equations.direction(
        target[..., None] * space.identity
        - second_order[..., None] * (predictor.choi.primal @ predictor.choi.dual),
        target - second_order * predictor.scalars * predictor.dual_scalars,
    )
    length = _length(at, step, _TO_BOUNDARY)
    following = Iterate(
        at.choi.advanced(step.choi, length),
        at.scalars + length[:, None] * step.scalars,
        at.dual_scalars + length[:, None] * step.dual_scalars,
        at.multipliers + length[:, None] * step.multipliers,
    )
    return following, length


def _length(at: Iterate, step: _Direction, share: float) -> Array:
    """That share of the way to the boundary, and at most 1."""
    falls = np.minimum(step.scalars / at.scalars, step.dual_scalars / at.dual_scalars)
    fall = np.maximum(at.choi.steepest_fall(step.choi), -falls.min(axis=1))
    return share / np.maximum(fall, share)


class _Equations:
    """Newton's equations with the scalars eliminated, factorised once for both directions."""

    def __init__(self, problems: ScaledProblems, at: Iterate, local: Linearisation) -> None:
        self._problems, self._at, self._local = problems, at, local
        self._stiffness = at.dual_scalars / at.scalars
        self._of_flags, below, above = problems.parts(self._stiffness)
        self._row_compliance = 1 / (below + above)

        count, constraints, size = local.jacobian.shape
        rows = np.arange(size, size + below.shape[1])
        span = slice(size, size + len(rows))
        system = np.zeros((count, size + constraints, size + constraints))
        system[:, :size, :size] = -local.hessian - at.choi.stiffness()
        system[:, size:, :size], system[:, :size, size:] = local.jacobian, dagger(local.jacobian)
        system[:, span, span] = (problems.flags / self._of_flags[:, None]) @ dagger(problems.flags)
        system[:, rows, rows] += self._row_compliance + _REGULARISATION
        # A singular matrix gives a step that is not finite, which ends that problem alone.
        self._factors = [dgetrf(matrix.T)[:2] for matrix in system]

    def direction(self, matrix_target: Array, scalar_target: Array) -> _Direction:
        """Newton's step towards feasibility, with primal × dual equal to the targets."""
        at, flags, space = self._at, self._problems.flags, self._at.choi.space
        size, rows = len(space.basis), flags.shape[1]
        scaled_target = scalar_target / at.scalars
        on_flags, below, above = self._problems.parts(scaled_target)
        flag_side = on_flags + combined(at.multipliers[:, :rows], flags)
        row_side = below - above + at.multipliers[:, :rows]
        gradient = self._local.reduced_gradient - space.coordinates(matrix_target)
        sides = np.concatenate([gradient, self._local.residual], axis=1)
        sides[:, size : size + rows] -= (
            applied(flags, flag_side / self._of_flags) + self._row_compliance * row_side
        )
        solution = np.array(
            [dgetrs(*factors, side)[0] for factors, side in zip(self._factors, sides, strict=True)]
        )

        of_rows = solution[:, size : size + rows]
        room = self._row_compliance * (row_side + of_rows)
        flag_step = (flag_side + combined(of_rows, flags)) / self._of_flags
        scalars = np.concatenate([flag_step, room, -room], axis=1)
        return _Direction(
            at.choi.step(solution[:, :size], matrix_target),
            scalars,
            scaled_target - at.dual_scalars - self._stiffness * scalars,
            solution[:, size:],
        )
