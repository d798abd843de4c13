"""Solve one joint problem: fold it, follow the path, and prove a plan from where it ends."""

import math
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from decoysdp.errors import SolverError
from decoysdp.finite.bound import proved_plan
from decoysdp.finite.interior_point import Costs, Progress, follow_path
from decoysdp.finite.layout import Layout
from decoysdp.finite.plan import Plan
from decoysdp.finite.problem import joint_problem
from decoysdp.finite.pulse_bounds import Cut
from decoysdp.finite.rounds import Round
from decoysdp.finite.saddle import Saddle, unfolded
from decoysdp.finite.symmetry import find_folding
from decoysdp.numerics.linalg import Array

_MAX_PROOFS = 6


@dataclass(frozen=True)
class Solution:
    """`proved` and `gap` are in nats per pulse, at the chances that the plan was fitted to."""

    plan: Plan
    saddle: Saddle
    proved: float
    gap: float  # an estimate of how far `proved` lies under the optimum
    scale: float
    attack_chances: Array  # ν, by class

    @property
    def is_loose(self) -> bool:
        """Whether the solver stopped far from its optimum. The plan holds all the same."""
        return self.gap > 1e-3 * self.scale


def solve(
    round_: Round,
    chances: Array,
    leak_per_event: Array,
    cut: Cut,
    beta: float,
    tolerance: float,
    costs: Costs | None = None,
) -> Solution:
    """With `costs`, `beta` is only where to start. After a stall, the best late iterate counts."""
    problem, folding = joint_problem(round_, chances, cut), find_folding(round_, chances)
    layout = Layout(folding.folded(problem))

    def proved_at(progress: Progress, last: Progress) -> Solution:
        at = progress.iterate
        with np.errstate(all="ignore"):
            saddle = unfolded(layout, at, folding)
            plan = proved_plan(problem, saddle, cut, leak_per_event)
        proved = float(chances @ plan.bits_per_event) * math.log(2)
        unfinished = last.iterate.infeasibility * 1e2 * problem.scale
        gap = max(last.value - proved, 0) + (0 if last.is_converged else last.gap + unfinished)
        attack = (
            at.beta * at.scalars[folding.classes] / np.bincount(folding.classes)[folding.classes]
        )
        return Solution(plan, saddle, proved, gap, problem.scale, attack)

    path: list[Progress] = []
    found: list[Solution] = []
    for progress in follow_path(layout, layout.start(beta, problem.scale), tolerance, costs):
        path.append(progress)
        if progress.is_converged:
            with suppress(SolverError, np.linalg.LinAlgError):
                found.append(proved_at(progress, progress))
                if found[-1].gap < 10 * progress.gap:
                    return found[-1]
            if sum(each.is_converged for each in path) > _MAX_PROOFS:
                break
    for progress in sorted(path, key=lambda each: each.gap)[:_MAX_PROOFS] if not found else ():
        with suppress(SolverError, np.linalg.LinAlgError):
            found.append(proved_at(progress, path[-1]))
    if not found:
        raise SolverError("the joint solver stalled before it proved anything")
    return max(found, key=lambda each: each.proved - (costs.at(each.plan.beta) if costs else 0))
