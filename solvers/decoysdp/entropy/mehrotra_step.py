"""Mehrotra's predictor and corrector, with the exact Hessian, for a stack of key-rate problems."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dgetrf, dgetrs

from decoysdp.channels.choi_cone import ChoiStep
from decoysdp.entropy.iterate import Iterate, Linearisation, ScaledProblems
from decoysdp.numerics.linalg import Array, dagger
from decoysdp.numerics.stacks import applied, combined

# Rows that depend on each other and have no width must not make Newton's equations singular.
_GIVE = 1e-15
_TO_BOUNDARY = 0.95
_LEAST_CENTRING = 0.01
_HELD_CENTRING = 0.9
_LAG_WEIGHT = 0.2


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
    guess = equations.direction(np.zeros_like(at.choi.dual), np.zeros_like(at.scalars))
    reach = _length(at, guess, 1)
    mean = local.gap / at.degree
    # A gap that outruns the dual residual strands the iterate near the boundary.
    lag = abs(local.reduced_gradient - space.coordinates(at.choi.dual)).max(axis=1)
    centring = np.maximum((1 - reach) ** 2, (_LAG_WEIGHT * lag / mean).clip(_LEAST_CENTRING, 1))
    aim = (np.where(hold_gap, _HELD_CENTRING, centring) * mean)[:, None]
    trust = np.where(hold_gap, 0, reach)[:, None]
    step = equations.direction(
        aim[..., None] * space.identity - trust[..., None] * (guess.choi.primal @ guess.choi.dual),
        aim - trust * guess.scalars * guess.dual_scalars,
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
        self._row_give = 1 / (below + above)

        count, constraints, size = local.jacobian.shape
        rows = np.arange(size, size + below.shape[1])
        span = slice(size, size + len(rows))
        system = np.zeros((count, size + constraints, size + constraints))
        system[:, :size, :size] = -local.hessian - at.choi.stiffness()
        system[:, size:, :size], system[:, :size, size:] = local.jacobian, dagger(local.jacobian)
        system[:, span, span] = (problems.flags / self._of_flags[:, None]) @ dagger(problems.flags)
        system[:, rows, rows] += self._row_give + _GIVE
        # A singular matrix gives a step that is not finite, which ends that problem alone.
        self._factors = [dgetrf(matrix.T)[:2] for matrix in system]

    def direction(self, matrix_aim: Array, scalar_aim: Array) -> _Direction:
        """Newton's step towards feasibility, with primal × dual equal to the aims."""
        at, flags, space = self._at, self._problems.flags, self._at.choi.space
        size, rows = len(space.basis), flags.shape[1]
        pull = scalar_aim / at.scalars
        on_flags, below, above = self._problems.parts(pull)
        flag_pull = on_flags + combined(at.multipliers[:, :rows], flags)
        row_pull = below - above + at.multipliers[:, :rows]
        gradient = self._local.reduced_gradient - space.coordinates(matrix_aim)
        sides = np.concatenate([gradient, self._local.residual], axis=1)
        sides[:, size : size + rows] -= (
            applied(flags, flag_pull / self._of_flags) + self._row_give * row_pull
        )
        solution = np.array(
            [dgetrs(*factors, side)[0] for factors, side in zip(self._factors, sides, strict=True)]
        )

        of_rows = solution[:, size : size + rows]
        room = self._row_give * (row_pull + of_rows)
        flag_step = (flag_pull + combined(of_rows, flags)) / self._of_flags
        scalars = np.concatenate([flag_step, room, -room], axis=1)
        return _Direction(
            at.choi.step(solution[:, :size], matrix_aim),
            scalars,
            pull - at.dual_scalars - self._stiffness * scalars,
            solution[:, size:],
        )
