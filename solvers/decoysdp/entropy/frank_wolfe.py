"""The key-rate problem through CVXPY: Frank-Wolfe steps, each followed by the dual step.

    J_k = argmin Tr(∇f(J) J′) over the channels J′,      then J = argmin f(Σ_k w_k J_k) over w.

The linear SDP's dual is a bound, and its primal is one more channel to mix. The mixture is chosen
afresh over all of them, which needs far fewer SDPs than a line search does.
"""

import numpy as np
from scipy.optimize import minimize

from decoysdp.channels.linear_sdp import LinearSdp
from decoysdp.entropy.problem import EntropyBound, EntropySdp, certify, tangent
from decoysdp.errors import SolverError
from decoysdp.numerics.linalg import Array

MAX_STEPS = 150
_FINEST_GAP = 2e-5
_MOST_STEPS_WITHOUT_GAIN = 25
# The first, interior channel keeps this share: on the boundary the tangent is too steep.
_INTERIOR_SHARE = 1e-6


def solve_entropy(problem: EntropySdp, *, solver: str) -> EntropyBound:
    linear = LinearSdp(problem.channels, solver)
    scale = problem.channels.scale
    # With no objective, an interior-point solver stops well inside the set.
    inside = linear.minimise([np.zeros(rows.shape[1:]) for rows in problem.channels.rows])
    corners, weights = [block[None] for block in inside.choi], np.ones(1)
    best, stalled = None, 0
    for _ in range(MAX_STEPS):
        touching = tangent(problem, _mixed(corners, weights))
        try:
            vertex = linear.minimise(touching.costs)
        except SolverError:
            if best is None:
                raise
            break
        found = certify(problem, touching, vertex.multipliers)
        stalled += 1
        if best is None or found.dual.bound > best.dual.bound:
            best, stalled = found, 0
        best = best.with_value(touching.value)
        allowed = max(problem.tolerance, _FINEST_GAP) * max(best.bound, 1e-2 * scale)
        if best.gap < allowed or stalled > _MOST_STEPS_WITHOUT_GAIN:
            break
        corners = [
            np.append(old, [new], axis=0) for old, new in zip(corners, vertex.choi, strict=True)
        ]
        weights = _best_mixture(problem, corners, np.append(weights, 0))
    assert best is not None
    return best


def _mixed(corners: list[Array], weights: Array) -> list[Array]:
    return [np.tensordot(weights, stack, 1) for stack in corners]


def _best_mixture(problem: EntropySdp, corners: list[Array], start: Array) -> Array:
    def objective(weights: Array) -> tuple[float, Array]:
        touching = tangent(problem, _mixed(corners, weights))
        slopes = sum(
            np.tensordot(stack, cost.conj(), 2).real
            for stack, cost in zip(corners, touching.costs, strict=True)
        )
        return touching.value / problem.channels.scale, np.asarray(slopes) / problem.channels.scale

    floors = np.append(_INTERIOR_SHARE, np.zeros(len(start) - 1))
    result = minimize(
        objective,
        start,
        jac=True,
        method="SLSQP",
        bounds=[(floor, 1) for floor in floors],
        constraints={"type": "eq", "fun": lambda w: w.sum() - 1, "jac": np.ones_like},
        options={"ftol": 1e-14, "maxiter": 60},
    )
    weights = np.maximum(result.x, floors)
    return weights / weights.sum()
