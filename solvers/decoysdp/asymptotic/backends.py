"""The solvers, behind one interface. Each finds dual points, and none computes a bound itself."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from decoysdp.decoy.povm_problem import EffectBounds, EffectSdps, EffectSolver
from decoysdp.entropy.problem import EntropyBound, EntropySdp


@dataclass(frozen=True)
class Backend:
    effects: EffectSolver
    solve_entropy: Callable[[EntropySdp], EntropyBound]


def backend_for(solver: str, decoy_method: str) -> Backend:
    """Import only what is asked for: CVXPY alone takes a second."""
    solve_effects: Callable[[EffectSdps], EffectBounds]
    solve_entropy: Callable[[EntropySdp], EntropyBound]
    if solver == "native":
        from decoysdp.decoy import povm_newton
        from decoysdp.entropy import interior_point

        solve_effects, solve_entropy = povm_newton.solve_effects, interior_point.solve_entropy
    else:
        from decoysdp.decoy import povm_cvxpy
        from decoysdp.entropy import frank_wolfe

        solve_effects = partial(povm_cvxpy.solve_effects, solver=solver)
        solve_entropy = partial(frank_wolfe.solve_entropy, solver=solver)
    if decoy_method == "lp":
        from decoysdp.decoy import linear_program

        solve_effects = partial(linear_program.solve_effects, solver=solver)
    batches = solver == "native" or decoy_method == "lp"
    return Backend(EffectSolver(solve_effects, batches), solve_entropy)
