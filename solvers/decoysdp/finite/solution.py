"""Solve one joint problem: fold it, follow the path, and prove a plan from where it ends."""

import math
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

_MAX_PROOFS = 4


@dataclass(frozen=True)
class Solution:
    """`proved` and `gap` are in nats per pulse, at the chances that the plan was fitted to."""

    plan: Plan
    saddle: Saddle
    proved: float
    gap: float  # an estimate of how far `proved` lies under the optimum
    penalty: float  # about how much more a far smaller β would give
    scale: float
    attack_chances: Array  # ν, by class

    @property
    def is_loose(self) -> bool:
        """Whether the solver stopped far from its optimum. The plan holds all the same."""
        return self.gap > 1e-3 * self.scale


# A wild step may overflow. It is then refused for not being finite.
@np.errstate(all="ignore")
def solve_joint(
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

    def proved_at(progress: Progress, best: Progress) -> list[Solution]:
        """`best` is the iterate that says most about the optimum."""
        at = progress.iterate
        try:
            saddle = unfolded(layout, at, folding)
            plan = proved_plan(problem, saddle, cut, leak_per_event)
        except (SolverError, np.linalg.LinAlgError):
            return []
        proved = float(chances @ plan.bits_per_event) * math.log(2)
        doubt = best.drift if best.is_converged else _doubt(best, problem.scale)
        gap = max(best.value - proved, 0) + doubt
        attack = at.beta * at.scalars[: layout.classes] / np.bincount(folding.classes)
        attack = attack[folding.classes]
        return [Solution(plan, saddle, proved, gap, best.penalty, problem.scale, attack)]

    path: list[Progress] = []
    found: list[Solution] = []
    for progress in follow_path(layout, beta, tolerance, costs):
        path.append(progress)
        if progress.is_converged:
            found += proved_at(progress, progress)
            if found and found[-1].gap - progress.drift < 10 * progress.gap:
                return found[-1]
            if sum(each.is_converged for each in path) > _MAX_PROOFS:
                break
    # Earlier iterates have more slack, so one of them may prove more than the last.
    best = min(path, key=lambda each: _doubt(each, problem.scale), default=None)
    for progress in path if best else ():
        found += proved_at(progress, best or progress)
    if not found:
        raise SolverError("the joint solver stalled before it proved anything")
    return max(found, key=lambda each: each.proved - (costs.at(each.plan.beta) if costs else 0))


def _doubt(progress: Progress, scale: float) -> float:
    """How far an iterate's value may lie from the optimum."""
    return progress.gap + progress.drift + 100 * scale * progress.iterate.infeasibility
