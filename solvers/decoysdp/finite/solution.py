"""Solve one joint problem: fold it, follow the path, and prove a plan from where it ends."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np

from decoysdp.errors import SolverError
from decoysdp.finite.batched_steps import iterated
from decoysdp.finite.beta_search import Costs
from decoysdp.finite.bound import proved_plan
from decoysdp.finite.click_bounds import Choices, phase_rules
from decoysdp.finite.compression import reduced_problems
from decoysdp.finite.interior_point import Progress, SolverState
from decoysdp.finite.layout import Iterate, Layout
from decoysdp.finite.plan import Plan
from decoysdp.finite.problem import joint_problem
from decoysdp.finite.pulse_bounds import Cut
from decoysdp.finite.rounds import Round
from decoysdp.finite.saddle import Saddle, unfolded
from decoysdp.finite.starts import bold_start, cautious_starts
from decoysdp.finite.symmetry import find_folding
from decoysdp.finite.warm_start import NEARLY_FEASIBLE, Waypoint, moved, usable
from decoysdp.numerics.linalg import Array
from decoysdp.steps import Steps, within

_MAX_PROOFS = 4
# As shares of the costs: an entropy that is far from any key, and a gap that then needs no closing.
_HOPELESS, _IDLE_GAP = 0.5, 0.005
# An iterate says little of the optimum at a β that differs by more than this factor.
_LIKE_BETA = 2.0
# How far a proof may fall short of the value: in gaps, and for a reduced problem, in allowed gaps.
_BEARABLE_GAPS, _BEARABLE_TOLERANCES = 10.0, 1.5
# After a reduced problem that fell short, the path resumes where its gap was this many shortfalls.
_REWIND = 10.0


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
    trail: Sequence[Waypoint] = ()  # from which a nearby problem may start

    @property
    def is_loose(self) -> bool:
        """Whether the solver stopped far from its optimum. The plan holds all the same."""
        return self.gap > 1e-3 * self.scale


def solve_joint(
    round_: Round,
    chances: Array,
    leak_per_event: Array,
    cut: Cut,
    beta: float,
    tolerance: float,
    costs: Costs | None = None,
    trail: Sequence[Waypoint] = (),
) -> Steps[Solution]:
    """With `costs`, `beta` is only where to start. After a stall, the best late iterate counts.

    `trail` is that of a nearby problem's solution. It saves time, and moves the plan within the
    tolerance. Its β would replace `beta`, so it counts only with `costs`.
    """

    def steps() -> Steps[Solution]:
        found = []
        for rule in _rules_to_try(round_, trail if costs else ()):
            solver = _Solver(round_, chances, leak_per_event, cut, tolerance, costs, trail, rule)
            found.append(
                (yield from solver.on_reduced_problem(beta)) or (yield from solver.in_full(beta))
            )
        return _longest(found, costs)

    # A wild iterate may overflow. It then proves nothing.
    return within(lambda: np.errstate(all="ignore"), steps())


def _rules_to_try(round_: Round, trail: Sequence[Waypoint]) -> list[Choices]:
    """A nearby problem has found which is the better."""
    rules, used = phase_rules(round_), trail[-1].layout.problem.witness if trail else {}
    return [rule for rule in rules if rule.items() <= used.items()] or rules


def _longest(found: list[Solution], costs: Costs | None) -> Solution:
    return max(found, key=lambda each: each.proved - (costs.at(each.plan.beta) if costs else 0))


class _Solver:
    def __init__(
        self,
        round_: Round,
        chances: Array,
        leak_per_event: Array,
        cut: Cut,
        tolerance: float,
        costs: Costs | None,
        trail: Sequence[Waypoint],
        rule: Choices,
    ) -> None:
        self._round, self._chances, self._leaks, self._cut = round_, chances, leak_per_event, cut
        self._tolerance, self._costs = tolerance, costs
        self._problem = joint_problem(round_, chances, cut, rule)
        self._folding = find_folding(round_, chances)
        self._folded = self._folding.folded(self._problem)
        self._trail = list(trail) if costs else []
        self._proofs: dict[int, tuple[Iterate, tuple[Saddle, Plan] | None]] = {}

    def on_reduced_problem(self, beta: float) -> Steps[Solution | None]:
        """A solution from cheaper effect cones, if it proves as much as the full ones could."""
        for layout, axes in reduced_problems(
            self._round, self._folded, self._tolerance, self._trail
        ):
            end = yield from self._first_to_converge(layout, beta)
            proofs = self._proved_at(end, end) if end else []
            if not (end and proofs):
                break
            # The reduced problem leaves Eve less choice, so its value is no lower than the optimum.
            saddle = proofs[0].saddle
            shortfall = end.here.value - saddle.entropy_loss(self._problem) - proofs[0].proved
            if shortfall < _BEARABLE_TOLERANCES * end.allowed:
                if axes is not None:
                    axes = axes[self._folding.pairs]
                    saddle = replace(saddle, effects=axes @ saddle.effects @ axes.mT)
                return replace(proofs[0], saddle=saddle, trail=self._trail)
            self._trail = [each for each in self._trail if each.gap > _REWIND * shortfall]
        return None

    def in_full(self, beta: float) -> Steps[Solution]:
        layout = Layout(self._folded)
        path: list[Progress] = []
        found: list[Solution] = []
        for start in chain(self._starts(layout, beta), cautious_starts(layout, beta)):
            state, proofs = SolverState.start(layout, start, self._tolerance, self._costs), 0
            while not state.is_over and proofs <= _MAX_PROOFS:
                state, end = yield from self._to_convergence(state)
                if end:
                    found, proofs = found + self._proved_at(end, end), proofs + 1
                    if found and found[-1].gap - end.here.drift < _BEARABLE_GAPS * end.here.gap:
                        return replace(found[-1], trail=self._trail)
            path += state.path
            if proofs > _MAX_PROOFS:
                with suppress(SolverError):
                    best = self._best_of(path, found)
                    if not best.is_loose or self._is_far_from_key(best):
                        return best
        return self._best_of(path, found)

    def _is_far_from_key(self, best: Solution) -> bool:
        """Whether another start could only bring a hopeless block a little nearer to a key."""
        costs = self._costs.at(best.plan.beta) if self._costs else 0.0
        return best.proved + best.gap < _HOPELESS * costs and best.gap < _IDLE_GAP * costs

    def _starts(self, layout: Layout, beta: float) -> Iterator[Iterate]:
        """From the trail, if it is of use, and then a cold one."""
        self._trail = usable(self._trail, layout)
        if self._trail:
            yield moved(self._trail[-1], layout)
        self._trail = []
        yield bold_start(layout, beta)

    def _to_convergence(self, state: SolverState) -> Steps[tuple[SolverState, Progress | None]]:
        """The state as it then is, and its next converged iterate if it has one."""
        further = yield from iterated(state)
        new = further.path[len(state.path) :]
        self._trail += [
            Waypoint(each.layout, each.at, each.here.gap)
            for each in new
            if each.here.infeasibility < NEARLY_FEASIBLE
        ]
        return further, new[-1] if new and new[-1].is_converged else None

    def _first_to_converge(self, layout: Layout, beta: float) -> Steps[Progress | None]:
        for start in self._starts(layout, beta):
            state = SolverState.start(layout, start, self._tolerance, self._costs)
            if end := (yield from self._to_convergence(state))[1]:
                return end
        return None

    def _best_of(self, path: list[Progress], found: list[Solution]) -> Solution:
        """Earlier iterates have more slack, so one of them may prove more than the last."""
        best = min(path, key=self._uncertainty, default=None)
        found = found + [each for step in path for each in self._proved_at(step, best or step)]
        if not found:
            raise SolverError("the joint solver stalled before it proved anything")
        return _longest(found, self._costs)

    def _proved_at(self, progress: Progress, best: Progress) -> list[Solution]:
        """`best` is the iterate that says most about the optimum."""
        at, layout, folding = progress.at, progress.layout, self._folding
        if not (proof := self._proof(progress)):
            return []
        saddle, plan = proof
        proved = float(self._chances @ plan.bits_per_event) * math.log(2)
        loss = saddle.entropy_loss(self._problem)
        # The optimum falls as β grows, and is concave in 1/β, so another β still bounds it.
        gain = best.here.penalty * max(best.here.beta / at.beta - 1, 0)
        from_afar = max(best.here.value + gain - loss - proved, 0) + self._uncertainty(best)
        if not 1 / _LIKE_BETA < at.beta / best.here.beta < _LIKE_BETA:
            best = progress
        uncertainty = best.here.drift if best.is_converged else self._uncertainty(best)
        gap = max(best.here.value - loss - proved, 0) + uncertainty
        gap = min(gap, from_afar) if best is progress else gap
        attack = at.beta * at.scalars[: layout.classes] / np.bincount(folding.classes)
        attack = attack[folding.classes]
        return [Solution(plan, saddle, proved, gap, best.here.penalty, self._problem.scale, attack)]

    def _proof(self, progress: Progress) -> tuple[Saddle, Plan] | None:
        """Each iterate is proved once, however often it is compared."""
        at = progress.at
        if id(at) not in self._proofs:
            proofs = []
            tries_both = progress.is_converged and len(self._problem.orderings)
            for rescales in (False, True) if tries_both else (False,):
                with suppress(SolverError, np.linalg.LinAlgError):
                    saddle = unfolded(progress.layout, at, self._folding, rescales)
                    proofs += [(saddle, proved_plan(self._problem, saddle, self._cut, self._leaks))]
            best = max(proofs, key=lambda x: self._chances @ x[1].bits_per_event, default=None)
            self._proofs[id(at)] = at, best  # the iterate is kept, so that its id stays its own
        return self._proofs[id(at)][1]

    def _uncertainty(self, progress: Progress) -> float:
        """How far an iterate's value may lie from the optimum."""
        here = progress.here
        return here.gap + here.drift + 100 * self._problem.scale * here.infeasibility
