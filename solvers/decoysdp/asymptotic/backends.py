"""The solvers, behind one interface. Each finds dual points, and none computes a bound itself."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

from decoysdp.decoy.povm_problem import EffectSolver
from decoysdp.entropy.problem import EntropyBound, EntropySdp


@dataclass(frozen=True)
class Backend:
    effects: EffectSolver
    solve_entropy: Callable[[EntropySdp], EntropyBound]
    solve_entropies: Callable[[list[EntropySdp]], list[Any]] | None = None


@cache
def backend_for(solver: str, decoy_method: str) -> Backend:
    """Import only what is asked for: CVXPY alone takes a second."""
    effects = _effect_solver(solver, decoy_method)
    if solver == "native":
        from decoysdp.entropy import interior_point

        return Backend(effects, interior_point.solve_entropy, interior_point.solve_many)
    from decoysdp.entropy import frank_wolfe

    return Backend(effects, partial(frank_wolfe.solve_entropy, solver=solver))


def _effect_solver(solver: str, decoy_method: str) -> EffectSolver:
    if decoy_method == "lp":
        from decoysdp.decoy import linear_program

        return EffectSolver(partial(linear_program.solve_effects, solver=solver), batches=True)
    if solver == "native":
        from decoysdp.decoy import povm_newton

        return EffectSolver(povm_newton.solve_effects, True, povm_newton.solve_many)
    from decoysdp.decoy import povm_cvxpy

    return EffectSolver(partial(povm_cvxpy.solve_effects, solver=solver), batches=False)
