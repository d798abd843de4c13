"""The native solver for the key-rate problem: a dense primal-dual interior-point method.

All of Bob's blocks form one block-diagonal matrix J = RR†. Each iteration works in the frame R,
where J is the identity, so eigenvalues of 1e-13 and of 1 are treated alike. It takes Mehrotra's
predictor and corrector steps, with the exact Hessian of the relative entropy.
"""

from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.linalg import get_lapack_funcs
from scipy.linalg.lapack import dgetrf, dgetrs

from decoysdp.entropy.problem import (
    REGULARISER,
    EntropyBound,
    EntropySdp,
    Tangent,
    certify,
    tangent,
)
from decoysdp.errors import SolverError
from decoysdp.numerics.linalg import Array, dagger, diagonal, hermitian_basis

MAX_ITERATIONS = 80
_MAX_TRIES = 10
_DIVERGED = 1e12
# Rows that depend on each other and have no width would let the multipliers grow without end.
_PADDING = 1e-9
# Nor may such rows make Newton's equations singular.
_GIVE = 1e-15


def solve_entropy(problem: EntropySdp) -> EntropyBound:
    """A bound within the tolerance. After a stall, the best that any iterate proves."""
    solver = _Solver(problem)
    iterates = [(solver.frame, solver.multipliers)]
    tries = 0
    for _ in range(MAX_ITERATIONS):
        solver.linearise()
        close = solver.infeasibility < problem.tolerance and problem.solved(
            solver.value, solver.gap
        )
        if close:
            tries += 1
            found = solver.certified(*iterates[-1])
            # Repairing the dual point costs a few times the solver's own gap.
            if problem.solved(solver.value, found.gap / problem.channels.scale / 4):
                return found
        if tries > _MAX_TRIES or not 1e-14 < solver.gap < _DIVERGED:
            break
        try:
            # The logarithm lags behind shrinking eigenvalues. Holding the gap lets it catch up.
            solver.advance(hold_gap=close)
        except np.linalg.LinAlgError:
            break
        iterates.append((solver.frame, solver.multipliers))

    # Only the last iterate is near enough to feasible to judge the others, or to prove a conflict.
    last = solver.tangent_at(solver.frame)
    bounds = [certify(problem, last, solver.multipliers)]
    for iterate in iterates[:-1]:
        with suppress(SolverError):
            bounds.append(solver.certified(*iterate))
    best = max(bounds, key=lambda found: found.bound).with_value(last.value)
    if best.bound == 0 and not (solver.infeasibility < 1e-4 and solver.value < 1e-4):
        raise SolverError("the key-rate solver stalled before it proved anything")
    return best


@dataclass(frozen=True)
class _Direction:
    matrix: Array
    dual_matrix: Array
    scalars: Array
    dual_scalars: Array
    multipliers: Array


class _Solver:
    """Scalars are the flags, then each row's room below its upper end, then above its lower end."""

    def __init__(self, problem: EntropySdp) -> None:
        channels = problem.channels
        self.problem = problem
        sizes = tuple(len(frame) for frame in channels.frames)
        self.basis = _block_basis(sizes, channels.is_complex)
        self.flat_basis = self.basis.reshape(len(self.basis), -1)
        # Each basis matrix has at most two entries, so coordinates can be read off.
        used = self.flat_basis != 0
        self.entries = np.array([used.argmax(axis=1), -1 - used[:, ::-1].argmax(axis=1)])
        self.readings = self.flat_basis[np.arange(len(used)), self.entries].conj()
        self.readings *= used.sum(axis=1) / 2
        ends = np.cumsum(sizes)
        self.spans = [slice(end - size, end) for end, size in zip(ends, sizes, strict=True)]
        self.identity = np.eye(ends[-1], dtype=self.basis.dtype)
        self.frame = _block_diagonal(list(channels.frames), self.identity)
        self.constraints = _block_diagonal(
            [channels.scaled_constraints(block) for block in range(len(sizes))], self.identity
        )
        self.generalised_eigenvalues, self.eigenvalues = get_lapack_funcs(
            ("hegv", "heev") if channels.is_complex else ("sygv", "syev"), (self.identity,)
        )

        height = max((len(term.same_key) for term in problem.terms), default=1)
        self.kraus = np.zeros((len(problem.terms), height, ends[-1]), self.basis.dtype)
        self.masks = np.ones((2, len(problem.terms), height, height))
        for index, term in enumerate(problem.terms):
            used = len(term.same_key)
            self.kraus[index, :used, self.spans[term.block]] = term.kraus / np.sqrt(channels.scale)
            self.masks[1, index, :used, :used] = term.same_key
        self.floor = REGULARISER * np.eye(height)

        self.rows = len(channels.upper)
        self.flags = flags = channels.scaled_flags
        room = np.maximum(channels.widths, 0) / 2 + _PADDING
        self.targets = np.concatenate([np.full(self.rows, 1 + _PADDING), channels.trace_targets])
        self.scalars = np.concatenate([np.full(flags.shape[1], 0.1), room, room])
        self.dual_scalars = 1 / self.scalars
        self.dual_matrix = self.identity.copy()
        self.multipliers = np.zeros(len(self.targets))
        self.infeasibility = np.inf
        self.degree = len(self.identity) + len(self.scalars)
        self.at_flags = slice(flags.shape[1])
        self.at_upper = slice(flags.shape[1], flags.shape[1] + self.rows)
        self.at_lower = slice(flags.shape[1] + self.rows, None)

    def linearise(self) -> None:
        """The objective, its derivatives and the residuals at the current point."""
        kraus = self.kraus @ self.frame
        values, vectors = np.linalg.eigh((kraus @ dagger(kraus)) * self.masks + self.floor)
        values = np.maximum(values, REGULARISER)
        logs = np.log(values)
        entropies = (values * logs).sum(axis=(1, 2))
        self.value = float(entropies[0] - entropies[1])

        moves = kraus[:, None] @ self.basis @ dagger(kraus)[:, None]
        moves = dagger(vectors)[:, :, None] @ (moves * self.masks[:, :, None]) @ vectors[:, :, None]
        slopes = (diagonal(moves) @ logs[..., None]).sum(axis=(1, 3))
        # The divided differences of log, in a form that holds for equal eigenvalues too.
        spread = (logs[..., :, None] - logs[..., None, :]) / 2 + 1e-100
        roots = np.sqrt(values)
        divided = spread / (np.sinh(spread) * roots[..., :, None] * roots[..., None, :])
        flat = moves.reshape(*moves.shape[:3], -1)
        curvatures = (flat * divided.reshape(*flat.shape[:2], 1, -1)) @ dagger(flat)
        self.hessian = (curvatures[0] - curvatures[1]).sum(axis=0).real

        self.jacobian = self._coordinates(self.constraints)
        self.reduced_gradient = slopes[0] - slopes[1] - self.multipliers @ self.jacobian
        self.residual = self.targets - diagonal(self.constraints).sum(axis=1)
        self.residual[: self.rows] -= (
            self.flags @ self.scalars[self.at_flags] + self.scalars[self.at_upper]
        )
        self.infeasibility = float(abs(self.residual).max())
        self.gap = float(self.dual_matrix.trace().real + self.scalars @ self.dual_scalars)

    def advance(self, hold_gap: bool) -> None:
        self._factorise()
        mean = self.gap / self.degree
        if hold_gap:
            step = self._direction(
                0.9 * mean * self.identity, np.full(len(self.scalars), 0.9 * mean)
            )
        else:
            guess = self._direction(0 * self.identity, np.zeros(len(self.scalars)))
            length = min(self._longest_step(guess), 1)
            # A gap that outruns the dual residual strands the iterate near the boundary.
            lag = abs(self.reduced_gradient - self._coordinates(self.dual_matrix)).max()
            centring = max((1 - length) ** 2, 0.01, min(0.2 * lag / mean, 1)) * mean
            step = self._direction(
                centring * self.identity - length * guess.matrix @ guess.dual_matrix,
                centring - length * guess.scalars * guess.dual_scalars,
            )
        length = min(0.95 * self._longest_step(step), 1)
        if not length > 1e-8:
            raise np.linalg.LinAlgError("the step has vanished")

        change = np.linalg.cholesky(self.identity + length * step.matrix)
        self.frame = self.frame @ change
        self.constraints = dagger(change) @ self.constraints @ change
        self.dual_matrix = dagger(change) @ (self.dual_matrix + length * step.dual_matrix) @ change
        self.scalars = self.scalars + length * step.scalars
        self.dual_scalars = self.dual_scalars + length * step.dual_scalars
        self.multipliers = self.multipliers + length * step.multipliers

    def tangent_at(self, frame: Array) -> Tangent:
        choi = frame @ dagger(frame)
        return tangent(self.problem, [choi[span, span] for span in self.spans])

    def certified(self, frame: Array, multipliers: Array) -> EntropyBound:
        return certify(self.problem, self.tangent_at(frame), multipliers)

    def _factorise(self) -> None:
        """Eliminate the scalars, and factorise what remains of Newton's equations."""
        self.stiffness = self.dual_scalars / self.scalars
        self.row_give = 1 / (self.stiffness[self.at_upper] + self.stiffness[self.at_lower])
        size = len(self.basis)
        system = np.zeros((size + len(self.targets),) * 2)
        system[:size, :size] = -self.hessian - self._coordinates(self.basis @ self.dual_matrix)
        system[size:, :size], system[:size, size:] = self.jacobian, self.jacobian.T
        system[size : size + self.rows, size : size + self.rows] = (
            np.diag(self.row_give + _GIVE)
            + (self.flags / self.stiffness[self.at_flags]) @ self.flags.T
        )
        self.factors, self.pivots, singular = dgetrf(system)
        if singular:
            raise np.linalg.LinAlgError("Newton's equations are singular")

    def _direction(self, matrix_aim: Array, scalar_aim: Array) -> _Direction:
        """Newton's step towards feasibility, with primal × dual equal to the aims."""
        pull = scalar_aim / self.scalars
        of_rows = self.multipliers[: self.rows]
        flag_pull = pull[self.at_flags] + of_rows @ self.flags
        row_pull = pull[self.at_upper] - pull[self.at_lower] + of_rows
        flag_stiffness = self.stiffness[self.at_flags]
        residual = self.residual.copy()
        residual[: self.rows] -= (
            self.flags @ (flag_pull / flag_stiffness) + self.row_give * row_pull
        )
        right = np.concatenate([self.reduced_gradient - self._coordinates(matrix_aim), residual])
        solution, _ = dgetrs(self.factors, self.pivots, right)

        multipliers = solution[len(self.basis) :]
        matrix = (solution[: len(self.basis)] @ self.flat_basis).reshape(self.identity.shape)
        room = self.row_give * (row_pull + multipliers[: self.rows])
        flags = (flag_pull + multipliers[: self.rows] @ self.flags) / flag_stiffness
        scalars = np.concatenate([flags, room, -room])
        product = matrix_aim - matrix @ self.dual_matrix
        return _Direction(
            matrix,
            (product + dagger(product)) / 2 - self.dual_matrix,
            scalars,
            pull - self.dual_scalars - self.stiffness * scalars,
            multipliers,
        )

    def _longest_step(self, step: _Direction) -> float:
        primal, _, _ = self.eigenvalues(step.matrix, compute_v=0)
        dual, _, failed = self.generalised_eigenvalues(step.dual_matrix, self.dual_matrix, jobz="N")
        if failed:
            raise np.linalg.LinAlgError("the dual matrix is no longer positive")
        scalar = np.minimum(step.scalars / self.scalars, step.dual_scalars / self.dual_scalars)
        return float(-1 / min(primal[0], dual[0], scalar.min(), -1e-3))

    def _coordinates(self, matrices: Array) -> Array:
        flat = matrices.reshape(*matrices.shape[:-2], -1)
        return (flat[..., self.entries] * self.readings).sum(axis=-2).real


def _block_diagonal(blocks: list[Array], like: Array) -> Array:
    result = np.zeros(blocks[0].shape[:-2] + like.shape, like.dtype)
    start = 0
    for block in blocks:
        end = start + block.shape[-1]
        result[..., start:end, start:end] = block
        start = end
    return result


@lru_cache(maxsize=8)
def _block_basis(sizes: tuple[int, ...], is_complex: bool) -> Array:
    parts = []
    for index, size in enumerate(sizes):
        margins = (sum(sizes[:index]), sum(sizes[index + 1 :]))
        parts.append(np.pad(hermitian_basis(size, is_complex), [(0, 0), margins, margins]))
    return np.concatenate(parts)
