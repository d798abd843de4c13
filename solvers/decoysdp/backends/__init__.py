"""The solvers, behind one interface. Each finds dual points, and none computes a bound itself."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from decoysdp.effect_sdp import EffectBounds, EffectSdps
from decoysdp.entropy_sdp import EntropyBound, EntropySdp


@dataclass(frozen=True)
class Backend:
    solve_effects: Callable[[EffectSdps], EffectBounds]
    solve_entropy: Callable[[EntropySdp], EntropyBound]
    batches: bool  # whether many small problems are better solved as one job


def backend_for(solver: str, decoy_method: str) -> Backend:
    """Import only what is asked for: CVXPY alone takes a second."""
    solve_effects: Callable[[EffectSdps], EffectBounds]
    solve_entropy: Callable[[EntropySdp], EntropyBound]
    if solver == "native":
        from decoysdp.backends import interior_point, newton

        solve_effects, solve_entropy = newton.solve_effects, interior_point.solve_entropy
    else:
        from decoysdp.backends import conic, frank_wolfe

        solve_effects = partial(conic.solve_effects, solver=solver)
        solve_entropy = partial(frank_wolfe.solve_entropy, solver=solver)
    if decoy_method == "lp":
        from decoysdp.backends import linear_program

        solve_effects = partial(linear_program.solve_effects, solver=solver)
    return Backend(solve_effects, solve_entropy, batches=solver == "native" or decoy_method == "lp")
