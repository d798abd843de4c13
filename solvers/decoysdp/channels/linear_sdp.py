"""Linear objectives over a set of channels, through CVXPY.

The solver is given the dual, in the set's own scaling, so its variables are the multipliers that
the bound is computed from:

    maximise Σ_r min(y_r lower_r, y_r upper_r) + Tr Y   with   C_b − Σ_r y_r A_rb − Y ⊗ 1 ≥ 0

for each of Bob's subspaces b, and Fᵀy ≤ 0. `constraints` defines A and F.
"""

from dataclasses import dataclass
from typing import Any

import cvxpy
import numpy as np

from decoysdp.channels.constraints import ChannelSet, DualPoint, repaired_dual
from decoysdp.errors import SolverError
from decoysdp.numerics.cvxpy_solvers import attempt
from decoysdp.numerics.linalg import Array, dagger, hermitian_part

# Impossible constraints leave the dual unbounded. Multipliers capped at this still prove it.
_MULTIPLIER_CAP = 1e4


@dataclass(frozen=True)
class Vertex:
    choi: list[Array]
    multipliers: Array  # of the set's scaled constraints
    value: float


class LinearSdp:
    """One set of channels, compiled once for any number of objectives."""

    def __init__(self, channels: ChannelSet, solver: str) -> None:
        self.channels, self.solver = channels, solver
        count = len(channels.upper)
        stacks = [self._real(channels.scaled_constraints(b)) for b in range(len(channels.rows))]
        self.multipliers = cvxpy.Variable(len(stacks[0]))
        of_rows, of_trace = self.multipliers[:count], self.multipliers[count:]
        self.costs = [cvxpy.Parameter(stack.shape[1:]) for stack in stacks]
        self.cones = []
        for cost, stack in zip(self.costs, stacks, strict=True):
            combined = stack.reshape(len(stack), -1).T @ self.multipliers
            self.cones.append(cost - cvxpy.reshape(combined, cost.shape, order="C") >> 0)
        constraints = list(self.cones)
        if channels.flags.size:
            constraints.append(of_rows @ channels.scaled_flags <= 0)
        from_rows = cvxpy.sum(of_rows) - channels.widths @ cvxpy.pos(of_rows)
        objective = cvxpy.Maximize(from_rows + channels.trace_targets @ of_trace)
        self.problems = [
            cvxpy.Problem(objective, constraints),
            cvxpy.Problem(objective, [*constraints, cvxpy.abs(of_rows) <= _MULTIPLIER_CAP]),
        ]

    def minimise(self, costs: list[Array]) -> Vertex:
        frames = self.channels.frames
        framed = [dagger(frame) @ cost @ frame for frame, cost in zip(frames, costs, strict=True)]
        size = max(float(abs(cost).max()) for cost in framed) or self.channels.scale
        for parameter, cost in zip(self.costs, framed, strict=True):
            parameter.value = self._real(hermitian_part(cost)) / size
        if not any(attempt(problem, self.solver) for problem in self.problems):
            raise SolverError(f"{self.solver} returned no point")
        choi = [
            frame @ self._hermitian(cone.dual_value) @ dagger(frame)
            for frame, cone in zip(frames, self.cones, strict=True)
        ]
        value = sum(np.vdot(cost, block).real for cost, block in zip(costs, choi, strict=True))
        return Vertex(choi, self.multipliers.value * size / self.channels.scale, float(value))

    def _real(self, matrices: Array) -> Array:
        if not self.channels.is_complex:
            return matrices
        return np.block([[matrices.real, -matrices.imag], [matrices.imag, matrices.real]])

    def _hermitian(self, dual: Any) -> Array:
        matrix = np.atleast_2d(dual)
        if not self.channels.is_complex:
            return matrix
        half = len(matrix) // 2
        top, bottom = matrix[:half], matrix[half:]
        return top[:, :half] + bottom[:, half:] + 1j * (bottom[:, :half] - top[:, half:])


def proved_minimum(
    channels: ChannelSet, costs: list[Array], solver: str
) -> tuple[DualPoint, float]:
    """A feasible dual point, and the solver's primal value."""
    vertex = LinearSdp(channels, solver).minimise(costs)
    return repaired_dual(channels, costs, *channels.unscaled_dual(vertex.multipliers)), vertex.value
