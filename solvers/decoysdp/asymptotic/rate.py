"""One asymptotic key rate at one signal intensity, in bits per signal pulse:

    R = Σ_k p_k H_k − f_ec × (probability of a key round) × h(error rate).

The signal is split into tags ψ_k with weights p_k. The decoy problems bound each tag's yields, and
the key-rate SDP turns those into a lower bound on its entropy H_k. See docs/method.md.
"""

import math
from dataclasses import dataclass
from functools import cached_property

from decoysdp.asymptotic.backends import backend_for
from decoysdp.asymptotic.cutoff import TIGHT, automatic_cutoff, cut_cost
from decoysdp.decoy.povm_problem import WarmStart
from decoysdp.decoy.povm_yields import EffectMethod, effect_yields
from decoysdp.decoy.shared_vacuum import with_shared_vacuum
from decoysdp.decoy.yields import Yields
from decoysdp.entropy import formulation
from decoysdp.entropy.problem import EntropyBound, KeyTerm
from decoysdp.numerics.limits import FAINTEST
from decoysdp.numerics.linalg import Array
from decoysdp.protocols.base import Protocol
from decoysdp.protocols.observations import (
    Observations,
    error_correction_leak,
    key_error_rate,
    key_events,
)
from decoysdp.protocols.rarity import outcome_rarities
from decoysdp.source.tags import Tag, make_tags, vacuum_tag
from decoysdp.steps import Job, Steps, together

# Covers the rounding of the tags' weights, of their sum, and of the change from nats to bits.
ENTROPY_MARGIN = 1e-12
# A gap is worth a warning above this share of what it is a gap in.
_LOOSE_SHARE = 1e-3
# The decoy problems magnify the cut's cost some ten times.
_VISIBLE_CUT = 1e-4
# Beyond this distance in log intensity, a warm start saves no iterations.
_NEAR = 0.35


@dataclass(frozen=True, kw_only=True)
class Analysis:
    """How to get from observations to a rate. `alice_cutoff` None picks one."""

    q: float
    tagging: str
    blocks: tuple[int, ...] = (1,)  # the spec key: the numbers of the tags that give key
    decoy_method: str = "povm"
    solver: str = "native"
    alice_cutoff: int | None = None
    f_ec: float = 1.0
    tolerance: float = TIGHT

    @property
    def is_choi(self) -> bool:
        return self.decoy_method.startswith("choi")


@dataclass(frozen=True)
class TagResult:
    tag: Tag
    yields: Yields
    source: Array
    terms: tuple[KeyTerm, ...]
    entropy: EntropyBound


@dataclass(frozen=True, kw_only=True)
class Rate:
    """Bits per signal pulse. `entropy` is a proved lower bound, and `leak` an upper bound."""

    intensities: tuple[float, ...]
    tagging: str
    alice_cutoff: int
    tags: tuple[TagResult, ...]
    vacuum: Yields | None  # each state's own bounds, where the shared vacuum was used
    yields_gap: float  # the widest that a decoy solver left, times its tag's weight
    cut_cost: float  # about the most by which Alice's cutoff widens the signal's gain
    leak: float
    gain: float  # the signal's click probability, which sets the size of the yields' errors
    sifted: float  # the probability of a kept round, which sets the size of the entropy's
    error_rate: float

    @cached_property
    def entropy(self) -> float:
        bits = sum(each.tag.weight * each.entropy.bound for each in self.tags)
        return (1 - ENTROPY_MARGIN) * bits

    @property
    def gap(self) -> float:
        return float(sum(each.tag.weight * each.entropy.gap for each in self.tags))

    @property
    def is_loose(self) -> bool:
        """Whether a solver stopped far from its optimum. The bound holds all the same."""
        return self.yields_gap > _LOOSE_SHARE * self.gain or self.gap > _LOOSE_SHARE * self.sifted

    @property
    def is_cut_short(self) -> bool:
        """Whether Alice's cutoff costs a visible share of the key."""
        return self.gain > FAINTEST and self.cut_cost > _VISIBLE_CUT * self.gain

    @property
    def balance(self) -> float:
        return self.entropy - self.leak


def rate_steps(
    protocol: Protocol,
    observations: Observations,
    analysis: Analysis,
    neighbour: Rate | None = None,
) -> Steps[Rate]:
    """The rate that some observations prove.

    Args:
        protocol: The devices and the key map.
        observations: Intervals for each intensity's statistics, with the signal first.
        analysis: The laser's q, and the method.
        neighbour: The same analysis at a nearby intensity. It only speeds up the solver.

    Returns:
        A generator of solver jobs, which ends with the rate. `steps.run_here` runs it.
    """
    signal, q = observations.intensities[0], analysis.q
    solver = backend_for(analysis.solver, analysis.decoy_method).effects
    method = EffectMethod(
        q, solver, analysis.tolerance, outcome_rarities(protocol), protocol.click_ceilings
    )
    cutoff = analysis.alice_cutoff or automatic_cutoff(
        observations.intensities,
        observations.gain * method.rarities.min(),
        q=q,
        blocks=analysis.blocks,
        is_eigen=analysis.tagging == "eigen",
        is_choi=analysis.is_choi,
    )
    tags = make_tags(analysis.tagging, analysis.blocks, signal, q, cutoff)
    if observations.gain < FAINTEST:
        tags = []

    vacuum, known, gaps = None, observations, [0.0]
    if tags and 0 not in observations.intensities and not analysis.is_choi:
        target = vacuum_tag(signal, q, cutoff)
        vacuum = yield from effect_yields(observations, target, method)
        known, gaps = with_shared_vacuum(observations, vacuum), [target.weight * vacuum.gap]
    results = yield from together(
        [
            _tag_result(
                protocol, known, analysis, method, tag, _warm_start(observations, tag, neighbour)
            )
            for tag in tags
        ]
    )
    return Rate(
        intensities=observations.intensities,
        tagging=analysis.tagging,
        alice_cutoff=cutoff,
        tags=tuple(results),
        vacuum=vacuum,
        yields_gap=max(gaps + [each.tag.weight * each.yields.gap for each in results]),
        cut_cost=cut_cost(max(observations.intensities), observations.gain, q, cutoff),
        leak=error_correction_leak(protocol, observations, analysis.f_ec),
        gain=observations.gain,
        sifted=sum(key_events(protocol, observations.upper[0])),
        error_rate=key_error_rate(protocol, observations.upper[0]),
    )


def _tag_result(
    protocol: Protocol,
    observations: Observations,
    analysis: Analysis,
    method: EffectMethod,
    tag: Tag,
    start: WarmStart | None,
) -> Steps[TagResult]:
    if analysis.is_choi:
        from decoysdp.decoy.choi_yields import choi_yields

        joint = analysis.decoy_method == "choi-joint"
        steps = choi_yields(protocol, observations, tag, analysis.q, analysis.solver, joint)
        build = formulation.projected_problem
    else:
        steps = effect_yields(observations, tag, method, start)
        build = formulation.flagged_problem
    yields = yield from steps
    source = formulation.source_factor(protocol, tag)
    problem = build(protocol, source, yields, analysis.tolerance)
    backend = backend_for(analysis.solver, analysis.decoy_method)
    [entropy] = yield [Job(backend.solve_entropy, (problem,), many=backend.solve_entropies)]
    return TagResult(tag, yields, source, problem.terms, entropy)


def _warm_start(observations: Observations, tag: Tag, neighbour: Rate | None) -> WarmStart | None:
    if neighbour is None or neighbour.intensities[1:] != observations.intensities[1:]:
        return None
    distance = abs(math.log(observations.intensities[0] / neighbour.intensities[0]))
    for known in neighbour.tags if distance < _NEAR else ():
        if known.tag.block == tag.block and known.yields.multipliers is not None:
            # The signal's multiplier varies inversely with the tag's weight.
            multipliers = known.yields.multipliers.copy()
            multipliers[..., 0] *= known.tag.weight / tag.weight
            return WarmStart(multipliers, distance)
    return None
