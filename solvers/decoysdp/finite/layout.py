"""The joint problem as linear maps of one vector of multipliers, and a point to start from.

With t_c = 1 + β f_c, the multipliers are f₀; g_c = f_c − f₀ for the other classes; u ≥ |g| for each
pair and level, which meets the pulse's spread; y for each tag and constraint; and each tag's Y.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from decoysdp.channels.choi_cone import BlockSpace, ChoiCone, block_space
from decoysdp.channels.constraints import ChannelSet
from decoysdp.entropy.curvature import stacked_terms
from decoysdp.entropy.problem import KeyTerm
from decoysdp.finite.effect_cone import EffectCones
from decoysdp.finite.problem import JointProblem, TagProblem
from decoysdp.finite.trace_cone import TraceCones
from decoysdp.numerics.linalg import Array, dagger, diagonal, hermitian_basis, kron, weighted_sum


@dataclass(frozen=True)
class Iterate:
    """Scalars are ν_c/β for each class, each chance's room in its interval, the flags, the
    entropy that each tallied class bears, and each yield's room in its interval.

    In a stack of iterates, the two numbers are arrays too.
    """

    beta: Any
    multipliers: Array
    effects: EffectCones | TraceCones
    choi: ChoiCone
    scalars: Array
    dual_scalars: Array  # t_c for the classes
    infeasibility: Any = 1.0  # the share of the start's residual that is left


class Layout:
    """With `by_trace`, each E has a trace of at most 1, which leaves Eve less choice."""

    def __init__(self, problem: JointProblem, by_trace: bool = False) -> None:
        self.by_trace = by_trace
        self.problem, tags, pulses = problem, problem.tags, problem.pulses
        self.classes, pairs, levels = problem.shares.shape
        is_complex = np.iscomplexobj(tags[0].rows[0])
        self.trace_bases = [hermitian_basis(tag.inputs, is_complex) for tag in tags]
        self._of_tags = [len(tag.flags) for tag in tags]
        counts = [self.classes, pairs * levels, *self._of_tags, sum(map(len, self.trace_bases))]
        g, u, *ys, traces = np.split(np.eye(sum(counts)), np.cumsum(counts)[:-1])
        self.at_choi = slice(sum(counts[:2]), None)

        self.to_classes = g + g[0] * (np.arange(self.classes) > 0)[:, None]
        means = problem.shares.reshape(self.classes, -1).T @ g
        by_pair = [each.reshape(pairs, levels, -1) for each in (means, u)]
        self.to_pairs = np.concatenate([*by_pair, *(y[:pairs, None] for y in ys)], 1)
        number_states = np.eye(pulses.centre.shape[-1])[[tag.photons for tag in tags]]
        projectors = np.multiply.outer(
            problem.ceilings, number_states[:, :, None] * number_states[:, None]
        )
        self.pair_rows = np.concatenate([pulses.centre, pulses.spread, projectors], axis=1)
        flags = [tag.flags.T @ y for tag, y in zip(tags, ys, strict=True)]
        limits = [tag.limits @ y for tag, y in zip(tags, ys, strict=True)]
        self.to_scalars = np.concatenate(
            [u - means, u + means, *flags, problem.orderings @ g, *limits]
        )
        self.costs = g[0] + pulses.centre_tail.ravel() @ means + pulses.spread_tail.ravel() @ u
        self.costs += np.concatenate([diagonal(b).sum(axis=1) for b in self.trace_bases]) @ traces

        sizes = tuple(rows.shape[-1] for tag in tags for rows in tag.rows)
        self.space = block_space(sizes, is_complex)
        self.terms = stacked_terms(self._terms(), self.space)
        term_weights = [tag.weights[term.announcement] for tag in tags for term in tag.terms]
        # One row for each announcement's vacuum rounds, then one for each term.
        self.entropy_weights = np.vstack([tags[0].weights, *term_weights])
        self.has_entropy = bool(self.entropy_weights.any())
        self.leakage = next((tag.leakage for tag in tags if tag.leakage), None)
        # The terms' L and M are those of β + this.
        self.extra_beta = self.leakage.extra_beta if self.leakage else 0.0

    def start(self, beta: float, caution: float = 1.0) -> Iterate:
        """Every unknown at its natural size times `caution`, and on the central path's scale."""
        problem, pulses = self.problem, self.problem.pulses
        mean = problem.scale * caution**2
        chances = problem.chances + beta * mean
        limits, room = caution * click_limits(problem, chances), np.zeros(pulses.spread_tail.shape)
        # A pulse's spread lets E be larger than its clicks suggest, which widens the spread again.
        for _ in range(3):
            ratios = diagonal(pulses.centre) / (limits + room)[..., None]
            diagonals = 0.3 / np.maximum(ratios.max(axis=1), 1)
            if self.by_trace:
                diagonals = np.minimum(diagonals, 0.9 / diagonals.shape[1])
            room = (diagonal(pulses.spread) * diagonals[:, None]).sum(axis=2) + pulses.spread_tail
        yields = diagonals * problem.ceilings[:, None]
        sets = [channel_set(tag, yields[:, tag.photons], problem.scale) for tag in problem.tags]
        flags = [0.1 / ((1 / each.upper) @ each.flags) for each in sets]
        entropies = (
            0.1 * caution * (problem.orderings > 0) @ (problem.chances + 0.01 * problem.scale)
        )
        frame = self.space.joined([frame for each in sets for frame in each.frames])
        constraints = dagger(frame) @ self.constraints @ frame
        readings = np.split(diagonal(constraints).sum(axis=1), np.cumsum(self._of_tags))
        rooms = [
            tag.ranges.rooms(x)
            for tag, x in zip(problem.tags, readings, strict=False)
            if tag.ranges
        ]
        scalars = np.concatenate([room.ravel() / 2, room.ravel() / 2, *flags, entropies, *rooms])
        return Iterate(
            beta=beta,
            multipliers=np.zeros(len(self.costs)),
            effects=(TraceCones if self.by_trace else EffectCones).around(diagonals, mean),
            choi=ChoiCone(self.space, frame, mean * self.space.identity, constraints),
            scalars=np.concatenate([chances / beta, scalars]),
            dual_scalars=np.concatenate([np.ones(self.classes), mean / scalars]),
        )

    def of_each_tag(self, multipliers: Array) -> list[tuple[Array, Array]]:
        """(y, Y)."""
        tags = len(self.problem.tags)
        counts = np.cumsum(self._of_tags + [len(basis) for basis in self.trace_bases])
        parts = np.split(multipliers[self.at_choi], counts[:-1])
        return [
            (y, weighted_sum(trace, basis))
            for y, trace, basis in zip(parts[:tags], parts[tags:], self.trace_bases, strict=True)
        ]

    def blocks_of_each_tag(self, matrix: Array) -> list[list[Array]]:
        blocks = iter(matrix[span, span] for span in self.space.spans)
        return [[next(blocks) for _ in tag.rows] for tag in self.problem.tags]

    def _first_blocks(self) -> list[int]:
        return np.cumsum([0, *(len(tag.rows) for tag in self.problem.tags)])[:-1].tolist()

    def _terms(self) -> list[KeyTerm]:
        return [
            KeyTerm(term.announcement, term.bob_block, first + term.block, term.alice, term.bob)
            for tag, first in zip(self.problem.tags, self._first_blocks(), strict=True)
            for term in tag.terms
        ]

    @cached_property
    def constraints(self) -> Array:
        """The operators on J that the multipliers `at_choi` meet."""
        rows, traces = [], []
        for tag, basis, first in zip(
            self.problem.tags, self.trace_bases, self._first_blocks(), strict=True
        ):
            lifted = [kron(basis, np.eye(each.shape[-1] // tag.inputs)) for each in tag.rows]
            rows.append(_embedded(self.space, tag.rows, first))
            traces.append(_embedded(self.space, tuple(lifted), first))
        return np.concatenate(rows + traces)


def click_limits(problem: JointProblem, chances: Array) -> Array:
    """(pairs, levels): about the largest chance of each click that the classes allow."""
    limits = 1 / np.maximum((problem.shares / chances[:, None, None]).max(axis=0), 1)
    is_recorded = problem.shares.any(axis=0)
    return np.where(is_recorded, limits, limits[is_recorded].max())


def channel_set(tag: TagProblem, units: Array, scale: float) -> ChannelSet:
    """The tag's channels, with yields of about the size `units`."""
    rows, flags = tuple(each[: len(units)] for each in tag.rows), tag.flags[: len(units)]
    return ChannelSet(
        inputs=tag.inputs, rows=rows, flags=flags, lower=0 * units, upper=units, scale=scale
    )


def _embedded(space: BlockSpace, blocks: tuple[Array, ...], first: int) -> Array:
    result = space.embedded(blocks[0], first)
    for span, each in zip(space.spans[first + 1 :], blocks[1:], strict=False):
        result[:, span, span] = each
    return result
