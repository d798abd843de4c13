"""One key rate at one intensity: tags, then yields, then entropies, less the leak."""

import math
from dataclasses import dataclass

from decoysdp.asymptotic.backends import backend_for
from decoysdp.decoy.povm_problem import WarmStart
from decoysdp.decoy.povm_yields import effect_yields
from decoysdp.decoy.shared_vacuum import with_shared_vacuum
from decoysdp.decoy.yields import Yields
from decoysdp.entropy import formulation
from decoysdp.entropy.problem import EntropyBound, KeyTerm
from decoysdp.numerics.linalg import Array
from decoysdp.protocols.base import Protocol
from decoysdp.protocols.observations import Observations, error_correction_leak, key_error_rate
from decoysdp.source.laser import cutoff_for, poisson
from decoysdp.source.tags import Tag, make_tags, vacuum_tag
from decoysdp.steps import Job, Steps, together

TIGHT = 1e-7
# Below this click probability the scaled problems would overflow, so no entropy is claimed.
_FAINTEST = 1e-60
# Beyond this distance in log intensity, a warm start saves no iterations.
_NEAR = 0.35


@dataclass(frozen=True, kw_only=True)
class Analysis:
    """How to get from observations to a rate. `alice_cutoff` None picks one."""

    q: float
    tagging: str
    blocks: tuple[int, ...] = (1,)
    decoy_method: str = "povm"
    solver: str = "native"
    alice_cutoff: int | None = None
    f_ec: float = 1.0
    tolerance: float = TIGHT


@dataclass(frozen=True)
class BlockResult:
    tag: Tag
    yields: Yields
    source: Array
    terms: tuple[KeyTerm, ...]
    entropy: EntropyBound


@dataclass(frozen=True)
class Rate:
    """Bits per signal pulse. `entropy` is a proved lower bound, and `leak` an upper bound."""

    intensities: tuple[float, ...]
    tagging: str
    alice_cutoff: int
    blocks: tuple[BlockResult, ...]
    leak: float
    gain: float  # the signal's click probability, which sets the size of the solvers' errors
    error_rate: float
    vacuum: Yields | None = None  # each state's own bounds, where the shared vacuum was used

    @property
    def entropy(self) -> float:
        return (1 - 1e-12) * sum(each.tag.weight * each.entropy.bound for each in self.blocks)

    @property
    def gap(self) -> float:
        return float(sum(each.tag.weight * each.entropy.gap for each in self.blocks))

    @property
    def is_loose(self) -> bool:
        """Whether a solver stopped far from its optimum. The bound holds all the same."""
        yields_gap = max((each.tag.weight * each.yields.gap for each in self.blocks), default=0)
        return max(self.gap, yields_gap) > 1e-3 * self.gain

    @property
    def balance(self) -> float:
        return self.entropy - self.leak


def rate_steps(
    protocol: Protocol,
    observations: Observations,
    analysis: Analysis,
    neighbour: Rate | None = None,
) -> Steps[Rate]:
    """`neighbour` is the same analysis at a nearby intensity. It only speeds up the solver."""
    cutoff = analysis.alice_cutoff or _automatic_cutoff(observations, analysis)
    signal = observations.intensities[0]
    tags = make_tags(analysis.tagging, analysis.blocks, signal, analysis.q, cutoff)
    if observations.gain < _FAINTEST:
        tags = []
    vacuum, known = None, observations
    if tags and 0 not in observations.intensities and not analysis.decoy_method.startswith("choi"):
        tag = vacuum_tag(signal, analysis.q, cutoff)
        solver = backend_for(analysis.solver, analysis.decoy_method).effects
        vacuum = yield from effect_yields(observations, tag, analysis.q, solver, analysis.tolerance)
        known = with_shared_vacuum(observations, vacuum)
    blocks = yield from together(
        [
            _block(protocol, known, analysis, tag, _warm_start(observations, tag, neighbour))
            for tag in tags
        ]
    )
    return Rate(
        observations.intensities,
        analysis.tagging,
        cutoff,
        tuple(blocks),
        error_correction_leak(protocol, observations, analysis.f_ec),
        observations.gain,
        key_error_rate(protocol, observations.upper[0]),
        vacuum,
    )


def _block(
    protocol: Protocol,
    observations: Observations,
    analysis: Analysis,
    tag: Tag,
    start: WarmStart | None,
) -> Steps[BlockResult]:
    backend = backend_for(analysis.solver, analysis.decoy_method)
    if analysis.decoy_method.startswith("choi"):
        from decoysdp.decoy.choi_yields import choi_yields

        joint = analysis.decoy_method == "choi-joint"
        steps = choi_yields(protocol, observations, tag, analysis.q, analysis.solver, joint)
        build = formulation.projected_problem
    else:
        steps = effect_yields(
            observations, tag, analysis.q, backend.effects, analysis.tolerance, start
        )
        build = formulation.flagged_problem
    yields = yield from steps
    source = formulation.source_factor(protocol, tag)
    problem = build(protocol, source, yields, analysis.tolerance)
    [entropy] = yield [Job(backend.solve_entropy, (problem,))]
    return BlockResult(tag, yields, source, problem.terms, entropy)


def _warm_start(observations: Observations, tag: Tag, neighbour: Rate | None) -> WarmStart | None:
    if neighbour is None or neighbour.intensities[1:] != observations.intensities[1:]:
        return None
    distance = abs(math.log(observations.intensities[0] / neighbour.intensities[0]))
    for block in neighbour.blocks if distance < _NEAR else ():
        if block.tag.block == tag.block and block.yields.multipliers is not None:
            # The signal's multiplier varies inversely with the tag's weight.
            multipliers = block.yields.multipliers.copy()
            multipliers[..., 0] *= block.tag.weight / tag.weight
            return WarmStart(multipliers, distance)
    return None


def _automatic_cutoff(observations: Observations, analysis: Analysis) -> int:
    """Enough photons that the cut is lost in the solvers' tolerance.

    A loose tolerance does not lower it: close intensities magnify the cut's error a hundredfold.
    """
    signal, q = observations.intensities[0], analysis.q
    gain = max(observations.gain, _FAINTEST)
    brightest = max(observations.intensities)
    if analysis.decoy_method.startswith("choi"):
        # These SDPs grow costly, so their ε = (1 − q)√w is only kept to 1e-6 of the gain.
        allowed = 1e-6 * gain
        cutoff = cutoff_for(brightest, min(allowed, (allowed / max(1 - q, 1e-9)) ** 2))
    else:
        allowed = TIGHT * gain
        cutoff = cutoff_for(brightest, TIGHT * allowed)
    if analysis.tagging == "eigen" and q < 1:
        # ε_vec is about 4(1 − q)√w over the block's weight. It widens the yields that are zero,
        # and the rate feels its root, so it is kept smaller still.
        weight = poisson(signal, max(analysis.blocks))[-1]
        cutoff = max(cutoff, cutoff_for(signal, (1e-2 * allowed * weight / (4 * (1 - q))) ** 2))
    return max(cutoff, max(analysis.blocks) + 1)
