"""The best plan for the chances that one expects: at a finite size, and in the limit."""

import math
from dataclasses import dataclass, replace

import numpy as np

from decoysdp.errors import SolverError
from decoysdp.finite.beta_search import Costs, first_beta
from decoysdp.finite.bound import empty_plan
from decoysdp.finite.plan import Plan, Security
from decoysdp.finite.problem import joint_problem
from decoysdp.finite.pulse_bounds import Cut, cutoff_within
from decoysdp.finite.rounds import Round
from decoysdp.finite.solution import Solution, solve_joint
from decoysdp.numerics.limits import FAINTEST
from decoysdp.numerics.linalg import Array
from decoysdp.steps import Steps

TIGHT = 1e-6
# A class that is never expected still gets this count, or one stray click would cost all the key.
EMPTY_COUNT = 0.01
# A β above 0 keeps the solver well posed. Rare classes, as at a z_probability near 1, need it less.
_LIMIT_BETAS = (1e-10, 1e-13, 1e-16, 1e-19)
_BEARABLE_PENALTY = 1e-4
# In the limit, this share of the clicks is made random, so that the problem has an interior.
_LIMIT_NOISE = 1e-11


@dataclass(frozen=True)
class Planned:
    """A plan, and its entropy at the expected chances in bits per pulse.

    `solution` is None where there is too little light to analyse.
    """

    plan: Plan
    entropy: float
    cut: Cut
    solution: Solution | None
    expected: Array | None = None  # the chances, before the floor
    floor: float = 0.0  # the least chance that a class was planned for

    @property
    def gap(self) -> float:
        return self.solution.gap / math.log(2) if self.solution else 0.0

    @property
    def is_loose(self) -> bool:
        return bool(self.solution and self.solution.is_loose)

    def entropy_near(self, round_: Round, chances: Array) -> float:
        """An estimate for a nearby round, with no solve. Its changes are right to first order."""
        assert self.solution
        saddle = self.solution.saddle
        nats = saddle.lagrangian(joint_problem(round_, chances, self.cut, self.plan.witness))
        if self.expected is not None:
            # Where other classes hold ν under the floor, t = floor/ν, and ν moves as P does.
            is_held = (
                np.maximum(self.expected, self.solution.attack_chances[: len(chances)]) < self.floor
            )
            held = np.flatnonzero(is_held & (self.expected > 0) & (chances > 0))
            changes = np.log(chances[held] / self.expected[held])
            nats += float((self.floor - chances[held]) @ changes) / saddle.beta
        return nats / math.log(2)


def best_plan(
    round_: Round,
    chances: Array,
    leak_per_event: Array,
    pulses: float,
    security: Security,
    *,
    cutoff: int | None = None,
    tolerance: float = TIGHT,
    beta: float | None = None,
    near: Planned | None = None,
) -> Steps[Planned]:
    """The plan that gives the longest key if the classes come with these chances.

    Some channel must give them. Never pass the counts that the plan will score: they lie a little
    outside what any channel gives, and the fit would exploit that without limit. `beta` is a
    guess, and `near` the result for nearby settings. They only save time.
    """
    key_chance = chances @ (round_.sifted_bits > 0)
    announced = security.correctness_bits + security.groups * round_.totals * math.log2(
        pulses * key_chance + 1
    )
    fixed = chances @ leak_per_event + announced / pulses
    secrecy = -math.log(security.epsilon_secrecy) * security.groups
    costs = Costs(fixed * math.log(2), secrecy / pulses)
    # A block too small for any key still gets the plan that comes nearest.
    events = max(pulses * key_chance, 100)
    floor = EMPTY_COUNT * key_chance / events
    padded = with_floor(chances, floor)
    # A loose solve has the cut of a tight one, which can then go on from where it ended.
    cut = fitting_cut(round_, chances, leak_per_event, events, cutoff, min(tolerance, TIGHT))
    if key_chance < FAINTEST or pulses * (chances @ round_.sifted_bits) < 1:
        return _unlit(round_, chances, leak_per_event, cut)
    beta = beta or (near.plan.beta if near else first_beta(events / security.groups))
    trail = near.solution.trail if near and near.solution else ()
    solution = yield from solve_joint(
        round_, padded, leak_per_event, cut, beta, tolerance, costs, trail
    )
    entropy = float(chances @ solution.plan.bits_per_event)
    return Planned(solution.plan, entropy, cut, solution, chances, floor)


def limit_plan(
    round_: Round, chances: Array, *, cutoff: int | None = None, tolerance: float = TIGHT
) -> Steps[Planned]:
    """A plan whose entropy is the asymptotic one. Some channel must give exactly these chances."""
    no_leak = np.zeros(len(chances))
    cut = fitting_cut(round_, chances, no_leak, 1 / _LIMIT_NOISE, cutoff, tolerance)
    if chances @ (round_.sifted_bits > 0) < FAINTEST:
        return _unlit(round_, chances, no_leak, cut)
    # The noise is an attack too, so the mixture is still one that a channel gives.
    share = _LIMIT_NOISE * chances[1:].sum()
    noisy = (1 - share) * chances + share * round_.class_chances(_random_clicks(round_))
    padded = with_floor(noisy, 1e-200)
    found: list[Planned] = []
    for beta in _LIMIT_BETAS:
        try:
            solution = yield from solve_joint(round_, padded, no_leak, cut, beta, tolerance)
        except SolverError:
            if not found:
                raise
            continue
        solution = replace(solution, gap=solution.gap + solution.penalty)
        entropy = float(chances @ solution.plan.bits_per_event)
        found.append(Planned(solution.plan, entropy, cut, solution))
        if solution.penalty < _BEARABLE_PENALTY * max(solution.proved, 0.01 * solution.scale):
            break
        if entropy <= 0 and solution.gap > 10 * solution.penalty:  # β is not what it lacks
            break
    return max(found, key=lambda each: each.entropy)


def with_floor(chances: Array, floor: float) -> Array:
    raised = np.maximum(chances, floor)
    raised[0] = max(1 - raised[1:].sum(), floor)
    return raised


def fitting_cut(
    round_: Round,
    chances: Array,
    leak_per_event: Array,
    events: float,
    cutoff: int | None,
    tolerance: float,
) -> Cut:
    """Enough photons that the cut is lost in the solver's tolerance."""
    sizes = np.sum([abs(block[1:]).max(axis=(1, 2)) for block in round_.protocol.povm], axis=0)
    weak_arm = np.sort(sizes)[(len(sizes) - 1) // 2]
    # The entropy can vary as the root of the error rate, which is about a tenth of its leak.
    error_rate = max(leak_per_event.max() / 10, 1 / events)
    allowed = tolerance * math.sqrt(error_rate) * weak_arm * chances[1:].sum()
    return Cut(cutoff or cutoff_within(round_, tolerance, allowed), tolerance)


def _unlit(round_: Round, chances: Array, leak_per_event: Array, cut: Cut) -> Planned:
    cut = replace(cut, cutoff=max(*round_.blocks, 1))
    return Planned(empty_plan(joint_problem(round_, chances, cut), leak_per_event), 0.0, cut, None)


def _random_clicks(round_: Round) -> Array:
    """What Bob sees if Eve sends him noise, whatever Alice sent."""
    protocol = round_.protocol
    sources = [block[1:].trace(axis1=1, axis2=2).real / len(block[0]) for block in protocol.povm]
    if cross := protocol.cross_clicks:
        sources.append(np.eye(len(sources[0]))[cross.outcome - 1])
        flagged = np.full(len(sources[0]), (1 - cross.probability) / len(sources[0]))
        sources.append(flagged + cross.probability * sources[-1])
    return np.broadcast_to(np.mean(sources, axis=0), round_.classes.shape)
