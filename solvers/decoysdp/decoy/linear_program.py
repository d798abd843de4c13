"""The standard decoy linear program, which is the paper's StandardDecoySDP.

It is the `povm` problem when every pulse is diagonal in the photon number:

    minimise sign·Y_k   with   lower_μ ≤ Σ_n p_n(μ) Y_n ≤ upper_μ   and   0 ≤ Y_n ≤ 1.

The solver is given its dual, whose multipliers `povm_problem.certify` turns into the bound.
"""

import numpy as np
from scipy.optimize import linprog

from decoysdp.decoy.povm_problem import EffectBounds, EffectSdps, certify
from decoysdp.errors import InputError
from decoysdp.numerics.cvxpy_solvers import attempt
from decoysdp.numerics.linalg import Array, diagonal

# Keeps the dual bounded when the statistics are impossible.
_MULTIPLIER_CAP = 1e7
_REPAIRS = np.append(0, np.logspace(-13, -3, 21))


def solve_effects(problems: EffectSdps, *, solver: str) -> EffectBounds:
    chances = diagonal(problems.states)
    if np.count_nonzero(problems.states) > np.count_nonzero(chances):
        raise InputError("decoy_method: lp ignores coherences, so it is unsound for q < 1")
    multipliers, estimates = np.zeros(problems.upper.shape), np.zeros(len(problems.signs))
    sizes, count = problems.natural_sizes(), len(chances)
    for index in np.flatnonzero(problems.ceilings > problems.tolerances):
        lower, upper, scale = problems.lower[index], problems.upper[index], problems.ceilings[index]
        target = problems.signs[index] * problems.target**2
        # The dual, scaled. Its unknowns are λ's positive parts, its negative parts, and each Y_n's
        # multiplier. The rows already keep a scaled Y_n under 1, so 2 will do for its limit.
        rows = (chances * sizes[index] / upper[:, None]).T
        matrix = np.hstack([rows, -rows, -np.eye(len(rows))])
        costs = np.concatenate([-lower / upper, np.ones(count), np.minimum(1 / sizes[index], 2)])
        point = _minimise(costs, matrix, target * sizes[index] / scale, solver)
        if point is None:
            estimates[index] = np.nan
            continue
        estimates[index] = -scale * costs @ point
        # The solver's tolerance is relative to the scaling, so mend its point in that scaling.
        candidates = (point[:count] - point[count : 2 * count] - _REPAIRS[:, None]) * scale / upper
        values = np.minimum(candidates * lower, candidates * upper).sum(axis=1)
        values -= np.maximum(candidates @ chances - target, 0).sum(axis=1)
        multipliers[index] = candidates[values.argmax()]
    return certify(problems, multipliers, estimates)


def _minimise(costs: Array, matrix: Array, limits: Array, solver: str) -> Array | None:
    if solver == "native":
        tight = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}
        return linprog(costs, matrix, limits, bounds=(0, _MULTIPLIER_CAP), options=tight).x
    import cvxpy

    point = cvxpy.Variable(len(costs), nonneg=True)
    objective, constraints = cvxpy.Minimize(costs @ point), [matrix @ point <= limits]
    for cap in ([], [point <= 1e4]):
        if attempt(cvxpy.Problem(objective, constraints + cap), solver):
            return point.value
    return None
