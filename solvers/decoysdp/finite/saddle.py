"""A solver's point in the terms of the whole, unfolded problem: multipliers, and an attack."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from decoysdp.entropy.problem import KeyTerm
from decoysdp.finite.layout import Iterate, Layout
from decoysdp.finite.problem import JointProblem, TagProblem
from decoysdp.finite.renyi import RenyiTangent, cost_at, renyi_tangent, vacuum_cost
from decoysdp.finite.symmetry import Folding
from decoysdp.numerics.linalg import Array, dagger, weighted_sum


@dataclass(frozen=True)
class TagSaddle:
    yield_multipliers: Array  # y, by constraint
    trace_multiplier: Array  # Y
    choi: list[Array]  # J, by block
    flags: Array
    tangents: tuple[RenyiTangent, ...]  # by term


@dataclass(frozen=True)
class Saddle:
    """The plan is t = 1 + β × weights, before it is divided by Λ. Class 0 has the weight 0."""

    beta: float
    weights: Array
    tags: tuple[TagSaddle, ...]
    effects: Array  # E, by pair
    leanings: Array  # (pairs, levels): where each chance lies in its interval, from −1 to 1

    @cached_property
    def log_weights(self) -> Array:
        """ln(t)/β."""
        return np.log1p(self.beta * self.weights) / self.beta

    def yields(self, problem: JointProblem, tag: TagProblem) -> Array:
        return problem.ceilings * self.effects[:, tag.photons, tag.photons]

    def entropy_costs(self, problem: JointProblem, tag: TagProblem, at: TagSaddle) -> list[Array]:
        """Σ W K†CK on each of the tag's blocks."""
        sizes = tag.weights @ (1 + self.beta * self.weights)
        if tag.photons == 0:
            sizes = sizes * [vacuum_cost(values, self.beta) for values in problem.key_values]
            return [weighted_sum(sizes @ problem.key_pairs, rows) for rows in tag.rows]
        costs = [np.zeros_like(rows[0]) for rows in tag.rows]
        for term, tangent in zip(tag.terms, at.tangents, strict=True):
            kraus = term.kraus
            cost = tag.leakage.cost(tangent.cost, self.beta) if tag.leakage else tangent.cost
            costs[term.block] += sizes[term.announcement] * dagger(kraus) @ cost @ kraus
        return costs

    def entropy_loss(self, problem: JointProblem) -> float:
        """Σ W × the constant that leakage takes from each Tr σC. A solver's value leaves it out."""
        total = 0.0
        for tag, at in zip(problem.tags, self.tags, strict=True):
            if tag.leakage:
                floors = tag.leakage.floors(tag.terms, [each.cost for each in at.tangents])
                sizes = tag.weights @ (1 + self.beta * self.weights)
                total += float(sizes @ tag.leakage.losses(self.beta, floors))
        return total

    def lagrangian(self, problem: JointProblem) -> float:
        """In nats per pulse. For a nearby problem, it moves to first order as the optimum does."""
        pulses, effects = problem.pulses, self.effects.reshape(len(self.effects), -1, 1)
        clicks, spreads = (
            (each.reshape(*each.shape[:2], -1) @ effects)[..., 0] + tail
            for each, tail in (
                (pulses.centre, pulses.centre_tail),
                (pulses.spread, pulses.spread_tail),
            )
        )
        excess = np.vdot(
            weighted_sum(self.weights, problem.shares), clicks + self.leanings * spreads
        )
        for tag, at in zip(problem.tags, self.tags, strict=True):
            missing = -tag.flags @ at.flags
            missing[: len(effects)] += self.yields(problem, tag)
            costs = self.entropy_costs(problem, tag, at)
            for rows, cost, choi in zip(tag.rows, costs, at.choi, strict=True):
                missing = missing - (rows.reshape(len(rows), -1) @ choi.T.ravel()).real
                excess -= np.vdot(cost, choi).real
            excess += at.yield_multipliers @ missing
        excess += self.entropy_loss(problem)
        return float(problem.chances @ self.log_weights - np.log1p(self.beta * excess) / self.beta)


def unfolded(layout: Layout, at: Iterate, folding: Folding, rescales: bool = False) -> Saddle:
    """With tallies the proof has a larger W than the solver had, above all with little entropy.

    `rescales` lets all the multipliers grow alike, so that the channel's slack stays positive.
    """
    problem, classes, beta = layout.problem, layout.classes, float(at.beta)
    # A plan keeps its meaning when scaled, so t₀ may be taken as 1.
    scaling = 1 + beta * at.multipliers[0]
    weights = np.append(0, at.multipliers[1:classes]) / scaling
    if rescales and (sizes := problem.tags[-1].weights.sum(axis=0)).any():
        raised = _with_least_weights(weights, problem.orderings)
        growth = (sizes @ (1 + beta * raised)) / (sizes @ (1 + beta * weights))
        weights, scaling = weights * growth, scaling / growth
    rooms = problem.shares[0].size
    counts = [classes, rooms, rooms, *(tag.flags.shape[1] for tag in problem.tags)]
    _, above, below, *flags, _ = np.split(at.scalars, np.cumsum(counts))
    tags = [
        TagSaddle(
            yield_multipliers=np.append(
                y[folding.pairs] / folding.pair_counts, y[len(layout.to_pairs) :]
            ),
            trace_multiplier=trace,
            choi=choi,
            flags=its_flags,
            tangents=tuple(
                _tangent(term, choi[term.block], beta, layout.extra_beta) for term in tag.terms
            ),
        )
        for tag, (y, trace), choi, its_flags in zip(
            problem.tags,
            layout.of_each_tag(at.multipliers / scaling),
            layout.blocks_of_each_tag(at.choi.frame @ dagger(at.choi.frame)),
            flags,
            strict=True,
        )
    ]
    leanings = ((above - below) / (above + below)).reshape(problem.shares.shape[1:])
    return Saddle(
        beta,
        _with_least_weights(weights, problem.orderings)[folding.classes],
        tuple(tags),
        at.effects.effects[folding.pairs],
        leanings[folding.pairs],
    )


def _with_least_weights(weights: Array, orderings: Array) -> Array:
    """Raise each class that tallies add to the least of those above it, as the verifier does."""
    if not len(orderings):
        return weights
    raised, below = weights.copy(), orderings.argmin(axis=1)
    raised[below] = np.inf
    np.minimum.at(raised, below, weights[orderings.argmax(axis=1)])
    return raised


def _tangent(term: KeyTerm, choi: Array, beta: float, extra_beta: float) -> RenyiTangent:
    state = term.kraus @ choi @ dagger(term.kraus)
    found = renyi_tangent(state / state.trace().real, term.same_key, beta + extra_beta)
    if not extra_beta:
        return found
    return replace(found, cost=cost_at(found.log_state, found.log_pinched, beta))
